"""Check a model against the study, and sort its columns into the task's and the confounds."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bids_gma.design.contrasts import parse_treatment, unknown_names
from bids_gma.design.events import EventsTable
from bids_gma.design.stats_model.node import Node, StatsModel
from bids_gma.design.stats_model.variables import Variables, named, transform, typed_events
from bids_gma.design.survey import Resolved, all_runs, events_files
from bids_gma.errors import DataError, GmaError, UsageError
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.filenames import parse, unpadded
from bids_gma.inputs.bids.filters import LONG_NAMES
from bids_gma.inputs.bids.study import RunFiles, Study
from bids_gma.inputs.bids.timing import Timing
from bids_gma.inputs.suggestions import nearest
from bids_gma.inputs.upstream.confounds import RunConfounds, is_occasional, matching, modern
from bids_gma.settings.sections import Denoising, Design, Selection

_SHORT_NAMES = {long: short for short, long in LONG_NAMES.items()} | {"resolution": "res"}
_NOT_IN_NAMES = ("datatype", "suffix", "extension")


def select(model: StatsModel, selection: Selection) -> Selection:
    """Let the model's ``Input`` choose whatever the options leave open."""
    tasks = model.selection.get("task", ())
    return replace(
        selection,
        task=selection.task or (tasks[0] if len(tasks) == 1 else None),
        participants=selection.participants or model.selection.get("subject", ()),
        sessions=selection.sessions or model.selection.get("session", ()),
    )


def resolve_model(model: StatsModel, study: Study, design: Design, given: Denoising) -> Resolved:
    """Give the treatment's weights, and the settings as the model changes them."""
    _check_input(model, study)
    _check_groups(model, study)
    confounds, weights = _sort_columns(model, study, design.treatment, design.onset_shift)
    warnings = list(model.warnings)
    if given.confounds != Denoising.confounds:
        confounds += [name for name in given.confounds if name != "none"]
    elif not any(modern(name).startswith(("trans", "rot")) for name in (*confounds, *model.node.x)):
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
        replace(given, confounds=tuple(dict.fromkeys(confounds)) or ("none",), high_pass=high_pass),
        weights,
        tuple(warnings),
        model.node.text,
    )


def _entities(run: RunFiles) -> Mapping[str, str]:
    file = parse(run.data)
    return file.entities if file else {}


def _check_input(model: StatsModel, study: Study) -> None:
    for run in all_runs(study):
        entities = _entities(run)
        for name, values in model.selection.items():
            key = _SHORT_NAMES.get(name, name)
            found = unpadded(key, entities.get(key, ""))
            if name not in _NOT_IN_NAMES and found not in [unpadded(key, x) for x in values]:
                raise UsageError(
                    f"--model {model.path}: its Input has {name} {', '.join(values)}, which "
                    f"{run.data.name} does not. Select the model's runs, with --bids-filter-file "
                    "if no other option does."
                )


def _check_groups(model: StatsModel, study: Study) -> None:
    """Refuse what would differ because runs are transformed one by one."""
    if not model.across_events:
        return
    keys = [_SHORT_NAMES.get(name, name) for name in model.group_by]
    for participant in study.participants:
        groups = set()
        for run in participant.runs:
            entities = _entities(run)
            groups.add(tuple(entities.get(key) for key in keys))
        if len(groups) < len(participant.runs):
            raise UsageError(
                f"--model {model.path}: bids-gma cannot honour a GroupBy that joins runs, as "
                f"for sub-{participant.label}, because {model.across_events[0]} sees one run at a "
                'time. Add what tells the runs apart, such as "run" and "session".'
            )


def _sort_columns(
    model: StatsModel, study: Study, treatment: str, onset_shift: float
) -> tuple[list[str], dict[str, float]]:
    """Give the confounds among the model's columns, and the treatment's weights.

    The first events file usually settles it. A level that it lacks may be in another, so the
    instructions are then tried on all the files as one.
    """
    table = next(_confounds_tables(study), None)
    frames = _frames(study, onset_shift)
    first = next(frames, None)
    if first is None:
        return [item for item in model.node.x if _is_confound(item, table)], {}
    with contextlib.suppress(GmaError):
        return _sorted(model, _try(model.node, [first], table), table, treatment)
    try:
        return _sorted(model, _try(model.node, [first, *frames], table), table, treatment)
    except (DataError, UsageError) as error:
        raise UsageError(f"--model {model.path}: {error}") from error


def _confounds_tables(study: Study) -> Iterator[RunConfounds]:
    for run in sorted(all_runs(study), key=lambda run: not run.extra_confounds):
        with contextlib.suppress(GmaError):
            yield RunConfounds(run)


def _is_confound(item: str, table: RunConfounds | None) -> bool:
    return is_occasional(item) or bool(table and matching(item, table.header))


def _frames(study: Study, onset_shift: float) -> Iterator[pd.DataFrame]:
    for path in events_files(study):
        with contextlib.suppress(GmaError):
            events = EventsTable(path, onset_shift)
            frame = typed_events(events, events.times(np.ones(len(events.table), np.bool_), np.inf))
            if len(frame):
                yield frame


def _try(node: Node, frames: Sequence[pd.DataFrame], table: RunConfounds | None) -> Variables:
    """Find which variables the instructions make, on a run that is long enough for any event."""
    events = pd.concat(frames, ignore_index=True)
    size = max(len(table or ()), 2)
    seconds = events.onset.abs().max() + 32
    return transform(node, events, table, Timing(seconds / size, 0.0), size)


def _sorted(
    model: StatsModel, variables: Variables, table: RunConfounds | None, treatment: str
) -> tuple[list[str], dict[str, float]]:
    header = table.header if table else []
    made = list(variables.columns)
    confounds = []
    for item in model.node.x:
        bare = named([item], variables.unconvolved)
        if bare:
            raise UsageError(
                f"bids-gma cannot honour {bare[0]!r} in X, whose events are not convolved with a "
                "response. Add it to Convolve, or to the Variables of HRF."
            )
        if named([item], made):
            confounds += [name for name in matching(item, header) if name not in map(modern, made)]
        elif _is_confound(item, table):
            confounds.append(item)
        else:
            close = nearest(item, [*made, *variables.unconvolved, *header])
            text = f"X has {item!r}, which is neither a confound nor made from any events file. "
            if close:
                text += f"Did you mean {' or '.join(map(repr, close))}? "
            text += f"The variables are: {', '.join([*made, *variables.unconvolved][:40])}."
            raise UsageError(text)
    columns = named(model.node.x, made)
    weights = model.weights or parse_treatment(treatment, columns)
    if weights:
        absent = [name for name in weights if name not in columns]
    else:
        absent = unknown_names(treatment, columns)
    if absent or not weights:
        raise UsageError(
            f"--treatment needs {absent[0]!r}, which is not among the task's columns of X: "
            f"{', '.join(columns[:30]) or 'none'}. "
            f"Its contrasts: {', '.join(model.contrasts) or 'none'}."
        )
    return confounds, weights
