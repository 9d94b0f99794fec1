"""The normal family."""

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.arguments import ONE, ZERO, spelling
from distalg.families.base import LOCATION, SCALE, Draws, Entry
from distalg.families.kernels import saddle
from distalg.families.kernels.arrays import Array, from_standard, to_standard


@node
class Normal(DensityFamily):
    """The bell curve with mean `mu` (or `loc`) and standard deviation `sigma` (or `scale`).

    `var` gives the variance instead.
    """

    mu: Scalar = field(metadata=LOCATION)
    sigma: Scalar = field(metadata=SCALE)

    _ends = -np.inf, np.inf
    _is_normal = _is_symmetric = True

    def __init__(
        self,
        mu: Scalar = ZERO,
        sigma: Scalar = ONE,
        *,
        var: Scalar = None,
        loc: Scalar = None,
        scale: Scalar = None,
    ) -> None:
        _, centre = spelling("Normal", mu=mu, loc=loc)
        name, spread = spelling("Normal", sigma=sigma, var=var, scale=scale)
        if name != "sigma":
            POSITIVE.check(spread, name, "Normal")
        self._assign(mu=centre, sigma=sp.sqrt(spread) if name == "var" else spread)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x - self.mu) ** 2) / (2 * self.sigma**2)) / (
            self.sigma * sp.sqrt(2 * sp.pi)
        )

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.normal_cdf((x - self.mu) / self.sigma)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.normal_sf((x - self.mu) / self.sigma)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.mu + self.sigma * formulas.normal_quantile(q)

    def _mean(self) -> sp.Expr:
        return self.mu

    def _variance(self) -> sp.Expr:
        return self.sigma**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.shifted_moment(
            k, self.mu, self.sigma, lambda j: 0 if j % 2 else sp.factorial2(j - 1)
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(self.mu * t + self.sigma**2 * t**2 / 2)

    def _entropy(self) -> sp.Expr:
        return sp.log(self.sigma) + (1 + sp.log(2 * sp.pi)) / 2

    def _logpdf(self, x: Array, mu: Array, sigma: Array) -> Array:
        z = (x - mu) / sigma
        return -z / 2 * z - (np.log(sigma) + saddle.LOG_ROOT_TWO_PI)

    def _tail(self, upper: bool, x: Array, mu: Array, sigma: Array) -> Array:
        return special.ndtr(to_standard(upper, x, mu, sigma))

    def _far_tail(self, upper: bool, x: Array, mu: Array, sigma: Array) -> Array:
        return special.log_ndtr(to_standard(upper, x, mu, sigma))

    def _inverse(self, upper: bool, q: Array, mu: Array, sigma: Array) -> Array:
        return from_standard(upper, special.ndtri(q), mu, sigma)

    def _draw(self, draw: Draws, mu: Entry, sigma: Entry) -> Entry:
        return draw.normal(mu, sigma)
