"""Turn regions, as the user gave them, into footprints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from bids_gma.distinct import distinct
from bids_gma.errors import DataError, GmaError, MissingInputError, ReadWriteError, UsageError
from bids_gma.findings.finding import Finding
from bids_gma.findings.regions import RegionCode
from bids_gma.inputs.images.nifti import content_hash, read_volume
from bids_gma.inputs.regions.atlas import Atlas, is_dlabel, load_atlas
from bids_gma.inputs.regions.footprints import Footprint, LabelImage, RegionMap, Sphere
from bids_gma.inputs.regions.own import own_path, own_peak, read_peaks
from bids_gma.inputs.regions.schaefer import old_labels
from bids_gma.inputs.regions.space import check_coordinates, check_image_space, check_peaks
from bids_gma.settings.regions import Region, Regions

MAX_COORDINATE = 1000.0


@dataclass(frozen=True, eq=False)
class PreparedRegions:
    """One analysis's footprints by role, ready to be read from a run.

    ``fingerprints`` maps the role of each file that everyone shares (``mediator_mask``, ``atlas``,
    ``atlas_labels``, ...) to the SHA-256 of its content. ``own`` gives, by role, the file or the
    coordinates of each region that is one participant's own. ``searched`` is the file of the
    atlas that a search's participants share.

    Of the ``own_roles``, those that are not in ``own`` could not be found or read; ``unreadable``
    gives the files that are there all the same. A ``failure`` is why the pair cannot be analysed.
    """

    footprints: Mapping[str, Footprint] = field(default_factory=dict)
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Finding, ...] = ()
    own: Mapping[str, str] = field(default_factory=dict)
    searched: Path | None = None
    own_roles: tuple[str, ...] = ()
    unreadable: Mapping[str, str] = field(default_factory=dict)
    failure: GmaError | None = None

    @property
    def own_keys(self) -> list[str]:
        """The voxels of the participant's own regions, spelt one way."""
        return [footprint.key for role, footprint in self.footprints.items() if role in self.own]


def wants_cifti(regions: Regions) -> bool:
    """Tell whether the regions are read from ``dtseries`` files and not from volumes."""
    return regions.atlas is not None and is_dlabel(regions.atlas)


