"""The inverse gamma family."""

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
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import Array, log_ratio


@node
class InverseGamma(DensityFamily):
    """`scale` over a draw of `Gamma(shape)`."""

    shape: Scalar = field(metadata=within(POSITIVE))
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = 0, np.inf

    def _transform(self, s: sp.Expr) -> sp.Expr:
        """E[exp(-s*X)], for s that is not 0 and has no negative real part."""
        root = sp.sqrt(self.scale * s)
        return (
            2
            * power(root, self.shape)
            * sp.besselk(self.shape, 2 * root)
            / formulas.gamma(self.shape)
        )

    def _density(self, x: sp.Expr) -> sp.Expr:
        constant = power(self.scale, self.shape) / formulas.gamma(self.shape)
        return constant * power(x, -self.shape - 1) * sp.exp(-self.scale / x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.upper_gamma(self.shape, self.scale / x)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_gamma(self.shape, self.scale / x)

    def _mean(self) -> sp.Expr:
        return formulas.finite_if(self.shape > 1, self.scale / (self.shape - 1))

    def _variance(self) -> sp.Expr:
        a = self.shape
        return formulas.finite_if(a > 2, self.scale**2 / ((a - 1) ** 2 * (a - 2)))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(
            self.shape > k, self.scale**k / formulas.rising(self.shape - k, k)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((self._transform(-t), t < 0), (1, sp.Eq(t, 0)), (sp.oo, True))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return formulas.one_at_zero(t, self._transform(-sp.I * t))

    def _entropy(self) -> sp.Expr:
        a = self.shape
        return a + sp.log(self.scale) + formulas.log_gamma(a) - (1 + a) * formulas.digamma(a)

    def _tail_index(self) -> sp.Expr:
        return self.shape

    def _logpdf(self, x: Array, shape: Array, scale: Array) -> Array:
        inside = saddle.log_gamma_term(shape, scale / x, log_ratio(scale, x)) - np.log(x)
        return np.where(x > 0, inside, -np.inf)

    def _tail(self, upper: bool, x: Array, shape: Array, scale: Array) -> Array:
        return incomplete.gamma_tail(not upper, shape, scale / x, log_ratio(scale, x))

    def _far_tail(self, upper: bool, x: Array, shape: Array, scale: Array) -> Array:
        return incomplete.log_far_gamma_tail(not upper, shape, scale / x, log_ratio(scale, x))

    def _guess(self, upper: bool, q: Array, shape: Array, scale: Array) -> Array:
        return scale / incomplete.gamma_guess(not upper, q, shape)

    def _draw(self, draw: Draws, shape: Entry, scale: Entry) -> Entry:
        if not recipes.may_underflow(shape):
            return scale / draw.gamma(shape)
        return recipes.finite_exp(draw, draw.apply("log", scale) - recipes.log_gamma(draw, shape))
