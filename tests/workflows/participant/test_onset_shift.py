"""--onset-shift gives what editing the events files would."""

import json

import numpy as np
import pytest

from bids_gma.derivatives.provenance import analysis_from_json, settings_fingerprint
from tests.workflows.small_study import SmallStudy, stats_model


@pytest.mark.parametrize("shift", [10.5, -10.5, 1000, -1.7e9])
@pytest.mark.parametrize("design", ["condition", "amplitude", "model"])
def test_a_shift_undoes_an_offset_in_the_files(tmp_path, design, shift):
    options = {
        "condition": [],
        "amplitude": ["--amplitude", "rt"],
        "model": ["--model", stats_model(tmp_path)],
    }[design]
    study = SmallStudy(tmp_path)
    scan = study.add()
    right = study.series(*options)
    scan.events["onset"] -= shift
    scan.save()
    shifted = study.series(*options, f"--onset-shift={shift}")
    np.testing.assert_allclose(shifted.values, right.values, atol=1e-6)
    np.testing.assert_allclose(shifted.task_fit.locked, right.task_fit.locked, atol=1e-4)
    assert shifted.warnings == right.warnings


def test_the_shift_is_recorded_and_stated_in_the_methods(tmp_path):
    study = SmallStudy(tmp_path)
    study.add()
    assert study.run("--onset-shift", "-1.5") == 0
    notes = json.loads(study.paths.estimates("01").with_suffix(".json").read_text())
    assert notes["Settings"]["OnsetShift"] == -1.5
    (methods,) = study.out.glob("logs/CITATION*.md")
    assert "1.5 s earlier" in methods.read_text()
    study.refuses(64, "--onset-shift (", options=["--onset-shift", "2"])


def test_no_shift_leaves_results_from_before_the_option_up_to_date(tmp_path):
    study = SmallStudy(tmp_path)
    study.add()
    assert study.run("--onset-shift", "-0") == 0
    notes = json.loads(study.paths.estimates("01").with_suffix(".json").read_text())
    del notes["Settings"]["OnsetShift"]
    older = analysis_from_json(notes["Settings"])
    assert settings_fingerprint(older) == notes["SettingsFingerprint"]


def test_a_shift_that_moves_events_out_of_the_run_is_named(tmp_path):
    study = SmallStudy(tmp_path)
    study.add()
    study.refuses(65, "--onset-shift 10500", "events.tsv", options=["--onset-shift", "10500"])
    assert study.run("--onset-shift", "30") == 0
    assert "With --onset-shift 30, " in study.log
    assert "events_after_run" in study.codes


@pytest.mark.parametrize("value", ["nan", "inf", "10s"])
def test_a_shift_must_be_a_number(tmp_path, value):
    study = SmallStudy(tmp_path)
    study.refuses(64, "--onset-shift", "seconds", options=["--onset-shift", value])
