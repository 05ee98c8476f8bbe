import dataclasses
import decimal
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from bids_gma import fit_single_level
from bids_gma.analysis.participant import sensitivity_table, whitening
from bids_gma.api.series import as_runs
from bids_gma.errors import DataError, UsageError
from bids_gma.model.parameters import omegas
from bids_gma.simulation.populations import TaskDesign, fmri_study, simulate_errors

FIRST_LEVELS = ("gls", "closed-form")


def one_series(seed=0, n_volumes=150):
    return fmri_study(delta=0.3).draw(seed, 1, n_volumes)[0]


def lagged(values, lags):
    return np.stack([values[lags - j : len(values) - j] for j in range(1, lags + 1)], axis=1)


def log_likelihood(innovations, log_variances, delta):
    sd = np.exp(np.asarray(log_variances) / 2)
    covariance = np.outer(sd, sd) * [[1, delta], [delta, 1]]
    return stats.multivariate_normal(cov=covariance).logpdf(innovations).sum()


def errors(series, a, b, c):
    z, m, r = series.T
    return np.column_stack([m - a * z, r - c * z - b * m])


@pytest.mark.parametrize(("lags", "delta"), [(1, 0.0), (2, 0.5), (3, -0.7)])
def test_gls_maximises_the_models_likelihood(lags, delta):
    series = one_series(lags)

    def loss(x):
        e = errors(series, *x[:3])
        predicted = np.einsum("tja,jab->tb", lagged(e, lags), x[5:].reshape(lags, 2, 2))
        return -log_likelihood(e[lags:] - predicted, x[3:5], delta)

    best = optimize.minimize(loss, np.zeros(5 + 4 * lags), jac="3-point", tol=1e-7)
    fit = fit_single_level(series, lags=lags, delta=delta).estimates
    ours = [fit[name] for name in "ABC"]
    ours += [np.log(fit["variance_mediator"]), np.log(fit["variance_outcome"])]
    ours += [fit[name] for name in [*map(str, omegas(lags))]]
    np.testing.assert_allclose(ours, best.x, atol=1e-6)
    assert fit["log_likelihood"] == pytest.approx(-best.fun, abs=1e-8)


@pytest.mark.parametrize(("lags", "delta"), [(1, 0.6), (2, -0.4)])
def test_closed_form_maximises_the_likelihood_with_free_lag_coefficients(lags, delta):
    series = one_series(lags)
    past = lagged(series, lags).reshape(-1, 3 * lags)

    def loss(x):
        innovations = errors(series, *x[:3])[lags:] - past @ x[5:].reshape(-1, 2)
        return -log_likelihood(innovations, x[3:5], delta)

    best = optimize.minimize(loss, np.zeros(5 + 6 * lags), jac="3-point", tol=1e-7)
    fit = fit_single_level(series, lags=lags, delta=delta, first_level="closed-form").estimates
    np.testing.assert_allclose([fit[name] for name in "ABC"], best.x[:3], atol=1e-6)
    assert fit["log_likelihood"] == pytest.approx(-best.fun, abs=1e-8)


@pytest.mark.parametrize("first_level", FIRST_LEVELS)
def test_likelihood_is_flat_in_delta(first_level):
    """Recomputed from the residuals at each δ's estimates, and not read from the fit."""
    series, values = one_series(), []
    for delta in (-0.8, 0.0, 0.6):
        fit = fit_single_level(series, lags=2, delta=delta, first_level=first_level).estimates
        e = errors(series, fit["A"], fit["B"], fit["C"])
        past = lagged(e if first_level == "gls" else series, 2).reshape(len(e) - 2, -1)
        innovations = e[2:] - past @ np.linalg.lstsq(past, e[2:])[0]
        variances = [fit["variance_mediator"], fit["variance_outcome"]]
        values += [log_likelihood(innovations, np.log(variances), delta), fit["log_likelihood"]]
    np.testing.assert_allclose(values, values[0], atol=1e-8)


@pytest.mark.parametrize(
    ("design", "n_volumes", "gls", "closed_form"),
    [
        (TaskDesign(2.0), 184, 0.86, 0.54),
        (TaskDesign(2.0, 20, 40, blocks=True), 184, 0.97, 0.53),
        (TaskDesign(0.72), 500, 0.89, -0.10),
        (TaskDesign(0.72, 20, 40, blocks=True), 500, 0.99, 0.10),
    ],
)
def test_gls_keeps_a_when_the_response_is_late(design, n_volumes, gls, closed_form):
    rng = np.random.default_rng(0)
    onsets = design.onsets(rng, 100, n_volumes)
    study = dataclasses.replace(fmri_study(delta=0), paths=(1, 0.5, 0), variances=(0, 0, 0))
    series = study.respond(rng, design.regressor(onsets, n_volumes, delay=1.0))
    series[..., 0] = design.regressor(onsets, n_volumes)
    found = [
        np.mean([fit_single_level(each, first_level=level).estimates["A"] for each in series])
        for level in FIRST_LEVELS
    ]
    # The figures come from other event timings, which move them, so each is a bound.
    assert gls - 0.03 < found[0] < 1
    assert found[1] < closed_form + 0.15


