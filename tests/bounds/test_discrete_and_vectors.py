"""Pairs on the integers, on other lattices and in tables, and pairs in several variables."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *

lam, s = sp.symbols("lambda s", positive=True)
p = sp.Symbol("p")
plane = [(-inf, inf)] * 2
square = Joint(x=Uniform(-1, 1), y=Uniform(-1, 1))


def failures(chance):
    return Geometric(chance, counts="failures")


@pytest.mark.parametrize(
    ("target", "proposal", "outside"),
    [
        (Binomial(10, 0.3), Poisson(3), (stats.binom(10, 0.3), stats.poisson(3))),
        (Binomial(10, 0.3), Binomial(10, 0.5), (stats.binom(10, 0.3), stats.binom(10, 0.5))),
        (NegativeBinomial(2.5, 0.5), failures(0.2), (stats.nbinom(2.5, 0.5), stats.geom(0.2, -1))),
        (
            Hypergeometric(20, 7, 5),
            Binomial(5, 0.35),
            (stats.hypergeom(20, 7, 5), stats.binom(5, 0.35)),
        ),
        (
            BetaBinomial(10, 2, 3),
            DiscreteUniform(0, 10),
            (stats.betabinom(10, 2, 3), stats.randint(0, 11)),
        ),
    ],
    ids=lambda value: str(value) if isinstance(value, Distribution) else "",
)
def test_families_against_scipy(target, proposal, outside):
    k = np.arange(200)
    k = k[outside[0].pmf(k) > 0]
    ratios = outside[0].pmf(k) / outside[1].pmf(k)
    bound = rejection_bound(target, proposal)
    assert bound.status == "proved"
    assert bound.upper == pytest.approx(ratios.max(), rel=1e-12)
    assert bound.argmax == sp.FiniteSet(*k[ratios > ratios.max() * (1 - 1e-12)].tolist())


def test_symbolic_mode():
    bound = rejection_bound(Poisson(lam), failures(p))
    assert bound.conditions == (p < 1)
    assert bound.argmax == sp.FiniteSet(sp.floor(lam / (1 - p)))
    k = np.arange(100)
    expected = np.max(stats.poisson.pmf(k, 3.3) / stats.geom.pmf(k + 1, 0.4))
    assert float(bound.constant.subs({lam: 3.3, p: 0.4})) == pytest.approx(expected)


def test_tables_and_lattices():
    values = [0.5, 1, 1.5]
    table = rejection_bound(
        Categorical([0.1, 0.2, 0.7], values), Categorical([0.3, 0.3, 0.4], values)
    )
    assert (table.constant, table.argmax) == (sp.Rational(7, 4), sp.FiniteSet(sp.Rational(3, 2)))
    assert table.accept_probability.subs(table.variable, 1) == sp.Rational(8, 21)
    halved = rejection_bound(0.5 * Poisson(3), 0.5 * failures(0.25))
    assert halved.constant == rejection_bound(Poisson(3), failures(0.25)).constant
    with pytest.raises(UnboundedRatioError, match="not covered"):
        rejection_bound(0.5 * Poisson(3), failures(0.25))


def test_ring_from_normal():
    ring = Density(
        lambda x, y: exp(-((sqrt(x**2 + y**2) - 1) ** 2) / 0.02 - (y - 1) ** 2 / 2), plane
    )
    bound = rejection_bound(ring, MultivariateNormal([0, 0], np.eye(2)))
    assert 1 <= bound.upper / (2 * sp.pi * sp.exp(sp.Rational(50, 99))) < 1 + 1e-6


def test_disc_from_square():
    disc = Density(lambda x, y: where(x**2 + y**2 <= 1, 1 / pi, 0), plane)
    assert rejection_bound(disc, square).constant == 4 / sp.pi
    given = square.given(lambda x, y: x**2 + y**2 <= 1)
    assert rejection_bound(given, square).constant == 4 / sp.pi


def test_discrete_vectors():
    table = JointTable([[0.1, 0.2], [0.3, 0.4]], x=[0, 1], y=[0, 1])
    bound = rejection_bound(table, Joint(x=Bernoulli(0.5), y=Bernoulli(0.5)))
    assert (bound.constant, bound.argmax) == (sp.Rational(8, 5), sp.FiniteSet((1, 1)))
    target = Joint(x=Poisson(1), y=Binomial(3, 0.5))
    proposal = Joint(x=Poisson(2), y=DiscreteUniform(0, 3))
    assert rejection_bound(target, proposal).constant == 3 * sp.E / 2


@pytest.mark.parametrize("d", [2, 12])
def test_the_cost_of_dimension(d):
    normals = [MultivariateNormal([0] * d, scale**2 * sp.eye(d)) for scale in (1, s)]
    assert rejection_bound(*normals, assume=s > 1).constant == s**d


def test_correlated_normals():
    mean, cov = np.array([1, 2]), np.array([[1, 0.7], [0.7, 1]])
    target = MultivariateNormal(mean, cov)
    bound = rejection_bound(target, MultivariateNormal([0, 0], 4 * np.eye(2)))
    peak = np.linalg.solve(np.linalg.inv(cov) - np.eye(2) / 4, np.linalg.solve(cov, mean))
    expected = stats.multivariate_normal(mean, cov).pdf(peak) / np.prod(stats.norm.pdf(peak, 0, 2))
    assert (bound.status, bound.upper) == ("proved", pytest.approx(expected, rel=1e-12))
    with pytest.raises(UnboundedRatioError, match="tail"):
        rejection_bound(target, MultivariateNormal([0, 0], np.eye(2)))


def test_one_variable_at_a_time():
    bump = Density(lambda x, y: where(x + y < 1, x * y * (1 - x - y), 0), [(0, 1)] * 2)
    bound = rejection_bound(bump, Joint(u=Uniform(0, 1), v=Uniform(0, 1)))
    third = sp.Rational(1, 3)
    assert (bound.constant, bound.argmax) == (third**3, sp.FiniteSet((third, third)))


def test_certificate_in_the_plane():
    wavy = Density(lambda x, y: 2 + sin(3 * x * y + x) * cos(y), [(-1, 1)] * 2)
    bound = rejection_bound(wavy, square)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 1501)] * 2)
    highest = 4 * np.max(2 + np.sin(3 * x * y + x) * np.cos(y))
    assert bound.status == "certified"
    assert highest <= bound.upper <= highest * (1 + 1e-5)


def test_zipf_from_a_telescoping_proposal():
    target = Density(lambda k: k**-2.5, (1, inf), discrete=True)
    proposal = Density(lambda k: k**-1.5 - (k + 1) ** -1.5, (1, inf), discrete=True)
    assert rejection_bound(target, proposal).upper == pytest.approx(1 / (1 - 2**-1.5))
