"""The Rayleigh family."""

import math

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.base import SCALE, Draws, Entry
from distalg.families.kernels.arrays import Array, hazard_at, hazard_tail, log_ratio


@node
class Rayleigh(DensityFamily):
    """The length of a pair of independent `Normal(0, sigma)` draws."""

    sigma: Scalar = field(default=1, metadata=SCALE)

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        return x * sp.exp(-(x**2) / (2 * self.sigma**2)) / self.sigma**2

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - sp.exp(-(x**2) / (2 * self.sigma**2))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.sigma * sp.sqrt(-2 * sp.log(1 - q))

    def _mean(self) -> sp.Expr:
        return self.sigma * sp.sqrt(sp.pi / 2)

    def _variance(self) -> sp.Expr:
        return self.sigma**2 * (2 - sp.pi / 2)

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(
            k > -2, (sp.sqrt(2) * self.sigma) ** k * formulas.gamma(1 + k / 2)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        u = self.sigma * t
        return 1 + sp.sqrt(2 * sp.pi) * u * sp.exp(u**2 / 2) * formulas.normal_cdf(u)

    def _entropy(self) -> sp.Expr:
        return 1 + sp.log(self.sigma / sp.sqrt(2)) + sp.EulerGamma / 2

    def _logpdf(self, x: Array, sigma: Array) -> Array:
        return log_ratio(x, sigma) - np.log(sigma) - (x / sigma) ** 2 / 2

    def _tail(self, upper: bool, x: Array, sigma: Array) -> Array:
        return hazard_tail(upper, (x / sigma) ** 2 / 2)

    def _far_tail(self, upper: bool, x: Array, sigma: Array) -> Array:
        return -((x / sigma) ** 2) / 2 if upper else 2 * log_ratio(x, sigma) - math.log(2)

    def _inverse(self, upper: bool, q: Array, sigma: Array) -> Array:
        return sigma * np.sqrt(2 * hazard_at(upper, q))

    def _draw(self, draw: Draws, sigma: Entry) -> Entry:
        return sigma * draw.apply("sqrt", draw.exponential(0.5))
