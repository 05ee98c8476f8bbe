"""Generated events and models, read and transformed by pybids itself and by us.

pybids is given an exact ``Convolve`` on its own grid, so the columns must agree to rounding.
"""

import math
import re
import warnings
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from bids import BIDSLayout
from bids.modeling import TransformerManager, transformations
from bids.variables import DenseRunVariable

from bids_gma.design.stats_model.node import read_model
from bids_gma.design.task import read_task
from bids_gma.inputs.bids.study import RunFiles
from bids_gma.inputs.bids.timing import Timing
from bids_gma.settings.design import Design
from tests.workflows.small_study import response, write

N_RUNS, MODELS_PER_RUN, N_EVENTS, N_VOLUMES, TR = 8, 12, 14, 45, 2.0
MISSING = ("n/a", "", "None", "NA", "NULL", "nan", "NaN", "N/A", "null", "#N/A")
CELLS = {
    "correct": [("True", "False"), ("TRUE", "FALSE"), ("true", "false"), ("1", "0")],
    "dose": [("1", "2", "10"), ("1.0", "2.0", "10.0"), ("1", "1.5", "2"), ("01", "02", "-1")],
    "key": [("left", "right"), ("left", "right", "none"), ("left", "1,2", "3")],
    "rt": [("0.31", "0.5", "0.74", "1e0", "1.25", "2")],
}
QUERIES = {
    "correct": ("correct != False", "correct == True", "correct == 0", "correct.notna()"),
    "dose": ("dose > 1", "dose != 2", "dose in [1, 10]", "dose.isna()"),
    "key": ("key != 'left'", "key.notna()", "key == 'None' or key == 'left'", "key == key"),
    "rt": ("rt < 1", "not rt > 0.6"),
}


def step(name, inputs, **arguments):
    return {"Name": name, "Input": inputs, **arguments}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def some_events(rng):
    # Off the grid: the response is cut at 32 s, and rounding would decide a sample just there.
    onsets = np.round(np.arange(N_EVENTS) * 5 + rng.uniform(1, 4, N_EVENTS), 2) + 0.005
    events = pd.DataFrame({"onset": onsets, "duration": rng.choice([0, 0.5, 2], N_EVENTS)})
    events["gain"] = np.round(rng.normal(3, 1, N_EVENTS), 2)
    events["amplitude"] = rng.integers(2, 9, N_EVENTS)
    for column, spellings in CELLS.items():
        cells = rng.choice(np.array(pick(rng, spellings), object), N_EVENTS)
        if rng.random() < 0.5:
            cells[rng.choice(N_EVENTS, 2)] = pick(rng, MISSING)
        events[column] = cells
    if rng.random() < 0.5:
        return events.iloc[rng.permutation(N_EVENTS)]
    return events


def on_events(rng):
    """Instructions that make variables named ``z*``."""
    column = pick(rng, list(CELLS))
    number = pick(rng, ["gain", "rt", "dose", "amplitude_"])
    copy = step("Copy", [number], Output=["z"])
    levels = [step("Copy", [column], Output=["z"]), step("DropNA", ["z"])]
    combined = pick(rng, ["Product", "Sum", "And", "Or"])
    choices = [
        [copy, step("Filter", ["z"], By=[column], Query=pick(rng, QUERIES[column]))],
        [copy, step("Filter", ["z"], By=[column], Query=pick(rng, QUERIES[column]))],
        [*levels, step("Factor", ["z"])],
        [*levels, step("Factor", ["z"], Constraint="drop_one", Sep="_")],
        [copy, step("Split", ["z"], By=[column]), step("Delete", ["z"])],
        [copy, step(pick(rng, ["Demean", "Scale", "Not"]), ["z"])],
        [copy, step("Threshold", ["z"], Threshold=1.1, Binarize=pick(rng, [True, False]))],
        [copy, step("Lag", ["z"], Shift=pick(rng, [1, -2]), Order=0)],
        [copy, step("Orthogonalize", ["z"], Other=["amplitude_"])],
        [step(combined, [number, "correct"], Output="z")],
        [step("Assign", ["amplitude_"], Target="gain", TargetAttr="duration", Output="z")],
    ]
    return pick(rng, choices)


