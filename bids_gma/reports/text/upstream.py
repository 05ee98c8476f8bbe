"""The sentences of the methods text that come from the runs' files, and not from settings."""

from collections.abc import Iterator

from bids_gma.inputs.bids.timing import StartSource
from bids_gma.records.participant import Analysis, RunFacts
from bids_gma.reports.text.formats import listing, span

_SOURCES = {
    StartSource.SIDECAR: ", as the sidecars recorded",
    StartSource.ASSUMED: ", which was assumed, since no sidecar recorded it",
    StartSource.UNKNOWN: "",
}


def upstream_sentences(analysis: Analysis, facts: RunFacts) -> Iterator[str]:
    """Say when volumes were sampled, and what other pipelines did and supplied."""
    clauses = []
    for source, words in _SOURCES.items():
        times = [start for given, start in facts.starts if given is source]
        if times:
            clauses.append(f"{span(times)} s into each repetition time{words}")
    # The treatment's sentences state a reference that the user gave.
    if clauses and analysis.design.slice_time_ref is None:
        yield f"Volumes were taken to be sampled {'; in other runs, '.join(clauses)}."
    which = "the series of some runs" if len(facts.upstream) > 1 else "the series"
    alike = (
        "The same was done to Z and the nuisance."
        if analysis.input_kind == "parcellated"
        else "This could not be done to Z."
    )
    for steps in sorted(facts.upstream):
        if steps:
            yield f"Earlier denoising had put {which} through {listing(steps)}. {alike}"
    if facts.extra_confounds:
        names = listing(f"“{name}”" for name in sorted(facts.extra_confounds))
        yield f"Of the confounds, {names} came from tables other than fMRIPrep’s."
