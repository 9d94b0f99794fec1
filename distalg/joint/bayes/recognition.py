"""Naming the family of a density from the terms of its log.

The log density of each of these families is a combination of a few functions of x, and the
coefficients give the parameters. So no list of conjugate pairs is needed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from distalg.algebra.arithmetic import Affine
from distalg.algebra.restricted import Truncated
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.families import (
    Beta,
    BetaBinomial,
    Binomial,
    Chi,
    DiscreteUniform,
    Gamma,
    InverseGamma,
    LogNormal,
    NegativeBinomial,
    Normal,
    Pareto,
    Poisson,
    Uniform,
)
from distalg.intervals.special import LogAbs
from distalg.multivariate.dirichlet import Dirichlet
from distalg.symbolic.linalg import cancel
from distalg.symbolic.logs import log_beta, log_of, with_plain_logs
from distalg.symbolic.terms import ONE, Terms, collect, linear

Ends = tuple[sp.Expr, sp.Expr]


class Recognised(NamedTuple):
    """A law, and the log of the integral of the density that it was read from.

    For a `Truncated` law that is the integral before truncation.
    """

    law: Distribution
    log_mass: sp.Expr


def recognise(log_density: sp.Expr, x: sp.Symbol, ends: Ends) -> Recognised | None:
    """The law on an interval whose log density in `x` is this, up to a constant."""
    constant, terms = _terms(log_density, [x])
    for basis, support, build in _shapes(x, *ends):
        covers = ends[0] == support[0] or (ends[0] >= support[0]) is sp.true
        covers = covers and (ends[1] == support[1] or (ends[1] <= support[1]) is sp.true)
        if not covers or not set(terms) <= set(basis):
            continue
        try:
            law, log_mass = build(*[terms.get(key, sp.S.Zero) for key in basis])
        except ParameterError:
            continue  # With these coefficients the family's formula has infinite mass.
        return Recognised(law if ends == support else Truncated(law, *ends), log_mass + constant)
    return None


def recognise_shares(log_density: sp.Expr, shares: Sequence[sp.Symbol]) -> Recognised | None:
    """The Dirichlet law with this log density on the simplex, up to a constant."""
    constant, terms = _terms(log_density, shares)
    alpha = [terms.pop(LogAbs(share), 0) + ONE for share in shares]
    return None if terms else Recognised(Dirichlet(alpha), log_beta(alpha) + constant)


def recognise_count(log_mass: sp.Expr, x: sp.Symbol, ends: Ends) -> Recognised | None:
    """The law on a run of integers whose log probability of `x` is this, up to a constant.

    Counted from the low end, it must be a power times gamma functions of k + a and of b - k.
    """
    low, size, k = ends[0], ends[1] - ends[0], sp.Dummy("k", real=True)
    if not low.is_integer:
        return None
    constant, terms = _terms(log_mass.xreplace({x: k + low}), [k])
    ratio = cancel(sp.exp(sp.expand(with_plain_logs(terms.pop(k, sp.S.Zero)))))
    for key in [key for key in terms if isinstance(key, LogAbs)]:
        # A factor z is gamma(z + 1)/gamma(z).
        count, z = terms.pop(key), key.args[0]
        z = -z if z.xreplace({k: 0}).is_negative else z
        for argument, change in ((z + 1, count), (z, -count)):
            terms[sp.loggamma(argument)] = terms.get(sp.loggamma(argument), sp.S.Zero) + change
    # The gamma functions above the line, by the direction of k in them.
    above: dict[sp.Expr, list[sp.Expr]] = {ONE: [], -ONE: []}
    for argument in (k + 1, size - k + 1) if size.is_finite else (k + 1,):
        terms[sp.loggamma(argument)] = terms.get(sp.loggamma(argument), sp.S.Zero) + 1
    for key, count in terms.items():
        form = linear(key.args[0], {k}) if isinstance(key, sp.loggamma) else None
        if form is None or form.get(k) not in above or count not in (0, 1):
            return None
        above[form[k]] += [form.get(ONE, sp.S.Zero)] * int(count)
    try:
        found = _count(ratio, size, above[ONE], above[-ONE])
    except ParameterError:
        return None  # With these coefficients the family's formula has infinite mass.
    if found is None:
        return None
    return Recognised(found.law + low if low else found.law, found.log_mass + constant)


def _count(
    ratio: sp.Expr, n: sp.Expr, rising: Sequence[sp.Expr], falling: Sequence[sp.Expr]
) -> Recognised | None:
    """From ratio**k * gamma(k + rising) * gamma(falling - k) / k!, over (n - k)! if n is finite."""
    match rising, falling:
        case [], [] if n is sp.oo:
            return Recognised(Poisson(ratio), ratio)
        case [shape], [] if n is sp.oo:
            return Recognised(NegativeBinomial(shape, 1 - ratio), _gamma_mass(shape, 1 - ratio))
        case [], []:
            law = Binomial(n, cancel(ratio / (1 + ratio)))
            return Recognised(law, n * log_of(1 + ratio) - _gamma_mass(n + 1, ONE))
        case [a], [last] if ratio == 1:
            b = last - n
            total = log_beta([a, b]) + _gamma_mass(a + last, ONE) - _gamma_mass(n + 1, ONE)
            return Recognised(
                DiscreteUniform(0, n) if a == b == 1 else BetaBinomial(n, a, b), total
            )
    return None


def _terms(log_density: sp.Expr, symbols: Sequence[sp.Symbol]) -> tuple[sp.Expr, Terms]:
    """The constant, and the coefficient of each function of the symbols."""
    chosen = frozenset(symbols)

    def leaf(part: sp.Expr) -> Terms:
        """log|a*x + b| is log|a| + log|x + b/a|, and a log of a product is a sum."""
        if not isinstance(part, LogAbs | sp.log):
            return {part: ONE}
        form = linear(part.args[0], chosen)
        slopes = [key for key in form or () if key is not ONE]
        if form is not None and len(slopes) == 1:
            slope = form[slopes[0]]
            root = cancel(form.get(ONE, sp.S.Zero) / slope)
            return {LogAbs(slopes[0] + root): ONE, ONE: log_of(slope)}
        if isinstance(part.args[0], sp.gamma):
            return {sp.loggamma(*part.args[0].args, evaluate=False): ONE}
        if part.args[0].is_Mul or part.args[0].is_Pow:
            return collect(log_of(part.args[0]), chosen, leaf)
        return {part: ONE}

    terms = dict(collect(log_density, chosen, leaf))
    constant = terms.pop(ONE, sp.S.Zero)
    return constant, {key: short for key, c in terms.items() if (short := cancel(c)) != 0}


def _shapes(
    x: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> list[tuple[tuple[sp.Expr, ...], Ends, Callable[..., Recognised]]]:
    """Each family's functions of x, its support, and its law given their coefficients."""
    log, positive = LogAbs(x), (sp.S.Zero, sp.oo)
    return [
        ((), (low, high), lambda: Recognised(Uniform(low, high), log_of(high - low))),
        ((x, x**2), (-sp.oo, sp.oo), _normal),
        ((log, LogAbs(x - 1)), (sp.S.Zero, ONE), _beta),
        ((log, x), positive, _gamma),
        ((log, 1 / x), positive, _inverse_gamma),
        ((log,), (low, sp.oo), lambda power: _pareto(power, low)),
        ((log, x**2), positive, _chi),
        ((log, log**2), positive, _log_normal),
    ]


