"""The verdict of a pair, with the rest of the brain as its reference."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from bids_gma import load_analysis, mediate
from bids_gma.cli.main import main
from tests.workflows.small_study import SmallStudy, design_matrix, some_events, write

N, OTHERS = 30, [f"p{k}" for k in range(24)]
METHODS = ["--method", "bcd", "slope", "--n-bootstrap", "100"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """All regions share responsiveness. Only `m` passes its response on, and `quiet` has none."""
    study, rng = SmallStudy(tmp_path_factory.mktemp("reference")), np.random.default_rng(0)
    for k in range(1, N + 1):
        events = some_events(rng)
        responses = 60 + rng.normal(0, 15) + rng.normal(0, 20, len(OTHERS) + 2)
        series = np.outer(design_matrix(events)["STOP"], [*responses, 0])
        table = pd.DataFrame(series + rng.normal(0, 2, series.shape))
        table.columns = [*OTHERS, "m", "r", "quiet"]
        table["r"] += 2 * table["m"]
        stem = f"sub-{k:02}/func/sub-{k:02}_task-stop"
        write(study.raw / f"{stem}_events.tsv", events)
        write(study.prep / f"{stem}_timeseries.tsv", table + 1000)
    write(study.raw / "task-stop_bold.json", {"RepetitionTime": 2.0})
    people = {"participant_id": [f"sub-{k:02}" for k in range(1, N + 1)], "age": range(N)}
    write(study.raw / "participants.tsv", pd.DataFrame(people))
    assert participants(study, "--mediator", "m") == 0
    return study


@pytest.fixture
def study(written, tmp_path):
    copy = SmallStudy.__new__(SmallStudy)
    vars(copy).update(vars(written), out=shutil.copytree(written.out, tmp_path / "out"))
    return copy


def run(study, level, *options):
    return main([str(x) for x in (study.raw, study.out, level, "--nprocs", 1, *options)])


def participants(study, *options):
    shared = ["--timeseries-dir", study.prep, "--treatment", "STOP", "--outcome", "r"]
    return run(study, "participant", *shared, "--skip-reports", *options)


def group(study, name="mTor", *options):
    assert run(study, "group", "--name", name, *METHODS, "--skip-reports", *options) == 0
    path = study.out / "group" / f"task-stop_desc-{name}_reference.tsv"
    return pd.read_table(path, index_col="region"), json.loads(
        path.with_suffix(".json").read_bytes()
    )


def test_the_mediator_stands_out_and_a_bystander_does_not(study, capsys):
    table, notes = group(study)
    assert set(table.index) == {"m", *OTHERS}
    assert (table["rank"]["m"], notes["Conclusion"]) == (1, "supported")
    assert "1st of 25 responding regions" in capsys.readouterr().out
    assert participants(study, "--mediator", "p0") == 0
    bystander, notes = group(study, "p0Tor")
    assert bystander["score"]["m"] == pytest.approx(table["score"]["m"])
    assert bystander["rank"]["p0"] > 1
    assert notes["Conclusion"] != "supported"
    results = pd.read_table(study.out / "group" / "results.tsv", index_col="name")
    assert results["rank"].to_dict() == {"mTor": 1, "p0Tor": bystander["rank"]["p0"]}


def test_with_no_reference_the_estimates_stay_and_the_claim_is_conditional(study, capsys):
    estimates = study.out / "group" / "task-stop_desc-mTor_estimates.tsv"
    group(study)
    before = estimates.read_bytes()
    assert participants(study, "--mediator", "m", "--reference", "none") == 0
    table, notes = group(study)
    assert (len(table), notes["Conclusion"], estimates.read_bytes()) == (0, "conditional", before)
    assert "--reference none" in capsys.readouterr().out


def test_a_reference_that_few_have_is_said_to_need_the_others(study, capsys):
    most = ["--participant-label", *(f"{k:02}" for k in range(6, N + 1))]
    assert participants(study, "--mediator", "m", "--reference", "none", *most) == 0
    assert group(study)[1]["Conclusion"] == "conditional"
    assert f"Only 5 of the {N} participants" in capsys.readouterr().out


def test_a_damaged_reference_is_not_passed_over(study, capsys):
    next(study.out.glob("sub-03/**/*_reference.npy")).write_bytes(b"x")
    assert run(study, "group", *METHODS) == 65
    assert "sub-03" in capsys.readouterr().err


def test_the_rank_is_given_when_slope_cannot_tell_and_its_numbers_are_not(study, capsys):
    few = ["--participant-label", *(f"0{k}" for k in range(1, 10))]
    assert participants(study, "--mediator", "p0") == 0
    assert run(study, "group", *METHODS, *few) == 0
    shown, stored = capsys.readouterr().out, load_analysis(study.out, "mTor")
    page = (study.out / "task-stop_desc-mTor_report.html").read_text("utf-8")
    assert stored.conclusion == "cannot_tell"
    for text in (shown, page):
        assert re.search(r"m is \d+\w\w of \d+ responding regions", text)
    for line in shown.splitlines():
        if re.search(r"slope  .*cannot tell", line) and not re.search(r"\[.*\]", line):
            assert not re.search(r"\d\.\d", line)
    (row,) = set(
        re.findall(r'<tr data-method="slope" data-parameter="AB">.*?</tr>', page, re.DOTALL)
    )
    assert not re.search(r"\d\.\d", row)


def test_python_ranks_as_the_command_does(study):
    table, notes = group(study, "mTor", "--covariates", "age", "--lags", "1")
    stored = load_analysis(study.out)
    found = mediate(stored)
    assert (found.verdict, found.conclusion) == (notes["Verdict"], "supported")
    assert found.covariate_verdicts == {"AB:age": notes["CovariateVerdicts"]["AB:age"]["Verdict"]}
    np.testing.assert_allclose(found.tables["reference"]["score"], table["score"], rtol=1e-6)
    assert mediate(stored, reference=[]).conclusion == "conditional"
    assert "18 did" in mediate(stored, reference=OTHERS[:18]).ranking

    assert participants(study, "--search") == 0
    own = {}
    for name, runs in load_analysis(study.out, "searchTor").participants.items():
        own[name] = [run.rename(columns={"m": "mediator"}) for run in runs]
    ages = pd.read_table(study.raw / "participants.tsv")
    found = mediate(own, reference=OTHERS, covariates=ages, lags=1, methods="slope")
    np.testing.assert_allclose(found.tables["reference"]["score"], table["score"], rtol=1e-6)
    assert "search of these people" in found.ranking
    with pytest.raises(ValueError, match="region absent"):
        mediate(own, reference=["absent"], methods="slope")


def test_a_mediator_picked_after_a_search_of_the_same_people_is_never_supported(study):
    early = ["--participant-label", *(f"{k:02}" for k in range(1, 9))]
    assert participants(study, "--search") == 0
    assert run(study, "group", "--name", "searchTor", "--skip-reports", *early) == 0
    assert participants(study, "--mediator", "m", "--name", "again") == 0
    assert group(study, "again")[1]["Conclusion"] == "supported"  # m was there before the search

    for path in [
        *study.out.glob("sub-*/**/*desc-mTor_*"),
        *study.out.glob("sub-*/**/*desc-again_*"),
    ]:
        path.unlink()
    assert participants(study, "--mediator", "m", "--name", "after") == 0
    table, notes = group(study, "after")
    assert (table["rank"]["m"], notes["Conclusion"]) == (1, "conditional")
    assert "searchTor" in notes["Verdict"]
    assert "searchTor" in (study.out / "logs" / "CITATION.md").read_text("utf-8")
    assert mediate(load_analysis(study.out, "after")).verdict == notes["Verdict"]
    assert group(study, "after", "--exclude", *early[1:], "--overwrite")[1]["FoundBy"] is None


def test_a_mediator_that_touches_the_outcome_is_flagged(tmp_path):
    study = SmallStudy(tmp_path)
    for label in "1234":
        study.add(f"sub-0{label}_task-stop")
    for mediator, flagged in (("m=-8,0,0", False), ("m=4,0,0", True)):
        regions = ["--mediator", mediator, "--outcome", "r=8,0,0", "--radius", "3"]
        assert study.run("--overwrite", regions=regions) == 0
        assert run(study, "group", "--method", "kkb", "--n-bootstrap", "0", "--skip-reports") == 0
        assert ("mediator_touches_outcome" in load_analysis(study.out).warning_codes) == flagged
