"""Word every claim. The terminal, the reports, the sidecars and Python all quote these words."""

from collections.abc import Sequence

from bids_gma.analysis.search import SearchFit
from bids_gma.analysis.verdict import Conclusion, Verdict, side
from bids_gma.findings.catalogue import CODES
from bids_gma.findings.finding import first_few
from bids_gma.methods import DECIDERS, METHODS
from bids_gma.reports.text.formats import count, listing, setting

# Each conclusion in a few words, by its name in the sidecars.
CONCLUSIONS = {
    Conclusion.SUPPORTED.value: "Supported",
    Conclusion.CONDITIONAL.value: "Conditional",
    Conclusion.DISAGREE.value: "Methods disagree",
    Conclusion.CANNOT_TELL.value: "Cannot tell",
    Conclusion.UNCONFIRMED.value: "Unconfirmed",
    Conclusion.NOT_ESTABLISHED.value: "Not established",
    Conclusion.UNTESTED.value: "Untested",
    Conclusion.SURVIVORS.value: "Some parcels survive",
    Conclusion.NO_SURVIVORS.value: "No parcel survives",
}
_SIGNS = {1: "a positive", -1: "a negative"}
_BOTH_FIND = f"{' and '.join(DECIDERS)} both find"
_MOST_NAMED = 5


def pair_claim(verdict: Verdict, treatment: str, mediator: str, outcome: str) -> str:
    """Give the verdict on one indirect effect."""
    effect = f"indirect effect of {treatment} on {outcome} through {mediator}"
    if verdict.conclusion is Conclusion.UNTESTED:
        return _untested(effect)
    if verdict.direction:
        sentences = _mediation_found(verdict, f"{_SIGNS[verdict.direction]} {effect}")
    else:
        sentences = [f"The data do not establish an {effect}: {_why_not(verdict, mediator)}."]
    return _qualified(sentences, verdict)


def difference_claim(verdict: Verdict, sides: Sequence[Verdict], names: Sequence[str]) -> str:
    """Give the verdict on the second side's indirect effect minus the first's."""
    difference = f"difference in the indirect effect between {names[0]} and {names[1]}"
    if verdict.conclusion is Conclusion.UNTESTED:
        return _untested(difference)
    if verdict.direction:
        return _qualified([_difference_found(verdict, sides, names)], verdict)
    undetermined = []
    for name, own in zip(names, sides, strict=True):
        if own.conclusion is Conclusion.CANNOT_TELL:
            undetermined.append(name)
    mediator = f"the mediator in {listing(undetermined or ['either'])}"
    sentences = [
        f"The data do not establish a {difference}: {_why_not(verdict, mediator)}.",
        "That does not show that the two are equal.",
    ]
    return _qualified(sentences, verdict)


def search_claim(fit: SearchFit, doubts: Sequence[str], treatment: str, outcome: str) -> str:
    """Say which parcels survive. ``doubts`` are the codes of the gravest warnings."""
    survivors = fit.passing()["region"].tolist()
    tested = count(fit.table["p_value"].count(), "parcel")
    path = f"from {treatment} to {outcome}"
    if not survivors:
        return f"None of {tested} survives correction as a mediator {path}."
    if len(survivors) == 1:
        survive = "survives correction as a candidate mediator"
    else:
        survive = "survive correction as candidate mediators"
    found = f"{len(survivors)} of {tested} {survive} {path}: {first_few(survivors, _MOST_NAMED)}."
    return f"{found} {_doubted(doubts)}" if doubts else found


def _untested(subject: str) -> str:
    return f"The {subject} has no interval, so it has not been tested."


def _qualified(sentences: Sequence[str], verdict: Verdict) -> str:
    """Join the sentences, and add a fixed δ and the warnings that weigh against a claim."""
    qualified = list(sentences)
    rest_on_delta = [name for name in verdict.heard if METHODS[name].seeks_delta]
    if verdict.delta is not None and rest_on_delta:
        qualified.append(f"δ was assumed to be {setting(verdict.delta)} for {rest_on_delta[0]}.")
    if verdict.direction and verdict.doubts:
        qualified.append(_doubted(verdict.doubts))
    return " ".join(qualified)


def _doubted(codes: Sequence[str]) -> str:
    summaries = "; ".join(CODES[code].summary for code in codes)
    return f"Warnings put the result in doubt: {summaries}."


def _mediation_found(verdict: Verdict, effect: str) -> list[str]:
    if verdict.controls:
        opening = f"The data support {effect}: {_BOTH_FIND} it"
        if verdict.doubts or verdict.delta is not None:
            opening = f"{_BOTH_FIND} {effect}"
        return [
            f"{opening}, allowing for the correlation of {_correlation(verdict.correlation)} "
            f"between activations that was measured in {', '.join(verdict.controls)}."
        ]
    return [
        f"{_BOTH_FIND} {effect}.",
        "That is conditional: it holds only if, mediation aside, the two regions’ activations "
        f"{_assumed(verdict.correlation)} between participants.",
        f"A correlation of {_correlation(verdict.undoing)} would undo the claim, and one of "
        f"{_correlation(verdict.explaining)} would explain the whole effect.",
    ]


def _difference_found(verdict: Verdict, sides: Sequence[Verdict], names: Sequence[str]) -> str:
    higher = "higher" if verdict.direction > 0 else "lower"
    found = f"{_BOTH_FIND} that the indirect effect is {higher} in {names[1]} than in {names[0]}"
    first, second = sides[0].correlation, sides[1].correlation
    values = f"{_correlation(first)} in {names[0]} and {_correlation(second)} in {names[1]}"
    if verdict.controls:
        controls = listing(verdict.controls)
        return f"{found}, allowing for the correlations measured in {controls} ({values})."
    if first == second:
        condition = f"{_assumed(first)} between participants on both sides"
    else:
        condition = f"correlate between participants at {values}"
    return (
        f"{found}, but only on the condition that, mediation aside, the two regions’ activations "
        f"{condition}."
    )


def _assumed(correlation: float) -> str:
    return f"correlate at {setting(correlation)}" if correlation else "are uncorrelated"


def _correlation(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def _why_not(verdict: Verdict, mediator: str) -> str:
    """Say why nothing is claimed, in a clause."""
    if verdict.conclusion is Conclusion.NOT_ESTABLISHED and not verdict.silent:
        return f"neither {' nor '.join(DECIDERS)} excludes zero"
    clauses = [_what_it_says(name, verdict, mediator) for name in verdict.heard + verdict.silent]
    if verdict.conclusion is Conclusion.NOT_ESTABLISHED:
        return ", and ".join(clauses)
    first, others = clauses[0], " and ".join(clauses[1:])
    if verdict.conclusion is Conclusion.DISAGREE:
        return f"the methods disagree, as {first}, but {others}"
    first_finds_it = side(*verdict.intervals[verdict.heard[0]]) != 0
    return f"{first}, but {others}" if first_finds_it else f"{first}, and {others}"


def _what_it_says(method: str, verdict: Verdict, mediator: str) -> str:
    if method not in verdict.intervals:
        return f"{method} was not run"
    if method not in verdict.heard:
        return f"{method} has no interval"
    if method in verdict.unbounded:
        why = f"{mediator} differs too little between participants, or they are too few"
        return f"{method} cannot tell ({why})"
    sign = side(*verdict.intervals[method])
    return f"{method} finds {_SIGNS[sign]} one" if sign else f"{method} does not exclude zero"
