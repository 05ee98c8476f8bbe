"""List what each selected participant has, in each input dataset."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bids_gma.distinct import distinct
from bids_gma.errors import NothingSelectedError, ReadWriteError
from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.filenames import (
    IMAGES,
    BidsFile,
    labels_in,
    participant_files,
    top_level_files,
)
from bids_gma.inputs.bids.filters import indexed_participants
from bids_gma.inputs.suggestions import name_some, nearest


@dataclass(frozen=True)
class Listing:
    """A participant's files in each dataset, with those inherited from its top level."""

    label: str
    raw: Sequence[BidsFile] = ()
    preprocessed: Sequence[BidsFile] = ()
    parcellated: Sequence[BidsFile] = ()
    problem: str | None = None

    @property
    def acquired(self) -> list[BidsFile]:
        """Files that show that a scan took place, whether or not it can be analysed."""
        images = [f for f in self.raw if f.suffix == "bold" and f.extension in IMAGES]
        derived = [f for f in self.preprocessed if f.is_preprocessed or f.is_confounds]
        return [file for file in (*derived, *images) if is_run(file)]


def is_run(file: BidsFile) -> bool:
    """Whether a file belongs to one participant's functional scan."""
    return "sub" in file.entities and "task" in file.entities and file.folder.name == "func"


def list_participants(labels: Sequence[str], roots: Sequence[Path | None]) -> list[Listing]:
    """List the raw, preprocessed and parcellated ``roots``, any of which may be absent."""
    inherited = [top_level_files(root) if root else [] for root in roots]
    listings = []
    for label in labels:
        try:
            found = []
            for root, top in zip(roots, inherited, strict=True):
                found.append(top + participant_files(root, label) if root else [])
            raw, preprocessed, parcellated = found
            listings.append(Listing(label, raw, preprocessed, parcellated))
        except ReadWriteError as error:
            listings.append(Listing(label, problem=str(error)))
    return listings


def choose_labels(
    wanted: Sequence[str], bids_dir: Path, data_dir: Path, database_dir: Path | None
) -> tuple[list[str], list[Finding]]:
    """Give the participants to look at, and any warnings. Unknown labels are warned of."""
    known = {*labels_in(bids_dir), *labels_in(data_dir)}
    unknown = [label for label in distinct(wanted) if label not in known]
    if unknown:
        problem = _no_folder(unknown, known, f"{bids_dir} or {data_dir}")
        if known.isdisjoint(wanted):
            raise NothingSelectedError(problem)
        return sorted(known.intersection(wanted)), [SeriesCode.UNKNOWN_PARTICIPANT(problem)]
    if wanted or database_dir is None:
        return sorted(set(wanted) or known), []
    indexed = indexed_participants(database_dir)
    if indexed is None:
        text = f"{database_dir} holds no pybids index, so the folders were read."
        return sorted(known), [SeriesCode.NO_INDEX(text)]
    absent = sorted(known - indexed)
    text = f"Not analysed, because the index in {database_dir} lacks them: {name_some(absent)}."
    warnings = [SeriesCode.NOT_INDEXED(text)] if absent else []
    return sorted(known & indexed), warnings


def _no_folder(unknown: Sequence[str], known: set[str], where: str) -> str:
    close = [label for label in sorted(known) if label.lstrip("0") == unknown[0].lstrip("0")]
    close = close or nearest(unknown[0], known)
    advice = f"Did you mean {name_some(close)}?" if close else "Check --participant-label."
    return f"There is no folder for {name_some(unknown)} in {where}. {advice}"
