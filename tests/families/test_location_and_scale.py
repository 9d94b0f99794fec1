"""The roles that families declare for their fields, against the families' own numbers."""

import numpy as np
import pytest
import sympy as sp

import distalg as da
from distalg.numeric.preparation import standardised

LAWS = [
    da.Normal(2, 3),
    da.Cauchy(2, 3),
    da.Laplace(2, 3),
    da.Logistic(2, 3),
    da.Gumbel(2, 3),
    da.StudentT(4, 2, 3),
    da.Uniform(2, 5),
    da.Triangular(2, 3, 7),
    da.Exponential(3),
    da.Gamma(2, 3),
    da.HalfNormal(3),
    da.Rayleigh(3),
    da.Weibull(2, 3),
    da.Pareto(2, 3),
    da.InverseGamma(2, 3),
]
SHARES = np.array([0.1, 0.45, 0.8])


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_quantiles_move_with_the_declared_fields(law):
    shift = 5 if law._named("location") else 0
    moved = law._moved(sp.Rational(3, 2), shift)
    assert moved.ppf(SHARES) == pytest.approx(1.5 * law.ppf(SHARES) + shift, rel=1e-12)
    standard, scale, location = standardised(law)
    assert (standard._location, standard._scale) == (0, 1)
    found = float(scale) * standard.ppf(SHARES) + float(location)
    assert found == pytest.approx(law.ppf(SHARES), rel=1e-12)
    is_mirror = np.allclose(law.ppf(SHARES) + law.isf(SHARES), 2 * float(location))
    assert law._is_symmetric == is_mirror


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_scipy_has_the_same_location_and_scale(law):
    assert law.to_scipy().ppf(SHARES) == pytest.approx(law.ppf(SHARES), rel=1e-9)
    assert da.from_scipy(law.to_scipy()).ppf(SHARES) == pytest.approx(law.ppf(SHARES), rel=1e-12)
