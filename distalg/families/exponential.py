"""The exponential family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.arguments import ONE, value_or_reciprocal
from distalg.families.base import RATE, Draws, Entry
from distalg.families.kernels.arrays import TINY, Array, hazard_at, hazard_tail, mend


@node
class Exponential(DensityFamily):
    """The wait for an event that comes at `rate`. `scale` gives the mean, 1/rate, instead."""

    rate: Scalar = field(metadata=RATE)

    _ends = 0, np.inf

    def __init__(self, rate: Scalar = ONE, *, scale: Scalar = None) -> None:
        self._assign(rate=value_or_reciprocal("Exponential", rate=rate, scale=scale))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.rate * sp.exp(-self.rate * x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - sp.exp(-self.rate * x)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return -sp.log(1 - q) / self.rate

    def _mean(self) -> sp.Expr:
        return 1 / self.rate

    def _variance(self) -> sp.Expr:
        return 1 / self.rate**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(k > -1, formulas.gamma(k + 1) / self.rate**k)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.finite_if(t < self.rate, self.rate / (self.rate - t))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return self.rate / (self.rate - sp.I * t)

    def _entropy(self) -> sp.Expr:
        return 1 - sp.log(self.rate)

    def _logpdf(self, x: Array, rate: Array) -> Array:
        return np.log(rate) - rate * x

    def _pdf(self, x: Array, rate: Array) -> Array:
        decay = np.exp(-rate * x)
        return mend(rate * decay, decay < TINY, super()._pdf, x, rate)

    def _tail(self, upper: bool, x: Array, rate: Array) -> Array:
        return hazard_tail(upper, rate * x)

    def _far_tail(self, upper: bool, x: Array, rate: Array) -> Array:
        return -rate * x if upper else np.log(rate) + np.log(x)

    def _inverse(self, upper: bool, q: Array, rate: Array) -> Array:
        return hazard_at(upper, q) / rate

    def _draw(self, draw: Draws, rate: Entry) -> Entry:
        return draw.exponential(rate)
