"""A family under its most specific name, and read as a more general one."""

from functools import partial

from sympy import S

from distalg.algebra.arithmetic import Affine
from distalg.core.elementwise import sqrt
from distalg.families import (
    Bernoulli,
    Beta,
    BetaBinomial,
    Binomial,
    Cauchy,
    Chi,
    ChiSquared,
    DiscreteUniform,
    Exponential,
    Gamma,
    Geometric,
    HalfNormal,
    Hypergeometric,
    InverseGamma,
    NegativeBinomial,
    Poisson,
    Rayleigh,
    Skellam,
    StudentT,
    Triangular,
    Uniform,
    Weibull,
)
from distalg.families.base import ContinuousFamily, DiscreteFamily
from distalg.rules.records import Rule, Topic

CONTINUOUS_CASES = Topic(
    "Continuous special cases",
    (ContinuousFamily,),
    (
        Rule(
            "gamma of shape 1",
            "A gamma of shape 1 is an exponential.",
            lambda r: Gamma(1, r),
            lambda r: Exponential(r),
        ),
        Rule(
            "gamma of rate 1/2",
            "A gamma of rate 1/2 is a chi-squared.",
            lambda a: Gamma(a, S.Half),
            lambda a: ChiSquared(2 * a),
        ),
        Rule(
            "chi-squared of 2",
            "A chi-squared with 2 degrees of freedom is an exponential.",
            lambda: ChiSquared(2),
            lambda: Exponential(S.Half),
        ),
        Rule(
            "chi of 1",
            "A chi with 1 degree of freedom is a half-normal.",
            lambda: Chi(1),
            lambda: HalfNormal(1),
        ),
        Rule(
            "chi of 2",
            "A chi with 2 degrees of freedom is a Rayleigh.",
            lambda: Chi(2),
            lambda: Rayleigh(1),
        ),
        Rule(
            "Weibull of shape 1",
            "A Weibull of shape 1 is an exponential.",
            lambda s: Weibull(1, s),
            lambda s: Exponential(1 / s),
        ),
        Rule(
            "Weibull of shape 2",
            "A Weibull of shape 2 is a Rayleigh.",
            lambda s: Weibull(2, s),
            lambda s: Rayleigh(s / sqrt(2)),
        ),
        Rule(
            "flat beta",
            "Beta(1, 1) is the standard uniform.",
            lambda: Beta(1, 1),
            lambda: Uniform(0, 1),
        ),
        Rule(
            "t of 1",
            "Student's t with 1 degree of freedom is a Cauchy.",
            lambda m, s: StudentT(1, m, s),
            lambda m, s: Cauchy(m, s),
        ),
    ),
)

DISCRETE_CASES = Topic(
    "Discrete special cases",
    (DiscreteFamily,),
    (
        Rule(
            "one trial",
            "A binomial of one trial is a Bernoulli.",
            lambda p: Binomial(1, p),
            lambda p: Bernoulli(p),
        ),
        Rule(
            "first success",
            "The wait for one success is a geometric.",
            lambda p, counts: NegativeBinomial(1, p, counts),
            lambda p, counts: Geometric(p, counts),
        ),
        Rule(
            "one beta-binomial trial",
            "A beta-binomial of one trial is a Bernoulli.",
            lambda a, b: BetaBinomial(1, a, b),
            lambda a, b: Bernoulli(a / (a + b)),
        ),
        Rule(
            "flat beta-binomial",
            "With a uniform chance of success, every number of successes is equally likely.",
            lambda n: BetaBinomial(n, 1, 1),
            lambda n: DiscreteUniform(0, n),
        ),
        Rule(
            "one draw from an urn",
            "One draw from an urn is a Bernoulli trial.",
            lambda n, k: Hypergeometric(n, k, 1),
            lambda n, k: Bernoulli(k / n),
        ),
        Rule(
            "one success in an urn",
            "Whether an urn's only success is drawn is a Bernoulli trial.",
            lambda n, k: Hypergeometric(n, 1, k),
            lambda n, k: Bernoulli(k / n),
        ),
        Rule(
            "fair coin",
            "A uniform choice of 0 or 1 is a fair Bernoulli.",
            lambda: DiscreteUniform(0, 1),
            lambda: Bernoulli(S.Half),
        ),
        Rule(
            "Skellam with no losses",
            "A Skellam whose second rate is 0 is a Poisson.",
            lambda r: Skellam(r, 0),
            lambda r: Poisson(r),
        ),
        Rule(
            "Skellam with no gains",
            "A Skellam whose first rate is 0 is minus a Poisson.",
            lambda r: Skellam(0, r),
            lambda r: -Poisson(r),
        ),
    ),
)


