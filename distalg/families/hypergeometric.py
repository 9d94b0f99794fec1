"""The hypergeometric family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import COUNT
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import SummedFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import saddle
from distalg.families.kernels.arrays import Array


@node
class Hypergeometric(SummedFamily):
    """The successes among `draws` taken without replacement from `population`, of which
    `successes` are successes.
    """

    population: Scalar = field(metadata=within(COUNT))
    successes: Scalar = field(metadata=within(COUNT))
    draws: Scalar = field(metadata=within(COUNT))

    def _factorial_moment(self, j: int) -> sp.Expr:
        total, good, draws = (formulas.falling(count, j) for count in self._arguments)
        return sp.Piecewise((0, self.population < j), (good * draws / total, True))

    def _constraints(self, population: Entry, successes: Entry, draws: Entry) -> dict[str, Entry]:
        return {
            "successes <= population": successes <= population,
            "draws <= population": draws <= population,
        }

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.Max(0, self.draws + self.successes - self.population), sp.Min(
            self.successes, self.draws
        )

    def _density(self, x: sp.Expr) -> sp.Expr:
        total, good, draws = self._arguments
        return (
            formulas.binomial(good, x)
            * formulas.binomial(total - good, draws - x)
            / formulas.binomial(total, draws)
        )

    def _mean(self) -> sp.Expr:
        return self._factorial_moment(1)

    def _variance(self) -> sp.Expr:
        total, good, draws = self._arguments
        spread = draws * good * (total - good) * (total - draws) / (total**2 * (total - 1))
        return sp.Piecewise((0, total < 2), (spread, True))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.moment_from_factorials(k, self._factorial_moment)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.hyper([-self.draws, -self.successes], [-self.population], 1 - sp.exp(t))

    def _limits(self, total: Array, good: Array, draws: Array) -> tuple[Array, Array]:
        return np.maximum(0, draws - (total - good)), np.minimum(good, draws)

    def _logpdf(self, x: Array, total: Array, good: Array, draws: Array) -> Array:
        # Two binomial counts given their sum, at any chance. This one cancels least.
        chance = saddle.share(draws / total, (total - draws) / total)
        from_good = saddle.log_binomial(x, good - x, *chance)
        from_bad = saddle.log_binomial(draws - x, total - good - (draws - x), *chance)
        return from_good + from_bad - saddle.log_binomial(draws, total - draws, *chance)

    def _bulk(self, total: Array, good: Array, draws: Array) -> tuple[Array, Array]:
        mean = draws * good / np.maximum(total, 1)
        return mean, mean * (1 - good / total) * (1 - draws / total)

    def _draw(self, draw: Draws, population: Entry, successes: Entry, draws: Entry) -> Entry:
        return draw.hypergeometric(successes, population - successes, draws)
