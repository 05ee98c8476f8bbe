"""Read a table that describes participants, in a row for each of them or each of their sessions."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bids_gma.distinct import distinct
from bids_gma.errors import DataError, GmaError
from bids_gma.inputs.bids.spellings import Column
from bids_gma.inputs.tables.cells import find_column, read_table
from bids_gma.inputs.tables.text import read_json

_NO_LABEL = ("", "n/a", "#n/a", "nan")


@dataclass(frozen=True)
class ParticipantsTable:
    """The ``rows``, by label without ``sub-``.

    ``place`` names the table in results, which hold no folder, and ``path`` names it in refusals.
    ``sessions`` gives each row's label without ``ses-``, if the rows are sessions.
    ``parts`` are the files that it was joined from, if any.
    """

    place: str
    path: Path
    rows: pd.DataFrame
    sessions: tuple[str, ...] | None = None
    parts: tuple[Path, ...] = ()

    @classmethod
    def read(cls, path: Path, place: str) -> ParticipantsTable:
        """Read one file. Its rows are sessions if it names them, and someone has several."""
        rows = _by_participant(read_table(path), path)
        key = find_column(rows, "session_id")
        if key is None or rows.index.is_unique:
            return cls(place, path, rows)
        return cls(place, path, rows, _session_labels(rows[key]))

    @classmethod
    def of_sessions(cls, bids_dir: Path, files: Sequence[Path], place: str) -> ParticipantsTable:
        """Join the ``sessions.tsv`` files. One in a participant's folder need not name them."""
        parts = []
        sessions: list[str] = []
        for path in files:
            rows = read_table(path)
            if path.parent == bids_dir:
                rows = _by_participant(rows, path)
            else:
                rows.index = pd.Index([path.parent.name.removeprefix("sub-")] * len(rows))
            key = find_column(rows, "session_id")
            if key is None:
                raise DataError(f"{path} has no session_id column. Add one.")
            sessions += _session_labels(rows.pop(key))
            parts.append(rows)
        joined = pd.concat(parts)
        joined = joined.where(joined.notna(), "")
        return cls(place, bids_dir / place, joined, tuple(sessions), tuple(files))

    @property
    def names(self) -> list[str]:
        """The columns' names."""
        return [str(name) for name in self.rows.columns]

    @property
    def sidecars(self) -> list[Path]:
        """The files that may describe its columns."""
        return distinct([path.with_suffix(".json") for path in (self.path, *self.parts)])

    def has_id_like(self, label: str) -> bool:
        """Whether a row's label is this one but for leading zeros, which spreadsheets drop."""
        return _unpadded(label) in self._unpadded_labels

    def trait(self, name: str) -> Trait | None:
        """Find a column, in whatever letter case."""
        found = find_column(self.rows, name)
        if found is None:
            return None
        declared: list[str] = []
        for levels in declared_levels(self.sidecars, found).values():
            declared += levels
        return Trait(found, self, Column(found, self.rows[found], tuple(distinct(declared))))

    @cached_property
    def _unpadded_labels(self) -> set[str]:
        return {_unpadded(label) for label in self.rows.index}


@dataclass(frozen=True)
class Trait:
    """One ``column`` of a ``table``, under the table's ``name`` for it."""

    name: str
    table: ParticipantsTable
    column: Column

    @property
    def by_session(self) -> bool:
        """Whether a participant's value depends on which of their sessions are analysed."""
        return self.table.sessions is not None

    def values(self, analysed: Mapping[str, Collection[str | None]] | None) -> pd.Series[str]:
        """Give the one value of each participant who has a row, or NaN if it is missing.

        Where rows are sessions, only the ``analysed`` sessions of those participants count.
        """
        values: dict[str, object] = {}
        for label, entries in self._entries.items():
            if self.by_session and analysed is not None:
                if label not in analysed:
                    continue
                values[label] = self._only(label, _in_sessions(entries, analysed[label]))
            else:
                values[label] = self._only(label, entries)
        return pd.Series(values, dtype=object)

    def meanings(self, label: str) -> set[object]:
        """Give a participant's values in a form that another table's can be compared with."""
        return {self.column.meaning(cell) for _, cell in self._entries.get(label, ())}

    def fingerprint(self, labels: Iterable[str], sessions: Collection[str]) -> str:
        """Digest these participants' values, in the selected ``sessions`` or else in all."""
        said = {}
        for label in labels:
            entries = self._entries.get(label, [])
            if self.by_session and sessions:
                entries = _in_sessions(entries, sessions)
            said[label] = sorted(set(entries))
        return hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest()

    @cached_property
    def _entries(self) -> dict[str, list[tuple[str, str]]]:
        """By label, the session and the value of each row that has a value."""
        cells = self.column.cells
        sessions = self.table.sessions or ("",) * len(cells)
        entries: dict[str, list[tuple[str, str]]] = {}
        for label, session, cell in zip(cells.index, sessions, cells, strict=True):
            own = entries.setdefault(label, [])
            if isinstance(cell, str):
                own.append((session, cell))
        return entries

    def _only(self, label: str, entries: Sequence[tuple[str, str]]) -> object:
        """Give the value on which a participant's rows agree."""
        if not entries:
            return np.nan
        first_session, first = entries[0]
        for session, cell in entries:
            if cell != first and session == first_session:
                raise DataError(
                    f"{self.table.path} has rows that disagree about sub-{label}, whose "
                    f"{self.name} is both {first} and {cell}. Keep one of them."
                )
            if cell != first:
                raise DataError(
                    f"By {self.table.place}, sub-{label} has {self.name} {first} in "
                    f"ses-{first_session} and {cell} in ses-{session}, and both sessions are "
                    "analysed. Choose one with --session-label, or give each participant one "
                    "value, such as their mean, in a --covariates-file."
                )
        return first


def declared_levels(sidecars: Iterable[Path], name: str) -> dict[Path, list[str]]:
    """Give a column's ``Levels``, by each sidecar that lists any, in whatever letter case."""
    found = {}
    for path in sidecars:
        try:
            entries = read_json(path)
        except GmaError:  # a sidecar is optional
            continue
        folded = {key.casefold(): entry for key, entry in entries.items()}
        entry = entries.get(name, folded.get(name.casefold()))
        if isinstance(entry, Mapping) and isinstance(entry.get("Levels"), Mapping):
            found[path] = list(entry["Levels"])
    return found


def _unpadded(label: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", label)


def _in_sessions(
    entries: Sequence[tuple[str, str]], sessions: Collection[str | None]
) -> list[tuple[str, str]]:
    """Keep the rows of these sessions, and those that name none. Any row fits a run without one."""
    if None in sessions:
        return list(entries)
    return [(session, cell) for session, cell in entries if not session or session in sessions]


def _by_participant(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    key = find_column(rows, "participant_id")
    if key is None:
        raise DataError(
            f"{path} has no participant_id column; its first line names "
            f"{', '.join(rows.columns[:10])}. Start the file with the column names."
        )
    labels = []
    for number, cell in enumerate(rows.pop(key), 1):
        label = re.sub("(?i)^sub-", "", cell)
        if label.casefold() in _NO_LABEL:
            raise DataError(
                f"{path}, row {number}, has no participant_id. Fill it in or remove it."
            )
        labels.append(label)
    rows.index = pd.Index(labels, dtype=object, name="participant_id")
    return rows


def _session_labels(cells: Iterable[str]) -> tuple[str, ...]:
    labels = []
    for cell in cells:
        label = re.sub("(?i)^ses-", "", cell)
        labels.append("" if label.casefold() in _NO_LABEL else label)
    return tuple(labels)
