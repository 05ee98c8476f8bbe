"""Undo the bias that projecting out the nuisance puts into Ω.

The autocovariances of cleaned errors are, in expectation, a linear function of the true ones. That
function depends on the nuisance columns alone, so it is worked out when a run is cleaned. The
correction finds the VAR that, seen through it, gives the fitted VAR.
"""

import numpy as np

from bids_gma.model.algebra import Flags, Floats, solve
from bids_gma.model.first_level.omega import companion, companion_radius

REACH = 32  # lags of true autocovariance that are followed, on each side
_MAX_STEPS = 200
_TOLERANCE = 1e-9


def cleaning_response(basis: Floats, retained: Flags, lags: int) -> Floats:
    """Weight the true autocovariances at lags −REACH…REACH in the cleaned ones at 0…``lags``.

    ``basis`` (retained volumes, rank) is orthonormal and spans what is removed. With Q the basis
    and D the mask, cleaning is D − QQ', and a product of two such filters has four terms.
    """
    size = len(retained)
    margin = REACH + lags
    q = np.zeros((size + 2 * margin, basis.shape[1]))
    mask = np.pad(retained.astype(float), margin)
    q[mask == 1] = basis

    def back(values: Floats, lag: int) -> Floats:
        return values[margin - lag : margin - lag + size]

    reach = range(-REACH, REACH + 1)
    overlaps = np.array([(back(q, 0).T @ back(q, h)).ravel() for h in reach])
    response = overlaps[REACH : REACH + lags + 1] @ overlaps.T
    for d, row in enumerate(response):
        later = back(q, d) * back(mask, 0)[:, None]
        earlier = back(q, 0) * back(mask, d)[:, None]
        row -= [np.vdot(later, back(q, h)) + np.vdot(earlier, back(q, d - h)) for h in reach]
        row /= back(mask, 0) @ back(mask, d)
        row[REACH + d] += 1
    return np.asarray(response, dtype=np.float64)


@np.errstate(all="ignore")
def corrected_omega(omega: Floats, innovations: Floats, response: Floats) -> Floats:
    """Correct K fitted VARs (K, p, 2, 2) whose innovations have the covariance (2, 2).

    The result is NaN where no stationary VAR explains the fit.
    """
    lags = omega.shape[1]
    usable = np.asarray(np.isfinite(omega).all(axis=(1, 2, 3)))
    omega = np.where(usable[:, None, None, None], omega, 0)
    seen = _autocovariances(omega, innovations)
    variances = np.diag(innovations)
    size = np.sqrt(np.outer(variances, variances))
    true = seen
    for _ in range(_MAX_STEPS):
        corrected = _yule_walker(true)
        ahead = list(true.swapaxes(0, 1))
        while len(ahead) <= REACH:
            ahead.append(sum((ahead[-1 - j] @ corrected[:, j] for j in range(lags)), np.zeros(1)))
        behind = [each.swapaxes(1, 2) for each in ahead[:0:-1]]  # Γ(−h) = Γ(h)'
        both_ways = np.stack(behind + ahead, axis=1)
        miss = seen - np.einsum("dh,khab->kdab", response[: lags + 1], both_ways)
        settled = np.asarray(np.abs(miss / size).max(axis=(1, 2, 3)) < _TOLERANCE)
        if (settled | ~np.isfinite(miss).all(axis=(1, 2, 3))).all():
            break
        true = true + miss
    usable &= settled & (companion_radius(omega) < 1)
    usable[usable] = companion_radius(corrected[usable]) < 1
    return np.where(usable[:, None, None, None], corrected, np.nan)


def _autocovariances(omega: Floats, innovations: Floats) -> Floats:
    """Give Γ(h) = E[e_{t−h}'·e_t] for h = 0…p, with e a row: (K, p + 1, 2, 2)."""
    count, lags = omega.shape[:2]
    power = companion(omega)
    state = np.zeros((count, 2 * lags, 2 * lags))
    state[:, :2, :2] = innovations
    for _ in range(30):  # each step doubles the terms of Σ (F')ᵏ·Σ·Fᵏ
        state = state + power.swapaxes(1, 2) @ state @ power
        power = power @ power
    following = state @ omega.reshape(count, 2 * lags, 2)
    return np.concatenate([state[:, :2, :2], following], axis=1).reshape(count, lags + 1, 2, 2)


def _yule_walker(gamma: Floats) -> Floats:
    """Find the VAR (K, p, 2, 2) with the autocovariances (K, p + 1, 2, 2)."""
    count, lags = len(gamma), gamma.shape[1] - 1

    def at(lag: int) -> Floats:
        return gamma[:, lag] if lag >= 0 else gamma[:, -lag].swapaxes(1, 2)

    blocks = []
    for i in range(lags):
        blocks.append([at(i - j) for j in range(lags)])
    fitted = solve(np.block(blocks), gamma[:, 1:].reshape(count, 2 * lags, 2))
    return fitted.reshape(count, lags, 2, 2)
