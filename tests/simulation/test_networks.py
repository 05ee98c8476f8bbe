from dataclasses import replace

import numpy as np
import pytest

from bids_gma.simulation.networks import Networks, activations, reference_series
from bids_gma.simulation.populations import fmri_study


def test_pairs_differ_as_real_ones_do():
    rng = np.random.default_rng(0)
    correlations = Networks().correlations(rng, 200)
    pairs = correlations[np.triu_indices(200, 1)]
    assert np.percentile(pairs, [5, 95]) == pytest.approx([0.05, 0.55], abs=0.03)
    drawn = activations(rng, correlations, 20_000)
    assert np.abs(np.corrcoef(drawn.T) - correlations).max() < 0.04


def test_the_reference_shares_the_mediators_response_and_its_tie_to_the_outcome():
    rng = np.random.default_rng(0)
    study = replace(fmri_study(delta=0), correlation_ac=0.4, sigma=(0.01, 0.01))
    z = study.treatment(rng, 1000, 30)
    paths = study.draw_paths(rng, 1000)
    series = np.array([*reference_series(rng, study, z, paths, 200)])
    responses = np.einsum("nt,ntp->np", z, series) / 30
    assert responses.mean() == pytest.approx(study.paths[0], abs=0.01)
    assert responses.var(axis=0).mean() == pytest.approx(study.variances[0], rel=0.1)
    for path in paths[[0, 2], :, 0]:
        ties = np.corrcoef(path, responses.T)[0, 1:]
        assert ties.mean() == pytest.approx(0.4, abs=0.06)
        assert ties.std() > 0.08
