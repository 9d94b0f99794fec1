"""The output of nested latent draws, as a continuous part or a law on the integers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import special

from distalg.core.calls import Call
from distalg.core.node import cached
from distalg.numeric.curves import at_point
from distalg.numeric.discrete import Integers
from distalg.numeric.effort import refusal
from distalg.numeric.fitted import Costly
from distalg.numeric.floats import Array, tidy
from distalg.numeric.knots import Knots, bump, joined, knots_at, thinned
from distalg.numeric.latent.model import Model
from distalg.numeric.latent.nesting import (
    Integral,
    Level,
    Sign,
    breaks_of,
    is_possible,
    levels_for,
    rows_of,
)
from distalg.numeric.latent.solving import zeros
from distalg.numeric.latent.variables import Point, Variable
from distalg.numeric.offsets import Near
from distalg.numeric.partition import is_endless, is_opaque
from distalg.numeric.parts import NESTED_COST

_SHARES = np.linspace(0, 1, 11)[1:-1]
_WIDE_SHARES = special.expit(np.linspace(-9, 9, 25) + 0.1)
_MOVES = np.array([0.0, -1, -0.3, 0.3, 1])
_CLIMBS = 50
_MOST_CORNERS = 300_000


class Marginalised:
    """What a continuous and a discrete output have in common."""

    def __init__(self, model: Model, variables: Sequence[Variable], depth: float) -> None:
        self.model, self.variables = model, variables
        self.depth = min(depth, *(variable.depth for variable in variables))
        self.y = sp.Dummy("y", real=True)
        self._tails = {
            upper: self._probability(model.output > self.y if upper else model.output <= self.y)
            for upper in (False, True)
        }
        whole = self._probability(sp.true)
        self.log_total = float(whole(np.zeros(1), 0.0)[0])
        if np.isnan(self.log_total):
            raise refusal("the probability of an event could not be integrated")
        self.depth += min(self.log_total, 0.0)

    def _probability(self, condition: sp.Basic) -> Integral:
        event = sp.And(self.model.event, condition)
        return Integral(self.variables, event, self.model.weight, self.y, self.depth)

    def _tail(self, base: Array, offset: Array, upper: bool) -> Array:
        base, offset = np.broadcast_arrays(base, offset)
        is_finite = np.isfinite(base + offset)
        result = np.where((base + offset > 0) == upper, -np.inf, 0.0)
        result[is_finite] = self._tails[upper](base[is_finite], offset[is_finite]) - self.log_total
        return np.minimum(result, 0.0)

    @cached
    def _outline(self) -> tuple[float, float, Array]:
        """The lowest and the highest output, and its values at the corners of the draws' space.

        Corners are approached twice, ever closer: a value that keeps moving is an infinite end.
        """
        (values, is_corner), (closer, _) = self._corners(1e-24), self._corners(1e-48)
        if not len(values) or not len(closer):
            return -np.inf, np.inf, np.empty(0)
        size = float(np.median(np.abs(values))) or 1.0
        ends = []
        for way in (-1.0, 1.0):
            first, second = (float(np.max(way * found)) for found in (values, closer))
            is_steady = second < np.inf and abs(second - first) <= 1e-3 * min(
                max(abs(first), size), 1e15
            )
            is_zero = abs(second) < 1e-3 * abs(first) or abs(second) < 1e-40
            ends.append(
                0.0
                if is_zero
                else way * (float(tidy(second, 4 * abs(second))) if is_steady else np.inf)
            )
        is_solved = all(None not in level.solved.values() for level in self._levels)
        if any(not v.is_discrete for v in self.variables) and not (
            is_solved and self.model.output.is_rational_function()
        ):
            ends = [self._climbed(way, end) for way, end in zip((-1.0, 1.0), ends)]
        steady = np.intersect1d(values[is_corner], closer)
        return ends[0], ends[1], np.unique(np.where(np.abs(steady) < 1e-20, 0.0, steady))

    def _corners(self, nudge: float) -> tuple[Array, Array]:
        output, event = self.model.output, self.model.event
        point: Point = {}
        is_corner = np.ones(1, dtype=bool)
        for number, level in enumerate(self._levels):
            variable, count = level.variable, len(is_corner)
            step = nudge ** (1 + number / 2)
            if variable.is_discrete:
                row, x, is_hard = _some_values(variable, point, count, step)
            else:
                cuts, hard = level.cuts(point, count)
                far = np.full((count, 1), 1 / step)
                base = np.hstack([cuts.base, cuts.base, 0 * far, 0 * far])
                change = np.hstack([cuts.change - step, cuts.change + step, -far, far])
                row, column = np.nonzero(np.isfinite(base))
                x = Near(base[row, column], change[row, column])
                is_hard = np.concatenate([hard, hard, [True, True]])[column]
                is_inside = is_possible(variable, x, rows_of(point, row))
                row, is_hard = row[is_inside], is_hard[is_inside]
                x = Near(x.base[is_inside], x.change[is_inside])
            if len(row) > _MOST_CORNERS:
                raise refusal("its latent variables have too many combinations")
            point, is_corner = {**rows_of(point, row), variable.symbol: x}, is_corner[row] & is_hard
        values = at_point(output, point).total + 0 * is_corner
        is_kept = (at_point(event, point).total > 0) & ~np.isnan(values)
        return values[is_kept], is_corner[is_kept]

    @cached
    def _levels(self) -> list[Level]:
        output = self.model.output
        guards = breaks_of(self.model.event) + breaks_of(output)
        if not output.has(Call, sp.floor, sp.ceiling, sp.Mod):
            guards += [
                Sign(output.diff(v.symbol), True) for v in self.variables if not v.is_discrete
            ]
        return levels_for(self.variables, guards)

    def _grid(self, shares: Array = _SHARES) -> Point:
        """The draws at every combination of these quantiles."""
        point: Point = {}
        count = 1
        for variable in self.variables:
            own = shares if count < 1000 else np.array([0.5])
            row = np.repeat(np.arange(count), len(own))
            point = rows_of(point, row)
            x = variable.quantile(np.tile(own, count), point, False)
            point, count = {**point, variable.symbol: Near(x, 0 * x)}, len(row)
        return point

    def _outputs(self, point: Point) -> Array:
        """The output at points, and NaN at those that the draws or the event rule out."""
        is_kept = at_point(self.model.event, point).total > 0
        for variable in self.variables:
            if not variable.is_discrete:
                is_kept = is_kept & is_possible(variable, point[variable.symbol], point)
        values = at_point(self.model.output, point).total
        return np.where(is_kept & np.isfinite(values), values, np.nan)

    def _climbed(self, way: float, end: float) -> float:
        """An end, moved out to the best that a pattern search finds between the corners."""
        point = self._grid()
        values = way * self._outputs(point)
        if np.isinf(end) or np.isnan(values).all():
            return end
        size = np.nanmax(np.abs(values)) + abs(end)
        moving = [v for v in self.variables if not v.is_discrete][-3:]
        steps = {v.symbol: np.ptp(point[v.symbol].total) / 4 for v in moving}
        choices = np.indices((len(_MOVES) + 2,) * len(moving)).reshape(len(moving), -1)
        for _ in range(_CLIMBS):
            best = float(np.nanmax(values))
            point = rows_of(point, np.full(choices.shape[1], np.nanargmax(values)))
            for variable, choice in zip(moving, choices):
                x = point[variable.symbol].total
                ends = [e.total + 1e-4 * (x - e.total) for e in variable.ends(point)]
                options = np.array([*(x + _MOVES[:, None] * steps[variable.symbol]), *ends])
                x = options[choice, np.arange(len(x))]
                point = {**point, variable.symbol: Near(x, 0 * x)}
            values = way * self._outputs(point)
            if not np.nanmax(values) > best + 1e-3 * size:
                steps = {symbol: step * 0.6 for symbol, step in steps.items()}
        return way * best if best > way * end + 1e-11 * size else end


def _some_values(
    variable: Variable, point: Point, count: int, step: float
) -> tuple[Array, Near, Array]:
    """The ends of a discrete variable's support, and values across its bulk."""
    low, high = (
        np.clip(end.total, -1 / step, 1 / step) + np.zeros(count) for end in variable.ends(point)
    )
    if not variable.parents:
        row, values = variable.listed(point, count, 20.0)
    else:
        row = np.repeat(np.arange(count), 12)
        values = np.minimum(
            np.where(np.abs(low) < 1e15, low, 0.0)[row] + np.tile(np.arange(12), count), high[row]
        )
    values = np.concatenate(
        [
            values,
            np.rint(low) if variable.parents else low,
            np.rint(high) if variable.parents else high,
        ]
    )
    row = np.concatenate([row, np.arange(count), np.arange(count)])
    return row, Near(values, 0 * values), np.ones(len(row), dtype=bool)


