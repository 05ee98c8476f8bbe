"""List a participant's functional files and take their names apart.

pybids walks the whole top level to index one participant: 0.33 s in a dataset of 5,000, for each
participant and each dataset, where listing the folders takes 2 ms.
"""

import enum
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bids_gma.inputs.tables.text import read_error

# Files that agree on these show the same moments of the same scan, whatever else they say.
ACQUISITION = ("sub", "ses", "task", "acq", "ce", "dir", "run")
IMAGES = (".nii.gz", ".nii")
CIFTI = ".dtseries.nii"
AROMA = "smoothAROMAnonaggr"

_INDICES = ("run", "echo", "res", "cohort")
_LABEL = re.compile(r"[0-9A-Za-z+]+")
# fMRIPrep up to 1.1.8 put its own suffix after the raw file's.
_OLD_SUFFIXES = {
    "preproc": ("preproc", "bold"),
    "brainmask": ("brain", "mask"),
    "confounds": ("confounds", "timeseries"),
}

Key = tuple[str | None, ...]


class Denoiser(enum.StrEnum):
    """A tool whose images are analysed only when a filter names them."""

    AROMA = "ICA-AROMA"
    TEDANA = "tedana"


DENOISED = {
    AROMA: Denoiser.AROMA,
    "denoised": Denoiser.TEDANA,
    "optcomDenoised": Denoiser.TEDANA,
    "optcomMIRDenoised": Denoiser.TEDANA,
}


@dataclass(frozen=True)
class BidsFile:
    """A file's name in today's terms. Indices lose their padding, so ``run-01`` is ``run-1``."""

    path: Path
    entities: Mapping[str, str]
    suffix: str
    extension: str

    @property
    def acquisition(self) -> Key:
        """What tells this file's scan from any other."""
        return tuple(self.entities.get(name) for name in ACQUISITION)

    @property
    def stem(self) -> str:
        """The part of the name that identifies the scan, spelt as the file spells it."""
        parts = self.path.name.split("_")
        return "_".join(part for part in parts if part.split("-")[0] in (*ACQUISITION, "rec"))

    @property
    def folder(self) -> Path:
        """Where BIDS would have the file: HALFpipe's folder for a task counts as ``func``."""
        parent = self.path.parent
        for_task = parent.name.startswith("task-") and parent.parent.name == "func"
        return parent.parent if for_task else parent

    @property
    def is_preprocessed(self) -> bool:
        """Whether this is a preprocessed BOLD series, in a volume or in CIFTI."""
        if self.suffix != "bold" or self.entities.get("part", "mag") != "mag":
            return False
        if self.extension == CIFTI:
            return self.entities.get("desc", "preproc") == "preproc"
        smoothed = "variant" in self.entities
        return self.extension in IMAGES and self.entities.get("desc") == "preproc" and not smoothed

    @property
    def denoiser(self) -> Denoiser | None:
        """The tool that denoised this image, or the image behind this table, going by its name."""
        desc = self.entities.get("desc", "")
        if self.is_parcellated:  # such as giga_connectome's desc-denoiseIcaaroma
            return Denoiser.AROMA if "aroma" in desc.lower() else None
        return DENOISED.get(desc) if self.is_denoised else None

    @property
    def is_denoised(self) -> bool:
        """Whether this is a ``Denoiser``'s BOLD image."""
        is_image = self.suffix == "bold" and self.extension in IMAGES
        is_magnitude = self.entities.get("part", "mag") == "mag"
        return is_image and is_magnitude and self.entities.get("desc") in DENOISED

    @property
    def is_confounds(self) -> bool:
        """Whether this is fMRIPrep's table of confounds."""
        kind = (self.entities.get("desc"), self.suffix, self.extension)
        return kind == ("confounds", "timeseries", ".tsv")

    @property
    def is_parcellated(self) -> bool:
        """Whether this is a table of regions' series."""
        table = (self.suffix, self.extension) == ("timeseries", ".tsv")
        return table and not self.is_confounds and self.entities.get("desc") != "hmc"


def parse(path: Path) -> BidsFile | None:
    """Read a name of any fMRIPrep age, or give ``None`` for one that is not BIDS.

    >>> old = parse(Path("sub-01_task-a_run-02_bold_space-T1w_preproc.nii.gz"))
    >>> old.stem, old.entities["run"], old.entities["desc"], old.suffix
    ('sub-01_task-a_run-02', '2', 'preproc', 'bold')
    """
    # A label may hold a dot, as giga_connectome's desc-denoiseScrubbing.5 does.
    *parts, last = path.name.split("_")
    suffix, dot, extension = last.partition(".")
    entities = {}
    if "bold" in parts and suffix in _OLD_SUFFIXES:
        parts.remove("bold")
        entities["desc"], suffix = _OLD_SUFFIXES[suffix]
    for part in parts:
        key, _, value = part.partition("-")
        if not value:
            return None
        entities[key] = unpadded(key, value)
    if entities.get("variant") == AROMA and suffix == "bold":
        entities["desc"] = AROMA
    if suffix == "regressors":
        suffix = "timeseries"
    hidden = path.name.startswith(".")
    if hidden or not dot:
        return None
    return BidsFile(path, entities, suffix, dot + extension.lower())


def unpadded(entity: str, value: str) -> str:
    """Drop an index's leading zeros. A label, such as a participant's, keeps them."""
    return str(int(value)) if entity in _INDICES and value.isdecimal() else value


def labels_in(folder: Path, entity: str = "sub") -> list[str]:
    """List the labels of the ``sub-`` or ``ses-`` folders."""
    return _labels(_names(folder), entity)


def top_level_files(root: Path) -> list[BidsFile]:
    """List the files that every participant may inherit."""
    return _parsed(root, [name for name in _names(root) if not name.startswith("sub-")])


def participant_files(root: Path, label: str) -> list[BidsFile]:
    """List the files in a participant's own, session and ``func`` folders, outermost first."""
    home = root / f"sub-{label}"
    names = _names(home)
    files = _parsed(home, names)
    sessions = [home / f"ses-{session}" for session in _labels(names, "ses")]
    functional = [parent / "func" for parent in (home, *sessions)]
    for folder in (*sessions, *functional):
        held = _names(folder)
        files += _parsed(folder, held)
        # HALFpipe has a folder for each task inside func.
        for task in _labels(held, "task"):
            files += _tables(folder / f"task-{task}")
    return [file for file in files if file.entities.get("sub", label) == label]


def _tables(folder: Path) -> list[BidsFile]:
    return [file for file in _parsed(folder, _names(folder)) if file.suffix == "timeseries"]


def _labels(names: list[str], entity: str) -> list[str]:
    start = len(entity) + 1
    prefixed = [name for name in names if name.startswith(f"{entity}-")]
    return [name[start:] for name in prefixed if _LABEL.fullmatch(name, start)]


def _parsed(folder: Path, names: list[str]) -> list[BidsFile]:
    parsed = [parse(folder / name) for name in names if "." in name]
    return [file for file in parsed if file]


def _names(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208 - a Path per entry takes ten times as long
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise read_error(folder, error) from error
