"""Find the δ that maximises a criterion, for many resamples at once.

The criterion need not have one peak, so the range is scanned first. Points 0.2 apart are halved,
twice, wherever a peak could hide, and then every peak that could be the highest is refined.
"""

from collections.abc import Callable

import numpy as np

from bids_gma.model.algebra import Flags, Floats, Indices

# The values of the problems with the given indices, each at its own δ.
Criterion = Callable[[Indices, Floats], Floats]

_FINEST_STEP = 0.05
_STRIDES = (4, 2, 1)
_CONTENDER = 2.0  # log-likelihood units below the best at which a stretch is still looked into
_ROUGHNESS = 0.1  # how far off the rough criterion may be
_GOLDEN = (3 - 5**0.5) / 2
_MAX_REFINEMENTS = 100


def maximise(
    rough: Criterion, exact: Criterion, count: int, bounds: tuple[float, float], tolerance: float
) -> tuple[Floats, Flags]:
    """Give each problem's δ (K,), or NaN if its criterion fails, and whether it is on a bound.

    The ``rough`` criterion only says where to climb the ``exact`` one.
    """
    low, high = bounds
    widest_steps = max(1, int(np.ceil((high - low) / _FINEST_STEP / _STRIDES[0] - 1e-9)))
    grid, spacing = np.linspace(low, high, _STRIDES[0] * widest_steps + 1, retstep=True)
    values, failed = _scan(rough, count, grid)

    padded = np.pad(values, ((0, 0), (1, 1)), mode="reflect")
    left, right = padded[:, :-2], padded[:, 2:]
    # Between grid points a peak rises by less than it falls to its lower neighbour.
    reach = 2 * values - np.minimum(left, right) + _ROUGHNESS
    peaks = (values >= left) & (values >= right) & np.isfinite(reach) & ~failed[:, None]
    rows, at = np.nonzero(peaks & (reach >= values.max(axis=1, keepdims=True)))
    shift = ((right - left) / (2 * values - left - right) / 2)[rows, at]
    guess = grid[at] + spacing * np.nan_to_num(shift)  # the vertex of a parabola
    x, f, inner = _bracket(exact, rows, guess, bounds, spacing)
    _refine(exact, rows, x, f, inner, tolerance)

    delta = np.full(count, np.nan)
    order = np.lexsort((-f[1], rows))
    winners = order[np.unique(rows[order], return_index=True)[1]]
    delta[rows[winners]] = x[1, winners]
    delta[rows[~np.isfinite(f).all(axis=0)]] = np.nan
    return delta, (delta == low) | (delta == high)


def _bracket(
    criterion: Criterion, rows: Indices, guess: Floats, bounds: tuple[float, float], spacing: float
) -> tuple[Floats, Floats, Indices]:
    """Walk uphill to x, f (3, peaks) whose middle is highest; also say which are off the bounds."""
    step = spacing / 8
    centre = np.clip(guess, bounds[0] + step, bounds[1] - step)
    x = np.clip(centre + step * np.array([[-1.5], [0], [1.5]]), *bounds)
    f = criterion(np.tile(rows, 3), x.ravel()).reshape(3, -1)
    while True:
        # Turn each triple so that its higher end comes last.
        turn = f[0] > f[2]
        x[:, turn], f[:, turn] = x[::-1, turn], f[::-1, turn]
        rising = f[2] > f[1]
        walk = np.flatnonzero(rising & ~np.isin(x[2], bounds))
        if not walk.size:
            break
        further = np.clip(3 * x[2, walk] - 2 * x[1, walk], *bounds)
        x[:, walk] = x[1, walk], x[2, walk], further
        f[:, walk] = f[1, walk], f[2, walk], criterion(rows[walk], further)
    # Where the bound is highest, the peak is still an inner one if the criterion rises from there.
    edge = np.flatnonzero(rising)
    inside = x[2, edge] + np.sign(x[1, edge] - x[2, edge]) * step / 50
    value = criterion(rows[edge], inside)
    stays = value <= f[2, edge]
    x[1, edge] = np.where(stays, x[2, edge], inside)
    f[1, edge] = np.maximum(value, f[2, edge])
    turn = x[0] > x[2]
    x[:, turn], f[:, turn] = x[::-1, turn], f[::-1, turn]
    return x, f, np.setdiff1d(np.arange(len(rows)), edge[stays])


