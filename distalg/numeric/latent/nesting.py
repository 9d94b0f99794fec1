"""Nested integrals and sums over latent draws, for many values of the output at once."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.core.scalars import from_float
from distalg.numeric.curves.curve import at_point, log_size, value_at
from distalg.numeric.curves.offset_floats import OffsetFloat, side_by_side
from distalg.numeric.floats import Array, blocks, log_product, log_sum_by
from distalg.numeric.integration.quadrature import ascending, gaps_between, integrate
from distalg.numeric.latent.levels import Breakpoint, Level, breaks_of, levels_for
from distalg.numeric.latent.scanning import scan
from distalg.numeric.latent.variables import (
    Closed,
    LatentVariable,
    Parameterised,
    Point,
    as_columns,
    rows_of,
)
from distalg.numeric.operations.tabulation import evaluate_exactly
from distalg.numeric.parts.images import partition_on
from distalg.numeric.work_limit import MOST_INTEGRALS, refusal, spend
from distalg.symbolic.branches import STEPS

_FIRST_FLOOR = -38.0


def holds_at(event: sp.Basic, point: Point, discrete: set[sp.Symbol]) -> Array:
    """Whether an event holds. Its tests of discrete draws alone are in exact fractions."""
    holds = np.True_
    for factor in sp.And.make_args(event):
        if factor.free_symbols <= discrete and factor.free_symbols:
            values = {s: point[s].total for s in factor.free_symbols}
            holds = holds & evaluate_exactly(factor, values)
        else:
            holds = holds & (at_point(factor, point).total > 0)
    return holds


def log_size_at(expression: sp.Expr, point: Point) -> Array:
    return log_size(expression, lambda part: value_at(part, point))[1]


def has_divisor(expression: sp.Expr) -> bool:
    return any(part.exp.is_negative for part in expression.atoms(sp.Pow) if part.free_symbols)


def in_order(cuts: OffsetFloat, is_hard: Array) -> tuple[OffsetFloat, Array, Array]:
    """Cuts from -inf to inf, the gaps between them, and the scale of the features at each."""
    edge = np.full((len(cuts.base), 1), np.inf)
    is_absent = np.isnan(cuts.base)
    base = np.hstack([-edge, np.where(is_absent, np.inf, cuts.base), edge, edge])
    base[is_absent.all(axis=1), -2] = 0.0
    change = np.pad(np.where(is_absent, 0.0, cuts.change), ((0, 0), (1, 2)))
    order = ascending(base, change)
    base, change = (np.take_along_axis(value, order, 1) for value in (base, change))
    gaps = gaps_between(base, change)
    apart = np.pad(np.where(gaps > 0, gaps, np.inf), ((0, 0), (1, 1)), constant_values=np.inf)
    widths = np.minimum(apart[:, 1:], apart[:, :-1])
    return OffsetFloat(base, change), gaps, np.where(np.pad(is_hard, (1, 2))[order], np.inf, widths)


class NestedIntegral:
    """E[weight; event] as a function of `y`, or with an `equation` its density in `y`.

    The equation is an expression that is 0 at the output, and is solved for the `pivot`.
    """

    def __init__(
        self, variables: Sequence[LatentVariable], event: sp.Basic, weight: sp.Expr, y: sp.Symbol,
        depth: float, equation: sp.Expr | None = None, pivot: sp.Symbol | None = None,
    ) -> None:  # fmt: skip
        self.event, self.weight, self.y, self.depth = event, weight, y, depth
        self.equation, self.pivot = equation, pivot
        self._has_pole = has_divisor(weight)
        parts = [event, weight, *([] if equation is None else [equation])]
        needed = set().union(*[part.free_symbols for part in parts])
        self.variables: list[LatentVariable] = []
        for variable in reversed(variables):
            if variable.symbol in needed:
                self.variables.insert(0, variable)
                needed |= variable.parents
        parts += [
            e for v in self.variables if isinstance(v, Parameterised) for e in v.law._arguments
        ]
        self.parts = parts

    def _is_by_intervals(self, variable: LatentVariable) -> bool:
        """The last variable needs no integral if only the event depends on it."""
        is_listed = isinstance(variable, Closed) and variable.is_discrete
        is_listed |= variable.is_discrete and self.event.has(*STEPS)
        is_free = variable.symbol != self.pivot and variable.symbol not in self.weight.free_symbols
        return variable is self.variables[-1] and is_free and not is_listed

    def _is_summed(self, variable: LatentVariable) -> bool:
        return variable.symbol == self.pivot or self._is_by_intervals(variable)

    def require_few_integrals(self) -> None:
        integrals = [v for v in self.variables if not (v.is_discrete or self._is_summed(v))]
        if len(integrals) > MOST_INTEGRALS:
            raise refusal(
                f"it needs an integral over {len(integrals)} continuous latent variables, and the "
                f"limit is {MOST_INTEGRALS}"
            )

    @cached
    def levels(self) -> list[Level]:
        self.require_few_integrals()
        self._mark_steps()
        guards = [] if self.equation is None else [Breakpoint(self.equation, True)]
        guards += [guard for part in self.parts for guard in breaks_of(part)]
        return levels_for(self.variables, guards, list(filter(self._is_summed, self.variables)))

    def _mark_steps(self) -> None:
        """Break a closed draw at the jumps of any floor or remainder of it."""
        continuous = {v.symbol: v for v in self.variables if not v.is_discrete}
        for step in set().union(*[part.atoms(*STEPS) for part in self.parts]):
            if step.free_symbols.isdisjoint(continuous):
                continue
            x, *others = step.free_symbols
            variable = continuous.get(x)
            if others or not isinstance(variable, Closed) or variable.measure.continuous is None:
                raise refusal("it takes the floor or the remainder of dependent continuous draws")
            breaks = partition_on(variable.measure.continuous[1], step, x, self.depth).breaks
            variable.breaks = tuple(
                dict.fromkeys([*variable.breaks, *map(from_float, breaks.tolist())])
            )

    def __call__(self, base: Array, offset: Array) -> Array:
        """The log of the integral at each y."""
        base, offset = (value.ravel() for value in np.broadcast_arrays(base, offset))
        if not len(base):
            return np.empty(0)
        floor = np.full(len(base), -self.depth - 40)
        floor -= np.log(np.maximum(np.abs(base + offset), 1.0)) * (self.equation is not None)
        # The cuts that follow from y need it as a base, to have room for their own offsets.
        point = {
            self.y: OffsetFloat(np.where(base == 0, offset, base), np.where(base == 0, 0.0, offset))
        }
        # Most answers are not small, and need no digits from the far tails of any draw.
        result = self._from(0, point, np.maximum(floor, _FIRST_FLOOR))
        again = np.flatnonzero(~(result > _FIRST_FLOOR + 31))
        floor = np.where(result > _FIRST_FLOOR + 10, np.maximum(result - 32, floor), floor)
        result[again] = self._from(0, rows_of(point, again), floor[again])
        return result

    def _from(self, index: int, point: Point, floor: Array) -> Array:
        """The integral over the variables from `index` on. Below `floor` it may be rough."""
        count = len(floor)
        if index == len(self.levels) or not count:
            return self._integrand(point, count)
        if count > 4000:
            rows = blocks(count, 4000)
            return np.concatenate([self._from(index, rows_of(point, r), floor[r]) for r in rows])
        variable = self.levels[index].variable
        if self._is_by_intervals(variable):
            return self._by_intervals(self.levels[index], point, count)
        if variable.symbol == self.pivot:
            row, x, log_slope = self._roots(self.levels[index], point, count)
        elif variable.is_discrete:
            row, values = variable.listed(point, count, self.depth + 10)
            x, log_slope = OffsetFloat(values, 0 * values), 0.0
        else:
            return self._integrate(index, point, floor)
        logs = self._at(index, point, row, x, floor, -log_slope)
        return log_sum_by(row, log_product(logs, -log_slope), count)

    def _at(
        self, index: int, point: Point, row: Array, x: OffsetFloat, floor: Array, scale: Array
    ) -> Array:
        """The density of one variable times the integral over the later ones, given its value."""
        variable = self.levels[index].variable
        point = {**rows_of(point, row), variable.symbol: x}
        spend(3 * len(row))
        density = np.array(variable.log_density(x, point) + np.zeros(len(row)))
        if any(not earlier.variable.is_discrete for earlier in self.levels[:index]):
            density[density == np.inf] = -np.inf  # A point that rounds onto a pole has no mass.
        level = density + scale
        # A weight may be large enough to make up for any density.
        least = floor[row] - 10
        if self.equation is not None:  # So may a small slope, which a tiny output often has.
            least += np.log(np.abs(point[self.y].total).clip(1e-300, 1.0)) - 90
        matters = np.flatnonzero(level > (least if self.weight == 1 else -1e12))
        room = (floor[row] - level)[matters]
        # Next to a pole of the weight, a rough integral may fall short by any factor.
        inner = self._from(
            index + 1, rows_of(point, matters), np.minimum(room, 0 if self._has_pole else np.inf)
        )
        if self.weight == 1 and self.equation is None:
            # Where no probability could matter, noise in a tiny one would look like a hidden peak.
            inner = np.where((room > -8) & (inner < room - 10), -np.inf, inner)
        # Parameters overflow, or lose their meaning, only where there is no mass to speak of.
        is_lost = np.isnan(inner) & (level[matters] < -min(self.depth, 250.0))
        is_lost |= (inner == np.inf) & (density[matters] < -250)
        result = np.where(np.isnan(density), np.nan, -np.inf)
        result[matters] = np.where(is_lost, -np.inf, log_product(density[matters], inner))
        return result

    def _integrate(self, index: int, point: Point, floor: Array) -> Array:
        cuts, gaps, widths = in_order(*self.levels[index].cuts(point, len(floor)))

        def integrand(row: Array, column: Array, distance: Array) -> Array:
            base = np.broadcast_to(cuts.base[row, column], distance.shape).ravel()
            x = OffsetFloat(base, (cuts.change[row, column] + distance).ravel())
            rows = np.broadcast_to(row, distance.shape).ravel()
            scale = np.log(np.abs(distance)).ravel()
            return self._at(index, point, rows, x, floor, scale).reshape(distance.shape)

        is_live = self.levels[index].variable.allows(inside(cuts, gaps), as_columns(point))
        return integrate(integrand, gaps, widths, np.isfinite(cuts.base), is_live, floor)

    def _integrand(self, point: Point, count: int) -> Array:
        if not count:
            return np.empty(0)
        logs = log_size_at(self.weight, point)
        return np.where(self._holds(point), logs, -np.inf) + np.zeros(count)

    def _holds(self, point: Point) -> Array:
        discrete = {v.symbol for v in self.variables if v.is_discrete} | {self.y}
        return holds_at(self.event, point, discrete)

    def _by_intervals(self, level: Level, point: Point, count: int) -> Array:
        """The last variable's probability of the event: it holds, or not, between two zeros."""
        variable = level.variable
        cuts, is_hard = level.cuts(point, count)
        cuts = cuts[:, is_hard]
        if variable.is_discrete:
            whole = np.rint(cuts.total)
            cuts = OffsetFloat(np.hstack([whole - 1, whole]), np.zeros((count, 2 * whole.shape[1])))
        cuts, gaps, _ = in_order(cuts, np.ones(cuts.base.shape[1], dtype=bool))
        sample = inside(cuts, gaps)
        if variable.is_discrete:
            sample = OffsetFloat(np.ceil(sample.total))
        holds = self._holds({**as_columns(point), variable.symbol: sample}) & (gaps > 0)
        # Neighbouring intervals join, so that a tail is asked for in one piece.
        joined = np.where(gaps > 0, np.arange(gaps.shape[1]), 0)
        holds = np.take_along_axis(holds, np.maximum.accumulate(joined, axis=1), 1)
        row, edge = np.nonzero(np.diff(holds, axis=1, prepend=False, append=False))
        row, start, stop = row[::2], edge[::2], edge[1::2]
        low, high = cuts[row, start], cuts[row, stop]
        spend(6 * count)
        masses = variable.log_between(low, high, rows_of(point, row)) if len(row) else np.empty(0)
        return log_product(log_sum_by(row, masses, count), log_size_at(self.weight, point))

    def _roots(self, level: Level, point: Point, count: int) -> tuple[Array, OffsetFloat, Array]:
        """The values of the pivot that give the output: their rows, and the log of the slope."""
        x, equation = level.variable.symbol, self.equation
        assert equation is not None
        formulas = level.solved[Breakpoint(equation, True)]
        if formulas is None:
            columns = list(map(OffsetFloat, scan(equation, level.variable, point, count, True).T))
        else:
            columns = [at_point(formula, point) for formula in formulas]
        column, row = np.divmod(np.arange(count * len(columns)), count)
        root = side_by_side(columns, count)[row, column]
        there = {**rows_of(point, row), x: root}
        slope = np.abs(at_point(equation, there, x).total)
        size = slope * np.abs(root.total) + np.abs(there[self.y].total)
        is_root = np.isfinite(root.total)
        if not equation.is_rational_function(x):  # Undoing a function may have added false roots.
            is_root &= np.abs(at_point(equation, there).total) <= 1e-7 * size + 1e-12
        log_slope = np.log(slope) + 0 * root.base
        is_root &= ~np.isnan(log_slope)
        return row[is_root], root[is_root], log_slope[is_root]


def inside(cuts: OffsetFloat, gaps: Array) -> OffsetFloat:
    """A point in each gap."""
    starts = np.isfinite(cuts.base[:, :-1])
    base = np.where(starts, cuts.base[:, :-1], cuts.base[:, 1:])
    change = np.where(starts, cuts.change[:, :-1], cuts.change[:, 1:])
    step = np.where(np.isfinite(gaps), 0.47 * gaps, 1 + np.abs(base + change))
    return OffsetFloat(base, change + np.where(starts, step, -step))
