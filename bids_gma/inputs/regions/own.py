"""Find a participant's own mask, segmentation or peak."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bids_gma.errors import DataError, MissingInputError
from bids_gma.inputs.suggestions import name_some
from bids_gma.inputs.tables.cells import find_column, read_table, to_numbers

Center = tuple[float, float, float]


def own_path(pattern: Path, label: str, session: str | None) -> Path:
    """Fill in ``{subject}`` and ``{session}``: with bare labels, or else with prefixed ones."""
    if "{session}" in str(pattern) and session is None:
        raise DataError(f"{pattern} names a {{session}}, and this run has none. Take it out.")
    paths = []
    for sub, ses in (("", ""), ("sub-", "ses-")):
        filled = str(pattern).replace("{subject}", sub + label)
        paths.append(Path(filled.replace("{session}", f"{ses}{session}")))
    for path in paths:
        if os.path.lexists(path):
            return path
    folder = paths[0].parent
    images = sorted(path.name for path in [*folder.glob("*.nii*"), *folder.glob("*.img*")])
    holds = f"That folder holds: {', '.join(images[:5])}." if images else "Check the pattern."
    raise MissingInputError(f"{paths[0]}, which is sub-{label}'s own, does not exist. {holds}")


def read_peaks(path: Path) -> dict[str, Center]:
    """Read each participant's coordinates. Those with any missing are left out."""
    table = read_table(path)
    columns = {name: find_column(table, name) for name in ("participant_id", "x", "y", "z")}
    absent = [name for name, found in columns.items() if found is None]
    if absent:
        raise DataError(
            f"{path} has no column {absent[0]!r}. It needs participant_id, x, y and z (mm), and "
            f"has: {', '.join(table.columns[:10])}."
        )
    points = [to_numbers(table[columns[axis]], f"{path}, column {axis}") for axis in "xyz"]
    peaks: dict[str, Center] = {}
    for cell, (x, y, z) in zip(
        table[columns["participant_id"]], np.transpose(points).tolist(), strict=True
    ):
        label = cell.removeprefix("sub-")
        if not math.isnan(x + y + z) and peaks.setdefault(label, (x, y, z)) != (x, y, z):
            raise DataError(f"{path} gives sub-{label} two different peaks. Keep one.")
    return peaks


def own_peak(peaks: Mapping[str, Center], label: str, path: Path) -> Center:
    """Look a participant up."""
    if label not in peaks:
        raise DataError(
            f"{path} has no coordinates for sub-{label}. Add a row, or leave them out. It has "
            f"those of {name_some(list(peaks), 5) or 'nobody'}."
        )
    return peaks[label]
