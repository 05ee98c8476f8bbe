"""A participant's series over time, and the autocorrelation of their residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bids_gma.model.algebra import Floats, Indices
from bids_gma.records.participant import Analysis, Participant, RunSeries
from bids_gma.reports.figures.canvas import (
    BLACK,
    GREY,
    REGION_COLOURS,
    Panel,
    legend_on_top,
)
from bids_gma.reports.text.vocabulary import signal_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A strip is drawn by its extremes beyond this, which bounds the page's cost and size.
_MAX_POINTS = 1200
_ONE_STRIP_VOLUMES = 500


def series_panels(participant: Participant, effects: tuple[float, float]) -> list[Panel]:
    """Plan M and R over time in one or two strips, each with its fitted response to Z.

    ``effects`` are those responses to a unit of Z. Runs that share a strip are laid end to end.
    """
    runs = list(enumerate(participant.runs, start=1))
    short_enough = sum(len(run.retained) for _, run in runs) <= _ONE_STRIP_VOLUMES
    per_strip = len(runs) if short_enough else math.ceil(len(runs) / 2)
    panels = []
    for start in range(0, len(runs), per_strip):
        strip = runs[start : start + per_strip]
        panel = Panel(
            "The mediator and the outcome over time, with their fitted responses",
            partial(_paint_series, participant.analysis, effects, strip),
            size=(10.0, 3.3),
            margins=(0.85, 0.14, 0.48, 0.28),
            grid=(2, 1),
        )
        panels.append(panel)
    return panels


def _paint_series(
    analysis: Analysis,
    effects: tuple[float, float],
    runs: Sequence[tuple[int, RunSeries]],
    *rows: Axes,
) -> None:
    retained = np.concatenate([run.retained for _, run in runs])
    values = np.where(retained[:, None], np.concatenate([run.values for _, run in runs]), np.nan)
    steps = np.concatenate([np.full(len(run.retained), run.repetition_time) for _, run in runs])
    edges = np.concatenate([[0], np.cumsum(steps)])
    starts = np.cumsum([0, *(len(run.retained) for _, run in runs[:-1])])
    times, values = _trace(edges[:-1], values, starts)
    z, *regions = values.T
    gaps = np.pad(np.isnan(z), 1, constant_values=True)
    alone = gaps[:-2] & ~gaps[1:-1] & gaps[2:]
    changes = np.flatnonzero(np.diff(np.pad(retained, 1, constant_values=True)))
    corners = np.repeat(edges[changes] - steps[0] / 2, 2)
    heights = np.tile([0, 1, 1, 0], len(changes) // 2)
    width = 1 if len(times) < 700 else 0.6
    for axes, series, effect, label, colour in zip(
        rows, regions, effects, ("Mediator M", "Outcome R"), REGION_COLOURS, strict=True
    ):
        strip = axes.get_xaxis_transform()
        if len(changes):
            many = len(corners) > _MAX_POINTS
            axes.fill(corners, heights, "#cccccc", linewidth=0, transform=strip, rasterized=many)
        axes.plot(times, series, color=colour, linewidth=width)
        axes.plot(times, effect * z, color=BLACK, linewidth=width)
        if alone.any():
            axes.plot(times[alone], series[alone], ".", color=colour, markersize=2)
        if len(runs) > 1:
            axes.vlines(edges[starts[1:]], 0, 1, transform=strip, color=BLACK, linestyle=":")
        axes.set_xlim(-steps[0] / 2, edges[-1] - steps[-1] / 2)
        axes.set_ylabel(f"{label}\n({signal_unit(analysis)})", size=8)
        axes.yaxis.set_label_coords(-0.052, 0.5)
        axes.locator_params(axis="y", nbins=3)
    rows[0].set_xticks([])
    for (position, _), start in zip(runs, starts, strict=True):
        text = f"Run {position}" if len(runs) <= 12 else str(position)
        rows[0].text(
            edges[start], 1.06, text, weight="bold", transform=rows[0].get_xaxis_transform()
        )
    rows[-1].set_xlabel("Time (s)" if len(runs) == 1 else "Time (s), runs laid end to end")


def _trace(times: Floats, values: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """Break the line between runs. Keep each short stretch's extremes, so that no spike is lost."""
    if len(times) > _MAX_POINTS:
        bins = np.union1d(np.linspace(0, len(times) - 1, _MAX_POINTS // 2).astype(int), starts)
        extremes = np.fmin.reduceat(values, bins), np.fmax.reduceat(values, bins)
        times = np.repeat(times[bins], 2)
        values = np.stack(extremes, axis=1).reshape(-1, 3)
        starts = 2 * np.searchsorted(bins, starts)
    return np.insert(times, starts, np.nan), np.insert(values, starts, np.nan, axis=0)


def autocorrelation_panel(lag_order: int, before: Floats, after: Floats, bound: float) -> Panel:
    """Plan both regions' residual autocorrelation (lags, 2), before and after the VAR."""

    def paint(axes: Axes) -> None:
        lags = np.arange(1, len(before) + 1)
        axes.axhspan(-bound, bound, color=GREY, alpha=0.18, linewidth=0)
        for k, (name, line) in enumerate((("M", "o-"), ("R", "s-"))):
            axes.plot(lags, after[:, k], line, color=REGION_COLOURS[k], label=name)
            if lag_order:
                axes.plot(lags, before[:, k], ":", color=REGION_COLOURS[k])
        if lag_order:
            axes.plot([], [], ":", color=BLACK, label=f"Before the VAR({lag_order})")
        legend_on_top(axes)
        axes.locator_params(axis="x", integer=True)
        axes.set(title="Residuals", xlabel="Lag (volumes)", ylabel="Autocorrelation")

    return Panel("Autocorrelation of both regions’ residuals", paint, size=(4.4, 2.6))
