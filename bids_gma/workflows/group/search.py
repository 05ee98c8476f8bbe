"""The group level of a search: fit everyone's parcels, test them, and say how to go on."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from bids_gma.analysis.preparation import preparation_findings
from bids_gma.analysis.search import SearchChoices, first_levels, search_group
from bids_gma.analysis.timing import group_timing
from bids_gma.derivatives.participant import read_participant
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.errors import DataError, UsageError
from bids_gma.extraction.coverage import Parcel
from bids_gma.findings.finding import Finding, first_few
from bids_gma.findings.search import SearchCode
from bids_gma.model.group.activations import Activations
from bids_gma.records.group import Cohort
from bids_gma.records.participant import RunFacts, parcel_runs
from bids_gma.records.search import GroupSearch
from bids_gma.settings.option import words_of
from bids_gma.settings.regions import Region, default_name
from bids_gma.settings.sections import GroupSettings, Model
from bids_gma.workflows.group.atlas import Geometry
from bids_gma.workflows.group.fit import cohort_findings
from bids_gma.workflows.parallel import run_jobs, with_progress


@dataclass(frozen=True)
class _Fitted:
    """One participant's first levels, for the parcels with these ``names``."""

    names: Sequence[str]
    fits: Activations
    parcels: dict[str, tuple[Parcel, ...]]  # by run


class _Parcels:
    """What everyone's runs say of each parcel, by its name, without their series."""

    def __init__(self) -> None:
        self.first: dict[str, Parcel] = {}
        self.touching: set[str] = set()
        # The participants, and the runs of others, that a parcel's row does not rest on.
        self.lacking: dict[str, list[str]] = defaultdict(list)

    def add(self, fitted: _Fitted) -> None:
        for stem, parcels in fitted.parcels.items():
            for parcel in parcels:
                self.first.setdefault(parcel.name, parcel)
                if parcel.touches:
                    self.touching.add(parcel.name)
                if parcel.unusable:
                    self.lacking[parcel.name].append(stem)


def search(
    paths: AnalysisPaths, cohort: Cohort, settings: GroupSettings, geometry: Geometry
) -> GroupSearch:
    """Search one analysis. Each participant's series are read, fitted and let go in turn."""
    inference, parcels, people = settings.inference, _Parcels(), []
    jobs = [(each.label, {run.stem for run in each.runs}) for each in cohort.participants]
    results = run_jobs(partial(_fit, paths, cohort.model), jobs, settings.execution.nprocs)
    for fitted in with_progress(results, len(jobs), "Participants"):
        parcels.add(fitted)
        people.append(([parcels.first[name].name for name in fitted.names], fitted.fits))
    choices = SearchChoices(
        inference.path_correlation,
        inference.n_flips,
        inference.confidence_level,
        inference.random_seed,
    )
    fit = search_group(people, cohort.covariates, choices)
    searched = set(fit.table["region"])
    overlapping = {name: x.label for name, x in parcels.first.items() if name not in searched}
    fit = replace(fit, table=_located(fit.table, parcels, geometry.touching(overlapping.values())))
    passing = pd.concat([fit.passing(), fit.passing("p_fdr")])["region"].unique()
    commands = _Commands(paths, cohort, settings, fit.path_correlation, list(parcels.first))
    times = [run.repetition_time for each in cohort.participants for run in each.runs]
    findings = (
        *fit.findings,
        *_neighbours(fit.table[fit.table["region"].isin(passing)]),
        *preparation_findings(dict(zip(cohort.ids, cohort.series, strict=True))),
        *group_timing([each.task_fit for each in cohort.participants if each.task_fit]),
        *cohort_findings(cohort, times),
        *geometry.findings,
    )
    return GroupSearch(
        analysis=cohort.analysis,
        model=cohort.model,
        inference=inference,
        participant_ids=cohort.ids,
        repetition_times=tuple(times),
        sessions=settings.selection.sessions,
        left_out=cohort.left_out,
        roster=cohort.roster,
        facts=RunFacts.merge(each.facts for each in cohort.participants),
        terms=cohort.covariates.terms,
        fit=fit,
        findings=findings,
        overlapping=overlapping,
        commands={
            name: commands.of(
                parcels.first[name],
                [name in names and fits.present[names.index(name)] > 0 for names, fits in people],
                parcels.lacking[name],
            )
            for name in passing
        },
        anatomy=geometry.anatomy,
        map_note=geometry.note,
    )


