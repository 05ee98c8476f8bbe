"""Names that look like markup, mathematics or formulas stay text."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.reports.pages.group import group_report
from bids_gma.reports.pages.participant import participant_report
from tests.reports import checks
from tests.reports.records import (
    analysis,
    citation,
    group_result,
    participant_result,
    region_image,
    with_cohort,
)

SCRIPT = '</script><b x="'
ABOUT = analysis(treatment=SCRIPT, mediator=r"$\x$ & 脳", outcome="<b>_\x01$x$")
LEFT_OUT = (LeftOut("@sub", "=1+1 <b>"),)


@pytest.fixture(scope="module")
def group():
    result = group_result(
        ABOUT, methods=("bcd",), covariates=("=a:b[c]", SCRIPT), levels={SCRIPT: ("$y$", "<b>]")}
    )
    result = with_cohort(replace(result, findings=(Finding("x", SCRIPT),)), left_out=LEFT_OUT)
    return result, group_report(result, {})


def check_text_only(page):
    checks.check_whole(page)
    assert page.locator("b").count() == 0
    assert page.text_content("h1").startswith(f"{SCRIPT} → $\\x$ & 脳 → <b>_")
    cells = page.locator("td, th").all_text_contents()
    assert "'=1+1 <b>" in cells
    assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]


def test_in_the_group_page(group, show):
    result, report = group
    page = show(report.html)
    check_text_only(page)
    tables = result.tables
    checks.check_group_cells(page, tables.estimates, tables.mar, tables.omega)
    assert page.is_visible("#delta-slider")


@pytest.mark.filterwarnings("error")
def test_in_the_participant_page(show):
    result = participant_result(
        ABOUT, image=region_image(), left_out=LEFT_OUT, warnings=(Finding("x", SCRIPT),)
    )
    check_text_only(show(participant_report(result)))


def test_in_the_saved_figures(group):
    texts = {
        name: set(ElementTree.fromstring(svg).itertext()) for name, svg in group[1].figures.items()
    }
    assert {SCRIPT, r"$\x$ & 脳"} <= texts["paths"]
    assert r"$\x$ & 脳 → <b>_ $x$" in texts["omega"]
    assert {"=a:b[c]", f"{SCRIPT}[<b>]]", "Difference from $y$"} <= texts["covariates"]


def test_in_markdown():
    markdown = citation(ABOUT)["CITATION.md"]
    assert r"\</script\>\<b" in markdown
    assert r"\$\\x\$" in markdown
    assert "trial_type" in markdown
