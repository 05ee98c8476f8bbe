"""Relatives count as one. The extreme case is known exactly: a copy of a person adds nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bids_gma import bootstrap_two_level, compare, fit_two_level, mediate, search_mediators
from bids_gma.api.series import as_participants
from bids_gma.methods import fit_first_level
from bids_gma.model.diagnostics.delta_check import check_delta
from bids_gma.model.diagnostics.measures import differ
from bids_gma.model.diagnostics.timing import TaskFit, mistimed_together
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families
from bids_gma.model.group.sample import Sample
from bids_gma.simulation.populations import Population, fmri_study

pytestmark = pytest.mark.filterwarnings("ignore:.*same values recur:UserWarning")

COUNT = 40
POPULATION = Population((1.0, 0.5, 0.2), (0.3, 0.05, 0.1), 0.3, [[[0.3, 0], [0, 0.3]]], (1, 1))
PEOPLE = POPULATION.draw(0, COUNT, 200)
AGAIN = POPULATION.draw(1, COUNT, 200)
AGE = np.random.default_rng(0).uniform(20, 60, COUNT)
SITE = np.array(["a", "b"] * (COUNT // 2))
TRIPLETS = np.arange(COUNT).repeat(3)


def covariates(rows=slice(None)):
    return {"age": AGE[rows], "site": SITE[rows].tolist()}


@pytest.mark.parametrize("interval", ["percentile", "bca"])
def test_the_bootstrap_draws_whole_families(interval):
    options = {"method": "two-stage", "delta": 0.3, "n_resamples": 60, "interval": interval}
    once = bootstrap_two_level(PEOPLE, covariates=covariates(), **options)
    thrice = bootstrap_two_level(
        PEOPLE[TRIPLETS], covariates=covariates(TRIPLETS), families=TRIPLETS, **options
    )
    for name in ("AB", "A:age", "AB:site[b]"):
        assert thrice.intervals[name] == pytest.approx(once.intervals[name], rel=1e-6)


def test_slope_counts_a_family_once():
    once = fit_two_level(PEOPLE, method="slope", covariates=covariates())
    options = {"method": "slope", "covariates": covariates(TRIPLETS)}
    strangers = fit_two_level(PEOPLE[TRIPLETS], **options)
    thrice = fit_two_level(PEOPLE[TRIPLETS], families=TRIPLETS, **options)
    assert dict(thrice.estimates) == dict(strangers.estimates)
    for name in ("A", "total", "A:age", "A:site[b]"):
        assert thrice.intervals[name] == pytest.approx(once.intervals[name], rel=1e-6)
    # The copies change the leverages, and so the correction for estimation error, a little.
    for name in ("B", "AB", "C", "AB:age", "B:site[b]"):
        width = np.ptp(once.intervals[name])
        assert np.ptp(thrice.intervals[name]) == pytest.approx(width, rel=0.03)
        assert np.ptp(strangers.intervals[name]) < 0.6 * width


def test_a_comparison_counts_a_family_once():
    options = {"methods": ["slope", "two-stage"], "n_resamples": 30, "delta": 0.3}
    once = compare(PEOPLE, AGAIN, **options).tables["comparison"]
    thrice = compare(PEOPLE[TRIPLETS], AGAIN[TRIPLETS], families=TRIPLETS, **options)
    rows = once["parameter"].isin(["A", "B", "AB"])
    np.testing.assert_allclose(thrice.tables["comparison"]["se"][rows], once["se"][rows], rtol=0.03)


def test_a_search_flips_whole_families():
    rng, people = np.random.default_rng(0), []
    for _ in range(COUNT):
        z = rng.standard_normal(400)
        series = np.outer(z, rng.normal(1, 0.5, 7)) + rng.standard_normal((400, 7))
        table = pd.DataFrame(series, columns=[*"abcdef", "outcome"])
        people.append(table.assign(treatment=z, outcome=table["outcome"] + 0.6 * table["d"]))
    copies = [people[index] for index in TRIPLETS]
    with pytest.warns(UserWarning, match="too few"):
        once = search_mediators(people, n_resamples=999).to_frame()
    with pytest.warns(UserWarning, match="40 families are too few"):
        thrice = search_mediators(copies, families=TRIPLETS, n_resamples=999).to_frame()
    assert 0.001 < once["p_fwe"].min() < 0.9
    assert (thrice["n_participants"] == 3 * COUNT).all()
    for column in ("p_value", "p_fwe"):
        np.testing.assert_allclose(thrice[column], once[column], rtol=0.05, atol=0.002)


@pytest.mark.parametrize("families", [list(range(COUNT, 0, -1)), [None, np.nan, "n/a", ""] * 10])
def test_families_of_one_change_nothing(families):
    options = {"n_resamples": 20, "interval": "bca", "covariates": covariates()}
    plain, named = mediate(PEOPLE, **options), mediate(PEOPLE, families=families, **options)
    assert named.warnings == plain.warnings
    for name, table in plain.tables.items():
        pd.testing.assert_frame_equal(named.tables[name], table, check_exact=True)


def test_only_what_relatives_share_is_a_stratum():
    twins = Families.of(np.arange(20).repeat(2).tolist())
    columns = {"sex": ["f", "m"] * 10 + ["f"] * 20, "site": ["a"] * 12 + ["b"] * 28}
    design = Covariates.of(40, columns, families=twins)
    assert design.stratified == ("site",)
    assert np.bincount(design.strata).tolist() == [6, 14]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"families": SITE}, "only 2 families"),
        ({"families": [1, 2]}, "one value for each of 40"),
        ({"families": "family_id"}, "needs a stored analysis"),
        ({"families": {"sub-01": 1}}, "names none of the participants"),
        (
            {"families": np.arange(COUNT) // 2, "covariates": {"x": ["a"] * 2 + ["b"] * 38}},
            "only one family has 'a'",
        ),
    ],
)
def test_unusable_families_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        fit_two_level(PEOPLE, **keywords)


def test_a_difference_must_hold_across_families():
    gap = np.array([1.0, -0.4, 0.9, 0.2, 0.8, -0.3]).repeat(10)
    assert differ(gap, 0 * gap, Families.unrelated(60))
    assert not differ(gap, 0 * gap, Families.of(np.arange(6).repeat(10).tolist()))


def test_a_shift_must_hold_across_families():
    def late_by_8(gain):
        return TaskFit(tuple(gain * (np.arange(-10, 11) == 8)), 1, ((0.0,),))

    people = [late_by_8(gain) for gain in np.repeat([30.0, 20, -3, 25, -2, 10], 5)]
    assert mistimed_together(people)
    assert not mistimed_together(people, Families.of(np.arange(6).repeat(5).tolist()))


def test_the_check_of_delta_allows_for_relatives_whose_paths_are_alike():
    class Sextuplets(Population):
        def draw_paths(self, rng, count):
            return super().draw_paths(rng, count // 6).repeat(6, axis=1)

    population = Sextuplets(**vars(fmri_study(delta=0.3)))
    design = Covariates.of(120, families=Families.of(np.arange(20).repeat(6).tolist()))
    gains = []
    for seed in range(12):
        series = as_participants(population.draw(seed, 120, 184))
        reduced = fit_first_level(Gram.of(series.values(), 2), "gls")
        as_strangers = check_delta(Sample.of(reduced), 0).p_value
        gains.append(check_delta(Sample.of(reduced, design), 0).p_value - as_strangers)
    assert stats.ttest_1samp(gains, 0, alternative="greater").pvalue < 0.01
