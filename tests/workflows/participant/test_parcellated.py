"""Parcellated series, as XCP-D and giga_connectome leave them."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.workflows.small_study import MNI, MOTION, STEM, SmallStudy, write

COLUMNS = ["--mediator", "m", "--outcome", "r"]
XCPD = f"space-{MNI}_atlas-A_stat-mean_timeseries.tsv"
GIGA = "seg-A_desc-denoiseSimple_timeseries.tsv"


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)


@pytest.fixture
def save(tmp_path):
    def save(name, content, stem=STEM):
        if isinstance(content, np.ndarray):
            content = pd.DataFrame(content, columns=["m", "r"])
        return write(tmp_path / "series" / "sub-01" / "func" / f"{stem}_{name}", content)

    return save


@pytest.fixture
def regions(tmp_path):
    return ["--timeseries-dir", tmp_path / "series", *COLUMNS]


def denoised(scan, nuisance, kept):
    """What a pipeline that knows nothing of the task leaves of the two regions."""
    means, nuisance = scan.means(), np.column_stack([nuisance, np.ones(90)])
    return means - nuisance @ np.linalg.lstsq(nuisance[kept], means[kept])[0]


def test_plain_series_give_what_the_images_give(study, save, regions):
    scan = study.add()
    m, r = scan.means().T
    wobble = np.sin(np.arange(90))
    save(XCPD, pd.DataFrame({"a+b": m + wobble, "c": m - wobble, "r_hash-1+a2": r, "dead": np.nan}))

    def mediator(text):
        return [*regions[:2], "--mediator", text, "--outcome", "r"]

    study.check(scan.expected(), regions=mediator("m=a+b+c+dead"))
    assert "Only 2 of m's 3 parcel(s)" in study.log
    assert "partial_coverage" in study.codes
    study.refuses(65, "0 of dead's 1", options=["--overwrite"], regions=mediator("dead"))
    study.refuses(64, "Did you mean: dead?", regions=mediator("daed"))
    study.refuses(64, "identical", regions=mediator("m=r+c"))
    study.refuses(64, "column name", regions=mediator("m=1,2,3"))


@pytest.mark.parametrize("interpolated", [True, False])
def test_xcpd_rows_go_back_in_place_and_z_is_cleaned_alike(study, save, regions, interpolated):
    scan = study.add(sidecar={"RepetitionTime": 2.0, "StartTime": 1.0})
    censored = [0, 1, 2, 40, 41]
    kept = np.delete(np.arange(90), censored)
    design = scan.confounds[["csf", *MOTION]]
    series = denoised(scan, design, kept)
    save(XCPD, series[3:] if interpolated else series[kept])
    save("design.tsv", design[3:].assign(outlier1=np.eye(90)[40, 3:]))
    flags = np.isin(np.arange(3, 90), censored).astype(int)
    save("outliers.tsv", pd.DataFrame({"framewise_displacement": flags}))
    expected = scan.expected(design, censored, start=1.0, scale=False)
    study.check(expected, regions=regions)
    assert study.participant().analysis.denoising.scale == "none"

    shutil.rmtree(study.prep)
    save(f"space-{MNI}_desc-denoised_bold.json", {"RepetitionTime": 2.0, "StartTime": 1.0})
    study.check(expected, "--dummy-scans", "3", regions=regions)
    assert "taken to be volume 4" in study.log
    assert {"first_volume_assumed", "no_confounds", "no_baseline"} <= study.codes


def test_giga_connectome(study, save, regions):
    scan = study.add()
    names = ["white_matter", *MOTION]
    save(GIGA, denoised(scan, scan.confounds[names], np.arange(2, 90))[2:])
    notes = {
        "ConfoundRegressors": names,
        "NumberOfVolumesDiscardedByMotionScrubbing": 0,
        "NumberOfVolumesDiscardedByNonsteadyStatesDetector": 2,
        "SamplingFrequency": 0.5,
    }
    save("desc-denoiseSimple_timeseries.json", notes)
    detrended = scan.confounds[names].assign(trend=np.arange(90))
    study.check(scan.expected(detrended, [0, 1], scale=False), regions=regions)
    scan.confounds["cosine00"] = np.cos(np.pi * (np.arange(90) + 0.5) / 90)
    scan.save()
    save("desc-denoiseSimple_timeseries.json", notes | {"ConfoundRegressors": [*names, "cosine00"]})
    study.check(scan.expected(scan.confounds[names], [0, 1], scale=False), regions=regions)
    save(
        "desc-denoiseSimple_timeseries.json",
        notes | {"NumberOfVolumesDiscardedByMotionScrubbing": 3},
    )
    study.refuses(65, "scrubbed", regions=regions)


@pytest.mark.parametrize("name", [XCPD, GIGA])
def test_rows_deleted_without_a_record_are_refused(study, save, regions, name):
    save(name, np.delete(study.add().means(), [30, 31], axis=0))
    study.refuses(65, "88 of the 90 volumes", regions=regions)


def test_empty_rows_keep_their_place(study, save, regions):
    scan = study.add()
    table = pd.DataFrame(scan.means(), columns=["m", "r"])
    table.iloc[[20, 89]] = np.nan
    save(XCPD, table.to_csv(sep="\t", index=False))
    study.check(scan.expected(censored=[20, 89]), regions=regions)
    assert {"empty_rows", "upstream_design_unknown"} <= study.codes


def test_filters(study, save, regions):
    scan = study.add()
    save(XCPD, scan.means())
    sidecar = f"space-{MNI}_desc-denoised_bold.json"
    band = {"High-pass cutoff (Hz)": 0.01, "Low-pass cutoff (Hz)": 0.08, "Filter order": 2}
    save(sidecar, {"SoftwareFilters": {"Bandpass filter": band}})
    study.refuses(65, "low-pass filtered at 0.08 Hz", regions=regions)
    study.series("--lags", "0", regions=regions)
    assert "low_pass" in study.codes
    for other in (
        {"Freq Band": [0.01, 0.08]},
        {"Low-pass Cutoff": 0.08},
        {"SoftwareFilters": {"Butterworth low-pass filter": {"cutoff": "0.08", "order": 2}}},
    ):
        save(sidecar, other)
        study.refuses(65, "low-pass filtered at 0.08 Hz", options=["--overwrite"], regions=regions)
    path = save(sidecar, {"High-pass Cutoff": 0.03})
    study.series(regions=regions)
    assert "order 1 at 0.03 Hz" in study.log
    assert "how the series were filtered" not in study.log
    path.unlink()
    study.check(scan.expected(), regions=regions)
    assert "how the series were filtered" in study.log
    assert "upstream_filter_unknown" in study.codes


def test_xcpds_voxelwise_confounds_are_empty_columns(study, save, regions):
    scan = study.add()
    save(XCPD, scan.means())
    design = scan.confounds[["csf", *MOTION]]
    save("design.tsv", design.assign(lagged=np.nan).to_csv(sep="\t", index=False))
    study.check(scan.expected(design), regions=regions)
    assert "lagged was removed voxel by voxel" in study.log
    assert "voxelwise_confound" in study.codes


def test_giga_connectome_shortens_names_and_counts_columns_from_zero(study, save, tmp_path):
    scan = study.add(f"{STEM}_acq-mb_dir-AP")
    write(study.raw / "task-stop_events.tsv", scan.events.assign(duration=3))
    made_by = {"GeneratedBy": [{"Name": "giga_connectome"}]}
    write(tmp_path / "series" / "dataset_description.json", made_by)
    save(GIGA, pd.DataFrame(scan.means()))
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m=0", "--outcome", "r=1"]
    study.check(scan.expected(), regions=regions)
    assert "positions counted from 0" in study.log
    assert {"columns_are_positions", "voxels_standardised"} <= study.codes
    assert study.participant().left_out == ()
    study.add(f"{STEM}_acq-mb_dir-PA")
    study.refuses(65, "gives them one name", regions=regions)


def test_standardised_series_are_pointed_out(study, save, regions):
    means = study.add().means()
    save(GIGA, (means - means.mean(axis=0)) / means.std(axis=0))
    assert "standardised" in [w.code for w in study.series(regions=regions).warnings]


def test_atlases_need_a_choice_and_joined_runs_are_skipped(study, save, regions):
    stem = f"{STEM}_run-1"
    scan = study.add(stem)
    save(XCPD, scan.means()[::-1], stem)
    save(XCPD.replace("atlas-A", "atlas-B"), scan.means(), stem)
    save(XCPD.replace("atlas-A", "atlas-B"), scan.means())
    study.refuses(64, "--atlas: A, B", regions=regions)
    study.check(scan.expected(), "--atlas", "B", regions=regions)
    assert study.participant().left_out == ()
    study.refuses(64, "--timeseries-dir", options=["--atlas", "A"], regions=regions)


@pytest.mark.parametrize("change", ["{}\n", "{} \n\n", "Mean signals\n\n{}"])
def test_blank_lines_and_titles_are_not_volumes(study, save, regions, change):
    scan = study.add()
    save(XCPD, change.format(save(XCPD, scan.means()).read_text()))
    study.check(scan.expected(), regions=regions)


@pytest.mark.parametrize("interpolated", [True, False])
@pytest.mark.parametrize("ending", ["", "_hash-1+a2"])
@pytest.mark.parametrize("further", ["censor_between denoising", "censor_between", "denoising"])
def test_every_reason_for_which_xcpd_censors_counts(
    study, save, regions, interpolated, ending, further
):
    scan = study.add()
    moved, between = [20, 24], [21, 22, 23]
    flagged = {
        "framewise_displacement": moved,
        "censor_between": between,
        "denoising": moved + between,
        "exact_50": range(50, 85),  # left out of XCP-D's correlations only
    }
    outliers = pd.DataFrame()
    for name in ("framewise_displacement", *further.split(), "exact_50"):
        outliers[name + ending] = np.isin(range(90), flagged[name]).astype(int)
    save("outliers.tsv", outliers)
    series = scan.means()
    save(XCPD, series if interpolated else np.delete(series, moved + between, axis=0))
    study.check(scan.expected(censored=moved + between), regions=regions)


def test_a_labs_own_outliers_may_have_several_columns(study, save, regions):
    scan = study.add()
    save("timeseries.tsv", scan.means())
    flags = np.eye(90, dtype=int)
    table = {"motion_outlier00": flags[20], "dvars": flags[31], "volume": range(90)}
    path = save("outliers.tsv", pd.DataFrame(table))
    study.check(scan.expected(censored=[20, 31]), regions=regions)
    save("outliers.tsv", pd.DataFrame({"volume": range(90), "good": 1 - flags[20]}))
    study.refuses(65, path, "1 for each deleted or interpolated volume", regions=regions)
    save("outliers.tsv", scan.confounds[["framewise_displacement"]])
    study.refuses(65, path, "1 for each deleted or interpolated volume", regions=regions)


def test_series_with_no_line_of_names_are_numbered_from_one(study, save, tmp_path):
    scan = study.add()
    m, r = scan.means().T
    table = pd.DataFrame({"lost": np.nan, "m": m, "also lost": np.nan, "r": r})
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m=2", "--outcome", "r=4"]
    for form in ({"sep": "\t", "na_rep": "nan"}, {"sep": ","}, {"sep": ";", "decimal": ","}):
        save("timeseries.tsv", table.to_csv(header=False, index=False, **form))
        study.check(scan.expected(), regions=regions)
        assert "columns_are_positions" in study.codes
        assert "numbered from 1" in study.log
    table.iloc[0] = np.nan
    for missing in ("", "nan"):
        save("timeseries.tsv", table.to_csv(sep="\t", header=False, index=False, na_rep=missing))
        study.check(scan.expected(censored=[0]), regions=regions)
    study.refuses(64, "no column 'm'", "no line of names", regions=[*regions[:2], *COLUMNS])


def test_labels_on_the_first_line_are_still_names(study, save, tmp_path):
    scan = study.add()
    save("timeseries.tsv", pd.DataFrame(scan.means(), columns=[17, 2]).to_csv(sep="\t"))
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m=17", "--outcome", "r=2"]
    study.check(scan.expected(), regions=regions)
    assert "columns_are_positions" not in study.codes


def test_halfpipe(study, tmp_path):
    scan = study.add("sub-01_ses-a_task-stop")
    folder = tmp_path / "series" / "sub-01" / "ses-a" / "func" / "task-stop"
    folder.mkdir(parents=True)
    table = folder / "sub-01_ses-a_task-stop_feature-plain_atlas-A_timeseries.tsv"
    np.savetxt(table, scan.means()[2:], fmt="%.10f", delimiter="\t")
    # Its SamplingFrequency holds the TR.
    notes = {"RepetitionTime": 2.0, "SamplingFrequency": 2.0, "DummyScans": 2, "Setting": {}}
    write(table.with_suffix(".json"), notes)
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m=1", "--outcome", "r=2"]
    study.check(scan.expected(censored=[0, 1]), regions=regions)
    assert study.codes == {"columns_are_positions", "upstream_design_unknown"}

    other = table.with_name(table.name.replace("plain", "full"))
    shutil.copy(table, other)
    setting = {"ICAAROMA": True, "BandpassFilter": {"Type": "gaussian", "HighPassWidth": 125}}
    write(other.with_suffix(".json"), notes | {"Setting": setting})
    study.refuses(64, '{"bold": {"feature": "full"}}', regions=regions)
    study.series(*study.filter(feature="full"), regions=regions)
    assert {"aroma_smoothed", "upstream_filter_unknown"} <= study.codes


@pytest.mark.parametrize(("strategy", "warned"), [("Icaaroma", True), ("Simple", False)])
def test_giga_connectomes_aroma_series_get_aromas_warnings(study, save, regions, strategy, warned):
    save(f"seg-A_desc-denoise{strategy}_timeseries.tsv", study.add().means())
    # It lists fMRIPrep's components whichever strategy was used.
    notes = {"ConfoundRegressors": ["csf"], "ICAAROMANoiseComponents": ["aroma_motion_01"]}
    save(f"desc-denoise{strategy}_timeseries.json", notes)
    study.series(regions=regions)
    assert ("aroma_smoothed" in study.codes) == warned
    assert ("aroma_confounds" in study.codes) == warned
