"""Populations to draw participants from: the paper's, and ones like task fMRI's."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bids_gma.model.algebra import Floats

Treatment = Callable[[np.random.Generator, int, int], Floats]
Triple = tuple[float, float, float]

_STEP = 0.1  # seconds between samples of the response


def simulate_errors(
    rng: np.random.Generator,
    n_volumes: int,
    *,
    omega: ArrayLike,
    sigma: ArrayLike,
    delta: ArrayLike,
    burn_in: int = 200,
) -> Floats:
    """Draw (..., n_volumes, 2) errors from a VAR.

    ``omega`` is (p, 2, 2), a row per source; ``sigma`` (..., 2) holds the innovations' standard
    deviations, and ``delta`` (...) their correlation.
    """
    transitions = np.asarray(omega, dtype=float).reshape(-1, 2, 2)
    scale = np.asarray(sigma, dtype=float)
    errors = rng.standard_normal((burn_in + n_volumes, scale.size // 2, 2))
    errors[..., 1] = _mix(errors[..., 0], errors[..., 1], np.ravel(delta))
    errors *= scale.reshape(-1, 2)
    for t in range(1, len(errors)):
        for lag, transition in enumerate(transitions[:t], 1):
            errors[t] += errors[t - lag] @ transition
    return errors[burn_in:].swapaxes(0, 1).reshape(*scale.shape[:-1], n_volumes, 2)


def _mix(first: Floats, second: Floats, correlation: Floats | float) -> Floats:
    """Make a standard normal that has this correlation with the first of two independent ones."""
    result: Floats = correlation * first + np.sqrt(1 - correlation**2) * second
    return result


def coin_flips(rng: np.random.Generator, n_participants: int, n_volumes: int) -> Floats:
    """Draw the paper's treatment (N, T): 0 or 1 with equal chance."""
    return rng.integers(2, size=(n_participants, n_volumes)).astype(float)


