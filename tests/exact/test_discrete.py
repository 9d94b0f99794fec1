"""Discrete laws against enumeration and SciPy."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *

k, n, p, q, a = sp.symbols("k n p q a")
FACES = range(1, 7)


def die():
    return DiscreteUniform(1, 6)


@pytest.mark.parametrize(
    ("law", "outcome"),
    [
        (die() + die() - die(), lambda x, y, z: x + y - z),
        (die() * die() + die(), lambda x, y, z: x * y + z),
        (die() / die(), lambda x, y, z: x / y),
        (maximum(die(), die()) % 4, lambda x, y, z: max(x, y) % 4),
        (OrderStatistic(die(), 2, 3), lambda *rolls: sorted(rolls)[1]),
        (0.1 * die() + 1000 * die(), lambda x, y, z: x / 10 + 1000 * y),
        (die() < die(), lambda x, y, z: sp.Integer(bool(x < y))),
    ],
)
def test_against_enumeration(law, outcome):
    rolls = itertools.product(map(sp.Integer, FACES), repeat=3)
    counts, below = Counter(outcome(*roll) for roll in rolls), 0
    for value in sorted(counts):
        mass = sp.Rational(counts[value], 216)
        assert law.exact.pmf(value) == mass
        assert law.exact.pmf(value + sp.Rational(1, 1000)) == 0
        assert law.exact.cdf(value - sp.Rational(1, 1000)) == below
        below += mass
        assert law.exact.cdf(value) == below
        assert law.exact.ppf(below) == value


@pytest.mark.parametrize("law", [die().sum(100), sum([die()] * 100)], ids=["copies", "terms"])
def test_a_hundred_dice(law):
    ways = sum((-1) ** j * math.comb(100, j) * math.comb(349 - 6 * j, 99) for j in range(42))
    assert law.exact.pmf(350) == sp.Rational(ways, 6**100)
    assert law.exact.pmf(k).subs(k, 100) == sp.Rational(1, 6**100)
    assert law.exact.pmf(99) == 0


def test_symbolic_probabilities():
    law = Bernoulli(p) + Bernoulli(q)
    assert sp.expand(law.exact.pmf(1)) == p + q - 2 * p * q


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Poisson(2), stats.poisson(2)),
        (Binomial(10, 0.3) + 1, stats.binom(10, 0.3, 1)),
        (Hypergeometric(10, 4, 3), stats.hypergeom(10, 4, 3)),
        (ceil(Exponential(0.5)), stats.geom(1 - np.exp(-0.5))),
        (Density(lambda j: j**-3, (1, inf), discrete=True), stats.zipf(3)),
    ],
)
def test_between_and_beyond_the_points(law, reference):
    for point in (-1, 0, 1, 2.5, 3, 40):
        assert float(law.exact.pmf(k).subs(k, point)) == pytest.approx(reference.pmf(point))
        assert float(law.exact.cdf(point)) == pytest.approx(reference.cdf(math.floor(point)))


def test_quantiles_on_a_step():
    assert Geometric(0.5).exact.ppf(0.75) == 2
    assert [Poisson(3).exact.ppf(level) for level in (0, 0.5, 0.99, 1)] == [0, 3, 8, sp.oo]


def test_a_compound_poisson_at_a_number():
    masses = [math.exp(-2)]  # Panjer's recursion.
    for total in range(1, 13):
        masses.append(sum(j * masses[total - j] for j in FACES if j <= total) / (3 * total))
    law = die().sum(Poisson(2))
    assert float(law.exact.pmf(12)) == pytest.approx(masses[12])
    assert float(law.exact.cdf(7.5)) == pytest.approx(sum(masses[:8]))


@pytest.mark.parametrize("low", [-1, 0, 1, 1.5, 3])
def test_a_symbolic_end_need_not_be_whole(low):
    formula = Truncated(Poisson(2), a).exact.pmf(3)
    expected = stats.poisson.pmf(3, 2) / stats.poisson.sf(math.ceil(low) - 1, 2)
    assert float(formula.subs(a, low)) == pytest.approx(expected)


def test_conditioning_on_parity():
    even = Poisson(3).given(lambda j: j % 2 == 0)
    assert even.exact.pmf(3) == 0
    assert float(even.exact.pmf(2)) == pytest.approx(4.5 / math.cosh(3))


def test_a_long_chain_is_not_enumerated():
    step = lambda before: Bernoulli(0.1 + 0.8 * before)
    chain = {f"x{i}": Conditional(step, given=[f"x{i - 1}"]) for i in range(1, 30)}
    last = Marginal(Joint(x0=Bernoulli(1), **chain), "x29")
    assert last.exact.pmf(1) == (1 + sp.Rational(4, 5) ** 29) / 2
