"""Find a run's events file, and check its times against the run."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bids_gma.errors import DataError, MissingInputError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.inheritance import check_hidden_events
from bids_gma.inputs.bids.study import RunFiles
from bids_gma.inputs.tables.cells import find_column, is_missing, read_table, to_numbers
from bids_gma.model.algebra import Flags, Floats

# By then only the last of an event's undershoot is left, at about 1% of its peak.
_FADED_SECONDS = 24.0
# A response logged just before its stimulus gives a duration just below zero. One further below
# is a code for something else, such as -1 for no response.
_CLOCK_ERROR_SECONDS = 0.25
_OUTSIDE_THE_RUN = (EventCode.EVENTS_BEFORE_RUN, EventCode.EVENTS_AFTER_RUN)


@dataclass(frozen=True)
class Times:
    """Each row's onset and duration (rows,), and whether its response falls ``within`` the run.

    An onset is NaN where the row is not modelled. A duration is 0 for an impulse.
    """

    onsets: Floats
    durations: Floats
    within: Flags
    warnings: tuple[Finding, ...]


class EventsTable:
    """An events file, whose columns are converted only when asked for.

    Its ``times`` have ``onset_shift`` seconds added to every onset.
    """

    def __init__(self, path: Path, onset_shift: float = 0.0) -> None:
        self.path = path
        self.onset_shift = onset_shift
        self.table = read_table(path)
        for required in ("onset", "duration"):
            self.cells(required)
        if all(is_missing(cell) for cell in self.table.to_numpy().flat):
            raise DataError(f"{path} has a header and no events. Fill it in, or leave the run out.")

    def has(self, column: str) -> bool:
        """Whether there is such a column, in any letter case."""
        return find_column(self.table, column) is not None

    def cells(self, column: str) -> pd.Series[str]:
        """Give a column (rows,) as text."""
        found = find_column(self.table, column)
        if found is None:
            raise DataError(
                f"{self.path} has no column {column!r}. Its first line names: "
                f"{', '.join(self.table.columns[:30])}."
            )
        return self.table[found]

    def numbers(self, column: str, rows: Flags) -> Floats:
        """Give a column (rows,) as numbers. Only ``rows`` are read, and the others are NaN."""
        return to_numbers(np.where(rows, self.cells(column), ""), f"{self.path}, column {column}")

    def times(self, modelled: Flags, run_seconds: float) -> Times:
        """Read and check the times of the ``modelled`` rows."""
        onsets = self.numbers("onset", modelled) + self.onset_shift
        timed = ~np.isnan(onsets)
        given = self.numbers("duration", timed)
        wrong = given < -_CLOCK_ERROR_SECONDS
        if wrong.any():
            raise DataError(
                f"{self.path}, row {wrong.argmax() + 1}: the duration {given[wrong][0]:g} is "
                "negative. Correct it, or write n/a if it is unknown."
            )
        durations = np.fmax(given, 0.0)
        early = onsets + durations < -_FADED_SECONDS
        late = onsets >= run_seconds
        self._check_seconds(onsets[timed], durations[timed], (early | late)[timed], run_seconds)
        impulses = "and are modelled as impulses"
        clock = "Do onsets count from the first volume?"
        doubts = {
            EventCode.EVENTS_NO_ONSET: (modelled & ~timed, "have no onset and are not modelled."),
            EventCode.EVENTS_NO_DURATION: (
                timed & np.isnan(given),
                f"have no duration {impulses}.",
            ),
            EventCode.DURATION_BELOW_ZERO: (given < 0, f"have a negative duration {impulses}."),
            EventCode.EVENTS_BEFORE_RUN: (early, f"end too long before the run to count. {clock}"),
            EventCode.EVENTS_AFTER_RUN: (late, "start after the run's end and are not modelled."),
        }
        warnings = []
        for code, (rows, text) in doubts.items():
            if rows.any():
                message = f"{rows.sum()} event(s) {text} The first is in row {rows.argmax() + 1}."
                if self.onset_shift and code in _OUTSIDE_THE_RUN:
                    message = f"With --onset-shift {self.onset_shift:.12g}, {message}"
                warnings.append(code(message))
        return Times(onsets, durations, timed & ~early & ~late, tuple(warnings))

    def _check_seconds(
        self, onsets: Floats, durations: Floats, outside: Flags, run_seconds: float
    ) -> None:
        if not len(onsets):
            return
        furthest = onsets[np.abs(onsets).argmax()]
        if outside.all() or (outside.mean() >= 0.5 and abs(furthest) > 10 * run_seconds):
            reach = f"onsets reach {furthest:g}, and the run lasts {run_seconds:g} s"
            if self.onset_shift:
                raise DataError(
                    f"{self.path}: with --onset-shift {self.onset_shift:.12g}, {reach}. Check that "
                    "the shift and the onsets are in seconds, and the sign: the shift is added."
                )
            raise DataError(
                f"{self.path}: {reach}. They may be milliseconds, clock times, or counted from an "
                "earlier run. Give seconds from this run's first volume, or --onset-shift if all "
                "runs are off by the same time."
            )
        if len(durations) <= 1:
            return
        typical = np.median(durations)
        if typical > run_seconds:
            raise DataError(
                f"{self.path}: a typical event lasts {typical:g}, and the run {run_seconds:g} s. "
                "The durations look like milliseconds. Give them in seconds."
            )


def events_file(run: RunFiles) -> Path:
    """Give the one events file that applies to a run."""
    if not run.events:
        raise MissingInputError(
            f"The raw dataset has no events for this run. Add {run.stem}_events.tsv."
        )
    if len(run.events) > 1:
        raise DataError(f"{run.events[0]} and {run.events[1]} both apply to it. Remove one.")
    check_hidden_events(run)
    return run.events[0]
