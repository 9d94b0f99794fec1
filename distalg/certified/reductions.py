"""Structure that makes a supremum easier: independent variables, periods, level surfaces."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import cycle, product

import attrs
import sympy as sp

from distalg.certified.branch_and_bound import Point
from distalg.certified.logs import completed_squares, with_completed_squares
from distalg.core.calls import Call
from distalg.core.scalars import to_float
from distalg.intervals.enclosure import Ends
from distalg.intervals.interval import Precise
from distalg.intervals.interval_program import RealIntervalProgram
from distalg.intervals.special import LogSum
from distalg.symbolic.branches import WAVES
from distalg.symbolic.periods import exact_period_of
from distalg.symbolic.terms import degree

_LONGEST_PERIOD = 1000  # In periods of the fastest wave.


def independent_parts(
    log: sp.Expr, variables: Sequence[sp.Symbol]
) -> tuple[sp.Expr, list[tuple[sp.Expr, list[sp.Symbol]]]]:
    """A sum as a constant and parts that share no variable, each with its variables."""
    level = sp.S.Zero
    parts: list[sp.Expr] = []
    for term in sp.Add.make_args(log):
        if term.is_number:
            level += term
            continue
        linked = [part for part in parts if part.free_symbols & term.free_symbols]
        parts = [part for part in parts if part not in linked] + [sp.Add(term, *linked)]
    return level, [(part, [x for x in variables if part.has(x)]) for part in parts]


def looks_constant(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> bool:
    """Whether a formula that mentions its variables has one value at a few scattered points."""
    if log.is_number or log.has(Call):
        return False
    program, values = RealIntervalProgram(log, list(ranges)), []
    for shares in ((0.137, 0.712, 0.395), (0.568, 0.241, 0.864), (0.923, 0.476, 0.059)):
        point = [_inside(*ends, share) for ends, share in zip(ranges.values(), cycle(shares))]
        values.append(program.value([Precise.between(x, x) for x in point]))
    hull = reduce(Precise.hull, values)
    return bool(hull.is_bounded() and hull.high - hull.low < 1e-30)


def _inside(low: sp.Expr, high: sp.Expr, share: float) -> float:
    first, last = to_float(low), to_float(high)
    first = first if math.isfinite(first) else min(last, 2) - 4
    return first + share * (last - first if math.isfinite(last) else 4)


def with_common_scale(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> sp.Expr:
    """A ratio of sums with each sum divided by one term, so that their common decay cancels."""
    if log.has(sp.oo, -sp.oo, sp.Piecewise, Call) or not log.has(LogSum):
        return log

    def shifted(e: sp.Expr, by: sp.Expr) -> sp.Expr:
        if isinstance(e, LogSum):
            return LogSum(*[shifted(part, by) for part in e.args])
        return with_completed_squares(e + by, ranges)

    above, rest = [], sp.S.Zero
    below: list[sp.Expr] = []
    for term in sp.Add.make_args(log):
        weight, factor = term.as_coeff_Mul()
        if not isinstance(factor, LogSum) or 0 in factor.args:
            rest += term
        elif weight > 0:
            above.append((weight, factor))
        else:
            first = factor
            while isinstance(first, LogSum):
                first = first.args[0]
            rest += weight * first
            below.append(weight * shifted(factor, -first))
    if not above:
        return with_completed_squares(rest, ranges) + sp.Add(*below)
    (weight, factor), *others = above
    return sp.Add(weight * shifted(factor, rest / weight), *[w * f for w, f in others], *below)


def periodic_part(log: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The terms of a sum that have a common period, and that period."""
    terms = [t for t in sp.Add.make_args(log) if t.has(*WAVES) and exact_period_of(t, x)]
    period = exact_period_of(sp.Add(*terms), x, _LONGEST_PERIOD)
    return None if period is None else (sp.Add(*terms), period)


