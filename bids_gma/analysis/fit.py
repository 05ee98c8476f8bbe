"""Fit each method to a group, and bootstrap them all on the same resamples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bids_gma.distinct import distinct
from bids_gma.errors import DataError
from bids_gma.methods import DEFAULT_METHODS, FIRST_LEVELS, METHODS, by_rank, fit_first_level
from bids_gma.model.algebra import Floats
from bids_gma.model.diagnostics.influence import shifts
from bids_gma.model.first_level.gram import Gram, Run
from bids_gma.model.first_level.omega import plain_var
from bids_gma.model.group.activations import Activations
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.estimator import Estimator
from bids_gma.model.group.sample import FULL, Fits, Sample
from bids_gma.model.group.slope import Slope
from bids_gma.model.inference.bootstrap import (
    Bootstrap,
    Inferred,
    Resampled,
    Runner,
    resample,
)
from bids_gma.model.inference.intervals import Uncertainty
from bids_gma.model.inference.sensitivity import corrected_for_cleaning, held_at, mean_var
from bids_gma.model.parameters import Assumptions, Held, Omega, Parameter

# Each δ costs a bootstrap of its own, so a finer grid is thinned for the sensitivity table.
_MOST_SENSITIVITY_POINTS = 61
_CORRELATIONS = tuple(step / 20 for step in range(-18, 19))


class GroupSeries:
    """Participants' runs by name, and their covariates. What is made of them is kept.

    ``refused`` gives the reason why a control must not be used, where the arrays cannot show it.
    """

    def __init__(
        self,
        runs: Mapping[str, Sequence[Run]],
        covariates: Covariates | None = None,
        refused: Mapping[str, str] | None = None,
    ) -> None:
        if not runs:
            raise DataError("There are no participants.")
        self.by_participant = runs
        self.ids = tuple(runs)
        self.series = tuple(runs.values())
        self.covariates = covariates or Covariates.of(len(runs))
        self.runs: list[Run] = []
        for own in self.series:
            self.runs += own
        self.refused = refused or {}
        self._grams: dict[int, Gram] = {}
        self._samples: dict[tuple[int, str], Sample] = {}

    def gram(self, lags: int) -> Gram:
        """Reduce everyone's rows."""
        if lags not in self._grams:
            self._grams[lags] = Gram.of(self.series, lags)
        return self._grams[lags]

    def sample(self, lags: int, first_level: str) -> Sample:
        """Fit everyone's first level."""
        if (lags, first_level) not in self._samples:
            reduced = fit_first_level(self.gram(lags), first_level, self.ids)
            ranks = np.array([_nuisance_rank(runs) for runs in self.series])
            level = FIRST_LEVELS[first_level].load()
            controls = {}
            for run in self.runs:
                for name in run.controls:
                    if name not in controls and name not in self.refused:
                        gram = self._control_gram(name, lags)
                        controls[name] = Activations.fit(gram, level, ranks)
            self._samples[lags, first_level] = Sample(reduced, self.covariates, ranks, controls)
        return self._samples[lags, first_level]

    def _control_gram(self, name: str, lags: int) -> Gram:
        """Reduce a control's rows. Whoever lacks it in any run gets a flat one, which is unfit."""

        def with_control(runs: Sequence[Run]) -> list[Run]:
            whole = all(
                name in run.controls and np.isfinite(run.controls[name][run.retained]).all()
                for run in runs
            )
            return [
                run.with_mediator(run.controls[name] if whole else np.zeros(len(run.values)))
                for run in runs
            ]

        return Gram.of(map(with_control, self.series), lags)


@dataclass(frozen=True)
class Choices:
    """How to analyse a group. ``deltas`` is the grid of the profile and sensitivity tables."""

    methods: Sequence[str] = DEFAULT_METHODS
    lags: int = 2
    first_level: str = "gls"
    assumed: Assumptions = field(default_factory=Assumptions)
    deltas: Sequence[float] = _CORRELATIONS
    bootstrap: Bootstrap = field(default_factory=Bootstrap)

    def lags_of(self, method: str) -> int:
        """Give the lag order that a method is fitted at."""
        return self.lags if METHODS[method].has_var else 0


@dataclass(frozen=True)
class GroupFit:
    """Each method's results and, where they apply, their companions.

    Those are the lead method's ``sensitivity`` to δ, ``slope``'s to the path ``correlation``, the
    plain VAR ``mar``, the lead method's ``omega`` corrected for denoising, and the ``shifts``
    (2, N) of δ and AB without each participant, by the methods that the verdict rests on.
    """

    group: GroupSeries
    choices: Choices
    estimators: Mapping[str, Estimator]
    methods: Mapping[str, Inferred]
    sensitivity: Inferred | None = None
    correlation: Inferred | None = None
    mar: Inferred | None = None
    omega: Inferred | None = None
    shifts: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def lead(self) -> str:
        """The method that a summary leads with."""
        return by_rank(self.methods)[0]

    @property
    def slope(self) -> Slope | None:
        """The estimator that rests on the path correlation, if it was run."""
        for estimator in self.estimators.values():
            if isinstance(estimator, Slope):
                return estimator
        return None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """All that the methods and the plain VAR estimate."""
        keys: list[Parameter] = []
        for found in (*self.methods.values(), self.mar):
            if found:
                keys += found.fits.values
        return tuple(distinct(keys))


def _nuisance_rank(runs: Sequence[Run]) -> int:
    return sum(run.nuisance_rank for run in runs)


