"""`equivalent` proves, refutes with a witness, or says that it can do neither."""

import math

import pytest
import sympy as sp

from distalg import *

a, r = sp.symbols("a r", positive=True)
c = sp.Symbol("c", real=True)


def box_muller(turn):
    def point(u, v):
        radius = sqrt(-2 * log(u))
        return radius * cos(turn * v), radius * sin(turn * v)

    return Joint(u=Uniform(), v=Uniform()).map(point)


def standard_pair():
    return MultivariateNormal([0, 0], [[1, 0], [0, 1]])


def line(case):
    return case.__code__.co_firstlineno


EQUAL = [
    lambda: (Normal() ** 2 + Normal() ** 2, Exponential(0.5)),
    lambda: (Weibull(3) + Beta(2, 3), Beta(2, 3) + Weibull(3)),
    lambda: (2 * Beta(2, 3) + 1, Affine(Beta(2, 3), 2, 1)),
    lambda: (Mixture([Normal(), Gamma(2)], [1, 3]), Mixture([Gamma(2), Normal()], [6, 2])),
    lambda: (Rejection(Gamma(2.5), Exponential(0.4)), Gamma(2.5)),
    lambda: (Constant(3), 3),
    lambda: (Triangular(0, 1, 1), Beta(2, 1)),
    lambda: (Density(lambda x: x * exp(-x), (0, inf)), Gamma(2)),
    lambda: (maximum(Exponential(1), Exponential(1)), Exponential(1) + Exponential(2)),
    lambda: (OrderStatistic(Exponential(r), 2, 2), Exponential(r) + Exponential(2 * r)),
    lambda: (Hypergeometric(10, 3, 4), Hypergeometric(10, 4, 3)),
    lambda: (
        DiscreteUniform(1, 6) + DiscreteUniform(1, 6),
        Empirical([1, 2, 2, 3, 3, 4]) + Empirical([1, 3, 4, 5, 6, 8]),
    ),
    lambda: (c * Normal(), Normal(0, c)),
    lambda: (Joint(x=Normal(), y=Gamma(2)), Joint(y=Exponential(1).sum(2), x=-Normal())),
    lambda: (
        Joint(x=Normal(), y=lambda x: Normal(x, 1)),
        Joint(y=Normal(0, sqrt(2)), x=lambda y: Normal(y / 2, var=0.5)),
    ),
    lambda: (
        Joint(x=Bernoulli(0.5), y=lambda x: Bernoulli(0.25 + x / 2)),
        Joint(y=Bernoulli(0.5), x=lambda y: Bernoulli(0.25 + y / 2)),
    ),
    lambda: (box_muller(2 * pi), standard_pair()),
    lambda: (box_muller(2 * pi), Joint(x=Normal(), y=Normal())),
]

DIFFERENT = [
    lambda: (Normal(), Normal(0, 1.001)),
    lambda: (Normal(), StudentT(200)),
    lambda: (Binomial(1000, 0.001), Poisson(1)),
    lambda: (Poisson(100), Normal(100, 10)),
    lambda: (2 * Exponential(1), Exponential(1) + Exponential(1)),
    lambda: (Gamma(2) / (Gamma(2) + Gamma(3)), Beta(2, 3)),
    lambda: (Poisson(3).map(Poisson(3).cdf), Uniform()),
    lambda: (Gamma(a, r), Gamma(r, a)),
    lambda: (Mixture([Normal(), Cauchy()], [1, 1e-7]), Normal()),
]

SLIGHTLY_DIFFERENT = [
    lambda: (Normal(), Normal(1e-13, 1)),
    lambda: (Cauchy(), Cauchy(0, 1 + 1e-11)),
    lambda: (Normal(), Truncated(Normal(), -30, 30)),
]

