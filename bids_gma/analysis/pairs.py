"""Correct AB's p-values across several analyses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bids_gma.model.algebra import Floats

COLUMNS = ("method", "AB", "ci_lower", "ci_upper", "p_value")


def indirect_effects(
    estimates: pd.DataFrame, n_fitted: Mapping[str, int], n_families: int
) -> pd.DataFrame:
    """Take each method's AB from an ``estimates`` table, given how many resamples it fitted.

    With no resample beyond zero, the bootstrap says only that p is below 2/(resamples + 1), which
    no correction across many pairs could pass. Such a p is continued by the t distribution of the
    estimate over its standard error, if that is smaller.
    """
    rows = estimates[estimates["parameter"] == "AB"].rename(columns={"estimate": "AB"})
    ab = rows["AB"].to_numpy(float)
    se = rows["se"].to_numpy(float)
    p = rows["p_value"].to_numpy(float)
    least = np.array([2 / (n_fitted.get(method, 0) + 1) for method in rows["method"]])
    with np.errstate(all="ignore"):
        tail = 2 * stdtr(n_families - 1, -np.abs(ab / se))
    continued = np.where(np.isclose(p, least, rtol=1e-9, atol=0), np.fmin(p, tail), p)
    return rows.assign(p_value=continued)[list(COLUMNS)]


def corrected(effects: pd.DataFrame) -> pd.DataFrame:
    """Add Benjamini and Hochberg's ``p_fdr`` and Holm's ``p_fwe``, within each method."""
    from scipy.stats import false_discovery_control

    tested = effects.dropna(subset="p_value").groupby("method")["p_value"]
    return effects.assign(
        p_fdr=tested.transform(lambda p: false_discovery_control(p.to_numpy())),
        p_fwe=tested.transform(lambda p: _holm(p.to_numpy())),
    )


def _holm(p: Floats) -> Floats:
    order = np.argsort(p)
    steps = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    result: Floats = np.minimum(steps, 1)[np.argsort(order)]
    return result
