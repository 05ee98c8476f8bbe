"""Keep a run's raw region means, so that further analyses read no image."""

import contextlib
import gzip
import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from bids_gma.derivatives.files import encoded, json_text, write_shared
from bids_gma.derivatives.paths import run_folder
from bids_gma.derivatives.provenance import digest
from bids_gma.derivatives.tables import FORMAT_VERSION, versions
from bids_gma.extraction.means import Background, Extraction, Part
from bids_gma.inputs.bids.study import Dataset, RunFiles
from bids_gma.inputs.fingerprints import UNREADABLE
from bids_gma.inputs.images.nifti import Grid
from bids_gma.inputs.origin import Origin
from bids_gma.inputs.regions.footprints import Footprint

_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError)
_PART_KEYS = ("Label", "InBrain", "Voxels", "NotFinite", "Flat", "FewestChanges")
_ORIGIN_KEYS = ("Folder", "FromRaw", "Pipeline", "Confounds", "AnnexKey")
_BACKGROUND = "background"


class ExtractionStore:
    """One run's extractions. What is added stays in memory until ``write``.

    ``sources`` holds the fingerprints of the image and the brain mask, by BIDS URI. ``unverified``
    collects those that cannot be read now, and were taken to be as they were. An image is taken so
    only if its ``origin`` may be that of the one that was read.
    """

    def __init__(
        self, root: Path, label: str, run: RunFiles, sources: Mapping[str, str], origin: Origin
    ) -> None:
        self._home = run_folder(root, label, None)
        self._folder, self._run = run_folder(root, label, run.session), run
        self._origin = origin
        self._sources = dict(sources)
        self._extractions: dict[str, Extraction | None] = {}
        self._background: Background | None = None
        self._unwritten: dict[Path, bytes] = {}
        self.unverified: set[str] = set()

    def load(self, key: str) -> Extraction | None:
        """Give an extraction that is whole and was made from the present files."""
        if key not in self._extractions:
            self._extractions[key] = None
            with contextlib.suppress(*_DAMAGE):
                self._extractions[key] = _parse(*self._read(self._path(key, "means.tsv"), key))
        return self._extractions[key]

    def add(self, key: str, extraction: Extraction, footprint: Footprint) -> None:
        """Keep an extraction."""
        self._extractions[key] = extraction
        columns = {}
        for part in extraction.parts:
            name = footprint.map.describe(part.label)
            side, where = ("brain", "brain mask") if part.in_brain else ("all", "field of view")
            columns[f"label{part.label}_{side}"] = {
                "Description": f"The raw mean of {name}'s usable voxels within the {where}.",
                **dict(zip(_PART_KEYS, vars(part).values(), strict=True)),
            }
        # Not pandas: with 400 parcels it takes a fifth as long as reading the image.
        means = np.where(np.isfinite(extraction.means), extraction.means, np.nan).tolist()
        rows = "".join("\t".join(map(repr, row)) + "\n" for row in means).replace("nan", "n/a")
        grid = extraction.grid
        notes = {
            "Volumes": len(means),
            "Grid": {"Shape": grid.shape, "Affine": grid.affine.tolist()} if grid else None,
            "Sizes": extraction.sizes,
            "Columns": list(columns),
        }
        table = encoded("\t".join(columns) + "\n" + rows)
        self._keep(self._path(key, "means.tsv"), key, table, notes | columns)

    def load_background(self) -> Background | None:
        """Give the picture of the run."""
        if self._background is None:
            with contextlib.suppress(*_DAMAGE):
                content, _ = self._read(self._path(_BACKGROUND, "background.nii.gz"), _BACKGROUND)
                self._background = _parse_background(content)
        return self._background

    def add_background(self, background: Background) -> None:
        """Keep the picture of the run."""
        from isal import igzip
        from nibabel.nifti2 import Nifti2Image  # which, unlike NIfTI-1, keeps the affine's digits

        self._background = background
        volumes = np.stack([background.intensity.T, background.brain.T]).T
        image: Any = Nifti2Image(volumes, background.grid.affine)  # type: ignore[no-untyped-call]
        notes = {"Description": "For reports: a typical volume in 256 greys, then the brain mask."}
        content = igzip.compress(image.to_bytes(), 1, mtime=0)
        self._keep(self._path(_BACKGROUND, "background.nii.gz"), _BACKGROUND, content, notes)

    def write(self) -> None:
        """Write what was added. Jobs of other analyses may be writing the very same bytes."""
        for path, content in self._unwritten.items():
            write_shared(path, content)
        self._unwritten.clear()

    def _path(self, key: str, suffix: str) -> Path:
        code = hashlib.sha256(encoded(f"{self._run.data.name} {key}")).hexdigest()[:12]
        return self._folder / f"{self._run.stem}_hash-{code}_{suffix}"

    def _keep(self, path: Path, key: str, content: bytes, notes: Mapping[str, object]) -> None:
        described = {
            **versions(),
            "Key": key,
            "Sources": list(self._sources),
            "SourceFingerprints": self._sources,
            "Origin": self._origin_keys,
            **notes,
        }
        self._unwritten |= {path: content, _sidecar(path): _sealed(content, described)}

    @property
    def _origin_keys(self) -> dict[str, str | None]:
        return dict(zip(_ORIGIN_KEYS, astuple(self._origin), strict=True))

    def _read(self, path: Path, key: str) -> tuple[bytes, dict[str, Any]]:
        """Give a file and its sidecar. Raise one of ``_DAMAGE`` unless both can be trusted."""
        notes, content = json.loads(_sidecar(path).read_bytes()), path.read_bytes()
        if notes["FormatVersion"] > FORMAT_VERSION or notes["Key"] != key:
            raise ValueError(path)
        if notes.pop("Fingerprint") != _seal(content, notes):
            raise ValueError(path)
        before = notes["SourceFingerprints"]
        unread = {uri for uri, now in self._sources.items() if now == UNREADABLE}
        if any(
            before.get(uri, now) != now for uri, now in self._sources.items() if uri not in unread
        ):
            # Left in place, it would pass for current once the changed image could not be read.
            _sidecar(path).unlink()
            path.unlink()
            raise ValueError(path)
        if before.keys() != self._sources.keys():
            raise ValueError(path)
        if unread:
            origins = self._earlier_origins(notes)
            if origins and not any(map(self._origin.may_be, origins)):
                raise ValueError(path)
        elif "Origin" in notes and notes["Origin"] != self._origin_keys:
            notes["Origin"] = self._origin_keys
            self._unwritten[_sidecar(path)] = _sealed(content, notes)
        self.unverified |= unread
        return content, notes

    def _earlier_origins(self, notes: Mapping[str, Any]) -> list[Origin]:
        """Give the origin in a sidecar. For one of 0.2.0, ask the results made from its image."""
        if "Origin" in notes:
            return [Origin(*(notes["Origin"][key] for key in _ORIGIN_KEYS))]
        origins = []
        for path in [*self._home.glob("*_estimates.json"), *self._home.glob("*_responses.json")]:
            with contextlib.suppress(*_DAMAGE):
                results = json.loads(path.read_bytes())
                files = results["RunFingerprints"][self._run.stem]
                datasets = {}
                for name, each in results["SourceDatasets"].items():
                    datasets[name] = Dataset(
                        Path(each["Folder"]), each["Pipeline"], each["Version"]
                    )
                if notes["SourceFingerprints"].items() <= files.items():
                    origins.append(Origin.of(datasets, files))
        return origins


