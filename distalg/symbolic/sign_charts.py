"""Sign charts: where on an interval a smooth formula is positive, and where negative."""

from itertools import pairwise

import attrs
import sympy as sp

from distalg.core.budget import OutOfBudget, within_budget
from distalg.symbolic.limits import limit
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown, factorise, is_zero, put
from distalg.symbolic.positive_products import collected_log, shortest
from distalg.symbolic.roots import Roots, compare, decide
from distalg.symbolic.signs import approximate, sign_at

# The last resort for roots either works quickly or not at all.
_ROLLE_BUDGET = 400_000


@attrs.frozen
class OpenSpan:
    """The open interval of `x` from `low` to `high`, for each parameter value in `region`."""

    x: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    region: ParameterRegion

    @property
    def roots(self) -> Roots:
        return Roots(self.x, self.region, self.low, self.high)

    @property
    def inside(self) -> ParameterRegion:
        return self.region.between(self.x, self.low, self.high)

    def cut(self, points: list[sp.Expr]) -> list["OpenSpan"]:
        """The parts between ordered points."""
        ends = pairwise([self.low, *points, self.high])
        return [attrs.evolve(self, low=low, high=high) for low, high in ends]

    def zeros(self, expression: sp.Expr) -> list[sp.Expr]:
        """Ordered points, among which are all the zeros and poles in the span."""
        try:
            points = self.roots.candidates(expression)
        except Unknown:
            try:
                points = within_budget(_ROLLE_BUDGET, _by_monotone_parts, expression, self, 2)
            except OutOfBudget:
                raise Unknown from None
        return self.roots.ordered([shortest(point, self.region) for point in points])

    def steady_sign(self, expression: sp.Expr) -> int:
        """The sign of an expression that has no zero or pole in the span."""
        return self.inside.steady_sign(expression)


def sign_chart(expression: sp.Expr, span: OpenSpan) -> tuple[list[sp.Expr], list[int]]:
    """The zeros and poles in order, and the signs before, between and after them."""
    if is_zero(expression):
        return [], [0]
    # A factor without x could vanish inside the region, where no one sample would show it.
    for factor, _ in factorise(expression)[1]:
        if not factor.has(span.x) and decide(factor, span.region) == 0:
            return [], [0]
    found = span.zeros(expression)
    around = [part.steady_sign(expression) for part in span.cut(found)]
    points, signs = [], around[:1]
    for point, after in zip(found, around[1:]):
        if after != signs[-1] or _seems_zero(expression, span, point):
            points.append(point)
            signs.append(after)
    return points, signs


def _seems_zero(expression: sp.Expr, span: OpenSpan, point: sp.Expr) -> bool:
    """Only for showing a point of inflection: no result depends on it."""
    sample = next(span.region.samples(1))
    value = approximate(expression, {**sample, span.x: point.xreplace(sample)})
    return value is None or bool(value.is_zero)


def _by_monotone_parts(expression: sp.Expr, span: OpenSpan, depth: int) -> list[sp.Expr]:
    """Rolle's theorem: between zeros of its derivative, a smooth formula has at most one zero."""
    if expression.is_rational_function(span.x) and span.region.images and not span.region.hints:
        raise Unknown  # A simple root would have shown as a factor, and the cases would be many.
    try:
        return _one_in_each(expression, span, depth)
    except Unknown:
        factors = [factor for factor, _ in factorise(expression)[1] if factor.has(span.x)]
        if factors == [expression]:
            raise
    points = []
    for factor in factors:
        try:
            points += span.roots.candidates(factor)
        except Unknown:
            points += _one_in_each(factor, span, depth)
    return points


def _one_in_each(expression: sp.Expr, span: OpenSpan, depth: int) -> list[sp.Expr]:
    slope = expression.diff(span.x)
    if is_zero(slope):
        raise Unknown
    try:
        turns = span.roots.candidates(slope)
    except Unknown:
        if depth <= 1:
            raise
        turns = _one_in_each(slope, span, depth - 1)
    turns = span.roots.ordered(turns)
    guesses = [g for g in _guesses(expression, span) if _is_root(expression, span, g)]
    found = span.roots.ordered(guesses)
    for part in span.cut(turns):
        if any(_touches(part, point) for point in found):
            continue
        first = _end_sign(expression, part, part.low, 1)
        if first * _end_sign(expression, part, part.high, -1) < 0:
            raise Unknown
    return found + turns


def _touches(span: OpenSpan, point: sp.Expr) -> bool:
    return compare(point, span.low, span.region) >= 0 >= compare(point, span.high, span.region)


def _end_sign(expression: sp.Expr, span: OpenSpan, end: sp.Expr, side: int) -> int:
    value = limit(expression, span.x, end, side, span.region)
    return sign_at(value) if value.is_infinite else decide(value, span.region)


def _guesses(expression: sp.Expr, span: OpenSpan) -> list[sp.Expr]:
    """The points at which some transcendental part takes a simple value."""
    guesses = [*map(span.region.reduce, span.region.hints), sp.S.Zero, sp.S.One, sp.S.Half]
    for part in sp.ordered(expression.atoms(sp.Function, sp.Pow)):
        inner = part.exp if part.is_Pow and part.exp.has(span.x) else part.args[0]
        slope = inner.diff(span.x)
        if not slope.has(span.x) and span.region.sign(slope):
            guesses += [shortest(span.x + (level - inner) / slope, span.region) for level in (0, 1)]
    return [g for g in dict.fromkeys(guesses) if g.free_symbols <= span.region.images.keys()]


def _is_root(expression: sp.Expr, span: OpenSpan, point: sp.Expr) -> bool:
    try:
        value = put(expression, {span.x: point})
        if value.has(sp.nan, sp.zoo, sp.I):
            return False
        seen = approximate(value, next(span.region.samples(1)))
        if seen is not None and not seen.is_zero:
            return False
        return (
            is_zero(value) or collected_log(value, span.region) == 0 or span.region.sign(value) == 0
        )
    except Unknown:
        return False
