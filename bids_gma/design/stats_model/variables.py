"""Run a node's instructions on a run's events and confounds.

pybids runs them all but ``Convolve``, which gives the same exact regressor as any other design.
Later instructions see that regressor on pybids' grid, so that ``Lag`` moves it as far as there.
"""

import fnmatch
import glob
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bids_gma.design.conditions import Condition, oddities
from bids_gma.design.regressors import regressor
from bids_gma.design.stats_model.confounds import taken, without_untaken
from bids_gma.design.stats_model.names import Spelling, Step, named, operands
from bids_gma.design.stats_model.node import Node
from bids_gma.design.stats_model.reading import TypedEvents, as_numbers, is_numeric
from bids_gma.design.stats_model.shape import listed
from bids_gma.design.stats_model.values import as_levels, keys_by_value, meant_by, replaced
from bids_gma.errors import DataError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding, first_few
from bids_gma.inputs.bids.timing import Timing
from bids_gma.inputs.upstream.confounds import RunConfounds, is_glob
from bids_gma.model.algebra import Floats

# The rate, in Hz, at which pybids samples what it convolves.
_RESPONSE_RATE = 10
_COMBINING = ("And", "Or", "Product", "Sum")
_CALCULATING = (*_COMBINING, "Demean", "Lag", "Not", "Orthogonalize", "Scale", "Threshold")
# pybids takes a missing value for 1 in these.
_MISREAD_MISSING = ("And", "Not", "Or", "Product")
_REPLACED_ATTRIBUTES = {"value": "values", "onset": "onset", "duration": "duration"}


@dataclass(frozen=True)
class Variables:
    """What the instructions leave: ``columns`` (volumes,), and events that were not convolved.

    ``trials`` are the onsets and heights behind each column that ``Convolve`` made.
    """

    columns: dict[str, Floats]
    trials: dict[str, tuple[Floats, Floats]]
    unconvolved: tuple[str, ...]
    warnings: tuple[Finding, ...]


def transform(
    node: Node, events: TypedEvents, confounds: RunConfounds | None, timing: Timing, size: int
) -> Variables:
    """Run the instructions for ``size`` volumes. Only the confounds that they name are read."""
    run = _Run(events, timing, size, Spelling(node.steps))
    if confounds:
        for name, column in taken(node, confounds.header).items():
            if name not in events.rows:
                run.add_series(name, confounds.column(column), 1 / timing.repetition_time)
    for number, step in enumerate(node.steps, 1):
        try:
            run.apply(without_untaken(step, run.variables, confounds))
        except Exception as error:  # pybids raises whatever pandas or numpy does
            reason = str(error).strip().rstrip(".") or type(error).__name__
            raise DataError(
                f"Instruction {number}, {step['Name']} of {', '.join(step['Input'])}, failed: "
                f"{reason}."
            ) from error
    return run.result()


