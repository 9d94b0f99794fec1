"""Gamma, Poisson and binomial kernels, whose parameters may differ from row to row.

Every row gets a proposal at once. The few that are rejected are compacted, and go round again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from distalg.engines.native.elementary import exp, log1p, log_factorial, log_of_normal
from distalg.engines.native.generator import (
    fill_normals,
    fill_words,
    to_centred,
    to_exponential,
    to_uniform,
)
from distalg.engines.native.jit import (
    Pointer,
    choose,
    floor,
    inlined,
    integer_tile,
    kernel,
    real_tile,
    sqrt,
)

_REJECTED = -1.0
SMALL_MEAN = 10.0  # Below it, a count is drawn by inversion.
_LAST_SMALL_COUNT = 64  # With a small mean, a larger count has a probability below 1e-30.
# The published Poisson hat dips up to 0.6% below the probabilities, so both hats are raised.
_HEADROOM = 1.01


def _until_accepted(noise: Callable[..., None], propose: Callable[..., Any]) -> Any:
    """A sampler from `propose(a, b, x, e)`, where `noise` draws x, and e is an exponential."""

    def fill(state: Pointer, n: int, first: Pointer, second: Pointer, out: Pointer) -> None:
        x, words, rows = real_tile(), integer_tile(), integer_tile()
        left_a, left_b, left_values = real_tile(), real_tile(), real_tile()
        a, b, values, is_retry = first, second, out, False
        while n:
            noise(state, n, x)
            fill_words(state, n, words)
            for i in range(n):
                values[i] = propose(a[i], b[i], x[i], to_exponential(words[i]))
            left = 0
            if is_retry:
                for i in range(n):
                    out[rows[i]], rows[left] = values[i], rows[i]
                    left += values[i] == _REJECTED
            else:
                for i in range(n):
                    rows[left] = i
                    left += values[i] == _REJECTED
            for i in range(left):
                left_a[i], left_b[i] = first[rows[i]], second[rows[i]]
            a, b, values, is_retry, n = left_a, left_b, left_values, True, left

    fill.__qualname__ = f"until_{propose.__name__}"
    return inlined(fill)


@inlined
def _fill_centred(state: Pointer, n: int, out: Pointer) -> None:
    words = integer_tile()
    fill_words(state, n, words)
    for i in range(n):
        out[i] = to_centred(words[i])


@inlined
def _propose_gamma(d: float, c: float, z: float, e: float) -> Any:
    """Marsaglia and Tsang (2000), with d = shape - 1/3 and c = 1/sqrt(9*d)."""
    root = 1.0 + c * z
    v = root * root * root
    rejected = (root <= 0.0) | (0.5 * z * z + d * (1.0 - v + log_of_normal(v)) < -e)
    return choose(rejected, _REJECTED, abs(d * v))


@inlined
def _propose_poisson(rate: float, _: float, u: float, e: float) -> Any:
    """Hörmann's (1993) transformed rejection, PTRS. A small rate gives 0."""
    b = 0.931 + 2.53 * sqrt(rate)
    a = -0.059 + 0.02483 * b
    inverse = 1.0 / (0.5 - abs(u))
    k = floor((2.0 * a * inverse + b) * u + rate + 0.43)
    hat = _HEADROOM * (1.1239 + 1.1328 / (b - 3.4)) / (a * inverse * inverse + b)
    log_pmf = k * log_of_normal(rate) - rate - log_factorial(k)
    rejected = (k < 0.0) | (log_of_normal(hat) - e > log_pmf)
    return choose(rate >= SMALL_MEAN, choose(rejected, _REJECTED, k), 0.0)


@inlined
def _propose_binomial(n: float, p: float, u: float, e: float) -> Any:
    """Hörmann's (1993) transformed rejection, BTRS, for p <= 1/2. A small mean gives 0."""
    spread = sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    inverse = 1.0 / (0.5 - abs(u))
    k, mode = floor((2.0 * a * inverse + b) * u + n * p + 0.5), floor((n + 1.0) * p)
    hat = _HEADROOM * (2.83 + 5.1 / b) * spread / (a * inverse * inverse + b)
    log_ratio = log_factorial(mode) - log_factorial(k) + (k - mode) * log_of_normal(p / (1.0 - p))
    log_ratio += log_factorial(n - mode) - log_factorial(n - k)
    rejected = (k < 0.0) | (k > n) | (log_of_normal(hat) - e > log_ratio)
    return choose(n * p >= SMALL_MEAN, choose(rejected, _REJECTED, k), 0.0)


