"""Simplifying a random expression keeps its law, and reaches a fixed point."""

import random
import warnings

import pytest

from distalg import *
from tests.rules.instances import agrees, is_possible

NUMBERS = [1, 2, 3, 0.5, -1, -2]


def leaf(pick):
    r, a, p = pick([1, 1, 2, 0.5]), pick([1, 2, 3, 1.5]), pick([0.5, 0.5, 0.25])
    m, n = pick([0, 0, 0, 1]), pick([1, 2, 3])
    return pick(
        [
            Normal(m, r), Normal(), Exponential(r), Exponential(), Gamma(a, r), ChiSquared(n),
            Uniform(), Uniform(), Uniform(-r, r), Beta(a, n), Cauchy(m, r), StudentT(n),
            Laplace(m, r), Logistic(m, r), Gumbel(m, r), LogNormal(m, 0.5), Weibull(a, r),
            Rayleigh(r), HalfNormal(r), Chi(n), Pareto(a + 1, r), InverseGamma(a + 1, r),
            F(2, 2 * n), Triangular(0, m, 1), Bernoulli(p), Binomial(n, p), Poisson(r),
            Geometric(p), NegativeBinomial(n, p), DiscreteUniform(m, n + 1),
            Categorical([p, 1 - p], [-1, 1]),
        ]
    )  # fmt: skip


def tree(pick, depth):
    if depth == 0:
        return leaf(pick)
    a = tree(pick, depth - 1)
    b = pick([a.independent(), tree(pick, depth - 1), leaf(pick)])
    c, n = pick(NUMBERS), pick([1, 2, 3])
    return pick(
        [
            lambda: a + b, lambda: a + b, lambda: a - b, lambda: a * b, lambda: a / b,
            lambda: a + leaf(pick) + b, lambda: c * a, lambda: a + c, lambda: c - a, lambda: -a,
            lambda: c / a, lambda: a**c, lambda: a**2, lambda: abs(a), lambda: sqrt(a),
            lambda: log(a), lambda: exp(-abs(a)), lambda: floor(a), lambda: a < c,
            lambda: minimum(a, b), lambda: maximum(a, b), lambda: a.sum(n),
            lambda: a.sum(Geometric(0.5)), lambda: a.sum(Poisson(1)),
            lambda: OrderStatistic(a, pick([1, n]), n), lambda: Mixture([a, b], [1, n]),
            lambda: Mixture([a, -a]), lambda: Normal(a, n), lambda: Normal(c, a),
            lambda: Poisson(abs(a) % 50), lambda: Binomial(a, 0.5), lambda: Exponential(a),
            lambda: a.map(lambda x: x * x + c * x), lambda: a.map(lambda x: x / (n + x)),
            lambda: a.map(lambda x: x if x > 0 else -n * x),
            lambda: a.map(lambda x: x + Normal(x, 1)),
            lambda: Joint(u=a, v=b).map(lambda u, v: u / (u + v)),
            lambda: Joint(u=a, v=b).map(lambda u, v: (u + v) * (u - c * v)),
            lambda: Joint(u=a, v=b, w=lambda u, v: u + v).map(lambda u, w: w + c * u),
        ]
    )()  # fmt: skip


def valid_tree(seed):
    """The first tree from this seed that has a meaning."""
    pick = random.Random(seed).choice
    while True:
        try:
            law = tree(pick, pick([1, 1, 2, 2, 3]))
        except ParameterError:
            continue
        if is_possible(law, 20_000):
            return law


@pytest.mark.parametrize("seed", range(150))
def test_a_random_tree_keeps_its_law(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IndependentCopiesWarning)
        law = valid_tree(seed)
    result = law.simplify()
    if result is not law:
        assert agrees(law, result, draws=20_000), law.explain()
        assert result.independent().explain().steps == ()
    assert law.independent().simplify() == result
