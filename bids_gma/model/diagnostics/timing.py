"""Judge the fit at each shift: whether there is a response, and whether it comes on time.

A positive shift means that the response comes later than modelled, so the onsets are too early.
The margins are measured by benchmarks/timing.py.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from bids_gma.model.algebra import Floats
from bids_gma.model.group.families import Families

# Healthy responses differ from the canonical one by a second or two, so a shift counts only if it
# beats every shift up to this.
ORDINARY_SHIFT = 2.0

# Margins, in log-likelihood.
_TIE = 3.0
_MARGIN = 5.0
_MARGIN_PER_SD = 2.3
_ONE_OF_SEVERAL_RUNS = 4.0
# Far shifts are many and seldom right, so they need more evidence.
_FAR_SECONDS = 12.0
_FAR_MARGIN = 3.0
# No response has quite the model's shape. Two shifts whose fits differ by less than this share of
# the response cannot be told apart, however strong it is.
_SHAPE_SHARE = 0.3

# Real noise gives regressors up to this many times the gain that theory allows them.
_INFLATION = 1.3
_P_ON_TIME = 0.01
_P_ANY_SHIFT = 1e-4

_GROUP_T = 3.5
_FEWEST_PEOPLE = 5


@dataclass(frozen=True)
class TaskFit:
    """A run's evidence on timing, or that of several runs together.

    ``profile`` is the log-likelihood at each of ``shifts``, less that at zero, and each shift fits
    ``n_coefficients``. ``without_task`` is the same for a model with no events, if it is known.
    ``locked`` holds the mean Z, the mean M and the mean R over ``EVENT_TIMES``. ``onset_shift``
    had already been added to the onsets.
    """

    profile: tuple[float, ...]
    n_coefficients: int
    locked: tuple[tuple[float, ...], ...]
    without_task: float | None = None
    onset_shift: float = 0.0

    @classmethod
    def pooled(cls, fits: Sequence["TaskFit"]) -> "TaskFit":
        """Add up the evidence of independent runs, at the shifts that they all have."""
        known = [fit.without_task for fit in fits if fit.without_task is not None]
        return cls(
            tuple(_shared_profiles(fits).sum(axis=0).tolist()),
            sum(fit.n_coefficients for fit in fits),
            tuple(map(tuple, np.mean([fit.locked for fit in fits], axis=0).tolist())),
            sum(known) if len(known) == len(fits) else None,
            fits[0].onset_shift,
        )

    @property
    def shifts(self) -> Floats:
        """The whole seconds, on both sides of zero, that ``profile`` covers."""
        return np.arange(len(self.profile), dtype=np.float64) - len(self.profile) // 2

    @property
    def shift(self) -> float:
        """The shift that fits best, or the smallest of the peaks that fit about as well."""
        return min(self._peaks(_TIE), key=abs)

    @property
    def candidates(self) -> list[float]:
        """``shift`` and, unless it is ordinary, its nearest rival on each side, latest first.

        Regular blocks fit as well half a cycle away, with the response upside down.
        """
        found = {self.shift}
        if abs(self.shift) > ORDINARY_SHIFT:
            peaks = self._peaks(max(_TIE, _SHAPE_SHARE * float(np.ptp(self.profile))), far=0.0)
            later = [shift for shift in peaks if shift > ORDINARY_SHIFT]
            earlier = [shift for shift in peaks if shift < -ORDINARY_SHIFT]
            found.update(later[:1], earlier[-1:])
        return sorted(found, reverse=True)

    @property
    def needed(self) -> Floats:
        """The heights (shifts,) that the profile must pass to be clearly better than ordinary."""
        ordinary = self.profile[_best_ordinary(self)]
        none = min(self.profile) if self.without_task is None else self.without_task
        response = max(self.profile) - none - self.n_coefficients / 2
        return np.maximum(_beyond_chance(self), ordinary + _SHAPE_SHARE * response)

    @property
    def mistimed(self) -> bool:
        """Whether the best shift is clearly not an ordinary one."""
        return bool((self.profile > self.needed).any())

    @property
    def mistimed_alone(self) -> bool:
        """The same for one of several runs, each of which is a chance of a false alarm."""
        return bool((self.profile > self.needed + _ONE_OF_SEVERAL_RUNS).any())

    @property
    def responds(self) -> bool:
        """Whether the events fit better than chance at some shift. True if that is not known."""
        if self.without_task is None or self.mistimed:
            return True
        squares = 2 * (np.array(self.profile) - self.without_task) / _INFLATION
        on_time = squares[_best_ordinary(self)] > chdtri(self.n_coefficients, _P_ON_TIME)
        return bool(on_time or squares.max() > chdtri(self.n_coefficients, _P_ANY_SHIFT))

    def _peaks(self, tolerance: float, far: float = _FAR_MARGIN) -> list[float]:
        """List in order the peaks within ``tolerance`` of the best, less ``far`` for far ones."""
        profile = np.array(self.profile)
        padded = np.pad(profile, 1, mode="edge")
        is_peak = profile >= np.maximum(padded[:-2], padded[2:])
        heights = profile - far * (np.abs(self.shifts) > _FAR_SECONDS)
        close = heights > heights[is_peak].max() - tolerance
        return [float(shift) for shift in self.shifts[is_peak & close]]


def mistimed_together(people: Sequence[TaskFit], families: Families | None = None) -> bool:
    """Whether a group shares a shift that is not ordinary, by a t-test across its families.

    Shapes of response average out over people, so the group's profile need only beat chance.
    """
    group = TaskFit.pooled(people)
    families = families or Families.unrelated(len(people))
    if families.count < _FEWEST_PEOPLE:
        return all(person.mistimed for person in people) and group.mistimed
    profiles = _shared_profiles(people)
    # The logarithm keeps a few strong responders from setting the spread.
    gains = np.arcsinh(profiles[:, np.argmax(group.profile)] - profiles[:, _best_ordinary(group)])
    gains = families.means(gains)
    consistent = gains.mean() * len(gains) ** 0.5 > _GROUP_T * gains.std(ddof=1)
    return bool(consistent and (group.profile > _beyond_chance(group)).any())


def _shared_profiles(fits: Sequence[TaskFit]) -> Floats:
    """Give the profiles (fits, shifts), cut to the shortest. Stored ones may cover fewer shifts."""
    reach = min(fit.shifts[-1] for fit in fits)
    return np.array([np.array(fit.profile)[np.abs(fit.shifts) <= reach] for fit in fits])


def _best_ordinary(fit: TaskFit) -> int:
    return int(np.argmax(np.where(np.abs(fit.shifts) <= ORDINARY_SHIFT, fit.profile, -np.inf)))


def _beyond_chance(fit: TaskFit) -> Floats:
    """Give the heights (shifts,) that noise alone seldom reaches.

    Without a response, two distant shifts differ by half the difference of two χ² variables,
    whose standard deviation is √n_coefficients.
    """
    margin = _MARGIN + _MARGIN_PER_SD * math.sqrt(fit.n_coefficients)
    far = _FAR_MARGIN * (np.abs(fit.shifts) > _FAR_SECONDS)
    return np.asarray(fit.profile[_best_ordinary(fit)] + margin + far)
