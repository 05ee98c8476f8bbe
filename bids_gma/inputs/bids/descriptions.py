"""Find a column among all the tables that describe participants.

The user's own file comes first, and then ``participants.tsv``. The sessions' files and the tables
of ``phenotype/`` come last, and must agree with each other. ``TABLE.COLUMN`` chooses the table.
"""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from bids_gma.distinct import distinct
from bids_gma.errors import GmaError, UsageError
from bids_gma.findings.finding import first_few
from bids_gma.inputs.bids.participants import ParticipantsTable, Trait
from bids_gma.inputs.suggestions import nearest
from bids_gma.inputs.tables.text import read_text

OWN_FILE = "--covariates-file"
PARTICIPANTS = "participants.tsv"
SESSIONS = "sessions.tsv"


class Descriptions:
    """The tables, each known by its place and read when it is first needed."""

    def __init__(self, bids_dir: Path, own_file: Path | None = None) -> None:
        self._bids_dir, self._own_file = bids_dir, own_file
        self._tables: dict[str, ParticipantsTable | GmaError] = {}

    @property
    def places(self) -> list[str]:
        """Those of the tables that exist, in the order in which they are searched."""
        return list(self._files)

    def is_at_hand(self, place: str) -> bool:
        """Tell whether a table's files are there and fetched."""
        try:
            for path in self._files.get(place, ()):
                read_text(path)
        except GmaError:
            return False
        return place in self._files

    def table(self, place: str) -> ParticipantsTable:
        """Give one table, or refuse it."""
        table = self._read(place)
        if isinstance(table, GmaError):
            raise table
        return table

    def readable(self, places: Iterable[str]) -> list[ParticipantsTable]:
        """Give those of these tables that can be read."""
        tables = [self._read(place) for place in places]
        return [table for table in tables if isinstance(table, ParticipantsTable)]

    def find_first(self, name: str) -> Trait | None:
        """Look in the user's own file and in ``participants.tsv`` alone."""
        for place in (OWN_FILE, PARTICIPANTS):
            if place in self._files:
                trait = self.table(place).trait(name)
                if trait:
                    return trait
        return None

    def find(self, name: str) -> Trait | None:
        """Look everywhere."""
        first = self.find_first(name)
        if first:
            return first
        found = self.namesakes(name)
        if found:
            _refuse_disagreement(name, found)
            return found[0]
        for place in self._files:
            start = f"{_stem(place)}."
            if name.startswith(start):
                return self.table(place).trait(name.removeprefix(start))
        return None

    def namesakes(self, name: str) -> list[Trait]:
        """Give every table's column of this name."""
        traits = [table.trait(name) for table in self.readable(self._files)]
        return [trait for trait in traits if trait]

    def sidecars_of(self, trait: Trait) -> list[Path]:
        """List the files that may describe a column. The user's own may be a copy of any other."""
        sidecars = [*trait.table.sidecars, (self._bids_dir / PARTICIPANTS).with_suffix(".json")]
        if trait.table.place == OWN_FILE:
            for table in self.readable(self._files):
                sidecars += table.sidecars
        return distinct(sidecars)

    def not_found(self, name: str, flag: str, also: Iterable[str]) -> GmaError:
        """Word the refusal of a name, for which the names ``also`` would have done."""
        tables = self.readable(self._files)
        problems = [each for each in self._tables.values() if isinstance(each, GmaError)]
        if not tables:
            problem = problems[0] if problems else self._read(PARTICIPANTS)
            assert isinstance(problem, GmaError)
            return type(problem)(f"{flag} needs the column {name!r}, but {problem}")
        names = []
        for table in tables:
            names += table.names
        names = distinct([*names, *also])
        sentences = [
            f"{flag} names {name!r}, which is no column of "
            f"{first_few([table.place for table in tables], 4)} ({self._bids_dir})."
        ]
        near = nearest(name, names)
        if "," in name:
            sentences.append("Separate names with spaces.")
        elif near:
            sentences.append(f"Did you mean {near[0]}?")
        sentences.append(f"Choose from {first_few(names, 30)}.")
        if problems:
            sentences.append(f"{len(problems)} table(s) could not be searched: {problems[0]}")
        return UsageError(" ".join(sentences))

    @cached_property
    def _files(self) -> dict[str, list[Path]]:
        root, files = self._bids_dir, {}
        if self._own_file:
            files[OWN_FILE] = [self._own_file]
        if os.path.lexists(root / PARTICIPANTS):
            files[PARTICIPANTS] = [root / PARTICIPANTS]
        sessions = sorted(root.glob("sub-*/sub-*_sessions.tsv"))
        if os.path.lexists(root / SESSIONS):
            sessions.append(root / SESSIONS)
        if sessions:
            files[SESSIONS] = sessions
        for path in sorted(root.glob("phenotype/[!.]*.tsv")):
            files[f"phenotype/{path.name}"] = [path]
        return files

    def _read(self, place: str) -> ParticipantsTable | GmaError:
        if place not in self._tables:
            files = self._files.get(place, [self._bids_dir / place])
            try:
                if place == SESSIONS:
                    self._tables[place] = ParticipantsTable.of_sessions(
                        self._bids_dir, files, place
                    )
                else:
                    self._tables[place] = ParticipantsTable.read(files[0], place)
            except GmaError as error:
                self._tables[place] = error
        return self._tables[place]


def qualified(trait: Trait) -> str:
    """Name a column so that no other table's is taken for it."""
    return f"{_stem(trait.table.place)}.{trait.name}"


def _stem(place: str) -> str:
    return place.removeprefix("phenotype/").removesuffix(".tsv")


def _refuse_disagreement(name: str, found: Sequence[Trait]) -> None:
    first = found[0]
    for other in found[1:]:
        for label in sorted({*first.table.rows.index, *other.table.rows.index}):
            if first.meanings(label) != other.meanings(label):
                raise UsageError(
                    f"{len(found)} tables have a column {name}, and {first.table.place} and "
                    f"{other.table.place} differ about sub-{label}. Name the table that you mean, "
                    f"as in {qualified(first)} or {qualified(other)}."
                )
