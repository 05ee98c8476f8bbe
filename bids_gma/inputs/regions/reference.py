"""Choose the regions that a pair's mediator is ranked among, or say why there are none."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bids_gma.errors import GmaError
from bids_gma.inputs.images.cifti import read_dlabel, read_models
from bids_gma.inputs.images.surfaces import find_meshes
from bids_gma.inputs.regions.atlas import Atlas
from bids_gma.inputs.regions.footprints import Footprint, RegionMap
from bids_gma.inputs.regions.lattice import LARGEST_RADIUS, SPACING, WELL_INSIDE, Lattice
from bids_gma.inputs.regions.own import own_path
from bids_gma.inputs.regions.prepare import RegionFiles, wants_cifti
from bids_gma.inputs.regions.space import is_standard
from bids_gma.inputs.regions.surface_atlas import SurfaceAtlas, mesh_folders
from bids_gma.inputs.suggestions import without_folders
from bids_gma.settings.regions import Regions

_SWITCHED_OFF = (
    "No reference regions were kept, because of --reference none. Run the participant level again "
    "without it; --overwrite is not needed."
)
_NATIVE_SPACE = (
    "The runs are in each participant's own space, where spheres do not match between people. Give "
    "each person's own segmentation as --atlas, with {subject} in its path, or choose a standard "
    "--space."
)


@dataclass(frozen=True, eq=False)
class ReferenceRegions:
    """The reference of every pair of one command, or the ``reason`` why there is none.

    ``key`` differs whenever the same runs would give another reference. It is ``None`` after a
    fault that may pass. ``source`` says what the regions are, for the methods text. Images have a
    ``footprint`` of them all, and CIFTI a ``surface`` if its meshes were found.
    """

    key: str | None
    source: str = ""
    footprint: Footprint | None = None
    reason: str | None = None
    surface: SurfaceAtlas | None = None

    @classmethod
    def lost(cls, error: BaseException) -> "ReferenceRegions":
        """Give no reference, because of a fault."""
        problem = without_folders(str(error)) or "There was not enough memory."
        return cls(None, reason=f"The reference regions could not be read: {problem}")

    @property
    def are_spheres(self) -> bool:
        """Whether they are a lattice."""
        return self.footprint is not None and isinstance(self.footprint.map.shape, Lattice)


SWITCHED_OFF = ReferenceRegions("none", reason=_SWITCHED_OFF)
OTHER_COLUMNS = ReferenceRegions("columns", "the other parcellated series")
# It stands in until ``own_reference`` is asked for one participant's.
_OWN_ATLAS = ReferenceRegions("own atlas")


def shared_reference(regions: Regions, files: RegionFiles, space: str | None) -> ReferenceRegions:
    """Give the reference of images, as far as it is the same for everyone."""
    if regions.has_own_atlas:
        return _OWN_ATLAS
    if regions.atlas:
        try:
            atlas = files.atlas(regions.atlas, own=False)
        except GmaError as error:
            return ReferenceRegions.lost(error)
        return _parcels(atlas, f"the atlas {Path(regions.atlas).name}")
    if not is_standard(space):
        return ReferenceRegions("native space", reason=_NATIVE_SPACE)
    radius = float(min(regions.radius, LARGEST_RADIUS))
    spheres = RegionMap(f"spheres {SPACING} apart radius {radius}", Lattice(radius))
    source = (
        f"spheres of radius {radius:g} mm, {SPACING} mm apart, that lay at least "
        f"{WELL_INSIDE:.0%} inside the brain"
    )
    return ReferenceRegions(spheres.key, source, Footprint("The reference", spheres))


def own_reference(
    shared: ReferenceRegions, regions: Regions, files: RegionFiles, label: str, session: str | None
) -> ReferenceRegions:
    """Give one participant's reference, which is their own atlas if each has one."""
    if shared.key != _OWN_ATLAS.key:
        return shared
    try:
        path = own_path(Path(regions.atlas or ""), label, session)
        return _parcels(files.atlas(str(path), own=True), "each participant’s own atlas")
    except GmaError as error:
        return ReferenceRegions.lost(error)


def with_surface(
    reference: ReferenceRegions,
    regions: Regions,
    datasets: Iterable[Path],
    label: str,
    session: str | None,
) -> ReferenceRegions:
    """Add where a CIFTI atlas's parcels lie, if a mesh can be found for each of its surfaces."""
    if not wants_cifti(regions) or reference.key is None:
        return reference
    try:
        path = Path(regions.atlas or "")
        if regions.has_own_atlas:
            path = own_path(path, label, session)
        models = read_models(path)
        meshes = find_meshes(mesh_folders(path, datasets, label), models.nvertices)
        if len(meshes) < len(models.nvertices):
            return reference
        labels = np.rint(read_dlabel(path)[0]).astype(np.intp)
    except (GmaError, OSError):
        return reference
    surface = SurfaceAtlas(labels, models, meshes)
    return replace(reference, key=f"{reference.key} with meshes", surface=surface)


def _parcels(atlas: Atlas, which: str) -> ReferenceRegions:
    names = json.dumps(sorted(atlas.map.names.items())).encode()
    key = f"{atlas.map.key} names {hashlib.sha256(names).hexdigest()[:12]}"
    everything = Footprint("The reference", atlas.map, atlas.labels)
    return ReferenceRegions(key, f"the other parcels of {which}", everything)
