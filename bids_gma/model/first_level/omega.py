"""Ω, the lagged influence between the two regions' errors."""

import numpy as np

from bids_gma.model.algebra import Floats, regress_last, triangular
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.first_level.reduced import Reduced


def mean_omega(reduced: Reduced, paths: Floats, shares: Floats) -> Floats:
    """Average Ω (K, p, 2, 2) over participants at their ``paths`` (3, K, N), with shares (K, N)."""
    a, b, c = paths
    pi = reduced.pi.reshape(len(reduced.a), -1)

    def summed(w: Floats) -> Floats:
        return (w @ pi).reshape(len(w), reduced.lags, 3, 3)

    def psi(w: Floats) -> Floats:
        """Sum Π·u over participants, for u₁ = (−A, 1, 0) and u₂ = (−C, −B, 1): (K, p, 3, 2)."""
        one = summed(w)
        first = one[..., 1] - summed(w * a)[..., 0]
        second = one[..., 2] - summed(w * b)[..., 1] - summed(w * c)[..., 0]
        return np.stack([first, second], axis=-1)

    plain = psi(shares)
    # ω_1k = ψ(M) + B·ψ(R) and ω_2k = ψ(R)
    return np.stack([plain[:, :, 1] + psi(shares * b)[:, :, 2], plain[:, :, 2]], axis=2)


def own_var(reduced: Reduced) -> Floats:
    """Compute the VAR (N, p, 2, 2) of (M, R) less the treatment's effect. It is Ω at B = 0."""
    effects = np.stack([reduced.a, reduced.total], axis=1)[:, None, None]
    return reduced.pi[:, :, 1:, 1:] - reduced.pi[:, :, 1:, :1] * effects


def companion(omega: Floats) -> Floats:
    """Write VARs (N, p, 2, 2) as ones of order 1, (N, 2p, 2p), acting on rows."""
    count, p = omega.shape[:2]
    matrix = np.tile(np.eye(2 * p, k=2), (count, 1, 1))
    matrix[:, :, :2] = omega.reshape(count, 2 * p, 2)
    return matrix


def companion_radius(omega: Floats) -> Floats:
    """Find the spectral radius (N,) of VARs (N, p, 2, 2). Below 1 is stationary, at every δ."""
    if not omega.size:
        return np.zeros(len(omega))
    radius: Floats = np.abs(np.linalg.eigvals(companion(omega))).max(axis=1)
    return radius


def plain_var(gram: Gram) -> Floats:
    """Fit the MAR comparator (N, p, 2, 2): a VAR on M and R that ignores Z and the mediation."""
    count, rows, p, _ = gram.past.shape
    past = gram.past[..., 1:].reshape(count, rows, 2 * p)
    factor = triangular(np.concatenate([past, gram.now[..., 1:]], axis=2))
    return regress_last(factor, 2).reshape(count, p, 2, 2)
