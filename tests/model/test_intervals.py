"""Bootstrap intervals where the draws or the jackknife are awkward."""

import numpy as np
import pytest
from scipy import stats

from bids_gma.model.group.covariates import Covariates
from bids_gma.model.inference.bootstrap import bootstrap_blocks
from bids_gma.model.inference.intervals import agreeing_with_p, uncertainty

DRAWS = np.linspace(-1, 1, 1001)


def test_draws_that_tie_with_the_estimate_are_counted_as_scipy_counts_them():
    values = np.random.default_rng(0).poisson(2, 16).astype(float)
    expected = stats.bootstrap([values], np.mean, n_resamples=2000, rng=0)
    draws = expected.bootstrap_distribution
    assert (draws == values.mean()).mean() > 0.04
    jackknife = (values.sum() - values) / 15
    found = uncertainty(values.mean(), draws, 0.95, jackknife)
    assert (found.lower, found.upper) == pytest.approx(tuple(expected.confidence_interval))


def test_with_no_bias_and_a_flat_jackknife_bca_is_the_percentile_interval():
    found = uncertainty(DRAWS[500], DRAWS, 0.9, np.zeros(20))
    assert (found.lower, found.upper) == pytest.approx((-0.9, 0.9))


def test_failed_refits_of_the_jackknife_are_left_out():
    skewed = np.arange(20.0) ** 4
    with_failure = np.append(skewed, np.nan)
    assert uncertainty(0, DRAWS, 0.9, with_failure) == uncertainty(0, DRAWS, 0.9, skewed)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("skew", "level"), [(0, 0.9), (1, 0.999)])
def test_an_estimate_beyond_every_draw_takes_the_interval_to_that_end(sign, skew, level):
    """With the skew, the acceleration is nearly 1/6, so 1 − acceleration·z passes zero."""
    jackknife = np.zeros(100)
    jackknife[0] = -sign * skew
    found = uncertainty(2.0 * sign, DRAWS, level, jackknife)
    assert found.lower <= found.upper
    assert (sign * np.array([found.lower, found.upper]) > 0.99).all()


@pytest.mark.parametrize(("n_failed", "has_interval"), [(50, True), (51, False)])
def test_an_interval_needs_half_of_the_draws(n_failed, has_interval):
    draws = np.arange(100.0)
    draws[:n_failed] = np.nan
    assert np.isfinite(uncertainty(70, draws, 0.9).lower) == has_interval


def test_no_block_of_resamples_repeats_another():
    blocks = bootstrap_blocks(Covariates.of(40), 500, 0)
    weights = np.vstack([block() for block in blocks])
    assert len(blocks) > 1
    assert len(np.unique(weights, axis=0)) == 500


@pytest.mark.parametrize("bca", [False, True])
@pytest.mark.parametrize(("count", "level"), [(100, 0.95), (200, 0.95), (1000, 0.95), (333, 0.9)])
def test_an_interval_excludes_zero_exactly_when_its_p_is_below_the_level(count, level, bca):
    rng = np.random.default_rng(count)
    skewed = np.sort(rng.gamma(6, size=count))
    jackknife = rng.gamma(2, size=30) if bca else None
    changed = 0
    for between in (skewed[1:] + skewed[:-1]) / 2:  # every count of draws below zero
        draws = skewed - between
        plain = uncertainty(6 - between, draws, level, jackknife)
        found = agreeing_with_p(plain, draws, level)
        assert (found.lower > 0 or found.upper < 0) == (found.p_value < round(1 - level, 12))
        changed += found != plain
    assert 0 < changed <= 4
