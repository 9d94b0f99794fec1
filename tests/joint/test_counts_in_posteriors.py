"""Bayes' rule where a boundary has some probability: counts, ties and flat functions."""

import numpy as np
import pytest
from scipy import integrate, stats

from distalg import *
from distalg.core.errors import LimitError

K = np.arange(60)
A, B = np.meshgrid(K, K)
PMF = stats.poisson.pmf(K, 2)
PAIR = np.outer(PMF, PMF)


def measured(prior):
    return Marginal(Joint(x=prior, y=lambda x: Normal(x, 1)).given(y=0.5), "x")


def measured_mean(values, weights):
    return np.average(values, weights=weights * stats.norm.pdf(0.5 - values))


def first_of_pair(event, scale=1):
    return Marginal(Joint(a=scale * Poisson(2), b=Poisson(2)).given(event), "a")


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize(
    "event",
    [lambda a, b: a + b < 2, lambda a, b: a > b, lambda a, b: a * b > 0, lambda a, b: a * a <= b],
)
def test_a_restricted_pair_of_counts_is_conditioned_again(event, scale):
    expected = measured_mean(scale * A, PAIR * event(scale * A, B))
    assert measured(first_of_pair(event, scale)).mean() == pytest.approx(expected, rel=1e-9)


def test_draws_keep_a_strict_inequality():
    law = measured(first_of_pair(lambda a, b: a + b < 2))
    assert set(law.sample(2000, rng=0)) == {0, 1}


def test_a_value_that_a_strict_inequality_excludes_has_no_mass():
    prior = first_of_pair(lambda a, b: a + b < 3)
    law = Marginal(Joint(x=prior, y=lambda x: Binomial(x, 0.5)).given(y=1), "x")
    assert law.pmf([1, 2, 3]) == pytest.approx([0.75, 0.25, 0], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("prior", "values", "weights"),
    [
        (Poisson(2).given(lambda k: k * k > 4), K, PMF * (K > 2)),
        ((Poisson(2) / 2).given(lambda x: x * x > 1), K / 2, PMF * (K > 2)),
        (Truncated(Poisson(2) / 2, 0.5), K / 2, PMF * (K >= 1)),
        (floor(Exponential(1)).given(lambda k: k * k > 1), K, np.exp(-K) * (K > 1)),
    ],
)
def test_a_restricted_discrete_prior(prior, values, weights):
    assert measured(prior).mean() == pytest.approx(measured_mean(values, weights), rel=1e-9)


@pytest.mark.parametrize(
    ("event", "mean"),
    [(lambda k: k >= 2, 4 / 5), (lambda k: k > 1, 4 / 5), (lambda k: k < 2, 8 / 15)],
)
def test_a_share_given_an_event_about_its_count(event, mean):
    prior = Marginal(Joint(p=Uniform(), k=lambda p: Binomial(2, p)).given(event), "p")
    law = Marginal(Joint(p=prior, y=lambda p: Bernoulli(p)).given(y=1), "p")
    assert law.mean() == pytest.approx(mean, rel=1e-9)


def test_a_restricted_component_is_weighed_by_its_own_normaliser():
    share = Marginal(Joint(p=Uniform(), k=lambda p: Binomial(2, p)).given(lambda k: k > 1), "p")
    model = Joint(p=Mixture([share, Uniform()]), y=lambda p: Bernoulli(p))
    assert Marginal(model.given(y=1), "p").mean() == pytest.approx(
        (3 / 5 + 1 / 3) / (3 / 4 + 1 / 2)
    )


def test_counts_restricted_beside_a_continuous_variable():
    source = Joint(u=Geometric(0.75), v=Gamma(0.5, 1.5), z=Geometric(0.5))
    prior = source.given(lambda u, v, z: z**2 >= 2.0).map(lambda u, v, z: arctan(exp(-abs(z))))
    model = Joint(x=prior, y=lambda x: Poisson(0.5 + minimum(abs(x), 9)))
    law = model.given(lambda x, y: cos(y) >= 0.0).given(y=0).map(lambda x: x**3)
    x = np.arctan(np.exp(-K[2:]))
    expected = np.average(x**3, weights=0.5 ** K[2:] * np.exp(-x))
    assert law.mean() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("event", "low", "high"),
    [
        (lambda x: floor(x) < 1, -2, 1),
        (lambda x: 2 * ceil(x) > 1, 0, 2),
        (lambda x: maximum(x, 0) > 0, 0, 2),
        (lambda x: maximum(x, 0) <= 0, -2, 0),
        (lambda x: x + abs(x) > 0, 0, 2),
    ],
)
def test_an_inequality_in_a_flat_function(event, low, high):
    model = Joint(x=Uniform(-2, 2), y=lambda x: Normal(x, 1)).given(event).given(y=0.5)
    expected = stats.truncnorm.mean(low - 0.5, high - 0.5, loc=0.5)
    assert Marginal(model, "x").mean() == pytest.approx(expected, rel=1e-9)


def test_a_count_that_ties_for_a_maximum():
    model = Joint(k=Poisson(2), u=Uniform(0, 3), y=lambda k, u: maximum(maximum(k, 1), u))
    assert Marginal(model.given(y=1), "k").mean() == pytest.approx(2 / 3, rel=1e-9)


@pytest.mark.parametrize(
    ("prior", "weights"),
    [
        (Truncated(Poisson(2), 1), PMF),
        (Density(lambda k: 1 / (1 + k) ** 4, (0, np.inf), discrete=True), 1 / (1 + K) ** 4),
    ],
)
def test_a_strict_inequality_in_a_count_that_is_no_family(prior, weights):
    model = Joint(x=prior, y=lambda x: Normal(x, 1)).given(lambda x: x > 1).given(y=0.5)
    expected = measured_mean(K, weights * (K > 1))
    assert Marginal(model, "x").mean() == pytest.approx(expected, rel=1e-9)


def test_a_restricted_law_whose_normaliser_depends_on_a_draw():
    model = Joint(
        n=Poisson(2),
        x=lambda n: (Poisson(n + 1) / 2).given(lambda x: x > 0),
        y=lambda x: Normal(x, 1),
    )
    weights = PMF[B] * stats.poisson.pmf(A, B + 1) * (A > 0) / stats.poisson.sf(0, B + 1)
    expected = measured_mean(A / 2, weights)
    assert Marginal(model.given(y=0.5), "x").mean() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("a", "b", "value", "weight"),
    [
        (Uniform(-1, 2), Binomial(2, 0.5), lambda t: t, lambda t: stats.binom.sf(t, 2, 0.5)),
        (maximum(Uniform(-1, 2), 0), Uniform(0, 2), lambda t: max(t, 0), lambda t: 2 - max(t, 0)),
    ],
)
def test_a_restricted_pair_with_both_masses_and_a_density(a, b, value, weight):
    def moment(order):
        def term(t):
            return value(t) ** order * weight(t) * stats.norm.pdf(0.5 - value(t))

        return integrate.quad(term, -1, 2, points=[0, 1])[0]

    prior = Marginal(Joint(a=a, b=b).given(lambda a, b: a < b), "a")
    assert measured(prior).mean() == pytest.approx(moment(1) / moment(0), rel=1e-9)


def test_values_between_the_integers_are_not_dropped():
    with pytest.raises(LimitError, match="not seen to be integers"):
        measured(OrderStatistic(Geometric(0.5) / 2, 2, 2))
