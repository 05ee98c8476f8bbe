"""The staged search must find the peak that an exhaustive one finds."""

import numpy as np
import pytest

from bids_gma.api.series import as_participants
from bids_gma.methods import METHODS, fit_first_level
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.delta_search import maximise
from bids_gma.model.group.sample import Sample
from bids_gma.model.inference.bootstrap import bootstrap_blocks
from bids_gma.simulation.populations import fmri_study


def test_peaks_of_known_functions():
    centres = np.array([-2, -0.9, -0.8993, -0.123456, 0.0, 0.89, 0.8999, 3])

    def criterion(rows, delta):
        return -np.cosh(3 * (delta - centres[rows]))

    with np.errstate(all="ignore"):
        delta, on_boundary = maximise(criterion, criterion, len(centres), (-0.9, 0.9), 1e-7)
    np.testing.assert_allclose(delta, centres.clip(-0.9, 0.9), atol=1e-4)
    np.testing.assert_array_equal(on_boundary, np.abs(centres) >= 0.9)


@pytest.mark.parametrize("method", ["two-stage", "bcd", "marginal"])
def test_resamples_of_small_noisy_studies_reach_the_highest_peak(method):
    grid, several_peaks = np.linspace(-0.9, 0.9, 181), 0
    for seed in range(8):
        count, first_level = (6, 8, 10, 15)[seed // 2], ("gls", "closed-form")[seed % 2]
        series = as_participants(fmri_study(delta=0.3).draw(seed, count, 50))
        estimator = METHODS[method].on(
            Sample.of(fit_first_level(Gram.of(series.values(), 2), first_level))
        )
        weights = bootstrap_blocks(Covariates.of(count), 15, seed)[0]()
        weights = weights[np.count_nonzero(weights, axis=1) > 2]
        found = estimator.refit(weights).criterion
        full = estimator.at(weights.repeat(len(grid), axis=0), np.tile(grid, len(weights)))
        profiles = full.criterion.reshape(len(weights), -1)
        assert (found > profiles.max(axis=1) - 1e-3).all()
        rises = np.diff(np.pad(profiles, ((0, 0), (1, 1)), constant_values=-np.inf)) > 0
        several_peaks += ((rises[:, :-1] & ~rises[:, 1:]).sum(axis=1) > 1).sum()
    assert several_peaks > 0
