import tracemalloc
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nilearn import maskers
from scipy.spatial.transform import Rotation

from bids_gma.errors import DataError
from bids_gma.settings.sections import Region
from tests.inputs.image_samples import (
    AFFINE,
    CENTERS,
    SHAPE,
    SPHERES,
    ball,
    box,
    labelled,
    masks,
    means,
    noise,
    read,
    save,
)

BALLS = [ball(center) for center in CENTERS]
TILT = nib.affines.from_matvec(Rotation.from_euler("xyz", (0.2, -0.1, 0.3)).as_matrix())
GRIDS = {
    "RAS": AFFINE,
    "LAS": np.diag([-1, 1, 1, 1]) @ AFFINE,
    "permuted": AFFINE[[1, 0, 2, 3]],
    "oblique": TILT @ np.diag([1, 0.9, 1.2, 1]) @ AFFINE,
    "voxels on the sphere's surface": nib.affines.from_matvec(np.diag([3.5] * 3), (-24, -20, -19)),
}


@pytest.mark.parametrize("affine", GRIDS.values(), ids=GRIDS)
def test_spheres_agree_with_nilearn(tmp_path, affine):
    bold = save(tmp_path / "bold.nii.gz", noise(), affine)
    brain = save(tmp_path / "brain.nii.gz", box(slice(None), slice(None), slice(5, None)), affine)
    masker = maskers.NiftiSpheresMasker(CENTERS, radius=7, mask_img=brain, standardize=None)
    result = read(bold, replace(SPHERES, min_coverage=0.1, brain_only=True), brain)
    np.testing.assert_allclose(result.values, masker.fit_transform(bold), rtol=1e-6)


# Where a voxel's centre is exactly halfway between two of the atlas's, nilearn's choice depends
# on rounding unless the voxel size is a power of two: at 3 mm it takes 12.5 to 12 and 18.5 to 19.
# So halfway points are compared at 2 mm, as they occur between TemplateFlow's res-1 and res-2.
@pytest.mark.parametrize(
    ("affine", "size", "corner"),
    [
        *((affine, size, 32.2) for affine in GRIDS.values() for size in (1, -1, 4)),
        *((nib.affines.from_matvec(2 * np.eye(3), (-14.5, -12.5, -10.5)), s, 32) for s in (1, -1)),
    ],
)
def test_an_atlas_on_another_grid_agrees_with_nilearn(tmp_path, affine, size, corner):
    n = 64 // abs(size)
    signs = np.array([np.sign(size), 1.0, 1.0])
    own = nib.affines.from_matvec(np.diag(abs(size) * signs), -corner * signs)
    points = nib.affines.apply_affine(own, np.moveaxis(np.indices((n, n, n)), 0, -1))
    values = sum(k * (np.linalg.norm(points - c, axis=-1) < 8) for k, c in enumerate(CENTERS, 1))
    atlas = save(tmp_path / "dseg.nii.gz", values.astype(np.int16), own)
    bold = save(tmp_path / "bold.nii.gz", noise(), affine)
    expected = maskers.NiftiLabelsMasker(atlas, standardize=None).fit_transform(bold)
    result = read(bold, labelled(atlas, "1", "2"))
    np.testing.assert_allclose(result.values, expected, rtol=1e-6)


def test_the_masks_of_a_real_run(shared_data):
    folder = shared_data / "localizer"
    bold = next(folder.rglob("*preproc_bold.nii.gz"))
    paths = sorted(folder.glob("code/*mask.nii.gz"))
    regions = replace(
        SPHERES, mediator=Region("a", mask=paths[0]), outcome=Region("b", mask=paths[1])
    )
    expected = means(nib.load(bold).get_fdata(), *(nib.load(p).get_fdata() > 0 for p in paths))
    np.testing.assert_allclose(read(bold, regions).values, expected, rtol=1e-12)


def test_a_sphere_smaller_than_a_voxel_takes_the_one_under_its_centre(tmp_path):
    result = read(save(tmp_path / "bold.nii", noise()), replace(SPHERES, radius=0.1))
    np.testing.assert_array_equal(result.values.T, [noise()[4, 7, 6], noise()[11, 6, 5]])


def test_coverage_counts_each_cause(tmp_path):
    wider = AFFINE @ nib.affines.from_matvec(np.eye(3), (-1, 0, 0))
    seed = box(slice(0, 5), slice(0, 2), slice(0, 5))
    regions = masks(tmp_path, seed, box(slice(9, 12)), wider)
    brain = ~box(slice(0, 4), 0, 0)
    data = noise(200)
    data[0, 1, 1], data[1, 1, 1], data[2, 1, 1, 150], data[3, 1, 1, 0] = 0, 800, np.nan, -np.inf
    flipped = nib.Nifti1Image(brain.astype(np.uint8), AFFINE)
    flipped = flipped.as_reoriented(np.array([[0, -1], [1, 1], [2, 1]]))
    flipped.to_filename(tmp_path / "brain.nii")
    bold = save(tmp_path / "bold.nii", data)
    whole = read(bold, regions, tmp_path / "brain.nii")
    used = box(slice(0, 4), slice(0, 2), slice(0, 5)) & ~box(slice(0, 4), 1, 1)
    np.testing.assert_allclose(whole.values, means(data, used, box(slice(8, 11))), rtol=1e-12)
    assert "--brain-only leaves them out" in whole.warnings[1].message
    assert [w.code for w in whole.warnings] == ["partial_coverage", "outside_brain"]
    result = read(bold, replace(regions, brain_only=True), tmp_path / "brain.nii")
    assert result.coverage == whole.coverage
    used &= brain
    np.testing.assert_allclose(result.values, means(data, used, box(slice(8, 11))), rtol=1e-12)
    np.testing.assert_array_equal(
        result.image.masks[0], box(slice(0, 4), slice(0, 2), slice(0, 5)) & brain
    )
    assert (result.coverage[0].n_used, result.coverage[0].n_total) == (32, 50)
    (warning,) = result.warnings
    assert warning.code == "partial_coverage"
    facts = ["seed", "32 of its 50", "64%", "10 outside the field", "4 outside the brain"]
    for fact in (*facts, "2 NaN", "2 flat"):
        assert fact in warning.message
    read(bold, replace(regions, min_coverage=0.64), tmp_path / "brain.nii")
    with pytest.raises(DataError, match=r"seed .*bold\.nii.*below --min-coverage 0\.65"):
        read(bold, replace(regions, min_coverage=0.65), tmp_path / "brain.nii")


