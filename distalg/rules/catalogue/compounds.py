"""Families with a drawn parameter, and pairs of components that make one family.

A random sum has a drawn parameter once its copies are added.
"""

from distalg.algebra.arithmetic import Affine
from distalg.algebra.mixture import Mixture
from distalg.core.elementwise import sqrt
from distalg.families import (
    Bernoulli,
    Beta,
    BetaBinomial,
    Binomial,
    Cauchy,
    Constant,
    DiscreteUniform,
    Exponential,
    F,
    Gamma,
    Geometric,
    HalfNormal,
    Hypergeometric,
    InverseGamma,
    Laplace,
    LogNormal,
    NegativeBinomial,
    Normal,
    Poisson,
    Rayleigh,
    StudentT,
    Triangular,
    Uniform,
)
from distalg.rules.forms import COMPOUND, affine_of
from distalg.rules.records import Rule, Topic
from distalg.symbolic.parameter_arithmetic import root

COMPOUNDS = Topic(
    "Compound laws, thinning and random sums",
    (COMPOUND,),
    (
        Rule(
            "normal mean",
            "A normal whose mean is normal is a normal, and the variances add.",
            lambda c, b, m, t, s: Normal(Affine(Normal(m, t), c, b), s),
            lambda c, b, m, t, s: Normal(c * m + b, root((c * t) ** 2 + s**2)),
        ),
        Rule(
            "normal log-mean",
            "A log-normal whose log has a normal mean is a log-normal.",
            lambda m, t, s: LogNormal(Normal(m, t), s),
            lambda m, t, s: LogNormal(m, root(t**2 + s**2)),
        ),
        Rule(
            "Cauchy location",
            "A Cauchy whose location is Cauchy is a Cauchy, and the scales add.",
            lambda m, t, s: Cauchy(Cauchy(m, t), s),
            lambda m, t, s: Cauchy(m, t + s),
        ),
        Rule(
            "gamma precision",
            "A normal whose precision is a gamma is Student's t.",
            lambda m, c, a, r: Normal(m, c / sqrt(Gamma(a, r))),
            lambda m, c, a, r: StudentT(2 * a, m, c * root(r / a)),
        ),
        Rule(
            "exponential variance",
            "A normal whose variance is exponential, so that its sigma is Rayleigh, is a Laplace.",
            lambda m, s: Normal(m, Rayleigh(s)),
            lambda m, s: Laplace(m, s),
        ),
        Rule(
            "gamma-Poisson",
            "A Poisson whose rate is a gamma is a negative binomial.",
            lambda a, r: Poisson(Gamma(a, r)),
            lambda a, r: NegativeBinomial(a, r / (r + 1), "failures"),
        ),
        Rule(
            "gamma rate of an exponential",
            "An exponential whose rate is a gamma is a Lomax, or shifted Pareto: a scaled F.",
            lambda a, r: Exponential(Gamma(a, r)),
            lambda a, r: affine_of(F(2, 2 * a), r / a),
        ),
        Rule(
            "gamma rate of a gamma",
            "A gamma whose rate is a gamma is a scaled F.",
            lambda k, a, r: Gamma(k, Gamma(a, r)),
            lambda k, a, r: affine_of(F(2 * k, 2 * a), k * r / a),
        ),
        Rule(
            "gamma scale of an inverse gamma",
            "An inverse gamma whose scale is a gamma is a scaled F.",
            lambda k, a, r: InverseGamma(k, Gamma(a, r)),
            lambda k, a, r: affine_of(F(2 * a, 2 * k), a / (k * r)),
        ),
        Rule(
            "uniform under a gamma",
            "A uniform place within the wait for two events is an exponential.",
            lambda r: Uniform(0, Gamma(2, r)),
            lambda r: Exponential(r),
        ),
        Rule(
            "uniform under a beta",
            "A uniform place below a Beta(2, b) is a Beta(1, b + 1).",
            lambda b: Uniform(0, Beta(2, b)),
            lambda b: Beta(1, b + 1),
        ),
        Rule(
            "beta-binomial",
            "A binomial whose p is a beta is a beta-binomial.",
            lambda n, a, b: Binomial(n, Beta(a, b)),
            lambda n, a, b: BetaBinomial(n, a, b),
        ),
        Rule(
            "beta-Bernoulli",
            "A trial whose p is a beta or a uniform succeeds with the mean of p.",
            lambda c, x, a, b: Bernoulli(Affine(Beta(a, b), c, x)),
            lambda c, x, a, b: Bernoulli(c * a / (a + b) + x),
            lambda c, x: (x >= 0) & (x <= 1) & (c + x >= 0) & (c + x <= 1),
        ),
        Rule(
            "Poisson thinning",
            "Keeping each of a Poisson number with probability p leaves a Poisson.",
            lambda r, p: Binomial(Poisson(r), p),
            lambda r, p: Poisson(r * p),
        ),
        Rule(
            "binomial thinning",
            "Keeping each success with probability p leaves a binomial.",
            lambda n, q, p: Binomial(Binomial(n, q), p),
            lambda n, q, p: Binomial(n, p * q),
        ),
        Rule(
            "negative binomial thinning",
            "Keeping each failure with probability p leaves a negative binomial.",
            lambda n, q, p: Binomial(NegativeBinomial(n, q), p),
            lambda n, q, p: NegativeBinomial(n, q / (q + p - p * q)),
        ),
        Rule(
            "binomial urn",
            "Drawing from an urn that was filled by independent trials gives a binomial.",
            lambda size, p, n: Hypergeometric(size, Binomial(size, p), n),
            lambda n, p: Binomial(n, p),
        ),
        Rule(
            "binomial draws",
            "Drawing each ball of an urn with probability p gives a binomial.",
            lambda size, p, k: Hypergeometric(size, k, Binomial(size, p)),
            lambda k, p: Binomial(k, p),
        ),
        Rule(
            "Pólya urn",
            "Drawing from an urn that was filled by a beta-binomial gives a beta-binomial.",
            lambda size, a, b, n: Hypergeometric(size, BetaBinomial(size, a, b), n),
            lambda n, a, b: BetaBinomial(n, a, b),
        ),
        Rule(
            "geometric sum of exponentials",
            "A geometric number of exponentials is an exponential, and n such waits are a gamma.",
            lambda n, p, r: Gamma(NegativeBinomial(n, p, "trials"), r),
            lambda n, p, r: Gamma(n, p * r),
        ),
        Rule(
            "geometric sum of geometrics",
            "A geometric number of geometric waits is a geometric wait with the product of the p.",
            lambda n, p, q: NegativeBinomial(NegativeBinomial(n, p, "trials"), q, "trials"),
            lambda n, p, q: NegativeBinomial(n, p * q, "trials"),
        ),
        Rule(
            "geometric sum of failures",
            "The failures in a geometric number of geometric waits are a geometric.",
            lambda n, p, q: NegativeBinomial(NegativeBinomial(n, p, "trials"), q, "failures"),
            lambda n, p, q: NegativeBinomial(n, p * q / (1 - q + p * q), "failures"),
        ),
        Rule(
            "geometric sum of Laplaces",
            "The sum of a geometric number of centred Laplaces is a Laplace.",
            lambda s, p: Laplace(0, s).sum(Geometric(p)),
            lambda s, p: Laplace(0, s / root(p)),
        ),
    ),
)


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
