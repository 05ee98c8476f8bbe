"""Read a model's run-level node, and refuse by name whatever in it cannot be honoured."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from bids_gma.design.stats_model.names import Spelling, Step, operands
from bids_gma.design.stats_model.shape import (
    ARGUMENTS,
    COMMON_ARGUMENTS,
    check_arguments,
    checked,
    listed,
)
from bids_gma.errors import UsageError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.filters import RunFilter, parse_query
from bids_gma.inputs.tables.text import read_json

TRANSFORMER = "pybids-transforms-v1"
# Of the cells that pybids reads as missing, those that could be a condition's name.
MISSING_WORDS = ("NA", "None", "NULL", "null")

# Raised whenever the same node and files come to give other numbers, so that stored results of the
# node no longer count as up to date.
_REVISION = 2
_ACROSS_EVENTS = ("Demean", "Lag", "Orthogonalize", "Scale")
_QUERY_METHODS = ("between", "contains", "endswith", "isin", "isna", "notna", "startswith")
_HRFS = ("spm", "glover")


@dataclass(frozen=True)
class Node:
    """The part of a model that the numbers depend on.

    ``x`` names the columns of the design, perhaps by globs. ``steps`` are pybids' instructions,
    with the model's ``HRF`` as a last ``Convolve``. ``levels`` are the names in use that end in one
    of the ``MISSING_WORDS``, and ``runs`` is what ``Input`` says that no option records.
    """

    steps: tuple[Step, ...]
    x: tuple[str, ...]
    levels: tuple[str, ...]
    runs: dict[str, list[str | None]]

    @property
    def operands(self) -> list[str]:
        """The names that the instructions read."""
        names = []
        for step in self.steps:
            names += operands(step)
        return names

    @property
    def text(self) -> str:
        """The node as JSON, spelt one way."""
        content = {
            "Instructions": self.steps,
            "X": self.x,
            "Levels": self.levels,
            "Input": self.runs,
            "Revision": _REVISION,
        }
        return json.dumps(content, sort_keys=True)

    @classmethod
    def from_text(cls, text: str) -> Node:
        """Invert ``text``."""
        content = json.loads(text)
        steps, x, levels = content["Instructions"], content["X"], content["Levels"]
        return cls(tuple(steps), tuple(x), tuple(levels), content["Input"])


@dataclass(frozen=True)
class StatsModel:
    """A model as read for one treatment.

    ``weights`` is ``None`` unless the treatment is one of the ``contrasts``. ``selection`` is the
    model's ``Input``, and ``hrf`` and ``high_pass`` are ``None`` where it does not say.
    """

    path: Path
    node: Node
    contrasts: tuple[str, ...]
    weights: dict[str, float] | None
    selection: RunFilter
    group_by: tuple[str, ...]
    hrf: str | None
    high_pass: float | None
    warnings: tuple[Finding, ...]

    @property
    def across_events(self) -> list[str]:
        """The transformations whose result depends on which runs they see together."""
        names = []
        for step in self.node.steps:
            if step["Name"] in _ACROSS_EVENTS or step.get("Constraint", "none") != "none":
                names.append(step["Name"])
        return names

    @property
    def run_filter(self) -> RunFilter:
        """What ``Input`` says besides the task, the participants and the sessions."""
        allowed = {entity: tuple(values) for entity, values in self.node.runs.items()}
        return RunFilter(allowed, f"the Input of {self.path}")


def read_model(path: Path, treatment: str) -> StatsModel:
    """Read the run-level node that has the treatment, or the only one."""
    content = read_json(path)
    try:
        return _read(path, checked(content, "the model"), treatment)
    except UsageError as error:
        raise UsageError(f"--model {path}: {error}") from error


def _read(path: Path, content: Mapping[str, Any], treatment: str) -> StatsModel:
    node = _run_node(listed(content["Nodes"]), treatment)
    model = node["Model"]
    _only(model, "Model", ("Type", "X", "HRF", "Options", "Software"))
    if model.get("Type", "glm").lower() != "glm":
        raise _unsupported(f"the Type {model['Type']!r}", "A run's model must be a glm.")
    options = checked(model.get("Options"), "Options")
    _only(options, "Options", ("HighPassFilterCutoffHz", "Mask"))
    high_pass = options.get("HighPassFilterCutoffHz")
    if high_pass is not None and not 0 <= high_pass <= 10:
        raise UsageError(f"HighPassFilterCutoffHz is {high_pass}. A period of 128 s is 0.0078 Hz.")
    transformations = checked(node.get("Transformations"), "Transformations")
    steps = list(_steps(transformations, model.get("HRF")))
    hrfs = sorted({step["Model"] for step in steps if step["Name"] == "Convolve"})
    if len(hrfs) > 1:
        raise _unsupported(f"both {' and '.join(hrfs)} responses", "Use one for every variable.")
    contrasts = {str(each["Name"]): each for each in node["Contrasts"]}
    weights = None
    if treatment in contrasts:
        weights = _weights(contrasts[treatment], Spelling(steps))
    selection = parse_query(content.get("Input", {}), "Input")
    unused = " and ".join(key for key in ("Mask", "Software") if (options | model).get(key))
    note = f"The model's {unused} settings are not used: the regions and --lags take their place."
    return StatsModel(
        path=path,
        node=_node(steps, listed(model["X"]), selection, weights or [treatment]),
        contrasts=tuple(contrasts),
        weights=weights,
        selection=selection,
        group_by=tuple(map(str, listed(node.get("GroupBy", ["run", "session", "subject"])))),
        hrf=hrfs[0] if hrfs else None,
        high_pass=None if high_pass is None else float(high_pass),
        warnings=(EventCode.MODEL_SETTINGS_UNUSED(note),) if unused else (),
    )


def _node(
    steps: list[Step], columns: list[Any], selection: RunFilter, treatment: Collection[str]
) -> Node:
    spelling = Spelling(steps)
    x = [spelling.of(str(name)) for name in columns if name not in (1, "1", "intercept")]
    in_use = [*x, *treatment]
    for step in steps:
        in_use += operands(step)
    levels = re.findall(rf"\w+\.(?:{'|'.join(MISSING_WORDS)})\b", " ".join(in_use))
    runs = {}
    for entity, values in selection.allowed.items():
        if entity not in ("task", "sub", "ses"):
            runs[entity] = list(values)
    return Node(tuple(map(spelling.of_step, steps)), tuple(x), tuple(sorted(set(levels))), runs)


def _run_node(nodes: list[dict[str, Any]], treatment: str) -> dict[str, Any]:
    found = []
    having = []
    for given in nodes:
        node = checked(given, "a node")
        if node["Level"].lower() != "run":
            continue
        node["Model"] = checked(node.get("Model"), "Model")
        node["Contrasts"] = [checked(each, "a contrast") for each in listed(node.get("Contrasts"))]
        found.append(node)
        contrasts = [contrast["Name"] for contrast in node["Contrasts"]]
        if treatment in listed(node["Model"]["X"]) or treatment in contrasts:
            having.append(node)
    if not found:
        raise UsageError(
            'it has no node with "Level": "Run", which is where the design comes from.'
        )
    if len(found) > 1 and len(having) != 1:
        raise UsageError(
            f"it has several run-level nodes ({', '.join(str(n.get('Name')) for n in found)}), and "
            f"{len(having)} of them have {treatment!r}. Name a contrast or column of only one."
        )
    return (having or found)[0]


def _steps(transformations: Mapping[str, Any], hrf: Mapping[str, Any] | None) -> Iterator[Step]:
    steps = listed(transformations.get("Instructions"))
    transformer = transformations.get("Transformer", TRANSFORMER)
    if steps and transformer != TRANSFORMER:
        raise _unsupported(f"the Transformer {transformer!r}", f"Write its steps in {TRANSFORMER}.")
    if hrf:
        hrf = checked(hrf, "HRF")
        _only(hrf, "HRF", ("Variables", "Model"))
        steps = [*steps, {"Name": "Convolve", "Input": hrf["Variables"], "Model": hrf["Model"]}]
    for given in steps:
        step = checked({_camel_case(key): value for key, value in given.items()}, "an instruction")
        name = step["Name"]
        step["Input"] = list(map(str, listed(step["Input"])))
        if name not in ARGUMENTS:
            advice = f"The transformations are: {', '.join(ARGUMENTS)}."
            raise _unsupported(f"the transformation {name!r}", advice)
        if step.get("Dense"):
            raise _unsupported(f"Dense in {name}", "Convolve the events first.")
        common = ["Output"] if name == "Convolve" else COMMON_ARGUMENTS
        known = ["Name", "Input", *common, *ARGUMENTS[name]]
        _only(step, name, known)
        step = {key: value for key, value in step.items() if key in known}
        check_arguments(step)
        if name == "Filter":
            _check_query(step)
        if name == "Convolve":
            step["Model"] = str(step.get("Model", "spm")).lower()
            if step["Model"] not in _HRFS:
                raise _unsupported(f"the response {step['Model']!r}", "Use spm or glover.")
        yield step


def _camel_case(key: str) -> str:
    """Spell ``replace_na`` and ``ReplaceNA`` as ``ReplaceNa``: pybids takes them all for one."""
    words = re.split(r"_|(?<=[a-z])(?=[A-Z])", key)
    return "".join(word.capitalize() for word in words)


def _check_query(step: Step) -> None:
    """Allow comparisons only: pandas would run any method that a query calls."""
    query = step["Query"]
    if isinstance(query, list):
        raise _unsupported("a list as a Query", "Write one Filter for each.")
    for name in sorted(operands(step), key=len, reverse=True):
        if not name.isidentifier():
            query = query.replace(name, "x")
    try:
        calls = [part.func for part in ast.walk(ast.parse(query)) if isinstance(part, ast.Call)]
        plain = all(isinstance(f, ast.Attribute) and f.attr in _QUERY_METHODS for f in calls)
    except (SyntaxError, ValueError):
        plain = False
    if not plain or "__" in query:
        advice = f"Use comparisons, and, or, not, in, and {', '.join(_QUERY_METHODS)}."
        raise _unsupported(f"the Query {step['Query']!r}", advice)


def _weights(contrast: Mapping[str, Any], spelling: Spelling) -> dict[str, float]:
    rows = contrast["Weights"]
    rows = rows if rows and isinstance(rows[0], list) else [rows]
    if len(rows) > 1 or contrast.get("Test") == "F":
        advice = "The treatment is one direction: name a t contrast, or a column."
        raise _unsupported(f"the F contrast {contrast['Name']!r}", advice)
    names = [spelling.of(str(name)) for name in listed(contrast["ConditionList"])]
    weights = []
    for weight in rows[0]:
        try:
            weights.append(float(Fraction(str(weight))))
        except (ValueError, ArithmeticError) as error:
            raise UsageError(
                f"the contrast {contrast['Name']!r} has the weight {json.dumps(weight)}. Write a "
                'number, or a fraction such as "1/3".'
            ) from error
    if len(set(names)) != len(names) or len(names) != len(weights) or not any(weights):
        raise UsageError(
            f"the contrast {contrast['Name']!r} needs one weight for each of its conditions, named "
            "once, and not all zero."
        )
    return {name: weight for name, weight in sorted(zip(names, weights, strict=True)) if weight}


def _only(given: Mapping[str, Any], where: str, known: Collection[str]) -> None:
    for key, value in given.items():
        if value and key not in (*known, "Description"):
            raise _unsupported(f"{key} in {where}", "Use a copy of the model without it.")


def _unsupported(what: str, advice: str) -> UsageError:
    return UsageError(f"bids-gma cannot honour {what}. {advice}")
