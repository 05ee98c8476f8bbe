"""The group's summary as plain text."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from bids_gma.analysis.verdict import Verdict
from bids_gma.distinct import distinct
from bids_gma.findings.catalogue import CODES
from bids_gma.findings.finding import Finding, first_few
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.methods import DECIDERS, METHODS, by_rank
from bids_gma.model.parameters import Effect, Parameter
from bids_gma.records.comparison import GroupComparison
from bids_gma.records.pair import GroupPair
from bids_gma.reports.pages.group_view import GroupView
from bids_gma.reports.text import comparison
from bids_gma.reports.text.answer import correlation_sentences, covariate_claims, headline, rank
from bids_gma.reports.text.formats import Estimate
from bids_gma.reports.text.sample import sample_size

_ALPHA = 0.05


def summary(result: GroupPair) -> str:
    """Give the verdict, the paths by each method, and then whatever qualifies them."""
    analysis, regions = result.analysis, result.analysis.regions
    lines = [
        f"{analysis.design.label} -> {regions.mediator.name} -> {regions.outcome.name}: "
        f"{sample_size(result.cohort)}, {result.model.lags} lags, "
        f"{result.model.first_level} first level",
        "",
        f"Verdict: {headline(result)}",
        "",
        f"Rank: {rank(result)}",
        *(f"Covariate: {claim}" for claim in covariate_claims(result).values()),
        "",
        *_estimates(result),
        "",
        *_notes(result),
        *map(warning_line, result.causes),
    ]
    if result.cohort.excluded_runs:
        lines.append(f"Excluded runs: {first_few(list(result.cohort.excluded_runs))}")
    return "\n".join([*lines, *left_out_lines(result.cohort.left_out)])


def warning_line(findings: Sequence[Finding]) -> str:
    """Give a warning, and its likely symptoms in brief."""
    cause, *symptoms = findings
    if not symptoms:
        return f"Warning: {cause}"
    signs = []
    for symptom in symptoms:
        if symptom.code == cause.code:
            signs.append("more of this kind")
        else:
            signs.append(CODES[symptom.code].summary)
    return f"Warning: {cause} Probably of the same cause: {'; '.join(distinct(signs))}."


def pairs_summary(
    task: str, table: pd.DataFrame, findings: Sequence[Finding], left_out: Sequence[LeftOut]
) -> str:
    """Give a task's pairs by the methods that decide, and name those that survive correction."""
    methods = [name for name in DECIDERS if name in {*table["method"]}]
    shown = table[table["method"].isin(methods or by_rank({*table["method"]})[:1])]
    rows = [["analysis", "method", "indirect effect AB", "p", "p (FDR)", "p (family-wise)"]]
    intervals: dict[str, dict[str, tuple[float, float]]] = {}
    for row in shown.to_dict("records"):
        effect = Estimate(row["AB"], math.nan, row["ci_lower"], row["ci_upper"])
        tests = [replace(effect, p_value=row[x]).shown_p for x in ("p_value", "p_fdr", "p_fwe")]
        rows.append([row["name"], row["method"], estimate_cell(effect), *tests])
        if row["p_fwe"] < _ALPHA:
            intervals.setdefault(row["name"], {})[row["method"]] = effect.ci_lower, effect.ci_upper
    passing = [name for name, own in intervals.items() if Verdict(own).direction]
    return "\n".join(
        [
            f"\ntask-{task}: {table['name'].nunique()} analyses, corrected across them",
            "",
            *aligned(rows),
            "",
            f"Each analysis's own verdict is uncorrected. At a family-wise {_ALPHA:.0%}, by both "
            f"{' and '.join(DECIDERS)}, it stands for: {', '.join(passing) or 'none'}. That "
            "makes no conditional verdict supported.",
            *(warning_line([finding]) for finding in findings),
            *left_out_lines(left_out),
        ]
    )