def _negated(coefficient: sp.Expr) -> sp.Expr:
    if coefficient.is_nonnegative:
        raise ParameterError("The density does not decay.")
    return cancel(-coefficient)


def _bell(slope: sp.Expr, curvature: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The mean and the variance of exp(slope*x + curvature*x**2), and the log of its integral."""
    precision = cancel(2 * _negated(curvature))
    mean = cancel(slope / precision)
    return mean, 1 / precision, mean * slope / 2 + (sp.log(2 * sp.pi) - log_of(precision)) / 2


def _normal(slope: sp.Expr, curvature: sp.Expr) -> Recognised:
    mean, variance, log_mass = _bell(slope, curvature)
    return Recognised(Normal(mean, var=variance), log_mass)


def _log_normal(power: sp.Expr, curvature: sp.Expr) -> Recognised:
    mean, variance, log_mass = _bell(power + 1, curvature)
    return Recognised(LogNormal(mean, sp.sqrt(variance)), log_mass)


def _beta(at_zero: sp.Expr, at_one: sp.Expr) -> Recognised:
    return Recognised(Beta(at_zero + 1, at_one + 1), log_beta([at_zero + 1, at_one + 1]))


def _gamma_mass(shape: sp.Expr, rate: sp.Expr) -> sp.Expr:
    return log_of(sp.gamma(shape, evaluate=False)) - shape * log_of(rate)


def _gamma(power: sp.Expr, slope: sp.Expr) -> Recognised:
    shape, rate = power + 1, _negated(slope)
    return Recognised(Gamma(shape, rate), _gamma_mass(shape, rate))


def _inverse_gamma(power: sp.Expr, slope: sp.Expr) -> Recognised:
    shape, scale = -power - 1, _negated(slope)
    return Recognised(InverseGamma(shape, scale), _gamma_mass(shape, scale))


def _pareto(power: sp.Expr, low: sp.Expr) -> Recognised:
    shape = -power - 1
    return Recognised(Pareto(shape, low), -shape * log_of(low) - log_of(shape))


def _chi(power: sp.Expr, curvature: sp.Expr) -> Recognised:
    rate, law = _negated(curvature), Chi(power + 1)
    scale = sp.sqrt(1 / (2 * rate))
    log_mass = _gamma_mass((power + 1) / 2, rate) - sp.log(2)
    return Recognised(law if scale == 1 else Affine(law, scale), log_mass)
