"""The tutorial's commands, taken from the page, give the numbers and the files that it quotes."""

import contextlib
import re

import pandas as pd
import pytest

from bids_gma.simulation.demo.truth import true_values
from tests.docs.pages import follow, page, sections

TEXT = page("tutorial.md")
WORDS = " ".join(TEXT.replace("\n>", " ").replace("−", "-").split())
PARAMETERS = ["delta", "A", "B", "C", "AB"]


@pytest.fixture(scope="module")
def followed(demo_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    (folder / "demo").symlink_to(demo_folder)
    said = ""
    with contextlib.chdir(folder):
        for text in sections(TEXT).values():
            # A report for each participant would take most of the time.
            wanted = "--participant-label" in text
            said += follow(text, *([] if wanted else ["--skip-reports"]))
    return folder, said


def estimates(folder, name):
    path = folder / f"results/group/task-stopsignal_desc-{name}_estimates.tsv"
    return pd.read_table(path).set_index(["method", "parameter"]).sort_index()


def test_the_page_says_what_its_commands_give(followed, demo_folder):
    folder, said = followed
    table, ordinary = (estimates(folder, f"preSMAToM1{x}") for x in ("", "_variant-ordinary"))
    found = table.estimate

    def row(name, values):
        return " | ".join([name, *(f"{values[parameter]:.2f}" for parameter in PARAMETERS)])

    def indirect(method):
        return "AB = {estimate:.2f}, 95% CI {ci_lower:.2f} to {ci_upper:.2f}".format(
            **table.loc[method, "AB"]
        )

    quotations = [
        row("`bcd`", found["bcd"]),
        row("`slope`", found["slope"]),
        row("simulated truth", true_values()),
        f"correlate at {found['slope', 'explaining_correlation']:.2f} between",
        f"puts that correlation at {found['slope', 'path_correlation']:.2f},",
        f"an AB of {ordinary.estimate['kkb', 'AB']:.2f},",
        f"analysis ({indirect('bcd')}; δ = {found['bcd', 'delta']:.2f})",
        f"slope estimator ({indirect('slope')})",
        re.search(r"\w+ of \d+ responding regions", said)[0],
        f"In {re.search(r'M1: ([0-9]+) participants', said)[1]} participants",
    ]
    assert [text for text in quotations if text not in WORDS] == []
    assert ordinary.estimate["kkb", "C"] < 0 < true_values()["C"]
    assert "Verdict: " + re.search(r'"(The data[^"]*)"', WORDS)[1] in said
    assert "1 already up to date" in said

    participant, *group = re.findall(r"`results/(\S+)`", TEXT)
    assert (folder / "results" / participant).is_file()
    assert [name for name in group if not (demo_folder / "out" / name).exists()] == []
