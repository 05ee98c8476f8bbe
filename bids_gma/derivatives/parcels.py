"""The layout of a search's ``parcels`` table: Z, R, ``retained``, and a column for each parcel."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bids_gma.derivatives.tables import NumberTable
from bids_gma.extraction.coverage import Parcel
from bids_gma.records.participant import RunParcels

_KEYS = {
    "Name": "name",
    "Spelling": "spelling",
    "Label": "label",
    "OverlapsOutcome": "overlaps",
    "TouchesOutcome": "touches",
    "Unusable": "unusable",
}
PARCEL_DESCRIPTION = (
    "A parcel, treated as a mediator is; n/a where Parcels says that it is unusable."
)
_FIRST_PARCEL = 3  # in format 2, which does not name each parcel's column


def column_names(found: RunParcels, taken: Collection[str]) -> dict[str, str]:
    """Name each parcel's column, never with a name that is ``taken``. Overlapping ones get none."""
    columns, names = {}, {parcel.name for parcel in found.parcels}
    for parcel in found.parcels:
        if parcel.overlaps:
            continue
        column = parcel.name
        while column in taken or (column != parcel.name and column in names):
            column = f"parcel_{column}"
        columns[parcel.name] = column
    return columns


def parcels_table(found: RunParcels, columns: Mapping[str, str], n_volumes: int) -> pd.DataFrame:
    """Lay the parcels' series out under their ``columns``."""
    absent = np.full(n_volumes, np.nan)
    return pd.DataFrame({column: found.series.get(x, absent) for x, column in columns.items()})


def parcels_to_json(found: RunParcels, columns: Mapping[str, str]) -> list[dict[str, object]]:
    """Give the sidecar's ``Parcels``."""
    entries = []
    for parcel in found.parcels:
        entry: dict[str, object] = {key: getattr(parcel, field) for key, field in _KEYS.items()}
        entry["Column"] = columns.get(parcel.name)
        entries.append(entry)
    return entries


def read_parcels(table: NumberTable, notes: Mapping[str, Any]) -> RunParcels:
    """Read the parcels from a run's table and its sidecar."""
    parcels, columns = [], {}
    in_order = iter(table.header[_FIRST_PARCEL:])
    for entry in notes["Parcels"]:
        parcel = Parcel(*(entry[key] for key in _KEYS))
        parcels.append(parcel)
        if not parcel.overlaps:
            column = entry["Column"] if "Column" in entry else next(in_order)
            if not parcel.unusable:
                columns[parcel.name] = column
    cells = table.columns(list(columns.values()))
    return RunParcels(tuple(parcels), dict(zip(columns, cells.T, strict=True)))
