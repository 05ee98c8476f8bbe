"""Match a caller's covariates and families to the participants."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bids_gma.api.keywords import OWN
from bids_gma.api.series import ID, MISSING
from bids_gma.errors import DataError, UsageError
from bids_gma.findings.finding import first_few
from bids_gma.model.algebra import Floats
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families


def as_design(covariates: Any, families: Any, ids: Sequence[str]) -> Covariates:
    """Read the two keywords, either of which may be absent, for series that are not stored.

    What has labels is matched by them, and only a plain list or array by its order.
    """
    if covariates is None or covariates is OWN:
        covariates = {}
    return as_covariates(covariates, ids, as_families(families, ids))


def as_families(given: Any, ids: Sequence[str]) -> Families:
    """Join those who share a value. Whoever has none is a family of one."""
    if given is None or given is OWN:
        return Families.unrelated(len(ids))
    if isinstance(given, str):
        raise UsageError(
            f"families={given!r} names a column, which needs a stored analysis. Give each "
            f"participant's family: a list in their order, or a Series indexed by {ID}."
        )
    if isinstance(given, pd.DataFrame):
        if ID in given:
            given = given.set_index(ID)
        if given.shape[1] != 1:
            raise UsageError(f"families must have one column besides {ID}, not {given.shape[1]}.")
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series | Mapping):
        labels = {str(label) for label in dict(given)}
        if labels.isdisjoint(ids):
            raise DataError(
                f"families names none of the participants, such as {ids[0]}. Index it by {ID}."
            )
    names = []
    for cell in _matched("families", given, ids):
        names.append(None if str(cell).strip() in MISSING else cell)
    return Families.of(names)


def as_covariates(given: Any, ids: Sequence[str], families: Families) -> Covariates:
    """Code a table's columns: numbers as slopes, and anything else as groups."""
    if not isinstance(given, pd.DataFrame | Mapping):
        raise UsageError(
            f"covariates must be a table with a column {ID}, or a mapping from each covariate's "
            f"name to its values, not {type(given).__name__}."
        )
    if ID in given:
        given = pd.DataFrame(given).set_index(ID)
    columns: dict[str, Floats | Sequence[str]] = {}
    chosen = {}
    for key, values in given.items():
        name = str(key)
        cells = _matched(f"The covariate {name}", values, ids)
        lacking = [
            who for who, cell in zip(ids, cells, strict=True) if str(cell).strip() in MISSING
        ]
        if lacking:
            raise DataError(
                f"The covariate {name} has no value for {first_few(lacking, 5)}. Values are "
                f"matched by {ID}; leave out the participants who have none."
            )
        numbers = [isinstance(x, Real) and not isinstance(x, bool) for x in cells.tolist()]
        if isinstance(cells.dtype, pd.CategoricalDtype):
            chosen[name] = str(cells.cat.remove_unused_categories().cat.categories[0])
        elif all(numbers):
            columns[name] = cells.to_numpy(float)
            if not np.isfinite(columns[name]).all():
                raise DataError(f"The covariate {name} has a value that is infinite.")
            continue
        columns[name] = list(map(str, cells))
    return Covariates.of(len(ids), columns, chosen, families)


def _matched(what: str, values: Any, ids: Sequence[str]) -> "pd.Series[Any]":
    if isinstance(values, pd.Series | Mapping):
        labelled = pd.Series(values).rename(index=str)
        twice = labelled.index[labelled.index.duplicated()].tolist()
        if twice:
            raise DataError(f"{what} has several values for {first_few(twice, 5)}.")
        # Truth values and whole numbers would change type around a missing participant.
        kept = labelled if labelled.dtype == "category" else labelled.astype(object)
        return kept.reindex(list(ids))
    if np.ndim(values) != 1 or len(values) != len(ids):
        raise DataError(f"{what} needs one value for each of {len(ids)} participants.")
    return pd.Series(values)
