"""The chance that a planned study finds an indirect effect."""

from dataclasses import dataclass

import numpy as np

from bids_gma.analysis.fit import Choices, GroupSeries, fit_methods
from bids_gma.api.series import as_participants
from bids_gma.model.inference.bootstrap import Bootstrap
from bids_gma.simulation.populations import Population


@dataclass(frozen=True)
class Scenario:
    """A population, a run's length and an analysis."""

    study: Population
    n_volumes: int
    method: str
    lags: int
    n_resamples: int
    seed: int


def simulate_trial(plan: Scenario, trial: tuple[int, int]) -> tuple[float, float, float]:
    """Run (participants, study number) once: the estimate of δ, and AB's 95% interval."""
    rng = np.random.default_rng([plan.seed, *trial])
    series = plan.study.draw(rng, trial[0], plan.n_volumes)
    controls = [f"control{k}" for k in range(plan.study.n_controls)]
    tables = [dict(zip([*"ZMR", *controls], each.T, strict=True)) for each in series]
    # slope's intervals are formulas, so it needs no resamples.
    n_resamples = 0 if plan.method == "slope" else plan.n_resamples
    choices = Choices([plan.method], plan.lags, bootstrap=Bootstrap(n_resamples, seed=rng))
    found = fit_methods(GroupSeries(as_participants(tables, controls)), choices).methods[
        plan.method
    ]
    return found["delta"], found.uncertainty["AB"].lower, found.uncertainty["AB"].upper
