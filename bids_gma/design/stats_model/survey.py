"""Check a model against the study, and sort its columns into the task's and the confounds."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bids_gma.design.contrasts import parse_treatment, unknown_names
from bids_gma.design.events import EventsTable
from bids_gma.design.stats_model.columns import check_convolved
from bids_gma.design.stats_model.confounds import is_confound, left_alone
from bids_gma.design.stats_model.names import Spelling, named
from bids_gma.design.stats_model.node import Node, StatsModel
from bids_gma.design.stats_model.reading import TypedEvents, typed_events
from bids_gma.design.stats_model.runs import check_groups, check_input
from bids_gma.design.stats_model.variables import Variables, transform
from bids_gma.design.survey import Resolved, all_runs, events_files
from bids_gma.distinct import distinct
from bids_gma.errors import DataError, GmaError, UsageError
from bids_gma.findings.events import EventCode
from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.study import Study
from bids_gma.inputs.bids.timing import Timing
from bids_gma.inputs.suggestions import nearest
from bids_gma.inputs.upstream.confounds import RunConfounds, is_glob, modern
from bids_gma.settings.sections import Denoising, Design

# The length of the made-up run on which the instructions are tried.
_TRIAL_SECONDS = 300.0


class _UnseenError(UsageError):
    """A name that no events file has led to so far."""


@dataclass(frozen=True)
class _Columns:
    """A model's ``X``: the ``confounds`` that are removed as usual, and the columns it ``made``."""

    confounds: list[str]
    made: list[str]
    weights: dict[str, float]
    warnings: list[Finding]


def resolve_model(model: StatsModel, study: Study, design: Design, given: Denoising) -> Resolved:
    """Give the treatment's weights, and the settings as the model changes them."""
    check_input(model, study)
    check_groups(model, study)
    try:
        columns = _sort_columns(model, study, design)
    except (DataError, UsageError) as error:
        raise UsageError(f"--model {model.path}: {error}") from error
    confounds = list(columns.confounds)
    warnings = [*model.warnings, *columns.warnings]
    if given.confounds != Denoising.confounds:
        confounds += [name for name in given.confounds if name != "none"]
    elif not any(modern(name).startswith(("trans", "rot")) for name in (*confounds, *columns.made)):
        text = "The model has no motion terms. To remove them, add --confounds 'trans_?' 'rot_?'."
        warnings.append(SeriesCode.NO_CONFOUNDS(text))
    for flag, ours, default, theirs in (
        ("--hrf", design.hrf, Design.hrf, model.hrf),
        ("--high-pass", given.high_pass, Denoising.high_pass, model.high_pass),
    ):
        if theirs is not None and ours not in (default, theirs):
            raise UsageError(f"{flag} is {ours}, and {model.path} says {theirs}. Leave {flag} out.")
    high_pass = given.high_pass if model.high_pass is None else model.high_pass
    return Resolved(
        replace(design, hrf=model.hrf or design.hrf),
        replace(given, confounds=tuple(distinct(confounds)) or ("none",), high_pass=high_pass),
        columns.weights,
        tuple(warnings),
        model.node.text,
    )


def _sort_columns(model: StatsModel, study: Study, design: Design) -> _Columns:
    """Try the instructions on one events file after another, until all of ``X`` has been seen.

    The first file usually settles it. A level that it lacks may be in another.
    """
    node = model.node
    table = next(_confounds_tables(study), None)
    seen: Variables | None = None
    failure = None
    for events in _events(study, node, design.onset_shift):
        try:
            found = _try(node, events, table)
        except DataError as error:
            failure = failure or error
            continue
        check_convolved(node, found)
        if seen:
            unconvolved = tuple(distinct([*seen.unconvolved, *found.unconvolved]))
            found = replace(found, columns=seen.columns | found.columns, unconvolved=unconvolved)
        seen = found
        with contextlib.suppress(_UnseenError):
            return _sorted(model, seen, table, study, design.treatment)
    if seen:
        try:
            return _sorted(model, seen, table, study, design.treatment)
        except _UnseenError as error:
            if failure:
                raise UsageError(
                    f"{error} The instructions fail on some files: {failure}"
                ) from error
            raise
    if failure:
        raise failure
    # No events can be read, which each run will report for itself.
    confounds = []
    for item in node.x:
        if is_confound(item, table):
            confounds += left_alone(item, node, (), table, _confounds_tables(study))
    return _Columns(confounds, list(node.x), {}, [])


def _confounds_tables(study: Study) -> Iterator[RunConfounds]:
    for run in sorted(all_runs(study), key=lambda run: not run.extra_confounds):
        with contextlib.suppress(GmaError):
            yield RunConfounds(run)


def _events(study: Study, node: Node, onset_shift: float) -> Iterator[TypedEvents]:
    for path in events_files(study):
        with contextlib.suppress(GmaError):
            table = EventsTable(path, onset_shift)
            events = typed_events(
                table, table.times(np.ones(len(table.table), np.bool_), np.inf), node
            )
            if len(events.rows):
                yield events


def _try(node: Node, events: TypedEvents, table: RunConfounds | None) -> Variables:
    """Find which variables the instructions make, with every event moved into one short run."""
    rows = events.rows.assign(onset=events.rows.onset % _TRIAL_SECONDS)
    size = max(len(table or ()), 2)
    return transform(node, TypedEvents(rows), table, Timing(_TRIAL_SECONDS / size, 0.0), size)


def _sorted(
    model: StatsModel,
    variables: Variables,
    table: RunConfounds | None,
    study: Study,
    treatment: str,
) -> _Columns:
    node = model.node
    made = named(node.x, variables.columns)
    for item in node.x:
        if not named([item], made) and not is_confound(item, table):
            raise _unknown(item, variables, table)
    weights = _weights(model, made, Spelling(node.steps).of(treatment))
    confounds = []
    warnings = []
    for item in node.x:
        if not is_confound(item, table):
            continue
        left = left_alone(item, node, made, table, _confounds_tables(study))
        confounds += left
        if left or named([item], made):
            continue
        text = f"X has {item!r}, which the instructions remove or rename."
        if not is_glob(item):
            raise UsageError(f"{text} Take it out of X, or keep it in the instructions.")
        warnings.append(EventCode.MODEL_COLUMN_ABSENT(f"The model's {text} It is not used."))
    return _Columns(confounds, made, weights, warnings)


def _unknown(item: str, variables: Variables, table: RunConfounds | None) -> _UnseenError:
    known = [*variables.columns, *variables.unconvolved]
    close = nearest(item, [*known, *(table.header if table else ())])
    text = f"X has {item!r}, which is neither a confound nor made from any events file. "
    if close:
        text += f"Did you mean {' or '.join(map(repr, close))}? "
    return _UnseenError(f"{text}The variables are: {', '.join(known[:40])}.")


def _weights(model: StatsModel, columns: list[str], treatment: str) -> dict[str, float]:
    weights = model.weights or parse_treatment(treatment, columns)
    if weights:
        absent = [name for name in weights if name not in columns]
    else:
        absent = unknown_names(treatment, columns)
    if absent or not weights:
        raise _UnseenError(
            f"--treatment needs {absent[0]!r}, which is not among the task's columns of X: "
            f"{', '.join(columns[:30]) or 'none'}. "
            f"Its contrasts: {', '.join(model.contrasts) or 'none'}."
        )
    return weights
