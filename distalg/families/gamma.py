"""The gamma family."""

from typing import Any

import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.arguments import ONE, value_or_reciprocal
from distalg.families.base import RATE, Draws, within
from distalg.families.gamma_like import GammaLike


@node
class Gamma(GammaLike):
    """The wait for `shape` events that come at `rate`. `scale` gives 1/rate instead."""

    shape: Scalar = field(metadata=within(POSITIVE))
    rate: Scalar = field(metadata=RATE)

    def __init__(self, shape: Scalar, rate: Scalar = ONE, *, scale: Scalar = None) -> None:
        self._assign(shape=shape, rate=value_or_reciprocal("Gamma", rate=rate, scale=scale))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def _density(self, x: sp.Expr) -> sp.Expr:
        constant = power(self.rate, self.shape) / formulas.gamma(self.shape)
        return constant * power(x, self.shape - 1) * sp.exp(-self.rate * x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_gamma(self.shape, self.rate * x)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.upper_gamma(self.shape, self.rate * x)

    def _mean(self) -> sp.Expr:
        return self.shape / self.rate

    def _variance(self) -> sp.Expr:
        return self.shape / self.rate**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(self.shape + k > 0, formulas.rising(self.shape, k) / self.rate**k)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.finite_if(t < self.rate, power(1 - t / self.rate, -self.shape))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return power(1 - sp.I * t / self.rate, -self.shape)

    def _entropy(self) -> sp.Expr:
        a = self.shape
        return a - sp.log(self.rate) + formulas.log_gamma(a) + (1 - a) * formulas.digamma(a)

    def _draw(self, draw: Draws, *parameters: Any) -> Any:
        shape, rate = parameters
        return draw.gamma(shape, rate)
