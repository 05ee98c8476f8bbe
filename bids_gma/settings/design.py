"""How events become the treatment and the task's nuisance."""

from __future__ import annotations

from argparse import ArgumentTypeError
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import NamedTuple

from bids_gma.errors import UsageError
from bids_gma.settings.option import Takes, option, options_of
from bids_gma.settings.values import in_order, number, path

MAX_CONDITIONS = 500

_LARGEST_SHIFT = 1e10  # seconds; onsets may be clock times


class Clause(NamedTuple):
    """An events column, and the values that a row may have in it."""

    column: str
    values: tuple[str, ...]


class Definition(NamedTuple):
    """One ``--condition``: the rows that meet every criterion."""

    name: str
    criteria: tuple[Clause, ...]

    def __str__(self) -> str:
        criteria = (f"{column}:{','.join(values)}" for column, values in self.criteria)
        return f"{self.name}={'&'.join(criteria)}"

    def essence(self) -> Definition:
        """Put the criteria and their values in order."""
        criteria = {Clause(column, in_order((*{*values},))) for column, values in self.criteria}
        return Definition(self.name, tuple(sorted(criteria)))


def _definition(text: str) -> Definition:
    name, _, rest = text.partition("=")
    name = name.strip()
    criteria = []
    for criterion in rest.split("&"):
        column, _, listed = criterion.partition(":")
        values = tuple(value.strip() for value in listed.split(","))
        criteria.append(Clause(column.strip(), values))
    if not name or not all(column and all(values) for column, values in criteria):
        raise ArgumentTypeError(
            f"expected NAME=COLUMN:V1,V2&COLUMN:V3, such as 'hit=trial_type:go&correct:1', not "
            f"{text!r}"
        )
    return Definition(name, tuple(criteria))


# fmt: off
@dataclass(frozen=True)
class Design:
    """The treatment, the other conditions and the response to them."""

    treatment: str = option(
        MISSING, "a condition, or a contrast such as 'STOP - GO'; other conditions are nuisance",
        "CONDITION")
    treatment_column: str = option(
        "trial_type", "the events column that names conditions", "COLUMN")
    conditions: tuple[Definition, ...] = option(
        (), "make a condition of the rows that have one of the values in every listed column; "
        "may be repeated", "NAME=COLUMN:V1,V2&COLUMN:V3", parse=_definition, takes=Takes.REPEATED,
        spellings="--condition", essence=Definition.essence)
    amplitude: str | None = option(
        None, "take this events column, centred, as the treatment on the events of --treatment",
        "COLUMN")
    stats_model: Path | None = option(
        None, "a BIDS Stats Model, whose run-level node gives the design and confounds; "
        "--treatment names one of its contrasts or columns", "FILE", parse=path,
        spellings="--model", essence=lambda _: None)  # only its content counts
    ignore: tuple[str, ...] = option(
        (), "conditions to leave unmodelled", "CONDITION", takes=Takes.SEVERAL)
    modulators: tuple[str, ...] = option(
        (), "events columns that add centred nuisance regressors", "COLUMN", takes=Takes.SEVERAL)
    onset_shift: float = option(
        0.0, "added to every onset: 10 if onsets count from a volume 10 s into the run", "SECONDS",
        parse=number(-_LARGEST_SHIFT, _LARGEST_SHIFT, advice="Give seconds, with no unit"))
    hrf: str = option(
        "spm", "the haemodynamic response", choices=("spm", "glover"), sidecar_key="HRF")
    slice_time_ref: float | None = option(
        None, "when the volumes were sampled, as a share (0 to 1) of the TR; fMRIPrep's option is "
        "a share of the slice times' span", "FRACTION", parse=number(0, 1),
        unset="from the sidecar")

    @property
    def label(self) -> str:
        """The treatment, as headings name it."""
        return f"{self.amplitude} in {self.treatment}" if self.amplitude else self.treatment

    def check(self) -> None:
        """Refuse too many conditions, and options that a model leaves no room for."""
        count = len({definition.name for definition in self.conditions})
        if count > MAX_CONDITIONS:
            raise UsageError(
                f"--condition makes {count:,} conditions; the limit is {MAX_CONDITIONS}. Join "
                "some of them."
            )
        own = ("treatment_column", "conditions", "amplitude", "ignore", "modulators")
        for each in options_of(Design) if self.stats_model else ():
            if each.field in own and getattr(self, each.field) != each.default:
                raise UsageError(
                    f"--model gives the whole design, so {each.flags[0]} cannot be used with it. "
                    "Leave one of them out."
                )
