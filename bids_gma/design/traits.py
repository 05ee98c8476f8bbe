"""Apply ``--include``, ``--covariates`` and ``--families``, from tables and the runs' measures."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bids_gma.design.inclusion import unselected
from bids_gma.design.relatives import families_of, no_families
from bids_gma.design.trait_checks import coded_groups, id_hint, merged_spellings, passed_over
from bids_gma.errors import DataError, UsageError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding, first_few
from bids_gma.inputs.bids.descriptions import OWN_FILE, Descriptions
from bids_gma.inputs.bids.participants import ParticipantsTable, Trait
from bids_gma.inputs.bids.spellings import Column, numeric_column, refuse_mostly_numbers
from bids_gma.model.algebra import Floats
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families
from bids_gma.settings.inference import Inference

# The properties of a participant that --include and --covariates can name, and what they are.
MEASURES = {
    "mean_fd": "the mean framewise displacement in mm, before censoring",
    "share_retained": "the share of volumes that were not censored",
}


class Traits:
    """The columns that an analysis uses, under the names that the user gave them.

    A column with one value for each participant decides who is read. Those that depend on the
    sessions, and the ``measured`` ones, are known only from the runs, and so decide afterwards.

    Attributes
    ----------
    described
        The columns that come from tables.
    measured
        The names of those that come from the runs.
    """

    def __init__(self, descriptions: Descriptions, inference: Inference) -> None:
        self._descriptions, self._inference = descriptions, inference
        self.described: dict[str, Trait] = {}
        self.measured: tuple[str, ...] = ()
        self._references: dict[str, str] = {}  # each covariate's level, or "" if none was given
        self._known: dict[str, tuple[Trait, pd.Series[str]]] = {}
        self._reasons: dict[str, str] = {}
        if OWN_FILE in descriptions.places:
            descriptions.table(OWN_FILE)  # so that it is refused even if no column is named
        for criterion in inference.include:
            self._find(criterion.column, "--include")
        for text in inference.covariates:
            name, _, level = text.partition("=")
            if level and descriptions.find_first(text):
                name, level = text, ""
            self._find(name, "--covariates")
            self._references[name] = level
        self._required = {*self.described, *self.measured}
        if inference.families:
            self._find(inference.families, "--families", measures=())
        for name, trait in self.described.items():
            if not trait.by_session:
                self._judge(name, trait, trait.values(None))

    def reason_to_leave_out(self, label: str) -> str | None:
        """Say why a participant does not enter, by the columns known so far."""
        for name, (trait, cells) in self._known.items():
            if name in self._required and name in self.described and label not in cells.index:
                return f"Has no row in {trait.table.place}.{id_hint(trait, [label])}"
        return self._reasons.get(label)

    def choose_sessions(self, analysed: Mapping[str, Collection[str | None]]) -> None:
        """Add the columns that depend on the sessions, given each participant's."""
        for name, trait in self.described.items():
            if trait.by_session:
                self._judge(name, trait, trait.values(analysed))

    def measure(self, name: str, values: Mapping[str, float | None]) -> None:
        """Add one of the measured columns, from its values by label."""
        if all(value is None for value in values.values()):
            raise DataError(
                f"No participant's results record {name}. It needs framewise_displacement in "
                "fMRIPrep's confounds, and results of bids-gma 0.1.0 lack it: run the "
                f"participant level again, or add a column {name} to participants.tsv."
            )
        cells = {label: "" if value is None else repr(value) for label, value in values.items()}
        rows = pd.DataFrame({name: cells}, dtype=object)
        table = ParticipantsTable("the runs", Path("the participants' results"), rows)
        trait = Trait(name, table, Column(name, rows[name]))
        self._judge(name, trait, trait.values(None))

    def families(self, labels: Sequence[str]) -> Families:
        """Say who is related among those who enter."""
        if not self._inference.families:
            return Families.unrelated(len(labels))
        _, cells = self._known[self._inference.families]
        return families_of(cells, labels)

    def covariates(self, labels: Sequence[str], families: Families) -> Covariates:
        """Code the covariates of those who enter. A reference level makes a column categorical."""
        columns: dict[str, Floats | Sequence[str]] = {}
        chosen = {}
        for name, level in self._references.items():
            trait, everyones = self._known[name]
            cells = everyones[list(labels)]
            numbers = numeric_column(cells)
            if level:
                columns[name] = list(cells)
                chosen[name] = _reference(name, level, trait, cells)
            elif numbers is None:
                refuse_mostly_numbers(name, cells, str(trait.table.path))
                columns[name] = list(cells)
            else:
                columns[name] = np.asarray(numbers, dtype=np.float64)
        try:
            return Covariates.of(len(labels), columns, chosen, families)
        except DataError as error:
            paths = dict.fromkeys(str(trait.table.path) for trait in self.described.values())
            raise DataError(f"{', '.join(paths)}: {error}" if paths else str(error)) from None

    def findings(self, labels: Sequence[str]) -> Iterator[Finding]:
        """Warn of how the columns were read, for those who enter."""
        for name, trait in self.described.items():
            level = self._references.get(name)
            as_groups = bool(level) or name == self._inference.families
            yield from merged_spellings(name, trait, as_groups=as_groups)
            yield from passed_over(name, trait, self._descriptions, labels)
            if name == self._inference.families:
                yield from no_families(name, trait, labels)
            if level == "":
                _, cells = self._known[name]
                yield from coded_groups(name, trait, self._descriptions, cells[list(labels)])
        places = {trait.table.place for trait in self.described.values()}
        if self._inference.covariates_file and OWN_FILE not in places:
            names = first_few(self._descriptions.table(OWN_FILE).names, 10)
            yield CohortCode.COVARIATES_FILE_NOT_USED(
                f"No column of --covariates-file was used ({names}). Name those that you want in "
                "--covariates, --include or --families."
            )

    def _find(self, name: str, flag: str, measures: Collection[str] = tuple(MEASURES)) -> None:
        trait = find_trait(self._descriptions, name)
        if trait:
            self.described[name] = trait
        elif name not in measures:
            raise self._descriptions.not_found(name, flag, measures)
        elif name not in self.measured:
            self.measured += (name,)

    def _judge(self, name: str, trait: Trait, cells: pd.Series[str]) -> None:
        """Take a column's values, and note whom they leave out. Their first reason stands."""
        self._known[name] = trait, cells
        if name not in self._required:
            return
        missing = cells.isna()
        numbers = numeric_column(cells)
        # Among numbers "None" is missing, but where the values are groups it is one of them.
        if self._references.get(name) == "" and numbers is not None:
            missing = numbers.isna()
        role = "the covariate " if name in self._references else ""
        where = "" if name in self.measured else f" in {trait.table.place}"
        if trait.by_session:
            where += " for the sessions that are analysed"
        for label in cells.index[missing]:
            self._reasons.setdefault(label, f"Has no value of {role}{name}{where}.")
        criteria = [each for each in self._inference.include if each.column == name]
        for label, reason in unselected(criteria, trait, cells).items():
            self._reasons.setdefault(label, reason)


def find_trait(descriptions: Descriptions, name: str) -> Trait | None:
    """Find an option's column. Only the two first tables can stand in for one of the measures."""
    return descriptions.find_first(name) if name in MEASURES else descriptions.find(name)


def _reference(name: str, level: str, trait: Trait, cells: pd.Series[str]) -> str:
    spelt = trait.column.level(level)
    if spelt is None or spelt not in set(cells):
        raise UsageError(
            f"No analysed participant has the reference level {level!r} of {name}. "
            f"Choose from {first_few(sorted(set(cells)))}."
        )
    return spelt
