"""Run a node's instructions on a run's events and confounds.

pybids runs them all but ``Convolve``, which gives the same exact regressor as any other design.
"""

import contextlib
import fnmatch
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bids_gma.design.conditions import MISSING, Condition, condition_name, oddities, value_name
from bids_gma.design.events import EventsTable, Times
from bids_gma.design.regressors import regressor
from bids_gma.design.stats_model.node import Node, Step, listed, operands
from bids_gma.errors import DataError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.timing import Timing
from bids_gma.inputs.upstream.confounds import RunConfounds, is_glob, matching
from bids_gma.model.algebra import Floats

# pybids takes a missing value for 1 in these.
_MISREAD_MISSING = ("And", "Not", "Or", "Product")


@dataclass(frozen=True)
class Variables:
    """What the instructions leave: ``columns`` (volumes,), and events that were not convolved.

    ``trials`` are the onsets and heights behind each column that ``Convolve`` made.
    """

    columns: dict[str, Floats]
    trials: dict[str, tuple[Floats, Floats]]
    unconvolved: tuple[str, ...]
    warnings: tuple[Finding, ...]


def named(patterns: Iterable[str], names: Collection[str]) -> list[str]:
    """Give the names that are among the patterns or match one, in the patterns' order."""
    found = []
    for pattern in patterns:
        if pattern in names:
            found.append(pattern)
        else:
            found += fnmatch.filter(names, pattern)
    return list(dict.fromkeys(found))


def typed_events(events: EventsTable, times: Times) -> pd.DataFrame:
    """Give the timed rows with numbers as numbers and NaN where missing, as pybids reads them."""
    timed = ~np.isnan(times.onsets)
    time_columns = [events.cells(name).name for name in ("onset", "duration")]
    columns = {}
    for name in events.table.columns.difference(time_columns):
        cells = events.table[name]
        values = cells.map(condition_name).mask(cells.map(value_name) == MISSING)
        if {*cells.map(value_name)} <= {"true", "false"}:
            values = cells.map(value_name) == "true"
        with contextlib.suppress(DataError):
            numbers = pd.Series(events.numbers(name, timed))
            whole = ((numbers[timed] % 1 == 0) & (numbers[timed].abs() < 2**53)).all()
            values = numbers.fillna(0).astype(np.int64) if whole else numbers
        columns[name] = values
    frame = pd.DataFrame(columns | {"onset": times.onsets, "duration": times.durations})
    return frame[timed].sort_values("onset", kind="stable", ignore_index=True)


def transform(
    node: Node, events: pd.DataFrame, confounds: RunConfounds | None, timing: Timing, size: int
) -> Variables:
    """Run the instructions for ``size`` volumes. Only the confounds that they name are read."""
    run = _Run(events, timing, size)
    wanted = set()
    for step in node.steps:
        if step["Name"] != "Select":
            wanted.update(operands(step))
    if confounds:
        for pattern in sorted(wanted - set(events.columns)):
            for name in matching(pattern, confounds.header):
                run.add_column(name if is_glob(pattern) else pattern, confounds.column(name))
    for number, step in enumerate(node.steps, 1):
        try:
            run.apply(step)
        except Exception as error:  # pybids raises whatever pandas or numpy does
            reason = str(error).strip().rstrip(".") or type(error).__name__
            raise DataError(
                f"Instruction {number}, {step['Name']} of {', '.join(step['Input'])}, failed: "
                f"{reason}."
            ) from error
    return run.result()


