"""Every sampling method also serves a law whose parameters are drawn."""

import numpy as np
import pytest
from scipy import stats

from distalg import *
from tests.fit import assert_fits, assert_mean

SIZE = 20_000


def table(s):
    return Marginal(JointTable([[s / 2, (1 - s) / 2], [0.25, 0.25]], x=[0, 1], y=[1, 2]), "y")


@pytest.mark.parametrize(
    "law_at, parameter, mean",
    [
        (
            lambda k: Rejection(Normal(0, 1 / (k + 1)), Cauchy(), constant=8) ** 2,
            Bernoulli(0.5),
            5 / 8,
        ),
        (lambda k: RatioOfUniforms(Normal(k)), Bernoulli(0.5), 0.5),
        (lambda s: Density(lambda x: exp(x - s), (-inf, s)), Uniform(), -0.5),
        (lambda n: Density(lambda k: k, (1, n), discrete=True), DiscreteUniform(2, 3), 2),
        (lambda s: Marginal(MultivariateNormal([0, s], [[1, s], [s, 1]]), 1), Uniform(), 0.5),
        (lambda s: Marginal(Affine(Dirichlet([1] * 4), np.eye(4), [s] * 4), 0), Uniform(), 0.75),
        (table, Uniform(), 1.5),
    ],
)
def test_the_mean_over_a_drawn_parameter(law_at, parameter, mean):
    assert_mean(Conditional(law_at)(parameter).compile(rewrite=False).sample(SIZE, 1), mean)


@pytest.mark.parametrize("side", [1, -1])
def test_a_range_whose_probability_underflows(side):
    low, high = sorted([side * 45, side * np.inf])
    model = Joint(m=Normal(), x=lambda m: Truncated(Normal(m), low, high))
    m, x = (side * column for column in model.sample(SIZE, 1).values())
    assert_fits(stats.norm.logsf(45 - m) - stats.norm.logsf(x - m), stats.expon.cdf)


@pytest.mark.parametrize(
    "law_at, cause",
    [
        (lambda s: RatioOfUniforms(Normal(s)), "a new bound for every draw"),
        (lambda s: Truncated(Poisson(s), 1.2, 1.5), "the range has probability 0"),
        (lambda s: MultivariateNormal([0, 0], [[1, s], [s, 1]]), "not positive semidefinite"),
    ],
)
def test_what_cannot_be_drawn_is_refused(law_at, cause):
    with pytest.raises(DistalgError, match=cause):
        Conditional(law_at)(Uniform(0, 2)).sample(100, 1)
