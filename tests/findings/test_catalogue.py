"""Every warning has one code, and a test that names it. `raised.py` checks that one raises it."""

import re
from pathlib import Path

from bids_gma.findings.catalogue import CODES, STAGES

ROOT = Path(__file__).resolve().parents[2]


def test_every_code_is_unique_raised_and_tested():
    source, tests = (
        "".join(path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py"))
        for folder in ("bids_gma", "tests")
    )
    assert sorted(code.name.lower() for stage in STAGES for code in stage) == sorted(CODES)
    members = {f"{type(code).__name__}.{code.name}" for code in CODES.values()}
    assert members - set(re.findall(r"\w+Code\.\w+", source)) == set()
    assert [name for name in CODES if f'"{name}"' not in tests] == []
