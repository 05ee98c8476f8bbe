"""Statistics that are bootstrapped beside the main fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.omega_bias import corrected_omega
from bids_gma.model.first_level.reduced import Reduced
from bids_gma.model.group.estimator import Estimator
from bids_gma.model.group.sample import RESAMPLE, Accuracy, Fits
from bids_gma.model.parameters import Held, Parameter, omegas

_SENSITIVE = ("A", "B", "C", "AB", "total")
# With no search over δ, errors of a thousandth of a participant's deviation do not add up.
_AT_FIXED_DELTA = replace(RESAMPLE, sweep=1e-3, step=1e-2)


def held_at(
    estimators: Mapping[float, Estimator], weights: Floats, accuracy: Accuracy = _AT_FIXED_DELTA
) -> Fits:
    """Refit ``estimators`` that hold an assumption, such as δ, each at its own value."""
    values: dict[Parameter, Floats] = {}
    for value, estimator in estimators.items():
        fits = estimator.refit(weights, accuracy)
        values |= {Held(name, value): fits.values[name] for name in _SENSITIVE}
    return Fits.of(values, len(weights))


def mean_var(coefficients: Floats, weights: Floats) -> Fits:
    """Average participants' VAR coefficients (N, p, 2, 2) under weights (K, N)."""
    count, lags = coefficients.shape[:2]
    means = (weights @ coefficients.reshape(count, 4 * lags)).T / weights.sum(axis=1)
    return Fits.of(dict(zip(omegas(lags), means, strict=True)), len(weights))


def corrected_for_cleaning(fits: Fits, reduced: Reduced, b: float, response: Floats) -> Fits:
    """Correct the mean Ω of K fits, given the sample's B and its mean cleaning response."""
    names = omegas(reduced.lags)
    count = len(fits.criterion)
    omega = np.stack([fits.values[name] for name in names], axis=1).reshape(count, -1, 2, 2)
    # The covariance of a typical participant's innovations, with the mediator's variance at 1.
    shared = np.median(reduced.b0) - b
    own = np.median(reduced.noise_ratio)
    innovations = np.array([[1, shared], [shared, shared**2 + own**2]])
    corrected = corrected_omega(omega, innovations, response).reshape(count, -1)
    return Fits.of(dict(zip(names, corrected.T, strict=True)), count)
