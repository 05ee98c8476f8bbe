"""`format1` is what release 0.1.0 wrote for four participants of the small simulated study."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bids_gma.cli.main import main
from bids_gma.derivatives.participant import read_participant
from tests.workflows.small_study import SmallStudy, snapshot

WRITTEN = Path(__file__).parent / "format1"
OPTIONS = ["--delta-grid", "-0.6", "0.6", "0.6", "--ignore", "NULL", "--lags", "1"]
OPTIONS += ["--dummy-scans", "25"]


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path)
    shutil.copytree(WRITTEN, study.out)
    return study


def group(study, bids_dir):
    options = ["--n-bootstrap", "5", "--nprocs", "1", "--skip-reports"]
    assert main([str(bids_dir), str(study.out), "group", *options]) == 0
    return json.loads(study.paths.group_table("estimates").with_suffix(".json").read_text())


def test_the_group_level_gives_the_same_tables_with_no_dataset(study, tmp_path):
    (tmp_path / "empty").mkdir()
    assert group(study, tmp_path / "empty")["FormatVersion"] == 3
    assert snapshot(study.out) == snapshot(WRITTEN)
    for path in (WRITTEN / "group").glob("*.tsv"):
        old, new = (pd.read_table(folder / "group" / path.name) for folder in (WRITTEN, study.out))
        if "method" in old:
            new = new[new["method"].isin(old["method"])].reset_index(drop=True)
        numbers = old.columns.drop("outlier", errors="ignore")
        pd.testing.assert_frame_equal(new[numbers], old[numbers], rtol=1e-6, check_dtype=False)


def test_it_says_how_to_get_a_reference(study):
    (run,) = read_participant(study.paths, "01", parcels=True).runs
    assert (run.reference, run.mediator_touches_outcome) == (None, None)
    assert "--overwrite is not needed" in run.no_reference


def test_the_participant_level_adds_to_it(study):
    for label in "12345":
        study.add(f"sub-0{label}_task-stop")
    assert study.run(*OPTIONS, "--participant-label", "05") == 0, study.log
    assert snapshot(study.out, "sub-0[1-4]/**/*") == snapshot(WRITTEN)
    assert len(group(study, study.raw)["Sources"]) == 5
    assert "*_means.*" in (study.out / ".bidsignore").read_text().split()
    study.refuses(64, "--lags (1 vs 2)", options=[*OPTIONS, "--lags", "2"])


def test_results_whose_inputs_were_dropped_outlive_an_upgrade(study):
    scan = study.add()
    stored = json.loads(study.paths.estimates("01").with_suffix(".json").read_text())
    assert stored["SoftwareVersion"] == "0.1.0"
    for path in (scan.bold, scan.events_file, scan.confounds_file):
        path.unlink()
        path.symlink_to("../../.git/annex/objects/absent")
    assert study.run(*OPTIONS) == 0, study.log
    assert "earlier results are kept" in study.log
    assert snapshot(study.out) == snapshot(WRITTEN)
