"""Maxima, minima and ranks in any spelling, what their values share, and constant parts."""

import functools
import itertools
import math
import pickle
import statistics

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from distalg.model.program import unfold
from distalg.model.refold import refold


def copies(law, n):
    return Joint(**{f"x{i}": law for i in range(n)})


def tree(law):
    return refold(unfold(law))


def by_loop(*x):
    best = x[0]
    for value in x[1:]:
        if value > best:
            best = value
    return best


@pytest.mark.parametrize(
    "largest",
    [
        lambda *x: max(x),
        lambda *x: max(*x),
        lambda *x: max(value for value in x),
        lambda *x: sorted(x)[-1],
        lambda *x: sorted(x, reverse=True)[0],
        lambda *x: np.max(x),
        lambda *x: np.array(x).max(),
        lambda *x: np.sort(x)[-1],
        lambda *x: np.maximum.reduce(x),
        lambda *x: -min(-value for value in x),
        lambda *x: functools.reduce(lambda a, b: where(a > b, a, b), x),
        by_loop,
    ],
)
def test_every_spelling_of_a_maximum_is_one_law(largest):
    assert copies(Uniform(), 5).map(largest).simplify() == Beta(5, 1)


@pytest.mark.parametrize(
    ("pick", "k"),
    [
        (lambda *x: sorted(x)[7], 8),
        (lambda *x: np.median(x), 16),
        (lambda *x: statistics.median(x), 16),
        (lambda *x: functools.reduce(lambda a, b: where(a < b, a, b), x), 1),
    ],
)
def test_a_rank_of_many_draws_is_traced_without_branches(pick, k):
    law = copies(Uniform(), 31).map(pick)
    assert law.simplify() == Beta(k, 32 - k)
    assert pickle.loads(pickle.dumps(law)) == law
    draws = law.compile(rewrite=False).sample(20_000, 1)
    assert stats.kstest(draws, stats.beta(k, 32 - k).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "best",
    [lambda *x: sum(sorted(x)[1:]), lambda *x: sum(x) - min(x), lambda *x: np.sort(x)[1:].sum()],
)
def test_four_dice_less_the_lowest(best):
    rolls = itertools.product(range(1, 7), repeat=4)
    expected = sp.Rational(sum(sum(roll) - min(roll) for roll in rolls), 6**4)
    assert copies(DiscreteUniform(1, 6), 4).map(best).exact.mean() == expected


def test_a_rank_of_copies_of_any_law_is_an_order_statistic():
    assert copies(Exponential(1), 3).map(lambda *x: sorted(x)[1]).mean() == pytest.approx(5 / 6)
    middle = copies(Normal(), 3).map(
        lambda *x: (
            x[0]
            if x[1] < x[0] < x[2] or x[2] < x[0] < x[1]
            else x[1]
            if x[0] < x[1] < x[2] or x[2] < x[1] < x[0]
            else x[2]
        )
    )
    assert middle.simplify() == OrderStatistic(Normal(), 2, 3)
    high = copies(Exponential(1), 30).map(lambda *x: sorted(x)[26])
    assert high.exact.mean() == sp.harmonic(30) - sp.harmonic(3)
    size = copies(Normal(), 9).map(lambda *x: sorted(map(abs, x))[4])
    assert size.median() == pytest.approx(stats.halfnorm.median())


def test_the_highest_point_of_a_random_walk():
    highest = copies(Normal(), 4).map(lambda *x: max(0, *itertools.accumulate(x)))
    spitzer = sum(1 / math.sqrt(2 * math.pi * k) for k in range(1, 5))
    assert highest.mean() == pytest.approx(spitzer, 1e-9)
    assert highest.pmf(0) == pytest.approx(math.comb(8, 4) / 4**4, 1e-9)


def test_a_floor_under_values_that_share_draws():
    law = copies(Normal(), 3).map(lambda *x: max(0, x[0] + x[1], x[1] + x[2], x[0] + x[2]))
    assert law.pmf(0) == pytest.approx(1 / 4, 1e-9)


def test_ranges_and_trimmed_sums_have_means():
    assert copies(Normal(), 3).map(lambda *x: max(x) - min(x)).mean() == pytest.approx(
        3 / math.sqrt(math.pi)
    )
    assert copies(Uniform(), 30).map(lambda *x: sum(sorted(x)[3:-3])).exact.mean() == 12


