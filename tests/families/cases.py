"""The laws that the conformance suite runs on. A new family adds a row to each table."""

import math

import pytest
from scipy import stats

from distalg import *

# Each law beside the same law in SciPy.
ORDINARY = [
    (Uniform(-1, 3), stats.uniform(-1, 4)),
    (Uniform(0.5, 2), stats.uniform(0.5, 1.5)),
    (Normal(1.5, 2), stats.norm(1.5, 2)),
    (Exponential(2.5), stats.expon(scale=0.4)),
    (Gamma(2.5, 2), stats.gamma(2.5, scale=0.5)),
    (Gamma(0.5), stats.gamma(0.5)),
    (Beta(2, 3.5), stats.beta(2, 3.5)),
    (Beta(0.5, 0.5), stats.beta(0.5, 0.5)),
    (Beta(1, 2.5), stats.beta(1, 2.5)),
    (ChiSquared(5), stats.chi2(5)),
    (Chi(3), stats.chi(3)),
    (StudentT(7, 1, 2), stats.t(7, 1, 2)),
    (F(5, 12), stats.f(5, 12)),
    (Cauchy(1, 2), stats.cauchy(1, 2)),
    (Laplace(1, 2), stats.laplace(1, 2)),
    (Logistic(1, 2), stats.logistic(1, 2)),
    (LogNormal(0.5, 0.75), stats.lognorm(0.75, scale=math.exp(0.5))),
    (HalfNormal(2), stats.halfnorm(scale=2)),
    (Rayleigh(2), stats.rayleigh(scale=2)),
    (Weibull(1.5, 2), stats.weibull_min(1.5, scale=2)),
    (Pareto(5.5, 2), stats.pareto(5.5, scale=2)),
    (InverseGamma(5.5, 2), stats.invgamma(5.5, scale=2)),
    (Gumbel(1, 2), stats.gumbel_r(1, 2)),
    (Triangular(-1, 0, 3), stats.triang(0.25, -1, 4)),
    (Triangular(0, 0, 2), stats.triang(0, 0, 2)),
    (Triangular(0, 2, 2), stats.triang(1, 0, 2)),
    (Constant(3), stats.rv_discrete(values=([3], [1]))()),
    (Bernoulli(0.3), stats.bernoulli(0.3)),
    (Binomial(12, 0.3), stats.binom(12, 0.3)),
    (Poisson(3.5), stats.poisson(3.5)),
    (Geometric(0.3), stats.geom(0.3)),
    (Geometric(0.3, "failures"), stats.geom(0.3, loc=-1)),
    (NegativeBinomial(2.5, 0.4), stats.nbinom(2.5, 0.4)),
    (NegativeBinomial(3, 0.4, "trials"), stats.nbinom(3, 0.4, loc=3)),
    (DiscreteUniform(-2, 4), stats.randint(-2, 5)),
    (
        Categorical([0.45, 0, 0.15, 0.2, 0.2], [4, 9, -1, 2, 4]),
        stats.rv_discrete(values=([-1, 2, 4], [0.15, 0.2, 0.65]))(),
    ),
    (Hypergeometric(20, 13, 9), stats.hypergeom(20, 13, 9)),
    (BetaBinomial(10, 2, 3.5), stats.betabinom(10, 2, 3.5)),
    (Skellam(3, 1.5), stats.skellam(3, 1.5)),
    (
        Empirical([5, 1, 2, 2, 5, 5, 5]),
        stats.rv_discrete(values=([1, 2, 5], [1 / 7, 2 / 7, 4 / 7]))(),
    ),
]

LAWS = [law for law, _ in ORDINARY]

EXTREME = [
    Uniform(-1e-200, 1e15),
    Normal(1e6, 1e-3),
    Normal(0, 1e-200),
    Exponential(1e-200),
    Exponential(1e200),
    Gamma(1e-12),
    Gamma(1e-3, 1e-100),
    Gamma(45, 1e100),
    Gamma(400),
    Gamma(3000),
    Gamma(1e8),
    Gamma(1e15),
    Beta(1e-3, 1e-3),
    Beta(1e-49, 1e-40),
    Beta(0.01, 1e9),
    Beta(1e9, 2),
    Beta(25, 700),
    Beta(1e6, 3e6),
    Beta(1e13, 1e13),
    ChiSquared(1e7),
    Chi(0.01),
    Chi(1e6),
    StudentT(0.01),
    StudentT(1),
    StudentT(300),
    StudentT(1e15),
    F(0.01, 0.02),
    F(3, 1e10),
    F(1e7, 1e6),
    Cauchy(0, 1e-100),
    Laplace(0, 1e100),
    Logistic(0, 1e-100),
    LogNormal(0, 1e-6),
    LogNormal(-5, 20),
    HalfNormal(1e100),
    Rayleigh(1e-100),
    Weibull(0.01, 1e50),
    Weibull(1e6),
    Pareto(0.01, 1e-50),
    Pareto(1e9),
    InverseGamma(1e-3),
    InverseGamma(1e7, 1e7),
    Gumbel(0, 1e-50),
    Triangular(0, 1e-30, 1),
    Bernoulli(1e-300),
    Binomial(1000, 0.999),
    Binomial(10**6, 0.3),
    Binomial(10**12, 1e-12),
    Binomial(10**15, 0.5),
    Poisson(1e-20),
    Poisson(1000),
    Poisson(1e7),
    Poisson(5e15),
    Geometric(1e-12),
    Geometric(0.999999999999),
    NegativeBinomial(1e-6, 0.01),
    NegativeBinomial(1e9, 0.999),
    NegativeBinomial(4, 1e-10, "trials"),
    NegativeBinomial(1e13, 0.01),
    DiscreteUniform(-(10**12), 10**12),
    Hypergeometric(10**9, 10**6, 200),
    Hypergeometric(3000, 1000, 2500),
    BetaBinomial(60, 1e-9, 1e-8),
    BetaBinomial(200, 1e10, 3e10),
    BetaBinomial(1500, 0.5, 3),
    Skellam(1e-8, 40),
    Skellam(300, 280),
]

# Valid parameters that leave one value.
DEGENERATE = [
    (Bernoulli(0), 0),
    (Bernoulli(1), 1),
    (Binomial(0, 0.3), 0),
    (Binomial(5, 0), 0),
    (Binomial(50, 1), 50),
    (Poisson(0), 0),
    (Geometric(1), 1),
    (Geometric(1, "failures"), 0),
    (NegativeBinomial(2.5, 1), 0),
    (NegativeBinomial(3, 1, "trials"), 3),
    (DiscreteUniform(4, 4), 4),
    (Hypergeometric(0, 0, 0), 0),
    (Hypergeometric(1, 1, 1), 1),
    (Hypergeometric(9, 4, 9), 4),
    (BetaBinomial(0, 2, 3), 0),
    (Skellam(0, 0), 0),
    (Categorical([0, 1, 0]), 1),
    (Empirical([2.5, 2.5]), 2.5),
]


def label(case):
    law = case[0] if isinstance(case, tuple) else case
    values = [f"{float(value):g}" for value in law._arguments]
    return f"{type(law).__name__}({','.join(values)})"


def each(names, cases):
    """Run a test on every case."""
    return pytest.mark.parametrize(names, cases, ids=[label(case) for case in cases])
