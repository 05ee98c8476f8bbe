"""The search: each of P parcels in turn is the mediator, by ``slope``.

Responsiveness that the whole brain shares makes every active parcel look like a mediator. So φ is
the median explaining correlation of the candidates, and a parcel must be beyond both zero and φ.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from bids_gma.model.algebra import Flags, Floats
from bids_gma.model.group.activations import Terms
from bids_gma.model.group.slope import LARGEST_CORRELATION
from bids_gma.model.inference.sign_flips import family_wise

FEWEST_CANDIDATES = 5  # a median of fewer is decided by the one or two mediators among them
FEWEST_DF = 2
_GUARD = 0.05


@dataclass(frozen=True)
class Search:
    """The ``terms`` (P, N) of every parcel, and φ if it is ``given``. Arrays are (P,)."""

    terms: Terms
    given: float | None = None

    @cached_property
    def tested(self) -> Flags:
        """The parcels that enough participants have."""
        return self.terms.df >= FEWEST_DF

    @cached_property
    def explaining_correlation(self) -> Floats:
        """The correlation of each parcel's A with the outcome's total effect."""
        return self.terms.explaining_correlation.value

    @cached_property
    def candidates(self) -> Flags:
        """The parcels that respond to the task, and by clearly different amounts in each person."""
        return self.tested & self.terms.responds & np.isfinite(self.explaining_correlation)

    @cached_property
    def median(self) -> float | None:
        """The candidates' median explaining correlation, if there are enough of them."""
        return self._median(self.candidates)

    @property
    def path_correlation(self) -> float:
        """φ, at which every parcel is estimated."""
        if self.given is not None:
            return self.given
        return self.median or 0.0

    @cached_property
    def bar(self) -> Floats:
        """The correlation, besides zero, that each parcel's own must be beyond.

        Someone who responds strongly may also deactivate strongly. The parcels that respond against
        the majority then correlate at −φ, and all would pass. So a parcel must also be beyond the
        median of those that respond in its own direction, or, when they are too few, beyond ±φ.
        """
        phi = self.path_correlation
        side = np.sign(self.explaining_correlation)
        own = np.full(len(side), phi)
        for alike in self._directions:
            median = self._median(alike)
            own[alike] = -phi if median is None else median
        return np.where(side * own > side * phi, own, phi)

    def p_values(self, n_flips: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Give each parcel's own p and its family-wise p: the largest of its tests'.

        Both are 1 for a parcel that is no candidate or is not beyond its bar, and NaN if untested.
        """
        terms, candidates = self.terms, self.candidates
        side = np.sign(self.explaining_correlation)
        beyond = candidates & (side * self.explaining_correlation > side * self.bar)
        _, d, e = (each.value[:, None] for each in terms.moments)
        # The mean of this is the explaining correlation less the bar.
        excess = terms.n / np.sqrt(d * e) - self.bar[:, None] / 2 * (terms.d / d + terms.e / e)
        sharper = excess.copy()
        df = terms.df.copy()
        for alike in self._directions:
            if alike.sum() >= FEWEST_CANDIDATES:
                sharper[alike] = self._own_share(alike)
                df[alike] = np.maximum(df[alike] - 1, 1)  # g is one more regressor
        beyond &= side * np.vecdot(sharper, terms.weights) > 0
        # The candidates were chosen for their A, so the test of A answers for every parcel.
        tests = [
            _Test.of(terms.activations.a, terms, terms.n_families - 1, self.tested),
            _Test.of(terms.n, terms, terms.df, candidates),
            _Test.of(sharper, terms, df, candidates),
        ]
        # The plain test of the bar guards against a g that misleads. It is too cautious to be
        # corrected for the search as well, so it counts only where it fails by itself.
        plain = _Test.of(excess, terms, terms.df, candidates).p_value
        guard = np.where(plain < _GUARD, 0.0, plain)
        own = np.max([guard] + [test.p_value for test in tests], axis=0)
        corrected = np.max([own] + [test.family_wise(n_flips, rng) for test in tests], axis=0)
        otherwise = np.where(self.tested, 1.0, np.nan)
        return np.where(beyond, own, otherwise), np.where(beyond, corrected, otherwise)

    def _own_share(self, alike: Flags) -> Floats:
        """Give terms (K, N) for how K candidates go with the outcome apart from their common part.

        Most of a correlation's error is common to all parcels, and the median has it too, so a test
        that takes φ as known misses mediators. Here each person's mean response g in the other
        parcels is regressed out of both A and total. What is left has a product that is symmetric
        about zero, as sign flips need, however much of g a parcel shares.
        """
        terms = self.terms
        present = terms.weights[alike]
        size = np.sqrt(terms.moments[1].value[alike, None])  # the standard deviation of A
        a = present * terms.a[alike] / size
        t = present * terms.t[alike]
        error = a * t - present * terms.n[alike] / size  # what estimation error adds to a·t
        others = np.maximum(present.sum(axis=0) - present, 1)
        g = present * (a.sum(axis=0) - a) / others
        g_error = present * (error.sum(axis=0) - error) / others
        on_a = (np.vecdot(a, g) / np.vecdot(g, g))[:, None]
        on_t = (np.vecdot(t, g) / np.vecdot(g, g))[:, None]
        left: Floats = (a - on_a * g) * (t - on_t * g) - (error - on_a * g_error)
        # A g of few parcels is itself noisy, and leaves some of the common part in all of them.
        return left - float(np.median(np.average(left, axis=1, weights=present)))

    @cached_property
    def _directions(self) -> list[Flags]:
        """The candidates that the task activates, and those it deactivates. None if φ is given."""
        if self.given is not None:
            return []
        rises = self.terms.response.value > 0
        return [self.candidates & rises, self.candidates & ~rises]

    def _median(self, parcels: Flags) -> float | None:
        if parcels.sum() < FEWEST_CANDIDATES:
            return None
        median = np.median(self.explaining_correlation[parcels])
        return float(np.clip(median, -LARGEST_CORRELATION, LARGEST_CORRELATION))


@dataclass(frozen=True)
class _Test:
    """Tests for a zero mean of the ``terms`` (K, G), summed by family, in the ``parcels`` (P,)."""

    terms: Floats
    count: Floats
    df: Floats
    parcels: Flags

    @classmethod
    def of(cls, values: Floats, terms: Terms, df: Floats, parcels: Flags) -> _Test:
        sums = terms.families.sums((values * terms.weights)[parcels])
        return cls(sums, terms.n_families[parcels], df[parcels], parcels)

    @cached_property
    def _size(self) -> Floats:
        size: Floats = np.abs(self.terms.sum(axis=1)) / np.linalg.norm(self.terms, axis=1)
        return size

    @property
    def p_value(self) -> Floats:
        t = self._size * np.sqrt(self.df / np.maximum(self.count - self._size**2, 0))
        return self._placed(2 * stdtr(self.df, -t))

    def family_wise(self, n_flips: int, rng: np.random.Generator) -> Floats:
        # A sum of residuals' products varies more than its terms suggest, by count / df.
        observed = self._size * np.sqrt(self.df / self.count)
        return self._placed(family_wise(self.terms, observed, n_flips, rng))

    def _placed(self, values: Floats) -> Floats:
        placed = np.ones(len(self.parcels))
        placed[self.parcels] = values
        return placed
