"""Read the values that describe participants, as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from bids_gma.errors import DataError
from bids_gma.inputs.tables.cells import to_numbers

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

    ``declared`` are the levels in the table's sidecar. Each is a value of its own, even ``NA``,
    or ``Aa`` beside ``aa``. ``merged`` lists the sets of spellings that were taken as one.
    """

    def __init__(self, name: str, cells: pd.Series[str], declared: tuple[str, ...] = ()) -> None:
        self.declared = declared
        self._synonyms = _SYNONYMS.get(name.casefold(), {})
        clashes = Counter(self.meaning(level) for level in declared)
        self._distinct = {level for level in declared if clashes[self.meaning(level)] > 1}
        self._names: dict[object, str] = {}
        self.merged: list[list[str]] = []
        renamed = {}
        for key, counts in self._spellings(cells).items():
            commonest = max(sorted(counts), key=counts.__getitem__)
            self._names[key] = commonest
            renamed.update(dict.fromkeys(counts, commonest))
            if len(counts) > 1:
                self.merged.append(sorted(counts))
        self.cells = cells.map(renamed)

    def level(self, text: str) -> str | None:
        """Give the column's spelling of a value, if anyone has it."""
        return self._names.get(self._key(unicodedata.normalize("NFC", text)))

    def meaning(self, text: str) -> object:
        """Give what all the spellings of a value share."""
        number = as_number(text)
        if number is not None:
            return number
        folded = " ".join(text.casefold().split())
        return self._synonyms.get(folded, folded)

    def _key(self, text: str) -> object:
        return text if text in self._distinct else self.meaning(text)

    def _spellings(self, cells: pd.Series[str]) -> dict[object, dict[str, int]]:
        """Count each spelling of each value."""
        named = set(self.declared) - {"n/a"}
        spellings: dict[object, dict[str, int]] = defaultdict(dict)
        for cell, count in Counter(cells).items():
            if cell in named or cell.casefold() not in _MISSING:
                spellings[self._key(cell)][cell] = count
        return spellings


def as_number(text: str) -> float | None:
    """Read one cell as a number, if it is one."""
    try:
        (value,) = to_numbers([_uncapped(text)], "")
    except DataError:
        return None
    return None if np.isnan(value) else float(value)


def numeric_column(column: pd.Series[str]) -> pd.Series[float] | None:
    """Give floats when every present cell is a number, however it was saved."""
    texts = [_uncapped(cell) for cell in column.astype(object).where(column.notna(), "")]
    try:
        values = to_numbers(texts, "")
    except DataError:
        return None
    # A column of nothing but "None" holds a category.
    if np.isnan(values).all() and column.notna().any():
        return None
    return pd.Series(values, index=column.index, name=column.name)


def refuse_mostly_numbers(name: str, cells: pd.Series[str], where: str) -> None:
    """Keep a few bad cells from turning a number into a category."""
    bad = []
    for label, cell in cells.items():
        if as_number(cell) is None:
            bad.append(f"sub-{label} has {cell!r}")
    if 0 < len(bad) < len(cells) / 2:
        raise DataError(
            f"{where}: {name} holds numbers, but {bad[0]}. Correct it, or write n/a. For groups, "
            f"give a reference level: {name}=LEVEL."
        )


def _uncapped(text: str) -> str:
    capped = _CAPPED_AGE.fullmatch(text)
    return capped[1] if capped else text
