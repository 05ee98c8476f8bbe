"""``marginal``: maximise the likelihood with the participants' paths integrated out.

docs/marginal.md derives the numbered equations. ``precision`` computes (1), (2) and P.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bids_gma.model.algebra import Flags, Floats, solve
from bids_gma.model.first_level.reduced import Reduced, tau
from bids_gma.model.group.precision import SYMMETRIC, Precision, information, own_paths, score
from bids_gma.model.group.profiled import Profiled
from bids_gma.model.group.sample import FULL, Accuracy, Solution, weighted_sum
from bids_gma.model.group.two_stage import fit_two_stage

_MAX_STEPS = 300
_ROUNDING = 1e-13  # relative, of the log-likelihood
# With so few participants Λ can have one peak at zero and another above, so both are climbed.
_SEVERAL_PEAKS_UP_TO = 20

_ROW, _COLUMN = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # of each symmetric element


class Marginal(Profiled):
    """Maximise the likelihood of the group's unknowns."""

    def solve(self, weights: Floats, delta: Floats, accuracy: Accuracy = FULL) -> Solution:
        """Climb until a step is shorter than ``accuracy.step`` standard errors."""
        start, unshrunk = _start(self, weights, delta)
        if len(self.sample.reduced.n) > _SEVERAL_PEAKS_UP_TO:
            return _climb(self, weights, delta, start, accuracy.step)
        starts = (start, start._replace(lam=0 * unshrunk), start._replace(lam=unshrunk))
        stacked = Point(*map(np.concatenate, zip(*starts, strict=True)))
        ends = _climb(self, np.tile(weights, (3, 1)), np.tile(delta, 3), stacked, accuracy.step)
        highest = np.nan_to_num(ends.criterion, nan=-np.inf).reshape(3, -1).argmax(axis=0)
        best = highest * len(delta) + np.arange(len(delta))
        return Solution(
            ends.criterion[best], ends.coefficients[best], ends.variances[best], ends.paths[:, best]
        )


def _climb(
    model: Marginal, weights: Floats, delta: Floats, point: Point, tolerance: float
) -> Solution:
    """Take Newton steps, and halve any that overshoot."""
    design = model.sample.covariates
    result = Solution.blank(model.sample, len(delta))
    rows = np.arange(len(delta))
    t = tau(delta)[:, None]
    # The last point that was no overshoot, with its value and the gain that it predicted.
    base = point
    best = np.full(len(delta), -np.inf)
    base_gain = np.full(len(delta), np.inf)
    for iteration in range(_MAX_STEPS):
        value, gain, step, pull = newton_step(model, weights, t, point)
        # Where rounding hides the change in value, a longer step ahead shows the overshoot.
        level = np.abs(value - best) <= _ROUNDING * np.abs(best)
        longer = gain > np.maximum(1.1 * base_gain, tolerance**2)
        lost = np.where(level, longer, ~(value > best)) & np.isfinite(best)
        done = ~lost & ~(gain > tolerance**2)  # NaN too
        # Finished fits leave the batch together, since leaving copies every array.
        leave = done.mean() >= 0.4 or iteration == _MAX_STEPS - 1
        if leave:
            coefficients, lam = point.coefficients[done], point.lam[done]
            result.criterion[rows[done]] = (value + gain)[done]
            result.coefficients[rows[done]] = coefficients
            result.variances[rows[done]] = lam
            deviations = lam.T[:, :, None] * pull[:, done]  # E(bᵢ | data) − b
            result.paths[:, rows[done]] = design.predict(coefficients) + deviations
            if done.all():
                break
        ahead = Point(*(now + change for now, change in zip(point, step, strict=True)))
        if lost.any():
            for now, last, following in zip(point, base, ahead, strict=True):
                following[lost] = (now[lost] + last[lost]) / 2
                now[lost] = last[lost]
        base, point = point, ahead
        best = np.where(lost, best, value)
        base_gain = np.where(lost, base_gain, gain)
        if leave:
            t, weights, best, base_gain = (array[~done] for array in (t, weights, best, base_gain))
            rows = rows[~done]
            base, point = base.take(~done), point.take(~done)
    return result


