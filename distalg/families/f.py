"""The F family."""

from functools import partial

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
from distalg.families.kernels.arrays import Array, log_ratio, mend, times


@node
class F(DensityFamily):
    """The ratio of two independent chi-squared laws, each over its degrees of freedom."""

    df1: Scalar = field(metadata=within(POSITIVE))
    df2: Scalar = field(metadata=within(POSITIVE))

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        a, b = self.df1 / 2, self.df2 / 2
        return (
            power(a / b, a) * power(x, a - 1) * power(1 + a * x / b, -a - b) / formulas.beta(a, b)
        )

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_beta(
            self.df1 / 2, self.df2 / 2, self.df1 * x / (self.df1 * x + self.df2)
        )

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_beta(self.df2 / 2, self.df1 / 2, self.df2 / (self.df1 * x + self.df2))

    def _mean(self) -> sp.Expr:
        return formulas.finite_if(self.df2 > 2, self.df2 / (self.df2 - 2))

    def _variance(self) -> sp.Expr:
        m, n = self.df1, self.df2
        return formulas.finite_if(n > 4, 2 * n**2 * (m + n - 2) / (m * (n - 2) ** 2 * (n - 4)))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        a, b = self.df1 / 2, self.df2 / 2
        finite = (b / a) ** k * formulas.rising(a, k) / formulas.rising(b - k, k)
        return formulas.finite_if((a + k > 0) & (k < b), finite)

    def _entropy(self) -> sp.Expr:
        a, b = self.df1 / 2, self.df2 / 2
        slopes = (
            (1 - a) * formulas.digamma(a)
            - (1 + b) * formulas.digamma(b)
            + (a + b) * formulas.digamma(a + b)
        )
        return sp.log(b / a * formulas.beta(a, b)) + slopes

    def _tail_index(self) -> sp.Expr:
        return self.df2 / 2

    def _prepare(self, df1: Array, df2: Array) -> tuple[Array, ...]:
        return df1 / 2, df2 / 2

    def _logpdf(self, x: Array, a: Array, b: Array) -> Array:
        inside = saddle.log_beta_term(a, b, *_share(x, a, b)) - np.log(x)
        return np.where(x > 0, inside, times(a - 1, -np.inf))

    def _tail(self, upper: bool, x: Array, a: Array, b: Array) -> Array:
        return incomplete.beta_tail(upper, a, b, *_share(x, a, b))

    def _far_tail(self, upper: bool, x: Array, a: Array, b: Array) -> Array:
        return incomplete.log_far_beta_tail(upper, a, b, *_share(x, a, b))

    def _guess(self, upper: bool, q: Array, a: Array, b: Array) -> Array:
        share = incomplete.beta_guess(upper, q, a, b)
        rest = mend(1 - share, share > 0.999, partial(incomplete.beta_guess, not upper), q, b, a)
        return b / a * share / rest

    def _draw(self, draw: Draws, df1: Entry, df2: Entry) -> Entry:
        a, b = df1 / 2, df2 / 2
        if not recipes.may_underflow(a, b):
            return draw.gamma(a, a) / draw.gamma(b, b)
        log_ratio = recipes.log_gamma(draw, a) - recipes.log_gamma(draw, b)
        return recipes.finite_exp(draw, log_ratio + draw.apply("log", b / a))


def _share(x: Array, a: Array, b: Array) -> saddle.Share:
    """a*x / (a*x + b), which is Beta(a, b)."""
    return saddle.share_of_odds(a / b * x, log_ratio(a, b) + np.log(x))
