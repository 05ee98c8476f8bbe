"""Measure how often the checks of timing and of spikes warn, with and without a fault."""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.calibration.real_noise import DATA, REST, SEMANTIC, load
from benchmarks.markdown import markdown_table
from bids_gma.design.conditions import Condition, Events
from bids_gma.design.denoising import clean
from bids_gma.design.drift import drift_orders
from bids_gma.design.matrix import RunDesign
from bids_gma.design.misfit import check_run
from bids_gma.design.regressors import regressor, task_columns
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.timing import Timing
from bids_gma.model.algebra import Floats
from bids_gma.model.diagnostics.timing import TaskFit, mistimed_together

Conditions = Mapping[str, Condition]
Checked = tuple[TaskFit, list[Finding]]
_GROUP = 20
# What the treatment's t-value is in the mediator, on average, when the onsets are right.
_STRENGTHS = {"none": 0.0, "weak": 2.0, "ordinary": 5.0, "strong": 10.0}


def trials(rng: np.random.Generator, seconds: float, names: str) -> Conditions:
    """Draw events of 1 s, 2 to 10 s apart, each of a random condition."""
    onsets = np.cumsum(rng.uniform(2, 10, int(seconds)))
    onsets = onsets[onsets < seconds - 10]
    kinds = rng.permutation(len(onsets)) % len(names)
    chosen = {name: onsets[kinds == k] for k, name in enumerate(names)}
    return {name: Condition(times, np.ones(len(times))) for name, times in chosen.items()}


def blocks(rng: np.random.Generator, seconds: float, names: str) -> Conditions:
    """Lay out blocks of 20 s with 20 s of rest between, the conditions in turn."""
    onsets = np.arange(rng.uniform(10, 12), seconds - 30, 40)
    chosen = {name: onsets[k :: len(names)] for k, name in enumerate(names)}
    return {name: Condition(times, np.full(len(times), 20.0)) for name, times in chosen.items()}


DESIGNS = {
    "events": (partial(trials, names="a"), {"a": 1.0}),
    "events, a − b of 4": (partial(trials, names="abcd"), {"a": 1.0, "b": -1.0}),
    "blocks": (partial(blocks, names="a"), {"a": 1.0}),
    "blocks, a − b": (partial(blocks, names="ab"), {"a": 1.0, "b": -1.0}),
}


def checked(
    regions: Floats, conditions: Conditions, weights: Mapping[str, float], timing: Timing
) -> Checked:
    """Check M and R (volumes, 2) as the participant level does, after its default high-pass."""
    n = len(regions)
    z, rest = task_columns(Events(conditions), weights, timing, n, "spm")
    kept, cosines = np.ones(n, np.bool_), drift_orders(n, timing.repetition_time, 1 / 128)
    design = RunDesign(timing, z, rest, cosines, kept, (), (*rest,), np.empty((0, 2)))
    values = clean(z, regions, [*rest.values()], kept, scale="none", lags=0, cosines=cosines).values
    fit, spikes = check_run(design, regions, values)
    assert fit is not None
    return fit, spikes


def simulated(
    rng: np.random.Generator, design: str, strength: float, late: float, noise: Floats, tr: float
) -> Checked:
    """Check a person whose onsets are ``late``, and whose response varies in time by 1 s (SD).

    The first condition gives a response, and each other one half of it.
    """
    (draw, weights), n = DESIGNS[design], len(noise)
    conditions, true = draw(rng, n * tr), Timing(tr, late + rng.normal())
    first, *others = (regressor(each, 1.0, true, n, "spm") for each in conditions.values())
    # Noise with a lag-1 correlation of 0.4 has 2.3 times its variance at the task's frequencies.
    size = strength * noise[:, 0].std() * np.sqrt(2.3 / n) / first.std()
    response = size * (first + 0.5 * sum(others))
    regions = np.outer(response, [1, 0.7]) + noise
    return checked(regions, conditions, weights, Timing(tr, 0.0))


