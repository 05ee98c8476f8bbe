"""Narrow the runs by a filter file, and the participants by a saved pybids index."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bids_gma.errors import DataError, UsageError
from bids_gma.inputs.bids.filenames import BidsFile, unpadded
from bids_gma.inputs.tables.text import read_json

# pybids' names for the entities whose key in a file name is shorter.
LONG_NAMES = {
    "sub": "subject",
    "ses": "session",
    "acq": "acquisition",
    "ce": "ceagent",
    "dir": "direction",
    "rec": "reconstruction",
    "den": "density",
    "seg": "segmentation",
    "stat": "statistic",
}
_OTHER_NAMES = ("task", "run", "echo", "part", "space", "cohort", "res", "desc", "atlas", "hash")
_ENTITIES = (
    {name: name for name in (*LONG_NAMES, *_OTHER_NAMES, "proc", "variant", "feature")}
    | {long: short for short, long in LONG_NAMES.items()}
    | {"resolution": "res"}
)
_OTHER_QUERIES = ("fmap", "sbref", "flair", "t2w", "t1w", "roi", "pet", "asl")


@dataclass(frozen=True)
class RunFilter:
    """The values allowed for each entity: ``None`` for its absence and ``*`` for any value.

    ``origin`` says where they were written.
    """

    allowed: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    origin: str = ""

    def over(self, other: "RunFilter | None") -> "RunFilter":
        """Let another filter decide the entities that this one leaves open."""
        if other is None:
            return self
        origins = [each.origin for each in (self, other) if each.allowed]
        return RunFilter({**other.allowed, **self.allowed}, " and ".join(origins))

    def accepts(self, file: BidsFile, only: Collection[str] | None = None) -> bool:
        """Test a file against every entity, or ``only`` some."""
        for entity, values in self.allowed.items():
            value = file.entities.get(entity)
            matched = value in values or (value is not None and "*" in values)
            # fMRIPrep filters raw files; its outputs may have lost part-mag and merged the echoes.
            merged = entity == "echo" and (len(values) > 1 or "*" in values)
            implied = value is None and (merged or (entity == "part" and "mag" in values))
            if not (matched or implied) and (only is None or entity in only):
                return False
        return True

    def passes_over(self, file: BidsFile) -> bool:
        """Whether a file is a denoised image that is not asked for by name."""
        named = (*self.allowed.get("desc", ()), *self.allowed.get("variant", ()))
        return file.is_denoised and file.entities["desc"] not in named

    @property
    def text(self) -> str | None:
        """The query, spelt one way. Which participants it names changes nobody's numbers."""
        query = {key: values for key, values in self.allowed.items() if key != "sub"}
        return json.dumps(query, sort_keys=True) if query else None


def read_filter(path: Path | None) -> RunFilter:
    """Read the ``bold`` query of an fMRIPrep filter file."""
    if path is None:
        return RunFilter()
    content = read_json(path)
    query = content.get("bold", {})
    stray = []
    if "bold" not in content:
        stray = [key for key in content if key not in _OTHER_QUERIES]
    if stray or not isinstance(query, dict):
        raise UsageError(
            f'{path} has no "bold" query. Write it like {{"bold": {{"acquisition": "mb4"}}}}.'
        )
    return parse_query(query, str(path))


def parse_query(query: Mapping[str, Any], origin: str) -> RunFilter:
    """Read labels by pybids' names for the entities."""
    allowed = {}
    for name, given in query.items():
        if name in ("datatype", "suffix", "extension"):
            continue
        if name not in _ENTITIES:
            known = ", ".join(sorted([*LONG_NAMES.values(), *_OTHER_NAMES]))
            raise UsageError(f"{origin}: {name!r} is not an entity of a run. Use any of {known}.")
        values = given if isinstance(given, list) else [given]
        if not values or any(type(v) not in (str, int, type(None)) for v in values):
            raise UsageError(f'{origin}: {name!r} must be a label, a list of labels, null or "*".')
        entity = _ENTITIES[name]
        labels = {None if value is None else unpadded(entity, str(value)) for value in values}
        allowed[entity] = tuple(sorted(labels, key=lambda label: label or ""))
    return RunFilter(allowed, origin)


def indexed_participants(database_dir: Path) -> set[str] | None:
    """List the participants in a saved pybids index; ``None`` when the folder holds none."""
    # pybids would create the folder and an empty index, and inputs are never written to.
    if not (database_dir / "layout_index.sqlite").is_file():
        return None
    from bids.layout.db import ConnectionManager
    from bids.layout.models import Entity

    # Not BIDSLayout.load: that needs the dataset at the path where it was indexed, and a container
    # mounts it somewhere else.
    try:
        with ConnectionManager(database_dir).session as session:
            entity = session.get(Entity, "subject")
            return set(map(str, entity.unique())) if entity else set()
    except Exception as error:
        raise DataError(
            f"--bids-database-dir {database_dir} does not hold an index that pybids can read. "
            "Make it again with `pybids layout`, or leave the option out."
        ) from error
