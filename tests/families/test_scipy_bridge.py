"""`from_scipy` and `to_scipy`."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

from distalg import *
from tests.families.cases import DEGENERATE, ORDINARY, each

LEVELS = np.array([0.03, 0.41, 0.93])


@each("law, theirs", ORDINARY)
def test_a_family_converts_both_ways(law, theirs):
    if law._table() is None:
        assert from_scipy(theirs) == law
        assert from_scipy(law.to_scipy()) == law
        assert law.to_scipy().dist.name == theirs.dist.name
    x = theirs.ppf(LEVELS)
    assert_allclose(from_scipy(theirs).cdf(x), theirs.cdf(x))
    assert_allclose(law.to_scipy().cdf(x), theirs.cdf(x))


@each("law, value", DEGENERATE)
def test_a_degenerate_law_converts(law, value):
    assert law.to_scipy().pmf(value) == 1
    assert law.to_scipy().mean() == value


@pytest.mark.parametrize(
    "theirs",
    [
        stats.gamma(2, 1, 3),
        stats.beta(a=2, b=3, loc=-1, scale=4),
        stats.expon(5),
        stats.poisson(3, loc=2),
        stats.randint(0, 5, loc=0.5),
        stats.rv_discrete(values=([0.5, 2], [0.25, 0.75]))(loc=1),
        stats.t(math.inf),
        stats.skewnorm(4, 1, 2),
        stats.genextreme(0.2),
        stats.logser(0.6),
        stats.dlaplace(0.8, loc=0.5),
        stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)(),
    ],
)
def test_frozen_distributions(theirs):
    law, x = from_scipy(theirs), theirs.ppf(LEVELS)
    assert_allclose(law.ppf(LEVELS), x)
    assert_allclose(law.sf(x), theirs.sf(x))
    assert_allclose([law.mean(), law.var()], theirs.stats())
    assert law == from_scipy(theirs) == pickle.loads(pickle.dumps(law))
    draws = law.sample(40_000, rng=1)
    assert abs(draws.mean() - theirs.mean()) < 5 * theirs.std() / 200  # False alarms: 6e-7.


def test_new_style_distributions():
    assert from_scipy(stats.Normal()) == Normal()
    assert from_scipy(stats.Normal(mu=1, sigma=0.3)) == Normal(1, 0.3)
    assert from_scipy(stats.Uniform(a=1, b=2)) == Uniform(1, 2)
    for theirs, same in (
        (stats.make_distribution(stats.gamma)(a=3), Gamma(3)),
        (2 * stats.Normal() + 1, Normal(1, 2)),
        (stats.exp(stats.Normal()), LogNormal()),
        (stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=2)]), Uniform(0, 2)),
    ):
        law, x = from_scipy(theirs), same.ppf(LEVELS)
        assert_allclose([law.pdf(x), law.sf(x), law.ppf(LEVELS)], [same.pdf(x), same.sf(x), x])
        assert_allclose([law.mean(), law.var()], [same.mean(), same.var()])
        assert stats.kstest(law.sample(2000, rng=2), same.cdf).pvalue > 1e-6


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_new_style_discrete_distributions():
    assert from_scipy(stats.Binomial(n=5, p=0.3)) == Binomial(5, 0.3)
    law, x = from_scipy(stats.make_distribution(stats.poisson)(mu=3)), [0, 1.5, 4]
    assert_allclose([law.pmf(x), law.cdf(x)], [Poisson(3).pmf(x), Poisson(3).cdf(x)])
    assert law.sample(5, rng=1).dtype.kind == "i"


def test_a_wrapped_law_composes():
    law = from_scipy(stats.skewnorm(4))
    assert repr(law) == "from_scipy(scipy.stats.skewnorm(4))"
    assert law != from_scipy(stats.skewnorm(3))
    assert (law + Normal(1)).mean() == pytest.approx(stats.skewnorm(4).mean() + 1)
    assert np.array_equal(*[(law + Normal()).sample(300_000, 1, workers=n) for n in (1, 2)])
    with pytest.raises(NoClosedFormError):
        law.exact.pdf(0)


def test_moments_that_a_wrapped_law_lacks():
    assert from_scipy(stats.levy()).mean() == math.inf
    assert from_scipy(stats.levy_l()).mean() == -math.inf
    assert math.isnan(from_scipy(stats.skewcauchy(0.3)).mean())
    assert from_scipy(stats.fisk(2.5)).moment(3) == math.inf
    assert from_scipy(stats.zipf(2.5)).var() == math.inf


def test_a_subclass_is_not_taken_for_its_namesake():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    assert from_scipy(Ramp(a=0, b=1, name="uniform")).cdf(0.5) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "convert, message",
    [
        (lambda: from_scipy(stats.gamma), "Freeze"),
        (lambda: from_scipy(stats.norm([0, 1])), "array"),
        (lambda: from_scipy(stats.skewnorm([0, 1])), "array"),
        (lambda: from_scipy(stats.norm(0, -1)), "scale"),
        (lambda: from_scipy(stats.fisk(-1)), "invalid"),
        (lambda: from_scipy(stats.multivariate_normal([0, 0])), "one variable"),
        (lambda: from_scipy(stats.Normal), "one variable"),
        (lambda: Normal(sp.Symbol("m")).to_scipy(), "free symbol"),
        (lambda: Joint(x=Normal(), y=Normal()).to_scipy(), "Marginal"),
    ],
)
def test_what_cannot_be_converted(convert, message):
    with pytest.raises(ParameterError, match=message):
        convert()


def test_a_composed_law_in_scipy():
    assert (Normal(0, 3) + Normal(0, 4)).to_scipy().dist.name == "norm"
    law = Mixture([Normal(), Normal(3, 2)])
    theirs = pickle.loads(pickle.dumps(law.to_scipy()))
    assert theirs.pdf(1) == pytest.approx((stats.norm.pdf(1) + stats.norm.pdf(1, 3, 2)) / 2)
    assert_allclose(theirs.stats(), [1.5, 4.75])
    draws = theirs.rvs(size=500, random_state=1)
    assert stats.kstest(draws, law.cdf).pvalue > 1e-6
    assert stats.probplot(draws, dist=law)[1][2] > 0.99
    assert from_scipy(theirs) == law


def test_point_masses_in_scipy():
    halves = (Poisson(3) / 2).to_scipy()
    assert halves.pmf(1.5) == pytest.approx(stats.poisson.pmf(3, 3))
    assert halves.expect(lambda x: x * x) == pytest.approx(3)
    assert set(halves.rvs(size=100, random_state=1) % 1) == {0, 0.5}
    assert Mixture([Constant(0), Exponential()]).to_scipy().cdf(0) == 0.5


def test_a_circular_law_is_one_turn():
    law = from_scipy(stats.vonmises(2, loc=1))
    assert law.support() == pytest.approx((1 - math.pi, 1 + math.pi))
    assert law.pdf(1 + 2 * math.pi) == 0
    assert stats.kstest(law.sample(2000, rng=1), law.cdf).pvalue > 1e-6
