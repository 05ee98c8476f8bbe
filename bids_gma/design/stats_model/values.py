"""Match the values that a model writes to a column's, whatever type the column was read as.

The keys of a JSON object are always text. A column's type depends on what else a run's file holds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bids_gma.inputs.bids.spellings import as_number

_TRUTH = {"true": 1.0, "false": 0.0}
# Not None or NULL, which stay text in a column where the model names them.
_MISSING = ("", "n/a", "nan")


def meant_by(written: Any, values: Sequence[Any]) -> list[Any]:
    """Give those of the distinct ``values`` that a model's value stands for.

    >>> meant_by("true", [True, False]), meant_by("1.1", ["1.1", "1.10"])
    ([True], ['1.1'])
    """
    if isinstance(written, str) and written in values:
        return [written]
    meaning = _meaning(written)
    return [value for value in values if _meaning(value) == meaning]


def keys_by_value(values: pd.Series, replacements: Mapping[str, Any]) -> dict[Any, str]:
    """Give the key that replaces each value that has one. A missing value is ``None``."""
    present = list(dict.fromkeys(_cells(values)))
    keys: dict[Any, str] = {}
    for key in replacements:
        for value in meant_by(key, present):
            if value in replacements and value != key:  # it has a key of its own spelling
                continue
            first = keys.setdefault(value, key)
            if replacements[first] != replacements[key]:
                raise ValueError(f"{first!r} and {key!r} are the same value here, so keep only one")
    return keys


def replaced(values: pd.Series, replacements: Mapping[Any, Any]) -> pd.Series:
    """Replace values all at once, so that two can be swapped. A missing value is ``None``."""
    cells = []
    for cell in _cells(values):
        new = replacements.get(cell, cell)
        cells.append(np.nan if new is None else new)
    return pd.Series(cells, index=values.index, name=values.name)


def as_levels(values: pd.Series) -> pd.Series:
    """Make text of what pybids cannot make levels of: True and False, and mixed types."""
    values = values.infer_objects()
    return values if values.dtype.kind in "if" else values.map(str)


def _cells(values: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]


def _meaning(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    folded = value.casefold()
    if folded in _MISSING:
        return None
    number = _TRUTH.get(folded, as_number(value))
    return value if number is None else number
