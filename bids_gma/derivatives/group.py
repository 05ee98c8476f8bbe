"""Write the group's tables, and tell whether the ones already there are up to date."""

from __future__ import annotations

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from bids_gma.analysis.tables import GroupTables
from bids_gma.derivatives.files import remove, write_error
from bids_gma.derivatives.notes import left_out_keys, warning_keys
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import analysis_to_json, digest
from bids_gma.derivatives.tables import FORMAT_VERSION, write_table
from bids_gma.errors import UsageError
from bids_gma.findings.catalogue import by_stakes
from bids_gma.methods import DEFAULT_METHODS, METHODS
from bids_gma.model.parameters import ROLES, Effect, InGroup, Omega, Parameter, Variance
from bids_gma.records.group import Cohort, GroupResult
from bids_gma.records.participant import MEASURES
from bids_gma.records.search import GroupSearch
from bids_gma.settings.option import options_of
from bids_gma.settings.sections import OPTIONS, GroupSettings
from bids_gma.version import __version__

# ``estimates`` comes last: its sidecar vouches for the rest.
_TABLES = tuple(reversed([field.name for field in fields(GroupTables)]))
# A table, its columns' descriptions, and the rest of its sidecar.
Described = tuple[pd.DataFrame, Mapping[str, str], dict[str, object]]

_COLUMNS = {
    "method": "The estimator.",
    "parameter": "The name of what is estimated; see Parameters.",
    "estimate": "The estimate from the whole sample.",
    "se": "The standard deviation of the bootstrap's draws; slope's is by the delta method.",
    "ci_lower": "The lower end of the interval: the bootstrap's, or for slope Fieller's.",
    "ci_upper": "The upper end of the interval: the bootstrap's, or for slope Fieller's.",
    "p_value": "The two-sided p-value against zero: the bootstrap's, or for slope Fieller's.",
    "criterion": "What the method maximises over delta. Methods' values cannot be compared.",
    "replicate": "The resample, from 1; the same for every method. One that failed is n/a.",
    "participant_id": "The participant.",
    "n_runs": "Runs pooled.",
    "n_volumes": "Volumes retained, over those runs.",
    "n_rows": "Volumes that enter the fit: those retained together with all their lags.",
    "stationary": "1 if the participant's fitted VAR is stationary, else 0.",
    "outlier": "1 if the participant's own A, B or C lies far from the others', else 0.",
    **{name: f"{meaning[0].upper()}{meaning[1:]}." for name, meaning in MEASURES.items()},
    "warnings": "The codes of the warnings about the participant's inputs and series.",
    "influential": "1 if the estimates move clearly, or a claim may fall, without them; else 0.",
    "control": "The control region.",
    "used": "1 if the control measured the path correlation, else 0.",
    "reason": "Why the control was not used.",
    "lags": "The order of the VAR. Every order is fitted to the same volumes.",
    "aic": "Akaike's criterion, summed over participants. Lower is better.",
    "bic": "The Bayesian information criterion, summed over participants. Lower is better.",
    "share_best_aic": "The share of participants whose AIC is lowest at this order.",
    "share_best_bic": "The share of participants whose BIC is lowest at this order.",
    "share_not_white": "The share of participants whose residuals fail a whiteness test at 5%.",
    "n_participants": "Participants with enough usable volumes for this row.",
    "delta": "The correlation between the two regions' innovations.",
    "A": "The treatment's effect on the mediator.",
    "B": "The mediator's effect on the outcome.",
    "C": "The direct effect: the treatment's on the outcome, with the mediator held fixed.",
    "AB": "The indirect effect, A times B.",
    "AB_difference": "The indirect effect as total minus C.",
    "total": "The treatment's total effect on the outcome.",
    "path_correlation": "The correlation of A and C between participants that slope assumes.",
    "explaining_correlation": "The correlation of A and C that would give this result with B = 0.",
}
# What the default --method and --method all stood for in format 1, and do now.
_FORMER_DEFAULT = ("two-stage", "bcd", "marginal")
_METHODS_SINCE_FORMAT_1 = {
    _FORMER_DEFAULT: DEFAULT_METHODS,
    (*_FORMER_DEFAULT, "macc-two-stage", "macc-bcd", "kkb", "baron-kenny"): tuple(METHODS),
}


