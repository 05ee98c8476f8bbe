"""Summarise the studies as Markdown."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from benchmarks.calibration.study import PARAMETERS, Record
from benchmarks.markdown import markdown_table
from bids_gma.analysis.verdict import Verdict
from bids_gma.methods import METHODS

Records = Mapping[str, Sequence[Record]]
PAPERS_METHODS = tuple(name for name in METHODS if name != "slope")


def claims_table(records: Records) -> str:
    """Give how often each method's interval of AB excludes zero, and the verdict claims one."""
    rows = []
    for name, studies in records.items():
        row = [name]
        for method in ("bcd", "marginal"):
            row.append(_excludes_zero(each[method]["AB"] for each in studies if method in each))
        for way in ("0", "control"):
            pairs = [
                (each["bcd"]["AB"], each["slope"][way]["AB"])
                for each in studies
                if way in each["slope"]
            ]
            row.append(_excludes_zero(slope for _, slope in pairs))
            row.append(
                _share(
                    Verdict({"bcd": bcd[1:], "slope": slope[1:]}).direction != 0
                    for bcd, slope in pairs
                )
            )
        rows.append([*row, _covers(studies, [each["bcd"] for each in studies], "B")])
    header = ["cell", "`bcd`", "`marginal`", "`slope`", "verdict", "`slope`, with a control"]
    return markdown_table([*header, "verdict, with a control", "`bcd` covers B"], rows)


def slope_table(records: Records) -> str:
    """Give ``slope``'s coverage, for each way of setting φ. Its bias is a median: B is a ratio."""
    rows = []
    for name, studies in records.items():
        for way in studies[0]["slope"]:
            fits = [each["slope"][way] for each in studies]
            errors = np.subtract([fit["B"][0] for fit in fits], _truths(studies, "B"))
            row = [name, way, f"{np.nanmedian(errors):+.3f}"]
            row += [_covers(studies, fits, key) for key in PARAMETERS]
            row.append(_excludes_zero(fit["AB"] for fit in fits))
            rows.append([*row, _share(np.isinf(fit["B"][1]) for fit in fits)])
    header = ["cell", "φ", "B bias", "δ cover", "B cover", "AB cover", "C cover"]
    return markdown_table([*header, "AB excludes 0", "unbounded"], rows)


def estimators_tables(records: Records) -> str:
    """Give the bootstrapped methods' bias, coverage and false positives, and each cell's checks."""
    by_method, by_cell = [], []
    for name, studies in records.items():
        for method in PAPERS_METHODS:
            row, fits = [name, f"`{method}`"], [each[method] for each in studies]
            for key in ("delta", "AB", "C"):
                errors = np.subtract([fit[key][0] for fit in fits], _truths(studies, key))
                bias = f"{errors.mean():+.3f} ± {errors.std(ddof=1) / np.sqrt(len(errors)):.3f}"
                assumed = key == "delta" and not METHODS[method].has_delta
                row += ["", ""] if assumed else [bias, _covers(studies, fits, key)]
            by_method.append([*row, _excludes_zero(fit["null"] for fit in fits)])
        spread = np.std([each["bcd"]["delta"][0] for each in studies], ddof=1)
        failed = sum(each[method]["failed"] for each in studies for method in PAPERS_METHODS)
        checks = map(_share, np.transpose([each["checks"] for each in studies]))
        by_cell.append([name, str(len(studies)), f"{spread:.3f}", str(failed), *checks])
    first = ["cell", "method", "δ bias", "δ cover", "AB bias", "AB cover", "C bias", "C cover"]
    second = ["cell", "studies", "SD of `bcd`'s δ", "failed resamples", "δ check fires"]
    return (
        f"{markdown_table([*first, 'false positives'], by_method)}\n\n"
        f"{markdown_table([*second, 'once z-scored'], by_cell)}"
    )


def _truths(studies: Sequence[Record], key: str) -> list[float]:
    return [each["truth"][key] for each in studies]


def _covers(studies: Sequence[Record], fits: Sequence[Record], key: str) -> str:
    pairs = zip(_truths(studies, key), fits, strict=True)
    return _share(fit[key][1] <= true <= fit[key][2] for true, fit in pairs if not np.isnan(true))


def _excludes_zero(results: Iterable[Sequence[float]]) -> str:
    return _share(lower > 0 or upper < 0 for _, lower, upper in results)


def _share(events: Iterable[bool]) -> str:
    outcomes = list(events)
    return f"{np.mean(outcomes):.1%}" if outcomes else ""
