"""Faults that are put into the integration are caught by draws, and right answers are not."""

import numpy as np
import pytest

from distalg import *
from distalg.numeric import cache, measure_builder
from distalg.numeric.latent import marginals, nesting, outlines, reduction
from distalg.numeric.operations import sums
from distalg.questions import by_measure


@pytest.fixture(autouse=True)
def forget_answers():
    cache.shared_answers.cache_clear()
    yield
    cache.shared_answers.cache_clear()


def corner():
    return Marginal(Joint(x=Uniform(), y=Uniform()).given(lambda x, y: x + y < 0.5), "x")


def caught():
    return pytest.raises(AccuracyError, match="second method")


@pytest.mark.parametrize("question", ["cdf", "sf", "logcdf", "ppf"])
def test_a_lost_region_shows_in_the_tails(monkeypatch, question):
    holds = nesting.NestedIntegral._holds

    def partly(self, point):
        x = next(v.symbol for v in self.variables)
        return holds(self, point) & (point[x].total > 0.125)

    monkeypatch.setattr(nesting.NestedIntegral, "_holds", partly)
    with caught():
        getattr(corner(), question)(0.2)


@pytest.mark.parametrize("wrong", [-np.inf, np.inf, 2.0])
def test_a_density_must_be_the_slope_of_the_cdf(monkeypatch, wrong):
    direct = marginals.LatentDensity._direct
    faulty = lambda part, x, d, upper: wrong + 0 * x if upper is None else direct(part, x, d, upper)
    monkeypatch.setattr(marginals.LatentDensity, "_direct", faulty)
    with caught():
        corner().pdf(0.25)


def test_draws_must_lie_in_the_support(monkeypatch):
    monkeypatch.setattr(outlines, "range_of", lambda *args, **kwargs: (0.0, 0.4))
    with caught():
        corner().support()


def test_masses_must_match_the_draws(monkeypatch):
    monkeypatch.setattr(marginals.LatentIntegers, "log_mass", lambda _, k: np.log(0.01) + 0 * k)
    with caught():
        Poisson(LogNormal()).pmf(1)


def test_a_fit_is_checked_beyond_the_points_that_were_asked(monkeypatch):
    add = sums.add_all
    moved = lambda *args: add(*args).moved(measure_builder._ONE, measure_builder._ONE)
    monkeypatch.setattr(sums, "add_all", moved)
    with caught():
        (Normal() + Uniform()).sf(8)


def test_a_mean_must_hold_what_the_draws_show(monkeypatch):
    shares = reduction.Reduction.shares
    halved = lambda *args: tuple(share - np.log(2) for share in shares(*args))
    monkeypatch.setattr(reduction.Reduction, "shares", halved)
    with caught():
        Joint(x=Uniform(), y=Uniform()).map(lambda x, y: exp(x * y) + log(1 + x + y * y)).mean()


@pytest.mark.parametrize(
    "law", [Normal(), Mixture([Normal(), Gamma(2)]), Poisson(2) + Binomial(3, 0.5)], ids=str
)
def test_formulas_and_tables_take_no_draws(monkeypatch, law):
    monkeypatch.setattr(by_measure, "trial_draws", pytest.fail)
    assert 0 < law.cdf(1) < 1


def test_a_law_that_is_dear_to_sample_gets_fewer_draws_or_none():
    assert len(by_measure.trial_draws(corner())) == 4096
    assert 0 < len(by_measure.trial_draws(Uniform().sum(2000))) < 4096
    assert len(by_measure.trial_draws(Truncated(Normal() + Uniform(), 9))) == 0


def test_draws_that_have_rounded_raise_no_alarm():
    law = 1e35 * (1 - np.tanh(Normal(40, 1))) + Uniform(0, 1e-30)
    assert law.cdf(2e35 * np.exp(-80)) == pytest.approx(0.5, rel=1e-10)
