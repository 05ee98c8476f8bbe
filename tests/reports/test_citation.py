import re
from pathlib import Path

import pytest

from bids_gma.methods import METHODS
from bids_gma.settings.inference import Inclusion
from bids_gma.settings.sections import Denoising, Design, Model, Region, Regions
from tests.reports.records import analysis, citation, group_result

FULL = analysis(
    regions=Regions(
        Region("a", labels="7+8"), Region("b", mask=Path("/private/b.nii")), atlas="Schaefer2018:x"
    ),
    design=Design(
        "STOP - GO", "kind", ignore=("NULL",), modulators=("rt",), hrf="glover", slice_time_ref=0.25
    ),
    denoising=Denoising(("motion24", "acompcor", "motion_outlier*"), 0.01, 4, 0.35, "none"),
    weights=(("STOP", 1), ("GO", -1)),
    sessions=("pre",),
    bids_filter='{"acq": "x"}',
    model=Model(3, "closed-form", (-0.5, 0.7, 0.1)),
)


def text(about=None, **options):
    result = group_result(about, **options) if options else None
    return citation(about or analysis(), result)["CITATION.md"]


@pytest.mark.parametrize(
    "words",
    [
        "“7+8” in the atlas Schaefer2018:x",
        "the mask b.nii.",
        "the contrast “STOP - GO”",
        "ses-pre only",
        'filter {"acq": "x"}',
        "Glover haemodynamic",
        "at 0.25 of each repetition time",
        "“NULL” were not modelled",
        "modulators (rt)",
        "below 0.01 Hz",
        "24 head-motion",
        "the first 4 volumes",
        "above 0.35 mm and volumes flagged by",
        "not rescaled",
        "of order 3",
        "closed-form",
        "from −0.5 to 0.7 in steps of 0.1",
    ],
)
def test_a_setting_is_described_only_when_it_was_used(words):
    assert words in text(FULL)
    assert words not in text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lags": 1}, "(VAR) of order 1"),
        ({"lags": 3}, "not corrected for the bias due to denoising"),
        ({"methods": ("kkb",)}, "independent over time"),
        ({"methods": ("marginal",)}, "estimated by maximum marginal likelihood (an extension"),
        ({"delta": -0.2}, "fixed at −0.2"),
        ({"random_effects": ("B", "C")}, "the same A."),
        ({"n_bootstrap": 0}, "No bootstrap"),
        ({"interval": "bca", "confidence_level": 0.9}, "90% bias-corrected"),
        ({"random_seed": 7}, "random seed 7"),
        (
            {"include": (Inclusion("dx", "A"), Inclusion("dx", "B"), Inclusion("age", "9", ">="))},
            "dx = “A” or “B” and age ≥ 9",
        ),
        (
            {"covariates": ("dx=CTL",), "levels": {"dx": ("CTL", "X")}},
            "on dx (reference level “CTL”)",
        ),
    ],
)
def test_a_group_setting_is_described_only_when_it_was_used(options, words):
    assert words in text(**options)
    assert words not in text(n=8)


def test_delta_is_said_to_be_resampled_only_when_it_was():
    assert "estimated anew" in text(n=8)
    assert "estimated anew" not in text(delta=0.0) + text(methods=("kkb",))


@pytest.mark.parametrize("result", [None, group_result(FULL, methods=(*METHODS,), interval="bca")])
def test_the_references_are_those_cited(result):
    files = citation(FULL, result)
    body, listed = files["CITATION.md"].split("## References")
    cited = re.findall(r"\(([A-Z]\w+)[^()]*, (\d{4})\)", body)
    keys = re.findall(r"@article\{(\w+),", files["CITATION.bib"])
    assert keys == sorted({f"{name.lower()}{year}" for name, year in cited})
    assert re.findall(r"doi = \{(.+)\}", files["CITATION.bib"]) == re.findall(r"org/(.+)>", listed)
    assert "10.1111/biom.13056" in listed
    assert files["CITATION.bib"].count("{") == files["CITATION.bib"].count("}")


def test_folders_are_not_published():
    regions = Regions(Region("a", labels="1"), FULL.regions.outcome, atlas="/private/a_dseg.nii.gz")
    described = text(analysis(regions=regions))
    assert "a_dseg.nii.gz" in described
    assert "private" not in described
    assert "TemplateFlow" not in described
