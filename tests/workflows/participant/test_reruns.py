"""Faults, reruns, and many jobs in one output folder."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from bids_gma.derivatives.catalogue import find_analyses
from bids_gma.errors import DataError
from bids_gma.extraction import means
from tests.workflows.small_study import AFFINE, STEM, SmallStudy, snapshot, write

RESULTS = "sub-*/**/*_desc-*"


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)


def truncate(scan):
    scan.bold.write_bytes(scan.bold.read_bytes()[:9000])


def drop(path):
    path.unlink()
    path.symlink_to("../../.git/annex/objects/absent")


FAULTS = {
    "truncated": (truncate, "_bold.nii.gz"),
    "dead image": (lambda scan: drop(scan.bold), "datalad get"),
    "dead confounds": (lambda scan: drop(scan.confounds_file), "datalad get"),
    "3D": (lambda scan: nib.Nifti1Image(scan.data[..., 0], AFFINE).to_filename(scan.bold), "3D"),
    "no TR": (lambda scan: write(scan.sidecar, {}), "RepetitionTime"),
    "TR in ms": (lambda scan: write(scan.sidecar, {"RepetitionTime": 2000}), "milliseconds"),
    "broken JSON": (lambda scan: write(scan.sidecar, '{"RepetitionTime": 2,}'), "not valid JSON"),
    "no events": (lambda scan: scan.events_file.unlink(), "no events"),
}


@pytest.mark.parametrize(("fault", "phrase"), FAULTS.values(), ids=FAULTS)
def test_one_participants_fault_spares_the_others_and_a_rerun_finishes(study, fault, phrase):
    scan, other = study.add(), study.add("sub-02_task-stop")
    fault(scan)
    study.refuses(65, "1 of 2", "sub-01: ", phrase)
    np.testing.assert_allclose(study.participant("02").runs[0].values, other.expected(), atol=1e-8)
    assert find_analyses(study.out) == {("stop", "x"): ("01", "02")}
    with pytest.raises(DataError, match=phrase):
        study.participant()
    assert not (study.out / "sub-01").exists()
    shutil.rmtree(scan.bold.parent)
    study.check(study.add().expected())
    assert "1 analysed, 1 already up to date" in study.log


def test_a_repetition_time_that_the_raw_data_contradict(study):
    study.add()
    path = write(study.raw / "task-stop_bold.json", {"RepetitionTime": 2.5})
    study.refuses(65, "is 2 in its own sidecar and 2.5", path)


def test_up_to_date_results_are_not_touched_but_a_missing_report_is_made(study):
    study.add()
    inputs = snapshot(study.raw, "**/*")
    assert study.run() == 0
    stamps = {path: path.stat().st_ino for path in study.out.glob("sub-01/*/*")}
    assert study.run(reports=True) == 0
    assert "1 already up to date" in study.log
    assert "<html" in study.paths.participant_report("01").read_text()
    assert {path: path.stat().st_ino for path in study.out.glob("sub-01/*/*")} == stamps
    assert snapshot(study.raw, "**/*") == inputs
    assert study.run("--lags", "1", "--overwrite") == 0
    assert not study.paths.participant_report("01").exists()


def test_a_failing_report_does_not_cost_the_tables(study, monkeypatch):
    monkeypatch.setattr("bids_gma.reports.pages.participant.participant_report", lambda _: 1 / 0)
    study.check(study.add().expected(), reports=True)
    assert "the report failed" in study.log
    assert "report_failed" in study.codes


def test_other_settings_need_overwrite(study):
    scan = study.add()
    assert study.run() == 0
    before = snapshot(study.out)
    options = ["--high-pass", "0.01", "--radius", "5"]
    study.refuses(64, "--radius (4.5 vs 5)", "--high-pass (0.008 vs 0.01)", options=options)
    assert snapshot(study.out) == before
    study.check(scan.expected(high_pass=0.01), "--high-pass", "0.01")


def test_a_moved_dataset_is_still_up_to_date(study, tmp_path):
    study.add()
    assert study.run() == 0
    study.raw = Path(shutil.copytree(study.raw, tmp_path / "mounted", copy_function=shutil.copy))
    assert study.run() == 0
    assert "1 already up to date" in study.log


def test_changed_inputs_are_noticed(study):
    scan = study.add()
    assert study.run() == 0
    for change in (
        lambda: scan.data.__iadd__(500),
        lambda: scan.events.__setitem__("duration", 2.5),
        lambda: scan.confounds.__setitem__("rot_x", scan.confounds.csf),
    ):
        change()
        scan.save()
        assert study.run() == 0
        np.testing.assert_allclose(study.participant().runs[0].values, scan.expected(), atol=1e-8)
    study.add(f"{STEM}_acq-late")
    assert study.run() == 0
    assert len(study.participant().runs) == 2


@pytest.mark.parametrize("options", [[], ["--lags", "1", "--overwrite"]])
def test_a_failed_rerun_holds_results_back_until_their_inputs_return(study, options):
    scan = study.add()
    assert study.run() == 0
    before, content = snapshot(study.out, RESULTS), scan.bold.read_bytes()
    truncate(scan)
    assert study.run(*options) == 65
    drop(scan.bold)
    assert study.run() == 65
    assert snapshot(study.out, RESULTS) == before
    with pytest.raises(DataError, match="datalad get"):
        study.participant()
    scan.bold.unlink()
    write(scan.bold, content)
    assert study.run() == 0
    assert "1 already up to date" in study.log
    assert study.participant().analysis.model.lags == 2
    assert snapshot(study.out, RESULTS) == before


@pytest.mark.parametrize(
    "lose",
    [
        lambda scans: drop(scans[1].bold),
        lambda scans: write(scans[1].bold, "/annex/objects/MD5E-s1--0.nii.gz"),
        lambda scans: [drop(path) for scan in scans for path in (scan.bold, scan.events_file)],
    ],
    ids=["one run", "a pointer", "every image and events file"],
)
def test_dropped_inputs_cost_no_results_unless_another_has_changed(study, lose):
    scans = [study.add(f"{STEM}_run-{k}") for k in (1, 2, 3)]
    write(scans[2].events_file, scans[2].events.assign(trial_type="GO"))
    assert study.run() == 0
    before = snapshot(study.out)
    lose(scans)
    assert study.run(reports=True) == 0
    assert "earlier results are kept" in study.log
    assert "inputs_unreadable" in study.codes
    assert snapshot(study.out) == before
    assert len(study.participant().runs) == 2
    assert not study.paths.participant_report("01").exists()
    for scan in scans[:2]:
        write(scan.confounds_file, "changed")
    assert study.run() == 65
    with pytest.raises(DataError):
        study.participant()


def test_a_run_lost_to_lack_of_memory_is_tried_again(study, monkeypatch):
    for k in (1, 2):
        study.add(f"{STEM}_run-{k}")
    read_blocks = means.read_blocks

    def hungry(file, header):
        if "run-2" in file.path.name:
            raise MemoryError
        return read_blocks(file, header)

    with monkeypatch.context() as patch:
        patch.setattr(means, "read_blocks", hungry)
        assert study.run() == 0
    assert len(study.participant().runs) == 1
    assert study.run() == 0
    assert len(study.participant().runs) == 2


@pytest.mark.parametrize(
    "pattern", ["*timeseries.tsv", "*timeseries.json", "*estimates.tsv", "*estimates.json"]
)
def test_damaged_outputs_are_made_again(study, pattern):
    study.add()
    assert study.run() == 0
    before = snapshot(study.out)
    (path,) = study.out.rglob(pattern)
    path.write_bytes(path.read_bytes()[:-20])
    assert study.run() == 0
    assert snapshot(study.out) == before


@pytest.mark.parametrize("nth", range(1, 9))
@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_stopping_at_any_write_leaves_nothing_to_pool_and_a_rerun_finishes(
    study, monkeypatch, nth, stop
):
    study.add()
    assert study.run("--lags", "1") == 0
    shutil.move(study.out, study.out.with_name("clean"))
    assert study.run() == 0
    writes = []

    def fsync(_):
        writes.append(1)
        if len(writes) >= nth:
            raise stop

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        code = study.run("--lags", "1", "--overwrite")
    assert code == (74 if isinstance(stop, OSError) else 130)
    assert not list(study.out.rglob("*.partial"))
    # The writes are the marker, four tables and sidecars, two citation files and the options.
    if nth == 1:
        assert study.participant().analysis.model.lags == 2
    elif nth <= 5:
        with pytest.raises(DataError, match="not finished"):
            study.participant()
    assert study.run("--lags", "1", "--overwrite") == 0
    assert snapshot(study.out) == snapshot(study.out.with_name("clean"))


def test_a_kill_in_mid_write_then_two_processes_finish(study):
    for label in ("01", "02", "03"):
        study.add(f"sub-{label}_task-stop")
    assert study.run() == 0
    clean = snapshot(study.out)
    shutil.rmtree(study.out)
    script = (
        "import os, signal, sys\n"
        "from bids_gma.cli.main import main\n"
        "replace = os.replace\n"
        "def killing(source, target):\n"
        "    if str(target).endswith('sub-02_task-stop_desc-x_estimates.tsv'):\n"
        "        os.kill(os.getpid(), signal.SIGKILL)\n"
        "    replace(source, target)\n"
        "os.replace = killing\n"
        "main(sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", script, *study.command()]).returncode == -9
    assert find_analyses(study.out) == {("stop", "x"): ("01", "02", "03")}
    for label in ("02", "03"):
        with pytest.raises(DataError, match="not finished"):
            study.participant(label)
    assert study.run("--nprocs", "2") == 0
    assert snapshot(study.out) == clean


def test_an_output_that_cannot_be_written(study):
    study.add()
    study.add("sub-02_task-stop")
    write(study.out, "a file")
    study.refuses(73, study.out)
    study.out.unlink()
    assert study.run("--participant-label", "02") == 0
    write(study.out / "sub-01", "a file")
    study.refuses(73, "sub-01: Cannot write")


def test_the_groups_methods_text_is_kept_while_it_is_true(study):
    study.add()
    assert study.run() == 0
    citation = study.out / "logs" / "CITATION.md"
    write(citation, citation.read_text() + "The group was bootstrapped.")
    write(study.paths.group_table("estimates"), "")
    assert study.run() == 0
    assert "bootstrapped" in citation.read_text()
    assert study.run("--hrf", "glover", "--overwrite") == 0
    assert "bootstrapped" not in citation.read_text()
    assert "group_outdated" in study.codes


def test_the_output_is_a_valid_derivative_with_sources_that_exist(study):
    study.add("sub-01_ses-1_task-stop_run-1")
    assert study.run() == 0
    links = json.loads((study.out / "dataset_description.json").read_text())["DatasetLinks"]
    roots = {"": study.out, "raw": study.raw, "preprocessed": study.prep}
    assert links == {name: root.resolve().as_uri() for name, root in roots.items() if name}
    tables = list(study.out.rglob("*.tsv"))
    assert len(tables) == 5
    for table in tables:
        notes = json.loads(table.with_suffix(".json").read_text())
        assert notes["FormatVersion"] == 3
        assert all(notes[name]["Description"] for name in table.read_text().split("\n")[0].split())
        assert notes["Sources"]
        for _, name, path in (source.split(":") for source in notes["Sources"]):
            assert (roots[name] / path).is_file()
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    if validator is None:
        pytest.skip("bids-validator-deno is not installed")
    done = subprocess.run([validator, study.out], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
