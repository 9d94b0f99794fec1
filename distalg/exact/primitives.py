"""A table of primitives."""

import attrs
import sympy as sp

from distalg.core.budget import attempt
from distalg.core.scalars import is_count
from distalg.exact.integrands import Term, monomial, terms_of
from distalg.exact.signs import separate_poles, sign
from distalg.exact.sweep import Stuck
from distalg.symbolic.terms import coefficients

_CALLS = 200_000


def primitive(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
    """A function whose derivative is `f`, from the table."""
    return sp.Add(*[term_primitive(term, v) for term in terms_of(f, v)])


def term_primitive(term: Term, v: sp.Symbol) -> sp.Expr:
    if term.others:
        return _with_factor(term, v)
    if term.exponent == 0:
        if sign(term.power + 1) == 0:
            return term.scale * sp.log(sign(v) * v)
        return term.scale * v ** (term.power + 1) / (term.power + 1)
    quadratic = coefficients(term.exponent, v, 2)
    if quadratic is not None and is_count(term.power):
        return term.scale * _power_times_bell(int(term.power), -quadratic[2], quadratic[1], v)
    found = monomial(term.exponent, v)
    if not found or not v.is_positive:
        raise Stuck
    a, c = -found[0], found[1]
    order = (term.power + 1) / c
    if order.is_Integer and order <= 0 and sign(a) != 0:
        return term.scale * _exponential_integral(int(-order), a, v**c) / c
    if sign(a) > 0:
        return -term.scale * sp.uppergamma(order, a * v**c) / (c * a**order)
    if order == sp.S.Half:
        return term.scale * sp.sqrt(-sp.pi / a) * sp.erfi(sp.sqrt(-a) * v ** (c / 2)) / c
    if sign(order) <= 0:
        raise Stuck
    return term.scale * v ** (c * order) * sp.hyper([order], [order + 1], -a * v**c) / (c * order)


def _exponential_integral(n: int, a: sp.Expr, u: sp.Expr) -> sp.Expr:
    """The primitive of exp(-a*u) / u**(n + 1), by parts."""
    found = sp.Ei(-a * u)
    for j in range(1, n + 1):
        found = -(sp.exp(-a * u) / u**j + a * found) / j
    return found


def _power_times_bell(n: int, a: sp.Expr, b: sp.Expr, v: sp.Symbol) -> sp.Expr:
    """The primitive of v**n * exp(b*v - a*v**2)."""
    bell = sp.exp(b * v - a * v**2)
    if sign(a) == 0:
        if sign(b) == 0:
            return v ** (n + 1) / (n + 1)
        steps = [(-1) ** j * sp.ff(n, j) * v ** (n - j) / b ** (j + 1) for j in range(n + 1)]
        return bell * sp.Add(*steps)
    width = sp.sqrt(sign(a) * a)
    error = (sp.erf if sign(a) > 0 else sp.erfi)(width * (v - b / (2 * a)))
    before, last = sp.S.Zero, sp.sqrt(sp.pi) * sp.exp(b**2 / (4 * a)) * error / (2 * width)
    for j in range(n):  # From the derivative of v**j * bell.
        before, last = last, (j * before + b * last - v**j * bell) / (2 * a)
    return last


def _with_factor(term: Term, v: sp.Symbol) -> sp.Expr:
    """A term with a factor that is neither a power of `v` nor an exponential."""
    for index, (base, power) in enumerate(term.others):
        rest = attrs.evolve(term, others=term.others[:index] + term.others[index + 1 :])
        outer = rest.formula(v)
        ratio = sp.powsimp(sp.factor_terms(outer / base.diff(v)))
        if not ratio.has(v) and not power.has(v):
            if sign(power + 1) == 0:
                return ratio * sp.log(sign(base) * base)
            return ratio * base ** (power + 1) / (power + 1)
        if rest.others or not is_count(power):
            continue
        if isinstance(base, sp.sin | sp.cos):
            return _oscillating(rest, base, power, v)
        if isinstance(base, sp.log | sp.erf | sp.erfc | sp.atan | sp.lowergamma | sp.uppergamma):
            inner = term_primitive(rest, v)
            if all(isinstance(f, sp.exp) or not f.has(v) for f in inner.atoms(sp.Function)):
                return inner * base**power - primitive(inner * (base**power).diff(v), v)
    return _rational(term, v)


def _oscillating(term: Term, wave: sp.Expr, power: sp.Integer, v: sp.Symbol) -> sp.Expr:
    """The primitive of v**n * exp(r*v) * wave**power, for a sine or cosine of a line."""
    rate, angle = coefficients(term.exponent, v, 1), coefficients(wave.args[0], v, 1)
    if rate is None or angle is None or not is_count(term.power) or sign(angle[1]) == 0:
        raise Stuck
    if power > 1:
        twice = sp.cos(2 * wave.args[0]) * (1 if isinstance(wave, sp.cos) else -1)
        if power > 2:
            raise Stuck
        return primitive(term.formula(v) * (1 + twice) / 2, v)
    once = sp.exp(term.exponent) * (rate[1] * wave - wave.diff(v)) / (rate[1] ** 2 + angle[1] ** 2)
    factor = term.scale * v**term.power
    return factor * once - primitive(factor.diff(v) * once, v)


def _rational(term: Term, v: sp.Symbol) -> sp.Expr:
    """A polynomial over a quadratic without real roots, or what partial fractions make of more."""
    f = term.formula(v)
    if not f.is_rational_function(v):
        raise Stuck
    top, bottom = sp.together(f).as_numer_denom()
    quadratic = coefficients(bottom, v, 2)
    if (
        quadratic
        and sign(gap := sp.expand(4 * quadratic[0] * quadratic[2] - quadratic[1] ** 2)) > 0
    ):
        whole, rest = sp.div(top, bottom, v)
        constant, slope = coefficients(rest, v, 1) or (sp.nan, sp.nan)
        _, b, a = quadratic
        angle = (2 * constant - slope * b / a) * sp.atan((2 * a * v + b) / sp.sqrt(gap))
        return (
            primitive(whole, v) + slope * sp.log(sign(a) * bottom) / (2 * a) + angle / sp.sqrt(gap)
        )
    fractions = attempt(_CALLS, sp.apart, f, v)
    if fractions is None or len(parts := terms_of(fractions, v)) < 2:
        raise Stuck
    if any(
        sp.degree(sp.denom(sp.together(p.formula(v))), v) >= sp.degree(bottom, v) > 2 for p in parts
    ):
        raise Stuck
    if any(part.others == term.others and part.power == term.power for part in parts):
        raise Stuck
    for part in parts:
        separate_poles(part.scale)
    return sp.Add(*[term_primitive(part, v) for part in parts])
