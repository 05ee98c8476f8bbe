"""The search's false positives and power, in simulated noise and in real noise."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown_table
from bids_gma.analysis.parcels import first_levels
from bids_gma.analysis.search import SearchChoices, SearchFit, search_group
from bids_gma.model.first_level.gram import ParcelRun
from bids_gma.model.group.covariates import Covariates
from bids_gma.simulation.brains import Brain, brain_noise
from bids_gma.simulation.populations import TaskDesign

_SLOPE, _FLIPS, _SIMULATED_PARCELS, _SIMULATED_VOLUMES = 0.6, 1000, 40, 184
_BLOCKS = TaskDesign(repetition_time=5, duration=30, period=60, blocks=True)


class Cell(NamedTuple):
    """A kind of study. ``falling`` is the share of the parcels that the task deactivates."""

    real: bool
    count: int
    mediators: int
    shared: float
    falling: float = 0.0


CELLS = [
    *(Cell(True, 120, k, shared) for k in (0, 1, 5) for shared in (0, 0.4)),
    Cell(True, 120, 0, 0.4, falling=0.3),
    *(Cell(False, 30, 0, shared) for shared in (0, 0.4)),
    *(Cell(False, count, 1, 0) for count in (30, 60)),
]


def draw(cell: Cell, rng: np.random.Generator, rest: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """Plant the cell's responses: Z (N, T), and the regions (N, T, P + 1), mediators first."""
    if cell.real:
        noise = rest[: cell.count, :, rng.permutation(rest.shape[2])].astype(float)
        noise -= noise.mean(axis=1, keepdims=True)
        noise /= np.median(noise.std(axis=1), axis=0)
    else:
        noise = brain_noise(rng, cell.count, _SIMULATED_VOLUMES, _SIMULATED_PARCELS + 1)
    _, n_volumes, size = noise.shape
    z = (_BLOCKS if cell.real else TaskDesign())(rng, cell.count, n_volumes)
    unit, parcels = 1.4 / np.sqrt(n_volumes), np.arange(size - 1)
    responses = np.where(parcels < (1 - cell.falling) * len(parcels), 3 * unit, -3 * unit)
    brain = Brain(
        responses, _SLOPE * (parcels < cell.mediators), 1.5 * unit, 2.5 * unit, cell.shared
    )
    return z, brain.respond(rng, z, noise, gain=noise.std(axis=1) ** rng.uniform())


def search(z: np.ndarray, series: np.ndarray, lags: int, rng: np.random.Generator) -> SearchFit:
    """Search arrays, which spares making a table of each participant."""
    kept, names = np.ones(z.shape[1], bool), [str(k) for k in range(series.shape[2] - 1)]
    runs = (
        [ParcelRun(np.column_stack([own, x[:, -1]]), x[:, :-1], kept)]
        for own, x in zip(z, series, strict=True)
    )
    people = [(names, fit) for fit in first_levels(runs, lags, "gls")]
    return search_group(people, Covariates.of(len(z)), SearchChoices(n_flips=_FLIPS, seed=rng))


def score(cell: Cell, seed: int, rest: np.ndarray | None) -> list[float]:
    """Give one study's family-wise error, false discovery share, and the two tests' power."""
    rng = np.random.default_rng([seed, CELLS.index(cell)])
    fit = search(*draw(cell, rng, rest), 1 if cell.real else 2, rng)
    fwe, fdr = (fit.passing(column).index < cell.mediators for column in ("p_fwe", "p_fdr"))
    power = [each.sum() / cell.mediators if cell.mediators else np.nan for each in (fwe, fdr)]
    return [float((~fwe).any()), (~fdr).sum() / max(len(fdr), 1), *power]


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.search", description=__doc__)
    parser.add_argument("--studies", type=int, default=200, help="half as many with mediators")
    parser.add_argument(
        "--rest",
        type=Path,
        help="resting-state series as .npy, participants × volumes × parcels, at a TR of 5 s",
    )
    options, rows = parser.parse_args(argv), []
    rest = options.rest and np.load(options.rest)
    for cell in (each for each in CELLS if options.rest or not each.real):
        seeds = range(max(1, options.studies // 2) if cell.mediators else options.studies)
        with threadpool_limits(1):
            rates = np.mean([score(cell, seed, rest) for seed in seeds], axis=0)
        shared = f"{cell.shared:g}" + f", {cell.falling:.0%} deactivate" * bool(cell.falling)
        noise = f"{'real' if cell.real else 'simulated'}, {cell.count}"
        shown = ("" if np.isnan(rate) else f"{rate:.1%}" for rate in rates)
        rows.append([noise, str(cell.mediators), shared, *shown])
        print(*rows[-1], sep=" | ", file=sys.stderr)
    header = ["noise, N", "mediators", "shared", "any false", "FDR", "found", "found by FDR"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
