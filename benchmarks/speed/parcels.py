"""How the participant level of a search grows with the number of parcels."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import nibabel as nib
import numpy as np

from benchmarks.speed.measure import Row, cpu_seconds
from bids_gma.cli.main import main
from bids_gma.simulation.demo.study import write_study

_FEW, _MANY = 400, 4000


def parcel_rows(scratch: Path) -> Iterator[Row]:
    """Time one small run, so that the parcels and not the image take the time."""
    study = scratch / "parcels"
    write_study(study, n_participants=1, n_volumes=184, voxel_size=4.0)
    few = _seconds(study, _FEW)
    many = _seconds(study, _MANY)
    work = f"One participant's share of a search, {_MANY:,} parcels"
    yield Row(work, f"{many:.1f} s; {few:.2f} s for {_FEW}", f"{many / few:.1f}×")


def _seconds(study: Path, n_parcels: int) -> float:
    (path,) = study.rglob("*_mask.nii.gz")
    mask = nib.load(path)
    inside = mask.get_fdata() > 0
    labels = np.zeros(inside.shape, np.int16)
    labels[inside] = np.linspace(1, n_parcels + 1, inside.sum(), endpoint=False)
    atlas = study / f"slabs{n_parcels}_dseg.nii.gz"
    nib.Nifti1Image(labels, mask.affine).to_filename(atlas)
    numbers = itertools.count()

    def analyse() -> None:
        out = study.with_name(f"parcels{n_parcels}-out{next(numbers)}")
        words = [str(study), str(out), "participant", "--atlas", str(atlas), "--search"]
        if main([*words, "--outcome", "1", "--treatment", "stop", "--nprocs", "1", "--quiet"]):
            raise RuntimeError(f"The analysis in {out} failed.")

    return cpu_seconds(analyse, repeats=3)
