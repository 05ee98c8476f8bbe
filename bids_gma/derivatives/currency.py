"""Tell whether a stored group result still holds: whether its command would give it again."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bids_gma.derivatives.catalogue import find_analyses
from bids_gma.derivatives.origins import Origins
from bids_gma.derivatives.participant import Outline, read_outline, read_participant
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import option_differences
from bids_gma.derivatives.results import (
    Source,
    StoredResult,
    sources_fingerprint,
)
from bids_gma.design.traits import Traits, find_trait
from bids_gma.errors import DataError, GmaError, UsageError
from bids_gma.inputs.bids.descriptions import PARTICIPANTS, Descriptions
from bids_gma.inputs.suggestions import name_some
from bids_gma.settings.option import restored
from bids_gma.settings.sections import Inference, Selection

_MOST_NAMED = 3
# Formats 1 and 2 do not say who was considered. These reasons for being left out show it.
_REASONS_THAT_LAST = ("Not selected by", "Has no value of", "Has no row", "Has no run in")
_TRAITS_CHANGED = "The values that --covariates or --include use have changed."


class Currency:
    """An output folder and its dataset as they are now. ``bids_dir`` need not be at hand."""

    def __init__(self, root: Path, bids_dir: Path) -> None:
        self._bids_dir = bids_dir
        self._origins = Origins(bids_dir, root)
        self._analyses = find_analyses(root)
        self._descriptions: dict[Path | None, Descriptions] = {}
        self._outlines: dict[tuple[AnalysisPaths, str], Outline | None] = {}

    def why_outdated(self, result: StoredResult) -> str | None:
        """Say in a sentence why a result must not be used, unless it is current."""
        if result.damage:
            return result.damage
        for source in result.sources:
            lost = self._lost(source)
            if lost:
                return lost
        inference = restored(Inference, result.options)
        descriptions = self._descriptions_with(inference.covariates_file)
        try:
            traits = Traits(descriptions, inference)
        except GmaError:
            traits = None
            # Formats 1 and 2 have no fingerprints of columns, which all came from one table.
            if "ColumnsUsed" not in result.notes and descriptions.is_at_hand(PARTICIPANTS):
                return _TRAITS_CHANGED
        considered = _considered(result)
        return (
            self._changed(result, considered)
            or self._joined(result, considered, traits)
            or _described_anew(result, considered, descriptions)
        )

    def _descriptions_with(self, own_file: Path | None) -> Descriptions:
        if own_file and not os.access(own_file, os.R_OK):
            own_file = None
        if own_file not in self._descriptions:
            self._descriptions[own_file] = Descriptions(self._bids_dir, own_file)
        return self._descriptions[own_file]

    def _lost(self, source: Source) -> str | None:
        """Look for those who entered, and no longer could."""
        provenances, gone = {}, []
        for label in source.labels:
            outline = self._outline(source.paths, label)
            if outline is None:
                gone.append(label)
            else:
                provenances[label] = outline.provenance
        if gone:
            who = name_some(gone, _MOST_NAMED)
            return f"It includes {who}, whose results are now excluded, unfinished or gone."
        withdrawn = sorted(self._origins.withdrawn(provenances, source.labels))
        if withdrawn:
            return f"It includes {name_some(withdrawn, _MOST_NAMED)}, whom the dataset has lost."
        return None

    def _changed(self, result: StoredResult, considered: Mapping[str, str | None]) -> str | None:
        """Look for those who entered, and have been analysed anew."""
        changed = []
        for label in result.sources[0].labels:
            if considered[label] is None:
                differs = any(self._was_redone(result, each, label) for each in result.sources)
            else:
                differs = considered[label] != self._fingerprint(result.sources, label)
            if differs:
                changed.append(label)
        if changed:
            return f"The results of {name_some(changed, _MOST_NAMED)} have changed."
        then = result.notes.get("SourcesFingerprint")  # format 1 has none
        if then and then != sources_fingerprint(result.paths.root, result.notes["Sources"]):
            return "Its participants' results have changed."
        return None

    def _joined(
        self, result: StoredResult, considered: Mapping[str, str | None], traits: Traits | None
    ) -> str | None:
        """Look for anyone else who could enter now."""
        selection, first = restored(Selection, result.options), result.sources[0]
        for label in self._analyses.get((first.paths.task, first.paths.name), ()):
            if label in considered and considered[label] is None:
                continue
            if not selection.admits(label) or (traits and traits.reason_to_leave_out(label)):
                continue
            now = self._fingerprint(result.sources, label)
            if now is None or now == considered.get(label):
                continue
            if all(self._is_usable(source, label) for source in result.sources):
                return f"It lacks participants who have been analysed since, such as sub-{label}."
        return None

    def _is_usable(self, source: Source, label: str) -> bool:
        try:
            participant = read_participant(source.paths, label)
        except DataError:
            return False
        return not self._origins.withdrawn({label: participant.provenance}, source.labels)

    def _was_redone(self, result: StoredResult, source: Source, label: str) -> bool:
        """Tell it for a result of an older format, which has no fingerprint of each participant."""
        outline = self._outline(source.paths, label)
        assert outline, "whoever entered and has none is lost"
        if outline.format_version > result.notes["FormatVersion"]:
            return True
        # Pooled participants may have had filter files of their own.
        now = replace(outline.analysis, bids_filter=source.analysis.bids_filter)
        return bool(option_differences(now, source.analysis))

    def _fingerprint(self, sources: Sequence[Source], label: str) -> str | None:
        """Join the fingerprints of a participant's results, if they have them in every source."""
        parts = []
        for source in sources:
            outline = self._outline(source.paths, label)
            if outline is None:
                return None
            parts.append(outline.provenance.results)
        return "".join(parts)

    def _outline(self, paths: AnalysisPaths, label: str) -> Outline | None:
        if (paths, label) not in self._outlines:
            self._outlines[paths, label] = read_outline(paths, label)
        return self._outlines[paths, label]


def _considered(result: StoredResult) -> dict[str, str | None]:
    """Give what ``Cohort.considered`` was. An older format has no fingerprints."""
    considered: dict[str, str | None] = dict.fromkeys(result.sources[0].labels)
    if "Considered" in result.notes:
        return considered | dict(result.notes["Considered"])
    for each in result.left_out:
        if each.reason.startswith(_REASONS_THAT_LAST):
            considered[each.name.removeprefix("sub-")] = None
    return considered


def _described_anew(
    result: StoredResult, considered: Mapping[str, str | None], descriptions: Descriptions
) -> str | None:
    """Look for other values in the columns that were used, as far as their tables are at hand."""
    sessions = restored(Selection, result.options).sessions
    for name, then in result.notes.get("ColumnsUsed", {}).items():
        if not descriptions.is_at_hand(then["Table"]):
            continue
        try:
            trait = find_trait(descriptions, name)
        except (DataError, UsageError):
            trait = None
        except GmaError:  # a table that would come first is not at hand
            continue
        if trait is None or trait.fingerprint(considered, sessions) != then["Fingerprint"]:
            return f"The values of the column {name} have changed."
    return None