@dataclass(frozen=True)
class Population:
    """A population to draw participants from.

    ``paths`` and ``variances`` are the means and variances of (A, B, C). Each participant's σ is
    ``sigma`` times a log-normal factor with the standard deviations ``sigma_spread``.

    The other fields break the paper's assumptions, as real brains do.

    Attributes
    ----------
    correlation_ac
        Shared responsiveness: how A, C and the controls' responses correlate between people.
    n_controls
        Regions that respond as the mediator does, and pass nothing on.
    delta_spread, delta_with_noise
        The standard deviation of artanh δ between people, and its correlation with log(σ₂/σ₁).
    gain_spread
        The standard deviations of two log-normal gains of mean 1: one on all of a participant's
        series, and one on each region's own.
    """

    paths: Triple
    variances: Triple
    delta: float
    omega: ArrayLike
    sigma: tuple[float, float]
    sigma_spread: tuple[float, float] = (0.0, 0.0)
    correlation_ac: float = 0.0
    treatment: Treatment = coin_flips
    burn_in: int = 200
    n_controls: int = 0
    delta_spread: float = 0.0
    delta_with_noise: float = 0.0
    gain_spread: tuple[float, float] = (0.0, 0.0)

    @property
    def mean_paths(self) -> Triple:
        """The means of A, B and C in the series as drawn. B is scaled by a ratio of two gains."""
        a, b, c = self.paths
        return a, b * math.exp(self.gain_spread[1] ** 2), c

    def draw(self, rng: np.random.Generator | int, n_participants: int, n_volumes: int) -> Floats:
        """Draw the series (N, T, 3 + controls) of Z, M, R and any controls."""
        rng = np.random.default_rng(rng)
        return self.respond(rng, self.treatment(rng, n_participants, n_volumes))

    def draw_paths(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw each participant's A, B, C and controls' responses (3 + controls, N, 1)."""
        own = rng.standard_normal((3 + self.n_controls, count, 1))
        phi = self.correlation_ac
        own[2] = _mix(own[0], own[2], phi)
        # Each next response is regressed on those before it, with which it is to correlate at φ.
        for known, row in enumerate(range(3, len(own)), 2):
            slope = phi / (1 + (known - 1) * phi)
            before = own[0] + own[2:row].sum(axis=0)
            own[row] = slope * before + np.sqrt(1 - known * slope * phi) * own[row]
        like = [0, 1, 2] + [0] * self.n_controls
        means, spreads = np.array([self.paths, np.sqrt(self.variances)])[:, like, None, None]
        result: Floats = means + spreads * own
        return result

    def respond(self, rng: np.random.Generator, z: Floats, paths: Floats | None = None) -> Floats:
        """Draw the series (N, T, 3 + controls) of participants who receive ``z`` (N, T).

        Their ``paths`` may have been drawn already.
        """
        count, n_volumes = z.shape
        a, b, c, *responses = self.draw_paths(rng, count) if paths is None else paths
        levels = rng.standard_normal((count, 2)) * self.sigma_spread
        sigma = np.exp(levels) * self.sigma
        delta = np.full(count, self.delta)
        if self.delta_spread:
            ratio = (levels[:, 1] - levels[:, 0]) / (math.hypot(*self.sigma_spread) or 1)
            own = _mix(ratio, rng.standard_normal((count,)), self.delta_with_noise)
            delta = np.tanh(np.arctanh(delta) + self.delta_spread * own)

        def errors() -> Floats:
            return simulate_errors(
                rng, n_volumes, omega=self.omega, sigma=sigma, delta=delta, burn_in=self.burn_in
            )

        first, second = np.moveaxis(errors(), -1, 0)
        m = a * z + first
        controls = [response * z + errors()[..., 0] for response in responses]
        series = np.stack([z, m, c * z + b * m + second, *controls], axis=-1)
        for spread, regions in zip(self.gain_spread, (1, 2 + self.n_controls), strict=True):
            if spread:
                series[..., 1:] *= rng.lognormal(-(spread**2) / 2, spread, (count, 1, regions))
        return series


def paper_study(*, delta: float, variances: Triple = (0.5, 0.5, 0.5)) -> Population:
    """Set up §3.2 of the paper, or §3.1 with zero ``variances``.

    Ω solves the paper's equation (18), 2Σ = Ω'(2Σ)Ω + Σ. That has many solutions, and the paper
    prints its own at δ = 0 and 0.5 only. This is the smooth family through both.
    """
    v = np.hypot(1, delta) - delta
    omega = np.array([[v**2 / 2 - 1, -v], [v / 4, -0.5]])
    return Population((0.5, -1.0, 0.5), variances, delta, omega[None], (1.0, 2.0))


@dataclass(frozen=True)
class TaskDesign:
    """Events of one condition, convolved with a double-gamma HRF.

    Events last ``duration`` seconds and start every ``period`` seconds on average: regularly when
    ``blocks``, else in randomly chosen slots. The regressor has mean 0 and standard deviation
    ``sd`` in every participant.
    """

    repetition_time: float = 2.0
    duration: float = 1.5
    period: float = 11.5
    blocks: bool = False
    sd: float = 1.0

    def __call__(self, rng: np.random.Generator, n_participants: int, n_volumes: int) -> Floats:
        """Draw a regressor (N, T)."""
        return self.regressor(self.onsets(rng, n_participants, n_volumes), n_volumes)

    def onsets(self, rng: np.random.Generator, n_participants: int, n_volumes: int) -> Floats:
        """Draw onsets (N, events), in seconds."""
        length = n_volumes * self.repetition_time
        count = max(1, round(length / self.period))
        if self.blocks:
            first = rng.uniform(0, self.period - self.duration, (n_participants, 1))
            return first + self.period * np.arange(count)
        slots = max(count, int(length / (2 * self.duration)))
        chosen = rng.random((n_participants, slots)).argsort(axis=1)[:, :count]
        return (chosen + rng.uniform(0, 0.5, chosen.shape)) * length / slots

    def regressor(self, onsets: Floats, n_volumes: int, delay: float = 0.0) -> Floats:
        """Sample the response (N, T) to the onsets, ``delay`` seconds late."""
        time = np.arange(0, 32, _STEP)
        hrf = np.exp(-time) * (time**5 / math.factorial(5) - time**15 / math.factorial(15) / 6)
        rise = np.cumsum(hrf)
        z = np.zeros((len(onsets), n_volumes))
        for onset in onsets.T:
            since = np.arange(n_volumes) * self.repetition_time - onset[:, None] - delay
            z += np.interp(since, time, rise) - np.interp(since - self.duration, time, rise)
        z -= z.mean(axis=1, keepdims=True)
        result: Floats = z * self.sd / z.std(axis=1, keepdims=True)
        return result


def fmri_study(*, delta: float, design: TaskDesign | None = None) -> Population:
    """Set up a population with the signal and noise of two motor regions in a stop-signal task."""
    return Population(
        paths=(0.15, 0.5, 0.07),
        variances=(0.025, 0.02, 0.025),
        delta=delta,
        omega=[[[0.40, 0.12], [0.06, 0.31]], [[-0.08, 0.0], [-0.06, -0.01]]],
        sigma=(0.85, 0.85),
        sigma_spread=(0.07, 0.12),
        treatment=design or TaskDesign(),
    )
