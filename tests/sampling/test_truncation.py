import numpy as np
import pytest
from scipy import stats

from distalg import *
from tests.fit import DRAWS, assert_fits, assert_frequencies, assert_mean


def beyond(reference, low):
    return lambda x: -np.expm1(reference.logsf(x) - reference.logsf(low))


@pytest.mark.parametrize(
    ("law", "cdf", "method"),
    [
        (Truncated(Normal(), -1, 2), stats.truncnorm(-1, 2).cdf, "rejection"),
        (Truncated(Normal(), 2), stats.truncnorm(2, inf).cdf, "tail"),
        (Truncated(Normal(), 40), stats.truncnorm(40, inf).cdf, "tail"),
        (Truncated(Normal(), high=-40), stats.truncnorm(-inf, -40).cdf, "tail"),
        (Truncated(Normal(), 1, 1 + 1e-9), stats.uniform(1, 1e-9).cdf, "tail"),
        (Truncated(Gamma(3), 200), beyond(stats.gamma(3), 200), "tail"),
        (Truncated(StudentT(3), 1e6), stats.pareto(3, scale=1e6).cdf, "tail"),
        (Truncated(Logistic(), 3), beyond(stats.logistic(), 3), "inversion"),
        (
            Truncated(1 - 2 * Gamma(3), high=-99),
            lambda x: 1 - beyond(stats.gamma(3), 50)((1 - x) / 2),
            "tail",
        ),
        (Truncated(Normal() + Exponential(), 30), stats.expon(30).cdf, "inversion"),
        (
            Truncated(Mixture([Normal(), Exponential(), Exponential(2)]), 50),
            stats.expon(50).cdf,
            "truncation",
        ),
        (Normal().given(lambda x: x > 40), stats.truncnorm(40, inf).cdf, "tail"),
        (abs(Normal().given(lambda x: x * x > 100)), stats.truncnorm(10, inf).cdf, "tail"),
    ],
)
def test_a_range_of_any_probability(law, cdf, method):
    plan = law.compile(rewrite=False)
    assert_fits(plan.sample(100_000, rng=1), cdf)
    assert method in str(plan)


def test_a_truncated_mixture_is_weighted_again():
    law = Truncated(Mixture([Normal(0, 1), Uniform(3, 13), 5], [1000, 1, 1]), 4, 6)
    chances = np.array([1000 * (stats.norm.sf(4) - stats.norm.sf(6)), 0.2, 1])
    assert_mean(law.sample(DRAWS, rng=1) == 5, chances[2] / chances.sum())


@pytest.mark.parametrize(
    ("law", "reference", "event"),
    [
        (Truncated(Poisson(2), 60), stats.poisson(2), lambda k: k >= 60),
        (Truncated(Binomial(100, 0.5), 2, 5), stats.binom(100, 0.5), lambda k: (k >= 2) & (k <= 5)),
        (Poisson(2).given(lambda k: k > 60), stats.poisson(2), lambda k: k > 60),
        (Poisson(2).given(lambda k: k % 7 == 6), stats.poisson(2), lambda k: k % 7 == 6),
    ],
)
def test_discrete_ranges_and_events(law, reference, event):
    draws, every = law.sample(DRAWS, rng=1), np.arange(200)
    total = reference.pmf(every[event(every)]).sum()
    assert draws.dtype == np.int64
    assert_frequencies(draws, lambda k: event(k) * reference.pmf(k) / total)


def test_each_draw_may_have_its_own_range():
    model = Joint(m=Uniform(-60, 5), x=lambda m: Truncated(Normal(m, 1), 0))
    m, x = model.sample(50_000, rng=1).values()
    assert_fits(stats.norm.logsf(-m) - stats.norm.logsf(x - m), stats.expon.cdf)
    counts = Joint(low=DiscreteUniform(3, 4), k=lambda low: Truncated(Poisson(2), low, low + 1))
    low, k = counts.sample(50_000, rng=1).values()
    assert_mean(k - low, (2 / 6 + 2 / 7) / 2)


