"""Results from a first course, in the form that a lecturer writes."""

import pytest
import sympy as sp

from distalg import *

a, b, n, p, t, x = sp.symbols("a b n p t x")


def test_the_domain_survives_simplification():
    ratio = Exponential(a) / Exponential(b)
    assert ratio.exact.pdf(x).args == ((a * b / (a * x + b) ** 2, x >= 0), (0, True))
    assert ratio.exact.mean() == sp.oo


def test_the_density_at_an_end_is_its_limit():
    assert Beta(0.5, 0.5).exact.pdf(1) == sp.oo
    assert LogNormal().exact.pdf(0) == 0
    at_zero = Gamma(a, 3).exact.pdf(0)
    assert [at_zero.subs(a, shape) for shape in (0.5, 1, 2)] == [sp.oo, 3, 0]


def test_ranked_exponentials_have_harmonic_moments():
    assert OrderStatistic(Exponential(a), n, n).exact.mean() == sp.harmonic(n) / a
    assert OrderStatistic(Exponential(2), 2, 3).exact.var() == sp.Rational(1, 36) + sp.Rational(
        1, 16
    )
    with pytest.raises(NoClosedFormError, match="digits"):
        OrderStatistic(Exponential(1), 10**6, 10**6).exact.mean()


def test_the_log_of_a_gamma():
    assert log(Gamma(a, b)).exact.mean() == sp.digamma(a) - sp.log(b)
    assert log(Gamma(a, b)).exact.var() == sp.trigamma(a)


def test_squares_and_products_of_normals():
    mgf = (Normal(a, 1) ** 2).exact.mgf(t)
    assert mgf.args[0].expr == sp.exp(a**2 * t / (1 - 2 * t)) / sp.sqrt(1 - 2 * t)
    assert mgf.subs({a: 1, t: 1}) == sp.oo
    difference = (ChiSquared(1) - ChiSquared(1)) / 2
    assert (Normal() * Normal()).exact.cf(t) == difference.exact.cf(t) == 1 / sp.sqrt(1 + t**2)


def test_differences_read_the_usual_way_round():
    inflated = Mixture([Constant(0), Poisson(a)], [p, 1 - p])
    assert inflated.exact.var() == a * (1 - p) * (a * p + 1)
    assert (Uniform() * Uniform()).exact.cdf(x).args[1].expr == x * (1 - sp.log(x))


def test_a_scale_of_either_sign_is_one_case():
    density = (b * Normal()).exact.pdf(0)
    assert density.args[-1].expr == 1 / (sp.sqrt(2 * sp.pi) * abs(b))
