"""Moments and generating functions."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

from distalg import *

t, n, lam, mu = sp.symbols("t n lambda mu")


def test_total_expectation_and_variance():
    model = Joint(x=Uniform(-10, 10), y=lambda x: Normal(0.5 * x + 0.5, 2))
    y = Marginal(model, "y").exact
    assert (y.mean(), y.var()) == (sp.S.Half, sp.Rational(37, 3))
    assert model.map(lambda x, y: x * y).exact.mean() == sp.Rational(50, 3)


def test_a_mixture():
    law = Mixture([Normal(-2, 0.5), Normal(0, 1), Normal(4, 0.5)], [0.2, 0.6, 0.2])
    assert (law.exact.mean(), law.exact.var()) == (sp.Rational(2, 5), sp.Rational(227, 50))


def test_walds_identities():
    law = LogNormal().sum(Poisson(lam))
    assert (law.exact.mean(), law.exact.var()) == (lam * sp.exp(sp.S.Half), lam * sp.exp(2))
    assert DiscreteUniform(1, 6).sum(n).exact.var() == 35 * n / 12


def test_comparisons():
    assert (Exponential(lam) < Exponential(mu)).exact.mean() == lam / (lam + mu)
    expected = integrate.quad(stats.norm.cdf, 0, 1)[0]
    assert float((Normal() < Uniform()).exact.mean()) == pytest.approx(expected)
    assert maximum(Normal(), Normal()).exact.mean() == 1 / sp.sqrt(sp.pi)


def test_dependent_normals():
    product = MultivariateNormal([0, 1], [[1, 0.5], [0.5, 1]]).map(lambda x, y: x * y)
    assert (product.exact.mean(), product.exact.var()) == (sp.S.Half, sp.Rational(9, 4))


def test_the_larger_of_two_normals():
    spread = np.sqrt(5)
    expected = stats.norm.cdf(1 / spread) + spread * stats.norm.pdf(1 / spread)
    assert float(maximum(Normal(), Normal(1, 2)).exact.mean()) == pytest.approx(expected)


def test_a_point_mass_at_an_end_counts():
    assert (Mixture([0, Exponential(1)]) > 0).exact.mean() == sp.S.Half
    assert float((Poisson(2) == 0).exact.mean()) == pytest.approx(np.exp(-2))


def test_higher_and_fractional_moments():
    law, reference = Uniform().sum(3), stats.irwinhall(3)
    assert float(law.exact.moment(5)) == pytest.approx(reference.moment(5))
    assert float(law.exact.moment(0.5)) == pytest.approx(reference.expect(np.sqrt))


def test_a_fractional_moment_of_a_product_of_negative_laws():
    assert (-(Uniform(-2, -1) ** 3)).exact.moment(sp.Rational(1, 3)) == sp.Rational(3, 2)
    product = Uniform(-2, -1) * Uniform(-3, -1)
    expected = stats.uniform(1, 1).expect(np.sqrt) * stats.uniform(1, 2).expect(np.sqrt)
    assert float(product.exact.moment(0.5)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        (1 / Uniform(), sp.oo, sp.oo),
        (1 - Pareto(0.5), -sp.oo, sp.oo),
        (Pareto(1.5) + Normal(), 3, sp.oo),
        (Pareto(0.5) - Pareto(0.5), sp.nan, sp.nan),
        (Normal() * Cauchy(), sp.nan, sp.nan),
        (1 / Normal(), sp.nan, sp.nan),
        (Exponential(Uniform()), sp.oo, sp.oo),
    ],
    ids=str,
)
def test_moments_that_diverge(law, mean, variance):
    assert (law.exact.mean(), law.exact.var()) == (mean, variance)


def test_a_negative_moment_of_zero_is_infinite():
    assert (Geometric(0.5) < Bernoulli(0.5)).exact.moment(-1) == sp.oo


def test_symmetry_does_not_hide_a_divergence():
    with pytest.raises(NoClosedFormError):
        Logistic(0, 1 / Uniform()).exact.mean()


def test_a_moment_that_depends_on_a_parameter():
    formula = (StudentT(n) + Uniform()).exact.var()
    assert [formula.subs(n, df) for df in (1, 2, 4)] == [sp.nan, sp.oo, sp.Rational(25, 12)]


@pytest.mark.parametrize(
    ("law", "density", "ends"),
    [
        (Truncated(Normal(), 1), stats.truncnorm(1, np.inf).pdf, (1, 40)),
        (Uniform() + Uniform(0, 2), stats.trapezoid(1 / 3, 2 / 3, 0, 3).pdf, (0, 3)),
        (Density(lambda x: x**2, (0, 1)), lambda x: 3 * x**2, (0, 1)),
        (Exponential(2) - Exponential(0.5), stats.laplace_asymmetric(2).pdf, (-200, 40)),
    ],
    ids=["truncated", "trapezoid", "formula", "difference"],
)
def test_generating_functions_against_quadrature(law, density, ends):
    def mean(f):
        kinks = [x for x in (-20, 0, 1, 2) if ends[0] < x < ends[1]]
        return integrate.quad(lambda x: f(x) * density(x), *ends, points=kinks, limit=500)[0]

    for s in (-0.3, 0, 0.8):
        at = {t: sp.Rational(str(s))}
        assert float(law.exact.mgf(t).subs(at)) == pytest.approx(mean(lambda x, s=s: np.exp(s * x)))
        waves = [mean(lambda x, s=s, f=f: f(s * x)) for f in (np.cos, np.sin)]
        assert complex(law.exact.cf(t).subs(at)) == pytest.approx(complex(*waves))


def test_a_random_sum_composes_generating_functions():
    formula = Exponential(2).sum(Poisson(3)).exact.mgf(t)
    assert [formula.subs(t, s) for s in (1, 2, 3)] == [sp.exp(3), sp.oo, sp.oo]


def test_an_mgf_is_infinite_where_it_diverges():
    formula = (Exponential(1) - Exponential(2)).exact.mgf(t)
    assert [formula.subs(t, s) for s in (-3, -2, 0, 1)] == [sp.oo, sp.oo, 1, sp.oo]


def test_zero_to_the_power_of_a_count_is_one_where_the_count_is_zero():
    assert (0 ** Poisson(2)).exact.mean() == sp.exp(-2)
    assert (Bernoulli(0.5) ** Poisson(2)).exact.mean() == (1 + sp.exp(-2)) / 2
