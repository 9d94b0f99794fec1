"""Draws from a Density against SciPy's laws."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

from distalg import *
from distalg.certified.envelope import envelope_of
from distalg.certified.envelope_tables import Regions, SqueezeRectangles
from tests.fit import ALARM, assert_fits

POSITIVE, LINE = (0, inf), (-inf, inf)
normal = stats.norm.cdf

CONTINUOUS = {
    "quartic": (lambda: Density(lambda x: exp(-(x**4))), stats.gennorm(4).cdf),
    "modes 20 apart": (
        lambda: Density(lambda x: exp(-x * x / 2) + exp(-((x - 20) ** 2) / 2)),
        lambda x: (normal(x) + normal(x - 20)) / 2,
    ),
    "modes 1e6 apart": (
        lambda: Density(lambda x: exp(-x * x / 2) + exp(-((x - 1e6) ** 2) / 2)),
        lambda x: (normal(x) + normal(x - 1e6)) / 2,
    ),
    "spike": (
        lambda: Density(lambda x: exp(-x * x / 2) + 1e6 * exp(-(((x - 3.3) / 1e-6) ** 2) / 2)),
        lambda x: (normal(x) + normal((x - 3.3) * 1e6)) / 2,
    ),
    "Cauchy": (lambda: Density(lambda x: 1 / (1 + x * x)), stats.cauchy.cdf),
    "barely integrable": (lambda: Density(lambda x: x**-1.1, (1, inf)), stats.pareto(0.1).cdf),
    "poles at the ends": (
        lambda: Density(lambda x: 1 / sqrt(x * (1 - x)), (0, 1)),
        stats.arcsine.cdf,
    ),
    "strong pole": (lambda: Density(lambda x: x**-0.95 * exp(-x), POSITIVE), stats.gamma(0.05).cdf),
    "pole inside": (
        lambda: Density(lambda x: abs(x - 1 / 3) ** -0.7 * exp(-abs(x - 1 / 3))),
        stats.dgamma(0.3, 1 / 3).cdf,
    ),
    "log pole": (lambda: Density(lambda x: -log(x), (0, 1)), lambda x: x - x * np.log(x)),
    "overflow": (lambda: Density(lambda x: exp(1000 - x * x / 2)), normal),
    "in logs": (
        lambda: Density(lambda x: 1e5 * log(x) - x, POSITIVE, log=True),
        stats.gamma(1e5 + 1).cdf,
    ),
    "tiny scale": (
        lambda: Density(lambda x: exp(-1e30 * x), POSITIVE),
        stats.expon(scale=1e-30).cdf,
    ),
    "waves": (
        lambda: Density(lambda x: (sin(x) / x) ** 2),
        lambda x: 0.5 + (special.sici(2 * x)[0] - np.sin(x) ** 2 / x) / np.pi,
    ),
    "jump": (
        lambda: Density(lambda x: where(x < 1, 1, 3), (0, 2)),
        lambda x: np.where(x < 1, x, 3 * x - 2) / 4,
    ),
    "kinks": (lambda: Density(lambda x: maximum(0, 1 - abs(x))), stats.triang(0.5, -1, 2).cdf),
    "essential zero": (
        lambda: Density(lambda x: exp(-1 / x) / x**1.5, POSITIVE),
        stats.invgamma(0.5).cdf,
    ),
    "laws' formulas": (
        lambda: Density(lambda x: Normal(0, 1).pdf(x) * Normal(0, 1).cdf(3 * x)),
        stats.skewnorm(3).cdf,
    ),
}

DISCRETE = {
    "Poisson": (lambda k: 5**k / factorial(k), POSITIVE, stats.poisson(5)),
    "far Poisson": (lambda k: exp(k * log(1e6) - gammaln(k + 1)), POSITIVE, stats.poisson(1e6)),
    "Zipf": (lambda k: k**-1.5, (1, inf), stats.zipf(1.5)),
    "two-sided": (lambda k: exp(-abs(k) / 30), LINE, stats.dlaplace(1 / 30)),
    "finite": (lambda k: 1, (-2, 7), stats.randint(-2, 8)),
}

REFUSED = {
    "negative at -1": lambda: Density(lambda x: x * exp(-x * x)),
    "not a real number at": lambda: Density(lambda x: sqrt(1 - x * x)),
    "infinite mass.* to 0": lambda: Density(lambda x: 1 / x, (0, 1)),
    "infinite mass.* to inf": lambda: Density(lambda x: 1 / (1 + x), POSITIVE),
    "no mass": lambda: Density(lambda x: where(x > 2, 1, 0), (0, 1)),
    "die away towards -?inf": lambda: Density(lambda x: sin(x) ** 2),
    "die away towards .*inf": lambda: Density(lambda x, y: exp(-((x - y) ** 2))),
    "undefined at 0": lambda: Density(lambda k: 1 / k**2, POSITIVE, discrete=True),
    "free symbol": lambda: Density(lambda x: exp(-sp.Symbol("a") * x), POSITIVE),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_formulas(name):
    build, cdf = CONTINUOUS[name]
    law = build()
    run = law.compile(rewrite=False).run(400_000, rng=1)
    assert_fits(run.draws, cdf)
    assert run.acceptance_rate > 0.95


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_formula_lies_between_squeeze_and_hat(name):
    envelope = envelope_of(CONTINUOUS[name][0]())
    cells, rng = envelope.cells, np.random.default_rng(2)
    points = cells.boxes.low + cells.boxes.widths() * rng.uniform(0.01, 0.99, (len(cells), 5))
    values = envelope.log_formula(points) - envelope.log_level
    assert (values <= cells.hat[:, None] + 1e-9).all()
    assert (values >= cells.squeeze[:, None] - 1e-9).all()


def test_the_rare_paths_have_the_right_mass():
    # Past 40 every draw is from a spare slot, and most of them from a tail hat.
    draws = Density(lambda x: 1 / (1 + x * x)).compile(rewrite=False).sample(3_000_000, rng=3)
    edges = np.array([-np.inf, -1e4, -1e3, -256, -40, 40, 256, 1e3, 1e4, np.inf])
    expected = np.diff(stats.cauchy.cdf(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > ALARM
    assert len(np.unique(draws)) == len(draws)


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_formulas(name):
    formula, support, law = DISCRETE[name]
    draws = Density(formula, support, discrete=True).compile(rewrite=False).sample(200_000, rng=4)
    assert draws.dtype.kind == "i"
    cuts = np.unique(np.quantile(draws, np.linspace(0.02, 0.88, 20), method="lower"))
    expected = np.diff([0, *law.cdf(cuts), 1]) * len(draws)
    assert stats.chisquare(np.bincount(np.searchsorted(cuts, draws)), expected).pvalue > ALARM


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_place(message):
    with pytest.raises(ParameterError, match=message):
        REFUSED[message]().sample(10, rng=0)


def test_mass_bounds_and_edges():
    law = Density(lambda x: exp(-x * x / 2) + 1e-3 * exp(-(((x - 0.7) / 1e-6) ** 2)))
    envelope = envelope_of(law)
    low, high = envelope.log_mass_bounds
    assert low < math.log(math.sqrt(2 * math.pi)) < high < low + 0.011
    assert np.count_nonzero(np.abs(envelope.edges - 0.7) < 5e-6) >= 4


def test_a_plan_describes_its_envelope_and_pickles():
    law = Density(lambda x: exp(-(x**4)) * (1 + erf(x)))
    plan = law.compile()
    assert "certified envelope" in str(plan)
    assert "accepts 99" in str(plan)
    assert np.array_equal(pickle.loads(pickle.dumps(plan)).sample(999, 5), plan.sample(999, 5))
    assert pickle.loads(pickle.dumps(law)) == law


def test_an_untraceable_formula_is_surveyed():
    with pytest.warns(SlowPathWarning):
        law = Density(lambda x: math.exp(-x * x / 2) + math.exp(-((x - 20) ** 2) / 2))
    assert "estimated envelope" in str(law.compile())
    assert_fits(law.sample(20_000, rng=6), lambda x: (normal(x) + normal(x - 20)) / 2)


def test_a_survey_that_missed_a_peak_is_caught_by_the_draws():
    with pytest.warns(SlowPathWarning):
        law = Density(lambda x: 1.0 + 9 * (math.fabs(x - 0.60007) < 2e-5), (0.5, 1.5))
    with pytest.raises(AccuracyError, match="above its estimated envelope"):
        law.sample(300_000, rng=7)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_slots_fit_under_the_squeeze_and_account_for_their_mass(name):
    with np.errstate(all="ignore"):
        slots = SqueezeRectangles.under(Regions.of(envelope_of(CONTINUOUS[name][0]())), 4096)
    assert (slots.floors <= slots.regions.squeeze).all()
    assert slots.regions.mass.sum() == pytest.approx(1, abs=1e-12)
    assert slots.floors @ slots.regions.mass == pytest.approx(len(slots.start) / 4096, abs=1e-12)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: exp(-(x**2)) + exp(-((x - 1e17) ** 2)),
        lambda x: exp(-(x**2)) + 1e9 * exp(-(((x - 1e8) * 1e9) ** 2)),
        lambda x, y: exp(-(y**2)) * (exp(-(x**2)) + exp(-((x - 1e17) ** 2))),
    ],
)
def test_a_mode_narrower_than_the_floats_is_refused(formula):
    with pytest.raises(AccuracyError, match="from one float to the next"):
        Density(formula).sample(10, rng=1)


def test_a_light_mode_between_floats_is_not_left_out_of_a_mean():
    law = Density(lambda x: exp(-(x**2)) + 1e-6 * exp(-((x - 1e17) ** 2)))
    with pytest.raises(AccuracyError, match="from one float to the next"):
        law.mean()


def test_a_mode_between_floats_is_refused_with_drawn_parameters():
    modes = lambda a: Density(lambda x: exp(-a * x**2) + exp(-a * (x - 1e17) ** 2))
    with pytest.raises(AccuracyError, match="from one float to the next"):
        Joint(a=Uniform(1, 2), x=modes).sample(100, rng=1)


def test_a_mode_in_a_tail_that_has_no_cap_is_not_lost():
    with pytest.raises(ParameterError, match="out of the reach of floats"):
        Density(lambda x: exp(-(x**2)) + exp(-((x - 1e70) ** 2))).sample(10, rng=1)


def test_a_support_may_be_a_set_of_whole_numbers():
    assert Density(lambda k: 2**-k, sp.Naturals0, discrete=True).pmf(0) == pytest.approx(0.5)
    assert Density(lambda k: k, sp.Range(1, 4), discrete=True).pmf(3) == pytest.approx(0.5)
    assert Density(lambda k: k, sp.Interval.open(1, 4), discrete=True).pmf(3) == pytest.approx(0.6)
    with pytest.raises(DistalgError, match="Add discrete=True"):
        Density(lambda k: 2**-k, sp.Naturals0)
    with pytest.raises(DistalgError, match="not an interval"):
        Density(lambda k: 2**-k, sp.Range(0, sp.oo, 2), discrete=True)


def test_a_difference_keeps_its_mass_where_its_first_term_is_zero():
    def mass(x):
        return np.expm1(2 * x) / 2 + np.where(x > 1, x - 1 - 2 * (np.exp(x) - math.e), 0)

    law = Density(lambda x: (floor(x) - exp(x)) ** 2, (0, 2))
    assert_fits(law.sample(50_000, rng=1), lambda x: mass(x) / mass(2.0))


def test_zero_to_the_power_zero_has_its_mass():
    law = Density(lambda k: k**k, (0, 2), discrete=True)
    assert law.pmf([0, 1, 2]) == pytest.approx([1 / 6, 1 / 6, 4 / 6], rel=1e-12)


def test_an_upper_gamma_function_may_have_a_negative_order():
    x = sp.Symbol("x", real=True)
    weights = [float(sp.uppergamma(-0.25, k)) for k in (1, 2, 3)]
    law = Density(sp.uppergamma(-0.25, x), (1, 3), discrete=True)
    assert law.pmf([1, 2, 3]) == pytest.approx(np.divide(weights, sum(weights)), rel=1e-9)


def test_rejection_refuses_a_proposal_that_is_narrower_than_the_floats():
    target = Density(lambda x: exp(-(x**2)) + exp(-((x - 1e17) ** 2)))
    with pytest.raises(AccuracyError, match="one float to the next"):
        Rejection(target, Mixture([Normal(), Normal(1e17, 1)])).sample(10, rng=1)
