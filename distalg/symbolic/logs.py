"""The log of a density, written so that floats neither overflow nor underflow in it."""

import sympy as sp

from distalg.core.constants import evaluated

# Below every finite log that is met, and finite so that a difference from it is never NaN.
_FLOOR = sp.Float(-1e300)


def safe_log(formula: sp.Expr) -> sp.Expr:
    """The log of the formula's size: -oo where it is 0."""
    if formula.is_number:
        return _log_of_number(formula)
    if formula.is_Mul:
        return sp.Add(*map(safe_log, formula.args))
    if formula.is_Pow:
        return _log_of_power(*formula.args)
    if isinstance(formula, sp.exp):
        return formula.args[0]
    if formula.is_Piecewise:
        return sp.Piecewise(*[(safe_log(value), test) for value, test in formula.args])
    if formula.is_Add and _has_wide_range(formula):
        return _log_of_sum(formula.args)
    if isinstance(formula, sp.cosh):
        return _log_of_sum([sp.exp(formula.args[0]) / 2, sp.exp(-formula.args[0]) / 2])
    return _log_of_function(formula)


def _log_of_number(value: sp.Expr) -> sp.Expr:
    if value == 0:
        return -sp.oo
    return sp.log(abs(value if value.is_Rational else evaluated(value, 30)))


def _log_of_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base == 0:
        return sp.Piecewise((0, sp.Eq(exponent, 0)), (-sp.oo, True))
    size = exponent * safe_log(base)
    if exponent.is_number or base.is_number:
        return size
    return sp.Piecewise((0, sp.Eq(exponent, 0)), (size, True))  # 0**0 is 1, and 0*log(0) is NaN.


def _log_of_function(formula: sp.Expr) -> sp.Expr:
    if isinstance(formula, sp.gamma | sp.factorial):
        return sp.loggamma(formula.args[0] + int(isinstance(formula, sp.factorial)))
    if isinstance(formula, sp.binomial):
        n, k = formula.args
        whole = sp.loggamma(n + 1, evaluate=False)
        return whole - sp.loggamma(k + 1) - sp.loggamma(n - k + 1)
    return sp.log(formula if formula.is_nonnegative else sp.Abs(formula, evaluate=False))


def _has_wide_range(total: sp.Expr) -> bool:
    varying = any(power.exp.free_symbols for power in total.atoms(sp.Pow))
    return bool(varying or total.has(sp.exp, sp.factorial, sp.binomial))


def _log_of_sum(terms: list[sp.Expr]) -> sp.Expr:
    """Each term is scaled by the largest."""
    logs, signs = [safe_log(term) for term in terms], [_sign(term) for term in terms]
    top = sp.Max(*logs, _FLOOR, evaluate=False)
    if signs in ([1, -1], [-1, 1]) and not top.has(sp.Piecewise):
        # In this form a difference is evaluated by expm1, and keeps its digits near 0.
        gap = sp.Abs(logs[0] - logs[1], evaluate=False)
        return top + sp.log(1 - sp.exp(-gap, evaluate=False), evaluate=False)
    scaled = [sign * sp.exp(log - top, evaluate=False) for sign, log in zip(signs, logs)]
    return top + sp.log(sp.Abs(sp.Add(*scaled), evaluate=False), evaluate=False)


def _sign(term: sp.Expr) -> sp.Expr:
    """The sign of a term, read from factors that cannot underflow."""
    if term.is_Mul:
        return sp.Mul(*map(_sign, term.args))
    if term.is_Piecewise:
        return sp.Piecewise(*[(_sign(value) if value else 1, test) for value, test in term.args])
    if term.is_Pow:
        return sp.S.One if term.exp.is_even else _sign(term.base) ** term.exp
    if term.is_nonnegative or isinstance(term, sp.exp):
        return sp.S.One
    return sp.sign(term)
