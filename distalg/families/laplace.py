"""The Laplace family."""

import math

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.arguments import ONE, value_or_reciprocal
from distalg.families.base import LOCATION, SCALE, Draws, Entry
from distalg.families.kernels.arrays import Array, from_standard, to_standard


@node
class Laplace(DensityFamily):
    """An exponential of mean `scale` with a random sign, moved to `loc`. `rate` gives 1/scale."""

    loc: Scalar = field(metadata=LOCATION)
    scale: Scalar = field(metadata=SCALE)

    _ends = -np.inf, np.inf
    _is_symmetric = True

    def __init__(self, loc: Scalar = 0, scale: Scalar = ONE, *, rate: Scalar = None) -> None:
        self._assign(loc=loc, scale=value_or_reciprocal("Laplace", scale=scale, rate=rate))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-sp.Abs(x - self.loc) / self.scale) / (2 * self.scale)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        z = (x - self.loc) / self.scale
        return sp.Piecewise((sp.exp(z) / 2, x < self.loc), (1 - sp.exp(-z) / 2, True))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        z = (x - self.loc) / self.scale
        return sp.Piecewise((1 - sp.exp(z) / 2, x < self.loc), (sp.exp(-z) / 2, True))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        below, above = self.scale * sp.log(2 * q), -self.scale * sp.log(2 - 2 * q)
        return sp.Piecewise((self.loc + below, q < sp.S.Half), (self.loc + above, True))

    def _mean(self) -> sp.Expr:
        return self.loc

    def _variance(self) -> sp.Expr:
        return 2 * self.scale**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.shifted_moment(
            k, self.loc, self.scale, lambda j: 0 if j % 2 else sp.factorial(j)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.finite_if(
            sp.Abs(t) < 1 / self.scale, sp.exp(self.loc * t) / (1 - self.scale**2 * t**2)
        )

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(sp.I * self.loc * t) / (1 + self.scale**2 * t**2)

    def _entropy(self) -> sp.Expr:
        return 1 + sp.log(2 * self.scale)

    def _kinks(self) -> tuple[sp.Expr, ...]:
        return (self.loc,)

    def _logpdf(self, x: Array, loc: Array, scale: Array) -> Array:
        return -np.abs(x - loc) / scale - np.log(2 * scale)

    def _tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        z = to_standard(upper, x, loc, scale)
        outer = np.exp(-np.abs(z)) / 2
        return np.where(z < 0, outer, 1 - outer)

    def _far_tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return to_standard(upper, x, loc, scale) - math.log(2)

    def _inverse(self, upper: bool, q: Array, loc: Array, scale: Array) -> Array:
        return from_standard(upper, np.log(2 * q), loc, scale)

    def _draw(self, draw: Draws, loc: Entry, scale: Entry) -> Entry:
        return loc + scale * (draw.exponential() - draw.exponential())
