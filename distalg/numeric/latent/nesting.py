"""Nested integrals and sums over latent draws, for many values of the output at once.

A guard is an expression whose zeros are where the integrand breaks or changes fast. Each integral
is split at the zeros of the guards in its variable, and passes on to the integrals around it the
conditions for two of those zeros to meet.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra.law_calls import read_law_call
from distalg.core.calls import Call
from distalg.core.errors import reraise_bug
from distalg.core.node import cached
from distalg.core.scalars import from_float
from distalg.numeric.curves.curve import at_point, log_size, value_at
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.partition import guards_of, inside_out
from distalg.numeric.floats import EPS, Array, blocks, log_product, log_sum_by
from distalg.numeric.integration.quadrature import ascending, gaps_between, integrate
from distalg.numeric.latent.scanning import folds, scan
from distalg.numeric.latent.solving import is_usable, zeros
from distalg.numeric.latent.variables import (
    Closed,
    LatentVariable,
    Parameterised,
    Point,
    Rebuilt,
    as_columns,
    rows_of,
)
from distalg.numeric.operations.tabulation import evaluate_exactly
from distalg.numeric.parts.images import partition_on
from distalg.numeric.work_limit import refusal, spend
from distalg.symbolic.branches import ROUGH, STEPS

MOST_INTEGRALS = 2
_FIRST_FLOOR = -38.0
_MOST_GUARDS = 40


class Breakpoint(NamedTuple):
    """An expression, as a guard or as a position, and whether it marks a true break."""

    expression: sp.Expr
    is_hard: bool


class Level:
    """One variable, with where its integral is split."""

    def __init__(self, variable: LatentVariable, guards: Sequence[Breakpoint]) -> None:
        self.variable, x = variable, variable.symbol
        self.own = [Breakpoint(e, True) for e in variable.breaks] + [
            Breakpoint(e, False) for e in variable.marks
        ]
        self.guards = [guard for guard in guards if x in guard.expression.free_symbols]
        self.solved = {guard: zeros(guard.expression, x) for guard in self.guards}
        # The guards without a formula in later variables, and those variables.
        self.unsolved: list[tuple[sp.Expr, tuple[LatentVariable, ...]]] = []
        self._fixed_folds: dict[sp.Expr, Array] = {}

    def passed_on(self) -> Iterable[Breakpoint]:
        """The guards of the integral over this variable, in the earlier ones."""
        x = self.variable.symbol
        points, central = list(self.own), self.variable.marks[1::3]
        for guard, roots in self.solved.items():
            points += [Breakpoint(root, guard.is_hard) for root in roots or () if guard.is_hard]
            if guard.is_hard and not guard.expression.has(*ROUGH, Call):
                turns = zeros(guard.expression.diff(x), x) or ()
                points += [Breakpoint(turn, True) for turn in turns]
        for guard in self.guards:
            for point in points:
                # Two blurred features meet in one place, which a central mark is enough to find.
                matters = guard.is_hard or point.is_hard or point.expression in central
                if matters and point.expression not in (self.solved[guard] or ()):
                    met = _at(guard.expression, x, point.expression)
                    yield Breakpoint(met, guard.is_hard and point.is_hard)
            # A zero may also come in from infinity.
            for root in (self.solved[guard] or ()) if guard.is_hard else ():
                yield from breaks_of(root)

    def cuts(self, point: Point, count: int) -> tuple[OffsetFloat, Array]:
        """Where each row is split, in columns and NaN where absent, and which are breaks."""
        positions = list(self.own)
        scanned = []
        for guard, roots in self.solved.items():
            positions += [Breakpoint(root, guard.is_hard) for root in roots or ()]
            if roots is None:
                found = scan(guard.expression, self.variable, point, count, guard.is_hard)
                scanned.append((found, guard.is_hard))
        for expression, inner in self.unsolved:
            variables = (self.variable, *inner)
            if expression.free_symbols.union(*[v.parents for v in variables]) & point.keys():
                scanned.append((folds(expression, variables, point, count), True))
                continue
            if expression not in self._fixed_folds:
                self._fixed_folds[expression] = folds(expression, variables, {}, 1)
            scanned.append((self._fixed_folds[expression], True))
        columns = [(at_point(e, point), is_hard) for e, is_hard in dict.fromkeys(positions)]
        columns += [
            (OffsetFloat(column), is_hard) for roots, is_hard in scanned for column in roots.T
        ]
        spend(count * len(columns))
        base, change = np.zeros((2, count, len(columns)))
        for index, (column, _) in enumerate(columns):
            base[:, index], change[:, index] = column.base, column.change
        for index in range(len(self.variable.breaks)):
            edge = base[:, index, None]
            base = np.where(np.abs(base - edge) <= 8 * EPS * np.abs(edge), edge, base)
        base = np.where(np.isfinite(base + change), base, np.nan)
        return OffsetFloat(base, change), np.array([is_hard for _, is_hard in columns], dtype=bool)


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


def has_divisor(expression: sp.Expr) -> bool:
    return any(part.exp.is_negative for part in expression.atoms(sp.Pow) if part.free_symbols)


def _at(expression: sp.Expr, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
    try:
        met = expression.xreplace({x: value})
        for call in met.atoms(Call):
            read_law_call(call)
        return met
    except (TypeError, ValueError) as error:  # A comparison, or a law, is undefined at this value.
        reraise_bug(error)
        return sp.nan


def breaks_of(expression: sp.Basic) -> list[Breakpoint]:
    parts = [part for part in inside_out(expression) if not isinstance(part, sp.exp | sp.atan)]
    found = []
    for part in parts:
        is_hard = not (part.is_Pow and part.exp.is_Integer and part.exp > 0)
        for guard in guards_of(part):
            if not guard.is_periodic and (is_hard or not guard.expression.has(sp.sin, sp.cos)):
                found.append(Breakpoint(guard.expression, is_hard))
    return found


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

    @cached
    def levels(self) -> list[Level]:
        integrals = [
            v for v in self.variables
            if not (v.is_discrete or v.symbol == self.pivot or self._is_by_intervals(v))
        ]  # fmt: skip
        if len(integrals) > MOST_INTEGRALS:
            raise refusal(
                f"it needs an integral over {len(integrals)} continuous latent variables, and the "
                f"limit is {MOST_INTEGRALS}"
            )
        self._mark_steps()
        guards = [] if self.equation is None else [Breakpoint(self.equation, True)]
        guards += [guard for part in self.parts for guard in breaks_of(part)]
        return levels_for(
            self.variables, guards, lambda v: v.symbol == self.pivot or self._is_by_intervals(v)
        )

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

        is_live = self._is_supported(self.levels[index].variable, point, cuts, gaps)
        return integrate(integrand, gaps, widths, np.isfinite(cuts.base), is_live, floor)

    @staticmethod
    def _is_supported(
        variable: LatentVariable, point: Point, cuts: OffsetFloat, gaps: Array
    ) -> Array:
        return variable.allows(inside(cuts, gaps), as_columns(point))

    def _integrand(self, point: Point, count: int) -> Array:
        if not count:
            return np.empty(0)
        size = log_size(self.weight, lambda part: value_at(part, point))[1]
        return np.where(self._holds(point), size, -np.inf) + np.zeros(count)

    def _holds(self, point: Point) -> Array:
        discrete = {v.symbol for v in self.variables if v.is_discrete} | {self.y}
        return holds_at(self.event, point, discrete)

    def _by_intervals(self, level: Level, point: Point, count: int) -> Array:
        """The last variable's probability of the event: it holds, or not, between two zeros."""
        variable = level.variable
        cuts, is_hard = level.cuts(point, count)
        cuts = OffsetFloat(cuts.base[:, is_hard], cuts.change[:, is_hard])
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
        low, high = (OffsetFloat(cuts.base[row, c], cuts.change[row, c]) for c in (start, stop))
        spend(6 * count)
        masses = variable.log_between(low, high, rows_of(point, row)) if len(row) else np.empty(0)
        size = log_size(self.weight, lambda part: value_at(part, point))[1]
        return log_product(log_sum_by(row, masses, count), size)

    def _roots(self, level: Level, point: Point, count: int) -> tuple[Array, OffsetFloat, Array]:
        """The values of the pivot that give the output: their rows, and the log of the slope."""
        x, equation = level.variable.symbol, self.equation
        assert equation is not None
        formulas = level.solved[Breakpoint(equation, True)]
        if formulas is None:
            columns = [
                OffsetFloat(column)
                for column in scan(equation, level.variable, point, count, True).T
            ]
        else:
            columns = [at_point(formula, point) for formula in formulas]
        nothing = np.zeros(count)
        base = np.concatenate([np.empty(0), *[column.base + nothing for column in columns]])
        change = np.concatenate([np.empty(0), *[column.change + nothing for column in columns]])
        row, root = np.tile(np.arange(count), len(columns)), OffsetFloat(base, change)
        there = {**rows_of(point, row), x: root}
        slope = np.abs(at_point(equation, there, x).total)
        size = slope * np.abs(root.total) + np.abs(there[self.y].total)
        is_root = np.isfinite(root.total)
        if not equation.is_rational_function(x):  # Undoing a function may have added false roots.
            is_root &= np.abs(at_point(equation, there).total) <= 1e-7 * size + 1e-12
        log_slope = np.log(slope) + 0 * base
        is_root &= ~np.isnan(log_slope)
        return row[is_root], OffsetFloat(base[is_root], change[is_root]), log_slope[is_root]


