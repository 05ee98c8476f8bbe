"""Match variables' names, and spell each level in one way.

pybids calls a level ``dose.1`` in a run whose doses are all whole, and ``dose.1.0`` in a run that
also has 1.5 or a missing dose. Here it is ``dose.1`` in every run, and a model may write either.
"""

import fnmatch
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from bids_gma.design.stats_model.shape import listed
from bids_gma.distinct import distinct

Step = dict[str, Any]

_READ = ("Input", "By", "Other", "Target")


def named(patterns: Iterable[str], names: Collection[str]) -> list[str]:
    """Give the names that are among the patterns or match one, in the patterns' order."""
    found = []
    for pattern in patterns:
        if pattern in names:
            found.append(pattern)
        else:
            found += fnmatch.filter(names, pattern)
    return distinct(found)


def operands(step: Step) -> list[str]:
    """List the variables that an instruction reads, as it names them."""
    names = []
    for key in _READ:
        names += listed(step.get(key))
    return names


class Spelling:
    """Drops the ``.0`` of a whole level, after any mark that these instructions put before one.

    >>> Spelling([]).of("dose.1.0 - 1.0*rt.dose[2.0] + dose.1.05 + stim1.0")
    'dose.1 - 1.0*rt.dose[2] + dose.1.05 + stim1.0'
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        marks = [".", "["]
        for step in steps:
            marks += listed(step.get("Sep"))
        any_mark = "|".join(re.escape(mark or ".") for mark in marks)
        self._whole_level = re.compile(rf"((?:{any_mark})-?\d+)(?:\.0)+(?!\d)")

    def of(self, text: str) -> str:
        """Spell a name, or a sum of names."""
        return self._whole_level.sub(r"\1", text)

    def of_step(self, step: Step) -> Step:
        """Spell the names in an instruction."""
        spelt = dict(step)
        for key in (*_READ, "Output"):
            if isinstance(step.get(key), list):
                spelt[key] = [self.of(name) for name in step[key]]
            elif key in step:
                spelt[key] = self.of(step[key])
        if "Query" in step:
            for name in operands(step):
                spelt["Query"] = spelt["Query"].replace(name, self.of(name))
        return spelt
