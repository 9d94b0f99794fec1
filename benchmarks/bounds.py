"""The time to derive a bound, for course problems of each kind, from cold caches."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.cache import clear_cache

import distalg as da
from benchmarks.timing import once, table
from distalg import Density, exp, inf, ratio_of_uniforms_bounds, rejection_bound
from distalg.symbolic.polynomials import factorise
from distalg.symbolic.signs import possible_signs

alpha, lam, a, b, s = sp.symbols("alpha lambda a b s", positive=True)
m, p = sp.symbols("m p", real=True)


def problems() -> dict[str, Callable[[], Any]]:
    """Each builds its bound when it is called."""
    normal, bell = da.Normal(0, 1), Density(lambda x: exp(-(x**2) / 2))
    tail = Density(lambda x: exp(-(x**2) / 2), (a, inf))
    wiggly = Density(
        lambda x: exp(-(x**2) / 2) * (da.sin(6 * x) ** 2 + 3 * (da.cos(x) * da.sin(4 * x)) ** 2 + 1)
    )
    ring = Density(
        lambda x, y: exp(-((da.sqrt(x**2 + y**2) - 1) ** 2) / 0.02 - (y - 1) ** 2 / 2),
        [(-inf, inf)] * 2,
    )
    twin = da.Mixture([da.Normal(-2, 1), da.Normal(2, 1)])
    narrow, wide = (da.MultivariateNormal([0] * 10, v * sp.eye(10)) for v in (1, s**2))
    failures = da.Geometric(p, counts="failures")

    def bound(*arguments: Any) -> Callable[[], Any]:
        return lambda: rejection_bound(*arguments)

    def tuned(*arguments: Any) -> Callable[[], Any]:
        return lambda: rejection_bound(*arguments).optimize()

    return {
        "Gamma(α) from Exponential(λ), tuned": tuned(
            da.Gamma(alpha), da.Exponential(lam), alpha > 1
        ),
        "exp(−x²/2) from Cauchy": bound(bell, da.Cauchy(0, 1)),
        "Normal from Laplace(λ), tuned": tuned(normal, da.Laplace(0, rate=lam)),
        "Normal tail beyond a from a + Exponential(λ), tuned": tuned(tail, da.Exponential(lam) + a),
        "Beta(a, b) from Uniform": bound(da.Beta(a, b), da.Uniform(0, 1)),
        "StudentT(a) from Cauchy": bound(da.StudentT(a), da.Cauchy(0, 1)),
        "Logistic from Laplace": bound(da.Logistic(0, 1), da.Laplace(0, 1)),
        "Weibull(a) from Exponential(λ), tuned": tuned(da.Weibull(a), da.Exponential(lam), a > 1),
        "Binomial from Poisson": bound(da.Binomial(10, 0.3), da.Poisson(3)),
        "Poisson from Geometric(p), tuned": tuned(da.Poisson(3.5), failures),
        "A wiggly bell from Normal": bound(wiggly, normal),
        "A mixture of normals from Normal": bound(twin, da.Normal(0, 3)),
        "Normal from Logistic(s), tuned": tuned(normal, da.Logistic(0, s)),
        "Gamma from Cauchy(m, s), tuned": tuned(da.Gamma(3, 1), da.Cauchy(m, s)),
        "A ring from a normal in the plane": bound(ring, da.MultivariateNormal([0, 0], np.eye(2))),
        "Normal from a wider one, 10 dimensions": bound(narrow, wide, s > 1),
        "Ratio of uniforms, exp(−x²/2)": lambda: ratio_of_uniforms_bounds(bell),
        "Ratio of uniforms, Gamma(α)": lambda: ratio_of_uniforms_bounds(da.Gamma(alpha), alpha > 1),
    }


def _timed(problem: Callable[[], Any]) -> tuple[str, float]:
    for forget in (clear_cache, factorise.cache_clear, possible_signs.cache_clear):
        forget()
    statuses: list[str] = []
    seconds = once(lambda: statuses.append(problem().status))
    return statuses[0], seconds


def main() -> None:
    """Print the time of each problem, then the median and the longest."""
    results = {name: _timed(problem) for name, problem in problems().items()}
    rows = [(name, status, f"{seconds:.2f}") for name, (status, seconds) in results.items()]
    table(["Problem", "Status", "Seconds"], rows)
    times = [seconds for _, seconds in results.values()]
    table(["Median, s", "Longest, s"], [(f"{statistics.median(times):.2f}", f"{max(times):.2f}")])
