"""Fieller's intervals, against a t test at every value of the ratio."""

import numpy as np
import pytest
from scipy import stats

from bids_gma.model.inference.fieller import Linearised, Ratio

COUNT = 15
GRID = np.linspace(-40, 40, 8001)


def terms(top_t, bottom_t):
    """Draw correlated terms, whose means are so many standard errors from zero."""
    top, other = np.random.default_rng(0).normal(size=(2, COUNT))
    bottom = 0.6 * top + other
    top = top - top.mean() + top_t * stats.sem(top)
    bottom = bottom - bottom.mean() + bottom_t * stats.sem(bottom)
    return top, bottom


def ratio(top, bottom):
    return Ratio(Linearised.mean(top), Linearised.mean(bottom), np.array(COUNT - 1.0))


def accepted(top, bottom):
    p = stats.ttest_1samp(top - GRID[:, None] * bottom, 0, axis=1).pvalue
    return GRID[p > 0.05]


@pytest.mark.parametrize(("top_t", "bottom_t"), [(5, 3), (-1, 2.5), (4, 20)])
def test_the_interval_holds_the_values_that_a_t_test_accepts(top_t, bottom_t):
    top, bottom = terms(top_t, bottom_t)
    found = ratio(top, bottom).uncertainty(0.95)
    expected = accepted(top, bottom)[[0, -1]]
    np.testing.assert_allclose([found.lower, found.upper], expected, atol=0.01)
    assert found.p_value == pytest.approx(stats.ttest_1samp(top, 0).pvalue)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_clear_top_over_an_unclear_bottom_has_one_limit_and_no_interval(sign):
    top, bottom = terms(6 * sign, 1.5)
    values = accepted(top, bottom)
    nearest = np.abs(values[sign * values > 0]).min()
    expected = sorted([sign * nearest, sign * np.inf])
    np.testing.assert_allclose(ratio(top, bottom).limits(0.95), expected, atol=0.01)
    found = ratio(top, bottom).uncertainty(0.95)
    assert (found.lower, found.upper) == (-np.inf, np.inf)
    assert found.p_value == pytest.approx(stats.ttest_1samp(bottom, 0).pvalue)


def test_a_bottom_below_zero_gives_no_estimate_and_no_evidence():
    found = ratio(*terms(6, -4))
    assert np.isnan(found.estimate)
    assert found.p_value(0.95) == 1


@pytest.mark.parametrize("t", [-1, 0])
def test_from_zero_two_standard_errors_of_a_root_reach_the_root_of_two_of_the_squares(t):
    square = Linearised.mean(terms(t, 0)[0])
    root = square.sqrt()
    assert root.value == pytest.approx(0, abs=1e-7)  # the root of a rounding error
    assert 2 * root.se == pytest.approx(np.sqrt(2 * square.se))
