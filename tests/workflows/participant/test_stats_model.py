"""Designs taken from a BIDS Stats Model, against regressors built by hand and by pybids."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.workflows.participant.stats_models import CONTRASTS, CONVOLVE, FACTOR, GO, STOP, model
from tests.workflows.small_study import MOTION, STEM, SmallStudy, write


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)


def test_a_model_gives_what_the_options_give(study):
    scan = study.add()
    scan.events = scan.events.replace("NULL", "rest")
    scan.save()
    study.check(scan.expected(), *model(study))
    assert study.codes == set()
    study.check(scan.expected(), *model(study), "--treatment", STOP)
    same = study.series("--treatment", "0.5*STOP - 0.5*GO").values
    study.check(same, *model(study), "--treatment", "half")
    study.check(same, *model(study), "--treatment", f"0.5*{STOP} - 0.5*{GO}")


def test_a_model_in_spms_style_sets_the_response_the_cutoff_and_the_confounds(study):
    scan = study.add()
    scan.events = scan.events.query("trial_type != 'NULL'")
    scan.confounds["motion_outlier00"] = np.eye(90)[20]
    scan.save()
    options = model(
        study,
        steps=[],
        x=[STOP, GO, "csf", "motion_outlier*", "non_steady*"],
        HRF={"Variables": [STOP, GO], "Model": "glover"},
        Options={"HighPassFilterCutoffHz": 0.02},
        Software={"SPM": {"Whitening": "AR(1)"}},
    )
    confounds = [*MOTION, "csf", "global_signal"]
    expected = scan.expected(scan.confounds[confounds], [20], hrf="glover", high_pass=0.02)
    study.check(expected, *options, "--confounds", "global")
    assert study.codes == {"model_settings_unused"}
    notes = json.loads(study.paths.estimates("01").with_suffix(".json").read_text())["Settings"]
    assert (notes["HRF"], notes["HighPass"]) == ("glover", 0.02)
    assert notes["StatsModelNode"]["X"][:3] == [STOP, GO, "csf"]
    text = (study.out / "logs" / "CITATION.md").read_text()
    assert all(x in text for x in ("model-lab_smdl.json", "Glover", "0.02 Hz", f"“{GO}”"))
    study.refuses(64, "--high-pass is 0.01", options=[*options, "--high-pass", "0.01"])


def test_the_design_is_the_one_that_pybids_makes(study):
    from bids import BIDSLayout
    from bids.modeling import BIDSStatsModelsGraph

    scan = study.add()
    scan.events = scan.events.replace("NULL", "rest").assign(onset=scan.events.onset.round())
    scan.save()
    write(scan.events_file.with_name(f"{STEM}_bold.nii.gz"), scan.bold.read_bytes())
    write(study.raw / "task-stop_bold.json", {"RepetitionTime": 2.0})
    steps = [
        FACTOR,
        {"Name": "Scale", "Input": "rt", "Output": "speed"},
        {"Name": "Product", "Input": ["speed", STOP], "Output": "slow"},
        {"Name": "Or", "Input": [GO, "trial_type.rest"], "Output": "other"},
        {"Name": "Convolve", "Input": ["slow", "other", STOP]},
    ]
    x = ["slow", "other", STOP, 1]
    options = model(study, steps, node={"Model": {"Type": "glm", "X": x}, "Contrasts": []})
    graph = BIDSStatsModelsGraph(BIDSLayout(study.raw), str(options[1]))
    graph.load_collections()
    theirs = graph.root_node.run(group_by=["subject"], sampling_rate=10)[0].X[::20]
    ours = study.series(*options, "--treatment", "slow", "--high-pass", "0").values[:, 0]
    assert study.codes == {"no_confounds"}
    slow = theirs.pop("slow")
    slow -= theirs @ np.linalg.lstsq(theirs, slow)[0]
    # pybids convolves on a coarse grid. Its resampling to the TR would add a growing shift.
    assert np.corrcoef(ours, slow)[0, 1] > 0.995
    assert ours.std() == pytest.approx(slow.std(), rel=0.03)


def test_missing_values_filters_and_transformed_confounds(study):
    scan = study.add()
    scan.events = scan.events.replace("NULL", "rest")
    scan.events.loc[3, "rt"] = scan.events.loc[5, "trial_type"] = np.nan
    scan.save()
    steps = [
        {"Name": "Filter", "Input": "rt", "By": "trial_type", "Query": "trial_type == 'GO'"},
        {"Name": "Demean", "Input": "rt"},
        FACTOR,
        {"Name": "Convolve", "Input": ["trial_type.*", "rt"]},
        {"Name": "Scale", "Input": "rt", "Rescale": False},
        {"Name": "Threshold", "Input": "framewise_displacement", "Threshold": 0.2},
    ]
    go = scan.events.query("trial_type == 'GO'").dropna()
    slopes = go.assign(trial_type="rt", modulation=go.rt - go.rt.mean())
    events = pd.concat([scan.events.assign(modulation=1.0), slopes])
    moved = scan.confounds.framewise_displacement
    confounds = scan.confounds[MOTION].assign(moved=moved.where(moved >= 0.2, 0))
    options = model(study, steps, ["trial_type.*", "rt", "framewise*"])
    study.check(scan.expected(confounds, events=events), *options)
    product = {"Name": "Product", "Input": ["rt", GO], "Output": "slow"}
    study.series(*model(study, [FACTOR, product, CONVOLVE]))
    assert study.codes == {"model_missing_values"}


def test_a_level_may_be_absent_from_a_run(study):
    scans = [study.add(f"{STEM}_run-{k}") for k in (1, 2, 3)]
    for scan, absent in zip(scans, ("GO", "STOP"), strict=False):
        scan.events = scan.events[scan.events.trial_type != absent]
        scan.save()
    names = [STOP, GO, "trial_type.NULL"]
    assert study.run(*model(study, [FACTOR, CONVOLVE | {"Input": names}], names)) == 0
    first, third = study.participant().runs
    np.testing.assert_allclose(first.values, scans[0].expected(), atol=1e-8)
    np.testing.assert_allclose(third.values, scans[2].expected(), atol=1e-8)
    assert f"no {STOP!r} event" in study.log
    assert "model_column_absent" in study.codes
    assert f"X has {GO!r}" in study.log


def test_the_input_selects_and_only_the_content_is_compared(study):
    for stem in (STEM, "sub-02_task-stop", "sub-01_task-rest"):
        study.add(stem)
    top = {"Input": {"task": ["stop"], "subject": "01"}}
    options = model(study, top=top)
    assert study.run(*options) == 0
    assert not (study.out / "sub-02").exists()
    assert study.run("--model", options[1].rename(options[1].with_name("moved.json"))) == 0
    assert "1 already up to date" in study.log
    study.refuses(64, "--model (", options=model(study, x=[STOP, GO], top=top))
    study.refuses(64, "Input has task stop", options=[*model(study, top=top), "--task", "rest"])


def test_results_are_kept_when_the_events_are_dropped_and_the_log_repeats_the_command(study):
    scan = study.add()
    scan.events = scan.events.replace("NULL", "rest")
    scan.save()
    assert study.run(*model(study)) == 0
    (config,) = study.out.glob("logs/*.toml")
    assert study.run("--config-file", config) == 0
    assert "1 already up to date" in study.log
    scan.events_file.unlink()
    scan.events_file.symlink_to("absent")
    assert study.run(*model(study)) == 0
    assert study.codes == {"inputs_unreadable"}


def before_convolving(name, **rest):
    return {"steps": [{"Name": name, "Input": "rt", **rest}, FACTOR, CONVOLVE]}


MISTAKES = {
    "the transformation 'AND'": before_convolving("AND"),
    "the transformation 'ToDense'": before_convolving("ToDense"),
    "Dense in Scale": before_convolving("Scale", Dense=True),
    "the Query": before_convolving("Filter", Query="rt.to_csv('x')"),
    "Instruction 1, Scale of speed": before_convolving("Scale", Input="speed"),
    "Derivative in Convolve": {"steps": [FACTOR, CONVOLVE | {"Derivative": True}]},
    "the response 'fir'": {"steps": [FACTOR, CONVOLVE | {"Model": "fir"}]},
    "both glover and spm": {"HRF": {"Variables": ["rt"], "Model": "glover"}},
    "LowPassFilterCutoffHz": {"Options": {"LowPassFilterCutoffHz": 0.1}},
    "128 s is 0.0078 Hz": {"Options": {"HighPassFilterCutoffHz": 128}},
    "Formula in Model": {"Formula": "~ a * b"},
    "the Type 'meta'": {"Type": "meta"},
    "'rt' in X, whose events are not convolved": {"x": ["trial_type.*", "rt"]},
    f"Did you mean {GO!r}": {"x": [STOP, "trial_type.Go"]},
    f"columns of X: {GO}. Its contrasts: STOP, half, any": {"x": [GO]},
    "the F contrast 'STOP'": {"node": {"Contrasts": [CONTRASTS[2] | {"Name": "STOP"}]}},
    "the Transformer 'bidspm'": {
        "node": {"Transformations": {"Transformer": "bidspm", "Instructions": [FACTOR]}}
    },
    "a GroupBy that joins runs": before_convolving("Demean") | {"node": {"GroupBy": ["subject"]}},
    "no longer have the same events": {
        "steps": [
            {"Name": "Filter", "Input": "rt", "Query": "rt > 0.5"},
            {"Name": "Split", "Input": "rt", "By": "trial_type"},
        ]
    },
    '"Level": "Run"': {"node": {"Level": "Subject"}},
    "Nodes must be a list of objects": {"top": {"Nodes": 3}},
    "Model has no X": {"node": {"Model": {"Type": "glm"}}},
    'HighPassFilterCutoffHz must be a number, without quotes, and is "0.008"': {
        "Options": {"HighPassFilterCutoffHz": "0.008"}
    },
    "HighPassFilterCutoffHz must be a number": {"Options": {"HighPassFilterCutoffHz": True}},
    "Threshold must be a number": before_convolving("Threshold", Threshold="0.5"),
    "Demean must be true or false": before_convolving("Scale", Demean="false"),
    "Centre in Scale": before_convolving("Scale", Centre=True),
    "Dense in Demean": before_convolving("Demean", dense=True),
    "ReplaceNa must be": before_convolving("Scale", ReplaceNa="Before"),
    "Output must be text in quotes, and is null": before_convolving("Copy", Output=[None]),
    "the transformation 'Group'": before_convolving("Group"),
    "Filter has no Query": before_convolving("Filter"),
    "needs one weight": {"node": {"Contrasts": [CONTRASTS[0] | {"Weights": []}]}},
    'the weight "one"': {"node": {"Contrasts": [CONTRASTS[0] | {"Weights": ["one"]}]}},
    "'colour' is not an entity": {"top": {"Input": {"colour": "red"}}},
    "because Factor sees one run": {
        "steps": [FACTOR | {"Constraint": "drop_one"}, CONVOLVE],
        "node": {"GroupBy": ["subject"]},
    },
    "X has 'csf', which the instructions remove": {
        "steps": [FACTOR, CONVOLVE, {"Name": "Delete", "Input": "csf"}],
        "x": ["trial_type.*", "csf"],
    },
    "ten values a second": {
        "steps": [FACTOR, CONVOLVE, {"Name": "Product", "Input": [GO, "csf"], "Output": "both"}]
    },
}


@pytest.mark.parametrize(("phrase", "change"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_what_cannot_be_honoured_is_refused_by_name(study, phrase, change):
    for k in (1, 2):
        study.add(f"{STEM}_run-{k}")
    study.refuses(64, phrase, "model-lab_smdl.json", options=model(study, **change))
    assert not study.out.exists()


def test_a_model_leaves_no_room_for_other_designs(study):
    study.add()
    study.refuses(64, "--amplitude cannot", options=[*model(study), "--amplitude", "rt"])