def comparison_summary(result: GroupComparison) -> str:
    """Give the verdict, each side's AB, the differences, and then whatever qualifies them."""
    first, found = result.sides[0], comparison.differences(result)
    own, names = [GroupView(each).estimates for each in result.sides], result.names
    effects = (Effect("AB", term) for term in first.terms)
    keys: list[Parameter] = ["AB", *effects, *GroupView(first).groups]
    tables = []
    for key in keys:
        rows = [[str(key), *names, "difference", "p"]]
        methods = list(found) if key == "AB" else comparison.deciding(result)
        for method in methods:
            cells = (estimate_cell(each[method][key]) for each in (*own, found))
            rows.append([method, *cells, found[method][key].shown_p])
        tables += [*aligned(rows), ""]
        if key == "AB":
            tables.insert(-1, comparison.refitted_note(result))
    rows = []
    for method in comparison.deciding(result):
        paths = [estimate_cell(found[method][path]) for path in "ABC"]
        rows.append([method, *paths])
    lines = [
        f"{names[1]} minus {names[0]}: {sample_size(first.cohort)} with both, "
        f"{first.model.lags} lags, {first.model.first_level} first level",
        "",
        f"Verdict: {comparison.headline(result)}",
        "",
        *tables,
        *aligned([["difference in", *"ABC"], *rows]),
        "",
        *_intervals(first),
        *comparison.qualifications(result),
        *_levels(first),
        *map(warning_line, result.causes),
    ]
    runs = distinct([*first.cohort.excluded_runs, *result.sides[1].cohort.excluded_runs])
    if runs:
        lines.append(f"Excluded runs: {first_few(runs)}")
    return "\n".join([*lines, *left_out_lines(result.cohort.left_out)])


def left_out_lines(left_out: Sequence[LeftOut]) -> list[str]:
    """Name everyone who was left out, together with those who share the reason."""
    names: dict[str, list[str]] = {}
    for each in left_out:
        names.setdefault(each.reason, []).append(each.name)
    return [f"Left out {', '.join(group)}: {reason}" for reason, group in names.items()]


def _estimates(result: GroupPair) -> list[str]:
    view = GroupView(result)
    rows = [["method", "delta", "direct effect C", "indirect effect AB", "p (AB)"]]
    for method, fit in view.estimates.items():
        cells = [estimate_cell(fit[name]) for name in ("delta", "C", "AB")]
        rows.append([method, *cells, fit["AB"].shown_p])
    lines = aligned(rows)
    judged = [name for name in view.methods if name == result.lead_method or name in DECIDERS]
    rows = [["method", "A (to the mediator)", "B (to the outcome)"]]
    for name in judged:
        fit = view.estimates[name]
        rows.append([name, estimate_cell(fit["A"]), estimate_cell(fit["B"])])
    lines += ["", *aligned(rows)]
    terms = [Effect("AB", term) for term in result.terms]
    tables = ("covariate", "effect on AB", terms), ("group", "its own AB", view.groups)
    for kind, title, keys in tables:
        if not keys:
            continue
        for name in judged:
            fit = view.estimates[name]
            rows = [[str(key), estimate_cell(fit[key]), fit[key].shown_p] for key in keys]
            lines += ["", *aligned([[f"{kind} ({name})", title, "p"], *rows])]
    return lines


def _intervals(result: GroupPair) -> Iterator[str]:
    inference, view = result.inference, GroupView(result)
    if view.resampled:
        counts = "; ".join(
            f"{method}: {each.n_failed} failed, {each.n_on_boundary} on δ's boundary"
            for method, each in result.resampling.items()
            if method in view.resampled and (each.n_failed or each.n_on_boundary)
        )
        kind = f"In brackets: {100 * inference.confidence_level:g}% {inference.interval} intervals"
        if not any(view.estimates[method]["AB"].has_interval for method in view.resampled):
            kind = "No intervals could be made"
        yield (
            f"{kind} from {inference.n_bootstrap} resamples "
            f"({counts or 'none failed or ended on the boundary of δ'})."
        )
    for method in view.methods:
        kind = METHODS[method].own_intervals
        if kind:
            yield f"{method} has {100 * inference.confidence_level:g}% {kind} intervals."


def _notes(result: GroupPair) -> Iterator[str]:
    inference, view = result.inference, GroupView(result)
    yield from _intervals(result)
    sentences = correlation_sentences(view)
    if sentences:
        yield " ".join(sentences)
    if inference.delta is not None:
        names = ", ".join(name for name in inference.methods if METHODS[name].seeks_delta)
        fixed = f"δ was fixed at {inference.delta:g}"
        if names:
            fixed += f" for {names}"
        yield f"{fixed}: the results hold for that value only."
    yield from view.caveats
    yield from _levels(result)
    if result.robustness:
        yield result.robustness.sentence


def _levels(result: GroupPair) -> Iterator[str]:
    references = {term.covariate: term.reference for term in result.terms if term.reference}
    for name, level in references.items():
        yield f"Levels of {name} are compared with {level}."


def estimate_cell(row: Estimate) -> str:
    """Give an estimate with its interval."""
    return f"{row.shown} {row.interval}".rstrip().replace("−", "-")


def aligned(rows: list[list[str]]) -> list[str]:
    """Lay out a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