_fill_gammas = _until_accepted(fill_normals, _propose_gamma)
_fill_poissons = _until_accepted(_fill_centred, _propose_poisson)
_fill_binomials = _until_accepted(_fill_centred, _propose_binomial)


@inlined
def _add_by_inversion(
    state: Pointer, n: int, mass: Pointer, top: Pointer, slope: Pointer, counts: Pointer
) -> None:
    """Add a count with pmf(0) = mass and pmf(k + 1) = pmf(k) * (top - slope*k)/(k + 1)."""
    words, rest = integer_tile(), real_tile()
    fill_words(state, n, words)
    for i in range(n):
        rest[i] = to_uniform(words[i])
    for k in range(_LAST_SMALL_COUNT):
        going, share = 0, 1.0 / (k + 1)
        for i in range(n):
            rest[i] -= mass[i]
            mass[i] *= (top[i] - slope[i] * k) * share
            # Rounding can leave a little of the uniform over, so a negligible mass ends it too.
            goes = (rest[i] >= 0.0) & (mass[i] > 2.0**-60)
            counts[i] += goes
            rest[i] = choose(goes, rest[i], -1.0)
            going += goes
        if going == 0:
            break


@kernel("stream", "real", "real")
def gamma(n: int, state: Pointer, shape: Pointer, out: Pointer) -> None:
    d, c, words = real_tile(), real_tile(), integer_tile()
    small = 0
    for i in range(n):
        small += shape[i] < 1.0
        d[i] = choose(shape[i] < 1.0, abs(shape[i]) + 1.0, shape[i]) - 1 / 3
        c[i] = 1.0 / sqrt(9.0 * d[i])
    _fill_gammas(state, n, d, c, out)
    if small:
        # Gamma(a) = Gamma(a + 1) * Uniform()**(1/a).
        fill_words(state, n, words)
        for i in range(n):
            out[i] *= choose(shape[i] < 1.0, exp(-to_exponential(words[i]) / shape[i]), 1.0)


@kernel("stream", "real", "integer")
def poisson(n: int, state: Pointer, rate: Pointer, out: Pointer) -> None:
    counts, mass, top, slope = real_tile(), real_tile(), real_tile(), real_tile()
    small = 0
    for i in range(n):
        small += rate[i] < SMALL_MEAN
        counts[i] = 0.0
    if small < n:
        _fill_poissons(state, n, rate, rate, counts)
    if small:
        for i in range(n):
            top[i] = choose(rate[i] < SMALL_MEAN, rate[i], 0.0)
            mass[i], slope[i] = exp(-top[i]), 0.0
        _add_by_inversion(state, n, mass, top, slope, counts)
    for i in range(n):
        out[i] = int(counts[i])


@kernel("stream", "real", "real", "integer")
def binomial(n: int, state: Pointer, trials: Pointer, p: Pointer, out: Pointer) -> None:
    counts, mass, top, slope = real_tile(), real_tile(), real_tile(), real_tile()
    rarer, small = real_tile(), 0
    for i in range(n):
        rarer[i] = choose(p[i] > 0.5, 1.0 - p[i], p[i])
        small += trials[i] * rarer[i] < SMALL_MEAN
        counts[i] = 0.0
    if small < n:
        _fill_binomials(state, n, trials, rarer, counts)
    if small:
        for i in range(n):
            chance = choose(trials[i] * rarer[i] < SMALL_MEAN, rarer[i], 0.0)
            slope[i] = chance / (1.0 - chance)
            mass[i], top[i] = exp(trials[i] * log1p(-chance)), trials[i] * slope[i]
        _add_by_inversion(state, n, mass, top, slope, counts)
    for i in range(n):
        out[i] = int(choose(p[i] > 0.5, trials[i] - counts[i], counts[i]))
