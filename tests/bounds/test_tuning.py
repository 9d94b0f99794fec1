"""Choosing a proposal's parameters."""

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats

from distalg import *

alpha, lam, s, sigma, k = sp.symbols("alpha lambda s sigma k", positive=True)
m, mu, p = sp.symbols("m mu p", real=True)


def test_numbers_need_no_assumptions():
    best = rejection_bound(Gamma(2.5, 1), Exponential(lam)).optimize(lam)
    assert best.parameters == {lam: sp.Rational(2, 5)}


def test_an_integer_symbol_beside_the_tuned_one():
    n = sp.Symbol("n", integer=True, positive=True)
    best = rejection_bound(Gamma(alpha, 1), Gamma(n, lam), assume=alpha > n).optimize(lam)
    assert best.parameters == {lam: n / alpha}


def test_conditions_survive_tuning():
    best = rejection_bound(Gamma(alpha, 1), Exponential(lam)).optimize()
    assert best.conditions == (alpha >= 1)
    with pytest.raises(UnboundedRatioError):
        best.subs({alpha: 0.5})


def test_optimum_on_the_edge_of_what_is_finite_or_assumed():
    assert rejection_bound(Beta(2, 2), Uniform(0, s)).optimize().parameters == {s: 1}
    capped = rejection_bound(Gamma(3, 1), Exponential(lam), assume=lam <= 0.25)
    assert capped.optimize().parameters == {lam: sp.Rational(1, 4)}


def test_optimum_at_a_kink():
    proposal = Mixture([Beta(alpha, 1), Exponential(1) + 1], [p, 1 - p])
    best = rejection_bound(Gamma(alpha, 1), proposal, assume=alpha < 1).optimize(p)
    assert best.parameters == {p: sp.E / (alpha + sp.E)}
    assert best.argmax == sp.FiniteSet(0, 1)


def test_tuned_bound_has_a_closed_form_where_the_untuned_has_none():
    bound = rejection_bound(Weibull(k, 1), Exponential(lam), assume=k > 1)
    with pytest.raises(NoClosedFormError, match="optimize"):
        bound.constant
    assert bound.conditions == sp.true
    best = bound.optimize(lam)
    assert (best.parameters, best.constant, best.status) == ({lam: 1}, k, "proved")


def test_location_and_scale_in_closed_form():
    best = rejection_bound(Normal(mu, sigma), Cauchy(m, s)).optimize(m, s)
    assert best.parameters == {m: mu, s: sigma}
    assert best.constant == sp.sqrt(2 * sp.pi / sp.E)


def test_two_parameters_numerically():
    best = rejection_bound(Gamma(3, 1), Cauchy(m, s)).optimize(m, s)
    x = np.linspace(1e-3, 30, 30_000)
    target = stats.gamma.pdf(x, 3)

    def constant(point):
        return np.max(target * np.pi * point[1] * (1 + ((x - point[0]) / point[1]) ** 2))

    outside = optimize.minimize(constant, [2, 2], method="Nelder-Mead", tol=1e-8)
    assert best.status == "certified"
    assert best.upper == pytest.approx(outside.fun, rel=1e-6)
    assert best.upper >= constant([float(best.parameters[m]), float(best.parameters[s])])


def test_discrete_pairs():
    best = rejection_bound(Binomial(10, 0.3), Poisson(lam)).optimize()
    assert best.parameters == {lam: 3}
    assert best.upper == pytest.approx(stats.binom.pmf(3, 10, 0.3) / stats.poisson.pmf(3, 3))


def test_an_optimum_that_is_never_reached():
    with pytest.raises(ParameterError, match="no best value"):
        rejection_bound(Uniform(0, 1), Truncated(Exponential(lam), 0, 1)).optimize()


def test_what_cannot_be_tuned():
    bound = rejection_bound(Gamma(alpha, 1), Exponential(lam), assume=alpha > 1)
    with pytest.raises(ParameterError, match="symbol of the target"):
        bound.optimize(alpha)
    with pytest.raises(ParameterError, match="not a symbol of the proposal"):
        bound.optimize("rate")
    with pytest.raises(ParameterError, match="tuned already"):
        bound.optimize(lam).subs({lam: 0.5})
    with pytest.raises(NoClosedFormError, match="subs"):
        rejection_bound(Poisson(alpha), Geometric(p, counts="failures")).optimize(p)


def test_a_numeric_optimum_at_infinity_is_reported():
    with pytest.raises(ParameterError, match=r"no best value.*towards 1.0000 as s -> oo"):
        rejection_bound(Uniform(), Truncated(Normal(0, s), 0, 1)).optimize()


def test_an_end_point_that_only_the_target_has_does_not_count():
    best = rejection_bound(Exponential(1), Gamma(alpha, lam)).optimize()
    assert best.parameters == {alpha: 1, lam: 1} and best.constant == 1


@pytest.mark.parametrize("scale", [1e-8, 1e7])
def test_tuning_at_extreme_scales(scale):
    best = rejection_bound(Logistic(0, scale), Laplace(0, s)).optimize()
    assert best.upper == pytest.approx(1.2170922171, rel=1e-8)
    assert best.parameters[s].is_Float
