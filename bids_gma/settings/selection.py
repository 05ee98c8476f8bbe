"""Which data to analyse."""

import re
from argparse import ArgumentTypeError
from dataclasses import dataclass

from bids_gma.settings.option import Takes, option
from bids_gma.settings.values import analysis_name, in_order, label

_ENTITY = "(?:sub|ses|task|acq|ce|rec|dir|run)-[A-Za-z0-9+]+"


@dataclass(frozen=True)
class Exclusion:
    """One item of ``--exclude``: the runs whose names have all these (entity, label) pairs."""

    entities: tuple[tuple[str, str], ...]

    def __str__(self) -> str:
        return "_".join(f"{entity}-{label}" for entity, label in self.entities)

    @property
    def participant(self) -> str | None:
        """Whose runs they are, if one participant's."""
        return dict(self.entities).get("sub")

    def covers(self, name: str) -> bool:
        """Tell whether a run, or a participant with all their runs, is left out.

        >>> [_exclusion("sub-04_run-2").covers(x) for x in ("sub-04_task-a_run-02", "sub-04")]
        [True, False]
        """
        return {*self.entities} <= {*_entities(name)}


def _entities(name: str) -> tuple[tuple[str, str], ...]:
    pairs = (part.partition("-")[::2] for part in name.split("_"))
    return tuple((k, str(int(v)) if k == "run" and v.isdecimal() else v) for k, v in pairs)


def _exclusion(text: str) -> Exclusion:
    name = text.strip().rstrip("/")
    name = name if "-" in name else f"sub-{name}"
    if not re.fullmatch(f"{_ENTITY}(_{_ENTITY})*", name) or len(name) > 255:
        raise ArgumentTypeError(
            "expected a participant, a session or a run, such as sub-03, sub-03_ses-2 or "
            f"sub-04_run-2, with spaces between items, not {text!r}"
        )
    return Exclusion(_entities(name))


# fmt: off
@dataclass(frozen=True)
class Selection:
    """Labels have no ``sub-`` or ``ses-``; empty means all."""

    participants: tuple[str, ...] = option(
        (), "participants, with or without sub-; 01 is not 1", "LABEL", parse=label("sub-"),
        takes=Takes.SEVERAL, spellings="--participant-label", unset="all", finish=in_order)
    sessions: tuple[str, ...] = option(
        (), "sessions, with or without ses-", "LABEL", parse=label("ses-"),
        takes=Takes.SEVERAL, spellings="--session-label", unset="all", finish=in_order)
    task: str | None = option(
        None, "the task", "TASK", parse=label("task-"), spellings="--task -t --task-id",
        unset="the only one")
    name: str | None = option(
        None, "the analysis's desc- entity, in letters and digits, so that analyses can share a "
        "folder; with several pairs it is appended to each pair's name", "NAME",
        parse=analysis_name, unset="<mediator>To<outcome>; group: every analysis found")
    exclude: tuple[Exclusion, ...] = option(
        (), "participants (sub-03), sessions (sub-03_ses-2) or runs (sub-04_run-2) to leave out",
        "ITEM", parse=_exclusion, takes=Takes.SEVERAL,
        finish=lambda items: tuple(sorted(items, key=str)))

    def admits(self, label: str) -> bool:
        """Tell whether a participant is selected, and not excluded."""
        selected = not self.participants or label in self.participants
        return selected and not self.excludes(f"sub-{label}")

    def excludes(self, name: str) -> bool:
        """Tell whether ``--exclude`` covers a run, or a whole participant."""
        return any(item.covers(name) for item in self.exclude)
