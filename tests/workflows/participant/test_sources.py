"""Confounds from other tables, other pipelines' files, and where the timing came from."""

import json
import re

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from bids_gma.cli.main import main
from tests.workflows.small_study import AFFINE, MNI, MOTION, STEM, SmallStudy, write

PHYSIO = "recording-respcardiac_desc-retroicor_regressors.tsv"
AROMA = "space-MNI152NLin6Asym_desc-smoothAROMAnonaggr_bold.nii.gz"
SPARSE = {"SliceTiming": [0.0, 0.2, 0.4, 0.6]}


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)


@pytest.fixture
def extra(study):
    return study.raw / "derivatives" / "physiology"


def physio(seed=0, rows=90):
    values = np.random.default_rng(seed).normal(size=(rows, 3))
    return pd.DataFrame(values, columns=["cardiac_cos_00", "cardiac_sin_00", "RVT"])


def methods(study):
    return (study.out / "logs" / "CITATION.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name",
    [f"sub-01/physio/{STEM}_acq-seq_run-01_{PHYSIO}", f"{STEM}_physio.tsv", f"x/{STEM}_a.tsv"],
)
def test_extra_confounds_are_removed_recorded_and_watched(study, extra, name):
    scan = study.add(f"{STEM}_acq-seq_run-1")
    path = write(extra / name, physio())
    write(extra / "sub-01" / "physio" / f"sub-01_task-rest_{PHYSIO}", physio(1))
    options = ["--extra-confounds", extra, "--confounds", "motion6", "cardiac_*", "RVT"]
    run = study.check(scan.expected(scan.confounds[MOTION].join(physio())), *options)
    notes = json.loads(
        study.paths.timeseries("01", None, run.stem).with_suffix(".json").read_text()
    )
    assert f"bids:extra:{name}" in notes["SourceFingerprints"]
    assert notes["ExtraConfounds"] == ["cardiac_cos_00", "cardiac_sin_00", "rvt"]
    assert "“rvt” came from tables other than fMRIPrep’s" in methods(study)
    write(path, physio(2))
    assert study.run(*options) == 0
    expected = scan.expected(scan.confounds[MOTION].join(physio(2)))
    np.testing.assert_allclose(study.participant().runs[0].values, expected, atol=1e-8)


def test_extra_confounds_can_stand_in_for_fmripreps(study, extra):
    scan = study.add()
    scan.confounds_file.unlink()
    write(extra / f"{STEM}_motion.tsv", scan.confounds[MOTION])
    study.check(scan.expected(), "--extra-confounds", extra)


def test_an_extra_column_can_censor_one_persons_volume(study, extra):
    scan = study.add()
    study.add("sub-02_task-stop")
    write(extra / f"{STEM}_spikes.tsv", pd.DataFrame({"motion_outlier_manual": np.eye(90)[30]}))
    options = ["--extra-confounds", extra, "--confounds", "motion6", "motion_outlier*"]
    study.check(scan.expected(censored=[30]), *options)
    assert study.participant("02").runs[0].retained.all()


def test_mistakes_with_extra_confounds(study, extra):
    study.add(f"{STEM}_run-1")
    study.add("sub-02_task-stop")

    def refuses(code, *phrases, names=("RVT",), label="01"):
        options = ["--extra-confounds", extra, "--participant-label", label, "--overwrite"]
        study.refuses(code, *phrases, options=[*options, "--confounds", *names])

    refuses(66, "is not a folder")
    write(extra / "subject1.txt", "1")
    refuses(66, "no table for task stop", "subject1.txt")
    path = write(extra / f"{STEM}_{PHYSIO}", physio())
    refuses(64, "cardiac_cos_00, cardiac_sin_00, RVT", names=["pulse"])
    refuses(65, "no table named for sub-02_task-stop", label="02")
    assert study.run("--extra-confounds", extra, "--overwrite") == 0
    assert "extra_confounds_unused" in study.codes
    write(path, physio(rows=88))
    refuses(65, "88 rows", "90 volumes")
    write(path, physio().assign(csf=1.0))
    refuses(65, "both have a column 'csf'", names=["wm_csf"])
    study.add(f"{STEM}_run-2")
    refuses(65, f"could belong to any of {STEM}_run-1, {STEM}_run-2")


@pytest.mark.parametrize(
    "image", [AROMA, "bold_space-MNI152NLin2009cAsym_variant-smoothAROMAnonaggr_preproc.nii.gz"]
)
def test_a_filter_chooses_aromas_series(study, image):
    scan = study.add(image=image, sidecar=None)
    study.refuses(18, '{"bold": {"desc": "smoothAROMAnonaggr"}}')
    plain = study.add(sidecar={"RepetitionTime": 2.0, "StartTime": 0.5})
    study.check(plain.expected(start=0.5))
    chosen = study.filter(desc="smoothAROMAnonaggr")
    study.check(scan.expected(start=0.5), *chosen)
    assert study.codes == {"aroma_smoothed", "aroma_confounds"}
    assert "(6 mm FWHM) and non-aggressive ICA-AROMA. This could not be" in methods(study)
    study.series(*chosen, "--confounds", "wm_csf")
    assert study.codes == {"aroma_smoothed"}
    study.refuses(18, '["preproc", "smoothAROMAnonaggr"]', options=study.filter(desc="AROMA"))


