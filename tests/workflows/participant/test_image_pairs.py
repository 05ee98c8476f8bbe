"""Masks and atlases saved as a .hdr and an .img."""

import nibabel as nib
import numpy as np
import pytest

from bids_gma.inputs.images.nifti import read_volume
from tests.workflows.small_study import AFFINE, SmallStudy, write

LABELS = np.zeros((7, 3, 3), np.int16)
for label, x in ((1, 1), (2, 5)):
    LABELS[x - 1 : x + 2, 1, 1] = LABELS[x, :, 1] = LABELS[x, 1, :] = label


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)


def with_mask(path):
    return ["--mediator", f"m={path}", "--outcome", "r=8,0,0", "--radius", "4.5"]


def save_mask(path, kind=nib.Nifti1Pair, order="<"):
    header = kind.header_class(endianness=order)
    kind((LABELS == 1).astype(np.float32), AFFINE, header).to_filename(path)
    return path


@pytest.mark.parametrize("name", ["m.img", "m.hdr", "m.img.gz", "M.HDR"])
@pytest.mark.parametrize(("kind", "order"), [(nib.Nifti1Pair, "<"), (nib.Nifti2Pair, ">")])
def test_either_file_names_the_mask(study, tmp_path, name, kind, order):
    scan = study.add()
    path = save_mask(tmp_path / name, kind, order)
    study.check(scan.expected(), regions=with_mask(path))


def test_a_change_in_the_file_that_was_not_named_is_seen(study, tmp_path):
    study.add()
    regions = with_mask(save_mask(tmp_path / "m.hdr"))
    assert study.run(regions=regions) == 0
    write(tmp_path / "m.img", np.float32(LABELS == 2).tobytes(order="F"))
    study.refuses(64, "--overwrite", regions=regions)


def test_an_atlas_is_searched_and_kept(study, tmp_path):
    study.add()
    nib.Nifti1Pair(LABELS, AFFINE).to_filename(tmp_path / "toy.img")
    write(tmp_path / "toy.tsv", "index\tname\n1\tm\n2\tr\n")
    assert study.run(regions=["--atlas", tmp_path / "toy.hdr", "--search", "--outcome", "r"]) == 0
    (copy,) = (study.out / "sourcedata").glob("*_dseg.nii.gz")
    np.testing.assert_array_equal(read_volume(copy)[0], LABELS)
    np.testing.assert_array_equal(nib.load(copy).affine, AFFINE)


def test_refusals(study, tmp_path):
    study.add()
    path = save_mask(tmp_path / "m.img", nib.AnalyzeImage)
    study.refuses(65, "m.hdr", "Analyze", "left and right", regions=with_mask(path))
    write(save_mask(path), path.read_bytes()[:100])
    study.refuses(65, "m.img is truncated", regions=with_mask(path))
    write(tmp_path / "m.hdr", "no header")
    study.refuses(65, "m.hdr is not a NIfTI", regions=with_mask(path))
    (tmp_path / "m.hdr").unlink()
    study.refuses(66, "m.hdr does not exist", regions=with_mask(path))
