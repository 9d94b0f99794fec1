"""The tails of the gamma and beta laws: SciPy's where they are accurate, else continued fractions.

The fraction for the beta is from DiDonato and Morris, ACM TOMS Algorithm 708 (1992). That for the
gamma's lower tail is its limit, and that for the upper tail is Legendre's. All three converge in a
few dozen terms from four standard deviations out, whatever the shapes.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from distalg.core.errors import AccuracyError
from distalg.families.kernels.arrays import HUGE, TINY, Array, branch, mend
from distalg.families.kernels.saddle import (
    LOG_ROOT_TWO_PI,
    binomial_deviance,
    log_beta_term,
    log_gamma_term,
)

_MAX_TERMS = 2_000
_FAR_DEVIATIONS = 4

# Past this shape SciPy's series for the gamma's tails stops before it has converged.
_LARGE_SHAPE = 500

# From this on in both shapes, SciPy's incomplete beta function is slow, and wrong by up to 2%.
_HUGE_SHAPE = 1e9

# Below this a factor inside SciPy's incomplete beta function may underflow before the result does.
_SMALL_BETA_TAIL = 1e-200

# A tail that was subtracted from 1 has lost three digits here.
_SMALL_COMPLEMENT = 1e-3


def gamma_tail(upper: bool, a: Array, x: Array, log_x: Array) -> Array:
    """P(X > x) or P(X <= x) for Gamma(a, 1). `log_x` is right where x underflows."""

    def far(is_above: bool, *arrays: Array) -> Array:
        logarithm = log_far_gamma_tail(is_above, *arrays)
        return np.exp(logarithm) if is_above == upper else -np.expm1(logarithm)

    def near_zero(a: Array, log_x: Array) -> Array:
        return _power_tail(upper, special.gammainc(a, TINY), special.gammaincc(a, TINY), a, log_x)

    tail = (special.gammaincc if upper else special.gammainc)(a, x)
    if np.any(a > _LARGE_SHAPE):
        reach = np.where(a > _LARGE_SHAPE, _FAR_DEVIATIONS * np.sqrt(a), np.inf)
        tail = mend(tail, x - a > reach, partial(far, True), a, x, log_x)
        tail = mend(tail, a - x > reach, partial(far, False), a, x, log_x)
    return mend(tail, x < TINY, near_zero, a, log_x)


def log_far_gamma_tail(upper: bool, a: Array, x: Array, log_x: Array) -> Array:
    """The log of `gamma_tail`, where that is small."""
    t = np.minimum(x, HUGE)

    def above(m: int) -> tuple[Array, Array]:
        return m * (a - m), t - a + (2 * m + 1)

    def below(m: int) -> tuple[Array, Array]:
        part = t / (a + (2 * m - 1))
        rest = (a + m) / (a + (2 * m + 1)) * (a - t + (2 * m + 1))
        return m * (a + (m - 1)) * part * part, m + m * part + rest

    first = t - a + 1 if upper else a / (a + 1) * (a - t + 1)
    return log_gamma_term(a, x, log_x) - np.log(_fraction(first, above if upper else below))


def gamma_guess(upper: bool, q: Array, a: Array) -> Array:
    """Roughly the inverse of `gamma_tail`."""
    return (special.gammainccinv if upper else special.gammaincinv)(a, q)


def beta_tail(upper: bool, a: Array, b: Array, *point: Array) -> Array:
    """P(X > x) or P(X <= x) for Beta(a, b), given the `Share` of x."""
    x, y, log_x, log_y = point
    return branch(
        x <= 0.5,
        lambda a, b, x, y, log_x, log_y: _left_beta_tail(upper, a, b, x, y, log_x, log_y),
        lambda a, b, x, y, log_x, log_y: _left_beta_tail(not upper, b, a, y, x, log_y, log_x),
        *(a, b, x, y, log_x, log_y),
    )


def _left_beta_tail(upper: bool, a: Array, b: Array, *point: Array) -> Array:
    def near_zero(a: Array, b: Array, log_x: Array) -> Array:
        below, above = special.betainc(a, b, TINY), special.betaincc(a, b, TINY)
        return _power_tail(upper, below, above, a, log_x)

    def far(*arrays: Array) -> Array:
        return np.exp(log_far_beta_tail(upper, *arrays))

    x, y, log_x, _ = point
    is_huge = np.minimum(a, b) > _HUGE_SHAPE
    tail = branch(is_huge, partial(_normal_like, upper), partial(_from_scipy, upper), a, b, *point)
    tail = mend(tail, x < TINY, near_zero, a, b, log_x)
    is_beyond_mean = (b * x - a * y > 1) if upper else (a * y > b * x)
    is_complement = _are_large(a, b) & ~is_huge & (not upper)
    small = np.where(is_complement, _SMALL_COMPLEMENT, _SMALL_BETA_TAIL)
    return mend(tail, (tail < small) & is_beyond_mean, far, a, b, *point)


def _are_large(a: Array, b: Array) -> Array:
    """Whether `betainc` may round 1 - x below the mean too, as that of SciPy 1.15 does."""
    return np.minimum(a, b) > _LARGE_SHAPE


def _from_scipy(upper: bool, a: Array, b: Array, x: Array, y: Array, *logs: Array) -> Array:
    """`betainc` where it is accurate, because `betaincc` takes ten times as long."""

    def slowly(a: Array, b: Array, x: Array, y: Array) -> Array:
        above = special.betaincc(a, b, x)
        return above if upper else 1 - above

    def mirrored(a: Array, b: Array, x: Array, y: Array) -> Array:
        return special.betainc(b, a, y)

    below = special.betainc(a, b, x)
    # Beyond the mean `betainc` raises the rounded 1 - x to the power b.
    is_rounded = ((b > _LARGE_SHAPE) & (b * x > a * y)) | _are_large(a, b)
    if not upper:
        return mend(below, is_rounded, slowly, a, b, x, y)
    is_small = below > 0.75
    is_rounded = is_rounded | (is_small & (x < 1e-3))
    above = mend(1 - below, is_small & ~is_rounded, mirrored, a, b, x, y)
    return mend(above, is_rounded, slowly, a, b, x, y)


def _normal_like(upper: bool, a: Array, b: Array, *point: Array) -> Array:
    """The first term of Temme's expansion (DLMF 8.18.9). Its error goes as min(a, b)**-1.5."""
    x, y, _, _ = point
    gap, spread = b * x - a * y, np.sqrt(a / (a + b) * b)
    w = np.sign(gap) * np.sqrt(2 * binomial_deviance(a, b, *point))
    at_centre = (b - a) / (a + b) / (3 * spread)
    shift = np.where(np.abs(w) < 1e-3, at_centre, 1 / w - spread / gap)
    shift = shift * np.exp(-w / 2 * w - LOG_ROOT_TWO_PI)
    return special.ndtr(-w) - shift if upper else special.ndtr(w) + shift