def _fit(paths: AnalysisPaths, model: Model, job: tuple[str, set[str]]) -> _Fitted:
    label, stems = job
    try:
        stored = read_participant(paths, label, parcels=True)
    except DataError as error:
        raise DataError(
            f"The results of sub-{label} changed while they were read: {error}"
        ) from None
    runs = [run for run in stored.runs if run.stem in stems]
    names, pooled = parcel_runs(runs)
    (fits,) = first_levels([pooled], model.lags, model.first_level)
    return _Fitted(names, fits, {run.stem: run.parcels.parcels for run in runs if run.parcels})


def _located(table: pd.DataFrame, parcels: _Parcels, on_mesh: set[int] | None) -> pd.DataFrame:
    """Add whether each parcel touches the outcome in anyone, and its label."""
    own = [parcels.first[name] for name in table["region"]]
    touches = [None if x.touches is None else x.name in parcels.touching for x in own]
    if on_mesh is not None:
        touches = [x.label in on_mesh for x in own]
    return table.assign(
        touches_outcome=pd.array(touches, "Int64"), label=pd.array([x.label for x in own], "Int64")
    )


def _neighbours(passing: pd.DataFrame) -> Iterator[Finding]:
    if names := passing.loc[passing["touches_outcome"].fillna(0) == 1, "region"].tolist():
        yield SearchCode.TOUCHES_OUTCOME(
            f"Some of the parcels found touch the outcome: {first_few(names)}. Smoothing and "
            "registration mix neighbours' signals, which looks like mediation. Do not rely on "
            "them unless they hold with unsmoothed data and a gap between the two regions."
        )


@dataclass(frozen=True)
class _Commands:
    """Spells the two commands that analyse a parcel as a pair, on the data behind its row."""

    paths: AnalysisPaths
    cohort: Cohort
    settings: GroupSettings
    path_correlation: float
    regions: Sequence[str]

    def of(self, parcel: Parcel, present: Sequence[bool], lacking: Sequence[str]) -> str:
        """Select the participants in whom it is ``present``, and leave out the ``lacking`` runs."""
        cohort, settings, analysis = self.cohort, self.settings, self.cohort.analysis
        people = [each for each, has in zip(cohort.participants, present, strict=True) if has]
        unused = {*lacking, *cohort.roster.excluded_runs}
        runs = [x.stem for each in people for x in each.runs if x.stem in unused]
        runs += [x.name for each in people for x in each.left_out if x.name in unused]
        labels = [each.label for each in people]
        everyone = len(people) == len(present) and not cohort.left_out
        mediator = Region(parcel.name.replace("=", "-"), labels=parcel.spelling)
        shared = [
            *("--task", analysis.task, "--name", self._name(parcel)),
            *(() if everyone else ("--participant-label", *labels)),
            *(("--exclude", *runs) if runs else ()),
        ]
        regions = replace(analysis.regions, mediator=mediator)
        options = Counter(each.provenance.options for each in people).most_common(1)[0][0]
        refit = [x for x in ("lags", "first_level") if x in settings.refit]
        inference = replace(settings.inference, path_correlation=self.path_correlation)
        levels = {
            "participant": [*words_of(regions, "mediator", "outcome"), *options],
            "group": [
                *words_of(settings.selection, "sessions"),
                *(f"--{x.replace('_', '-')}={settings.refit[x]}" for x in refit),
                *words_of(
                    inference, "covariates", "confidence_level", "variant", "path_correlation"
                ),
            ],
        }
        start = ["bids-gma", str(settings.bids_dir), str(settings.output_dir)]
        return " && ".join(shlex.join([*start, k, *own, *shared]) for k, own in levels.items())

    def _name(self, parcel: Parcel) -> str:
        """Name the pair as usual, apart from other parcels' pairs and other searches'."""
        regions, search = self.cohort.analysis.regions, self.paths.name

        def usual(name: str) -> str | None:
            try:
                start = default_name(regions.mediator, regions.outcome)
                return default_name(Region(name), regions.outcome, search.removeprefix(start))
            except UsageError:
                return None

        name = usual(parcel.name)
        if name and [str(usual(x)).lower() for x in self.regions].count(name.lower()) == 1:
            return name
        return f"parcel{self.regions.index(parcel.name) + 1}Of{search[-80:]}"
