"""The gamma family."""

import numpy as np
import sympy as sp
from attrs import field
from scipy import special

from distalg.core.domains import POSITIVE
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.arguments import ONE, value_or_reciprocal
from distalg.families.base import RATE, Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import HUGE, Array, branch, times


class GammaLike(DensityFamily):
    """A family whose prepared parameters are a gamma's shape and rate."""

    def _logpdf(self, x: Array, shape: Array, rate: Array) -> Array:
        def plain(shape: Array, t: Array, log_t: Array) -> Array:
            return times(shape - 1, log_t) - t - special.gammaln(shape)

        def large(shape: Array, t: Array, log_t: Array) -> Array:
            at_shape = saddle.log_gamma_term(shape, t, log_t) - log_t
            return np.where(log_t > -HUGE, at_shape, -np.inf)

        is_small = shape < saddle.SMALL_COUNT
        return np.log(rate) + branch(is_small, plain, large, shape, *_standard(x, rate))

    def _tail(self, upper: bool, x: Array, shape: Array, rate: Array) -> Array:
        return incomplete.gamma_tail(upper, shape, *_standard(x, rate))

    def _far_tail(self, upper: bool, x: Array, shape: Array, rate: Array) -> Array:
        return incomplete.log_far_gamma_tail(upper, shape, *_standard(x, rate))

    def _guess(self, upper: bool, q: Array, shape: Array, rate: Array) -> Array:
        return incomplete.gamma_guess(upper, q, shape) / rate


def _standard(x: Array, rate: Array) -> tuple[Array, Array]:
    """rate*x, and its log."""
    return rate * x, np.log(rate) + np.log(x)


@node
class Gamma(GammaLike):
    """The wait for `shape` events that come at `rate`. `scale` gives 1/rate instead."""

    shape: Scalar = field(metadata=within(POSITIVE))
    rate: Scalar = field(metadata=RATE)

    _ends = 0, np.inf

    def __init__(self, shape: Scalar, rate: Scalar = ONE, *, scale: Scalar = None) -> None:
        self._assign(shape=shape, rate=value_or_reciprocal("Gamma", rate=rate, scale=scale))

    def _density(self, x: sp.Expr) -> sp.Expr:
        constant = power(self.rate, self.shape) / formulas.gamma(self.shape)
        return constant * power(x, self.shape - 1) * sp.exp(-self.rate * x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_gamma(self.shape, self.rate * x)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.upper_gamma(self.shape, self.rate * x)

    def _mean(self) -> sp.Expr:
        return self.shape / self.rate

    def _variance(self) -> sp.Expr:
        return self.shape / self.rate**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        return formulas.finite_if(self.shape + k > 0, formulas.rising(self.shape, k) / self.rate**k)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.finite_if(t < self.rate, power(1 - t / self.rate, -self.shape))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return power(1 - sp.I * t / self.rate, -self.shape)

    def _entropy(self) -> sp.Expr:
        a = self.shape
        return a - sp.log(self.rate) + formulas.log_gamma(a) + (1 - a) * formulas.digamma(a)

    def _draw(self, draw: Draws, shape: Entry, rate: Entry) -> Entry:
        return draw.gamma(shape, rate)
