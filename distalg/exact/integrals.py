"""Integrals of the functions that densities are made of.

A short table covers powers, exponentials, logarithms, error functions and the gamma, beta and
Bessel integrals. SymPy's own integrator is the last resort, and what it returns is checked.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath
import sympy as sp

from distalg.core.budget import attempt
from distalg.core.scalars import is_count
from distalg.exact.integrands import (
    Term,
    as_term,
    distributed,
    has_huge_power,
    is_finite,
    monomial,
    terms_of,
)
from distalg.exact.limits import end_value
from distalg.exact.primitives import term_primitive
from distalg.exact.signs import resolve, separate_poles, sign
from distalg.exact.sweep import SHARES, Stuck, extent, sample, sweep
from distalg.families import formulas
from distalg.symbolic.terms import coefficients

_CALLS = 700_000
_MOST_SUBSTITUTIONS = 4
_CALLS_TO_CHECK = 400_000
_TOLERANCE = 1e-6
_LONGEST_SUM = 2_000
_RENAMED = {"ceiling": "ceil", "Abs": "fabs", "Ei": "ei", "RisingFactorial": "rf"}


def integral(integrand: Callable[[sp.Symbol], sp.Expr], low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The integral of a piecewise formula: infinite where it diverges, and NaN if undefined."""
    return add_up([s.result for s in sweep(low, high, lambda v: over(resolve(integrand(v)), v))])


def add_up(values: list[sp.Expr]) -> sp.Expr:
    """A sum in which an infinity absorbs finite formulas."""
    return sp.Add(*([value for value in values if not is_finite(value)] or values))


