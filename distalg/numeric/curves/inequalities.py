"""Inequalities that enclosures alone cannot show, as both sides vanish or grow together."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
import sympy as sp

from distalg.core.budget import attempt
from distalg.core.calls import Call
from distalg.core.scalars import from_float
from distalg.numeric.curves.box_enclosures import Enclosure, Ranges, outer_range
from distalg.numeric.curves.partition import guards_of, inside_out, is_endless
from distalg.numeric.floats import Array

_NOTHING = 1e-140  # What outward rounding makes of 0, after a root.
_LONGEST = 40  # Operations in an expression that is rewritten.
_CALLS = 400_000
_REWRITINGS = 6


def guards_in(event: sp.Basic) -> list[sp.Expr]:
    """Expressions that are at least 0 wherever the event holds."""
    tests = [t for t in sp.And.make_args(event) if t.is_Relational and not t.has(sp.oo, -sp.oo)]
    guards = [test.gts - test.lts for test in tests if not isinstance(test, sp.Eq | sp.Ne)]
    return guards + [
        way * (t.lhs - t.rhs) for t in tests if isinstance(t, sp.Eq) for way in (1, -1)
    ]


def with_whole_steps(event: sp.Basic, whole: Collection[sp.Symbol]) -> sp.Basic:
    """Between whole numbers, a < b means a + 1 <= b, which an enclosure can tell from a = b."""
    integers, tests = {x: sp.Dummy(integer=True) for x in whole}, {}
    for test in event.atoms(sp.Gt, sp.Lt):
        gap = test.gts - test.lts
        unit = math.lcm(*[int(number.q) for number in gap.atoms(sp.Rational)], 1)
        if (unit * gap).xreplace(integers).is_integer:
            tests[test] = sp.Ge(gap, sp.Rational(1, unit))
    return event.xreplace(tests)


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
    return sp.factor(slope) if slope.is_rational_function() else sp.factor_terms(slope)


def _is_entire(part: sp.Basic) -> bool:
    is_whole_power = part.is_Pow and part.exp.is_Integer and part.exp > 0
    return is_whole_power or isinstance(part, sp.exp | sp.erf | sp.erfc | sp.tanh | sp.atan)


def is_never_negative(expression: sp.Expr, ranges: Ranges, guards: Sequence[sp.Expr] = ()) -> bool:
    """Whether an expression is shown to be at least 0 on the part of a box where the guards are."""
    return bool(attempt(_CALLS, _is_never_negative, expression, ranges, guards))


def _is_never_negative(expression: sp.Expr, ranges: Ranges, guards: Sequence[sp.Expr]) -> bool:
    if _sign(expression, ranges, _REWRITINGS) == 1:
        return True
    # A guard that is linear in a variable takes its place.
    for place, guard in enumerate(guards[:3]):
        for x in sorted(guard.free_symbols & expression.free_symbols, key=sp.default_sort_key):
            if guard.is_polynomial(x) and (slope := guard.diff(x)).is_number and slope != 0:
                slack = sp.Dummy(real=True)
                value = {x: (slack - guard.xreplace({x: 0})) / slope}
                others = [other.xreplace(value) for other in guards[place + 1 : 3]]
                wider = {**ranges, slack: (0.0, outer_range(guard, ranges)[1])}
                if _is_never_negative(expression.xreplace(value), wider, others):
                    return True
    return False


def _sign(expression: sp.Expr, ranges: Ranges, rewritings: int) -> int:
    """1 or -1 if the expression never has the other sign, and 0 if that is not known."""
    low, high = outer_range(expression, ranges)
    if low > -_NOTHING or high < _NOTHING:
        return 1 if low > -_NOTHING else -1
    if expression.is_Mul:
        return math.prod(_sign(factor, ranges, rewritings) for factor in expression.args)
    if expression.is_Pow and expression.exp.is_odd:
        return _sign(expression.base, ranges, rewritings)
    if not (expression.is_Add and rewritings) or not _is_short(expression):
        return 0
    if term := next((t for t in expression.args if isinstance(t, sp.log) and t.free_symbols), None):
        excess = sp.expand(term.args[0] * sp.exp(expression - term) - 1)
        return _sign(sp.powsimp(excess), ranges, rewritings - 1)
    if (factored := sp.factor(sp.together(expression))) != expression:
        return _sign(factored, ranges, rewritings - 1)
    for term in expression.args:  # A root that is the larger in size decides the sign of a sum.
        if any(f.is_Pow and f.exp is sp.S.Half and f.free_symbols for f in sp.Mul.make_args(term)):
            excess = sp.expand(term**2 - (expression - term) ** 2)
            return _sign(term, ranges, 0) * (_sign(excess, ranges, rewritings - 1) == 1)
    for x in sorted(expression.free_symbols, key=sp.default_sort_key):
        is_line = expression.is_polynomial(x) and sp.degree(expression, x) == 1
        if is_line and np.isfinite(ranges.get(x, math.inf)).all():
            ends = [expression.xreplace({x: from_float(end)}) for end in ranges[x]]
            signs = {_sign(end, ranges, min(rewritings - 1, 2)) for end in ends if end != 0}
            return signs.pop() if len(signs) == 1 else 0
        if expression.is_polynomial(x) and sp.degree(expression, x) == 2:
            a, b, c = sp.Poly(expression, x).all_coeffs()
            if _sign(sp.expand(4 * a * c - b * b), ranges, rewritings - 1) == 1:
                return _sign(a, ranges, rewritings - 1)
    return 0


def _is_short(expression: sp.Expr) -> bool:
    """Factoring takes long where a fraction such as 0.123 is the degree of a polynomial."""
    powers = expression.atoms(sp.Pow, sp.exp)
    exponents = [term.as_coeff_Mul()[0] for part in powers for term in sp.Add.make_args(part.exp)]
    return (
        expression.count_ops() <= _LONGEST
        and not expression.has(Call, sp.Piecewise)
        and all(e.is_Rational and abs(e.p) <= 12 and e.q <= 12 for e in exponents)
    )