@dataclass(frozen=True)
class GroupProvenance:
    """A group analysis's options, by their config keys, and a fingerprint of all that it read."""

    options: Mapping[str, Any]
    inputs: str

    @classmethod
    def of(
        cls, cohort: Cohort, settings: GroupSettings, report_links: Sequence[str]
    ) -> GroupProvenance:
        """Describe the analysis that is about to run."""
        options = {
            option.key: option.plain(getattr(section, option.field))
            for section in (settings.inference, cohort.model, settings.selection)
            for option in options_of(type(section))
            if option.recorded
        }
        inputs = hashlib.sha256(cohort.gram.factor.tobytes() + cohort.covariates.matrix.tobytes())
        settings_used = cohort.participants[0].settings_fingerprint
        groups = (cohort.covariates.terms, cohort.covariates.group_sizes)
        rest = (__version__, settings_used, cohort.left_out, cohort.roster, groups, report_links)
        inputs.update(repr(rest).encode(errors="backslashreplace"))
        for each in cohort.participants:
            runs = [
                (run.stem, run.repetition_time, run.nuisance_rank, run.mean_fd) for run in each.runs
            ]
            inputs.update(repr((runs, each.left_out)).encode(errors="backslashreplace"))
            inputs.update(b"".join(x.tobytes() for run in each.runs for x in run.controls.values()))
        return cls(options, inputs.hexdigest())