class _Run:
    """A run's variables, as pybids holds them."""

    def __init__(self, events: pd.DataFrame, timing: Timing, size: int) -> None:
        from bids.variables import BIDSRunVariableCollection, SparseRunVariable
        from bids.variables.entities import RunInfo

        tr = timing.repetition_time
        self.timing = timing
        self.size = size
        self.info = RunInfo({"run": 1}, size * tr, tr, None, size)
        times = events[["onset", "duration"]].assign(run=1)
        variables = []
        for name in events.columns.difference(["onset", "duration"]):
            rows = times.assign(amplitude=events[name])
            variables.append(SparseRunVariable(name, rows, self.info, "events"))
        if not variables:
            raise DataError("The events have no column besides onset and duration.")
        self.collection = BIDSRunVariableCollection(variables, sampling_rate=1 / tr)
        self.convolved: dict[str, Condition] = {}
        self.trials: dict[str, tuple[Floats, Floats]] = {}
        self.warnings: list[Finding] = []

    @property
    def variables(self) -> dict[str, Any]:
        """The variables by name. Some instructions put another dictionary in their place."""
        found: dict[str, Any] = self.collection.variables
        return found

    def add_column(self, name: str, values: Floats) -> None:
        """Add a variable (volumes,)."""
        from bids.variables import DenseRunVariable

        rate = 1 / self.timing.repetition_time
        self.collection[name] = DenseRunVariable(name, values, self.info, "regressors", rate)

    def apply(self, step: Step) -> None:
        """Run one instruction."""
        from bids.modeling import TransformerManager

        for variable in self.variables.values():
            # pybids leaves some results as tables, which its own Scale cannot read.
            variable.values = pd.DataFrame(variable.values).iloc[:, 0].rename(variable.name)
        if step["Name"] == "Convolve":
            self._convolve(step)
            return
        used = [self.variables[name] for name in self._names(operands(step))]
        gappy = [variable for variable in used if variable.values.isna().any()]
        if "By" in step or "Other" in step:
            # Otherwise pybids pairs the events by position, or by an index that is out of date.
            onsets = {tuple(getattr(variable, "onset", ())) for variable in used}
            if len(onsets) > 1:
                raise ValueError("its variables no longer have the same events")
        if gappy and step["Name"] in _MISREAD_MISSING:
            text = (
                f"pybids' {step['Name']} counts the missing values of {gappy[0].name} as 1. "
                'If they are 0, put Scale first, with "ReplaceNa": "before" and the rest false.'
            )
            self.warnings.append(EventCode.MODEL_MISSING_VALUES(text))
        if step["Name"] == "Factor" and step.get("Constraint", "none") == "none":
            for variable in gappy:  # pybids cannot sort their levels
                labels = variable.values.map(lambda value: condition_name(str(value)))
                variable.values = labels.mask(variable.values.isna(), MISSING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Found a mix of dense and sparse")
            TransformerManager(keep_history=False).transform(self.collection, [step])
        for variable in gappy:
            self.variables.pop(f"{variable.name}.{MISSING}", None)

    def _names(self, patterns: Iterable[str]) -> list[str]:
        groups: Mapping[str, list[str]] = self.collection.groups
        expanded = []
        for pattern in patterns:
            expanded += groups.get(pattern, [pattern])
        return named(expanded, list(self.variables))

    def _convolve(self, step: Step) -> None:
        """Convolve those of the inputs that this run has."""
        inputs = step["Input"]
        outputs = listed(step.get("Output"))
        for pattern in inputs:
            # Models written for SPM name a level, such as trial_type.go, with no Factor before it.
            column = pattern.partition(".")[0]
            if column in self.variables and not self._names([pattern]):
                variable = self.variables[column].clone()
                self.apply({"Name": "Factor", "Input": [column]})
                self.collection[column] = variable
        if outputs and any(map(is_glob, inputs)):
            inputs = self._names(inputs)
        if outputs and len(outputs) != len(inputs):
            raise ValueError("it needs one Output for each Input")
        renamed = dict(zip(inputs, outputs, strict=False))
        for name in self._names(inputs):
            variable = self.variables[name]
            if not hasattr(variable, "onset"):
                raise ValueError(f"{name} is a confound, or has been convolved already")
            if variable.values.to_numpy().dtype.kind not in "bif":
                raise ValueError(f"{name} holds text, so Factor must come first")
            heights = np.nan_to_num(variable.values.to_numpy(np.float64).ravel())
            shown = heights != 0
            events = Condition(variable.onset[shown], variable.duration[shown])
            values = regressor(events, heights[shown], self.timing, self.size, step["Model"])
            self.convolved[name] = events
            self.trials[renamed.get(name, name)] = events.onsets, heights[shown]
            self.add_column(renamed.get(name, name), values)

    def result(self) -> Variables:
        """Give the variables, with 0 for a missing value as in pybids' own design matrices."""
        dense = {v.name: v.values for v in self.collection.get_dense_variables()}
        columns = {k: v.fillna(0).to_numpy(np.float64).ravel() for k, v in dense.items()}
        endless = [name for name, values in columns.items() if not np.isfinite(values).all()]
        if endless:
            raise DataError(f"The instructions make {endless[0]} infinite.")
        doubts = oddities(self.convolved, self.size * self.timing.repetition_time)
        unconvolved = tuple(name for name in self.variables if name not in dense)
        return Variables(columns, self.trials, unconvolved, (*self.warnings, *doubts))
