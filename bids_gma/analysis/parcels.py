"""Fit the first level of many parcels, each in the mediator's place."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from bids_gma.methods import FIRST_LEVELS
from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.gram import Gram, ParcelRun
from bids_gma.model.group.activations import Activations

# Fits made together: enough to hide numpy's overhead, and few enough to stay in the cache.
_BATCH = 1000


def first_levels(
    participants: Iterable[Sequence[ParcelRun]], lags: int, first_level: str
) -> Iterator[Activations]:
    """Fit each participant's parcels (P,), holding one participant's series at a time."""
    level = FIRST_LEVELS[first_level].load()
    waiting: list[tuple[Gram, Floats]] = []

    def fit_waiting() -> list[Activations]:
        grams, ranks = zip(*waiting, strict=True)
        waiting.clear()
        fits = Activations.fit(Gram.join(grams), level, np.concatenate(ranks))
        ends = np.cumsum([0, *map(len, ranks)])
        return [fits.take(slice(*span)) for span in pairwise(ends)]

    for runs in participants:
        ranks = np.sum([run.has * run.nuisance_rank for run in runs], axis=0)
        waiting.append((Gram.of_parcels(runs, lags), ranks))
        if sum(len(each) for _, each in waiting) >= _BATCH:
            yield from fit_waiting()
    if waiting:
        yield from fit_waiting()
