"""The kernels of the families that are a gamma law under some name."""

import numpy as np
from scipy import special

from distalg.families.analytic import DensityFamily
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
