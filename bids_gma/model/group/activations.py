"""How two regions' responses to the task go together between people: what ``slope`` rests on.

Every array may have leading batch axes (parcels, resamples), written ``...``. The symbols are
those of docs/method.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from bids_gma.model.algebra import Flags, Floats
from bids_gma.model.first_level.base import FirstLevel
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.first_level.reduced import Reduced
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families
from bids_gma.model.inference.fieller import Linearised, Ratio

CLEAR = 2.0  # standard errors from zero
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Activations:
    """Each participant's first level (..., N), with zeros for those who are not ``present``.

    ``v11``, ``v12`` and ``v22`` are the sampling covariance of ``a`` and ``total``. The two noises
    are the standard deviations of M's and R's innovations.
    """

    present: Floats
    a: Floats
    total: Floats
    v11: Floats
    v12: Floats
    v22: Floats
    mediator_noise: Floats
    outcome_noise: Floats
    b0: Floats
    noise_ratio: Floats

    @classmethod
    def of(cls, fit: Reduced, nuisance_rank: Floats, fitted: Flags | None = None) -> Activations:
        """Read the first levels of all N participants, or of the ``fitted`` ones."""
        fitted = np.ones(len(nuisance_rank), dtype=bool) if fitted is None else fitted
        df = np.maximum(fit.n - fit.n_coefficients - nuisance_rank[fitted], 1)
        v = fit.effect_spread / df[:, None, None]
        v11, v12, v22 = v[:, 0, 0], v[:, 0, 1], v[:, 1, 1]
        mediator_noise = np.sqrt(fit.s11 / df)
        outcome_noise = np.sqrt((fit.r + fit.b0**2 * fit.s11) / df)
        values = [
            np.ones_like(df),
            fit.a,
            fit.total,
            v11,
            v12,
            v22,
            mediator_noise,
            outcome_noise,
            fit.b0,
            fit.noise_ratio,
        ]
        table = np.zeros((len(fields(cls)), len(fitted)))
        table[:, fitted] = np.where(np.isnan(fit.a), 0, values)
        return cls(*table)

    @classmethod
    def fit(cls, gram: Gram, first_level: FirstLevel, nuisance_rank: Floats) -> Activations:
        """Fit those who can be fitted, for a region that some participants may lack."""
        fitted = ~np.isin(np.arange(len(gram.n)), [*first_level.unfit(gram)])
        if not fitted.any():
            return cls(*np.zeros((len(fields(cls)), len(fitted))))
        return cls.of(first_level.solve(gram.take(fitted)), nuisance_rank, fitted)

    @classmethod
    def gather(cls, people: Sequence[tuple[Sequence[int], Activations]], size: int) -> Activations:
        """Lay out (``size``, N) parcels, given each person's rows in it and their fits."""
        table = np.zeros((len(fields(cls)), size, len(people)))
        for column, (rows, own) in enumerate(people):
            table[:, rows, column] = [getattr(own, f.name) for f in fields(cls)]
        return cls(*table)

    def with_first(self, first: Activations) -> Activations:
        """Put one region's fits (N,) in the first row of these (P, N)."""
        table = np.array([getattr(self, f.name) for f in fields(self)])
        table[:, 0] = [getattr(first, f.name) for f in fields(self)]
        return Activations(*table)

    def take(self, part: slice) -> Activations:
        """Keep some of the fits."""
        return Activations(*(getattr(self, f.name)[..., part] for f in fields(self)))


