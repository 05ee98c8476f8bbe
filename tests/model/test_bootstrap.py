import numpy as np
import pytest
from scipy import stats

from bids_gma import bootstrap_two_level, fit_two_level
from bids_gma.errors import UsageError
from bids_gma.methods import METHODS
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.inference.bootstrap import bootstrap_blocks, jackknife_blocks
from bids_gma.model.inference.intervals import uncertainty
from bids_gma.simulation.populations import fmri_study

STUDY = fmri_study(delta=0.4).draw(0, 25, 120)


@pytest.mark.filterwarnings("ignore:The same values recur")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("first_level", ["gls", "closed-form"])
def test_a_draw_is_the_fit_of_the_participants_drawn(method, first_level):
    result = bootstrap_two_level(
        STUDY, method=method, first_level=first_level, n_resamples=4, rng=3
    )
    (block,) = bootstrap_blocks(Covariates.of(25), 4, 3)
    for k, counts in enumerate(block().astype(int)):
        fit = fit_two_level(STUDY.repeat(counts, axis=0), method=method, first_level=first_level)
        drawn = {name: values[k] for name, values in result.draws.items()}
        assert drawn == pytest.approx(dict(fit.estimates), abs=1e-3)


@pytest.mark.parametrize("interval", ["percentile", "bca"])
def test_intervals_are_scipys(interval):
    options = {"method": "two-stage", "delta": 0.2}
    result = bootstrap_two_level(STUDY, interval=interval, confidence_level=0.9, **options)
    given = stats.bootstrap([np.arange(3.0)], np.mean, n_resamples=5, method="percentile", rng=0)
    given.bootstrap_distribution = result.draws["AB"]
    expected = stats.bootstrap(
        [np.arange(25)],
        lambda chosen: fit_two_level(STUDY[chosen.astype(int)], **options).estimates["AB"],
        n_resamples=0,
        bootstrap_result=given,
        method=interval,
        confidence_level=0.9,
        vectorized=False,
    )
    assert result.intervals["AB"] == pytest.approx(tuple(expected.confidence_interval), rel=1e-9)
    assert result.standard_errors["AB"] == pytest.approx(expected.standard_error)
    assert np.isnan([result.standard_errors["delta"], result.p_values["lambda_A"]]).all()


def test_p_value_counts_the_smaller_tail():
    assert uncertainty(1, np.arange(-2.5, 96), 0.95).p_value == 2 * (1 + 3) / 100
    assert uncertainty(0, np.array([-1.0, 1.0]), 0.95).p_value == 1


def test_failures_and_boundaries_are_counted():
    result = bootstrap_two_level(STUDY[:5], n_resamples=200)
    weights = np.vstack([each() for each in bootstrap_blocks(Covariates.of(5), 200, 0)])
    too_few = np.count_nonzero(weights, axis=1) < 3
    np.testing.assert_array_equal(np.isnan(result.draws["AB"]), too_few)
    assert result.n_failed == too_few.sum() > 0
    assert result.n_on_boundary == (np.abs(result.draws["delta"]) == 0.9).sum() > 0
    assert f"{result.n_failed} failed" in str(result)


def test_there_is_no_interval_when_most_resamples_fail():
    assert np.isnan(bootstrap_two_level(STUDY[:3], n_resamples=100).intervals["AB"]).all()


def test_the_seed_decides_the_draws():
    first, again, other = (
        bootstrap_two_level(STUDY, n_resamples=10, rng=rng).draws["delta"]
        for rng in (1, np.random.default_rng(1), 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.isin(first, other).all()


def test_strata_keep_their_shares_and_the_jackknife_stays_linear():
    strata = (np.arange(1000) % 10 == 3).astype(int)
    design = Covariates.of(1000, {"group": list(map(str, strata))})
    weights = bootstrap_blocks(design, 20, 0)[0]()
    assert set(weights @ strata) == {100}
    assert weights[:, strata == 1].std() > 0.9
    omitted = np.vstack([block() for block in jackknife_blocks(design)])
    assert omitted.shape == (200, 1000)
    assert set((omitted == 0).sum(axis=0)) == {1}
    np.testing.assert_allclose(omitted @ strata, 99.5)


def test_too_many_resamples_are_refused():
    with pytest.raises(UsageError, match="n_resamples"):
        bootstrap_two_level(STUDY, n_resamples=10**12)
