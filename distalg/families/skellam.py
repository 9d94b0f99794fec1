"""The Skellam family."""

from typing import Any

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import NONNEGATIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import SummedFamily
from distalg.families.base import Draws, within
from distalg.families.kernels import bessel
from distalg.families.kernels.arrays import Array


@node
class Skellam(SummedFamily):
    """`Poisson(rate1)` minus an independent `Poisson(rate2)`."""

    rate1: Scalar = field(metadata=within(NONNEGATIVE))
    rate2: Scalar = field(metadata=within(NONNEGATIVE))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero if self.rate2 == 0 else -sp.oo, sp.S.Zero if self.rate1 == 0 else sp.oo

    def _density(self, x: sp.Expr) -> sp.Expr:
        up, down = self._arguments
        if up == 0 or down == 0:
            count = x if down == 0 else -x
            return power(up + down, count) * sp.exp(-up - down) / formulas.factorial(count)
        return sp.exp(-up - down) * power(up / down, x / 2) * sp.besseli(x, 2 * sp.sqrt(up * down))

    def _mean(self) -> sp.Expr:
        return self.rate1 - self.rate2

    def _variance(self) -> sp.Expr:
        return self.rate1 + self.rate2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.moment_from_cumulants(k, lambda j: self.rate1 + (-1) ** j * self.rate2)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(self.rate1 * (sp.exp(t) - 1) + self.rate2 * (sp.exp(-t) - 1))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return self._mgf(sp.I * t)

    def _limits(self, rate1: Array, rate2: Array) -> tuple[Array, Array]:
        return np.where(rate2 == 0, 0, -np.inf), np.where(rate1 == 0, 0, np.inf)

    def _logpdf(self, x: Array, rate1: Array, rate2: Array) -> Array:
        return bessel.log_difference(x, rate1, rate2)

    def _bulk(self, rate1: Array, rate2: Array) -> tuple[Array, Array]:
        return rate1 - rate2, rate1 + rate2

    def _draw(self, draw: Draws, *parameters: Any) -> Any:
        rate1, rate2 = parameters
        return draw.poisson(rate1) - draw.poisson(rate2)
