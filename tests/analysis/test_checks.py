"""The whole group analysis from arrays, with no files or settings."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from bids_gma import fit_two_level
from bids_gma.analysis.checks import group_findings
from bids_gma.analysis.fit import Choices, GroupSeries, fit_group
from bids_gma.analysis.tables import group_tables
from bids_gma.api.series import as_participants
from bids_gma.errors import UsageError
from bids_gma.model.first_level.gram import Run
from bids_gma.model.group import marginal
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.inference.bootstrap import Bootstrap
from bids_gma.model.parameters import Assumptions, Effect, Term
from bids_gma.simulation.demo.run import DEMO_STUDY
from bids_gma.simulation.populations import fmri_study

SERIES = replace(fmri_study(delta=0.3), sigma_spread=(0.2, 0.2)).draw(0, 30, 184)


def findings(series=SERIES, covariates=None, **choices):
    group = GroupSeries(as_participants(series), covariates)
    fit = fit_group(group, Choices(**{"methods": ["bcd"], "deltas": [0.0], **choices}))
    return {each.code: each.message for each in group_findings(fit, group_tables(fit))}


def test_a_small_group_is_named():
    design = Covariates.of(30, {"dx": ["a"] * 25 + ["b"] * 5})
    assert "(dx[b] has 5)" in findings(covariates=design)["small_group"]
    assert "small_group" not in findings()


def test_a_comparator_on_the_boundary_is_told_from_the_lead():
    found = findings(methods=["bcd", "macc-bcd"], assumed=Assumptions(bounds=(-0.9, -0.6)))
    assert found["comparator_on_boundary"].startswith("macc-bcd")
    assert found["delta_on_boundary"].startswith("bcd")


def test_a_check_that_cannot_run_says_so(monkeypatch):
    monkeypatch.setattr(marginal, "newton_step", partial(diverged, marginal.newton_step))
    assert "marginal finds no solution" in findings()["delta_not_checked"]


def diverged(step, *arguments):
    value, gain, *rest = step(*arguments)
    return value * np.nan, gain * np.nan, *rest


def test_a_terms_name_may_look_like_another_parameter():
    design = Covariates.of(30, {"lambda_A:x[1]": np.arange(30.0)})
    fit = fit_group(
        GroupSeries(as_participants(SERIES), design), Choices(["kkb"], bootstrap=Bootstrap(20))
    )
    assert 0 < fit.methods["kkb"].uncertainty[Effect("AB", Term("lambda_A:x[1]"))].p_value <= 1


@pytest.mark.parametrize("choices", [{"methods": ["reml"]}, {"first_level": "ols"}])
def test_an_unknown_name_is_refused(choices):
    with pytest.raises(UsageError, match="must be one of"):
        findings(**choices)


def spiked(count):
    series = DEMO_STUDY.draw(0, count, 184)
    series[7, 90, 1] += 100  # in percent: one volume doubled
    return series, fit_group(GroupSeries(as_participants(series)), Choices(["bcd"], deltas=[0.0]))


def test_whoever_moves_the_answer_is_named():
    assert "influential_participants" not in findings(DEMO_STUDY.draw(0, 20, 184))
    series, fit = spiked(20)
    people = group_tables(fit).participants
    assert list(people.query("influential == 1").participant_id) == ["7"]
    assert people.outlier[7] == 1
    message = findings(series)["influential_participants"]
    assert "Without 7 " in message
    assert "answer" not in message  # the verdict is the same without them


@pytest.mark.parametrize("count", [20, 230])
def test_the_largest_shift_is_that_of_a_fit_without_the_participant(count):
    series, fit = spiked(count)
    rest = fit_two_level(np.delete(series, 7, axis=0)).estimates
    expected = [rest[name] - fit.methods["bcd"][name] for name in ("delta", "AB")]
    np.testing.assert_allclose(fit.shifts["bcd"][:, 7], expected, atol=1e-3)
    assert np.abs(fit.shifts["bcd"][1]).argmax() == 7


def test_a_silent_control_is_named_and_changes_nothing():
    series = replace(DEMO_STUDY, n_controls=1).draw(0, 30, 184)
    noise = np.random.default_rng(0).normal(size=(30, 184))

    def analyse(*names, refused=None):
        runs = {
            str(k): [Run(each[:, :3], np.ones(184, bool), controls={n: of[n] for n in names})]
            for k, each in enumerate(series)
            for of in [{"V1": each[:, 3], "CSF": noise[k], "near": each[:, 1] + noise[k] / 9}]
        }
        fit = fit_group(GroupSeries(runs, refused=refused), Choices(["slope"]))
        return group_tables(fit), {
            x.code: x.message for x in group_findings(fit, group_tables(fit))
        }

    tables, found = analyse("V1", "CSF", "near", refused={"near": "it overlaps the mediator"})
    assert list(tables.controls.used) == [1, 0, 0]
    assert "CSF is not used: its response" in found["control_not_used"]
    assert "near is not used: it overlaps" in found["control_not_used"]
    pd.testing.assert_frame_equal(tables.estimates, analyse("V1")[0].estimates)


def test_the_curve_holds_the_fit_at_each_correlation():
    series = DEMO_STUDY.draw(0, 30, 184)
    curve = group_tables(
        fit_group(GroupSeries(as_participants(series)), Choices(["slope"]))
    ).correlation
    row = curve.query("path_correlation == 0.3 and parameter == 'AB'").iloc[0]
    expected = fit_two_level(series, method="slope", path_correlation=0.3)
    assert (row.estimate, row.ci_lower, row.ci_upper) == pytest.approx(
        (expected.estimates["AB"], *expected.intervals["AB"])
    )
