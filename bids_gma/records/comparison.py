"""What a comparison of two analyses produces."""

from dataclasses import dataclass

from bids_gma.analysis.comparison import ComparisonTables, difference_verdict
from bids_gma.analysis.verdict import Verdict
from bids_gma.findings.catalogue import by_cause
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.records.group import GroupResult


@dataclass(frozen=True)
class ComparisonResult:
    """The second of the ``sides`` minus the first. Both hold only those who have both.

    ``names`` tell the sides apart. ``sharing_delta`` are the methods with one δ for both.
    """

    names: tuple[str, str]
    sides: tuple[GroupResult, GroupResult]
    tables: ComparisonTables
    sharing_delta: tuple[str, ...]
    same_regions: bool
    same_scans: bool
    findings: tuple[Finding, ...]
    left_out: tuple[LeftOut, ...]

    @property
    def causes(self) -> list[list[Finding]]:
        """The warnings as they are shown."""
        return by_cause(self.findings)

    @property
    def verdict(self) -> Verdict:
        """What may be claimed of the difference in AB."""
        first, second = self.sides
        return difference_verdict(self.tables, self.findings, first.verdict, second.verdict)
