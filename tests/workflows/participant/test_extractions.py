"""Extract once, analyse many: what is read again, and that it never shows in the results."""

import itertools
import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from tests.workflows.small_study import AFFINE, MNI, STEM, SmallStudy, snapshot, write

LABELS = np.broadcast_to(np.arange(1, 8, dtype=np.int16)[:, None, None], (7, 3, 3))
SWAPPED = ["--mediator", "r=8,0,0", "--outcome", "m=-8,0,0", "--radius", "4.5"]


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path)
    study.scan = study.add()
    brain = np.ones((7, 3, 3), np.uint8)
    brain[:, 0, 1] = 0
    name = f"{STEM}_space-{MNI}_desc-brain_mask.nii.gz"
    nib.Nifti1Image(brain, AFFINE).to_filename(study.scan.bold.with_name(name))
    study.atlas = tmp_path / "slabs_dseg.nii.gz"
    nib.Nifti1Image(LABELS, AFFINE).to_filename(study.atlas)
    return study


def parcels(study, mediator="1", outcome="7"):
    return ["--atlas", study.atlas, "--mediator", f"m={mediator}", "--outcome", f"r={outcome}"]


def equals_fresh(study, passes, *options, **keywords):
    """Run in the used folder and in a new one, and give the passes that the first took."""
    passes.clear()
    assert study.run("--overwrite", *options, **keywords) == 0, study.log
    count, used = len(passes), study.out
    study.out = used.with_name("fresh")
    assert study.run(*options, **keywords) == 0
    for pattern in ("sub-*/**/*_desc-*", "*.html"):
        assert snapshot(used, pattern) == snapshot(study.out, pattern)
    shutil.rmtree(study.out)
    study.out = used
    return count


@pytest.mark.parametrize(
    "options",
    [
        ["--treatment", "GO"],
        ["--confounds", "wm_csf"],
        ["--fd-thresh", "0.27", "--dummy-scans", "4"],
        ["--brain-only", "--min-coverage", "0.8"],
    ],
)
def test_other_options_read_no_image(study, passes, options):
    assert study.run() == 0
    assert equals_fresh(study, passes, *options) == 0


def test_the_other_direction_reads_no_image_even_for_its_report(study, passes):
    assert study.run() == 0
    assert equals_fresh(study, passes, regions=SWAPPED, reports=True) == 0
    assert "Three cuts through the mediator" in study.paths.participant_report("01").read_text()


@pytest.mark.parametrize("pair", [("3", "5"), ("2+3", "6"), ("2+3", "3+4+5")])
def test_any_parcels_of_an_atlas_read_no_image(study, passes, pair):
    assert study.run(regions=parcels(study)) == 0
    assert len(passes) == 1
    assert equals_fresh(study, passes, regions=parcels(study, *pair)) == 0


def test_the_stored_means_are_the_parcels(study):
    assert study.run(regions=parcels(study)) == 0
    (path,) = study.out.rglob("*_means.tsv")
    table, notes = pd.read_table(path), json.loads(path.with_suffix(".json").read_text())
    for label in range(1, 8):
        voxels = study.scan.data[label - 1].reshape(9, -1)
        np.testing.assert_allclose(table[f"label{label}_all"], voxels.mean(0))
        np.testing.assert_allclose(table[f"label{label}_brain"], np.delete(voxels, 1, 0).mean(0))
        assert notes[f"label{label}_brain"]["Voxels"] == 8


def test_a_regions_series_does_not_depend_on_its_partner(study):
    runs = [study.series(regions=parcels(study, "1", other)) for other in ("5", "6+7")]
    np.testing.assert_allclose(runs[0].values[:, :2], runs[1].values[:, :2], rtol=0, atol=1e-12)


