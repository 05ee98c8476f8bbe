"""Write a group result of any kind, in place of whatever had its name."""

from __future__ import annotations

import json
import shutil
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bids_gma.derivatives.files import encoded, remove, write_bytes, write_error
from bids_gma.derivatives.notes import left_out_keys, warning_keys
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import analysis_to_json, digest
from bids_gma.derivatives.results import sources_fingerprint
from bids_gma.derivatives.tables import write_table
from bids_gma.findings.catalogue import by_stakes
from bids_gma.records.group import Cohort, GroupResult
from bids_gma.settings.option import options_of
from bids_gma.settings.sections import GroupSettings
from bids_gma.version import __version__


@dataclass(frozen=True)
class GroupProvenance:
    """What a result is made from.

    ``options`` are those that its kind uses, by their config keys. ``inputs`` is a fingerprint of
    all else that its files show. ``sources`` are the participants' tables, as BIDS URIs.
    """

    options: Mapping[str, Any]
    inputs: str
    sources: Sequence[str]

    @classmethod
    def of(
        cls,
        paths: AnalysisPaths,
        cohorts: Mapping[AnalysisPaths, Cohort],
        settings: GroupSettings,
        also_shown: Sequence[str],
    ) -> GroupProvenance:
        """Describe the result that is about to be made."""
        model = next(iter(cohorts.values())).model
        options = {}
        for section in (settings.inference, model, settings.selection):
            for option in options_of(type(section)):
                if option.key in paths.kind.options:
                    options[option.key] = option.plain(getattr(section, option.field))
        inputs: list[object] = [__version__, also_shown]
        sources = []
        for source, cohort in cohorts.items():
            inputs.append(_shown_of(cohort))
            for label in cohort.labels:
                sources.append(
                    f"bids::{source.estimates(label).relative_to(paths.root).as_posix()}"
                )
        return cls(options, digest(encoded(json.dumps(inputs, default=repr))), sources)


def _shown_of(cohort: Cohort) -> list[object]:
    """List all that a result takes from a cohort. ``considered`` stands for the series."""
    covariates = cohort.covariates
    return [
        cohort.considered,
        _columns_used(cohort),
        covariates.families.codes.tolist(),
        [(each.label, each.left_out, each.mean_fd) for each in cohort.participants],
        [covariates.terms, covariates.group_sizes, covariates.matrix.tolist()],
        [cohort.left_out, cohort.findings, cohort.warned, cohort.found_by],
        [[run.no_reference for run in each.runs] for each in cohort.participants],
    ]


def _columns_used(cohort: Cohort) -> dict[str, dict[str, str]]:
    """Give each column's table, and one fingerprint of everyone's values, which shows no one's."""
    used = {}
    for name, trait in cohort.traits.items():
        fingerprint = trait.fingerprint(cohort.considered, cohort.sessions)
        used[name] = {"Table": trait.table.place, "Fingerprint": fingerprint}
    return used


@dataclass(frozen=True)
class DescribedTable:
    """A table, its columns' descriptions, and what its sidecar alone says."""

    table: pd.DataFrame
    columns: Mapping[str, str]
    notes: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class GroupFiles:
    """A result's ``tables`` by suffix, what all their sidecars say, and any ``maps`` by name."""

    tables: Mapping[str, DescribedTable]
    notes: Mapping[str, object]
    maps: Mapping[str, bytes] = field(default_factory=dict)


def cohort_notes(cohort: Cohort) -> dict[str, object]:
    """Say how one analysis's series were made, and what is known of its participants."""
    return {
        "ParticipantSettings": analysis_to_json(cohort.analysis),
        "RepetitionTime": cohort.repetition_time,
        "ExcludedRuns": cohort.excluded_runs,
        "ParticipantWarnings": cohort.warned,
    }


def result_notes(
    paths: AnalysisPaths, result: GroupResult, provenance: GroupProvenance, verdict: str
) -> dict[str, object]:
    """Give what the sidecars of every kind of result say."""
    return {
        "Kind": paths.kind.name,
        "Verdict": verdict,
        "Conclusion": result.conclusion.value,
        "Settings": provenance.options,
        "NumberOfFamilies": result.cohort.covariates.families.count,
        "InputsFingerprint": provenance.inputs,
        **warning_keys(by_stakes(result.findings)),
        **left_out_keys(result.cohort.left_out),
        "Sources": provenance.sources,
        "SourcesFingerprint": sources_fingerprint(paths.root, provenance.sources),
    }


def replace_result(paths: AnalysisPaths, files: GroupFiles, cohort: Cohort, summary: str) -> None:
    """Write every file aside before replacing any, so that a full disk loses nothing.

    The main table's sidecar comes last. It holds the ``summary``, and vouches for the rest.
    """
    folder = paths.group_folder
    aside = replace(paths, root=folder / f".{paths.group_entities}.{uuid.uuid4().hex}")
    try:
        written = _write_aside(aside, files, cohort, summary)
        names = {path.name for path in written}
        for old in (paths.group_report, *paths.group_figures(), *paths.group_files()):
            if old.name not in names:
                remove(old)
        for path in written:
            path.replace(folder / path.name)
    except OSError as error:
        raise write_error(folder, error) from error
    finally:
        shutil.rmtree(aside.root, ignore_errors=True)


def _write_aside(
    aside: AnalysisPaths, files: GroupFiles, cohort: Cohort, summary: str
) -> list[Path]:
    written = []
    for name, content in files.maps.items():
        write_bytes(aside.group_folder / name, content)
        written.append(aside.group_folder / name)
    for suffix in reversed(aside.kind.tables):
        path, described = aside.group_table(suffix), files.tables[suffix]
        notes = {**files.notes, **described.notes}
        write_table(path, described.table, described.columns, notes)
        written.append(path)
        if path == aside.group_result:
            notes["Considered"] = cohort.considered
            notes["ColumnsUsed"] = _columns_used(cohort)
            notes["Summary"] = summary.splitlines()
            notes["Files"] = {each.name: digest(each.read_bytes()) for each in written}
            write_table(path, described.table, described.columns, notes)
        written.append(path.with_suffix(".json"))
    return written


def remove_leftovers(paths: AnalysisPaths) -> None:
    """Delete the files that a killed job of this result had written aside."""
    for folder in paths.group_folder.glob(f".{paths.group_entities}.*"):
        shutil.rmtree(folder, ignore_errors=True)
