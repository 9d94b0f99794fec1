"""The Pareto family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import DensityFamily
from distalg.families.base import SCALE, Draws, Entry, within
from distalg.families.kernels.arrays import Array, hazard_tail, log_ratio


@node
class Pareto(DensityFamily):
    """The power law from `scale` upward, which passes x with probability (scale/x)**shape."""

    shape: Scalar = field(metadata=within(POSITIVE))
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = "scale", np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.shape * power(self.scale, self.shape) / power(x, self.shape + 1)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - power(self.scale / x, self.shape)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.scale * power(1 - q, -1 / self.shape)

    def _mean(self) -> sp.Expr:
        return self._moment(sp.S.One)

    def _variance(self) -> sp.Expr:
        a = self.shape
        return formulas.finite_if(a > 2, a * self.scale**2 / ((a - 1) ** 2 * (a - 2)))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(self.shape > k, self.shape * self.scale**k / (self.shape - k))

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        finite = self.shape * sp.expint(self.shape + 1, -self.scale * t)
        return sp.Piecewise((finite, t < 0), (1, sp.Eq(t, 0)), (sp.oo, True))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return formulas.one_at_zero(
            t, self.shape * sp.expint(self.shape + 1, -sp.I * self.scale * t)
        )

    def _entropy(self) -> sp.Expr:
        return sp.log(self.scale / self.shape) + 1 / self.shape + 1

    def _tail_index(self) -> sp.Expr:
        return self.shape

    def _logpdf(self, x: Array, shape: Array, scale: Array) -> Array:
        return log_ratio(shape, x) - shape * _log_excess(x, scale)

    def _tail(self, upper: bool, x: Array, shape: Array, scale: Array) -> Array:
        return hazard_tail(upper, shape * _log_excess(x, scale))

    def _far_tail(self, upper: bool, x: Array, shape: Array, scale: Array) -> Array:
        excess = _log_excess(x, scale)
        return -shape * excess if upper else np.log(shape) + np.log(excess)

    def _inverse(self, upper: bool, q: Array, shape: Array, scale: Array) -> Array:
        return scale * (q ** (-1 / shape) if upper else np.exp(-np.log1p(-q) / shape))

    def _draw(self, draw: Draws, shape: Entry, scale: Entry) -> Entry:
        value = scale * draw.apply("exp", draw.exponential(shape))
        return recipes.capped(draw, value) if recipes.may_underflow(shape) else value


def _log_excess(x: Array, scale: Array) -> Array:
    """log(x/scale), with all its digits just above `scale`."""
    return np.where(x < 2 * scale, np.log1p((x - scale) / scale), log_ratio(x, scale))
