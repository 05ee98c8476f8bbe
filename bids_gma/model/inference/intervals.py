"""Standard errors, intervals and p-values from bootstrap draws.

``scipy.stats.bootstrap`` would refit a full jackknife for BCa, which is quadratic in N, and gives
NaN if one draw is NaN. The tests compare the two where both apply.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bids_gma.model.algebra import Floats

TABLE_COLUMNS = ("parameter", "estimate", "se", "ci_lower", "ci_upper", "p_value")


class Uncertainty(NamedTuple):
    """What the draws say of one parameter; NaN where they say nothing."""

    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan


def uncertainty(
    estimate: float, draws: Floats, level: float, jackknife: Floats | None = None
) -> Uncertainty:
    """Give the percentile interval, or BCa's if there is a jackknife.

    Failed draws are NaN. When they are the majority the rest are no fair sample, and there is no
    answer.

    >>> uncertainty(2.0, np.arange(-1.0, 100.0), 0.9)[1:3]
    (4.0, 94.0)
    """
    good = draws[~np.isnan(draws)]
    if len(good) < max(2, len(draws) / 2) or math.isnan(estimate):
        return Uncertainty()
    tails = np.array([50 - 50 * level, 50 + 50 * level]) / 100
    if jackknife is not None:
        tails = _bca_levels(estimate, good, jackknife[~np.isnan(jackknife)], tails)
    lower, upper = np.quantile(good, tails).tolist()
    smaller_tail = int(min((good <= 0).sum(), (good >= 0).sum()))
    p_value = min(1.0, 2 * (1 + smaller_tail) / (len(good) + 1))
    return Uncertainty(float(good.std(ddof=1)), lower, upper, p_value)


def _bca_levels(estimate: float, draws: Floats, jackknife: Floats, tails: Floats) -> Floats:
    """Move the ``tails`` for the draws' bias and the jackknife's skew (Efron 1987)."""
    below = ((draws < estimate).sum() + (draws <= estimate).sum()) / 2
    bias = ndtri(np.clip(below, 0.5, len(draws) - 0.5) / len(draws))
    acceleration = 0.0
    if len(jackknife) > 1 and np.ptp(jackknife) > 0:
        influence = (jackknife.mean() - jackknife) / np.ptp(jackknife)
        acceleration = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
    z = bias + ndtri(tails)
    levels: Floats = ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-9))
    return levels
