"""The probability of one value, or of all up to it, where no formula covers every value.

For a law on the integers from some lowest one, the probabilities are the coefficients of E[z**X].
"""

from functools import partial, reduce

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.exact.generating_functions import transform
from distalg.exact.laws import first_of, measure_of
from distalg.exact.limits import limit_on
from distalg.exact.measure import X
from distalg.exact.piecewise import masses
from distalg.exact.signs import resolve
from distalg.exact.sweep import Stuck
from distalg.exact.tidying import substituted
from distalg.model.properties import properties_of

Series = list[sp.Expr]

_MOST_TERMS = 300


def mass_at(law: Distribution, x: sp.Expr) -> sp.Expr:
    """P(X = x) for a number x."""

    def by_series() -> sp.Expr:
        found = _probabilities(law, sp.floor(x))
        return found[-1] if found and x.is_integer else sp.S.Zero

    def by_measure() -> sp.Expr:
        return substituted(masses(measure_of(law)), {X: x})

    return first_of(by_series, partial(_mass_of_lowest, law, x), by_measure)


def _mass_of_lowest(law: Distribution, x: sp.Expr) -> sp.Expr:
    """If no value is below x, E[exp(t*(X - x))] falls to P(X = x) as t goes to -oo."""
    if properties_of(law).low != x:
        raise Stuck

    def shifted(t: sp.Symbol) -> sp.Expr:
        return resolve(transform(law, t).value) * sp.exp(-t * x)

    return limit_on(-sp.oo, sp.S.Zero, shifted, upper=False)


def mass_upto(law: Distribution, x: sp.Expr) -> sp.Expr:
    """P(X <= x) for a number x."""
    return first_of(
        lambda: sp.Add(*_probabilities(law, sp.floor(x))), lambda: measure_of(law).upto(x)
    )


def _probabilities(law: Distribution, last: sp.Integer) -> Series:
    low = properties_of(law).low
    if not (properties_of(law).integer and low.is_finite and last - min(low, 0) < _MOST_TERMS):
        raise Stuck
    low = min(sp.ceiling(low), sp.S.Zero)
    if last < low:
        return []
    z = sp.Dummy("z", positive=True)
    generating = transform(law, sp.log(z)).value
    # A branch for z = 1 alone does not bear on the series at 0.
    generating = generating.replace(
        lambda e: e.is_Piecewise and len(e.args) == 2 and e.args[0].cond.is_Equality,
        lambda e: e.args[-1].expr,
    )
    if low < 0:
        generating = sp.factor_terms(sp.together(generating / z**low))
    return _series(generating, z, int(last - low) + 1)


def _series(e: sp.Expr, z: sp.Symbol, count: int) -> Series:
    """The first Taylor coefficients at 0."""
    if not e.has(z) or e == z:
        start = [sp.S.Zero, sp.S.One] if e == z else [e]
        return (start + [sp.S.Zero] * count)[:count]
    if e.is_Add or e.is_Mul:
        parts = [_series(arg, z, count) for arg in e.args]
        return reduce(_product, parts) if e.is_Mul else [sp.Add(*terms) for terms in zip(*parts)]
    if isinstance(e, sp.exp):
        return _exponential(_series(e.args[0], z, count))
    if e.is_Pow and not e.exp.has(z):
        return _power(_series(e.base, z, count), e.exp)
    raise Stuck


def _product(a: Series, b: Series) -> Series:
    return [_dot(a[: n + 1], b[n::-1]) for n in range(len(a))]


def _dot(a: Series, b: Series) -> sp.Expr:
    total = sp.Add(*[x * y for x, y in zip(a, b) if x != 0 and y != 0])
    return total if total.is_Atom else sp.expand_mul(total)


def _exponential(a: Series) -> Series:
    """From g' = a' g."""
    slopes, found = [j * term for j, term in enumerate(a)], [sp.S.One]
    for n in range(1, len(a)):
        found.append(_dot(slopes[1 : n + 1], found[::-1]) / n)
    return [sp.exp(a[0]) * term for term in found]


def _power(a: Series, exponent: sp.Expr) -> Series:
    """From a g' = exponent * a' g."""
    zeros = next((j for j, term in enumerate(a) if term != 0), len(a))
    if zeros and not (exponent.is_Integer and exponent > 0):
        raise Stuck
    shift = int(zeros * exponent)
    if shift >= len(a):
        return [sp.S.Zero] * len(a)
    rest, found = a[zeros:], [sp.S.One]
    for n in range(1, len(a) - shift):
        weights = [(exponent * j - n + j) * rest[j] / (n * rest[0]) for j in range(1, n + 1)]
        found.append(_dot(weights, found[::-1]))
    return [sp.S.Zero] * shift + [rest[0] ** exponent * term for term in found]
