"""Draw one study and analyse it. Its seed is its cell and its number, whatever is asked of it."""

import copy
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from benchmarks.calibration.cells import CELLS, Cell
from bids_gma.analysis.fit import GroupSeries
from bids_gma.methods import METHODS
from bids_gma.model.algebra import Floats
from bids_gma.model.diagnostics.delta_check import check_delta
from bids_gma.model.first_level.gram import Run
from bids_gma.model.group.sample import Fits, Sample
from bids_gma.model.inference.bootstrap import Bootstrap, resample
from bids_gma.model.inference.intervals import uncertainty
from bids_gma.model.parameters import Assumptions

# By analysis and then by parameter: an estimate and its 95% interval.
Record: TypeAlias = dict[str, Any]
PARAMETERS = ("delta", "B", "AB", "C")


def run_study(job: tuple[str, int, Sequence[str], Bootstrap]) -> Record:
    """Analyse (cell, study, analyses, bootstrap). An analysis is a method, or ``checks``."""
    name, number, analyses, plan = job
    cell, rng = CELLS[name], np.random.default_rng([zlib.crc32(name.encode()), number])
    runs, (a, b, c) = cell.draw(cell, rng)
    group = _group(runs)
    truth = dict(zip(PARAMETERS, (cell.study.delta, b, a * b, c), strict=True))
    record: Record = {"study": number, "truth": truth}
    for analysis in analyses:
        if analysis == "checks":
            record[analysis] = [_check_fails(cell, each) for each in (group, _z_scored(runs))]
            continue
        sample = group.sample(cell.lags * METHODS[analysis].has_var, cell.first_level)
        if analysis == "slope":
            record[analysis] = _slopes(sample, cell.study.correlation_ac)
        else:
            same_resamples = replace(plan, seed=copy.deepcopy(rng))
            record[analysis] = _bootstrap(analysis, sample, same_resamples, b)
    return record


def _bootstrap(method: str, sample: Sample, plan: Bootstrap, true_b: float) -> Record:
    estimator = METHODS[method].on(sample)
    (result,) = resample([estimator.refit], sample.covariates, plan)
    assert result

    def values(fits: Fits) -> dict[str, Floats]:
        # The same study with B = 0 has R − B·M for R. These methods then give the same δ, A and C,
        # and a B lower by exactly that B (the tests check this), so it needs no second fit.
        null = fits.values["A"] * (fits.values["B"] - true_b)
        return {key: fits.values[key] for key in PARAMETERS} | {"null": null}

    draws = values(result.draws)
    jackknife = values(result.jackknife) if result.jackknife else {}
    return {"failed": result.n_failed} | {
        key: [value, *uncertainty(value, draws[key], 0.95, jackknife.get(key))[1:3]]
        for key, (value,) in values(estimator.estimate()).items()
    }


def _slopes(sample: Sample, true_correlation: float) -> Record:
    """Fit with φ = 0, with the true φ if that differs, and with any controls."""
    ways: dict[str, float | None] = {"0": 0.0}
    if true_correlation:
        ways["given"] = true_correlation
    if sample.controls:
        ways["control"] = None
    record = {}
    for way, phi in ways.items():
        estimator = METHODS["slope"].on(sample, Assumptions(path_correlation=phi))
        estimates, found = estimator.estimate().first(), estimator.uncertainty(0.95)
        record[way] = {key: [estimates[key], *found[key][1:3]] for key in PARAMETERS}
    return record


def _check_fails(cell: Cell, group: GroupSeries) -> bool:
    """Check δ's assumption as the group level does."""
    levels = {"gls", cell.first_level}
    return any(check_delta(group.sample(cell.lags, level), 0).fails for level in levels)


def _z_scored(runs: Sequence[Run]) -> GroupSeries:
    scales = ([1, *run.values[run.retained].std(axis=0)[1:]] for run in runs)
    pairs = zip(runs, scales, strict=True)
    return _group([replace(run, values=run.values / scale) for run, scale in pairs])


def _group(runs: Sequence[Run]) -> GroupSeries:
    return GroupSeries({str(number): [run] for number, run in enumerate(runs)})