def on_responses(rng):
    choices = [
        [],
        [step("Lag", ["z*"], Shift=pick(rng, [1, 7, -15, 20]))],
        [step("Lag", ["z*"], Difference=True)],
        [step("Demean", ["z*"])],
        [step("Threshold", ["z*"], Threshold=0.05)],
        [step("Convolve", ["gain"]), step("Orthogonalize", ["z*"], Other=["gain"])],
    ]
    return pick(rng, choices)


def exact_convolve(collection, patterns):
    for variable in collection.match_variables(patterns, return_type="variable"):
        heights = np.nan_to_num(variable.values.to_numpy(float).ravel())
        events = {"onset": variable.onset, "duration": variable.duration, "modulation": heights}
        rate = collection.sampling_rate
        times = np.arange(math.ceil(variable.get_duration() * rate)) / rate
        values = response(pd.DataFrame(events), times)
        dense = DenseRunVariable(variable.name, values, variable.run_info, "events", rate)
        collection[variable.name] = dense


def by_pybids(collection, steps):
    """The columns at the volumes, or none where pybids itself fails."""
    theirs = SimpleNamespace(**vars(transformations) | {"Convolve": exact_convolve})
    manager = TransformerManager(theirs, keep_history=False)
    try:
        with warnings.catch_warnings(action="ignore"):
            made = manager.transform(collection.clone(), steps)
    except (ValueError, TypeError, KeyError, IndexError, pd.errors.IndexingError):
        return {}
    columns = {}
    for variable in made.match_variables("z*", return_type="variable"):
        every = round(variable.sampling_rate * TR)
        values = np.nan_to_num(variable.values.to_numpy(float).ravel()[::every])
        if values.any():
            columns[re.sub(r"(?<=\d)\.0\b", "", variable.name)] = values
    return columns


def by_us(folder, events_file, steps, treatment):
    node = {"Level": "Run", "Transformations": {"Instructions": steps}, "Model": {"X": ["z*"]}}
    model = read_model(write(folder / "model.json", {"Nodes": [node]}), treatment)
    run = RunFiles("run", None, events_file, events=(events_file,))
    design, timing = Design(treatment=treatment), Timing(TR, 0.0)
    task = read_task(run, design, {treatment: 1.0}, model.node.text, timing, N_VOLUMES)
    columns = {treatment: task.treatment}
    for name, values in task.nuisance.items():
        columns[name.removeprefix("condition:")] = values
    return columns


@pytest.mark.parametrize("seed", range(N_RUNS))
def test_the_columns_are_those_of_pybids(tmp_path, seed):
    rng = np.random.default_rng(seed)
    raw = tmp_path / "raw"
    write(raw / "dataset_description.json", {"Name": "x", "BIDSVersion": "1.9.0"})
    write(raw / "task-x_bold.json", {"RepetitionTime": TR})
    events_file = write(raw / "sub-01/func/sub-01_task-x_events.tsv", some_events(rng))
    image = nib.Nifti1Image(np.zeros((1, 1, 1, N_VOLUMES), np.float32), np.eye(4))
    image.to_filename(events_file.with_name("sub-01_task-x_bold.nii"))
    with warnings.catch_warnings(action="ignore"):
        # As BIDSStatsModelsGraph loads them.
        (collection,) = BIDSLayout(raw, validate=False).get_collections("run", drop_na=False)
    compared = 0
    while compared < MODELS_PER_RUN:
        steps = [*on_events(rng), step("Convolve", ["z*"]), *on_responses(rng)]
        theirs = by_pybids(collection, steps)
        if not theirs:
            continue
        ours = by_us(tmp_path, events_file, steps, next(iter(theirs)))
        assert ours.keys() == theirs.keys(), steps
        for name, values in theirs.items():
            np.testing.assert_allclose(ours[name], values, atol=1e-9, err_msg=f"{name}: {steps}")
        compared += 1
