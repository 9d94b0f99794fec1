"""Living beside other code: SciPy's tools, pandas, threads, and global settings."""

import random
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats
from sympy.core.parameters import global_parameters

from distalg import *


def test_scipys_tools_take_a_composed_law():
    law = Normal() + Exponential()
    draws = stats.exponnorm(1).rvs(500, random_state=1)
    expected = stats.kstest(draws, stats.exponnorm(1).cdf).statistic
    assert stats.kstest(draws, law.cdf).statistic == pytest.approx(expected)
    quantiles = stats.probplot(draws, dist=stats.exponnorm(1), fit=False)[0]
    np.testing.assert_allclose(stats.probplot(draws, dist=law, fit=False)[0], quantiles)


@pytest.mark.parametrize(
    "kind",
    [
        tuple,
        lambda values: range(1, 4),
        lambda values: np.array(values, dtype=np.uint8),
        lambda values: np.array(values, dtype=np.float32),
        lambda values: pd.Series(values, index=["c", "b", "a"]),
        lambda values: pd.Series(values, index=[2, 1, 0], dtype="Int64"),
        lambda values: list(map(Fraction, values)),
        lambda values: list(map(Decimal, values)),
    ],
)
def test_every_kind_of_list_means_the_same(kind):
    def results(values):
        return [
            Mixture([Normal(), Gamma(2), 3], values),
            Categorical([0.2, 0.3, 0.5], values),
            Empirical(values),
            Dirichlet(values),
            MultivariateNormal(values, np.eye(3)),
            Poisson(2).cdf(values).tolist(),
            Marginal(Joint(r=Gamma(2), k=lambda r: Poisson(r)).given(k=values), "r").mean(),
        ]

    assert results(kind([1, 2, 3])) == results([1, 2, 3])


def work(shared):
    """Something of every package."""
    lam = sp.Symbol("lambda", positive=True)
    wiggle = Density(lambda x: exp(-(x**2) / 2) * (2 + sin(5 * x)))
    return [
        shared.sample(70_000, rng=1).sum(),
        shared.ppf(0.3),
        shared.simplify(),
        (Uniform() + Exponential()).exact.pdf(2),
        rejection_bound(Gamma(3), Exponential(lam)).optimize().constant,
        rejection_bound(wiggle, Cauchy()).upper,
        wiggle.sample(10, rng=1).sum(),
    ]


def settings():
    generator = np.random.get_state()
    return [
        np.geterr(),
        np.get_printoptions(),
        (generator[1].tobytes(), generator[2]),
        random.getstate(),
        (mpmath.mp.prec, mpmath.iv.prec, flint.ctx.prec, flint.ctx.cap),
        (global_parameters.evaluate, global_parameters.distribute),
        (sys.getrecursionlimit(), sys.gettrace()),
    ]


def test_threads_share_a_law_and_no_setting_changes():
    before, shared = settings(), LogNormal() + Gamma(2) + Gamma(3)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(work, [shared] * 3))
    assert results == [work(shared.independent())] * 3
    assert settings() == before
