"""Inequalities that enclosures alone cannot show, as both sides vanish or grow together."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import sympy as sp

from distalg.core.budget import attempt
from distalg.core.calls import Call
from distalg.core.scalars import from_float
from distalg.numeric.curves.box_enclosures import LINE, Enclosure, Ranges, outer_range
from distalg.numeric.curves.partition import ALWAYS_SMOOTH, guards_of, inside_out, is_endless
from distalg.numeric.floats import Array
from distalg.symbolic.periods import lattice_unit
from distalg.symbolic.polynomials import factored
from distalg.symbolic.signs import ANY, NEGATIVE, POSITIVE, SignProver, Signs
from distalg.symbolic.terms import linear_root

_NOTHING = 1e-140  # What outward rounding makes of 0, after a root.
_LONGEST = 40  # Operations in an expression that is rewritten.
_CALLS = 400_000


def guards_in(event: sp.Basic) -> list[sp.Expr]:
    """Expressions that are at least 0 wherever the event holds."""
    tests = [t for t in sp.And.make_args(event) if t.is_Relational and not t.has(sp.oo, -sp.oo)]
    guards = [test.gts - test.lts for test in tests if not isinstance(test, sp.Eq | sp.Ne)]
    return guards + [
        way * (t.lhs - t.rhs) for t in tests if isinstance(t, sp.Eq) for way in (1, -1)
    ]


def with_whole_steps(event: sp.Basic, whole: Collection[sp.Symbol]) -> sp.Basic:
    """Between whole numbers, a < b means a + 1 <= b, which an enclosure can tell from a = b."""
    units = {test: lattice_unit(test.gts - test.lts, whole) for test in event.atoms(sp.Gt, sp.Lt)}
    return event.xreplace({t: sp.Ge(t.gts - t.lts, unit) for t, unit in units.items() if unit})


class Monotonicity:
    """Where an expression is highest on boxes, by the signs of its slopes as products.

    This bounds x*exp(-x) on an endless box, where its enclosure is infinity times 0.
    """

    def __init__(self, expression: sp.Expr, ranges: Ranges) -> None:
        self._slopes: list[Enclosure] = []
        if _is_short(expression) and not is_endless(expression):
            self._slopes = [Enclosure(_as_product(expression.diff(x)), ranges) for x in ranges]
            parts = [part for part in inside_out(expression) if not _is_entire(part)]
            self._breaks = [Enclosure(g.expression, ranges) for p in parts for g in guards_of(p)]

    def faces(self, low: Array, high: Array) -> tuple[Array, Array]:
        if not self._slopes:
            return low, high
        is_smooth = np.all([abs(guard.on(low, high)).low > 0 for guard in self._breaks], axis=0)
        slopes = [slope.on(low, high) for slope in self._slopes]
        falls = np.column_stack([is_smooth & (slope.high < 1e-300) for slope in slopes])
        rises = np.column_stack([is_smooth & (slope.low > -1e-300) for slope in slopes])
        falls, rises = falls & np.isfinite(low), rises & np.isfinite(high)
        return np.where(rises & ~falls, high, low), np.where(falls, low, high)


def _as_product(slope: sp.Expr) -> sp.Expr:
    product = attempt(_CALLS, factored, slope) if slope.is_rational_function() else None
    return sp.factor_terms(slope) if product is None else product


def _is_entire(part: sp.Basic) -> bool:
    is_whole_power = part.is_Pow and part.exp.is_Integer and part.exp > 0
    return is_whole_power or isinstance(part, ALWAYS_SMOOTH)


def is_never_negative(expression: sp.Expr, ranges: Ranges, guards: Sequence[sp.Expr] = ()) -> bool:
    """Whether an expression is shown to be at least 0 on the part of a box where the guards are."""
    return bool(attempt(_CALLS, _is_never_negative, expression, ranges, guards))


def _is_never_negative(expression: sp.Expr, ranges: Ranges, guards: Sequence[sp.Expr]) -> bool:
    if -1 not in _SignsOnBox(ranges).signs(expression):
        return True
    # A guard that is linear in a variable takes its place.
    for place, guard in enumerate(guards[:3]):
        for x in sorted(guard.free_symbols & expression.free_symbols, key=sp.default_sort_key):
            if (line := linear_root(guard, x)) and line[1].is_number:
                slack = sp.Dummy(real=True)
                value = {x: line[0] + slack / line[1]}
                others = [other.xreplace(value) for other in guards[place + 1 : 3]]
                wider = {**ranges, slack: (0.0, outer_range(guard, ranges)[1])}
                if _is_never_negative(expression.xreplace(value), wider, others):
                    return True
    return False


class _SignsOnBox(SignProver):
    is_strict = False

    def __init__(self, ranges: Ranges) -> None:
        super().__init__()
        self._ranges = ranges

    def evident(self, e: sp.Expr) -> Signs:
        low, high = outer_range(e, self._ranges)
        if low > 0 or high < 0:
            return POSITIVE if low > 0 else NEGATIVE
        return ANY - NEGATIVE if low > -_NOTHING else ANY - POSITIVE if high < _NOTHING else ANY

    def ends(self, kernel: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        low, high = self._ranges.get(kernel, LINE)
        is_bounded = math.isfinite(high - low)
        return (from_float(low), from_float(high)) if is_bounded else super().ends(kernel)

    def of_sum(self, e: sp.Expr) -> Signs:
        if not _is_short(e):
            return ANY
        if log := next((t for t in e.args if isinstance(t, sp.log) and t.free_symbols), None):
            return self.signs(sp.powsimp(sp.expand(log.args[0] * sp.exp(e - log) - 1)))
        return super().of_sum(e)


def _is_short(expression: sp.Expr) -> bool:
    return expression.count_ops() <= _LONGEST and not expression.has(Call, sp.Piecewise)
