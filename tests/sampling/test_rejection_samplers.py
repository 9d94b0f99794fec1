import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from tests.fit import DRAWS, assert_fits, assert_frequencies, assert_mean

lam = sp.Symbol("lambda", positive=True)
BELL = Density(lambda x: exp(-(x**2) / 2))


def tail(a):
    return Density(lambda x: exp(-(x**2) / 2), (a, inf))


def assert_rate(run, rate):
    assert_mean(run.trials, 1 / rate)
    assert run.proposals == run.trials.sum()
    assert run.acceptance_rate == len(run.trials) / run.proposals


@pytest.mark.parametrize(
    ("law", "cdf", "rate"),
    [
        (Rejection(Gamma(3), Exponential(lam)), stats.gamma(3).cdf, 2 * math.e**2 / 27),
        (Rejection(BELL, Cauchy()), stats.norm.cdf, 0.657745),
        (Rejection(Normal(), Cauchy()), stats.norm.cdf, 0.657745),
        (Rejection(Normal(), Laplace(rate=lam)), stats.norm.cdf, 0.760173),
        (Rejection(Normal(), Laplace(rate=0.5)), stats.norm.cdf, 0.553023),
        (Rejection(tail(1), Normal()), stats.truncnorm(1, inf).cdf, 0.158655),
        (Rejection(Beta(2, 4), Uniform(), constant=3), stats.beta(2, 4).cdf, 1 / 3),
        (Rejection(Beta(2, 4), Uniform(), 135 / 64), stats.beta(2, 4).cdf, 64 / 135),
        (RatioOfUniforms(BELL), stats.norm.cdf, math.sqrt(math.pi * math.e) / 4),
        (RatioOfUniforms(Density(lambda x: 1 / (1 + x**2))), stats.cauchy.cdf, math.pi / 4),
        (RatioOfUniforms(Exponential()), stats.expon.cdf, math.e / 4),
    ],
)
def test_draws_fit_and_accept_at_the_derived_rate(law, cdf, rate):
    run = law.compile().run(DRAWS, rng=1)
    assert_fits(run.draws, cdf)
    assert_rate(run, rate)
    np.testing.assert_array_equal(run.draws, law.sample(DRAWS, rng=1))


def test_trials_are_geometric():
    trials = Rejection(Normal(), Cauchy()).compile().run(DRAWS, rng=1).trials
    assert_frequencies(trials, stats.geom(0.657745).pmf)


def test_a_discrete_target():
    run = Rejection(Poisson(3.5), Geometric(lam, counts="failures")).compile().run(DRAWS, rng=1)
    assert run.draws.dtype == np.int64
    assert_frequencies(run.draws, stats.poisson(3.5).pmf)
    assert_rate(run, 1 / 2.30483746836938)


def test_a_target_whose_density_overflows():
    law = Rejection(Density(lambda x: 2000 - x**2 / 2, log=True), Laplace())
    assert_fits(law.sample(DRAWS, rng=1), stats.norm.cdf)


def test_the_ring():
    ring = Density(lambda x, y: exp(-((sqrt(x**2 + y**2) - 1) ** 2) / 0.02 - (y - 1) ** 2 / 2))
    run = Rejection(ring, MultivariateNormal([0, 0], np.eye(2))).compile().run(100_000, rng=1)
    assert_rate(run, 0.089265)
    assert_mean(run.draws[:, 1], 0.405895)


def test_the_disc_needs_no_test_uniform():
    disc = Density(lambda x, y: x**2 + y**2 <= 1, [(-1, 1), (-1, 1)])
    law = Rejection(disc, Joint(x=Uniform(-1, 1), y=Uniform(-1, 1)))
    run = law.compile(uniforms_only=True).run(DRAWS, rng=1)
    assert run.uniforms == 2 * run.proposals
    assert_rate(run, math.pi / 4)
    assert_fits((run.draws**2).sum(axis=1), stats.uniform.cdf)


def test_the_cost_of_dimension():
    target, wider = (MultivariateNormal([0] * 4, v * np.eye(4)) for v in (1, 2.25))
    run = Rejection(target, wider).compile().run(100_000, rng=1)
    assert_rate(run, 1.5**-4)
    assert_fits((run.draws**2).sum(axis=1), stats.chi2(4).cdf)


def test_drawn_parameters_share_one_symbolic_bound():
    law = Joint(m=Normal(), x=lambda m: Rejection(Normal(m, 1), Laplace(m, 1)))
    draws = law.sample(DRAWS, rng=1)
    assert_fits(draws["x"] - draws["m"], stats.norm.cdf)


def test_a_constant_that_is_too_small_is_refused_with_a_point():
    with pytest.raises(ParameterError, match=r"too small.*x = 0\.25"):
        Rejection(Beta(2, 4), Uniform(), constant=2.109).sample(10, rng=1)


def test_an_unbounded_ratio_is_refused():
    with pytest.raises(UnboundedRatioError):
        Rejection(Cauchy(), Normal()).sample(10, rng=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_estimated_bound_is_checked_against_every_proposal():
    smooth = Density(lambda x: math.exp(-x * x / 2))
    assert_fits(Rejection(smooth, Cauchy()).sample(20_000, rng=1), stats.norm.cdf)

    def spiked(place):
        return Rejection(
            Density(lambda x: 2 - x + 50 * (math.fabs(x - place) < 1e-13), (0, 1)), Uniform()
        )

    # One seed makes the same proposals, so this spike is hit, though no search would find it.
    proposed = spiked(-1).sample(100, rng=1)[0]
    with pytest.raises(AccuracyError, match="too small"):
        spiked(proposed).sample(100, rng=1)


def test_a_hopeless_loop_stops_with_the_acceptance_seen():
    with pytest.raises(LimitError, match="accepted 0 of"):
        Rejection(tail(10), Normal()).sample(1000, rng=1)
