"""Asymptotic expansions with rigorous remainders, valid for every t past a starting point.

A series is a finite sum of monomials. A coefficient is an exact number, so that dominant terms
cancel exactly, or an interval, which stands for some function of t with values in it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb

from distalg.intervals import function_ranges, monomials
from distalg.intervals.interval import INFINITY, ZERO, Precise
from distalg.intervals.interval_program import constant
from distalg.intervals.monomials import UNIT, Monomial, by_growth, canonical, growth, over

Coefficient = Any  # An exact SymPy number, or a `Precise` interval.
EARLIEST_START = 16  # From here on log(log(t)) is above 1.
_SMALL_TERMS = 4
_LONGEST_EXACT = 30  # Nodes of a SymPy expression.


def enclosed(coefficient: Coefficient) -> Precise:
    return coefficient if isinstance(coefficient, Precise) else constant(coefficient)


def _size(number: sp.Expr) -> int:
    return 1 + sum(map(_size, number.args))


def _manageable(number: sp.Expr) -> Coefficient:
    """Exact coefficients would swell with each product, and long ones seldom cancel anyway."""
    return number if _size(number) <= _LONGEST_EXACT else constant(number)


def _plus(a: Coefficient, b: Coefficient) -> Coefficient:
    if isinstance(a, Precise) or isinstance(b, Precise):
        return enclosed(a) + enclosed(b)
    return _manageable(a + b)


def _times(a: Coefficient, b: Coefficient) -> Coefficient:
    if isinstance(a, Precise) or isinstance(b, Precise) or _size(a) * _size(b) > 3 * _LONGEST_EXACT:
        return enclosed(a) * enclosed(b)
    return _manageable(canonical(a * b))


def _is_zero(coefficient: Coefficient) -> bool:
    if isinstance(coefficient, Precise):
        return bool(coefficient.low.is_zero() and coefficient.high.is_zero())
    return bool(coefficient == 0)


class Ray:
    """The values t >= start."""

    def __init__(self, start: arb) -> None:
        t = Precise(start, start)
        self.logs = (t, function_ranges.log(t), function_ranges.log(function_ranges.log(t)))
        self._ranges = {UNIT: Precise.between(1, 1)}

    def number(self, value: Coefficient) -> Series:
        return Series(self, [(UNIT, value if isinstance(value, Precise) else sp.S(value))])

    def term(self, monomial: Monomial, coefficient: Coefficient = sp.S.One) -> Series:
        return Series(self, [(monomial, coefficient)])

    def range(self, monomial: Monomial) -> Precise:
        if monomial not in self._ranges:
            if growth(monomial) > 0:
                self._ranges[monomial] = self.range(monomials.raised(monomial, -1)).inverse()
            else:
                self._ranges[monomial] = Precise(ZERO, self._largest(monomial))
        return self._ranges[monomial]

    def _largest(self, monomial: Monomial) -> Any:
        """A bound on a monomial that tends to zero."""
        if monomial.exponent:
            return function_ranges.exp(
                Series(self, monomials.logarithm(monomial).items()).range
            ).high
        # It falls from the start on if the slope of its log, times t, is never positive.
        powers = [constant(power) for power in monomial.powers]
        slope = Precise.between(0, 0)
        for depth in (2, 1, 0):
            slope = powers[depth] + slope.larger(Precise.between(0, 0))
            if all(power == 0 for power in monomial.powers[:depth]):
                break
            slope = slope * self.logs[depth].inverse()
        if slope.high > 0:
            return INFINITY
        a, b, c = map(function_ranges.real_power, self.logs, powers)
        return (a * b * c).high


class Series:
    """Terms in order of falling growth. Negligible ones are folded into the last that is kept."""

    def __init__(self, ray: Ray, terms: Iterable[tuple[Monomial, Coefficient]]) -> None:
        self.ray = ray
        gathered: dict[Monomial, Coefficient] = {}
        for monomial, value in terms:
            gathered[monomial] = _plus(gathered[monomial], value) if monomial in gathered else value
        present = [monomial for monomial, value in gathered.items() if not _is_zero(value)]
        order = sorted(present, key=by_growth, reverse=True)
        count = sum(growth(monomial) >= 0 for monomial in order) + _SMALL_TERMS
        self.terms = {monomial: gathered[monomial] for monomial in order[:count]}
        if order[count:]:
            last = order[count - 1]
            self.terms[last] = self._relative([(m, gathered[m]) for m in order[count - 1 :]], last)

    def _relative(self, terms: Iterable[tuple[Monomial, Coefficient]], unit: Monomial) -> Precise:
        total = Precise.between(0, 0)
        for monomial, value in terms:
            total = total + enclosed(value) * self.ray.range(over(monomial, unit))
        return total

    @property
    def leading(self) -> tuple[Monomial, Coefficient]:
        return next(iter(self.terms.items()), (UNIT, sp.S.Zero))

    def part(self, kind: int) -> Series:
        """The terms that grow (1), are constant (0) or vanish (-1)."""
        return Series(self.ray, [term for term in self.terms.items() if growth(term[0]) == kind])

    def collapsed(self) -> Precise:
        """The values of the series over its leading monomial."""
        return self._relative(self.terms.items(), self.leading[0])

    @cached_property
    def range(self) -> Precise:
        """An interval that holds every value on the ray."""
        terms = [term for term in self.terms.items() if term[0] != UNIT]
        result = self._relative(terms, UNIT)
        for first, (unit, value) in enumerate(terms):
            before = self._relative(terms[:first], UNIT)
            for last in range(first + 2, len(terms) + 1):
                middle = self._relative(terms[first:last], unit) * self.ray.range(unit)
                result = result.meet(before + middle + self._relative(terms[last:], UNIT))
            # A term that may vanish leaves the next one in charge.
            if abs(enclosed(value)).low > 0:
                break
        return result + enclosed(self.terms.get(UNIT, sp.S.Zero))

    def limit(self) -> Precise:
        """An interval that holds every limit point as t tends to infinity."""
        return Precise(-(-self)._highest_limit(), self._highest_limit()).meet(self.range)

    def _highest_limit(self) -> Any:
        tops = [(monomial, enclosed(value).high) for monomial, value in self.terms.items()]
        if any(top == INFINITY for _, top in tops):
            return INFINITY
        monomial, top = next((term for term in tops if not term[1].is_zero()), (UNIT, ZERO))
        if growth(monomial) > 0:
            return INFINITY if top > 0 else -INFINITY
        return top if monomial == UNIT else ZERO

    def __add__(self, other: Series) -> Series:
        return Series(self.ray, [*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: Series) -> Series:
        products = [
            (monomials.times(first, second), _times(a, b))
            for first, a in self.terms.items()
            for second, b in other.terms.items()
        ]
        return Series(self.ray, products)

    def __neg__(self) -> Series:
        return Series(self.ray, [(monomial, -value) for monomial, value in self.terms.items()])

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def scaled(self, factor: Coefficient) -> Series:
        return self * self.ray.number(factor)

    def hull(self, other: Series) -> Series:
        """A series that stands for either, or for one at some t and the other elsewhere."""
        terms = []
        for monomial in self.terms | other.terms:
            a, b = self.terms.get(monomial, sp.S.Zero), other.terms.get(monomial, sp.S.Zero)
            terms.append((monomial, a if a == b else enclosed(a).hull(enclosed(b))))
        return Series(self.ray, terms)

    def polynomial(self, coefficients: Iterable[Coefficient]) -> Series:
        """The sum of coefficient * self**k, for k from 0."""
        terms, power = [], self.ray.number(1)
        for degree, value in enumerate(coefficients):
            power = power * self if degree else power
            terms += [(monomial, _times(a, value)) for monomial, a in power.terms.items()]
        return Series(self.ray, terms)

    def _factored(self) -> tuple[Monomial, Coefficient, Series, Precise] | None:
        """m, c, e and the range of 1 + e between 1 and its value, where self = c*m*(1 + e)."""
        monomial, value = self.leading
        if not (enclosed(value).low > 0 and enclosed(value).is_bounded()):
            return None
        inverse = value.inverse() if isinstance(value, Precise) else 1 / value
        others = list(self.terms.items())[1:]
        rest = Series(self.ray, [(over(m, monomial), _times(a, inverse)) for m, a in others])
        one = Precise.between(1, 1)
        between = (one + rest.range).hull(one)
        usable = between.low > 0.25 and between.high < 4
        return (monomial, value, rest, between) if usable else None

    def power(self, exponent: sp.Expr) -> Series:
        whole = bool(exponent.is_Integer)
        if whole and 0 <= exponent <= 8 and (exponent % 2 or abs(self.collapsed()).low > 0):
            return self.polynomial([sp.S.Zero] * int(exponent) + [sp.S.One])
        if whole and enclosed(self.leading[1]).high < 0:
            return (-self).power(exponent).scaled((-1) ** exponent)
        if (factored := self._factored()) is None:
            size = _power(self.collapsed(), exponent)
            if not size.is_bounded() and (plain := _power(self.range, exponent)).is_bounded():
                return self.ray.number(plain)
            return self.ray.term(monomials.raised(self.leading[0], exponent), size)
        monomial, value, rest, between = factored
        binomials = [sp.S.One]
        for k in range(3):
            binomials.append(canonical(binomials[-1] * (exponent - k) / (k + 1)))
        binomials[3] = constant(binomials[3]) * _power(between, exponent - 3)
        front = self.ray.term(monomials.raised(monomial, exponent), _power(value, exponent))
        return front * rest.polynomial(binomials)

    def log(self) -> Series:
        """The log of a series whose values are not negative."""
        monomial = self.leading[0]
        scale = Series(self.ray, monomials.logarithm(monomial).items())
        if (factored := self._factored()) is not None:
            _, value, rest, between = factored
            first = function_ranges.log(value) if isinstance(value, Precise) else _exact_log(value)
            last = constant(sp.Rational(1, 3)) * function_ranges.integer_power(between, -3)
            return scale + rest.polynomial([first, sp.S.One, -sp.S.Half, last])
        size, floor = function_ranges.log(self.collapsed()), function_ranges.log(self.range).low
        if size.low > -math.inf or not floor.is_finite():
            return scale + self.ray.number(size)
        # The leading term may vanish, so the log is between the log of the rest and of it all.
        top = scale + self.ray.number(Precise(size.high, size.high))
        return top.hull(self.ray.number(Precise(floor, floor)))

    def exp(self) -> Series:
        monomial, factor = UNIT, sp.S.One
        for inner, weight in self.part(1).terms.items():
            if isinstance(weight, Precise):
                if not weight.high.is_finite():
                    return self.ray.number(function_ranges.exp(self.range))
                weight, factor = _rational_above(weight), Precise.between(0, 1)
            monomial = monomials.times(monomial, monomials.exponential(inner, weight))
        level, small = self.terms.get(UNIT, sp.S.Zero), self.part(-1)
        front = self.ray.term(monomial, _times(factor, _exp(level)))
        between = function_ranges.exp(small.range.hull(Precise.between(0, 0)))
        if not abs(small.range).high < 2:
            return front.scaled(between)
        last = constant(sp.Rational(1, 6)) * between
        return front * small.polynomial([sp.S.One, sp.S.One, sp.S.Half, last])


def _rational_above(value: Precise) -> sp.Expr:
    mantissa, exponent = value.high.man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


def _exact_log(value: sp.Expr) -> Coefficient:
    return sp.log(value) if value.is_Rational else sp.expand_log(sp.log(value))


def _is_plain(exponent: sp.Expr) -> bool:
    """Whether SymPy can raise a number to this power without huge integers."""
    return bool(exponent.is_Rational and abs(exponent.p) <= 64 and exponent.q <= 12)


def _exp(value: Coefficient) -> Coefficient:
    if isinstance(value, Precise):
        return function_ranges.exp(value)
    weights = [term.as_coeff_Mul()[0] for term in sp.Add.make_args(value) if term.has(sp.log)]
    return sp.exp(value) if all(map(_is_plain, weights)) else function_ranges.exp(constant(value))


def _power(base: Coefficient, exponent: sp.Expr) -> Coefficient:
    if not isinstance(base, Precise) and (_is_plain(exponent) or base == 1):
        return base**exponent
    if exponent.is_Integer:
        return function_ranges.integer_power(enclosed(base), int(exponent))
    return function_ranges.power(enclosed(base), constant(exponent))
