"""Densities, cdfs and quantiles of continuous laws, against SciPy and quadrature."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

from distalg import *

x, u = sp.symbols("x u")
a, b, lam, mu = sp.symbols("a b lambda mu")
POINTS = [-3, -0.7, 0.2, 0.9, 1.4, 2.6, 8]


def values(formula, points=POINTS):
    return [float(formula.subs(x, point)) for point in points]


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Gamma(2.5, 2), stats.gamma(2.5, scale=0.5)),
        (LogNormal(), stats.lognorm(1)),
        (1 - 2 * Beta(2, 3), stats.beta(3, 2, -1, 2)),
        (Uniform().sum(5), stats.irwinhall(5)),
        (Normal() + Exponential(2), stats.exponnorm(0.5)),
        (Normal(1, 1) ** 2, stats.ncx2(1, 1)),
        (abs(Normal(1, 2)), stats.foldnorm(0.5, scale=2)),
        (exp(Uniform(-1, 1)), stats.loguniform(np.exp(-1), np.e)),
        (Truncated(Normal(), -1, 2), stats.truncnorm(-1, 2)),
        (Exponential(2) - Exponential(0.5), stats.laplace_asymmetric(2)),
        (Density(lambda t: exp(-(t**4))), stats.gennorm(4)),
        (Inversion(Exponential(1) + 1), stats.expon(1)),
    ],
)
def test_against_scipy(law, reference):
    for question in ("pdf", "cdf", "sf"):
        found = values(getattr(law.exact, question)(x))
        assert found == pytest.approx(getattr(reference, question)(POINTS), rel=1e-9, abs=1e-14)


def test_five_exponentials():
    rates = [1, 2, 3, 4, 5]
    law = sum(Exponential(rate) for rate in rates)
    # Such a sum is the largest of five unit exponentials.
    expected = [max(0, 1 - np.exp(-point)) ** 5 for point in POINTS]
    assert values(law.exact.cdf(x)) == pytest.approx(expected)


@pytest.mark.parametrize("rates", [(1, 2), (3, 2), (2, 2)])
def test_symbolic_rates_may_be_equal(rates):
    formula = (Exponential(lam) + Exponential(mu)).exact.pdf(x).subs(dict(zip((lam, mu), rates)))
    f, g = (stats.expon(scale=1 / rate).pdf for rate in rates)
    expected = integrate.quad(lambda t: f(t) * g(1.5 - t), 0, 1.5)[0]
    assert values(formula, [-1, 1.5]) == pytest.approx([0, expected])


@pytest.mark.parametrize("widths", [(1, 2), (2, 1), (1, 1)])
def test_symbolic_widths_in_any_order(widths):
    formula = (Uniform(0, a) + Uniform(0, b)).exact.pdf(x).subs(dict(zip((a, b), widths)))
    total = sum(widths)
    reference = stats.trapezoid(min(widths) / total, max(widths) / total, 0, total)
    assert values(formula) == pytest.approx(reference.pdf(POINTS))


@pytest.mark.parametrize("scale", [-2, 3])
def test_a_symbolic_scale_may_be_negative(scale):
    formula = (a * Exponential(1)).exact.pdf(x).subs(a, scale)
    assert values(formula) == pytest.approx(stats.expon.pdf(np.divide(POINTS, scale)) / abs(scale))


def test_products_of_normals_and_uniforms():
    assert (Normal() * Normal()).exact.pdf(-2) == sp.besselk(0, 2) / sp.pi
    assert (Uniform() * Uniform()).exact.pdf(0.5) == sp.log(2)


def test_a_density_is_zero_outside_the_support():
    assert (Normal() ** 2).exact.pdf(-1) == 0
    assert (Normal() ** 2).exact.pdf(x).subs(x, -1) == 0
    assert (Uniform(0, np.sqrt(2)) + Uniform(0, np.e) + Uniform()).exact.pdf(100) == 0


def test_the_point_may_be_a_parameter_or_an_expression():
    law = Exponential(lam) + Uniform()
    assert law.exact.cdf(lam).subs(lam, 2) == law.subs({lam: 2}).exact.cdf(2)
    assert Uniform().sum(3).exact.pdf(2 * x + 1).subs(x, 0.25) == pytest.approx(0.75)


def test_quantiles_by_inversion():
    assert Exponential(lam).exact.ppf(u) == -sp.log(1 - u) / lam
    assert Density(lambda t: 1 / (2 * sqrt(t)), (0, 1)).exact.ppf(u) == u**2


@pytest.mark.parametrize(
    "law",
    [
        Uniform() + Uniform(0, 2),
        Truncated(Normal(), 1),
        Exponential(1) + Exponential(2),
        Mixture([Uniform(0, 1), Uniform(2, 4)]),
        Density(lambda t: sin(t), (0, pi)),
    ],
    ids=str,
)
def test_a_quantile_inverts_the_cdf(law):
    for level in (sp.Rational(1, 10), sp.Rational(1, 2), sp.Rational(19, 20)):
        for point in (law.exact.ppf(u).subs(u, level), law.exact.ppf(level)):
            assert float(law.exact.cdf(point)) == pytest.approx(float(level))


def test_a_quantile_stays_on_a_point_mass():
    law = maximum(Uniform(-1, 1), 0)
    assert [law.exact.ppf(q) for q in (0, 0.3, 0.5, 0.75, 1)] == [0, 0, 0, sp.S.Half, 1]


def test_a_marginal_of_a_restricted_joint():
    triangle = Joint(s=Uniform(), t=Uniform()).given(lambda s, t: s + t < 1)
    assert values(Marginal(triangle, "s").exact.pdf(x)) == pytest.approx(
        stats.beta.pdf(POINTS, 1, 2)
    )


def test_the_normaliser():
    assert Density(lambda t: t ** (a - 1) * exp(-t), (0, inf)).normalizer() == sp.gamma(a)


def test_the_explanation_shows_each_branch_and_its_jacobian():
    text = str((Normal(1, 1) ** 2).explain())
    assert "x = -sqrt(y)" in text
    assert "x = sqrt(y)" in text
    assert "|dx/dy| = 1/(2*sqrt(y))" in text
    assert "Jacobian" not in str((Normal() + Uniform()).explain())


def test_a_density_whose_limit_at_a_cut_is_hypergeometric():
    def weighted(r):
        return stats.pareto.pdf(r, 2**0.5) * stats.laplace.pdf(0.5 / r, 1) / r

    density = (Pareto(sqrt(2), 1) * Laplace(1, 1)).exact.pdf(x)
    assert float(density.subs(x, 0.5)) == pytest.approx(integrate.quad(weighted, 1, inf)[0])