class _Run:
    """A run's variables, as pybids holds them."""

    def __init__(self, events: TypedEvents, timing: Timing, size: int, spelling: Spelling) -> None:
        from bids.variables import BIDSRunVariableCollection, SparseRunVariable
        from bids.variables.entities import RunInfo

        tr = timing.repetition_time
        self.timing = timing
        self.size = size
        self.spelling = spelling
        self.info = RunInfo({"run": 1}, size * tr, tr, None, size)
        times = events.rows[["onset", "duration"]].assign(run=1)
        variables = []
        for name in events.rows.columns.difference(["onset", "duration"]):
            rows = times.assign(amplitude=events.rows[name])
            variables.append(SparseRunVariable(spelling.of(name), rows, self.info, "events"))
        if not variables:
            raise DataError("The events have no column besides onset and duration.")
        self.collection = BIDSRunVariableCollection(variables, sampling_rate=_RESPONSE_RATE)
        self.convolved: dict[str, Condition] = {}
        self.trials: dict[str, tuple[Floats, Floats]] = {}
        self.exact: dict[bytes, Floats] = {}  # a response at the volumes, by its finer samples
        self.warnings = list(events.warnings)

    @property
    def variables(self) -> dict[str, Any]:
        """The variables by name. Some instructions put another dictionary in their place."""
        found: dict[str, Any] = self.collection.variables
        return found

    def add_series(self, name: str, values: Floats, rate: float) -> None:
        """Add a variable that is sampled at ``rate`` Hz from the first volume on."""
        from bids.variables import DenseRunVariable

        self.collection[name] = DenseRunVariable(name, values, self.info, "regressors", rate)

    def apply(self, step: Step) -> None:
        """Run one instruction."""
        for variable in self.variables.values():
            # pybids leaves some results as tables, which its own Scale cannot read.
            variable.values = pd.DataFrame(variable.values).iloc[:, 0].rename(variable.name)
        if step["Name"] == "Convolve":
            self._convolve(step)
        elif step["Name"] == "Factor":
            self._factor(step)
        elif step["Name"] == "Replace":
            self._replace(step)
        elif step["Name"] == "Split":
            self._split(step)
        else:
            self._prepare(step)
            self._by_pybids(step)
        for name in list(self.variables):
            spelt = self.spelling.of(name)
            if spelt == name:
                continue
            if spelt in self.variables:
                raise ValueError(f"{name} and {spelt} count as one name, so rename a level")
            self.variables[spelt] = self.variables.pop(name).clone(name=spelt)

    def _by_pybids(self, step: Step) -> None:
        from bids.modeling import TransformerManager

        # pybids repeats the arguments for each input before it expands globs, and runs short.
        inputs = []
        for pattern in step["Input"]:
            found = fnmatch.filter(self.variables, pattern)
            inputs += [glob.escape(name) for name in found] or [pattern]
        step = step | {"Input": inputs}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Found a mix of dense and sparse")
            TransformerManager(keep_history=False).transform(self.collection, [step])

    def _prepare(self, step: Step) -> None:
        """Convert text where pybids would fail on it, and catch what it would get wrong."""
        used = [self.variables[name] for name in self._names(operands(step))]
        if step["Name"] in _CALCULATING or _orders_numbers(step.get("Query", "")):
            for variable in used:
                variable.values = as_numbers(variable.values)
        paired = "By" in step or "Other" in step
        # pybids pairs values by position, or by an index that is out of date.
        if paired and len({tuple(getattr(variable, "onset", ())) for variable in used}) > 1:
            raise ValueError("its variables no longer have the same events")
        rates = {variable.sampling_rate for variable in used if not hasattr(variable, "onset")}
        if (paired or step["Name"] in _COMBINING) and len(rates) > 1:
            raise ValueError(
                "pybids gives a convolved variable ten values a second and a confound one a "
                "volume, so they cannot be combined"
            )
        gappy = [variable for variable in used if variable.values.isna().any()]
        if gappy and _spreads_missing(step):
            raise ValueError(_spreading_advice(step["Name"], gappy[0].name))
        if gappy and step["Name"] in _MISREAD_MISSING:
            text = (
                f"pybids' {step['Name']} counts the missing values of {gappy[0].name} as 1. "
                'If they are 0, put Scale first, with "ReplaceNa": "before" and the rest false.'
            )
            self.warnings.append(EventCode.MODEL_MISSING_VALUES(text))

    def _names(self, patterns: Iterable[str]) -> list[str]:
        return named(patterns, list(self.variables))

    def _factor(self, step: Step) -> None:
        """Put a missing value in no level. pybids fails on one, so it is shown another's level."""
        missing = {}
        names = self._names(step["Input"])
        for name in names:
            variable = self.variables[name]
            present = variable.values.dropna()
            if len(present) < len(variable.values):
                missing[name] = variable.values.isna().to_numpy()
                variable.values = variable.values.fillna(present.iloc[0] if len(present) else 0)
                variable.source = name  # which its levels inherit
            variable.values = as_levels(variable.values)
        if step.get("RefLevel") is not None:
            references = []
            for name, written in zip(names, _for_each(step, "RefLevel", names), strict=True):
                meant = meant_by(written, self.variables[name].values.unique().tolist())
                references.append(meant[0] if len(meant) == 1 else written)
            step = step | {"RefLevel": references}
        self._by_pybids(step)
        for name, level in list(self.variables.items()):
            if level.source not in missing:
                continue
            rows = missing[level.source]
            level.values = level.values.mask(rows, 0.0)
            level.source = "events"
            if rows.all():
                del self.variables[name]

    def _replace(self, step: Step) -> None:
        """Replace by what the keys mean. pybids compares them as text, so it only names outputs."""
        names = self._names(step["Input"])
        tables = _for_each(step, "Replace", names)
        attributes = _for_each({"Attribute": "value"} | step, "Attribute", names)
        originals = []
        for name, table, written in zip(names, tables, attributes, strict=True):
            variable, attribute = self.variables[name], _REPLACED_ATTRIBUTES[written]
            if not hasattr(variable, attribute):
                raise ValueError(f"{name} is a confound or is convolved, so it has no {written}")
            original = getattr(variable, attribute)
            originals.append((variable, attribute, original))
            values = pd.Series(original)
            keys = keys_by_value(values, table)
            if not keys:
                self.warnings.append(_nothing_replaced(name, values, table))
            values = replaced(values, {value: table[key] for value, key in keys.items()})
            new = values if written == "value" else as_numbers(values).to_numpy(np.float64)
            setattr(variable, attribute, new)
        self._by_pybids(step | {"Replace": {}})
        for variable, attribute, original in originals:  # pybids has made copies
            setattr(variable, attribute, original)

    def _split(self, step: Step) -> None:
        """Give missing values the level ``nan``, which pybids cannot do from pandas 3 on."""
        self._prepare(step)
        groupers = [self.variables[name] for name in self._names(listed(step["By"]))]
        originals = [variable.values for variable in groupers]
        for variable in groupers:
            if variable.values.isna().any() and variable.name not in step["Input"]:
                variable.values = variable.values.map(str)
        self._by_pybids(step)
        for variable, values in zip(groupers, originals, strict=True):
            variable.values = values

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
            self._add_response(name, renamed.get(name, name), step["Model"])

    def _add_response(self, name: str, output: str, hrf: str) -> None:
        variable = self.variables[name]
        values = as_numbers(variable.values)
        if not is_numeric(values):
            raise ValueError(f"{name} holds text, so Factor must come first")
        heights = values.fillna(0).to_numpy(np.float64)
        in_order = np.argsort(variable.onset, kind="stable")
        shown = in_order[heights[in_order] != 0]
        heights = heights[shown]
        events = Condition(variable.onset[shown], variable.duration[shown])
        if not np.isfinite(events.onsets + events.durations).all() or (events.durations < 0).any():
            raise ValueError(
                f"an event of {name} was given a missing onset, or a missing or negative duration. "
                "Filter such events out first"
            )
        grid = Timing(1 / _RESPONSE_RATE, self.timing.start_time)
        n_samples = math.ceil(self.info.duration * _RESPONSE_RATE)
        samples = regressor(events, heights, grid, n_samples, hrf)
        self.exact[samples.tobytes()] = regressor(events, heights, self.timing, self.size, hrf)
        self.convolved[name] = events
        self.trials[output] = events.onsets, heights
        self.add_series(output, samples, _RESPONSE_RATE)

    def _at_volumes(self, variable: Any) -> Floats:
        """Sample a series, with 0 for a missing value as in pybids' own design matrices."""
        samples: Floats = variable.values.fillna(0).to_numpy(np.float64).ravel()
        if not np.isfinite(samples).all():
            raise DataError(f"The instructions make {variable.name} infinite.")
        if variable.sampling_rate != _RESPONSE_RATE:
            return samples
        if samples.tobytes() in self.exact:
            return self.exact[samples.tobytes()]
        volumes = np.arange(self.size) * self.timing.repetition_time * _RESPONSE_RATE
        return np.interp(volumes, np.arange(len(samples)), samples)

    def result(self) -> Variables:
        """Give the variables."""
        columns = {}
        for variable in self.collection.get_dense_variables():
            columns[variable.name] = self._at_volumes(variable)
        doubts = oddities(self.convolved, self.info.duration)
        unconvolved = tuple(name for name in self.variables if name not in columns)
        return Variables(columns, self.trials, unconvolved, (*self.warnings, *doubts))


