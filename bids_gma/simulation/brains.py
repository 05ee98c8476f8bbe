"""Brains to search: many parcels that respond to a task, of which a few pass it on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bids_gma.model.algebra import Floats
from bids_gma.simulation.populations import TaskDesign


@dataclass(frozen=True)
class Brain:
    """P parcels and an outcome.

    Each parcel has a mean A in ``responses`` and a mean B in ``slopes``; the outcome has the mean C
    ``direct``. Between people, A and C have the standard deviation ``spread`` and a mediator's B
    ``slope_spread``. Any two of the responses correlate at ``shared``, as people are more or less
    responsive; a response that is negative grows more negative with the others, and one of zero
    stays zero in everyone.
    """

    responses: Sequence[float]
    slopes: Sequence[float]
    direct: float
    spread: float
    shared: float = 0.0
    slope_spread: float = 0.14

    def respond(
        self, rng: np.random.Generator, z: Floats, noise: Floats, gain: Floats | float = 1.0
    ) -> Floats:
        """Add the responses to ``z`` (N, T) to the ``noise`` (N, T, P + 1), the outcome's last.

        ``gain`` (N, P + 1) scales each region's response, and B as their ratio.
        """
        count = len(z)
        means = np.array([*self.responses, self.direct])
        gain = np.broadcast_to(gain, (count, len(means)))
        common = rng.standard_normal((count, 1))
        own = rng.standard_normal((count, len(means)))
        people = np.sqrt(self.shared) * common + np.sqrt(1 - self.shared) * own
        paths = gain * (means + self.spread * np.sign(means) * people)
        series: Floats = noise + z[..., None] * paths[:, None]
        for parcel in np.flatnonzero(self.slopes).tolist():
            b = rng.normal(self.slopes[parcel], self.slope_spread, count)
            series[..., -1] += (b * gain[:, -1] / gain[:, parcel])[:, None] * series[..., parcel]
        return series


def brain_noise(rng: np.random.Generator, n_participants: int, n_volumes: int, size: int) -> Floats:
    """Draw autocorrelated noise (N, T, size) like fMRI's, a third of which all regions share."""
    shape = (n_participants, n_volumes + 20)
    shocks = rng.standard_normal((*shape, size)) + np.sqrt(0.5) * rng.standard_normal((*shape, 1))
    levels = 0.7 * np.exp(0.1 * rng.standard_normal((n_participants, 1, size)))
    noise: Floats = lfilter([1], [1, -0.4, 0.08], shocks, axis=1)[:, 20:] * levels
    return noise


def planted_tables(
    rng: np.random.Generator | int,
    *,
    n_participants: int,
    n_parcels: int,
    mediators: Collection[int] = (),
    shared: float = 0.0,
    responses: Sequence[float] = (0.3,),
    slope: float = 0.6,
    n_volumes: int = 184,
) -> list[pd.DataFrame]:
    """Draw an event-related study as `search_mediators` takes it. ``responses`` repeat in turn."""
    rng = np.random.default_rng(rng)
    slopes = [slope if parcel in mediators else 0.0 for parcel in range(n_parcels)]
    brain = Brain(np.resize(responses, n_parcels).tolist(), slopes, 0.15, 0.25, shared)
    z = TaskDesign()(rng, n_participants, n_volumes)
    noise = brain_noise(rng, n_participants, n_volumes, n_parcels + 1)
    return as_tables(z, brain.respond(rng, z, noise))


def as_tables(z: Floats, series: Floats) -> list[pd.DataFrame]:
    """Name the columns of the treatment (N, T) and of the regions (N, T, P + 1)."""
    names = ["treatment", *(f"parcel{k}" for k in range(series.shape[-1] - 1)), "outcome"]
    columns = pd.Index(names)
    return [pd.DataFrame(np.column_stack(x), columns=columns) for x in zip(z, series, strict=True)]
