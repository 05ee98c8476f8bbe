"""The score by which a mediator stands out: its tie to the outcome, less what the brain shares.

Between people, any two responding regions' activations go together, and some pairs far more than
others. So a mediator is judged against the other regions, each put in its place. The symbols are
those of docs/method.md.
"""

from __future__ import annotations

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices
from bids_gma.model.group.activations import CLEAR, Terms

ONE_IN = 20  # a mediator stands out among the furthest twentieth, so that many regions are needed
FEWEST_REFERENCE = ONE_IN - 1  # beside the mediator
COMPONENTS = 3
# Components of only a few regions would be those regions' own activations.
REGIONS_PER_COMPONENT = 6
_FEWEST_DF = 2
# What is left of a vector below this share of its length is rounding error.
_NOTHING = 1e-8


def responding(terms: Terms, side: float, n_participants: float) -> Flags:
    """Mark the regions (P,) whose mean A is clearly on this ``side`` of zero.

    At least half of the participants must have the region: the score of one that most lack says
    more about who has it than about the region.
    """
    common = (2 * terms.count >= n_participants) & (terms.df >= _FEWEST_DF)
    result: Flags = common & (side * terms.response.t > CLEAR)
    return result


def scores(terms: Terms, regions: Flags, components: int = COMPONENTS) -> Floats:
    """Score some ``regions`` (P,) of the ``terms`` (P, N) among themselves.

    The result (P,) is NaN for the other regions, and where nothing is left to correlate.
    """
    found = np.full(len(regions), np.nan)
    present = terms.weights > 0
    a = np.where(present, terms.a, 0.0)
    t = np.where(present, terms.t, 0.0)
    error = np.where(present, terms.a * terms.t - terms.n, 0.0).sum(axis=1)  # Σ (1 − h)·V₁₂
    a_length = np.linalg.norm(a, axis=1)
    t_length = np.linalg.norm(t, axis=1)
    varies = a_length > _NOTHING * np.linalg.norm(terms.activations.a, axis=1)
    varies &= t_length > _NOTHING * np.linalg.norm(terms.activations.total, axis=1)
    scored = regions & varies
    components = min(components, int(scored.sum()) // REGIONS_PER_COMPONENT)
    n_participants = present[scored].any(axis=0).sum()
    if n_participants - terms.k - components < _FEWEST_DF:
        return found

    a, t = a[scored], t[scored]
    _, _, patterns = np.linalg.svd(a / a_length[scored, None], full_matrices=False)
    shared = patterns[:components]  # (components, N), orthonormal
    a = a - a @ shared.T @ shared
    t = t - t @ shared.T @ shared
    a_left = np.linalg.norm(a, axis=1)
    t_left = np.linalg.norm(t, axis=1)
    remains = (a_left > _NOTHING * a_length[scored]) & (t_left > _NOTHING * t_length[scored])
    found[scored] = (np.vecdot(a, t) - error[scored]) / np.where(remains, a_left * t_left, np.nan)
    return found


def ranks(values: Floats) -> Indices:
    """Count, for each of the values (P,), those at least as large. A tie goes against both.

    >>> ranks(np.array([0.1, 0.5, 0.1, -0.2]))
    array([3, 1, 3, 4])
    """
    smaller = np.searchsorted(np.sort(values), values, side="left")
    return len(values) - smaller


def search_scores(terms: Terms) -> Floats:
    """Score every responding parcel of a search (P, N) as if it were the mediator: (P,).

    A parcel is scored among those that the task moves in its own direction. If they are too few
    for a reference, those that it moves the other way join them.
    """
    n_participants = (terms.weights > 0).any(axis=0).sum()
    rising = responding(terms, 1, n_participants)
    falling = responding(terms, -1, n_participants)
    found = np.full(len(rising), np.nan)
    for alike in (rising, falling):
        if alike.any():
            among = alike if alike.sum() >= ONE_IN else rising | falling
            found[alike] = scores(terms, among)[alike]
    return found


def search_ranks(found: Floats) -> Floats:
    """Rank a search's scores (P,) by their size, since B may have either sign. NaN stays NaN."""
    scored = np.isfinite(found)
    places = np.full(len(found), np.nan)
    places[scored] = ranks(np.abs(found[scored]))
    return places
