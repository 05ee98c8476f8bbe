"""``two-stage`` (GMA-ts): fit each participant at δ, and seek the δ at which they agree most."""

import numpy as np

from bids_gma.model.algebra import Floats, Indices, solve
from bids_gma.model.first_level.reduced import tau
from bids_gma.model.group.delta_search import Criterion
from bids_gma.model.group.profiled import Profiled
from bids_gma.model.group.sample import FULL, Accuracy, Sample, Solution, weighted_sum


class TwoStage(Profiled):
    """Minimise the product of the paths' variances."""

    def solve(self, weights: Floats, delta: Floats, accuracy: Accuracy = FULL) -> Solution:
        """Average the participants' paths."""
        return fit_two_stage(self, weights, delta)

    def _criterion(self, weights: Floats, accuracy: Accuracy) -> Criterion:
        """Give the criterion from three moments of each path, at a cost that is free of N."""
        constant, linear, square = variance_polynomials(self.sample, weights)[:, self.random]
        count = weights.sum(axis=1)

        def criterion(rows: Indices, delta: Floats) -> Floats:
            t = tau(delta)
            variances = constant[:, rows] + t * (linear[:, rows] + t * square[:, rows])
            result: Floats = -count[rows] / 2 * np.log(variances).sum(axis=0)
            return result

        return criterion


def fit_two_stage(model: Profiled, weights: Floats, delta: Floats) -> Solution:
    """Average the participants' paths. Λ has the divisor N − q."""
    sample, random = model.sample, model.random
    paths = sample.reduced.paths(delta)
    coefficients = sample.covariates.regress(paths, weights)
    fitted = sample.covariates.predict(coefficients)
    count = weights.sum(axis=1)
    variances = (weighted_sum((paths - fitted) ** 2, weights) / (count - sample.covariates.size)).T
    return Solution(
        criterion=-count / 2 * np.log(variances[:, random]).sum(axis=1),
        coefficients=coefficients,
        variances=variances * random,
        paths=np.where(random[:, None, None], paths, fitted),
    )


def variance_polynomials(sample: Sample, weights: Floats) -> Floats:
    """Write the variances of A, B and C as quadratics in τ: (power, path, K)."""
    fit, design = sample.reduced, sample.covariates
    level = fit.paths(np.zeros(1))[:, 0]
    slope = np.stack([np.zeros_like(fit.a), -fit.noise_ratio, fit.a * fit.noise_ratio])
    values = np.concatenate([level, slope]).T
    values = values - values.mean(axis=0)
    # The columns to multiply, for each path: level × level, level × slope and slope × slope.
    first = [0, 1, 2, 0, 1, 2, 3, 4, 5]
    second = [0, 1, 2, 3, 4, 5, 3, 4, 5]
    by_design = (design.matrix[:, :, None] * values[:, None]).reshape(len(values), -1)
    sums = (weights @ by_design).reshape(len(weights), design.size, 6)
    explained = (sums[..., first] * solve(design.cross(weights), sums)[..., second]).sum(axis=1)
    products = weights @ (values[:, first] * values[:, second]) - explained
    moments: Floats = products.T / (weights.sum(axis=1) - design.size)
    moments[3:6] *= 2
    return moments.reshape(3, 3, -1)
