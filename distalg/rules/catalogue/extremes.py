"""Minima, maxima and order statistics of independent draws."""

from sympy import S, expand_mul, expand_power_base

from distalg.algebra.arithmetic import Affine, OrderStatistic
from distalg.core.elementwise import exp
from distalg.core.operations import power
from distalg.families import (
    Bernoulli,
    Beta,
    Exponential,
    Geometric,
    Gumbel,
    Pareto,
    Uniform,
    Weibull,
)
from distalg.rules.forms import affine_of
from distalg.rules.records import Closure, Rule, Topic
from distalg.symbolic.parameter_arithmetic import complement, logarithm, rounded

EXTREMES = Topic(
    "Minima, maxima and order statistics",
    ("minimum", "maximum", OrderStatistic),
    (
        Rule(
            "uniform order statistic",
            "The k-th smallest of n standard uniforms is Beta(k, n + 1 - k).",
            lambda a, b, k, n: OrderStatistic(Uniform(a, b), k, n),
            lambda a, b, k, n: affine_of(Beta(k, n + 1 - k), b - a, a),
        ),
        Closure(
            "exponential minimum",
            "The first of independent exponentials comes at the sum of their rates.",
            "minimum",
            lambda r, b: Exponential(r) + b,
            lambda r: (r,),
            lambda total, b: affine_of(Exponential(total), S.One, b),
        ),
        Closure(
            "Weibull minimum",
            "The least of independent Weibulls or Rayleighs with one shape is a Weibull.",
            "minimum",
            lambda k, s: Weibull(k, s),
            lambda k, s: (power(s, -k),),
            lambda total, k: Weibull(
                k, expand_power_base(power(rounded(total), -1 / k), deep=False)
            ),
        ),
        Closure(
            "Pareto minimum",
            "The least of independent Paretos with one scale adds their shapes.",
            "minimum",
            lambda a, s: Pareto(a, s),
            lambda a: (a,),
            lambda total, s: Pareto(total, s),
        ),
        Closure(
            "beta minimum",
            "The least of independent uniforms or Beta(1, b) laws adds their second parameters.",
            "minimum",
            lambda b, c, x: Affine(Beta(1, b), c, x),
            lambda b: (b,),
            lambda total, c, x: affine_of(Beta(1, total), c, x),
            when=lambda c: c > 0,
        ),
        Closure(
            "geometric minimum",
            "The first of independent geometric waits fails only where they all fail.",
            "minimum",
            lambda p, counts: Geometric(p, counts),
            lambda p: (complement(p),),
            lambda failure, counts: Geometric(rounded(1 - failure), counts),
            multiplies=True,
        ),
        Closure(
            "Bernoulli minimum",
            "Independent trials all succeed with the product of their probabilities.",
            "minimum",
            lambda p: Bernoulli(p),
            lambda p: (p,),
            lambda total: Bernoulli(rounded(total)),
            multiplies=True,
        ),
        Closure(
            "Bernoulli maximum",
            "Some trial succeeds unless they all fail.",
            "maximum",
            lambda p: Bernoulli(p),
            lambda p: (complement(p),),
            lambda failure: Bernoulli(rounded(1 - failure)),
            multiplies=True,
        ),
        Closure(
            "beta maximum",
            "The greatest of independent uniforms or Beta(a, 1) laws adds their first parameters.",
            "maximum",
            lambda a, c, x: Affine(Beta(a, 1), c, x),
            lambda a: (a,),
            lambda total, c, x: affine_of(Beta(total, 1), c, x),
            when=lambda c: c > 0,
        ),
        Closure(
            "Gumbel maximum",
            "The greatest of independent Gumbels with one scale is a Gumbel.",
            "maximum",
            lambda m, s: Gumbel(m, s),
            lambda m, s: (exp(m / s),),
            lambda total, s: Gumbel(expand_mul(s * logarithm(total), deep=False), s),
        ),
        Rule(
            "only copy",
            "The smallest of one copy is that copy.",
            lambda d: OrderStatistic(d, 1, 1),
            lambda d: d,
        ),
        Rule(
            "minimum of minima",
            "The least of n minima of m copies is the least of m n copies.",
            lambda d, m, n: OrderStatistic(OrderStatistic(d, 1, m), 1, n),
            lambda d, m, n: OrderStatistic(d, 1, m * n),
        ),
        Rule(
            "maximum of maxima",
            "The greatest of n maxima of m copies is the greatest of m n copies.",
            lambda d, m, n: OrderStatistic(OrderStatistic(d, m, m), n, n),
            lambda d, m, n: OrderStatistic(d, m * n, m * n),
        ),
    ),
)
