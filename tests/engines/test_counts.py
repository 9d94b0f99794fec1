"""Poisson, binomial and hypergeometric draws, with fixed and drawn parameters of every size."""

import numpy as np
import pytest
from scipy import stats

from distalg import *
from distalg.engines import counts
from distalg.engines.lookups import alias_table, count_table
from tests.fit import assert_fits, assert_frequencies

both = pytest.mark.parametrize("engine", ["numpy", "numba"])


def drawn(family, first, *rest, other, size, engine):
    """Draws whose first parameter is looked up for each row, among rows that have `other`."""
    joint = Joint(k=Bernoulli(0.9), x=lambda k: family(where(k > 0, first, other), *rest))
    draws = joint.compile(rewrite=False, engine=engine).sample(size, 1)
    return draws["x"][draws["k"] == 1]


@both
@pytest.mark.parametrize("rate", [0.01, 3, 9.99, 10, 14, 250, 1e5])
def test_poisson(rate, engine):
    assert_frequencies(Poisson(rate).sample(300_000, 1, engine=engine), stats.poisson(rate).pmf)
    draws = drawn(Poisson, rate, other=11, size=300_000, engine=engine)
    assert_frequencies(draws, stats.poisson(rate).pmf)


@both
@pytest.mark.parametrize(
    ("n", "p"),
    [(1, 0.4), (19, 0.5), (20, 0.5), (90, 0.85), (10**6, 0.3), (10**7, 2e-7), (10**15, 3e-15)],
)
def test_binomial(n, p, engine):
    pmf = stats.binom(n, p).pmf
    assert_frequencies(Binomial(n, p).sample(200_000, 1, engine=engine), pmf)
    assert_frequencies(drawn(Binomial, n, p, other=25, size=200_000, engine=engine), pmf)


def assert_normal_with_random_low_bits(draws, mean, variance):
    assert draws.dtype == np.int64
    assert_fits((draws - mean) / variance**0.5, stats.norm.cdf)
    assert_frequencies(draws % 256, stats.randint(0, 256).pmf)


@both
@pytest.mark.parametrize("rate", [3 * 10**9, 10**16, 9 * 10**18])
def test_huge_poisson(rate, engine):
    assert_normal_with_random_low_bits(Poisson(rate).sample(200_000, 1, engine=engine), rate, rate)
    draws = drawn(Poisson, rate, other=2, size=200_000, engine=engine)
    assert_normal_with_random_low_bits(draws, rate, rate)


@both
@pytest.mark.parametrize("n", [10**16, 2**62])
def test_huge_binomial(n, engine):
    fixed = Binomial(n, 0.75).sample(150_000, 1, engine=engine)
    for draws in (fixed, drawn(Binomial, n, 0.75, other=3, size=150_000, engine=engine)):
        assert_normal_with_random_low_bits(draws, 3 * n // 4, 3 * n / 16)


@both
def test_huge_hypergeometric(engine):
    draws = Hypergeometric(4 * 10**17, 10**17, 3 * 10**17).sample(100_000, 1, engine=engine)
    assert_normal_with_random_low_bits(draws, 75 * 10**15, 3e17 * 3 / 16 / 4)


@both
def test_large_counts_that_cancel_keep_their_lowest_bits(engine):
    for law, variance in [(Poisson(1e18) - 10**18, 1e18), (Skellam(1e18, 1e18), 2e18)]:
        assert_normal_with_random_low_bits(law.sample(50_000, 1, engine=engine), 0, variance)


@both
def test_a_drawn_number_of_trials_keeps_all_its_bits(engine):
    draws = Joint(n=Poisson(1e17), k=lambda n: Binomial(n, 1)).sample(100, 1, engine=engine)
    assert np.array_equal(draws["k"], draws["n"])


@both
@pytest.mark.parametrize("law", [Poisson(1e19), Poisson(Uniform(1e19, 1e20)), Binomial(2**64, 0.5)])
def test_counts_past_int64_are_refused(law, engine):
    with pytest.raises(LimitError, match="too large"):
        law.sample(10, 1, engine=engine)


@pytest.mark.parametrize(
    ("name", "parameters", "reference"),
    [
        ("poisson", (5000.5,), stats.poisson(5000.5)),
        ("binomial", (9000, 0.7), stats.binom(9000, 0.7)),
        ("binomial", (10**6, 2e-6), stats.binom(10**6, 2e-6)),
        ("hypergeometric", (3000, 6000, 7000), stats.hypergeom(9000, 3000, 7000)),
        ("hypergeometric", (4, 9000, 4000), stats.hypergeom(9004, 4, 4000)),
    ],
)
def test_the_splits_are_exact_where_scipy_can_tell(name, parameters, reference, monkeypatch):
    monkeypatch.setattr(counts, "LARGE", 2000)
    draws = counts.COUNTS[name](np.random.default_rng(1), 100_000, *parameters)
    assert_frequencies(draws, reference.pmf)


@pytest.mark.parametrize(
    ("name", "parameters", "reference"),
    [
        ("poisson", (0.2,), stats.poisson(0.2)),
        ("poisson", (30_000,), stats.poisson(30_000)),
        ("binomial", (10**12, 1e-10), stats.binom(10**12, 1e-10)),
        ("binomial", (500, 0.999), stats.binom(500, 0.999)),
        ("hypergeometric", (30, 20, 45), stats.hypergeom(50, 30, 45)),
    ],
)
def test_an_alias_table_holds_the_probabilities(name, parameters, reference):
    probabilities, first = count_table(name, parameters)
    edges, outcomes = alias_table(probabilities, first)
    own = edges - np.arange(len(edges))
    implied = np.bincount(outcomes - first, np.column_stack([own, 1 - own]).ravel()) / len(edges)
    values = first + np.arange(len(edges))
    assert np.allclose(implied, reference.pmf(values), rtol=1e-9, atol=1e-15)
    assert reference.cdf(first - 1) + reference.sf(values[-1]) < 1e-20
