"""Read a model's run-level node, and refuse by name whatever in it cannot be honoured."""

from __future__ import annotations

import ast
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from bids_gma.errors import UsageError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.tables.text import read_json

TRANSFORMER = "pybids-transforms-v1"

# All of pybids' but ToDense and Resample, which round the events to a grid.
_TRANSFORMATIONS = (
    *("And", "Assign", "Convolve", "Copy", "Delete", "Demean", "DropNA", "Factor", "Filter"),
    *("Group", "Lag", "Not", "Or", "Orthogonalize", "Product", "Rename", "Replace", "Scale"),
    *("Select", "Split", "Sum", "Threshold"),
)
_ACROSS_EVENTS = ("Demean", "Lag", "Orthogonalize", "Scale")
_QUERY_METHODS = ("between", "contains", "endswith", "isin", "isna", "notna", "startswith")
_HRFS = ("spm", "glover")

Step = dict[str, Any]


@dataclass(frozen=True)
class Node:
    """The part of a model that the numbers depend on.

    ``x`` names the columns of the design, perhaps by globs. ``steps`` are pybids' instructions,
    with the model's ``HRF`` as a last ``Convolve``.
    """

    steps: tuple[Step, ...]
    x: tuple[str, ...]

    @property
    def text(self) -> str:
        """The node as JSON, spelt one way."""
        return json.dumps({"Instructions": self.steps, "X": self.x}, sort_keys=True)

    @classmethod
    def from_text(cls, text: str) -> Node:
        """Invert ``text``."""
        content = json.loads(text)
        return cls(tuple(content["Instructions"]), tuple(content["X"]))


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
    selection: dict[str, tuple[str, ...]]
    group_by: tuple[str, ...]
    hrf: str | None
    high_pass: float | None
    warnings: tuple[Finding, ...]

    @property
    def across_events(self) -> list[str]:
        """The transformations whose result depends on which runs they see together."""
        return [step["Name"] for step in self.node.steps if step["Name"] in _ACROSS_EVENTS]


def read_model(path: Path, treatment: str) -> StatsModel:
    """Read the run-level node that has the treatment, or the only one."""
    content = read_json(path)
    try:
        return _read(path, content, treatment)
    except UsageError as error:
        raise UsageError(f"--model {path}: {error}") from error
    except (KeyError, TypeError, AttributeError, ValueError, ArithmeticError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else f"{error}"
        raise UsageError(
            f"--model {path} is not a BIDS Stats Model of version 1.0 ({fault}). Check it against "
            "https://bids-standard.github.io/stats-models."
        ) from error


def listed(value: Any) -> list[Any]:
    """Give a model's value, which may be one item, a list or absent, as a list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def operands(step: Step) -> list[str]:
    """List the variables that an instruction reads, as it names them."""
    names = []
    for key in ("Input", "By", "Other"):
        names += [str(name) for name in listed(step.get(key))]
    return names


def _read(path: Path, content: Mapping[str, Any], treatment: str) -> StatsModel:
    node = _run_node(content["Nodes"], treatment)
    model = node["Model"]
    _only(model, "Model", ("Type", "X", "HRF", "Options", "Software"))
    if model.get("Type", "glm").lower() != "glm":
        raise _unsupported(f"the Type {model['Type']!r}", "A run's model must be a glm.")
    options = model.get("Options") or {}
    _only(options, "Options", ("HighPassFilterCutoffHz", "Mask"))
    high_pass = options.get("HighPassFilterCutoffHz")
    if high_pass is not None and not 0 <= high_pass <= 10:
        raise UsageError(f"HighPassFilterCutoffHz is {high_pass}. A period of 128 s is 0.0078 Hz.")
    steps = tuple(_steps(node.get("Transformations") or {}, model.get("HRF")))
    hrfs = sorted({step["Model"] for step in steps if step["Name"] == "Convolve"})
    if len(hrfs) > 1:
        raise _unsupported(f"both {' and '.join(hrfs)} responses", "Use one for every variable.")
    contrasts = {str(each["Name"]): each for each in listed(node.get("Contrasts"))}
    unused = " and ".join(key for key in ("Mask", "Software") if (options | model).get(key))
    note = f"The model's {unused} settings are not used: the regions and --lags take their place."
    x = tuple(str(name) for name in listed(model["X"]) if name not in (1, "1", "intercept"))
    return StatsModel(
        path=path,
        node=Node(steps, x),
        contrasts=tuple(contrasts),
        weights=_weights(contrasts[treatment]) if treatment in contrasts else None,
        selection={k: tuple(map(str, listed(v))) for k, v in (content.get("Input") or {}).items()},
        group_by=tuple(map(str, listed(node.get("GroupBy", ["run", "session"])))),
        hrf=hrfs[0] if hrfs else None,
        high_pass=None if high_pass is None else float(high_pass),
        warnings=(EventCode.MODEL_SETTINGS_UNUSED(note),) if unused else (),
    )


def _run_node(nodes: list[dict[str, Any]], treatment: str) -> dict[str, Any]:
    found = [node for node in nodes if node["Level"].lower() == "run"]
    if not found:
        raise UsageError(
            'it has no node with "Level": "Run", which is where the design comes from.'
        )
    having = []
    for node in found:
        columns = list(node["Model"]["X"])
        contrasts = [contrast["Name"] for contrast in listed(node.get("Contrasts"))]
        if treatment in columns or treatment in contrasts:
            having.append(node)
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
        _only(hrf, "HRF", ("Variables", "Model"))
        steps = [*steps, {"Name": "Convolve", "Input": hrf["Variables"], "Model": hrf["Model"]}]
    for given in steps:
        step = {key: value for key, value in given.items() if key != "Description"}
        name = step["Name"]
        step["Input"] = list(map(str, listed(step["Input"])))
        if name not in _TRANSFORMATIONS:
            advice = f"The transformations are: {', '.join(_TRANSFORMATIONS)}."
            raise _unsupported(f"the transformation {name!r}", advice)
        if step.get("Dense"):
            raise _unsupported(f"Dense in {name}", "Convolve the events first.")
        if name == "Filter":
            _check_query(step)
        if name == "Convolve":
            _only(step, name, ("Name", "Input", "Output", "Model"))
            step["Model"] = step.get("Model", "spm").lower()
            if step["Model"] not in _HRFS:
                raise _unsupported(f"the response {step['Model']!r}", "Use spm or glover.")
        yield step


def _check_query(step: Step) -> None:
    """Allow comparisons only: pandas would run any method that a query calls."""
    query = step["Query"]
    for name in sorted(operands(step), key=len, reverse=True):
        if not name.isidentifier():
            query = query.replace(name, "x")
    try:
        calls = [part.func for part in ast.walk(ast.parse(query)) if isinstance(part, ast.Call)]
        plain = all(isinstance(f, ast.Attribute) and f.attr in _QUERY_METHODS for f in calls)
    except SyntaxError:
        plain = False
    if not plain or "__" in query:
        advice = f"Use comparisons, and, or, not, in, and {', '.join(_QUERY_METHODS)}."
        raise _unsupported(f"the Query {step['Query']!r}", advice)


def _weights(contrast: Mapping[str, Any]) -> dict[str, float]:
    rows = contrast["Weights"]
    rows = rows if isinstance(rows[0], list) else [rows]
    if len(rows) > 1 or contrast.get("Test") == "F":
        advice = "The treatment is one direction: name a t contrast, or a column."
        raise _unsupported(f"the F contrast {contrast['Name']!r}", advice)
    names = list(map(str, contrast["ConditionList"]))
    weights = [float(Fraction(str(weight))) for weight in rows[0]]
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
