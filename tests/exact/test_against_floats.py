"""The rarer routes to a formula, against the numeric methods, with which they share no integral."""

from contextlib import suppress

import numpy as np
import pytest
import sympy as sp

from distalg import *

x, a, b = sp.symbols("x a b", real=True)

LAWS = {
    "half-order Bessel": lambda: Density(lambda t: exp(-t - 1 / t) * sqrt(t), (0, np.inf)),
    "excess of one draw over another": lambda: maximum(Gamma(2) - Pareto(2), 0),
    "the same as a branch": lambda: Joint(u=Poisson(3), v=Exponential(1)).map(
        lambda u, v: v - u if v > u else 0
    ),
    "exponential integral": lambda: Density(lambda t: exp(-t) / t**2, (1, np.inf)),
    "rising exponential": lambda: Density(lambda t: exp(t) / sqrt(t), (0, 1)),
    "squared wave": lambda: Density(lambda t: sin(t) ** 2, (0, pi)),
    "partial fractions": lambda: Density(lambda t: 1 / (t**3 + 1), (0, 2)),
    "both tails": lambda: Density(lambda k: 2 ** -abs(k), discrete=True),
    "remainder of a count": lambda: Geometric(0.25) % 3,
    "ceiling": lambda: ceil(Exponential(1) + Exponential(2)),
    "a law's method": lambda: Uniform().map(Exponential(2).logsf) + 2,
    "exponential of a sum": lambda: Poisson(exp(Uniform() + Gamma(2, 3))),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_mean(name):
    law = LAWS[name]()
    assert float(law.exact.mean()) == pytest.approx(law.mean(), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("name", list(LAWS)[3:-1])
def test_a_cdf(name):
    law = LAWS[name]()
    for point in (0.75, 1.5):
        assert float(law.exact.cdf(point)) == pytest.approx(law.cdf(point), rel=1e-8)


def test_a_median_with_a_symbol():
    law = Joint(u=Uniform(0, a), v=Laplace()).map(lambda u, v: sorted([u, v, 1])[1])
    assert float(law.exact.mean().subs(a, 2)) == pytest.approx(law.subs({a: 2}).mean())


def test_parts_whose_order_depends_on_the_parameters():
    law = Mixture([Uniform(a, a + 1), Uniform(b, b + 2), Constant(a + b)])
    for at in ({a: 0, b: 0.5}, {a: 0.25, b: -0.5}):
        numeric, at = law.subs(at), {**at, x: 0.75}
        assert float(law.exact.pdf(x).subs(at)) == pytest.approx(numeric.pdf(0.75))
        assert float(law.exact.cdf(x).subs(at)) == pytest.approx(numeric.cdf(0.75))


def test_a_characteristic_function_is_not_nan_where_its_formula_is_0_over_0():
    with suppress(NoClosedFormError):
        assert complex(Density(sin, (0, pi)).exact.cf(1)) == pytest.approx(np.pi / 4 * 1j)
