"""Remember that a pair's mediator was picked after a search had ranked it."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bids_gma.derivatives.catalogue import find_analyses
from bids_gma.derivatives.files import encoded, json_text, remove, write_shared
from bids_gma.derivatives.participant import stored_analysis
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.results import Source, find_results
from bids_gma.derivatives.tables import versions
from bids_gma.kinds import SEARCH
from bids_gma.records.participant import Analysis

_DESCRIPTION = (
    "These searches had ranked this analysis's mediator, in these participants, before the "
    "analysis was first run."
)


def note_searches(analyses: Sequence[tuple[AnalysisPaths, Analysis]]) -> None:
    """Record, for each pair that is new to the folder, the searches that hold its mediator.

    Only now can the order be told: a pair that was there before a search was chosen without it.
    """
    root = analyses[0][0].root
    searches: list[Source] = []
    for result in find_results(root):
        if result.paths.kind == SEARCH:
            searches += result.sources
    if not searches and not any(_file(paths).exists() for paths, _ in analyses):
        return
    existing = find_analyses(root)
    for paths, analysis in analyses:
        if _was_there(paths, analysis, existing.get((paths.task, paths.name), ())):
            continue
        people: dict[str, set[str]] = {}
        for search in searches:
            if _ranks(search, analysis):
                people.setdefault(search.paths.name, set()).update(search.labels)
        if not people:
            remove(_file(paths))
            continue
        notes = {
            **versions(),
            "Description": _DESCRIPTION,
            "Mediator": analysis.regions.mediator.essence(),
            "Searches": {name: sorted(labels) for name, labels in people.items()},
        }
        write_shared(_file(paths), encoded(json_text(notes)))


def found_by(paths: AnalysisPaths, analysis: Analysis, labels: Sequence[str]) -> str | None:
    """Name a search that had ranked the mediator in any of these participants."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        notes = json.loads(_file(paths).read_bytes())
        if notes["Mediator"] == analysis.regions.mediator.essence():
            for name, searched in notes["Searches"].items():
                if set(searched) & set(labels):
                    return str(name)
    return None


def _file(paths: AnalysisPaths) -> Path:
    return paths.root / "sourcedata" / f"{paths.entities}_origin.json"


def _was_there(paths: AnalysisPaths, analysis: Analysis, labels: Sequence[str]) -> bool:
    for label in labels:
        stored = stored_analysis(paths, label)
        if stored and stored.regions.mediator.essence() == analysis.regions.mediator.essence():
            return True
    return False


def _ranks(search: Source, pair: Analysis) -> bool:
    """Tell whether a search was of this pair's task and outcome, and of its mediator's atlas."""
    searched = search.analysis
    if pair.regions.search or not pair.regions.mediator.labels or searched.task != pair.task:
        return False
    outcomes = [replace(each.regions.outcome, name="").essence() for each in (searched, pair)]
    atlases = [(x.parcellation, dict(x.fingerprints).get("atlas")) for x in (searched, pair)]
    return outcomes[0] == outcomes[1] and atlases[0] == atlases[1]
