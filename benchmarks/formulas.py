"""Sampling a formula: distalg's certified envelope beside SciPy's two general methods."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import sampling

from benchmarks.timing import best, once, table
from distalg import Density, exp

DRAWS = 10**7


@dataclass
class Formula:
    """A density for distalg, with the methods that SciPy asks for."""

    name: str
    written: Callable[[Any, Any], Any]  # In terms of x and an exponential function.
    dpdf: Callable[[float], float]

    def pdf(self, x: float) -> float:
        return self.written(x, math.exp)


FORMULAS = [
    Formula("exp(-x^4)", lambda x, exp: exp(-(x**4)), lambda x: -4 * x**3 * math.exp(-(x**4))),
    Formula(
        "two normal modes, 6 apart",
        lambda x, exp: exp(-((x - 3) ** 2) / 2) + exp(-((x + 3) ** 2) / 2),
        lambda x: -sum((x - m) * math.exp(-((x - m) ** 2) / 2) for m in (3, -3)),
    ),
    Formula(
        "(1 + x^2)^-1.5", lambda x, exp: (1 + x * x) ** -1.5, lambda x: -3 * x * (1 + x * x) ** -2.5
    ),
]


def scipy_rate(method: Any, formula: Formula) -> float:
    """Millions of draws a second, or 0 if the method refuses the formula."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sampler = method(formula, random_state=np.random.default_rng(1))
    except sampling.UNURANError:
        return 0.0
    return DRAWS / best(lambda: sampler.rvs(DRAWS), 3) / 1e6


def row(formula: Formula) -> Iterator[str]:
    law = Density(lambda x: formula.written(x, exp))
    setup = once(lambda: law.sample(1, rng=1))
    plan = law.compile()
    one, two = (DRAWS / best(lambda n=n: plan.sample(DRAWS, 1, workers=n)) / 1e6 for n in (1, 2))
    methods = sampling.NumericalInversePolynomial, sampling.TransformedDensityRejection
    theirs = [scipy_rate(method, formula) for method in methods]
    yield formula.name
    yield f"{setup:.3f}"
    yield f"{plan.run(10**6, 1).acceptance_rate:.1%}"
    yield from (f"{rate:.0f}" if rate else "refuses" for rate in (one, two, *theirs))
    yield f"{two / max(theirs):.1f}x" if any(theirs) else "-"


def main() -> None:
    print("Rates are in millions of draws a second, with the NumPy engine.\n")
    header = ["Formula", "Set-up (s)", "Acceptance", "1 thread", "2 threads"]
    header += ["SciPy inversion", "SciPy rejection", "2 threads / faster SciPy"]
    table(header, (list(row(formula)) for formula in FORMULAS))
