"""Sum groups of voxels in one pass over a run, and note which voxels carry signal.

nilearn's maskers load the whole run, which takes gigabytes and many times as long. Here memory
holds one block of the file, and three numbers for each voxel of the regions.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bids_gma.model.algebra import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Tally:
    """What one pass leaves. A value that is not finite counts as 0.

    Attributes
    ----------
    sums
        (volumes, groups): each group's sum over all its voxels.
    n_not_finite
        (voxels,): in how many of the judged volumes the voxel is NaN or infinite.
    n_changes
        (voxels,): how often it differs from one judged volume to the next.
    level
        (voxels,): its value in the last judged volume.
    """

    sums: Floats
    n_not_finite: NDArray[np.int32]
    n_changes: NDArray[np.int32]
    level: Floats

    @classmethod
    def blank(cls, n_volumes: int, n_groups: int, n_voxels: int) -> Tally:
        """Start from nothing."""
        counts = np.zeros((2, n_voxels), np.int32)
        return cls(np.zeros((n_volumes, n_groups)), counts[0], counts[1], np.zeros(n_voxels))


@np.errstate(all="ignore")
def tally_volumes(
    blocks: Iterable[NDArray[Any]], voxels: Indices, groups: Indices, judged: Flags
) -> Tally:
    """Read blocks (some volumes, all voxels). ``groups`` (voxels,) is sorted, and counts from 0."""
    present, starts = np.unique(groups, return_index=True)
    tally = Tally.blank(len(judged), groups.max(initial=-1) + 1, len(voxels))
    done = 0
    previous = None
    for block in blocks:
        rows = slice(done, done + len(block))
        done += len(block)
        values = block.take(voxels, axis=1)
        sums = np.add.reduceat(values, starts, axis=1, dtype=np.float64)
        if not np.isfinite(sums).all():
            bad = ~np.isfinite(values)
            tally.n_not_finite[:] += bad[judged[rows]].sum(axis=0, dtype=np.int32)
            values[bad] = 0
            sums = np.add.reduceat(values, starts, axis=1, dtype=np.float64)
        tally.sums[rows, present] = sums
        for row in np.flatnonzero(judged[rows]):
            if previous is not None:
                np.add(tally.n_changes, values[row] != previous, out=tally.n_changes)
            previous = values[row]
    tally.level[:] = previous
    return tally


@np.errstate(all="ignore")
def tally_grayordinates(
    blocks: Iterable[NDArray[Any]], voxels: Indices, groups: Indices, judged: Flags
) -> Tally:
    """Do the same for CIFTI's blocks (some grayordinates, all volumes)."""
    tally = Tally.blank(len(judged), groups.max(initial=-1) + 1, len(voxels))
    done = 0
    for block in blocks:
        here = np.flatnonzero((voxels >= done) & (voxels < done + len(block)))
        values = block[voxels[here] - done]
        done += len(block)
        bad = ~np.isfinite(values)
        values[bad] = 0
        present, starts = np.unique(groups[here], return_index=True)
        tally.sums[:, present] += np.add.reduceat(values, starts, dtype=np.float64).T
        values = values[:, judged]
        tally.n_not_finite[here] = bad[:, judged].sum(axis=1)
        tally.n_changes[here] = (values[:, 1:] != values[:, :-1]).sum(axis=1)
        tally.level[here] = values[:, -1]
    return tally
