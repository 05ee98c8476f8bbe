"""Gather what the files say of where a search's parcels lie."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from bids_gma.derivatives.maps import AtlasImage, atlas_copy
from bids_gma.errors import DataError
from bids_gma.findings.finding import Finding
from bids_gma.findings.search import SearchCode
from bids_gma.inputs.images.surfaces import Mesh, find_meshes
from bids_gma.inputs.regions.templateflow import cache_folder
from bids_gma.model.algebra import Floats, Indices
from bids_gma.records.group import Cohort
from bids_gma.records.search import Anatomy

_NO_MESH = (
    "A CIFTI file does not say where its vertices lie, so no brain is drawn here, and parcels that "
    "touch the outcome are not flagged. For both, put the two hemispheres’ *midthickness*.surf.gii "
    "of the same mesh beside the atlas, and run the group level again."
)


@dataclass(frozen=True)
class Geometry:
    """The ``atlas`` that everyone shares and, for CIFTI, its ``meshes``; or a ``note`` why not."""

    atlas: AtlasImage | None = None
    meshes: Mapping[str, Mesh] = field(default_factory=dict)
    note: str = ""
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, root: Path, cohort: Cohort) -> "Geometry":
        """Read the copy of the atlas. Meshes are sought beside the original, then elsewhere."""
        analysis = cohort.analysis
        if analysis.input_kind == "parcellated":
            return cls(
                note="Parcellated series come with no atlas image, so there are no maps, and "
                "parcels that touch the outcome are not flagged: check the neighbours yourself."
            )
        copy = atlas_copy(root, analysis)
        if copy is None:
            return cls(note="Each participant has an atlas of their own, so there are no maps.")
        try:
            atlas = AtlasImage(copy, analysis)
        except DataError as error:
            text = f"{error} There are no maps. Run the participant level again to restore it."
            return cls(note="There are no maps.", findings=(SearchCode.NO_MAPS(text),))
        sizes = {} if atlas.is_volume else atlas.models.nvertices
        meshes = find_meshes(_mesh_folders(cohort), sizes) if sizes else {}
        return cls(atlas, meshes) if len(meshes) == len(sizes) else cls(atlas, note=_NO_MESH)

    @cached_property
    def anatomy(self) -> Anatomy | None:
        """Place every labelled voxel and vertex."""
        if self.atlas is None or self.note:
            return None
        labels = self.atlas.labels
        if self.atlas.is_volume:
            affine = self.atlas.affine
            return Anatomy(_in_mm(np.argwhere(labels), affine), labels[labels != 0], _size(affine))
        models = self.atlas.models
        points, spacings = np.zeros((len(labels), 3)), []
        if models.volume_mask.any():
            points = _in_mm(models.voxel, models.affine)
            spacings.append(_size(models.affine))
        for structure, mesh in self.meshes.items():
            here = models.surface_mask & (models.name == structure)
            points[here] = mesh.points[models.vertex[here]]
            edges = np.subtract(*mesh.points[mesh.triangles[:, :2].T])
            spacings.append(float(np.linalg.norm(edges, axis=1).mean()))
        return Anatomy(points[labels != 0], labels[labels != 0], max(spacings))

    def touching(self, outcome: Iterable[int | None]) -> set[int] | None:
        """Find the CIFTI parcels that share a triangle with these, or have a voxel beside them."""
        if self.atlas is None or self.atlas.is_volume or self.note:
            return None
        labels, models, found = self.atlas.labels, self.atlas.models, set[int]()
        ours = np.isin(labels, [label for label in outcome if label])
        for structure, mesh in self.meshes.items():
            here = models.surface_mask & (models.name == structure)
            corners = np.zeros((2, len(mesh.points)), np.intp)
            corners[:, models.vertex[here]] = labels[here], ours[here]
            found.update(corners[0, mesh.triangles[corners[1, mesh.triangles].any(axis=1)]].flat)
        voxels, theirs = models.voxel[models.volume_mask], labels[models.volume_mask]
        for voxel in models.voxel[models.volume_mask & ours]:
            found.update(theirs[np.abs(voxels - voxel).max(axis=1) <= 1])
        return found


def _mesh_folders(cohort: Cohort) -> list[Path]:
    """List the atlas's folder, TemplateFlow's, and fMRIPrep's of the first participant."""
    first = cohort.participants[0]
    anatomical = []
    for dataset in first.provenance.datasets.values():
        own = dataset.root / f"sub-{first.label}"
        anatomical += [own / "anat", *sorted(own.glob("*/anat"))]
    return [
        Path(cohort.analysis.regions.atlas or "").parent,
        cache_folder() / "tpl-fsLR",
        *anatomical,
    ]


def _in_mm(voxels: Indices, affine: Floats) -> Floats:
    return voxels @ affine[:3, :3].T + affine[:3, 3]


def _size(affine: Floats) -> float:
    return float(np.linalg.norm(affine[:3, :3], axis=0).max())
