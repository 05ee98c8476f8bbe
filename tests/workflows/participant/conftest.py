"""Fixtures of the participant level's tests."""

import pytest

from bids_gma.extraction import means


@pytest.fixture
def passes(monkeypatch):
    """The images whose values were read, once for each pass."""
    read, real = [], means.read_blocks
    monkeypatch.setattr(means, "read_blocks", lambda f, h: read.append(f.path) or real(f, h))
    return read