DIFFERENT_VECTORS = [
    lambda: (box_muller(pi), standard_pair()),
    lambda: (standard_pair(), MultivariateNormal([0, 0], [[1, 0.1], [0.1, 1]])),
    lambda: (Normal().map(lambda z: (z, z)), Normal().map(lambda z: (z, -z))),
    lambda: (
        Joint(x=Bernoulli(0.5), y=Bernoulli(0.5), z=Bernoulli(0.5)),
        Joint(x=Bernoulli(0.5), y=Bernoulli(0.5), z=lambda x, y: (x + y) % 2),
    ),
    lambda: (Joint(x=Normal()), Joint(y=Normal())),
    lambda: (Normal(), standard_pair()),
]


@pytest.mark.parametrize("case", EQUAL, ids=line)
def test_equal_laws_are_proved(case):
    result = equivalent(*case())
    assert result.status == "proved" and result and result.witness is None
    assert "Proved" in result.explain()


@pytest.mark.parametrize("case", DIFFERENT, ids=line)
def test_a_witness_can_be_checked(case):
    laws = case()
    witness = equivalent(*laws).witness
    ask = [getattr(law.subs(witness.parameters), witness.question) for law in laws]
    assert [question(witness.point) for question in ask] == pytest.approx(witness.values)
    assert witness.values[0] != pytest.approx(witness.values[1], rel=1e-6, abs=0)


@pytest.mark.parametrize("case", SLIGHTLY_DIFFERENT + DIFFERENT_VECTORS, ids=line)
def test_different_laws_are_refuted(case):
    result = equivalent(*case())
    assert result.status == "refuted" and not result
    assert result.witness.values[0] != result.witness.values[1]
    assert result.explain()._repr_latex_().startswith("$")


def test_half_a_turn_is_refuted_by_the_second_coordinate():
    assert equivalent(box_muller(pi), standard_pair()).witness.of == "component 1"


@pytest.mark.parametrize(
    ("first", "second", "word"),
    [
        (Geometric(0.25).sum(3), NegativeBinomial(3, 0.25), "counts"),
        (NegativeBinomial(1, a), Geometric(a), "counts"),
        (floor(Exponential(log(2))), Geometric(0.5), "counts"),
        (2 * Exponential(1), Exponential(2), "scale="),
        (Normal() + Normal(), Normal(0, 2), "variance"),
    ],
)
def test_a_convention_is_named_as_the_cause(first, second, word):
    result = equivalent(first, second)
    assert result.status == "refuted"
    assert word in result.hint and word in result.explain()


def test_there_is_no_hint_where_no_convention_helps():
    assert equivalent(Geometric(0.25).sum(3), NegativeBinomial(4, 0.25)).hint is None


def test_agreement_in_floats_is_not_a_proof():
    result = equivalent(Normal() + Normal(), Normal(0, math.sqrt(2)))
    assert result.status == "numerically equal"
    with pytest.raises(DistalgError, match="status"):
        bool(result)


def test_laws_that_give_no_numbers_are_unknown():
    huge = sp.Symbol("huge", positive=True)
    first = Uniform(10**6, huge).map(lambda x: sin(x) + x)
    assert equivalent(first, Uniform(10**6, huge).map(lambda x: cos(x) + x)).status == "unknown"


def test_text_is_refused():
    with pytest.raises(ParameterError, match="equivalent"):
        equivalent(Normal(), "Normal()")


def test_a_value_may_have_two_spellings():
    a, b = DiscreteUniform(1, 4), DiscreteUniform(1, 4)
    assert equivalent(log(a) + log(b), log(a * b)).status == "proved"


def test_joints_without_a_density_are_told_apart():
    same, opposite = (Joint(x=Normal(), y=f) for f in (lambda x: x, lambda x: -x))
    assert equivalent(same, opposite).status == "refuted"


def test_a_joint_factorised_in_both_orders():
    forward = Joint(x=Beta(2, 1), y=lambda x: Uniform(0, x))
    backward = Joint(y=Beta(1, 2), x=lambda y: Uniform(y, 1))
    assert equivalent(forward, backward).status in ("proved", "numerically equal")
