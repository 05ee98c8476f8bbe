"""Apply the items of ``--include`` to the values of one column."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from bids_gma.errors import NothingSelectedError, UsageError
from bids_gma.findings.finding import first_few
from bids_gma.inputs.bids.participants import Trait
from bids_gma.inputs.bids.spellings import numeric_column, refuse_mostly_numbers
from bids_gma.inputs.suggestions import nearest
from bids_gma.settings.inference import COMPARISONS, Inclusion

_MOST_LEVELS_LISTED = 20


def unselected(
    criteria: Sequence[Inclusion], trait: Trait, cells: pd.Series[str]
) -> dict[str, str]:
    """Give the first reason, by label, of each who has none of the values or fails a comparison."""
    reasons: dict[str, str] = {}
    levels = [_level(each, trait) for each in criteria if each.relation not in COMPARISONS]
    if levels:
        for label in cells.index[~cells.isin(levels)]:
            reasons[label] = f"Not selected by --include {criteria[0].column}."
    for criterion in criteria:
        if criterion.relation in COMPARISONS:
            for label in cells.index[~_passes(criterion, trait, cells)]:
                reasons.setdefault(label, f"Not selected by --include {criterion}.")
    return reasons


def _level(criterion: Inclusion, trait: Trait) -> str:
    level = trait.column.level(criterion.value)
    if level:
        return level
    choices = sorted(set(trait.column.cells.dropna()))
    if len(choices) > _MOST_LEVELS_LISTED:
        choices = nearest(criterion.value, choices) or choices
    raise NothingSelectedError(
        f"Nobody in {trait.table.path} has {criterion}. Choose from {first_few(choices)}."
    )


def _passes(criterion: Inclusion, trait: Trait, cells: pd.Series[str]) -> pd.Series[bool]:
    numbers = numeric_column(cells)
    if numbers is None:
        refuse_mostly_numbers(criterion.column, cells.dropna(), str(trait.table.path))
        raise UsageError(
            f"--include {criterion} needs numbers, but {criterion.column} in {trait.table.path} "
            f"holds {first_few(sorted(set(cells.dropna())))}. Use COLUMN=VALUE."
        )
    passed: pd.Series[bool] = COMPARISONS[criterion.relation](numbers, float(criterion.value))
    if numbers.notna().any() and not passed.any():
        raise NothingSelectedError(
            f"Nobody has {criterion}: it ranges from {numbers.min():.4g} to {numbers.max():.4g}."
        )
    return passed