def test_overlap_reads_the_image_once_more_and_then_never(study, passes):
    assert study.run(regions=parcels(study)) == 0
    regions = [
        "--atlas",
        study.atlas,
        "--mediator",
        "m=1",
        "--outcome",
        "r=-8,0,0",
        "--radius",
        "5",
    ]
    assert equals_fresh(study, passes, regions=regions) == 1
    assert "regions_overlap" in study.log
    assert equals_fresh(study, passes, "--dummy-scans", "3", regions=regions) == 0


@pytest.mark.parametrize("bad", [np.nan, 500])
def test_a_voxel_that_is_bad_in_some_volumes_follows_the_censoring(study, passes, bad):
    study.scan.data[1, 1, 1, slice(0, 3) if np.isnan(bad) else slice(3, None)] = bad
    study.scan.save()
    before = study.series().coverage[0].n_used
    assert equals_fresh(study, passes, "--dummy-scans", "3") == 1
    assert study.participant().runs[0].coverage[0].n_used == before + (1 if np.isnan(bad) else -1)
    assert equals_fresh(study, passes, "--dummy-scans", "3", "--treatment", "GO") == 0


def test_a_changed_image_or_mask_is_read_again(study, passes):
    assert study.run() == 0
    study.scan.data[1] += 100
    study.scan.save()
    assert equals_fresh(study, passes, regions=SWAPPED) == 1
    (mask,) = study.prep.rglob("*_mask.nii.gz")
    nib.Nifti1Image(np.ones((7, 3, 3), np.uint8), AFFINE).to_filename(mask)
    assert equals_fresh(study, passes) == 1
    assert len(list(study.out.rglob("*_means.tsv"))) == 3  # the pair, and the reference


@pytest.mark.parametrize(("pattern", "old"), [("*_means.tsv", "10"), ("*_means.json", "6")])
def test_a_damaged_extraction_is_made_again(study, passes, pattern, old):
    assert study.run() == 0
    for path in study.out.rglob(pattern):
        write(path, path.read_text().replace(old, "3"))
    assert equals_fresh(study, passes, regions=SWAPPED) == 1


def test_a_dropped_image_is_not_needed_for_another_analysis(study):
    first = study.series()
    study.scan.bold.unlink()
    study.scan.bold.symlink_to("../../.git/annex/objects/absent")
    second = study.series(regions=SWAPPED)
    np.testing.assert_allclose(second.values[:, [0, 2, 1]], first.values, rtol=0, atol=1e-12)
    assert "extraction_unverified" in {warning.code for warning in second.warnings}


def test_every_pair_comes_from_one_pass_and_equals_its_own_command(study, passes):
    roles = [x for role in ("--mediator", "--outcome") for k in "135" for x in (role, f"p{k}={k}")]
    assert study.run(regions=["--atlas", study.atlas, *roles]) == 0
    assert len(passes) == 1
    together, study.out = study.out, study.out.with_name("apart")
    for one, other in itertools.permutations("135", 2):
        regions = ["--mediator", f"p{one}={one}", "--outcome", f"p{other}={other}"]
        name = f"p{one}Top{other}x"
        assert study.run("--name", name, regions=["--atlas", study.atlas, *regions]) == 0
    assert snapshot(together) == snapshot(study.out)
    assert len(list(together.rglob("*_estimates.tsv"))) == 6


def test_a_parcel_without_signal_costs_only_the_analyses_that_use_it(study):
    study.scan.data[2] = 0
    study.scan.save()
    regions = [*parcels(study), "--mediator", "dead=3"]
    study.refuses(65, "deadTorx: 1 of 1", "dead has no coverage", regions=regions)
    assert [path.name for path in study.out.rglob("*_estimates.tsv")] == [
        f"{STEM}_desc-mTorx_estimates.tsv"
    ]


def test_one_region_under_two_names_is_no_pair(study):
    same = ["--mediator", "m=1+2", "--outcome", "r=2+1", "--atlas", study.atlas]
    study.refuses(64, "identical", regions=same)
    assert study.run(regions=[*same, "--outcome", "s=7"]) == 0
    assert len(list(study.out.rglob("*_estimates.tsv"))) == 1
