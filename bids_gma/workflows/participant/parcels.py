"""A search's share of the participant level: clean every parcel, and tabulate their responses."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bids_gma.analysis.parcels import first_levels
from bids_gma.errors import DataError
from bids_gma.extraction.coverage import Parcel, RegionMean
from bids_gma.findings.finding import Finding
from bids_gma.findings.regions import RegionCode
from bids_gma.inputs.suggestions import without_folders
from bids_gma.model.algebra import Floats
from bids_gma.records.participant import Participant, ParticipantResult, RunParcels, parcel_runs

# Some of an atlas's parcels nearly always lie at the edge of the brain or of the field of view.
_USUAL = RegionCode.PARTIAL_COVERAGE.name.lower()


def clean_each(
    means: Mapping[Parcel, Callable[[], RegionMean]], alike: Callable[[Floats], Floats]
) -> tuple[RunParcels, list[Finding]]:
    """Clean each parcel that can be, as a mediator is, and note why the others cannot."""
    parcels = []
    series = {}
    warnings: list[Finding] = []
    for parcel, mean in means.items():
        try:
            found = mean()
            series[parcel.name] = alike(found.series)
        except DataError as error:
            parcels.append(replace(parcel, unusable=without_folders(str(error))))
            continue
        parcels.append(parcel)
        warnings += found.warnings
    return RunParcels(tuple(parcels), series), warnings


def clean_parcels(
    means: Mapping[Parcel, Callable[[], RegionMean]], alike: Callable[[Floats], Floats]
) -> tuple[RunParcels, list[Finding]]:
    """Clean a search's parcels. Each kind of warning is given once."""
    searched = {}
    for parcel, mean in means.items():
        searched[parcel] = partial(_overlapping, parcel) if parcel.overlaps else mean
    cleaned, warnings = clean_each(searched, alike)
    if not cleaned.series:
        reason = cleaned.parcels[0].unusable
        raise DataError(f"There is no usable parcel to search. For one: {reason}")
    by_code: dict[str, list[Finding]] = {}
    for warning in warnings:
        if warning.code != _USUAL:
            by_code.setdefault(warning.code, []).append(warning)
    counted = []
    for first, *rest in by_code.values():
        others = " The same holds for other parcels." if rest else ""
        counted.append(replace(first, message=first.message + others))
    return cleaned, counted


def _overlapping(parcel: Parcel) -> RegionMean:
    raise DataError(f"{parcel.name} overlaps the outcome.")


def fit_parcels(participant: Participant) -> ParticipantResult:
    """Give each parcel's A, and the outcome's total effect as estimated with it."""
    model = participant.analysis.model
    names, pooled = parcel_runs(participant.runs)
    (own,) = first_levels([pooled], model.lags, model.first_level)
    if not own.present.any():
        raise DataError(
            "No parcel can be fitted: the series are too short, or predicted exactly by earlier "
            "volumes. Use fewer --lags, the gls first level, or series that were not filtered."
        )
    values = {"A": own.a, "se_A": own.v11**0.5, "total": own.total, "se_total": own.v22**0.5}
    table = pd.DataFrame({"region": names, "n_runs": np.sum([run.has for run in pooled], axis=0)})
    for column, each in values.items():
        table[column] = np.where(own.present, each, np.nan)
    return ParticipantResult(participant, table)
