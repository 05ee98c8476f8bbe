"""The table and the page of all results."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks.stored import ANALYSIS
from bids_gma.derivatives.tables import read_table
from bids_gma.settings.sections import Design
from tests.workflows.compare.two_sides import TwoSides

METHODS = ("--method", "bcd", "slope")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    small = replace(ANALYSIS.regions, radius=6.0)
    study = TwoSides(tmp_path_factory.mktemp("results"), regions=small, design=Design("<b>go"))
    assert study.run(*METHODS, resamples=20) == 0
    for variant, options in {"lags": ["--lags", "1"], "less": ["--exclude", "03"]}.items():
        assert (
            study.run(*METHODS, "--name", "pre", "--variant", variant, *options, resamples=20) == 0
        )
    assert study.compare(resamples=20, reports=True) == 0
    return study


def results(study):
    table = read_table(study.out / "group" / "results.tsv")
    return table.set_index(table["name"] + table["variant"].astype("string").fillna(""))


def test_each_row_is_its_results_own(study):
    table = results(study)
    assert table.n_participants.to_dict() == {
        "preVspost": 24,
        "post": 24,
        "pre": 24,
        "prelags": 24,
        "preless": 23,
    }
    for row in table.itertuples():
        own = read_table(study.out / row.table)
        own = own[own.parameter == "AB"].set_index("method")[["estimate", "ci_lower", "ci_upper"]]
        assert own.loc["bcd"].tolist() == [row.AB, row.ci_lower, row.ci_upper]
        assert own.loc["slope"].tolist() == [row.slope_AB, row.slope_ci_lower, row.slope_ci_upper]
        notes = json.loads((study.out / row.table).with_suffix(".json").read_text("utf-8"))
        assert (row.conclusion, row.kind) == (notes["Conclusion"], notes["Kind"])
    described = json.loads((study.out / "group" / "results.json").read_text("utf-8"))
    assert {"FormatVersion", *table.columns} <= described.keys()


def test_only_the_options_that_differ_among_siblings_are_given(study):
    table = results(study)
    options = {}
    for name in ("pre", "post", "prelags", "preless"):
        options[name] = dict(each.split(" ", 1) for each in table.options[name].split("; "))
    assert options["pre"] == {"radius": "10", "treatment": "go", "lags": "2", "exclude": "none"}
    assert options["post"]["radius"] == "6"
    assert options["prelags"] == options["pre"] | {"lags": "1"}
    assert options["preless"] == options["pre"] | {"exclude": "sub-03"}
    assert pd.isna(table.options["preVspost"])


def test_the_page_links_and_plots_every_result(study):
    page, table = (study.out / "index.html").read_text("utf-8"), results(study)
    assert "<b>go" not in page
    links = re.findall(r'<a href="([^"]+)"', page)
    assert sorted(links) == sorted(table.report.fillna(table.table))
    assert table.doubts.str.contains("few_participants").all()
    assert page.count("too few participants") >= len(table)
    assert all((study.out / link).exists() for link in links)
    pairs = table[table.kind == "pair"]
    bounded = pairs[["AB", "slope_AB"]].stack()
    places = [float(x) for x in re.findall(r'<circle cx="([\d.]+)%"', page)][: len(bounded)]
    assert pd.Series(places).corr(pd.Series(bounded.to_numpy())) > 0.9999


def test_a_damaged_result_is_listed_with_no_numbers(tmp_path):
    study = TwoSides(tmp_path)
    assert study.run("--method", "kkb") == 0
    (study.out / "group" / "task-t_desc-post_estimates.json").write_text("{")
    assert study.run("--method", "kkb", "--name", "pre") == 0
    row = results(study).loc["post"]
    assert (row.current, pd.isna(row.AB)) == (0, True)
    assert "damaged" in row.why_outdated
