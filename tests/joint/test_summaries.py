"""Entropies, quantiles and other summaries of laws of several variables, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *

TILTED = Density(lambda x, y: x + y, [(0, 1)] * 2)
NORMAL_ENTROPY = stats.norm.entropy()


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (Joint(x=Gamma(2), y=lambda x: Normal(0, x)), 2 + NORMAL_ENTROPY),
        (Joint(x=Bernoulli(0.5), y=lambda x: Normal(0, 1 + x)), 1.5 * math.log(2) + NORMAL_ENTROPY),
        (Joint(x=Poisson(2), y=lambda x: 2 * x), stats.poisson(2).entropy()),
        (Joint(x=Normal(), y=lambda x: 2 * x), -math.inf),
        (Joint(x=Exponential(), y=Exponential()).map(lambda x, y: (x + y, x - y)), 2 + math.log(2)),
    ],
)
def test_entropy(law, expected):
    assert law.entropy() == pytest.approx(expected, rel=1e-9)


def test_summaries_by_variable():
    pair = Joint(x=Gamma(2), y=lambda x: Poisson(x))
    assert pair.interval(0.5)["y"] == stats.nbinom(2, 0.5).interval(0.5)
    assert pair.exact.cov() == sp.Matrix([[2, 2], [2, 4]])


def test_quantiles_of_one_variable_of_a_formula():
    q = np.array([0, 1e-6, 0.375, 0.9, 1])
    assert Marginal(TILTED, 0).ppf(q) == pytest.approx(np.sqrt(0.25 + 2 * q) - 0.5, rel=1e-9)
    assert Marginal(TILTED, 0).isf(1 - q) == pytest.approx(np.sqrt(0.25 + 2 * q) - 0.5, rel=1e-9)


def test_quantiles_of_a_function_of_a_formula():
    q = np.array([1e-6, 0.2])
    assert TILTED.map(lambda v: v[0] + v[1]).ppf(q) == pytest.approx(np.cbrt(3 * q), rel=1e-9)


def test_a_quantile_under_a_formula_is_exactly_its_atom():
    assert TILTED.map(lambda v: maximum(v[0] - v[1], 0)).ppf(0.2) == 0
    counts = Density(lambda x, y: 2 ** (-x - y), [(0, math.inf)] * 2, discrete=True)
    assert counts.map(lambda v: (v[0] + v[1]) / 2).ppf([0.1, 0.3]).tolist() == [0, 0.5]


def test_a_formula_with_a_small_region():
    disc = Density(lambda x, y: where(x * x + y * y < 1, 1, 0), [(-2, 2)] * 2)
    assert (disc.normalizer(), *disc.var()) == pytest.approx((math.pi, 0.25, 0.25), rel=1e-8)


def test_an_event_whose_edge_leaves_the_support():
    assert TILTED.prob(lambda v: v[0] / v[1] < 0.5) == pytest.approx(5 / 24, rel=1e-10)
