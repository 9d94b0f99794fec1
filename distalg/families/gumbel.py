"""The Gumbel family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import DensityFamily
from distalg.families.base import LOCATION, SCALE, Draws, Entry
from distalg.families.kernels.arrays import Array, hazard_at, hazard_tail


@node
class Gumbel(DensityFamily):
    """The limit law of maxima, with mode `loc` and its long tail on the right."""

    loc: Scalar = field(default=0, metadata=LOCATION)
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = -np.inf, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        z = (x - self.loc) / self.scale
        return sp.exp(-z - sp.exp(-z)) / self.scale

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-sp.exp(-(x - self.loc) / self.scale))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.loc - self.scale * sp.log(-sp.log(q))

    def _mean(self) -> sp.Expr:
        return self.loc + sp.EulerGamma * self.scale

    def _variance(self) -> sp.Expr:
        return (sp.pi * self.scale) ** 2 / 6

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        def cumulant(j: int) -> sp.Expr:
            return self._mean() if j == 1 else self.scale**j * sp.factorial(j - 1) * sp.zeta(j)

        return formulas.moment_from_cumulants(k, cumulant)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.finite_if(
            t < 1 / self.scale, sp.exp(self.loc * t) * sp.gamma(1 - self.scale * t)
        )

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(sp.I * self.loc * t) * sp.gamma(1 - sp.I * self.scale * t)

    def _entropy(self) -> sp.Expr:
        return sp.log(self.scale) + sp.EulerGamma + 1

    def _logpdf(self, x: Array, loc: Array, scale: Array) -> Array:
        z = (x - loc) / scale
        return np.where(z > -np.inf, -z - np.exp(-z) - np.log(scale), -np.inf)

    def _tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return hazard_tail(not upper, np.exp((loc - x) / scale))

    def _far_tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return (loc - x) / scale if upper else -np.exp((loc - x) / scale)

    def _inverse(self, upper: bool, q: Array, loc: Array, scale: Array) -> Array:
        return loc - scale * np.log(hazard_at(not upper, q))

    def _draw(self, draw: Draws, loc: Entry, scale: Entry) -> Entry:
        return loc - scale * draw.apply("log", recipes.positive_exponential(draw))
