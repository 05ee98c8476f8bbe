"""The group's answer in plain words, which claim no more than the intervals do."""

from dataclasses import dataclass

from bids_gma.analysis.verdict import Conclusion, side
from bids_gma.methods import DECIDERS, METHODS
from bids_gma.model.parameters import Term
from bids_gma.records.pair import GroupPair
from bids_gma.reports.pages.group_view import GroupView
from bids_gma.reports.text.claim import covariate_claim, pair_claim, rank_sentence
from bids_gma.reports.text.formats import Estimate, listing, number, setting

_DIRECTION = "The direction from mediator to outcome is assumed, not tested."


@dataclass(frozen=True)
class Answer:
    """The verdict, the numbers behind it, and what it rests on."""

    headline: str
    rank: str
    covariates: list[str]
    effects: str
    assumptions: str


def headline(result: GroupPair) -> str:
    """Give the verdict, in the words that every output uses."""
    return pair_claim(result.verdict, *result.analysis.names)


def rank(result: GroupPair) -> str:
    """Give the mediator's place in the brain."""
    return rank_sentence(
        result.verdict, result.analysis.regions.mediator.name, len(result.cohort.ids)
    )


def covariate_claims(result: GroupPair) -> dict[Term, str]:
    """Give the verdict on each covariate's effect on AB."""
    mediator = result.analysis.regions.mediator.name
    verdicts = result.covariate_verdicts
    return {term: covariate_claim(verdict, term, mediator) for term, verdict in verdicts.items()}


def plain_answer(view: GroupView) -> Answer:
    """Put the result into words.

    There is no proportion mediated: AB / total has no interval in the tables, is unbounded near a
    total of zero, and means nothing when AB and C have opposite signs.
    """
    rests_on = [*_assumptions(view), *correlation_sentences(view), _DIRECTION]
    return Answer(
        headline=headline(view.result),
        rank=rank(view.result),
        covariates=list(covariate_claims(view.result).values()),
        effects=" ".join(_effects(view)),
        assumptions=" ".join(rests_on),
    )


def _effects(view: GroupView) -> list[str]:
    lead, sentences = view.result.lead_method, []
    for method in view.methods:
        if method != lead and method not in DECIDERS:
            continue
        fit = view.estimates[method]
        a = _quote(fit["A"], view)
        if fit["AB"].unbounded:
            sentences.append(f"By {method}, A is {a}, but B, AB and C are not determined.")
            continue
        sentences.append(
            f"By {method}, the indirect effect AB is {_quote(fit['AB'], view)}, from an A of "
            f"{a} and a B of {_quote(fit['B'], view)}."
        )
        if method == lead:
            sentences.append(f"The direct effect C is {_quote(fit['C'], view)}.")
    indirect, direct = view.lead["AB"], view.lead["C"]
    if view.result.verdict.conclusion is Conclusion.NOT_ESTABLISHED:
        sentences.append("An interval that includes zero does not show that AB is zero.")
    if indirect.excludes_zero and direct.excludes_zero and indirect.estimate * direct.estimate < 0:
        sentences.append("AB and C have opposite signs, so they offset each other in the total.")
    for path in ("AB", "C"):
        if not view.lead[path].has_interval:
            continue
        others = _dissenters(view, path)
        if others:
            sentences.append(f"The conclusion about {path} differs with {listing(others)}.")
    return sentences


def _dissenters(view: GroupView, path: str) -> list[str]:
    """Find the methods, of those that fit the full model, whose interval says otherwise."""
    sides = {
        method: side(fit[path].ci_lower, fit[path].ci_upper)
        for method, fit in view.estimates.items()
        if fit[path].has_interval
    }
    lead = sides[view.result.lead_method]
    return [method for method, own in sides.items() if METHODS[method].has_var and own != lead]


def correlation_sentences(view: GroupView) -> list[str]:
    """Say where the path correlation came from, and how much of it would undo the result."""
    if not view.by_correlation:
        return []
    method, result = view.by_correlation, view.result
    assumed = view.estimates[method]["path_correlation"]
    explaining = view.estimates[method]["explaining_correlation"]
    used = result.verdict.controls
    if used:
        sentences = [
            f"{method} allows for a path correlation of {_quote(assumed, view)}, measured in "
            f"{listing(used)}. That is right if the mediator shares in people’s general "
            "responsiveness no more than the controls do."
        ]
    else:
        sentences = [
            f"{method} assumes a path correlation of {setting(round(assumed.estimate, 3))}."
        ]
        measured = result.tables.controls["explaining_correlation"].dropna()
        if not measured.empty:
            sentences.append(f"The controls would put it at {number(measured.mean())}.")
        elif result.verdict.rejected and result.inference.path_correlation is None:
            sentences.append(
                f"{listing(result.verdict.rejected)} could not measure it, and real ones are often "
                f"0.1 to 0.5, so {method} is more lenient than a usable control would leave it."
            )
        else:
            sentences.append("Real ones are often 0.1 to 0.5, so the mediator must also stand out.")
    if explaining.has_interval:
        sentences.append(f"B would be zero at a path correlation of {_quote(explaining, view)}.")
    return sentences


def _assumptions(view: GroupView) -> list[str]:
    result = view.result
    lead = result.lead_method
    if view.has_delta and not METHODS[lead].seeks_delta:
        sentences = [f"{lead} needs no assumption about δ, but takes B to be unrelated to A."]
    elif view.delta_estimated:
        sentences = [
            f"{lead} allows for noise that the regions share, with an estimated correlation δ of "
            f"{_quote(view.lead['delta'], view)}. That estimate rests on an assumption: that the "
            "paths vary independently of one another between participants, and that B is "
            "unrelated to the ratio of the two regions’ noise. Real noise often breaks it, and "
            f"{lead}’s intervals are then too narrow."
        ]
        fixed = [path for path in "ABC" if path not in result.inference.random_effects]
        if fixed:
            sentences.append(f"It also takes everyone to have the same {listing(fixed)}.")
        caveat = METHODS[lead].caveat
        if caveat:
            sentences.append(caveat)
    elif view.has_delta:
        sentences = [
            f"The correlation δ of the two regions’ noise was fixed at {_assumed_delta(view)}. "
            "The result holds only for that value, and allows for no uncertainty about it."
        ]
    else:
        sentences = [
            f"The {lead} method assumes that the two regions share no noise (δ = 0). Any that they "
            "do share is counted as an influence of the mediator, and biases B, AB and C."
        ]
    if not METHODS[lead].has_var or result.model.lags == 0:
        sentences.append("The fit ignores the autocorrelation of the series.")
    return sentences


def _assumed_delta(view: GroupView) -> str:
    return setting(view.lead["delta"].estimate)


def _quote(row: Estimate, view: GroupView) -> str:
    if not row.has_interval:
        return number(row.estimate)
    level = setting(100 * view.result.inference.confidence_level)
    return f"{number(row.estimate)} ({level}% CI {number(row.ci_lower)} to {number(row.ci_upper)})"
