"""Densities in two variables, of many observations, and with drawn parameters."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

from distalg import *
from tests.fit import assert_fits, assert_mean

POSITIVE, LINE = (0, inf), (-inf, inf)
a, b = sp.symbols("a b", real=True)


def assert_uniform(*columns):
    for column in columns:
        assert_fits(column, stats.uniform.cdf)


def test_the_ring():
    ring = Density(lambda x, y: exp(-((sqrt(x * x + y * y) - 1) ** 2) / 0.02 - (y - 1) ** 2 / 2))
    assert_mean(ring.sample(200_000, rng=1)[:, 1], 0.405895)


def test_a_region():
    x, y = Density(lambda x, y: x * x + y * y < 1).sample(100_000, rng=2).T
    assert_uniform(x * x + y * y, np.arctan2(y, x) / (2 * np.pi) + 0.5)


def test_a_narrow_far_ridge():
    law = Density(lambda x, y: exp(-((x - 500) ** 2) / 2 - (y - x) ** 2 / 2e-4))
    x, y = law.sample(100_000, rng=3).T
    assert_uniform(stats.norm.cdf(x - 500), stats.norm.cdf((y - x) / 0.01))


def test_heavy_tails_and_poles_along_edges():
    x, y = Density(lambda x, y: (1 + x * x + y * y) ** -1.5).sample(100_000, rng=4).T
    assert_uniform((1 + x * x + y * y) ** -0.5)
    x, y = Density(lambda x, y: exp(-x - y) / sqrt(x * y), [POSITIVE] * 2).sample(100_000, rng=5).T
    assert_uniform(stats.expon.cdf(x + y), stats.arcsine.cdf(x / (x + y)))


def test_pairs_of_integers():
    law = Density(lambda j, k: where(j <= k, 2.0**-k, 0), [POSITIVE] * 2, discrete=True)
    j, k = law.sample(100_000, rng=6).T
    assert_mean(j, 1)
    assert_mean(k, 2)


def test_many_cauchy_observations():
    data = np.random.default_rng(7).standard_cauchy(300) + 3
    law = Density(sp.Add(*[-sp.log(1 + (a - value) ** 2) for value in data]), log=True)
    grid = np.linspace(2.5, 3.5, 2001)
    weights = special.softmax(-np.log1p((grid[:, None] - data) ** 2).sum(axis=1))
    assert_mean(law.sample(50_000, rng=8), weights @ grid)


def test_a_normal_sample_with_unknown_mean_and_scale():
    data = np.random.default_rng(9).normal(1e4, 2, 300)
    terms = [-((a - value) ** 2) / (2 * b**2) for value in data]
    formula = sp.Add(*terms) - (len(data) + 1) * sp.log(b)
    mean, scale = (
        Density(formula, [LINE, POSITIVE], variable=[a, b], log=True).sample(50_000, rng=10).T
    )
    assert_uniform(
        stats.t.cdf(mean, 299, data.mean(), stats.sem(data)),
        stats.chi2.cdf(300 * data.var() / scale**2, 299),
    )


@pytest.mark.parametrize(
    ("parameter", "law", "cdf"),
    [
        (
            Normal(0, 10),
            lambda a: Density(lambda x: exp(-((x - a) ** 4))),
            lambda a, x: stats.gennorm.cdf(x - a, 4),
        ),
        (
            Gamma(2, 1),
            lambda a: Density(lambda x: x ** (a - 1) * exp(-x), POSITIVE),
            lambda a, x: stats.gamma.cdf(x, a),
        ),
        (Exponential(1), lambda a: Density(lambda x: x * x, (0, a)), lambda a, x: (x / a) ** 3),
        (
            Bernoulli(0.5),
            lambda a: Density(lambda x: exp(-x), (a, inf)),
            lambda a, x: np.exp(a - x),
        ),
    ],
)
def test_drawn_parameters(parameter, law, cdf):
    draws = Joint(a=parameter, x=law).sample(20_000, rng=11)
    assert_uniform(cdf(draws["a"], draws["x"]))


def test_drawn_parameters_that_make_no_density_are_refused():
    model = Joint(a=Normal(0, 1), x=lambda a: Density(lambda x: 1 + a * x, (0, 1)))
    with pytest.raises(ParameterError, match="negative"):
        model.sample(5000, rng=12)


def test_a_posterior_whose_likelihood_is_already_grouped():
    data = np.random.default_rng(13).laplace(1, 1, 200)
    model = Joint(centre=Normal(0, 5), y=lambda centre: Laplace(centre, 1))
    posterior = model.given(y=list(data))
    grid = np.linspace(0, 2, 4001)
    weights = special.softmax(-np.abs(grid[:, None] - data).sum(axis=1) - grid**2 / 50)
    assert "certified envelope" in str(posterior.compile())
    assert_mean(posterior.sample(50_000, rng=14)["centre"], weights @ grid)


def test_a_logistic_sample_with_unknown_centre_and_scale():
    data = np.random.default_rng(15).logistic(1, 2, 60)
    model = Joint(m=Normal(0, 5), s=Exponential(1), y=lambda m, s: Logistic(m, s))
    m, s = np.meshgrid(np.linspace(-2, 4, 121), np.linspace(0.8, 4, 121))
    likelihood = stats.logistic.logpdf(data, m[..., None], s[..., None]).sum(axis=-1)
    weights = special.softmax(likelihood - m**2 / 50 - s)
    draws = model.given(y=list(data)).sample(50_000, rng=16)
    assert_mean(draws["m"], (weights * m).sum())
    assert_mean(draws["s"], (weights * s).sum())
