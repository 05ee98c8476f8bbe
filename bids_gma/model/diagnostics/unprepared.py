"""Signs that series were not prepared for the model: a baseline, and copies.

Both take the retained rows of K runs end to end, with each run's number of rows (K,).
"""

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices

_MATTERS = 0.25  # standard deviations
_BEYOND_CHANCE = 6.0  # standard errors
_CENTRED = 1e-3  # standard deviations
_WINDOW = 12
_DISTINCT = 9  # values in a window, with which it does not recur by chance


@np.errstate(all="ignore")
def have_baseline(values: Floats, sizes: Indices) -> Flags:
    """Mark the runs (K,) of Z, M and R that need the intercept that the model lacks.

    M's and R's means may be far from zero where Z's is, as with the paper's coin flips. So a run is
    marked when an intercept explains much of what Z leaves, or when only Z has not been centred.
    """
    starts = np.cumsum(sizes) - sizes

    def mean(rows: Floats) -> Floats:
        result: Floats = np.add.reduceat(rows, starts, axis=-1) / sizes
        return result

    means = mean(values.T)
    centred = values.T - np.repeat(means, sizes, axis=1)
    variances = mean(centred**2)
    slopes = mean(centred[:1] * centred[1:]) / variances[0]
    noise = centred[1:] - centred[0] * np.repeat(slopes, sizes, axis=1)
    spread = mean(noise**2)
    # Only the part of a constant that Z does not stand in for.
    unexplained = variances[0] / (variances[0] + means[0] ** 2)
    offsets = np.abs(means[1:] - slopes * means[0]) * np.sqrt(unexplained / spread)
    # A short run understates its own autocorrelation.
    persistence = np.clip(mean(noise * np.roll(noise, 1, axis=1)) / spread + 15 / sizes, 0, 0.95)
    chance = np.sqrt((1 + persistence) / (1 - persistence) / sizes)
    distance = np.abs(means) / np.sqrt(variances)
    only_z = (distance[0] > _MATTERS) & (distance[1:] < _CENTRED).all(axis=0)
    offset = (offsets > np.maximum(_MATTERS, _BEYOND_CHANCE * chance)).any(axis=0)
    result: Flags = offset | only_z
    return result


def recur(regions: Floats, sizes: Indices) -> Flags:
    """Mark the runs (K,) in which the opening values of any run's ``regions`` appear again."""
    flat = regions.T.ravel()
    starts = np.cumsum(sizes) - sizes + len(regions) * np.arange(regions.shape[1])[:, None]
    starts = starts[:, sizes >= _WINDOW].ravel()
    openings = np.sort(flat[starts[:, None] + np.arange(_WINDOW)], axis=1)
    starts = starts[np.count_nonzero(np.diff(openings), axis=1) + 1 >= _DISTINCT]
    if not starts.size:
        return np.zeros(len(sizes), dtype=bool)
    # Equal windows have equal sums, to the last bit, and with these weights no others do.
    sums = np.zeros(len(flat) - _WINDOW + 1)
    for k in range(_WINDOW):
        sums += np.exp(k / 7) * flat[k : k + len(sums)]
    wanted = np.unique(sums[starts])
    which = np.searchsorted(wanted, sums).clip(max=len(wanted) - 1)
    found = np.flatnonzero(wanted[which] == sums)
    occurrences = np.bincount(which[found])
    repeated_rows = found[occurrences[which[found]] > 1] % len(regions)
    repeated_runs = np.searchsorted(np.cumsum(sizes), repeated_rows, side="right")
    return np.isin(np.arange(len(sizes)), repeated_runs)
