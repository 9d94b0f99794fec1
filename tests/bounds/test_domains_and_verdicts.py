"""Negative bases and edges of domains, and that "negative" and "unbounded" are only said if so."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

from distalg import *

x = sp.Symbol("x", real=True)
SQUARE = Joint(x=Uniform(0, 1), y=Uniform(0, 1))


def alternating(k):
    return 1 / (2 + (1 / k - 1) ** k)


SUPREMA = {
    "negative base": lambda: (
        Density(alternating, (2, 9), discrete=True),
        DiscreteUniform(2, 9),
        8 * alternating(9),
    ),
    "base of either sign": lambda: (
        Density(lambda j, k: 3 - (j / 2) ** k, [(-2, 2), (1, 3)], discrete=True),
        Joint(j=DiscreteUniform(-2, 2), k=DiscreteUniform(1, 3)),
        60,
    ),
    "size of an imaginary root": lambda: (
        Density(1 + sp.Abs(sp.sqrt(x)), (-4, 1)),
        Uniform(-4, 1),
        15,
    ),
    "a difference whose first term is 0": lambda: (
        Density(lambda x: (floor(x) - 2 * exp(-x * cos(x))) ** 2, (0, 1.1)),
        Uniform(0, 1.1),
        4.4,
    ),
    "binomial of a negative number": lambda: (
        Density(sp.binomial(x - 3, 2) + 1, (0, 6), discrete=True),
        DiscreteUniform(0, 6),
        49,
    ),
    "two negative factors": lambda: (
        Density(lambda x, y: (x - 1) * (y - 1), [(0, 1), (0, 1)]),
        SQUARE,
        1,
    ),
    "minus a log": lambda: (
        Joint(x=Uniform(0, 1) * Uniform(0, 1), y=Uniform(0, 1)),
        Joint(x=Beta(0.5, 1), y=Uniform(0, 1)),
        4 / math.e,
    ),
    "endless waves": lambda: (Density(lambda x: sin(1 / x) ** 2, (0, 1)), Uniform(0, 1), 1),
    "Bessel of a negative order": lambda: (
        Density(sp.besseli(-0.25, x) * sp.exp(-2 * x), (1, math.inf)),
        Exponential(0.5),
        2 * special.iv(-0.25, 1) * math.exp(-1.5),
    ),
}


@pytest.mark.parametrize("name", SUPREMA)
def test_the_constant_is_the_supremum(name):
    target, proposal, supremum = SUPREMA[name]()
    bound = rejection_bound(target, proposal)
    assert bound.status != "estimated"
    assert 1 - 1e-14 <= bound.upper / supremum <= 1 + 1e-6


def test_draws_with_a_negative_base_have_the_law():
    target, values = Density(alternating, (2, 9), discrete=True), np.arange(2, 10)
    expected = 50_000 * alternating(values) / alternating(values).sum()
    for law in (target, Rejection(target, DiscreteUniform(2, 9))):
        counts = np.bincount(law.sample(50_000, rng=1).astype(int))[2:]
        assert stats.chisquare(counts, expected).pvalue > 1e-4


@pytest.mark.parametrize(
    "formula",
    [lambda x, y: (x - 1) * (y + 1), lambda x, y: -(x - 1) * (y - 1), lambda x, y: (x - y) * x],
)
def test_a_negative_formula_is_refused_with_a_point(formula):
    with pytest.raises(ParameterError, match=r"is negative at \(x, y\) = "):
        rejection_bound(Density(formula, [(0, 1), (0, 1)]), SQUARE)


@pytest.mark.parametrize(
    "formula", [2 + sp.sqrt(x), sp.Abs(sp.log(x - 0.5)), sp.Abs(sp.asin(2 * x)), 3 + x**x]
)
def test_a_part_that_is_not_real_is_refused(formula):
    with pytest.raises(ParameterError, match="not a real number"):
        rejection_bound(Density(formula, (-1, 1)), Uniform(-1, 1))


@pytest.mark.parametrize(
    "formula",
    [
        sp.sin(1 / x) ** 2 / x,
        sp.tan(2 * x) ** 2,
        1 / sp.Abs(sp.cos(x) - x),
        sp.Abs(2 + sp.gamma(-3 * x / 2 - 0.5)),
    ],
)
def test_growth_that_is_real_is_still_found(formula):
    with pytest.raises(UnboundedRatioError):
        rejection_bound(Density(formula, (0, 1)), Uniform(0, 1))


def test_a_search_that_finds_no_mass_does_not_say_that_there_is_none():
    with pytest.raises(AccuracyError, match="wherever it was looked at"):
        rejection_bound(Density(sp.expint(2, x), (1, 3)), Uniform(1, 3))


def test_a_formula_that_is_infinite_on_one_piece_is_not_called_zero():
    with pytest.raises(UnboundedRatioError):
        rejection_bound(Density(lambda x: 1 / floor(x), (0, 2)), Uniform(0, 2))