def test_a_dot_in_a_runs_name_survives(study):
    scan = study.add(f"{STEM}_acq-1.5mm_run-2")
    assert study.check(scan.expected()).stem == f"{STEM}_acq-1.5mm_run-2"


@pytest.mark.parametrize(
    ("recorded", "share", "advice"),
    [
        ({"StartTime": 0.3}, 0.5, "StartTime is 0.3 s"),
        ({"StartTime": 0.3}, 0.15, None),
        ({"StartTime": 0.97}, 0.5, None),
        ({"StartTime": "soon"}, 0.15, None),
        ({"SliceTimingCorrected": True}, 0.5, "(0.15 if"),
        ({"SliceTimingCorrected": False}, 0.15, None),
    ],
)
def test_a_slice_time_ref_is_held_against_the_record(study, recorded, share, advice):
    write(study.raw / "task-stop_bold.json", SPARSE)
    scan = study.add(sidecar={"RepetitionTime": 2.0, **recorded})
    study.check(scan.expected(start=2 * share), "--slice-time-ref", share)
    assert study.codes == ({"slice_time_contradicted"} if advice else set())
    assert (advice or "") in study.log


def test_the_methods_state_when_volumes_were_sampled(study):
    write(study.raw / "task-stop_bold.json", SPARSE)
    for k, start in enumerate([0.3, 0.3, 0.3, 0.32], 1):
        study.add(f"sub-0{k}_task-stop", sidecar={"RepetitionTime": 2.0, "StartTime": start})
    assert study.run() == 0
    recorded = r"sampled 0\.3 to 0\.32 s[^.;]* recorded"
    assert re.search(recorded + r"\.", methods(study))
    study.add("sub-05_task-stop")
    assert study.run() == 0
    assert "(0.15 if the slices were aligned" in study.log
    group = [study.raw, study.out, "group", "--n-bootstrap", "0", "--skip-reports"]
    assert main([*map(str, group), "--method", "two-stage", "--nprocs", "1"]) == 0
    assert re.search(recorded + r";[^.]* 0 s[^.]* assumed", methods(study))


@pytest.mark.parametrize("desc", ["denoised", "optcomDenoised", "optcomMIRDenoised"])
def test_a_filter_chooses_tedanas_series(study, desc):
    scan = study.add(image=f"space-{MNI}_desc-{desc}_bold.nii.gz", sidecar=None)
    study.refuses(18, "only tedana's series", f'{{"bold": {{"desc": "{desc}"}}}}')
    plain = study.add(sidecar={"RepetitionTime": 2.0, "StartTime": 0.5})
    study.check(plain.expected(start=0.5))
    study.check(scan.expected(start=0.5), *study.filter(desc=desc))
    assert study.codes == {"tedana_denoised"}
    assert "(tedana). This could not be" in methods(study)


def test_tedanas_own_folder_is_read_and_xcpds_images_are_not(tmp_path):
    study = SmallStudy(tmp_path, "elsewhere")
    scan = study.add(image=f"space-{MNI}_desc-denoised_bold.nii.gz")
    options = ["--derivatives", study.prep, *study.filter(desc="denoised")]
    write(study.prep / "dataset_description.json", {"GeneratedBy": [{"Name": "tedana"}]})
    study.check(scan.expected(), *options)
    write(study.prep / "dataset_description.json", {"GeneratedBy": [{"Name": "XCP-D"}]})
    study.refuses(66, "--timeseries-dir", options=options)


def test_a_brain_mask_whose_name_lacks_the_resolution(study):
    scan = study.add(image=f"space-{MNI}_res-02_desc-preproc_bold.nii.gz")
    whole = np.ones((7, 3, 3), np.uint8)
    cut = whole.copy()
    cut[0] = 0

    def voxels_used(entities, values):
        path = scan.bold.with_name(f"{STEM}_{entities}_desc-brain_mask.nii.gz")
        nib.Nifti1Image(values, AFFINE).to_filename(path)
        return study.series("--brain-only").coverage[0].n_used

    assert voxels_used(f"space-{MNI}", cut) == 6
    assert voxels_used(f"space-{MNI}_res-1", whole) == 6
    assert voxels_used(f"space-{MNI}_res-2", whole) == 7


def test_surfaces_alone_are_not_blamed_on_the_level(study):
    func = study.prep / "sub-01" / "func"
    (study.prep / "sub-01" / "anat").mkdir(parents=True)
    study.refuses(66, "--anat-only")
    write(func / f"{STEM}_desc-coreg_boldref.nii.gz", "")
    study.refuses(66, "--level full")
    write(func / f"{STEM}_hemi-L_space-fsaverage5_bold.func.gii", "")
    study.refuses(66, "GIFTI", "--output-spaces", "--cifti-output")
    assert "--level" not in study.log


@pytest.mark.parametrize(
    "stub",
    ["", "\n", "onset\tduration\ttrial_type\n", "onset\tduration\n", "onset\tduration\nn/a\tn/a\n"],
)
def test_an_empty_events_file_is_said_to_hide_the_inherited_one(study, stub):
    scan = study.add()
    shared = write(study.raw / "task-stop_events.tsv", scan.events)
    write(scan.events_file, stub)
    study.refuses(65, scan.events_file, f"hides {shared}")
    scan.events_file.unlink()
    study.check(scan.expected())
