"""The group's report."""

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from functools import partial
from urllib.parse import quote

from bids_gma.records.pair import GroupPair
from bids_gma.reports.figures import delta, dynamics, spread, standing, timing
from bids_gma.reports.figures.canvas import Drawing, Panel, draw
from bids_gma.reports.pages.group_view import GroupView, slider
from bids_gma.reports.pages.render import render
from bids_gma.reports.text.answer import plain_answer
from bids_gma.reports.text.citation import pair_methods
from bids_gma.reports.text.vocabulary import signal_unit


@dataclass(frozen=True)
class GroupReport:
    """The page, its figures as standalone SVG by file suffix, and why any are missing."""

    html: str
    figures: Mapping[str, str]
    problems: tuple[str, ...]

    @classmethod
    def of(cls, html: str, drawings: Mapping[str, Drawing], **svgs: str) -> "GroupReport":
        """Pack a page with its drawings, and any figures that are SVG already."""
        figures = {name: drawing.svg for name, drawing in drawings.items() if drawing.images}
        problems = tuple(drawing.problem for drawing in drawings.values() if drawing.problem)
        return cls(html, svgs | figures, problems)


def group_report(result: GroupPair, report_links: Mapping[str, str]) -> GroupReport:
    """Make the page. ``report_links`` maps ``sub-01`` to the relative path of its report."""
    view = GroupView(result)
    drawings = _drawings(view)
    stops = slider(view)
    diagram = {
        "analysis": result.analysis,
        "fields": stops.stops[stops.reported],
        "unit": signal_unit(result.analysis),
    }
    html = render(
        "group.html",
        **diagram,
        result=result,
        view=view,
        answer=plain_answer(view),
        slider=stops,
        drawings=drawings,
        participants=view.participants.to_dict("records"),
        lag_rows=result.tables.lags.to_dict("records"),
        links={name: quote(path) for name, path in report_links.items()},
        methods_text=pair_methods(result),
    )
    return GroupReport.of(html, drawings, paths=render("paths.svg", **diagram))


def _drawings(view: GroupView) -> dict[str, Drawing]:
    """Draw each figure for which there are numbers."""
    tables = view.result.tables
    bounded = tables.correlation.query("parameter == 'AB' and ci_upper < inf")
    ranked = tables.reference.dropna(subset="rank")
    centers = view.result.standing.centers if view.result.standing else {}
    located = ranked[ranked["region"].isin(centers)]
    plans: dict[str, tuple[Callable[[GroupView], list[Panel]], Sized]] = {
        "scores": (standing.score_panels, ranked),
        "places": (standing.place_panels, located),
        "profile": (delta.profile_panels, tables.profile),
        "sensitivity": (delta.sensitivity_panels, tables.sensitivity),
        "correlation": (delta.correlation_panels, bounded),
        "timing": (timing.group_panels, view.result.cohort.task_fits),
        "bootstrap": (spread.bootstrap_panels, view.resampled),
        "omega": (dynamics.omega_panels, view.omegas),
        "lags": (dynamics.lag_panels, tables.lags),
        "covariates": (spread.covariate_panels, view.result.terms),
        "participants": (spread.participant_panels, view.participants),
    }
    return {
        name: draw(name, partial(plan, view)) for name, (plan, rows) in plans.items() if len(rows)
    }
