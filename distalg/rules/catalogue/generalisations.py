"""How a family is seen as a case of a more general one, so that one rule serves them both."""

from sympy import S

from distalg.algebra.arithmetic import Affine
from distalg.core.elementwise import sqrt
from distalg.families import (
    Bernoulli,
    Beta,
    Binomial,
    Cauchy,
    Chi,
    ChiSquared,
    DiscreteUniform,
    Exponential,
    Gamma,
    Geometric,
    HalfNormal,
    InverseGamma,
    NegativeBinomial,
    Rayleigh,
    StudentT,
    Triangular,
    Uniform,
    Weibull,
)
from distalg.rules.records import Rule

READINGS = (
    Rule(
        "reading",
        "An exponential is a gamma of shape 1.",
        lambda r: Exponential(r),
        lambda r: Gamma(1, r),
    ),
    Rule(
        "reading",
        "ChiSquared(n) is Gamma(n/2, 1/2).",
        lambda n: ChiSquared(n),
        lambda n: Gamma(n / 2, S.Half),
    ),
    Rule(
        "reading",
        "An exponential is a Weibull of shape 1.",
        lambda r: Exponential(r),
        lambda r: Weibull(1, 1 / r),
    ),
    Rule(
        "reading",
        "A Rayleigh is a Weibull of shape 2.",
        lambda s: Rayleigh(s),
        lambda s: Weibull(2, sqrt(2) * s),
    ),
    Rule(
        "reading",
        "Chi(n) is the root of Gamma(n/2, 1/2).",
        lambda n: Chi(n),
        lambda n: sqrt(Gamma(n / 2, S.Half)),
    ),
    Rule(
        "reading",
        "A half-normal is the root of a gamma of shape 1/2.",
        lambda s: HalfNormal(s),
        lambda s: sqrt(Gamma(S.Half, 1 / (2 * s**2))),
    ),
    Rule(
        "reading",
        "A Rayleigh is the root of a gamma of shape 1.",
        lambda s: Rayleigh(s),
        lambda s: sqrt(Gamma(1, 1 / (2 * s**2))),
    ),
    Rule(
        "reading",
        "An inverse gamma is the reciprocal of a gamma.",
        lambda a, s: InverseGamma(a, s),
        lambda a, s: 1 / Gamma(a, s),
    ),
    Rule(
        "reading",
        "A Cauchy is Student's t with 1 degree of freedom.",
        lambda m, s: Cauchy(m, s),
        lambda m, s: StudentT(1, m, s),
    ),
    Rule(
        "reading",
        "A uniform is Beta(1, 1), scaled and shifted.",
        lambda a, b: Uniform(a, b),
        lambda a, b: Affine(Beta(1, 1), b - a, a),
    ),
    Rule(
        "reading",
        "A triangular that only rises is Beta(2, 1), scaled and shifted.",
        lambda a, b: Triangular(a, b, b),
        lambda a, b: Affine(Beta(2, 1), b - a, a),
    ),
    Rule(
        "reading",
        "A triangular that only falls is Beta(1, 2), scaled and shifted.",
        lambda a, b: Triangular(a, a, b),
        lambda a, b: Affine(Beta(1, 2), b - a, a),
    ),
    Rule(
        "reading",
        "A triangular that only falls is Beta(2, 1), reflected.",
        lambda a, b: Triangular(a, a, b),
        lambda a, b: Affine(Beta(2, 1), a - b, b),
    ),
    Rule(
        "reading",
        "A Bernoulli is a binomial of one trial.",
        lambda p: Bernoulli(p),
        lambda p: Binomial(1, p),
    ),
    Rule(
        "reading",
        "A fair Bernoulli is a discrete uniform.",
        lambda: Bernoulli(S.Half),
        lambda: DiscreteUniform(0, 1),
    ),
    Rule(
        "reading",
        "A geometric is a negative binomial that waits for one success.",
        lambda p, counts: Geometric(p, counts),
        lambda p, counts: NegativeBinomial(1, p, counts),
    ),
)
