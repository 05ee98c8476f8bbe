import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from bids_gma.cli.parser import parse_arguments
from scripts.generate import DESCRIPTOR, generated


@pytest.fixture
def bosh(tmp_path):
    def run(*arguments):
        command = [Path(sys.executable).with_name("bosh"), *arguments]
        environment = os.environ | {"HOME": str(tmp_path)}
        return subprocess.check_output(command, text=True, env=environment, cwd=tmp_path).strip()

    return run


def test_generated_files_are_current():
    for path, text in generated().items():
        assert path.read_text(encoding="utf-8") == text, "Run python scripts/generate.py."


def test_the_descriptor_is_valid(bosh):
    assert bosh("validate", DESCRIPTOR) == "OK"


def test_an_invocation_reaches_the_parser_unchanged_and_alone(bosh, tmp_path):
    invocation = {
        "bids_dir": str(tmp_path / "my study"),
        "output_dir": str(tmp_path / "out"),
        "analysis_level": "participant",
        "participant_label": ["01", "02"],
        "treatment": "STOP - GO",
        "mediator": "preSMA=-4.0,-8.0,60.0",
        "more_mediator": ["a b=c d", "e=f"],
        "delta_grid": [-0.5, 0.5, 0.1],
        "method": ["bcd", "marginal"],
        "lags": 0,
        "skip_reports": True,
    }
    (tmp_path / "invocation.json").write_text(json.dumps(invocation))
    line = bosh("exec", "simulate", DESCRIPTOR, "-i", "invocation.json").splitlines()[-1]
    program, *words = shlex.split(line)
    assert program == "bids-gma"
    invocation["mediator"] = [invocation["mediator"], *invocation.pop("more_mediator")]
    assert json.loads(json.dumps(parse_arguments(words), default=str)) == invocation


def test_an_option_of_so_many_values_takes_just_those():
    inputs = json.loads(generated()[DESCRIPTOR])["inputs"]
    counts = {}
    for each in inputs:
        counts[each["id"]] = each.get("min-list-entries"), each.get("max-list-entries")
    assert counts["compare"] == (2, 2)
    assert counts["delta_grid"] == (3, 3)