def over(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
    """The integral of a smooth formula over the interval of `v`."""
    if f == 0 or not is_finite(f):
        return f if f.is_Atom else sp.Mul(*[sign(a) if is_finite(a) else a for a in f.args])
    for part in f.atoms(sp.Pow, sp.log, sp.tan):
        if part.args[0].has(v):
            separate_poles(part)
    if has_huge_power(f):
        return _from_table(f, v)
    for route in (_from_table, _by_substitution, _divergent):
        try:
            return route(f, v)
        except Stuck:
            continue
    return _by_sympy(f, v)


def _from_table(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
    if (whole := _definite(as_term(sp.factor_terms(f), v), v)) is not None:
        return whole
    known, primitives = [], []
    for term in terms_of(f, v):
        value = _definite(term, v)
        if value is not None and is_finite(value):
            known.append(value)
        else:
            primitives.append(term_primitive(term, v))
    primitive = sp.Add(*primitives)
    ends = [end_value(primitive, v, upper=True), -end_value(primitive, v, upper=False)]
    if not all(map(is_finite, ends)) and known:
        return _divergent(f, v)
    return add_up(known + ends)


def _definite(term: Term, v: sp.Symbol) -> sp.Expr | None:
    """The integrals that have a formula only over their natural interval."""
    low, high = extent(v)
    if low == 0 and high == sp.oo:
        found = _on_half_line(term, v)
    elif low == -sp.oo and high == sp.oo:
        found = _bell_times_erf(term, v)
    else:
        found = _beta(term, v, low, high) if is_finite(high - low) else None
    if found is None:
        return None
    return term.scale * found if is_finite(found) else sign(term.scale) * found


def _on_half_line(term: Term, v: sp.Symbol) -> sp.Expr | None:
    order = term.power + 1
    if term.exponent == 0 and len(term.others) == 1:  # v**p * (a + b*v**c)**q
        ((base, power),) = term.others
        a, rest = base.as_independent(v, as_Add=True)
        found = monomial(rest, v)
        if not found or power.has(v) or sign(a) <= 0 or sign(found[0]) <= 0:
            return None
        b, c = found
        left, right = order / c, -power - order / c
        if sign(left) <= 0 or sign(right) <= 0:
            return sp.oo
        return a**power * (a / b) ** left * formulas.beta(left, right) / (sign(c) * c)
    parts = [(monomial(part, v), -scale) for part, scale in distributed(term.exponent, v).items()]
    if term.others or not parts or not all(found for found, _ in parts):
        return None
    (c, a), *rest = [(found[1], scale) for found, scale in parts if found]
    if not rest:  # v**p * exp(-a*v**c)
        if sign(a) <= 0 or sign(order / c) <= 0:
            return sp.oo if sign(a) else None
        return formulas.gamma(order / c) / (sign(c) * c * a ** (order / c))
    if len(rest) == 1 and rest[0][0] == -c and sign(a) > 0 and sign(b := rest[0][1]) > 0:
        bessel = sp.besselk(order / c, 2 * sp.sqrt(a * b))
        if (order / c - sp.S.Half).is_Integer:
            bessel = _half_order_bessel(abs(order / c), 2 * sp.sqrt(a * b))
        return 2 * (b / a) ** (order / (2 * c)) * bessel / (sign(c) * c)
    return None


def _half_order_bessel(order: sp.Rational, z: sp.Expr) -> sp.Expr:
    n = int(order)
    series = [
        formulas.falling(n + j * sp.S.One, 2 * j) / sp.factorial(j) / (2 * z) ** j
        for j in range(n + 1)
    ]
    return sp.sqrt(sp.pi / (2 * z)) * sp.exp(-z) * sp.Add(*series)


def _beta(term: Term, v: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """(v - low)**p * (high - v)**q, perhaps times exp(r*v)."""
    scale, left, right = sp.S.One, sp.S.One, sp.S.One
    for base, power in [*term.others, *[(v, term.power)] * (term.power != 0)]:
        line = coefficients(base, v, 1)
        if line is None or power.has(v):
            return None
        at_low, at_high = (sp.expand(line[0] + line[1] * end) == 0 for end in (low, high))
        if not (at_low or at_high):
            return None
        scale *= (line[1] if at_low else -line[1]) ** power
        left, right = (left + power, right) if at_low else (left, right + power)
    rate = coefficients(term.exponent, v, 1)
    if (
        rate is None
        or left == 1
        or right == 1
        or (rate[1] != 0 and (is_count(left) or is_count(right)))
    ):
        return None
    if sign(left) <= 0 or sign(right) <= 0:
        return sign(scale) * sp.oo
    value = scale * (high - low) ** (left + right - 1) * formulas.beta(left, right)
    if rate[1] == 0:
        return value
    return value * sp.exp(rate[1] * low) * sp.hyper([left], [left + right], rate[1] * (high - low))


def _bell_times_erf(term: Term, v: sp.Symbol) -> sp.Expr | None:
    """v**n * exp(b*v - a*v**2) * erf(c + d*v) on the whole line."""
    bell = coefficients(term.exponent, v, 2)
    if bell is None or not is_count(term.power) or len(term.others) != 1 or term.others[0][1] != 1:
        return None
    function, a, b = term.others[0][0], -bell[2], bell[1]
    line = coefficients(function.args[0], v, 1) if isinstance(function, sp.erf | sp.erfc) else None
    if line is None or sign(a) <= 0:
        return None
    at = (line[0] + line[1] * b / (2 * a)) / sp.sqrt(1 + line[1] ** 2 / a)
    before, last = sp.S.Zero, sp.sqrt(sp.pi / a) * sp.exp(b**2 / (4 * a)) * function.func(at)
    for j in range(term.power):  # The derivative of the integrand with n = j integrates to 0.
        slope = _from_table(v**j * sp.exp(term.exponent) * function.diff(v), v)
        before, last = last, (j * before + b * last + slope) / (2 * a)
    return last


def _by_substitution(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
    """Take as the variable a line that stands under a root, a logarithm or an exponential."""
    mirrored = f.xreplace({v: -v})
    if mirrored in (f, -f):
        sign(v)  # Each half has its own entry in the table.
    u = sp.Dummy("u", real=True)
    for new, old in _substitutions(f, v, u)[:_MOST_SUBSTITUTIONS]:
        direction = sign(new.diff(v))
        low, high = [end_value(new, v, upper=upper) for upper in (False, True)][::direction]
        changed = partial(_in_new_variable, direction * f.xreplace({v: old}) * old.diff(u), u)
        try:
            return add_up([section.result for section in sweep(low, high, changed)])
        except Stuck:
            continue
    raise Stuck


def _in_new_variable(f: sp.Expr, old: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    f = sp.expand_log(f.xreplace({old: u}))
    return _from_table(f.replace(lambda e: e.is_Add and e.is_polynomial(u), sp.expand), u)


def _substitutions(f: sp.Expr, v: sp.Symbol, u: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """New variables in terms of `v`, each with `v` in terms of the new variable `u`."""
    found = {-v: -u} if v.is_negative else {}
    for part in sorted(f.atoms(sp.Pow, sp.log, sp.exp), key=sp.default_sort_key):
        inner = part.args[0]
        line = coefficients(inner, v, 1) if inner.has(v) else None
        if line is None or sign(line[1]) == 0 or (part.is_Pow and is_count(part.exp)):
            continue
        if isinstance(part, sp.exp):
            found[part] = (sp.log(u) - line[0]) / line[1]
            continue
        side = sign(inner)
        found[side * inner] = (side * u - line[0]) / line[1]
        if isinstance(part, sp.log):
            found[part] = (sp.exp(u) - line[0]) / line[1]
    return [(new, old) for new, old in found.items() if new != v or not v.is_positive]


def _divergent(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
    """An infinity, if at an end `f` is at least as large as the reciprocal of the distance."""
    if f.has(sp.sin, sp.cos):
        raise Stuck
    for upper, end in enumerate(extent(v)):
        distance = v - end if is_finite(end) else v
        if sign(end_value(f * distance, v, upper=bool(upper))) != 0:
            return sign(f) * sp.oo
    raise Stuck


def _by_sympy(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
    low, high = extent(v)
    scale, f = sp.factor_terms(f).as_independent(v, as_Add=False)
    found = attempt(_CALLS, sp.integrate, f, (v, low, high))
    return scale * accepted(found, f, v, low, high)


def accepted(found: sp.Expr | None, f: sp.Expr, v: sp.Symbol, *ends: sp.Expr) -> sp.Expr:
    """SymPy's integral or sum, if it is a real closed form that agrees with a numerical one."""
    if found is None:
        raise Stuck
    found = resolve(found, steps=False)
    if found.has(sp.meijerg, sp.hyper):
        found = attempt(_CALLS // 3, sp.hyperexpand, found) or found
    opaque = (sp.Integral, sp.Sum, sp.meijerg, sp.exp_polar, sp.polar_lift, sp.I, sp.RootSum, v)
    if found.has(*opaque) or not is_finite(found) or not confirms(found, f, v, *ends):
        raise Stuck
    return found


# Numerical checks of what SymPy's open-ended algorithms return, which is not always right


def _compiled(e: sp.Expr, v: sp.Symbol, mp: Any) -> Callable[[Any], Any]:
    """`e` as a function of `v`, in the arithmetic of the mpmath context `mp`."""
    if e == v:
        return lambda x: x
    if not e.has(v):
        real, imaginary = e.evalf(20).as_real_imag()
        constant = mp.mpc(real, imaginary) if imaginary else mp.mpf(real)
        return lambda x: constant
    parts = [_compiled(arg, v, mp) for arg in e.args]
    special = {
        sp.Add: lambda *values: mp.fsum(values),
        sp.Mul: lambda *values: mp.fprod(values),
        sp.Pow: mp.power,
        sp.lowergamma: lambda a, x: mp.gammainc(a, 0, x),
        sp.uppergamma: mp.gammainc,
        sp.betainc_regularized: lambda *values: mp.betainc(*values, regularized=True),
    }
    name = e.func.__name__
    function = special.get(e.func) or getattr(mp, _RENAMED.get(name, name))
    return lambda x: function(*[part(x) for part in parts])


def _quadrature(mp: Any, f: Callable[[Any], Any], low: Any, high: Any) -> Any:
    def guarded(x: Any) -> Any:
        # Rounding puts the outermost nodes on the ends, where there may be a pole.
        return f(x) if low < x < high and abs(x) < 1e30 else 0

    ends = [low, 0, high] if low < 0 < high else [low, high]
    return mp.quad(guarded, ends, maxdegree=5)


def _series(mp: Any, f: Callable[[Any], Any], low: Any, high: Any) -> Any:
    if high - low < _LONGEST_SUM:
        return mp.fsum(f(low + step) for step in range(int(high - low) + 1))
    return mp.nsum(f, [low, high])


def confirms(claimed: sp.Expr, f: sp.Expr, v: sp.Symbol, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether `claimed` is the integral of `f`, or its sum for an integer `v`, at sample points."""
    mp = mpmath.MPContext()
    mp.dps = 20

    def agrees(point: dict[sp.Symbol, sp.Expr]) -> bool:
        others = {symbol: value for symbol, value in point.items() if symbol != v}
        expected, *ends = (_compiled(e.xreplace(others), v, mp)(0) for e in (claimed, low, high))
        total = _series if v.is_integer else _quadrature
        found = total(mp, _compiled(f.xreplace(others), v, mp), *ends)
        return bool(
            abs(found - expected) <= _TOLERANCE * abs(found) + (1e-18 if expected == 0 else 0)
        )

    has_others = any(e.free_symbols - {v} for e in (f, low, high))
    shares = SHARES if has_others else SHARES[:1]
    return all(attempt(_CALLS_TO_CHECK, agrees, sample(share)) for share in shares)
