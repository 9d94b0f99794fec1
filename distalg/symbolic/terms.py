"""Logs of densities, and expressions as sums of terms in chosen symbols."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from functools import reduce
from typing import Any

import sympy as sp

from distalg.core.node import map_leaves
from distalg.core.scalars import to_float
from distalg.intervals.special import LogAbs
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array

Terms = dict[sp.Expr, sp.Expr]
"""A coefficient that is free of the chosen symbols, for each product of functions of them."""

ONE = sp.S.One
_HIGHEST_POWER = 12
_MOST_TERMS = 20_000


def log_of(formula: sp.Expr) -> sp.Expr:
    """The log of a formula that is not negative, as a sum with a term for each factor."""
    if formula.is_Mul:
        return sp.Add(*map(log_of, formula.args))
    if isinstance(formula, sp.exp):
        return formula.exp
    if formula.is_Pow:
        return formula.exp * log_of(formula.base)
    if isinstance(formula, sp.Abs):
        return log_of(formula.args[0])
    if isinstance(formula, sp.gamma | sp.factorial):
        return _log_gamma(formula.args[0] + int(isinstance(formula, sp.factorial)))
    if isinstance(formula, sp.binomial):
        n, k = formula.args
        return _log_gamma(n + 1) - _log_gamma(k + 1) - _log_gamma(n - k + 1)
    if formula.is_number:
        return -sp.oo if formula.is_zero else sp.log(abs(formula))
    if isinstance(formula, sp.Piecewise):
        return sp.Piecewise(*[(log_of(piece), condition) for piece, condition in formula.args])
    if formula.is_Add and any(map(_has_sum_below, formula.args)):
        # 1 - 1/(1 + exp(-x)) would lose its digits, and hide its factors.
        joined = sp.together(formula)
        if joined.is_Mul:
            return log_of(joined)
    return LogAbs(formula)


def _has_sum_below(term: sp.Expr) -> bool:
    return any(f.is_Pow and f.exp == -1 and f.base.is_Add for f in sp.Mul.make_args(term))


def _log_gamma(value: sp.Expr) -> sp.Expr:
    """SymPy would work out the factorial of a large integer."""
    if value.is_Rational and value > 100:
        return sp.loggamma(value, evaluate=False)
    return sp.loggamma(value)


def log_beta(weights: Iterable[sp.Expr]) -> sp.Expr:
    """The log of the beta function of any number of arguments."""
    weights = list(weights)
    return sp.Add(*map(_log_gamma, weights)) - _log_gamma(sp.Add(*weights))


def collect(
    expression: sp.Expr, symbols: Set[sp.Symbol], leaf: Callable[[sp.Expr], Terms] | None = None
) -> Terms:
    """The expression multiplied out in `symbols` alone, so its coefficients stay as they are.

    A function of the symbols that cannot be taken apart is a leaf, which `leaf` may rewrite.
    """

    def visit(e: sp.Expr) -> Terms:
        if e.free_symbols.isdisjoint(symbols):
            return {ONE: e}
        if e.is_Add:
            return _merged(pair for term in e.args for pair in visit(term).items())
        if e.is_Mul:
            return reduce(_times, map(visit, e.args))
        if e.is_Pow and e.exp.is_Integer and 1 < e.exp <= _HIGHEST_POWER:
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


def _merged(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Terms:
    parts = defaultdict(list)
    for key, coefficient in pairs:
        parts[key].append(coefficient)
    totals = {key: sp.Add(*coefficients) for key, coefficients in parts.items()}
    return {key: total for key, total in totals.items() if total != 0}


def _times(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_TERMS:
        return {as_sum(left) * as_sum(right): ONE}
    products = ((a * b, x * y) for a, x in left.items() for b, y in right.items())
    return _merged((ONE, key * value) if key.is_number else (key, value) for key, value in products)


def as_sum(terms: Terms) -> sp.Expr:
    return sp.Add(*[key * coefficient for key, coefficient in terms.items()])


def linear(expression: sp.Expr, symbols: Set[sp.Symbol]) -> Terms | None:
    """The coefficient of each symbol and of `ONE`, or None if the expression is not linear."""
    if expression in symbols:
        return {expression: ONE}
    if not _has_degree(expression, symbols, 1):
        return None
    terms = collect(expression, symbols)
    return terms if all(key is ONE or key in symbols for key in terms) else None


def natural_parameters(
    expression: sp.Expr, symbols: Sequence[sp.Symbol]
) -> tuple[Array, Array] | None:
    """h and symmetric J, if the expression is h'x - x'Jx/2 plus a constant."""
    places = {symbol: index for index, symbol in enumerate(symbols)}
    if not _has_degree(expression, places.keys(), 2):
        return None
    slopes, information = linalg.zeros(len(symbols)), linalg.zeros(len(symbols), len(symbols))
    for key, coefficient in collect(expression, places.keys()).items():
        factors = (key.base,) * 2 if key.is_Pow and key.exp == 2 else sp.Mul.make_args(key)
        if key in places:
            slopes[places[key]] = coefficient
        elif len(factors) == 2 and all(factor in places for factor in factors):
            i, j = (places[factor] for factor in factors)
            information[i, j] -= coefficient
            information[j, i] -= coefficient
        elif key is not ONE:
            return None
    return linalg.cancel_entries(slopes), linalg.cancel_entries(information)


def _has_degree(expression: sp.Expr, symbols: Set[sp.Symbol], most: int) -> bool:
    """A test on the spelling, which spares multiplying out what cannot be of low degree."""

    def degree(e: sp.Expr) -> int:
        if e.is_Atom:
            return int(e in symbols)
        degrees = list(map(degree, e.args))
        if e.is_Add or e.is_Mul:
            return max(degrees) if e.is_Add else sum(degrees)
        if e.is_Pow and e.exp == 2:
            return 2 * degrees[0]
        return most + 1 if any(degrees) else 0

    return degree(expression) <= most


def with_plain_logs(expression: sp.Expr) -> sp.Expr:
    """A result of `log_of` in SymPy's own functions."""

    def plain(size: sp.Expr) -> sp.Expr:
        return sp.log(size if size.is_nonnegative else sp.Abs(size, evaluate=size.is_number))

    return expression.replace(LogAbs, plain)


def with_floats(value: Any) -> Any:
    """An expression, or tuples of them, with each long fraction as a float."""

    def rounded(e: sp.Expr) -> sp.Expr:
        long = [r for r in e.atoms(sp.Rational) if r.q > 10**12 or abs(r.p) > 10**18]
        floats = {r: sp.Float(r, 17) for r in long}
        floats.update({r: sp.Float(x) for r in long if 1e-300 < abs(x := to_float(r)) < 1e300})
        return e.xreplace(floats)

    return map_leaves(value, lambda part: rounded(part) if isinstance(part, sp.Basic) else part)