def precise_least_squares(design, responses):
    """Solve the normal equations by elimination, in 80 digits."""
    size = design.shape[1]
    rows = np.vectorize(decimal.Decimal)(np.column_stack([design, responses]))
    with decimal.localcontext(prec=80):
        system = rows[:, :size].T @ rows
        for k in range(size):
            pivot = system[k] / system[k, k]
            system -= np.outer(system[:, k], pivot)
            system[k] = pivot
    return system[:, size:].astype(float)


def rounding_bound(design, responses, solution):
    """Bound, to first order, how far the solution moves when each column moves by ε of its norm.

    A QR factorisation solves a problem that is about so near. With e the residuals, changes dX and
    dy move the solution b by X⁺(dy − dX·b) + (X'X)⁻¹dX'e.
    """
    inverse = np.linalg.pinv(design, rtol=0)
    norms = np.linalg.norm(design, axis=0)
    fitted_size = np.linalg.norm(responses, axis=0) + norms @ np.abs(solution)
    residual_size = np.linalg.norm(responses - design @ solution, axis=0)
    through_fit = np.outer(np.linalg.norm(inverse, axis=1), fitted_size)
    through_residuals = np.outer(np.abs(inverse @ inverse.T) @ norms, residual_size)
    return np.finfo(float).eps * (through_fit + through_residuals)


def test_closed_form_stays_accurate_for_a_smooth_treatment_at_a_high_order():
    series = one_series(n_volumes=600)
    series[:, 0] = np.convolve(
        np.random.default_rng(1).normal(size=800), np.hanning(201) ** 2, "valid"
    )
    design = np.column_stack([series[12:, 0], lagged(series, 12).reshape(-1, 36)])
    responses = series[12:, 1:]
    solution = precise_least_squares(design, responses)
    bound = rounding_bound(design, responses, solution)[0]
    fit = fit_single_level(series, lags=12, first_level="closed-form").estimates
    np.testing.assert_array_less(np.abs([fit["A"], fit["total"]] - solution[0]), bound)
    # The design is hard enough, and the bound tight enough, to catch a fit that forms X'X.
    from_gram = np.linalg.solve(design.T @ design, design.T @ responses)
    assert (np.abs(from_gram[0] - solution[0]) > bound).any()


def test_with_no_lags_it_is_least_squares_with_its_standard_error():
    series = one_series()
    series -= series.mean(axis=0)
    line = stats.linregress(series[:, 0], series[:, 1])
    table = sensitivity_table(
        as_runs(series), lags=0, first_level="gls", deltas=[0], nuisance_rank=1
    )
    row = table.set_index("parameter").loc["A", ["estimate", "se", "p_value"]]
    np.testing.assert_allclose(row.to_numpy(float), [line.slope, line.stderr, line.pvalue])


scales = st.floats(-6, 6).map(lambda power: 10.0**power) | st.just(-1.0)


@given(scales, scales, scales, st.sampled_from(FIRST_LEVELS))
def test_estimates_rescale_with_the_series(z, m, r, first_level):
    series = one_series()
    base = fit_single_level(series, delta=0.4, first_level=first_level)
    delta = 0.4 * np.sign(m * r)
    fit = fit_single_level(series * [z, m, r], delta=delta, first_level=first_level)
    factors = {"A": m / z, "B": r / m, "C": r / z, "AB": r / z, "omega12_lag2": r / m}
    for name, factor in factors.items():
        assert fit.estimates[name] / factor == pytest.approx(base.estimates[name], rel=1e-8)
        assert fit.p_values[name] == pytest.approx(base.p_values[name], rel=1e-6)


@given(st.permutations(range(3)), st.sampled_from(FIRST_LEVELS))
def test_runs_pool_in_any_order_and_no_lag_crosses_a_gap(order, first_level):
    runs = [one_series(seed, 40 + seed) for seed in range(3)]
    gap = np.full((1, 3), np.nan)
    table = pd.DataFrame(np.vstack([runs[0], gap, runs[1], gap, runs[2]]), columns=["Z", "M", "R"])
    table["retained"] = table["Z"].notna().astype(int)
    joined = fit_single_level(table, first_level=first_level)
    pooled = fit_single_level([runs[k] for k in order], first_level=first_level)
    assert pooled.n_rows == joined.n_rows == 123 - 6
    assert dict(pooled.estimates) == pytest.approx(dict(joined.estimates), rel=1e-8)


def test_the_var_whitens_the_residuals():
    runs = as_runs(one_series(n_volumes=20_000))
    for first_level in FIRST_LEVELS:
        before, after, _ = whitening(runs, lags=2, first_level=first_level)
        assert before[0].min() > 0.3
        assert np.abs(after).max() < 4 / np.sqrt(20_000)


