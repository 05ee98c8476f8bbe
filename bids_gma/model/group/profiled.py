"""What the estimators share that fit the model at a given δ, and seek the δ that fits best."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices
from bids_gma.model.first_level.omega import mean_omega
from bids_gma.model.group.delta_search import Criterion, maximise
from bids_gma.model.group.estimator import Estimator
from bids_gma.model.group.sample import (
    FULL,
    RESAMPLE,
    ROUGH,
    Accuracy,
    Fits,
    Solution,
    weighted_sum,
)
from bids_gma.model.parameters import PATHS, Parameter, Variance, omegas


class Profiled(Estimator):
    """An estimator of the two-level model, which needs only to ``solve`` it at given δ."""

    pooled = False  # whether everyone is taken for one participant

    @abstractmethod
    def solve(self, weights: Floats, delta: Floats, accuracy: Accuracy = FULL) -> Solution:
        """Fit one batch of weights (K, N) at δ (K,)."""

    @cached_property
    def random(self) -> Flags:
        """Which of A, B and C vary (3,)."""
        return np.isin(PATHS, [*self.assumed.random])

    @property
    def fewest(self) -> int:
        """The distinct participants needed; with fewer, some δ makes a variance exactly zero."""
        return self.sample.covariates.size + (2 if self.assumed.delta is None else 1)

    @property
    def fixed(self) -> list[Parameter]:
        """The parameters that are assumed and not estimated."""
        variances = [Variance(path) for path in PATHS if path not in self.assumed.random]
        return [*variances] if self.assumed.delta is None else ["delta", *variances]

    @np.errstate(all="ignore")
    def participants_paths(self, delta: float) -> Floats | None:
        """Give each participant's A, B and C (3, N) at δ."""
        weights = np.ones((1, len(self.sample.reduced.n)))
        return None if self.pooled else self.solve(weights, np.array([delta])).paths[:, 0]

    def refit(self, weights: Floats, accuracy: Accuracy = RESAMPLE) -> Fits:
        """Estimate everything, δ included, under each row of weights (K, N)."""
        return self.refit_with([], weights, accuracy)[0]

    @np.errstate(all="ignore")  # a failed fit ends as NaN, and is counted
    def refit_with(self, others: Sequence[Self], weights: Floats, accuracy: Accuracy) -> list[Fits]:
        """Refit this and ``others`` of the same people at the one δ that suits their sum best."""
        models = [self, *others]
        usable = np.all([each.sample.covariates.has_full_rank(weights) for each in models], axis=0)
        usable &= np.count_nonzero(weights, axis=1) >= self.fewest
        delta = np.full(len(weights), np.nan)
        on_boundary = np.zeros(len(weights), dtype=bool)

        def summed(accuracy: Accuracy) -> Criterion:
            parts = [each._criterion(weights[usable], accuracy) for each in models]
            return lambda rows, delta: np.sum([part(rows, delta) for part in parts], axis=0)

        if self.assumed.delta is not None:
            delta[usable] = self.assumed.delta
        elif usable.any():
            delta[usable], on_boundary[usable] = maximise(
                summed(ROUGH), summed(accuracy), usable.sum(), self.assumed.bounds, accuracy.delta
            )
        found = []
        for model in models:
            fits = model.at(weights, delta, accuracy)
            fitted = ~np.isnan(fits.criterion)
            found.append(Fits(fits.values, fits.criterion, on_boundary & fitted))
        return found

    @np.errstate(all="ignore")
    def at(self, weights: Floats, delta: Floats, accuracy: Accuracy = RESAMPLE) -> Fits:
        """Estimate the rest under weights (K, N) at given δ (K,)."""
        batches = self.sample.batches(len(delta))
        return Fits.join([self._summarise(weights[b], delta[b], accuracy) for b in batches])

    def profile(self, deltas: Sequence[float]) -> Fits:
        """Fit the sample itself at each δ."""
        weights = np.broadcast_to(1.0, (len(deltas), len(self.sample.reduced.n)))
        return self.at(weights, np.array(deltas, dtype=float), FULL)

    def _criterion(self, weights: Floats, accuracy: Accuracy) -> Criterion:
        def criterion(rows: Indices, delta: Floats) -> Floats:
            values = np.empty(len(rows))
            for batch in self.sample.batches(len(rows)):
                values[batch] = self.solve(weights[rows[batch]], delta[batch], accuracy).criterion
            return values

        return criterion

    def _summarise(self, weights: Floats, delta: Floats, accuracy: Accuracy) -> Fits:
        solution = self.solve(weights, delta, accuracy)
        fit, design = self.sample.reduced, self.sample.covariates
        shares = weights / weights.sum(axis=1, keepdims=True)
        centre = shares @ design.matrix
        a, b, c = weighted_sum(solution.coefficients.swapaxes(0, 1), centre)
        values: dict[Parameter, Floats] = {"delta": delta, "A": a, "B": b, "C": c, "AB": a * b}
        total = a * b + c if self.pooled else shares @ fit.total
        values |= {"AB_difference": total - c, "total": total}
        if not self.pooled:
            values.update(zip(map(Variance, PATHS), solution.variances.T, strict=True))
        omega = mean_omega(fit, solution.paths, shares).reshape(len(delta), 4 * fit.lags)
        values.update(zip(omegas(fit.lags), omega.T, strict=True))
        values |= design.effects(solution.coefficients, centre)
        table = np.stack([solution.criterion, *values.values()])
        table[:, ~np.isfinite(table).all(axis=0)] = np.nan
        criterion, *estimates = table
        on_boundary = np.zeros(len(delta), dtype=bool)
        return Fits(dict(zip(values, estimates, strict=True)), criterion, on_boundary)
