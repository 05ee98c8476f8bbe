"""Warn of TemplateFlow's Schaefer labels, which predate their authors' revision of September 2019.

The parcels kept their borders. Within each network that has components (PFCl, Par, ...), some were
renamed and others took over their names; the finer atlases were also put in another order.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bids_gma.findings.finding import Finding
from bids_gma.findings.regions import RegionCode
from bids_gma.inputs.images.nifti import Grid
from bids_gma.inputs.regions.footprints import Footprint, LabelImage

_TEMPLATEFLOW = re.compile(r"tpl-.*_atlas-Schaefer2018_desc-(\d+Parcels\d+Networks)_")
_REORDERED = re.compile(r"900Parcels7Networks|([5-9]|10)00Parcels17Networks")
_NO_COMPONENTS = re.compile(r"7Networks_[LR]H_(Vis|SomMot)_\d+")


def old_labels(atlas: Path, footprint: Footprint, typed: str) -> Iterator[Finding]:
    """Say where each parcel lies whose name or number, as ``typed``, may now be another's."""
    variant = _TEMPLATEFLOW.match(atlas.name)
    image = footprint.map.shape
    if not variant or not isinstance(image, LabelImage) or not isinstance(image.layout, Grid):
        return
    from nibabel.affines import apply_affine

    for label in sorted(footprint.labels or ()):
        name = footprint.map.names.get(label, "")
        by_name = name in map(str.strip, typed.split("+"))
        if _NO_COMPONENTS.fullmatch(name) or not (by_name or _REORDERED.fullmatch(variant[1])):
            continue
        voxel = np.argwhere(image.unpack() == label).mean(axis=0)
        position = apply_affine(image.layout.affine, voxel)  # type: ignore[no-untyped-call]
        centre = ", ".join(str(round(x)) for x in position)
        called = name if by_name else f"label {label}"
        yield RegionCode.OLD_SCHAEFER_LABEL(
            f"TemplateFlow has Schaefer's labels from before September 2019, and CBIG now gives "
            f"some of them to other parcels. Here {called} is "
            f"centred at ({centre}) mm. If you mean the current label, check that against CBIG's "
            "centroids, or give their own image and table as --atlas."
        )
