"""Bring one group result of any kind up to date: decide whether it is due, make it, write it."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bids_gma.derivatives.currency import Currency
from bids_gma.derivatives.dataset import check_writable, has_citation, write_citation
from bids_gma.derivatives.files import remove_partials, write_text
from bids_gma.derivatives.group import (
    GroupFiles,
    GroupProvenance,
    remove_leftovers,
    replace_result,
    result_notes,
)
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import contradicted
from bids_gma.derivatives.results import NEWER, StoredResult, open_result
from bids_gma.errors import UsageError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.series import SeriesCode
from bids_gma.records.group import Cohort, GroupResult
from bids_gma.reports.text.citation import MethodsText, citation_files
from bids_gma.settings.sections import GroupSettings
from bids_gma.workflows.group.cohort import naming_left_out

if TYPE_CHECKING:
    from bids_gma.reports.pages.group import GroupReport

logger = logging.getLogger(__name__)
_LONGEST_VALUE = 80


@dataclass(frozen=True)
class GroupOutput:
    """A result, and all that is written of it. Its ``page`` is made only if it is wanted."""

    result: GroupResult
    files: GroupFiles
    verdict: str
    summary: str
    methods_text: MethodsText
    page: Callable[[], "GroupReport"]


@dataclass(frozen=True)
class GroupJob:
    """A result that was asked for, before any fit.

    Attributes
    ----------
    cohorts
        Those who enter, for each analysis that it is made from.
    make
        Does the work.
    also_shown
        Whatever else its files will show, such as links. A change makes it due.
    maps
        The images that it will have.
    """

    paths: AnalysisPaths
    cohorts: Mapping[AnalysisPaths, Cohort]
    settings: GroupSettings
    make: Callable[[], GroupOutput]
    also_shown: Sequence[str] = ()
    maps: Sequence[Path] = ()


def bring_up_to_date(job: GroupJob) -> str:
    """Make and write a result unless it is there. Give its summary, and where its files are."""
    paths, settings = job.paths, job.settings
    remove_leftovers(paths)
    for source, cohort in job.cohorts.items():
        _warn_of_unapplied(source, cohort, settings)
    provenance = GroupProvenance.of(paths, job.cohorts, settings, job.also_shown)
    stored = open_result(paths)
    if stored and stored.paths.kind == paths.kind and not settings.execution.overwrite:
        _refuse_to_replace(stored, provenance)
    if stored and _is_up_to_date(stored, job, provenance):
        logger.info("%s is up to date.", paths.group_entities)
        summary = "\n".join(stored.notes["Summary"])
    else:
        summary = _make_and_write(job, provenance)
    tables = f"Table: {paths.group_result}"
    if len(paths.kind.tables) > 1:
        tables = f"Tables: {paths.group_table('*')}"
    lines = [summary, tables, *(f"Map: {path}" for path in job.maps)]
    if paths.group_report.exists():
        lines.append(f"Report: {paths.group_report}")
    return "\n".join(lines)


def _warn_of_unapplied(paths: AnalysisPaths, cohort: Cohort, settings: GroupSettings) -> None:
    """Warn of participant-level options that are not those of the stored series."""
    unused = contradicted(cohort.analysis, settings.expected)
    if unused:
        advice = (
            f"The series of {paths.entities} were made with other values of {', '.join(unused)}, "
            "which the group level cannot change. To apply yours, run the participant level again."
        )
        logger.warning("%s", CohortCode.OPTIONS_NOT_APPLIED(advice))


def _refuse_to_replace(stored: StoredResult, provenance: GroupProvenance) -> None:
    """Protect a result that was made with other options."""
    changes = []
    if stored.damage == NEWER:
        changes.append("a newer version of bids-gma wrote them")
    for key, before in stored.other_options(provenance.options).items():
        now = provenance.options[key]
        changes.append(f"--{key.replace('_', '-')} was {_shown(before)} and is now {_shown(now)}")
    if changes:
        raise UsageError(
            f"{stored.paths.group_folder} holds results of {stored.paths.group_entities} made with "
            f"other settings: {'; '.join(changes)}. Replace them with --overwrite, or keep both "
            "with --variant."
        )


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "unset"
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) < _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."


def _is_up_to_date(stored: StoredResult, job: GroupJob, provenance: GroupProvenance) -> bool:
    paths, settings = job.paths, job.settings
    if not stored.is_whole() or stored.paths.kind != paths.kind:
        return False
    if stored.options != provenance.options:
        return False
    if stored.notes.get("InputsFingerprint") != provenance.inputs or "Summary" not in stored.notes:
        return False
    if settings.execution.reports and not paths.group_report.exists():
        return False
    if not has_citation(paths):
        return False
    return Currency(paths.root, settings.bids_dir).why_outdated(stored) is None


def _make_and_write(job: GroupJob, provenance: GroupProvenance) -> str:
    paths, reports = job.paths, job.settings.execution.reports
    check_writable(paths.group_folder)
    cohort = next(iter(job.cohorts.values()))
    logger.info("%s: fitting %d participants", paths.group_entities, len(cohort.participants))
    with naming_left_out(cohort.left_out):
        output = job.make()
    if paths.group_report.exists() and not reports:
        logger.info("Removing the report and figures of the results that are replaced.")
    notes = result_notes(paths, output.result, provenance, output.verdict)
    files = replace(output.files, notes={**notes, **output.files.notes})
    replace_result(paths, files, output.result.cohort, output.summary)
    write_citation(paths, citation_files(paths.entities, output.methods_text))
    if reports:
        _write_report(paths, output.page)
    return output.summary


def _write_report(paths: AnalysisPaths, make: Callable[[], "GroupReport"]) -> None:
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
