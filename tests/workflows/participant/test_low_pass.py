"""Series that were low-pass filtered upstream, with no record of it."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.bandwidth import butterworth, ideal
from bids_gma.cli.main import main
from tests.workflows.small_study import STEM, SmallStudy, write


def filtered_study(folder, apply=ideal, baseline=1000):
    study = SmallStudy(folder)
    scan = study.add()
    scan.data = (apply(scan.data, 2.0) + baseline).astype(np.float32)
    scan.save()
    return study, scan


@pytest.mark.parametrize("options", [[], ["--fd-thresh", "0.24"], ["--confounds", "motion24"]])
@pytest.mark.parametrize("apply", [ideal, lambda data, tr: butterworth(data, tr, 2)])
def test_filtered_images_are_refused(tmp_path, apply, options):
    study, scan = filtered_study(tmp_path, apply)
    phrases = (scan.bold.name, "low-pass filtered", "nothing above about 0.", "--lags 0")
    study.refuses(65, *phrases, options=options)


def test_the_filter_is_named_before_the_baseline_that_it_removed(tmp_path):
    study, _ = filtered_study(tmp_path, baseline=0)
    study.refuses(65, "low-pass filtered")
    assert "--scale none" not in study.log


def test_without_lags_they_are_warned_of_and_their_timing_is_not_blamed(tmp_path):
    study, _ = filtered_study(tmp_path)
    run = study.series("--lags", "0", reports=True)
    assert study.codes == {"low_pass"}
    assert "toward zero" in study.log
    assert run.task_fit is None
    assert "timing was not checked" in study.paths.participant_report("01").read_text()


def test_a_filtered_table_is_refused_and_a_stated_filter_is_named_once(tmp_path):
    study, scan = filtered_study(tmp_path)
    table = tmp_path / "series" / "sub-01" / "func" / f"{STEM}_timeseries.tsv"
    write(table, pd.DataFrame(scan.means(), columns=["m", "r"]))
    regions = ["--timeseries-dir", tmp_path / "series", "--mediator", "m", "--outcome", "r"]
    study.refuses(65, table.name, "low-pass filtered", regions=regions)
    stated = {"SoftwareFilters": {"Low-pass filter": {"cutoff (Hz)": 0.1}}}
    write(table.with_suffix(".json"), stated)
    run = study.series("--lags", "0", regions=regions)
    assert [warning.code for warning in run.warnings].count("low_pass") == 1
    assert run.task_fit is None


def test_the_group_level_does_not_refit_them_with_lags(tmp_path, capsys):
    study, _ = filtered_study(tmp_path)
    for label in "234":
        study.add(f"sub-0{label}_task-stop")
    assert study.run("--lags", "0") == 0
    group = [str(study.raw), str(study.out), "group", "--n-bootstrap", "0", "--skip-reports"]
    assert main([*group, "--lags", "2"]) == 65
    assert "sub-01 were low-pass filtered" in capsys.readouterr().err
    assert main([*group, "--lags", "2", "--exclude", "01", "--method", "two-stage"]) == 0
