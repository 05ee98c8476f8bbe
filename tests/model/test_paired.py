from dataclasses import replace

import numpy as np
import pytest

from benchmarks.compare import CELLS, Cell, one_study
from bids_gma.analysis.comparison import fit_sides
from bids_gma.analysis.fit import Choices, GroupSeries, fit_methods
from bids_gma.api.series import as_participants
from bids_gma.methods import METHODS, fit_first_level
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.paired import Paired, difference, part
from bids_gma.model.group.sample import Sample
from bids_gma.model.group.slope import Slope
from bids_gma.model.inference.bootstrap import Bootstrap, bootstrap_blocks
from bids_gma.model.inference.fieller import Linearised, Ratio
from bids_gma.model.parameters import Assumptions
from bids_gma.simulation.populations import fmri_study

CELL = Cell("", fmri_study(delta=0.3), count=40, change=0.3)
SERIES, _ = CELL.draw(np.random.default_rng(0))


def compare(series, methods, same_regions=True, covariates=None, **choices):
    first, second = (GroupSeries(as_participants(each), covariates) for each in series)
    return fit_sides(first, second, Choices(methods, **choices), same_regions=same_regions)


def test_with_other_regions_a_difference_is_that_of_the_two_own_fits():
    choices = Choices(list(METHODS))
    first, second = (fit_methods(GroupSeries(as_participants(each)), choices) for each in SERIES)
    fit = compare(SERIES, list(METHODS), same_regions=False)
    assert fit.sharing_delta == ()
    for name, found in fit.difference.methods.items():
        for key in found.fits.values:
            assert found[key] == pytest.approx(second.methods[name][key] - first.methods[name][key])


@pytest.mark.parametrize("method", ["two-stage", "bcd", "marginal", "macc-bcd"])
def test_the_shared_delta_is_the_peak_of_the_summed_profiles(method):
    fit = compare(SERIES, [method])
    delta = fit.sides[0].methods[method]["delta"]
    grid = [*np.linspace(-0.9, 0.9, 19), delta - 0.002, delta + 0.002, delta]
    profiles = [side.estimators[method].profile(grid) for side in fit.sides]
    assert np.argmax(profiles[0].criterion + profiles[1].criterion) == len(grid) - 1
    found = fit.difference.methods[method]
    assert found["delta"] == 0
    assert found["AB"] == pytest.approx(profiles[1].values["AB"][-1] - profiles[0].values["AB"][-1])


def test_a_resample_draws_each_person_with_both_sides():
    fit = compare(SERIES, ["bcd"], bootstrap=Bootstrap(3, seed=5))
    (block,) = bootstrap_blocks(Covariates.of(40), 3, 5)
    for k, counts in enumerate(block().astype(int)):
        again = compare(SERIES.repeat(counts, axis=1), ["bcd"]).difference.methods["bcd"]
        drawn = fit.difference.methods["bcd"].resampled.draws.values["AB"][k]
        assert drawn == pytest.approx(again["AB"], abs=1e-4)


def test_slope_is_antisymmetric_and_as_precise_as_resampling_people_says():
    series, _ = replace(CELL, count=400, stability=0.9).draw(np.random.default_rng(1))
    age = Covariates.of(400, {"age": np.linspace(20, 60, 400)})
    fit = compare(series, ["slope"], covariates=age, bootstrap=Bootstrap(500))
    found = fit.difference.methods["slope"]
    back = compare(series[::-1], ["slope"], covariates=age).difference.methods["slope"]
    for key, each in found.uncertainty.items():
        if key != "path_correlation":
            assert each.se == pytest.approx(found.resampled.draws.values[key].std(), rel=0.15), key
            assert (-each.upper, -each.lower) == pytest.approx(back.uncertainty[key][1:3])
    apart = np.hypot(*(side.methods["slope"].uncertainty["AB"].se for side in fit.sides))
    assert found.uncertainty["AB"].se < 0.8 * apart


def test_with_one_mediator_the_interval_is_fiellers_own():
    first, second, bottom = map(Linearised.mean, np.random.default_rng(0).normal(1, 1, (3, 20)))
    df = np.array(19.0)
    found = difference(Ratio(first, bottom, df), Ratio(second, bottom, df), 0.95)
    assert found == pytest.approx(Ratio(second - first, bottom, df).uncertainty(0.95))


