"""What is estimated, and what is assumed. Free of numpy.

A parameter with parts is a key whose ``str`` is its name in the tables. No name is parsed back.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeAlias

PATHS = ("A", "B", "C")
ROLES = ("mediator", "outcome")


@dataclass(frozen=True)
class Variance:
    """λ: how a path varies between participants."""

    path: str

    def __str__(self) -> str:
        return f"lambda_{self.path}"


@dataclass(frozen=True)
class Omega:
    """ω: one region's error's influence on another's. 1 is the mediator and 2 the outcome."""

    source: int
    target: int
    lag: int

    def __str__(self) -> str:
        return f"omega{self.source}{self.target}_lag{self.lag}"


@dataclass(frozen=True)
class Term:
    """A numeric covariate, or one ``level`` of a categorical one against its ``reference``."""

    covariate: str
    level: str | None = None
    reference: str | None = None

    def __str__(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate}[{self.level}]"


@dataclass(frozen=True)
class Effect:
    """A term's effect on a path, or on AB."""

    path: str
    term: Term

    def __str__(self) -> str:
        return f"{self.path}:{self.term}"


@dataclass(frozen=True)
class InGroup:
    """A path, or AB, in one ``level`` of a categorical covariate."""

    path: str
    covariate: str
    level: str

    def __str__(self) -> str:
        return f"{self.path}[{self.covariate}={self.level}]"


@dataclass(frozen=True)
class Held:
    """A parameter with an assumption held at ``value``. Tables give the two a column each."""

    name: str
    value: float


Parameter: TypeAlias = str | Variance | Omega | Effect | InGroup | Held


def omegas(lags: int) -> list[Omega]:
    """List the elements of a (p, from, to) array, in order.

    >>> [str(omega) for omega in omegas(1)]
    ['omega11_lag1', 'omega12_lag1', 'omega21_lag1', 'omega22_lag1']
    """
    elements = product(range(1, lags + 1), (1, 2), (1, 2))
    return [Omega(source, target, lag) for lag, source, target in elements]


@dataclass(frozen=True)
class Assumptions:
    """The estimators' options; each reads those that concern it.

    δ is sought within ``bounds`` unless ``delta`` fixes it. The ``random`` paths vary between
    participants. ``path_correlation`` is that of A and C; without it, controls measure it.
    """

    delta: float | None = None
    bounds: tuple[float, float] = (-0.9, 0.9)
    random: Collection[str] = PATHS
    path_correlation: float | None = None

    def at(self, delta: float) -> Assumptions:
        """Fix δ."""
        return replace(self, delta=delta)
