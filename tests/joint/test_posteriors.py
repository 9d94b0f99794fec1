"""Conditioning on values, against conjugate formulas and against sums over a fine grid."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from distalg import (
    Bernoulli,
    BetaBinomial,
    Binomial,
    Categorical,
    DiscreteUniform,
    NegativeBinomial,
)
from tests.fit import assert_mean

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(4, 3000)
FLIPS = RNG.random(3000) < 0.3
READINGS = RNG.normal(1, 2, 3000)
DIE = DiscreteUniform(1, 6)


def posterior(prior, likelihood, data):
    return Marginal(Joint(x=prior, y=Conditional(likelihood)).given(y=data), "x")


def test_c8_bayes_rule_for_normals():
    law = posterior(Normal(2, var=2), lambda x: Normal(x, var=3), 4)
    assert law.simplify() == Normal(sp.Rational(14, 5), var=sp.Rational(6, 5))
    assert "Bayes" in str(law.explain())


@pytest.mark.parametrize(
    ("prior", "likelihood", "data", "expected"),
    [
        (Beta(2, 3), lambda x: Bernoulli(x), FLIPS, Beta(2 + FLIPS.sum(), 3 + (~FLIPS).sum())),
        (Uniform(), lambda x: Binomial(10, x), [3, 4], Beta(8, 14)),
        (Beta(1, 2), lambda x: NegativeBinomial(3, x), COUNTS, Beta(9001, 2 + COUNTS.sum())),
        (Gamma(2, 3), lambda x: Poisson(x), COUNTS, Gamma(2 + COUNTS.sum(), 3003)),
        (Gamma(2, 3), lambda x: Exponential(x), [0.5, 1], Gamma(4, 4.5)),
        (Gamma(2, 3), lambda x: Normal(1, 1 / sqrt(x)), [0, 3], Gamma(3, 5.5)),
        (InverseGamma(2, 3), lambda x: Normal(1, var=x), [0, 3], InverseGamma(3, 5.5)),
        (Pareto(2, 1), lambda x: Uniform(0, x), [0.5, 3], Pareto(4, 3)),
        (Dirichlet([1, 2, 3]), lambda x: Categorical(x), [0, 2, 2], Dirichlet([2, 2, 5])),
        (Gamma(2, 1), lambda x: minimum(Exponential(x), 2), [2, 2, 0.5, 1], Gamma(4, 6.5)),
        (Uniform(0.2, 0.8), lambda x: Binomial(5, x), 1, Truncated(Beta(2, 5), 0.2, 0.8)),
    ],
)
def test_conjugate_pairs_are_named(prior, likelihood, data, expected):
    assert posterior(prior, likelihood, data).simplify() == expected


def test_symbolic_parameters_and_values():
    a, b, k = sp.symbols("a b k", positive=True)
    law = posterior(Beta(a, b), lambda x: Binomial(10, x), k)
    assert law.simplify() == Beta(a + k, b + 10 - k)
    with pytest.raises(ParameterError, match="impossible"):
        law.subs({k: 11})


def test_data_far_from_zero_lose_no_digits():
    data = READINGS + 1e9
    law = posterior(Gamma(2, 3), lambda x: Normal(1e9, 1 / sqrt(x)), data).simplify()
    assert float(law.rate) == pytest.approx(3 + ((data - 1e9) ** 2).sum() / 2, rel=1e-12)


def test_a_regression_pairs_its_data_sets():
    model = Joint(
        a=Normal(0, 10), b=Normal(0, 10), x=Normal(), y=lambda a, b, x: Normal(a + b * x, 1)
    )
    y = 1 + 2 * READINGS + np.random.default_rng(1).normal(size=3000)
    design = np.column_stack([np.ones(3000), READINGS])
    cov = np.linalg.inv(design.T @ design + np.eye(2) / 100)
    law = model.given(x=READINGS, y=y)
    np.testing.assert_allclose(list(law.mean().values()), cov @ design.T @ y, rtol=1e-11)
    np.testing.assert_allclose(law.cov(), cov, rtol=1e-10)


def test_a_mean_and_a_precision_are_eliminated_in_turn():
    model = Joint(
        tau=Gamma(2, 3),
        mu=lambda tau: Normal(0, 1 / sqrt(2 * tau)),
        y=lambda mu, tau: Normal(mu, 1 / sqrt(tau)),
    )
    assert Marginal(model.given(y=[1, 2, 4]), "tau").simplify() == Gamma(3.5, 8.6)


def test_a_cauchy_prior():
    law = posterior(Cauchy(0, 1), lambda x: Normal(x, 1), 2)
    assert law.mean() == pytest.approx(1.28219510269353, rel=1e-12)
    assert_mean(law.sample(100_000, rng=1), 1.28219510269353)


def test_a_likelihood_without_sufficient_statistics():
    data, grid = READINGS[:400], np.linspace(0, 2, 2001)
    logs = stats.cauchy(grid[:, None], 1).logpdf(data).sum(axis=1) + stats.norm(0, 10).logpdf(grid)
    expected = np.average(grid, weights=np.exp(logs - logs.max()))
    assert posterior(Normal(0, 10), lambda x: Cauchy(x, 1), data).mean() == pytest.approx(expected)


def test_two_unknowns_without_a_closed_form():
    model, data = Joint(m=Cauchy(), s=HalfNormal(5), y=lambda m, s: Normal(m, s)), READINGS[:40]
    m, s = np.meshgrid(np.linspace(-3, 5, 201), np.linspace(0.5, 6, 201))
    logs = stats.norm(m[..., None], s[..., None]).logpdf(data).sum(axis=-1)
    weights = np.exp(logs - logs.max()) * stats.cauchy.pdf(m) * stats.halfnorm(0, 5).pdf(s)
    expected = {"m": np.average(m, weights=weights), "s": np.average(s, weights=weights)}
    law = model.given(y=data)
    assert law.mean() == pytest.approx(expected)
    assert_mean(law.sample(50_000, rng=1)["s"], expected["s"])


def test_labels_are_weighed_by_their_evidence():
    odds = 0.3 * stats.norm(3).pdf(2) / (0.7 * stats.norm.pdf(2))
    label = posterior(Bernoulli(0.3), lambda x: Normal(3 * x, 1), 2)
    assert label.mean() == pytest.approx(odds / (1 + odds))
    coin = Joint(
        bent=Bernoulli(0.5), p=lambda bent: Uniform() if bent else 0.5, k=lambda p: Binomial(10, p)
    )
    assert Marginal(coin.given(k=9), "bent").exact.mean() == sp.Rational(512, 567)


def test_a_point_mass_outweighs_a_density():
    spike = lambda x: Normal() if x else 0
    assert [posterior(Bernoulli(0.5), spike, y).mean() for y in (0, 1)] == [0, 1]


@pytest.mark.parametrize(
    ("part", "function", "value", "mean"),
    [
        (DIE, lambda a, b: a + b, 10, 5),
        (Poisson(2), lambda a, b: a + b, 5, 2.5),
        (Normal(), lambda a, b: a + 2 * b, 4, 0.8),
        (Exponential(2), lambda a, b: a + b, 4, 2),
        (Uniform(), lambda a, b: maximum(a, b), 0.5, 0.375),
        (Uniform(), lambda a, b: a * b, 0.5, 0.5 / np.log(2)),
    ],
)
def test_observing_a_derived_variable(part, function, value, mean):
    assert Joint(a=part, b=part, s=function).given(s=value).mean()["a"] == pytest.approx(mean)


def test_parents_are_substituted_and_descendants_stay_conditionals():
    model = Joint(p=Beta(1, 1), y=lambda p: Bernoulli(p), z=lambda p: Binomial(3, p))
    assert model.given(p=0.5).simplify() == Joint(y=Bernoulli(0.5), z=Binomial(3, 0.5))
    law = model.given(y=[1, 0])
    assert law.simplify() == Joint(p=Beta(2, 2), z=lambda p: Binomial(3, p))
    assert law.given(z=1) == model.given(z=1, y=[1, 0])
    assert eval(repr(law)) == pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (2, "impossible"),
        (0.5, "impossible"),
        ([1] * 300 + [2], "impossible"),
        ([1, None], r"y\[1\].*missing"),
        ([1.0] * 300 + [np.nan], r"y\[300\].*missing"),
        ([], "empty"),
    ],
)
def test_bad_data_are_refused(data, reason):
    with pytest.raises(ParameterError, match=reason):
        posterior(Beta(1, 1), lambda x: Bernoulli(x), data)


def test_three_unknowns_are_past_the_limit():
    model = Joint(a=Cauchy(), b=Cauchy(), c=Cauchy(), y=lambda a, b, c: Normal(a + b + c, 1))
    with pytest.raises(LimitError, match="limit"):
        model.given(y=1)


@pytest.mark.parametrize(
    ("prior", "seen", "expected"),
    [
        (Poisson(10), lambda n: Binomial(n, 0.3), Poisson(7) + 4),
        (NegativeBinomial(3, 0.2), lambda n: Binomial(n, 0.3), NegativeBinomial(7, 0.44) + 4),
        (Poisson(2), lambda n: n + Poisson(3), Binomial(4, 0.4)),
        (NegativeBinomial(2, 0.5), lambda n: n + NegativeBinomial(3, 0.5), BetaBinomial(4, 2, 3)),
    ],
)
def test_the_posterior_of_a_count_is_named(prior, seen, expected):
    assert Marginal(Joint(n=prior, k=seen).given(k=4), "n").simplify() == expected.simplify()


def test_a_named_count_has_the_right_evidence():
    model = Joint(z=Bernoulli(0.5), n=lambda z: Poisson(5 + 5 * z), k=lambda n: Binomial(n, 0.3))
    odds = 2**4 * np.exp(-1.5)
    assert model.given(k=4).mean()["z"] == pytest.approx(odds / (1 + odds))


def test_a_likelihood_without_sufficient_statistics_has_numpy_text():
    data = np.random.default_rng(5).standard_cauchy(30) + 5
    law = Joint(m=Normal(0, 10), y=lambda m: Cauchy(m, 1)).given(y=data)
    namespace = {}
    exec(law.compile().to_python(), namespace)
    grid = np.linspace(0, 10, 2001)
    weights = np.exp(-(grid**2) / 200) / np.prod(1 + (data[:, None] - grid) ** 2, axis=0)
    draws = namespace["sample"](4000, 1)["m"]
    error = draws.mean() - np.average(grid, weights=weights)
    assert abs(error) < 4.5 * draws.std() / 4000**0.5  # A false alarm in 150,000 seeds.


def test_an_observed_median_leaves_one_value_on_each_side_of_it():
    sample = Joint(x=Normal(), y=Normal(), z=Normal(), m=lambda x, y, z: sorted([x, y, z])[1])
    sides = stats.truncnorm(-np.inf, 1).mean() + stats.truncnorm(1, np.inf).mean()
    assert Marginal(sample.given(m=1), "x").mean() == pytest.approx((1 + sides) / 3, rel=1e-9)
