"""Expanding a formula towards infinity, or towards a singular point, as a `Series`."""

import operator
from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from distalg.core.errors import reraise_bug
from distalg.core.stack import with_room
from distalg.intervals import function_ranges, monomials, special
from distalg.intervals.enclosure import Ranges, span
from distalg.intervals.groups import group_of
from distalg.intervals.interval import Batch, Precise
from distalg.intervals.interval_program import REWRITES, RealIntervalProgram, Unsupported, constant
from distalg.intervals.monomials import UNIT, growth
from distalg.intervals.series import EARLIEST_START, Ray, Series, enclosed

_TAYLOR_ORDER = 4
_Z = sp.Dummy("z", real=True)
_SHARE = sp.Dummy("share", real=True)  # Some number from 0 to 1.
_NOT_ANALYTIC = (sp.floor, sp.ceiling, sp.sign, sp.Mod, sp.atan2, special.LogBesselSeries)

_AS_ELEMENTARY: dict[Any, Any] = {
    sp.sinh: lambda z: (sp.exp(z) - sp.exp(-z)) / 2,
    sp.cosh: lambda z: (sp.exp(z) + sp.exp(-z)) / 2,
    sp.tanh: lambda z: 1 - 2 / (1 + sp.exp(2 * z)),
    sp.tan: lambda z: sp.Mul(sp.sin(z), 1 / sp.cos(z), evaluate=False),
    sp.acosh: lambda z: sp.log(z + sp.sqrt(z**2 - 1)),
    sp.atanh: lambda z: (sp.log(1 + z) - sp.log(1 - z)) / 2,
    sp.loggamma: special.LogGamma,
}
# Euler's reflection formula, which shows the poles at negative whole numbers.
_REFLECTED = {
    sp.gamma: sp.pi / (sp.sin(sp.pi * _Z) * sp.gamma(1 - _Z)),
    special.LogGamma: sp.log(sp.pi) - special.LogAbs(sp.sin(sp.pi * _Z)) - special.LogGamma(1 - _Z),
}


def towards(
    formula: sp.Expr, x: sp.Symbol, end: sp.Expr, side: int, edge: arb, given: Ranges | None = None
) -> Series | None:
    """The formula between `edge` and an end of its interval; `side` is 1 for the upper end.

    The series is in t = |x| for an infinite end, and t = 1/|x - end| for a finite one.
    None means that `edge` is not near enough to the end, or that no expansion is known.
    """
    point = Precise(edge, edge)
    start = point if end.is_infinite else (constant(end) - point).inverse()
    start = (start if side > 0 else -start).low
    if not (start >= EARLIEST_START and start.is_finite()):
        return None
    ray = Ray(start)
    values = {symbol: ray.number(span(*ends)) for symbol, ends in (given or {}).items()}
    if end.is_infinite:
        values[x] = ray.term(monomials.T, sp.Integer(side))
    else:
        values[x] = ray.number(end) + ray.term(monomials.raised(monomials.T, -1), sp.Integer(-side))
    return expansion(formula, values)


def expansion(formula: sp.Expr, values: Mapping[sp.Symbol, Series]) -> Series | None:
    """The series of a formula whose variables are series on one ray."""
    try:
        return _Expander(values).read(formula)
    except Unsupported:
        return None


