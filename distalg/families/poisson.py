"""The Poisson family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import NONNEGATIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import IntegerFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import Array


@node
class Poisson(IntegerFamily):
    """The number of independent rare events, with mean `rate`."""

    rate: Scalar = field(metadata=within(NONNEGATIVE))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self.rate == 0 else sp.oo

    def _density(self, x: sp.Expr) -> sp.Expr:
        return power(self.rate, x) * sp.exp(-self.rate) / formulas.factorial(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.upper_gamma(x + 1, self.rate)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_gamma(x + 1, self.rate)

    def _mean(self) -> sp.Expr:
        return self.rate

    def _variance(self) -> sp.Expr:
        return self.rate

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.moment_from_factorials(k, lambda j: self.rate**j)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(self.rate * (sp.exp(t) - 1))

    def _limits(self, rate: Array) -> tuple[Array, Array]:
        return 0.0, np.where(rate == 0, 0, np.inf)

    def _logpdf(self, x: Array, rate: Array) -> Array:
        return saddle.log_poisson(x, rate, np.log(rate))

    def _tail(self, upper: bool, x: Array, rate: Array) -> Array:
        return incomplete.gamma_tail(not upper, x + 1, rate, np.log(rate))

    def _far_tail(self, upper: bool, x: Array, rate: Array) -> Array:
        return incomplete.log_far_gamma_tail(not upper, x + 1, rate, np.log(rate))

    def _bulk(self, rate: Array) -> tuple[Array, Array]:
        return rate, rate

    def _draw(self, draw: Draws, rate: Entry) -> Entry:
        return draw.poisson(rate)