def _start(model: Marginal, weights: Floats, delta: Floats) -> tuple[Point, Floats]:
    """Give the two-stage fit less the part of Λ that is estimation error, and its whole Λ."""
    fit = model.sample.reduced
    first = fit_two_stage(model, weights, delta)
    m = fit.n - 3 * fit.lags
    var1, s2 = fit.s11 / m, fit.r / m
    t2 = tau(delta) ** 2
    var_a, var_b = var1 / fit.s_zz, s2 / fit.s11
    error = weights @ np.stack([var_a, var_b, s2 / fit.s_zz + fit.a**2 * var_b], axis=1)
    error[:, 1:] *= 1 + t2[:, None]
    lam = np.maximum(first.variances - error / weights.sum(axis=1, keepdims=True), 0)
    x = np.tile(np.log(var1), (len(delta), 1))
    y = np.tile(np.log(s2), (len(delta), 1))
    return Point(first.coefficients, lam, x, y), first.variances


class Point(NamedTuple):
    """The unknowns, or a step: β (K, 3, q), Λ (K, 3), x = log σ₁² and y = log s² (K, N)."""

    coefficients: Floats
    lam: Floats
    x: Floats
    y: Floats

    def take(self, kept: Flags) -> Point:
        """Keep some of the K fits."""
        return Point(*(array[kept] for array in self))


class Noise(NamedTuple):
    """The gradient ``g``, curvatures ``h`` and ``c`` (K, N) and coupling ``q`` of x and y."""

    g_x: Floats
    g_y: Floats
    h_x: Floats
    h_y: Floats
    c: Floats
    q: Floats  # (3, K, N)
    drift: Floats
    slack: Floats


def newton_step(
    model: Marginal, weights: Floats, t: Floats, point: Point
) -> tuple[Floats, Floats, Point, Floats]:
    """Give, at τ = ``t`` (K, 1): the log-likelihood, the predicted gain, the step and α."""
    fit, design = model.sample.reduced, model.sample.covariates
    var1, s2 = np.exp(point.x), np.exp(point.y)
    kappa = t * np.sqrt(s2 / var1)
    w = Precision(fit, var1, s2, kappa, point.lam)
    gap = own_paths(fit, kappa) - design.predict(point.coefficients)
    alpha = w.times(gap)
    p = w.elements()
    half_m = fit.n / 2 - 1.5 * fit.lags
    shrunk = (w.inverse_a * w.v_a) * (w.inverse_b * w.v_b) * (w.inverse_c * w.v_e)  # 1/det(WH)
    squares = fit.s11 / 2 / var1, fit.r / 2 / s2
    misfit = (alpha * gap).sum(axis=0) - np.log(shrunk)
    loss = half_m * (point.x + point.y) + squares[0] + squares[1] + misfit / 2  # (3)

    noise = _noise(fit, squares, w, kappa, p, alpha)
    d_b, d_lam, gain = _group_step(model, weights, point.lam, p, alpha, noise)

    g_x, g_y, h_x, h_y, c, q, drift, slack = noise
    force = (q * (design.predict(d_b) + alpha * d_lam.T[:, :, None])).sum(axis=0)
    net = force - c * (drift + slack * force)
    own_x, own_y = g_x / h_x, g_y / h_y
    d_x, d_y = own_x - net / h_x, own_y + net / h_y  # (12)
    gain += weighted_sum(g_x * own_x + g_y * own_y - c * drift * (own_y - own_x), weights) / 2
    # No noise variance changes by more than a factor e in one step.
    length = 1 / np.maximum(np.abs(d_x), np.abs(d_y)).max(axis=1, keepdims=True, initial=1)
    step = Point(d_b * length[..., None], d_lam * length, d_x * length, d_y * length)
    return -weighted_sum(loss, weights), gain, step, alpha


