"""Read ``--treatment`` as weights on conditions.

A name may hold spaces, hyphens and digits, so the text is read against the conditions that exist.
"""

import itertools
import re
from collections.abc import Collection, Iterator

from bids_gma.design.conditions import condition_name
from bids_gma.errors import UsageError

MAX_TERMS = 100

_SIGN = re.compile(r"\s*([+\-−–])\s*")
_WEIGHT = re.compile(r"(\d+\.?\d*|\.\d+)(?:\s*/\s*([1-9]\d*))?\s*\*\s*")
_QUOTED = re.compile(r"""(["'`])(.+?)\1\s*""")
_MAX_STEPS = 100_000

Terms = tuple[tuple[str, float], ...]


def parse_treatment(text: str, conditions: Collection[str]) -> dict[str, float] | None:
    """Give each condition's weight, or ``None`` when the text names something else.

    >>> parse_treatment("no-go - 0.5*go left - 1/2*go right", {"no-go", "go left", "go right"})
    {'go left': -0.5, 'go right': -0.5, 'no-go': 1.0}
    """
    text = condition_name(text)
    if text in conditions:
        return {text: 1.0}
    readings = list(itertools.islice(_readings(text, conditions), 2))
    if len(readings) > 1:
        one, other = _spelt(readings[0]), _spelt(readings[1])
        raise UsageError(
            f"--treatment {text!r} could mean {one} or {other}. Put each name in backticks."
        )
    if not readings:
        return None
    weights: dict[str, float] = {}
    for name, weight in sorted(readings[0]):
        weights[name] = weights.get(name, 0.0) + weight
    if not any(weights.values()):
        raise UsageError(f"The terms of --treatment {text!r} cancel. Name different conditions.")
    return {name: weight for name, weight in weights.items() if weight}


def unknown_names(text: str, conditions: Collection[str]) -> list[str]:
    """Guess which names of a treatment that could not be read are at fault."""
    parts = [_WEIGHT.sub("", part).strip("\"'` ") for part in re.split(r"\s[+\-−–]\s", text)]
    return [part for part in parts if condition_name(part) not in conditions] or [text]


def _spelt(terms: Terms) -> str:
    return " ".join(f"{weight:+g}*`{name}`" for name, weight in terms)


def _readings(text: str, conditions: Collection[str]) -> Iterator[Terms]:
    pending: list[tuple[int, Terms]] = [(0, ())]
    for _ in range(_MAX_STEPS):
        if not pending:
            return
        at, terms = pending.pop()
        if at == len(text) and terms:
            yield terms
        elif len(terms) < MAX_TERMS:
            for start, weight in _coefficients(text, at, first=not terms):
                for end, name in _names(text, start, conditions):
                    pending.append((end, (*terms, (name, weight))))
    raise UsageError("--treatment can be read in too many ways. Put each name in backticks.")


def _coefficients(text: str, at: int, *, first: bool) -> Iterator[tuple[int, float]]:
    """Yield where a name could start, with the weight written before it."""
    starts = [(at, 1.0)] if first else []
    sign = _SIGN.match(text, at)
    if sign:
        starts.append((sign.end(), 1.0 if sign[1] == "+" else -1.0))
    for start, direction in starts:
        yield start, direction
        weight = _WEIGHT.match(text, start)
        if weight:
            yield weight.end(), direction * float(weight[1]) / float(weight[2] or 1)


def _names(text: str, at: int, conditions: Collection[str]) -> Iterator[tuple[int, str]]:
    """Yield each condition that starts here and ends at a sign or at the end of the text."""
    quoted = _QUOTED.match(text, at)
    if quoted and condition_name(quoted[2]) in conditions:
        yield quoted.end(), condition_name(quoted[2])
        return
    signs = [sign.start(1) for sign in _SIGN.finditer(text, at)]
    for end in (*signs, len(text)):
        name = condition_name(text[at:end])
        if name in conditions:
            yield end, name