@dataclass(frozen=True)
class Terms:
    """Each participant's share (..., N) in the true covariance of A and total.

    The mean of ``n`` is that covariance, of ``d`` A's variance, and of ``e`` total's, each after
    a regression on ``k`` columns and less what estimation error adds. ``a`` and ``t`` are that
    regression's residuals.
    """

    activations: Activations
    weights: Floats
    families: Families
    k: int
    n: Floats
    d: Floats
    e: Floats
    a: Floats
    t: Floats

    @classmethod
    def of(cls, own: Activations, design: Covariates, weights: Floats | None = None) -> Terms:
        """Regress on the ``design``, constant included, and on the noise levels.

        A gain scales a region's response and its noise alike, so the noise levels absorb it.
        """
        weights = own.present if weights is None else own.present * weights
        columns = np.stack(
            np.broadcast_arrays(*design.matrix.T, own.mediator_noise, own.outcome_noise), -1
        )
        columns = columns / np.maximum(np.abs(columns).max(axis=-2, keepdims=True), _TINY)
        weighted = columns.swapaxes(-1, -2) * weights[..., None, :]
        solved = columns @ np.linalg.pinv(weighted @ columns, rcond=1e-12, hermitian=True)
        left = 1 - np.vecdot(solved, columns)  # 1 − h
        responses = np.stack([own.a, own.total], axis=-1)
        a, t = np.moveaxis(responses - solved @ (weighted @ responses), -1, 0)
        n = a * t - left * own.v12
        d = a * a - left * own.v11
        e = t * t - left * own.v22
        return cls(own, weights, design.families, columns.shape[-1], n, d, e, a, t)

    @property
    def count(self) -> Floats:
        """The participants (...)."""
        result: Floats = self.weights.sum(axis=-1)
        return result

    @cached_property
    def n_families(self) -> Floats:
        """Their families (...), which is what a test can count as independent."""
        return self.families.present(self.weights)

    @property
    def df(self) -> Floats:
        """The degrees of freedom (...) of the tests."""
        return self.n_families - self.k

    def mean(self, values: Floats) -> Linearised:
        """Average a first level's values (..., N)."""
        return Linearised.mean(values, self.weights, 1, self.families)

    def moment(self, terms: Floats) -> Linearised:
        """Average terms (..., N) that are made of residuals. With too few people it is NaN."""
        enough = np.count_nonzero(self.weights, axis=-1, keepdims=True) > self.k
        terms = np.where(enough, terms, np.nan)
        return Linearised.mean(terms, self.weights, self.k, self.families)

    @cached_property
    def moments(self) -> tuple[Linearised, Linearised, Linearised]:
        """The means n, d and e."""
        return self.moment(self.n), self.moment(self.d), self.moment(self.e)

    @property
    def response(self) -> Linearised:
        """The mean A."""
        return self.mean(self.activations.a)

    @property
    def responds(self) -> Flags:
        """Whether A's mean and its variance are both clearly nonzero."""
        return (np.abs(self.response.t) > CLEAR) & (self.moments[1].t > CLEAR)

    @property
    def explaining_correlation(self) -> Linearised:
        """n/√(d·e): the correlation of A and C at which B is zero. NaN unless d, e > 0."""
        n, d, e = self.moments
        found = n / (d * e).sqrt()
        value = np.where((d.value > 0) & (e.value > 0), np.clip(found.value, -1, 1), np.nan)
        return Linearised(value, found.influence)

    @cached_property
    def spread(self) -> Linearised:
        """√(d·e − n²): the standard deviation of A, times that of what A leaves of C."""
        n, d, e = self.moments
        return (d * e - n * n).sqrt()

    def confounding(self, path_correlation: Linearised | Floats | float) -> Linearised:
        """Give k₀·√(d·e − n²): the covariance of A and C when they correlate at φ."""
        phi = Linearised.of(path_correlation)
        return self.spread * phi / (Linearised.of(1.0) - phi * phi).sqrt()

    def paths(self, path_correlation: Linearised | Floats | float) -> dict[str, Ratio]:
        """Give A, B, C, AB, total and τ = δ/√(1 − δ²), for a correlation φ of A and C."""
        own = self.activations
        n, d, _ = self.moments
        a, total = self.response, self.mean(own.total)
        u = n - self.confounding(path_correlation)
        tau = (self.mean(own.b0) * d - u) / self.mean(own.noise_ratio)
        return {
            "tau": Ratio(tau, d, self.df),
            "A": Ratio.plain(a, self.n_families - 1),
            "B": Ratio(u, d, self.df),
            "C": Ratio(total * d - a * u, d, self.df),
            "AB": Ratio(a * u, d, self.df),
            "total": Ratio.plain(total, self.n_families - 1),
        }
