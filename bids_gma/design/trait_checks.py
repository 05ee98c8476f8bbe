"""Warn where a column may have been read otherwise than the user meant."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence

import pandas as pd

from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding, first_few
from bids_gma.inputs.bids.descriptions import Descriptions, qualified
from bids_gma.inputs.bids.participants import Trait, declared_levels
from bids_gma.inputs.bids.spellings import as_number
from bids_gma.inputs.suggestions import name_some

# Between two groups, a slope is their difference.
_FEWEST_CODES = 3


def merged_spellings(name: str, trait: Trait, *, as_groups: bool) -> Iterator[Finding]:
    """Say which spellings were taken as one, unless they are numbers used as numbers."""
    merged = []
    for spellings in trait.column.merged:
        if as_groups or as_number(spellings[0]) is None:
            merged.append(" = ".join(spellings))
    if merged:
        yield CohortCode.SPELLINGS_MERGED(
            f"In {name}, {first_few(merged, 5)}. If those differ, list them as Levels in "
            f"{_sidecar(trait)}."
        )


def coded_groups(
    name: str, trait: Trait, descriptions: Descriptions, cells: pd.Series[str]
) -> Iterator[Finding]:
    """Check a covariate that gets a slope, for numbers that a sidecar lists as levels."""
    numbers = {}
    for cell in set(cells):
        number = as_number(cell)
        if number is not None:
            numbers[number] = cell
    if len(numbers) < _FEWEST_CODES:
        return
    declared: set[float | None] = set()
    sidecars = []
    for path, levels in declared_levels(descriptions.sidecars_of(trait), trait.name).items():
        listed = numbers.keys() & {as_number(level) for level in levels}
        if listed:
            declared |= listed
            sidecars.append(path.name)
    if len(declared) > len(numbers) / 2:
        codes = [numbers[number] for number in sorted(numbers)]
        yield CohortCode.CODED_GROUPS(
            f"{name} gets one slope, as if {first_few(codes, 5)} were amounts, but "
            f"{sidecars[0]} lists them as Levels. If they stand for groups, use --covariates "
            f"{shlex.quote(f'{name}={codes[0]}')}, which compares each other group with that one."
        )


def passed_over(
    name: str, trait: Trait, descriptions: Descriptions, labels: Sequence[str]
) -> Iterator[Finding]:
    """Say which table was used, if another gives these participants other values."""
    for other in descriptions.namesakes(name):
        differing = []
        for label in labels:
            used, unused = trait.meanings(label), other.meanings(label)
            if used and unused and used != unused:
                differing.append(label)
        if differing:
            yield CohortCode.COLUMN_IN_SEVERAL_TABLES(
                f"{name} was read from {trait.table.place}. {other.table.place} has other values "
                f"for {name_some(differing, 3)}. To use those, write {qualified(other)}."
            )
            return


def id_hint(trait: Trait, labels: Sequence[str]) -> str:
    """Give a sentence to append if one of these people has no row only for its leading zeros."""
    table = trait.table
    if any(label not in table.rows.index and table.has_id_like(label) for label in labels):
        return " An id there differs only by leading zeros: write it as the dataset does."
    return ""


def _sidecar(trait: Trait) -> str:
    return trait.table.path.with_suffix(".json").name