def _sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.gz').rpartition('.')[0]}.json")


def _seal(content: bytes, notes: Mapping[str, object]) -> str:
    return digest(content + json.dumps(notes).encode())


def _sealed(content: bytes, notes: Mapping[str, object]) -> bytes:
    """Give the sidecar, which vouches for itself and for its file."""
    return encoded(json_text({**notes, "Fingerprint": _seal(content, notes)}))


def _parse(content: bytes, notes: Mapping[str, Any]) -> Extraction:
    parts = []
    for name in notes["Columns"]:
        fields = [notes[name][key] for key in _PART_KEYS]
        parts.append(Part(*fields))
    means = np.empty((notes["Volumes"], 0))
    if parts:
        means = np.loadtxt(io.BytesIO(content.replace(b"n/a", b"nan")), skiprows=1, ndmin=2)
    grid = None
    if notes["Grid"]:
        grid = Grid(tuple(notes["Grid"]["Shape"]), np.array(notes["Grid"]["Affine"]))
    sizes = {int(label): size for label, size in notes["Sizes"].items()}
    return Extraction(means, tuple(parts), sizes, grid)


def _parse_background(content: bytes) -> Background:
    from nibabel.nifti2 import Nifti2Image

    image = Nifti2Image.from_bytes(gzip.decompress(content))
    volumes = np.asarray(image.dataobj)
    x, y, z, _ = volumes.shape
    return Background(volumes[..., 0], volumes[..., 1] > 0, Grid((x, y, z), image.affine))
