"""Apply ``--include`` and ``--covariates``, from ``participants.tsv`` and the runs' measures."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bids_gma.errors import DataError, NothingSelectedError, UsageError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding, first_few
from bids_gma.inputs.bids.participants import Column, ParticipantsTable, as_number, numeric_column
from bids_gma.inputs.suggestions import nearest
from bids_gma.model.algebra import Floats
from bids_gma.model.group.covariates import Covariates
from bids_gma.settings.inference import COMPARISONS, Inclusion, Inference

# The properties of a participant that --include and --covariates can name, and what they are.
MEASURES = {
    "mean_fd": "the mean framewise displacement in mm, before censoring",
    "share_retained": "the share of volumes that were not censored",
}


class Traits:
    """The columns that an analysis uses, under the names that the user gave them.

    ``participants.tsv`` decides who is read. The ``measured`` columns, which it lacks, come from
    the runs and so decide afterwards.
    """

    def __init__(self, bids_dir: Path, inference: Inference) -> None:
        self._path, self._criteria = bids_dir / "participants.tsv", inference.include
        names = [*(criterion.column for criterion in inference.include), *inference.covariates]
        needed = {*names} - {*MEASURES} or (names and self._path.exists())
        self._table = ParticipantsTable(bids_dir) if needed else None
        self._columns: dict[str, Column] = {}
        self._covariates: dict[str, str] = {}  # each with its reference level, if one was given
        for text in inference.covariates:
            whole = self._table and self._table.column(text)
            name, _, level = (text, "", "") if whole else text.partition("=")
            self._covariates[self._find(name, "--covariates")] = level
        used = [*(self._find(each.column, "--include") for each in self._criteria)]
        self.measured = tuple(
            name for name in dict.fromkeys([*used, *self._covariates]) if name not in self._columns
        )
        self._reasons: dict[str, str] = {}
        for name, column in self._columns.items():
            self._judge(name, column)

    def reason_to_leave_out(self, label: str) -> str | None:
        """Say why a participant does not enter, by the columns known so far."""
        if self._table and label not in self._table.labels and {*self._columns} - {*self.measured}:
            return "Has no row in participants.tsv."
        return self._reasons.get(label)

    def fingerprints(self, labels: Iterable[str]) -> dict[str, str]:
        """Digest what the table says of each participant, if any of its columns is used."""
        columns = [own for name, own in self._columns.items() if name not in self.measured]
        found = {}
        if columns:
            for label in labels:
                cells = [str(column.cells.get(label)) for column in columns]
                found[label] = hashlib.sha256(json.dumps(cells).encode()).hexdigest()
        return found

    def measure(self, name: str, values: Mapping[str, float | None]) -> None:
        """Add one of the measured columns, from its values by label."""
        if all(value is None for value in values.values()):
            raise DataError(
                f"No participant's results record {name}. It needs framewise_displacement in "
                "fMRIPrep's confounds, and results of bids-gma 0.1.0 lack it: run the "
                f"participant level again, or add a column {name} to participants.tsv."
            )
        cells = {label: "" if value is None else repr(value) for label, value in values.items()}
        self._columns[name] = Column(name, pd.Series(cells, dtype=object))
        self._judge(name, self._columns[name])

    def covariates(self, labels: Sequence[str]) -> Covariates:
        """Code the covariates of those who enter. A reference level makes a column categorical."""
        columns: dict[str, Floats | Sequence[str]] = {}
        chosen = {}
        for name, level in self._covariates.items():
            cells = self._columns[name].cells[list(labels)]
            numbers = numeric_column(cells)
            if numbers is not None and not level:
                columns[name] = np.asarray(numbers, dtype=np.float64)
                continue
            columns[name] = list(cells)
            if not level:
                self._refuse_mostly_numbers(name, cells)
            elif (spelt := self._columns[name].level(level)) and spelt in columns[name]:
                chosen[name] = spelt
            else:
                raise UsageError(
                    f"No analysed participant has the reference level {level!r} of {name}. "
                    f"Choose from {first_few(sorted(set(cells)))}."
                )
        try:
            return Covariates.of(len(labels), columns, chosen)
        except DataError as error:
            raise DataError(f"{self._path}: {error}" if self._table else str(error)) from None

    def findings(self) -> Iterator[Finding]:
        """Say which spellings were taken as one, unless they are numbers used as numbers."""
        for name, column in self._columns.items():
            merged = [x for x in column.merged if self._covariates.get(name) or not _numeral(x[0])]
            if merged:
                yield CohortCode.SPELLINGS_MERGED(
                    f"In {name}, {first_few([' = '.join(x) for x in merged], 5)}. If those differ, "
                    "list them as Levels in participants.json."
                )

    def _find(self, name: str, flag: str) -> str:
        if self._table and (column := self._table.column(name)):
            self._columns[name] = column
        elif name not in MEASURES:
            names = [*(self._table.names if self._table else ()), *MEASURES]
            near = "".join(f" Did you mean {each}?" for each in nearest(name, names)[:1])
            hint = " Separate names with spaces." if "," in name else near
            raise UsageError(
                f"{self._path} has no column {name!r} for {flag}.{hint} Choose from "
                f"{first_few(names, 30)}."
            )
        return name

    def _judge(self, name: str, column: Column) -> None:
        """Note whom a column leaves out. Their first reason stands."""
        criteria = [each for each in self._criteria if each.column == name]
        numbers = numeric_column(column.cells)
        # Among numbers "None" is missing, but where the values are groups it is one of them.
        slope = self._covariates.get(name) == ""
        missing = (numbers if slope and numbers is not None else column.cells).isna()
        where = "" if name in self.measured else " in participants.tsv"
        role = "the covariate " if name in self._covariates else ""
        failed = [(missing, f"Has no value of {role}{name}{where}.")]
        if levels := [self._level(x, column) for x in criteria if x.relation not in COMPARISONS]:
            failed.append((~column.cells.isin(levels), f"Not selected by --include {name}."))
        for each in (each for each in criteria if each.relation in COMPARISONS):
            failed.append((~self._compared(each, column), f"Not selected by --include {each}."))
        for flags, reason in failed:
            self._reasons = dict.fromkeys(flags.index[flags], reason) | self._reasons

    def _level(self, criterion: Inclusion, column: Column) -> str:
        if level := column.level(criterion.value):
            return level
        present = sorted(set(column.cells.dropna()))
        near = nearest(criterion.value, present) if len(present) > 20 else present
        raise NothingSelectedError(
            f"Nobody in {self._path} has {criterion}. Choose from {first_few(near or present)}."
        )

    def _compared(self, criterion: Inclusion, column: Column) -> pd.Series[bool]:
        numbers = numeric_column(column.cells)
        if numbers is None:
            self._refuse_mostly_numbers(criterion.column, column.cells.dropna())
            raise UsageError(
                f"--include {criterion} needs numbers, but {criterion.column} in {self._path} "
                f"holds {first_few(sorted(set(column.cells.dropna())))}. Use COLUMN=VALUE."
            )
        passed: pd.Series[bool] = COMPARISONS[criterion.relation](numbers, float(criterion.value))
        if not passed.any():
            raise NothingSelectedError(
                f"Nobody has {criterion}: it ranges from {numbers.min():.4g} to "
                f"{numbers.max():.4g}."
            )
        return passed

    def _refuse_mostly_numbers(self, name: str, cells: pd.Series[str]) -> None:
        """Keep a few bad cells from turning a number into a category."""
        bad = cells[~cells.map(_numeral).astype(bool)]
        if 0 < len(bad) < len(cells) / 2:
            raise DataError(
                f"{self._path}: {name} holds numbers, but sub-{bad.index[0]} has {bad.iloc[0]!r}. "
                f"Correct it, or write n/a. For groups, give a reference level: {name}=LEVEL."
            )


def _numeral(text: str) -> bool:
    return as_number(text) is not None
