"""Tell whether participants' results were made alike, and so can be pooled."""

import json
from collections.abc import Sequence
from dataclasses import replace

from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.provenance import option_differences
from bids_gma.errors import DataError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.suggestions import name_some
from bids_gma.records.participant import Analysis, Participant


def poolable(
    paths: AnalysisPaths, participants: Sequence[Participant]
) -> tuple[list[Participant], list[tuple[Finding, list[str]]]]:
    """Refuse results of different settings, unless a filter only chose other run numbers.

    That leaves out runs as ``--exclude`` does. Any other entity may mean another kind of data.
    Give the participants under the usual filter, and any warning with the labels that it concerns.
    """
    by_settings: dict[str, list[Participant]] = {}
    for participant in participants:
        by_settings.setdefault(participant.settings_fingerprint, []).append(participant)
    most, *others = sorted(by_settings.values(), key=len, reverse=True)
    usual = most[0].analysis
    conflicts, own_filter = [], []
    for alike in others:
        labels, theirs = [each.label for each in alike], alike[0].analysis
        if option_differences(_for_any_run(theirs), _for_any_run(usual)):
            differences = ", ".join(option_differences(theirs, usual))
            who = name_some(labels, len(labels))
            conflicts.append(f"  {who} (theirs vs the rest's): {differences}")
        else:
            own_filter += labels
    if conflicts:
        heading = (
            f"The results of {paths.entities} in {paths.root} were made with different settings, "
            "so they cannot be pooled:"
        )
        advice = "Run the participant level again with one set of options and --overwrite."
        if any(each.analysis.bids_filter != usual.bids_filter for each in participants):
            advice += " To leave out one participant's runs, use --exclude."
        raise DataError("\n".join([heading, *conflicts, advice]))
    pooled = []
    for participant in participants:
        analysis = replace(participant.analysis, bids_filter=usual.bids_filter)
        pooled.append(replace(participant, analysis=analysis))
    if not own_filter:
        return pooled, []
    own_filter.sort()
    text = (
        f"The runs of {name_some(own_filter)} were chosen by another filter file than the rest's."
    )
    return pooled, [(CohortCode.OWN_FILTER(text), own_filter)]


def _for_any_run(analysis: Analysis) -> Analysis:
    query = json.loads(analysis.bids_filter or "{}")
    query.pop("run", None)
    return replace(analysis, bids_filter=json.dumps(query, sort_keys=True))
