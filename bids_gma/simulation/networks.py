"""Regions in networks: between people, some pairs' activations go together far more than others."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bids_gma.model.algebra import Floats
from bids_gma.simulation.populations import Population

_BLUR = 0.3  # how far a region leans toward networks that are not its own
_BURN_IN = 20


@dataclass(frozen=True)
class Networks:
    """A brain of ``count`` networks, in which two regions correlate at ``shared`` on average.

    Of what a region does not share with all others, the part ``strength`` follows its network.
    By default nine pairs in ten correlate at about 0.05 to 0.55, as real activations do.
    """

    shared: float = 0.27
    count: int = 7
    strength: float = 0.5

    def correlations(self, rng: np.random.Generator, size: int, typical: bool = False) -> Floats:
        """Draw the correlations (size, size) of regions that each belong to a random network.

        With ``typical``, the first two regions correlate at exactly ``shared``.
        """
        homes = np.eye(self.count)[rng.integers(self.count, size=size)]
        loadings = homes + _BLUR * rng.standard_normal(homes.shape)
        loadings -= loadings.mean(axis=1, keepdims=True)
        if typical:
            first, second = loadings[:2]
            loadings[0] = first - second * (first @ second) / (second @ second)
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        result: Floats = self.shared + (1 - self.shared) * self.strength * loadings @ loadings.T
        np.fill_diagonal(result, 1.0)
        return result


def activations(
    rng: np.random.Generator, correlations: Floats, n_participants: int, known: Floats | None = None
) -> Floats:
    """Draw standard normal activations (N, size) with these ``correlations`` (size, size).

    Those of the first K regions may be ``known`` (N, K).
    """
    root = np.linalg.cholesky(correlations)
    independent = rng.standard_normal((n_participants, len(root)))
    if known is not None:
        k = known.shape[1]
        independent[:, :k] = np.linalg.solve(root[:k, :k], known.T).T
    result: Floats = independent @ root.T
    return result


def connected_noise(
    rng: np.random.Generator, correlations: Floats, n_participants: int, n_volumes: int
) -> Floats:
    """Draw autocorrelated noise (N, T, size) like fMRI's, with these ``correlations``."""
    size = len(correlations)
    shocks = activations(rng, correlations, n_participants * (n_volumes + _BURN_IN))
    shocks = shocks.reshape(n_participants, -1, size)
    levels = 0.85 * np.exp(0.1 * rng.standard_normal((n_participants, 1, size)))
    noise: Floats = lfilter([1], [1, -0.4, 0.08], shocks, axis=1)[:, _BURN_IN:] * levels
    return noise


def reference_series(
    rng: np.random.Generator, study: Population, z: Floats, paths: Floats, size: int
) -> Iterator[Floats]:
    """Draw each participant's regions (T, size) that respond as the mediator does, and no more.

    The participants received ``z`` (N, T) and have the ``paths`` (3 + controls, N, 1). The mediator
    and the outcome are a typical pair in networks that share the study's ``correlation_ac``.
    """
    count, n_volumes = z.shape
    mean_a, _, mean_c = study.paths
    spread_a, _, spread_c = np.sqrt(study.variances)
    standard_a = (paths[0] - mean_a) / (spread_a or 1)
    standard_c = (paths[2] - mean_c) / (spread_c or 1)
    correlations = Networks(study.correlation_ac).correlations(rng, 2 + size, typical=True)
    drawn = activations(rng, correlations, count, known=np.hstack([standard_a, standard_c]))
    responses = mean_a + spread_a * drawn[:, 2:]
    own_lags = np.asarray(study.omega, dtype=float)[:, 0, 0]
    for treatment, response in zip(z, responses, strict=True):
        levels = study.sigma[0] * np.exp(study.sigma_spread[0] * rng.standard_normal(size))
        shocks = levels * rng.standard_normal((_BURN_IN + n_volumes, size))
        noise = lfilter([1], [1, *-own_lags], shocks, axis=0)[_BURN_IN:]
        yield treatment[:, None] * response + noise
