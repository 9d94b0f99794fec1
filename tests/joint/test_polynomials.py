import math

import numpy as np
import pytest
import sympy as sp

from distalg import Cauchy, Conditional, Dirichlet, Joint, MultivariateNormal, Normal

MEAN = np.array([1, 2, -1])
COV = np.array([[2, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1.5]])


def test_moments_of_polynomials_in_a_normal_vector():
    law = MultivariateNormal(MEAN, COV)
    assert law.map(lambda x, y, z: x * y * z).exact.mean() == sp.Rational(-11, 5)
    square, spread = law.map(lambda v: v @ v), COV @ COV
    variance = 2 * np.trace(spread) + 4 * MEAN @ COV @ MEAN
    third = 8 * np.trace(spread @ COV) + 24 * MEAN @ spread @ MEAN
    assert square.var() == pytest.approx(variance, rel=1e-13)
    assert square.skewness() == pytest.approx(third / variance**1.5, rel=1e-13)


def test_symbolic_and_distant_products():
    rho = sp.Symbol("rho", real=True)
    product = MultivariateNormal([0, 0], [[1, rho], [rho, 1]]).map(lambda x, y: x * y)
    assert product.exact.var() == rho**2 + 1
    far = math.e * 1e9
    cube = MultivariateNormal([far, 0], [[1, 0.5], [0.5, 1]]).map(lambda x, y: x**3 + y)
    assert cube.var() == pytest.approx(9 * far**4, rel=1e-12)


def test_a_product_of_shares():
    assert Dirichlet([1, 2, 3]).map(lambda a, b, c: a * b * c).exact.mean() == sp.Rational(1, 56)


def test_a_factor_of_mean_zero_does_not_hide_a_heavy_tail():
    model = Joint(c=Cauchy(), v=MultivariateNormal([0, 0], [[1, 0], [0, 1]]))
    assert math.isnan(model.map(lambda c, v: c * v[0]).mean())


def test_a_product_far_along_a_normal_chain():
    steps = {f"x{i}": Conditional(lambda x: Normal(x), given=[f"x{i - 1}"]) for i in range(1, 100)}
    assert Joint(x0=Normal(), **steps).expect(lambda x10, x99: x10 * x99) == 11
