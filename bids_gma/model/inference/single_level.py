"""One participant's fit at a given δ, with standard errors that hold at every δ."""

import numpy as np
from scipy.special import stdtr, stdtrit

from bids_gma.errors import DataError
from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.omega import mean_omega
from bids_gma.model.first_level.reduced import Reduced
from bids_gma.model.parameters import Parameter, omegas


def infer(fit: Reduced, delta: Floats, nuisance_rank: int) -> tuple[list[Parameter], Floats]:
    """Give the parameters and their (K, parameters, 5) estimate, se, bounds and p."""
    df = float(fit.n[0]) - fit.n_coefficients - nuisance_rank
    if df < 3:
        raise DataError(
            f"The {fit.n[0]:.0f} usable volumes are too few for {nuisance_rank} nuisance columns "
            f"and {fit.lags} lags. Use fewer confounds or lags, or censor less."
        )
    paths = fit.paths(delta)
    a, b, c = paths[:, :, 0]
    ones = np.ones_like(delta)
    noise = np.stack([fit.s11 * ones, fit.r / (1 - delta**2)])  # n·σ₁² and n·σ₂²
    omega = mean_omega(fit, paths, ones[:, None])

    # Not Theorem A.1, whose variance of B omits the error in σ₂/σ₁ and is too small when δ ≠ 0.
    var_b = noise[1] / noise[0] / df
    effects = fit.effect_spread[0] / df
    var_a, covariance, var_total = effects[0, 0], effects[0, 1], effects[1, 1]
    var_c = var_total - 2 * b * covariance + b**2 * var_a + a**2 * var_b
    var_ab = b**2 * var_a + a**2 * var_b
    var_omega = _omega_variance(fit, omega, b, noise / df, var_b)

    missing = ones * np.nan
    columns: dict[Parameter, tuple[Floats, Floats]] = {
        "A": (a, var_a * ones),
        "B": (b, var_b),
        "C": (c, var_c),
        "AB": (a * b, var_ab),
        "AB_difference": (fit.total - c, var_ab),
        "total": (fit.total * ones, var_total * ones),
        "variance_mediator": (noise[0] / fit.n, missing),
        "variance_outcome": (noise[1] / fit.n, missing),
        "log_likelihood": (fit.log_likelihood * ones, missing),
    }
    flat = (len(delta), 4 * fit.lags)
    pairs = zip(omega.reshape(flat).T, var_omega.reshape(flat).T, strict=True)
    columns.update(zip(omegas(fit.lags), pairs, strict=True))
    estimate, variance = np.array(list(columns.values())).transpose(1, 2, 0)
    se = np.sqrt(variance)
    half = stdtrit(df, 0.975) * se
    p_value = 2 * stdtr(df, -np.abs(estimate) / se)
    return list(columns), np.stack([estimate, se, estimate - half, estimate + half, p_value], -1)


def _omega_variance(fit: Reduced, omega: Floats, b: Floats, noise: Floats, var_b: Floats) -> Floats:
    """Add, by the delta method, the lag regression's error and that of B: (K, p, 2, 2)."""
    sources = np.tile(np.eye(2), (len(b), 1, 1))
    sources[:, 0, 1] = b  # ω_1k reads ψ(M) + B·ψ(R)
    spread = np.einsum("kai,jil,kal->kja", sources, fit.lag_spread[0], sources)
    slope = np.zeros_like(omega)  # ∂Ω/∂B
    slope[..., 0, 0] = omega[..., 1, 0]
    slope[..., 0, 1] = omega[..., 1, 1] - omega[..., 0, 0]
    slope[..., 1, 1] = -omega[..., 1, 0]
    result: Floats = spread[..., None] * noise.T[:, None, None]
    return result + slope**2 * var_b[:, None, None, None]
