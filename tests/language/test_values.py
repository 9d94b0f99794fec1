"""Laws are immutable values: they compare, hash, pickle and print by structure."""

import copy
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import distalg
from distalg import *
from distalg.core.errors import NoDensityError

a = sp.Symbol("a", positive=True)
lam = sp.Symbol("lambda", positive=True)
MEANS = [1, 2.5, 3]


def die():
    return DiscreteUniform(1, 6)


def pair():
    return Normal().map(lambda z: (z, z * z))


LAWS = [
    lambda: Normal() + Normal(1, 2) - Gamma(2) + 3,
    lambda: 1 - (Normal() - (Uniform() + 1 / 3)),
    lambda: (-Normal()) ** 2 * -(Normal() ** 2),
    lambda: 1 / Gamma(a) // 2 % 3,
    lambda: (2 ** Poisson(3)) ** die(),
    lambda: (die() == 6) & ~(die() < die()) | (die() != 2),
    lambda: exp(Normal()) * sqrt(Gamma(2)) / abs(Uniform()),
    lambda: np.float64(2) * np.exp(Normal()) + np.hypot(Normal(), Normal()),
    lambda: np.where(Normal() > 0, Normal(1), 2) + np.clip(Normal(), 0, 1),
    lambda: Poisson(Gamma(2, 1)),
    lambda: Normal(sigma=Gamma(2), mu=Normal()),
    lambda: Exponential(scale=Gamma(2)),
    lambda: Exponential(lam).sum(Poisson(3)),
    lambda: Affine(Normal(), Gamma(2), 1 / 3),
    lambda: Normal(Fraction(123456789123, 987654321987), 2**0.5),
    lambda: Normal(sp.factor(a / 2 + 1).expand(), (a + 1) * (a + 2) / 3),
    lambda: Normal(sp.cbrt(2), sqrt(2) * pi),
    lambda: Mixture([Normal(), 1, Poisson(2)], [1, 2, a]),
    lambda: Normal().map(lambda z: z if z > 0 else -2 * z),
    lambda: Normal().map(lambda z: (z + 1) * (z + 2) * 2 / 3 + np.tanh(z) + z % 2),
    lambda: Normal().map(lambda x: Normal().map(lambda y: x - y) if x > 0 else Exponential()),
    lambda: Normal().map(lambda a_: a_ * a),
    lambda: np.array([[1, 2], [3, 4]]) @ pair() + [1, 2],
    lambda: pair().map(lambda v: v[0] + v @ v),
    lambda: Joint(k=Categorical([0.2, 0.3, 0.5]), y=lambda k: Normal(MEANS[k], 1)),
    lambda: Marginal(Joint(x=Normal(), y=Conditional(lambda x: Normal(x / 2, 2))), "y"),
    lambda: Joint(**{"x); y": Normal(), "y": Conditional(lambda x: x + 1, given=["x); y"])}),
    lambda: Joint(x=Normal(), y=Normal()).given(lambda x, y: x > 0 and y < x),
    lambda: Truncated(OrderStatistic(Uniform(), 2, 5), 0.5),
    lambda: Density(lambda x, y: -x * x - y**4, [(-inf, inf), (0, 1)], log=True),
    lambda: Rejection(Gamma(2.5), Exponential(lam)) + Inversion(Normal()),
    lambda: Gamma(2).map(lambda x: Uniform(0, Gamma(2).pdf(x))),
]


@pytest.mark.parametrize("build", LAWS)
def test_a_law_is_a_value(build):
    law, twin = build(), build()
    assert law == twin and hash(law) == hash(twin)
    assert pickle.loads(pickle.dumps(law)) == copy.deepcopy(law) == law
    assert eval(repr(law), {**vars(distalg), "a": a}) == law


def test_different_constructions_are_unequal():
    assert len({build() for build in LAWS}) == len(LAWS)
    assert (Poisson(Gamma(2)) == Poisson(2)) is False
    assert (Normal() + 1 != Normal() + Normal()) is True


