"""What a warning is."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A warning: a stable code for scripts, and sentences that say what to do."""

    code: str
    message: str

    def __str__(self) -> str:
        """Give the warning as the terminal shows it."""
        return f"{self.message} [{self.code}]"


class Stakes(enum.IntEnum):
    """What a warning should change, the gravest first."""

    CONCLUSION = enum.auto()  # what you conclude
    NUMBERS = enum.auto()  # what you check before you trust the numbers
    NOTE = enum.auto()  # at most what you write in the methods


@enum.unique
class Code(enum.Enum):
    """A kind of warning. Its name in lower case is the code; calling it words one occurrence."""

    def __init__(self, stakes: Stakes, summary: str) -> None:
        self.stakes, self.summary = stakes, summary

    def __call__(self, message: str) -> Finding:
        """Give a warning of this kind."""
        return Finding(self.name.lower(), message)


def first_few(names: Sequence[str], most: int = 20) -> str:
    """Name the first and count the rest."""
    named = ", ".join(names[:most])
    if len(names) > most:
        return f"{named} and {len(names) - most} more"
    return named
