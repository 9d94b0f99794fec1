"""The beta family."""

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import DensityFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import Array, branch


@node
class Beta(DensityFamily):
    """A proportion with density in proportion to x**(a - 1) * (1 - x)**(b - 1)."""

    a: Scalar = field(metadata=within(POSITIVE))
    b: Scalar = field(metadata=within(POSITIVE))

    _ends = 0, 1

    def _density(self, x: sp.Expr) -> sp.Expr:
        return power(x, self.a - 1) * power(1 - x, self.b - 1) / formulas.beta(self.a, self.b)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_beta(self.a, self.b, x)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_beta(self.b, self.a, 1 - x)

    def _quantile(self, q: sp.Expr) -> sp.Expr | None:
        if self.b == 1:
            return power(q, 1 / self.a)
        if self.a == 1:
            return 1 - power(1 - q, 1 / self.b)
        if self.a == self.b == sp.S.Half:
            return sp.sin(sp.pi * q / 2) ** 2
        return None

    def _mean(self) -> sp.Expr:
        return self.a / (self.a + self.b)

    def _variance(self) -> sp.Expr:
        total = self.a + self.b
        return self.a * self.b / (total**2 * (total + 1))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(
            self.a + k > 0, formulas.rising(self.a, k) / formulas.rising(self.a + self.b, k)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.hyper([self.a], [self.a + self.b], t)

    def _entropy(self) -> sp.Expr:
        a, b = self.a, self.b
        slopes = (
            (a + b - 2) * formulas.digamma(a + b)
            - (a - 1) * formulas.digamma(a)
            - (b - 1) * formulas.digamma(b)
        )
        return sp.log(formulas.beta(a, b)) + slopes

    def _logpdf(self, x: Array, a: Array, b: Array) -> Array:
        def plain(x: Array, a: Array, b: Array) -> Array:
            return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)

        def large(x: Array, a: Array, b: Array) -> Array:
            return saddle.log_beta_term(a, b, *saddle.share(x, 1 - x)) - np.log(x) - np.log1p(-x)

        return branch((a + b < saddle.SMALL_COUNT) | (x == 0) | (x == 1), plain, large, x, a, b)

    def _tail(self, upper: bool, x: Array, a: Array, b: Array) -> Array:
        return incomplete.beta_tail(upper, a, b, *saddle.share(x, 1 - x))

    def _far_tail(self, upper: bool, x: Array, a: Array, b: Array) -> Array:
        return incomplete.log_far_beta_tail(upper, a, b, *saddle.share(x, 1 - x))

    def _guess(self, upper: bool, q: Array, a: Array, b: Array) -> Array:
        return np.where((a == b) & (q == 0.5), 0.5, incomplete.beta_guess(upper, q, a, b))

    def _draw(self, draw: Draws, a: Entry, b: Entry) -> Entry:
        return recipes.beta(draw, a, b)
