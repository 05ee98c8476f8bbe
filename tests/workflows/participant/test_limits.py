"""The limits on parcels, pairs and conditions."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from bids_gma.settings.regions import pairs_of, parse_region
from tests.workflows.small_study import AFFINE, STEM, SmallStudy, write


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path)
    study.scan = study.add()
    return study


@pytest.mark.parametrize("mediator", [["--search"], ["--mediator", "2"]])
def test_an_atlas_of_too_many_parcels(study, tmp_path, mediator):
    labels = np.arange(22**3, dtype=np.int16).reshape(22, 22, 22)
    atlas = tmp_path / "fine_dseg.nii.gz"
    nib.Nifti1Image(labels * (labels <= 10_001), AFFINE).to_filename(atlas)
    regions = ["--atlas", atlas, *mediator, "--outcome", "1"]
    study.refuses(65, atlas, "10,001 parcels", "limit is 10,000", regions=regions)
    assert not study.out.exists()


def test_a_table_of_too_many_parcels_cannot_be_searched(study, tmp_path):
    table = pd.DataFrame(np.tile(study.scan.means().round(), 5001)).add_prefix("p")
    path = write(tmp_path / "series" / "sub-01" / "func" / f"{STEM}_timeseries.tsv", table)
    regions = ["--timeseries-dir", tmp_path / "series", "--outcome", "p1"]
    study.refuses(65, path, "10,002 parcels", "limit is 10,000", regions=[*regions, "--search"])
    assert study.run(regions=[*regions, "--mediator", "p0"]) == 0


def test_too_many_pairs(study):
    spheres = [f"s{k}={k},0,0" for k in range(33)]
    regions = []
    for sphere in spheres:
        regions += ["--mediator", sphere, "--outcome", sphere]
    study.refuses(64, "1,056 pairs", "limit is 1,000", "--search", regions=regions)
    assert not study.out.exists()
    fewer = [parse_region(sphere) for sphere in spheres[:32]]
    assert len(pairs_of({"mediator": fewer, "outcome": fewer})) == 32 * 31


def test_defined_conditions_count_against_the_limit(study):
    options = []
    for k in range(501):
        options += ["--condition", f"c{k}=trial_type:GO"]
    study.refuses(64, "501 conditions", "limit is 500", options=options)
    # With STOP and NULL, which the events name, 499 are one too many.
    study.refuses(65, "over 500 conditions", "--condition", options=options[: 2 * 499])
