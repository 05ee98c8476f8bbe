"""`format2` is what release 0.2.0 wrote for eight simulated people, of whom seven were selected.

It holds two pairs with a control, their comparison, and a search.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bids_gma import compare, load_analysis, mediate, search_mediators
from bids_gma.cli.main import main
from bids_gma.derivatives.lineage import found_by, note_searches
from bids_gma.derivatives.participant import stored_analysis
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.derivatives.tables import read_table
from tests.workflows.small_study import snapshot, write

WRITTEN = Path(__file__).parent / "format2"
OPTIONS = ["--n-bootstrap", "5", "--method", "bcd", "slope", "--include", "age<28"]
NAMES = ["aTor", "bTor", "searchTor", "aTorVsbTor"]
# δ is sought to a tolerance, and another processor ends the search at another digit.
TOLERANCE = {"rtol": 1e-5, "atol": 1e-8, "check_dtype": False}


@pytest.fixture
def out(tmp_path):
    people = {"participant_id": [f"sub-0{k}" for k in range(1, 9)], "age": range(21, 29)}
    write(tmp_path / "raw" / "participants.tsv", pd.DataFrame(people))
    return shutil.copytree(WRITTEN, tmp_path / "out")


def group(out, *options):
    words = [out.parent / "raw", out, "group", "--nprocs", "1", "--skip-reports"]
    return main([*map(str, words), *OPTIONS, *options])


@pytest.mark.parametrize("name", NAMES)
def test_every_result_opens_whole_and_is_current(out, name):
    stored = load_analysis(out, name)
    files = WRITTEN.glob(f"group/*desc-{name}_*.tsv")
    expected = {path.stem.rpartition("_")[2]: read_table(path) for path in files}
    assert stored.tables.keys() == expected.keys()
    for suffix, table in expected.items():
        pd.testing.assert_frame_equal(stored.tables[suffix], table)
    assert stored.current
    assert [len(each.participants) for each in stored.sides or [stored]][-1] == 8


@pytest.mark.filterwarnings("ignore:.*(small_search|few_candidates)")
def test_python_repeats_each_with_its_own_options(out):
    pair, search, both = (
        load_analysis(out, NAMES[k], bids_dir=out.parent / "raw") for k in (0, 2, 3)
    )
    for found, stored in (
        (mediate(pair), pair.tables["estimates"]),
        (search_mediators(search), search.tables["search"].iloc[:, :-2]),
        (compare(*both.sides), both.tables["comparison"]),
    ):
        assert found.n_participants == 7
        pd.testing.assert_frame_equal(found.to_frame()[stored.columns], stored, **TOLERANCE)


def test_the_group_level_replaces_them_with_no_overwrite(out):
    assert group(out, "--name", "aTor") == 0
    results = read_table(out / "group" / "results.tsv").set_index("name")
    assert results.current[NAMES].tolist() == [1] * 4
    assert group(out) == group(out, "--compare", "aTor", "bTor") == 0
    assert snapshot(out) == snapshot(WRITTEN)
    for path in WRITTEN.glob("group/*.tsv"):
        old, new = read_table(path), read_table(out / "group" / path.name)
        pd.testing.assert_frame_equal(new[old.columns], old, **TOLERANCE)


def test_one_whose_participant_has_gone_is_outdated(out):
    shutil.rmtree(out / "sub-03")
    for name in NAMES:
        with pytest.warns(UserWarning, match="out of date.*sub-03"):
            assert load_analysis(out, name).current is False


def test_one_that_lacks_a_newcomer_is_outdated(out):
    path = out / "group" / "task-stop_desc-aTor_estimates.json"
    reason = "Has no participant-level results for this analysis."
    path.write_text(
        path.read_text("utf-8").replace("Not selected by --include age<28.", reason), "utf-8"
    )
    with pytest.warns(UserWarning, match="out of date.*sub-08"):
        assert load_analysis(out, "aTor").current is False
    assert load_analysis(out, "aTor", bids_dir=out.parent / "raw").current  # too old to enter


def test_support_that_rested_on_a_control_alone_is_flagged(out):
    assert "old_verdict" not in load_analysis(out, "aTor").warning_codes
    path = out / "group" / "task-stop_desc-aTor_estimates.json"
    write(path, json.loads(path.read_bytes()) | {"Conclusion": "supported"})
    assert "old_verdict" in load_analysis(out, "aTor").warning_codes


def test_one_whose_participant_a_later_version_redid_is_outdated(out):
    path = out / "sub-02" / "func" / "sub-02_task-stop_desc-aTor_estimates.json"
    write(path, json.loads(path.read_bytes()) | {"FormatVersion": 3})
    with pytest.warns(UserWarning, match="out of date.*sub-02"):
        assert load_analysis(out, "aTor").current is False


def test_a_pair_of_a_survivor_is_taken_to_come_from_the_search(out):
    path = out / "group" / "task-stop_desc-searchTor_search.json"
    write(path, json.loads(path.read_bytes()) | {"Commands": {"a": "bids-gma"}})
    pairs = []
    for name in ("aTor", "bTor"):
        paths = AnalysisPaths(out, "stop", name)
        pairs.append((paths, stored_analysis(paths, "01")))
    note_searches(pairs)
    assert [found_by(*pair, ["01"]) for pair in pairs] == ["searchTor", None]
