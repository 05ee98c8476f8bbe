"""Telling low-pass filtered series from ordinary ones, at short and long TRs."""

import numpy as np
import pytest

from benchmarks import bandwidth as bench
from bids_gma.model.diagnostics.bandwidth import low_pass_cutoff


def cutoff(series, retained=None, design=None):
    retained = np.ones(len(series), bool) if retained is None else retained
    design = np.empty((len(series), 0)) if design is None else design
    return low_pass_cutoff(series[:, None], retained, design)


@pytest.mark.parametrize("noise", bench.ORDINARY)
def test_ordinary_series_are_not_flagged(noise):
    rng = np.random.default_rng(0)
    for tr in bench.REPETITION_TIMES:
        for n_volumes in (100, 200, 1000):
            drift = np.linspace(0, 20, n_volumes) ** 2
            assert cutoff(1000 + drift + bench.ORDINARY[noise](rng, n_volumes, tr)) is None


@pytest.mark.parametrize("tr", bench.REPETITION_TIMES)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_band_pass_is_found_with_its_cutoff(tr, scale):
    series = bench.ideal(bench.autoregressive(np.random.default_rng(0), 300, tr), tr)
    assert cutoff(scale * (100 + series)) / tr == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(("censored", "filling"), [(0.05, 0), (0.05, np.nan), (0.3, None)])
def test_censoring_neither_hides_a_filter_nor_makes_one(censored, filling):
    rng = np.random.default_rng(0)
    ordinary, retained = 100 + bench.autoregressive(rng, 300, 2.0), rng.random(300) > censored
    filtered = 100 + bench.ideal(ordinary, 2.0)
    if filling is None:
        kept = np.flatnonzero(retained)
        ordinary = np.interp(np.arange(300), kept, ordinary[kept])
    else:
        ordinary[~retained] = filtered[~retained] = filling
    assert cutoff(ordinary, retained) is None
    assert cutoff(filtered, retained) is not None


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_smooth_response_with_little_noise_is_no_filter(noise):
    rng = np.random.default_rng(0)
    z = bench.haemodynamic(rng, 400, 0.72, thermal=0)
    series = 2 * z + noise * rng.normal(size=400)
    assert cutoff(series, design=z[:, None]) is None
    filtered = bench.ideal(series + rng.normal(size=400), 0.72)
    assert cutoff(filtered, design=z[:, None]) is not None


@pytest.mark.parametrize("series", [np.ones(100), np.zeros(100), np.full(100, np.nan), np.ones(1)])
def test_a_series_that_cannot_tell_is_not_flagged(series):
    assert cutoff(series) is None


def test_no_real_series_is_flagged_until_it_is_filtered(shared_data):
    for name, (series, tr) in bench.real_series().items():
        for each in series[:: 1 + len(series) // 300]:
            assert cutoff(each) is None, name
            assert cutoff(bench.ideal(np.nan_to_num(each), tr, 0.06)) is not None, name


@pytest.mark.parametrize("period", [7, 9, 12])
def test_a_filter_is_found_in_the_short_stretches_between_gaps(period):
    ordinary = bench.autoregressive(np.random.default_rng(0), 200, 2.0)
    retained = np.arange(200) % period != 5
    assert cutoff(np.where(retained, ordinary, np.nan), retained) is None
    for filling in (np.nan, 0):
        filtered = np.where(retained, 100 + bench.ideal(ordinary, 2.0), filling)
        assert cutoff(filtered, retained) is not None


def test_a_steep_drift_in_a_very_short_run_is_no_filter():
    rng = np.random.default_rng(0)
    for _ in range(20):
        assert cutoff(np.linspace(0, 20, 20) ** 2 + bench.interpolated(rng, 20, 2.0)) is None