def autoregressive(rng: np.random.Generator) -> Floats:
    """Draw 200 volumes of noise in two regions, correlated between them and over time."""
    innovations = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 200)
    return np.asarray(lfilter([1], [1, -0.4], innovations, axis=0))


def resting(rng: np.random.Generator) -> Floats:
    """Draw two parcels of one child at rest."""
    series = load(REST)
    return series[rng.integers(len(series))][:, rng.choice(series.shape[2], 2, replace=False)]


def rates(people: Sequence[Checked], size: int) -> str:
    """Give the shares of people, and of groups of this size, that are called mistimed."""
    fits = [fit for fit, _ in people]
    groups = [mistimed_together(fits[k : k + size]) for k in range(0, len(fits), size)]
    return f"{np.mean([fit.mistimed for fit in fits]):.1%} / {np.mean(groups):.0%}"


def responders(people: Sequence[Checked]) -> str:
    """Give the share of people in whom a response is found."""
    return f"{np.mean([fit.responds for fit, _ in people]):.1%}"


def planted_rows(
    noise: Callable[[np.random.Generator], Floats], tr: float, count: int
) -> Iterator[list[str]]:
    """Give a row for each design and strength, with onsets that are right, late and early."""
    rng = np.random.default_rng(0)
    for design in DESIGNS:
        for name, strength in _STRENGTHS.items():
            row = [design, name]
            for late in (0, 8, -8):
                if late and not strength:
                    row.append("")
                    continue
                cell = [
                    simulated(rng, design, strength, late, noise(rng), tr) for _ in range(count)
                ]
                if not late:
                    row.append(responders(cell))
                row.append(rates(cell, _GROUP))
            yield row


def real_study(name: str, regions: Sequence[Floats], treatment: str, timing: Timing) -> list[str]:
    """Check a real study with its own events, and with those moved by 8 s."""
    tables = [pd.read_table(path) for path in sorted((DATA / name).glob("sub-*/func/*_events.tsv"))]
    cells = []
    for late in (0, 8, -8):
        people = []
        for series, table in zip(regions, tables, strict=True):
            conditions = {
                str(kind): Condition(rows["onset"].to_numpy() + late, rows["duration"].to_numpy())
                for kind, rows in table.dropna(subset=["onset", "duration"]).groupby("trial_type")
            }
            people.append(checked(series, conditions, {treatment: 1.0}, timing))
        cells.append(people)
    shifts = (TaskFit.pooled([fit for fit, _ in people]).shift for people in cells)
    spiked = f"{sum(bool(spikes) for _, spikes in cells[0])} of {len(tables)}"
    found = zip(cells, shifts, strict=True)
    return [name, *(f"{rates(x, len(x))}, {shift:+g} s" for x, shift in found), spiked]


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables. Each cell has the share of people, and then of groups, that is warned."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.timing", description=__doc__)
    parser.add_argument("--participants", type=int, default=500, help="in each cell")
    count = parser.parse_args(argv).participants
    onsets = ["onsets right", "8 s late", "8 s early"]
    noises = {"simulated noise": (autoregressive, 2.0)}
    if DATA.is_dir():
        noises["resting noise"] = resting, 5.0
        stop = pd.read_table(DATA / "series" / "stopsignal.tsv")[["M", "R"]].to_numpy()
        rows = [
            real_study("stopsignal", list(stop.reshape(-1, 184, 2)), "STOP", Timing(2.0, 1.0)),
            real_study("semantic", list(load(SEMANTIC)[..., :2]), "Words", Timing(3.6, 0.0)),
        ]
        print(markdown_table(["study", *onsets, "runs with spikes"], rows), end="\n\n", flush=True)
    for name, (noise, tr) in noises.items():
        table = markdown_table([name, "response", "found", *onsets], planted_rows(noise, tr, count))
        print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
