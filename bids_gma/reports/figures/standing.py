"""The mediator among its reference: every region's score, and where the regions lie."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bids_gma.analysis.reference import Standing
from bids_gma.reports.figures.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Panel,
    zero_line,
)
from bids_gma.reports.pages.group_view import GroupView
from bids_gma.reports.text.vocabulary import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each view's title, the axes that run across and up, and the letters at its two ends.
_VIEWS = (("From above", 0, 1, "LR"), ("From the side", 1, 2, "PA"), ("From behind", 0, 2, "LR"))
_PALE = "#dcdcdc"


def score_panels(view: GroupView) -> list[Panel]:
    """Plan the scores in order of rank."""
    standing = view.result.verdict.standing
    assert standing
    alt = "The mediator's score among those of the other responding regions"
    return [Panel(alt, partial(_scores, standing), (7.4, 2.8), (0.7, 2.0, 0.5, 0.15))]


def _scores(standing: Standing, axes: Axes) -> None:
    table = standing.table
    is_mediator = table["region"] == standing.name
    is_higher = table["region"].isin(standing.higher)
    zero_line(axes)
    axes.axvspan(0.5, standing.needed + 0.5, color=GREEN, alpha=0.15, lw=0, label="stands out")
    for rows, label, colour, marker, size in (
        (table[~is_mediator & ~is_higher], "ranks below it", GREY, "o", 3),
        (table[is_higher], "ranks above it", ORANGE, "s", 4),
        (table[is_mediator], short(standing.name, 18), BLUE, "D", 7),
    ):
        if len(rows):
            places = rows["rank"].to_numpy(float)
            axes.plot(places, rows["score"], marker, color=colour, markersize=size, label=label)
    axes.set(xlabel="Rank", ylabel="Score", xlim=(-0.02 * standing.count, 1.02 * standing.count))
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))


def place_panels(view: GroupView) -> list[Panel]:
    """Plan three projections of the regions' centres."""
    panels = []
    for title, across, up, ends in _VIEWS:
        paint = partial(_places, view, title, [across, up], ends)
        alt = f"{title}: where the regions that rank above the mediator lie"
        panels.append(Panel(alt, paint, size=(2.9, 2.9), margins=(0.05, 0.05, 0.05, 0.3)))
    return panels


def _places(view: GroupView, title: str, plane: list[int], ends: str, axes: Axes) -> None:
    standing, regions = view.result.verdict.standing, view.result.analysis.regions
    assert standing
    centers = standing.centers
    for names, colour, marker, size in (
        (list(centers), _PALE, "o", 7),
        (standing.table["region"].tolist(), GREY, "o", 3.5),
        (standing.higher, ORANGE, "s", 6),
    ):
        points = np.array([centers[name] for name in names if name in centers])
        if len(points):
            axes.plot(*points[:, plane].T, marker, color=colour, markersize=size)
    for region, letter, colour in (
        (regions.mediator, "M", BLUE),
        (regions.outcome, "R", VERMILION),
    ):
        center = region.center or centers.get(region.labels or "")
        if center:
            x, y = np.array(center)[plane]
            axes.plot(x, y, "o", color=colour, markersize=12)
            axes.text(x, y, letter, color="white", ha="center", va="center", weight="bold", size=8)
    for x, letter in zip((0.03, 0.97), ends, strict=True):
        axes.text(x, 0.93, letter, ha="center", color=GREY, transform=axes.transAxes)
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(title)
    axes.set_axis_off()
