"""What the fit leaves over time, and whether that is white noise."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.base import FirstLevel
from bids_gma.model.first_level.gram import Gram, Run, lagged_rows, usable_rows
from bids_gma.model.first_level.reduced import Reduced

_EXTRA_LAGS = 6  # that the whiteness test looks at, past the highest order


def autocorrelations(runs: Sequence[Run], fit: Reduced, max_lag: int) -> Floats:
    """Correlate one participant's residuals of M and R with their past: (max_lag, 2)."""
    products, _ = lagged_products(runs, residual_weights(fit)[0], max_lag)
    own = np.diagonal(products, axis1=1, axis2=2)
    result: Floats = own[1:] / own[0]
    return result


def residual_weights(fit: Reduced) -> Floats:
    """Find what turns a row into the innovations of M and R: (N, 3p + 3, 2)."""
    count = len(fit.a)
    effects = np.stack([fit.a, fit.total], axis=1)[:, None]
    now = np.concatenate([-effects, np.tile(np.eye(2), (count, 1, 1))], axis=1)
    past = -fit.pi @ now[:, None]
    if fit.z_lag_factor is None:
        past[:, :, 0] = -(effects[:, None] @ past[:, :, 1:])[:, :, 0]  # tied to Φ by the model
    return np.concatenate([past.swapaxes(1, 2).reshape(count, 3 * fit.lags, 2), now], axis=1)


def lagged_products(runs: Sequence[Run], weights: Floats, max_lag: int) -> tuple[Floats, Floats]:
    """Sum e_t·e'_{t−k} for k = 0…max_lag within runs, (max_lag + 1, 2, 2), and count the pairs."""
    lags = len(weights) // 3 - 1
    products = np.zeros((max_lag + 1, 2, 2))
    pairs = np.zeros(max_lag + 1)
    for run in runs:
        usable = usable_rows(run.retained, lags)
        padded = np.zeros((max_lag + len(usable), 3))
        padded[max_lag:][usable, :2] = lagged_rows(run, lags) @ weights
        padded[max_lag:, 2] = usable
        shifted = padded[max_lag - np.arange(max_lag + 1)[:, None] + np.arange(len(usable))]
        sums = padded[max_lag:].T @ shifted
        products += sums[:, :2, :2]
        pairs += sums[:, 2, 2]
    return products, pairs


def compare_orders(
    participants: Sequence[Sequence[Run]], highest: int, first_level: FirstLevel
) -> Floats:
    """Give AIC, BIC and the whiteness p-value at orders 0…highest: (3, orders, participants).

    Every order is fitted to the same rows, those usable at the highest. Participants who have too
    few of them are left out.
    """
    gram = Gram.of(participants, highest)
    kept = np.setdiff1d(np.arange(len(gram.n)), list(first_level.unfit(gram)))
    gram = gram.take(kept)
    evidence = np.empty((3, highest + 1, len(kept)))
    if not len(kept):
        return evidence
    max_lag = highest + _EXTRA_LAGS
    for order in range(highest + 1):
        fit = first_level.fit(gram.at_lower_order(order))
        n_parameters = 2 * fit.n_coefficients + 3
        evidence[0, order] = -2 * fit.log_likelihood + 2 * n_parameters
        evidence[1, order] = -2 * fit.log_likelihood + np.log(fit.n) * n_parameters
        products = np.empty((len(kept), max_lag + 1, 2, 2))
        pairs = np.empty((len(kept), max_lag + 1))
        for row, weights in enumerate(residual_weights(fit)):
            runs = participants[int(kept[row])]
            products[row], pairs[row] = lagged_products(runs, weights, max_lag)
        evidence[2, order] = _portmanteau(products, pairs, order)
    return evidence


def _portmanteau(products: Floats, pairs: Floats, order: int) -> Floats:
    """Test residuals for whiteness, by the two-series Ljung–Box statistic: p-values (N,)."""
    whiten = np.linalg.inv(np.linalg.cholesky(products[:, :1]))
    squares = ((whiten @ products[:, 1:] @ whiten.swapaxes(2, 3)) ** 2).sum(axis=(2, 3))
    statistic = (squares * pairs[:, :1] ** 2 / np.maximum(pairs[:, 1:], 1)).sum(axis=1)
    p_values: Floats = chdtrc(4 * (squares.shape[1] - order), statistic)
    return p_values