def inside(cuts: OffsetFloat, gaps: Array) -> OffsetFloat:
    """A point in each gap."""
    starts = np.isfinite(cuts.base[:, :-1])
    base = np.where(starts, cuts.base[:, :-1], cuts.base[:, 1:])
    change = np.where(starts, cuts.change[:, :-1], cuts.change[:, 1:])
    step = np.where(np.isfinite(gaps), 0.47 * gaps, 1 + np.abs(base + change))
    return OffsetFloat(base, change + np.where(starts, step, -step))


def _unsolved(
    variable: LatentVariable, later: Sequence[Level]
) -> list[tuple[sp.Expr, tuple[LatentVariable, ...]]]:
    found = []
    for guard in (g for level in later for g, roots in level.solved.items() if roots is None):
        used = guard.expression.free_symbols
        inner = [level.variable for level in later]
        inner = inner[: max(place for place, v in enumerate(inner) if v.symbol in used) + 1]
        is_smooth = (
            not guard.expression.has(*ROUGH, Call) and guard.is_hard and variable.symbol in used
        )
        if is_smooth and not any(v.is_discrete or isinstance(v, Rebuilt) for v in inner):
            found.append((guard.expression, tuple(inner)))
    return found


def levels_for(
    variables: Sequence[LatentVariable],
    guards: list[Breakpoint],
    is_summed: Callable[[LatentVariable], bool] | None = None,
) -> list[Level]:
    """The guards of each variable, passed on from the innermost outward."""
    levels: list[Level] = []
    for place in range(len(variables) - 1, -1, -1):
        variable = variables[place]
        distinct = dict.fromkeys(
            g for g in guards if g.expression.free_symbols and is_usable(g.expression)
        )
        guards = sorted(distinct, key=lambda guard: not guard.is_hard)[:_MOST_GUARDS]
        is_listed = variable.is_discrete and not (is_summed and is_summed(variable))
        level = Level(variable, [] if is_listed else guards)
        if not variable.is_discrete:
            level.unsolved = _unsolved(variable, levels)
        levels.insert(0, level)
        guards = [guard for guard in guards if variable.symbol not in guard.expression.free_symbols]
        if not all(earlier.is_discrete for earlier in variables[:place]):
            guards += level.passed_on()
    return levels
