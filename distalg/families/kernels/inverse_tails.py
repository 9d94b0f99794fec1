"""Inverting a tail that has no inverse in closed form."""

import math
from functools import partial

import numpy as np

from distalg.core.scalars import from_float
from distalg.families.kernels.arrays import HUGE, Array, Kernel, flatten, mend, pick

# Enough to cross the whole range of floats by doubling, and to come back by halving.
_MAX_STEPS = 2_200

_ROUNDING = 2e-13
_MOST_TYPED = 10**12


def solve(
    upper: bool, log_tail: Kernel, log_density: Kernel, q: Array, guess: Array, *parameters: Array
) -> Array:
    """The x whose tail is q: `guess` after a Newton step, or by bisection where that is far off."""
    target = np.log(q)
    reached = log_tail(guess, *parameters)
    miss = reached - target
    step = miss * np.exp(reached - log_density(guess, *parameters))
    # A miss within the rounding of the tail says nothing about the guess.
    is_exact = np.abs(miss) < 1e-15
    is_close = (np.abs(miss) < 1e-7) & (np.abs(step) < 1e-7 * np.abs(guess))
    x = np.where(is_exact, guess, guess + step if upper else guess - step)
    search = partial(_over_all_floats, upper, log_tail)
    return mend(x, ~(is_exact | is_close), search, target, *parameters)


def _over_all_floats(upper: bool, log_tail: Kernel, target: Array, *parameters: Array) -> Array:
    x = bisect(upper, log_tail, target, -np.inf, np.inf, *parameters)
    # A root between 0 and the first float rounds to 0, and one below the last float to -inf.
    return np.where(x == -HUGE, -np.inf, np.where(x == math.ulp(0), 0.0, x))


def bisect(
    upper: bool, log_tail: Kernel, target: Array, low: Array, high: Array, *parameters: Array
) -> Array:
    """The first float above `low` whose log tail is past `target`. Floats sort as their bits do."""

    def to_floats(ranks: Array) -> Array:
        return np.copysign(np.abs(ranks).view(np.float64), ranks)

    def to_ranks(x: Array) -> Array:
        return np.abs(np.full(target.size, x)).view(np.int64) * np.where(x < 0, -1, 1)

    shape, (target, low, high, *rest) = flatten(target, low, high, *parameters)
    low, high = to_ranks(low), to_ranks(high)
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        reached = log_tail(to_floats(middle), *rest)
        is_past = reached <= target if upper else reached >= target
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return to_floats(high).reshape(shape)


def first_integer(upper: bool, tail: Kernel, q: Array, guess: Array, *parameters: Array) -> Array:
    """The smallest integer with cdf >= q, or with sf <= q. `tail` must accept any integer."""
    shape, (q, guess, *rest) = flatten(q, guess, *parameters)
    low, high = np.full(q.size, -np.inf), np.full(q.size, np.inf)
    at_low, at_high = np.full(q.size, np.nan), np.full(q.size, np.nan)
    probe = np.broadcast_to(np.clip(np.floor(np.nan_to_num(guess)), -HUGE, HUGE), q.shape)
    stride = np.maximum(1, np.spacing(np.abs(probe) / 2) * 2)
    is_open = np.ones(q.size, dtype=bool)
    reached = np.empty(q.size)
    for _ in range(_MAX_STEPS):
        reached[is_open] = tail(*pick(is_open, probe, *rest))
        is_past = reached <= q if upper else reached >= q
        for edge, at_edge, moves in ((high, at_high, is_past), (low, at_low, ~is_past)):
            np.copyto(edge, probe, where=moves & is_open)
            np.copyto(at_edge, reached, where=moves & is_open)
        probe = np.where(low == -np.inf, high - stride, np.floor(low / 2 + high / 2))
        probe = np.clip(np.where(high == np.inf, low + stride, probe), -HUGE, HUGE)
        stride = stride * 2
        is_open = (low < probe) & (probe < high)
        if not is_open.any():
            break
    return np.where(is_tie(q, at_low, at_high), low, high).reshape(shape) + 0.0


def is_tie(q: Array, short: Array, past: Array) -> Array:
    """Whether a tail falls `short` of q only by rounding, where the next one is `past` it.

    That is taken to be so if q is a typed number, such as 0.19 for 1 - 0.9**2.
    """
    miss = np.abs(q - short)
    tolerance = _ROUNDING * np.minimum(q, 1 - q) + np.spacing(q)
    ties = np.array((miss <= tolerance) & (miss * 1000 < np.abs(past - q)))
    levels, places = np.unique(np.broadcast_to(q, ties.shape)[ties], return_inverse=True)
    meant = map(from_float, levels.tolist())
    ties[ties] = np.array([v.is_Rational and v.p < _MOST_TYPED for v in meant], dtype=bool)[places]
    return ties
