"""An outdated result is never used, or shown, as if it still held."""

import json
import os
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from bids_gma import load_analysis
from bids_gma.cli.main import main
from bids_gma.derivatives.catalogue import mark_unfinished
from bids_gma.errors import CannotCreateError
from bids_gma.settings.sections import Region, Regions
from bids_gma.simulation.demo.run import DEMO_STUDY
from tests.workflows.small_study import SPHERES, SmallStudy, snapshot
from tests.workflows.stored_study import StoredStudy

QUICK = ("--method", "kkb", "slope")
SERIES = DEMO_STUDY.draw(0, 30, 80)


def store(study, name, label, series):
    regions = Regions(Region(name, center=(0.0, 9.0, 0.0)), Region("r", center=(40.0, 0.0, 0.0)))
    study.store(label, [series], name=name, regions=regions)


@pytest.fixture
def study(tmp_path):
    """Three pairs of eight people, each with a group result."""
    study = StoredStudy(tmp_path, series=[])
    for offset, name in enumerate("abc"):
        for k in range(8):
            store(study, name, f"0{k}", SERIES[8 * offset + k])
    study.series = dict.fromkeys(f"0{k}" for k in range(8))
    study.describe(age=range(20, 28))
    assert study.run(*QUICK) == 0
    return study


def results(study):
    return pd.read_table(study.out / "group" / "results.tsv").set_index("name")


def add_someone(study):
    store(study, "c", "99", SERIES[29])


def analyse_anew(study):
    store(study, "c", "03", SERIES[29])


def exclude(study):
    mark_unfinished(replace(study.paths, name="c"), "03", "Excluded by --exclude.")


def delete(study):
    for path in study.out.glob("sub-03/**/*desc-c_*"):
        path.unlink()


@pytest.mark.parametrize("change", [add_someone, analyse_anew, exclude, delete])
def test_a_pair_whose_people_changed_leaves_the_summary_until_it_is_redone(study, change, capsys):
    change(study)
    assert study.run(*QUICK, "--name", "a") == 0
    assert "[group_outdated]" in capsys.readouterr().err
    summary = study.out / "group" / "task-t_summary.tsv"
    assert set(pd.read_table(summary)["name"]) == {"a", "b"}
    assert json.loads(summary.with_suffix(".json").read_text())["LeftOut"][0]["Name"] == "c"
    assert results(study).current.to_dict() == {"a": 1, "b": 1, "c": 0}
    with pytest.warns(UserWarning, match="out of date|left out"):
        stored = load_analysis(study.out, "c")
    assert (stored.current, stored.warning_codes[0]) == (False, "group_outdated")

    assert study.run(*QUICK) == 0
    assert set(pd.read_table(summary)["name"]) == {"a", "b", "c"}
    assert results(study).current.all()


def test_a_withdrawal_outdates_every_result_that_holds_the_person(tmp_path):
    study = SmallStudy(tmp_path)
    for label in "12345":
        study.add(f"sub-0{label}_task-stop")
    assert study.run("--mediator", "n=0,0,0", regions=[*SPHERES[:4], "--radius", "3"]) == 0
    group = [str(study.raw), str(study.out), "group", "--method", "kkb", "--n-bootstrap", "0"]
    group.append("--skip-reports")
    for options in ([], ["--compare", "mTorx", "nTorx"]):
        assert main([*group, *options]) == 0
    assert main([*group, "--name", "nTorx", "--exclude", "03", "--variant", "v"]) == 0
    shutil.rmtree(study.raw / "sub-03")
    assert main([*group, "--name", "mTorx"]) == 0
    table = results(study)
    assert table.table[table.current == 1].tolist() == [
        "group/task-stop_desc-mTorx_estimates.tsv",
        "group/task-stop_desc-nTorx_variant-v_estimates.tsv",
    ]
    assert "sub-03" in table.why_outdated["mTorxVsnTorx"]
    assert not study.paths.task_summary.exists()


def test_only_those_who_could_enter_outdate_a_result(study):
    for variant, options in {
        "labels": ["--participant-label", *list(study.series)[:6]],
        "young": ["--include", "age<26"],
    }.items():
        assert study.run(*QUICK, "--name", "c", "--variant", variant, *options) == 0
    add_someone(study)
    store(study, "c", "07", SERIES[28])
    for variant in ("labels", "young"):
        assert load_analysis(study.out, "c", variant=variant, bids_dir=study.bids).current
    study.series["99"] = None
    study.describe(age=[*range(20, 28), 18])
    with pytest.warns(UserWarning, match="sub-99"):
        assert not load_analysis(study.out, "c", variant="young", bids_dir=study.bids).current


def test_a_corrected_covariate_outdates_the_results_that_used_it(study):
    assert study.run(*QUICK, "--name", "c", "--covariates", "age", "--overwrite") == 0
    study.describe(age=range(20, 28), hand="L")
    assert load_analysis(study.out, "c", bids_dir=study.bids).current
    study.describe(age=[*range(20, 27), 72])
    assert study.run(*QUICK, "--name", "a") == 0
    assert results(study).current.to_dict() == {"a": 1, "b": 1, "c": 0}
    assert load_analysis(study.out, "c").current  # with no dataset at hand, that cannot be told


def test_the_participant_level_marks_the_report_of_a_changed_control(tmp_path):
    study = SmallStudy(tmp_path)
    for label in "1234":
        study.add(f"sub-0{label}_task-stop")
    regions = [*SPHERES[:4], "--radius", "3"]
    group = [str(study.raw), str(study.out), "group", "--method", "kkb", "--n-bootstrap", "0"]
    assert study.run(regions=regions) == main(group) == 0
    report = study.paths.group_report.read_bytes()
    assert b"out of date" not in report

    assert study.run("--control", "c=0,0,0", "--overwrite", regions=regions) == 0
    assert "group_outdated" in study.codes
    assert b"out of date" in study.paths.group_report.read_bytes()
    assert "out of date" in (study.out / "index.html").read_text("utf-8")

    assert study.run("--overwrite", regions=regions) == 0
    assert study.paths.group_report.read_bytes() == report


def test_an_up_to_date_folder_is_not_written_to(study, monkeypatch, capsys):
    before = snapshot(study.out, "group/*")

    def refuse(path, *args, **keywords):
        raise CannotCreateError(f"Cannot write {path}.")

    monkeypatch.setattr("bids_gma.derivatives.files.write_bytes", refuse)
    monkeypatch.setattr(os, "access", lambda *args: False)
    assert study.run(*QUICK, "--n-flips", "7") == 0
    shown = capsys.readouterr()
    assert "corrected across them" in shown.out
    assert "report_failed" not in shown.err
    assert snapshot(study.out, "group/*") == before


@pytest.mark.parametrize("lost", ["md", "bib"])
@pytest.mark.parametrize("options", [("--name", "a"), ("--compare", "a", "b")])
def test_a_deleted_methods_text_is_restored(study, options, lost):
    assert study.run(*QUICK, *options) == 0
    (path,) = study.out.glob(f"logs/*desc-{'Vs'.join(options[1:])}_CITATION.{lost}")
    text = path.read_bytes()
    path.unlink()
    assert study.run(*QUICK, *options) == 0
    assert path.read_bytes() == text
