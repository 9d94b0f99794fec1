"""The questions that joints and formulas of several variables answer."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from tests.fit import assert_same_law

LINE = Joint(x=Uniform(-10, 10), y=lambda x: Normal(0.5 * x + 0.5, 2))
TILTED = Density(lambda x, y: exp(-(x**2 - 1.4 * x * y + y**2) / 1.02))


def test_c4_a_normal_with_a_gamma_precision_is_a_student():
    model = Joint(w=Gamma(2.5, 2.5), y=lambda w: Normal(1, 2 / sqrt(w)))
    assert Marginal(model, "y").simplify() == StudentT(5, 1, 2)


def test_c5_both_ways_to_sample_agree():
    y = Marginal(Joint(x=Normal(2, var=2), y=lambda x: Normal(x, var=3)), "y")
    assert y.simplify() == Normal(2, var=5)
    assert_same_law(y.sample(50_000, rng=1), y.compile(rewrite=False).sample(50_000, rng=2))


def test_c6_moments():
    expected = sp.Matrix([[100, 50], [50, 37]]) / 3
    assert LINE.exact.cov() == expected
    assert LINE.mean() == pytest.approx({"x": 0, "y": 0.5})
    np.testing.assert_allclose(LINE.cov(), np.array(expected, dtype=float))


def test_a_density_is_the_product_of_the_conditionals():
    np.testing.assert_allclose(LINE.pdf(x=[1, 11], y=0), [stats.norm(1, 2).pdf(0) / 20, 0])
    assert float(LINE.exact.pdf(x=1, y=0)) == pytest.approx(LINE.pdf(x=1, y=0))
    scaled = Joint(s=Exponential(), y=lambda s: Normal(0, s))
    assert scaled.pdf(s=-1, y=0) == 0 == scaled.exact.pdf(s=-1, y=0)
    with pytest.raises(ParameterError, match="none for y"):
        LINE.pdf(x=1)


def test_hidden_variables_are_averaged_out():
    model = Joint(z=Bernoulli(0.3), x=lambda z: Normal(z, 1), y=lambda z: Exponential(1 + z))
    expected = 0.7 * stats.norm.pdf(0) * np.exp(-1) + 0.3 * stats.norm.pdf(1) * 2 * np.exp(-2)
    assert Marginal(model, "x", "y").pdf(x=0, y=1) == pytest.approx(expected)
    shared = Joint(r=Exponential(), a=lambda r: Exponential(r), b=lambda r: Exponential(r))
    assert Marginal(shared, "a", "b").pdf(a=1, b=2) == pytest.approx(2 / 4**3)


def test_a_vector_can_be_a_member():
    model = Joint(v=MultivariateNormal([1, 2], np.eye(2)), y=lambda v: Laplace(v[0] + v[1], 1))
    np.testing.assert_allclose(model.mean()["v"], [1, 2])
    np.testing.assert_allclose(model.cov()[2], [1, 1, 4])
    assert model.pdf(v=[1, 2], y=3) == pytest.approx(1 / (4 * np.pi))


def test_a_chain_of_a_thousand_conditionals():
    step = lambda x: Normal(x, 1)
    later = {f"x{i}": Conditional(step, given=[f"x{i - 1}"]) for i in range(1, 1000)}
    walk = Joint(x0=Normal(), **later)
    assert np.var(walk.sample(4000, rng=1)["x999"]) == pytest.approx(1000, rel=0.1)
    assert Marginal(walk, "x3", "x999").exact.cov() == sp.Matrix([[4, 4], [4, 1000]])


def test_e5_the_ring():
    ring = Density(lambda x, y: exp(-((sqrt(x**2 + y**2) - 1) ** 2) / 0.02 - (y - 1) ** 2 / 2))
    assert Marginal(ring, 1).mean() == pytest.approx(0.405895, abs=1e-6)
    assert ring.normalizer() / 10.4116729 == pytest.approx(0.089265, abs=1e-6)


def test_cubature_against_a_normal():
    np.testing.assert_allclose(TILTED.cov(), [[1, 0.7], [0.7, 1]], rtol=1e-8)
    quadrant = TILTED.prob(lambda x, y: (x > 0) & (y > 0))
    assert quadrant == pytest.approx(0.25 + np.arcsin(0.7) / (2 * np.pi), rel=1e-8)
    assert Marginal(TILTED, 0).sf(6) == pytest.approx(stats.norm.sf(6), rel=1e-7)
    assert Marginal(TILTED, 1).ppf(0.975) == pytest.approx(stats.norm.ppf(0.975), rel=1e-8)


def test_a_small_event_is_not_stepped_over():
    chance = TILTED.prob(lambda x, y: (x - 0.3) ** 2 + y**2 < 1e-6)
    assert chance == pytest.approx(np.pi * 1e-6 * TILTED.pdf([0.3, 0]), rel=1e-5)


def test_a_mean_that_does_not_exist_is_refused():
    with pytest.raises(AccuracyError):
        Density(lambda x, y: (1 + x**2 + y**2) ** -1.5).mean()
