"""Whole models, against methods that share nothing with the library's."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from distalg import *


def test_the_tail_of_ten_uniforms_matches_inclusion_and_exclusion():
    widths = [1 + Fraction(k, 4) for k in range(10)]
    room = sum(widths) - 18
    subsets = (c for size in range(4) for c in itertools.combinations(widths, size))
    volume = sum((-1) ** len(c) * max(room - sum(c), 0) ** 10 for c in subsets)
    expected = volume / math.factorial(10) / math.prod(widths)
    assert sum(Uniform(0, w) for w in widths).sf(18) == pytest.approx(float(expected), rel=1e-10)


def test_a_quantile_of_capped_claims_matches_a_discretised_transform():
    x = clip(LogNormal(8, 1.5) - 1000, 0, 50_000).sum(Poisson(20)).ppf(0.995)
    # Claims rounded to a grid of 2, which moves the quantile by far less than a step.
    edges = stats.lognorm(1.5, scale=math.exp(8)).cdf(np.arange(1.0, 50_000, 2) + 1000)
    claim = np.diff(edges, prepend=0, append=1)
    total = np.fft.irfft(np.exp(20 * (np.fft.rfft(claim, 2**20) - 1))).cumsum()
    assert x == pytest.approx(np.interp(0.995, total[:200_000], np.arange(1, 400_000, 2)), abs=0.01)


def test_moments_at_the_end_of_a_chain():
    step = lambda x: Poisson(x / 2 + 1)
    links = {f"x{i}": Conditional(step, given=[f"x{i - 1}"]) for i in range(1, 60)}
    last = Marginal(Joint(x0=Poisson(1), **links), "x59")
    assert (last.mean(), last.var()) == pytest.approx((2, 8 / 3), rel=1e-12)


@pytest.mark.parametrize("smallest", [min, minimum])
def test_an_event_about_a_minimum_of_dependent_values_needs_no_law_of_it(smallest, monkeypatch):
    monkeypatch.delattr("distalg.numeric.latent.reduction.LatentDensity")
    pair = Joint(x=Normal(), y=Normal())
    margin = lambda x, y: smallest(3 + (x - y) ** 2 / 10 - (x + y) / sqrt(2), x - y + 7 / sqrt(2))
    # The sum and the difference are independent, which leaves one integral.
    safe = stats.norm.expect(lambda d: stats.norm.cdf(3 + d * d / 5), lb=-3.5, epsabs=1e-14)
    assert pair.prob(lambda x, y: margin(x, y) < 0) == pytest.approx(1 - safe, rel=1e-8)


def test_an_event_about_a_minimum_of_normals_is_an_orthant():
    law = MultivariateNormal([0] * 5, (np.eye(5) + 1) / 2)
    assert law.prob(lambda v: min(v) > 0) == pytest.approx(1 / 6, rel=1e-9)


@pytest.mark.parametrize("count", [5, 8])
def test_a_rank_of_many_unlike_draws_is_refused_for_its_integrals(count):
    draws = Joint(**{f"x{i}": Exponential(i + 1) for i in range(count)})
    with pytest.raises(AccuracyError, match=f"integral over {count - 1} continuous"):
        draws.map(lambda *x: sorted(x)[1]).sf(0.1)


def test_a_rank_of_many_values_in_few_draws_is_not_called_untraceable():
    pair = Joint(x=Uniform(), y=Uniform())
    with pytest.raises(AccuracyError, match="rank of too many"):
        pair.map(lambda x, y: sorted([x, y, x * x, y * y, x + 1, y - 1, 2 * x])[3]).sf(0.1)


def test_comparisons_of_one_difference_have_one_answer_in_floats_and_in_formulas():
    pair = Joint(x=Normal(), y=Normal(1, 2))
    band = pair.map(lambda x, y: where(x < y, 1, where(y + 1 > x, 2, 3)))
    expected = 1 + stats.norm(-1, math.sqrt(5)).sf([0, 1]).sum()
    assert (band.mean(), float(band.exact.mean())) == pytest.approx((expected, expected), rel=1e-11)
