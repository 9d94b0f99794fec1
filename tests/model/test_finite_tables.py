"""Exact tables of each kind of finite draw, against enumeration."""

from collections import Counter
from itertools import product
from math import comb

import pytest
import sympy as sp

from distalg import *
from distalg.model.finite.tables import table_of

FACES = range(1, 5)


def die():
    return DiscreteUniform(1, 4)


def table(values):
    counts = Counter(values)
    return {(value,): sp.Rational(count, counts.total()) for value, count in counts.items()}


def rolls(count):
    return product(FACES, repeat=count)


KINDS = {
    "mixture": lambda: (Mixture([die(), Constant(0)]), [*FACES, 0, 0, 0, 0]),
    "copies": lambda: (die().sum(3), map(sum, rolls(3))),
    "rank": lambda: (OrderStatistic(die(), 2, 4), (sorted(roll)[1] for roll in rolls(4))),
    "truncated sum": lambda: (Truncated(die() + die(), 3, 4), [3, 3, 4, 4, 4]),
    "formula": lambda: (Density(lambda k: k**2, (1, 2), discrete=True), [1, 2, 2, 2, 2]),
    "branch not taken": lambda: (
        Joint(a=die(), b=die()).map(lambda a, b: (log(a - b) > 1) * 1 if a > b else 2),
        (int(a - b > 2) if a > b else 2 for a, b in rolls(2)),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_agrees_with_enumeration(kind):
    law, values = KINDS[kind]()
    assert table_of(law) == table(values)


def test_a_parameter_in_many_draws():
    coins = Joint(**dict.fromkeys("abcdefg", Bernoulli(0.5)))
    thinned = coins.map(lambda a, b, c, d, e, f, g: Binomial(a + b + c + d + e + f + g, 0.5))
    assert table_of(thinned) == {
        (k,): sp.Rational(comb(7, k) * 3 ** (7 - k), 4**7) for k in range(8)
    }


def test_a_value_that_is_undefined_is_reported():
    with pytest.raises(ParameterError, match="undefined"):
        table_of(DiscreteUniform(0, 3) / DiscreteUniform(0, 3))