def test_a_region_outside_the_image_is_refused_even_with_no_least_coverage(tmp_path):
    regions = replace(SPHERES, outcome=Region("target", (60, 0, 0)), min_coverage=0)
    with pytest.raises(DataError, match=r"target has no coverage.*outside the field of view"):
        read(save(tmp_path / "bold.nii", noise()), regions)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [np.nan, np.inf, 3e38, 0])
def test_what_a_censored_volume_holds_changes_nothing(tmp_path, wild):
    data = noise(200)
    data[4, 7, 6] = 900
    retained = ~np.isin(np.arange(200), (*range(100), 130, 199))
    before = read(save(tmp_path / "bold.nii", data), retained=retained)
    data[..., ~retained] = wild
    after = read(save(tmp_path / "bold.nii", data), retained=retained)
    np.testing.assert_array_equal(after.values[retained], before.values[retained])
    assert (after.coverage, after.warnings) == (before.coverage, before.warnings)
    assert "1 flat" in after.warnings[0].message


def test_a_blank_retained_volume_warns(tmp_path):
    data = noise()
    data[..., 4] = 0
    warning = read(save(tmp_path / "bold.nii", data)).warnings[0]
    assert warning.code == "blank_volumes"
    assert "first being number 5" in warning.message


def test_shared_voxels_are_dropped_from_both(tmp_path):
    regions = masks(tmp_path, box(slice(2, 7)), box(slice(4, 9)))
    result = read(save(tmp_path / "bold.nii", noise()), regions)
    np.testing.assert_allclose(result.values, means(noise(), box(slice(2, 4)), box(slice(7, 9))))
    assert "504 shared voxels" in result.warnings[0].message
    assert result.warnings[0].code == "regions_overlap"
    assert [c.coverage for c in result.coverage] == [1, 1]


@pytest.mark.parametrize(
    ("mask", "message"), [(BALLS[0], "identical regions"), (ball(CENTERS[0], 4), "wholly within")]
)
def test_regions_that_leave_nothing_once_apart(tmp_path, mask, message):
    regions = replace(SPHERES, outcome=Region("target", mask=save(tmp_path / "mask.nii", mask)))
    with pytest.raises(DataError, match=message):
        read(save(tmp_path / "bold.nii", noise()), regions)


def test_a_mask_that_falls_between_voxel_centres(tmp_path):
    regions = masks(tmp_path, box(0, 0, 0), box(slice(5, 12)), np.eye(4))
    with pytest.raises(DataError, match="seed is so small"):
        read(save(tmp_path / "bold.nii", noise()), regions)


def test_an_affine_in_metres_is_refused_before_the_search(tmp_path):
    with pytest.raises(DataError, match="are in mm"):
        read(save(tmp_path / "bold.nii", noise(), np.diag([1e-3, 1e-3, 1e-3, 1]) @ AFFINE))


@given(st.data())
def test_any_mix_of_bad_voxels_and_censoring_agrees_with_brute_force(tmp_path_factory, data):
    folder, run = tmp_path_factory.mktemp("run"), noise(30).astype(np.float64)
    volumes = st.sets(st.integers(0, 29))
    retained = ~np.isin(np.arange(30), list(data.draw(st.sets(st.integers(0, 29), max_size=9))))
    for voxel in range(data.draw(st.integers(1, 4))):
        spoilt = list(data.draw(volumes | volumes.map(lambda some: set(range(30)) - some)))
        run[4, 7, 5 + voxel, spoilt] = data.draw(st.sampled_from([np.nan, -np.inf, 0, 77, 1e30]))
    kept = run[..., retained]
    usable = np.isfinite(kept).all(axis=-1) & (kept != kept[..., :1]).any(axis=-1)
    result = read(save(folder / "bold.nii", run), retained=retained)
    expected = means(kept, *(each & usable for each in BALLS))
    np.testing.assert_allclose(result.values[retained], expected, rtol=1e-11)
    assert result.coverage[0].n_used == (BALLS[0] & usable).sum()


def test_memory_does_not_grow_with_the_regions_voxels_times_the_volumes(tmp_path):
    halves = box(slice(0, 8)), box(slice(8, 16))
    regions, peaks = masks(tmp_path, *halves), []
    for n_volumes in (1000, 4000):
        data = np.asfortranarray(noise(n_volumes, SHAPE))
        bold = save(tmp_path / "bold.nii", data)
        tracemalloc.start()
        result = read(bold, regions)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_allclose(result.values, means(data, *halves), rtol=1e-12)
    assert peaks[1] < 1.05 * peaks[0]