def _noise(
    fit: Reduced, squares: Sequence[Floats], w: Precision, kappa: Floats, p: Floats, alpha: Floats
) -> Noise:
    """Differentiate each participant's ℓ in x and y. ``p`` holds the elements of P."""
    a = fit.a
    half_m = fit.n / 2 - 1.5 * fit.lags
    p_aa, _, p_cc, _, p_ac, _ = p
    p_u = a * p[SYMMETRIC[2]] - p[SYMMETRIC[1]]
    u_p_u = a * p_u[2] - p_u[1]
    u_alpha = a * alpha[2] - alpha[1]
    p_alpha = alpha[0] + kappa * alpha[2]  # p'α
    p_p_c = p_ac + kappa * p_cc  # (Pp)_C
    half_kappa = kappa / 2
    k = half_kappa * (w.v_a * (p_alpha * alpha[2] - p_p_c) - u_alpha)  # (5)
    h_x = squares[0] + w.v_a * p_alpha**2 / 2  # (6)
    h_y = squares[1] + (w.v_b * u_alpha**2 + w.v_e * alpha[2] ** 2) / 2
    g_x = h_x + (0.5 - half_m) - w.v_a * (p_aa + kappa * (p_ac + p_p_c)) / 2 - k  # (7)
    g_y = h_y + (1 - half_m) - (w.v_b * u_p_u + w.v_e * p_cc) / 2 + k
    width = 1 / h_x + 1 / h_y
    c = half_kappa**2 * u_p_u + np.maximum(half_kappa * u_alpha / 2, -0.5 / width)  # (8)
    damping = 1 / (1 + width * c)
    drift = (g_y / h_y - g_x / h_x) * damping  # (9)
    slack = width * damping
    return Noise(g_x, g_y, h_x, h_y, c, p_u * half_kappa, drift, slack)


def _group_step(
    model: Marginal, weights: Floats, lam: Floats, p: Floats, alpha: Floats, noise: Noise
) -> tuple[Floats, Floats, Floats]:
    """Step β and Λ with x and y eliminated, and predict the gain. Overwrites ``p``."""
    design = model.sample.covariates
    carried = noise.q * noise.drift
    g_b = score(design, (alpha + carried) * weights)  # (4) and (10)
    g_lam = weighted_sum((alpha**2 - p[:3]) / 2 + alpha * carried, weights).T
    fisher = weighted_sum(p**2, weights)[SYMMETRIC].transpose(2, 0, 1) / 2
    for element, row, column in zip(p, _ROW, _COLUMN, strict=True):
        element -= noise.slack * noise.q[row] * noise.q[column]  # P̃
    p *= weights
    mixed = [p[SYMMETRIC[path]] * alpha[path] for path in range(3)]  # (11)
    cross = np.concatenate([score(design, column) for column in mixed], axis=2)
    observed = np.stack([np.vecdot(column, alpha).T for column in mixed], axis=2) - fisher

    # Eliminate β, which leaves three variances.
    solved = solve(information(design, p), np.concatenate([g_b, cross], axis=2))
    reduction = cross.swapaxes(1, 2) @ solved
    g_lam = g_lam - reduction[..., 0]
    observed = observed - reduction[..., 1:]
    d_lam, gain = _variance_step(lam, g_lam, observed, fisher, model.random)
    d_b = (solved[..., :1] - solved[..., 1:] @ d_lam[..., None]).reshape(len(lam), 3, -1)
    return d_b, d_lam, gain + (g_b * solved[..., :1]).sum(axis=(1, 2)) / 2


def _variance_step(
    lam: Floats, gradient: Floats, observed: Floats, fisher: Floats, random: Flags
) -> tuple[Floats, Floats]:
    """Step Λ (K, 3) and keep it nonnegative; also give the gain of the unshortened step."""
    free = random & ((lam > 0) | (gradient > 0))
    unit = np.sqrt(np.diagonal(fisher, axis1=1, axis2=2))
    scale = unit[:, :, None] * unit[:, None, :]
    # Far from the peak the observed curvature can vanish or change sign; Fisher's cannot.
    margin = _among(free, (observed - fisher / 4) / scale)
    concave = (margin[:, 0, 0] > 0) & (np.linalg.det(margin[:, :2, :2]) > 0)
    concave &= np.linalg.det(margin) > 0
    curvature = np.where(concave[:, None, None], observed, fisher) / scale
    while True:
        step = solve(_among(free, curvature), (free * gradient / unit)[..., None])[..., 0] / unit
        blocked = free & (lam == 0) & (step < 0)
        if not blocked.any():
            break
        free &= ~blocked
    room = np.where(step < 0, lam / -step, np.inf)
    length = np.minimum(room.min(axis=1, keepdims=True), 1)
    return np.where(room <= length, -lam, length * step), (step * gradient).sum(axis=1) / 2


def _among(free: Flags, matrices: Floats) -> Floats:
    """Replace the rows and columns of what is not free by the identity's."""
    return np.where(free[:, :, None] & free[:, None, :], matrices, np.eye(3))
