"""The log of a formula's size, as a sum with a term for each factor."""

from collections.abc import Callable, Iterable

import sympy as sp

from distalg.core.constants import evaluated
from distalg.intervals.special import LogAbs

# Below every finite log that is met, and finite so that a difference from it is never NaN.
_FLOOR = sp.Float(-1e300)


def log_of(formula: sp.Expr) -> sp.Expr:
    """An exact form, in `LogAbs`, whose terms can be recognised."""
    if (log := _by_factors(formula, log_of)) is not None:
        return log
    if formula.is_number:
        return -sp.oo if formula.is_zero else sp.log(abs(formula))
    if formula.is_Add and any(map(_has_sum_below, formula.args)):
        # 1 - 1/(1 + exp(-x)) would lose its digits, and hide its factors.
        joined = sp.together(formula)
        if joined.is_Mul:
            return log_of(joined)
    return LogAbs(formula)


def safe_log(formula: sp.Expr) -> sp.Expr:
    """A form in which floats neither overflow nor underflow: -oo where the formula is 0."""
    if formula.is_number:
        return log_of(formula if formula.is_Rational else evaluated(formula, 30))
    if (
        formula.is_Pow
        and not formula.exp.is_number
        and (formula.base == 0 or formula.base.free_symbols)
    ):
        # 0**0 is 1, and 0*log(0) is NaN.
        size = -sp.oo if formula.base == 0 else formula.exp * safe_log(formula.base)
        return sp.Piecewise((0, sp.Eq(formula.exp, 0)), (size, True))
    if formula.is_Add and _has_wide_range(formula):
        return _log_of_sum(formula.args)
    if isinstance(formula, sp.cosh):
        return _log_of_sum([sp.exp(formula.args[0]) / 2, sp.exp(-formula.args[0]) / 2])
    return _plain_log(formula) if (log := _by_factors(formula, safe_log)) is None else log


def with_plain_logs(expression: sp.Expr) -> sp.Expr:
    """A result of `log_of` in SymPy's own functions."""
    return expression.replace(LogAbs, _plain_log)


def log_beta(weights: Iterable[sp.Expr]) -> sp.Expr:
    """The log of the beta function of any number of arguments."""
    weights = list(weights)
    return sp.Add(*map(_log_gamma, weights)) - _log_gamma(sp.Add(*weights))


def _by_factors(formula: sp.Expr, log: Callable[[sp.Expr], sp.Expr]) -> sp.Expr | None:
    """The log in terms of those of the parts, if the outermost function allows it."""
    if formula.is_Mul:
        return sp.Add(*map(log, formula.args))
    if isinstance(formula, sp.exp):
        return formula.exp
    if formula.is_Pow:
        return formula.exp * log(formula.base)
    if isinstance(formula, sp.Abs):
        return log(formula.args[0])
    if isinstance(formula, sp.gamma | sp.factorial):
        return _log_gamma(formula.args[0] + int(isinstance(formula, sp.factorial)))
    if isinstance(formula, sp.binomial):
        n, k = formula.args
        return _log_gamma(n + 1) - _log_gamma(k + 1) - _log_gamma(n - k + 1)
    if isinstance(formula, sp.Piecewise):
        return sp.Piecewise(*[(log(piece), condition) for piece, condition in formula.args])
    return None


def _plain_log(size: sp.Expr) -> sp.Expr:
    return sp.log(size if size.is_nonnegative else sp.Abs(size, evaluate=size.is_number))


def _log_gamma(value: sp.Expr) -> sp.Expr:
    """SymPy would work out the factorial of a large integer."""
    if value.is_Rational and value > 100:
        return sp.loggamma(value, evaluate=False)
    return sp.loggamma(value)


def _has_sum_below(term: sp.Expr) -> bool:
    return any(f.is_Pow and f.exp == -1 and f.base.is_Add for f in sp.Mul.make_args(term))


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
