"""The single-level model, which the group level can refit from the stored series."""

from dataclasses import dataclass
from decimal import Decimal

from bids_gma.errors import UsageError
from bids_gma.methods import FIRST_LEVELS
from bids_gma.model.limits import MAX_GRID_POINTS, MAX_LAGS
from bids_gma.settings.option import Takes, option
from bids_gma.settings.values import count, number


def _grid(grid: tuple[float, float, float]) -> tuple[float, float, float]:
    low, high, step = grid
    if not (-1 < low < high < 1 and 0 < step <= high - low + 1e-12):
        raise UsageError(
            "--delta-grid needs -1 < MIN < MAX < 1 and a positive STEP no larger than the range, "
            f"not {low:g} {high:g} {step:g}."
        )
    if (high - low) / step >= MAX_GRID_POINTS:
        raise UsageError(
            f"--delta-grid is over the limit of {MAX_GRID_POINTS:,} points. Use a larger STEP."
        )
    return grid


# fmt: off
@dataclass(frozen=True)
class Model:
    """The errors' VAR, how it is fitted, and at which δ."""

    lags: int = option(2, "order of the errors' VAR", "P", parse=count(0, MAX_LAGS))
    first_level: str = option(
        "gls", "closed-form is the paper's Theorem 2 and gives the R package's numbers",
        choices=tuple(FIRST_LEVELS))
    delta_grid: tuple[float, float, float] = option(
        (-0.9, 0.9, 0.05), "the values of delta in the tables; the group level searches "
        "continuously between its ends", "MIN MAX STEP", parse=number(-2, 2, strict=True),
        takes=Takes.FIXED, finish=_grid)

    @property
    def deltas(self) -> tuple[float, ...]:
        """The grid's points, in decimal arithmetic so that 0 and 0.3 are hit exactly."""
        low = Decimal(repr(self.delta_grid[0]))
        high = Decimal(repr(self.delta_grid[1]))
        step = Decimal(repr(self.delta_grid[2]))
        n_points = int((high - low) / step) + 1
        return tuple(float(low + k * step) + 0.0 for k in range(n_points))
