"""``--compare``: the second analysis minus the first, in those who have both."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from bids_gma.analysis.comparison import (
    comparison_findings,
    comparison_tables,
    fit_comparison,
    side_findings,
)
from bids_gma.derivatives.comparison import TABLES, ComparisonPaths, write_comparison
from bids_gma.derivatives.dataset import check_writable, write_citation
from bids_gma.derivatives.group import GroupProvenance, remove_leftovers, stored_summary
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.records.comparison import ComparisonResult
from bids_gma.reports.text.citation import citation_files_of
from bids_gma.reports.text.comparison import comparison_methods, headline
from bids_gma.reports.text.terminal import comparison_summary
from bids_gma.settings.sections import GroupSettings
from bids_gma.workflows.compare.checks import same_regions, same_scans, unlike
from bids_gma.workflows.compare.sides import Side, gather_sides
from bids_gma.workflows.group.fit import choices_of, collect, group_of, runner
from bids_gma.workflows.group.level import warn_of_unapplied, write_report

if TYPE_CHECKING:
    from bids_gma.reports.pages.group import GroupReport

logger = logging.getLogger(__name__)


def run_comparison(settings: GroupSettings, show: Callable[[str], None]) -> None:
    """Compare the two analyses, unless that is up to date, and ``show`` the summary."""
    name = "Vs".join(f"{each.task or ''}{each.name}" for each in settings.inference.compare)
    paths = ComparisonPaths(settings.output_dir, "", name, settings.inference.variant)
    remove_leftovers(paths)
    with threadpool_limits(1):
        sides, left_out = gather_sides(settings)
        for side in sides:
            warn_of_unapplied(side.paths, side.cohort, settings)
        links = [side.reports for side in sides]
        provenance = _provenance(sides, left_out, settings)
        overwrite = settings.execution.overwrite
        text = stored_summary(paths, provenance, overwrite=overwrite, tables=TABLES)
        if text is not None and (paths.group_report.exists() or not settings.execution.reports):
            logger.info("%s is up to date.", paths.group_entities)
        else:
            check_writable(paths.group_table("comparison").parent)
            logger.info("%s: fitting %d participants", paths.group_entities, len(sides[0].labels))
            result = _compare(sides, left_out, settings)
            text, sources = comparison_summary(result), [side.paths for side in sides]
            write_comparison(
                paths, sources, result, provenance, verdict=headline(result), summary=text
            )
            write_citation(paths, citation_files_of(paths.name, comparison_methods(result)))
            if settings.execution.reports:
                write_report(paths, lambda: _page(result, links))
    report = f"\nReport: {paths.group_report}" if paths.group_report.exists() else ""
    show(f"{text}\nTables: {paths.group_table('*')}{report}")


def _compare(
    sides: tuple[Side, Side], left_out: tuple[LeftOut, ...], settings: GroupSettings
) -> ComparisonResult:
    first, second = (replace(side.cohort, left_out=left_out) for side in sides)
    alike, choices = same_regions(first.analysis, second.analysis), choices_of(first, settings)
    fit = fit_comparison(
        group_of(first), group_of(second), choices, same_regions=alike, run=runner(settings)
    )
    names = sides[0].name, sides[1].name
    results = collect(first, settings, fit.sides[0]), collect(second, settings, fit.sides[1])
    return ComparisonResult(
        names=names,
        sides=results,
        tables=comparison_tables(fit),
        sharing_delta=fit.sharing_delta,
        same_regions=alike,
        same_scans=same_scans(first, second),
        findings=(
            *unlike(first, second),
            *comparison_findings(fit),
            *side_findings(names, results[0].findings, results[1].findings),
        ),
        left_out=left_out,
    )


def _provenance(
    sides: Sequence[Side], left_out: Sequence[LeftOut], settings: GroupSettings
) -> GroupProvenance:
    first, second = (
        GroupProvenance.of(replace(x.cohort, left_out=(*left_out,)), settings, list(x.reports))
        for x in sides
    )
    # The file's name need not hold the tasks, so another task's comparison must not replace it.
    compared = [f"{side.paths.task}:{side.paths.name}" for side in sides]
    return GroupProvenance({**first.options, "compare": compared}, first.inputs + second.inputs)


def _page(result: ComparisonResult, links: Sequence[Mapping[str, str]]) -> "GroupReport":
    from bids_gma.reports.pages.compare import comparison_report

    return comparison_report(result, links)
