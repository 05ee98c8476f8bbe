import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from bids_gma import fit_two_level, search_mediators
from bids_gma.errors import DataError, UsageError
from bids_gma.simulation.brains import planted_tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STUDY = planted_tables(1, n_participants=150, n_parcels=12, mediators=[2], shared=0.3, n_volumes=90)


def pair(tables, region):
    return [t.rename(columns={region: "mediator"}) for t in tables]


def assert_row_is(row, fit):
    for name in ("A", "B", "C", "AB", "delta", "explaining_correlation"):
        assert row[name] == pytest.approx(fit.estimates[name], rel=1e-9)
    assert (row.ci_lower, row.ci_upper) == pytest.approx(fit.intervals["AB"], rel=1e-9)
    assert row.n_participants == fit.n_participants


def test_a_stream_is_refused_as_soon_as_it_passes_the_limit(monkeypatch):
    monkeypatch.setattr("bids_gma.analysis.search.MAX_SEARCH_FITS", 12 * 100)
    assert search_mediators(STUDY[:100], n_resamples=99).n_participants == 100
    stream = iter(STUDY)
    with pytest.raises(DataError, match=r"12 parcels.* 101 participants.*limit is 1,200"):
        search_mediators(stream)
    assert len(list(stream)) == len(STUDY) - 101


@pytest.mark.parametrize(("lags", "level"), [(0, "gls"), (2, "gls"), (3, "closed-form")])
def test_a_row_is_the_pairs_own_analysis(lags, level):
    found = search_mediators(STUDY, lags=lags, first_level=level)
    table = found.to_frame().set_index("region")
    assert found.path_correlation == table.explaining_correlation[table.candidate == 1].median()
    options = {"lags": lags, "first_level": level, "path_correlation": found.path_correlation}
    for region in ("parcel2", "parcel7"):
        fit = fit_two_level(pair(STUDY, region), method="slope", **options)
        assert_row_is(table.loc[region], fit)


def test_a_parcel_is_tested_on_the_runs_and_people_that_have_it():
    rng = np.random.default_rng(0)
    study = [t.assign(run=np.arange(90) // 45, retained=rng.random(90) > 0.05) for t in STUDY]
    study[0] = study[0].drop(columns="parcel2")
    study[1]["parcel2"] = 7.0
    study[2].loc[study[2].run == 1, "parcel2"] = np.nan
    study[3].loc[~study[3].retained, "parcel2"] = np.nan
    study[4]["parcel2"] = study[4]["outcome"]
    for table in study[2:]:
        table["parcel5"] = np.nan
    found = search_mediators(study, path_correlation=0.2)
    table = found.to_frame().set_index("region")
    runs = [[run for _, run in t.groupby("run")] for t in pair(study, "parcel2")]
    kept = [runs[2][:1], runs[3], *runs[5:]]
    assert_row_is(table.loc["parcel2"], fit_two_level(kept, method="slope", path_correlation=0.2))
    assert table.n_participants[["parcel0", "parcel2", "parcel5"]].tolist() == [150, 147, 2]
    assert table.loc["parcel5", "A":"z"].isna().all()
    assert "parcel5 (N = 2), parcel2 (N = 147). 1 had too few" in found.warnings[0]


def test_the_mediator_alone_survives_where_every_parcel_would_without_the_median():
    study = planted_tables(2, n_participants=400, n_parcels=10, mediators=[2], shared=0.4)
    found = search_mediators(study)
    table = found.to_frame()
    assert found.survivors == ("parcel2",)
    assert "parcel2" in repr(found)
    assert table.z[2] > 3
    assert (table.p_fwe >= table.p_value).all()
    np.testing.assert_allclose(table.p_fdr, false_discovery_control(table.p_value))
    assert len(search_mediators(study, path_correlation=0.0).survivors) == 10


@pytest.mark.parametrize("responses", [(0.3, -0.3), (0.3,) * 10 + (-0.3,) * 2, (0.3, 0)])
def test_deactivated_and_silent_parcels_are_no_mediators(responses):
    study = planted_tables(3, n_participants=300, n_parcels=12, shared=0.5, responses=responses)
    assert search_mediators(study).survivors == ()


def test_units_order_and_the_form_of_the_input_do_not_matter():
    expected = search_mediators(STUDY).to_frame().set_index("region")
    whole = pd.concat(t.assign(participant_id=k) for k, t in enumerate(STUDY))
    whole = whole.assign(parcel2=whole.parcel2 * 1e3).rename(columns={"outcome": "M1"})
    table = search_mediators(whole[whole.columns[::-1]], outcome="M1").to_frame()
    same = ["AB", "p_value", "p_fdr", "p_fwe"]
    np.testing.assert_allclose(table.set_index("region")[same][::-1], expected[same], rtol=1e-8)
    streamed = search_mediators(t.to_dict("list") for t in STUDY).to_frame().set_index("region")
    pd.testing.assert_frame_equal(streamed, expected)


def test_too_few_participants_or_candidates_are_said_with_what_to_do():
    study = [t[["treatment", "outcome", "parcel0", "parcel1"]] for t in STUDY[:20]]
    with pytest.warns(UserWarning, match="Too few candidates for a median.*path correlation"):
        found = search_mediators(study)
    assert found.path_correlation == 0
    assert "small_search" in found.warning_codes
    with pytest.raises(DataError, match=r"Too few participants.*Add participants"):
        search_mediators(STUDY[:4])


@pytest.mark.parametrize(
    ("participants", "options", "error", "words"),
    [
        ([], {}, DataError, "no participants"),
        ([np.zeros((50, 3))], {}, DataError, "must be a table"),
        (STUDY, {"outcome": "M1"}, DataError, "Participant 0: A table needs the column M1"),
        ([STUDY[0][["treatment", "outcome"]]], {}, DataError, "regions to search"),
        ([STUDY[0].assign(site="a")], {}, DataError, "numbers"),
        ([STUDY[0].assign(outcome=np.nan)], {}, DataError, "Row 0"),
        ([STUDY[0][:3]] * 9, {}, DataError, "no parcel can be fitted"),
        (STUDY, {"path_correlation": 1}, UsageError, "path_correlation"),
        (STUDY, {"n_resamples": 0}, UsageError, "n_resamples"),
        (STUDY, {"n_resamples": 100_001}, UsageError, "100,000"),
    ],
)
def test_bad_input_is_refused(participants, options, error, words):
    with pytest.raises(error, match=words):
        search_mediators(participants, **options)


@pytest.mark.parametrize("name", ["Run", "run", "Session", "Treatment"])
def test_a_parcel_may_have_the_name_of_a_column_of_labels(name):
    renamed = [table.rename(columns={"parcel1": name}) for table in STUDY]
    expected, found = (search_mediators(x, n_resamples=999).to_frame() for x in (STUDY, renamed))
    pd.testing.assert_frame_equal(found.replace(name, "parcel1"), expected)


def test_z_scored_series_are_noticed():
    scored = [(table - table.mean()) / table.std() for table in STUDY]
    with pytest.warns(UserWarning, match="standardised"):
        assert "standardised_series" in search_mediators(scored, n_resamples=999).warning_codes
    assert "standardised_series" not in search_mediators(STUDY, n_resamples=999).warning_codes
