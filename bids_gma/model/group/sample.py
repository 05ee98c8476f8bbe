"""What the two-level estimators take and give.

They all fit K problems at once: each has a weight per participant (K, N), which is how often a
resample drew them, and a δ (K,).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bids_gma.model.algebra import Flags, Floats
from bids_gma.model.first_level.reduced import Reduced
from bids_gma.model.group.activations import Activations
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.parameters import Parameter

# Elements of a (K, N) array, so that the dozens in use stay in the processor's cache.
_BATCH_ELEMENTS = 8000


@dataclass(frozen=True)
class Sample:
    """N participants' first levels, their covariates, and the nuisance columns removed (N,).

    ``controls`` holds the first levels with each control region in the mediator's place.
    """

    reduced: Reduced
    covariates: Covariates
    nuisance_rank: Floats
    controls: Mapping[str, Activations] = field(default_factory=dict)

    @classmethod
    def of(cls, reduced: Reduced, covariates: Covariates | None = None) -> Sample:
        """Make a sample of series from which nothing was removed."""
        count = len(reduced.n)
        return cls(reduced, covariates or Covariates.of(count), np.zeros(count))

    def batches(self, count: int) -> Iterator[slice]:
        """Split ``count`` problems into even batches that fit the cache."""
        pieces = min(count, math.ceil(count * len(self.reduced.n) / _BATCH_ELEMENTS))
        for piece in range(pieces):
            yield slice(piece * count // pieces, (piece + 1) * count // pieces)


@dataclass(frozen=True)
class Solution:
    """K fits.

    ``criterion`` (K,) is what δ maximises, and NaN for a fit that failed. ``coefficients``
    (K, 3, q) regress A, B and C on the covariates, and ``variances`` (K, 3) is Λ. ``paths``
    (3, K, N) are the participants' own A, B and C.
    """

    criterion: Floats
    coefficients: Floats
    variances: Floats
    paths: Floats

    @classmethod
    def blank(cls, sample: Sample, count: int) -> Solution:
        """Make K failed fits, to be filled in as they converge."""
        return cls(
            criterion=np.full(count, np.nan),
            coefficients=np.full((count, 3, sample.covariates.size), np.nan),
            variances=np.full((count, 3), np.nan),
            paths=np.full((3, count, len(sample.reduced.n)), np.nan),
        )


def weighted_sum(values: Floats, weights: Floats) -> Floats:
    """Sum (..., K, N) values over participants."""
    result: Floats = np.vecdot(values, weights)
    return result


@dataclass(frozen=True)
class Accuracy:
    """Where the search for δ, the sweeps of ``bcd`` and the steps of ``marginal`` stop."""

    delta: float
    sweep: float
    step: float


FULL = Accuracy(delta=1e-7, sweep=1e-11, step=1e-7)
# A resample needs less: these errors are a thousandth of the bootstrap's own.
RESAMPLE = Accuracy(delta=1e-4, sweep=1e-5, step=1e-3)
# Enough to tell where the peaks are.
ROUGH = Accuracy(delta=1e-4, sweep=3e-2, step=0.2)


@dataclass(frozen=True)
class Fits:
    """K fits: each parameter's values (K,), all NaN where a fit failed."""

    values: dict[Parameter, Floats]
    criterion: Floats
    on_boundary: Flags

    @classmethod
    def of(cls, values: dict[Parameter, Floats], count: int) -> Fits:
        """Wrap values that maximise nothing. The criterion only marks those with a NaN."""
        failed = np.isnan([*values.values()]).any(axis=0)
        return cls(values, np.where(failed, np.nan, 0.0), np.zeros(count, dtype=bool))

    def first(self) -> dict[str, float]:
        """Give the first fit's values, by their names in the tables."""
        return {str(name): float(values[0]) for name, values in self.values.items()}

    @classmethod
    def join(cls, parts: Sequence[Fits]) -> Fits:
        """Put batches end to end."""
        values = {}
        for name in parts[0].values:
            values[name] = np.concatenate([part.values[name] for part in parts])
        return cls(
            values,
            np.concatenate([part.criterion for part in parts]),
            np.concatenate([part.on_boundary for part in parts]),
        )
