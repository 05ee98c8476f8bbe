"""Instructions on columns of True and False, of numbers, and with missing values."""

import numpy as np
import pandas as pd
import pytest

from bids_gma.design.events import EventsTable
from bids_gma.design.stats_model.node import read_model
from bids_gma.design.stats_model.reading import typed_events
from bids_gma.design.stats_model.variables import transform
from bids_gma.errors import DataError
from bids_gma.inputs.bids.timing import Timing
from tests.workflows.small_study import response, write

ONSETS = [0.0, 10.0, 20.0, 30.0]
GAPPY, FULL = "True False n/a True", "True False False True"
FACTOR = {"Name": "Factor", "Input": "z"}


def replacing(replacements, **arguments):
    return {"Name": "Replace", "Input": "z", "Replace": replacements, **arguments}


@pytest.fixture
def run(tmp_path):
    def run(cells, *steps, convolved="z*"):
        columns = {"onset": ONSETS, "duration": 1, "z": cells.split(), "gain": [1, 4, 2, 3]}
        events = EventsTable(write(tmp_path / "events.tsv", pd.DataFrame(columns)))
        instructions = {"Instructions": [*steps, {"Name": "Convolve", "Input": convolved}]}
        content = {"Level": "Run", "Transformations": instructions, "Model": {"X": ["z*"]}}
        node = read_model(write(tmp_path / "model.json", {"Nodes": [content]}), "z").node
        typed = typed_events(events, events.times(np.ones(4, bool), 40), node)
        return transform(node, typed, None, Timing(2.0, 0.0), 20)

    return run


def heights(variables):
    found = {}
    for name, (onsets, values) in variables.trials.items():
        by_onset = dict(zip(onsets, values, strict=True))
        found[name] = [by_onset.get(onset, 0) for onset in ONSETS]
    return found


@pytest.mark.parametrize(
    ("cells", "replacements", "expected"),
    [
        (GAPPY, {"True": 0, "False": 1}, [0, 1, 0, 0]),
        (FULL, {"true": "0", "FALSE": "1"}, [0, 1, 1, 0]),
        (GAPPY, {"0": -1, "n/a": 3}, [1, -1, 3, 1]),
        ("1 2 n/a 1", {"1": 2, "2.0": 1}, [2, 1, 0, 2]),
        ("1.0 2 catch 2", {"1": 5, "catch": None}, [5, 2, 0, 2]),
        ("1.1 1.10 x x", {"1.1": 5, "x": 0}, [5, 1.1, 0, 0]),
        ("0.5 None n/a 1", {"None": 2}, [0.5, 2, 0, 1]),
    ],
)
def test_replace_finds_what_its_keys_mean(run, cells, replacements, expected):
    variables = run(cells, replacing(replacements))
    assert heights(variables) == {"z": expected}
    assert not variables.warnings


def test_replace_with_an_output_leaves_its_input(run):
    variables = run(GAPPY, replacing({"True": 0, "False": 1}, Output="z2"))
    assert heights(variables) == {"z": [1, 0, 0, 1], "z2": [0, 1, 0, 0]}


def test_replace_finds_durations(run):
    variables = run("1 1 1 1", replacing({"1": 3}, Attribute="duration"))
    events = pd.DataFrame({"onset": ONSETS, "duration": 3.0})
    np.testing.assert_allclose(variables.columns["z"], response(events, np.arange(20) * 2.0))


def test_replace_is_not_idle_or_ambiguous_in_silence(run):
    (warning,) = run(GAPPY, replacing({"yes": 0})).warnings
    assert warning.code == "model_replace_unused"
    with pytest.raises(DataError, match="'True' and '1'"):
        run(GAPPY, replacing({"True": 2, "1": 3}))


@pytest.mark.parametrize(
    ("cells", "steps", "expected"),
    [
        (GAPPY, [FACTOR], {"z.True": [1, 0, 0, 1], "z.False": [0, 1, 0, 0]}),
        (FULL, [FACTOR], {"z.True": [1, 0, 0, 1], "z.False": [0, 1, 1, 0]}),
        ("True True n/a True", [FACTOR], {"z.True": [1, 1, 0, 1]}),
        (GAPPY, [FACTOR | {"RefLevel": "true"}], {"z.False": [0, 1, 0, 0]}),
        ("1 2 n/a 1", [FACTOR | {"RefLevel": "1"}], {"z.2": [0, 1, 0, 0]}),
        (GAPPY, [replacing({"True": "a"}), FACTOR], {"z.a": [1, 0, 0, 1], "z.False": [0, 1, 0, 0]}),
        ("1 2 n/a 1", [replacing({"1": "a"}), FACTOR], {"z.a": [1, 0, 0, 1], "z.2": [0, 1, 0, 0]}),
    ],
)
def test_factor_takes_values_of_any_type(run, cells, steps, expected):
    assert heights(run(cells, *steps)) == expected


def test_true_is_a_level_without_factor(run):
    assert heights(run(GAPPY, convolved="z.True")) == {"z.True": [1, 0, 0, 1]}


@pytest.mark.parametrize(
    "step",
    [
        {"Name": "Lag", "Input": "z"},
        {"Name": "Lag", "Input": "z", "Order": 1},
        {"Name": "Orthogonalize", "Input": "z", "Other": "gain"},
        {"Name": "Orthogonalize", "Input": "gain", "Other": "z"},
    ],
)
def test_missing_values_that_would_spread_are_refused_with_a_remedy(run, step):
    with pytest.raises(DataError, match=r"z has missing values.*ReplaceNa"):
        run("1 2 n/a 6", step)
    filling = {"Name": "Scale", "Input": "z", "Rescale": False, "ReplaceNa": "after"}
    assert run("1 2 n/a 6", filling, step).columns["z"].any()


def test_a_lag_of_order_0_moves_missing_values(run):
    variables = run("1 2 n/a 6", {"Name": "Lag", "Input": "z", "Order": 0})
    assert heights(variables) == {"z": [1, 1, 2, 0]}
