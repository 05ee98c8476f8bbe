"""Give a run's columns of ``X``, and name those that it lacks."""

from dataclasses import replace

from bids_gma.design.stats_model.confounds import is_confound
from bids_gma.design.stats_model.names import named
from bids_gma.design.stats_model.node import Node
from bids_gma.design.stats_model.variables import Variables
from bids_gma.errors import DataError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import first_few
from bids_gma.inputs.upstream.confounds import RunConfounds


def in_design(node: Node, variables: Variables, table: RunConfounds | None) -> Variables:
    """Keep the variables that ``X`` names and that are not zero throughout."""
    check_convolved(node, variables)
    lacking = []
    for item in node.x:
        if not named([item], variables.columns):
            lacking.append(item)
    columns = {}
    for name in named(node.x, variables.columns):
        if variables.columns[name].any():
            columns[name] = variables.columns[name]
        else:
            lacking.append(name)
    lacking = [repr(name) for name in lacking if not is_confound(name, table)]
    warnings = list(variables.warnings)
    if lacking:
        text = (
            f"The model's X has {first_few(lacking)}, for which this run has no events, or only "
            "zeros and missing values. The run is modelled with the other columns. If it should "
            "have such events, check its events file."
        )
        warnings.append(EventCode.MODEL_COLUMN_ABSENT(text))
    return replace(variables, columns=columns, warnings=tuple(warnings))


def check_convolved(node: Node, variables: Variables) -> None:
    """Refuse events in ``X`` that pybids would round to the volumes."""
    bare = named(node.x, variables.unconvolved)
    if bare:
        raise DataError(
            f"bids-gma cannot honour {bare[0]!r} in X, whose events are not convolved with a "
            "response. Add it to Convolve, or to the Variables of HRF."
        )
