"""Find the preprocessed dataset, and what made it."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from bids_gma.errors import (
    GmaError,
    MissingInputError,
    NotBidsError,
    ReadWriteError,
    UsageError,
)
from bids_gma.inputs.bids.filenames import IMAGES, BidsFile, Denoiser, labels_in, participant_files
from bids_gma.inputs.bids.study import Dataset
from bids_gma.inputs.tables.text import read_error, read_json

_PREPROCESSORS = ("fmriprep", "nibabies")
_PARCELLATED = "It holds parcellated series, which --timeseries-dir reads."


def check_bids_dir(bids_dir: Path) -> None:
    """Refuse what is not a dataset."""
    if not _is_folder(bids_dir):
        raise MissingInputError(f"BIDS_DIR {bids_dir} is not a folder. Check the path.")
    if not (bids_dir / "dataset_description.json").exists() and not labels_in(bids_dir):
        raise NotBidsError(
            f"{bids_dir} is not a BIDS dataset: it has no dataset_description.json and no sub-* "
            "folder. Give the top folder of the raw dataset."
        )


def describe(root: Path) -> Dataset:
    """Read the pipeline's name and version from a description of any age."""
    path = root / "dataset_description.json"
    description = read_json(path) if path.exists() else {}
    made_by = description.get("GeneratedBy") or description.get("PipelineDescription")
    # Later entries are the pipelines whose output this one read.
    first = made_by[0] if isinstance(made_by, list) else made_by
    if not isinstance(first, dict):
        return Dataset(root)
    return Dataset(root, str(first.get("Name", "")), str(first.get("Version", "")))


def find_preprocessed(bids_dir: Path, given: Path | None) -> Dataset | None:
    """Take the folder given, or the one preprocessed dataset inside it or under ``derivatives``."""
    if given is not None and not _is_folder(given):
        raise MissingInputError(f"--derivatives {given} is not a folder. Check the path.")
    parent = given or bids_dir / "derivatives"
    if labels_in(parent) and (given or _has_preprocessed(parent)):
        return describe(parent)
    children = sorted(parent.glob("[!.]*")) if _is_folder(parent) else []
    folders = [*children, *(child / "fmriprep" for child in children)]
    if given is None:
        folders.append(bids_dir)
    candidates = [folder for folder in folders if _has_participants(folder)]
    named = [folder for folder in candidates if _names_a_preprocessor(folder)]
    # An anatomical-only or minimal run of fMRIPrep often lies beside the full one.
    found = [folder for folder in named if _has_preprocessed(folder, limit=None)] or named
    found = found or [folder for folder in candidates if _has_preprocessed(folder)]
    found = list({folder.resolve(): folder for folder in found}.values())
    if len(found) > 1:
        raise UsageError(
            "There are several preprocessed datasets. Choose one with --derivatives:\n"
            + "\n".join(f"  {folder}" for folder in found)
        )
    return describe(found[0]) if found else None


def require_images(bids_dir: Path, given: Path | None, dataset: Dataset | None) -> Dataset:
    """Say why a dataset holds no preprocessed series at all."""
    if dataset is None:
        raise MissingInputError(
            f"There is no fMRIPrep output in {given or bids_dir / 'derivatives'}. Give its folder "
            "with --derivatives, or parcellated series with --timeseries-dir."
        )
    root = dataset.root
    if _has_preprocessed(root, limit=None):
        return dataset
    files = []
    for label in labels_in(root)[:20]:
        files += participant_files(root, label)
    # XCP-D names its images as tedana does, but has filtered them and deleted volumes.
    made_by_xcpd = dataset.pipeline.lower().startswith("xcp")
    has_tables = any(file.is_parcellated and "stat" in file.entities for file in files)
    if made_by_xcpd or has_tables:
        advice = _PARCELLATED
    elif any(file.is_denoised for file in files):
        return dataset
    else:
        advice = _why_no_images(root, files)
    raise MissingInputError(f"{root} has no preprocessed BOLD series. {advice}")


def _why_no_images(root: Path, files: Sequence[BidsFile]) -> str:
    series = [file for file in files if file.suffix == "bold"]
    if any(file.extension.endswith(".gii") for file in series):
        return (
            "It has only GIFTI surfaces, which bids-gma does not read. Run fMRIPrep with a volume "
            "among its --output-spaces, such as MNI152NLin2009cAsym, or with --cifti-output."
        )
    if any(file.suffix in ("boldref", "xfm") for file in files):
        return (
            "It looks like the output of fMRIPrep's --level minimal or resampling, which do not "
            "write them. Run fMRIPrep with --level full."
        )
    if any(file.extension in IMAGES and "desc" not in file.entities for file in series):
        return "It looks like a raw dataset. Give fMRIPrep's output folder with --derivatives."
    if any(file.is_parcellated for file in files):
        return _PARCELLATED
    if _names_a_preprocessor(root) and not files:
        return "It has no functional files, as after --anat-only. Run fMRIPrep on the task too."
    return "Give fMRIPrep's output folder with --derivatives."


def find_parcellated(given: Path) -> Dataset:
    """Take the folder given, or the ``xcp_d`` folder inside it."""
    if not _is_folder(given):
        raise MissingInputError(f"--timeseries-dir {given} is not a folder. Check the path.")
    for root in (given, given / "xcp_d"):
        if labels_in(root):
            return describe(root)
    raise MissingInputError(
        f"--timeseries-dir {given} has no sub-* folder. Give the top folder of a dataset laid out "
        "like sub-01/func/sub-01_task-stop_timeseries.tsv."
    )


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError as error:
        raise read_error(path, error) from error


def _has_participants(folder: Path) -> bool:
    # Another tool's folder that this user may not read is no reason to stop.
    with contextlib.suppress(ReadWriteError):
        return bool(labels_in(folder))
    return False


def _names_a_preprocessor(folder: Path) -> bool:
    pipeline = ""
    with contextlib.suppress(GmaError):
        pipeline = describe(folder).pipeline
    return (pipeline or folder.name).lower().startswith(_PREPROCESSORS)


def _has_preprocessed(root: Path, limit: int | None = 20) -> bool:
    for label in labels_in(root)[:limit]:
        with contextlib.suppress(ReadWriteError):
            if any(map(_is_fmripreps, participant_files(root, label))):
                return True
    return False


def _is_fmripreps(file: BidsFile) -> bool:
    return file.is_preprocessed or (file.is_denoised and file.denoiser is Denoiser.AROMA)
