"""One participant's table and diagnostics."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bids_gma.methods import fit_first_level
from bids_gma.model.algebra import Floats
from bids_gma.model.diagnostics.residuals import autocorrelations
from bids_gma.model.first_level.gram import Gram, Run
from bids_gma.model.first_level.omega import companion_radius, own_var
from bids_gma.model.inference.intervals import TABLE_COLUMNS
from bids_gma.model.inference.single_level import infer


def sensitivity_table(
    runs: Sequence[Run], *, lags: int, first_level: str, deltas: Sequence[float], nuisance_rank: int
) -> pd.DataFrame:
    """Fit at every δ, counting the nuisance columns removed beforehand against the data."""
    fit = fit_first_level(Gram.of([runs], lags), first_level)
    keys, table = infer(fit, np.array(deltas), nuisance_rank)
    index = {"delta": np.repeat(deltas, len(keys)), "parameter": [*map(str, keys)] * len(deltas)}
    return pd.DataFrame(index | dict(zip(TABLE_COLUMNS[1:], table.reshape(-1, 5).T, strict=True)))


def spectral_radius(runs: Sequence[Run], *, lags: int, first_level: str) -> float:
    """Measure the persistence of the fitted VAR, which is stationary below 1."""
    return float(companion_radius(own_var(fit_first_level(Gram.of([runs], lags), first_level)))[0])


def whitening(runs: Sequence[Run], *, lags: int, first_level: str) -> tuple[Floats, Floats, float]:
    """Give the residuals' autocorrelations before and after the VAR, and white noise's bound."""
    reach = max(10, lags + 4)
    without_var = fit_first_level(Gram.of([runs], 0), first_level)
    with_var = fit_first_level(Gram.of([runs], lags), first_level)
    before = autocorrelations(runs, without_var, reach)
    after = autocorrelations(runs, with_var, reach)
    return before, after, 1.96 / np.sqrt(sum(run.retained.sum() for run in runs))
