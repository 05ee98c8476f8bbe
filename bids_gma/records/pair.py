"""What the group level produces for one mediator and one outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bids_gma.analysis.reference import Standing
from bids_gma.analysis.tables import GroupTables, Robustness
from bids_gma.analysis.verdict import Conclusion, Verdict
from bids_gma.methods import by_rank
from bids_gma.model.inference.bootstrap import Resampled
from bids_gma.model.parameters import Parameter, Term
from bids_gma.records.group import GroupResult


@dataclass(frozen=True)
class GroupPair(GroupResult):
    """One pair's result.

    ``omega_caveat`` belongs wherever Ω is shown. ``parameters`` are the keys of the names in the
    tables. ``standing`` and ``no_reference`` are as in the ``Verdict``.
    """

    tables: GroupTables
    resampling: Mapping[str, Resampled]
    robustness: Robustness | None
    omega_caveat: str
    parameters: tuple[Parameter, ...]
    standing: Standing | None = None
    no_reference: str = ""

    @property
    def lead_method(self) -> str:
        """The method that a summary leads with."""
        return by_rank(self.inference.methods)[0]

    @property
    def verdict(self) -> Verdict:
        """What may be claimed of AB."""
        return replace(
            self.tables.verdict(self.findings, self.inference.delta),
            standing=self.standing,
            no_reference=self.no_reference,
            found_by=self.cohort.found_by,
        )

    @property
    def covariate_verdicts(self) -> dict[Term, Verdict]:
        """What may be claimed of each covariate's effect on AB."""
        return self.tables.covariate_verdicts(self.terms, self.findings, self.inference.delta)

    @property
    def conclusion(self) -> Conclusion:
        """The verdict in one word."""
        return self.verdict.conclusion
