"""The Skellam family."""

from functools import cache

import numpy as np
import sympy as sp
from attrs import field
from numpy.polynomial import Polynomial
from scipy import special

from distalg.core.domains import NONNEGATIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import SummedFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels.arrays import Array, branch
from distalg.families.kernels.saddle import LOG_ROOT_TWO_PI, deviance, horner, log_poisson

# From this radius on, the terms of Debye's series that are left out are below 1e-15.
_LARGE_RADIUS = 60
_DEBYE_TERMS = 10


@node
class Skellam(SummedFamily):
    """`Poisson(rate1)` minus an independent `Poisson(rate2)`."""

    rate1: Scalar = field(metadata=within(NONNEGATIVE))
    rate2: Scalar = field(metadata=within(NONNEGATIVE))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero if self.rate2 == 0 else -sp.oo, sp.S.Zero if self.rate1 == 0 else sp.oo

    def _density(self, x: sp.Expr) -> sp.Expr:
        up, down = self._arguments
        if up == 0 or down == 0:
            count = x if down == 0 else -x
            return power(up + down, count) * sp.exp(-up - down) / formulas.factorial(count)
        return sp.exp(-up - down) * power(up / down, x / 2) * sp.besseli(x, 2 * sp.sqrt(up * down))

    def _mean(self) -> sp.Expr:
        return self.rate1 - self.rate2

    def _variance(self) -> sp.Expr:
        return self.rate1 + self.rate2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.moment_from_cumulants(k, lambda j: self.rate1 + (-1) ** j * self.rate2)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(self.rate1 * (sp.exp(t) - 1) + self.rate2 * (sp.exp(-t) - 1))

    def _limits(self, rate1: Array, rate2: Array) -> tuple[Array, Array]:
        return np.where(rate2 == 0, 0, -np.inf), np.where(rate1 == 0, 0, np.inf)

    def _logpdf(self, x: Array, rate1: Array, rate2: Array) -> Array:
        return _log_difference(x, rate1, rate2)

    def _bulk(self, rate1: Array, rate2: Array) -> tuple[Array, Array]:
        return rate1 - rate2, rate1 + rate2

    def _draw(self, draw: Draws, rate1: Entry, rate2: Entry) -> Entry:
        return draw.poisson(rate1) - draw.poisson(rate2)


def _log_difference(k: Array, up: Array, down: Array) -> Array:
    """The log mass, which is a modified Bessel function. It is smooth in k on each side of 0."""
    up, down = np.where(k < 0, down, up), np.where(k < 0, up, down)
    radius = np.hypot(k, 2 * np.sqrt(up) * np.sqrt(down))
    return branch(radius < _LARGE_RADIUS, _by_series, _by_saddle, np.abs(k), up, down, radius)


def _by_series(k: Array, up: Array, down: Array, radius: Array) -> Array:
    product = up * down
    # SciPy's series overflows in between for a tiny argument, where three terms are enough.
    short = product / (k + 1) * (1 + product / (2 * k + 4) * (1 + product / (3 * k + 9)))
    series = np.where(product < 1e-4, np.log1p(short), np.log(special.hyp0f1(k + 1, product)))
    return log_poisson(k, up, np.log(up)) - down + series


def _by_saddle(k: Array, up: Array, down: Array, radius: Array) -> Array:
    """Debye's expansion (DLMF 10.41.3), about the likeliest pair of counts that differ by k."""
    more = radius / 2 + k / 2
    fewer = up / more * down
    excess = k - (up - down)
    first = deviance(more, up, np.log(up), excess * (more / (more + down)))
    second = deviance(fewer, down, np.log(down), -excess * (down / (more + down)))
    series = horner(tuple(horner(row, (k / radius) ** 2) for row in _debye_rows()), 1 / radius)
    return np.log(series) - np.log(radius) / 2 - LOG_ROOT_TWO_PI - first - second


@cache
def _debye_rows() -> tuple[tuple[float, ...], ...]:
    """Each u_j(t) / t**j as a polynomial in t**2, last first, by the recurrence DLMF 10.41.9."""
    t, u = Polynomial([0, 1]), Polynomial([1])
    rows = []
    for j in range(_DEBYE_TERMS + 1):
        rows.append(tuple(u.coef[j::2][::-1].tolist()))
        u = t**2 * (1 - t**2) * u.deriv() / 2 + ((1 - 5 * t**2) * u).integ() / 8
    return tuple(reversed(rows))
