"""The beta-binomial family."""

import sympy as sp
from attrs import field

from distalg.core.domains import COUNT, POSITIVE
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import SummedFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import saddle
from distalg.families.kernels.arrays import Array, log_ratio


@node
class BetaBinomial(SummedFamily):
    """The successes in `n` trials that share one probability, drawn from `Beta(a, b)`."""

    n: Scalar = field(metadata=within(COUNT))
    a: Scalar = field(metadata=within(POSITIVE))
    b: Scalar = field(metadata=within(POSITIVE))

    _ends = 0, "n"

    def _density(self, x: sp.Expr) -> sp.Expr:
        n, a, b = self._arguments
        return formulas.binomial(n, x) * formulas.beta(x + a, n - x + b) / formulas.beta(a, b)

    def _mean(self) -> sp.Expr:
        return self.n * self.a / (self.a + self.b)

    def _variance(self) -> sp.Expr:
        n, a, b = self._arguments
        return n * a * b * (a + b + n) / ((a + b) ** 2 * (a + b + 1))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        n, a, b = self._arguments

        def factorial(j: int) -> sp.Expr:
            order = sp.Integer(j)
            return (
                formulas.falling(n, j) * formulas.rising(a, order) / formulas.rising(a + b, order)
            )

        return formulas.moment_from_factorials(k, factorial)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.hyper([-self.n, self.a], [self.a + self.b], 1 - sp.exp(t))

    def _logpdf(self, x: Array, n: Array, a: Array, b: Array) -> Array:
        # Likelihood times prior over posterior, at any chance. The posterior mean cancels least.
        wins, losses = a + x, b + (n - x)
        chance = saddle.share_of_odds(wins / losses, log_ratio(wins, losses))
        update = saddle.log_beta_term(a, b, *chance) - saddle.log_beta_term(wins, losses, *chance)
        return saddle.log_binomial(x, n - x, *chance) + update

    def _bulk(self, n: Array, a: Array, b: Array) -> tuple[Array, Array]:
        mean = n * (a / (a + b))
        return mean, mean * (b / (a + b)) * ((a + b + n) / (a + b + 1))

    def _draw(self, draw: Draws, n: Entry, a: Entry, b: Entry) -> Entry:
        return draw.binomial(n, recipes.beta(draw, a, b))
