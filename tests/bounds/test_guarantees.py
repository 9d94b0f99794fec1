"""That `upper` is never too low, and that what has no bound is refused with the reason."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

from distalg import *
from distalg.bounds import solution
from distalg.bounds.proofs import on_reals
from distalg.core.interpret import evaluate

alpha, lam = sp.symbols("alpha lambda", positive=True)

LINE = [
    lambda m, s, k: (Normal(m, s), stats.norm(m, s)),
    lambda m, s, k: (Laplace(m, s), stats.laplace(m, s)),
    lambda m, s, k: (Logistic(m, s), stats.logistic(m, s)),
    lambda m, s, k: (Gumbel(m, s), stats.gumbel_r(m, s)),
    lambda m, s, k: (StudentT(k, m, s), stats.t(k, m, s)),
    lambda m, s, k: (Gamma(k, scale=s) + m, stats.gamma(k, m, s)),
    lambda m, s, k: (Weibull(k, s), stats.weibull_min(k, 0, s)),
    lambda m, s, k: (s * Beta(k, 2) + m, stats.beta(k, 2, m, s)),
    lambda m, s, k: (Truncated(Normal(0, s), m), stats.truncnorm(m / s, np.inf, 0, s)),
]
HEAVY = [
    lambda m, s, k: (Cauchy(m, s), stats.cauchy(m, s)),
    lambda m, s, k: (Laplace(m, 2 + s), stats.laplace(m, 2 + s)),
    lambda m, s, k: (StudentT(k, m, s), stats.t(k, m, s)),
]


def random_law(makers, rng):
    numbers = rng.integers([-8, 2, 5], [8, 8, 16]) / 4
    return makers[rng.integers(len(makers))](*numbers.tolist())


@pytest.mark.parametrize("seed", range(10, 22))
def test_random_pairs_never_exceed_upper(seed):
    rng = np.random.default_rng(seed)
    (target, f), (proposal, g) = random_law(LINE, rng), random_law(HEAVY, rng)
    far = np.geomspace(30, 1e9, 200)
    x = np.concatenate([np.linspace(-30, 30, 120_001), far, -far])
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        logs = f.logpdf(x) - g.logpdf(x)
    logs = logs[np.isfinite(logs)]
    try:
        bound = rejection_bound(target, proposal)
    except UnboundedRatioError:
        assert logs.max() > math.log(50)
        return
    assert math.log(bound.upper) - 2e-3 < logs.max() <= math.log(bound.upper) + 1e-11


def test_a_spike_that_a_grid_would_miss():
    spiky = Density(lambda x: exp(-(x**2) / 2) + exp(-((x - 7.3) ** 2) * 1e12))
    bound = rejection_bound(spiky, Cauchy(0, 1))
    assert bound.status == "certified"
    assert bound.upper == pytest.approx(math.pi * (1 + 7.3**2), rel=2e-9)


def test_a_constant_from_quadrature_keeps_the_certificate():
    bound = rejection_bound(Truncated(Density(lambda x: exp(sin(x) - x**4)), 0), Exponential(1))
    mass, _ = integrate.quad(lambda x: math.exp(math.sin(x) - x**4), 0, 6, epsabs=1e-13)
    x = np.linspace(0.7, 0.8, 100_001)
    assert bound.status == "certified"
    assert 1 <= bound.upper * mass / np.exp(np.sin(x) - x**4 + x).max() < 1 + 1e-9


def test_a_wrong_closed_form_is_caught(monkeypatch):
    honest = on_reals.sign_chart
    monkeypatch.setattr(on_reals, "sign_chart", lambda slope, span: honest(-span.x, span))
    bound = rejection_bound(Normal(0, 1), Cauchy(0, 1))
    assert bound.status == "certified"
    assert bound.upper == pytest.approx(math.sqrt(2 * math.pi / math.e), rel=2e-9)


def test_a_spent_budget_falls_back(monkeypatch):
    monkeypatch.setattr(solution, "_BUDGET_WITH_NUMBERS", 100)
    monkeypatch.setattr(solution, "_BUDGET_BEFORE_TUNING", 100)
    assert rejection_bound(Normal(0, 1), Cauchy(0, 1)).status == "certified"
    with pytest.raises(NoClosedFormError):
        rejection_bound(Normal(0, 1), Laplace(0, lam)).constant


@pytest.mark.parametrize(
    "target",
    [Mixture([Exponential(1), Exponential(2)]), Exponential(1) + Exponential(2), Logistic(0, 1)],
    ids=str,
)
def test_log_ratio_survives_far_tails(target):
    bound = rejection_bound(target, Laplace(0, 1))
    far = evaluate(bound._log_ratio, {bound.variable: np.array([100.0, 5000.0])})
    assert far[1] == pytest.approx(far[0], abs=1e-9)


@pytest.mark.parametrize(
    ("target", "proposal", "reason"),
    [
        (Cauchy(0, 1), Normal(0, 1), "x -> oo: the proposal's tail is lighter"),
        (Geometric(0.3), Poisson(3), "x -> oo: the proposal's tail is lighter"),
        (Beta(0.5, 2), Uniform(0, 1), "x -> 0: the target has a pole"),
        (Exponential(1), Gamma(2, 1), "x -> 0: the proposal vanishes"),
        (Exponential(1), Uniform(0, 100), "from 100 to oo.*not covered"),
        (Poisson(3), Geometric(0.3), "x = 0.*not covered"),
        (LogNormal(0, 1), Exponential(lam), "For every value"),
        (Density(lambda x: (2 + sin(x**2)) / (1 + x**2)), Normal(0, 1), "tail is lighter"),
    ],
    ids=str,
)
def test_refusals_say_which_and_where(target, proposal, reason):
    with pytest.raises(UnboundedRatioError, match=reason):
        rejection_bound(target, proposal)


def untraceable(f, support=(-inf, inf)):
    with pytest.warns(SlowPathWarning):
        return Density(f, support)


def test_an_untraceable_function_is_estimated():
    root = untraceable(lambda x: math.sqrt(x) * math.exp(-x), (0, inf))
    with pytest.warns(UserWarning, match="only estimated"):
        bound = rejection_bound(root, Laplace(0, 2))
    assert bound.status == "estimated"
    assert 1 <= bound.upper / (4 * math.exp(-0.5)) < 1 + 1e-5
    with pytest.raises(UnboundedRatioError, match="tail"):
        rejection_bound(root, Exponential(1.5))
    with pytest.raises(UnboundedRatioError, match="no proof.*pole"):
        rejection_bound(untraceable(lambda x: 1 / math.sqrt(x), (0, 1)), Uniform(0, 1))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rejection_bound(lambda x: x, Normal()), "Density"),
        (lambda: rejection_bound(Poisson(3), Exponential(1)), "discrete proposal"),
        (lambda: rejection_bound(Mixture([Constant(0), Normal()]), Cauchy()), "separately"),
        (lambda: rejection_bound(Normal(), Joint(u=Cauchy(), v=Normal())), "same shape"),
        (lambda: rejection_bound(Density(lambda x: x, (-1, 1)), Uniform(-1, 1)), "negative"),
        (lambda: rejection_bound(Density(lambda x: x + sin(x**2), (-2, 2)), Cauchy()), "negative"),
        (lambda: rejection_bound(Density(lambda x: 0 * x), Cauchy()), "zero"),
        (lambda: rejection_bound(Normal(), Normal(0, lam), "lambda > 1"), "SymPy condition"),
        (lambda: rejection_bound(Normal(), Normal(0, lam), lam < 0), "always false"),
        (lambda: rejection_bound(Normal(), Normal(0, lam), [lam > 3, lam < 2]), "contradiction"),
        (lambda: rejection_bound(Normal(), Normal(0, lam)).upper, "numeric parameters"),
        (lambda: rejection_bound(Normal(), Normal(0, lam), lam > 2).subs({lam: 2}), "assuming"),
        (lambda: ratio_of_uniforms_bounds(Poisson(2)), "scalar law with a density"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ParameterError, match=words):
        call()


def test_subs_outside_the_conditions():
    bound = rejection_bound(Gamma(alpha, 1), Exponential(lam), assume=alpha > 1)
    with pytest.raises(UnboundedRatioError):
        bound.subs({lam: 1})
