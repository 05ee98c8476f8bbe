"""A search in words: the headline, the terminal's summary and the methods text."""

from collections.abc import Iterator

import pandas as pd

from bids_gma import references
from bids_gma.analysis.verdict import doubts_in
from bids_gma.distinct import distinct
from bids_gma.findings.finding import first_few
from bids_gma.model.group.standing import COMPONENTS, REGIONS_PER_COMPONENT
from bids_gma.records.search import GroupSearch
from bids_gma.references import Bibliography
from bids_gma.reports.text.citation import MethodsText, model_paragraph
from bids_gma.reports.text.claim import search_claim
from bids_gma.reports.text.formats import Estimate, count, listing, number, p_value, setting
from bids_gma.reports.text.methods import sample_sentences, series_paragraph
from bids_gma.reports.text.sample import sample_size
from bids_gma.reports.text.terminal import aligned, estimate_cell, left_out_lines, warning_line

# The rates are those of docs/search.md.
CAUTION = (
    "Read this as a ranking, and not as a test. With real activations and no mediator planted, 41% "
    "of searches of 60 people had a survivor, and 77% of searches of 120. A parcel whose response "
    "only follows a true mediator’s, or the outcome’s, ranks high too. Confirm a candidate in new "
    "participants."
)
_MOST_NAMED, _MOST_PRINTED = 5, 10


def headline(result: GroupSearch) -> str:
    """Say what survived."""
    analysis = result.analysis
    doubts = doubts_in(result.findings)
    return search_claim(result.fit, doubts, analysis.design.label, analysis.regions.outcome.name)


def explanation(result: GroupSearch) -> Iterator[str]:
    """Say what a parcel had to pass, and what else came near."""
    fit, alpha = result.fit, setting(1 - result.inference.confidence_level)
    candidates = fit.table["candidate"].sum()
    score = "A parcel’s score is how closely its response goes with the outcome’s, between people"
    if fit.table["rank"].count() >= REGIONS_PER_COMPONENT:
        yield f"{score}, once what the whole brain shares is removed."
    else:
        yield f"{score}. Too few parcels respond to remove what the whole brain shares."
    yield (
        f"Of {count(len(fit.table), 'parcel')}, {candidates:,} clearly responded to the task, and "
        "by different amounts in different people; only those can survive."
    )
    median = "" if fit.median is None else number(fit.median)
    if fit.choices.path_correlation is not None:
        source = "as you assumed"
        if median:
            source += f" (the candidates’ median is {median})"
    elif median:
        source = "the candidates’ median"
    else:
        source = "since too few are candidates for a median"
    bar = f"a correlation of {number(fit.path_correlation)}"
    if fit.path_correlation:
        bar = f"both zero and {bar}"
    yield (
        f"A survivor’s response goes with the outcome’s, between people, beyond {bar}, {source}, "
        f"with a corrected p below {alpha}. That correction assumes that all parcels go with the "
        "outcome alike, and in real brains they do not."
    )
    names = result.runners_up["region"].tolist()
    if names:
        yield f"Only with the more lenient FDR correction: {first_few(names, _MOST_PRINTED)}."
    if result.survivors.empty:
        yield (
            "A parcel that does not survive may still mediate: a search misses weak mediators, and "
            "those that respond alike in everyone."
        )


