from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bids_gma import bootstrap_two_level, fit_single_level, fit_two_level
from bids_gma.analysis.fit import GroupSeries
from bids_gma.api.series import as_participants
from bids_gma.errors import DataError, UsageError
from bids_gma.methods import METHODS
from bids_gma.model.group.activations import Activations
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.slope import Unusable
from bids_gma.model.parameters import Assumptions
from bids_gma.simulation.populations import fmri_study

POPULATION = fmri_study(delta=-0.4)
STUDY = POPULATION.draw(0, 60, 150)
UNBOUNDED = (-np.inf, np.inf)


def slope(participants, **options):
    return fit_two_level(participants, method="slope", **options)


def estimator(participants, covariates=None, controls=(), **assumed):
    runs = as_participants(participants, controls)
    sample = GroupSeries(runs, Covariates.of(len(runs), covariates)).sample(2, "gls")
    return METHODS["slope"].on(sample, Assumptions(**assumed))


def shared_responsiveness(count, seed=0):
    """Tables with no mediation, whose three regions' responses all correlate at 0.4."""
    rng = np.random.default_rng(seed)
    z = POPULATION.treatment(rng, count, 120)
    responses = 1 + 0.4 * (
        0.4**0.5 * rng.normal(size=(count, 1)) + 0.6**0.5 * rng.normal(size=(4, count, 1))
    )
    m, r, v1, v2 = responses * z + rng.normal(size=(4, count, 120))
    columns = {"Z": z, "M": m, "R": r, "V1": v1, "control_V2": v2, "down": -v1, "flat": 0 * z}
    columns["quiet"] = rng.normal(size=z.shape)
    return [pd.DataFrame({name: each[k] for name, each in columns.items()}) for k in range(count)]


SHARED = shared_responsiveness(150)


def test_the_stop_signal_series(shared_data):
    fit = slope(pd.read_csv(shared_data / "series" / "stopsignal.tsv", sep="\t"))
    found = [[fit.estimates[name], *fit.intervals[name]] for name in ("B", "delta")]
    assert np.round(found, 2).tolist() == [[0.79, 0.62, 0.96], [-0.32, -0.49, -0.11]]
    assert round(fit.estimates["explaining_correlation"], 2) == 0.75


def test_b_and_its_test_are_those_of_plain_regressions():
    """With no lags, each participant's first level is least squares."""
    rows = []
    for series in STUDY:
        z, y = series[:, :1], series[:, 1:]
        (effects,) = np.linalg.lstsq(z, y)[0]
        noise = (y - z * effects).T @ (y - z * effects) / (len(z) - 1)
        rows.append([*effects, *noise[0] / (z**2).sum(), 1, *np.sqrt(np.diag(noise))])
    effects, v, x = np.split(np.array(rows), [2, 4], axis=1)
    hat = x @ np.linalg.pinv(x)
    residuals = effects - hat @ effects
    d, n = (residuals[:, :1] * residuals - (1 - np.diag(hat))[:, None] * v).T

    def p_value(b):
        t = stats.ttest_1samp(n - b * d, 0).statistic * np.sqrt(57 / 59)
        return 2 * stats.t.sf(abs(t), 57)

    fit = slope(STUDY, lags=0)
    assert fit.estimates["B"] == pytest.approx(n.sum() / d.sum())
    assert fit.p_values["B"] == pytest.approx(p_value(0))
    assert [p_value(limit) for limit in fit.intervals["B"]] == pytest.approx([0.05, 0.05])
    own = [fit_single_level(series, lags=0).estimates["A"] for series in STUDY]
    assert fit.intervals["A"] == pytest.approx(stats.ttest_1samp(own, 0).confidence_interval())


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_a_large_study_gives_the_truth(correlation):
    series = replace(POPULATION, correlation_ac=correlation).draw(0, 3000, 184)
    fit = slope(series, path_correlation=correlation)
    for name, truth in {"delta": -0.4, "A": 0.15, "B": 0.5, "C": 0.07, "AB": 0.075}.items():
        assert abs(fit.estimates[name] - truth) < 3 * fit.standard_errors[name] < 0.1


def test_the_explaining_correlation_and_its_limits_undo_b_and_its_limits():
    fit = slope(STUDY)
    name = "explaining_correlation"
    lower, upper = (slope(STUDY, path_correlation=each) for each in fit.intervals[name])
    undone = slope(STUDY, path_correlation=fit.estimates[name])
    found = [lower.intervals["B"][0], undone.estimates["B"], upper.intervals["B"][1]]
    assert found == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_steady_direct_effect_leaves_the_explaining_correlation_a_lower_limit():
    population = replace(POPULATION, variances=(0.1, 0, 0))
    fits = [slope(population.draw(seed, 60, 100)) for seed in range(5)]
    lower, upper = np.transpose([fit.intervals["explaining_correlation"] for fit in fits])
    assert ((lower > 0) & (lower < upper)).all()
    assert upper.max() == 1


