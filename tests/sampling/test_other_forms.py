"""A plan of uniforms alone, a plan as Python text, and quasi-random points all keep the law."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *
from tests.fit import assert_fits, assert_same_law

SIZE = 30_000
MODELS = [
    lambda: Normal(1, 2) * Gamma(0.5, 2) + Weibull(2),
    lambda: Poisson(Gamma(2)) + Binomial(Poisson(3), 0.3) + Hypergeometric(20, 7, 5),
    lambda: 0.1 * DiscreteUniform(1, 6) + Empirical(np.arange(20) ** 0.5),
    lambda: log(10 ** Poisson(15)) + factorial(Binomial(5, 0.5)) + erf(Normal()),
    lambda: Mixture([Normal(-2, 0.5), Normal(3), Mixture([Exponential(), Poisson(2), 7])]),
    lambda: Joint(m=Normal(), s=lambda m: Normal(m, 1).sum(Poisson(2)), c=3),
    lambda: OrderStatistic(Exponential(), 1, 1 + Poisson(2)) + OrderStatistic(Normal(), 40, 99),
    lambda: MultivariateNormal(np.arange(4), np.eye(4) + 1),
    lambda: Rejection(Gamma(3), Exponential(sp.Symbol("lambda"))) + BoxMuller(Normal()),
    lambda: RatioOfUniforms(Normal()) + Inversion(Gamma(2.5)) + Inversion(Binomial(9, 0.3)),
    lambda: Normal().map(lambda m: Truncated(Normal(m) + Uniform(), -1) if m > 0 else Uniform()),
    lambda: Density(lambda x: exp(-(x**4))) + Truncated(Normal(), 5),
    lambda: Gamma(2).map(lambda x: where(x > 1, log(x - 1), Gamma(2).cdf(x))),
]


def projected(draws):
    columns = np.column_stack(list(draws.values()) if isinstance(draws, dict) else [draws])
    return columns @ np.arange(1, columns.shape[1] + 1)


def run_text(source, size=SIZE):
    scope = {}
    exec(source, scope)
    return scope["sample"](size, np.random.default_rng(2))


@pytest.mark.parametrize("build", MODELS)
def test_every_form_draws_from_one_law(build):
    law = build()
    usual = projected(law.sample(SIZE, rng=1)).round(9)
    plan = law.compile(rewrite=False, uniforms_only=True)
    assert not any(f"{name}(" in str(plan) for name in ("normal", "exponential", "poisson"))
    assert_same_law(usual, projected(plan.sample(SIZE, rng=2)).round(9))
    assert_same_law(usual, projected(run_text(law.compile(rewrite=False).to_python())).round(9))


def test_uniforms_are_counted_without_a_batchs_spares():
    assert (Normal() + Gamma(3) * Poisson(2)).compile(uniforms_only=True).run(1001).uniforms == 3003
    for size in (1, 7, 70_000):
        run = Rejection(Normal(), Cauchy()).compile(uniforms_only=True).run(size, rng=1)
        assert run.uniforms == 2 * run.proposals
    counted = Joint(n=Poisson(3), s=lambda n: Uniform().sum(n)).compile(uniforms_only=True)
    run = counted.run(50_000, rng=1)
    assert run.uniforms == 50_000 + run.draws["n"].sum()


def test_the_text_is_what_a_student_would_write():
    assert Joint(x=Gamma(2, 4), y=lambda x: Normal(x, 1)).compile().to_python().splitlines()[
        -3:
    ] == [
        "    x = rng.gamma(2, 1/4, size)",
        "    y = rng.normal(x, 1, size)",
        "    return {'x': x, 'y': y}",
    ]


@pytest.mark.parametrize("name", ["<b>", "a_b$", "x); y", "rng", "np", "for", "a\nimport os", "'"])
def test_a_name_stays_text(name):
    model = Joint(**{name: Normal(), "y": Conditional(lambda x: x + 1, given=[name])})
    draws = run_text(model.compile().to_python(), 5)
    np.testing.assert_allclose(draws["y"], draws[name] + 1)


def test_an_untraced_function_has_no_text():
    with pytest.warns(SlowPathWarning), pytest.raises(DistalgError, match="traced"):
        Gamma(2).map(lambda x: math.sqrt(x)).compile().to_python()


def test_a_quasi_random_engine_serves_as_rng():
    points = stats.qmc.Sobol(2, rng=1).random(4096)
    draws = Joint(x=Normal(1, 2), y=lambda x: x + Gamma(3)).sample(4096, stats.qmc.Sobol(2, rng=1))
    np.testing.assert_allclose(draws["x"], stats.norm(1, 2).ppf(points[:, 0]))
    np.testing.assert_allclose(draws["y"] - draws["x"], stats.gamma(3).ppf(points[:, 1]))
    tail = Truncated(Normal(), 1).sample(4096, stats.qmc.Halton(1, rng=1))
    assert tail.mean() == pytest.approx(stats.truncnorm(1, inf).mean(), rel=1e-3)
    assert_fits(Beta(2, 3).sample(4096, stats.qmc.Sobol(1, rng=1)), stats.beta(2, 3).cdf)


def test_a_quasi_random_engine_that_does_not_fit_is_refused():
    with pytest.raises(ParameterError, match="d=2"):
        Joint(x=Normal(), y=Normal()).sample(8, stats.qmc.Sobol(1))
    with pytest.raises(ParameterError, match="rejection"):
        Rejection(Normal(), Cauchy()).sample(8, stats.qmc.Sobol(2))


def test_the_text_of_an_envelope_is_short():
    source = Density(lambda x: exp(-(x**2) / 2) * (1 + erf(3 * x / sqrt(2)))).compile().to_python()
    assert len(source) < 6000 and "distalg" not in source
    exec(source, names := {})
    assert_fits(names["sample"](SIZE, 1), stats.skewnorm(3).cdf)


@pytest.mark.parametrize(
    "build, mean",
    [
        (lambda: Mixture([Normal(), Exponential() + Uniform()]), 0.75),
        (lambda: Weibull(1.5).sum(3), 3 * stats.weibull_min(1.5).mean()),
        (lambda: BoxMuller(Normal(1, 2)), 1),
        (lambda: Normal().given(lambda x: x > 1), stats.truncnorm(1, np.inf).mean()),
        (lambda: from_scipy(stats.skewnorm(4)), stats.skewnorm(4).mean()),
    ],
)
def test_quasi_random_points_pass_through_branches_and_sums(build, mean):
    draws = build().sample(4096, stats.qmc.Sobol(4, seed=1))
    assert draws.mean() == pytest.approx(mean, abs=5e-3)