def search_summary(result: GroupSearch) -> str:
    """Give the headline, the strongest rows, whatever qualifies them, and the next commands."""
    analysis, survivors = result.analysis, result.survivors["region"].tolist()
    rows = [["rank", "region", "N", "score", "indirect effect AB", "p (FDR)", "p (family-wise)"]]
    for row in result.leading(_MOST_NAMED).to_dict("records"):
        effect = Estimate(row["AB"], ci_lower=row["ci_lower"], ci_upper=row["ci_upper"])
        rows.append(
            [
                "" if pd.isna(row["rank"]) else str(row["rank"]),
                row["region"],
                str(row["n_participants"]),
                number(row["score"]).replace("−", "-"),
                estimate_cell(effect),
                p_value(row["p_fdr"]),
                p_value(row["p_fwe"]),
            ]
        )
    lines = [
        f"{analysis.design.label} -> every parcel -> {analysis.regions.outcome.name}: "
        f"{sample_size(result.cohort)}, {result.model.lags} lags, "
        f"{result.model.first_level} first level",
        "",
        headline(result),
        "",
        *aligned(rows),
        "",
        " ".join(explanation(result)),
    ]
    lines.append(CAUTION)
    if result.overlapping:
        overlapping = first_few(list(result.overlapping))
        lines.append(f"Left out for overlapping the outcome: {overlapping}.")
    if result.map_note:
        lines.append(result.map_note)
    lines += [warning_line(findings) for findings in result.causes]
    lines += left_out_lines(result.cohort.left_out)
    for name in survivors[:_MOST_PRINTED]:
        lines += ["", f"The full analysis of {name}, which reads no image:", result.commands[name]]
    if survivors[_MOST_PRINTED:]:
        lines += ["", "The report and the table's sidecar have the other survivors' commands."]
    return "\n".join(lines)


def search_methods(result: GroupSearch) -> MethodsText:
    """Describe both levels."""
    works = Bibliography()
    series = series_paragraph(result.analysis, works, result.cohort.facts)
    group = " ".join([*sample_sentences(result), *_tests(result, works)])
    return MethodsText((series, model_paragraph(result.model), group), works.references)


def _tests(result: GroupSearch, works: Bibliography) -> Iterator[str]:
    fit, inference = result.fit, result.inference
    adjusted = ["both regions’ noise levels", *distinct(term.covariate for term in result.terms)]
    yield (
        f"Each of {count(len(fit.table), 'parcel')} was tested in turn, on the participants in "
        "whom it was usable. B was estimated as the slope of participants’ total effects on their "
        f"A {works.cite(references.MULTISITE)}, corrected for estimation error and adjusted for "
        f"{listing(adjusted)}. Candidates were the {fit.table['candidate'].sum():,} parcels whose "
        "mean A and whose variance of A both exceeded two standard errors."
    )
    phi = number(fit.path_correlation)
    if fit.choices.path_correlation is None and fit.median is not None:
        yield (
            "To allow for responsiveness shared across the brain, the correlation of A and C "
            f"between participants was set to {phi}, the candidates’ median correlation of A with "
            "the total effect. A parcel’s own correlation had to lie beyond zero, that median, and "
            "the median of the candidates that responded in the same direction (uncorrected "
            "p < 0.05), and had to remain once those candidates’ mean response was regressed out "
            "of both A and the total effect."
        )
    else:
        yield (
            f"The correlation of A and C between participants was assumed to be {phi}. A parcel’s "
            "correlation of A with the total effect had to lie beyond both zero and that value."
        )
    yield (
        "Its p-value was the largest of those for A and for that correlation. It was corrected "
        f"by the maximum statistic over {inference.n_flips:,} sign flips of "
        f"{result.cohort.covariates.families.unit} {works.cite(references.PERMUTATION)} "
        f"(random seed {inference.random_seed}), "
        f"and by the step-up FDR procedure {works.cite(references.FDR)}. The "
        f"{setting(100 * inference.confidence_level)}% intervals were Fieller’s "
        f"{works.cite(references.FIELLER)}, and were not corrected for selection."
    )
    yield (
        f"A parcel was said to survive at a corrected p below "
        f"{setting(1 - inference.confidence_level)}. These corrections assume one correlation for "
        "all parcels, so in real brains they do not control the error rate, and the search was "
        "read as a ranking. Responding parcels were ranked by the size of the correlation between "
        "participants of their A with the total effect, corrected for estimation error, after up "
        f"to {COMPONENTS} principal components of those parcels’ A had been removed from both."
    )
