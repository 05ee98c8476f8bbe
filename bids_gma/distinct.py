"""Drop repeats from a sequence whose order matters, as that of names in a message does."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

_T = TypeVar("_T", bound=Hashable)


def distinct(items: Iterable[_T]) -> list[_T]:
    """List each item once, in the order in which they first appear.

    >>> distinct(["go", "stop", "go"])
    ['go', 'stop']
    """
    return list(dict.fromkeys(items))
