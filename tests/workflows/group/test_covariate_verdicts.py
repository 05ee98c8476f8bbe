"""A covariate's effect on AB is judged by the same rule as AB."""

from dataclasses import replace

from bids_gma.simulation.demo.run import DEMO_STUDY
from tests.workflows.stored_study import StoredStudy


def test_a_planted_difference_between_groups_is_claimed_and_no_other(tmp_path, capsys):
    tripled = replace(DEMO_STUDY, paths=(1.2, 1.5, 0.4))
    study = StoredStudy(tmp_path, [*DEMO_STUDY.draw(0, 30, 100), *tripled.draw(1, 30, 100)])
    study.describe(group=["a"] * 30 + ["b"] * 30, hand=["L", "R"] * 30)
    assert (
        study.run("--method", "bcd", "slope", "--covariates", "group", "hand", resamples=100) == 0
    )
    verdicts = study.sidecar()["CovariateVerdicts"]
    planted, other = verdicts["AB:group[b]"], verdicts["AB:hand[R]"]
    assert (planted["Conclusion"], planted["Direction"]) == ("conditional", "positive")
    assert other["Direction"] is None
    shown = capsys.readouterr().out
    assert planted["Verdict"] in shown
    assert other["Verdict"] in shown
