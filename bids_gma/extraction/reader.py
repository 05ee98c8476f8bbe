"""Give regions' means from a run's stored extractions, and read its image only for the rest."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Protocol

import numpy as np

from bids_gma.distinct import distinct
from bids_gma.errors import DataError
from bids_gma.extraction.coverage import Parcel, RegionMean, check_overlap, region_mean
from bids_gma.extraction.means import Background, Extraction, Part, extract, read_geometry
from bids_gma.extraction.placement import centers, mean_positions, place, surroundings
from bids_gma.findings.finding import Finding
from bids_gma.inputs.images.nifti import Grid
from bids_gma.inputs.regions.footprints import Footprint
from bids_gma.inputs.regions.labels import parcel_names
from bids_gma.inputs.regions.lattice import Lattice
from bids_gma.inputs.regions.surface_atlas import SurfaceAtlas
from bids_gma.model.algebra import Flags, Floats
from bids_gma.settings.regions import Regions


class Store(Protocol):
    """One run's extractions, by key. It gives ``None`` for what is absent or out of date."""

    def load(self, key: str) -> Extraction | None:
        """Give an extraction."""

    def add(self, key: str, extraction: Extraction, footprint: Footprint) -> None:
        """Keep an extraction."""

    def load_background(self) -> Background | None:
        """Give the picture of the run."""

    def add_background(self, background: Background) -> None:
        """Keep the picture of the run."""


@dataclass(frozen=True, eq=False)
class RegionImage:
    """A picture of a run, and each region's voxels (x, y, z) in it."""

    background: Background
    masks: tuple[Flags, ...]
    names: tuple[str, ...]


@dataclass(frozen=True)
class Neighbours:
    """The labels that overlap some regions, and if it is known, those that overlap or touch."""

    overlapping: set[int]
    touching: set[int] | None

    def placed(self, parcel: Parcel, footprint: Footprint) -> Parcel:
        """Say of a parcel how it lies to those regions."""
        (label,) = footprint.labels or [1]
        touches = None if self.touching is None else label in self.touching
        return replace(parcel, overlaps=label in self.overlapping, touches=touches)


