"""`mediate` and `compare` give the command's numbers, verdict and warnings."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from bids_gma import compare, fit_single_level, fit_two_level, load_analysis, mediate
from bids_gma.derivatives.tables import read_table
from tests.workflows.compare.two_sides import TwoSides, drawn


def assert_as_stored(found, path):
    notes = json.loads(path.with_suffix(".json").read_text("utf-8"))
    assert (found.conclusion, found.verdict) == (notes["Conclusion"], notes["Verdict"])
    assert list(found.warnings) == notes["Warnings"]
    assert list(found.warning_codes) == notes["WarningCodes"]
    assert found.left_out == {each["Name"]: each["Reason"] for each in notes["LeftOut"]}
    stem, _, main = path.stem.rpartition("_")
    pd.testing.assert_frame_equal(found.to_frame(), found.tables[main])
    for suffix, table in found.tables.items():
        stored = read_table(path.with_name(f"{stem}_{suffix}.tsv"))
        assert list(table) == list(stored)
        numbers = list(table.select_dtypes("number"))
        np.testing.assert_allclose(
            table[numbers], stored[numbers].astype(float), rtol=1e-6, atol=1e-9
        )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = TwoSides(tmp_path_factory.mktemp("sides"), drawn(change=0.3))
    study.describe(age=range(20, 44))
    options = ["--lags", "1", "--covariates", "age", "--exclude", "03", "--random-seed", "4"]
    assert study.run("--method", "bcd", "slope", "--name", "pre", *options, resamples=40) == 0
    assert study.compare(*options, resamples=40) == 0
    return study


@pytest.fixture(scope="module")
def demo(demo_folder):
    return load_analysis(demo_folder / "out")


def test_a_stored_pair_with_its_own_options(study):
    found = mediate(load_analysis(study.out, "pre", bids_dir=study.bids))
    assert_as_stored(found, study.out / "group" / "task-t_desc-pre_estimates.tsv")
    assert found.verdict.replace("δ", "delta") in str(pickle.loads(pickle.dumps(found)))


def test_a_stored_comparison(study):
    stored = load_analysis(study.out, "preVspost", bids_dir=study.bids)
    assert (stored.kind, stored.current) == ("comparison", True)
    found = compare(*stored.sides)
    assert_as_stored(found, study.out / "group" / "desc-preVspost_comparison.tsv")
    assert (found.conclusion, found.verdict) == (stored.conclusion, stored.verdict)


def test_tables_and_keywords_give_what_the_options_gave(study):
    sides = [load_analysis(study.out, name).participants for name in ("pre", "post")]
    del sides[0]["sub-03"]
    keywords = {"lags": 1, "methods": ["bcd", "slope"], "n_resamples": 40, "rng": 4}
    keywords["covariates"] = pd.read_table(study.bids / "participants.tsv")
    with pytest.warns(UserWarning, match="one side only: sub-03"):
        found = compare(*sides, **keywords)
    expected = study.table()
    np.testing.assert_allclose(
        found.to_frame().iloc[:, 2:], expected.iloc[:, 2:], rtol=1e-6, atol=1e-9
    )
    assert found.conclusion == study.sidecar()["Conclusion"]
    apart = compare(
        sides[0], {name: sides[1][name] for name in sides[0]}, same_regions=False, **keywords
    )
    assert apart.to_frame().estimate[0] != found.to_frame().estimate[0] == 0  # the difference in δ


def test_the_demo_with_its_control(demo, demo_folder):
    (path,) = (demo_folder / "out" / "group").glob("*_estimates.tsv")
    assert_as_stored(mediate(demo), path)


def test_controls_are_used_unless_the_caller_says_otherwise(demo):
    def correlation(found):
        return found.to_frame().set_index("parameter").estimate["path_correlation"]

    stored = demo.tables["estimates"].set_index("parameter").estimate["path_correlation"]
    for given in (demo, demo.participants):
        assert correlation(mediate(given, methods="slope")) == pytest.approx(stored)
        assert correlation(mediate(given, methods="slope", controls=[])) == 0 != stored
    with pytest.warns(UserWarning, match="controls that were not used: V1"):
        assert "controls_unused" in fit_two_level(demo.participants, method="slope").warning_codes
    for chosen in ({"controls": demo.controls}, {"path_correlation": 0.2}):
        found = fit_two_level(demo.participants, method="slope", **chosen)
        assert "controls_unused" not in found.warning_codes


def test_what_cannot_be_done_is_refused(study):
    pre, post, both = (load_analysis(study.out, name) for name in ("pre", "post", "preVspost"))
    series = drawn()
    for call, message in (
        (lambda: mediate(both), r"compare\(\*study.sides\)"),
        (lambda: mediate(post, controls=["V1"]), "no control V1"),
        (lambda: mediate(post, lags=-1), "lags"),
        (lambda: mediate(post, methods=[]), "method"),
        (lambda: compare(pre, post), "different --method"),
        (lambda: compare(post, series[0]), "two stored"),
        (lambda: compare(series[0], series[1][1:]), "24 and 23"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    post.participants["sub-01"][0]["mediator"] *= 2
    with pytest.raises(ValueError, match="changed after it was loaded"):
        mediate(post)


def test_the_callers_own_series_are_checked_for_a_low_pass_filter():
    series = np.array(drawn()[0])
    assert "low_pass" not in mediate(series, methods="kkb", n_resamples=0).warning_codes
    series[..., 1:] = signal.filtfilt(*signal.butter(2, 0.32), series[..., 1:], axis=1)
    with pytest.warns(UserWarning, match="low_pass"):
        mediate(series, methods="kkb", n_resamples=0)
    with pytest.warns(UserWarning, match="low_pass"):
        fit_single_level(series[0])
