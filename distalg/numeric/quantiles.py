"""The generalised inverse of a measure's tails."""

import numpy as np

from distalg.numeric.curves.roots import solve
from distalg.numeric.floats import EPS, Array, log_complement
from distalg.numeric.parts.discrete import is_reached
from distalg.numeric.parts.measure import Measure

_MULTIPLES = np.array([-8.0, -3, -1, 0, 1, 3, 8])
_OUTWARD = 4.0 ** np.array([2, 3, 5, 8, 13, 24, 60])
_MANY = 20_000  # From this many points on, a first pass on some of them narrows the brackets.


def quantiles(measure: Measure, q: Array, upper: bool, depth: float) -> Array:
    """The smallest x with `cdf(x) >= q`, or with `sf(x) <= q` if `upper`, for 0 < q < 1."""
    result = measure.terms[0][1].quantile(q, upper) if len(measure.terms) == 1 else None
    if result is None:
        return _QuantileSearch(measure, depth).find(q, upper)
    if (is_unknown := np.isnan(result)).any():
        result[is_unknown] = _QuantileSearch(measure, depth).find(q[is_unknown], upper)
    return result


class _QuantileSearch:
    """Brackets from a grid that holds the atoms and the ends of gaps, and then a root finder."""

    def __init__(self, measure: Measure, depth: float) -> None:
        self.measure = measure
        self.stops = self._stops(depth)
        grid = [self.stops, [-np.inf, np.inf]]
        if measure.continuous:
            position, width, _ = measure.continuous[1].cuts
            width = np.where(np.isfinite(width), width, 0.0)
            outward = max(width.max(), position[-1] - position[0]) * _OUTWARD
            grid += [position[0] - outward, position[-1] + outward]
            grid.append((position[:, None] + width[:, None] * _MULTIPLES).ravel())
        self.grid = np.unique(np.concatenate(grid))

    def _stops(self, depth: float) -> Array:
        """The points at which a tail stops changing, or jumps."""
        stops = [np.array(self.measure.ends)]
        if self.measure.continuous:
            stops.append(self.measure.continuous[1].spans.ravel())
        for _, part in self.measure.discrete:
            table = part.table(min(depth, 50.0))
            stops.append(np.empty(0) if table is None else table.values)
        return np.concatenate(stops)

    def find(self, q: Array, upper: bool) -> Array:
        if len(q) >= _MANY:
            some = np.sort(q[:: len(q) // 2000])
            self.grid = np.union1d(self.grid, self.find(some, upper))
        result = np.empty(len(q))
        is_large = q > 0.5
        for chosen, side in ((~is_large, upper), (is_large, not upper)):
            if chosen.any():
                result[chosen] = self._on_side(q[chosen], upper, side)
        return result

    def _on_side(self, q: Array, upper: bool, side: bool) -> Array:
        """The search runs on the tail that is the smaller one, which `side` names."""
        measure, grid = self.measure, self.grid
        way = -1.0 if side else 1.0
        target = np.log(q if side == upper else 1 - q)

        def rising(x: Array) -> Array:
            return way * measure.log_tail(x, 0.0, side)

        lowest, highest = ([0.0], [np.inf]) if side else ([-np.inf], [0.0])
        levels = np.maximum.accumulate(np.concatenate([lowest, rising(grid[1:-1]), highest]))
        if np.isnan(levels).any():
            return np.full(len(q), np.nan)
        place = np.clip(np.searchsorted(levels, way * target), 1, len(grid) - 1)
        tails = np.exp(way * levels if side == upper else log_complement(way * levels))
        # A stop whose tail is q but for rounding is the answer, and not the far side of its gap.
        first = np.searchsorted(levels, levels[place - 1] - 1e-13 * np.abs(levels[place - 1]))
        first = np.where(np.isfinite(levels[place - 1]), first, place - 1)
        first = np.where(np.isin(grid[first], self.stops), first, place - 1)
        is_tie = np.isin(grid[first], self.stops) & (first > 0)
        is_tie[is_tie] = is_reached(q[is_tie], tails[place - 1][is_tie], float(not upper))
        is_tie &= np.abs(tails[place - 1] - q) * 1000 < np.minimum(q, 1 - q)
        result = np.where(is_tie, grid[first], grid[place])
        just_before = levels.copy()
        if measure.discrete:
            just_before[1:-1] = way * measure.log_tail_before(grid[1:-1], side)
        is_open = ~is_tie & ~(just_before[place] < way * target)
        index, goal = place[is_open], way * target[is_open]
        result[is_open] = solve(
            lambda x, i: rising(x) - goal[i],
            grid[index - 1],
            grid[index],
            levels[index - 1] - goal,
            levels[index] - goal,
            4 * EPS * np.abs(goal) if len(measure.terms) == 1 and measure.continuous else 0.0,
        )
        for _, part in measure.discrete:
            atom = part.nearest_atom(result)
            result = np.where(np.abs(atom - result) <= 8 * EPS * np.abs(atom), atom, result)
        return result
