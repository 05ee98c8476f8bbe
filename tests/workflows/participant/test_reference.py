"""A pair's reference regions: which they are, that they equal a mediator, and what they cost."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2

from bids_gma.derivatives.participant import read_participant
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.records.participant import reference_runs
from tests.inputs.image_samples import save_cifti, save_strip
from tests.workflows.small_study import AFFINE, MNI, N_VOLUMES, STEM, SmallStudy, snapshot, write

# Voxels of 5 mm, some of which lie exactly where two spheres of 10 mm meet.
SHAPE = (21, 19, 15)
GRID = nib.affines.from_matvec(5 * np.eye(3), [-50, -45, -35])
POINTS = nib.affines.apply_affine(GRID, np.moveaxis(np.indices(SHAPE), 0, -1))
BRAIN = (np.abs(POINTS) <= (40, 35, 25)).all(axis=-1)
CENTERS = {(x, y, z) for x in (-30, -10, 10, 30) for y in (-20, 0, 20) for z in (-20, 0, 20)}
PAIR = ["--mediator", "m=-30,-25,-20", "--outcome", "r=30,25,20"]
LEFT = "CIFTI_STRUCTURE_CORTEX_LEFT"


def save(path, data, affine=GRID):
    nib.Nifti1Image(data, affine).to_filename(path)
    return path


@pytest.fixture
def study(tmp_path):
    """A bright box of brain in dim noise, with its mask."""
    study = SmallStudy(tmp_path)
    study.scan = study.add(image=f"space-{MNI}_desc-preproc_bold.nii")
    noise = np.random.default_rng(0).normal(0, 8, (*SHAPE, N_VOLUMES))
    study.data = (noise + np.where(BRAIN, 1000, 60)[..., None]).astype(np.float32)
    save(study.scan.bold, study.data)
    study.mask = study.scan.bold.with_name(f"{STEM}_space-{MNI}_desc-brain_mask.nii.gz")
    save(study.mask, BRAIN.astype(np.uint8))
    return study


def analysed(study, *options, regions=PAIR):
    assert study.run(*options, regions=regions) == 0, study.log
    return stored(study)


def stored(study, name="x"):
    (run,) = read_participant(AnalysisPaths(study.out, "stop", name), "01", parcels=True).runs
    return run


def usable_centers(run):
    return {parcel.center for parcel in run.reference.parcels if not parcel.unusable}


def drop_image(study):
    study.scan.bold.unlink()
    study.scan.bold.symlink_to("../../.git/annex/objects/absent")


@pytest.mark.parametrize("options", [[], ["--brain-only", "--fd-thresh", "0.27", "--radius", "8"]])
def test_a_sphere_equals_the_same_one_as_mediator(study, passes, options):
    run = analysed(study, *options)
    assert len(passes) == 1
    assert (run.no_reference, run.mediator_touches_outcome) == (None, False)
    assert "sphere" not in study.log.replace(str(study.out), "")
    assert usable_centers(run) == CENTERS
    (edge,) = (x for x in run.reference.parcels if x.center == (10, 0, 20))
    regions = ["--mediator", edge.spelling, *PAIR[2:]]
    alone = analysed(study, *options, "--overwrite", "--reference", "none", regions=regions)
    assert edge.name == "sphere(10,0,20)"
    np.testing.assert_allclose(
        run.reference.series[edge.name], alone.values[:, 1], rtol=0, atol=1e-12
    )


def test_spheres_near_either_region_are_marked(study):
    run = analysed(study, "--radius", "6")
    # By brute force: a shared voxel, or two that differ by at most one step on every axis.
    pair = np.zeros(SHAPE, bool)
    for center in ((-30, -25, -20), (30, 25, 20)):
        pair |= np.linalg.norm(POINTS - center, axis=-1) <= 6
    for parcel in run.reference.parcels:
        own = POINTS[np.linalg.norm(POINTS - parcel.center, axis=-1) <= 6]
        gap = np.abs(own[:, None] - POINTS[pair]).max(axis=-1).min()
        assert (parcel.overlaps, parcel.touches) == (gap == 0, gap <= 5)
    names, (pooled,) = reference_runs([run])
    assert len(names) == len(CENTERS) - 2
    np.testing.assert_array_equal(pooled.values, run.values[:, [0, 2]])
    np.testing.assert_array_equal(pooled.parcels[:, 3], run.reference.series[names[3]])
    assert study.participant().runs[0].reference is None


def test_a_mediator_beside_the_outcome_is_noted_even_with_no_reference(study):
    regions = ["--mediator", "m=0,0,0", "--outcome", "r=15,0,0", "--radius", "6"]
    run = analysed(study, "--reference", "none", regions=regions)
    assert run.mediator_touches_outcome is True
    assert "--reference none" in run.no_reference


def test_with_no_mask_the_brain_is_what_is_bright_on_any_grid(study):
    study.mask.unlink()
    flipped = GRID @ nib.affines.from_matvec(np.diag([-1, 1, 1]), [SHAPE[0] - 1, 0, 0])
    save(study.scan.bold, study.data[::-1], flipped)
    assert usable_centers(analysed(study, "--radius", "14")) == CENTERS
    assert "spheres of radius 10 mm, 20 mm apart" in (study.out / "logs/CITATION.md").read_text()


def test_a_slab_gives_too_few_spheres_which_are_stored_with_one_line_of_log(study):
    study.data[:, :, :5] = study.data[:, :, 10:] = 0
    save(study.scan.bold, study.data)
    run = analysed(study, regions=["--mediator", "m=-30,-20,0", "--outcome", "r=30,20,0"])
    assert usable_centers(run) == {center for center in CENTERS if center[2] == 0}
    assert "needs 19" in run.no_reference
    assert study.log.count("needs 19") == 1
    assert not study.codes


def test_a_censored_volume_of_nan_costs_no_sphere(study):
    study.data[..., 0] = np.nan
    save(study.scan.bold, study.data)
    assert usable_centers(analysed(study, "--dummy-scans", "1")) == CENTERS


@pytest.mark.parametrize(("space", "has"), [("MNIInfant_cohort-1", True), ("T1w", False)])
def test_spheres_need_a_standard_space(study, tmp_path, space, has):
    study.mask.unlink()
    for path in (study.scan.bold, study.scan.sidecar):
        path.rename(path.with_name(path.name.replace(MNI, space)))
    regions = ["--space", space.replace("_", ":")]
    for role, side in (("mediator", -40), ("outcome", 40)):
        inside = np.linalg.norm(POINTS - (side, 35, 25), axis=-1) < 6
        mask = save(tmp_path / f"{role}.nii", (inside & BRAIN).astype(np.uint8))
        regions += [f"--{role}", f"{role}={mask}"]
    run = analysed(study, regions=regions)
    assert (run.reference is not None) == has
    assert has or "own space" in run.no_reference


def test_switching_needs_no_overwrite_and_changes_no_estimate(study):
    without = analysed(study, "--reference", "none")
    tables = snapshot(study.out, "sub-*/**/*_desc-*.tsv")
    fingerprint = study.participant().settings_fingerprint
    assert without.reference is None
    assert analysed(study).reference
    assert snapshot(study.out, "sub-*/**/*_desc-*.tsv") == tables
    assert study.participant().settings_fingerprint == fingerprint
    analysed(study)
    assert "1 already up to date" in study.log
    assert analysed(study, "--reference", "none").reference is None
    assert not list(study.out.rglob("*_reference.*"))


def test_without_the_image_results_are_kept_or_made_with_no_reference(study):
    analysed(study, "--reference", "none")
    drop_image(study)
    assert analysed(study).reference is None
    assert "1 already up to date" in study.log
    run = analysed(study, "--overwrite", "--treatment", "GO")
    assert "could not be read" in run.no_reference
    for path in study.out.rglob("*_means.*"):
        path.unlink()
    analysed(study, "--treatment", "GO")
    assert "1 already up to date" in study.log


def test_a_damaged_or_missing_file_costs_only_the_reference_until_a_rerun(study):
    analysed(study)
    before = snapshot(study.out)
    (path,) = study.out.rglob("*_reference.npy")
    write(path, path.read_bytes()[:-8] + bytes(8))
    assert stored(study).reference is None
    assert "missing or damaged" in stored(study).no_reference
    analysed(study)
    assert snapshot(study.out) == before
    path.unlink()
    assert "missing or damaged" in study.participant().runs[0].no_reference


def test_pairs_share_one_file_which_stays_while_any_needs_it(study):
    assert study.run(regions=[*PAIR, "--mediator", "n=10,0,0"]) == 0
    assert len(list(study.out.rglob("*_reference.npy"))) == 1
    for name, overlaps in (("mTorx", False), ("nTorx", True)):
        (parcel,) = (x for x in stored(study, name).reference.parcels if x.center == (10, 0, 0))
        assert parcel.overlaps == overlaps
    for cutoff in ("0.02", "0.03"):
        other = ["--high-pass", cutoff, "--overwrite", "--name", "mTorx"]
        assert study.run(*other, regions=PAIR) == 0
        assert len(list(study.out.rglob("*_reference.npy"))) == 2
    assert stored(study, "nTorx").reference


def test_an_atlas_gives_its_other_parcels_as_a_search_does(tmp_path):
    study = SmallStudy(tmp_path)
    study.add()
    slabs = np.broadcast_to(np.arange(1, 8, dtype=np.int16)[:, None, None], (7, 3, 3))
    atlas = ["--atlas", save(tmp_path / "slabs_dseg.nii.gz", slabs, AFFINE), "--outcome", "r=7"]
    run = analysed(study, regions=[*atlas, "--mediator", "m=1+2"])
    parcels = run.reference.parcels
    assert [x.label for x in parcels if x.overlaps] == [1, 2, 7]
    assert [x.label for x in parcels if not x.touches] == [4, 5]
    assert [x.center for x in parcels] == [(x, 0, 0) for x in range(-12, 13, 4)]
    assert "and has 2. Use an --atlas with more" in run.no_reference
    assert study.run("--name", "all", regions=[*atlas, "--search"]) == 0
    search = stored(study, "all")
    assert (search.reference, search.no_reference) == (None, None)
    for name, series in search.parcels.series.items():
        np.testing.assert_allclose(run.reference.series[name], series, rtol=0, atol=1e-12)


def test_an_atlas_serves_beside_spheres_and_a_broken_one_costs_nothing(study, tmp_path):
    atlas = save(tmp_path / "a_dseg.nii.gz", (POINTS[..., 0] // 5 + 11).astype(np.int16) * BRAIN)
    assert len(analysed(study, "--atlas", atlas).reference.parcels) == 17
    assert "atlas_unused" not in study.codes
    write(atlas, "no image")
    assert analysed(study, "--atlas", atlas).reference
    shutil.rmtree(study.out)
    assert "could not be read" in analysed(study, "--atlas", atlas).no_reference


def test_parcellated_series_give_their_other_columns(tmp_path):
    study = SmallStudy(tmp_path)
    scan = study.add()
    table = pd.DataFrame(scan.data.reshape(-1, N_VOLUMES)[:24].T).add_prefix("p")
    table["flat"] = 1000
    table["note"] = "words"
    write(scan.bold.with_name(f"{STEM}_atlas-A_timeseries.tsv"), table)
    write(study.raw / "task-stop_bold.json", {"RepetitionTime": 2.0})
    tables = ["--timeseries-dir", study.prep, "--outcome", "p0"]
    run = analysed(study, regions=[*tables, "--mediator", "m=p1+p2"])
    parcels = run.reference.parcels
    assert (run.no_reference, run.mediator_touches_outcome) == (None, None)
    assert [x.name for x in parcels if x.overlaps] == ["p0", "p1", "p2"]
    assert [x.name for x in parcels if x.unusable] == ["flat"]
    assert {(x.touches, x.center) for x in parcels} == {(None, None)}
    alone = analysed(study, "--overwrite", regions=[*tables, "--mediator", "p9"])
    np.testing.assert_allclose(run.reference.series["p9"], alone.values[:, 1], rtol=0, atol=1e-12)


def test_cifti_parcels_touch_once_there_is_a_mesh(tmp_path):
    study = SmallStudy(tmp_path)
    scan = study.add()
    models = cifti2.BrainModelAxis.from_mask(np.ones(16, bool), LEFT)
    bold = scan.bold.with_name(f"{STEM}_space-fsLR_den-91k_bold.dtseries.nii")
    series = scan.data.reshape(-1, N_VOLUMES)[:16].T
    save_cifti(bold, series, cifti2.SeriesAxis(0, 2, N_VOLUMES), models)
    write(study.raw / "task-stop_bold.json", {"RepetitionTime": 2.0})
    names = {k: (f"p{k}", (1, 1, 1, 1)) for k in range(9)}
    labels = np.arange(1.0, 9).repeat(2)[None]
    atlas = save_cifti(tmp_path / "a.dlabel.nii", labels, cifti2.LabelAxis(["a"], names), models)
    regions = ["--atlas", atlas, "--mediator", "p4", "--outcome", "p5"]
    run = analysed(study, regions=regions)
    assert [x.label for x in run.reference.parcels if x.overlaps] == [4, 5]
    assert {run.mediator_touches_outcome, *(x.touches for x in run.reference.parcels)} == {None}
    save_strip(tmp_path / "L.midthickness.surf.gii")
    run = analysed(study, regions=regions)
    assert [x.label for x in run.reference.parcels if x.touches] == [3, 4, 5, 6]
    assert run.mediator_touches_outcome is True
    assert run.reference.parcels[1].center == (-9, 4, 2)
    notes = json.loads(study.paths.timeseries("01", None, STEM).with_suffix(".json").read_text())
    assert notes["Reference"]["Touching"] == ["p3", "p4", "p5", "p6"]