@pytest.mark.parametrize("steady", [0, 1])
def test_slope_cannot_tell_when_a_varies_too_little_on_either_side(steady):
    series = SERIES.copy()
    series[steady] = replace(CELL.study, variances=(0, 0.02, 0.025)).draw(0, 40, 184)
    found = compare(series, ["slope"]).difference.methods["slope"].uncertainty
    for key in ("B", "AB", "C", "delta", "explaining_correlation"):
        assert found[key][1:3] == (-np.inf, np.inf)
        assert np.isnan(found[key].p_value)
    assert np.isfinite([found["A"], found["total"]]).all()


def test_the_benchmark_finds_a_planted_difference_and_few_others():
    null, planted = (
        np.mean([one_study(replace(CELLS[0], change=change), (0, k), 0) for k in range(20)], axis=0)
        for change in (0, 1)
    )
    assert null[0] <= 0.2
    assert planted[0] >= 0.9
    assert abs(planted[4]) < 0.1


@pytest.mark.parametrize("order", [1, -1])
def test_beside_a_side_that_is_known_the_interval_is_fiellers_for_the_other(order):
    top, bottom = np.random.default_rng(0).normal(1, 1, (2, 20))
    unsure = Ratio(Linearised.mean(top), Linearised.mean(bottom), np.array(19.0))
    known_zero = Ratio(Linearised.of(0.0), Linearised.of(1e9), np.array(1000.0))
    found = difference(*[known_zero, unsure][::order], 0.95)
    expected = np.sort(order * np.array(unsure.interval(0.95)))
    assert [found.lower, found.upper] == pytest.approx(expected)


@pytest.mark.parametrize("side", [0, 1])
def test_a_difference_is_on_the_boundary_when_either_side_is(side):
    study = replace(fmri_study(delta=0), sigma_spread=(0.3, 0.3))  # which determines δ well
    series = [study.draw(0, 100, 184)] * 2
    series[side] = replace(study, delta=0.99).draw(1, 100, 184)
    fit = compare(series, ["two-stage"], same_regions=False)
    assert not fit.sides[1 - side].estimators["two-stage"].estimate().on_boundary[0]
    assert fit.difference.methods["two-stage"].fits.on_boundary[0]


@pytest.mark.parametrize("side", [0, 1])
def test_with_other_regions_a_side_has_its_own_boundary_and_criterion(side):
    study = replace(fmri_study(delta=0), sigma_spread=(0.3, 0.3))
    series = [study.draw(0, 100, 184)] * 2
    series[side] = replace(study, delta=0.99).draw(1, 100, 184)
    choices = {"bootstrap": Bootstrap(20)}
    fit = compare(series, ["two-stage"], same_regions=False, **choices)
    flagged = [each.methods["two-stage"].fits.on_boundary[0] for each in fit.sides]
    assert flagged == [side == 0, side == 1]
    for own_series, own in zip(series, fit.sides, strict=True):
        group = GroupSeries(as_participants(own_series))
        alone = fit_methods(group, Choices(["two-stage"], **choices)).methods["two-stage"]
        found = own.methods["two-stage"]
        assert found.fits.criterion == pytest.approx(alone.fits.criterion)
        assert found.resampled.n_on_boundary == alone.resampled.n_on_boundary


@pytest.mark.parametrize("side", [0, 1])
def test_a_resample_fails_when_either_side_fails(side):
    """Without its first two people, one side's covariate is the same for everyone."""
    ages = [np.arange(40.0), np.arange(40.0)]
    ages[side][2:] = 2
    samples = []
    for series, age in zip(SERIES, ages, strict=True):
        reduced = fit_first_level(Gram.of(as_participants(series).values(), 2), "gls")
        samples.append(Sample.of(reduced, Covariates.of(40, {"age": age})))
    paired = Paired("slope", samples[0], Assumptions(), samples[1], Slope, same_regions=False)
    weights = np.ones((2, 40))
    weights[1, :2] = 0
    assert np.isnan(paired.refit(weights).criterion).tolist() == [False, True]
    fits = paired.refit_all(weights)
    assert np.isnan(part(fits, side).criterion).tolist() == [False, True]
    assert not np.isnan(part(fits, 1 - side).criterion).any()