@pytest.mark.parametrize("seed", range(6))
def test_it_cannot_tell_when_a_does_not_vary(seed):
    fit = slope(replace(POPULATION, variances=(0, 0.02, 0.025)).draw(seed, 40, 100))
    for name in ("delta", "B", "C", "AB", "explaining_correlation"):
        assert fit.intervals[name] == UNBOUNDED
        assert fit.p_values[name] > 0.05
        assert np.isnan(fit.standard_errors[name])
    assert np.isfinite(fit.intervals["A"]).all()
    assert "cannot tell" in str(fit)


@pytest.mark.parametrize("count", [2, 3])
def test_too_few_participants_give_no_number_for_b(count):
    fit = bootstrap_two_level(STUDY[:count], method="slope", n_resamples=20)
    assert np.isnan([fit.estimates["B"], *fit.draws["B"]]).all()
    assert fit.intervals["B"] == UNBOUNDED


def test_columns_removed_beforehand_count_against_the_degrees_of_freedom():
    reduced = estimator(STUDY).sample.reduced
    whole, cleaned = (Activations.of(reduced, np.full(60, rank)) for rank in (0, 43))
    np.testing.assert_allclose(cleaned.v11 / whole.v11, 143 / 100)


def test_controls_take_away_shared_responsiveness():
    assert slope(SHARED).intervals["AB"][0] > 0
    fit = slope(SHARED, controls=["V1", "V2"])
    own = [
        slope([each.assign(M=each[name]) for each in SHARED]).estimates["explaining_correlation"]
        for name in ("V1", "control_V2")
    ]
    assert fit.estimates["path_correlation"] == pytest.approx(np.mean(own))
    assert fit.intervals["AB"][0] < 0 < fit.intervals["AB"][1]
    given = slope(SHARED, controls=["V1"], path_correlation=0.1)
    assert given.estimates == slope(SHARED, path_correlation=0.1).estimates


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("quiet", Unusable.SILENT),
        ("down", Unusable.OPPOSITE),
        ("flat", Unusable.MISSING),
        ("M", Unusable.MEDIATOR),
        ("R", Unusable.MISSING),
    ],
)
def test_a_control_that_cannot_be_used_is_named(name, reason):
    with pytest.warns(UserWarning, match=f"control {name} is not used: {reason.value}"):
        fit = slope(SHARED, controls=[name, "V1"])
    assert fit.estimates == slope(SHARED, controls=["V1"]).estimates


def test_a_control_is_measured_in_those_who_have_it():
    tables = [each.assign(V1=np.nan) for each in SHARED[:10]] + SHARED[10:]
    fits = (slope(each, controls=["V1"]) for each in (tables, SHARED[10:]))
    first, second = (fit.estimates["path_correlation"] for fit in fits)
    assert first == pytest.approx(second)


def test_standard_errors_are_the_jackknifes_with_controls_and_covariates():
    rng = np.random.default_rng(0)
    columns = {"age": rng.uniform(20, 60, 600), "group": ["a", "b", "c"] * 200}
    fitted = estimator(shared_responsiveness(600), columns, ["V1"])
    left_out, found = fitted.refit(1 - np.eye(600)).values, fitted.uncertainty(0.95)
    assert found.keys() == left_out.keys()
    ratios = [found[key].se / (np.std(each) * np.sqrt(599)) for key, each in left_out.items()]
    np.testing.assert_allclose(ratios, 1, atol=0.05)


def test_covariates_effects_and_each_groups_own_ab_are_recovered():
    rng = np.random.default_rng(0)
    groups = (POPULATION, replace(POPULATION, paths=(0.3, 0.9, 0.0)))
    series = np.concatenate([each.draw(rng, 800, 184) for each in groups])
    age = rng.uniform(-1, 1, 1600)
    series[..., 2] += 0.2 * age[:, None] * series[..., 1]
    fitted = estimator(series, {"dx": ["a"] * 800 + ["b"] * 800, "age": age})
    estimates = fitted.estimate().first()
    errors = {str(key): each.se for key, each in fitted.uncertainty(0.95).items()}
    truths = {"A:dx[b]": 0.15, "B:dx[b]": 0.4, "C:dx[b]": -0.07, "AB:dx[b]": 0.195}
    truths |= {"AB[dx=a]": 0.075, "AB[dx=b]": 0.27, "A:age": 0, "B:age": 0.2, "AB:age": 0.045}
    for name, truth in truths.items():
        assert abs(estimates[name] - truth) < 3 * errors[name] < 0.3


@pytest.mark.parametrize(
    ("participants", "options", "error", "words"),
    [
        (STUDY, {"method": "slope", "delta": 0.2}, UsageError, "nothing about delta"),
        (STUDY, {"method": "slope", "path_correlation": 1}, UsageError, "path_correlation"),
        (STUDY, {"path_correlation": 0.2}, UsageError, "slope"),
        (STUDY, {"method": "slope", "controls": ["V1"]}, DataError, "must be a table"),
        (SHARED, {"method": "slope", "controls": ["V3"]}, DataError, "control_V3; .* has Z, M"),
    ],
)
def test_wrong_options_are_refused(participants, options, error, words):
    with pytest.raises(error, match=words):
        fit_two_level(participants, **options)
