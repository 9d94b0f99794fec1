"""Families with a drawn parameter. A random sum becomes one of these once its copies are added."""

from distalg.algebra.arithmetic import Affine
from distalg.core.elementwise import sqrt
from distalg.families import (
    Bernoulli,
    Beta,
    BetaBinomial,
    Binomial,
    Cauchy,
    Exponential,
    F,
    Gamma,
    Geometric,
    Hypergeometric,
    InverseGamma,
    Laplace,
    LogNormal,
    NegativeBinomial,
    Normal,
    Poisson,
    Rayleigh,
    StudentT,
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
