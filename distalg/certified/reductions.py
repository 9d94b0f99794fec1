"""Structure that makes a supremum easier: independent variables, periods, radial symmetry."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import cycle, product

import attrs
import sympy as sp

from distalg.certified.intervals import Precise
from distalg.certified.logs import completed_squares, degree, tidied
from distalg.certified.search import Ends, Point
from distalg.certified.special import LogSum
from distalg.certified.tape import Tape
from distalg.core.calls import Call
from distalg.core.scalars import to_float

_WAVES = (sp.sin, sp.cos, sp.tan)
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
    tape, values = Tape(log, list(ranges)), []
    for shares in ((0.137, 0.712, 0.395), (0.568, 0.241, 0.864), (0.923, 0.476, 0.059)):
        point = [_inside(*ends, share) for ends, share in zip(ranges.values(), cycle(shares))]
        values.append(tape.value([Precise.between(x, x) for x in point]))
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
        return tidied(e + by, ranges)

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
        return tidied(rest, ranges) + sp.Add(*below)
    (weight, factor), *others = above
    return sp.Add(weight * shifted(factor, rest / weight), *[w * f for w, f in others], *below)


def periodic_part(log: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The terms of a sum that have a common period, and that period."""
    terms, rates = [], []
    for term in sp.Add.make_args(log):
        waves = [wave for wave in term.atoms(*_WAVES) if wave.has(x) and degree(wave.args[0]) == 1]
        if waves and not term.xreplace({wave: sp.Dummy() for wave in waves}).has(x):
            terms.append(term)
            rates += [abs(wave.args[0].diff(x)) for wave in waves]
    if not terms or 0 in rates:
        return None
    ratios = [rate / max(rates) for rate in rates]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    turns = reduce(math.lcm, [ratio.q for ratio in ratios])
    return (sp.Add(*terms), 2 * sp.pi * turns / max(rates)) if turns <= _LONGEST_PERIOD else None


def bend(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> tuple[sp.Symbol, sp.Expr] | None:
    """y and g, if the formula has a ridge along a curve y = g(the others) and y has no bounds.

    Measuring y from the ridge straightens it, so that its far reaches lie along a ray.
    """
    squares = [e.base for e in log.atoms(sp.Pow) if e.exp == 2 and e.base.is_Add]
    for base, (y, ends) in product(sorted(squares, key=sp.default_sort_key), ranges.items()):
        others, own = base.as_independent(y, as_Add=True)
        slope = own / y
        curved = 1 < degree(others) < sp.oo
        if curved and slope.is_Rational and slope != 0 and ends == (-sp.oo, sp.oo):
            return None if log.has(Call) else (y, -others / slope)
    return None


@attrs.frozen
class Radial:
    """A formula in one positive definite quadratic form, whose value is `symbol`."""

    formula: sp.Expr
    symbol: sp.Symbol
    centre: Point
    steepness: float  # Of the form along the first axis.
    ends: Ends = (sp.S.Zero, sp.oo)

    def point_at(self, value: float) -> Point:
        return (self.centre[0] + math.sqrt(value / self.steepness), *self.centre[1:])


def through_one_quantity(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends]) -> Radial | None:
    """The formula in terms of one distance, if its maxima would otherwise fill a whole shell."""
    variables = list(ranges)
    if log.has(Call) or any(ends != (-sp.oo, sp.oo) for ends in ranges.values()):
        return None
    level = sp.Dummy("level", positive=True)
    forms: list[sp.Expr] = []

    def replaced(e: sp.Basic) -> sp.Basic:
        if e.is_number or not e.args:
            return e
        terms = e.args if e.is_Add else (e,)
        quadratic = sp.expand(sp.Add(*[term for term in terms if degree(term) <= 2]))
        leading = quadratic.coeff(variables[0], 2)
        if leading == 0:
            return e.func(*map(replaced, e.args))
        if not forms:
            squares = completed_squares(sp.expand(quadratic / leading), variables)
            forms.append(squares.as_independent(*variables, as_Add=True)[1])
        others = [replaced(term) for term in terms if degree(term) > 2]
        return sp.Add(leading * level, sp.expand(quadratic - leading * forms[0]), *others)

    formula = replaced(log)
    if not forms or formula.has(*variables):
        return None
    hessian = sp.hessian(forms[0], variables)
    if not hessian.is_positive_definite:
        return None
    origin = dict.fromkeys(variables, 0)
    centre = hessian.LUsolve(sp.Matrix([-forms[0].diff(x).subs(origin) for x in variables]))
    return Radial(formula, level, tuple(map(to_float, centre)), to_float(hessian[0, 0] / 2))
