"""The files of a comparison."""

from bids_gma.derivatives.columns import describe
from bids_gma.derivatives.group import DescribedTable, GroupFiles, cohort_notes
from bids_gma.derivatives.pair import inference_notes, parameter_notes
from bids_gma.kinds import COMPARISON
from bids_gma.records.comparison import GroupComparison

_CHANGE = "The second analysis's value minus the first's."


def comparison_files(result: GroupComparison) -> GroupFiles:
    """Describe the tables."""
    first, second = result.sides
    tables = {}
    for suffix in COMPARISON.tables:
        table = getattr(result.tables, suffix)
        columns = describe(table.columns, first.parameters)
        own = parameter_notes(table, first.parameters)
        if suffix != "sides":
            own["Description"] = f"Every estimate is a difference. {_CHANGE}"
            columns["estimate"] = _CHANGE
        tables[suffix] = DescribedTable(table, columns, own)
    notes = {
        **inference_notes(first, result.verdict),
        "First": cohort_notes(first.cohort),
        "Second": cohort_notes(second.cohort),
        "Participants": result.cohort.ids,
        "SharedDelta": result.sharing_delta,
    }
    return GroupFiles(tables, notes)
