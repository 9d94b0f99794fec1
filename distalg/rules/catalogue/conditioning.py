"""Truncation, memorylessness, and a count given a total."""

from sympy import Basic, true

from distalg.algebra.joint import Joint
from distalg.algebra.maps import Marginal
from distalg.algebra.restricted import Truncated
from distalg.core.distribution import Distribution
from distalg.core.elementwise import ceil, floor
from distalg.core.node import is_internal
from distalg.core.scalars import Scalar
from distalg.families import (
    Beta,
    BetaBinomial,
    Binomial,
    DiscreteUniform,
    Exponential,
    Geometric,
    HalfNormal,
    Hypergeometric,
    Laplace,
    NegativeBinomial,
    Normal,
    Pareto,
    Poisson,
    Uniform,
)
from distalg.rules.forms import GIVEN_TOTAL
from distalg.rules.records import Rule, Topic
from distalg.symbolic.parameter_arithmetic import larger, smaller, whole


def _given_total(first: Distribution, second: Distribution, total: Scalar) -> Distribution:
    return Marginal(Joint(x=first, y=second).given(lambda x, y: x + y == total), "x")


def _is_uncertain(p: Scalar) -> bool:
    """At p = 0 or 1 the event may be impossible. Conditioning rules that out for a symbol."""
    return not any(map(is_internal, p.free_symbols)) and p not in (0, 1)


def _or_assumed(condition: Basic) -> Basic:
    """A condition that the result's domain checks, and that conditioning implies for symbols."""
    symbols = condition.free_symbols
    return true if symbols and not any(map(is_internal, symbols)) else condition


CONDITIONING = Topic(
    "Conditioning",
    (Truncated, GIVEN_TOTAL),
    (
        Rule(
            "memoryless exponential",
            "An exponential that has lasted until t starts afresh there.",
            lambda r, t: Truncated(Exponential(r), t),
            lambda r, t: Exponential(r) + t,
            lambda t: t >= 0,
        ),
        Rule(
            "memoryless trials",
            "A geometric wait that has reached trial k starts afresh there.",
            lambda p, k: Truncated(Geometric(p, "trials"), k),
            lambda p, k: Geometric(p, "trials") + (k - 1),
            lambda p, k: whole(k) & (k >= 1) & _is_uncertain(p),
        ),
        Rule(
            "memoryless failures",
            "A geometric wait that has had k failures starts afresh there.",
            lambda p, k: Truncated(Geometric(p, "failures"), k),
            lambda p, k: Geometric(p, "failures") + k,
            lambda p, k: whole(k) & (k >= 0) & _is_uncertain(p),
        ),
        Rule(
            "Pareto tail",
            "The tail of a Pareto is a Pareto of the same shape.",
            lambda a, s, t: Truncated(Pareto(a, s), t),
            lambda a, s, t: Pareto(a, larger(s, t)),
        ),
        Rule(
            "upper Laplace tail",
            "The tail of a Laplace beyond its centre is an exponential.",
            lambda m, s, t: Truncated(Laplace(m, s), t),
            lambda s, t: t + Exponential(1 / s),
            lambda m, t: t >= m,
        ),
        Rule(
            "lower Laplace tail",
            "The tail of a Laplace beyond its centre is an exponential.",
            lambda m, s, t: Truncated(Laplace(m, s), high=t),
            lambda s, t: t - Exponential(1 / s),
            lambda m, t: t <= m,
        ),
        Rule(
            "upper half of a normal",
            "A normal on one side of its mean is a half-normal.",
            lambda m, s: Truncated(Normal(m, s), m),
            lambda m, s: m + HalfNormal(s),
        ),
        Rule(
            "lower half of a normal",
            "A normal on one side of its mean is a half-normal.",
            lambda m, s: Truncated(Normal(m, s), high=m),
            lambda m, s: m - HalfNormal(s),
        ),
        Rule(
            "part of a uniform",
            "A uniform is uniform on any part of its range.",
            lambda a, b, x, y: Truncated(Uniform(a, b), x, y),
            lambda a, b, x, y: Uniform(larger(a, x), smaller(b, y)),
            lambda a, b, x, y: (x < y) & (x < b) & (a < y),
        ),
        Rule(
            "part of a discrete uniform",
            "A discrete uniform is uniform on any part of its range.",
            lambda a, b, x, y: Truncated(DiscreteUniform(a, b), x, y),
            lambda a, b, x, y: DiscreteUniform(larger(a, ceil(x)), smaller(b, floor(y))),
            lambda a, b, x, y: (ceil(x) <= floor(y)) & (x <= b) & (a <= y),
        ),
        Rule(
            "start of a power law",
            "A Beta(a, 1) below a level is the same law, scaled to that level.",
            lambda a, x, y: Truncated(Beta(a, 1), x, y),
            lambda a, y: y * Beta(a, 1),
            lambda x, y: (x <= 0) & (y > 0) & (y < 1),
        ),
        Rule(
            "two truncations",
            "Truncating twice keeps the values that both keep.",
            lambda d, a, b, x, y: Truncated(Truncated(d, a, b), x, y),
            lambda d, a, b, x, y: Truncated(d, larger(a, x), smaller(b, y)),
        ),
        Rule(
            "Poisson given the total",
            "One of two independent Poissons, given their sum, is a binomial.",
            lambda r, s, n: _given_total(Poisson(r), Poisson(s), n),
            lambda r, s, n: Binomial(n, r / (r + s)),
            lambda r, s, n: _or_assumed((r + s > 0) & whole(n) & (n >= 0)),
        ),
        Rule(
            "binomial given the total",
            "One of two independent binomials with one p, given their sum, is a hypergeometric.",
            lambda k, m, p, n: _given_total(Binomial(k, p), Binomial(m, p), n),
            lambda k, m, n: Hypergeometric(k + m, k, n),
            lambda p, n: _or_assumed(whole(n)) & _is_uncertain(p),
        ),
        Rule(
            "negative binomial given the total",
            "One of two independent counts of failures, given their sum, is a beta-binomial.",
            lambda a, b, p, n: _given_total(NegativeBinomial(a, p), NegativeBinomial(b, p), n),
            lambda a, b, n: BetaBinomial(n, a, b),
            lambda p, n: _or_assumed(whole(n)) & _is_uncertain(p),
        ),
        Rule(
            "wait given the total",
            "Given the trial of the last success, the earlier ones are equally likely anywhere.",
            lambda a, b, p, n: _given_total(
                NegativeBinomial(a, p, "trials"), NegativeBinomial(b, p, "trials"), n
            ),
            lambda a, b, n: BetaBinomial(n - a - b, a, b) + a,
            lambda p, n: _or_assumed(whole(n)) & _is_uncertain(p),
        ),
    ),
)
