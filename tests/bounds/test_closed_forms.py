"""Closed forms of the course's rejection problems, and the regimes of symbolic ones."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *

alpha, lam, s, a, b = sp.symbols("alpha lambda s a b", positive=True)
half = sp.S.Half
bell = Density(lambda x: exp(-(x**2) / 2))


@pytest.fixture(scope="module")
def gamma_bound():
    return rejection_bound(Gamma(alpha, 1), Exponential(lam), assume=alpha > 1)


def test_gamma_from_exponential(gamma_bound):
    peak = (alpha - 1) / (1 - lam)
    assert gamma_bound.status == "proved"
    assert gamma_bound.conditions == (lam < 1)
    assert gamma_bound.argmax == sp.FiniteSet(peak)
    assert gamma_bound.constant == peak ** (alpha - 1) * sp.exp(1 - alpha) / lam / sp.gamma(alpha)


def test_gamma_from_the_best_exponential(gamma_bound):
    best = gamma_bound.optimize(lam)
    x = best.variable
    assert best.parameters == {lam: 1 / alpha}
    assert best.constant == alpha**alpha * sp.exp(1 - alpha) / sp.gamma(alpha)
    test = (x / alpha) ** (alpha - 1) * sp.exp((alpha - 1) * (alpha - x) / alpha)
    assert best.accept_probability == test
    assert best.subs({alpha: 3}).constant == 27 * sp.exp(-2) / 2
    assert best.subs({"alpha": 3}).parameters == {lam: sp.Rational(1, 3)}
    assert pickle.loads(pickle.dumps(best)).constant == best.constant


def test_normal_from_cauchy():
    unnormalised = rejection_bound(bell, Cauchy(0, 1))
    normalised = rejection_bound(Normal(0, 1), Cauchy(0, 1))
    assert unnormalised.constant == 2 * sp.pi * sp.exp(-half)
    assert normalised.constant == sp.sqrt(2 * sp.pi) * sp.exp(-half)
    for bound in (unnormalised, normalised):
        assert bound.argmax == sp.FiniteSet(-1, 1)
        assert float(bound.acceptance_rate) == pytest.approx(0.657745, abs=1e-6)


def test_normal_from_laplace():
    bound = rejection_bound(Normal(0, 1), Laplace(0, rate=lam))
    assert bound.constant == sp.sqrt(2 / sp.pi) * sp.exp(lam**2 / 2) / lam
    assert float(bound.subs({lam: 0.5}).acceptance_rate) == pytest.approx(0.553023, abs=1e-6)
    assert bound.optimize(lam).parameters == {lam: 1}


def test_normal_tail_from_normal():
    bound = rejection_bound(Density(lambda x: exp(-(x**2) / 2), (a, inf)), Normal(0, 1))
    assert bound.constant == sp.sqrt(2 * sp.pi)
    assert bound.argmax == sp.Interval(a, sp.oo)
    assert bound.accept_probability.subs({bound.variable: 0, a: 1}) == 0
    assert float(bound.subs({a: 1}).acceptance_rate) == pytest.approx(stats.norm.sf(1))
    assert "hopeless" in str(bound.subs({a: 10}).explain())


def test_conditions_are_exact_on_their_boundaries():
    bound = rejection_bound(Gamma(alpha, 1), Exponential(lam))
    finite = {(1, 1): True, (1, half): True, (2, half): True, (2, 1): False, (half, half): False}
    for (shape, rate), expected in finite.items():
        assert bool(bound.conditions.subs({alpha: shape, lam: rate})) is expected
    assert bound.constant.subs({alpha: 1, lam: 1}) == 1
    assert rejection_bound(Normal(0, 1), Normal(0, s)).conditions == (s >= 1)
    assert rejection_bound(Beta(a, b), Uniform(0, 1)).conditions == (a >= 1) & (b >= 1)


def test_regimes():
    bound = rejection_bound(Normal(0, 1), Cauchy(0, s))
    x = np.linspace(0, 3, 300_001)
    assert bound.constant.is_Piecewise
    for scale in (0.5, 1.4, 1.5, 3):
        highest = np.max(stats.norm.pdf(x) / stats.cauchy.pdf(x, scale=scale))
        assert float(bound.constant.subs(s, scale)) == pytest.approx(highest, rel=1e-9)
    assert bound.argmax.subs(s, 2) == sp.FiniteSet(0)


def test_symbols_need_no_declaration_and_may_be_named_x():
    x, t = sp.symbols("x t")
    best = rejection_bound(Gamma(x, 1), Exponential(t), assume=[x > 1]).optimize("t")
    assert best.parameters == {t: 1 / x}
    assert best.variable.name not in ("x", "t")


@pytest.mark.parametrize(
    ("target", "proposal", "constant"),
    [
        (Beta(2, 2), Triangular(0, 0.5, 1), sp.Rational(3, 2)),
        (Gumbel(0, 1), Logistic(0, 1), 4 / sp.E),
        (Weibull(1.5, 1), Exponential(1), sp.Rational(3, 2)),
        (LogNormal(0, 1), LogNormal(0, 2), 2),
        (Gamma(3, 1), Cauchy(2, sqrt(5)), 2 * sp.sqrt(5) * sp.pi * sp.exp(-2)),
        (Mixture([Exponential(1), Exponential(2)]), Exponential(1), sp.Rational(3, 2)),
        (Truncated(Exponential(1), 2), Exponential(1), sp.exp(2)),
        (3 - 2 * Exponential(1), Laplace(3, 2), 2),
        (Uniform(0, 1) + Uniform(0, 1), Uniform(0, 2), 2),
        (OrderStatistic(Normal(0, 1), 3, 3), Normal(0, 1), 3),
        (Inversion(Exponential(2)), Inversion(Exponential(1)), 2),
        (Density(lambda x: sin(x), (0, pi)), Uniform(0, pi), sp.pi),
        (Density(lambda x: exp(-x) * (1 + sin(x) ** 2), (0, inf)), Exponential(1), 2),
        (Density(lambda x: exp(-sqrt(1 + x**2))), Laplace(0, 1), 2),
        (Density(lambda x: floor(x) + 1, (0, 4)), Uniform(0, 4), 16),
        (Density(lambda x: -x * log(x), (0, 1)), Uniform(0, 1), 1 / sp.E),
        (Density(lambda x: x**3 / (exp(x) - 1), (0, inf)), Gamma(3, 0.5), 16),
        (Density(lambda x: Normal(0, 1).pdf(x) * Normal(0, 1).cdf(2 * x)), Normal(0, 1), 1),
        (Exponential(2), Density(lambda x: 7 * exp(-x), (0, inf)), 2),
    ],
    ids=str,
)
def test_kinds_of_maximum(target, proposal, constant):
    bound = rejection_bound(target, proposal)
    assert (bound.status, bound.constant) == ("proved", constant)
    assert constant <= sp.Rational(bound.upper) <= constant * (1 + sp.Rational(1, 10**15))


def test_constants_past_the_range_of_floats():
    bound = rejection_bound(Density(lambda x: 2000 - x**2 / 2, log=True), Cauchy(0, 1))
    assert bound.constant == 2 * sp.pi * sp.exp(2000 - half)
    assert bound.upper == inf


def test_large_and_awkward_numbers_start_no_huge_computation():
    for shape in (1e6, 2.123456789, 2**0.5 + 1):
        bound = rejection_bound(Gamma(shape, 1), Exponential(0.25))
        peak = (shape - 1) / 0.75
        expected = stats.gamma.logpdf(peak, shape) - stats.expon.logpdf(peak, scale=4)
        assert float(sp.log(bound.constant)) == pytest.approx(expected, rel=1e-12)
    peak = sp.log(rejection_bound(Gamma(1e6, 1), Exponential(lam)).constant.subs(lam, 1e-6))
    assert float(peak) == pytest.approx(stats.gamma.logpdf(1e6, 1e6) + 1 + np.log(1e6), rel=1e-7)
