"""Open a stored group result of any kind and format."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bids_gma.analysis.verdict import Conclusion
from bids_gma.derivatives.catalogue import LABEL, names_in
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import analysis_from_json, digest
from bids_gma.derivatives.tables import FORMAT_VERSION, read_table
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.kinds import KINDS
from bids_gma.methods import DEFAULT_METHODS, METHODS
from bids_gma.records.participant import Analysis
from bids_gma.settings.sections import OPTIONS

DAMAGED = "Its files were changed or damaged after they were written."
NEWER = "A newer version of bids-gma wrote it."
_OLD_VERDICT = (
    "Version 0.2.0 called this result supported on the strength of its controls, which is too "
    "lenient. Take it as conditional until you have run both levels again."
)
_FILE = re.compile(
    rf"(?:task-({LABEL})_)?desc-({LABEL})(?:_variant-({LABEL}))?_(\w+)\.(?:tsv|json)"
)
_SOURCE = re.compile(rf".*/sub-({LABEL})_task-({LABEL})_desc-({LABEL})_\w+\.tsv")
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
# What the default --method and --method all stood for in format 1, and do now.
_FORMER_DEFAULT = ("two-stage", "bcd", "marginal")
_METHODS_SINCE_FORMAT_1 = {
    _FORMER_DEFAULT: DEFAULT_METHODS,
    (*_FORMER_DEFAULT, "macc-two-stage", "macc-bcd", "kkb", "baron-kenny"): tuple(METHODS),
}


@dataclass(frozen=True)
class Source:
    """An analysis that a result was made from: its settings then, and who entered."""

    paths: AnalysisPaths
    analysis: Analysis
    labels: tuple[str, ...]
    excluded_runs: tuple[str, ...]


@dataclass(frozen=True)
class StoredResult:
    """A group result as its files give it. ``Currency`` tells whether it still holds.

    Attributes
    ----------
    notes
        The main table's sidecar. It is empty if that cannot be read, and so are the next four.
    options
        The group options that its kind uses, by their config keys.
    damage
        Why its tables cannot be used, if they cannot.
    """

    paths: AnalysisPaths
    notes: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()
    findings: tuple[Finding, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    damage: str | None = None

    @property
    def suffixes(self) -> list[str]:
        """Those of its tables, the main one first. An older format may lack some."""
        files = self.notes.get("Files", ())
        return [x for x in self.paths.kind.tables if self.paths.group_table(x).name in files]

    def table(self, suffix: str) -> pd.DataFrame:
        """Read one of its tables."""
        return read_table(self.paths.group_table(suffix))

    def is_whole(self) -> bool:
        """Tell whether its maps and other sidecars, too, are as they were written."""
        return not self.damage and _are_unchanged(self.paths.group_folder, self.notes["Files"])

    @property
    def options_today(self) -> dict[str, Any]:
        """The options that its command would stand for now. Lists of methods have grown."""
        options = dict(self.options)
        if "method" in options and self.notes["FormatVersion"] == 1:
            methods = tuple(options["method"])
            options["method"] = list(_METHODS_SINCE_FORMAT_1.get(methods, methods))
        return options

    def other_options(self, now: Mapping[str, Any]) -> dict[str, Any]:
        """Give the stored value of each option that the user has since changed."""
        today = self.options_today
        return {key: own for key, own in self.options.items() if now[key] not in (own, today[key])}


def find_results(root: Path) -> list[StoredResult]:
    """Open every group result of an output folder, in the order of their names."""
    found: dict[AnalysisPaths, None] = {}
    for name in sorted(names_in(os.fspath(root / "group"))):
        match = _FILE.fullmatch(name)
        if match is None:
            continue
        task, analysis, variant, suffix = match.groups()
        for kind in KINDS.values():
            if kind.tables[0] == suffix:
                found[AnalysisPaths(root, task or "", analysis, variant, kind)] = None
                break
    results = [open_result(paths) for paths in found]
    return [result for result in results if result]


def open_result(paths: AnalysisPaths) -> StoredResult | None:
    """Open one result, if there is any trace of its main table."""
    sidecar = paths.group_result.with_suffix(".json")
    if not os.path.lexists(sidecar) and not os.path.lexists(paths.group_result):
        return None
    try:
        notes = json.loads(sidecar.read_bytes())
        if notes["FormatVersion"] > FORMAT_VERSION:
            return StoredResult(paths, damage=NEWER)
        return _from_notes(paths, notes)
    except _UNREADABLE:
        return StoredResult(paths, damage=DAMAGED)


def _from_notes(paths: AnalysisPaths, notes: Mapping[str, Any]) -> StoredResult:
    if "Kind" in notes:  # before format 3, the main table's suffix told the kind
        paths = replace(paths, kind=KINDS[notes["Kind"]])
    options = {}
    for option in OPTIONS:
        if option.key in paths.kind.options:  # one that is newer than the sidecar has its default
            options[option.key] = notes["Settings"].get(option.key, option.plain(option.default))
    if "WarningCodes" in notes:
        findings = tuple(map(Finding, notes["WarningCodes"], notes["Warnings"]))
    else:
        findings = tuple(map(SeriesCode.UNCODED, notes["Warnings"]))
    if notes["FormatVersion"] == 2 and notes.get("Conclusion") == Conclusion.SUPPORTED.value:
        findings = (CohortCode.OLD_VERDICT(_OLD_VERDICT), *findings)
    left_out = tuple(LeftOut(entry["Name"], entry["Reason"]) for entry in notes["LeftOut"])
    tables = {name: own for name, own in notes["Files"].items() if name.endswith(".tsv")}
    usable = paths.group_result.name in tables and _are_unchanged(paths.group_folder, tables)
    sources = _sources(paths.root, notes)
    return StoredResult(
        paths, notes, options, sources, findings, left_out, None if usable else DAMAGED
    )


def _sources(root: Path, notes: Mapping[str, Any]) -> tuple[Source, ...]:
    labels: dict[tuple[str, str], list[str]] = {}
    for uri in notes["Sources"]:
        match = _SOURCE.fullmatch(uri)
        if match is None:
            raise ValueError(uri)
        label, task, name = match.groups()
        labels.setdefault((task, name), []).append(label)
    described = [notes["First"], notes["Second"]] if "First" in notes else [notes]
    sources = []
    for (task, name), own in zip(labels, described, strict=True):
        analysis = analysis_from_json(own["ParticipantSettings"])
        paths = AnalysisPaths(root, task, name, kind=analysis.regions.kind)
        excluded_runs = tuple(own.get("ExcludedRuns", ()))
        sources.append(Source(paths, analysis, tuple(labels[task, name]), excluded_runs))
    return tuple(sources)


def _are_unchanged(folder: Path, fingerprints: Mapping[str, str]) -> bool:
    try:
        return all(digest((folder / x).read_bytes()) == own for x, own in fingerprints.items())
    except OSError:
        return False


def sources_fingerprint(root: Path, sources: Iterable[str]) -> str:
    """Fingerprint the participants' own estimates, which are named as BIDS URIs."""
    files = (root / source.removeprefix("bids::") for source in sources)
    return digest(b"".join(file.read_bytes() for file in files if file.is_file()))
