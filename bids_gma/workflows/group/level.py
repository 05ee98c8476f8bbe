"""The group level: from participants' stored series to δ, the effects and their intervals."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from bids_gma.derivatives.dataset import check_writable, has_citation, write_citation
from bids_gma.derivatives.files import remove_partials, write_text
from bids_gma.derivatives.group import (
    GroupProvenance,
    remove_leftovers,
    stored_summary,
    write_group,
)
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import contradicted
from bids_gma.derivatives.search import map_files, search_provenance, stored_search, write_search
from bids_gma.errors import DataError, GmaError, NothingSelectedError, UsageError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.series import SeriesCode
from bids_gma.records.group import Cohort, GroupResult
from bids_gma.records.search import GroupSearch
from bids_gma.reports.text.answer import headline
from bids_gma.reports.text.citation import citation_files, citation_files_of
from bids_gma.reports.text.search import search_methods, search_summary
from bids_gma.reports.text.terminal import summary
from bids_gma.settings.sections import GroupSettings
from bids_gma.workflows.group.atlas import Geometry
from bids_gma.workflows.group.cohort import gather, select_analyses
from bids_gma.workflows.group.fit import analyse
from bids_gma.workflows.group.pairs import summarise_pairs
from bids_gma.workflows.group.search import search

if TYPE_CHECKING:
    from bids_gma.reports.pages.group import GroupReport

logger = logging.getLogger(__name__)


def run_group_level(settings: GroupSettings, show: Callable[[str], None]) -> None:
    """Run every selected analysis and ``show`` its summary. One that fails stops no other."""
    failures: list[GmaError] = []
    selected = select_analyses(settings)
    for paths, labels in selected.items():
        try:
            with threadpool_limits(1):
                show(_run_analysis(paths, labels, settings))
        except (DataError, NothingSelectedError, UsageError) as error:
            named = paths.entities in str(error)
            failures.append(error if named else type(error)(f"{paths.entities}: {error}"))
    for paths in {paths.task: paths for paths in selected}.values():
        if text := summarise_pairs(paths):
            show(text)
    if failures:
        raise type(failures[0])("\n".join(map(str, failures)))


def _run_analysis(paths: AnalysisPaths, labels: Sequence[str], settings: GroupSettings) -> str:
    remove_leftovers(paths)
    cohort = gather(paths, labels, settings)
    warn_of_unapplied(paths, cohort, settings)
    if cohort.analysis.regions.search:
        return _run_search(replace(paths, search=True), cohort, settings)
    links = paths.report_links(each.label for each in cohort.participants)
    provenance = GroupProvenance.of(cohort, settings, list(links))
    text = stored_summary(paths, provenance, overwrite=settings.execution.overwrite)
    if _is_due(paths, cohort, settings, text):
        result = analyse(cohort, settings)
        text = summary(result)
        if paths.group_report.exists() and not settings.execution.reports:
            logger.info("Removing the report and figures of the results that are replaced.")
        write_group(paths, result, provenance, headline(result), text)
        write_citation(paths, citation_files(result.analysis, result))
        if settings.execution.reports:
            write_report(paths, lambda: _page(result, links))
    return f"{text}\nTables: {paths.group_table('*')}{_report_line(paths)}"


def _run_search(paths: AnalysisPaths, cohort: Cohort, settings: GroupSettings) -> str:
    geometry = Geometry.of(paths.root, cohort)
    # The commands that the results hold name the two folders.
    around = [str(settings.bids_dir), str(paths.root), geometry.note]
    provenance = search_provenance(GroupProvenance.of(cohort, settings, around))
    text = stored_search(paths, provenance, geometry.atlas, overwrite=settings.execution.overwrite)
    maps = map_files(paths, geometry.atlas)
    if _is_due(paths, cohort, settings, text):
        result = search(paths, cohort, settings, geometry)
        text = search_summary(result)
        write_search(paths, result, provenance, geometry.atlas, text)
        title = f"task-{paths.task}, desc-{paths.name}"
        write_citation(paths, citation_files_of(title, search_methods(result)))
        if settings.execution.reports:
            write_report(paths, lambda: _search_page(result, [path.name for path in maps]))
    files = "".join(f"\nMap: {path}" for path in maps)
    return f"{text}\n\nTable: {paths.group_result}{files}{_report_line(paths)}"


def _is_due(
    paths: AnalysisPaths, cohort: Cohort, settings: GroupSettings, stored: str | None
) -> bool:
    """Tell, and say, whether there is work to do, given the summary of up-to-date tables."""
    reported = paths.group_report.exists() or not settings.execution.reports
    if stored is not None and reported and has_citation(paths):
        logger.info("%s is up to date.", paths.group_entities)
        return False
    check_writable(paths.group_result.parent)
    logger.info("%s: fitting %d participants", paths.group_entities, len(cohort.participants))
    return True


def _report_line(paths: AnalysisPaths) -> str:
    return f"\nReport: {paths.group_report}" if paths.group_report.exists() else ""


def _search_page(result: GroupSearch, maps: Sequence[str]) -> "GroupReport":
    from bids_gma.reports.pages.search import search_report

    return search_report(result, maps)


def warn_of_unapplied(paths: AnalysisPaths, cohort: Cohort, settings: GroupSettings) -> None:
    """Warn of participant-level options that are not those of the stored series."""
    if unused := contradicted(cohort.analysis, settings.expected):
        advice = (
            f"The series of {paths.entities} were made with other values of {', '.join(unused)}, "
            "which the group level cannot change. To apply yours, run the participant level again."
        )
        logger.warning("%s", CohortCode.OPTIONS_NOT_APPLIED(advice))


def _page(result: GroupResult, links: Mapping[str, str]) -> "GroupReport":
    from bids_gma.reports.pages.group import group_report

    return group_report(result, links)


def write_report(paths: AnalysisPaths, make: Callable[[], "GroupReport"]) -> None:
    """Make a page, and write it with its figures."""
    try:
        report = make()
    except Exception as error:  # whatever breaks a page, the tables stand
        text = f"The report could not be made ({error}). The tables are complete."
        logger.warning("%s", SeriesCode.REPORT_FAILED(text))
        logger.debug("The report's traceback:", exc_info=True)
        return
    for problem in report.problems:
        logger.warning("%s", SeriesCode.REPORT_FAILED(problem))
    targets = [paths.group_report, *map(paths.group_figure, report.figures)]
    for folder in {target.parent for target in targets}:
        remove_partials(folder, targets)
    for name, figure in report.figures.items():
        write_text(paths.group_figure(name), figure)
    write_text(paths.group_report, report.html)
