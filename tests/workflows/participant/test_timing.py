"""Mistimed events and spikes, from the files to the warnings of both levels."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from bids_gma.cli.main import main
from bids_gma.model.diagnostics.shifts import EVENT_TIMES
from tests.workflows.small_study import (
    N_VOLUMES,
    SmallStudy,
    design_matrix,
    response,
    stats_model,
)


@pytest.mark.parametrize("treatment", ["STOP", "STOP - GO"])
@pytest.mark.parametrize("late", [0, 8, -4])
def test_the_sidecar_holds_the_shift_and_the_user_is_warned(tmp_path, treatment, late):
    study = SmallStudy(tmp_path)
    scan = study.add()
    scan.events["onset"] += late
    scan.save()
    run = study.series("--treatment", treatment, "--slice-time-ref", "0")
    (sidecar,) = study.out.glob("sub-01/func/*desc-x_timeseries.json")
    assert json.loads(sidecar.read_text())["TaskFit"]["BestShift"] == run.task_fit.shift == -late
    assert ("mistimed" in study.codes) == bool(late)
    assert EVENT_TIMES[np.argmax(run.task_fit.locked[0])] == 6


def test_the_group_hears_of_a_shared_shift_and_of_a_spike(tmp_path):
    study = SmallStudy(tmp_path)
    for label in range(1, 7):
        scan = study.add(f"sub-0{label}_task-stop")
        scan.events["onset"] += 8
        scan.data[:3, ..., 40] *= 2 if label == 2 else 1
        scan.save()
    assert study.run() == 0
    options = ["--n-bootstrap", "0", "--method", "bcd", "--skip-reports"]
    assert main([str(study.raw), str(study.out), "group", *options]) == 0
    notes = json.loads(study.paths.group_table("estimates").with_suffix(".json").read_text())
    warnings = dict(zip(notes["WarningCodes"], notes["Warnings"], strict=True))
    assert "8 s earlier than modelled" in warnings["group_mistimed"]
    assert "1 of 6 participants (sub-02)" in warnings["spikes"]
    assert "mediator series" in warnings["spikes"]
    assert "volume 41 " in warnings["spikes"]


def test_a_stats_model_has_its_events_moved_and_not_its_confounds(tmp_path):
    study = SmallStudy(tmp_path)
    scan = study.add()
    scan.events["onset"] += 8
    scan.save()
    by_options = study.series("--confounds", "trans_x").task_fit
    model = stats_model(tmp_path)
    by_model = study.series("--model", model, "--high-pass", "0.008").task_fit
    assert by_model.shift == by_options.shift == -8
    np.testing.assert_allclose(by_model.profile, by_options.profile, rtol=1e-4)
    np.testing.assert_allclose(by_model.locked, by_options.locked, rtol=1e-4)


def timing_section(study, label="01"):
    page = study.paths.participant_report(label).read_text()
    return page.partition('<section id="timing">')[2].partition("</p>")[0]


def test_regular_blocks_have_both_shifts_named_and_the_right_one_mends_them(tmp_path):
    study = SmallStudy(tmp_path)
    scan = study.add()
    onsets = np.arange(10.0, 180, 32)
    scan.events = pd.DataFrame({"onset": onsets, "duration": 16.0, "trial_type": "STOP"})
    scan.data = np.random.default_rng(0).normal(1000, 8, scan.data.shape)
    scan.data += 10 * design_matrix(scan.events)["STOP"].to_numpy()
    scan.events["onset"] -= 13
    scan.save()
    assert study.run("--confounds", "none", "--onset-shift", "3", reports=True) == 0
    for text in (study.log, timing_section(study)):
        assert re.search(r"either 10 s later than modelled or [56] s earlier", text)
    assert "--onset-shift 13 " in study.log
    study.series("--confounds", "none", "--onset-shift", "13")
    assert "mistimed" not in study.codes
    assert study.estimate("A").estimate == pytest.approx(1, abs=0.25)


def test_another_persons_events_give_no_response_and_no_shift(tmp_path):
    study = SmallStudy(tmp_path)
    scan = study.add()
    assert study.run(reports=True) == 0
    assert "comes on time" in timing_section(study)
    scan.data = np.random.default_rng(0).normal(1000, 8, scan.data.shape)
    others = pd.DataFrame({"onset": [13.0, 47, 58, 101, 140], "duration": 1.5})
    scan.data += 10 * response(others, 2.0 * np.arange(N_VOLUMES))
    scan.save()
    assert study.run(reports=True) == 0
    assert "No response to the events was found" in timing_section(study)
    assert "than modelled" not in timing_section(study)


def test_the_report_agrees_with_the_warning_about_one_run(tmp_path):
    study = SmallStudy(tmp_path)
    for run in (1, 2, 3):
        scan = study.add(f"sub-01_task-stop_run-{run}")
    scan.events["onset"] += 8
    scan.save()
    assert study.run(reports=True) == 0
    assert "mistimed" in study.codes
    assert "8 s earlier than modelled in sub-01_task-stop_run-3" in timing_section(study)
    assert "on time" not in timing_section(study)
    assert "--onset-shift" not in study.log


@pytest.mark.parametrize("outcome", ["V5", "pgACC"])
def test_right_onsets_in_a_real_study_of_five_runs_raise_no_warning(tmp_path, shared_data, outcome):
    dots = shared_data / "dots"
    words = [dots, tmp_path, "participant", "--timeseries-dir", dots / "derivatives" / "rois"]
    words += ["--treatment", "strong - weak", "--mediator", "IPS", "--outcome", outcome]
    words += ["--participant-label", "16", "18", "24", "26", "--nprocs", "1", "--skip-reports"]
    assert main([str(word) for word in words]) == 0
    sidecars = list(tmp_path.glob("sub-*/func/*_estimates.json"))
    assert len(sidecars) == 4
    for sidecar in sidecars:
        assert "mistimed" not in json.loads(sidecar.read_text())["WarningCodes"]


def test_a_weak_contrast_of_real_stops_raises_no_warning(tmp_path, shared_data):
    words = [shared_data / "stopsignal", tmp_path, "participant", "--task", "stopsignal"]
    words += ["--treatment-column", "TrialOutcome", "--confounds", "none"]
    words += ["--treatment", "SuccessfulStop - UnsuccessfulStop", "--participant-label", "10570"]
    words += ["--mediator", "preSMA=-4,-8,60", "--outcome", "M1=-41,-20,62", "--skip-reports"]
    assert main([str(word) for word in words]) == 0
    (sidecar,) = tmp_path.glob("sub-*/func/*_estimates.json")
    assert "mistimed" not in json.loads(sidecar.read_text())["WarningCodes"]
