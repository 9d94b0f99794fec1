"""Pairs of components that make one family."""

from distalg.algebra.arithmetic import Affine
from distalg.algebra.mixture import Mixture
from distalg.families import (
    Beta,
    Constant,
    DiscreteUniform,
    Exponential,
    Geometric,
    HalfNormal,
    Laplace,
    Normal,
    Triangular,
    Uniform,
)
from distalg.rules.records import Rule, Topic

MIXTURES = Topic(
    "Mixtures that collapse",
    (Mixture,),
    (
        Rule(
            "signed exponential",
            "An exponential with a fair random sign is a Laplace.",
            lambda r, m: Mixture([m + Exponential(r), m - Exponential(r)]),
            lambda r, m: Laplace(m, 1 / r),
        ),
        Rule(
            "signed half-normal",
            "A half-normal with a fair random sign is a normal.",
            lambda s, m: Mixture([m + HalfNormal(s), m - HalfNormal(s)]),
            lambda s, m: Normal(m, s),
        ),
        Rule(
            "adjacent uniforms",
            "Adjacent uniforms, weighted by their lengths, are one uniform.",
            lambda a, b, c: Mixture([Uniform(a, b), Uniform(b, c)], [b - a, c - b]),
            lambda a, c: Uniform(a, c),
        ),
        Rule(
            "adjacent discrete uniforms",
            "Adjacent discrete uniforms, weighted by their lengths, are one.",
            lambda a, b, c: Mixture(
                [DiscreteUniform(a, b), DiscreteUniform(b + 1, c)], [b - a + 1, c - b]
            ),
            lambda a, c: DiscreteUniform(a, c),
        ),
        Rule(
            "two slopes",
            "A rising and a falling slope that meet at one height are a triangular.",
            lambda a, m, b: Mixture(
                [Affine(Beta(2, 1), m - a, a), Affine(Beta(2, 1), m - b, b)], [m - a, b - m]
            ),
            lambda a, m, b: Triangular(a, m, b),
            lambda a, m, b: (a < m) & (m < b),
        ),
        Rule(
            "beta before a trial",
            "A beta is the average of its updates by one trial.",
            lambda a, b: Mixture([Beta(a + 1, b), Beta(a, b + 1)], [a, b]),
            lambda a, b: Beta(a, b),
        ),
        Rule(
            "first trial",
            "A wait has no failure with probability p, and otherwise starts afresh.",
            lambda p: Mixture([Constant(0), Geometric(p, "trials")], [p, 1 - p]),
            lambda p: Geometric(p, "failures"),
        ),
    ),
)