def _for_each(step: Step, argument: str, names: list[str]) -> list[Any]:
    """Give an argument for each input, whether it was written once or as a list."""
    given = step[argument]
    if not isinstance(given, list):
        return [given] * len(names)
    if len(given) != len(names):
        raise ValueError(f"it needs one {argument} for each Input")
    return given


def _nothing_replaced(name: str, values: pd.Series, keys: Iterable[str]) -> Finding:
    held = [str(value) for value in values.dropna().unique()] or ["only missing values"]
    return EventCode.MODEL_REPLACE_UNUSED(
        f"Replace changes nothing in {name}: it looks for {first_few(list(keys), 5)}, and this run "
        f"has {first_few(held, 5)}. Write its keys as the values are written in the file."
    )


def _spreads_missing(step: Step) -> bool:
    """Whether one missing value makes others missing, as in a regression or a spline."""
    if step["Name"] == "Lag":
        return step.get("Order") is None or any(np.ravel(step["Order"]))
    return bool(step["Name"] == "Orthogonalize")


def _spreading_advice(instruction: str, name: str) -> str:
    advice = (
        f"{name} has missing values, and {instruction} would make its other values missing too. "
        f'Put a Scale of {name} first, with "Rescale": false and "ReplaceNa": "after", which '
        "centres it and counts a missing value as the mean"
    )
    if instruction == "Lag":
        advice += '. Or give Lag "Order": 0, which moves missing values like any other'
    return advice


def _orders_numbers(query: str) -> bool:
    """Whether a query asks what is larger or smaller, and mentions no text."""
    return ("<" in query or ">" in query) and "'" not in query and '"' not in query
