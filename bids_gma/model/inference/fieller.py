"""Smooth functions of means over participants, and Fieller's intervals for their ratios.

Every array may have leading batch axes (parcels, resamples, a grid), written ``...``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from bids_gma.model.algebra import Flags, Floats
from bids_gma.model.group.families import Families
from bids_gma.model.inference.intervals import Uncertainty


def influence_scale(weights: Floats, fitted: int, families: Families) -> Floats:
    """Give what turns a participant's deviation into their influence on a mean (..., N).

    It is √(G/(G − fitted))/N, and NaN with no family to spare.
    """
    count = weights.sum(axis=-1, keepdims=True)
    n_families = families.present(weights)[..., None]
    spare = np.where(n_families > fitted, n_families - fitted, np.nan)
    scale: Floats = weights / np.sqrt(count * spare * (count / n_families))
    return scale


@dataclass(frozen=True)
class Linearised:
    """A ``value`` (...), and each family's ``influence`` (..., G) on it, to first order.

    Influences are scaled so that their squares sum to the value's variance. Arithmetic applies the
    chain rule, so a formula written with these carries its own standard error. Values from the
    same participants in the same order may be combined, whichever analyses they come from.

    >>> x = Linearised.mean(np.array([1.0, 2.0, 3.0, 6.0]))
    >>> float((x * x).value), round(float((x * x).se / x.se), 9)
    (9.0, 6.0)
    """

    value: Floats
    influence: Floats

    @classmethod
    def mean(
        cls,
        terms: Floats,
        weights: Floats | None = None,
        fitted: int = 1,
        families: Families | None = None,
    ) -> Linearised:
        """Average terms (..., N), for which ``fitted`` coefficients were estimated.

        A weight of zero leaves a participant out. The influences hold for weights of 0 and 1.
        """
        weights = np.ones(terms.shape[-1]) if weights is None else weights
        families = families or Families.unrelated(terms.shape[-1])
        value = np.vecdot(terms, weights / weights.sum(axis=-1, keepdims=True))
        scale = influence_scale(weights, fitted, families)
        return cls(value, families.sums((terms - value[..., None]) * scale))

    @classmethod
    def of(cls, value: Linearised | Floats | float) -> Linearised:
        """Take a plain number as one that has no error."""
        if isinstance(value, Linearised):
            return value
        return cls(np.asarray(value, dtype=float), np.zeros((*np.shape(value), 1)))

    def __add__(self, other: Linearised | Floats | float) -> Linearised:
        other = self.of(other)
        return Linearised(self.value + other.value, self.influence + other.influence)

    def __sub__(self, other: Linearised | Floats | float) -> Linearised:
        return self + self.of(other) * -1.0

    def __mul__(self, other: Linearised | Floats | float) -> Linearised:
        other = self.of(other)
        return Linearised(
            self.value * other.value,
            self.influence * other.value[..., None] + other.influence * self.value[..., None],
        )

    def __truediv__(self, other: Linearised | Floats | float) -> Linearised:
        other = self.of(other)
        value = self.value / other.value
        change = self.influence - other.influence * value[..., None]
        return Linearised(value, change / other.value[..., None])

    def dot(self, row: Floats) -> Linearised:
        """Combine the elements of a vector (..., q) with known weights (..., q)."""
        return Linearised(
            np.vecdot(self.value, row), (row[..., None, :] @ self.influence)[..., 0, :]
        )

    def sqrt(self) -> Linearised:
        """Take the root of something that only its error can make negative.

        The root's slope is infinite at zero, so it is taken no nearer than half a standard error.
        From zero, two of the root's standard errors then reach the root of two of the square's.
        """
        twice = 2 * np.sqrt(np.maximum(self.value, self.se / 2))
        return Linearised(np.sqrt(np.maximum(self.value, 0)), self.influence / twice[..., None])

    @property
    def se(self) -> Floats:
        """The standard error."""
        result: Floats = np.sqrt(np.vecdot(self.influence, self.influence))
        return result

    @property
    def t(self) -> Floats:
        """The value in standard errors."""
        return self.value / self.se


@dataclass(frozen=True)
class Ratio:
    """θ = ``top`` / ``bottom``, whose true bottom is positive, with ``df`` degrees of freedom.

    Its interval holds each θ for which top − θ·bottom passes a t test (Fieller 1954). That stays
    right when the bottom is poorly known, where θ ± 2 standard errors does not.
    """

    top: Linearised
    bottom: Linearised
    df: Floats

    @classmethod
    def plain(cls, value: Linearised, df: Floats) -> Ratio:
        """Put a value over 1, which gives it the usual t interval."""
        return cls(value, Linearised.of(1.0), df)

    @property
    def estimate(self) -> Floats:
        """θ, or NaN where the bottom is not above zero."""
        return np.where(self.bottom.value > 0, self.top.value / self.bottom.value, np.nan)

    def bounded(self, level: float) -> Flags:
        """Tell whether the bottom is clearly above zero, and so θ's interval has two ends."""
        result: Flags = self.bottom.value > stdtrit(self.df, (1 + level) / 2) * self.bottom.se
        return result

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """Solve a·θ² − 2b·θ + c = 0. An unbounded θ keeps one end if the top is clearly not 0."""
        top, bottom = self.top, self.bottom
        critical = stdtrit(self.df, (1 + level) / 2) ** 2
        a = bottom.value**2 - critical * bottom.se**2
        b = top.value * bottom.value - critical * (top.influence * bottom.influence).sum(axis=-1)
        c = top.value**2 - critical * top.se**2
        half = np.sqrt(np.maximum(b**2 - a * c, 0))
        bounded = self.bounded(level)
        side = np.where((c > 0) & (a < 0), np.sign(top.value), 0)
        return (
            np.where(bounded | (side > 0), (b - half) / a, -np.inf),
            np.where(bounded | (side < 0), (b + half) / a, np.inf),
        )

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Give the limits, or (−∞, ∞) where θ is not bounded."""
        lower, upper = self.limits(level)
        bounded = self.bounded(level)
        return np.where(bounded, lower, -np.inf), np.where(bounded, upper, np.inf)

    def p_value(self, level: float) -> Floats:
        """Test θ = 0. Where θ is not bounded, p is at least the bottom's, so it does not pass."""
        own = 2 * stdtr(self.df, -np.abs(self.top.t))
        bottoms = np.minimum(1, 2 * stdtr(self.df, -self.bottom.t))
        result: Floats = np.where(self.bounded(level), own, np.maximum(own, bottoms))
        return result

    @np.errstate(all="ignore")
    def uncertainty(self, level: float) -> Uncertainty:
        """Summarise a ratio that has no batch axes. An unbounded one has no standard error."""
        se = (self.top / self.bottom).se if self.bounded(level) else np.nan
        lower, upper = self.interval(level)
        return Uncertainty(float(se), float(lower), float(upper), float(self.p_value(level)))
