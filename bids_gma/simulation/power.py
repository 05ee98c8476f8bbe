"""The chance that a planned study finds an indirect effect, and may report it as supported."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bids_gma.analysis.fit import Choices, GroupSeries, fit_methods
from bids_gma.analysis.parcels import first_levels
from bids_gma.analysis.reference import rank_mediator
from bids_gma.analysis.verdict import Verdict, side
from bids_gma.api.series import as_participants
from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.gram import ParcelRun
from bids_gma.model.group.activations import Activations
from bids_gma.model.inference.bootstrap import Bootstrap, Inferred
from bids_gma.simulation.networks import reference_series
from bids_gma.simulation.populations import Population

_FIRST_LEVEL = "gls"


@dataclass(frozen=True)
class Scenario:
    """A population, a run's length, an analysis, and the number of reference regions."""

    study: Population
    n_volumes: int
    method: str
    lags: int
    n_resamples: int
    seed: int
    n_reference: int


class Trial(NamedTuple):
    """One study: the scenario's method's δ and 95% interval of AB, and the verdict.

    A mediation is ``claimed`` when ``bcd`` and ``slope`` find it, and ``supported`` when the
    mediator also stands out.
    """

    delta: float
    lower: float
    upper: float
    claimed: bool
    supported: bool


def simulate_trial(plan: Scenario, trial: tuple[int, int]) -> Trial:
    """Run (participants, study number) once. What cannot change the verdict is not fitted."""
    rng = np.random.default_rng([plan.seed, *trial])
    count = trial[0]
    z = plan.study.treatment(rng, count, plan.n_volumes)
    paths = plan.study.draw_paths(rng, count)
    series = plan.study.respond(rng, z, paths)
    controls = [f"control{k}" for k in range(plan.study.n_controls)]
    tables = [dict(zip([*"ZMR", *controls], each.T, strict=True)) for each in series]
    group = GroupSeries(as_participants(tables, controls))

    fits = {plan.method: _fit(group, plan.method, plan, rng)}
    if "slope" not in fits:
        fits["slope"] = _fit(group, "slope", plan, rng)
    if "bcd" not in fits and side(*_interval(fits["slope"])):
        fits["bcd"] = _fit(group, "bcd", plan, rng)
    intervals = {method: _interval(found) for method, found in fits.items()}
    claimed = Verdict(intervals).direction != 0
    supported = False
    if claimed and plan.n_reference:
        reference = reference_series(rng, plan.study, z, paths, plan.n_reference)
        sign = int(np.sign(fits["slope"]["B"]))
        supported = _stands_out(group, reference, plan.lags, sign)
    return Trial(fits[plan.method]["delta"], *intervals[plan.method], claimed, supported)


def _fit(group: GroupSeries, method: str, plan: Scenario, rng: np.random.Generator) -> Inferred:
    # slope's intervals are formulas, so it needs no resamples.
    n_resamples = 0 if method == "slope" else plan.n_resamples
    choices = Choices([method], plan.lags, _FIRST_LEVEL, bootstrap=Bootstrap(n_resamples, seed=rng))
    return fit_methods(group, choices).methods[method]


def _interval(found: Inferred) -> tuple[float, float]:
    return found.uncertainty["AB"].lower, found.uncertainty["AB"].upper


def _stands_out(group: GroupSeries, reference: Iterable[Floats], lags: int, sign: int) -> bool:
    """Rank the group's mediator among each participant's ``reference`` regions (T, P)."""
    participants = (
        [ParcelRun(run.values[:, [0, 2]], regions, run.retained)]
        for run, regions in zip(group.runs, reference, strict=True)
    )
    people = []
    for fits in first_levels(participants, lags, _FIRST_LEVEL):
        people.append(([str(region) for region in range(len(fits.a))], fits))
    sample = group.sample(lags, _FIRST_LEVEL)
    mediator = Activations.of(sample.reduced, sample.nuisance_rank)
    return rank_mediator(mediator, people, group.covariates, sign).stands_out
