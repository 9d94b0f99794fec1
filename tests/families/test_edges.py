"""The edge cases that the base classes handle for every family."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from distalg import *
from tests.families.cases import DEGENERATE, EXTREME, LAWS, each

AT_POINTS = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf")
QUESTIONS = (*AT_POINTS, "ppf", "isf")
DISCRETE = [law for law in LAWS + EXTREME if law._discrete]


@each("law", LAWS)
def test_infinite_and_missing_points(law):
    x = np.array([-np.inf, np.inf, np.nan])
    for question, ends in {"pdf": (0, 0), "pmf": (0, 0), "cdf": (0, 1), "sf": (1, 0)}.items():
        assert_array_equal(law._evaluate(question, x), [*ends, np.nan])
        assert_array_equal(np.exp(law._evaluate(f"log{question}", x)), [*ends, np.nan])


@each("law", LAWS)
def test_levels_at_and_past_the_ends(law):
    low, high = law.support()
    q = np.array([0, 1, -0.1, 1.1, np.nan])
    assert_array_equal(law._evaluate("ppf", q), [low, high, np.nan, np.nan, np.nan])
    assert_array_equal(law._evaluate("isf", q), [high, low, np.nan, np.nan, np.nan])


@each("law", LAWS + EXTREME)
def test_every_float_has_an_answer(law):
    sizes = np.array([5e-324, 1e-300, 1e-160, 1e-20, 0.5, 1, 3, 1e20, 1e160, 1e300, 1.7e308])
    x = np.concatenate([-sizes[::-1], [0], sizes])
    answers = {question: law._evaluate(question, x) for question in AT_POINTS}
    assert not any(np.isnan(answer).any() for answer in answers.values())
    assert_allclose(answers["cdf"] + answers["sf"], 1, rtol=1e-12)
    assert (np.diff(answers["cdf"]) >= 0).all()
    assert not answers["pdf" if law._discrete else "pmf"].any()


@each("law", [law for law in LAWS if law._arguments])
def test_array_parameters_broadcast(law):
    others = [
        other for other in LAWS + EXTREME + [case[0] for case in DEGENERATE] if is_like(other, law)
    ]
    columns = np.array([[float(value) for value in other._arguments] for other in others]).T
    x = np.array([[0], [0.3], [1], [4]])
    for question in QUESTIONS:
        expected = np.hstack([other._evaluate(question, x) for other in others])
        assert_allclose(law._evaluate(question, x, *columns), expected, rtol=1e-9, atol=1e-11)


def is_like(first, second):
    return (
        type(first) is type(second)
        and len(first._arguments) == len(second._arguments)
        and getattr(first, "counts", None) == getattr(second, "counts", None)
        and first != Geometric(0.999999999999)  # Its own 1 - p is exact, and a float's is not.
    )


def test_invalid_array_parameters_give_nan():
    assert_array_equal(Uniform()._evaluate("pdf", 0.5, 0.0, np.array([2, -1])), [0.5, np.nan])
    assert_array_equal(Normal()._evaluate("cdf", 0.0, 0.0, np.array([1, 0])), [0.5, np.nan])


@each("law", DISCRETE)
def test_quantiles_are_right_at_the_jumps(law):
    k = np.unique(law.ppf([1e-9, 0.01, 0.2, 0.5, 0.8, 0.99]))
    for inverse, tail in ((law.ppf, law.cdf), (law.isf, law.sf)):
        # Near 1 a tail may round to the same float at neighbouring points.
        distinct = k[(tail(k) < 1) & (tail(k) != tail(k - 1))]
        assert_array_equal(inverse(tail(distinct)), distinct)
    assert not law.pmf(k[k < 1e9] + 0.25).any()


@pytest.mark.parametrize(
    "law, q, k",
    [
        (DiscreteUniform(1, 6), 0.5, 3),
        (DiscreteUniform(1, 10), 0.3, 3),
        (Bernoulli(0.9), 0.1, 0),
        (Geometric(0.1), 0.19, 2),
        (Geometric(0.9), 0.999, 3),
        (Binomial(2, 0.1), 0.81, 0),
        (Binomial(101, 0.5), 0.5, 50),
        (Hypergeometric(10, 5, 3), 0.5, 1),
        (BetaBinomial(8, 1, 1), 1 / 3, 2),
        (Categorical([0.1, 0.7, 0.2]), 0.8, 1),
        (Categorical([0.001] * 1000), 0.007, 6),
        (Empirical(range(1000)), 0.007, 6),
    ],
)
def test_a_typed_level_meets_its_jump(law, q, k):
    assert law.ppf(q) == k
    assert law.ppf(q + 1e-12) == k + 1
    assert law.isf(float(1 - Fraction(q).limit_denominator(1000))) == k


@each("law, value", DEGENERATE)
def test_degenerate_parameters(law, value):
    assert law.support() == (value, value)
    x = np.array([value - 1, value, value + 1])
    assert_array_equal(law.pmf(x), [0, 1, 0])
    assert_array_equal(law.cdf(x), [0, 1, 1])
    assert_array_equal(law.logsf(x), [0, -np.inf, -np.inf])
    assert_array_equal(law.ppf([0, 0.3, 1]), value)
    assert (law.mean(), law.var(), law.moment(2)) == (value, 0, value**2)
    assert math.isnan(law.skewness())
    assert law.exact.pmf(value) == 1


@pytest.mark.parametrize(
    "law, height",
    [
        (Gamma(0.5), math.inf),
        (Gamma(1, 2), 2),
        (Gamma(50), 0),
        (Beta(1, 40), 40),
        (Chi(1), math.sqrt(2 / math.pi)),
        (F(2, 7), 1),
        (Weibull(1, 4), 0.25),
        (LogNormal(), 0),
        (InverseGamma(2), 0),
    ],
)
def test_the_density_at_zero_is_its_limit(law, height):
    assert law._evaluate("pdf", 0.0) == pytest.approx(height)


def test_a_typed_chance_has_an_exact_complement():
    assert Bernoulli(0.999999999999).pmf(0) == 1e-12
    assert Binomial(3, 1 - Fraction(1, 10**30)).pmf(2) == pytest.approx(3e-30, rel=1e-12, abs=0)


def test_parameters_that_floats_cannot_hold_are_refused():
    tiny = Fraction(1, 10**400)
    for law in (Normal(0, tiny), Uniform(1, 1 + tiny), Uniform(-1e308, 1e308)):
        with pytest.raises(AccuracyError, match="Rescale"):
            law.cdf(0)


def test_a_high_moment():
    # The long right tail of the Gumbel law is exponential, and decides the moment.
    assert Gumbel().moment(60) == pytest.approx(math.factorial(60), rel=1e-12)
