"""Everything that is drawn against δ or the path correlation: likelihoods, and paths with bands."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bids_gma.methods import METHODS
from bids_gma.records.participant import Analysis, ParticipantResult
from bids_gma.reports.figures.canvas import BLACK, BLUE, GREY, Panel, legend_on_top, zero_line
from bids_gma.reports.pages.group_view import GroupView
from bids_gma.reports.text.vocabulary import axis_label, meaning, signal_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_VECTOR_POINTS = 200


def participant_panel(result: ParticipantResult) -> Panel:
    """Plan one participant's AB and C against δ (from the paper's Figure 4)."""
    analysis = result.participant.analysis

    def paint(axes: Axes) -> None:
        for path, colour in (("AB", BLUE), ("C", GREY)):
            _paint_path(result.estimates, path, analysis, colour, axes)
            axes.lines[-1].set(label=meaning(path), linestyle="-" if path == "AB" else "--")
        legend_on_top(axes)
        axes.set(title="Paths against δ", ylabel=f"{signal_unit(analysis)} per unit Z")

    return Panel("AB and C against δ", paint, size=(4.4, 2.6))


def sensitivity_panels(view: GroupView) -> list[Panel]:
    """Plan the group's AB and C with δ held at each grid point, and the reported estimate."""
    result = view.result

    def paint(path: str, axes: Axes) -> None:
        colour = METHODS[result.lead_method].colour
        _paint_path(result.tables.sensitivity, path, result.analysis, colour, axes)
        delta = view.lead["delta"]
        effect = view.lead[path]
        axes.vlines(delta.estimate, effect.ci_lower, effect.ci_upper, color=BLACK, linewidth=1.2)
        axes.hlines(effect.estimate, delta.ci_lower, delta.ci_upper, color=BLACK, linewidth=1.2)
        label = f"Reported ({result.lead_method})"
        axes.plot(delta.estimate, effect.estimate, "o", color=BLACK, label=label)
        legend_on_top(axes)

    return [Panel(f"{path} against δ", partial(paint, path)) for path in ("AB", "C")]


def correlation_panels(view: GroupView) -> list[Panel]:
    """Plan AB and C with the path correlation held at each value, and the reported estimate."""
    method = view.by_correlation or ""
    table = view.result.tables.correlation
    fit = view.estimates[method]
    assumed = fit["path_correlation"]
    explaining = fit["explaining_correlation"]

    def paint(path: str, axes: Axes) -> None:
        colour = METHODS[method].colour
        effect = fit[path]
        _paint_path(table, path, view.result.analysis, colour, axes, "path_correlation")
        axes.vlines(assumed.estimate, effect.ci_lower, effect.ci_upper, color=BLACK, linewidth=1.2)
        axes.hlines(effect.estimate, assumed.ci_lower, assumed.ci_upper, color=BLACK, linewidth=1.2)
        axes.plot(assumed.estimate, effect.estimate, "o", color=BLACK, label=f"Reported ({method})")
        axes.axvline(explaining.estimate, color=BLACK, linestyle="--", linewidth=1)
        axes.set_xlim(-1, 1)
        legend_on_top(axes)

    return [
        Panel(f"{path} against the path correlation", partial(paint, path)) for path in ("AB", "C")
    ]


def profile_panels(view: GroupView) -> list[Panel]:
    """Plan each method's criterion against δ (the paper's Figure 5)."""
    result = view.result
    profile = result.tables.profile

    def paint(method: str, axes: Axes) -> None:
        rows = profile[profile["method"] == method]
        delta = view.estimates[method]["delta"]
        colour = METHODS[method].colour
        axes.plot(rows["delta"], rows["criterion"] - rows["criterion"].max(), color=colour)
        if delta.has_interval:
            axes.axvspan(delta.ci_lower, delta.ci_upper, color=colour, alpha=0.16, linewidth=0)
        axes.axvline(delta.estimate, color=BLACK, linestyle="--", linewidth=1)
        axes.set(
            title=method,
            xlabel=axis_label("delta", result.analysis),
            ylabel="Relative log-likelihood",
        )

    profiled = set(profile["method"])
    panels = []
    for method in view.methods:
        if method in profiled:
            panels.append(Panel(f"The criterion of {method} against δ", partial(paint, method)))
    return panels


def paint_curve(table: pd.DataFrame, path: str, held: str, colour: str, axes: Axes) -> None:
    """Draw a path, with its band, against the assumption that a table has ``held``."""
    rows = table[table["parameter"] == path].sort_values(held)
    lower, upper = rows[["ci_lower", "ci_upper"]].to_numpy(float).T
    zero_line(axes)
    fine = len(rows) > _MAX_VECTOR_POINTS
    axes.fill_between(rows[held], lower, upper, color=colour, alpha=0.2, lw=0, rasterized=fine)
    axes.plot(rows[held], rows["estimate"], color=colour, marker="o" if len(rows) == 1 else "")


def _paint_path(
    table: pd.DataFrame, path: str, analysis: Analysis, colour: str, axes: Axes, held: str = "delta"
) -> None:
    paint_curve(table, path, held, colour, axes)
    axes.set(
        title=meaning(path), xlabel=axis_label(held, analysis), ylabel=axis_label(path, analysis)
    )
