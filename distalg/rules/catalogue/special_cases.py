"""A family under its most specific name."""

from sympy import S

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
    NegativeBinomial,
    Poisson,
    Rayleigh,
    Skellam,
    StudentT,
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
