"""Hand a cohort and the user's settings to the analysis, and collect its result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from bids_gma.analysis.checks import group_findings
from bids_gma.analysis.fit import Choices, GroupFit, GroupSeries, fit_group
from bids_gma.analysis.tables import group_tables, robustness
from bids_gma.analysis.timing import group_timing
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.timing import same_repetition_time
from bids_gma.model.group.sample import Fits
from bids_gma.model.inference.bootstrap import Bootstrap, Job, Runner
from bids_gma.model.parameters import Assumptions
from bids_gma.records.group import Cohort, GroupResult
from bids_gma.records.participant import MEASURES, Participant, RunFacts
from bids_gma.reports.text.vocabulary import omega_caveat
from bids_gma.settings.sections import GroupSettings
from bids_gma.workflows.parallel import run_jobs, with_progress


def analyse(cohort: Cohort, settings: GroupSettings) -> GroupResult:
    """Fit, tabulate and check one analysis."""
    fit = fit_group(group_of(cohort), choices_of(cohort, settings), runner(settings))
    return collect(cohort, settings, fit)


def group_of(cohort: Cohort) -> GroupSeries:
    """Give the analysis its data."""
    runs = dict(zip(cohort.ids, cohort.series, strict=True))
    return GroupSeries(runs, cohort.covariates, refused_controls(cohort.participants))


def choices_of(cohort: Cohort, settings: GroupSettings) -> Choices:
    """Give the analysis its options."""
    inference, model = settings.inference, cohort.model
    assumed = Assumptions(
        inference.delta, model.delta_grid[:2], inference.random_effects, inference.path_correlation
    )
    plan = Bootstrap(
        inference.n_bootstrap, inference.interval, inference.confidence_level, inference.random_seed
    )
    return Choices(inference.methods, model.lags, model.first_level, assumed, model.deltas, plan)


def runner(settings: GroupSettings) -> Runner:
    """Spread the bootstrap over the CPUs, and show its progress."""

    def run(job: Callable[[Job], Fits], jobs: Sequence[Job]) -> Iterator[Fits]:
        results = run_jobs(job, jobs, settings.execution.nprocs)
        return with_progress(results, len(jobs), "Bootstrap batches")

    return run


def collect(cohort: Cohort, settings: GroupSettings, fit: GroupFit) -> GroupResult:
    """Tabulate and check a fit."""
    inference, model, group = settings.inference, cohort.model, fit.group
    tables = group_tables(fit)
    people = tables.participants.join(_facts(cohort), on="participant_id")
    tables = replace(tables, participants=people)
    times = [run.repetition_time for each in cohort.participants for run in each.runs]
    task_fits = tuple(filter(None, (each.task_fit for each in cohort.participants)))
    return GroupResult(
        analysis=cohort.analysis,
        model=model,
        inference=inference,
        participant_ids=cohort.ids,
        repetition_times=tuple(times),
        tables=tables,
        resampling={name: each.resampled for name, each in fit.methods.items() if each.resampled},
        robustness=robustness(tables),
        findings=(
            *group_findings(fit, tables),
            *group_timing(task_fits),
            *cohort_findings(cohort, times),
        ),
        omega_caveat=omega_caveat(group.runs)
        + " A separate estimate of Ω corrects it." * bool(fit.omega),
        strata=cohort.covariates.stratified,
        left_out=cohort.left_out,
        sessions=settings.selection.sessions,
        parameters=fit.parameters,
        facts=RunFacts.merge(each.facts for each in cohort.participants),
        roster=cohort.roster,
        task_fits=task_fits,
    )


def refused_controls(participants: Sequence[Participant]) -> dict[str, str]:
    """Say which controls cannot be used, for reasons that their series do not show."""
    runs = [run for each in participants for run in each.runs]
    refused = {}
    for name in (region.name for region in participants[0].analysis.regions.control):
        if any(name in run.overlapping_controls for run in runs):
            refused[name] = "it overlaps the mediator or the outcome"
        elif not any(name in run.controls for run in runs):
            refused[name] = "no run has enough signal there"
    return refused


def _facts(cohort: Cohort) -> pd.DataFrame:
    """Give the participants table's columns that no fit is needed for."""
    codes: dict[str, list[str]] = {}
    for code, names in cohort.roster.warned.items():
        for name in names:
            codes.setdefault(name, []).append(code)
    measures = {name: [getattr(each, name) for each in cohort.participants] for name in MEASURES}
    table = pd.DataFrame(measures, index=list(cohort.ids), dtype=float)
    return table.assign(
        warnings=pd.Series({k: ",".join(v) for k, v in codes.items()}, dtype=object)
    )


def cohort_findings(cohort: Cohort, times: Sequence[float]) -> Iterator[Finding]:
    """Warn of who is in the sample, whose runs have these repetition ``times``."""
    yield from cohort.roster.findings
    if not same_repetition_time(min(times), max(times)):
        yield CohortCode.REPETITION_TIMES_DIFFER(
            f"Repetition times range from {min(times):g} to {max(times):g} s, so a lag means "
            "different times and Ω mixes them. Analyse each TR separately, with "
            "--participant-label or --include."
        )