class _Expander:
    def __init__(self, values: Mapping[sp.Symbol, Series]) -> None:
        self.ray = next(iter(values.values())).ray
        self.done: dict[sp.Basic, Series] = dict(values)

    def read(self, e: sp.Basic) -> Series:
        if e not in self.done:
            if e.is_number:
                plain = e.has(sp.oo, -sp.oo, sp.nan, sp.zoo, special.RealFunction)
                self.done[e] = self.ray.number(constant(e) if plain else e)
            else:
                self.done[e] = with_room(self._compound, e)
        return self.done[e]

    def _given(self, formula: sp.Expr, z: Series) -> Series:
        share = self.ray.number(Precise.between(0, 1))
        return _Expander({_Z: z, _SHARE: share}).read(formula)

    def _compound(self, e: sp.Basic) -> Series:
        if e.is_Add or e.is_Mul:
            return reduce(operator.add if e.is_Add else operator.mul, map(self.read, e.args))
        if e.is_Pow and e.exp.is_number:
            return self.read(e.base).power(e.exp)
        if e.is_Pow:
            return self._varying_power(self.read(e.base), self.read(e.exp))
        if isinstance(e, sp.Piecewise):
            return self._branches(e)
        if isinstance(e, sp.Max | sp.Min):
            side = 1 if isinstance(e, sp.Max) else -1
            return reduce(_larger, [self.read(side * part) for part in e.args]).scaled(side)
        if isinstance(e, special.LogSum):
            return self._log_sum(*map(self.read, e.args))
        if e.func in REWRITES or e.func in _AS_ELEMENTARY:
            return self.read((REWRITES | _AS_ELEMENTARY)[e.func](*e.args))
        if group_of(e) or not all(part.is_number for part in e.args[:-1]):
            return self._bounded(e)
        z = self.read(e.args[-1])
        if isinstance(e, sp.exp):
            return z.exp()
        if isinstance(e, sp.log | special.LogAbs):
            return self._size(z).log()
        if isinstance(e, sp.Abs):
            return self._size(z)
        if e.func in _REFLECTED and z.range.high <= 0:
            return self._given(_REFLECTED[e.func], z)
        if isinstance(e, sp.floor | sp.ceiling) and growth(z.leading[0]) > 0:
            return self._given(_Z - _SHARE if isinstance(e, sp.floor) else _Z + _SHARE, z)
        return self._function(e, z)

    def _varying_power(self, base: Series, exponent: Series) -> Series:
        size = self._size(base)
        power = (exponent * size.log()).exp()
        return power if size is base else power.scaled(Precise.between(-1, 1))

    def _bounded(self, e: sp.Basic) -> Series:
        """What plain interval arithmetic knows, as a constant term."""
        if group_of(e):
            box = [Batch(*np.array([side.floats()]).T) for side in self._ranges(e.arguments)]
            values = RealIntervalProgram(e, e.arguments).value(box)
            return self.ray.number(Precise.between(values.low.item(), values.high.item()))
        varying = {part: sp.Dummy(real=True) for part in e.args if not part.is_number}
        outer = RealIntervalProgram(
            e.func(*[varying.get(part, part) for part in e.args]), [*varying.values()]
        )
        return self.ray.number(outer.value(self._ranges(varying)))

    def _ranges(self, parts: Any) -> list[Precise]:
        return [self.read(part).range for part in parts]

    def _size(self, z: Series) -> Series:
        values = z.collapsed()
        if values.low >= 0 or z.range.low >= 0:
            return z
        if values.high <= 0 or z.range.high <= 0:
            return -z
        return self.ray.term(z.leading[0], abs(values))

    def _truth(self, test: sp.Basic) -> Precise:
        if test.is_Relational:
            gap = self.read(test.lhs - test.rhs)
            signs = function_ranges.sign(gap.collapsed()).meet(function_ranges.sign(gap.range))
            return Precise.of(function_ranges.ENCLOSURES[test.func](signs, Precise.between(0, 0)))
        if isinstance(test, sp.And | sp.Or):
            combine = Precise.smaller if isinstance(test, sp.And) else Precise.larger
            return reduce(combine, map(self._truth, test.args))
        if isinstance(test, sp.Not):
            return function_ranges.negation(self._truth(test.args[0]))
        return Precise.between(test is sp.true, 1)

    def _branches(self, e: sp.Piecewise) -> Series:
        possible = []
        for value, test in e.args:
            truth = self._truth(test)
            if truth.high > 0:
                possible.append(self.read(value))
            if truth.low > 0:
                break
        finite = [branch for branch in possible if branch.range.high > -float("inf")]
        if finite and len(finite) < len(possible):
            return reduce(Series.hull, finite) + self.ray.number(Precise.between(-float("inf"), 0))
        return reduce(Series.hull, possible or [self.read(sp.nan)])

    def _log_sum(self, a: Series, b: Series) -> Series:
        for top, other in ((a, b), (b, a)):
            if other.range.high == -float("inf"):
                return top
        for top, other in ((a, b), (b, a)):
            if (gap := other - top).range.high < 1:
                return top + (self.ray.number(1) + gap.exp()).log()
        for top, other in ((a, b), (b, a)):
            if (excess := (other - top).range.image(function_ranges.SOFTPLUS)).is_bounded():
                return top + self.ray.number(excess)
        return a.hull(b) + self.ray.number(Precise.between(0, 0.7))

    def _function(self, e: sp.Basic, z: Series) -> Series:
        monomial, values = z.leading[0], z.range
        known = None
        if growth(monomial) > 0 and abs(values).low >= 2:
            known = (_far_right if values.low > 0 else _far_left)(e, abs(values).low)
        elif growth(monomial) < 0 and values.low >= 0 and values.high < 1:
            known = _near_zero(e, values.high)
        if known is not None:
            formula, *rest = known
            return reduce(operator.add, map(self.ray.number, rest), self._given(formula, z))
        is_analytic = growth(monomial) <= 0 and not isinstance(e, _NOT_ANALYTIC)
        return (is_analytic and self._taylor(e, z)) or self._bounded(e)

    def _taylor(self, e: sp.Basic, z: Series) -> Series | None:
        centre, step = z.terms.get(UNIT, sp.S.Zero), z.part(-1)
        between = enclosed(centre) + step.range.hull(Precise.between(0, 0))
        try:
            derivatives = _derivatives(e.func(*e.args[:-1], _Z))
            last = RealIntervalProgram(derivatives[-1], [_Z]).value([between])
            if not (last.is_bounded() and abs(step.range).high < 2):
                return None
            return step.polynomial([*(_at(d, centre) for d in derivatives[:-1]), last])
        except (Unsupported, ValueError) as error:
            reraise_bug(error)
            return None


