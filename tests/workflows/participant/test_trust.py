"""When stored means and results stand in for files that cannot be read, and when they must not."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from bids_gma.derivatives.provenance import digest
from tests.workflows.small_study import AFFINE, STEM, SmallStudy, snapshot, write

LABELS = np.broadcast_to(np.arange(1, 8, dtype=np.int16)[:, None, None], (7, 3, 3))
OTHER = ["--name", "y"]


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path / "study")
    study.scan = study.add()
    return study


def drop(path, key="absent"):
    """Leave a dead link, as `datalad drop` does, and give what the file held."""
    content = path.read_bytes()
    path.unlink()
    path.symlink_to(f"../../.git/annex/objects/xx/{key}")
    return content


def restore(path, content):
    path.unlink()
    write(path, content)


def as_released(out):
    """Take out of the sidecars what 0.2.0 did not write."""
    for path in [*out.rglob("*_means.json"), *out.rglob("*_background.json")]:
        notes = json.loads(path.read_text())
        (data,) = set(path.parent.glob(f"{path.stem}.*")) - {path}
        del notes["Fingerprint"]
        notes.pop("Origin", None)
        notes["Fingerprint"] = digest(data.read_bytes() + json.dumps(notes).encode())
        write(path, notes)
    for path in [*out.rglob("*_estimates.json"), *out.rglob("*_responses.json")]:
        notes = json.loads(path.read_text())
        write(path, notes | {"InputsFingerprint": notes["InputsFingerprint"].split()[0]})


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("options", [[], OTHER], ids=["same name", "another"])
def test_a_second_folder_does_not_get_the_first_ones_means(study, tmp_path, options, released):
    first = ["--derivatives", study.prep]
    assert study.run(*first) == 0
    if released:
        as_released(study.out)
    before = snapshot(study.out)
    second = shutil.copytree(study.prep, tmp_path / "second")
    image = second / study.scan.bold.relative_to(study.prep)
    drop(image)
    study.refuses(65, image, "datalad get", options=["--derivatives", second, *options])
    assert snapshot(study.out) == before
    drop(study.scan.bold)
    assert study.run(*first, "--name", "z") == 0
    assert "extraction_unverified" in study.codes


@pytest.mark.parametrize("sign", ["version", "confounds", "annex key"])
def test_nor_does_another_preprocessing_in_the_same_place(study, sign):
    annexed = study.prep / ".git" / "annex" / "objects" / "xx" / "MD5E-s9--first.nii.gz"
    if sign == "annex key":
        write(annexed, drop(study.scan.bold, annexed.name))
    assert study.run() == 0
    drop(study.scan.bold, "MD5E-s9--second.nii.gz")
    if sign == "version":
        SmallStudy(study.raw.parent, version="25.0.0")
    if sign == "confounds":
        write(study.scan.confounds_file, study.scan.confounds * 1.01)
    study.refuses(65, "datalad get", options=OTHER)


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("change", [shutil.move, shutil.copytree])
def test_a_study_that_moved_keeps_its_means(study, tmp_path, change, released):
    assert study.run() == 0
    if released:
        as_released(study.out)
    change(study.raw.parent, tmp_path / "moved")
    moved = SmallStudy(tmp_path / "moved")
    drop(moved.prep / study.scan.bold.relative_to(study.prep))
    assert moved.run() == 0
    assert moved.codes == {"inputs_unreadable"}
    assert moved.run(*OTHER) == 0


def test_means_that_were_checked_against_a_second_folder_are_its_too(study, tmp_path):
    assert study.run() == 0
    second = shutil.copytree(study.prep, tmp_path / "second")
    assert study.run("--derivatives", second, *OTHER) == 0
    drop(second / study.scan.bold.relative_to(study.prep))
    assert study.run("--derivatives", second, "--name", "z") == 0


def own_atlas(folder, names):
    nib.Nifti1Image(LABELS, AFFINE).to_filename(folder / "sub-01_dseg.nii.gz")
    write(folder / "sub-01_dseg.tsv", pd.DataFrame({"index": range(1, 8), "name": list(names)}))
    return ["--atlas", folder / "sub-{subject}_dseg.nii.gz", "--search", "--outcome", "g"]


@pytest.mark.parametrize("dropped", [False, True])
def test_a_search_follows_a_corrected_table_of_labels(study, tmp_path, dropped):
    def responses(names):
        assert study.run(regions=own_atlas(tmp_path, names)) == 0, study.log
        (path,) = study.out.rglob("*_responses.tsv")
        return pd.read_table(path).set_index("region").A

    before = responses("abcdefg")
    if dropped:
        drop(study.scan.bold)
    responses("abcdefg")
    assert "1 already up to date" in study.log
    after = responses("bacdefg")
    assert (after["a"], after["b"]) == (before["b"], before["a"])


def own_masks(folder, **places):
    regions = ["--outcome", "r=8,0,0", "--radius", "3"]
    for role, x in places.items():
        path = folder / f"sub-01_{role}.nii"
        if not path.is_symlink():
            nib.Nifti1Image(np.uint8(x + 1 == LABELS), AFFINE).to_filename(path)
        regions += [f"--{role}", f"{role}={folder}/sub-{{subject}}_{role}.nii"]
    return regions


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("role", ["mediator", "control"])
def test_results_outlive_an_own_mask_that_cannot_be_read(study, tmp_path, role, released):
    regions = own_masks(tmp_path, mediator=0, control=2)
    assert study.run(regions=regions) == 0
    if released:
        as_released(study.out)
    before = snapshot(study.out)
    mask = tmp_path / f"sub-01_{role}.nii"
    content = drop(mask)
    assert study.run(regions=regions) == 0, study.log
    assert study.codes == {"inputs_unreadable"}
    assert mask.name in study.log
    assert study.participant().runs[0].controls
    restore(mask, content)
    assert study.run(regions=regions) == 0
    assert "1 already up to date" in study.log
    assert snapshot(study.out) == before


@pytest.mark.parametrize("name", ["sub-01_dseg.nii.gz", "sub-01_dseg.tsv"])
def test_or_an_own_atlas_or_its_table(study, tmp_path, name):
    regions = own_atlas(tmp_path, "abcdefg")
    assert study.run(regions=regions) == 0
    drop(tmp_path / name)
    assert study.run(regions=regions) == 0, study.log
    assert study.codes == {"inputs_unreadable"}


@pytest.mark.parametrize("changed", ["mask", "events"])
def test_a_dead_link_hides_no_other_change(study, tmp_path, changed):
    assert study.run(regions=own_masks(tmp_path, mediator=0, control=2)) == 0
    content = drop(tmp_path / "sub-01_control.nii")
    if changed == "events":
        write(study.scan.events_file, study.scan.events.assign(duration=3))
    regions = own_masks(tmp_path, mediator=int(changed == "mask"), control=2)
    assert study.run(regions=regions) == 0
    assert "1 analysed" in study.log
    assert "control_missing" in study.codes
    restore(tmp_path / "sub-01_control.nii", content)
    assert study.run(regions=regions) == 0
    assert study.participant().runs[0].controls


def test_results_outlive_the_raw_image_that_gave_a_tables_length(study, tmp_path):
    raw = study.scan.events_file.with_name(f"{STEM}_bold.nii.gz")
    shutil.move(study.scan.bold, raw)
    shutil.rmtree(study.prep)
    write(study.raw / "task-stop_bold.json", {"RepetitionTime": 2.0})
    name = f"{STEM}_space-MNI_seg-A_stat-mean_timeseries.tsv"
    table = pd.DataFrame(study.scan.means()[3:], columns=["m", "r"])
    path = write(tmp_path / "series" / "sub-01" / "func" / name, table)
    write(path.with_name(f"{STEM}_outliers.tsv"), pd.DataFrame({"outlier": [0] * 87}))
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m", "--outcome", "r"]
    assert study.run(regions=regions) == 0, study.log
    before = snapshot(study.out)
    drop(raw)
    assert study.run(regions=regions) == 0
    assert snapshot(study.out) == before
