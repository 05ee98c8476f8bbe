import numpy as np
import pytest

from bids_gma.errors import DataError, UsageError
from tests.inputs.image_samples import (
    MNI,
    SHAPE,
    labelled,
    means,
    noise,
    prepare_regions,
    read,
    save,
    voxels_of,
)

VALUES = np.broadcast_to(np.arange(16, dtype=np.int16)[:, None, None] // 3, SHAPE).copy()
TABLE = "index\tname\n1\tNA\n2\tpré SMA\n3\tMT+\n4\tGyrus, posterior\n5\tMT\n"


def atlas(folder, table=TABLE, values=VALUES):
    if table is not None:
        content = table if isinstance(table, bytes) else table.encode()
        (folder / "atlas-Toy_dseg.tsv").write_bytes(content)
    return save(folder / "atlas-Toy_res-2_dseg.nii.gz", values)


def chosen(path, labels):
    inside = voxels_of(prepare_regions(labelled(path, labels, "1"), MNI).footprints["mediator"])
    values = np.unique(VALUES[inside]).tolist()
    np.testing.assert_array_equal(inside, np.isin(VALUES, values))
    return values


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        ("NA", [1]),
        ("pre\u0301 SMA", [2]),
        ("MT+", [3]),
        ("MT++MT", [3, 5]),
        ("MT+NA", [1, 5]),
        ("Gyrus, posterior + 2", [2, 4]),
    ],
)
def test_labels_by_name_number_and_sum(tmp_path, labels, values):
    assert chosen(atlas(tmp_path), labels) == values


def test_a_sum_of_labels_weighs_every_voxel_alike(tmp_path):
    result = read(save(tmp_path / "bold.nii", noise()), labelled(atlas(tmp_path), "MT+NA", "MT+"))
    np.testing.assert_allclose(result.values, means(noise(), np.isin(VALUES, [1, 5]), VALUES == 3))


@pytest.mark.parametrize(
    "table",
    [
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.encode("latin-1"),
        TABLE.replace("\t", ".0\t").replace("index.0", "Index"),
        TABLE.replace("name", "label"),
        TABLE.replace("index", "label"),
        TABLE + "0\tBackground\n",
        "index\tname\n" + "".join(reversed(TABLE.splitlines(True)[1:])),
    ],
)
def test_tables_as_people_save_them(tmp_path, table):
    clean = prepare_regions(labelled(atlas(tmp_path), "pré SMA", "MT"), MNI)
    saved = prepare_regions(labelled(atlas(tmp_path, table), "pré SMA", "MT"), MNI)
    assert chosen(atlas(tmp_path, table), "pré SMA") == [2]
    assert (saved.fingerprints, saved.warnings) == (clean.fingerprints, ())


def test_a_table_that_counts_from_zero_is_moved_up_with_a_warning(tmp_path):
    path = atlas(tmp_path, "index\tname\n0\tPole\n1\tInsula\n4\tCuneus\n")
    assert [chosen(path, name) for name in ("Pole", "Insula", "Cuneus")] == [[1], [2], [5]]
    (warning,) = prepare_regions(labelled(path, "Pole", "Insula"), MNI).warnings
    assert warning.code == "labels_from_zero"


@pytest.mark.parametrize(
    ("table", "labels", "error", "message"),
    [
        (TABLE, "pre SMA", UsageError, "nearest names are: 'pré SMA'"),
        (TABLE, "NA+", UsageError, "no label ''"),
        (TABLE, "0", UsageError, "no label '0'"),
        (TABLE + "9\tLost\n", "MT+Lost", UsageError, r"9 \(Lost\) covers nothing"),
        (TABLE + "6\tMT\n", "MT", UsageError, r"2 labels named 'MT'.*5\+6"),
        (None, "MT", UsageError, "no table of labels"),
        (TABLE + "0\tPole\n", "MT", DataError, "off by one"),
        (TABLE + "5\tV5\n", "MT", DataError, "two names"),
        (TABLE + "6.5\tV5\n", "MT", DataError, "whole numbers"),
        ("index\tname\n", "MT", DataError, "names no labels"),
        ("1\tNA\n5\tMT\n", "MT", DataError, "columns index and name"),
    ],
)
def test_refusals(tmp_path, table, labels, error, message):
    with pytest.raises(error, match=message):
        prepare_regions(labelled(atlas(tmp_path, table), labels, "NA"), MNI)


def test_float_labels_serve_but_interpolated_ones_do_not(tmp_path):
    assert chosen(atlas(tmp_path, values=VALUES - 1e-6), "MT") == [5]
    with pytest.raises(DataError, match="fractions"):
        chosen(atlas(tmp_path, values=VALUES * 0.9), "MT")


def test_a_table_is_inherited_only_from_the_same_segmentation(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "anat").mkdir()
    path = save(tmp_path / "anat" / f"space-{MNI}_desc-aseg_dseg.nii.gz", VALUES)
    for other in ("desc-aparc", f"space-{MNI}"):
        (tmp_path / "anat" / f"{other}_dseg.tsv").write_text("index\tname\n1\tMT\n")
    (tmp_path / "desc-aseg_dseg.tsv").write_bytes(TABLE.encode())
    assert chosen(path, "MT") == [5]


def test_a_table_that_stops_short_warns_and_changes_the_fingerprint(tmp_path):
    whole = prepare_regions(labelled(atlas(tmp_path), "1", "2"), MNI)
    short = prepare_regions(labelled(atlas(tmp_path, "index\tname\n1\ta\n"), "1", "2"), MNI)
    assert short.warnings[0].code == "label_table_short"
    assert short.fingerprints["atlas_labels"] != whole.fingerprints["atlas_labels"]


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize(
    ("image", "table"),
    [
        ("sub-01/anat/sub-01_dseg.nii.gz", "dseg.tsv"),
        ("sub-01/anat/sub-01_seg-Toy_dseg.nii.gz", "dseg.tsv"),
        ("sub-01/ses-a/anat/sub-01_ses-a_desc-Toy_dseg.nii.gz", "desc-Toy_dseg.tsv"),
        ("sub-01/ses-a/func/sub-01_ses-a_res-2_dseg.nii.gz", "sub-01/sub-01_dseg.tsv"),
        (f"tpl-{MNI}/anat/tpl-{MNI}_atlas-Toy_dseg.nii.gz", "atlas-Toy_dseg.tsv"),
    ],
)
def test_a_table_is_inherited_from_any_higher_folder(tmp_path, described, image, table):
    if described:
        (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / image).parent.mkdir(parents=True)
    (tmp_path / table).write_bytes(TABLE.encode())
    assert chosen(save(tmp_path / image, VALUES), "MT") == [5]


def test_a_table_of_something_else_is_not_inherited(tmp_path):
    (tmp_path / "dseg.tsv").write_text("index\tname\n1\tGM\n2\tWM\n3\tCSF\n")
    (tmp_path / "downloads").mkdir()
    for name in ("atlas-Toy_dseg.nii.gz", "toy.nii.gz", "downloads/dseg.nii.gz"):
        with pytest.raises(UsageError, match="no table of labels"):
            chosen(save(tmp_path / name, VALUES), "WM")


def test_probabilities_are_named_as_the_cause_at_once(tmp_path):
    maps = np.stack([VALUES / 5, 1 - VALUES / 5], axis=-1)
    for name, values in (("maps.nii", maps), ("one.nii", maps[..., 0]), ("a_probseg.nii", VALUES)):
        with pytest.raises(DataError, match=r"probabilistic.*dseg.*threshold"):
            chosen(save(tmp_path / name, values), "2")
