"""The log-normal family."""

import math

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.domains import POSITIVE, REAL
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import DensityFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import saddle
from distalg.families.kernels.arrays import HUGE, Array, from_standard, to_standard


@node
class LogNormal(DensityFamily):
    """The law whose log is `Normal(mu, sigma)`."""

    mu: Scalar = field(default=0, metadata=within(REAL))
    sigma: Scalar = field(default=1, metadata=within(POSITIVE))

    _ends = 0, np.inf

    def _density(self, x: sp.Expr) -> sp.Expr:
        bell = sp.exp(-((sp.log(x) - self.mu) ** 2) / (2 * self.sigma**2))
        return bell / (x * self.sigma * sp.sqrt(2 * sp.pi))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.normal_cdf((sp.log(x) - self.mu) / self.sigma)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.normal_sf((sp.log(x) - self.mu) / self.sigma)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return sp.exp(self.mu + self.sigma * formulas.normal_quantile(q))

    def _mean(self) -> sp.Expr:
        return sp.exp(self.mu + self.sigma**2 / 2)

    def _variance(self) -> sp.Expr:
        return (sp.exp(self.sigma**2) - 1) * sp.exp(2 * self.mu + self.sigma**2)

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return sp.exp(k * self.mu + k**2 * self.sigma**2 / 2)

    def _mgf(self, t: sp.Expr) -> sp.Expr | None:
        if t.is_nonnegative:
            return formulas.one_at_zero(t, sp.oo)
        return None

    def _entropy(self) -> sp.Expr:
        return self.mu + sp.log(self.sigma) + (1 + sp.log(2 * sp.pi)) / 2

    def _logpdf(self, x: Array, mu: Array, sigma: Array) -> Array:
        log_x = np.log(x)
        z = (log_x - mu) / sigma
        return np.where(
            x > 0, -z / 2 * z - log_x - (np.log(sigma) + saddle.LOG_ROOT_TWO_PI), -np.inf
        )

    def _tail(self, upper: bool, x: Array, mu: Array, sigma: Array) -> Array:
        return special.ndtr(to_standard(upper, np.log(x), mu, sigma))

    def _far_tail(self, upper: bool, x: Array, mu: Array, sigma: Array) -> Array:
        return special.log_ndtr(to_standard(upper, np.log(x), mu, sigma))

    def _inverse(self, upper: bool, q: Array, mu: Array, sigma: Array) -> Array:
        return np.exp(from_standard(upper, special.ndtri(q), mu, sigma))

    def _draw(self, draw: Draws, mu: Entry, sigma: Entry) -> Entry:
        value = draw.apply("exp", draw.normal(mu, sigma))
        is_in_range = recipes.is_fixed(mu, sigma) and mu + 12 * sigma < math.log(HUGE)
        return value if is_in_range else recipes.capped(draw, value)