def _scan(criterion: Criterion, count: int, grid: Floats) -> tuple[Floats, Flags]:
    """Give the values on the grid (K, G), −∞ where they were not needed, and the failures (K,)."""
    values = np.full((count, len(grid)), -np.inf)
    wanted = np.zeros(values.shape, dtype=bool)
    wanted[:, :: _STRIDES[0]] = True
    failed = np.zeros(count, dtype=bool)
    for stride in _STRIDES:
        # Ordered by δ, so that the problems of a batch converge together.
        at, rows = np.nonzero(wanted.T)
        found = criterion(rows, grid[at])
        failed[rows[~np.isfinite(found)]] = True
        values[rows, at] = np.where(np.isfinite(found), found, -np.inf)
        known = values[:, ::stride]
        padded = np.pad(known, ((0, 0), (1, 1)), constant_values=-np.inf)
        promising = (known > padded[:, :-2]) & (known >= padded[:, 2:])
        promising |= known > known.max(axis=1, keepdims=True) - _CONTENDER
        wanted[:] = False
        if stride > 1:
            wanted[:, stride // 2 :: stride] = promising[:, :-1] | promising[:, 1:]
    return values, failed


def _refine(
    criterion: Criterion, rows: Indices, x: Floats, f: Floats, active: Indices, tolerance: float
) -> None:
    """Narrow the brackets x, f (3, peaks) in place, by parabolas through the three best points.

    scipy's batched ``find_minimum`` evaluates the bracket again and stops only when it is narrow,
    which took 7 evaluations on a typical peak, where this takes one or two.
    """
    near_x, near_f = x.copy(), f.copy()
    for step in range(_MAX_REFINEMENTS):
        x0, x1, x2 = near_x[:, active]
        f0, f1, f2 = near_f[:, active]
        slope = (f1 - f0) / (x1 - x0)
        bend = ((f2 - f1) / (x2 - x1) - slope) / (x2 - x0)
        vertex = (x0 + x1) / 2 - slope / bend / 2
        low, best, high = x[:, active]
        trusted = (bend < 0) & (vertex > low) & (vertex < high)
        # The parabola must rest on close points before its agreement means anything.
        close = np.abs((x0 - best) * (x2 - best)) < tolerance
        agrees = trusted & close & (np.abs(vertex - best) < tolerance)
        settled = agrees | (high - low < 3 * tolerance)
        wider = np.where(high - best > best - low, high, low) - best
        trial = np.where(trusted & (step < 6 or step % 2 == 1), vertex, best + _GOLDEN * wider)
        nudge = np.sign(wider) * np.minimum(10 * tolerance, np.abs(wider) / 2)
        trial = np.where(np.abs(trial - best) < tolerance, best + nudge, trial)[~settled]
        active = active[~settled]
        if not active.size:
            return
        value = criterion(rows[active], trial)
        better = value > f[1, active]
        side = np.where(trial > x[1, active], 2, 0)
        # The loser of the trial and the best so far becomes an end of the bracket.
        end = np.where(better, 2 - side, side)
        for points, near, new in ((x, near_x, trial), (f, near_f, value)):
            loser = np.where(better, points[1, active], new)
            points[1, active] = np.where(better, new, points[1, active])
            points[end, active] = loser
            worst = np.where(near_f[0, active] < near_f[2, active], 0, 2)
            near[worst, active] = loser
            near[1, active] = points[1, active]
