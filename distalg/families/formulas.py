"""Pieces of SymPy formulas that several families share."""

import math
from collections.abc import Callable

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from distalg.core.constants import evaluated
from distalg.core.operations import power
from distalg.core.scalars import is_count

# SymPy expands these functions at whole numbers, into integers or sums that grow with the argument.
_LARGEST_FACTORIAL = 2_000
_LONGEST_SUM = 50


def _is_past(value: sp.Expr, limit: int) -> bool:
    return bool(value.is_Rational and abs(value) > limit)


def log_gamma(a: sp.Expr) -> sp.Expr:
    """The log of the gamma function, left as it is at a large number."""
    return sp.loggamma(a, evaluate=not _is_past(a, _LONGEST_SUM))


def digamma(a: sp.Expr) -> sp.Expr:
    """The slope of `log_gamma`, left as it is where SymPy would write out a long sum."""
    is_long = _is_past(a, _LONGEST_SUM) or (a.is_Rational and a.q > 2)
    return sp.polygamma(0, a, evaluate=not is_long)


def gamma(a: sp.Expr) -> sp.Expr:
    """The gamma function, left as it is at a large number."""
    return sp.gamma(a, evaluate=not _is_past(a, _LARGEST_FACTORIAL))


def factorial(n: sp.Expr) -> sp.Expr:
    """n!, left as it is at a large number."""
    return sp.factorial(n, evaluate=not _is_past(n, _LARGEST_FACTORIAL))


def binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    """n choose k, left as it is where that is a long product."""
    is_long = _is_past(k, _LARGEST_FACTORIAL) and (
        not n.is_Integer or _is_past(n - k, _LONGEST_SUM)
    )
    return sp.binomial(n, k, evaluate=not is_long)


def beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The beta function, in gammas, which SymPy simplifies better."""
    return gamma(a) * gamma(b) / gamma(a + b)


def rising(a: sp.Expr, k: sp.Expr) -> sp.Expr:
    """gamma(a + k) / gamma(a)."""
    if k.is_Integer and 0 <= k <= _LARGEST_FACTORIAL:
        return sp.Mul(*[a + i for i in range(k)])
    return gamma(a + k) / gamma(a)


def falling(a: sp.Expr, k: int) -> sp.Expr:
    """a (a - 1) ... (a - k + 1)."""
    return sp.Mul(*[a - i for i in range(k)])


def lower_gamma(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The regularised lower incomplete gamma function."""
    return sp.lowergamma(a, x, evaluate=not _is_past(a, _LONGEST_SUM)) / gamma(a)


def upper_gamma(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The regularised upper incomplete gamma function."""
    return sp.uppergamma(a, x, evaluate=not _is_past(a, _LONGEST_SUM)) / gamma(a)


def lower_beta(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The regularised incomplete beta function: a finite sum where a shape is a small integer."""
    if b.is_Integer and 0 < b <= _LONGEST_SUM:
        terms = [rising(a, sp.Integer(j)) / sp.factorial(j) * (1 - x) ** j for j in range(b)]
        return power(x, a) * sp.Add(*terms)
    if a.is_Integer and 0 < a <= _LONGEST_SUM:
        return 1 - lower_beta(b, a, 1 - x)
    if a == b == sp.S.Half:
        return 2 * sp.asin(sp.sqrt(x)) / sp.pi
    return sp.betainc_regularized(a, b, 0, x)


def normal_cdf(z: sp.Expr) -> sp.Expr:
    """The standard normal's cdf."""
    return (1 + sp.erf(z / sp.sqrt(2))) / 2


def normal_sf(z: sp.Expr) -> sp.Expr:
    """The standard normal's upper tail."""
    return sp.erfc(z / sp.sqrt(2)) / 2


def normal_quantile(q: sp.Expr) -> sp.Expr:
    """The standard normal's quantile function."""
    return sp.sqrt(2) * sp.erfinv(2 * q - 1)


def finite_if(condition: sp.Basic, value: sp.Expr) -> sp.Expr:
    """An expectation that diverges unless `condition` holds."""
    return sp.Piecewise((value, condition), (sp.oo, True))


def one_at_zero(t: sp.Expr, value: sp.Expr) -> sp.Expr:
    """A generating function whose formula fails at t = 0."""
    return sp.Piecewise((1, sp.Eq(t, 0)), (value, True))


def shifted_moment(
    k: sp.Expr, shift: sp.Expr, scale: sp.Expr, moment: Callable[[int], sp.Expr]
) -> sp.Expr | None:
    """E[(shift + scale*Z)**k] from Z's raw moments, for k = 0, 1, 2, ..."""
    if not is_count(k):
        return None
    orders = [int(k)] if shift.is_zero else range(k + 1)
    return sp.Add(*[sp.binomial(k, j) * shift ** (k - j) * scale**j * moment(j) for j in orders])


def moment_from_factorials(k: sp.Expr, factorial: Callable[[int], sp.Expr]) -> sp.Expr | None:
    """E[X**k] from the factorial moments E[X (X - 1) ... (X - j + 1)], for k = 0, 1, 2, ..."""
    if not is_count(k):
        return None
    return sp.Add(*[stirling(k, j) * factorial(j) for j in range(k + 1)])


def moment_from_cumulants(k: sp.Expr, cumulant: Callable[[int], sp.Expr]) -> sp.Expr | None:
    """E[X**k] from the cumulants, for k = 0, 1, 2, ..."""
    if not is_count(k):
        return None
    cumulants = [_collapsed(cumulant(n)) for n in range(1, k + 1)]
    moments = [sp.S.One]
    for n in range(1, k + 1):
        terms = [math.comb(n - 1, j) * cumulants[n - j - 1] * moments[j] for j in range(n)]
        moments.append(sp.expand(sp.Add(*terms)))
    return moments[-1]


def _collapsed(value: sp.Expr) -> sp.Expr:
    """One float in place of a number that has a float in it, so that products stay short."""
    bits = [number._prec for number in value.atoms(sp.Float)]
    return evaluated(value, max(bits) // 3) if bits and value.is_number else value


def surprise(p: sp.Expr) -> sp.Expr:
    """-p log(p), which is 0 at p = 0."""
    return sp.S.Zero if p.is_zero else -p * sp.log(p)