def test_events_on_a_joint():
    model = Joint(x=Normal(), y=lambda x: Normal(x, 1))
    draws = model.given(lambda x, y: y > x and x > 0).sample(DRAWS, rng=1)
    assert_fits(draws["y"] - draws["x"], stats.halfnorm.cdf)
    rare = model.given(lambda x, y: (x > 30) & (y > x)).sample(100_000, rng=1)
    assert_fits(rare["x"], stats.truncnorm(30, inf).cdf)
    assert_fits(rare["y"] - rare["x"], stats.halfnorm.cdf)


def test_points_under_a_curve_have_its_density():
    box = Joint(x=Uniform(), y=Uniform(0, 2.2)).given(lambda x, y: y < Beta(2, 4).pdf(x))
    assert_fits(box.sample(DRAWS, rng=1)["x"], stats.beta(2, 4).cdf)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Truncated(Uniform(), 2),
        lambda: Truncated(Poisson(3), 1.2, 1.8),
        lambda: Truncated(Normal(), 1, 1),
        lambda: Truncated(Uniform() + Uniform(), 3),
        lambda: Exponential().given(lambda x: x < 0),
        lambda: Normal().given(lambda x: x == 1),
        lambda: Joint(x=Uniform(), y=Uniform()).given(lambda x, y: x + y > 2),
        lambda: Uniform().map(lambda a: Truncated(Uniform(0, a), 0.5)),
    ],
)
def test_an_impossible_event_is_refused(build):
    with pytest.raises(ParameterError, match="probability 0"):
        build().sample(100, rng=1)


def test_a_rare_event_on_one_quantity_of_a_joint():
    chain = Joint(x=Normal(), y=lambda x: Normal(x, 1)).given(lambda y: y > 12)
    x, y = chain.sample(30_000, rng=1).values()
    assert_fits(y / 2**0.5, stats.truncnorm(12 / 2**0.5, inf).cdf)
    assert_fits(x - y / 2, stats.norm(0, 0.5**0.5).cdf)

    waits = Joint(a=Exponential(), b=Exponential()).given(lambda a, b: a + b > 30 and a < b)
    a, b = waits.sample(30_000, rng=1).values()
    assert_fits(a + b, beyond(stats.gamma(2), 30))
    assert_fits(a / (a + b), stats.uniform(0, 0.5).cdf)

    counts = Joint(p=Beta(1, 30), k=lambda p: Binomial(20, p)).given(lambda k: k >= 19)
    p, k = counts.sample(30_000, rng=1).values()
    assert_mean(k, 19 + 1 / 31)
    assert_fits(p[k == 19], stats.beta(20, 31).cdf)


def test_a_rare_sum_of_finite_counts():
    model = Joint(a=Binomial(300, 0.2), b=Binomial(400, 0.2), c=Binomial(500, 0.2))
    a, b, c = model.given(lambda a, b, c: a + b + c >= 500).sample(30_000, rng=1).values()
    total = stats.binom(1200, 0.2)
    assert_frequencies(a + b + c, lambda k: (k >= 500) * total.pmf(k) / total.sf(499))
    assert_mean(a / (a + b + c), 0.25)


def test_two_rare_conditions_on_separate_parts():
    model = Joint(a=Normal(), b=Normal(), c=Exponential())
    a, b, c = model.given(lambda a, b, c: (a + b > 9) & (c > 30)).sample(30_000, rng=1).values()
    assert_fits((a + b) / 2**0.5, beyond(stats.norm, 9 / 2**0.5))
    assert_fits(c, stats.expon(30).cdf)


def test_a_rare_event_on_two_draws_takes_an_envelope():
    corner = Joint(x=Uniform(), y=lambda x: Uniform(0, x)).given(lambda y: y > 0.999)
    x = corner.sample(30_000, rng=1)["x"]
    mass = lambda x: x - 0.999 - 0.999 * np.log(x / 0.999)
    assert_fits(x, lambda x: mass(x) / mass(1))
