"""The Student t family."""

import math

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
from distalg.families.base import LOCATION, SCALE, Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import HUGE, Array, from_standard, log_ratio, mend, to_standard


@node
class StudentT(DensityFamily):
    """Student's t with `df` degrees of freedom, scaled by `scale` and moved to `loc`."""

    df: Scalar = field(metadata=within(POSITIVE))
    loc: Scalar = field(default=0, metadata=LOCATION)
    scale: Scalar = field(default=1, metadata=SCALE)

    _ends = -np.inf, np.inf
    _is_symmetric = True

    def _density(self, x: sp.Expr) -> sp.Expr:
        df, z = self.df, (x - self.loc) / self.scale
        constant = formulas.rising(df / 2, sp.S.Half) / (self.scale * sp.sqrt(df * sp.pi))
        return constant * power(1 + z**2 / df, -(df + 1) / 2)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        df, z = self.df, (x - self.loc) / self.scale
        if df == 1:
            return sp.S.Half + sp.atan(z) / sp.pi
        if df == 2:
            return sp.S.Half + z / (2 * sp.sqrt(2 + z**2))
        both_tails = formulas.lower_beta(df / 2, sp.S.Half, df / (df + z**2))
        return sp.Piecewise((both_tails / 2, z < 0), (1 - both_tails / 2, True))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return self._cumulative(2 * self.loc - x)

    def _mean(self) -> sp.Expr:
        return sp.Piecewise((self.loc, self.df > 1), (sp.nan, True))

    def _variance(self) -> sp.Expr:
        finite = self.scale**2 * self.df / (self.df - 2)
        return sp.Piecewise((finite, self.df > 2), (sp.oo, self.df > 1), (sp.nan, True))

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        def standard(j: int) -> sp.Expr:
            factors = [self.df * (i - 1) / (self.df - i) for i in range(2, j + 1, 2)]
            return sp.S.Zero if j % 2 else sp.Mul(*factors)

        finite = formulas.shifted_moment(k, self.loc, self.scale, standard)
        if finite is None:
            return None
        return sp.Piecewise((finite, k < self.df), (sp.nan if k % 2 else sp.oo, True))

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.one_at_zero(t, sp.oo)

    def _cf(self, t: sp.Expr) -> sp.Expr:
        half, u = self.df / 2, sp.sqrt(self.df) * self.scale * sp.Abs(t)
        centred = 2 * sp.besselk(half, u) * power(u / 2, half) / formulas.gamma(half)
        return formulas.one_at_zero(t, sp.exp(sp.I * t * self.loc) * centred)

    def _entropy(self) -> sp.Expr:
        half = self.df / 2
        slope = (half + sp.S.Half) * (formulas.digamma(half + sp.S.Half) - formulas.digamma(half))
        return slope + sp.log(self.scale * sp.sqrt(self.df) * formulas.beta(half, sp.S.Half))

    def _tail_index(self) -> sp.Expr:
        return self.df

    def _logpdf(self, x: Array, df: Array, loc: Array, scale: Array) -> Array:
        half = df / 2
        errors = saddle.stirling_error(half + 0.5) - saddle.stirling_error(half)
        log_peak = half * np.log1p(1 / df) - 0.5 + errors - saddle.LOG_ROOT_TWO_PI - np.log(scale)
        _, _, _, log_rest = _share(x, df, loc, scale)
        return log_peak + (half + 0.5) * log_rest

    def _tail(self, upper: bool, x: Array, df: Array, loc: Array, scale: Array) -> Array:
        outer = incomplete.beta_tail(True, 0.5, df / 2, *_share(x, df, loc, scale)) / 2
        return np.where(to_standard(upper, x, loc, scale) < 0, outer, 1 - outer)

    def _far_tail(self, upper: bool, x: Array, df: Array, loc: Array, scale: Array) -> Array:
        return incomplete.log_far_beta_tail(
            True, 0.5, df / 2, *_share(x, df, loc, scale)
        ) - math.log(2)

    def _guess(self, upper: bool, q: Array, df: Array, loc: Array, scale: Array) -> Array:
        def central(q: Array, df: Array) -> Array:
            share = special.betaincinv(0.5, df / 2, 1 - 2 * q)
            return -np.sqrt(df * share / (1 - share))

        # SciPy's own inverse has only absolute accuracy near the median.
        return from_standard(
            upper, mend(special.stdtrit(df, q), q > 0.49, central, q, df), loc, scale
        )

    def _draw(self, draw: Draws, df: Entry, loc: Entry, scale: Entry) -> Entry:
        if not recipes.may_underflow(df / 2):
            return loc + scale * draw.normal() / draw.apply("sqrt", draw.gamma(df / 2, df / 2))
        stretch = recipes.finite_exp(
            draw, (draw.apply("log", df / 2) - recipes.log_gamma(draw, df / 2)) / 2
        )
        value = loc + draw.normal(0, scale) * stretch
        return draw.apply("maximum", recipes.capped(draw, value), -HUGE)


def _share(x: Array, df: Array, loc: Array, scale: Array) -> saddle.Share:
    """z**2 / (df + z**2), which is Beta(1/2, df/2)."""
    distance, unit = np.abs(x - loc), scale * np.sqrt(df)
    return saddle.share_of_odds((distance / unit) ** 2, 2 * log_ratio(distance, unit))