def test_spellings_of_one_structure_are_equal():
    assert Normal().map(lambda x: x * x) == Normal().map(lambda z: z**2)
    joint = Joint(u=Gamma(2), v=Gamma(3))
    assert joint.map(lambda u, v: u - v) == joint.map(lambda v, u: u - v)
    assert Mixture([(1, Normal()), (3, die())]) == Mixture([Normal(), die()], [0.25, 0.75])
    assert sum([Normal(), die()]) == Normal() + die()


def test_a_law_cannot_be_changed_or_tested_for_truth():
    with pytest.raises(AttributeError):
        Normal().mu = 1
    with pytest.raises(DistalgError, match="neither true nor false"):
        bool(Normal() > 0)


def test_a_compound_law_shows_its_parameters():
    law = Normal(Gamma(2), 3)
    assert law.mu == Gamma(2)
    assert dict(law.parameters) == {"mu": Gamma(2), "sigma": 3}


@pytest.mark.parametrize(
    "build",
    [
        lambda d: d * d,
        lambda d: d - d,
        lambda d: d / (d + Gamma(3)),
        lambda d: 2 * d + d,
        lambda d: maximum(d, exp(d)),
        lambda d: Normal(d, d),
        lambda d: Joint(x=d, y=Normal(d, 1)),
        lambda d: Joint(x=d, y=lambda x: Normal(d, x)),
        lambda d: Marginal(j := Joint(x=d, y=Normal()), "x") + Marginal(j, "y"),
    ],
)
def test_one_object_in_two_inputs_warns_at_the_users_line(build):
    with pytest.warns(IndependentCopiesWarning, match="independent()") as caught:
        build(Gamma(2))
    assert [warning.filename for warning in caught] == [__file__]


def test_plain_copies_are_silent():
    d = Gamma(2)
    s = 2 * d + Normal()
    with warnings.catch_warnings(action="error"):
        laws = [d + d + d, s + s + s, Mixture([d, 2 * d]), Joint(u=d, v=d), d.map(d.cdf)]
        assert d * d.independent() == Gamma(2) * Gamma(2)
    assert laws[0] == Gamma(2) + Gamma(2) + Gamma(2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Mixture([Normal(), Normal()], [1, -1]), r"weights\[1\] must be non-negative"),
        (lambda: Mixture([Normal(), Normal()], [0, 0]), "all zero"),
        (lambda: Mixture([Normal()], [1, 2]), "one weight for each"),
        (lambda: Mixture([(Normal(), 0.5)]), "weight first"),
        (lambda: Mixture([Normal(), pair()]), "one shape"),
        (lambda: Normal().sum(-1), "non-negative integer"),
        (lambda: Normal().sum(2.5), "non-negative integer"),
        (lambda: Normal() * [1, 2], "single number"),
        (lambda: Normal() / 0, "zero"),
        (lambda: Joint(x=Normal()) + 1, "no arithmetic"),
        (lambda: Marginal(Joint(x=Normal()), "y"), "no variable 'y'"),
        (lambda: Marginal(pair(), 2), "not an index"),
        (lambda: OrderStatistic(Normal(), 4, 3), "from 1 to n"),
        (lambda: Truncated(Normal(), 2, 1), "impossible"),
        (lambda: Density("exp(-x)"), "lambda or a SymPy expression"),
        (lambda: Density(a * lam), "variable="),
        (lambda: Normal().given(Normal() > 1), "lambda x: x > 1"),
        (lambda: np.mean(Normal()), "own methods"),
    ],
)
def test_bad_input_names_the_cause(build, cause):
    with pytest.raises(ParameterError, match=cause):
        build()


@pytest.mark.parametrize(
    ("law", "point"),
    [
        (Poisson(2), 1),
        (Poisson(2) * Bernoulli(0.5), 1),
        (Poisson(2).map(lambda k: (k, k + 1)), [1, 2]),
        (Normal().map(lambda x: (x, x**3)), [1, 1]),
        (MultivariateNormal([0, 0], [[1, 1], [1, 1]]), [0, 0]),
        (Density(lambda j, k: j + k, [(1, 2), (1, 2)], discrete=True), [1, 1]),
    ],
)
def test_having_no_density_is_an_error_of_its_own(law, point):
    for view in (law, law.exact):
        with pytest.raises(NoDensityError):
            view.pdf(point)
