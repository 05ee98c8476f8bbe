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
    below, above = int((good <= 0).sum()), int((good >= 0).sum())
    p_value = 2 * (1 + min(below, above)) / (len(good) + 1)
    if jackknife is not None:
        bca = _Bca.of(estimate, good, jackknife[~np.isnan(jackknife)])
        tails = bca.moved(tails)
        if below and above:  # else p is only a bound
            shares = np.array([1 + below, len(good) - above]) / (len(good) + 1)
            shares = shares.clip(0.5 / len(good), 1 - 0.5 / len(good))
            lower_tail, upper_end = bca.nominal(shares)
            p_value = 2 * float(min(lower_tail, 1 - upper_end))
    lower, upper = np.quantile(good, tails).tolist()
    return Uncertainty(float(good.std(ddof=1)), lower, upper, min(1.0, p_value))


def agreeing_with_p(found: Uncertainty, draws: Floats, level: float) -> Uncertainty:
    """Keep an interval from excluding zero when its p-value does not.

    The p-value counts the sample as one more draw, so for one or two counts of draws beyond zero
    it is the stricter. The interval then reaches to the nearest of those draws. With so few draws
    that no p could pass, the p-value says nothing, and the interval stands.

    >>> draws = np.arange(-4.5, 195.0)
    >>> found = uncertainty(95.0, draws, 0.95)
    >>> round(found.lower, 3), round(found.p_value, 2), agreeing_with_p(found, draws, 0.95).lower
    (0.475, 0.06, -0.5)
    """
    alpha, least_p = round(1 - level, 12), 2 / (np.isfinite(draws).sum() + 1)
    if found.p_value < alpha or least_p >= alpha:
        return found
    if found.lower > 0 and (draws <= 0).any():
        return found._replace(lower=float(draws[draws <= 0].max()))
    if found.upper < 0 and (draws >= 0).any():
        return found._replace(upper=float(draws[draws >= 0].min()))
    return found


class _Bca(NamedTuple):
    """The draws' bias and the jackknife's skew (Efron 1987)."""

    bias: float
    acceleration: float

    @classmethod
    def of(cls, estimate: float, draws: Floats, jackknife: Floats) -> "_Bca":
        below = ((draws < estimate).sum() + (draws <= estimate).sum()) / 2
        bias = ndtri(np.clip(below, 0.5, len(draws) - 0.5) / len(draws))
        acceleration = 0.0
        if len(jackknife) > 1 and np.ptp(jackknife) > 0:
            influence = (jackknife.mean() - jackknife) / np.ptp(jackknife)
            acceleration = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
        return cls(float(bias), float(acceleration))

    def moved(self, levels: Floats) -> Floats:
        """Give the quantiles of the draws at which an interval with these ``levels`` ends."""
        z = self.bias + ndtri(levels)
        quantiles: Floats = ndtr(self.bias + z / np.maximum(1 - self.acceleration * z, 1e-9))
        return quantiles

    def nominal(self, quantiles: Floats) -> Floats:
        """Invert ``moved``."""
        w = ndtri(quantiles) - self.bias
        levels: Floats = ndtr(w / np.maximum(1 + self.acceleration * w, 1e-9) - self.bias)
        return levels
