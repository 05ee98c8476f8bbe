"""The files of one pair's group result."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bids_gma.analysis.reference import Standing
from bids_gma.analysis.verdict import Verdict
from bids_gma.derivatives.columns import describe
from bids_gma.derivatives.group import DescribedTable, GroupFiles, cohort_notes
from bids_gma.kinds import PAIR
from bids_gma.model.parameters import Effect, Parameter, Term
from bids_gma.records.pair import GroupPair

_DIRECTIONS = {1: "positive", -1: "negative", 0: None}
_CORRECTED = "Corrected for denoising, if the nuisance is unrelated to the noise."


def pair_files(result: GroupPair, claims: Mapping[Term, str]) -> GroupFiles:
    """Describe the tables. ``claims`` word the verdict on each covariate."""
    tables = {}
    for suffix in PAIR.tables:
        table = getattr(result.tables, suffix)
        own = parameter_notes(table, result.parameters)
        if suffix == "omega":
            own["OmegaCaveat"] = _CORRECTED
        tables[suffix] = DescribedTable(table, describe(table.columns, result.parameters), own)
    of_covariates = {}
    for term, verdict in result.covariate_verdicts.items():
        of_covariates[str(Effect("AB", term))] = {
            "Verdict": claims[term],
            "Conclusion": verdict.conclusion.value,
            "Direction": _DIRECTIONS[verdict.direction],
        }
    robustness = result.robustness
    notes = {
        **cohort_notes(result.cohort),
        **inference_notes(result, result.verdict),
        "Standing": _standing_notes(result.standing),
        "NoReference": result.no_reference or None,
        "FoundBy": result.cohort.found_by,
        "CovariateVerdicts": of_covariates,
        "OmegaCaveat": result.omega_caveat,
        "ABChangesSignAt": robustness.sign_changes if robustness else None,
        "ABExcludesZeroWithin": robustness.excludes_zero if robustness else None,
    }
    return GroupFiles(tables, notes)


def _standing_notes(standing: Standing | None) -> dict[str, object] | None:
    if standing is None:
        return None
    return {
        "Rank": standing.rank,
        "Regions": standing.count,
        "Participants": standing.n_participants,
        "StandsOut": standing.stands_out,
    }


def inference_notes(result: GroupPair, verdict: Verdict) -> dict[str, object]:
    """Say which way a ``verdict`` points, and how a pair was resampled."""
    resamples = {}
    for method, resampled in result.resampling.items():
        resamples[method] = {
            "Drawn": result.inference.n_bootstrap,
            "Failed": resampled.n_failed,
            "OnBoundary": resampled.n_on_boundary,
        }
    return {
        "Direction": _DIRECTIONS[verdict.direction],
        "LeadMethod": result.lead_method,
        "DecidedBy": verdict.heard,
        "Resamples": resamples,
        "ReferenceLevels": {t.covariate: t.reference for t in result.terms if t.reference},
        "ResampledWithin": result.cohort.covariates.stratified,
    }


def parameter_notes(table: pd.DataFrame, keys: Sequence[Parameter]) -> dict[str, object]:
    """Describe the parameters that a table's rows name, if they name any."""
    if "parameter" not in table:
        return {}
    return {"Parameters": describe(table["parameter"].unique(), keys)}