def stored_summary(
    paths: AnalysisPaths,
    provenance: GroupProvenance,
    *,
    overwrite: bool,
    tables: Sequence[str] = _TABLES,
) -> str | None:
    """Give the summary of results that are whole and up to date. Refuse to replace other ones."""
    path = paths.group_table(tables[-1]).with_suffix(".json")
    try:
        notes = json.loads(path.read_bytes())
        if notes["FormatVersion"] > FORMAT_VERSION:
            changes = ["a newer version of bids-gma wrote them"]
        else:
            changes = _changes(notes, provenance.options)
        same = _with_defaults(notes["Settings"], provenance.options) == provenance.options
        current = same and not changes and notes["InputsFingerprint"] == provenance.inputs
        current &= notes.get("SourcesFingerprint") == sources_fingerprint(paths, notes["Sources"])
        if current and notes["Files"] == _digests(paths, tables):
            return "\n".join(notes["Summary"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None  # absent or damaged: there is nothing to protect
    if changes and not overwrite:
        raise UsageError(
            f"{path.parent} holds results of {paths.group_entities} made with other settings: "
            f"{'; '.join(changes)}. Replace them with --overwrite, or keep both with --variant."
        )
    return None


def _with_defaults(stored: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Give the options that are newer than a sidecar their defaults."""
    options = {option.key: option for option in OPTIONS}
    return {key: stored.get(key, options[key].plain(options[key].default)) for key in keys}


def _changes(notes: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Say what the user changed. A list of methods that has grown by itself is no such change."""
    stored = _with_defaults(notes["Settings"], now)
    if notes["FormatVersion"] == 1:
        grown = _METHODS_SINCE_FORMAT_1.get(tuple(stored["method"]))
        if grown == tuple(now["method"]):
            stored["method"] = now["method"]
    return [
        f"--{key.replace('_', '-')} was {_shown(stored[key])} and is now {_shown(value)}"
        for key, value in now.items()
        if stored[key] != value
    ]


def write_group(
    paths: AnalysisPaths,
    result: GroupResult,
    provenance: GroupProvenance,
    verdict: str,
    summary: str,
) -> None:
    """Replace an analysis's tables."""
    shared, tables = group_notes(paths, result, provenance) | {"Verdict": verdict}, {}
    for name in _TABLES:
        table, notes = getattr(result.tables, name), dict(shared)
        if "parameter" in table:
            notes["Parameters"] = describe(table["parameter"].unique(), result.parameters)
        if name == "omega":
            notes["OmegaCaveat"] = (
                "Corrected for denoising, if the nuisance is unrelated to the noise."
            )
        tables[name] = table, describe(table.columns, result.parameters), notes
    replace_tables(paths, tables, summary)


def replace_tables(paths: AnalysisPaths, tables: Mapping[str, Described], summary: str) -> None:
    """Write every table aside before replacing any, so that a full disk loses nothing.

    The last one's sidecar holds the ``summary``, and vouches for the rest.
    """
    folder, names = paths.group_table("estimates").parent, list(tables)
    aside = replace(paths, root=folder / f".{paths.group_entities}.{uuid.uuid4().hex}")
    try:
        for name, (table, columns, notes) in tables.items():
            if name == names[-1]:
                write_table(aside.group_table(name), table, columns, {})
                notes = notes | {"Summary": summary.splitlines(), "Files": _digests(aside, names)}
            write_table(aside.group_table(name), table, columns, notes)
        for stale in (paths.group_report, *paths.group_figures()):
            remove(stale)
        for name in names:
            for suffix in (".tsv", ".json"):
                written = aside.group_table(name).with_suffix(suffix)
                written.replace(folder / written.name)
    except OSError as error:
        raise write_error(folder, error) from error
    finally:
        shutil.rmtree(aside.root, ignore_errors=True)


def remove_leftovers(paths: AnalysisPaths) -> None:
    """Delete the tables that a killed job of this analysis had written aside."""
    for folder in paths.group_table("estimates").parent.glob(f".{paths.group_entities}.*"):
        shutil.rmtree(folder, ignore_errors=True)


def _digests(paths: AnalysisPaths, names: Sequence[str]) -> dict[str, str]:
    tables = [paths.group_table(name) for name in names]
    files = [*tables, *(table.with_suffix(".json") for table in tables[:-1])]
    return {path.name: digest(path.read_bytes()) for path in files}


def sources_fingerprint(paths: AnalysisPaths, sources: Iterable[str]) -> str:
    """Fingerprint the participants' tables, which tells without their series if any has changed."""
    files = (paths.root / source.removeprefix("bids::") for source in sources)
    return digest(b"".join(file.read_bytes() for file in files if file.is_file()))


def _shown(value: object) -> str:
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return "unset" if value in (None, []) else text if len(text) < 80 else f"{text[:77]}..."


def sample_notes(
    paths: AnalysisPaths, result: GroupResult | GroupSearch, provenance: GroupProvenance
) -> dict[str, object]:
    """Say what any result was made from, and what it warns of."""
    files = (paths.estimates(name[4:]).relative_to(paths.root) for name in result.participant_ids)
    sources = [f"bids::{file.as_posix()}" for file in files]
    findings = by_stakes(result.findings)
    return {
        "Settings": provenance.options,
        "ParticipantSettings": analysis_to_json(result.analysis),
        "InputsFingerprint": provenance.inputs,
        **warning_keys(findings),
        **left_out_keys(result.left_out),
        "ExcludedRuns": result.roster.excluded_runs,
        "ParticipantWarnings": result.roster.warned,
        "Sources": sources,
        "SourcesFingerprint": sources_fingerprint(paths, sources),
    }


def group_notes(
    paths: AnalysisPaths, result: GroupResult, provenance: GroupProvenance
) -> dict[str, object]:
    """Give what every sidecar of an analysis says."""
    verdict = result.verdict
    robustness, drawn = result.robustness, result.inference.n_bootstrap
    return {
        **sample_notes(paths, result, provenance),
        "LeadMethod": result.lead_method,
        "RepetitionTime": result.repetition_time,
        "Conclusion": verdict.conclusion.value,
        "Direction": {1: "positive", -1: "negative"}.get(verdict.direction),
        "OmegaCaveat": result.omega_caveat,
        "Resamples": {
            method: {"Drawn": drawn, "Failed": n.n_failed, "OnBoundary": n.n_on_boundary}
            for method, n in result.resampling.items()
        },
        "ABChangesSignAt": robustness and robustness.sign_changes,
        "ABExcludesZeroWithin": robustness and robustness.excludes_zero,
        "ReferenceLevels": {t.covariate: t.reference for t in result.terms if t.reference},
        "ResampledWithin": result.strata,
    }


def describe(names: Iterable[str], parameters: Iterable[Parameter]) -> dict[str, str]:
    """Describe columns or parameters by name. Those with parts must be among ``parameters``."""
    keys = {str(key): key for key in parameters}
    return {name: _description(keys.get(name, name)) for name in names}


def _description(key: Parameter) -> str:
    match key:
        case Omega(source, target, lag):
            source_role, target_role = ROLES[source - 1], ROLES[target - 1]
            return (
                f"The influence of the {source_role}'s error on the {target_role}'s, {lag} "
                "volume(s) later."
            )
        case Variance(path):
            return f"The variance of {path} between participants, after any covariates."
        case Effect(path, term):
            return (
                f"The effect of {term} on {path}: the slope per unit at the sample's mean, or a "
                "level's difference from the reference level."
            )
        case InGroup(path, covariate, level):
            return f"{path} where {covariate} is {level}, with other covariates at their means."
    return _COLUMNS[str(key)]
