"""The ``gls`` first level: the exact conditional maximum likelihood of the stated model.

With Y = (M, R) and β = (A, total), U = Y − Z·β follows a VAR with coefficients Φ. The fit
alternates between Φ given β and β given Φ.

A search makes a fit for every parcel of every participant, so here the N fits lie along the last
axis, where each step is a few passes over contiguous memory.
"""

import numpy as np

from bids_gma.model.algebra import Flags, Floats, regress_last_across, solve, triangular_across
from bids_gma.model.first_level.base import FirstLevel
from bids_gma.model.first_level.closed_form import ClosedForm
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.first_level.reduced import Reduced, lag_blocks

_TOLERANCE = 1e-12  # of β's step, relative to the noise
_MAX_STEPS = 5000


class Gls(FirstLevel):
    """Iterated generalised least squares."""

    def solve(self, gram: Gram) -> Reduced:
        """Fit every participant. One whose β does not settle gets NaN for ``a``."""
        if not gram.lags:
            return ClosedForm().solve(gram)
        # Z, M and R at lags 1…p and then now: (p + 1, 3, rows, N).
        series = np.concatenate([gram.past, gram.now[:, :, None]], axis=2)
        series = np.ascontiguousarray(series.transpose(2, 3, 1, 0))
        beta, settled = _alternate(series)
        phi, factor = _fit_var(series, beta)
        _, root = _fit_effects(series, phi, factor[-2:, -2:])
        beta[:, ~settled] = np.nan
        phi, factor, root = (np.moveaxis(each, -1, 0) for each in (phi, factor, root))
        errors = factor[:, -2:, -2:]  # E = errors' errors
        precision = root.swapaxes(1, 2) @ root
        pi = np.zeros((len(settled), gram.lags, 3, 3))
        pi[:, :, 1:, 1:] = phi
        return Reduced(
            a=beta[0],
            total=beta[1],
            s_zz=np.einsum("nij,njk,nik->n", errors, precision, errors) / 2,  # ½ tr(P·E)
            s11=errors[:, 0, 0] ** 2,
            b0=errors[:, 0, 1] / errors[:, 0, 0],
            r=errors[:, 1, 1] ** 2,
            n=gram.n,
            pi=pi,
            effect_spread=solve(precision, np.broadcast_to(np.eye(2), precision.shape)),
            lag_spread=lag_blocks(factor[:, :-2, :-2], gram.lags),
            z_lag_factor=None,
        )


def _alternate(series: Floats) -> tuple[Floats, Flags]:
    """Start from least squares. Give β (2, N), and whether each has settled."""
    z, y = series[-1, 0], series[-1, 1:]
    beta = (z * y).sum(axis=1) / (z**2).sum(axis=0)
    active = np.arange(beta.shape[1])
    for _ in range(_MAX_STEPS):
        before = beta.take(active, axis=1)
        phi, factor = _fit_var(series, before)
        updated, root = _fit_effects(series, phi, factor[-2:, -2:])
        beta[:, active] = updated
        size = (root * updated).sum(axis=1) ** 2
        moved = (root * (updated - before)).sum(axis=1) ** 2
        # Rounding limits the step to a share of β, however small the noise is.
        moving = moved.sum(axis=0) > _TOLERANCE**2 * (1 + size.sum(axis=0))
        if not moving.all():
            active = active[moving]
            series = series.compress(moving, axis=-1)
        if not active.size:
            break
    return beta, ~np.isin(np.arange(beta.shape[1]), active)


def _fit_var(series: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Regress U on its lags: Φ (p, from, to, N), and the factor of [U's lags, U]."""
    u = series[:, 1:] - series[:, :1] * beta[:, None]
    factor = triangular_across(u.reshape(-1, *u.shape[2:]))
    return regress_last_across(factor, 2).reshape(len(u) - 1, 2, 2, -1), factor


def _fit_effects(series: Floats, phi: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Regress the whitened Y on the whitened Z: β (2, N), and a root (2, 2, N) of its precision."""
    now, past = series[-1], series[:-1]
    # X's two columns and Y*, each with a block of rows for M's equation and one for R's.
    columns = np.empty((3, 2, *now.shape[1:]))
    columns[:2] = np.eye(2)[..., None, None] * now[0] - np.einsum("jrn,jkcn->kcrn", past[:, 0], phi)
    columns[2] = now[1:] - np.einsum("jkrn,jkcn->crn", past[:, 1:], phi)
    columns[:, 0] /= errors[0, 0]
    columns[:, 1] -= columns[:, 0] * errors[0, 1]
    columns[:, 1] /= errors[1, 1]
    factor = triangular_across(columns.reshape(3, -1, columns.shape[-1]))
    return regress_last_across(factor, 1)[:, 0], factor[:2, :2]
