"""What a Stats Model sees of the events, the confounds and the runs."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.workflows.participant.stats_models import CONVOLVE, FACTOR, GO, STOP, model
from tests.workflows.small_study import MOTION, STEM, SmallStudy, write


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)


def add(study, stem=STEM, confounds=(), **columns):
    scan = study.add(stem)
    scan.events = scan.events.replace("NULL", "rest").assign(**columns)
    scan.confounds = scan.confounds.assign(**dict(confounds))
    scan.save()
    return scan


def step(name, inputs, **arguments):
    return {"Name": name, "Input": inputs, **arguments}


@pytest.mark.parametrize("missing", ["n/a", "None"])
def test_a_missed_response_leaves_true_and_false_as_they_are(study, missing):
    scan = add(study, correct=["True", "False", missing, "True", "False"] * 4)
    only_correct = step("Filter", [STOP], By=["correct"], Query="correct != False")
    kept = scan.events.query("trial_type != 'STOP' or correct != 'False'")
    study.check(scan.expected(events=kept), *model(study, [FACTOR, only_correct, CONVOLVE]))


@pytest.mark.parametrize("cells", [["True", "n/a", "False", "True"], ["1,0", "none", "0", "1"]])
def test_what_can_only_mean_numbers_is_convolved(study, cells):
    scan = add(study, hit=cells * 5)
    hits = scan.events[np.tile([True, False, False, True], 5)].assign(trial_type="hit")
    options = model(study, [FACTOR, step("Convolve", ["hit", "trial_type.*"])], ["hit", "trial*"])
    study.check(scan.expected(events=pd.concat([scan.events, hits])), *options)


def test_null_is_missing_unless_the_model_names_it_as_a_level(study):
    scan = study.add()
    study.check(scan.expected(events=scan.events.query("trial_type != 'NULL'")), *model(study))
    assert study.codes == {"model_names_missing"}
    assert "'trial_type.NULL'" in study.log
    study.check(scan.expected(), *model(study, x=[STOP, GO, "trial_type.NULL"]))
    assert study.codes == set()


@pytest.mark.parametrize("level", ["dose.1", "dose.1.0"])
@pytest.mark.parametrize("others", [["2", "2"], ["2.0", "2.0"], ["2", "1.5"], ["2", "n/a"]])
def test_a_level_has_one_name_whatever_else_the_run_holds(study, level, others):
    scans = [
        add(study, f"{STEM}_run-1", dose=["1", "2", "1", "2"] * 5),
        add(study, f"{STEM}_run-2", dose=["1", others[0], "1", others[1]] * 5),
    ]
    steps = [step("Factor", "dose"), step("Convolve", level)]
    assert study.run(*model(study, steps, [level]), "--treatment", level) == 0
    for run, scan in zip(study.participant().runs, scans, strict=True):
        events = scan.events.query("dose == '1'").assign(trial_type="STOP")
        np.testing.assert_allclose(run.values, scan.expected(events=events), atol=1e-8)


def test_a_missing_value_is_in_no_level_under_a_constraint(study):
    scan = add(study, dose=["10", "2", "n/a", "10"] * 5)
    steps = [step("Factor", "dose", Constraint="drop_one"), step("Convolve", "dose.*")]
    events = scan.events.query("dose == '10'").assign(trial_type="STOP")
    options = [*model(study, steps, ["dose.*"]), "--treatment", "dose.10"]
    study.check(scan.expected(events=events), *options)


def test_a_split_sets_missing_values_apart(study):
    scan = add(study, one=1, dose=["1", "2", "n/a", "1"] * 5)
    steps = [step("Split", "one", By="dose"), step("Convolve", "one.*")]
    events = scan.events.assign(trial_type=scan.events.dose.replace("1", "STOP"))
    options = [*model(study, steps, ["one.*"]), "--treatment", "one.dose[1.0]"]
    study.check(scan.expected(events=events), *options)


def test_a_level_of_a_later_run_is_found_though_its_column_has_another_type(study):
    add(study, f"{STEM}_run-1", dose=["1", "2"] * 10)
    add(study, f"{STEM}_run-2", dose=["1", "catch"] * 10)
    steps = [step("Factor", "dose"), step("Convolve", "dose.*")]
    options = model(study, steps, ["dose.1", "dose.2", "dose.catch"])
    assert study.run(*options, "--treatment", "dose.1") == 0
    assert len(study.participant().runs) == 2


@pytest.mark.parametrize(("tr", "tolerance"), [(2.0, 1e-8), (1.93, 1e-3)])
def test_lag_moves_a_response_by_tenths_of_a_second(study, tr, tolerance):
    """Between the tenths a response is interpolated, which errs by 0.1² / 8 of its curvature."""
    scan = add(study)
    write(scan.sidecar, {"RepetitionTime": tr, "SliceTimingCorrected": True, "StartTime": 0.93})
    later = scan.events.assign(onset=scan.events.onset + 1.5)
    run = study.series(*model(study, [FACTOR, CONVOLVE, step("Lag", "trial_type.*", Shift=15)]))
    expected = scan.expected(events=later, tr=tr, start=0.93)
    np.testing.assert_allclose(run.values[:, 0], expected[:, 0], rtol=0, atol=tolerance)


def test_a_missing_value_is_not_a_duration(study):
    add(study, one=1, rt=[0.5, np.nan] * 10)
    assign = step("Assign", "rt", Target="one", TargetAttr="duration", Output="slow")
    options = model(study, [assign, step("Convolve", "slow")], ["slow"])
    study.refuses(64, "missing or negative duration", options=[*options, "--treatment", "slow"])


@pytest.mark.parametrize(
    ("removal", "left"),
    [
        (step("Delete", "trans_x"), MOTION[1:]),
        (step("Delete", "trans_*"), MOTION[3:]),
        (step("Rename", "trans_x", Output="sideways"), MOTION[1:]),
        (step("Select", ["trial_type.*", "rot_*", "trans_z"]), MOTION[2:]),
        (step("Select", ["trial_type.*"]), []),
    ],
)
def test_a_confound_that_the_instructions_remove_is_not_used(study, removal, left):
    scan = add(study)
    study.check(scan.expected(scan.confounds[left]), *model(study, [FACTOR, CONVOLVE, removal]))
    assert ("no_confounds" in study.codes) == (not left)


def test_outliers_are_deleted_or_selected_in_every_run(study):
    add(study, f"{STEM}_run-1")
    spikes = {"motion_outlier00": np.eye(90)[20], "motion_outlier01": np.eye(90)[40]}
    scan = add(study, f"{STEM}_run-2", spikes)
    x = ["trial_type.*", "motion_outlier*"]
    for last, censored in (
        (step("Delete", "motion_out*"), []),
        (step("Select", ["trial*", "trans*", "rot*"]), []),
        (step("Select", ["trial*", "trans*", "rot*", "motion*"]), [20, 40]),
    ):
        assert study.run(*model(study, [FACTOR, CONVOLVE, last], x), "--overwrite") == 0
        values = study.participant().runs[1].values
        np.testing.assert_allclose(values, scan.expected(censored=censored), atol=1e-8)
    some = model(study, [FACTOR, CONVOLVE, step("Delete", "motion_outlier*0")], x)
    study.refuses(64, "only some of 'motion_outlier*'", options=some)


def test_a_pattern_finds_confounds_by_their_written_names(study):
    scan = add(study, confounds={"drift00": np.arange(90.0) ** 2, "RotW": np.cos(np.arange(90))})
    steps = [FACTOR, CONVOLVE, step("Threshold", "RotW*")]
    confounds = scan.confounds[MOTION].assign(w=scan.confounds.RotW.clip(0))
    glm = {"Model": {"X": ["trial_type.*", "RotW", *MOTION]}}
    study.check(scan.expected(confounds), *model(study, steps, node=glm))


@pytest.mark.parametrize(("item", "fault"), [("rt", "absent"), ("rt*", "absent"), ("rt", "empty")])
def test_a_column_that_a_run_lacks_is_named(study, item, fault):
    add(study, f"{STEM}_run-1")
    scan = add(study, f"{STEM}_run-2", rt=np.nan)
    if fault == "absent":
        write(scan.events_file, scan.events.drop(columns="rt"))
    steps = [FACTOR, step("Convolve", ["trial_type.*", "rt"])]
    assert study.run(*model(study, steps, ["trial_type.*", item])) == 0
    assert study.codes == {"model_column_absent"}
    assert f"X has {item!r}" in study.log


@pytest.mark.parametrize("wanted", [{"run": [2]}, {"run": "02"}, {"acquisition": None}])
def test_the_input_chooses_runs(study, wanted):
    add(study, f"{STEM}_acq-fast_run-01")
    scan = add(study, f"{STEM}_run-02")
    study.check(scan.expected(), *model(study, top={"Input": wanted}))
    assert study.codes == set()
    study.refuses(64, "--model (", options=model(study))


def test_an_input_that_no_run_passes_is_named(study):
    add(study, f"{STEM}_run-1")
    options = model(study, top={"Input": {"run": 3}})
    study.refuses(18, "Input of", "model-lab_smdl.json", '"run": ["1"]', options=options)
    study.refuses(64, "its Input has run 3", options=[*options, *study.filter(run=1)])


def test_a_group_by_that_joins_participants_is_refused(study):
    add(study)
    add(study, "sub-02_task-stop")
    options = model(study, [step("Demean", "rt"), FACTOR, CONVOLVE], node={"GroupBy": ["run"]})
    study.refuses(64, "a GroupBy that joins runs", options=options)


def test_a_result_from_an_earlier_reading_of_the_model_is_not_reused(study):
    add(study)
    assert study.run(*model(study)) == 0
    for path in study.out.glob("sub-01/**/*.json"):
        sidecar = json.loads(path.read_text())
        node = sidecar.get("Settings", {}).get("StatsModelNode")
        if node:
            sidecar["Settings"]["StatsModelNode"] = {
                key: node[key] for key in ("Instructions", "X")
            }
            write(path, sidecar)
    study.refuses(64, "--model (", "--overwrite", options=model(study))
