"""The period of a formula in which a variable enters only through waves, remainders and signs."""

import math
from collections.abc import Iterable
from fractions import Fraction

import sympy as sp

from distalg.core.operations import Mod
from distalg.core.scalars import to_float
from distalg.symbolic.branches import WAVES, turns_of
from distalg.symbolic.terms import coefficients, degree

_HIGHEST_DEGREE = 100


def as_remainders(expression: sp.Basic) -> sp.Basic:
    """With each floor written by a remainder, so that x - floor(x) is seen to repeat."""
    steps = expression.atoms(sp.floor)
    return expression.xreplace({step: step.args[0] - Mod(step.args[0], 1) for step in steps})


def exact_period_of(
    expression: sp.Basic, x: sp.Symbol, longest: float = math.inf
) -> sp.Expr | None:
    """A common period, if each angle is a*x + b, of at most `longest` of the shortest."""
    if not (rates := _rates(expression, x, 1)):
        return None
    ratios = [rate / max(rates) for rate in rates]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    turns = math.lcm(*[ratio.q for ratio in ratios])
    return turns / max(rates) if turns <= longest else None


def period_of(expression: sp.Basic, x: sp.Symbol) -> float | None:
    return None if (period := exact_period_of(expression, x)) is None else to_float(period)


def whole_period_of(expression: sp.Basic, x: sp.Symbol) -> int | None:
    """A whole step that changes nothing at the integers, where an angle may be a polynomial."""
    if (rates := _rates(expression, x, _HIGHEST_DEGREE)) is None:
        return None
    shares = list(map(to_float, rates))
    period = math.lcm(*[Fraction(share).limit_denominator(1000).denominator for share in shares])
    return period if all(abs(s * period - round(s * period)) < 1e-12 for s in shares) else None


def _rates(expression: sp.Basic, x: sp.Symbol, most: int) -> list[sp.Expr] | None:
    """The sizes of the coefficients of x, x**2, ... in the turns, unless x is elsewhere too."""
    repeating = expression.atoms(*WAVES, sp.Mod)
    turns = {part: turns_of(part) for part in repeating if not sp.Tuple(*part.args[1:]).has(x)}
    turns |= {part: part.exp / 2 for part in expression.atoms(sp.Pow) if part.base == -1}
    rates, hidden = [], {}
    for part, turn in turns.items():
        order = degree(turn, {x})
        found = coefficients(turn, x, int(order)) if 0 < order <= most else None
        if found and all(rate.is_number for rate in found[1:]):
            rates += [abs(rate) for rate in found[1:] if rate != 0]
            hidden[part] = sp.Dummy()
    return None if expression.xreplace(hidden).has(x) else rates


def lattice_unit(expression: sp.Expr, whole: Iterable[sp.Symbol]) -> sp.Rational | None:
    """1/n, if the values are seen to be multiples of it while these symbols are whole numbers."""
    count = math.lcm(*[int(number.q) for number in expression.atoms(sp.Rational)])
    scaled = (count * expression).xreplace({x: sp.Dummy(integer=True) for x in whole})
    return sp.Rational(1, count) if scaled.is_integer else None
