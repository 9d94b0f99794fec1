"""The multivariate normal and the Dirichlet, against SciPy and the textbook formulas."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from distalg import Dirichlet, Gamma, Joint, MultivariateNormal, Normal
from tests.fit import assert_fits

MEAN, COV = [1, 2], [[1, 0.7], [0.7, 1]]
PAIR = MultivariateNormal(MEAN, COV)


def random_normal(size, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    return rng.normal(size=size), root @ root.T / size + np.eye(size)


def test_d1_draws_are_the_mean_plus_the_cholesky_factor_times_normals():
    assert PAIR.cholesky == sp.Matrix([[1, 0], [sp.Rational(7, 10), sp.sqrt(51) / 10]])
    draws = PAIR.sample(100_000, rng=1)
    assert_fits(draws @ [1, -1], stats.norm(-1, np.sqrt(0.6)).cdf)
    assert_fits(draws[:, 1], stats.norm(2, 1).cdf)


def test_d1_with_symbols():
    first, second = sp.symbols("s1 s2", positive=True)
    shared = sp.Symbol("s12", real=True)
    law = MultivariateNormal([0, 0], [[first**2, shared], [shared, second**2]])
    last = sp.sqrt(second**2 - shared**2 / first**2)
    assert law.cholesky == sp.Matrix([[first, 0], [shared / first, last]])
    with pytest.raises(ParameterError, match="semidefinite"):
        law.subs({first: 1, second: 1, shared: 2})


def test_d2_linear_maps_of_any_shape_and_sums():
    matrix, shift = np.array([[1, 1], [2, 0], [0, -1]]), [0, 1, 5]
    expected = MultivariateNormal([3, 3, 3], [[3.4, 3.4, -1.7], [3.4, 4, -1.4], [-1.7, -1.4, 1]])
    assert (matrix @ PAIR + shift).simplify() == expected
    assert (PAIR + PAIR).simplify() == MultivariateNormal([2, 4], 2 * np.array(COV))
    assert ([1, -1] @ PAIR).simplify() == Normal(-1, var=0.6)


@pytest.mark.parametrize("law", [PAIR, MultivariateNormal(*random_normal(40))])
def test_d2_whitening_and_d5_its_squared_length(law):
    size = len(law.mean())
    white = np.linalg.inv(np.array(law.cholesky, dtype=float)) @ (law - law.mean())
    assert white.simplify() == MultivariateNormal([0] * size, np.eye(size))
    assert white.map(lambda z: z @ z).simplify() == ChiSquared(size).simplify()


def test_d3_marginals_are_blocks():
    mean, cov = random_normal(50)
    law = MultivariateNormal(mean, cov)
    block = Marginal(law, 7, 2).simplify()
    np.testing.assert_allclose(block.cov(), cov[np.ix_([7, 2], [7, 2])], rtol=1e-12)
    assert Marginal(PAIR, 1).simplify() == Normal(2, 1)


@pytest.mark.parametrize("size", [4, 60])
def test_d4_conditionals_from_a_covariance_and_from_a_precision(size):
    mean, cov = random_normal(size)
    gain = cov[2:, :2] @ np.linalg.inv(cov[:2, :2])
    for law in (
        MultivariateNormal(mean, cov),
        MultivariateNormal(mean, precision=np.linalg.inv(cov)),
    ):
        rest = law.given({0: 0.5, 1: -1})
        np.testing.assert_allclose(rest.mean(), mean[2:] + gain @ ([0.5, -1] - mean[:2]))
        np.testing.assert_allclose(rest.cov(), cov[2:, 2:] - gain @ cov[:2, 2:], atol=1e-12)


def test_d4_is_exact():
    value = sp.Symbol("v", real=True)
    rest = Marginal(PAIR.given({1: value}), 0)
    assert sp.expand(rest.exact.mean() - (1 + sp.Rational(7, 10) * (value - 2))) == 0
    assert rest.exact.var() == sp.Rational(51, 100)


def test_d5_quadratic_forms():
    cov = sp.Matrix([[2, 1, 0], [1, 2, 1], [0, 1, 2]])
    law, inverse = MultivariateNormal([1, 2, 3], cov), np.array(cov.inv())
    assert law.map(lambda x: (x - [1, 2, 3]) @ inverse @ (x - [1, 2, 3])).simplify() == ChiSquared(
        3
    )
    assert law.map(lambda x: x @ inverse @ x).simplify() != ChiSquared(3)


def test_densities_agree_with_scipy():
    mean, cov = random_normal(5)
    points = np.random.default_rng(1).normal(size=(3, 2, 5))
    expected = stats.multivariate_normal(mean, cov)
    for law in (
        MultivariateNormal(mean, cov),
        MultivariateNormal(mean, precision=np.linalg.inv(cov)),
    ):
        np.testing.assert_allclose(law.logpdf(points), expected.logpdf(points))
        assert law.entropy() == pytest.approx(expected.entropy())
        assert pickle.loads(pickle.dumps(law)) == eval(repr(law)) == law
    assert float(PAIR.exact.pdf(0, 1)) == pytest.approx(PAIR.pdf([0, 1]))
    assert PAIR.expect(lambda x, y: x * y) == pytest.approx(2.7)
    assert PAIR.cdf(MEAN) == pytest.approx(0.25 + np.arcsin(0.7) / (2 * np.pi))


@pytest.mark.parametrize(
    "root", [[[1, 0], [1, 1], [2, 1]], np.random.default_rng(2).normal(size=(3, 2))]
)
def test_a_singular_covariance_samples_on_its_subspace(root):
    root = np.array(root)
    law = MultivariateNormal([0, 0, 0], root @ root.T)
    draws = law.sample(50_000, rng=1)
    assert np.abs(draws @ np.cross(*root.T)).max() < 1e-12
    assert_fits(draws[:, 2], stats.norm(0, np.linalg.norm(root[2])).cdf)
    with pytest.raises(DistalgError, match="singular"):
        law.pdf([0, 0, 0])


@pytest.mark.parametrize("small", [1e-12, np.e * 1e-24])
def test_a_small_variance_is_not_singular(small):
    law = MultivariateNormal([0, 0], np.diag([1, small]))
    assert law.pdf([0, 0]) == pytest.approx(1 / (2 * np.pi * np.sqrt(small)))
    assert_fits(law.sample(50_000, rng=1)[:, 1], stats.norm(0, np.sqrt(small)).cdf)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"cov": [[1, 0.5], [0.4, 1]]}, "symmetric"),
        ({"cov": [[1, 2], [2, 1]]}, "semidefinite"),
        ({"cov": [[-1, 0], [0, 1]]}, "negative"),
        ({"cov": np.eye(3)}, "one size"),
        ({"cov": [1, 1]}, "matrix"),
        ({"precision": [[1, 1], [1, 1]]}, "singular"),
        ({"cov": np.eye(2), "precision": np.eye(2)}, "not both"),
    ],
)
def test_a_bad_matrix_is_refused_with_the_reason(options, reason):
    with pytest.raises(ParameterError, match=reason):
        MultivariateNormal([0, 0], **options)


def test_a_joint_of_linear_normals_is_one_normal_that_keeps_its_names():
    joint = Joint(x=Normal(), y=lambda x: Normal(2 * x + 1, 3))
    vector, simpler = MultivariateNormal([0, 1], [[1, 2], [2, 13]]), joint.simplify()
    assert isinstance(simpler, MultivariateNormal)
    assert eval(repr(simpler)) == simpler
    assert list(simpler.sample(3, rng=1)) == ["x", "y"]
    assert joint.map(lambda x, y: (x, y)).simplify() == vector
    assert equivalent(joint, vector).status == "proved"


def test_the_dirichlet():
    law, expected = Dirichlet([1, 2, 3]), stats.dirichlet([1, 2, 3])
    assert law.pdf([0.2, 0.3, 0.5]) == pytest.approx(expected.pdf([0.2, 0.3, 0.5]))
    assert law.pdf([0.2, 0.3, 0.6]) == 0
    assert law.entropy() == pytest.approx(expected.entropy())
    np.testing.assert_allclose(law.cov(), expected.cov())
    assert Marginal(law, 1).simplify() == Beta(2, 4)
    assert law.map(lambda p: (p[0] + p[2], p[1])).simplify() == Dirichlet([4, 2])
    assert Marginal(law.given({0: 0.2}), 0).mean() == pytest.approx(0.8 * 2 / 5)
    assert_fits(law.sample(50_000, rng=1)[:, 1], stats.beta(2, 4).cdf)


def test_a_dirichlet_with_tiny_weights_still_sums_to_one():
    draws = Dirichlet([1e-4, 3e-4]).sample(20_000, rng=1)
    np.testing.assert_allclose(draws.sum(axis=1), 1)
    assert draws[:, 0].mean() == pytest.approx(0.25, abs=0.013)


def test_orthants_of_several_normals():
    # With correlations of 1/2, this is the chance that the first of seven draws is the largest.
    assert MultivariateNormal([0] * 6, (np.eye(6) + 1) / 2).cdf([0] * 6) == pytest.approx(1 / 7)
    draws = MultivariateNormal([0] * 5, np.eye(5))
    assert draws.prob(lambda a, b, c, d, e: a < b < c < d < e) == pytest.approx(1 / 120)


def test_shares_with_drawn_weights():
    model = Joint(a=Gamma(2, 1), p=lambda a: Dirichlet([a, a, 2 * a]))
    assert model.mean()["p"] == pytest.approx([0.25, 0.25, 0.5])
