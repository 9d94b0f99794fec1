"""Densities of maps by the Jacobian formula, and the laws that they are recognised as."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from distalg import Exponential, Gamma, Joint, MultivariateNormal, NoClosedFormError, Normal

SQUARE = Joint(u=Uniform(), v=Uniform())
NORMALS = Joint(x=Normal(), y=Normal())
STANDARD = MultivariateNormal([0, 0], np.eye(2))


def polar(radius, angle):
    return radius * cos(angle), radius * sin(angle)


def pair(first, second):
    return Joint(a=first, b=second).map(lambda a, b: (a, b))


def test_a7_box_muller():
    law = SQUARE.map(lambda u, v: polar(sqrt(-2 * log(u)), 2 * pi * v))
    assert law.simplify() == STANDARD
    assert "2*pi/u" in str(law.explain())
    assert "inverse" in str(law.explain())
    other = Joint(e=Exponential(0.5), t=Uniform(0, 2 * pi)).map(lambda e, t: polar(sqrt(e), t))
    assert other.simplify() == STANDARD


def test_a7_half_a_turn_is_refuted_and_two_turns_are_not():
    def turning(angle):
        return SQUARE.map(lambda u, v: polar(sqrt(-2 * log(u)), angle * v))

    assert equivalent(turning(pi), STANDARD).status == "refuted"
    above, below = turning(3 * pi).pdf([[0, 1], [0, -1]])
    assert above == pytest.approx(2 * below)
    assert turning(4 * pi).simplify() == STANDARD


def test_a8_the_disc():
    disc = SQUARE.map(lambda u, v: polar(sqrt(u), 2 * pi * v))
    x, y = sp.symbols("x y", real=True)
    assert disc.exact.pdf(x, y) == sp.Piecewise((1 / sp.pi, x**2 + y**2 <= 1), (0, True))
    np.testing.assert_allclose(disc.pdf([[0.3, -0.2], [0.8, 0.8]]), [1 / np.pi, 0])


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        (lambda x, y: (x**2 + y**2, arctan2(y, x)), Exponential(0.5), Uniform(-pi, pi)),
        (lambda x, y: (np.hypot(x, y), arctan2(y, x) % (2 * pi)), Rayleigh(1), Uniform(0, 2 * pi)),
        (lambda x, y: (arctan(y / x), x * x + y * y), Uniform(-pi / 2, pi / 2), Exponential(0.5)),
    ],
)
def test_a9_polar_coordinates(function, first, second):
    assert equivalent(NORMALS.map(function), pair(first, second)).status == "proved"


def test_a_sum_and_a_share_of_gammas_are_independent():
    law = Joint(u=Gamma(2, 3), v=Gamma(5, 3)).map(lambda u, v: (u + v, u / (u + v)))
    assert equivalent(law, pair(Gamma(7, 3), Beta(2, 5))).status == "proved"


def test_unequal_rates_keep_their_dependence():
    law = Joint(u=Gamma(2, 1), v=Gamma(5, 3)).map(lambda u, v: (u + v, u / (u + v)))
    assert not law.explain().steps
    expected = 2 * stats.gamma(2).pdf(0.5) * stats.gamma(5, scale=1 / 3).pdf(1.5)
    assert law.pdf([2, 0.25]) == pytest.approx(expected)


def test_every_branch_of_the_inverse_counts():
    ordered = SQUARE.map(lambda u, v: (minimum(u, v), maximum(u, v)))
    np.testing.assert_allclose(ordered.pdf([[0.2, 0.7], [0.7, 0.2]]), [2, 0])
    squared = NORMALS.map(lambda x, y: (x**2, x + y))
    bell = stats.norm.pdf
    assert squared.pdf([4, 1]) == pytest.approx(bell(2) * (bell(-1) + bell(3)) / 4)


def test_a_law_on_a_curve_has_no_density():
    with pytest.raises(DistalgError, match="no density"):
        Uniform().map(lambda u: (u, u**2)).pdf([0.5, 0.25])


def test_the_density_of_a_gaussian_copula():
    reference, cdf = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]), Normal().cdf
    copula = MultivariateNormal([0, 0], reference.cov).map(lambda x, y: (cdf(x), cdf(y)))
    scores = stats.norm.ppf([0.2, 0.9])
    expected = reference.pdf(scores) / stats.norm.pdf(scores).prod()
    assert copula.pdf([[0.2, 0.9], [0.2, 1.5]]) == pytest.approx([expected, 0])


def test_a_cdf_is_not_inverted_where_it_is_flat():
    with pytest.raises(NoClosedFormError):
        Joint(x=Normal(), y=lambda x: Exponential().cdf(x)).given(y=0)
