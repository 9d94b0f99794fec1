"""Proving the sign of a formula. That of a number is found by `core.constants`."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from distalg.core.constants import seen_sign, simplifies_to_zero
from distalg.symbolic.polynomials import (
    Fraction,
    Unknown,
    around_root,
    factorise,
    is_square_root,
    is_unwieldy,
    is_zero,
    multiply_out,
)

Signs = frozenset[int]
POSITIVE, ZERO, NEGATIVE = frozenset([1]), frozenset([0]), frozenset([-1])
ANY = POSITIVE | ZERO | NEGATIVE

_ODD_AND_RISING = (sp.atan, sp.tanh, sp.sinh, sp.erf, sp.asinh, sp.asin, sp.atanh, sp.sign)


class NotReal(Unknown):
    """A formula has no real value at a point."""


def approximate(expression: sp.Expr, values: dict[Any, Any] | None = None) -> sp.Expr | None:
    """The value to 20 digits, or None if it cannot be told from zero."""
    try:
        return expression.evalf(20, subs=values or None, strict=True, maxn=400)
    except (PrecisionExhausted, ZeroDivisionError):
        return None


def sign_at(expression: sp.Expr, values: dict[Any, Any] | None = None) -> int:
    """The sign at exact values of all the symbols. A zero is proved, and never just observed."""
    if expression.is_number and (side := seen_sign(expression)) is not None:
        return side
    value = approximate(expression, values)
    if value is not None and (not value.is_Number or value is sp.nan):
        raise NotReal
    # Inside a function, `evalf` does not notice that another function's digits have cancelled.
    calls = expression.atoms(sp.Function)
    is_nested = any(part.has(sp.Function) for call in calls for part in call.args)
    if value and not (expression.is_number or is_nested):
        return int(sp.sign(value))
    exact = expression.xreplace(values or {})
    if is_nested and (side := seen_sign(exact)) is not None:
        return side
    if is_zero(exact) or is_zero(sp.expand_log(exact, factor=True)):
        return 0
    # SymPy takes exp(n) for a polynomial of degree n, with integers that no budget can interrupt.
    steep = any(is_unwieldy(sp.Integer(2), power.exp) for power in exact.atoms(sp.exp))
    if not steep and simplifies_to_zero(exact):
        return 0
    raise Unknown


def _product(a: Signs, b: Signs) -> Signs:
    return frozenset(i * j for i in a for j in b)


def _power(base: Signs, n: int) -> Signs:
    return frozenset(s ** abs(n) for s in base if s or n > 0) or ANY


def _sum(parts: list[Signs]) -> Signs:
    seen = frozenset().union(*parts)
    if {1, -1} <= seen:
        return ANY
    return seen if all(0 in part for part in parts) else seen - ZERO


def _between(first: Signs, second: Signs) -> Signs:
    return ANY if {1, -1} <= first | second else first | second


def by_shape(e: sp.Expr, signs: Callable[[sp.Expr], Signs]) -> Signs:
    """The signs of a product, a power or a function where it is real, from those of its parts."""
    if e.is_Mul:
        return reduce(_product, map(signs, e.args))
    if e.is_Pow:
        return _of_power(signs(e.base), e.exp, signs)
    if isinstance(e, sp.exp | sp.cosh | sp.erfc):
        return POSITIVE
    if isinstance(e, sp.log):
        return signs(e.args[0] - 1)
    if isinstance(e, _ODD_AND_RISING):
        return signs(e.args[0])
    if isinstance(e, sp.Abs):
        return _power(signs(e.args[0]), 2)
    if isinstance(e, sp.gamma | sp.factorial | sp.lowergamma | sp.uppergamma | sp.besselk):
        shift = int(isinstance(e, sp.factorial))
        return POSITIVE if all(signs(a + shift) == POSITIVE for a in e.args) else ANY
    return ANY


def _of_power(base: Signs, exponent: sp.Expr, signs: Callable[[sp.Expr], Signs]) -> Signs:
    if exponent.is_Integer:
        return _power(base, int(exponent))
    if base == ZERO:
        return ZERO if signs(exponent) == POSITIVE else ANY
    if base == NEGATIVE:
        return POSITIVE if exponent.is_even else NEGATIVE if exponent.is_odd else ANY
    if -1 in base and not (exponent.is_Rational or exponent.is_even):
        return ANY
    return POSITIVE if base == POSITIVE or exponent.is_negative else POSITIVE | ZERO


class SignProver:
    """`signs(e)` is a set that holds every sign that a formula takes where it is real.

    Here each symbol is positive or else any real number. A subclass may know more.
    """

    is_strict = True  # Whether to go on until 0 is ruled out too.

    def __init__(self) -> None:
        self.signs = lru_cache(maxsize=8192)(self._signs)

    def evident(self, e: sp.Expr) -> Signs:
        """What is known without looking at the parts."""
        return POSITIVE if e.is_Symbol and e.is_positive else ANY

    def is_enough(self, signs: Signs) -> bool:
        return len(signs if self.is_strict else signs - ZERO) <= 1

    def ends(self, kernel: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """Of the range of a bounded kernel."""
        if isinstance(kernel, sp.sin | sp.cos | sp.erf | sp.tanh):
            return -sp.S.One, sp.S.One
        if isinstance(kernel, sp.atan2):
            return -sp.pi, sp.pi
        return (sp.S.Zero, kernel.args[1]) if isinstance(kernel, sp.Mod) else None

    def _signs(self, e: sp.Expr) -> Signs:
        known = ANY
        try:
            if e.is_number:
                return frozenset([sign_at(e)])
            if self.is_enough(known := self.evident(e)):
                return known
            return known & (self.of_sum(e) if e.is_Add else by_shape(e, self.signs))
        except Unknown:
            return known

    def of_sum(self, e: sp.Expr) -> Signs:
        if self.is_enough(result := self._term_by_term(e)):
            return result
        number, factors = factorise(e)
        found = self.signs(number)
        for factor, n in factors:
            signs = self._irreducible(factor) if factor.is_Add else self.signs(factor)
            found = _product(found, _power(signs, n))
        return result & found

    def _term_by_term(self, e: sp.Expr) -> Signs:
        weights: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in sp.Add.make_args(e):
            weight, rest = term.as_independent(*e.free_symbols, as_Add=False)
            weights[rest] += weight
        return _sum([_product(self.signs(w), self.signs(r)) for r, w in weights.items()])

    def _irreducible(self, e: sp.Expr) -> Signs:
        if e.is_number:
            return self.signs(e)
        if self.is_enough(result := self.evident(e) & self._term_by_term(multiply_out(e))):
            return result
        fraction = Fraction(e)
        methods = self._by_conjugate, self._by_discriminant, self._by_root_count, self._by_line
        for method in methods if fraction.bottom.is_one() else ():
            if self.is_enough(result := result & method(fraction)):
                break
        return result

    def _by_conjugate(self, fraction: Fraction) -> Signs:
        """A + B*sqrt(C) has the sign of the larger term."""
        roots = [k for k in fraction.kernels if is_square_root(k) and not k.is_number]
        if not roots:
            return ANY
        root = max(roots, key=sp.count_ops)
        a, b = around_root(fraction, root, root.base)
        lead = self.signs(a**2 - b**2 * root.base)
        if lead == ZERO or not self.is_enough(lead):
            return _sum([self.signs(a), self.signs(b * root)])
        return (self.signs(a if 1 in lead else b) - ZERO) | (lead & ZERO)

    def _by_discriminant(self, fraction: Fraction) -> Signs:
        """A quadratic without two real roots has the sign of its leading coefficient."""
        if sum(isinstance(kernel, sp.sin | sp.cos) for kernel in fraction.kernels) > 2:
            return ANY  # Each discriminant would be a larger quadratic in the other waves.
        for kernel, degree in zip(fraction.kernels, fraction.top.degrees()):
            if degree == 2 and not kernel.is_number and not is_square_root(kernel):
                rows = fraction.coefficients(kernel)
                a, b, c = (rows.get(n, sp.S.Zero) for n in (2, 1, 0))
                if (found := self.signs(b**2 - 4 * a * c)) == NEGATIVE:
                    return self.signs(a) - ZERO
                if 1 not in found and self.is_enough(found):
                    return self.signs(a) | ZERO | (self.signs(c) if 0 in self.signs(a) else ZERO)
        return ANY

    def _by_root_count(self, fraction: Fraction) -> Signs:
        """Sturm's theorem, for an irreducible polynomial in one kernel."""
        if len(fraction.kernels) != 1 or fraction.top.total_degree() < 2:
            return ANY
        (kernel,) = fraction.kernels
        rows = fraction.coefficients(kernel)
        polynomial = sp.Poly.from_dict({(n,): c for n, c in rows.items()}, sp.Dummy())
        if polynomial.count_roots(None if -1 in self.signs(kernel) else 0):
            return ANY
        return self.signs(polynomial.LC())

    def _by_line(self, fraction: Fraction) -> Signs:
        """A formula that is linear in a kernel lies between its values at the kernel's ends."""
        for kernel, degree in zip(fraction.kernels, fraction.top.degrees()):
            if degree != 1 or kernel.is_number:
                continue
            rows = fraction.coefficients(kernel)
            a, b = rows[1], rows.get(0, sp.S.Zero)
            if ends := self.ends(kernel):
                sides = [self.signs(b + a * end) for end in ends]
                return _sum(sides) if isinstance(kernel, sp.erf | sp.tanh) else _between(*sides)
            if isinstance(kernel, sp.exp) or (kernel.is_Pow and not kernel.exp.is_Rational):
                base, exponent = kernel.as_base_exp()
                above_one = _product(self.signs(base - 1), self.signs(exponent))
                if self.signs(base) == POSITIVE and self.is_enough(above_one):
                    found = _sum([_product(self.signs(a), above_one), self.signs(a + b)])
                    if self.is_enough(found):
                        return found
        return ANY


possible_signs = SignProver().signs
