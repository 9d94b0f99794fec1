"""The logistic family."""

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import DensityFamily
from distalg.families.base import LOCATION, SCALE, Draws, Entry
from distalg.families.kernels.arrays import Array, from_standard, to_standard


@node
class Logistic(DensityFamily):
    """The law whose cdf is the logistic curve, with mean `loc`."""

    loc: Scalar = field(default=0, metadata=LOCATION)
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = -np.inf, np.inf
    _is_symmetric = True

    def _density(self, x: sp.Expr) -> sp.Expr:
        decay = sp.exp(-(x - self.loc) / self.scale)
        return decay / (self.scale * (1 + decay) ** 2)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 / (1 + sp.exp(-(x - self.loc) / self.scale))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return 1 / (1 + sp.exp((x - self.loc) / self.scale))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.loc + self.scale * sp.log(q / (1 - q))

    def _mean(self) -> sp.Expr:
        return self.loc

    def _variance(self) -> sp.Expr:
        return (sp.pi * self.scale) ** 2 / 3

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.shifted_moment(
            k, self.loc, self.scale, lambda j: sp.pi**j * abs((2**j - 2) * sp.bernoulli(j))
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        u = self.scale * t
        return formulas.finite_if(
            sp.Abs(t) < 1 / self.scale, sp.exp(self.loc * t) * sp.gamma(1 - u) * sp.gamma(1 + u)
        )

    def _cf(self, t: sp.Expr) -> sp.Expr:
        u = sp.pi * self.scale * t
        return formulas.one_at_zero(t, sp.exp(sp.I * self.loc * t) * u / sp.sinh(u))

    def _entropy(self) -> sp.Expr:
        return 2 + sp.log(self.scale)

    def _logpdf(self, x: Array, loc: Array, scale: Array) -> Array:
        distance = np.abs(x - loc) / scale
        return -distance - 2 * np.log1p(np.exp(-distance)) - np.log(scale)

    def _tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return special.expit(to_standard(upper, x, loc, scale))

    def _far_tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return to_standard(upper, x, loc, scale)

    def _inverse(self, upper: bool, q: Array, loc: Array, scale: Array) -> Array:
        return from_standard(upper, special.logit(q), loc, scale)

    def _draw(self, draw: Draws, loc: Entry, scale: Entry) -> Entry:
        odds = draw.apply("expm1", recipes.positive_exponential(draw))
        return loc + scale * draw.apply("log", odds)
