"""Columns from every table that describes participants, coded groups, and families."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bids_gma import fit_two_level, load_analysis, mediate
from bids_gma.derivatives.currency import Currency
from bids_gma.derivatives.results import open_result
from bids_gma.design.relatives import unnamed_relatives
from bids_gma.design.traits import Traits
from bids_gma.inputs.bids.descriptions import Descriptions
from bids_gma.settings.inference import Inference
from tests.workflows.stored_study import StoredStudy

IDS = [f"sub-{k:02}" for k in range(1, 25)]
SCORE = list(range(10, 34))
FAMILY = [f"fam-{k // 2}" for k in range(20)] + ["n/a", "", "None", "None"]
FAST = ("--method", "two-stage", "slope", "--delta", "0.3")


@pytest.fixture
def study(tmp_path):
    study = StoredStudy(tmp_path)
    study.describe(age=[20 + k % 7 for k in range(24)])
    return study


def write(path, ids=IDS, **columns):
    path.parent.mkdir(exist_ok=True, parents=True)
    pd.DataFrame({"participant_id": ids, **columns}).to_csv(path, sep="\t", index=False)
    return str(path)


def write_sessions(study, **sessions):
    for k, name in enumerate(IDS):
        rows = [f"ses-{session}\t{values[k]}" for session, values in sessions.items()]
        (study.bids / name).mkdir(exist_ok=True)
        path = study.bids / name / f"{name}_sessions.tsv"
        path.write_text("\n".join(["session_id\tscore", *rows]))


def two_sessions(study):
    """Split everyone's series, and give the second session's as they were cleaned."""
    return [study.store(label, [x[:60], x[60:]])[1] for label, x in study.series.items()]


def put(study, place, values):
    """Write the column score, and give the options that find it."""
    if place == "own":
        return ["--covariates-file", write(study.bids.parent / "own.tsv", score=values)]
    if place == "phenotype":
        write(study.bids / "phenotype" / "bart.tsv", score=values)
    elif place == "sessions":
        write_sessions(study, **{"1": values})
    else:
        study.describe(score=values)
    return []


def why_outdated(study):
    return Currency(study.out, study.bids).why_outdated(open_result(study.paths))


def slope_on(study, values):
    series = list(study.series.values())
    return fit_two_level(series, method="slope", covariates={"x": values}).estimates["A:x"]


@pytest.mark.parametrize("place", ["participants", "phenotype", "sessions", "own"])
def test_a_column_is_found_and_watched_wherever_it_is(study, place):
    options = [*FAST, "--covariates", "score", *put(study, place, SCORE)]
    assert study.run(*options) == 0
    assert study.estimates("slope").estimate["A:score"] == pytest.approx(slope_on(study, SCORE))
    assert why_outdated(study) is None
    put(study, place, [99, *SCORE[1:]])
    assert "values" in why_outdated(study)
    assert study.run(*options) == 0
    assert why_outdated(study) is None
    shutil.rmtree(study.bids)
    assert why_outdated(study) is None
    (study.bids.parent / "own.tsv").unlink(missing_ok=True)
    assert why_outdated(study) is None


@pytest.mark.parametrize("gone", ["dataset", "file"])
def test_what_is_at_hand_is_watched_without_the_rest(study, gone):
    assert study.run(*FAST, "--covariates", "age", "score", *put(study, "own", SCORE)) == 0
    if gone == "dataset":
        shutil.rmtree(study.bids)
        assert why_outdated(study) is None
        put(study, "own", SCORE[::-1])
    else:
        (study.bids.parent / "own.tsv").unlink()
        assert why_outdated(study) is None
        study.describe(age=SCORE)
    assert "values" in why_outdated(study)


def test_include_reads_phenotype_and_names_the_table(study, capsys):
    write(study.bids / "phenotype" / "bart.tsv", IDS[1:], score=SCORE[1:])
    (study.bids / "phenotype" / "broken.tsv").write_text("")
    assert study.run(*FAST, "--include", "score<30") == 0
    assert "sub-01: Has no row in phenotype/bart.tsv" in capsys.readouterr().out
    assert study.table("participants").participant_id.nunique() == 19
    assert study.run("--covariates", "scor") == 64
    error = capsys.readouterr().err
    assert "Did you mean score?" in error
    assert "broken.tsv is empty" in error


def test_tables_that_disagree_are_refused_until_one_is_named(study, capsys):
    write(study.bids / "phenotype" / "bart.tsv", score=SCORE)
    write(study.bids / "phenotype" / "stroop.tsv", score=[f"{x}.0" for x in SCORE])
    assert study.run(*FAST, "--covariates", "score") == 0
    write(study.bids / "phenotype" / "stroop.tsv", score=SCORE[::-1])
    assert "values" in why_outdated(study)
    assert study.run(*FAST, "--covariates", "score") == 64
    assert "bart.score or stroop.score" in capsys.readouterr().err
    assert study.run(*FAST, "--covariates", "stroop.score", "--overwrite") == 0
    found = study.estimates("slope").estimate["A:stroop.score"]
    assert found == pytest.approx(slope_on(study, SCORE[::-1]))


def test_your_own_file_comes_first_and_says_so(study):
    study.describe(score=SCORE[::-1])
    assert study.run(*FAST, "--covariates", "score", *put(study, "own", SCORE)) == 0
    assert study.estimates("slope").estimate["A:score"] == pytest.approx(slope_on(study, SCORE))
    assert "column_in_several_tables" in study.sidecar()["WarningCodes"]


def test_a_file_that_gives_no_column_is_noticed(study):
    assert study.run(*FAST, "--covariates-file", str(study.bids / "absent.tsv")) == 66
    assert study.run(*FAST, *put(study, "own", SCORE)) == 0
    assert "covariates_file_not_used" in study.sidecar()["WarningCodes"]


def test_a_value_must_be_the_same_in_the_analysed_sessions(study, capsys):
    second = two_sessions(study)
    write_sessions(study, **{"1": SCORE, "2": SCORE[::-1], "3": [0] * 24})
    assert study.run(*FAST, "--covariates", "score") == 65
    assert "sub-01 has score 10 in ses-1 and 33 in ses-2" in capsys.readouterr().err
    assert study.run(*FAST, "--covariates", "score", "--session-label", "2") == 0
    expected = fit_two_level(second, method="slope", covariates={"x": SCORE[::-1]})
    assert study.estimates("slope").estimate["A:score"] == pytest.approx(expected.estimates["A:x"])
    write_sessions(study, **{"1": ["n/a"] * 24, "2": SCORE[::-1], "3": [0] * 24})
    assert why_outdated(study) is None
    assert study.run(*FAST, "--covariates", "score", "--overwrite") == 0


@pytest.mark.parametrize(
    ("option", "levels", "warns"),
    [("site", "123", True), ("site=1", "123", False), ("site", "9", False)],
)
def test_coded_groups_are_not_given_a_slope_in_silence(study, option, levels, warns):
    study.describe(site=[1, 2, 3] * 8)
    sidecar = {"site": {"Levels": dict.fromkeys(levels, "somewhere")}}
    (study.bids / "participants.json").write_text(json.dumps(sidecar))
    assert study.run(*FAST, "--covariates", option) == 0
    notes = study.sidecar()
    assert ("coded_groups" in notes["WarningCodes"]) == warns
    assert any("--covariates site=1" in text for text in notes["Warnings"]) == warns


@pytest.mark.parametrize("table", ["participants.tsv", "phenotype/kin.tsv"])
def test_families_are_asked_for_and_used(study, capsys, table):
    write(study.bids / table, Family_ID=FAMILY, family_history=["yes", "no"] * 12)
    assert study.run(*FAST, resamples=20) == 0
    (warning,) = [text for text in study.sidecar()["Warnings"] if "--families" in text]
    assert "20 of the 24" in warning
    assert "--families Family_ID" in warning
    assert "relatives_as_strangers" in study.sidecar()["WarningCodes"]
    stored = load_analysis(study.out, bids_dir=study.bids)
    codes = [k // 2 for k in range(20)] + [None] * 4
    by_name, by_value = mediate(stored, families="family_id"), mediate(stored, families=codes)
    assert not any("--families" in str(each) for each in by_value.warnings)

    assert study.run(*FAST, "--families", "family_id", "--overwrite", resamples=20) == 0
    assert "14 families" in capsys.readouterr().out
    assert study.sidecar()["NumberOfFamilies"] == 14
    assert "relatives_as_strangers" not in study.sidecar()["WarningCodes"]
    options = {"methods": ["two-stage", "slope"], "delta": 0.3, "n_resamples": 20}
    expected = mediate(stored.participants, families=codes, **options)
    for result in (
        expected,
        by_name,
        by_value,
        mediate(load_analysis(study.out, bids_dir=study.bids)),
    ):
        np.testing.assert_allclose(result.tables["estimates"].se, study.table("estimates").se, 1e-4)
    assert why_outdated(study) is None
    write(study.bids / table, Family_ID=["fam-9", *FAMILY[1:]])
    assert "values" in why_outdated(study)


def test_relatives_who_do_not_enter_give_no_warning(study):
    study.describe(family_id=[1, *range(1, 24)])
    assert study.run(*FAST, "--exclude", "sub-01") == 0
    assert "relatives_as_strangers" not in study.sidecar()["WarningCodes"]


def test_families_under_other_ids_are_not_ignored_in_silence(study):
    own = write(study.bids.parent / "own.tsv", ["S1", "S2"], kin=[1, 1])
    assert study.run(*FAST, "--families", "kin", "--covariates-file", own) == 0
    assert "no_families_found" in study.sidecar()["WarningCodes"]


def test_whoever_has_no_row_is_a_family_of_one(study):
    own = write(study.bids.parent / "own.tsv", IDS[:4], kin=[1, 1, 2, 2])
    assert study.run(*FAST, "--families", "kin", "--covariates-file", own, reports=True) == 0
    assert study.sidecar()["NumberOfFamilies"] == 22
    assert "family_rows_missing" in study.sidecar()["WarningCodes"]
    assert "22 families" in study.paths.group_report.read_text()


def findings(study, own=None, **options):
    labels = [name.removeprefix("sub-") for name in IDS]
    descriptions = Descriptions(study.bids, own and Path(own))
    traits = Traits(descriptions, Inference(**options))
    traits.choose_sessions({label: {None} for label in labels})
    found = [*traits.findings(labels), *unnamed_relatives(descriptions, labels)]
    return {each.code: str(each) for each in found}


def test_ids_without_their_zeros_do_not_split_families_in_silence(study):
    own = write(study.bids.parent / "own.tsv", range(1, 25), kin=FAMILY)
    warning = findings(study, own, families="kin")["family_rows_missing"]
    assert "9 of the 24" in warning
    assert "sub-01" in warning
    assert "leading zeros" in warning
    assert not findings(study, write(Path(own), kin=FAMILY), families="kin")


@pytest.mark.parametrize("scores", [[1, 2, 4], [1, 1, 1]], ids=["in the fit", "in the covariates"])
def test_too_few_are_refused_with_the_reasons_of_the_rest(study, capsys, scores):
    own = write(study.bids.parent / "own.tsv", [1, 10, 11, 12], score=[0, *scores])
    assert study.run("--method", "bcd", "--covariates", "score", "--covariates-file", own) == 65
    error = capsys.readouterr().err
    assert "Left out sub-01: Has no row in --covariates-file. An id there differs" in error
    assert "Left out sub-02, sub-03" in error


def test_levels_are_found_in_each_persons_sidecar_and_for_your_own_file(study):
    levels = json.dumps({"score": {"Levels": dict.fromkeys("123", "somewhere")}})
    write_sessions(study, **{"1": [1, 2, 3] * 8})
    own = write(study.bids.parent / "own.tsv", score=[1, 2, 3] * 8)
    assert not findings(study, own, covariates=("score",))
    sidecar = study.bids / "sub-02" / "sub-02_sessions.json"
    sidecar.write_text(levels)
    assert sidecar.name in findings(study, covariates=("score",))["coded_groups"]
    sidecar.rename(study.bids / "participants.json")
    assert "participants.json" in findings(study, own, covariates=("score",))["coded_groups"]


def test_other_names_and_places_of_families_are_noticed(study):
    for name in ("sibling_id", "family_group", "household", "KinshipID"):
        write(study.bids / "participants.tsv", **{name: FAMILY})
        assert f"--families {name}" in findings(study)["relatives_as_strangers"]
    write(study.bids / "participants.tsv", siblings=FAMILY, household_size=FAMILY)
    assert not findings(study)
    write(study.bids / "sessions.tsv", session_id="ses-1", family=FAMILY)
    assert "--families family" in findings(study)["relatives_as_strangers"]
