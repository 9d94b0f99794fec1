"""Bounds on formulas that repeat, or hold special functions, against a fine grid."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import distalg as da
from distalg import Density, Exponential, Geometric, exp, floor, rejection_bound, sin

HALF_LINE = (0, np.inf)
GRID = np.linspace(0, 40, 400_001)[1:]


def waves(x):
    return np.exp(np.sin(x) + np.cos(5 * x) / 3 - x / 2)


@pytest.mark.parametrize(
    ("formula", "in_floats"),
    [
        (waves, waves),
        (lambda x: sp.besselk(1, x) * x**2, lambda x: special.kv(1, x) * x**2),
        (lambda x: sp.besseli(1, x) * exp(-2 * x), lambda x: special.iv(1, x) * np.exp(-2 * x)),
    ],
)
def test_the_constant_and_the_draws(formula, in_floats):
    target, heights = Density(formula, HALF_LINE), in_floats(GRID)
    bound = rejection_bound(target, Exponential(0.5))
    assert bound.upper == pytest.approx(np.max(2 * heights * np.exp(GRID / 2)), rel=1e-7)
    cdf = np.cumsum(heights) / heights.sum()
    fit = stats.kstest(target.sample(50_000, rng=1), lambda x: np.interp(x, GRID, cdf))
    assert fit.pvalue > 1e-4  # The false-alarm rate.


@pytest.mark.parametrize(
    ("factor", "discrete"),
    [
        (lambda x: sin(x) ** 2, False),
        (lambda x: x - floor(x), False),
        (lambda x: sin(x) ** 2, True),
        (lambda x: x % 2, True),
    ],
)
def test_growth_is_seen_through_a_factor_that_returns_to_zero(factor, discrete):
    target = Density(lambda x: factor(x) * x * 2**-x, HALF_LINE, discrete=discrete)
    proposal = Geometric(0.5, counts="failures") if discrete else Exponential(sp.log(2))
    with pytest.raises(da.UnboundedRatioError, match="x -> oo"):
        rejection_bound(target, proposal)


def test_a_support_keeps_its_spelling_when_a_sign_is_implied():
    shape, scale = sp.symbols("a q", real=True)
    bound = rejection_bound(da.Pareto(2 * shape, scale), da.Pareto(shape, scale))
    assert "where x >= q" in str(bound.explain())
