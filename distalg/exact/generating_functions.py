"""E[exp(z*X)]: the moment generating function for a real z, and the characteristic function."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import Cases
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.core.scalars import is_count
from distalg.exact.compounds import Values, parts_of, tabulated
from distalg.exact.integrands import is_finite, terms_of
from distalg.exact.laws import first_of, measure_of, plain
from distalg.exact.moments import expect_all, moment, one_formula
from distalg.exact.signs import compare, resolve
from distalg.exact.sweep import Stuck, remembered, sweep
from distalg.families import Constant, Normal
from distalg.families.base import Family
from distalg.symbolic.terms import coefficients

# Functions whose principal branch continues a real formula into the strip where it converges.
_ANALYTIC = (
    sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi, sp.gamma, sp.uppergamma,
    sp.besselk, sp.expint, sp.hyper,
)  # fmt: skip


class Transform(NamedTuple):
    """For a real argument, `value` holds where `finite` does, and elsewhere the mean diverges."""

    value: sp.Expr
    finite: sp.Basic = sp.true


def mgf(law: Distribution, t: sp.Expr) -> sp.Expr:
    value, finite = transform(law, t)
    if finite is sp.false:
        return sp.oo
    return sp.Piecewise((value, finite), (sp.oo, True))


def cf(law: Distribution, t: sp.Expr) -> sp.Expr:
    return transform(law, sp.I * t).value


@remembered
def transform(law: Distribution, z: sp.Expr) -> Transform:
    if z == 0:
        return Transform(sp.S.One)
    return first_of(partial(_from_structure, law, z), partial(_from_integrals, law, z))


def _from_structure(law: Distribution, z: sp.Expr) -> Transform:
    if isinstance(law, Family):
        return _of_family(law, z)
    if isinstance(law, Cases):
        return transform(plain(law), z)
    if isinstance(law, Affine):
        value, finite = transform(law.d, law.scale * z)
        return Transform(sp.exp(z * law.shift) * value, finite)
    if isinstance(law, Operation) and law.name == "negative":
        return transform(law.operands[0], -z)
    if isinstance(law, Sum | IidSum):
        counts = Counter(law.terms) if isinstance(law, Sum) else {plain(law.d): law.n}
        factors = [(transform(term, z), n) for term, n in counts.items() if n != 0]
        return Transform(sp.Mul(*[f.value**n for f, n in factors]), _all([f for f, _ in factors]))
    if isinstance(law, Mixture):
        pairs = [(w, transform(plain(c), z)) for w, c in zip(law.weights, law.components) if w != 0]
        return _weighted(pairs)
    if isinstance(law, Map | Compound):
        if law.function.body._is_fixed and tabulated(law):
            raise Stuck
        operands, body = parts_of(law)
        return _composed(operands, lambda values: transform(body(values), z))
    if isinstance(law, Operation) and law.name == "multiply":
        first, second = law.operands
        return first_of(
            lambda: _composed([first], lambda w: transform(second, z * w[0])),
            lambda: _composed([second], lambda w: transform(first, z * w[0])),
        )
    if isinstance(law, Operation) and law.name == "power" and law.operands[1] == Constant(2):
        return _of_quadratic(law.operands[0], sp.S.Zero, z)
    raise Stuck


def _of_quadratic(law: Distribution, b: sp.Expr, a: sp.Expr) -> Transform:
    """E[exp(b*X + a*X**2)]. For a normal, by completing the square."""
    if a == 0:
        return transform(law, b)
    if not isinstance(law, Normal):
        raise Stuck
    shrunk = 1 - 2 * a * law.sigma**2
    exponent = (a * law.mu**2 + b * law.mu + (b * law.sigma) ** 2 / 2) / shrunk
    return Transform(sp.exp(exponent) / sp.sqrt(shrunk), sp.true if a.has(sp.I) else shrunk > 0)


def _all(parts: Sequence[Transform]) -> sp.Basic:
    return sp.And(*[part.finite for part in parts])


def _weighted(pairs: Sequence[tuple[sp.Expr, Transform]]) -> Transform:
    value = sp.Add(*[weight * part.value for weight, part in pairs])
    return Transform(value, _all([part for _, part in pairs]))


def _of_family(law: Family, z: sp.Expr) -> Transform:
    imaginary = z.has(sp.I) and not (z / sp.I).has(sp.I)
    if imaginary and (found := law._cf(z / sp.I)) is not None:
        return Transform(found)
    is_real = not z.has(sp.I, sp.log) or z.is_extended_real
    t = z if is_real else sp.Dummy(real=True)
    if (found := law._mgf(t)) is None:
        raise Stuck
    value, finite = _split(found)
    if is_real:
        return Transform(value, finite)
    if isinstance(finite, sp.Eq) or any(not r.is_Equality for r in value.atoms(sp.Rel)):
        raise Stuck
    return Transform(value.xreplace({t: z}), sp.true if z.has(sp.I) else finite.xreplace({t: z}))


def _split(formula: sp.Expr) -> Transform:
    branches = formula.args if isinstance(formula, sp.Piecewise) else [(formula, sp.true)]
    if branches[-1][0] != sp.oo:
        return Transform(formula)
    if len(branches) == 1:
        return Transform(sp.S.One, sp.false)
    *first, (last, _) = branches[:-1]
    return Transform(sp.Piecewise(*first, (last, True)), sp.Or(*[c for _, c in branches[:-1]]))


def _composed(
    operands: Sequence[Distribution], inner: Callable[[Values], Transform], drawn: Values = ()
) -> Transform:
    """Total expectation, for an inner transform in powers and exponentials of the draws."""
    if not operands:
        return inner(drawn)
    law = operands[0]
    if not law._layout.is_scalar:
        raise Stuck

    def given(w: sp.Expr) -> Transform:
        return _composed(operands[1:], inner, (*drawn, w))

    try:
        section = one_formula(law, lambda w: sp.Tuple(*given(w)))
    except (Stuck, ParameterError):
        measure = measure_of(law).listed()
        if measure.parts:
            raise Stuck from None
        return _weighted([(mass, given(value)) for value, mass in measure.atoms.items()])
    (value, finite), w = section.result, section.variable
    terms = terms_of(value, w)
    if finite.has(w):
        raise Stuck
    pairs = []
    for term in terms:
        rate = coefficients(term.exponent, w, 2)
        if term.others or rate is None or not is_count(term.power):
            raise Stuck
        if term.power and term.exponent != 0:
            raise Stuck
        part = Transform(moment(law, term.power)) if term.power else _of_quadratic(law, *rate[1:])
        if not is_finite(part.value) or (len(terms) > 1 and part.finite is not sp.true):
            raise Stuck
        if finite is not sp.true:  # Where the inner mean diverges, its formula may not be real.
            safe = part.finite.replace(
                lambda e: e.is_Pow and not e.exp.is_integer and not e.is_real, sp.Abs
            )
            part = Transform(part.value, safe)
        pairs.append((term.scale, part))
    found = _weighted(pairs)
    return Transform(found.value, finite & found.finite)


def _real_mean(law: Distribution, t: sp.Expr) -> sp.Expr:
    """E[exp(t*X)] in the current cell."""

    def total_expectation() -> sp.Expr:
        if not isinstance(law, Map | Compound):
            raise Stuck
        operands, body = parts_of(law)
        return expect_all(operands, lambda values: resolve(mgf(body(values), t)))

    routes = [total_expectation, lambda: measure_of(law).average(lambda x: sp.exp(t * x))]
    return sp.S.One if t == 0 else first_of(*routes)


def _from_integrals(law: Distribution, z: sp.Expr) -> Transform:
    if z.has(sp.I):
        return first_of(partial(_continued, law, z), partial(_by_waves, law, z))
    if z.is_number:
        found = _real_mean(law, z)
        return Transform(found) if is_finite(found) else Transform(sp.S.One, sp.false)
    low, high = (sp.S.Zero if z.is_positive else -sp.oo), (sp.S.Zero if z.is_negative else sp.oo)
    sections = sweep(low, high, partial(_real_mean, law))
    kept = [section for section in sections if is_finite(section.result)]
    cuts = {section.low: _real_mean(law, section.low) for section in sections[1:]}
    cuts = {cut: value for cut, value in cuts.items() if is_finite(value)}
    if not kept:
        return Transform(sp.S.One, sp.Eq(z, 0))
    branches = [(s.at(z), z < s.high) for s in kept]
    if len({formula for formula, _ in branches}) == 1:
        branches = branches[:1]
    points = [
        (value, sp.Eq(z, cut))
        for cut, value in cuts.items()
        if branches[1:] or kept[0].at(cut) != value
    ]
    value = sp.Piecewise(*points, *branches[:-1], (branches[-1][0], True))
    return Transform(value, _interval(z, kept[0].low, kept[-1].high, list(cuts), (low, high)))


def _interval(
    z: sp.Expr, low: sp.Expr, high: sp.Expr, closed: list[sp.Expr], whole: tuple[sp.Expr, sp.Expr]
) -> sp.Basic:
    """An mgf is convex, so it is finite on an interval."""
    above = sp.true if low == whole[0] else z >= low if low in closed else z > low
    below = sp.true if high == whole[1] else z <= high if high in closed else z < high
    return above & below


def _continued(law: Distribution, z: sp.Expr) -> Transform:
    """The formula for real arguments next to 0, at a complex one."""
    measure = measure_of(law).listed()
    if not measure.parts:
        return Transform(measure.average(lambda x: sp.exp(z * x)))
    sections = sweep(-sp.oo, sp.oo, partial(_real_mean, law))
    zero = sp.S.Zero
    near = [s for s in sections if compare(s.low, zero) <= 0 <= compare(s.high, zero)]
    section = next((s for s in near if is_finite(s.result)), None)
    if section is None:
        raise Stuck
    t = section.variable
    if any(f.has(t) and not isinstance(f, _ANALYTIC) for f in section.result.atoms(sp.Function)):
        raise Stuck
    for root in section.result.atoms(sp.Pow):
        if root.base.has(t) and not root.exp.is_integer and not coefficients(root.base, t, 1):
            even = coefficients(root.base, t, 2)
            if even is None or even[1] != 0 or (z / sp.I).has(sp.I):
                raise Stuck
    value = section.result.xreplace({t: z})
    if not is_finite(value):
        raise Stuck  # The formula is 0/0 at this number.
    if zero in (section.low, section.high) and not z.is_number:
        value = sp.Piecewise((1, sp.Eq(z / sp.I, 0)), (value, True))
    return Transform(value)


def _by_waves(law: Distribution, z: sp.Expr) -> Transform:
    t = z / sp.I
    if t.has(sp.I):
        raise Stuck
    measure = measure_of(law)

    def at_frequency(u: sp.Expr) -> sp.Expr:
        return sp.Tuple(
            measure.average(lambda x: sp.cos(u * x)), measure.average(lambda x: sp.sin(u * x))
        )

    sections = sweep(sp.S.Zero, sp.oo, at_frequency)
    if len(sections) != 1 or not is_finite(sections[0].result):
        raise Stuck
    even, odd = sections[0].at(sp.Abs(t))
    return Transform(sp.Piecewise((1, sp.Eq(t, 0)), (even + sp.I * sp.sign(t) * odd, True)))
