"""The half-normal family."""

from typing import Any

import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.base import ContinuousFamily, Draws, within


@node
class HalfNormal(ContinuousFamily):
    """The absolute value of `Normal(0, sigma)`."""

    sigma: Scalar = field(default=1, metadata=within(POSITIVE))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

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

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return self._mgf(sp.I * t)

    def _entropy(self) -> sp.Expr:
        return sp.log(self.sigma) + (1 + sp.log(sp.pi / 2)) / 2

    def _draw(self, draw: Draws, *parameters: Any) -> Any:
        (sigma,) = parameters
        return draw.apply("absolute", draw.normal(0, sigma))
