"""Who is related to whom. Families are independent of each other, and their members are not."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices


@dataclass(frozen=True)
class Families:
    """Each participant's family (N,): G ``codes``, from 0 in the order of their first members.

    With no relatives the codes are 0 to N − 1, and a sum by family gives back what it took.
    """

    codes: Indices

    @classmethod
    def of(cls, names: Sequence[Hashable | None]) -> Families:
        """Join those who share a name. Whoever has ``None`` is a family of one.

        >>> Families.of(["b", None, "a", None, "b"]).codes.tolist()
        [0, 1, 2, 3, 0]
        """
        numbers: dict[Hashable, int] = {}
        codes = []
        for name in names:
            key = object() if name is None else name
            codes.append(numbers.setdefault(key, len(numbers)))
        return cls(np.array(codes, dtype=np.intp))

    @classmethod
    def unrelated(cls, count: int) -> Families:
        """Make everyone a family of one."""
        return cls(np.arange(count))

    @cached_property
    def sizes(self) -> Indices:
        """The members (G,) of each."""
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        """The number G."""
        return len(self.sizes)

    @property
    def has_relatives(self) -> bool:
        """Whether any family has several members."""
        return self.count < len(self.codes)

    @property
    def unit(self) -> str:
        """What a message calls the things that are independent."""
        return "families" if self.has_relatives else "participants"

    def take(self, chosen: Flags | list[bool]) -> Families:
        """Keep some of the participants."""
        return self.of(self.codes[chosen].tolist())

    def sums(self, values: Floats) -> Floats:
        """Add up values (..., N) within families (..., G)."""
        if not self.has_relatives:
            return values
        order, starts = self._stretches
        return np.add.reduceat(values[..., order], starts, axis=-1)

    def means(self, values: Floats) -> Floats:
        """Average values (..., N) within families (..., G)."""
        return self.sums(values) / self.sizes

    def present(self, weights: Floats) -> Floats:
        """Count the families (...) that have any member under weights (..., N) of 0 and 1."""
        members = self.sums(weights)
        count: Floats = np.minimum(members, 1).sum(axis=-1)
        return count

    def shared(self, values: Indices) -> Indices | None:
        """Give each family's value (G,), unless any relatives differ in theirs (N,)."""
        order, starts = self._stretches
        of_first_members = values[order[starts]]
        if (of_first_members[self.codes] != values).any():
            return None
        return of_first_members

    @cached_property
    def _stretches(self) -> tuple[Indices, Indices]:
        """The order (N,) that puts relatives together, and where each family starts in it (G,)."""
        return np.argsort(self.codes, kind="stable"), np.cumsum(self.sizes) - self.sizes