class LatentDensity(Marginalised, Costly):
    """A continuous output: its density is an integral with one draw solved for."""

    cost = NESTED_COST

    def __init__(self, model: Model, variables: Sequence[Variable], depth: float) -> None:
        variables, pivot = _with_pivot(model, variables)
        super().__init__(model, variables, depth)
        if is_opaque(model.output):
            self._require_slope(pivot)
        equation = model.output - self.y
        self._density = Integral(
            variables, model.event, model.weight, self.y, depth, equation, pivot
        )
        self.many = 3000 if len(variables) > 2 else 600
        self.spans = np.array([self._outline[:2]])

    def _require_slope(self, pivot: sp.Symbol) -> None:
        """A flat region is a point mass, whose edge in several draws no search is sure to find."""
        point = self._grid(_WIDE_SHARES)
        beside = {**point, pivot: Near(point[pivot].total * 1.0001)}
        if (self._outputs(point) == self._outputs(beside))[point[pivot].total != 0].any():
            raise refusal(
                "a function of several continuous draws cannot be traced, and has flat parts. "
                "Write it with distalg's or NumPy's functions"
            )

    @cached
    def knots(self) -> Knots:
        point = self._grid()
        cloud = self._outputs(point)
        if np.isfinite(cloud).sum() <= 3:
            cloud = at_point(self.model.output, point).total
        cloud = np.clip(cloud[np.isfinite(cloud)], *self.ends)
        bulk = bump(*np.quantile(cloud, [0.25, 0.5, 0.75]))
        return thinned(joined([knots_at(self._outline[2]), knots_at(self.ends), bulk]))

    def _direct_density(self, base: Array, offset: Array) -> Array:
        shape = np.broadcast(base, offset).shape
        return self._density(base, offset).reshape(shape) - self.log_total

    def _direct_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        for end, beyond in zip(self.ends, (-np.inf, np.inf)):
            base = np.where((base == end) & (offset == 0), beyond, base)
        return self._tail(base, offset, upper)


