"""One Gram matrix is all the data that a participant contributes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices, triangular, triangular_across


@dataclass(frozen=True)
class Run:
    """``values`` (T, 3) holds Z, M and R; ``retained`` (T,) is false for censored volumes.

    ``controls`` holds control regions' series (T,) by name.
    The rest says what cleaning did, where that is known: how many columns it removed, M's and R's
    standard deviations before it, and its effect on autocovariances (see ``omega_bias``).
    """

    values: Floats
    retained: Flags
    nuisance_rank: int = 0
    signal_sd: tuple[float, float] | None = None
    cleaning_response: Sequence[Sequence[float]] = ()
    controls: Mapping[str, Floats] = field(default_factory=dict)

    def with_mediator(self, series: Floats) -> Run:
        """Put another region's series (T,) in the mediator's place."""
        return Run(np.stack([self.values[:, 0], series, self.values[:, 2]], axis=1), self.retained)


@dataclass(frozen=True)
class ParcelRun:
    """A run with P ``parcels`` (T, P), each of which is to take the mediator's place.

    ``values`` (T, 2) holds Z and R. A parcel that the run lacks is NaN.
    """

    values: Floats
    parcels: Floats
    retained: Flags
    nuisance_rank: int = 0

    @cached_property
    def has(self) -> Flags:
        """The parcels (P,) that are finite in every retained volume, and not flat."""
        kept = self.parcels[self.retained]
        result: Flags = np.isfinite(kept).all(axis=0) & (kept != kept[:1]).any(axis=0)
        return result


@dataclass(frozen=True)
class Gram:
    """The Gram matrices of N participants' rows [Z lags 1…p, M lags, R lags, Z, M, R].

    Each is kept as its triangular ``factor`` F (N, 3p + 3, 3p + 3), with G = F'F: a smooth Z is
    nearly a sum of its own lags, and forming G would square that ill-conditioning. Any regression
    on the rows of F gives what it would on the ``n`` (N,) rows of data.
    """

    factor: Floats
    n: Floats
    lags: int

    @classmethod
    def of(cls, participants: Iterable[Sequence[Run]], lags: int) -> Gram:
        """Reduce each participant's runs, holding one participant's rows at a time."""
        size = 3 * lags + 3
        factors, counts = [], []
        for runs in participants:
            rows = np.concatenate([lagged_rows(run, lags) for run in runs])
            counts.append(len(rows))
            if len(rows) < size:
                rows = np.concatenate([rows, np.zeros((size - len(rows), size))])
            factors.append(triangular(rows))
        return cls(np.reshape(factors, (-1, size, size)), np.array(counts, dtype=float), lags)

    @classmethod
    def of_parcels(cls, runs: Sequence[ParcelRun], lags: int) -> Gram:
        """Reduce one participant's rows for each of P parcels, from the runs that have it."""
        columns = np.concatenate([_parcel_columns(run, lags) for run in runs], axis=1)
        n = np.sum([run.has * usable_rows(run.retained, lags).sum() for run in runs], axis=0)
        return cls(np.moveaxis(triangular_across(columns), -1, 0), n.astype(float), lags)

    @classmethod
    def join(cls, parts: Sequence[Gram]) -> Gram:
        """Put batches end to end."""
        factor = np.concatenate([part.factor for part in parts])
        return cls(factor, np.concatenate([part.n for part in parts]), parts[0].lags)

    def take(self, participants: Indices | Flags) -> Gram:
        """Keep some participants."""
        return Gram(self.factor[participants], self.n[participants], self.lags)

    def at_lower_order(self, lags: int) -> Gram:
        """Drop the longest lags and keep the same rows."""
        lagged = np.arange(3 * self.lags).reshape(3, self.lags)  # a row each for Z, M and R
        columns = [*lagged[:, :lags].ravel(), -3, -2, -1]
        return Gram(triangular(self.factor[:, :, columns]), self.n, lags)

    @property
    def now(self) -> Floats:
        """The columns Z, M, R: (N, rows, 3)."""
        return self.factor[:, :, -3:]

    @property
    def past(self) -> Floats:
        """The lagged columns: (N, rows, p, 3)."""
        count, size, _ = self.factor.shape
        return self.factor[:, :, :-3].reshape(count, size, 3, self.lags).swapaxes(2, 3)


def usable_rows(retained: Flags, lags: int) -> Flags:
    """Mark the volumes (T,) that are retained together with the ``lags`` before them.

    >>> usable_rows(np.array([1, 1, 1, 0, 1, 1], dtype=bool), 1).astype(int)
    array([0, 1, 1, 0, 0, 1])
    """
    usable = np.array(retained, dtype=bool)
    usable[:lags] = False
    for lag in range(1, lags + 1):
        usable[lag:] &= retained[:-lag]
    return usable


def lagged_rows(run: Run, lags: int) -> Floats:
    """Form a run's usable rows (n, 3p + 3)."""
    volumes = np.flatnonzero(usable_rows(run.retained, lags))
    past = run.values[volumes[:, None] - np.arange(1, lags + 1)]
    return np.hstack([past.swapaxes(1, 2).reshape(len(volumes), 3 * lags), run.values[volumes]])


def _parcel_columns(run: ParcelRun, lags: int) -> Floats:
    """Give each parcel's rows in a short orthonormal basis: (3p + 3 columns, rows, P).

    The columns of Z and R are the same for every parcel, so they are factored once. The basis is
    theirs, followed by one for what they leave of the parcel's own p + 1 columns.
    """
    volumes = np.flatnonzero(usable_rows(run.retained, lags))
    shifted = volumes - np.arange(lags + 1)[:, None]  # now, then each lag
    basis, shared = np.linalg.qr(np.concatenate(run.values.T[:, shifted]).T)
    own = np.where(run.has, run.parcels, 0.0)[shifted]
    along = basis.T @ own
    own -= basis @ along
    # Where each series stands in a row: now, then each lag.
    z = [3 * lags, *range(lags)]
    m = [3 * lags + 1, *range(lags, 2 * lags)]
    r = [3 * lags + 2, *range(2 * lags, 3 * lags)]
    columns = np.zeros((3 * lags + 3, len(shared) + lags + 1, len(run.has)))
    columns[z + r, : len(shared)] = shared.T[..., None] * run.has
    columns[m] = np.concatenate([along, triangular_across(own).swapaxes(0, 1)], axis=1)
    return columns
