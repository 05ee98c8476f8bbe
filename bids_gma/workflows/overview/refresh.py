"""Keep all that speaks of several results true, whichever command changed the folder."""

import contextlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bids_gma.derivatives.currency import Currency
from bids_gma.derivatives.files import remove, update_text
from bids_gma.derivatives.overview import index_page, write_results
from bids_gma.derivatives.results import StoredResult, find_results
from bids_gma.errors import CannotCreateError
from bids_gma.findings.finding import first_few
from bids_gma.findings.series import SeriesCode
from bids_gma.reports.pages.banner import with_banner
from bids_gma.workflows.overview.pairs import summarise_pairs
from bids_gma.workflows.overview.table import results_table

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Overview:
    """The text of the pairs' ``summaries`` by task and variant, and any ``page``."""

    summaries: Mapping[tuple[str, str | None], str] = field(default_factory=dict)
    page: Path | None = None


def refresh_overview(root: Path, bids_dir: Path, *, reports: bool) -> Overview:
    """Rewrite the pairs' summaries, the table and page of all results, and the reports' banners."""
    results = find_results(root)
    while True:
        currency = Currency(root, bids_dir)
        outdated = [currency.why_outdated(result) for result in results]
        try:
            overview = _write(root, results, outdated, reports=reports)
        except CannotCreateError as error:  # up-to-date results may be read-only
            text = f"The overview of the folder was not brought up to date. {error}"
            logger.warning("%s", SeriesCode.REPORT_FAILED(text))
            overview = Overview()
        # Another job may have finished a result meanwhile, and had its overview replaced by this.
        before, results = results, find_results(root)
        if results == before:
            break
    _warn(results, outdated)
    return overview


def _write(
    root: Path, results: Sequence[StoredResult], outdated: Sequence[str | None], *, reports: bool
) -> Overview:
    summaries = summarise_pairs(root, results, outdated)
    table = results_table(results, outdated)
    write_results(root, table)
    for result, reason in zip(results, outdated, strict=True):
        report = result.paths.group_report
        with contextlib.suppress(OSError, UnicodeError):  # there may be none, or none to be read
            update_text(report, with_banner(report.read_bytes().decode(), reason))
    page = index_page(root)
    if table.empty or (not reports and table["report"].isna().all()):
        remove(page)
        return Overview(summaries)
    from bids_gma.reports.pages.index import index_report

    update_text(page, index_report(table))
    return Overview(summaries, page)


def _warn(results: Sequence[StoredResult], outdated: Sequence[str | None]) -> None:
    by_reason: dict[str, list[str]] = {}
    for result, reason in zip(results, outdated, strict=True):
        if reason:
            by_reason.setdefault(reason, []).append(result.paths.group_entities)
    for reason, names in by_reason.items():
        text = f"Out of date: {first_few(names, 5)}. {reason} Run the group level again."
        logger.warning("%s", SeriesCode.GROUP_OUTDATED(text))
