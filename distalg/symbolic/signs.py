"""Proving the sign of a formula whose symbols are each positive, or else any real number."""

from collections import defaultdict
from functools import lru_cache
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
    if value and not expression.is_number:
        return int(sp.sign(value))
    exact = expression.xreplace(values or {})
    if is_zero(exact) or is_zero(sp.expand_log(exact, factor=True)):
        return 0
    # SymPy takes exp(n) for a polynomial of degree n, with integers that no budget can interrupt.
    steep = any(is_unwieldy(sp.Integer(2), power.exp) for power in exact.atoms(sp.exp))
    if not steep and simplifies_to_zero(exact):
        return 0
    raise Unknown


@lru_cache(maxsize=8192)
def possible_signs(e: sp.Expr) -> Signs:
    """A set that holds every sign that the formula takes where it is defined."""
    try:
        return frozenset([sign_at(e)]) if e.is_number else _by_shape(e)
    except Unknown:
        return ANY


def _product(a: Signs, b: Signs) -> Signs:
    return frozenset(i * j for i in a for j in b)


def _power(base: Signs, n: int) -> Signs:
    return frozenset(s ** abs(n) for s in base if s or n > 0) or ANY


def _sum(parts: list[Signs]) -> Signs:
    seen = frozenset().union(*parts)
    if {1, -1} <= seen:
        return ANY
    return seen if all(0 in part for part in parts) else seen - ZERO


def _by_shape(e: sp.Expr) -> Signs:
    if e.is_Symbol:
        return POSITIVE if e.is_positive else ANY
    if e.is_Mul:
        result = POSITIVE
        for factor in e.args:
            result = _product(result, possible_signs(factor))
        return result
    if e.is_Pow:
        base = possible_signs(e.base)
        if e.exp.is_Integer:
            return _power(base, int(e.exp))
        if -1 in base and not e.exp.is_Rational:
            return ANY
        return POSITIVE if base == POSITIVE or e.exp.is_negative else POSITIVE | ZERO
    if e.is_Add:
        return _of_sum(e)
    return _of_function(e)


def _of_function(e: sp.Expr) -> Signs:
    if isinstance(e, sp.exp | sp.cosh | sp.erfc):
        return POSITIVE
    if isinstance(e, sp.log):
        return possible_signs(e.args[0] - 1)
    if isinstance(e, _ODD_AND_RISING):
        return possible_signs(e.args[0])
    if isinstance(e, sp.Abs):
        return _power(possible_signs(e.args[0]), 2)
    if isinstance(e, sp.gamma | sp.lowergamma | sp.uppergamma):
        return POSITIVE if all(possible_signs(a) == POSITIVE for a in e.args) else ANY
    return ANY


def _of_sum(e: sp.Expr) -> Signs:
    result = _term_by_term(e)
    if len(result) == 1:
        return result
    number, factors = factorise(e)
    found = possible_signs(number)
    for factor, n in factors:
        signs = _irreducible(factor) if factor.is_Add else possible_signs(factor)
        found = _product(found, _power(signs, n))
    return result & found


def _term_by_term(e: sp.Expr) -> Signs:
    weights: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(e):
        weight, rest = term.as_independent(*e.free_symbols, as_Add=False)
        weights[rest] += weight
    return _sum([_product(possible_signs(w), possible_signs(r)) for r, w in weights.items()])


def _irreducible(e: sp.Expr) -> Signs:
    if e.is_number:
        return possible_signs(e)
    result = _term_by_term(multiply_out(e))
    if len(result) == 1:
        return result
    fraction = Fraction(e)
    if not fraction.bottom.is_one():
        return result
    for method in (_by_conjugate, _by_discriminant, _by_root_count, _by_range):
        result &= method(fraction)
        if len(result) == 1:
            break
    return result


def _by_conjugate(fraction: Fraction) -> Signs:
    """A + B*sqrt(C) has the sign of the larger term."""
    roots = [k for k in fraction.kernels if is_square_root(k) and not k.is_number]
    if not roots:
        return ANY
    root = max(roots, key=sp.count_ops)
    a, b = around_root(fraction, root, root.base)
    lead = possible_signs(a**2 - b**2 * root.base)
    if lead == POSITIVE:
        return possible_signs(a) - ZERO
    if lead == NEGATIVE:
        return possible_signs(b) - ZERO
    return _sum([possible_signs(a), possible_signs(b * root)])


def _by_discriminant(fraction: Fraction) -> Signs:
    """A quadratic without real roots has the sign of its leading coefficient."""
    if sum(isinstance(kernel, sp.sin | sp.cos) for kernel in fraction.kernels) > 2:
        return ANY  # Each discriminant would be a larger quadratic in the other waves.
    for kernel, degree in zip(fraction.kernels, fraction.top.degrees()):
        if degree == 2 and not kernel.is_number and not is_square_root(kernel):
            rows = fraction.coefficients(kernel)
            a, b, c = (rows.get(n, sp.S.Zero) for n in (2, 1, 0))
            if possible_signs(b**2 - 4 * a * c) == NEGATIVE:
                return possible_signs(a) - ZERO
    return ANY


def _by_root_count(fraction: Fraction) -> Signs:
    """Sturm's theorem, for an irreducible polynomial in one kernel."""
    if len(fraction.kernels) != 1 or fraction.top.total_degree() < 2:
        return ANY
    (kernel,) = fraction.kernels
    rows = fraction.coefficients(kernel)
    polynomial = sp.Poly.from_dict({(n,): c for n, c in rows.items()}, sp.Dummy())
    if polynomial.count_roots(0 if possible_signs(kernel) == POSITIVE else None):
        return ANY
    return possible_signs(polynomial.LC())


def _by_range(fraction: Fraction) -> Signs:
    """A formula that is linear in a bounded kernel lies between its values at the bounds."""
    for kernel, degree in zip(fraction.kernels, fraction.top.degrees()):
        if degree != 1 or kernel.is_number:
            continue
        rows = fraction.coefficients(kernel)
        a, b = rows[1], rows.get(0, sp.S.Zero)
        if isinstance(kernel, sp.sin | sp.cos):
            return _between(possible_signs(b - a), possible_signs(b + a))
        if isinstance(kernel, sp.erf | sp.tanh):
            return _sum([possible_signs(b - a), possible_signs(b + a)])
        if isinstance(kernel, sp.exp) or (kernel.is_Pow and not kernel.exp.is_Rational):
            base, exponent = kernel.as_base_exp()
            above_one = _product(possible_signs(base - 1), possible_signs(exponent))
            if possible_signs(base) == POSITIVE and len(above_one) == 1:
                found = _sum([_product(possible_signs(a), above_one), possible_signs(a + b)])
                if len(found) == 1:
                    return found
    return ANY


def _between(first: Signs, second: Signs) -> Signs:
    return ANY if {1, -1} <= first | second else first | second
