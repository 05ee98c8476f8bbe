from types import SimpleNamespace

import numpy as np
import pytest

from bids_gma.model.first_level.omega_bias import REACH, cleaning_response, corrected_omega
from bids_gma.model.group.sample import Fits
from bids_gma.model.inference.sensitivity import corrected_for_cleaning
from bids_gma.model.parameters import omegas

INNOVATIONS = np.array([[1.0, 0.6], [0.6, 2.0]])
OMEGA = np.array([[[[0.5, 0.2], [-0.1, 0.3]], [[-0.1, 0.0], [0.05, 0.1]]]])


def test_the_response_is_that_of_the_explicit_projection():
    rng = np.random.default_rng(0)
    retained = rng.random(60) > 0.15
    basis = np.linalg.qr(rng.normal(size=(retained.sum(), 5)).cumsum(axis=0))[0]
    cleaning = np.zeros((60, 60))
    cleaning[np.ix_(retained, retained)] = np.eye(len(basis)) - basis @ basis.T
    expected = [
        [
            np.trace(cleaning @ np.eye(60, k=-h) @ cleaning, offset=-d)
            / (retained[d:] & retained[: 60 - d]).sum()
            for h in range(-REACH, REACH + 1)
        ]
        for d in range(3)
    ]
    np.testing.assert_allclose(cleaning_response(basis, retained, 2), expected, atol=1e-12)


def test_with_no_nuisance_nothing_changes():
    response = cleaning_response(np.zeros((100, 0)), np.ones(100, dtype=bool), 2)
    np.testing.assert_allclose(corrected_omega(OMEGA, INNOVATIONS, response), OMEGA, atol=1e-9)


def test_failed_and_explosive_fits_get_no_correction():
    response = cleaning_response(np.full((100, 1), 0.1), np.ones(100, dtype=bool), 2)
    found = corrected_omega(np.vstack([OMEGA, OMEGA * np.nan, OMEGA * 4]), INNOVATIONS, response)
    assert np.isnan(found).all(axis=(1, 2, 3)).tolist() == [False, True, True]


def drifts(n_volumes, rank):
    """Give the slowest cosines, as an orthonormal basis."""
    cosines = np.cos(np.pi * np.outer(np.arange(n_volumes) + 0.5, np.arange(rank)) / n_volumes)
    return cosines / np.linalg.norm(cosines, axis=0)


def fitted_after_cleaning(basis):
    """Give the VAR, and its innovations' covariance, that fits endless cleaned runs of OMEGA."""
    size = len(basis)
    impulses = [np.zeros((2, 2)), np.eye(2)]
    for _ in range(2 * size):
        impulses.append(impulses[-1] @ OMEGA[0, 0] + impulses[-2] @ OMEGA[0, 1])
    impulses = np.array(impulses[1:])
    covariance = np.empty((size, size, 2, 2))  # of the errors at any two volumes
    for lag in range(size):
        products = impulses[:size].swapaxes(1, 2) @ INNOVATIONS @ impulses[lag : lag + size]
        earlier = np.arange(size - lag)
        covariance[earlier, earlier + lag] = products.sum(axis=0)
        covariance[earlier + lag, earlier] = products.sum(axis=0).T
    cleaning = np.eye(size) - basis @ basis.T
    cleaned = cleaning @ covariance.transpose(2, 3, 0, 1) @ cleaning
    now, one, two = (np.diagonal(cleaned, lag, 2, 3).mean(axis=-1) for lag in range(3))
    with_past = np.vstack([one, two])
    omega = np.linalg.solve(np.block([[now, one.T], [one, now]]), with_past)
    return omega.reshape(OMEGA.shape), now - omega.T @ with_past


def test_the_correction_undoes_what_cleaning_does_to_the_var():
    basis = drifts(100, 12)
    fitted, innovations = fitted_after_cleaning(basis)
    assert np.abs(fitted - OMEGA).max() > 0.1
    response = cleaning_response(basis, np.ones(100, dtype=bool), 2)
    np.testing.assert_allclose(corrected_omega(fitted, innovations, response), OMEGA, atol=1e-7)


def test_a_groups_correction_finds_the_innovations_in_its_first_levels():
    basis = drifts(100, 12)
    fitted, innovations = fitted_after_cleaning(basis)
    b = 0.5
    mixing = np.array([[1, b], [0, 1]])  # R's innovation holds B times M's
    (s11, s12), (_, s22) = mixing.T @ innovations @ mixing
    first_levels = SimpleNamespace(
        lags=2, b0=[s12 / s11], noise_ratio=[np.sqrt((s22 - s12**2 / s11) / s11)]
    )
    fits = Fits.of(dict(zip(omegas(2), fitted.reshape(8, 1), strict=True)), 1)
    response = cleaning_response(basis, np.ones(100, dtype=bool), 2)
    found = corrected_for_cleaning(fits, first_levels, b, response)
    np.testing.assert_allclose(list(found.values.values()), OMEGA.reshape(8, 1), atol=1e-7)


@pytest.mark.parametrize("rank", [1, 4, 12, 30])
def test_a_corrected_var_is_stationary_and_explains_the_fit(rank):
    """An autoregression of order 1 has the autocorrelation ωʰ at the lag h."""
    fitted = np.linspace(-0.99, 0.99, 199)
    response = cleaning_response(drifts(100, rank), np.ones(100, dtype=bool), 1)
    found = corrected_omega(fitted[:, None, None, None] * np.eye(2), np.eye(2), response)
    corrected = found[:, 0, 0, 0]
    kept = np.isfinite(corrected)
    of_white_noise = response[1, REACH] / response[0, REACH]
    assert kept[np.abs(fitted - of_white_noise) < 0.1].all()
    assert (np.abs(corrected[kept]) < 1).all()
    seen = corrected[kept, None] ** np.abs(np.arange(-REACH, REACH + 1)) @ response.T
    np.testing.assert_allclose(seen[:, 1] / seen[:, 0], fitted[kept], atol=1e-8)
