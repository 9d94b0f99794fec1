"""The half-normal family."""

import math

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.base import SCALE, Draws, Entry
from distalg.families.kernels import saddle
from distalg.families.kernels.arrays import Array, log_ratio


@node
class HalfNormal(DensityFamily):
    """The absolute value of `Normal(0, sigma)`."""

    sigma: Scalar = field(default=1, metadata=SCALE)

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.sqrt(2 / sp.pi) * sp.exp(-(x**2) / (2 * self.sigma**2)) / self.sigma

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.erf(x / (self.sigma * sp.sqrt(2)))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return sp.erfc(x / (self.sigma * sp.sqrt(2)))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.sigma * sp.sqrt(2) * sp.erfinv(q)

    def _mean(self) -> sp.Expr:
        return self.sigma * sp.sqrt(2 / sp.pi)

    def _variance(self) -> sp.Expr:
        return self.sigma**2 * (1 - 2 / sp.pi)

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(
            k > -1, (sp.sqrt(2) * self.sigma) ** k * formulas.rising(sp.S.Half, k / 2)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return 2 * sp.exp(self.sigma**2 * t**2 / 2) * formulas.normal_cdf(self.sigma * t)

    def _entropy(self) -> sp.Expr:
        return sp.log(self.sigma) + (1 + sp.log(sp.pi / 2)) / 2

    def _logpdf(self, x: Array, sigma: Array) -> Array:
        z = x / sigma
        return -z / 2 * z - (np.log(sigma / 2) + saddle.LOG_ROOT_TWO_PI)

    def _tail(self, upper: bool, x: Array, sigma: Array) -> Array:
        return (special.erfc if upper else special.erf)(x / sigma / math.sqrt(2))

    def _far_tail(self, upper: bool, x: Array, sigma: Array) -> Array:
        if upper:
            return special.log_ndtr(-x / sigma) + math.log(2)
        return log_ratio(x, sigma) + math.log(2 / math.pi) / 2

    def _inverse(self, upper: bool, q: Array, sigma: Array) -> Array:
        return sigma * math.sqrt(2) * (special.erfcinv if upper else special.erfinv)(q)

    def _draw(self, draw: Draws, sigma: Entry) -> Entry:
        return draw.apply("absolute", draw.normal(0, sigma))