def _with_pivot(model: Model, variables: Sequence[Variable]) -> tuple[list[Variable], sp.Symbol]:
    """The draw to solve for, and an order in which it follows all that the output depends on."""
    used, y = model.output.free_symbols, sp.Dummy(real=True)
    options = []
    for place, variable in enumerate(variables):
        later = {variable.symbol}
        for other in variables[place + 1 :]:
            later |= {other.symbol} if other.parents & later else set()
        steps = model.output.atoms(sp.floor, sp.ceiling, sp.Mod)
        is_smooth = not any(variable.symbol in step.free_symbols for step in steps)
        if not variable.is_discrete and used & later == {variable.symbol} and is_smooth:
            roots = zeros(model.output - y, variable.symbol)
            rank = 3 + is_endless(model.output) if roots is None else len(roots)
            options.append((rank, -place, variable.symbol, later))
    if not options:
        raise refusal("its value cannot be solved for any of its continuous draws")
    _, _, pivot, later = min(options, key=lambda option: option[:2])
    return sorted(variables, key=lambda variable: variable.symbol in later), pivot


class LatentIntegers(Marginalised, Integers):
    """An output that is a whole number."""

    def __init__(self, model: Model, variables: Sequence[Variable], depth: float) -> None:
        super().__init__(model, variables, depth)
        if model.output == variables[-1].symbol and model.event is sp.true:
            solved = model.output - self.y, model.output
            self._mass = Integral(variables, sp.true, model.weight, self.y, self.depth, *solved)
        else:
            self._mass = self._probability(sp.Eq(model.output, self.y))
        self.low, self.high = (float(np.rint(end)) for end in self._outline[:2])

    def log_mass(self, k: Array) -> Array:
        result = np.full(np.shape(k), -np.inf)
        values, place = np.unique(k[np.isfinite(k)], return_inverse=True)
        result[np.isfinite(k)] = self._mass(values, 0.0)[place] - self.log_total
        return result

    def log_tail(self, k: Array, upper: bool) -> Array:
        values, place = np.unique(k, return_inverse=True)
        return self._tail(values, 0.0, upper)[place].reshape(np.shape(k))