def fit_methods(group: GroupSeries, choices: Choices, run: Runner = map) -> GroupFit:
    """Estimate first, so that a method that cannot fit stops the run before the bootstrap."""
    estimators = {}
    for name in choices.methods:
        sample = group.sample(choices.lags_of(name), choices.first_level)
        estimators[name] = METHODS[name].on(sample, choices.assumed)
    fits = [estimator.estimate() for estimator in estimators.values()]
    refits = [estimator.refit for estimator in estimators.values()]
    draws = resample(refits, group.covariates, choices.bootstrap, run)
    return summarise(group, choices, estimators, fits, draws)


def summarise(
    group: GroupSeries,
    choices: Choices,
    estimators: Mapping[str, Estimator],
    fits: Sequence[Fits],
    draws: Sequence[Resampled | None],
) -> GroupFit:
    """Give each estimator's fit its intervals, from its draws or its own formulas."""
    methods, level = {}, choices.bootstrap.level
    low, high = choices.assumed.bounds
    for (name, estimator), own, resampled in zip(estimators.items(), fits, draws, strict=True):
        found = dict(Inferred.of(own, resampled, level, estimator.fixed).uncertainty)
        if not low < 0 < high:  # the search could not have crossed zero
            found["delta"] = found["delta"]._replace(p_value=np.nan)
        methods[name] = Inferred(own, {**found, **estimator.uncertainty(level)}, resampled)
    return GroupFit(group, choices, estimators, methods)


def fit_group(group: GroupSeries, choices: Choices, run: Runner = map) -> GroupFit:
    """Fit the methods and their companions. ``run`` may spread the resamples over processes."""
    fit = fit_methods(group, choices, run)
    fit = with_curves(fit, run)
    fit = _with_dynamics(fit)
    return with_shifts(fit)


def with_curves(fit: GroupFit, run: Runner = map) -> GroupFit:
    """Add how the paths depend on δ, and on the path correlation."""
    plan = fit.choices.bootstrap
    if METHODS[fit.lead].seeks_delta:
        lead, grid = fit.estimators[fit.lead], fit.choices.deltas
        at_delta = {}
        for index in np.linspace(0, len(grid) - 1, min(len(grid), _MOST_SENSITIVITY_POINTS)):
            delta = grid[round(index)]
            at_delta[delta] = replace(lead, assumed=lead.assumed.at(delta))
        curve = partial(held_at, at_delta)
        (draws,) = resample([curve], fit.group.covariates, plan, run)
        everyone = np.ones((1, len(fit.group.ids)))
        fit = replace(fit, sensitivity=Inferred.of(curve(everyone, FULL), draws, plan.level, ()))
    if fit.slope:
        fit = replace(fit, correlation=by_correlation(fit.slope, plan.level))
    return fit


def _with_dynamics(fit: GroupFit) -> GroupFit:
    """Add the plain VAR, and Ω corrected for denoising."""
    group, lags, plan = fit.group, fit.choices.lags, fit.choices.bootstrap
    if not lags:
        return fit
    mean_of = partial(mean_var, plain_var(group.gram(lags)))
    (draws,) = resample([mean_of], group.covariates, plan)
    everyone = np.ones((1, len(group.ids)))
    mar = Inferred.of(mean_of(everyone), draws, plan.level, ())
    return replace(fit, mar=mar, omega=_corrected(fit))


def with_shifts(fit: GroupFit) -> GroupFit:
    """Add how far each participant moves the estimates."""
    moved = {}
    for name, found in fit.methods.items():
        reported = name == fit.lead or METHODS[name].decides
        if reported and not np.isinf(found.uncertainty["AB"].lower):
            moved[name] = shifts(fit.estimators[name], found.fits)
    return replace(fit, shifts=moved)


def by_correlation(estimator: Estimator, level: float) -> Inferred:
    """Give the paths as if the path correlation were known to have each value."""
    sample = replace(estimator.sample, controls={})
    estimators = {
        value: replace(estimator, sample=sample, assumed=Assumptions(path_correlation=value))
        for value in _CORRELATIONS
    }
    fits = held_at(estimators, np.ones((1, len(sample.reduced.n))))
    found = {value: each.uncertainty(level) for value, each in estimators.items()}
    uncertainty: dict[Parameter, Uncertainty] = {}
    for key in fits.values:
        if isinstance(key, Held):
            uncertainty[key] = found[key.value][key.name]
    return Inferred(fits, uncertainty, None)


def _corrected(fit: GroupFit) -> Inferred | None:
    """Correct Ω for denoising, in the sample and in every resample."""
    raw, choices = fit.methods[fit.lead], fit.choices
    reduced = fit.estimators[fit.lead].sample.reduced
    known = min(len(run.cleaning_response) for run in fit.group.runs) > choices.lags
    if not known or Omega(1, 1, 1) not in raw.fits.values:
        return None
    responses = []
    for runs in fit.group.series:
        volumes = [run.retained.sum() for run in runs]
        responses.append(np.average([run.cleaning_response for run in runs], 0, volumes))
    response = np.mean(responses, axis=0)

    def correct(fits: Fits) -> Fits:
        return corrected_for_cleaning(fits, reduced, raw["B"], response)

    fits, resampled, lost = correct(raw.fits), None, 0.0
    if raw.resampled:
        jackknife = correct(raw.resampled.jackknife) if raw.resampled.jackknife else None
        resampled = Resampled(correct(raw.resampled.draws), jackknife)
        lost = (resampled.n_failed - raw.resampled.n_failed) / choices.bootstrap.n_resamples
    # The correction fails on the most persistent resamples, so losing a tail's worth cuts the
    # intervals short.
    withheld = fits.values if lost > (1 - choices.bootstrap.level) / 2 else ()
    found = Inferred.of(fits, resampled, choices.bootstrap.level, withheld)
    return None if np.isnan(fits.criterion[0]) else found
