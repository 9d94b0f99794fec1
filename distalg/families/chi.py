"""The chi family."""

import math

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import DensityFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import Array, times


@node
class Chi(DensityFamily):
    """The length of a vector of `df` independent standard normals."""

    df: Scalar = field(metadata=within(POSITIVE))

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        constant = power(sp.Integer(2), 1 - self.df / 2) / formulas.gamma(self.df / 2)
        return constant * power(x, self.df - 1) * sp.exp(-(x**2) / 2)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_gamma(self.df / 2, x**2 / 2)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.upper_gamma(self.df / 2, x**2 / 2)

    def _mean(self) -> sp.Expr:
        return sp.sqrt(2) * formulas.rising(self.df / 2, sp.S.Half)

    def _variance(self) -> sp.Expr:
        return self.df - self._mean() ** 2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(
            self.df + k > 0, 2 ** (k / 2) * formulas.rising(self.df / 2, k / 2)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        even = sp.hyper([self.df / 2], [sp.S.Half], t**2 / 2)
        odd = sp.hyper([(self.df + 1) / 2], [3 * sp.S.Half], t**2 / 2)
        return even + t * self._mean() * odd

    def _entropy(self) -> sp.Expr:
        half = self.df / 2
        return (
            formulas.log_gamma(half)
            + (self.df - sp.log(2) - (self.df - 1) * formulas.digamma(half)) / 2
        )

    def _logpdf(self, x: Array, df: Array) -> Array:
        # The density is x times that of Gamma(df/2) at x**2/2.
        inside = saddle.log_gamma_term(df / 2, *_half_square(x)) + math.log(2) - np.log(x)
        at_zero = times(df - 1, -np.inf) + math.log(2 / math.pi) / 2
        return np.where(x > 0, inside, at_zero)

    def _tail(self, upper: bool, x: Array, df: Array) -> Array:
        return incomplete.gamma_tail(upper, df / 2, *_half_square(x))

    def _far_tail(self, upper: bool, x: Array, df: Array) -> Array:
        return incomplete.log_far_gamma_tail(upper, df / 2, *_half_square(x))

    def _guess(self, upper: bool, q: Array, df: Array) -> Array:
        return np.sqrt(2 * incomplete.gamma_guess(upper, q, df / 2))

    def _draw(self, draw: Draws, df: Entry) -> Entry:
        if recipes.may_underflow(df / 2):
            return draw.apply("exp", (recipes.log_gamma(draw, df / 2) + math.log(2)) / 2)
        return draw.apply("sqrt", draw.gamma(df / 2, 0.5))


def _half_square(x: Array) -> tuple[Array, Array]:
    """x**2/2, and its log."""
    return x / 2 * x, 2 * np.log(x) - math.log(2)
