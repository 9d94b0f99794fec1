"""The probabilities of a difference of Poisson counts, which are modified Bessel functions."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from distalg.families.kernels.arrays import Array, branch
from distalg.families.kernels.saddle import LOG_ROOT_TWO_PI, deviance, horner, log_poisson

# From this radius on, the terms of Debye's series that are left out are below 1e-15.
_LARGE_RADIUS = 60
_DEBYE_TERMS = 10


def log_difference(k: Array, up: Array, down: Array) -> Array:
    """log P(Poisson(up) - Poisson(down) = k). It is smooth in k, on each side of 0."""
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
