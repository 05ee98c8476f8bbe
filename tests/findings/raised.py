"""A pytest plugin that fails a run of the whole suite if it never raised some warning."""

import sys

import pytest

from bids_gma.findings.catalogue import CODES
from bids_gma.findings.finding import Code

RAISED = set()


def pytest_configure():
    word = Code.__call__

    def noted(code, message):
        if message and sys._getframe(1).f_globals["__name__"].startswith("bids_gma."):
            RAISED.add(code.name.lower())
        return word(code, message)

    Code.__call__ = noted


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    RAISED.update(getattr(node, "workeroutput", {}).get("raised", ()))


def pytest_sessionfinish(session):
    config, option = session.config, session.config.option
    if hasattr(config, "workeroutput"):
        config.workeroutput["raised"] = sorted(RAISED)
        return
    whole = config.args_source is pytest.Config.ArgsSource.TESTPATHS
    narrowed = ("keyword", "markexpr", "deselect", "ignore", "lf", "collectonly")
    if not whole or any(getattr(option, name, None) for name in narrowed) or session.testsfailed:
        return
    missing = sorted(CODES.keys() - RAISED)
    if missing and session.exitstatus == pytest.ExitCode.OK:
        config.get_terminal_writer().line(f"\nNo test raises: {', '.join(missing)}", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
