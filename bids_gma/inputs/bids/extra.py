"""Match the tables of ``--extra-confounds`` to runs, wherever in its folder they lie."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from bids_gma.errors import DataError, MissingInputError
from bids_gma.findings.finding import first_few
from bids_gma.inputs.bids.filenames import ACQUISITION, BidsFile, parse
from bids_gma.inputs.tables.text import read_error

# What else a table's name may say of the series that it is meant for.
_VERSION = ("rec", "echo", "space")


class ExtraTables:
    """The ``.tsv`` files of one task. Only the folders of the participants asked for are read."""

    def __init__(self, root: Path, task: str) -> None:
        self._root = root
        self._task = task
        if not os.path.isdir(root):  # noqa: PTH112 - Path.is_dir raises if it may not look
            raise MissingInputError(f"--extra-confounds {root} is not a folder. Check the path.")
        if not any(self._tables(_walk(root, participants=True))):
            names = sorted(path.name for path in _walk(root, participants=True))
            raise MissingInputError(
                f"--extra-confounds {root} has no table for task {task}. Name each like "
                f"sub-01_task-{task}_desc-physio_timeseries.tsv, with the entities of its run. "
                f"The folder holds: {first_few(names, 5) or 'no file'}."
            )
        self._loose: dict[str, list[BidsFile]] = {}
        for table in self._tables(_walk(root, participants=False)):
            self._loose.setdefault(table.entities["sub"], []).append(table)

    def of(self, label: str) -> list[BidsFile]:
        """List a participant's tables."""
        own = self._tables(_walk(self._root / f"sub-{label}", participants=True))
        return [*own, *self._loose.get(label, ())]

    def _tables(self, paths: Iterator[Path]) -> Iterator[BidsFile]:
        for path in paths:
            file = parse(path)
            if file is None:
                continue
            named = "sub" in file.entities and file.entities.get("task") == self._task
            if named and file.extension == ".tsv" and file.suffix != "events":
                yield file


def match_tables(
    data: BidsFile, scans: Sequence[BidsFile], tables: Sequence[BidsFile]
) -> tuple[Path, ...]:
    """Give a run's tables. One may omit entities, provided that only one of the ``scans`` fits."""
    paths = []
    for table in tables:
        version = (data.entities.get(k, v) == v for k, v in table.entities.items() if k in _VERSION)
        if not (_fits(table, data) and all(version)):
            continue
        fitting = {x.acquisition: x.stem for x in (*scans, data) if _fits(table, x)}
        if table.acquisition == data.acquisition or len(fitting) == 1:
            paths.append(table.path)
        elif table.acquisition not in fitting:
            raise DataError(
                f"{table.path} could belong to any of {', '.join(sorted(fitting.values()))}. Put "
                "its scan's entities in its name."
            )
    return tuple(paths)


def _fits(table: BidsFile, scan: BidsFile) -> bool:
    return all(scan.entities.get(k) == v for k, v in table.entities.items() if k in ACQUISITION)


def _walk(folder: Path, *, participants: bool, depth: int = 4) -> Iterator[Path]:
    """Yield the files in and below a folder, entering its ``sub-`` folders only if told to."""
    try:
        with os.scandir(folder) as found:
            entries = sorted((entry.name, entry.is_dir()) for entry in found)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        raise read_error(folder, error) from error
    skipped = (".",) if participants else (".", "sub-")
    for name, is_folder in entries:
        if not is_folder:
            yield folder / name
        elif depth and not name.startswith(skipped):
            yield from _walk(folder / name, participants=participants, depth=depth - 1)
