"""Textbook constructions, spelled in many ways, under their familiar names."""

import numpy as np
import pytest
import sympy as sp

from distalg import *

mu = sp.Symbol("mu", real=True)
s, lam = sp.symbols("s lam", positive=True)
m, n = sp.symbols("m n", positive=True, integer=True)
# These are known to be valid only through the domains of the families that they are given to.
x, y, p = sp.symbols("x y p")

SPELLINGS = [
    lambda: (Uniform(x, y).map(lambda t: (t - x) / (y - x)), Uniform()),
    lambda: (Joint(a=Exponential(1), b=Exponential(2)).map(lambda a, b: min(a, b)), Exponential(3)),
    lambda: (
        Joint(a=Uniform(), b=Uniform(), c=Uniform()).map(lambda a, b, c: max(a, b, c)),
        Beta(3, 1),
    ),
    lambda: (Joint(a=Exponential(1), b=Exponential(2)).map(lambda a, b: a > b), Bernoulli(2 / 3)),
    lambda: (
        Joint(k=Poisson(lam), j=lambda k: Binomial(k, 0.25)).map(lambda k, j: k - j),
        Poisson(3 * lam / 4),
    ),
    lambda: ((Normal(mu, s).sum(n) / n - mu) / (s / sqrt(n)), Normal()),
    lambda: (2 * abs(Laplace(mu, s) - mu).sum(n) / s, ChiSquared(2 * n)),
    lambda: (Exponential(2) + Exponential(2) + Exponential(2), Gamma(3, 2)),
    lambda: (Normal(0, 0.3) + Normal(0, 0.4), Normal(0, 0.5)),
    lambda: (mu + s * Normal(), Normal(mu, s)),
    lambda: (Exponential(1) / lam, Exponential(lam)),
    lambda: (Normal() ** 2, ChiSquared(1)),
    lambda: (Normal().map(lambda z: z * z).sum(n), ChiSquared(n)),
    lambda: ((ChiSquared(m) / m) / (ChiSquared(n) / n), F(m, n)),
    lambda: ((ChiSquared(4) / 4) / (ChiSquared(2) / 2), F(4, 2)),
    lambda: (Normal() / sqrt(ChiSquared(n) / n), StudentT(n)),
    lambda: (Normal() / sqrt(ChiSquared(x) / x), StudentT(x)),
    lambda: (Joint(z=Normal(), v=ChiSquared(x)).map(lambda z, v: z / sqrt(v / x)), StudentT(x)),
    lambda: (Normal() / sqrt((Normal() ** 2).sum(5) / 5), StudentT(5)),
    lambda: (Normal() / sqrt((Normal() ** 2).sum(2) / 2), StudentT(2)),
    lambda: (Normal() * sqrt(5 / ChiSquared(5)), StudentT(5)),
    lambda: (Normal() / abs(Normal()), Cauchy()),
    lambda: (Bernoulli(p).sum(n), Binomial(n, p)),
    lambda: (Bernoulli(0.3) + Bernoulli(0.3) + Bernoulli(0.3), Binomial(3, 0.3)),
    lambda: (
        Poisson(x) + Normal() + Poisson(y) + Normal() + 3,
        Poisson(x + y) + Normal(3, sqrt(2)),
    ),
    lambda: (Geometric(p).sum(n), NegativeBinomial(n, p, "trials")),
    lambda: (Geometric(p, "failures") + Geometric(p, "failures"), NegativeBinomial(2, p)),
    lambda: (Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: u / (u + v)), Beta(2, 3)),
    lambda: (Joint(u=Gamma(x, lam), v=Gamma(y, lam)).map(lambda u, v: 1 / (1 + v / u)), Beta(x, y)),
    lambda: (Joint(u=Gamma(x, lam), v=Gamma(y, lam)).map(lambda u, v: v / (u + v)), Beta(y, x)),
    lambda: (Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: 1 - u / (u + v)), Beta(3, 2)),
    lambda: (
        Joint(u=Gamma(2, 2), v=Gamma(3, 3)).map(lambda u, v: 2 * u / (2 * u + 3 * v)),
        Beta(2, 3),
    ),
    lambda: (Joint(u=Exponential(1), v=Gamma(3)).map(lambda u, v: 1 / (1 + v / u)), Beta(1, 3)),
    lambda: (Joint(u=Gamma(3), v=Exponential(1)).map(lambda u, v: 1 / (1 + v / u)), Beta(3, 1)),
    lambda: (
        Joint(u=Exponential(lam).sum(m), v=Exponential(lam).sum(n)).map(lambda u, v: u / (u + v)),
        Beta(m, n),
    ),
    lambda: (
        Joint(
            a=Exponential(1), b=Exponential(1), c=Exponential(1), d=Exponential(1), e=Exponential(1)
        ).map(lambda a, b, c, d, e: (a + b) / (a + b + c + d + e)),
        Beta(2, 3),
    ),
    lambda: (
        Joint(a=Normal(), b=Normal()).map(lambda a, b: a * a / (a * a + b * b)),
        Beta(0.5, 0.5),
    ),
    lambda: (Joint(a=Normal(), b=Normal()).map(lambda a, b: (a + b) / (a - b)), Cauchy()),
    lambda: (Joint(a=Normal(), b=Normal()).map(lambda a, b: sqrt(a * a + b * b)), Rayleigh()),
    lambda: (np.hypot(Normal(0, 2), Normal(0, 2)), Rayleigh(2)),
    lambda: (
        Marginal(Joint(u=Gamma(2), v=Gamma(3), s=lambda u, v: u + v, b=lambda u, s: u / s), "b"),
        Beta(2, 3),
    ),
    lambda: (Mixture([Exponential(lam), -Exponential(lam)]), Laplace(0, 1 / lam)),
    lambda: ((2 * Bernoulli(0.5) - 1) * Exponential(lam), Laplace(0, 1 / lam)),
    lambda: (Exponential(2) * Categorical([0.5, 0.5], [-1, 1]), Laplace(0, 0.5)),
    lambda: (Exponential(2) * Mixture([-1, 1]), Laplace(0, 0.5)),
    lambda: ((-1) ** Bernoulli(0.5) * Exponential(2), Laplace(0, 0.5)),
    lambda: (
        Joint(b=Bernoulli(0.5), e=Exponential(2)).map(lambda b, e: e if b else -e),
        Laplace(0, 0.5),
    ),
    lambda: (
        Joint(b=Uniform(), e=Exponential(2)).map(lambda b, e: where(b < 0.5, e, -e)),
        Laplace(0, 0.5),
    ),
    lambda: (where(Uniform() < 0.5, Exponential(2), -Exponential(2)), Laplace(0, 0.5)),
    lambda: (np.sign(Normal()) * Exponential(2), Laplace(0, 0.5)),
    lambda: (
        Marginal(Joint(w=Gamma(n / 2, n / 2), y=lambda w: Normal(mu, s / sqrt(w))), "y"),
        StudentT(n, mu, s),
    ),
    lambda: (
        Marginal(Joint(w=Gamma(x / 2, x / 2), y=lambda w: Normal(mu, y / sqrt(w))), "y"),
        StudentT(x, mu, y),
    ),
    lambda: (
        Marginal(Joint(w=Gamma(2.5, 2.5), y=lambda w: Normal(1, var=4 / w)), "y"),
        StudentT(5, 1, 2),
    ),
    lambda: (Normal(0, var=InverseGamma(2, 2)), StudentT(4)),
    lambda: (Normal(0, 1 / sqrt(ChiSquared(3) / 3)), StudentT(3)),
    lambda: (
        Marginal(Joint(x=Normal(2, var=2), y=lambda x: Normal(x, var=3)), "y"),
        Normal(2, var=5),
    ),
    lambda: (
        Joint(x=Normal(), y=lambda x: Normal(x, 1)).map(lambda x, y: x + y),
        Normal(0, sqrt(5)),
    ),
    lambda: (Joint(x=Normal(), y=lambda x: Normal(x, 1)).map(lambda x, y: y - x), Normal()),
    lambda: (
        Marginal(
            Joint(
                w=Gamma(2, 2),
                x=lambda w: Normal(0, 1 / sqrt(w)),
                y=lambda x, w: Normal(x, 1 / sqrt(w)),
            ),
            "y",
        ),
        StudentT(4, 0, sqrt(2)),
    ),
    lambda: (Bernoulli(p).sum(Poisson(lam)), Poisson(p * lam)),
    lambda: (Exponential(lam).sum(Geometric(p)), Exponential(lam * p)),
    lambda: (Geometric(0.5).sum(Geometric(0.2)), Geometric(0.1)),
    lambda: (Poisson(Gamma(x, y)), NegativeBinomial(x, y / (y + 1))),
    lambda: (Poisson(Exponential(1)), Geometric(0.5, "failures")),
    lambda: (
        Marginal(Joint(t=Gamma(2, 3), k=lambda t: Poisson(2 * t)), "k"),
        NegativeBinomial(2, 0.6),
    ),
    lambda: (Binomial(n, Uniform()), DiscreteUniform(0, n)),
    lambda: (Bernoulli(Beta(2, 3)), Bernoulli(0.4)),
    lambda: (Exponential(Gamma(3, 2)) + 2, Pareto(3, 2)),
    lambda: (Exponential(scale=InverseGamma(3, 2)) + 2, Pareto(3, 2)),
    lambda: (Normal(0, var=Exponential(1 / 2)), Laplace()),
    lambda: (minimum(Exponential(x), Exponential(y), Exponential(1)), Exponential(x + y + 1)),
    lambda: (minimum(Geometric(0.5), Geometric(0.5)), Geometric(0.75)),
    lambda: (OrderStatistic(Uniform(), m, n), Beta(m, n + 1 - m)),
    lambda: (OrderStatistic(Exponential(lam), 1, n), Exponential(n * lam)),
    lambda: (OrderStatistic(Gumbel(mu, s), n, n), Gumbel(mu + s * log(n), s)),
    lambda: (OrderStatistic(Rayleigh(2), 1, 4), Rayleigh(1)),
    lambda: (maximum(Uniform(), Uniform(), Uniform()), Beta(3, 1)),
    lambda: (Exponential(lam).given(lambda t: t > s) - s, Exponential(lam)),
    lambda: (Geometric(p).given(lambda k: k > 3) - 3, Geometric(p)),
    lambda: (Geometric(0.3).given(lambda k: k > n).map(lambda k: k - n), Geometric(0.3)),
    lambda: (Truncated(Normal(), 0), HalfNormal()),
    lambda: (
        Marginal(Joint(a=Poisson(2), b=Poisson(3)).given(lambda a, b: a + b == 10), "b"),
        Binomial(10, 0.6),
    ),
    lambda: (LogNormal(1, 3) / LogNormal(0, 4) * 2, LogNormal(1 + log(2), 5)),
    lambda: (Poisson(1) - Poisson(2) - Poisson(3) + Poisson(4), Skellam(5, 5)),
    lambda: (Exponential(1) - Exponential(1), Laplace()),
    lambda: (Uniform() - Uniform(), Triangular(-1, 0, 1)),
    lambda: ((Normal() + Normal() + Normal() + Normal()) / 4, Normal(0, 0.5)),
    lambda: (x * Normal() + Normal(), Normal(0, sqrt(x**2 + 1))),
    lambda: (Normal(0, x) * x, Normal(0, x**2)),
    lambda: (Beta(2, 3).map(lambda t: 3 * t / (2 * (1 - t))), F(4, 6)),
    lambda: (Beta(1, 3).map(lambda t: 3 * t / (1 - t)), F(2, 6)),
    lambda: (F(4, 6).map(lambda t: 4 * t / (6 + 4 * t)), Beta(2, 3)),
    lambda: (F(m, n).map(lambda t: (m * t / n) / (1 + m * t / n)), Beta(m / 2, n / 2)),
    lambda: (StudentT(n).map(lambda t: n / (n + t * t)), Beta(n / 2, 0.5)),
    lambda: (StudentT(n) ** 2, F(1, n)),
    lambda: (1 / Normal() ** 2, InverseGamma(0.5, 0.5)),
    lambda: (((Normal(mu, s) - mu) / s) ** 2, ChiSquared(1)),
    lambda: (Normal(mu, s).map(lambda t: (t - mu) ** 2 / s**2), ChiSquared(1)),
    lambda: (Normal(3, 2).map(lambda t: (t - 3) * (t - 3) / 4), ChiSquared(1)),
    lambda: (Gamma(x, y) * 2 * y, ChiSquared(2 * x)),
    lambda: (exp(Normal(mu, s)), LogNormal(mu, s)),
    lambda: (Mixture([Uniform(i, i + 1) for i in range(20)]), Uniform(0, 20)),
    lambda: (7 - DiscreteUniform(1, 6), DiscreteUniform(1, 6)),
    lambda: (DiscreteUniform(1, 6) == 6, Bernoulli(1 / 6)),
    lambda: (1 - Bernoulli(p), Bernoulli(1 - p)),
    lambda: (Bernoulli(0.5) | Bernoulli(0.5), Bernoulli(0.75)),
    lambda: (Poisson(0) + Normal(), Normal()),
    lambda: (Normal() * Normal() - Normal() * Normal(), Laplace()),
    lambda: (Beta(x, y) * Gamma(x + y), Gamma(x)),
    lambda: (Uniform() * Gamma(2), Exponential(1)),
    lambda: (Uniform() ** (1 / lam), Beta(lam, 1)),
    lambda: (
        Joint(a=Normal(mu, s), b=Normal(mu, s), c=Normal(mu, s)).map(
            lambda a, b, c: sum((v - (a + b + c) / 3) ** 2 for v in (a, b, c)) / s**2
        ),
        Exponential(0.5),
    ),
    lambda: (
        Joint(a=Normal(), b=Normal(), c=Normal(), d=Normal()).map(
            lambda a, b, c, d: (
                (a + b + c + d)
                / 4
                * 2
                / sqrt(sum((v - (a + b + c + d) / 4) ** 2 for v in (a, b, c, d)) / 3)
            )
        ),
        StudentT(3),
    ),
    lambda: (Joint(a=Normal(), b=Normal()).map(lambda a, b: (a - b) ** 2 / 2), ChiSquared(1)),
    lambda: (
        Marginal(
            Joint(
                a=Normal(1),
                b=lambda a: Normal(2 * a, 1),
                c=lambda a, b: Normal(a + b, 2),
                d=lambda c: Normal(c + 1, 1),
            ),
            "d",
        ),
        Normal(4, sqrt(15)),
    ),
    lambda: (np.tanh(Logistic(0, 0.5)), Uniform(-1, 1)),
    lambda: (Uniform().map(lambda u: min(2 * u, 3 - 3 * u)), Uniform(0, 1.2)),
    lambda: (2 * (Normal() + Weibull(3) + 1) + Normal(), Normal(2, sqrt(5)) + Weibull(3, 2)),
]


@pytest.mark.parametrize("spelling", SPELLINGS, ids=lambda case: case.__code__.co_firstlineno)
def test_a_spelling_is_recognised(spelling):
    law, expected = spelling()
    assert law.simplify() == expected
    assert expected.simplify() is expected
