"""Records built by hand. Every cell has its own random value, so a mixed-up one is noticed."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd

from bids_gma.analysis.participant import sensitivity_table
from bids_gma.analysis.tables import GroupTables, Robustness
from bids_gma.extraction.coverage import RegionCoverage
from bids_gma.extraction.means import Background
from bids_gma.extraction.reader import RegionImage
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.inputs.images.nifti import Grid
from bids_gma.methods import METHODS, by_rank
from bids_gma.model.diagnostics.shifts import EVENT_TIMES, SHIFTS
from bids_gma.model.diagnostics.timing import TaskFit
from bids_gma.model.first_level.gram import Run
from bids_gma.model.group.families import Families
from bids_gma.model.parameters import Effect, Term, Variance, omegas
from bids_gma.records.group import Cohort
from bids_gma.records.pair import GroupPair
from bids_gma.records.participant import (
    Analysis,
    Participant,
    ParticipantResult,
    RunFacts,
    RunSeries,
)
from bids_gma.reports.text.citation import citation_files, pair_methods, participant_methods
from bids_gma.settings.sections import Denoising, Design, Inference, Model, Region, Regions
from bids_gma.simulation.populations import paper_study

PATHS = ["A", "B", "C", "AB"]
UNCERTAINTY = ["se", "ci_lower", "ci_upper", "p_value"]


def analysis(treatment="STOP", mediator="preSMA", outcome="M1", **changes):
    regions = Regions(Region(mediator, (-4, -8, 60)), Region(outcome, (-41, -20, 62)))
    parts = regions, Design(treatment), Denoising(), Model()
    return replace(Analysis("stop", "aToB", "MNI152NLin2009cAsym", "volume", *parts), **changes)


def region_image(shape=(30, 36, 30), size=6.0):
    """A head whose left half is bright, with the mediator on the left and the outcome right."""
    affine = np.diag([size, size, size, 1.0])
    affine[:3, 3] = -size * (np.array(shape) - 1) / 2
    x, y, z = np.meshgrid(*(size * (np.arange(n) - (n - 1) / 2) for n in shape), indexing="ij")
    mean = (x**2 + y**2 + z**2 < 80**2) * np.where(x < 0, 230, 90)
    mediator, outcome = ((x - at) ** 2 + (y - 21) ** 2 + (z - 33) ** 2 < 144 for at in (-39, 27))
    return pictured(mean, affine, mediator, outcome)


def pictured(grey, affine, *masks):
    return RegionImage(
        Background(grey.astype(np.uint8), grey > 0, Grid(grey.shape, affine)), masks, ("a", "b")
    )


def task_fit(seed):
    rng = np.random.default_rng(seed)
    locked = rng.normal(size=(3, len(EVENT_TIMES)))
    return TaskFit(tuple(rng.normal(size=len(SHIFTS))), 2, tuple(map(tuple, locked)))


def participant_result(about=None, n_runs=1, n_volumes=120, image=None, **changes):
    about = about or analysis()
    retained = np.arange(n_volumes) % 50 > 2
    coverage = RegionCoverage("m", 80, 60), RegionCoverage("r", 81, 81)
    runs = tuple(
        RunSeries(f"sub-01_task-stop_run-{k}", None, values, retained, 2.0, 7, (1, 1), coverage)
        for k, values in enumerate(
            paper_study(delta=0.3, variances=(0, 0, 0)).draw(0, n_runs, n_volumes), start=1
        )
    )
    runs = tuple(replace(run, task_fit=task_fit(k)) for k, run in enumerate(runs))
    table = sensitivity_table(
        [Run(run.values, run.retained) for run in runs],
        lags=about.model.lags,
        first_level=about.model.first_level,
        deltas=about.model.deltas,
        nuisance_rank=7 * n_runs,
    )
    return ParticipantResult(replace(Participant("01", about, "x", runs), **changes), table, image)


def group_result(about=None, n=8, lags=2, levels=None, controls=(), **options):
    """``levels`` maps a categorical covariate to its reference and one other level."""
    rng, levels = np.random.default_rng(0), levels or {}
    inference, model = Inference(**{"n_bootstrap": 50, **options}), Model(lags=lags)
    methods = inference.methods
    with_delta = [method for method in methods if METHODS[method].seeks_delta]
    lead = by_rank(methods)[0]
    ids = tuple(f"sub-{k + 1:02}" for k in range(n))
    columns = [c.removesuffix("=CTL") for c in inference.covariates]
    terms = [Term(c, *levels.get(c, ())[::-1]) for c in columns]
    common = [*PATHS, "total", Variance("A"), *(Effect(p, term) for term in terms for p in PATHS)]

    def table(keys, names, columns):
        frame = pd.DataFrame(list(keys), columns=names)
        frame[columns] = rng.uniform(-0.8, 0.8, (len(frame), len(columns)))
        return frame

    def estimates(keys, names):
        frame = table(keys, names, ["estimate"])
        se, below, above, p = rng.uniform(0.01, 0.1, (4, len(frame)))
        frame[UNCERTAINTY] = np.c_[se, frame.estimate - below, frame.estimate + above, p]
        if not inference.n_bootstrap:
            frame[UNCERTAINTY] = np.nan
        return frame

    def parameters(method):
        own = omegas(lags) if METHODS[method].has_var else []
        if method == "slope":
            own = ["path_correlation", "explaining_correlation"]
        return ["delta", *common, *own]

    main = estimates([(m, str(p)) for m in methods for p in parameters(m)], ["method", "parameter"])
    main.loc[main.parameter == "lambda_A", "p_value"] = np.nan
    if inference.delta is not None:
        fixed = (main.parameter == "delta") & main.method.isin(with_delta)
        main.loc[fixed, ["estimate", *UNCERTAINTY]] = (
            inference.delta,
            *[np.nan] * 4,
        )
    zero = (main.parameter == "delta") & ~main.method.isin([*with_delta, "slope"])
    main.loc[zero, ["estimate", *UNCERTAINTY]] = 0, *[np.nan] * 4
    draws = table(
        product(methods, range(inference.n_bootstrap)), ["method", "replicate"], ["delta", *PATHS]
    )
    draws.loc[draws.replicate < 3, ["delta", *PATHS]] = np.nan
    people = table(
        product([m for m in methods if m not in ("baron-kenny", "slope")], ids),
        ["method", "participant_id"],
        PATHS,
    )
    people = people.assign(n_runs=2, n_volumes=300, n_rows=290, influential=0)
    people["outlier"] = (people.participant_id == "sub-02").astype(int)
    people["stationary"] = (people.participant_id != "sub-03").astype(int)
    grid = product([lead] * (lead in with_delta), model.deltas, [*PATHS, "total"])
    shares = ["share_best_aic", "share_best_bic", "share_not_white"]
    tables = GroupTables(
        main,
        table(product(with_delta, model.deltas), ["method", "delta"], ["criterion", *PATHS]),
        draws,
        people,
        estimates(grid, ["method", "delta", "parameter"]),
        estimates([*map(str, omegas(lags))], ["parameter"]),
        table(range(5), ["lags"], ["aic", "bic", *shares]).abs().assign(n_participants=n),
        estimates(
            [*map(str, omegas(lags))]
            if METHODS[lead].has_var and lead in with_delta and lags <= 2
            else [],
            ["parameter"],
        ),
        estimates(
            product(["slope"] * ("slope" in methods), (-0.5, 0, 0.5), [*PATHS, "total"]),
            ["method", "path_correlation", "parameter"],
        ),
        pd.DataFrame(
            controls,
            columns=["control", "n_participants", "explaining_correlation", "used", "reason"],
        ),
        pd.DataFrame(columns=["region", "n_participants", "A", "score", "rank"]),
    )
    about, people = about or analysis(), []
    for k, name in enumerate(ids):
        values, retained = np.zeros((2, 3)), np.ones(2, bool)
        run = RunSeries(name, None, values, retained, 2.0, 0, (1, 1), task_fit=task_fit(k))
        people.append(Participant(name.removeprefix("sub-"), about, "x", (run,)))
    families = Families.unrelated(len(people))
    covariates = SimpleNamespace(terms=tuple(terms), stratified=tuple(levels), families=families)
    left_out = (LeftOut("sub-99", "Its age is missing."),)
    resampled = SimpleNamespace(n_failed=3, n_on_boundary=1)
    return GroupPair(
        cohort=Cohort(tuple(people), model, covariates, left_out),
        inference=inference,
        findings=(Finding("few_resamples", "Recruit more people."),),
        tables=tables,
        resampling=dict.fromkeys(methods, resampled) if inference.n_bootstrap else {},
        robustness=Robustness((), None, "AB keeps its sign.") if with_delta else None,
        omega_caveat="Denoising biases Ω.",
        parameters=(*common, *omegas(lags)),
    )


def with_cohort(result, **changes):
    return replace(result, cohort=replace(result.cohort, **changes))


def citation(about, result=None):
    text = pair_methods(result) if result else participant_methods(about, RunFacts())
    return citation_files("task-stop_desc-aToB", text)


def with_estimate(result, method, parameter, estimate, lower, upper):
    table = result.tables.estimates.copy()
    row = (table.method == method) & (table.parameter == parameter)
    table.loc[row, ["estimate", "ci_lower", "ci_upper"]] = estimate, lower, upper
    return replace(result, tables=replace(result.tables, estimates=table))
