"""How far each participant moves a group's estimates."""

import math

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices
from bids_gma.model.group.estimator import Estimator
from bids_gma.model.group.sample import Fits

_MOST_REFITS = 200
_GROUPS_OPENED = 8
_DELTA_MATTERS = 0.1
_SHARE_OF_AB_MATTERS = 0.2


def shifts(estimator: Estimator, whole: Fits) -> Floats:
    """Give the change in δ and in AB (2, N) when each participant is left out.

    To stay linear, a large sample is first left out in 200 groups, and only the members of those
    that move δ or AB most are then tried singly. The rest get zero, as does a refit that fails.
    """
    count = len(estimator.sample.reduced.n)

    def without(members: Indices, groups: Indices) -> Floats:
        fits = estimator.refit((members != groups[:, None]).astype(float))
        return np.nan_to_num([fits.values[key] - whole.values[key] for key in ("delta", "AB")])

    everyone = suspects = np.arange(count)
    if count > _MOST_REFITS:
        groups = everyone % _MOST_REFITS
        moved = np.abs(without(groups, np.arange(_MOST_REFITS)))
        ranks = np.argsort(np.argsort(-moved))  # 0 for the group that moves each most
        suspects = np.argsort(ranks.min(axis=0)[groups], kind="stable")
        group_size = math.ceil(count / _MOST_REFITS)
        suspects = suspects[: min(_GROUPS_OPENED * group_size, _MOST_REFITS)]
    result = np.zeros((2, count))
    result[:, suspects] = without(everyone, suspects)
    return result


def influential(moved: Floats, indirect: float) -> Flags:
    """Mark those (N,) whose ``shifts`` matter, and exceed the standard error that the rest give."""
    squares = moved**2
    beyond_chance = squares > squares.sum(axis=1, keepdims=True) - squares
    matters = np.abs(moved) > [[_DELTA_MATTERS], [_SHARE_OF_AB_MATTERS * abs(indirect)]]
    return np.asarray((beyond_chance & matters).any(axis=0))
