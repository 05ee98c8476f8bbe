"""``bcd`` (GMA-h, §2.4.2 and A.9): block coordinate descent on the hierarchical likelihood."""

import numpy as np
from scipy.special import chdtri

from bids_gma.model.algebra import Floats, solve
from bids_gma.model.first_level.reduced import Reduced
from bids_gma.model.group.precision import Precision, information, own_paths, score
from bids_gma.model.group.profiled import Profiled
from bids_gma.model.group.sample import FULL, Accuracy, Solution, weighted_sum
from bids_gma.model.group.two_stage import fit_two_stage

_MAX_SWEEPS = 2000


class BlockDescent(Profiled):
    """Maximise over the participants' paths too, as if they were known."""

    def solve(self, weights: Floats, delta: Floats, accuracy: Accuracy = FULL) -> Solution:
        """Sweep from the two-stage fit until b and Λ move by less than ``accuracy.sweep``.

        The participants' paths and the group's b are minimised as one block. That has the fixed
        points of the paper's sweep, needs fewer sweeps, and still moves a path whose λ is zero.
        """
        fit, design = self.sample.reduced, self.sample.covariates
        start = fit_two_stage(self, weights, delta)
        result = Solution.blank(self.sample, len(delta))
        count = weights.sum(axis=1, keepdims=True)
        # Λ stays within the 95% interval of its two-stage value: left free, it collapses to zero.
        df, which = np.unique(count[:, 0] - design.size, return_inverse=True)
        limits = (df[:, None] / chdtri(df[:, None], [0.025, 0.975]))[which]
        low, high = start.variances * limits[:, :1], start.variances * limits[:, 1:]

        rows = np.arange(len(delta))
        coefficients, lam = start.coefficients, start.variances
        d = delta[:, None]
        var1 = np.broadcast_to(fit.s11 / fit.n, weights.shape)
        var2 = fit.r / fit.n / (1 - d**2)
        kappa = d * np.sqrt(var2 / var1)
        for sweep in range(_MAX_SWEEPS):
            precision = Precision(fit, var1, var2 * (1 - d**2), kappa, lam)
            gap = own_paths(fit, kappa) - design.predict(coefficients)
            gradient = score(design, precision.times(gap) * weights)
            step = solve(information(design, precision.elements() * weights), gradient)
            moved = (step * gradient).sum(axis=(1, 2)) / count[:, 0]
            step = step.reshape(coefficients.shape)
            coefficients = coefficients + step
            gap -= design.predict(step)
            deviations = precision.times(gap)  # bᵢ − b = Λ·W⁻¹(b̂ᵢ − b)
            deviations *= lam.T[:, :, None]
            paths = deviations + design.predict(coefficients)

            e11, e12, e22 = _error_products(fit, paths)
            ratio = np.sqrt(e22 / e11)  # σ₂/σ₁
            var1 = (e11 - d * e12 / ratio) / (fit.n * (1 - d**2))
            var2 = var1 * ratio**2
            kappa = d * ratio

            squares = weighted_sum(deviations**2, weights).T
            previous = lam
            lam = np.clip(squares / count, low, high)
            moved += ((lam / previous - 1)[:, self.random] ** 2).sum(axis=1)
            done = ~(moved > accuracy.sweep**2)  # NaN too
            # Finished fits leave the batch together, since leaving copies every array.
            if sweep and (done.mean() >= 0.4 or sweep == _MAX_SWEEPS - 1):
                h1 = _h1(fit, paths[:, done], d[done], var1[done] * var2[done])
                by_path = (count * np.log(lam) + squares / lam)[done]
                h2 = -by_path[:, self.random].sum(axis=1) / 2
                result.criterion[rows[done]] = weighted_sum(h1, weights[done]) + h2
                result.coefficients[rows[done]] = coefficients[done]
                result.variances[rows[done]] = lam[done]
                result.paths[:, rows[done]] = paths[:, done]
                if done.all():
                    break
                state = (weights, count, low, high, coefficients, lam, d, var1, var2, kappa, rows)
                weights, count, low, high, coefficients, lam, d, var1, var2, kappa, rows = (
                    array[~done] for array in state
                )
        return result


def _error_products(fit: Reduced, paths: Floats) -> tuple[Floats, Floats, Floats]:
    """Compute E_jk = u_j'·S·u_k for u₁ = (−A, 1, 0) and u₂ = (−C, −B, 1)."""
    a, b, c = paths
    miss_a = fit.a - a
    miss_b = fit.b0 - b
    miss_total = fit.total - fit.a * b - c
    by_a, by_b = fit.s_zz * miss_a, fit.s11 * miss_b
    return (
        fit.s11 + by_a * miss_a,
        by_b + by_a * miss_total,
        fit.r + by_b * miss_b + fit.s_zz * miss_total**2,
    )


def _h1(fit: Reduced, paths: Floats, d: Floats, variance_product: Floats) -> Floats:
    """Compute each participant's term (K, N) of h₁, from σ₁²σ₂²."""
    if fit.z_lag_factor is not None and fit.lags:
        # The closed form's h₁ rests on the residuals of the VAR itself. They differ from the free
        # regression's only in Z's lags, whose coefficients Ω implies.
        a, b, c = paths
        implied = fit.z_lag_factor @ fit.pi.reshape(len(fit.n), fit.lags, 9)
        e11, e12, e22 = _error_products(fit, paths)
        total = a * b + c
        for pi in implied.transpose(1, 2, 0).reshape(fit.lags, 3, 3, -1):
            z, m, r = (pi[0, to] + a * pi[1, to] + total * pi[2, to] for to in range(3))
            first, second = m - a * z, r - b * m - c * z
            e11 += first**2
            e12 += first * second
            e22 += second**2
        variance_product = ((np.sqrt(e11 * e22) - d * e12) / (fit.n * (1 - d**2))) ** 2
    result: Floats = -fit.n * (np.log(variance_product * (1 - d**2)) / 2 + 1)
    return result
