"""Control regions are cleaned as the mediator is, and never cost the pair anything."""

import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from benchmarks.bandwidth import ideal
from tests.workflows.small_study import AFFINE, SPHERES, STEM, SmallStudy, write

MIDDLE = ["--control", "mid=0,0,0", "--radius", "3"]
PAIR = SPHERES[:4]


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path)
    study.scan = study.add()
    return study


def stored(study):
    path = study.paths.timeseries("01", None, STEM)
    return pd.read_table(path), json.loads(path.with_suffix(".json").read_text())


def test_a_control_is_the_series_that_it_would_be_as_the_mediator(study):
    as_mediator = ["--mediator", "mid=0,0,0", *PAIR[2:], "--radius", "3", "--dummy-scans", "2"]
    expected = study.series(regions=as_mediator).values[:, 1]
    alone = study.series("--radius", "3", "--dummy-scans", "2", regions=PAIR)
    run = study.series(*MIDDLE, "--dummy-scans", "2", regions=PAIR)
    np.testing.assert_allclose(run.controls["mid"], expected, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(run.values, alone.values)
    table, notes = stored(study)
    assert list(table) == ["treatment", "mediator", "outcome", "retained", "control_mid"]
    assert notes["control_mid"]["Description"]
    assert "A control region was “mid”" in (study.out / "logs" / "CITATION.md").read_text("utf-8")


def test_a_control_that_overlaps_is_named_and_takes_no_voxel_away(study):
    run = study.check(study.scan.expected(), "--control", "near=-4,0,0")
    assert run.overlapping_controls == ("near",)
    assert "control_overlaps" in study.codes


@pytest.mark.parametrize("values", [0.0, np.sin(np.arange(90))], ids=["flat", "no baseline"])
def test_a_control_without_signal_is_missing_and_the_run_is_kept(study, values):
    study.scan.data[3] = values
    study.scan.save()
    run = study.series(*MIDDLE, "--control", "edge=-12,0,0", regions=PAIR)
    assert list(run.controls) == ["edge"]
    assert stored(study)[0]["control_mid"].isna().all()
    assert "control_missing" in study.codes


def test_controls_among_parcellated_series(study, tmp_path):
    m, r = study.scan.means().T
    table = pd.DataFrame({"m": m, "r": r, "twin": 2 * m, "dead": np.nan})
    write(tmp_path / "series" / "sub-01" / "func" / f"{STEM}_timeseries.tsv", table)
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m", "--outcome", "r"]
    controls = ["--control", "twin", "--control", "dead", "--control", "both=twin+r"]
    run = study.series(*controls, regions=regions)
    np.testing.assert_allclose(run.controls["twin"], run.values[:, 1], atol=1e-10)
    assert (sorted(run.controls), run.overlapping_controls) == (["both", "twin"], ("both",))


def test_a_controls_mask_counts_by_its_content(study, tmp_path):
    def save(x):
        mask = np.zeros((7, 3, 3), np.uint8)
        mask[x, 0, 0] = 1
        nib.Nifti1Image(mask, AFFINE).to_filename(tmp_path / "v1.nii")
        return ["--control", f"V1={tmp_path / 'v1.nii'}"]

    assert study.run(*save(3)) == 0
    study.refuses(64, "--control (", options=save(4))
    study.refuses(64, "share a name", options=[*save(3), "--control", "V1=0,0,0"])


def test_the_report_draws_each_control_that_is_in_view(study):
    study.series(*MIDDLE, "--control", "far=0,90,0", regions=PAIR, reports=True)
    html = study.paths.participant_report("01").read_text("utf-8")
    assert "Three cuts through the control, mid" in html
    assert "Three cuts through the control, far" not in html
    assert "could not be drawn" not in html


def test_a_filtered_control_is_not_used_beside_an_unfiltered_pair(study):
    study.scan.data[3] = 1000 + ideal(study.scan.data[3], 2.0)
    study.scan.save()
    run = study.series(*MIDDLE, "--control", "edge=-12,0,0", regions=PAIR)
    assert list(run.controls) == ["edge"]
    assert "mid is not used: Its series was low-pass filtered" in study.log
