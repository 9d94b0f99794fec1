"""Cdfs of composed laws, beside OpenTURNS where it is installed, with errors against mpmath."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple
from unittest.mock import patch

import mpmath as mp
import numpy as np

import distalg as da
from benchmarks.timing import best, once, table
from distalg.numeric import cache
from distalg.questions import by_measure

HAS_OPENTURNS = importlib.util.find_spec("openturns") is not None


class Case(NamedTuple):
    name: str
    ours: Callable[[], da.Distribution]
    theirs: Callable[[Any], Any]
    span: tuple[float, float]
    far: float  # A point in the upper tail.
    survival: Callable[[Any], Any]


def over(integrand: Callable[[Any], Any], *edges: Any) -> Any:
    return mp.quad(integrand, list(edges))


def log_normal_pair(x: Any) -> Any:
    """Either one term is below x/2 and the other makes up the rest, or both are above it."""
    half = mp.log(x / 2)
    one = over(lambda z: mp.npdf(z) * mp.ncdf(-mp.log(x - mp.exp(z))), -14, min(-3, half - 1), half)
    return 2 * one + mp.ncdf(-half) ** 2


CASES = [
    Case("Normal + Uniform", lambda: da.Normal() + da.Uniform(),
         lambda ot: ot.Normal() + ot.Uniform(0, 1), (-3, 4), 9,
         lambda x: over(lambda u: mp.ncdf(u - x), 0, 1)),
    Case("LogNormal + LogNormal", lambda: da.LogNormal() + da.LogNormal(),
         lambda ot: ot.LogNormal() + ot.LogNormal(), (0.3, 20), 108, log_normal_pair),
    Case("Weibull + Gumbel", lambda: da.Weibull(2) + da.Gumbel(),
         lambda ot: ot.WeibullMin(1, 2) + ot.Gumbel(1, 0), (-1, 8), 30,
         lambda x: over(lambda w: -2 * w * mp.exp(-w * w) * mp.expm1(-mp.exp(w - x)), 0, 2, 12)),
    Case("Gamma + Beta", lambda: da.Gamma(2.5) + da.Beta(2, 3),
         lambda ot: ot.Gamma(2.5, 1) + ot.Beta(2, 3, 0, 1), (1.1, 12), 40,
         lambda x: over(lambda b: 12 * b * (1 - b) ** 2 * gamma_tail(2.5, x - b), 0, 1)),
    Case("Normal(0, 1e-6) + Logistic", lambda: da.Normal(0, 1e-6) + da.Logistic(),
         lambda ot: ot.Normal(0, 1e-6) + ot.Logistic(0, 1), (-6, 6), 35,
         lambda x: over(lambda z: mp.npdf(z) / (1 + mp.exp(x - z / 10**6)), -12, 0, 12)),
    Case("Normal * Normal", lambda: da.Normal() * da.Normal(),
         lambda ot: ot.Normal() * ot.Normal(), (0.1, 6), 30,
         lambda x: over(lambda z: 2 * mp.npdf(z) * mp.ncdf(-x / z), 0, 0.3, 1, 3, 6, 9, 15)),
    Case("Gamma * Uniform", lambda: da.Gamma(3) * da.Uniform(1, 2),
         lambda ot: ot.Gamma(3, 1) * ot.Uniform(1, 2), (0.5, 20), 70,
         lambda x: over(lambda u: gamma_tail(3, x / u), 1, 2)),
    Case("Exponential / Uniform", lambda: da.Exponential() / da.Uniform(1, 3),
         lambda ot: ot.Exponential() / ot.Uniform(1, 3), (0.05, 4), 30,
         lambda x: (mp.exp(-x) - mp.exp(-3 * x)) / (2 * x)),
]  # fmt: skip


def gamma_tail(shape: float, x: Any) -> Any:
    return mp.gammainc(shape, x, mp.inf, regularized=True)


def afresh(build: Callable[[], Any]) -> Any:
    """A law or an answer, with nothing remembered from an equal law."""
    cache.shared_answers.cache_clear()
    return build()


def error(survival: Callable[[float], float], case: Case, points: list[float]) -> str:
    """The largest relative error of the upper tail."""
    with mp.workdps(25):
        return f"{max(float(abs(survival(x) / case.survival(mp.mpf(x)) - 1)) for x in points):.0e}"


def measured(case: Case) -> list[str]:
    few, many = np.linspace(*case.span, 1000), np.linspace(*case.span, 10**6)
    bulk = np.linspace(*case.span, 4).tolist()
    first = best(lambda: afresh(case.ours).cdf(few), 3)
    law = case.ours()
    each = best(lambda: law.cdf(many), 2) / len(many)
    ours = [f"{first * 1e3:.1f}", f"{each * 1e9:.0f}"]
    ours += [error(law.sf, case, bulk), error(law.sf, case, [case.far])]
    if not HAS_OPENTURNS:
        return [case.name, *ours]
    ot = importlib.import_module("openturns")
    ot.Log.Show(ot.Log.NONE)
    their_first = best(lambda: case.theirs(ot).computeCDF(few[:, None]), 3)
    other = case.theirs(ot)
    # A sample of the points is enough to time one that is slow.
    some = many[:: 100 if their_first < 0.2 else 10_000, None]
    their_each = once(lambda: other.computeCDF(some)) / len(some)
    theirs = [f"{their_first * 1e3:.1f}", f"{their_each * 1e9:.0f}"]
    theirs += [error(other.computeComplementaryCDF, case, x) for x in (bulk, [case.far])]
    cells = [f"{a} / {b}" for a, b in zip(ours, theirs)]
    return [case.name, *cells, f"{their_each / each:.0f}×"]


def long_sum(count: int) -> da.Distribution:
    kinds = [
        lambda a: da.Uniform(0, a),
        lambda a: da.Gamma(1 + a, a),
        lambda a: da.Logistic(0, a / 3),
        lambda a: da.Triangular(0, a, 3 * a),
        lambda a: da.Weibull(1 + a, 1),
    ]
    return reduce(add, [kinds[i % 5](1 + i / 50) for i in range(count)])


def whole_models() -> Iterator[list[str]]:
    for count in (12, 25, 50, 100):
        seconds = once(lambda count=count: long_sum(count).cdf(1.1 * count))
        yield [f"a sum of {count} different laws", f"{seconds:.2f}"]
    claims = da.clip(da.LogNormal(8, 1.5) - 1000, 0, 50_000).sum(da.Poisson(20))
    yield ["the 99.5% point of Poisson(20) capped claims", f"{once(lambda: claims.ppf(0.995)):.2f}"]
    copies = da.LogNormal().sum(10**6)
    yield ["a sum of 10^6 LogNormals", f"{once(lambda: copies.cdf(1.65e6)):.2f}"]


def pair() -> da.Distribution:
    return da.Joint(x=da.Uniform(), y=da.Exponential()).given(lambda x, y: x + y < 1)


CHECKED: dict[str, Callable[[], object]] = {
    "A fitted sum, `cdf`": lambda: (da.Normal() + da.Uniform()).cdf(1),
    "A fitted product, `pdf`": lambda: (da.Gamma(3) * da.Uniform(1, 2)).pdf(3),
    "A `Density`, `ppf`": lambda: da.Density(lambda x: da.exp(-(x**4) - x)).ppf(0.9),
    "A mixed count, `pmf`": lambda: da.Poisson(da.LogNormal()).pmf(3),
    "A conditioned pair, `cdf`": lambda: da.Marginal(pair(), "x").cdf(0.3),
    "A conditioned pair, `pdf`": lambda: da.Marginal(pair(), "x").pdf(0.3),
    "A conditioned pair, `mean`": lambda: da.Marginal(pair(), "x").mean(),
    "A random sum, `sf`": lambda: da.LogNormal().sum(da.Poisson(4)).sf(20),
}


def second_opinions() -> Iterator[list[str]]:
    def no_draws(law: da.Distribution) -> Any:
        return np.empty(0)

    for name, ask in CHECKED.items():
        times = []
        for _ in range(9):
            checked = once(partial(afresh, ask))
            with patch.object(by_measure, "trial_draws", no_draws):
                times.append((checked, once(partial(afresh, ask))))
        checked, plain = np.min(times, axis=0)
        yield [name, f"{plain * 1e3:.0f}", f"{checked / plain - 1:+.0%}"]


def main() -> None:
    (da.Normal() + da.Laplace()).cdf(0)  # The rules are indexed at their first use.
    header = [
        "Law",
        "Build and 1,000 points, ms",
        "A point of 10^6, ns",
        "Error, bulk",
        "Error, tail",
    ]
    if HAS_OPENTURNS:
        print("Each cell has distalg / OpenTURNS.\n")
        header.append("Faster a point")
    table(header, map(measured, CASES))
    table(["Model", "Seconds"], whole_models())
    table(["Question", "Without the second opinion, ms", "With it"], second_opinions())
