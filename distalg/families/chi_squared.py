"""The chi-squared family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.base import Draws, Entry, within
from distalg.families.gamma import GammaLike
from distalg.families.kernels.arrays import Array


@node
class ChiSquared(GammaLike):
    """The sum of the squares of `df` independent standard normals."""

    df: Scalar = field(metadata=within(POSITIVE))

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        half = self.df / 2
        return (
            power(x, half - 1)
            * sp.exp(-x / 2)
            / (power(sp.Integer(2), half) * formulas.gamma(half))
        )

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_gamma(self.df / 2, x / 2)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.upper_gamma(self.df / 2, x / 2)

    def _mean(self) -> sp.Expr:
        return self.df

    def _variance(self) -> sp.Expr:
        return 2 * self.df

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(self.df + 2 * k > 0, 2**k * formulas.rising(self.df / 2, k))

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.finite_if(t < sp.S.Half, power(1 - 2 * t, -self.df / 2))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return power(1 - 2 * sp.I * t, -self.df / 2)

    def _entropy(self) -> sp.Expr:
        half = self.df / 2
        return half + sp.log(2) + formulas.log_gamma(half) + (1 - half) * formulas.digamma(half)

    def _prepare(self, df: Array) -> tuple[Array, ...]:
        return df / 2, np.float64(0.5)

    def _draw(self, draw: Draws, df: Entry) -> Entry:
        return draw.gamma(df / 2, 0.5)
