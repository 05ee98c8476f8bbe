"""Large datasets, large groups, and start-up."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.measure import Row, app_cost, command_cost, cpu_seconds
from benchmarks.stored import store_participant
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.simulation.demo.study import ANALYSIS_OPTIONS, write_study
from bids_gma.simulation.populations import fmri_study
from bids_gma.workflows.overview.refresh import refresh_overview

_GROUP_RESAMPLES = 100


def start_up_rows() -> Iterator[Row]:
    """Time ``--help``."""
    ours = app_cost("--help", repeats=10).wall
    floor = command_cost(sys.executable, "-c", "import numpy", repeats=10).wall
    measured = f"{1e3 * ours:.0f} ms; `import numpy` {1e3 * floor:.0f} ms"
    yield Row("`bids-gma --help`", measured, f"{ours / floor:.1f}×")


def dataset_rows(scratch: Path) -> Iterator[Row]:
    """Analyse one participant alone, and again among 4,999 copies."""
    bids = scratch / "large"
    write_study(bids, n_participants=1)

    def cost(name: str) -> float:
        options = ("participant", "--participant-label", "01", *ANALYSIS_OPTIONS)
        return min(app_cost(bids, scratch / f"{name}{k}", *options).wall for k in range(3))

    alone = cost("alone")
    for original in list(bids.rglob("sub-01_*")):
        for number in range(2, 5001):
            copy = bids / str(original.relative_to(bids)).replace("sub-01", f"sub-{number:02}")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.hardlink_to(original)
    among = cost("among")
    measured = f"{among:.1f} s; {alone:.1f} s in a dataset of one"
    yield Row("One participant of 5,000", measured, f"{among / alone:.2f}×")


def _overview_row(root: Path, bids: Path, whole: float) -> Row:
    """Time what every command does last, beside the ``whole`` group level."""
    seconds = cpu_seconds(partial(refresh_overview, root, bids, reports=True), repeats=3)
    measured = f"{seconds:.2f} s; the group level {whole:.0f} s"
    return Row("Refreshing the folder's overview at N = 1,210", measured, f"{seconds / whole:.2f}×")


def group_rows(scratch: Path) -> Iterator[Row]:
    """Run the group level as the same output folder grows."""
    paths, costs = AnalysisPaths(scratch / "growing", "t", "x"), {}
    for batch in range(100):
        for k, series in enumerate(fmri_study(delta=-0.4).draw(batch, 121, 184)):
            store_participant(paths, f"{121 * batch + k:05}", [series])
        if batch + 1 in (1, 10, 100):
            options = ("--nprocs", 1, "--n-bootstrap", _GROUP_RESAMPLES)
            costs[121 * (batch + 1)] = app_cost(scratch, paths.root, "group", *options)
        if batch + 1 == 10:
            yield _overview_row(paths.root, scratch, costs[1210].cpu)
    base = costs.pop(121).cpu
    for size, cost in costs.items():
        yield Row(
            f"Group level at N = {size:,}, {_GROUP_RESAMPLES} resamples",
            f"{cost.cpu:.0f} s, {cost.megabytes:.0f} MB; {base:.1f} s at N = 121",
            f"{cost.cpu / base:.1f}×",
        )
