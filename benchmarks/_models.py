"""The models of the sampling benchmarks, each written for distalg and for the other libraries."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from scipy.stats import sampling

import distalg as da

WEIGHTS, MUS, SIGMAS = np.array([[0.2, 0.6, 0.2], [-2, 0, 4], [0.5, 1, 0.5]])
LOW, HIGH = 0.5, 3


class Model(NamedTuple):
    """`by_hand(rng, n)` is for NumPy's `Generator` and for mkl_random's `MKLRandomState` alike.

    `scipy(rng, n)` gives draws, and `openturns(ot)` something with `getSample`.
    """

    name: str
    law: da.Distribution
    by_hand: Callable[[Any, int], Any]
    scipy: Callable[[Any, int], Any] | None
    openturns: Callable[[Any], Any] | None


def mixture(rng, n):
    k = rng.choice(3, n, p=WEIGHTS)
    return MUS[k] + SIGMAS[k] * rng.standard_normal(n)


def scipy_mixture(rng, n):
    parts = [stats.Normal(mu=mu, sigma=sigma) for mu, sigma in zip(MUS, SIGMAS)]
    return stats.Mixture(parts, weights=WEIGHTS).sample(n, rng=rng)


def ten_exponentials(rng, n):
    total = rng.exponential(0.5, n)
    for _ in range(9):
        total += rng.exponential(0.5, n)
    return total


def by_rejection(propose, rate, n):
    """Batches of proposals, each sized to finish the job."""
    parts, needed = [], n
    while needed > 0:
        x, accepted = propose(int(1.01 * needed / rate) + 100)
        parts.append(x[accepted])
        needed -= len(parts[-1])
    return (parts[0] if len(parts) == 1 else np.concatenate(parts))[:n]


def gamma_by_rejection(rng, n):
    def propose(size):
        x = rng.exponential(3, size)
        return x, rng.uniform(size=size) <= (x / 3) ** 2 * np.exp(2 - 2 * x / 3)

    return by_rejection(propose, 0.547, n)


def compound(counts, terms):
    return np.bincount(np.repeat(np.arange(len(counts)), counts), terms(counts.sum()), len(counts))


def quartic_by_rejection(rng, n):
    def propose(size):
        x = rng.standard_normal(size)
        return x, rng.uniform(size=size) <= np.exp(-0.25 * (x * x - 1) ** 2)

    return by_rejection(propose, 0.796, n)


class Quartic:
    def pdf(self, x):
        return np.exp(-(x**4) / 4)


def composed(ot, formula, *laws):
    """An OpenTURNS random vector: a formula in independent x0, x1, ..."""
    function = ot.SymbolicFunction([f"x{i}" for i in range(len(laws))], [formula])
    return ot.CompositeRandomVector(function, ot.RandomVector(ot.JointDistribution(list(laws))))


MODELS = [
    Model(
        "Normal",
        da.Normal(),
        lambda rng, n: rng.standard_normal(n),
        lambda rng, n: stats.norm.rvs(size=n, random_state=rng),
        lambda ot: ot.Normal(),
    ),
    Model(
        "Mixture of 3 normals",
        da.Mixture([da.Normal(mu, sigma) for mu, sigma in zip(MUS, SIGMAS)], WEIGHTS),
        mixture,
        scipy_mixture,
        lambda ot: ot.Mixture([ot.Normal(*part) for part in zip(MUS, SIGMAS)], WEIGHTS),
    ),
    Model(
        "Normal with a gamma precision",
        da.Marginal(da.Joint(w=da.Gamma(2.5, 2.5), y=lambda w: da.Normal(1, 2 / da.sqrt(w))), "y"),
        lambda rng, n: 1 + 2 * rng.standard_normal(n) / np.sqrt(rng.gamma(2.5, 0.4, n)),
        lambda rng, n: stats.norm.rvs(
            1, 2 / np.sqrt(stats.gamma.rvs(2.5, 0, 0.4, n, random_state=rng)), random_state=rng
        ),
        lambda ot: composed(ot, "1 + 2*x0/sqrt(x1)", ot.Normal(), ot.Gamma(2.5, 2.5)),
    ),
    Model(
        "Normal with a uniform mean",
        da.Marginal(da.Joint(x=da.Uniform(-10, 10), y=lambda x: da.Normal(0.5 * x + 0.5, 2)), "y"),
        lambda rng, n: 0.5 * rng.uniform(-10, 10, n) + rng.normal(0.5, 2, n),
        lambda rng, n: stats.norm.rvs(
            0.5 * stats.uniform.rvs(-10, 20, n, random_state=rng) + 0.5, 2, random_state=rng
        ),
        lambda ot: composed(ot, "0.5*x0 + 0.5 + 2*x1", ot.Uniform(-10, 10), ot.Normal()),
    ),
    Model(
        "Sum of 10 exponentials",
        da.Exponential(2).sum(10),
        ten_exponentials,
        lambda rng, n: sum(stats.expon.rvs(0, 0.5, n, random_state=rng) for _ in range(10)),
        lambda ot: composed(ot, "+".join(f"x{i}" for i in range(10)), *[ot.Exponential(2)] * 10),
    ),
    Model(
        "LogNormal × LogNormal + Weibull",
        da.LogNormal(0, 1) * da.LogNormal(1, 0.5) + da.Weibull(1.5),
        lambda rng, n: rng.lognormal(0, 1, n) * rng.lognormal(1, 0.5, n) + rng.weibull(1.5, n),
        lambda rng, n: (
            stats.lognorm.rvs(1, 0, 1, n, random_state=rng)
            * stats.lognorm.rvs(0.5, 0, np.e, n, random_state=rng)
            + stats.weibull_min.rvs(1.5, 0, 1, n, random_state=rng)
        ),
        lambda ot: composed(
            ot, "x0*x1 + x2", ot.LogNormal(0, 1), ot.LogNormal(1, 0.5), ot.WeibullMin(1, 1.5)
        ),
    ),
    Model(
        "Gamma(3) by rejection",
        da.Rejection(da.Gamma(3, 1), da.Exponential(scale=3)),
        gamma_by_rejection,
        None,
        None,
    ),
    Model(
        "Sum of Poisson(5) lognormals",
        da.LogNormal().sum(da.Poisson(5)),
        lambda rng, n: compound(rng.poisson(5, n), lambda size: rng.lognormal(0, 1, size)),
        lambda rng, n: compound(
            stats.poisson.rvs(5, 0, n, random_state=rng),
            lambda size: stats.lognorm.rvs(1, 0, 1, size, random_state=rng),
        ),
        None,
    ),
    Model(
        "Density exp(-x⁴/4)",
        da.Density(lambda x: da.exp(-(x**4) / 4)),
        quartic_by_rejection,
        lambda rng, n: sampling.NumericalInversePolynomial(Quartic(), random_state=rng).rvs(n),
        None,
    ),
    Model(
        "Truncated normal",
        da.Truncated(da.Normal(), LOW, HIGH),
        lambda rng, n: special.ndtri(rng.uniform(special.ndtr(LOW), special.ndtr(HIGH), n)),
        lambda rng, n: stats.truncnorm.rvs(LOW, HIGH, size=n, random_state=rng),
        lambda ot: ot.TruncatedNormal(0, 1, LOW, HIGH),
    ),
]
