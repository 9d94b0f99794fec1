"""Far tails and extreme parameters, against mpmath at 80 digits."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from distalg import *
from tests.families import reference
from tests.families.cases import EXTREME, LAWS, each
from tests.families.reference import mp

WITH_FORMULAS = [law for law in LAWS if law._table() is None] + EXTREME
LEVELS = (1e-280, 1e-12, 0.3)
EPSILON = 2.0**-52


def has_both_tails(law, x):
    low, high = law.support()
    return (low <= x if law._discrete else low < x) and x < high and not 0 < abs(x) < 1e-300


def tolerance(law, x, tail):
    """1e-12, plus what a few roundings of the point or of a parameter do to the tail."""
    if isinstance(law, Hypergeometric | BetaBinomial | Skellam | Geometric):
        return 2e-12
    slope = reference.density(law, x) / tail
    return 1e-12 + 4 * EPSILON * float(abs(x) * (min(slope, 1) if law._discrete else slope))


def check_point(law, x):
    below, above = reference.tails(law, x)
    height = reference.density(law, x)
    allowed = tolerance(law, x, min(below, above))
    name = "pmf" if law._discrete else "pdf"
    assert_allclose(getattr(law, name)(x), float(height), rtol=allowed, atol=1e-300)
    log_height = getattr(law, f"log{name}")(x)
    assert_allclose(log_height, float(mp.log(height)), rtol=1e-12, atol=allowed)
    for question, tail, other in (("cdf", below, above), ("sf", above, below)):
        logarithm = mp.log(tail) if tail < 0.5 else mp.log1p(-other)
        assert_allclose(getattr(law, question)(x), float(tail), rtol=allowed, atol=1e-300)
        found = getattr(law, f"log{question}")(x)
        assert_allclose(found, float(logarithm), rtol=min(allowed, 1e-6), atol=1e-300)
    return height, below, above


@each("law", WITH_FORMULAS)
def test_tails_and_their_inverses(law):
    checked = 0
    for upper, inverse in enumerate((law.ppf, law.isf)):
        for q, x in zip(LEVELS, map(float, inverse(LEVELS))):
            assert not math.isnan(x)
            if not has_both_tails(law, x):
                continue
            checked += 1
            height, *tails = check_point(law, x)
            slack = q * tolerance(law, x, q)
            if not law._discrete:
                assert abs(tails[upper] - q) <= slack
            elif upper:
                assert tails[1] - slack <= q < tails[1] + height + slack
            else:
                assert tails[0] - height * (1 + mp.mpf(1e-30)) - slack < q <= tails[0] + slack
    if not checked:
        check_point(law, 0.5)


@pytest.mark.parametrize(
    "law, x",
    [
        (Poisson(1000), 5),
        (Poisson(3), 10**6),
        (Gamma(3), 1e4),
        (Gamma(3), 1e-200),
        (Gamma(0.001, 1e-200), 1e-200),
        (ChiSquared(4000), 10),
        (Chi(3), 1e-200),
        (Chi(3), 1e4),
        (Beta(500, 700), 1e-3),
        (Beta(500, 700), 0.999),
        (StudentT(5), 1e200),
        (StudentT(0.1), -1e300),
        (StudentT(1e6), 100),
        (F(8, 9), 1e150),
        (F(8, 9), 1e-150),
        (InverseGamma(3), 1e-4),
        (InverseGamma(3), 1e200),
        (Binomial(10**5, 0.5), 10),
        (Binomial(10**5, 0.001), 9 * 10**4),
        (NegativeBinomial(2.5, 0.5), 10**5),
        (Geometric(0.5), 10**5),
        (Hypergeometric(5000, 2000, 2500), 1990),
        (Skellam(2, 3), -900),
        (Normal(), 1e3),
        (LogNormal(), 1e-100),
        (HalfNormal(), 100),
        (Rayleigh(), 1e-200),
        (Weibull(3), 1e-200),
        (Exponential(1e-200), 1e-200),
        (Pareto(3), 1e200),
        (Cauchy(0, 1e-200), 1e200),
        (Laplace(), -1e4),
        (Logistic(), 1e4),
        (Gumbel(), -10),
        (Gumbel(), 1e4),
        (Triangular(0, 1, 2), 1e-200),
    ],
)
def test_logs_where_the_tail_underflows(law, x):
    check_point(law, float(x))


@pytest.mark.parametrize(
    "law",
    [Hypergeometric(10**7, 4 * 10**6, 10**6), BetaBinomial(10**5, 0.3, 0.6), Skellam(3e5, 1e5)],
)
def test_long_sums_agree_with_adding_every_term(law):
    k = np.arange(max(0, int(law.mean()) - 50_000), int(law.mean()) + 70_000)
    masses = law.pmf(k).astype(np.longdouble)
    points = law.ppf([1e-30, 1e-3, 0.4, 0.6, 0.999])
    assert_allclose(law.cdf(points), [float(masses[k <= x].sum()) for x in points], rtol=2e-12)
    assert_allclose(law.sf(points), [float(masses[k > x].sum()) for x in points], rtol=2e-12)


def test_sums_too_long_to_add():
    assert BetaBinomial(10**12 - 1, 1, 1).cdf(25 * 10**10 - 1) == pytest.approx(0.25, rel=1e-11)
    wide = Skellam(1e12, 1e12)
    assert wide.cdf(2e6) == pytest.approx(stats.norm.cdf((2e6 + 0.5) / 2e12**0.5), rel=1e-10)


@pytest.mark.parametrize(
    "law, question, expected",
    [
        (Beta(1e-49, 1e-40), "mean", 9.99999999e-10),
        (Beta(1e15, 1e15), "entropy", math.log(2 * math.pi * math.e / 8e15) / 2),
        (Gamma(1e20), "entropy", math.log(2 * math.pi * math.e * 1e20) / 2),
        (Gamma(1e20), "skewness", 2e-10),
        (Chi(1e18), "var", 0.5),
        (Weibull(1e15), "var", math.pi**2 / 6e30),
        (Weibull(0.001), "mean", math.inf),
        (LogNormal(0, 1e-10), "var", 1e-20),
        (LogNormal(0, 1e-10), "skewness", 3e-10),
        (Normal(1e12 * math.e, 1e-9), "skewness", 0),
        (StudentT(1e18), "entropy", math.log(2 * math.pi * math.e) / 2),
        (Poisson(5e15), "skewness", 5e15**-0.5),
        (Binomial(10**15, 0.5), "var", 2.5e14),
        (Bernoulli(1e-30), "entropy", 1e-30 * (1 + 30 * math.log(10))),
        (Empirical(1e9 + np.arange(1001.0)), "var", (1001**2 - 1) / 12),
        (StudentT(0.8), "mean", math.nan),
        (StudentT(1.5), "var", math.inf),
        (StudentT(2.5), "skewness", math.nan),
        (Pareto(1), "mean", math.inf),
        (Pareto(2.5), "skewness", math.inf),
        (F(3, 4), "var", math.inf),
        (InverseGamma(2), "var", math.inf),
    ],
)
def test_summaries_that_cancel_or_diverge(law, question, expected):
    assert_allclose(getattr(law, question)(), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "value", "rest"),
    [
        (BetaBinomial(1, 1e-20, 1), 0, 1e-20),
        (BetaBinomial(1, 1, 1e-20), 1, 1e-20),
        (Hypergeometric(10**15, 1, 1), 0, 1e-15),
        (Geometric(0.999999999999), 1, 1e-12),
    ],
)
def test_the_log_of_a_mass_near_one(law, value, rest):
    assert_allclose(law.logpmf(value), math.log1p(-rest), rtol=1e-12)
