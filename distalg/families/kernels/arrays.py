"""Evaluating each of several formulas only where it applies."""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy float or an array of them."""

Kernel: TypeAlias = Callable[..., Array]

TINY = sys.float_info.min
HUGE = sys.float_info.max


def pick(where: Array, *arrays: Array) -> list[Array]:
    """The chosen entries of each array. A single number stays a single number."""
    return [np.broadcast_to(a, where.shape)[where] if np.ndim(a) else a for a in arrays]


def mend(values: Array, where: Array, kernel: Kernel, *arrays: Array) -> Array:
    """`values`, with `kernel(*arrays)` in their place where the condition holds."""
    chosen = np.count_nonzero(where)
    if not chosen:
        return values
    if chosen == np.size(where):
        return kernel(*arrays)
    shape = np.broadcast_shapes(*map(np.shape, (values, where, *arrays)))
    result, where = np.full(shape, values, dtype=float), np.broadcast_to(where, shape)
    result[where] = kernel(*pick(where, *arrays))
    return result


def branch(where: Array, then: Kernel, otherwise: Kernel, *arrays: Array) -> Array:
    """`np.where`, without the work of the formula that is not taken."""
    return mend(mend(np.nan, where, then, *arrays), np.logical_not(where), otherwise, *arrays)


def flatten(first: Array, *others: Array) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each array as a row of that size. Only `others` may stay numbers."""
    shape = np.broadcast_shapes(*map(np.shape, (first, *others)))
    rows = [np.broadcast_to(a, shape).ravel() if np.ndim(a) else a for a in others]
    return shape, [np.broadcast_to(first, shape).ravel(), *rows]


def log_ratio(above: Array, below: Array) -> Array:
    """log(above / below), also where the quotient is past the range of floats."""
    ratio = above / below
    is_lost = (ratio < TINY) | (ratio > HUGE)
    return mend(np.log(ratio), is_lost, lambda a, b: np.log(a) - np.log(b), above, below)


def log_of_share(x: Array, rest: Array) -> Array:
    """log(x), where `rest` is 1 - x and holds the digits that x lacks near 1."""
    return np.where(x > 0.5, np.log1p(-rest), np.log(x))


def times(factor: Array, logarithm: Array) -> Array:
    """The log of a power, where 0**0 is 1."""
    return np.where(factor == 0, 0.0, factor * logarithm)


def to_standard(upper: bool, x: Array, loc: Array, scale: Array) -> Array:
    """The standard point whose lower tail is the wanted tail of a symmetric law."""
    return (loc - x if upper else x - loc) / scale


def from_standard(upper: bool, z: Array, loc: Array, scale: Array) -> Array:
    """The inverse of `to_standard`."""
    return loc - scale * z if upper else loc + scale * z


def hazard_tail(upper: bool, hazard: Array) -> Array:
    """A tail of a law that passes the point with probability exp(-hazard)."""
    return np.exp(-hazard) if upper else -np.expm1(-hazard)


def hazard_at(upper: bool, q: Array) -> Array:
    """The inverse of `hazard_tail`."""
    return -np.log(q) if upper else -np.log1p(-q)