@lru_cache(maxsize=256)
def _derivatives(function: sp.Expr) -> list[sp.Expr]:
    """The k-th derivative over k!, from k = 0."""
    result = [function]
    for order in range(1, _TAYLOR_ORDER + 1):
        result.append(result[-1].diff(_Z) / order)
    return result


def _at(function: sp.Expr, point: Any) -> Any:
    if isinstance(point, Precise) or function.has(special.RealFunction, sp.polygamma):
        return RealIntervalProgram(function, [_Z]).value([enclosed(point)])
    value = function.xreplace({_Z: point})
    return value if constant(value).is_bounded() else constant(value)


def _larger(a: Series, b: Series) -> Series:
    gap = (a - b).range
    return a if gap.low >= 0 else b if gap.high <= 0 else a.hull(b)


def _value(function: sp.Expr, point: arb) -> Precise:
    return RealIntervalProgram(function, [_Z]).value([Precise(point, point)])


def _far_right(e: sp.Basic, least: arb) -> tuple[Any, ...] | None:
    """The function for z >= least >= 2: a formula in z, and intervals to be added to it."""
    z, order = _Z, e.args[0]
    if isinstance(e, special.LogGamma):  # Stirling's series envelops the function.
        stirling = (z - sp.S.Half) * sp.log(z) - z + (sp.log(2) + sp.log(sp.pi)) / 2
        return (stirling + 1 / (12 * z) - _SHARE / (360 * z**3),)
    if isinstance(e, sp.polygamma) and order.is_Integer and order >= 0:
        # Its sum of powers is above their integral, by less than the first of them.
        main = sp.log(z) - _SHARE / z
        return (main.diff(z, order),)
    if isinstance(e, special.LogErfc):  # From the first two convergents of the Mills ratio.
        return (-(z**2) - sp.log(z) - sp.log(sp.pi) / 2 - _SHARE / (2 * z**2),)
    if isinstance(e, special.LogScaledK) and least > constant(order).high:
        # The remainder is log E[(1 + s/2z)**(order - 1/2)], for s ~ Gamma(order + 1/2).
        return (sp.log(sp.pi / 2) / 2 - sp.log(z) / 2 + _SHARE * (order**2 - sp.S.Half**2) / z,)
    if isinstance(e, special.LogScaledI) and order >= 0:
        # sqrt(2*pi*z)*exp(-z)*I rises to 1 for orders from 1/2, and I falls with its order.
        above = max(order, sp.S.Half)
        rest = (
            special.LogScaledI(above, z) + (above + sp.S.Half) * sp.log(z) + sp.log(2 * sp.pi) / 2
        )
        top = _value(1 / (4 * z), least).high if order < above else arb(0)
        main = -(order + sp.S.Half) * sp.log(z) - sp.log(2 * sp.pi) / 2
        return main, Precise(_value(rest, least).low, top)
    if isinstance(e, sp.uppergamma | sp.lowergamma) and least > constant(2 * abs(order)).high + 2:
        upper = z ** (order - 1) * sp.exp(-z) * (1 + 2 * _SHARE * (order - 1) / z)
        return (upper if isinstance(e, sp.uppergamma) else sp.gamma(order) - upper,)
    if isinstance(e, sp.besselk):
        return (sp.exp(special.LogScaledK(abs(order), z) - z),)
    if isinstance(e, sp.besseli) and order >= 0:
        return (sp.exp(special.LogScaledI(order, z) + z) * z**order,)
    elementary = {
        sp.gamma: sp.exp(special.LogGamma(z)),
        sp.erfc: sp.exp(special.LogErfc(z)),
        sp.erf: 1 - sp.exp(special.LogErfc(z)),
        sp.atan: sp.pi / 2 - sp.atan(1 / z),
        sp.asinh: sp.log(z + sp.sqrt(z**2 + 1)),
    }
    return (elementary[e.func],) if e.func in elementary else None


