"""Check that each of a model's values is of the kind that its key takes."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bids_gma.errors import UsageError


@dataclass(frozen=True)
class _Kind:
    """What a value must be, in words and as a test."""

    words: str
    accepts: Callable[[Any], bool]


def listed(value: Any) -> list[Any]:
    """Give a model's value, which may be one item, a list or absent, as a list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _one(words: str, *types: type) -> _Kind:
    return _Kind(words, lambda value: type(value) in types)


def _several(words: str, *types: type) -> _Kind:
    return _Kind(words, lambda value: all(type(item) in types for item in listed(value)))


def _choice(*choices: str) -> _Kind:
    return _Kind(" or ".join(map(json.dumps, choices)), lambda value: value in choices)


_TEXT = _one("text in quotes", str)
_NUMBER = _one("a number, without quotes", int, float)
_SWITCH = _one("true or false, without quotes", bool)
_OBJECT = _one("an object, in braces", dict)
_OBJECTS = _several("a list of objects", dict)
_NAMES = _several("a list of names", str, int)
_ATTRIBUTE = _choice("amplitude", "onset", "duration")

_NODE = {
    "Level": _TEXT,
    "GroupBy": _NAMES,
    "Transformations": _OBJECT,
    "Model": _OBJECT,
    "Contrasts": _OBJECTS,
}
_PARTS = {
    "the model": {"Input": _OBJECT, "Nodes": _OBJECTS},
    "a node": _NODE,
    "Transformations": {"Transformer": _TEXT, "Instructions": _OBJECTS},
    "an instruction": {"Name": _TEXT, "Input": _NAMES},
    "Model": {"Type": _TEXT, "X": _NAMES, "HRF": _OBJECT, "Options": _OBJECT},
    "HRF": {"Variables": _NAMES, "Model": _TEXT},
    "Options": {"HighPassFilterCutoffHz": _NUMBER},
    "a contrast": {"ConditionList": _NAMES, "Weights": _one("a list", list)},
}
_REQUIRED = {
    "the model": ("Nodes",),
    "a node": ("Level",),
    "an instruction": ("Name", "Input"),
    "Model": ("X",),
    "HRF": ("Variables", "Model"),
    "a contrast": ("Name", "ConditionList", "Weights"),
    "Assign": ("Target",),
    "Filter": ("Query",),
    "Orthogonalize": ("Other",),
    "Replace": ("Replace",),
    "Split": ("By",),
}

# All of pybids' transformations but ToDense and Resample, which round the events to a grid, and
# Group, which a model cannot use because the group's name and the instruction's share one key.
ARGUMENTS: dict[str, dict[str, _Kind]] = {
    "And": {},
    "Assign": {"Target": _TEXT, "InputAttr": _ATTRIBUTE, "TargetAttr": _ATTRIBUTE},
    "Convolve": {"Model": _TEXT},
    "Copy": {},
    "Delete": {},
    "Demean": {},
    "DropNA": {},
    "Factor": {
        "Constraint": _choice("none", "drop_one", "mean_zero"),
        "RefLevel": _one("a level", str, int, float, bool),
        "Sep": _TEXT,
    },
    "Filter": {"Query": _TEXT, "By": _TEXT},
    "Lag": {
        "Shift": _NUMBER,
        "Order": _NUMBER,
        "Mode": _TEXT,
        "Constant": _NUMBER,
        "Difference": _SWITCH,
    },
    "Not": {},
    "Or": {},
    "Orthogonalize": {"Other": _TEXT},
    "Product": {},
    "Rename": {},
    "Replace": {"Replace": _OBJECT, "Attribute": _choice("value", "onset", "duration")},
    "Scale": {"Demean": _SWITCH, "Rescale": _SWITCH, "ReplaceNa": _choice("before", "after")},
    "Select": {},
    "Split": {"By": _TEXT},
    "Sum": {"Weights": _NUMBER},
    "Threshold": {"Threshold": _NUMBER, "Binarize": _SWITCH, "Above": _SWITCH, "Signed": _SWITCH},
}
COMMON_ARGUMENTS = {"Output": _TEXT, "OutputPrefix": _TEXT, "OutputSuffix": _TEXT, "Groupby": _TEXT}
_MAY_BE_NULL = ("RefLevel", "ReplaceNa")


def checked(given: Mapping[str, Any] | None, part: str) -> dict[str, Any]:
    """Give a part of the model without its nulls, once its values are of the right kinds."""
    content = {key: value for key, value in (given or {}).items() if value is not None}
    _require(content, part)
    for key, kind in _PARTS[part].items():
        if key in content:
            _check(key, content[key], kind, part)
    return content


def check_arguments(step: Mapping[str, Any]) -> None:
    """Check an instruction's arguments, each of which may be a list."""
    name = step["Name"]
    _require(step, name)
    for key, kind in (ARGUMENTS[name] | COMMON_ARGUMENTS).items():
        for value in listed(step.get(key)):
            if value is not None or key not in _MAY_BE_NULL:
                _check(key, value, kind, name)


def _require(given: Mapping[str, Any], part: str) -> None:
    for key in _REQUIRED.get(part, ()):
        if key not in given:
            raise UsageError(
                f"{part} has no {key}. Add it, as https://bids-standard.github.io/stats-models "
                "describes."
            )


def _check(key: str, value: Any, kind: _Kind, part: str) -> None:
    if not kind.accepts(value):
        raise UsageError(f"in {part}, {key} must be {kind.words}, and is {json.dumps(value)[:60]}.")