A, B, C, D = Exponential(1), Gamma(2), Normal(), Uniform()
# A function of independent draws from those laws, and the tree that it is.
TREES = [
    (lambda a, b, c, d: max(a + c + d, b + c + d), lambda: maximum(A, B) + C + D),
    (lambda a, b, c, d: a + c if a > b else b + c, lambda: maximum(A, B) + C),
    (lambda a, b, c, d: min(a * d, c * d), lambda: minimum(A, C) * D),
    (lambda a, b, c, d: a + c - max(a, c), lambda: minimum(A, C)),
    (lambda a, b, c, d: exp(a + b) if a + b > c else exp(c), lambda: exp(maximum(A + B, C))),
    (
        lambda a, b, c, d: (c if c > 0 else 0) * (a if a < 1 else 1),
        lambda: minimum(A, 1) * maximum(C, 0),
    ),
    (lambda a, b, c, d: floor(a + c) if a > 1 else floor(1 + c), lambda: floor(maximum(A, 1) + C)),
    (lambda a, b, c, d: max(a + c, a + d, b + c, b + d), lambda: maximum(A, B) + maximum(C, D)),
    (lambda a, b, c, d: max(exp(a + c), exp(b + c)), lambda: exp(maximum(A, B) + C)),
    (lambda a, b, c, d: a + floor(d) * c, lambda: A),
    (lambda a, b, c, d: a + ceil(d) + (d > 2) * c, lambda: Affine(A, 1, 1)),
    (lambda a, b, c, d: max(d - 1, a) + d % 1, lambda: A + D),
]


@pytest.mark.parametrize(("function", "expected"), TREES)
def test_shared_and_constant_parts_come_out(function, expected):
    assert tree(Joint(a=A, b=B, c=C, d=D).map(function)) == expected()


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (maximum(Exponential(1), 0), Exponential(1)),
        (maximum(DiscreteUniform(1, 6), 1), DiscreteUniform(1, 6)),
        (minimum(Uniform(), 1 + Gamma(2)), Uniform()),
        (Normal(floor(Uniform()), 1), Normal()),
    ],
)
def test_operators_are_folded_as_lambdas_are(law, expected):
    assert law.simplify() == expected


def test_models_that_only_the_normal_form_makes_answerable():
    paths = copies(Exponential(1), 4).map(lambda *x: max(x[0] + x[1] + x[3], x[0] + x[2] + x[3]))
    assert paths.mean() == pytest.approx(3.5)
    days = Joint(p=Uniform(), d=Gamma(5)).map(lambda p, d: floor(p + d) - floor(p))
    below = lambda t: t * stats.gamma.cdf(t, 5) - 5 * stats.gamma.cdf(t, 6)  # The cdf's integral.
    assert days.pmf(4) == pytest.approx(below(5) - 2 * below(4) + below(3), 1e-9)


def test_long_random_sums_of_terms_that_add_up_to_a_family():
    n = np.arange(1, 40_000)
    for term, count, x, masses, shape in [
        (Exponential(1), NegativeBinomial(3, 0.02), 200, stats.nbinom.pmf(n, 3, 0.02), n),
        (Gamma(2), Poisson(20_000), 40_500, stats.poisson.pmf(n, 20_000), 2 * n),
    ]:
        assert term.sum(count).sf(x) == pytest.approx(masses @ stats.gamma.sf(x, shape), 1e-9)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c, d: max(log(floor(d)), c) if floor(d) > 0 else c,
        lambda a, b, c, d: (1 if 1 / floor(d) > c else 0) if d > 1 else c,
        lambda a, b, c, d: max(c, log(d - 2)) if d > 2 else c,
        lambda a, b, c, d: max(c, d, 1 / (d - 2)) if d > 2 else c,
    ],
)
def test_a_branch_that_is_never_taken_may_be_undefined(function):
    assert tree(Joint(a=A, b=B, c=C, d=D).map(function)) == C


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c, d: floor(d) * log(c),
        lambda a, b, c, d: min(sqrt(c), -1),
        lambda a, b, c, d: max(c, sqrt(floor(d) - 1)),
    ],
)
def test_folding_does_not_hide_an_undefined_value(function):
    with pytest.raises(ParameterError):
        Joint(a=A, b=B, c=C, d=D).map(function).sample(100, rng=1)


def test_a_function_whose_branches_are_families_is_their_mixture():
    joint = Joint(coin=Bernoulli(0.3), u=Uniform(), e=Exponential(1), f=Exponential(1))
    assert joint.map(lambda coin, e, f: e + f if coin else f).simplify() == Mixture(
        [Exponential(1), Gamma(2)], [0.7, 0.3]
    )
    assert joint.map(lambda u, e: 2 * e if u < 0.1 else e).simplify() == Mixture(
        [Exponential(0.5), Exponential(1)], [0.1, 0.9]
    )
    excess = Mixture([Constant(0), Exponential(1)], [1 - exp(-1), exp(-1)])
    assert joint.map(lambda e: e - 1 if e > 1 else 0).simplify() == excess
    assert Exponential(1).map(lambda e: max(e - 1, 0)).simplify() == excess
