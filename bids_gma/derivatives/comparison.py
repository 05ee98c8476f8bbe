"""Write a comparison's tables, as the group's are written."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from bids_gma.analysis.comparison import SIDES, ComparisonTables
from bids_gma.derivatives.group import (
    Described,
    GroupProvenance,
    describe,
    group_notes,
    replace_tables,
    sources_fingerprint,
)
from bids_gma.derivatives.notes import left_out_keys, warning_keys
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.findings.catalogue import by_stakes
from bids_gma.records.comparison import ComparisonResult

# ``comparison`` comes last: its sidecar vouches for the rest.
TABLES = tuple(reversed([field.name for field in fields(ComparisonTables)]))
_OF_BOTH = ("Settings", "InputsFingerprint", "LeadMethod", "Resamples", "ReferenceLevels")
_OF_EACH = ("ParticipantSettings", "RepetitionTime", "ExcludedRuns", "ParticipantWarnings")
_CHANGE = "The second analysis's value minus the first's."


@dataclass(frozen=True)
class ComparisonPaths(AnalysisPaths):
    """Where a comparison keeps its files. It belongs to no one task."""

    @property
    def entities(self) -> str:
        """``desc-FIRSTVsSECOND``."""
        return f"desc-{self.name}"


def write_comparison(
    paths: ComparisonPaths,
    sides: Sequence[AnalysisPaths],
    result: ComparisonResult,
    provenance: GroupProvenance,
    *,
    verdict: str,
    summary: str,
) -> None:
    """Replace a comparison's tables."""
    each: list[dict[str, Any]] = [
        group_notes(*side, provenance) for side in zip(sides, result.sides, strict=True)
    ]
    sources = [source for notes in each for source in notes["Sources"]]
    findings = by_stakes(result.findings)
    shared = {
        **{key: each[0][key] for key in (*_OF_BOTH, "ResampledWithin")},
        **{
            side.title(): {key: notes[key] for key in _OF_EACH}
            for side, notes in zip(SIDES, each, strict=True)
        },
        "Participants": result.sides[0].participant_ids,
        "SharedDelta": result.sharing_delta,
        "Verdict": verdict,
        "Conclusion": result.verdict.conclusion.value,
        "Direction": {1: "positive", -1: "negative"}.get(result.verdict.direction),
        **warning_keys(findings),
        **left_out_keys(result.left_out),
        "Sources": sources,
        "SourcesFingerprint": sources_fingerprint(paths, sources),
    }
    tables: dict[str, Described] = {}
    for name in TABLES:
        table, keys = getattr(result.tables, name), result.sides[0].parameters
        columns = describe(table.columns.drop("side", errors="ignore"), keys)
        notes = dict(shared)
        if "parameter" in table:
            notes["Parameters"] = describe(table["parameter"].unique(), keys)
        if "side" in table:
            columns["side"] = "The analysis, first or second, in those who have both."
        else:
            notes["Description"] = f"Every estimate is a difference. {_CHANGE}"
            columns["estimate"] = _CHANGE
        tables[name] = table, columns, notes
    replace_tables(paths, tables, summary)
