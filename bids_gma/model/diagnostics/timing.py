"""How well the task model fits when all its events are moved, and the response around an event.

A positive shift means that the response comes later than modelled, so the onsets are too early.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bids_gma.model.algebra import Flags, Floats

SHIFTS = np.arange(-12.0, 13.0)  # seconds
EVENT_TIMES = np.arange(-10.0, 31.0, 2.0)  # seconds from an onset

# Healthy responses differ from the canonical one by a second or two, so a shift counts only if it
# beats every shift up to this.
ORDINARY_SHIFT = 2.0

_NOISE_MEMORY_SECONDS = 6.0
_MAX_NOISE_LAGS = 8
_TIE = 3.0  # in log-likelihood
_GROUP_T = 3.5
_FEWEST_PEOPLE = 5


@dataclass(frozen=True)
class TaskFit:
    """A run's evidence on timing, or that of several runs together.

    ``profile`` is the log-likelihood at each of ``SHIFTS``, less that at zero, and each shift fits
    ``n_coefficients``. ``locked`` holds the mean Z, the mean M and the mean R over ``EVENT_TIMES``.
    """

    profile: tuple[float, ...]
    n_coefficients: int
    locked: tuple[tuple[float, ...], ...]

    @classmethod
    def pooled(cls, fits: Sequence["TaskFit"]) -> "TaskFit":
        """Add up the evidence of independent runs."""
        return cls(
            tuple(np.sum([fit.profile for fit in fits], axis=0).tolist()),
            sum(fit.n_coefficients for fit in fits),
            tuple(map(tuple, np.mean([fit.locked for fit in fits], axis=0).tolist())),
        )

    @property
    def shift(self) -> float:
        """The shift that fits best, or the smallest of the peaks that fit about as well.

        Regular blocks fit as well half a cycle away, with the response upside down.
        """
        profile = np.array(self.profile)
        padded = np.pad(profile, 1, mode="edge")
        peaks = (profile >= np.maximum(padded[:-2], padded[2:])) & (profile > profile.max() - _TIE)
        return float(min(SHIFTS[peaks], key=abs))

    @property
    def needed(self) -> float:
        """The height that a shift's profile must pass to be clearly better than the ordinary.

        Without a response, two distant shifts differ by half the difference of two χ² variables,
        whose standard deviation is √n_coefficients. The constants come from benchmarks/timing.py.
        """
        return self.profile[_best_ordinary(self)] + 3 + 2.3 * math.sqrt(self.n_coefficients)

    @property
    def mistimed(self) -> bool:
        """Whether the best shift is clearly not an ordinary one."""
        return max(self.profile) > self.needed


def mistimed_together(people: Sequence[TaskFit]) -> bool:
    """Whether a group shares a shift that is not ordinary, by a t-test across its people."""
    group = TaskFit.pooled(people)
    if len(people) < _FEWEST_PEOPLE:
        return all(person.mistimed for person in people) and group.mistimed
    profiles = np.array([person.profile for person in people])
    # The logarithm keeps a few strong responders from setting the spread.
    gains = np.arcsinh(profiles[:, np.argmax(group.profile)] - profiles[:, _best_ordinary(group)])
    consistent = gains.mean() * len(gains) ** 0.5 > _GROUP_T * gains.std(ddof=1)
    return group.mistimed and bool(consistent)


def _best_ordinary(fit: TaskFit) -> int:
    return int(np.argmax(np.where(np.abs(SHIFTS) <= ORDINARY_SHIFT, fit.profile, -np.inf)))


def shift_profile(
    task: Floats,
    regions: Floats,
    retained: Flags,
    repetition_time: float,
    remove: Callable[[Floats], Floats],
    spare: int,
) -> tuple[Floats, int]:
    """Give the log-likelihood (shifts,) less that at zero, and the number of coefficients.

    ``task`` (volumes, k) holds every regressor that follows the events: they all move together,
    since a contrast's other conditions are as late as it is. ``remove`` takes the rest of the
    nuisance out of (retained volumes, columns), which leaves ``spare`` degrees of freedom.
    ``regions`` (volumes, 1 or 2) still has its nuisance.
    """
    n_volumes, k = task.shape
    width = regions.shape[1]
    task = task / np.abs(task).max(axis=0).clip(1e-300)
    moved = (_moved(task, shift / repetition_time)[retained] for shift in SHIFTS)
    series = np.zeros((n_volumes, width + len(SHIFTS) * k))
    series[retained] = remove(np.column_stack([regions[retained], *moved]))
    zero = int(np.argmin(np.abs(SHIFTS)))

    def split(columns: Floats) -> tuple[Floats, Floats]:
        return columns[:, :width], columns[:, width:].reshape(len(columns), -1, k).swapaxes(0, 1)

    signals, designs = split(series)
    lags = min(math.ceil(_NOISE_MEMORY_SECONDS / repetition_time), _MAX_NOISE_LAGS)
    whitened = _whitened(series, _residuals(signals, designs[zero]), lags)[retained]
    residuals = _residuals(*split(whitened))
    spread = np.linalg.slogdet(residuals.swapaxes(1, 2) @ residuals)[1]
    rank = np.linalg.matrix_rank(designs[zero].T @ designs[zero], hermitian=True)
    with np.errstate(invalid="ignore"):  # two identical regions have no likelihood
        return (spare - rank) / 2 * (spread[zero] - spread), width * int(rank)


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


def _whitened(series: Floats, noise: Floats, lags: int) -> Floats:
    """Filter (volumes, columns) by the Yule–Walker autoregression of the regions' ``noise``."""
    noise = noise / np.linalg.norm(noise, axis=0)
    covariances = np.array([np.sum(noise[j:] * noise[: len(noise) - j]) for j in range(lags + 1)])
    apart = np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    whitened = series.copy()
    for j, weight in enumerate(np.linalg.solve(covariances[apart], covariances[1:]), start=1):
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
