"""Where regions lie, before they meet any run's grid."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bids_gma.inputs.images.cifti import Grayordinates
from bids_gma.inputs.images.nifti import Grid
from bids_gma.inputs.regions.lattice import Lattice


@dataclass(frozen=True)
class Sphere:
    """A centre and a radius, in mm. Its voxels have the label 1."""

    center: tuple[float, float, float]
    radius: float


@dataclass(frozen=True, eq=False)
class LabelImage:
    """Whole numbers on a grid or on grayordinates, compressed because every job is sent a copy."""

    layout: Grid | Grayordinates
    dtype: np.dtype[Any]
    packed: bytes

    @classmethod
    def pack(cls, values: NDArray[Any], layout: Grid | Grayordinates) -> LabelImage:
        """Store labels (x, y, z) or (grayordinates,), with 0 for none."""
        lowest, highest = int(values.min()), int(values.max())
        dtype = np.result_type(np.min_scalar_type(lowest), np.min_scalar_type(highest))
        return cls(layout, dtype, zlib.compress(values.astype(dtype).tobytes(order="F")))

    @property
    def digest(self) -> str:
        """The labels and where they lie, however the file was saved."""
        layout = self.layout
        if isinstance(layout, Grid):
            where = np.r_[layout.shape, layout.affine.ravel() + 0.0]
        else:
            where = layout.places
        return hashlib.sha256(zlib.decompress(self.packed) + where.tobytes()).hexdigest()

    def unpack(self) -> NDArray[Any]:
        """Give the labels back."""
        values = np.frombuffer(zlib.decompress(self.packed), self.dtype)
        shape = self.layout.shape if isinstance(self.layout, Grid) else -1
        return values.reshape(shape, order="F")


@dataclass(frozen=True)
class RegionMap:
    """A sphere, a mask, an atlas or a lattice: what is extracted whole, as numbered parcels.

    ``key`` stands for its content, wherever the file lies.
    """

    key: str
    shape: Sphere | LabelImage | Lattice = field(compare=False)
    names: Mapping[int, str] = field(default_factory=dict, compare=False)

    def describe(self, label: int) -> str:
        """Name a parcel in a sentence."""
        if isinstance(self.shape, Lattice):
            return self.shape.name(label)
        return self.names.get(label, f"label {label}")


@dataclass(frozen=True)
class Footprint:
    """Some ``labels`` of a map (``None`` for all), ``without`` the voxels of another footprint."""

    name: str = field(compare=False)
    map: RegionMap
    labels: frozenset[int] | None = None
    without: Footprint | None = None

    @property
    def whole_map(self) -> Footprint:
        """Every parcel of the same map."""
        return replace(self, labels=None, without=None)

    @property
    def key(self) -> str:
        """The voxels, spelt one way."""
        key = self.map.key
        if self.labels is not None:
            key += f" labels {'+'.join(map(str, sorted(self.labels)))}"
        if self.without:
            key += f" without {self.without.key}"
        return key
