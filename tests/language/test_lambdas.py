import math
import pickle
import random

import numpy as np
import pytest
import sympy as sp
from scipy import special

from distalg import *
from tests.fit import assert_mean

PAYOUT = {1: 0.5, 2: 0, 3: 10, 4: -1, 5: 0, 6: 2}
RATES = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0])


def pairs(law, f):
    draws = Joint(x=law, y=f).sample(500, rng=1)
    return draws["x"].tolist(), draws["y"]


def stepped(x):
    if x < -1:
        return -1
    elif x < 0 or x > 2:
        return x * x
    return 3 if 0.5 < x < 1 else x


@pytest.mark.parametrize(
    "f",
    [
        stepped,
        lambda x: max(x, 0) + min(x, 1) * abs(x),
        lambda x: np.exp(x) + np.sin(x) * special.erf(x) + special.expit(x) + np.cbrt(x),
        lambda x: np.where(x > 0, np.log1p(abs(x)), np.clip(x, -1, None)),
        lambda x: sp.exp(x) + sp.pi * x + sp.Rational(1, 3) * sp.cos(x),
        lambda x: math.floor(x) + round(x, 1) + x // 0.5 + x % 2,
        lambda x: (x > 0) + (x > 1) + (not x > -1),
        lambda x: [10, 20][x > 0],
        lambda x: np.array([1, x, x**2]) @ [1, 2, 3] + np.polyval([1, 2], x),
        lambda x: np.expm1(1e-18 * x) * 1e18 + np.log1p(1e-18 * x) * 1e18,
        lambda x: np.select([x < 0, x < 1], [x, 1], 2) + np.interp(x, [-1, 0, 2], [2, 3, 0]),
        lambda x, power=3: x**power,
    ],
)
def test_a_trace_computes_what_the_function_does(f):
    xs, ys = pairs(Normal(), f)
    np.testing.assert_allclose(ys, [float(f(x)) for x in xs], rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: PAYOUT[x],
        lambda x: PAYOUT.get(x + 2, 7),
        lambda x: RATES[x] + [5, 6, 7][x % 3],
        lambda x: x in {1, 2},
        lambda x: 1 if x == 3 else 0,
        lambda x: sum(range(x)) + math.comb(6, x) + (x & 1),
        lambda x: round(x / 2),
    ],
)
def test_look_ups_on_a_finite_law_are_enumerated(f):
    xs, ys = pairs(DiscreteUniform(1, 6), f)
    assert ys.tolist() == [f(x) for x in xs]


def test_a_conditional_is_enumerated_once_it_is_bound():
    step = Conditional(lambda k: Categorical([[0.9, 0.1], [0.5, 0.5]][k]), given=["x0"])
    model = Joint(x0=Bernoulli(0.25), x1=step, x2=Conditional(step, given=["x1"]))
    assert_mean(model.sample(100_000, rng=1)["x2"], 0.8 * 0.1 + 0.2 * 0.5)
    assert step(1) == Categorical([0.5, 0.5])


def test_a_look_up_that_misses_a_value_is_refused():
    with pytest.raises(ParameterError, match="look-up"):
        DiscreteUniform(0, 6).map(lambda k: PAYOUT[k]).sample(1000, rng=1)


def test_branches_may_give_different_families():
    law = Normal().map(lambda x: Exponential(0.5) if x > 0 else Uniform(x - 1, x + 1))
    assert_mean(law.sample(100_000, rng=1), 1 - 1 / math.sqrt(2 * math.pi))


def test_a_traced_value_combines_with_laws():
    law = Uniform().map(lambda x: x + (Gamma(3) + Normal()) - x * Uniform())
    assert_mean(law.sample(100_000, rng=1), 3.25)


def test_a_conditional_is_called_with_numbers_or_laws():
    c = Conditional(lambda m, s: Normal(2 * m, s))
    assert c(1, 3) == c(s=3, m=1) == Normal(2, 3)
    assert_mean(c(Uniform(), 3).sample(100_000, rng=1) ** 2, 9 + 4 / 3)


def test_a_vector_is_one_argument_or_several():
    vector = Normal().map(lambda z: (z, 2 * z + 1))
    whole = vector.map(lambda v: np.linalg.norm(np.array([[0, 1], [1, 0]]) @ v) + v.max())
    parts = vector.map(lambda x, y: np.hypot(x, y) + np.maximum(x, y))
    draws = [law.compile(rewrite=False).sample(100, rng=1) for law in (whole, parts)]
    np.testing.assert_allclose(*draws)
    summed = Joint(v=vector, s=Conditional(lambda v: np.sum(v))).sample(100, rng=1)
    np.testing.assert_allclose(summed["s"], summed["v"].sum(axis=1), atol=1e-14)


def test_later_changes_do_not_reach_a_model():
    table, laws = [1.0], []
    for shift in range(2):
        laws.append(Constant(4).map(lambda x: x + shift * table[0]))  # noqa: B023
        with pytest.warns(SlowPathWarning):
            laws.append(Constant(4).map(lambda x: math.sqrt(x) + shift * table[0]))  # noqa: B023
    table[0] = 100.0
    assert [law.sample(rng=1) for law in laws] == [4, 2, 5, 3]


def test_an_untraceable_function_warns_once_and_is_right():
    with pytest.warns(SlowPathWarning, match="np.sqrt") as caught:
        model = Joint(x=Uniform(20, 30), y=Conditional(lambda x: Normal(math.sqrt(x - 20), 0.01)))
        draws = pickle.loads(pickle.dumps(model)).sample(500, rng=1)
    assert len(caught) == 1
    assert np.abs(draws["y"] - np.sqrt(draws["x"] - 20)).max() < 0.05


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 1 if isinstance(x, int | float) else 0,
        lambda x: 5 if sp.floor(x / 9) == 0 else 0,
        lambda x: PAYOUT.get(x, 9),
    ],
)
def test_a_trace_that_would_be_wrong_is_not_used(f):
    with pytest.warns(SlowPathWarning):
        xs, ys = pairs(Poisson(3), f)
    assert ys.tolist() == [f(x) for x in xs]


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x + np.random.normal(),
        lambda x: x * random.choice([1] * 9 + [2]),
        lambda x, rng=np.random.default_rng(1): Normal(x, 1 + rng.integers(2)),  # noqa: B008
    ],
)
def test_a_function_with_chance_of_its_own_is_refused(f):
    with pytest.raises(ParameterError, match="two different answers"):
        Normal().map(f)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Joint(x=Normal(), y=lambda z: z), "'z', which is not an earlier variable"),
        (lambda: Joint(x=Normal()).map(lambda y: y), "no variable 'y'"),
        (lambda: Normal().map(lambda x: x + missing), "missing"),
        (lambda: Normal().map(lambda x, y: x + y), "takes 2 arguments"),
        (lambda: Normal().map(lambda x: Normal(x, -1)), "sigma"),
        (lambda: Normal().map(lambda x: None), "missing"),
        (lambda: Normal().given(lambda x: x + 1), "must return a condition"),
    ],
)
def test_a_bad_function_names_the_cause(build, cause):
    with pytest.raises(ParameterError, match=cause):
        build()
