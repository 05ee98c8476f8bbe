"""How well the task model fits when all its events are moved, and the response around an event.

A positive shift means that the response comes later than modelled, so the onsets are too early.
"""

import math
from collections.abc import Callable

import numpy as np

from bids_gma.model.algebra import Flags, Floats

SHIFTS = np.arange(-30.0, 31.0)  # seconds
EVENT_TIMES = np.arange(-10.0, 31.0, 2.0)  # seconds from an onset

_NOISE_MEMORY_SECONDS = 6.0
_MAX_NOISE_LAGS = 8
_BATCHES = 4  # of shifts, which bounds the memory


def shift_profile(
    task: Floats,
    regions: Floats,
    retained: Flags,
    repetition_time: float,
    remove: Callable[[Floats], Floats],
    spare: int,
) -> tuple[Floats, float, int]:
    """Give the log-likelihood (shifts,), that without the task, and the number of coefficients.

    Log-likelihoods are less that at zero shift. ``task`` (volumes, k) holds every regressor that
    follows the events: they all move together, since a contrast's other conditions are as late as
    it is. ``remove`` takes the rest of the nuisance out of (retained volumes, columns), which
    leaves ``spare`` degrees of freedom. ``regions`` (volumes, 1 or 2) still has its nuisance.
    """
    task = task / np.abs(task).max(axis=0).clip(1e-300)

    def cleaned(columns: Floats) -> Floats:
        values = np.zeros(columns.shape)
        values[retained] = remove(columns[retained])
        return values

    signals, design = cleaned(regions), cleaned(task)
    lags = min(math.ceil(_NOISE_MEMORY_SECONDS / repetition_time), _MAX_NOISE_LAGS)
    weights = _autoregression(_residuals(signals, design), lags)
    white = _whitened(signals, weights)[retained]
    spreads: list[float] = []
    for batch in np.array_split(SHIFTS, _BATCHES):
        moved = np.column_stack([_moved(task, shift / repetition_time) for shift in batch])
        columns = _whitened(cleaned(moved), weights)[retained]
        designs = columns.reshape(len(columns), len(batch), -1).swapaxes(0, 1)
        spreads.extend(_spread(_residuals(white, designs)))
    at_zero = spreads[len(SHIFTS) // 2]
    rank = int(np.linalg.matrix_rank(design.T @ design, hermitian=True))
    with np.errstate(invalid="ignore"):  # two identical regions have no likelihood
        profile = (spare - rank) / 2 * (at_zero - np.array(spreads))
        without_task = (spare - rank) / 2 * (at_zero - _spread(white))
    return profile, float(without_task), regions.shape[1] * rank


def _spread(residuals: Floats) -> Floats:
    """Give the log determinant of the cross-products of (..., rows, regions)."""
    return np.asarray(np.linalg.slogdet(residuals.swapaxes(-1, -2) @ residuals)[1])


def _moved(columns: Floats, volumes: float) -> Floats:
    """Delay (volumes, k) by Catmull and Rom's cubic, holding the ends.

    Moving the columns and not the events serves every kind of design alike, and what it loses
    only counts against a shift.
    """
    below, t = divmod(-volumes, 1)
    rows = np.arange(len(columns)) + int(below)
    a, b, c, d = (columns.take(rows + j, axis=0, mode="clip") for j in (-1, 0, 1, 2))
    cubic = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
    return np.asarray(b + t / 2 * (c - a + t * cubic))


def _residuals(signals: Floats, designs: Floats) -> Floats:
    """Fit (rows, 2) on each design (..., rows, k), whose columns may depend on one another."""
    across = designs.swapaxes(-1, -2)
    inverse = np.linalg.pinv(across @ designs, rcond=1e-10, hermitian=True)
    return np.asarray(signals - designs @ (inverse @ (across @ signals)))


def _autoregression(noise: Floats, lags: int) -> Floats:
    """Give the Yule–Walker weights (lags,) that the regions' ``noise`` (volumes, 2) shares."""
    noise = noise / np.linalg.norm(noise, axis=0)
    covariances = np.array([np.sum(noise[j:] * noise[: len(noise) - j]) for j in range(lags + 1)])
    apart = np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    return np.asarray(np.linalg.solve(covariances[apart], covariances[1:]), dtype=np.float64)


def _whitened(series: Floats, weights: Floats) -> Floats:
    """Filter (volumes, columns) by an autoregression."""
    whitened = series.copy()
    for j, weight in enumerate(weights, start=1):
        whitened[j:] -= weight * series[:-j]
    return whitened


def event_locked(values: Floats, retained: Flags, times: Floats, events: Floats) -> Floats:
    """Give the weighted sum of ``values`` (volumes, 3) around events, as (``EVENT_TIMES``, 3).

    ``events`` (events, 2) holds onsets and weights. The cleaned series have a mean of zero, which
    stands for what lies outside the run.
    """
    onsets, weights = events.T
    wanted = onsets[:, None] + EVENT_TIMES
    around = [np.interp(wanted, times[retained], each, 0, 0) for each in values[retained].T]
    return np.asarray(weights @ np.array(around)).T
