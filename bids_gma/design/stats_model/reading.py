"""Give an events file the types that pybids gives it.

pybids' loader wants an index of the dataset and the raw images, so its one call of ``read_csv`` is
made here, on cells that have been split with our own checks.
"""

from __future__ import annotations

import contextlib
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_gma.design.events import EventsTable, Times
from bids_gma.design.stats_model.names import named
from bids_gma.design.stats_model.node import MISSING_WORDS, Node
from bids_gma.design.stats_model.shape import listed
from bids_gma.errors import DataError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.tables.cells import to_numbers


@dataclass(frozen=True)
class TypedEvents:
    """The ``rows`` that have an onset, in the file's order, with NaN where a value is missing."""

    rows: pd.DataFrame
    warnings: tuple[Finding, ...] = ()


def typed_events(events: EventsTable, times: Times, node: Node) -> TypedEvents:
    """Read the events for a node."""
    text = events.table.to_csv(sep="\t", index=False)
    rows = pd.read_csv(io.StringIO(text), sep="\t", low_memory=False)
    rows = rows.drop(columns=[events.cells(name).name for name in ("onset", "duration")])
    # A model may name a column's levels, such as trial_type.go, and never the column.
    stems = [name.partition(".")[0] for name in node.operands]
    warnings = []
    for column in named([*node.operands, *stems], list(rows.columns)):
        cells = events.table[column]
        levels = [word for word in MISSING_WORDS if f"{column}.{word}" in node.levels]
        levels += _replaced_words(node, column, cells)
        if levels:
            rows[column] = cells.where(rows[column].notna() | cells.isin(levels))
        lost = cells[rows[column].isna() & cells.isin(MISSING_WORDS)]
        if len(lost) and not is_numeric(as_numbers(rows[column])):
            word = lost.iloc[0]
            message = (
                f"As in pybids, {word!r} in the column {column} is a missing value, not a name. If "
                f"it is a condition, write '{column}.{word}' in the model's X."
            )
            warnings.append(EventCode.MODEL_NAMES_MISSING(message))
    if "amplitude" not in stems and "amplitude_" not in rows:
        rows = rows.rename(columns={"amplitude": "amplitude_"})
    rows = rows.assign(onset=times.onsets, duration=times.durations)
    return TypedEvents(rows[~np.isnan(times.onsets)].reset_index(drop=True), tuple(warnings))


def _replaced_words(node: Node, column: str, cells: pd.Series[str]) -> list[str]:
    """List the words in a column that would be missing values, but which a ``Replace`` names."""
    keys: set[str] = set()
    for step in node.steps:
        if step["Name"] == "Replace" and named(step["Input"], [column]):
            keys.update(*listed(step["Replace"]))
    return [word for word in MISSING_WORDS if word in keys and (cells == word).any()]


def is_numeric(values: pd.Series) -> bool:
    """Whether pybids would calculate with these values."""
    return values.dtype.kind in "bif"


def as_numbers(values: pd.Series) -> pd.Series:
    """Convert what pybids takes for text, if it can only mean numbers.

    That is True and False with missing values, and numbers written with decimal commas.
    """
    if is_numeric(values):
        return values
    cells = []
    for value in values:
        cells.append(str(int(value) if isinstance(value, bool) else value))
    with contextlib.suppress(DataError):
        return pd.Series(to_numbers(cells, ""), index=values.index, name=values.name)
    return values
