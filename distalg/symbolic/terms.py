"""Expressions as sums of terms in chosen symbols: linear and quadratic forms."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from functools import reduce
from typing import Any, TypeVar

import sympy as sp

from distalg.core.node import map_leaves
from distalg.core.scalars import to_float
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array

Terms = dict[sp.Expr, sp.Expr]
"""A coefficient that is free of the chosen symbols, for each product of functions of them."""

K = TypeVar("K")
ONE = sp.S.One
_HIGHEST_POWER = 12
_MOST_TERMS = 20_000


def collect(
    expression: sp.Expr,
    symbols: Set[sp.Symbol],
    leaf: Callable[[sp.Expr], Terms] | None = None,
    highest_power: int = _HIGHEST_POWER,
) -> Terms:
    """The expression multiplied out in `symbols` alone, so its coefficients stay as they are.

    A function of the symbols that cannot be taken apart is a leaf, which `leaf` may rewrite.
    """

    def visit(e: sp.Expr) -> Terms:
        if e.free_symbols.isdisjoint(symbols):
            return {ONE: e}
        if e.is_Add:
            return summed_by_key(pair for term in e.args for pair in visit(term).items())
        if e.is_Mul:
            return reduce(_times, map(visit, e.args))
        if e.is_Pow and e.exp.is_Integer and 1 < e.exp <= highest_power and not e.base.is_Atom:
            return reduce(_times, [visit(e.base)] * int(e.exp))
        factor, rest = _constant_factor(e, symbols)
        if factor != 1:
            return _times({ONE: factor}, visit(rest))
        return {e: ONE} if leaf is None else leaf(e)

    return visit(expression)


def _constant_factor(e: sp.Expr, symbols: Set[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """An exponential or a power as a product, of which the first factor is free of the symbols."""
    if isinstance(e, sp.exp) and e.exp.is_Add:
        free, rest = e.exp.as_independent(*symbols, as_Add=True)
        if not free.is_number:
            return sp.exp(free), sp.exp(rest)
    if e.is_Pow and e.base.is_Mul and e.exp.free_symbols.isdisjoint(symbols):
        free, rest = e.base.as_independent(*symbols, as_Add=False)
        if free.is_positive:
            return free**e.exp, rest**e.exp
    return ONE, e


def summed_by_key(pairs: Iterable[tuple[K, sp.Expr]]) -> dict[K, sp.Expr]:
    """The total of the values that have each key, unless it is 0."""
    parts = defaultdict(list)
    for key, coefficient in pairs:
        parts[key].append(coefficient)
    totals = {key: sp.Add(*row) if row[1:] else row[0] for key, row in parts.items()}
    return {key: total for key, total in totals.items() if total}


def _times(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_TERMS:
        return {as_sum(left) * as_sum(right): ONE}
    products = ((a * b, x * y) for a, x in left.items() for b, y in right.items())
    return summed_by_key(
        (ONE, key * value) if key.is_number else (key, value) for key, value in products
    )


def as_sum(terms: Terms) -> sp.Expr:
    return sp.Add(*[key * coefficient for key, coefficient in terms.items()])


def linear(expression: sp.Expr, symbols: Set[sp.Symbol]) -> Terms | None:
    """The coefficient of each symbol and of `ONE`, or None if the expression is not linear."""
    if expression in symbols:
        return {expression: ONE}
    if degree(expression, symbols) > 1:
        return None
    terms = collect(expression, symbols)
    return terms if all(key is ONE or key in symbols for key in terms) else None


def coefficients(expression: sp.Expr, x: sp.Symbol, most: int) -> list[sp.Expr] | None:
    """The coefficients of 1, x, ..., x**most, if the expression has no other terms."""
    terms = collect(expression, {x}, highest_power=max(most, _HIGHEST_POWER))
    found = [terms.pop(x**power, sp.S.Zero) for power in range(most + 1)]
    return None if terms else found


def linear_root(expression: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The x at which a line is 0, and its slope. None for anything else, such as a constant."""
    line = coefficients(expression, x, 1) if 0 < degree(expression, {x}) < math.inf else None
    return None if line is None or line[1] == 0 else (-line[0] / line[1], line[1])


def linear_roots(formula: sp.Basic, x: sp.Symbol) -> list[sp.Expr]:
    """The roots of the lines in a formula: ends of supports, kinks, and centres of bumps."""
    gaps = formula.atoms(sp.Add) | {test.lhs - test.rhs for test in formula.atoms(sp.Rel)}
    return [line[0] for gap in gaps if (line := linear_root(gap, x))]


def quadratic_form(expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> Array | None:
    """The symmetric A with expression = v'Av, for v = (*symbols, 1)."""
    places = {key: index for index, key in enumerate([*symbols, ONE])}
    form = linalg.zeros(len(places), len(places))
    for key, coefficient in collect(expression, set(symbols)).items():
        factors = (key.base,) * 2 if key.is_Pow and key.exp == 2 else sp.Mul.make_args(key)
        if len(factors) > 2 or not all(factor in places for factor in factors):
            return None
        i, j = (places[factor] for factor in (*factors, ONE)[:2])
        form[i, j] = form[j, i] = coefficient if i == j else coefficient / 2
    return form


def natural_parameters(
    expression: sp.Expr, symbols: Sequence[sp.Symbol]
) -> tuple[Array, Array] | None:
    """h and symmetric J, if the expression is h'x - x'Jx/2 plus a constant."""
    form = quadratic_form(expression, symbols) if degree(expression, set(symbols)) <= 2 else None
    if form is None:
        return None
    return linalg.cancel_entries(2 * form[-1, :-1]), linalg.cancel_entries(-2 * form[:-1, :-1])


def degree(e: sp.Basic, symbols: Set[sp.Symbol] | None = None) -> float:
    """The total degree of a polynomial as it is spelt, and infinity for anything else.

    Without `symbols` it is in all of them, and the coefficients must be finite.
    """
    if symbols is None and e.is_number:
        return math.inf if e.has(sp.oo, -sp.oo, sp.nan) else 0
    if e.is_Atom:
        return int(e.is_Symbol if symbols is None else e in symbols)
    degrees = [degree(part, symbols) for part in e.args]
    if e.is_Add or e.is_Mul:
        return max(degrees) if e.is_Add else sum(degrees)
    if e.is_Pow and e.exp.is_Integer and e.exp > 0:
        return degrees[0] * int(e.exp)
    return math.inf if any(degrees) else 0


def with_floats(value: Any) -> Any:
    """An expression, or tuples of them, with each long fraction as a float."""

    def rounded(e: sp.Expr) -> sp.Expr:
        long = [r for r in e.atoms(sp.Rational) if r.q > 10**12 or abs(r.p) > 10**18]
        floats = {r: sp.Float(r, 17) for r in long}
        floats.update({r: sp.Float(x) for r in long if 1e-300 < abs(x := to_float(r)) < 1e300})
        return e.xreplace(floats)

    return map_leaves(value, lambda part: rounded(part) if isinstance(part, sp.Basic) else part)
