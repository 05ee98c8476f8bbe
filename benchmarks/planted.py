"""Studies whose regions' activations go together unevenly, with or without a planted mediator."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.calibration.real_noise import DATA, REST, Recording, load
from bids_gma.analysis.fit import GroupSeries
from bids_gma.analysis.parcels import first_levels
from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.gram import ParcelRun, Run
from bids_gma.model.group.activations import Activations
from bids_gma.simulation.networks import Networks, activations, connected_noise
from bids_gma.simulation.populations import TaskDesign

SHOCK = Recording(DATA / "activations", "shock.npy")
SOURCES = {"networks": 1, "real": 2}  # each one's part in the seeds
N_REGIONS = 81  # besides the outcome
_RESPONDING_T = 4
_BLOCKS = TaskDesign(repetition_time=5, duration=30, period=60, blocks=True)
_SIMULATED_VOLUMES = 184
# In units of 1.4/√T, which is about one person's standard error.
_MEAN_A, _MEAN_C, _SPREAD = 3.0, 1.5, 2.5
_SPREAD_OF_B = 0.14


@dataclass(frozen=True)
class Study:
    """The treatment ``z`` (N, T), the ``regions`` (N, T, P) and the ``outcome`` (N, T).

    Only region 0 can be a mediator. ``coupling`` (P,) is how each region's true activation
    correlates with the outcome's in the population, before anything is planted.
    """

    z: Floats
    regions: Floats
    outcome: Floats
    coupling: Floats
    lags: int

    def first_levels(self) -> list[tuple[list[str], Activations]]:
        """Fit each participant with every region in the mediator's place."""
        kept = np.ones(self.z.shape[1], dtype=bool)
        names = [str(region) for region in range(N_REGIONS)]
        participants = []
        for z, regions, outcome in zip(self.z, self.regions, self.outcome, strict=True):
            participants.append([ParcelRun(np.column_stack([z, outcome]), regions, kept)])
        return [(names, fits) for fits in first_levels(participants, self.lags, "gls")]

    def pair(self, mediator: int, control: int | None = None) -> GroupSeries:
        """Give the series of one region as the mediator, and of another as a control."""
        kept = np.ones(self.z.shape[1], dtype=bool)
        runs = {}
        for person, regions in enumerate(self.regions):
            values = np.column_stack([self.z[person], regions[:, mediator], self.outcome[person]])
            controls = {} if control is None else {"control": regions[:, control]}
            runs[str(person)] = [Run(values, kept, controls=controls)]
        return GroupSeries(runs)


def available_sources() -> list[str]:
    """List the sources, without the real one unless its data are beside this checkout."""
    if SHOCK.files and REST.files:
        return ["real", "networks"]
    return ["networks"]


@cache
def real_activations() -> Floats:
    """Read the responding parcels' activations (122, 190), scaled to a median deviation of 1."""
    values = np.load(SHOCK.files[0]).astype(float)
    mean, spread = values.mean(axis=0), values.std(axis=0, ddof=1)
    responds = mean / spread * np.sqrt(len(values)) > _RESPONDING_T
    return values[:, responds] / np.median(spread[responds])


def draw(source: str, count: int, slope: float, rng: np.random.Generator) -> Study:
    """Draw a study of ``count`` people, in which region 0 has a mean B of ``slope``.

    Paths scale as a gain would scale them: by their regions' noise, to a power drawn for the study.
    """
    size = N_REGIONS + 1
    if source == "networks":
        means = np.append(np.full(N_REGIONS, _MEAN_A), _MEAN_C)
        correlations = Networks().correlations(rng, size)
        responses = means + _SPREAD * activations(rng, correlations, count)
        noise = connected_noise(rng, correlations, count, _SIMULATED_VOLUMES)
        noise /= np.median(noise.std(axis=1), axis=0)
        design, lags = TaskDesign(), 2
    else:
        parcels = _some_columns(real_activations(), size, rng)
        correlations = np.corrcoef(parcels.T)
        responses = _SPREAD * rng.permutation(parcels)[:count]
        noise = rng.permutation(_some_columns(load(REST), size, rng))[:count]
        design, lags = _BLOCKS, 1
    n_volumes = noise.shape[1]
    z = design(rng, count, n_volumes)
    gain = noise.std(axis=1) ** rng.uniform()
    paths = gain * responses * 1.4 / np.sqrt(n_volumes)
    series = noise + z[..., None] * paths[:, None]
    outcome = series[..., -1]
    if slope:
        b = rng.normal(slope, _SPREAD_OF_B, count) * gain[:, -1] / gain[:, 0]
        outcome = outcome + b[:, None] * series[..., 0]
    return Study(z, series[..., :-1], outcome, correlations[-1, :-1], lags)


def _some_columns(values: Floats, size: int, rng: np.random.Generator) -> Floats:
    return values[..., rng.choice(values.shape[-1], size, replace=False)]
