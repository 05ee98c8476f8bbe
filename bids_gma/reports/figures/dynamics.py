"""The Granger part: lagged influence, and the evidence for the lag order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from bids_gma.methods import METHODS
from bids_gma.model.parameters import Omega
from bids_gma.reports.figures.canvas import BLACK, BLUE, VERMILION, Panel, legend_on_top, zero_line
from bids_gma.reports.pages.group_view import GroupView
from bids_gma.reports.text.formats import Estimate
from bids_gma.reports.text.vocabulary import region_names, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OMEGA_MARKS: dict[str, tuple[str, str, str | None]] = {
    "corrected": (VERMILION, "D", VERMILION),
    "MAR": (BLACK, "s", "white"),
}


def omega_panels(view: GroupView) -> list[Panel]:
    """Plan Ω beside the MAR fit, a panel for each direction (the paper's Figure 8)."""
    names = [short(name, 13) for name in region_names(view.result.analysis)]
    lags = np.arange(1, view.result.model.lags + 1)

    def paint(source: int, target: int, axes: Axes) -> None:
        zero_line(axes)
        for k, (name, fit) in enumerate(view.omegas.items()):
            rows = [fit.get(Omega(source, target, int(lag)), Estimate()) for lag in lags]
            x = lags + 0.2 * (k - (len(view.omegas) - 1) / 2)
            if name in _OMEGA_MARKS:
                colour, marker, fill = _OMEGA_MARKS[name]
            else:
                colour, marker, fill = METHODS[name].colour, "o", None
            axes.vlines(x, [r.ci_lower for r in rows], [r.ci_upper for r in rows], color=colour)
            axes.plot(x, [r.estimate for r in rows], marker, color=colour, mfc=fill, label=name)
        legend_on_top(axes)
        axes.set(
            title=f"{names[source - 1]} → {names[target - 1]}",
            xlabel=f"Lag (volumes of {view.result.cohort.repetition_time:.4g} s)",
            ylabel=f"ω{'₁₂'[source - 1]}{'₁₂'[target - 1]} (coefficient)",
            xticks=_ticks(lags.tolist()),
            xlim=(0.5, lags[-1] + 0.5),
        )

    return [
        Panel(f"Lagged influence of {names[a - 1]} on {names[b - 1]}", partial(paint, a, b))
        for a, b in product((1, 2), repeat=2)
    ]


def lag_panels(view: GroupView) -> list[Panel]:
    """Plan the information criteria and the whiteness test against the lag order."""
    table = view.result.tables.lags

    def finish(axes: Axes, title: str, label: str) -> None:
        axes.axvline(view.result.model.lags, color=BLACK, linestyle=":", linewidth=1)
        axes.set(title=title, ylabel=label, xlabel="Lag order (volumes)")
        axes.set_xticks(_ticks(table["lags"].tolist()))

    def criteria(axes: Axes) -> None:
        for name, line, colour in (("aic", "o-", BLUE), ("bic", "s--", VERMILION)):
            excess = (table[name] - table[name].min()) / table["n_participants"]
            axes.plot(table["lags"], excess, line, color=colour, label=name.upper())
        legend_on_top(axes)
        finish(axes, "Information criteria", "Mean above the lowest")

    def whiteness(axes: Axes) -> None:
        axes.plot(table["lags"], 100 * table["share_not_white"], "o-", color=BLACK)
        axes.set_ylim(-4, 104)
        finish(axes, "Residuals not white", "Participants (%)")

    return [
        Panel("AIC and BIC against the lag order", criteria),
        Panel("The share of participants with autocorrelated residuals, by lag order", whiteness),
    ]


def _ticks(lags: Sequence[int]) -> Sequence[int]:
    return lags[:: 1 + len(lags) // 12]