def log_far_beta_tail(upper: bool, a: Array, b: Array, *point: Array) -> Array:
    """The log of `beta_tail`, where that is small."""
    x, y, log_x, log_y = point
    if upper:
        return log_far_beta_tail(False, b, a, y, x, log_y, log_x)
    gap = a * y - b * x

    def terms(m: int) -> tuple[Array, Array]:
        part = x / (a + (2 * m - 1))
        mixed = m * ((b - m) * part)
        rest = (a + m) / (a + (2 * m + 1)) * (gap + 1 + m * (1 + y))
        return (a + (m - 1)) * mixed * ((a + b + (m - 1)) * part), m + mixed + rest

    return log_beta_term(a, b, *point) - np.log(_fraction(a / (a + 1) * (gap + 1), terms))


def beta_guess(upper: bool, q: Array, a: Array, b: Array) -> Array:
    """Roughly the inverse of `beta_tail`."""
    return (special.betainccinv if upper else special.betaincinv)(a, b, q)


def _power_tail(upper: bool, below: Array, above: Array, a: Array, log_x: Array) -> Array:
    """A tail at a point under `TINY`, from those at `TINY`: there the cdf goes as x**a."""
    fall = a * (log_x - np.log(TINY))
    return above - below * np.expm1(fall) if upper else below * np.exp(fall)


def _fraction(first: Array, terms: Callable[[int], tuple[Array, Array]]) -> Array:
    """first + a1/(b1 + a2/(b2 + ...)), by Lentz's method."""
    value, c, d = first, first, 0.0
    # An entry stops at its own last term, so that it does not depend on the others in its array.
    is_done = np.zeros(np.shape(first), dtype=bool)
    for m in range(1, _MAX_TERMS):
        numerator, denominator = terms(m)
        c, d = denominator + numerator / c, 1 / (denominator + numerator * d)
        value = np.where(is_done, value, value * (c * d))
        is_done |= np.abs(c * d - 1) < 1e-15
        if is_done.all():
            return value
    raise AccuracyError(
        "A tail of a gamma or beta law did not converge: its parameters are too near the limits "
        "of floats. Use .exact, and evaluate the formula with SymPy."
    )
