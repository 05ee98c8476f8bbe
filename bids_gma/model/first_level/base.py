"""The interface of the first levels, and why a participant cannot be fitted."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from bids_gma.errors import DataError
from bids_gma.model.algebra import Flags, Floats, triangular_across
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.first_level.reduced import Reduced

# A column counts as a combination of others when they leave less than this share of its norm.
_COLLINEAR = 1e-10
_SPARE_ROWS = 6


class FirstLevel(ABC):
    """A way to fit each participant, for a whole batch of them at once."""

    frees_z_lags = False  # whether Z's lags get coefficients of their own

    @abstractmethod
    def solve(self, gram: Gram) -> Reduced:
        """Fit participants who are not ``unfit``. One whose fit fails gets NaN for ``a``."""

    def fit(self, gram: Gram, names: Sequence[str] = ()) -> Reduced:
        """Fit every participant, or raise for the first who cannot be fitted."""
        reasons = self.unfit(gram)
        if not reasons:
            reduced = self.solve(gram)
            reasons = dict.fromkeys(
                np.flatnonzero(np.isnan(reduced.a)).tolist(),
                "The fit does not settle. Remove the series' means and drifts first.",
            )
        if reasons:
            first = min(reasons)
            reason = reasons[first]
            raise DataError(f"Participant {names[first]}: {reason}" if names else reason)
        return reduced

    def unfit(self, gram: Gram) -> dict[int, str]:
        """Map each participant who cannot be fitted to the reason."""
        p = gram.lags
        needed = 3 * p + _SPARE_ROWS
        plain = _dependent(gram.now)
        lagged = _dependent(gram.factor)
        checks = [
            (plain[:, 0], "The treatment is zero at every usable volume."),
            (plain[:, 1], "The mediator is flat, or an exact multiple of the treatment."),
            (plain[:, 2], "The outcome is flat, or an exact mix of treatment and mediator."),
            (
                self.frees_z_lags & lagged[:, [*range(p), 3 * p]].any(axis=1),
                "The treatment is an exact combination of its own lags, so the closed form "
                "cannot estimate its effect. Use the gls first level or fewer lags.",
            ),
            (
                lagged[:, [*range(p, 3 * p), -2, -1]].any(axis=1),
                "The mediator or the outcome is predicted exactly by earlier volumes, so there "
                "is no noise to model. Use unfiltered series or fewer lags.",
            ),
        ]
        reasons = {
            int(index): f"Only {gram.n[index]:.0f} volumes are usable, and lag order {p} needs "
            f"at least {needed}. Use fewer lags or censor less."
            for index in np.flatnonzero(gram.n < needed)
        }
        for failed, reason in checks:
            for index in np.flatnonzero(failed):
                reasons.setdefault(int(index), reason)
        return reasons


def _dependent(columns: Floats) -> Flags:
    """Mark the columns (N, K) that are combinations of those before them."""
    left = np.diagonal(triangular_across(columns.T.copy()))
    result: Flags = ~(left > _COLLINEAR * np.linalg.norm(columns, axis=1))
    return result
