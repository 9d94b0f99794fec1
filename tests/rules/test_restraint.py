"""What must not be rewritten, and what a rewrite must keep."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

from distalg import *
from distalg.algebra.pinned import Pinned
from distalg.core.node import walk

c = sp.Symbol("c", real=True)
count = sp.Symbol("count", integer=True, nonnegative=True)
r, s = sp.symbols("r s", positive=True)

UNCHANGED = [
    lambda: count * Normal(),
    lambda: c * Normal() > 0,  # It is a fair coin, but for c = 0.
    lambda: c * Exponential(1),
    lambda: -Gumbel(),
    lambda: 2 * Poisson(3),
    lambda: 2 * Beta(2, 3) + 1,
    lambda: 2 ** Poisson(3),
    lambda: Exponential(1).sum(count),
    lambda: Exponential(1).sum(Poisson(3)),
    lambda: Exponential(1).sum(Geometric(0.5, "failures")),
    lambda: Exponential(r) + Exponential(s),
    lambda: Exponential(1) - Exponential(2),
    lambda: Binomial(3, 0.2) + Binomial(3, 0.3),
    lambda: Binomial(10**6, 1e-6),
    lambda: StudentT(10**9),
    lambda: Normal(1, 1) ** 2,
    lambda: Normal(1, 1) / Normal(),
    lambda: maximum(Exponential(1), Exponential(2)),
    lambda: DiscreteUniform(1, 6) + DiscreteUniform(1, 6),
    lambda: Mixture([Exponential(1), -Exponential(1)], [0.4, 0.6]),
    lambda: Mixture([Uniform(0, 1), Uniform(1, 3)]),
    lambda: Rayleigh() * sin(Uniform(0, pi)),
    lambda: Poisson(3).map(Poisson(3).cdf),
    lambda: Gamma(2).map(Gamma(3).cdf),
    lambda: Uniform(0, 0.5).map(Gamma(3).ppf),
    lambda: exp(log(Normal())),
    lambda: sqrt(Normal()) ** 2,
    lambda: 0 * (1 / Poisson(1)),
    lambda: Joint(u=Gamma(2, 1), v=Gamma(3, 2)).map(lambda u, v: sin(u / (u + v))),
    lambda: Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: u / (u + v) + u),
    lambda: Joint(u=Gamma(2), v=lambda u: Gamma(3, u)).map(lambda u, v: u / (u + v)),
    lambda: Joint(x=Exponential(1), y=Exponential(1), total=lambda x, y: x + y),
    lambda: Normal(0, Normal()),
    lambda: Normal(0, -Exponential(1)),
    lambda: Joint(a=Normal(), b=lambda a: Gamma(a) + Gamma(3)),
    lambda: Joint(a=Poisson(1), b=lambda a: a * Normal()),
    lambda: Joint(a=Normal(), b=lambda a: Normal(0, a) + Normal()),
    lambda: Poisson(Gamma(1e12, 1e12)),
    lambda: 1e-200 * Normal(0, 1e-200),
    lambda: Inversion(Exponential(1) + Exponential(1)),
    lambda: Inversion(Exponential(1)) + Exponential(1),
    lambda: 2 * BoxMuller(Normal()),
    lambda: Mixture([Inversion(Normal()), Inversion(Normal())]),
    lambda: Inversion(Normal()).map(Normal().cdf),
]


@pytest.mark.parametrize("build", UNCHANGED, ids=lambda case: case.__code__.co_firstlineno)
def test_a_law_that_no_identity_fits_is_returned_itself(build):
    law = build()
    assert law.simplify() is law
    assert law.explain().steps == ()


def test_three_mentions_are_three_draws():
    law = Gamma(2, 1) / (Gamma(2, 1) + Gamma(3, 1))
    assert law.simplify() == (0.4 * F(4, 10))


def test_a_draw_that_is_used_twice_is_not_two_draws():
    assert Normal().map(lambda z: z + z).simplify() == Normal(0, 2)
    assert (Normal() + Normal()).simplify() == Normal(0, sqrt(2))


def test_a_joint_keeps_its_names_while_its_members_simplify():
    joint = Joint(a=Exponential(1) + Exponential(1), b=lambda a: a * Normal())
    assert joint.simplify() == Joint(a=Gamma(2), b=lambda a: Normal(0, a))


def test_the_neighbours_of_a_pinned_law_merge_around_it():
    pinned = Rejection(Gamma(2.5), Exponential(r))
    result = (Exponential(1) + pinned + Exponential(1)).simplify()
    assert result == Gamma(2) + pinned
    assert any(part is pinned for part in walk(result) if isinstance(part, Pinned))


def test_an_invalid_drawn_parameter_still_stops_sampling():
    law = Normal().map(lambda a: Poisson(a) + Poisson(100))
    with pytest.raises(ParameterError, match="rate"):
        law.sample(100, rng=0)


def test_a_tiny_probability_keeps_its_digits():
    p = 1.2345678901234567e-18
    first = OrderStatistic(Geometric(p), 1, 10**6).simplify()
    assert float(first.p) == pytest.approx(1e6 * p, rel=1e-11, abs=0)


def test_a_long_mixed_sum_merges_by_family():
    kinds = [lambda i: Normal(i, 1), lambda i: Exponential(2), lambda i: Poisson(2)]
    law = sum(kinds[i % 3](i) for i in range(3000))
    expected = Normal(sum(range(0, 3000, 3)), sqrt(1000)) + Gamma(1000, 2) + Poisson(2000)
    assert law.simplify() == expected
    assert len(law.explain().steps) == 3


def test_a_long_chain_of_normals_is_one_normal():
    links = {
        f"x{i}": Conditional(lambda x: Normal(x, 1), given=[f"x{i - 1}"]) for i in range(1, 400)
    }
    assert Marginal(Joint(x0=Normal(), **links), "x399").simplify() == Normal(0, 20)


def test_a_deep_nest_does_not_overflow_the_stack():
    law, expected = Exponential(1) + Exponential(1), Gamma(2)
    for _ in range(2000):
        law, expected = sin(law), sin(expected)
    assert law.simplify() == expected


def test_threads_and_pickles_get_the_same_result():
    law = Joint(u=Gamma(2), v=Exponential(1).sum(3)).map(lambda u, v: 1 / (1 + v / u))
    copies = [law, law, *[pickle.loads(pickle.dumps(law)) for _ in range(4)]]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(Distribution.simplify, copies)) == {Beta(2, 3)}


def test_a_drawn_probability_near_one_keeps_its_complement():
    assert Bernoulli(Beta(1e7, 1)).pmf(0) == pytest.approx(1 / (1 + 1e7), rel=1e-9, abs=0)
