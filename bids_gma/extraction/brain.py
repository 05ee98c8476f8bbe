"""Find the spheres of a lattice that lie well inside one run's brain."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bids_gma.extraction.placement import Placement, place, voxels_under
from bids_gma.inputs.images.nifti import Grid
from bids_gma.inputs.regions.footprints import Footprint
from bids_gma.inputs.regions.lattice import WELL_INSIDE, Lattice
from bids_gma.model.algebra import Flags, Floats

_CLIP_ROUNDS = 10
# Raw BOLD has a few negative values, from interpolation. Centred data have about half.
_MOST_NEGATIVE = 0.4


def seen_brain(volume: Floats, mask: Flags | None) -> Flags:
    """Mark the voxels (n,) of the brain that have signal in a volume (n,).

    With no brain ``mask``, the brain is what is bright. A blank volume rules nothing out.
    """
    has_signal = np.isfinite(volume) & (volume != 0)
    if not has_signal.any():
        return np.ones(len(volume), np.bool_) if mask is None else mask
    if mask is not None:
        return np.asarray(mask & has_signal)
    values = volume[has_signal]
    if np.mean(values < 0) > _MOST_NEGATIVE:
        return np.asarray(has_signal)
    return np.asarray(has_signal & (volume >= _clip_level(values[values > 0])))


def _clip_level(values: Floats) -> float:
    """Find the intensity that is half the median of all that is brighter."""
    ordered = np.sort(values)
    level = float(ordered.mean())
    for _ in range(_CLIP_ROUNDS):
        first_brighter = min(int(np.searchsorted(ordered, level)), len(ordered) - 1)
        level = float(ordered[(first_brighter + len(ordered)) // 2]) / 2
    return level


def place_in_brain(lattice: Footprint, grid: Grid, brain: Flags, bold: Path) -> Placement:
    """Place the spheres whose centre, and nearly all of whose voxels, are in the ``brain`` (n,)."""
    under_centers = voxels_under(Lattice.centers(), grid)
    candidates = 1 + np.flatnonzero((under_centers >= 0) & brain[under_centers])
    spheres = place(replace(lattice, labels=frozenset(candidates.tolist())), grid, bold)
    is_inside = (spheres.indices >= 0) & brain[spheres.indices]
    sizes = np.bincount(spheres.labels)
    inside = np.bincount(spheres.labels[is_inside], minlength=len(sizes))
    shares = inside[spheres.labels] / sizes[spheres.labels]
    return spheres.take(shares >= WELL_INSIDE)