def bend(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> tuple[sp.Symbol, sp.Expr] | None:
    """y and g, if the formula has a ridge along a curve y = g(the others) and y has no bounds.

    Measuring y from the ridge straightens it, so that its far reaches lie along a ray.
    """
    squares = [e.base for e in log.atoms(sp.Pow) if e.exp == 2 and e.base.is_Add]
    for base, (y, ends) in product(sorted(squares, key=sp.default_sort_key), ranges.items()):
        others, own = base.as_independent(y, as_Add=True)
        slope = own / y
        curved = 1 < degree(others) < math.inf
        if curved and slope.is_Rational and slope != 0 and ends == (-sp.oo, sp.oo):
            return None if log.has(Call) else (y, -others / slope)
    return None


@attrs.frozen
class Reduced:
    """A formula in one quantity, whose value is `symbol` and whose range on the box is `ends`."""

    formula: sp.Expr
    symbol: sp.Symbol
    ends: Ends
    point_at: Callable[[float], Point]


def through_one_quantity(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> Reduced | None:
    """The formula in one distance or one linear form, as its maxima then fill a whole surface."""
    if log.has(Call):
        return None
    for order, range_of in ((2, _range_of_quadratic), (1, _range_of_linear)):
        level = sp.Dummy("level", **{"positive" if order == 2 else "real": True})
        formula, form = _in_one_form(log, list(ranges), order, level)
        if form is not None and (found := range_of(form, ranges)):
            return Reduced(formula, level, *found)
    return None


def _in_one_form(
    log: sp.Expr, variables: Sequence[sp.Symbol], order: int, level: sp.Symbol
) -> tuple[sp.Expr, sp.Expr | None]:
    """The formula with `level` for its first polynomial of this order, if no variable is left."""
    forms: list[sp.Expr] = []

    def replaced(e: sp.Basic) -> sp.Basic:
        if not e.args or not e.has(*variables):
            return e
        terms = sp.Add.make_args(e) if isinstance(e, sp.Expr) else ()
        part = sp.expand(sp.Add(*[term for term in terms if degree(term) <= order]))
        leading = part.coeff(variables[0], order)
        if leading == 0:
            return e.func(*map(replaced, e.args))
        if not forms:
            scaled = sp.expand(part / leading)
            scaled = completed_squares(scaled, variables) if order == 2 else scaled
            forms.append(scaled.as_independent(*variables, as_Add=True)[1])
        others = [replaced(term) for term in terms if degree(term) > order]
        return sp.Add(leading * level, sp.expand(part - leading * forms[0]), *others)

    formula = replaced(log)
    return formula, forms[0] if forms and not formula.has(*variables) else None


_Range = tuple[Ends, Callable[[float], Point]]


def _range_of_linear(form: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> _Range:
    slopes = {x: form.diff(x) for x in ranges}
    spans = [sorted(slope * end for end in ranges[x]) for x, slope in slopes.items() if slope != 0]

    def point_at(value: float) -> Point:
        point = {x: _inside(*ends, 0.5) for x, ends in ranges.items()}
        left = value - sum(to_float(slopes[x]) * at for x, at in point.items())
        for x, (low, high) in ranges.items():
            if slope := to_float(slopes[x]):
                moved = min(max(point[x] + left / slope, to_float(low)), to_float(high))
                left = left - slope * (moved - point[x]) if math.isfinite(moved) else 0
                point[x] = moved
        return tuple(point.values())

    low, high = (sp.Add(*ends) for ends in zip(*spans))
    return (low, high), point_at


def _range_of_quadratic(form: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> _Range | None:
    """A positive definite form rises from 0 at its centre, and is highest at a corner."""
    variables = list(ranges)
    hessian = sp.hessian(form, variables)
    if not hessian.is_positive_definite:
        return None
    origin = dict.fromkeys(variables, 0)
    centre = list(hessian.LUsolve(sp.Matrix([-form.diff(x).subs(origin) for x in variables])))
    if not all(low <= middle <= high for middle, (low, high) in zip(centre, ranges.values())):
        return None

    def value(point: Sequence[sp.Expr]) -> sp.Expr:
        return form.xreplace(dict(zip(variables, point)))

    endless = [(i, e) for i, ends in enumerate(ranges.values()) for e in ends if e.is_infinite]
    if endless:
        axis, end = max(endless, key=lambda pair: pair[1])
        far = [c + sp.sign(end) * int(i == axis) for i, c in enumerate(centre)]
    else:
        far = list(max(product(*ranges.values()), key=value))

    def point_at(level: float) -> Point:
        share = math.sqrt(level / to_float(value(far)))
        steps = [share * to_float(f - c) if f != c else 0 for c, f in zip(centre, far)]
        return tuple(to_float(c) + step for c, step in zip(centre, steps))

    return (sp.S.Zero, sp.oo if endless else value(far)), point_at
