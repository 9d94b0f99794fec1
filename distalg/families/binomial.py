"""The binomial family."""

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.domains import COUNT, PROBABILITY
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import IntegerFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import Array, branch


@node
class Binomial(IntegerFamily):
    """The number of successes in `n` independent trials, each with probability `p`."""

    n: Scalar = field(metadata=within(COUNT))
    p: Scalar = field(metadata=within(PROBABILITY))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.n if self.p == 1 else sp.S.Zero, sp.S.Zero if self.p == 0 else self.n

    def _density(self, x: sp.Expr) -> sp.Expr:
        return formulas.binomial(self.n, x) * power(self.p, x) * power(1 - self.p, self.n - x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise(
            (formulas.lower_beta(self.n - x, x + 1, 1 - self.p), x < self.n), (1, True)
        )

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((formulas.lower_beta(x + 1, self.n - x, self.p), x < self.n), (0, True))

    def _mean(self) -> sp.Expr:
        return self.n * self.p

    def _variance(self) -> sp.Expr:
        return self.n * self.p * (1 - self.p)

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.moment_from_factorials(k, lambda j: formulas.falling(self.n, j) * self.p**j)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return power(1 - self.p + self.p * sp.exp(t), self.n)

    _takes_complement = True

    def _prepare(self, n: Array, p: Array, rest: Array = None) -> tuple[Array, ...]:
        return n, *self._chance(p, rest)

    def _limits(self, n: Array, *chance: Array) -> tuple[Array, Array]:
        p, rest, _, _ = chance
        return np.where(rest == 0, n, 0), np.where(p == 0, 0, n)

    def _logpdf(self, x: Array, n: Array, *chance: Array) -> Array:
        return saddle.log_binomial(x, n - x, *chance)

    def _pdf(self, x: Array, n: Array, *chance: Array) -> Array:
        def plain(x: Array, n: Array, p: Array, rest: Array, *logs: Array) -> Array:
            return np.rint(special.binom(n, x)) * p**x * rest ** (n - x)

        return branch(n < saddle.SMALL_COUNT, plain, super()._pdf, x, n, *chance)

    def _tail(self, upper: bool, x: Array, n: Array, *chance: Array) -> Array:
        return incomplete.beta_tail(not upper, x + 1, n - x, *chance)

    def _far_tail(self, upper: bool, x: Array, n: Array, *chance: Array) -> Array:
        return incomplete.log_far_beta_tail(not upper, x + 1, n - x, *chance)

    def _bulk(self, n: Array, *chance: Array) -> tuple[Array, Array]:
        p, rest, _, _ = chance
        return n * p, n * p * rest

    def _draw(self, draw: Draws, n: Entry, p: Entry) -> Entry:
        return draw.binomial(n, p)
