"""Apply ``--exclude`` to a study's files, and refuse an item that names nothing."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bids_gma.errors import NothingSelectedError
from bids_gma.findings.finding import first_few
from bids_gma.inputs.bids.filenames import labels_in, participant_files
from bids_gma.inputs.bids.listing import is_run
from bids_gma.inputs.bids.study import EXCLUDED, LeftOut, ParticipantFiles, Study
from bids_gma.inputs.suggestions import name_some
from bids_gma.settings.sections import Selection


def without_excluded(study: Study, selection: Selection) -> Study:
    """Leave the excluded runs out, and set aside the participants who then have none."""
    if not selection.exclude:
        return study
    roots = list(study.links.values())
    labels = set()
    for root in roots:
        labels.update(labels_in(root))
    check_exclusions(selection, labels, lambda label: scans_of(label, roots))
    kept = []
    excluded = []
    for files in study.participants:
        names = [*(run.stem for run in files.runs), *(run.name for run in files.left_out)]
        gone = [name for name in names if selection.excludes(name)]
        if gone == names or selection.excludes(f"sub-{files.label}"):
            excluded.append(files.label)
            continue
        runs = tuple(run for run in files.runs if run.stem not in gone)
        lost = (run for run in files.left_out if run.name not in gone)
        left_out = (*lost, *(LeftOut(name, EXCLUDED) for name in gone))
        kept.append(ParticipantFiles(files.label, runs, left_out))
    return replace(study, participants=tuple(kept), excluded=tuple(excluded))


def scans_of(label: str, roots: Sequence[Path]) -> set[str]:
    """Name a participant's runs, of any task, that have a file in one of the datasets."""
    stems = set()
    for root in roots:
        for file in participant_files(root, label):
            if is_run(file):
                stems.add(file.stem)
    return stems


def check_exclusions(
    selection: Selection, labels: Collection[str], runs_of: Callable[[str], Iterable[str]]
) -> None:
    """Refuse an item that matches nothing, since the data that it meant would stay in."""
    for item in selection.exclude:
        who = item.participant
        if who and who not in labels:
            close = [label for label in labels if label.lstrip("0") == who.lstrip("0")]
            raise NothingSelectedError(
                f"--exclude {item} names nobody. Choose from {name_some(sorted(close or labels))}."
            )
        if item.covers(f"sub-{who}"):
            continue
        seen: list[str] = []
        for label in [who] if who else sorted(labels):
            runs = sorted(runs_of(label))
            if any(map(item.covers, runs)):
                break
            seen += runs
        else:
            if seen:
                raise NothingSelectedError(
                    f"--exclude {item} matches no run. There are {first_few(seen, 12)}."
                )
