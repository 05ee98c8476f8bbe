from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from bids_gma import fit_single_level
from bids_gma.api.series import as_participants
from bids_gma.errors import DataError
from bids_gma.methods import METHODS, fit_first_level
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.sample import Sample
from bids_gma.model.limits import MAX_COVARIATE_TERMS
from bids_gma.model.parameters import Assumptions
from bids_gma.simulation.populations import fmri_study


def estimate(method, series, columns, lags=2, **options):
    reduced = fit_first_level(Gram.of(as_participants(series).values(), lags), "gls")
    design = Covariates.of(len(series), columns)
    return METHODS[method].on(Sample.of(reduced, design), Assumptions(**options)).estimate().first()


def test_a_categorys_effect_is_the_difference_between_its_groups():
    series = fmri_study(delta=0.2).draw(0, 24, 100)
    groups = ["b"] * 6 + ["a"] * 8 + ["c"] * 10
    fit = estimate("two-stage", series, {"site": groups}, delta=0.2)
    b, a, c, everyone = (
        estimate("two-stage", part, {}, delta=0.2) for part in (*np.split(series, [6, 14]), series)
    )
    for name in ("A", "B", "C", "AB"):
        assert fit[f"{name}:site[b]"] == pytest.approx(b[name] - a[name])
        assert fit[f"{name}:site[c]"] == pytest.approx(c[name] - a[name])
        assert fit[name] == pytest.approx(everyone[name])


def test_a_slope_is_the_regression_of_participants_paths():
    series = fmri_study(delta=0.2).draw(0, 24, 100)
    age = np.random.default_rng(0).uniform(20, 60, 24)
    own = [[fit_single_level(each, delta=0.2).estimates[path] for path in "AB"] for each in series]
    (slope_a, slope_b), (mean_a, mean_b) = np.polyfit(age - age.mean(), own, 1)
    fit = estimate("two-stage", series, {"age": age}, delta=0.2)
    assert fit["A:age"] == pytest.approx(slope_a)
    assert fit["AB:age"] == pytest.approx(slope_a * mean_b + mean_a * slope_b)


def test_baron_kenny_interacts_the_stacked_series_with_the_covariate():
    series = fmri_study(delta=0.2).draw(0, 10, 50)
    z, m, r = np.vstack(series).T
    x = np.arange(10.0).repeat(50) - 4.5
    expected = np.linalg.lstsq(np.column_stack([m, m * x, z, z * x]), r)[0]
    fit = estimate("baron-kenny", series, {"x": np.arange(10.0)}, lags=0)
    np.testing.assert_allclose([fit[name] for name in ("B", "B:x", "C", "C:x")], expected)


@pytest.mark.parametrize("method", ["bcd", "marginal"])
def test_group_differences_are_recovered_and_leave_delta_alone(method):
    study = replace(fmri_study(delta=-0.4), sigma_spread=(0.25, 0.25))
    paths = ((0.3, 0.5, 0.1), (0.8, 0.2, 0.5))
    series = np.vstack(
        [replace(study, paths=each).draw(k, 300, 300) for k, each in enumerate(paths)]
    )
    fit = estimate(method, series, {"group": ["control"] * 300 + ["patient"] * 300})
    found = [fit[f"{name}:group[patient]"] for name in ("A", "B", "C", "AB")]
    np.testing.assert_allclose(found, [0.5, -0.3, 0.4, 0.01], atol=0.04)
    assert fit["delta"] == pytest.approx(-0.4, abs=0.05)
    assert fit["lambda_A"] == pytest.approx(0.025, rel=0.25)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": np.ones(6)}, "same for everyone"),
        ({"age": np.arange(6.0), "months": 12 * np.arange(6.0)}, "cannot be told apart"),
        ({"age": ["20", "20", "31", "31", "31", "89+"]}, "only one participant has '89"),
    ],
)
def test_unusable_covariates_say_why(columns, message):
    with pytest.raises(DataError, match=message):
        Covariates.of(6, columns)


def test_tiny_crossed_groups_are_not_used_as_strata():
    columns = {"group": list("ab") * 10, "sex": list("FFMM") * 5, "hand": ["L"] * 3 + ["R"] * 17}
    design = Covariates.of(20, columns)
    assert design.stratified == ("group", "sex")
    assert np.bincount(design.strata).tolist() == [5] * 4


def test_more_terms_than_the_limit_are_refused():
    levels = [str(level) for level in range(MAX_COVARIATE_TERMS + 2)]
    with pytest.raises(DataError, match="over the limit"):
        Covariates.of(2 * len(levels), {"site": levels * 2})


@pytest.mark.parametrize("method", ["two-stage", "slope"])
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_a_covariates_unit_and_origin_change_only_the_scale_of_its_effects(method, unit, origin):
    series = fmri_study(delta=0.2).draw(0, 40, 100)
    age = np.arange(40.0)
    base = estimate(method, series, {"age": age})
    fit = estimate(method, series, {"age": age * unit + origin})
    for name in ("A", "B"):
        assert fit[name] == pytest.approx(base[name], rel=1e-5)
        assert fit[f"{name}:age"] * unit == pytest.approx(base[f"{name}:age"], rel=1e-5)


@pytest.mark.parametrize("method", ["two-stage", "bcd", "marginal", "slope"])
def test_a_resample_in_which_a_covariate_does_not_vary_fails(method):
    series = fmri_study(delta=0.2).draw(0, 20, 100)
    reduced = fit_first_level(Gram.of(as_participants(series).values(), 2), "gls")
    dose = np.repeat([0.1, 0.7], [17, 3])
    estimator = METHODS[method].on(Sample.of(reduced, Covariates.of(20, {"dose": dose})))
    weights = np.random.default_rng(0).integers(1, 4, (20, 20)).astype(float)
    weights[1:, 17:] = 0
    fits = estimator.refit(weights)
    assert np.isnan(fits.criterion).tolist() == [False] + [True] * 19
    assert np.isnan(fits.values["A"][1:]).all()


def residual_variances(series, age, delta):
    """Give the variances of the participants' own A, B and C about their lines in age."""
    reduced = fit_first_level(Gram.of(as_participants(series).values(), 2), "gls")
    paths = reduced.paths(np.array([delta]))[:, 0]
    squares = np.polyfit(age, paths.T, 1, full=True)[1]
    return squares / (len(age) - 2)


def test_two_stage_minimises_the_variances_that_the_covariates_leave():
    series = fmri_study(delta=0.2).draw(0, 40, 100)
    age = np.linspace(-1, 1, 40)
    series[..., 2] *= np.exp(age / 2)[:, None]
    fit = estimate("two-stage", series, {"age": age})
    best = optimize.minimize_scalar(
        lambda delta: np.log(residual_variances(series, age, delta)).sum(), bounds=(-0.9, 0.9)
    )
    assert fit["delta"] == pytest.approx(best.x, abs=1e-4)
    found = [fit[f"lambda_{path}"] for path in "ABC"]
    assert found == pytest.approx(residual_variances(series, age, fit["delta"]))


def test_bcd_holds_a_collapsing_variance_at_the_lower_limit_of_its_interval():
    series = replace(fmri_study(delta=0.2), variances=(0, 0.02, 0.025)).draw(0, 12, 100)
    age = np.arange(12.0)
    squares = 10 * residual_variances(series, age, 0.2)[0]
    fit = estimate("bcd", series, {"age": age}, delta=0.2)
    assert fit["lambda_A"] == pytest.approx(squares / stats.chi2.ppf(0.975, 10))
