"""The Weibull family."""

from typing import Any

import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.base import ContinuousFamily, Draws, within


@node
class Weibull(ContinuousFamily):
    """A lifetime that passes x with probability exp(-(x/scale)**shape)."""

    shape: Scalar = field(metadata=within(POSITIVE))
    scale: Scalar = field(default=1, metadata=within(POSITIVE))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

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

    def _draw(self, draw: Draws, *parameters: Any) -> Any:
        shape, scale = parameters
        return scale * draw.apply("power", draw.exponential(), 1 / shape)
