"""A cdf or a quantile function, called or written out as a formula."""

import numpy as np
import pytest
import sympy as sp
from scipy import special

from distalg import *

mu = sp.Symbol("mu", real=True)
s, lam = sp.symbols("s lam", positive=True)
n = sp.Symbol("n", positive=True, integer=True)
# These are known to be valid only through the domains of the families that they are given to.
x, y = sp.symbols("x y")

SPELLINGS = [
    lambda: (-log(1 - Uniform()) / lam, Exponential(lam)),
    lambda: (Uniform().map(lambda u: -log1p(-u) / lam), Exponential(lam)),
    lambda: (Uniform().map(lambda u: tan(pi * (u - 0.5))), Cauchy()),
    lambda: (Uniform().map(lambda u: log(u / (1 - u))), Logistic()),
    lambda: (Uniform().map(lambda u: log((1 - u) / u)), Logistic()),
    lambda: (Uniform().map(lambda u: mu - s * log(-log(u))), Gumbel(mu, s)),
    lambda: (Uniform().map(lambda u: s * (-log(1 - u)) ** (1 / lam)), Weibull(lam, s)),
    lambda: (Uniform().map(lambda u: s * (1 - u) ** (-1 / lam)), Pareto(lam, s)),
    lambda: (Uniform().map(lambda u: sqrt(-2 * log(u))), Rayleigh()),
    lambda: (Uniform().map(special.ndtri), Normal()),
    lambda: (Uniform().map(lambda u: sqrt(2) * special.erfinv(2 * u - 1)), Normal()),
    lambda: (Uniform().map(lambda u: log(2 * u) if u < 0.5 else -log(2 * (1 - u))), Laplace()),
    lambda: (Uniform().map(lambda u: -np.sign(u - 0.5) * log(1 - 2 * abs(u - 0.5))), Laplace()),
    lambda: (
        Uniform().map(lambda u: sqrt(2 * u) if u < 0.5 else 2 - sqrt(2 * (1 - u))),
        Triangular(0, 1, 2),
    ),
    lambda: (ceil(log(Uniform()) / log(0.75)), Geometric(0.25)),
    lambda: (floor(6 * Uniform()) + 1, DiscreteUniform(1, 6)),
    lambda: (Uniform() < 0.3, Bernoulli(0.3)),
    lambda: (Uniform() > 0.3, Bernoulli(0.7)),
    lambda: (Uniform().map(lambda u: u <= 0.3), Bernoulli(0.3)),
    lambda: (Exponential(lam).map(lambda t: 1 - exp(-lam * t)), Uniform()),
    lambda: (Exponential(x).map(lambda t: 1 - exp(-x * t)), Uniform()),
    lambda: (Weibull(x, y).map(lambda t: 1 - exp(-((t / y) ** x))), Uniform()),
    lambda: (Weibull(3, 2).map(lambda t: 1 - exp(-((t / 2) ** 3))), Uniform()),
    lambda: (Rayleigh(2).map(lambda t: 1 - exp(-t * t / 8)), Uniform()),
    lambda: (Logistic(1, 2).map(lambda t: 1 / (1 + exp(-(t - 1) / 2))), Uniform()),
    lambda: (Logistic().map(lambda t: exp(t) / (1 + exp(t))), Uniform()),
    lambda: (Cauchy(1, 2).map(lambda t: 0.5 + arctan((t - 1) / 2) / pi), Uniform()),
    lambda: (Normal(1, 2).map(lambda t: (1 + erf((t - 1) / 2 / sqrt(2))) / 2), Uniform()),
    lambda: (Normal().map(special.ndtr), Uniform()),
    lambda: (Gumbel(1, 2).map(lambda t: exp(-exp(-(t - 1) / 2))), Uniform()),
    lambda: (Pareto(3, 2).map(lambda t: 1 - (2 / t) ** 3), Uniform()),
    lambda: (Pareto(x, y).map(lambda t: 1 - (y / t) ** x), Uniform()),
    lambda: (Beta(2, 2).map(lambda t: 3 * t**2 - 2 * t**3), Uniform()),
    lambda: (Gamma(2).map(lambda t: 1 - (1 + t) * exp(-t)), Uniform()),
    lambda: (Laplace().map(lambda t: exp(t) / 2 if t < 0 else 1 - exp(-t) / 2), Uniform()),
    lambda: ((Exponential(1) + Exponential(1)).map(Gamma(2).cdf), Uniform()),
    lambda: ((lambda d: d.map(d.cdf))(Mixture([Normal(), Normal(3)])), Uniform()),
    lambda: ((lambda d: d.map(d.cdf))(Normal(mu, s)), Uniform()),
    lambda: (
        (lambda d: d.map(lambda t: -log(d.sf(t))))(Density(lambda t: exp(-(t**4)))),
        Exponential(1),
    ),
    lambda: (Uniform().map(lambda u: Poisson(3).ppf(1 - u)), Poisson(3)),
    lambda: (Gamma(3).map(lambda t: Normal().ppf(Gamma(3).cdf(t))), Normal()),
    lambda: (sqrt(-2 * log(Uniform())) * cos(2 * pi * Uniform()), Normal()),
    lambda: (
        Joint(u=Uniform(), v=Uniform()).map(lambda u, v: sqrt(-2 * log(u)) * sin(2 * pi * v)),
        Normal(),
    ),
    lambda: (-log(Uniform() * Uniform() * Uniform()) / lam, Gamma(3, lam)),
    lambda: (-2 * log(Uniform()).sum(n), ChiSquared(2 * n)),
]


@pytest.mark.parametrize("spelling", SPELLINGS, ids=lambda case: case.__code__.co_firstlineno)
def test_a_spelling_is_recognised(spelling):
    law, expected = spelling()
    assert law.simplify() == expected
    assert expected.simplify() is expected
