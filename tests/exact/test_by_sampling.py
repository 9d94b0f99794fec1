"""Every kind of construction against draws from the construction as it was written.

Each comparison allows 5 standard errors, so the file has a false-alarm rate of about 1 in 5,000.
"""

import numpy as np
import pytest
import sympy as sp

from distalg import *

x = sp.Symbol("x")
SIZE = 200_000


def die():
    return DiscreteUniform(1, 6)


LAWS = {
    "trapezoid": lambda: Uniform() + Uniform(0, 2),
    "two-sided sum": lambda: Laplace() + Laplace(1, 2) - Gamma(2, 3),
    "normal and exponential": lambda: Normal() + Exponential(1),
    "product": lambda: Uniform(-1, 2) * Uniform(),
    "ratio": lambda: Uniform() / Uniform(1, 2),
    "uneven square": lambda: Uniform(-1, 2) ** 2,
    "parabola": lambda: Uniform().map(lambda u: u * (1 - u)),
    "cosine": lambda: cos(Uniform(0, 3 * pi / 2)),
    "clip": lambda: clip(Normal(), -1, 2),
    "branches": lambda: Uniform().map(lambda u: 1 if u < 0.3 else 2 * u),
    "floor": lambda: floor(Exponential(1) + Exponential(2)),
    "remainder": lambda: Exponential(1) % 2,
    "maximum": lambda: maximum(Uniform(), Exponential(1)),
    "censored count": lambda: minimum(Poisson(2), 3),
    "median of three": lambda: OrderStatistic(Exponential(1), 2, 3),
    "mixed": lambda: Mixture([Normal(), Constant(1), Poisson(2)], [1, 1, 2]),
    "tails": lambda: Normal().given(lambda z: abs(z) > 1),
    "zero-truncated": lambda: Truncated(Poisson(2), 1),
    "drawn end": lambda: Uniform(0, Uniform()),
    "drawn count": lambda: Binomial(die(), 0.3),
    "lattice": lambda: 1 - 2 * Geometric(0.25),
    "two counts": lambda: Poisson(2) + Geometric(0.5),
    "distance": lambda: Joint(u=Uniform(), v=Uniform()).map(lambda u, v: abs(u - v)),
    "formula": lambda: Density(lambda t: t**2 + abs(t - 0.5), (0, 1)),
}


def assert_mean(formula, values):
    error = 5 * values.std() / len(values) ** 0.5
    assert float(formula) == pytest.approx(values.mean(), abs=error + 1e-4)


@pytest.mark.parametrize("name", LAWS)
def test_formulas_agree_with_draws(name):
    law = LAWS[name]()
    draws = law.compile(rewrite=False).sample(SIZE, rng=1).astype(float)
    cdf, pmf = law.exact.cdf(x), law.exact.pmf(x)
    assert cdf.free_symbols == {x}
    assert not cdf.has(sp.Integral, sp.Sum, sp.nan)
    inner = np.quantile(draws, [0.1, 0.45, 0.8], method="lower").round(3)
    for point in [sp.Rational(str(value)) for value in (*inner, 0, 1, -90.5, 90.5)]:
        assert_mean(cdf.subs(x, point), draws <= float(point))
        assert_mean(law.exact.sf(point), draws > float(point))
        assert_mean(pmf.subs(x, point), draws == float(point))
    assert_mean(law.exact.mean(), draws)
    assert_mean(law.exact.var(), (draws - draws.mean()) ** 2)
