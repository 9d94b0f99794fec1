"""&, |, ^ and ~ are logic on values that are 0 or 1, and slips on others."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *

DIE, COIN = DiscreteUniform(1, 6), Bernoulli(0.25)
PAIR = Joint(a=Bernoulli(0.25), b=Bernoulli(0.125))
VECTOR = MultivariateNormal([0, 0], [[1, 0], [0, 1]])


@pytest.mark.parametrize(
    ("build", "cure"),
    [
        (lambda: Normal() ^ 2, r"\*\*"),
        (lambda: 2 ^ DIE, r"\*\*"),
        (lambda: COIN ^ 2, r"\*\*"),
        (lambda: VECTOR ^ 2, r"\*\*"),
        (lambda: Normal(sp.Symbol("mu"), 1) ^ 1, r"\*\*"),
        (lambda: Exponential(1) | (Exponential(1) > 2), "given"),
        (lambda: Poisson(0.001) | COIN, "given"),
        (lambda: DIE & 1, "lambda k"),
        (lambda: np.bitwise_and(DIE, 1), "lambda k"),
        (lambda: np.int64(1) & DIE, "lambda k"),
        (lambda: ~Normal(), "-x"),
        (lambda: np.invert(DIE), "-x"),
        (lambda: Normal().map(lambda x: x ^ 2), r"\*\*"),
        (lambda: VECTOR.map(lambda v: (v ^ 2).sum()), r"\*\*"),
        (lambda: Density(lambda x: 1 - x ^ 2, (0, 1)), r"\*\*"),
        (lambda: Joint(x=Normal(), y=Conditional(lambda x: Normal(x ^ 2, 1))), r"\*\*"),
        (lambda: Normal().map(lambda x: x | (x > 2)), "given"),
        (lambda: Normal().map(lambda x: x | COIN), "given"),
        (lambda: Normal().prob(lambda x: x > 1 & x < 3), "brackets"),
        (lambda: COIN.map(lambda b: ~b * {0: 1, 1: 5}[b]), "b == 0"),
        (lambda: Joint(b=COIN, x=Normal()).map(lambda b, x: ~b * math.sin(x)), "b == 0"),
    ],
)
def test_a_slip_is_refused_with_its_cure(build, cure):
    with pytest.raises(ParameterError, match=cure):
        build()


@pytest.mark.parametrize(
    ("build", "mean"),
    [
        (lambda: ~COIN, 0.75),
        (lambda: COIN ^ 1, 0.75),
        (lambda: True & COIN, 0.25),
        (lambda: (1 - COIN) | (Normal() > 0), 0.875),
        (lambda: ~Bernoulli(Beta(1, 3)), 0.75),
        (lambda: ~(Poisson(1) % 2), (1 + math.exp(-2)) / 2),
        (lambda: ~minimum(Poisson(1), 1), math.exp(-1)),
        (lambda: np.logical_and(DIE - 1, 2), 5 / 6),
        (lambda: np.logical_not(Poisson(1)), math.exp(-1)),
        (lambda: COIN.map(lambda b: ~b), 0.75),
        (lambda: Conditional(lambda b: Normal(~b, 1))(COIN), 0.75),
        (lambda: COIN.map(lambda b: Normal().map(lambda x: where(~b, x + 4, x))), 3),
        (lambda: COIN.map(lambda b: b | Bernoulli(0.5)), 0.625),
        (lambda: PAIR.map(lambda a, b: a & ~b), 7 / 32),
        (lambda: PAIR.map(lambda a, b: (a & b) | (~a & ~b)), 22 / 32),
        (lambda: PAIR.map(lambda a, b: a ^ b), 10 / 32),
        (lambda: Joint(b=COIN, k=DIE).map(lambda b, k: ~b * [0, 6][k % 2]), 2.25),
        (lambda: Normal().map(lambda x: ~(x > 1) & (x > 0)), stats.norm.cdf(1) - 0.5),
        (lambda: DIE.map(lambda k: k & 1), 0.5),
        (lambda: DIE.map(lambda k: k ^ 2), 3.5),
        (lambda: DIE.map(lambda k: k | (k > 2)), 23 / 6),
        (lambda: DIE.map(lambda k: ~k), -4.5),
        (lambda: DIE.map(lambda k: k & ~1), 3),
        (lambda: DIE.map(lambda k: (k % 2) & (k > 2)), 1 / 3),
        (lambda: DIE.map(lambda k: int(k) ^ 8), 11.5),
        (lambda: Joint(j=DIE, k=DIE).map(lambda j, k: (j ^ k) == 0), 1 / 6),
    ],
)
def test_logic_on_truth_values_and_bits_in_a_lambda(build, mean):
    assert build().mean() == pytest.approx(mean, rel=1e-9)


def test_an_untraced_condition_is_a_truth_value():
    with pytest.warns(SlowPathWarning):
        event = Uniform(0, 4).map(lambda x: math.sqrt(x) > 1)
    assert (~event).sample(10_000, rng=1).mean() == pytest.approx(0.25, abs=0.02)


def test_numpys_logical_functions_print_as_source():
    law = np.logical_or(DIE - 1, COIN)
    assert eval(repr(law)) == law
