"""Read ``participants.tsv``, as people type it."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bids_gma.errors import DataError, GmaError
from bids_gma.inputs.tables.cells import find_column, read_table, to_numbers
from bids_gma.inputs.tables.text import read_json

# What R, pandas, SQL, SAS and spreadsheets write. "None" is a likely answer, as to medication.
_MISSING = ("", "n/a", "na", "n.a.", "#n/a", "<na>", "nan", "null", ".", "?")
# The spellings that BIDS defines as one value.
_SEXES = {"m": "male", "f": "female", "o": "other"}
_SYNONYMS = {
    "sex": _SEXES,
    "gender": _SEXES,
    "handedness": {"l": "left", "r": "right", "a": "ambidextrous"},
}
# Privacy rules cap ages, and BIDS used to ask for 89+.
_CAPPED_AGE = re.compile(r"(89|90) ?\+")


class Column:
    """One column. ``cells`` is indexed by label, with NaN if missing and one spelling per value.

    ``declared`` are the levels in ``participants.json``. Each is a value of its own, even ``NA``,
    or ``Aa`` beside ``aa``. ``merged`` lists the sets of spellings that were taken as one.
    """

    def __init__(self, name: str, cells: pd.Series[str], declared: tuple[str, ...] = ()) -> None:
        self._synonyms = _SYNONYMS.get(name.casefold(), {})
        clashes = Counter(map(self._folded, declared))
        self._distinct = {level for level in declared if clashes[self._folded(level)] > 1}
        named = set(declared) - {"n/a"}
        spellings: dict[object, Counter[str]] = defaultdict(Counter)
        for cell, count in Counter(cells).items():
            if cell in named or cell.casefold() not in _MISSING:
                spellings[self._key(cell)][cell] = count
        self._names: dict[object, str] = {}
        renamed = {}
        for key, counts in spellings.items():
            # The commonest spelling names the value.
            self._names[key] = max(sorted(counts), key=counts.__getitem__)
            for spelling in counts:
                renamed[spelling] = self._names[key]
        self.merged = [sorted(counts) for counts in spellings.values() if len(counts) > 1]
        self.cells = cells.map(renamed)

    def level(self, text: str) -> str | None:
        """Give the column's spelling of a value, if anyone has it."""
        return self._names.get(self._key(unicodedata.normalize("NFC", text)))

    def _key(self, text: str) -> object:
        return text if text in self._distinct else self._folded(text)

    def _folded(self, text: str) -> object:
        number = as_number(text)
        if number is not None:
            return number
        folded = " ".join(text.casefold().split())
        return self._synonyms.get(folded, folded)


class ParticipantsTable:
    """The file's rows, by label without ``sub-``."""

    def __init__(self, bids_dir: Path) -> None:
        self.path = path = bids_dir / "participants.tsv"
        table = read_table(path)
        key = find_column(table, "participant_id")
        if key is None:
            raise DataError(
                f"{path} has no participant_id column; its first line names "
                f"{', '.join(table.columns[:10])}. Start the file with the column names."
            )
        labels = [re.sub("(?i)^sub-", "", cell) for cell in table.pop(key)]
        for row, label in enumerate(labels, 1):
            if label.casefold() in ("", "n/a", "#n/a", "nan"):
                raise DataError(
                    f"{path}, row {row}, has no participant_id. Fill it in or remove it."
                )
        table.index = pd.Index(labels, dtype=object, name="participant_id")
        self._table = table
        self.labels = frozenset(labels)
        self.names = [str(name) for name in table.columns]
        repeated = table[table.index.duplicated(keep=False)]
        rows = repeated.apply(lambda cells: Column(str(cells.name), cells).cells).reset_index()
        owners = rows.drop_duplicates()["participant_id"]
        if owners.duplicated().any():
            label = owners[owners.duplicated()].iloc[0]
            raise DataError(f"{path} has rows that disagree about sub-{label}. Keep one of them.")

    def column(self, name: str) -> Column | None:
        """Find a column, in whatever letter case."""
        found = find_column(self._table, name)
        if found is None:
            return None
        cells = self._table[found]
        return Column(found, cells[~cells.index.duplicated()], self._declared(found))

    def _declared(self, name: str) -> tuple[str, ...]:
        with contextlib.suppress(GmaError):  # the sidecar is optional
            entry = read_json(self.path.with_suffix(".json")).get(name)
            if isinstance(entry, Mapping) and isinstance(entry.get("Levels"), Mapping):
                return tuple(entry["Levels"])
        return ()


def as_number(text: str) -> float | None:
    """Read one cell as a number, if it is one."""
    try:
        (value,) = to_numbers([_uncapped(text)], "")
    except DataError:
        return None
    return None if np.isnan(value) else float(value)


def numeric_column(column: pd.Series[str]) -> pd.Series[float] | None:
    """Give floats when every present cell is a number, however it was saved."""
    try:
        values = to_numbers(("" if pd.isna(cell) else _uncapped(cell) for cell in column), "")
    except DataError:
        return None
    # A column of nothing but "None" holds a category.
    if np.isnan(values).all() and column.notna().any():
        return None
    return pd.Series(values, index=column.index, name=column.name)


def _uncapped(text: str) -> str:
    capped = _CAPPED_AGE.fullmatch(text)
    return capped[1] if capped else text