def _far_left(e: sp.Basic, least: arb) -> tuple[Any, ...] | None:
    z = _Z
    tail = sp.exp(special.LogErfc(-z))
    mirrored = {
        special.LogErfc: sp.log(2 - tail),
        sp.erfc: 2 - tail,
        sp.erf: tail - 1,
        sp.atan: -sp.pi / 2 - sp.atan(1 / z),
        sp.asinh: -sp.log(sp.sqrt(z**2 + 1) - z),
    }
    return (mirrored[e.func],) if e.func in mirrored else None


def _near_zero(e: sp.Basic, most: arb) -> tuple[Any, ...] | None:
    """The function for 0 < z <= most < 1, where it is singular."""
    z, order = _Z, e.args[0]
    if isinstance(e, special.LogGamma):
        return (special.LogGamma(1 + z) - sp.log(z),)
    if isinstance(e, sp.gamma):
        return (sp.exp(special.LogGamma(1 + z)) / z,)
    if isinstance(e, sp.lowergamma):
        return (z**order / order * sp.exp(-_SHARE * z),)
    if isinstance(e, special.LogScaledK) and order == 0:  # K0(z) + log(z) rises from 0.1159...
        return (z + sp.log(sp.Rational(1, 9) + _SHARE / 3 - sp.log(z)),)
    if isinstance(e, special.LogScaledK):  # z**order * K falls from its limit at 0.
        top = constant((order - 1) * sp.log(2) + special.LogGamma(order))
        bottom = _value(e.func(order, z) - z + order * sp.log(z), most)
        return z - order * sp.log(z), bottom.hull(top)
    return None
