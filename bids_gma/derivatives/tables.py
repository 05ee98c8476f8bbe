"""Write a table with its sidecar, and read one back."""

import contextlib
import csv
import functools
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bids_gma.derivatives.files import write_json, write_text
from bids_gma.model.algebra import Floats
from bids_gma.version import __version__

FORMAT_VERSION = 3
# Columns of names, which may look like numbers.
_NAMES = ("method", "parameter", "participant_id", "region", "control")


def versions() -> dict[str, object]:
    """Give the keys that open every sidecar."""
    return {"FormatVersion": FORMAT_VERSION, "SoftwareVersion": __version__}


def write_table(
    path: Path, table: pd.DataFrame, columns: Mapping[str, str], metadata: Mapping[str, object]
) -> None:
    """Write the TSV, then the sidecar. ``columns`` describes every column of the table."""
    write_text(path, table_text(table))
    write_json(path.with_suffix(".json"), sidecar(table, columns, metadata))


def sidecar(
    table: pd.DataFrame, columns: Mapping[str, str], metadata: Mapping[str, object]
) -> dict[str, object]:
    """Give the content of a table's sidecar."""
    return {
        **versions(),
        **metadata,
        **{_as_text(name): {"Description": columns[name]} for name in table.columns},
    }


def table_text(table: pd.DataFrame) -> str:
    """Format a table as BIDS does, with numbers that read back exactly."""
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(functools.cache(_as_text), na_action="ignore")
    return table.rename(columns=_as_text).to_csv(
        sep="\t", na_rep="n/a", index=False, lineterminator="\n", quoting=csv.QUOTE_MINIMAL
    )


def read_table(path: Path) -> pd.DataFrame:
    """Read a table that ``table_text`` made, with every digit. Only ``n/a`` is missing."""
    table = pd.read_csv(path, sep="\t", dtype=object, na_values="n/a", keep_default_na=False)
    for name in table.columns.difference([*_NAMES]):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                table[name] = table[name].astype(kind)
                break
    return table


class NumberTable:
    """A table of numbers that ``table_text`` made. Only the columns that are asked for are parsed.

    A run's series are read so, in a tenth of the time that ``read_table`` takes.
    """

    def __init__(self, content: bytes) -> None:
        first_line, _, body = content.partition(b"\n")
        self.header = next(csv.reader([first_line.decode()], delimiter="\t"))
        self._body = body.replace(b"n/a", b"nan")

    def columns(self, names: Sequence[str]) -> Floats:
        """Read these columns (rows, names)."""
        places = {name: place for place, name in enumerate(self.header)}
        wanted = [places[_as_text(name)] for name in names]
        return np.loadtxt(io.BytesIO(self._body), delimiter="\t", usecols=wanted, ndmin=2)


def _as_text(cell: str) -> str:
    """Keep a cell on one line, and keep a spreadsheet from running it as a formula."""
    cell = " ".join(cell.replace("\t", " ").splitlines())
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