class RunReader:
    """The ``footprints`` of every analysis, in one run.

    Which extraction serves a region follows from the data and the region alone, never from what
    happens to be stored, so a second analysis equals one in a fresh folder.
    """

    def __init__(
        self, bold: Path, brain_mask: Path | None, footprints: Iterable[Footprint], store: Store
    ) -> None:
        self._bold = bold
        self._brain_mask = brain_mask
        self._store = store
        self._maps = distinct(footprint.whole_map for footprint in footprints)

    @cached_property
    def _geometry(self) -> tuple[int, Grid | None]:
        for footprint in self._maps:
            stored = self._store.load(footprint.key)
            if stored:
                return len(stored.means), stored.grid
        return read_geometry(self._bold)

    @property
    def n_volumes(self) -> int:
        """The run's length."""
        return self._geometry[0]

    def without(self, one: Footprint, other: Footprint) -> Footprint:
        """Drop the other's voxels from a footprint. It comes back as it is if they share none."""
        if one.map == other.map:
            mine = one.labels or frozenset([1])
            theirs = other.labels or frozenset([1])
            return replace(one, labels=mine - theirs) if mine & theirs else one
        grid = self._geometry[1]
        if grid is None:
            raise DataError(f"{self._bold} is a CIFTI file. Use labels of a dlabel --atlas.")
        ours = place(one, grid, self._bold).places
        others = place(other, grid, self._bold).places
        return replace(one, without=other) if np.isin(ours, others).any() else one

    def parcels(self, whole: Footprint) -> dict[Parcel, Footprint]:
        """Split an atlas into its parcels, or a prepared lattice into its spheres in the brain."""
        found = {}
        shape = whole.map.shape
        if isinstance(shape, Lattice):
            for label in self._loaded(whole.key).sizes:
                spelling = f"sphere={shape.coordinates(label)}"
                parcel = Parcel(shape.name(label), spelling, center=shape.center(label))
                found[parcel] = replace(whole, name=parcel.name, labels=frozenset([label]))
            return found
        given = Counter(whole.map.names.values())
        for label, name in parcel_names(whole.labels or (), whole.map.names).items():
            is_unique = given[name] == 1 and whole.map.names.get(label) == name
            parcel = Parcel(name, name if is_unique else str(label), label)
            found[parcel] = replace(whole, name=name, labels=frozenset([label]))
        return found

    def neighbours(
        self, parcels: Footprint, others: Sequence[Footprint], surface: SurfaceAtlas | None = None
    ) -> Neighbours:
        """Find which of a footprint's parcels overlap or touch any of the ``others``.

        A CIFTI file does not say which vertices are neighbours, and its regions are some labels.
        """
        grid = self._geometry[1]
        overlapping: set[int] = set()
        if grid is None:
            for other in others:
                overlapping |= other.labels or set()
            if surface is None:
                return Neighbours(overlapping, None)
            return Neighbours(overlapping, overlapping | surface.touching(overlapping))
        touching: set[int] = set()
        ours = place(parcels, grid, self._bold)
        for other in others:
            theirs = place(other, grid, self._bold)
            near = ours.take(np.isin(ours.places, surroundings(theirs)))
            touching.update(near.labels.tolist())
            overlapping.update(near.labels[np.isin(near.places, theirs.places)].tolist())
        return Neighbours(overlapping, touching)

    def touches(
        self, one: Footprint, other: Footprint, surface: SurfaceAtlas | None
    ) -> bool | None:
        """Tell whether two regions touch or overlap, if that can be known."""
        near = self.neighbours(one, [other], surface)
        own = one.labels or {1}
        if own & near.overlapping:
            return True
        return None if near.touching is None else bool(own & near.touching)

    def centers(self, atlas: Footprint, surface: SurfaceAtlas | None) -> dict[int, Floats]:
        """Give the mean position (3,) of each of an atlas's parcels, in mm, where it is known."""
        grid = self._geometry[1]
        if grid:
            return centers(place(atlas, grid, self._bold), grid)
        return mean_positions(surface.points, surface.labels) if surface else {}

    def prepare(
        self, footprints: Sequence[Footprint], retained: Flags, reference: Footprint | None = None
    ) -> None:
        """Extract what these footprints and the ``reference`` still lack, all in one pass.

        A further pass is made for those whose usable voxels may depend on the censoring. The
        reference joins it only if some mean of its own cannot be known without.
        """
        cut = [each for each in footprints if each.without]
        whole_reference = [reference.whole_map] if reference else []
        self._extract([*self._maps, *cut, *whole_reference], None)
        doubtful = [_extracted(each) for each in footprints if not self._holds(each, retained)]
        doubtful += [each for each in whole_reference if not self._is_known(each)]
        self._extract(doubtful, retained)

    def reference_means(
        self, reference: Footprint, retained: Flags, regions: Regions
    ) -> Callable[[Footprint], RegionMean]:
        """Give the ``mean`` function of a prepared reference's parcels."""
        whole = reference.whole_map
        extraction = self._loaded(_key(whole, None if self._is_known(whole) else retained))
        return partial(region_mean, extraction, retained=retained, regions=regions, bold=self._bold)

    def mean(self, footprint: Footprint, retained: Flags, regions: Regions) -> RegionMean:
        """Give a prepared footprint's mean, or say why it has too little signal."""
        censoring = None if self._holds(footprint, retained) else retained
        extraction = self._loaded(_key(_extracted(footprint), censoring))
        return region_mean(extraction, footprint, retained, regions, self._bold)

    def overlap(self, whole: Sequence[Footprint], apart: Sequence[Footprint]) -> list[Finding]:
        """Judge what is left of two prepared footprints once they are kept apart."""
        before = [self._size(each) for each in whole]
        after = [self._size(each) for each in apart]
        unit = self._loaded(self._maps[0].key).unit
        return check_overlap([each.name for each in whole], before, after, unit, self._bold)

    def image(self, footprints: Sequence[Footprint], regions: Regions) -> RegionImage | None:
        """Draw footprints on the run's picture, if it has one."""
        background = self._store.load_background()
        if background is None:
            return None
        masks = []
        for footprint in footprints:
            indices = place(footprint, background.grid, self._bold).indices
            mask = np.zeros(background.grid.shape, np.bool_)
            mask[np.unravel_index(indices[indices >= 0], mask.shape, order="F")] = True
            masks.append(mask & background.brain if regions.brain_only else mask)
        return RegionImage(background, tuple(masks), tuple(each.name for each in footprints))

    def _extract(self, footprints: Iterable[Footprint], retained: Flags | None) -> None:
        missing = [x for x in distinct(footprints) if not self._store.load(_key(x, retained))]
        if not missing:
            return
        extractions, background = extract(self._bold, self._brain_mask, missing, retained)
        for footprint, extraction in zip(missing, extractions, strict=True):
            self._store.add(_key(footprint, retained), extraction, footprint)
        if background:
            self._store.add_background(background)

    def _loaded(self, key: str) -> Extraction:
        extraction = self._store.load(key)
        assert extraction, "prepare comes first"
        return extraction

    def _parts(self, footprint: Footprint) -> list[Part]:
        extraction = self._loaded(_extracted(footprint).key)
        columns = extraction.columns(footprint.labels, brain_only=False)
        return [extraction.parts[index] for index in columns]

    def _holds(self, footprint: Footprint, retained: Flags) -> bool:
        return all(part.holds_for(retained) for part in self._parts(footprint))

    def _is_known(self, footprint: Footprint) -> bool:
        return all(part.fewest_changes != 0 for part in self._parts(footprint))

    def _size(self, footprint: Footprint) -> int:
        return self._loaded(_extracted(footprint).key).size(footprint.labels)


def _extracted(footprint: Footprint) -> Footprint:
    """Give what is extracted for a footprint: its whole map, unless another cuts into it."""
    return footprint if footprint.without else footprint.whole_map


def _key(footprint: Footprint, retained: Flags | None) -> str:
    if retained is None:
        return footprint.key
    return f"{footprint.key} censoring {hashlib.sha256(retained.tobytes()).hexdigest()}"
