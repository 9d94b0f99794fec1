"""Poisson and binomial terms in saddle-point form, whose digits do not cancel at large counts.

The method is from C. Loader, "Fast and accurate computation of binomial probabilities" (2000).
Counts need not be whole, so the gamma and beta densities are the same terms.
"""

import math

import numpy as np
from scipy import special

from distalg.families.kernels.arrays import HUGE, TINY, Array, branch, log_of_share, mend, times

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2

# Below this count the plain formula loses under two digits, and is quicker.
SMALL_COUNT = 30

_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ARTANH_SERIES = tuple(1 / odd for odd in range(25, 1, -2))

Share = tuple[Array, Array, Array, Array]
"""x, 1 - x and their logs, each with its own digits. A log is right where its number underflows."""


def share(x: Array, rest: Array) -> Share:
    """The `Share` of a number and its complement."""
    return x, rest, log_of_share(x, rest), log_of_share(rest, x)


def share_of_odds(odds: Array, log_odds: Array) -> Share:
    """The `Share` of odds / (1 + odds)."""
    is_lost = (odds < TINY) | (odds > 1 / TINY)
    log_x = np.where(is_lost, special.log_expit(log_odds), -np.log1p(1 / odds))
    log_rest = np.where(is_lost, special.log_expit(-log_odds), -np.log1p(odds))
    return 1 / (1 + 1 / odds), 1 / (1 + odds), log_x, log_rest


def horner(coefficients: tuple[float, ...], x: Array) -> Array:
    """A polynomial, from its highest power down."""
    total: Array = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def stirling_error(n: Array) -> Array:
    """log(n!) minus the log of Stirling's approximation, for n > 0."""
    return branch(
        n < 12,
        lambda n: special.gammaln(n + 1) - (n + 0.5) * np.log(n) + n - LOG_ROOT_TWO_PI,
        lambda n: horner(_STIRLING_SERIES, 1 / (n * n)) / n,
        n,
    )


def deviance(count: Array, mean: Array, log_mean: Array, gap: Array) -> Array:
    """count*log(count/mean) - gap, where `gap` is count - mean to full accuracy."""
    ratio = count / mean
    is_lost = (mean < TINY) | (ratio < TINY) | (ratio > HUGE)
    far = times(count, np.where(is_lost, np.log(count) - log_mean, np.log(ratio))) - gap

    def near(count: Array, gap: Array, v: Array) -> Array:
        return v * (gap + count * (2 * v * v * horner(_ARTANH_SERIES, v * v)))

    v = (gap / 2) / (count / 2 + mean / 2)
    return mend(far, np.abs(v) < 0.2, near, count, gap, v)


def binomial_deviance(k: Array, m: Array, *chance: Array) -> Array:
    """The `deviance` of k successes plus that of m failures."""
    p, q, log_p, log_q = chance
    n, gap = k + m, k * q - m * p
    return deviance(k, n * p, np.log(n) + log_p, gap) + deviance(m, n * q, np.log(n) + log_q, -gap)


def log_poisson(k: Array, mean: Array, log_mean: Array) -> Array:
    """The log of mean**k * exp(-mean) / k!, for k > -1."""

    def plain(k: Array, mean: Array, log_mean: Array) -> Array:
        return times(k, log_mean) - mean - special.gammaln(k + 1)

    def saddle(k: Array, mean: Array, log_mean: Array) -> Array:
        height = -stirling_error(k) - np.log(k) / 2 - LOG_ROOT_TWO_PI
        return height - deviance(k, mean, log_mean, k - mean)

    return np.where(mean > HUGE, -np.inf, branch(k < SMALL_COUNT, plain, saddle, k, mean, log_mean))


def log_binomial(k: Array, m: Array, *chance: Array) -> Array:
    """The log of the probability of k successes and m failures, given a `Share` of success."""

    def plain(k: Array, m: Array, p: Array, q: Array, log_p: Array, log_q: Array) -> Array:
        ways = special.gammaln(k + m + 1) - special.gammaln(k + 1) - special.gammaln(m + 1)
        return np.where((k == 0) | (m == 0), 0, ways) + times(k, log_p) + times(m, log_q)

    def saddle(k: Array, m: Array, p: Array, q: Array, log_p: Array, log_q: Array) -> Array:
        errors = stirling_error(k + m) - stirling_error(k) - stirling_error(m)
        height = errors - _log_harmonic(k, m) / 2 - LOG_ROOT_TWO_PI
        return height - binomial_deviance(k, m, p, q, log_p, log_q)

    return branch((k + m < SMALL_COUNT) | (k == 0) | (m == 0), plain, saddle, k, m, *chance)


def log_gamma_term(a: Array, x: Array, log_x: Array) -> Array:
    """The log of x**a * exp(-x) / gamma(a)."""
    return log_poisson(a, x, log_x) + np.log(a)


def log_beta_term(a: Array, b: Array, *point: Array) -> Array:
    """The log of x**a * (1 - x)**b / beta(a, b), given the `Share` of x."""
    return log_binomial(a, b, *point) + _log_harmonic(a, b)


def _log_harmonic(a: Array, b: Array) -> Array:
    """log(a*b / (a + b))."""
    less = np.minimum(a, b)
    return np.log(less) - np.log1p(less / np.maximum(a, b))
