"""Properties that any law must have, on seeded random trees."""

import numpy as np
import pytest
from scipy import integrate

from distalg import *
from distalg.numeric.atoms_and_ends import atoms_of, continuous_mass
from distalg.numeric.preparation import without_rules

DRAWS = 40_000
# By the Dvoretzky-Kiefer-Wolfowitz inequality, a false alarm has probability 1e-6 for each tree.
LARGEST_GAP = np.sqrt(np.log(2 / 1e-6) / (2 * DRAWS))


def random_tree(rng, depth):
    a, b = np.round(rng.uniform(0.4, 3, 2), 1)
    if depth == 0:
        leaves = [
            lambda: Normal(a - 1, b),
            lambda: Uniform(-a, b),
            lambda: Gamma(a, b),
            lambda: Beta(a, b),
            lambda: Laplace(a, b),
            lambda: LogNormal(0, a / 2),
            lambda: StudentT(a + 1),
            lambda: Triangular(-a, 0.1, b),
            lambda: Poisson(a),
            lambda: Binomial(4, 0.3),
        ]
        return leaves[rng.integers(len(leaves))]()
    x, y = random_tree(rng, depth - 1), random_tree(rng, rng.integers(depth))
    nodes = [
        lambda: x + y,
        lambda: x - a * y,
        lambda: x * y,
        lambda: x / (b + abs(y)),
        lambda: maximum(x, y),
        lambda: Mixture([x, y], weights=[a, b]),
        lambda: abs(x - a),
        lambda: clip(x, -a, b),
        lambda: arctan(x),
        lambda: x**2,
        lambda: Truncated(x, x.ppf(0.2)),
        lambda: OrderStatistic(x, 2, 3),
    ]
    return nodes[rng.integers(len(nodes))]()


@pytest.mark.parametrize("seed", range(24))
def test_a_random_tree_is_a_law_and_agrees_with_its_sampler(seed):
    law = random_tree(np.random.default_rng(seed), 2)
    assert continuous_mass(law) + atoms_of(law)[1].sum() == pytest.approx(1, abs=1e-10)

    shares = np.array([1e-6, 0.03, 0.21, 0.47, 0.77, 0.98])
    x = law.ppf(shares)
    cdf, at_x = law.cdf(x), law.pmf(x)
    assert (np.diff(x) >= 0).all()
    assert np.allclose(cdf + law.sf(x), 1, rtol=0, atol=1e-11)
    step = 1e-13 * np.abs(x)
    assert (law.cdf(x + step) >= shares * (1 - 1e-9)).all()
    assert (law.cdf(x - step - 1e-300) <= shares * (1 + 1e-9)).all()
    assert (at_x <= cdf + 1e-12).all()

    draws = np.sort(law.sample(DRAWS, rng=seed))
    points = draws[:: DRAWS // 50] + 1e-9
    cdf = law.cdf(points)
    assert (np.diff(cdf) >= -1e-12).all()
    assert np.abs(cdf - np.searchsorted(draws, points) / DRAWS).max() < LARGEST_GAP


@pytest.mark.parametrize(
    "law", [Normal() * Gamma(3) + Logistic(), maximum(Normal(), Gumbel() + Uniform())]
)
def test_the_density_integrates_to_the_cdf(law):
    area, _ = integrate.quad(law.pdf, -1, 2, epsabs=0, epsrel=1e-12)
    assert area == pytest.approx(law.cdf(2) - law.cdf(-1), rel=1e-10)


@pytest.mark.parametrize(
    ("law", "named"),
    [
        (Normal(1, 3) + Normal(2, 4), Normal(3, 5)),
        (Gamma(0.3, 2) + Gamma(2.5, 2), Gamma(2.8, 2)),
        (Exponential(2).sum(37), Gamma(37, 2)),
        (Cauchy() + Cauchy(1, 2), Cauchy(1, 3)),
        (LogNormal(0, 0.6) * LogNormal(1, 0.8), LogNormal(1, 1)),
        (Normal() / sqrt(ChiSquared(4) / 4), StudentT(4)),
        (Normal() ** 2 + Normal() ** 2, Exponential(0.5)),
        (Exponential() - Exponential(), Laplace()),
        (minimum(Exponential(1), Exponential(2)), Exponential(3)),
        (OrderStatistic(Uniform(), 3, 7), Beta(3, 5)),
        (Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: u / (u + v)), Beta(2, 3)),
    ],
    ids=str,
)
def test_without_rules_the_numerics_match_the_closed_form(law, named):
    x = np.concatenate([named.ppf([1e-90, 1e-20, 1e-4, 0.3]), named.isf([0.3, 1e-4, 1e-20])])
    with without_rules():
        for question in ("pdf", "cdf", "sf"):
            got, expected = getattr(law, question)(x), getattr(named, question)(x)
            assert np.allclose(got, expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize(
    "law",
    [
        clip(Gamma(2.5), 1, 4),
        -clip(Normal() + Uniform(), -1, 0.5),
        Mixture([Geometric(0.3), Normal(3, 1)]),
        Mixture([Uniform(0, 1), Constant(1), Uniform(2, 3), Constant(5)]),
        maximum(Poisson(2), Exponential(0.5)),
    ],
    ids=str,
)
def test_quantiles_of_a_mixed_law_are_the_generalised_inverse(law):
    q = np.linspace(0.01, 0.99, 99)
    x, y = law.ppf(q), law.isf(q)
    assert (law.cdf(x) >= q - 1e-11).all()
    assert (law.cdf(x - 1e-7) < q).all()
    assert (law.sf(y) <= q + 1e-11).all()
    assert (law.sf(y - 1e-7) > q).all()
