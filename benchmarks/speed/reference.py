"""What the reference adds to the default group level."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.measure import Row, app_cost
from bids_gma.simulation.demo.study import ANALYSIS_OPTIONS, write_study


def reference_rows(scratch: Path) -> Iterator[Row]:
    """Run both levels on the demo's brain in 121 people, with the reference and without."""
    bids, costs = scratch / "brains", {}
    write_study(bids, n_participants=121, n_volumes=184)
    for reference in ("auto", "none"):
        out = scratch / f"reference-{reference}"
        options = [*ANALYSIS_OPTIONS, "--reference", reference, "--skip-reports"]
        app_cost(bids, out, "participant", *options)
        costs[reference] = app_cost(bids, out, "group", "--nprocs", 1).cpu
    yield Row(
        "The default group level at N = 121, with its reference",
        f"{costs['auto']:.1f} s; {costs['none']:.1f} s without",
        f"{costs['auto'] / costs['none']:.2f}×",
    )
