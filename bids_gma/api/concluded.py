"""The results that carry a verdict, as the group level's do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bids_gma.analysis.verdict import Conclusion
from bids_gma.api.display import Shown, Summary
from bids_gma.findings.catalogue import by_stakes
from bids_gma.findings.finding import Finding
from bids_gma.model.inference.intervals import TABLE_COLUMNS
from bids_gma.reports.text.formats import Estimate


def concluded(conclusion: Conclusion, verdict: str, findings: Iterable[Finding]) -> dict[str, Any]:
    """Give the fields that say what may be claimed, as the sidecars say it."""
    ordered = by_stakes(findings)
    return {
        "conclusion": conclusion.value,
        "verdict": verdict,
        "warnings": tuple(finding.message for finding in ordered),
        "warning_codes": tuple(finding.code for finding in ordered),
    }


@dataclass(frozen=True, repr=False, eq=False)
class _Result(Shown):
    conclusion: str
    verdict: str
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]
    n_participants: int
    left_out: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame]
    _title: str = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Give the group level's main table, with every method's rows."""
        return next(iter(self.tables.values())).copy()

    def _summary(self) -> Summary:
        table = self.to_frame()
        rows = [["method", "AB", "interval", "p"]]
        for row in table[table["parameter"] == "AB"].to_dict("records"):
            effect = Estimate(*(row[column] for column in TABLE_COLUMNS[1:]))
            rows.append([row["method"], effect.shown, effect.interval, effect.shown_p])
        title = f"{self._title}: {self.n_participants} participants"
        return Summary(title, rows, self._notes(), self.warnings)

    def _notes(self) -> list[str]:
        return [f"Verdict: {self.verdict}"]


@dataclass(frozen=True, repr=False, eq=False)
class MediationResult(_Result):
    """One mediator's result, as `mediate` returns it.

    Attributes
    ----------
    verdict : str
        What may be claimed, in the sentences that the command prints.
    conclusion : str
        The same in one word, such as ``"supported"``: the sidecar's ``Conclusion``.
    warnings, warning_codes : tuple of str
        The gravest first.
    n_participants : int
    left_out : mapping of str to str
        Why each other participant did not enter.
    tables : mapping of str to pandas.DataFrame
        The group level's by suffix. ``to_frame()`` gives ``"estimates"``, and ``"reference"`` has
        every responding region's score and rank.
    ranking : str
        The mediator's rank among those regions, in a sentence, or why it has none.
    covariate_verdicts : mapping of str to str
        By parameter, such as ``"AB:age"``, whether the indirect effect depends on that covariate.
    """

    ranking: str
    covariate_verdicts: Mapping[str, str]

    def _notes(self) -> list[str]:
        return [*super()._notes(), self.ranking, *self.covariate_verdicts.values()]


@dataclass(frozen=True, repr=False, eq=False)
class ComparisonResult(_Result):
    """The second analysis minus the first, as `compare` returns it.

    Attributes
    ----------
    verdict, conclusion, warnings, warning_codes, n_participants, left_out
        As in a `MediationResult`, but about the difference.
    tables : mapping of str to pandas.DataFrame
        The group level's by suffix. ``to_frame()`` gives ``"comparison"``, and ``"sides"`` has each
        analysis's own estimates in those who have both.
    """
