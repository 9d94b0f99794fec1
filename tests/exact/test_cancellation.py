"""Constants whose terms cancel past the hundred digits at which SymPy gives up."""

import math

import pytest
import sympy as sp
from scipy import special

from distalg import *

NEAR_ONE = sp.erf(20)
GAP, TINY = 1 - NEAR_ONE, special.erfc(20)
ONE = sp.sin(1) ** 2 + sp.cos(1) ** 2


@pytest.mark.parametrize(
    ("number", "value"),
    [
        (GAP, TINY),
        (sp.log(NEAR_ONE), -TINY),
        (1 / sp.log(NEAR_ONE), -1 / TINY),
        (1 + sp.log(NEAR_ONE) * 10**175, 1 - TINY * 1e175),
        (sp.erf(GAP), 2 * TINY / math.sqrt(math.pi)),
        (sp.gamma(GAP), 1 / TINY),
        (sp.LambertW(GAP), TINY),
        (sp.acos(sp.erf(7)), math.sqrt(2 * special.erfc(7))),
        (sp.log(sp.erf(7)), -special.erfc(7)),
    ],
)
def test_a_scale_keeps_its_value_and_sign(number, value):
    law = number * Exponential()
    assert law.mean() == pytest.approx(value, rel=1e-12, abs=0)
    assert law.simplify().mean() == pytest.approx(value, rel=1e-12, abs=0)
    assert law.exact.cdf(0) == int(value < 0)


def test_a_tiny_scale_of_a_sum_is_not_zero():
    assert (GAP * (Exponential(1) + Uniform())).exact.cdf(0) == 0


def test_a_true_zero_is_proved():
    assert ((ONE - 1) * (Exponential(1) + Uniform())).exact.cdf(0) == 1


def test_a_sign_that_no_precision_shows_is_not_guessed():
    with pytest.raises(NoClosedFormError):
        ((1 - sp.erf(100)) * (Exponential(1) + Uniform())).exact.cdf(0)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Normal(0, -GAP),
        lambda: Bernoulli(1 + GAP),
        lambda: Uniform(1, NEAR_ONE),
        lambda: Truncated(Normal(), 1, NEAR_ONE),
        lambda: Density(lambda x: x, (1, NEAR_ONE)),
    ],
)
def test_a_parameter_just_outside_its_domain_is_refused(build):
    with pytest.raises(ParameterError):
        build()


def test_probabilities_and_covariances_keep_their_digits():
    pair = Joint(a=Bernoulli(GAP), b=Bernoulli(0.5))
    assert pair.prob(lambda a, b: a + b == 2) == pytest.approx(TINY / 2, rel=1e-12, abs=0)
    assert Bernoulli(NEAR_ONE).var() == pytest.approx(TINY, rel=1e-12, abs=0)
    assert Bernoulli(sp.zeta(1001) - 1).mean() == pytest.approx(2.0**-1001, rel=1e-12, abs=0)
    narrow = MultivariateNormal([0, 0], [[1, NEAR_ONE], [NEAR_ONE, 1]])
    assert narrow.logpdf([0, 0]) == pytest.approx(-math.log(2 * math.pi * math.sqrt(2 * TINY)))


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        (Bernoulli(GAP), Bernoulli(sp.erfc(20)), "proved"),
        (Normal(ONE, 1), Normal(1, 1), "proved"),
        (Bernoulli(GAP), Bernoulli(0), "refuted"),
        (GAP * Normal(), Constant(0), "refuted"),
    ],
)
def test_equivalence(first, second, status):
    assert equivalent(first, second).status == status


def test_a_tail_that_is_lighter_by_a_hair_is_unbounded():
    rate = 1 + sp.log(NEAR_ONE)
    assert rejection_bound(Exponential(1), Exponential(rate)).constant == 1 / rate
    with pytest.raises(UnboundedRatioError):
        rejection_bound(Exponential(rate), Exponential(1))
