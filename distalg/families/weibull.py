"""The Weibull family."""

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
from distalg.families.kernels.arrays import Array, hazard_at, hazard_tail, log_ratio, times


@node
class Weibull(DensityFamily):
    """A lifetime that passes x with probability exp(-(x/scale)**shape)."""

    shape: Scalar = field(metadata=within(POSITIVE))
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        z = x / self.scale
        return self.shape / self.scale * power(z, self.shape - 1) * sp.exp(-power(z, self.shape))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - sp.exp(-power(x / self.scale, self.shape))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.scale * (-sp.log(1 - q)) ** (1 / self.shape)

    def _mean(self) -> sp.Expr:
        return self.scale * formulas.gamma(1 + 1 / self.shape)

    def _variance(self) -> sp.Expr:
        return self.scale**2 * (
            formulas.gamma(1 + 2 / self.shape) - formulas.gamma(1 + 1 / self.shape) ** 2
        )

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(
            self.shape + k > 0, self.scale**k * formulas.gamma(1 + k / self.shape)
        )

    def _entropy(self) -> sp.Expr:
        return sp.EulerGamma * (1 - 1 / self.shape) + sp.log(self.scale / self.shape) + 1

    def _logpdf(self, x: Array, shape: Array, scale: Array) -> Array:
        return (
            log_ratio(shape, scale)
            + times(shape - 1, log_ratio(x, scale))
            - _hazard(x, shape, scale)
        )

    def _tail(self, upper: bool, x: Array, shape: Array, scale: Array) -> Array:
        return hazard_tail(upper, _hazard(x, shape, scale))

    def _far_tail(self, upper: bool, x: Array, shape: Array, scale: Array) -> Array:
        return -_hazard(x, shape, scale) if upper else shape * log_ratio(x, scale)

    def _inverse(self, upper: bool, q: Array, shape: Array, scale: Array) -> Array:
        return scale * hazard_at(upper, q) ** (1 / shape)

    def _draw(self, draw: Draws, shape: Entry, scale: Entry) -> Entry:
        value = scale * draw.apply("power", draw.exponential(), 1 / shape)
        return recipes.capped(draw, value) if recipes.may_underflow(shape) else value


def _hazard(x: Array, shape: Array, scale: Array) -> Array:
    """(x/scale)**shape, also where x/scale is past the range of floats."""
    log_z = log_ratio(x, scale)
    return np.where(np.abs(log_z) < 700, (x / scale) ** shape, np.exp(shape * log_z))