def test_an_explosive_series_is_reported():
    series = one_series()
    assert fit_single_level(series).stationary
    series[:, 1] += 1.05 ** np.arange(150)
    assert "not stationary" in str(fit_single_level(series))


def test_result_is_frozen_and_gives_the_table():
    fit = pickle.loads(pickle.dumps(fit_single_level(one_series().tolist(), lags=1, delta=0.2)))
    with pytest.raises(TypeError):
        fit.estimates["A"] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.lags = 3
    table = fit.to_frame().set_index("parameter")
    assert list(table) == ["delta", "estimate", "se", "ci_lower", "ci_upper", "p_value"]
    assert tuple(table.loc["AB", ["delta", "ci_lower", "ci_upper"]]) == (0.2, *fit.intervals["AB"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.T, "shape"),
        (lambda s: s[:9], "Only 7 volumes"),
        (lambda s: s[:0], "Only 0 volumes"),
        (lambda s: s * [0, 1, 1], "treatment is zero"),
        (lambda s: s[:, [0, 1, 1]], "outcome is flat, or an exact mix"),
        (lambda s: s * [1, 0, 1] + [0, 5, 0], "predicted exactly"),
        (lambda s: np.where(np.arange(150)[:, None] == 7, np.inf, s), "Row 7"),
        (lambda s: np.ma.masked_greater(s, 1.5), "missing or infinite"),
        (lambda s: {"Z": s[:, 0], "M": s[:, 1]}, "needs the columns"),
        (lambda s: {"Z": s[:, 0], "M": s[:, 1], "R": s[:, 2], "retained": s[:, 0]}, "1 or 0"),
        (lambda s: {"participant_id": s[:, 0], "Z": s[:, 0]}, "several participants"),
    ],
)
def test_unusable_series_say_why(change, message):
    with pytest.raises(DataError, match=message):
        fit_single_level(change(one_series()))


def test_a_periodic_treatment_needs_gls():
    series = one_series()
    series[:, 0] = np.arange(150) % 2
    assert np.isfinite(fit_single_level(series).estimates["A"])
    with pytest.raises(DataError, match="own lags"):
        fit_single_level(series, first_level="closed-form")


@pytest.mark.parametrize(
    "options",
    [
        {"lags": -1},
        {"lags": 1.5},
        {"lags": 10**9},
        {"delta": 1},
        {"delta": np.nan},
        {"first_level": "x"},
    ],
)
def test_wrong_options_are_refused(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        fit_single_level(one_series(), **options)


def numerical_hessian(function, point, step=1e-3):
    steps = step * np.eye(len(point))
    hessian = np.empty(steps.shape)
    for i, j in zip(*np.triu_indices(len(point)), strict=True):
        along = function(point + steps[i] + steps[j]) + function(point - steps[i] - steps[j])
        across = function(point + steps[i] - steps[j]) + function(point - steps[i] + steps[j])
        hessian[i, j] = (along - across) / (4 * step**2)
        hessian[j, i] = hessian[i, j]
    return hessian


@pytest.mark.parametrize("delta", [0.0, 0.7])
def test_standard_errors_are_those_of_the_likelihoods_curvature(delta):
    """The formulas drop cross terms that vanish as 1/√T, which is 1% here."""
    rng = np.random.default_rng(0)
    omega = [[[0.6, 0.2], [-0.4, -0.4]]]
    noise = simulate_errors(rng, 10_000, omega=omega, sigma=(1, 1.5), delta=delta)
    z = rng.normal(size=10_000)
    m = z + noise[:, 0]
    series = np.column_stack([z, m, 0.3 * z + 0.8 * m + noise[:, 1]])

    def loss(x):
        e = errors(series, *x[:3])
        return -log_likelihood(e[1:] - e[:-1] @ x[3:7].reshape(2, 2), x[7:], delta)

    fit = fit_single_level(series, lags=1, delta=delta)
    names = ["A", "B", "C", *map(str, omegas(1))]
    peak = [fit.estimates[name] for name in names]
    peak += [np.log(fit.estimates["variance_mediator"]), np.log(fit.estimates["variance_outcome"])]
    covariance = np.linalg.inv(numerical_hessian(loss, np.array(peak)))
    expected = dict(zip(names, np.sqrt(np.diag(covariance))[:7], strict=True))
    a, b = peak[:2]
    for name, gradient in {"AB": [b, a, 0], "total": [b, a, 1]}.items():
        expected[name] = np.sqrt(gradient @ covariance[:3, :3] @ gradient)
    for name, se in expected.items():
        assert fit.standard_errors[name] == pytest.approx(se, rel=0.02), name


def test_nuisance_that_leaves_under_three_degrees_of_freedom_is_refused():
    runs = as_runs(one_series(n_volumes=30))
    options = {"lags": 0, "first_level": "gls", "deltas": [0]}
    assert len(sensitivity_table(runs, nuisance_rank=26, **options))
    with pytest.raises(DataError, match="27 nuisance columns"):
        sensitivity_table(runs, nuisance_rank=27, **options)
