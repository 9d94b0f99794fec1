"""Arithmetic on parameters that stays cheap however large they are."""

import math
from itertools import islice

import sympy as sp

from distalg.core.operations import power

_SMALL_NODES = 80
_MOST_TERMS = 400
_DEEPEST = 14
# SymPy factorises an integer to take its root, which costs milliseconds at this size.
_EXACT_BITS = 400


def size(expression: sp.Basic, limit: int = 10_000) -> int:
    """The number of nodes, counted up to `limit`."""
    return sum(1 for _ in islice(sp.preorder_traversal(expression), limit))


def is_small(expression: sp.Basic, nodes: int = _SMALL_NODES) -> bool:
    """Whether expanding the expression is quick."""
    return size(expression, nodes) < nodes and _terms(expression) <= _MOST_TERMS


def _terms(e: sp.Basic) -> float:
    counts = [min(_terms(arg), _MOST_TERMS + 1) for arg in e.args]
    if e.is_Add:
        return sum(counts)
    if e.is_Pow and e.exp.is_Rational:
        return float(counts[0] ** min(-(-abs(e.exp.p) // e.exp.q), 20))
    return math.prod(counts)


def is_shallow(expression: sp.Basic) -> bool:
    """Whether it is far from the depth at which SymPy slows down and then overflows the stack."""
    level = set(expression.args)
    for _ in range(_DEEPEST):
        if not level:
            return True
        level = {arg for part in level for arg in part.args}
    return False


def equal(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether two expressions are provably equal."""
    if a == b:
        return True
    if (a.is_Rational and b.is_Rational) or a.is_infinite or b.is_infinite:
        return False
    difference = a - b
    if not difference.is_Atom and is_small(difference):
        difference = difference.as_numer_denom()[0].expand()
    return bool(difference.is_Number and difference.is_zero)


def canonical(expression: sp.Expr) -> sp.Expr:
    """One spelling for most equal expressions, to use as a key."""
    return expression if expression.is_Atom or not is_small(expression) else expression.expand()


def shorter_form(expression: sp.Expr) -> sp.Expr:
    """The expression over one denominator, or multiplied out, if that is shorter."""
    if not any(part.is_Add for part in sp.preorder_traversal(expression)):
        return expression
    if expression.has(sp.Float) or not is_small(expression):
        return expression
    above, below = expression.as_numer_denom()
    return min(expression, above.expand() / below.expand(), key=size)


def _bits(value: sp.Rational) -> int:
    return int(value.p.bit_length() + value.q.bit_length())


def rounded(value: sp.Expr) -> sp.Expr:
    """The nearest float to a fraction with hundreds of digits, and any other value as it is."""
    if value.is_Float or (value.is_Rational and value.q > 1 and _bits(value) > _EXACT_BITS):
        return sp.Float(value, precision=53)
    return value


def root(value: sp.Expr) -> sp.Expr:
    """The square root, which is a float if `value` has hundreds of digits."""
    if value.is_Rational and _bits(value) > _EXACT_BITS:
        value = sp.Float(value, precision=53)
    return sp.sqrt(value)


def complement(p: sp.Expr) -> sp.Expr:
    """1 - p, without losing the digits of a small float."""
    return 1 - (sp.Rational(p) if p.is_Float else p)


def chance_by(rate: sp.Expr) -> sp.Expr:
    """1 - exp(-rate), without losing the digits of a small float."""
    return sp.Float(-math.expm1(-float(rate))) if rate.is_Float else 1 - sp.exp(-rate)


def repeated(factor: sp.Expr, n: sp.Expr) -> sp.Expr:
    """`factor**n`, with enough digits to be subtracted from 1."""
    if factor.is_Rational and n.is_Integer and n * _bits(factor) > 10 * _EXACT_BITS:
        return sp.Float(factor, precision=_bits(factor) + n.p.bit_length() + 64) ** n
    return power(factor, n) if factor.is_Rational or not factor.is_number else factor**n


def logarithm(value: sp.Expr) -> sp.Expr:
    """The log of a positive value, with its exponential factors taken out."""
    factors = sp.Mul.make_args(sp.factor_terms(value) if is_small(value) else value)
    exponents = [factor.as_base_exp()[1] for factor in factors if _is_exponential(factor)]
    return sp.Add(*exponents) + sp.log(sp.Mul(*[f for f in factors if not _is_exponential(f)]))


def _is_exponential(factor: sp.Expr) -> bool:
    return factor.as_base_exp()[0] is sp.E


def whole(value: sp.Expr) -> sp.Basic:
    """The condition that `value` is an integer."""
    return sp.Eq(sp.floor(value), value)


def larger(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """`Max(a, b)`, which SymPy is slow to build."""
    above = a >= b
    return a if above is sp.true else b if above is sp.false else sp.Max(a, b)


def smaller(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """`Min(a, b)`, which SymPy is slow to build."""
    above = a >= b
    return b if above is sp.true else a if above is sp.false else sp.Min(a, b)
