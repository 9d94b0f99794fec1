"""Each kind of node, run as written, against SciPy or a closed form."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from tests.fit import DRAWS, assert_fits, assert_frequencies, assert_mean


def draws(law, size=DRAWS):
    return law.compile(rewrite=False).sample(size, rng=1)


def die():
    return DiscreteUniform(1, 6)


def mixed(*parts):
    return lambda x: sum(weight * law.cdf(x) for weight, law in parts)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (3 - 2 * (Normal() + Normal(1, 2)) / 4, stats.norm(2.5, 5**0.5 / 2).cdf),
        (Affine(Exponential(2), -3, 1), lambda x: stats.expon(0, 1.5).sf(1 - x)),
        (Exponential(2).sum(10), stats.gamma(10, scale=0.5).cdf),
        (Exponential(2).sum(Geometric(0.25)), stats.expon(scale=2).cdf),
        (Normal() / Normal(), stats.cauchy.cdf),
        (Normal().map(lambda z: z * z), stats.chi2(1).cdf),
        (Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: u / (u + v)), stats.beta(2, 3).cdf),
        (Normal(1, 2 / sqrt(Gamma(2.5, 2.5))), stats.t(5, 1, 2).cdf),
        (Normal(Normal(2, 3), 4), stats.norm(2, 5).cdf),
        (Uniform().map(Gamma(3).ppf), stats.gamma(3).cdf),
        (
            Gamma(3).map(lambda a: Gamma(3, a).cdf(1)),
            lambda p: stats.gamma(3).cdf(stats.gamma(3).ppf(p)),
        ),
        (OrderStatistic(Uniform(), 2, 5), stats.beta(2, 4).cdf),
        (OrderStatistic(Uniform(), 4, 5), stats.beta(4, 2).cdf),
        (OrderStatistic(Uniform(), 80, 101), stats.beta(80, 22).cdf),
        (OrderStatistic(Uniform(), 1, 1 + Bernoulli(0.5)), lambda x: (3 * x - x**2) / 2),
        (
            Mixture([Normal(-2, 0.5), Normal(), Normal(4, 0.5)], [1, 3, 1]),
            mixed((0.2, stats.norm(-2, 0.5)), (0.6, stats.norm()), (0.2, stats.norm(4, 0.5))),
        ),
        (
            Mixture([Uniform(), Mixture([Exponential(), Normal(3)])]),
            mixed((0.5, stats.uniform()), (0.25, stats.expon()), (0.25, stats.norm(3))),
        ),
        (
            Mixture([Uniform(i, i + 1) if i % 2 else i + Beta(1, 1) for i in range(12)]),
            stats.uniform(0, 12).cdf,
        ),
        (
            Beta(1, 3).map(lambda p: Mixture([Uniform(), Exponential()], [p, 1 - p])),
            mixed((0.25, stats.uniform()), (0.75, stats.expon())),
        ),
    ],
)
def test_continuous_constructions(law, cdf):
    assert_fits(draws(law), cdf)


@pytest.mark.parametrize(
    ("law", "pmf"),
    [
        (die() + die(), lambda k: (6 - abs(k - 7)) / 36),
        (Poisson(Gamma(2, 1)), stats.nbinom(2, 0.5).pmf),
        (Binomial(Poisson(3), 0.5), stats.poisson(1.5).pmf),
        (Bernoulli(0.5).sum(Poisson(3)), stats.poisson(1.5).pmf),
        (Beta(2, 3).map(lambda p: Bernoulli(p).sum(6)), stats.betabinom(6, 2, 3).pmf),
        (floor(Exponential(0.5)), stats.geom(1 - np.exp(-0.5), -1).pmf),
        (die() > die(), stats.bernoulli(15 / 36).pmf),
    ],
)
def test_integer_constructions(law, pmf):
    sample = draws(law)
    assert sample.dtype == np.int64
    assert_frequencies(sample, pmf)


@pytest.mark.parametrize(
    ("event", "chance"),
    [
        (0.1 * die() <= 0.3, 1 / 2),
        (0.1 * die() + 0.2 * die() == 0.9, 3 / 36),
        ((0.1 * die()).sum(3) == 0.6, 10 / 216),
        (0.1 * die() // 0.1 == 3, 1 / 6),
        (0.1 * die() % 0.3 == 0, 1 / 3),
        (sqrt(die()) * sqrt(die()) == 2, 3 / 36),
        (3 * Mixture([0.1 * die(), Uniform(5, 6)]) <= 0.9, 1 / 4),
        (die().map(lambda k: k / 49 * 49 >= 1), 1),
    ],
)
def test_comparisons_on_a_lattice_are_exact(event, chance):
    assert_mean(draws(event, 100_000), chance)


def test_integers_never_wrap_around():
    sample = draws(10 ** Poisson(15), 10_000)
    assert sample.max() > 1e25
    assert_frequencies(np.rint(np.log10(sample)), stats.poisson(15).pmf)
    with pytest.raises(LimitError, match=r"2\*\*53"):
        draws(3 ** Poisson(40) % 2, 100)


def test_a_mixture_draws_only_from_the_component_chosen():
    # Each component is invalid wherever it is not chosen.
    law = Normal().map(lambda x: Mixture([Exponential(x), Poisson(-x)], [x > 0, x <= 0]))
    assert (draws(law, 10_000) >= 0).all()


def test_equal_arithmetic_is_shared_but_draws_never_are():
    plan = Joint(x=Normal(), a=lambda x: exp(x) + Uniform(), b=lambda x: exp(x) * Uniform())
    text = str(plan.compile(rewrite=False))
    assert (text.count("exp("), text.count("uniform(")) == (1, 2)


def test_affine_steps_fuse_with_the_draw():
    plan = Affine(2 * Normal() + 1, 3, -1).compile(rewrite=False)
    assert str(plan) == "x = normal(mu=2, sigma=6)\nreturn x"


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (Normal(0, Normal()), "sigma must be positive and finite, but was drawn as -"),
        (Normal(0, Poisson(1)), "sigma must be positive"),
        (Binomial(Gamma(3), 0.5), "n must be a non-negative integer"),
        (Bernoulli(Exponential()), "p must be a probability"),
        (Uniform(Normal(), 0), "low < high"),
        (Uniform().sum(Skellam(1, 1)), "n must be a non-negative integer"),
        (log(Normal()) > 0, "undefined"),
        (Normal().map(lambda x: where(sqrt(x) > 1, 1, 0)), "undefined"),
        (1 / Poisson(1), "undefined"),
        (exp(Laplace(0, 1000)) - exp(Laplace(0, 1000)), "undefined"),
        (Normal(sp.Symbol("m")), "free symbol m"),
    ],
)
@pytest.mark.parametrize("rewrite", [True, False])
def test_a_draw_that_has_no_meaning_is_refused(law, cause, rewrite):
    with pytest.raises(ParameterError, match=cause):
        law.compile(rewrite=rewrite).sample(1000, rng=1)


def test_a_branch_that_is_not_taken_may_be_undefined():
    assert_mean(draws(Normal().map(lambda x: x > 0 and log(x) > 0)), stats.norm.sf(1))
    assert np.isfinite(draws(Poisson(1).map(lambda k: 1 / k if k else 0))).all()
