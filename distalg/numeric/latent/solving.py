"""The zeros of an expression in one of its variables, as expressions in the others.

A list may hold points that are no zeros, or are undefined, but it misses none. No search is
open-ended: a function is undone from the outside in, and a polynomial is solved up to degree 2.
"""

from collections.abc import Callable

import sympy as sp

from distalg.algebra.law_calls import law_call, read_law_call
from distalg.numeric.latent.opening import branches

_INVERSES: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.atan: sp.tan,
    sp.asin: sp.sin,
    sp.acos: sp.cos,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.erf: sp.erfinv,
    sp.erfc: sp.erfcinv,
    sp.erfinv: sp.erf,
    sp.erfcinv: sp.erfc,
}
_LARGEST = 40  # Operations in an expression that is put over a common denominator.


def zeros(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """The candidates for x, or None if they have no simple form."""
    found: list[sp.Expr] = []
    for _, form in branches(expression):
        roots = _where_equal(form, sp.S.Zero, x) if x in form.free_symbols else []
        if roots is None:
            return None
        found += roots
    # As a product, u/y - u keeps its digits where y is next to 1.
    return [sp.factor_terms(root) for root in dict.fromkeys(found) if is_usable(root)]


def is_usable(expression: sp.Basic) -> bool:
    """Whether an expression came out of a substitution as something real and finite."""
    odd = (
        sp.nan,
        sp.zoo,
        sp.oo,
        -sp.oo,
        sp.I,
        sp.AccumBounds,
        sp.arg,
        sp.DiracDelta,
        sp.Derivative,
    )
    return not expression.has(*odd) and not (expression.is_number and expression.is_real is False)


def _where_equal(form: sp.Expr, target: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    if form == x:
        return [target]
    steps = _undone(form, target, x)
    if steps is None:
        return _of_polynomial(form - target, x)
    found = []
    for inner, value in steps:
        roots = _where_equal(inner, value, x) if is_usable(value) else []
        if roots is None:
            return None
        found += roots
    return found


def _undone(form: sp.Expr, target: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Simpler equations, one of which holds wherever `form` equals `target`."""
    if form.is_Add or form.is_Mul:
        fixed, rest = form.as_independent(x, as_Add=form.is_Add)
        if form.is_Mul and target == 0:
            return [(factor, target) for factor in form.args if x in factor.free_symbols]
        if rest != form:
            return [(rest, target - fixed if form.is_Add else target / fixed)]
    elif form.is_Pow and x not in form.exp.free_symbols:
        root = target ** (1 / form.exp)
        if form.exp.is_odd and form.exp != -1:
            return [(form.base, sp.sign(target) * sp.Abs(target) ** (1 / form.exp))]
        return [(form.base, root), (form.base, -root)] if form.exp.is_even else [(form.base, root)]
    elif form.is_Pow and x not in form.base.free_symbols:
        return [(form.exp, sp.log(target) / sp.log(form.base))]
    elif isinstance(form, sp.atan2):
        rise, run = form.args
        return [(rise * sp.cos(target) - run * sp.sin(target), sp.S.Zero)]
    elif form.func in _INVERSES:
        return [(form.args[0], _INVERSES[form.func](target))]
    elif (call := read_law_call(form)) and call[1] in ("cdf", "ppf") and x not in call[0]._symbols:
        return [(call[2], law_call(call[0], "ppf" if call[1] == "cdf" else "cdf", target))]
    return None


def _of_polynomial(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    if expression.count_ops() > _LARGEST or not expression.is_rational_function(x):
        return None
    coefficients = sp.Poly(expression.as_numer_denom()[0], x).all_coeffs()
    if len(coefficients) < 3:
        return [-coefficients[1] / coefficients[0]] if len(coefficients) == 2 else []
    if len(coefficients) > 3:
        return None
    a, b, c = coefficients
    root = sp.sqrt(b * b - 4 * a * c)
    # Each root in the form in which nothing cancels.
    half = -sp.Piecewise((b + root, b >= 0), (b - root, True)) / 2 if b != 0 else root / 2
    return [half / a, c / half]
