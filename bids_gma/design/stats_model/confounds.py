"""Work out which confounds the instructions take, and which they leave to be removed as usual."""

from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from bids_gma.design.stats_model.names import Step, operands
from bids_gma.design.stats_model.node import Node
from bids_gma.errors import UsageError
from bids_gma.inputs.upstream.confounds import (
    RunConfounds,
    is_glob,
    is_occasional,
    matching,
    modern,
)

# Runs differ in how many of these they have, so a pattern is tried on all that there could be.
_NUMBERED = ("motion_outlier", "non_steady_state_outlier", "cosine", "aroma_motion_")
_MOST_NUMBERED = 100


def is_confound(item: str, table: RunConfounds | None) -> bool:
    """Whether a name or a pattern asks for confounds."""
    return is_occasional(item) or bool(table and matching(item, table.header))


def taken(node: Node, header: Sequence[str]) -> dict[str, str]:
    """Give the confounds that the instructions read: modern names, by the model's names."""
    names = {}
    for pattern in _patterns_read(node):
        found = matching(pattern, header)
        if found and not is_glob(pattern):
            names[pattern] = found[0]
            continue
        for written in header:
            if modern(written) in found:
                name = written if fnmatchcase(written, pattern) else modern(written)
                names[name] = modern(written)
    return names


def without_untaken(step: Step, variables: Collection[str], table: RunConfounds | None) -> Step:
    """Take from a ``Select`` the confounds that pybids was not given."""
    if step["Name"] != "Select":
        return step
    inputs = []
    for name in step["Input"]:
        if name in variables or is_glob(name) or not is_confound(name, table):
            inputs.append(name)
    return step | {"Input": inputs}


def left_alone(
    item: str,
    node: Node,
    made: Collection[str],
    table: RunConfounds | None,
    tables: Iterable[RunConfounds],
) -> list[str]:
    """Give what no instruction reads, replaces or removes of the confounds in an item of ``X``.

    ``table`` is any run's. All the ``tables`` are read only if a part of the item is left.
    """
    possible = list(table.header if table else ())
    if is_occasional(item):
        for family in _NUMBERED:
            possible += [f"{family}{number:02}" for number in range(_MOST_NUMBERED)]
    left = _left(item, node, made, possible)
    if not left:
        return []
    if left == set(matching(item, possible)):
        return [item]
    in_each_run = {_left(item, node, made, each.header) for each in tables}
    if len(in_each_run) > 1:
        raise UsageError(
            f"bids-gma cannot honour instructions that change only some of {item!r} in X, because "
            "the rest differ from run to run. Change all of them or none, or list them in X."
        )
    return sorted(in_each_run.pop()) if in_each_run else []


def _left(item: str, node: Node, made: Collection[str], header: Sequence[str]) -> frozenset[str]:
    left = set(matching(item, header)) - set(map(modern, made)) - set(taken(node, header).values())
    for step in node.steps:
        if step["Name"] == "Select":
            selected = set()
            for pattern in step["Input"]:
                selected.update(matching(pattern, header))
            left &= selected
    return frozenset(left)


def _patterns_read(node: Node) -> list[str]:
    patterns = set()
    for step in node.steps:
        if step["Name"] != "Select":
            patterns.update(operands(step))
    return sorted(patterns)
