"""The claims about a law's values, against what a textbook says and against draws."""

import random
import warnings

import numpy as np
import pytest
import sympy as sp

import distalg as da
from distalg.model.assumptions import Assumptions
from distalg.model.properties import is_discrete, properties_of, properties_of_each

oo = sp.oo
a, b = sp.symbols("a b", real=True)


@pytest.mark.parametrize(
    ("law", "low", "high", "claims"),
    [
        (lambda: da.Uniform(0, sp.pi), 0, sp.pi, "continuous positive"),
        (lambda: da.floor(da.Uniform()), 0, 0, "integer discrete"),
        (lambda: da.ceil(6 * da.Uniform()), 1, 6, "integer discrete positive"),
        (lambda: da.floor(da.Bernoulli(0.5) / 2 + 0.5), 0, 1, "integer discrete"),
        (lambda: 3 - 2 * da.Poisson(1), -oo, 3, "integer discrete"),
        (lambda: da.Poisson(1) * da.Exponential(), 0, oo, ""),
        (lambda: da.Geometric(0.5) * da.Exponential(), 0, oo, "continuous positive"),
        (lambda: da.Poisson(1) / da.Exponential(), 0, oo, ""),
        (lambda: da.Poisson(1) ** da.Exponential(), 0, oo, ""),
        (lambda: da.Normal() ** 2, 0, oo, "continuous positive"),
        (lambda: da.Normal().map(lambda x: x + abs(x)), -oo, oo, ""),
        (lambda: da.maximum(da.Normal(), 0), 0, oo, ""),
        (lambda: da.Exponential().sum(da.Poisson(2)), 0, oo, ""),
        (lambda: da.Uniform().sum(3), 0, 3, "continuous positive"),
        (lambda: da.Truncated(da.Poisson(1), 0.5, 4.5), 1, 4, "integer discrete positive"),
        (lambda: da.Uniform(0, da.Uniform(1, 2)), 0, 2, "continuous positive"),
        (lambda: da.Empirical([0.5, 2]), 0.5, 2, "discrete positive"),
        (lambda: a * da.Normal(), -oo, oo, ""),
        (lambda: da.Normal().map(lambda m: da.Categorical([0.5, 0.5], [m, 0])), -oo, oo, ""),
        (lambda: da.Joint(x=da.Normal(), y=lambda x: x).map(lambda x, y: x - y), -oo, oo, ""),
    ],
)
def test_known_laws(law, low, high, claims):
    found = properties_of(law())
    assert (found.low, found.high) == (sp.nsimplify(low), high)
    names = ("integer", "discrete", "continuous", "positive")
    assert {name for name in names if getattr(found, name)} == set(claims.split())


def test_assumptions_sharpen_and_are_not_remembered():
    law = a * da.Exponential()
    assert properties_of(law, Assumptions.about(law, assume=[a > 0])).positive
    assert not properties_of(law).nonnegative


def test_each_variable_of_a_joint():
    joint = da.Joint(u=da.Uniform(), k=lambda u: da.Binomial(3, u), t=lambda u, k: k + u)
    u, k, t = properties_of_each(joint, {})
    assert (u.continuous, k.integer, k.high, t.low, t.high) == (True, True, 3, 0, 4)
    assert is_discrete(da.Marginal(joint, "k"))
    assert not is_discrete(joint)


def test_ends_stay_short_in_a_long_chain():
    members = {"x0": da.Uniform(2, 3), "x1": da.Uniform(2, 3)}
    for i in range(2, 80):
        members[f"x{i}"] = da.Conditional(lambda p, q: p * q, [f"x{i - 1}", f"x{i - 2}"])
    assert properties_of(da.Joint(**members)).positive


LEAVES = [
    lambda: da.Normal(1, 2),
    lambda: da.Uniform(-1, 2),
    lambda: da.Uniform(),
    lambda: da.Exponential(2),
    lambda: da.Poisson(1),
    lambda: da.DiscreteUniform(-2, 1),
    lambda: da.Categorical([0.5, 0.5], [0.25, 1]),
]
NODES = [
    lambda x, y: x + y,
    lambda x, y: x - y,
    lambda x, y: x * y,
    lambda x, y: x / (1 + y**2),
    lambda x, y: da.minimum(x, y),
    lambda x, y: da.maximum(x, 1),
    lambda x, y: da.floor(x),
    lambda x, y: da.ceil(x / 2),
    lambda x, y: da.sqrt(abs(x)),
    lambda x, y: da.sin(x),
    lambda x, y: x > y,
    lambda x, y: x.sum(da.Poisson(1)),
    lambda x, y: da.Mixture([x, y]),
    lambda x, y: x.map(lambda v: v - abs(v)),
    lambda x, y: x.map(lambda v: da.Uniform(v, v + 1)),
]


def random_law(rng, depth):
    if not depth:
        return rng.choice(LEAVES)()
    return rng.choice(NODES)(random_law(rng, depth - 1), random_law(rng, rng.randrange(depth)))


@pytest.mark.parametrize("seed", range(150))
def test_draws_bear_out_the_claims(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", da.IndependentCopiesWarning)
        law = random_law(random.Random(seed), 1 + seed % 3)
    found, draws = properties_of(law), np.asarray(law.sample(400, rng=seed), dtype=float)
    for side, end in ((1, found.lower), (-1, found.upper)):
        gaps = side * (draws - float(end.value))
        assert (gaps > 0).all() if end.is_open else (gaps >= -1e-12).all()
    assert not found.integer or not (draws % 1).any()
    assert not found.nonzero or draws.all()
    assert not found.continuous or len(set(draws)) == len(draws)
