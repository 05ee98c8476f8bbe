"""Choose runs by a model's ``Input``, and check them against it and its ``GroupBy``."""

from dataclasses import replace

from bids_gma.design.stats_model.node import StatsModel
from bids_gma.design.survey import all_runs
from bids_gma.errors import UsageError
from bids_gma.inputs.bids.filenames import parse
from bids_gma.inputs.bids.filters import LONG_NAMES
from bids_gma.inputs.bids.study import Study
from bids_gma.settings.sections import Selection

_SHORT_NAMES = {long: short for short, long in LONG_NAMES.items()} | {"resolution": "res"}


def select(model: StatsModel, selection: Selection) -> Selection:
    """Let the model's ``Input`` choose the task, participants and sessions that are left open."""
    tasks = _labels(model, "task")
    return replace(
        selection,
        task=selection.task or (tasks[0] if len(tasks) == 1 else None),
        participants=selection.participants or _labels(model, "sub"),
        sessions=selection.sessions or _labels(model, "ses"),
    )


def _labels(model: StatsModel, entity: str) -> tuple[str, ...]:
    values = model.selection.allowed.get(entity, ())
    return tuple(value for value in values if value not in (None, "*"))


def check_input(model: StatsModel, study: Study) -> None:
    """Refuse options that choose runs which the model is not for."""
    for run in all_runs(study):
        file = parse(run.data)
        for entity, values in model.selection.allowed.items():
            if file and not model.selection.accepts(file, only=[entity]):
                wanted = ", ".join(value or "null" for value in values)
                raise UsageError(
                    f"--model {model.path}: its Input has {LONG_NAMES.get(entity, entity)} "
                    f"{wanted}, which {run.data.name} does not. Leave out the option that chooses "
                    "this run, or change Input."
                )


def check_groups(model: StatsModel, study: Study) -> None:
    """Refuse what would differ because runs are transformed one by one."""
    if not model.across_events:
        return
    keys = [_SHORT_NAMES.get(name, name) for name in model.group_by]
    stems: dict[tuple[str | None, ...], str] = {}
    for run in all_runs(study):
        file = parse(run.data)
        entities = file.entities if file else {}
        group = tuple(entities.get(key) for key in keys)
        if group in stems:
            raise UsageError(
                f"--model {model.path}: bids-gma cannot honour a GroupBy that joins runs, such as "
                f"{stems[group]} and {run.stem}, because {model.across_events[0]} sees one run at "
                'a time. Add what tells the runs apart, such as "run", "session" and "subject".'
            )
        stems[group] = run.stem