# How a family is seen as a case of a more general one, so that one rule serves them both.
_reading = partial(Rule, "reading")
READINGS = (
    _reading(
        "An exponential is a gamma of shape 1.", lambda r: Exponential(r), lambda r: Gamma(1, r)
    ),
    _reading(
        "ChiSquared(n) is Gamma(n/2, 1/2).", lambda n: ChiSquared(n), lambda n: Gamma(n / 2, S.Half)
    ),
    _reading(
        "An exponential is a Weibull of shape 1.",
        lambda r: Exponential(r),
        lambda r: Weibull(1, 1 / r),
    ),
    _reading(
        "A Rayleigh is a Weibull of shape 2.",
        lambda s: Rayleigh(s),
        lambda s: Weibull(2, sqrt(2) * s),
    ),
    _reading(
        "Chi(n) is the root of Gamma(n/2, 1/2).",
        lambda n: Chi(n),
        lambda n: sqrt(Gamma(n / 2, S.Half)),
    ),
    _reading(
        "A half-normal is the root of a gamma of shape 1/2.",
        lambda s: HalfNormal(s),
        lambda s: sqrt(Gamma(S.Half, 1 / (2 * s**2))),
    ),
    _reading(
        "A Rayleigh is the root of a gamma of shape 1.",
        lambda s: Rayleigh(s),
        lambda s: sqrt(Gamma(1, 1 / (2 * s**2))),
    ),
    _reading(
        "An inverse gamma is the reciprocal of a gamma.",
        lambda a, s: InverseGamma(a, s),
        lambda a, s: 1 / Gamma(a, s),
    ),
    _reading(
        "A Cauchy is Student's t with 1 degree of freedom.",
        lambda m, s: Cauchy(m, s),
        lambda m, s: StudentT(1, m, s),
    ),
    _reading(
        "A uniform is Beta(1, 1), scaled and shifted.",
        lambda a, b: Uniform(a, b),
        lambda a, b: Affine(Beta(1, 1), b - a, a),
    ),
    _reading(
        "A triangular that only rises is Beta(2, 1), scaled and shifted.",
        lambda a, b: Triangular(a, b, b),
        lambda a, b: Affine(Beta(2, 1), b - a, a),
    ),
    _reading(
        "A triangular that only falls is Beta(1, 2), scaled and shifted.",
        lambda a, b: Triangular(a, a, b),
        lambda a, b: Affine(Beta(1, 2), b - a, a),
    ),
    _reading(
        "A triangular that only falls is Beta(2, 1), reflected.",
        lambda a, b: Triangular(a, a, b),
        lambda a, b: Affine(Beta(2, 1), a - b, b),
    ),
    _reading(
        "A Bernoulli is a binomial of one trial.", lambda p: Bernoulli(p), lambda p: Binomial(1, p)
    ),
    _reading(
        "A fair Bernoulli is a discrete uniform.",
        lambda: Bernoulli(S.Half),
        lambda: DiscreteUniform(0, 1),
    ),
    _reading(
        "A geometric is a negative binomial that waits for one success.",
        lambda p, counts: Geometric(p, counts),
        lambda p, counts: NegativeBinomial(1, p, counts),
    ),
)