class RegionFiles:
    """Reads each mask and atlas once, for all the analyses of runs in ``space``."""

    def __init__(self, space: str | None) -> None:
        self._space = space
        self._atlas = cache(load_atlas)
        self._mask = cache(_read_mask)
        self._peaks = cache(read_peaks)

    def atlas(self, name: str, *, own: bool) -> Atlas:
        """Load what ``--atlas`` names, or one participant's ``own`` file."""
        return self._atlas(name, self._space, own=own)

    def prepare(self, regions: Regions, *, atlas_is_reference: bool = False) -> PreparedRegions:
        """Find the regions that are the same for everyone, and check what can be of the others."""
        footprints: dict[str, Footprint] = {}
        fingerprints: dict[str, str] = {}
        warnings: list[Finding] = []
        for role, region in regions.by_role.items():
            _check_kind(region, regions)
            if region.peaks is not None:
                self._peaks(region.peaks)
                warnings += check_peaks(region.peaks, self._space)
            if regions.is_own(region):
                continue
            if region.center is not None:
                check_coordinates(region.name, self._space)
            footprints[role], files, notes = self._locate(role, region, regions, own=False)
            fingerprints |= files
            warnings += notes
        has_labels = any(region.labels for region in regions.by_role.values())
        if regions.atlas and not has_labels and not atlas_is_reference:
            text = "--atlas is not used, because no region is given as a label."
            warnings.append(RegionCode.ATLAS_UNUSED(text))
        prepared = PreparedRegions(footprints, fingerprints, tuple(distinct(warnings)))
        if regions.search and "mediator" in footprints:
            return replace(
                prepared, searched=self._atlas(regions.atlas, self._space, own=False).path
            )
        return prepared

    def with_own(
        self, shared: PreparedRegions, regions: Regions, label: str, session: str | None
    ) -> PreparedRegions:
        """Add the regions that are one participant's own. Only theirs bring warnings."""
        footprints = dict(shared.footprints)
        warnings: list[Finding] = []
        roles = tuple(role for role, region in regions.by_role.items() if regions.is_own(region))
        own = {}
        unreadable = {}
        failure = None
        for role in roles:
            region = regions.by_role[role]
            spelling = None
            try:
                found, theirs, spelling = self._own(region, regions, label, session)
                footprints[role], _, notes = self._locate(role, found, theirs, own=True)
            except GmaError as error:
                if spelling and isinstance(error, MissingInputError | ReadWriteError):
                    unreadable[role] = spelling if region.mask else f"{spelling} or its labels"
                if region in regions.control:
                    text = f"{region.name} is not used: {error}"
                    warnings.append(RegionCode.CONTROL_MISSING(text))
                else:
                    failure = failure or error
                continue
            own[role] = spelling
            warnings += notes
        return PreparedRegions(
            footprints,
            warnings=tuple(distinct(warnings)),
            own=own,
            own_roles=roles,
            unreadable=unreadable,
            failure=failure,
        )

    def _own(
        self, region: Region, regions: Regions, label: str, session: str | None
    ) -> tuple[Region, Regions, str]:
        """Put a participant's peak or file in place of the pattern, and spell it."""
        if region.peaks is not None:
            center = own_peak(self._peaks(region.peaks), label, region.peaks)
            return Region(region.name, center), regions, ",".join(map(str, center))
        path = own_path(region.mask or Path(regions.atlas or ""), label, session)
        if region.mask is not None:
            return Region(region.name, mask=path), regions, str(path)
        return region, replace(regions, atlas=str(path)), str(path)

    def _locate(
        self, role: str, region: Region, regions: Regions, *, own: bool
    ) -> tuple[Footprint, Mapping[str, str], Sequence[Finding]]:
        """Give a region's footprint, the fingerprints of its files, and warnings."""
        if region.center is not None:
            return _sphere(region.name, region.center, regions.radius), {}, ()
        if region.mask is not None:
            warnings = check_image_space(region.mask, self._space, own=own)
            mask, content = self._mask(region.mask)
            return Footprint(region.name, mask), {f"{role}_mask": content}, warnings
        atlas = self._atlas(regions.atlas, self._space, own=own)
        typed = region.labels or ""
        if regions.search and role == "mediator":
            everything = Footprint(region.name, atlas.map, atlas.labels)
            return everything, atlas.fingerprints, atlas.warnings
        footprint = atlas.footprint(region.name, typed)
        return (
            footprint,
            atlas.fingerprints,
            (*atlas.warnings, *old_labels(atlas.path, footprint, typed)),
        )


def _check_kind(region: Region, regions: Regions) -> None:
    if region.labels is not None and regions.atlas is None:
        raise UsageError(
            f"The region {region.labels!r} is neither NAME=x,y,z nor NAME=mask.nii.gz. If it is an "
            "atlas label, name the atlas with --atlas."
        )
    if region.labels is None and wants_cifti(regions):
        raise UsageError(
            f"{region.name} is a sphere or a mask, but a dlabel atlas reads surface data, where "
            "every region must be one of its labels. Give a label, or use a dseg atlas."
        )


def _sphere(name: str, center: tuple[float, float, float], radius: float) -> Footprint:
    if not math.hypot(*center) <= MAX_COORDINATE:
        raise UsageError(f"The centre of {name}, {center}, is far outside the head. Give it in mm.")
    radius = float(radius)
    place = ",".join(str(float(value) + 0.0) for value in center)  # adding 0 turns -0 into 0
    return Footprint(name, RegionMap(f"sphere {place} radius {radius}", Sphere(center, radius)))


def _read_mask(path: Path) -> tuple[RegionMap, str]:
    """Give a mask, and its fingerprint."""
    values, grid = read_volume(path)
    # A scaled integer image may store its 0 and its 1 only to within rounding.
    largest = max(abs(float(values.max())), abs(float(values.min())))
    if largest == 0:
        raise DataError(f"The mask {path} is empty: every voxel is 0. Check how it was made.")
    inside = (values > 1e-4 * largest) | (values < -1e-4 * largest)
    low, high = float(values[inside].min()), float(values[inside].max())
    if high - low > 1e-4 * largest:
        may_be_labels = not (values % 1).any() and "_probseg." not in path.name
        otherwise = ", or if its values are labels, give it as --atlas" if may_be_labels else ""
        raise DataError(
            f"The mask {path} is not binary: besides 0 it holds values from {low:g} to {high:g}. "
            f"Threshold it to 0 and 1{otherwise}."
        )
    image = LabelImage.pack(inside, grid)
    return RegionMap(f"mask {image.digest}", image), content_hash(path)
