"""The Cauchy family."""

import math

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar, is_count
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.base import LOCATION, SCALE, Draws, Entry
from distalg.families.kernels.arrays import Array, from_standard, log_ratio


@node
class Cauchy(DensityFamily):
    """The heavy-tailed law with median `loc` and quartiles at `loc` ± `scale`. It has no mean."""

    loc: Scalar = field(default=0, metadata=LOCATION)
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = -np.inf, np.inf
    _is_symmetric = True

    def _density(self, x: sp.Expr) -> sp.Expr:
        return 1 / (sp.pi * self.scale * (1 + ((x - self.loc) / self.scale) ** 2))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Half + sp.atan((x - self.loc) / self.scale) / sp.pi

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.loc + self.scale * sp.tan(sp.pi * (q - sp.S.Half))

    def _mean(self) -> sp.Expr:
        return sp.nan

    def _variance(self) -> sp.Expr:
        return sp.nan

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        if not is_count(k):
            return None
        return sp.S.One if k == 0 else sp.nan if k % 2 else sp.oo

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.one_at_zero(t, sp.oo)

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(sp.I * self.loc * t - self.scale * sp.Abs(t))

    def _entropy(self) -> sp.Expr:
        return sp.log(4 * sp.pi * self.scale)

    def _tail_index(self) -> sp.Expr:
        return sp.S.One

    def _logpdf(self, x: Array, loc: Array, scale: Array) -> Array:
        return -2 * log_ratio(np.hypot(x - loc, scale), scale) - np.log(np.pi * scale)

    def _tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return np.arctan2(scale, x - loc if upper else loc - x) / np.pi

    def _far_tail(self, upper: bool, x: Array, loc: Array, scale: Array) -> Array:
        return log_ratio(scale / np.pi, np.abs(x - loc))

    def _inverse(self, upper: bool, q: Array, loc: Array, scale: Array) -> Array:
        z = np.where(q < 0.25, -1 / np.tan(np.pi * q), np.tan(np.pi * (q - 0.5)))
        return from_standard(upper, np.where(q == 0.25, -1, z), loc, scale)

    def _draw(self, draw: Draws, loc: Entry, scale: Entry) -> Entry:
        return loc + scale * draw.apply("tan", draw.uniform(-math.pi / 2, math.pi / 2))
