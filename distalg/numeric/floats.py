"""Arithmetic on logs, and on points that are written as a base plus an offset.

A point near a break is `(break, distance)`, so a distance of 1e-100 from 1 keeps its digits.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any

EPS = float(np.finfo(float).eps)
LOG_HALF = float(np.log(0.5))
BLOCK = 16_000  # Floats in an array, of which several fit in the processor's cache.


def log_complement(log_p: Array) -> Array:
    """log(1 - p)."""
    log_p = np.minimum(log_p, 0.0)
    return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_difference(larger: Array, smaller: Array) -> Array:
    """log(a - b), from log(a) and log(b)."""
    return np.where(larger == -np.inf, larger, larger + log_complement(smaller - larger))


def log_sum(logs: Array, axis: int = -1) -> Array:
    """The log of the sum of the exponentials along an axis."""
    top = np.max(logs, axis=axis, keepdims=True, initial=-np.inf)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.exp(logs - top).sum(axis=axis)) + np.squeeze(top, axis)


def log_total_of(terms: Iterable[tuple[float, object]]) -> float:
    """`log_sum` of the logs that the terms start with."""
    return float(log_sum(np.array([weight for weight, _ in terms])))


def log_sum_by(groups: Array, logs: Array, count: int) -> Array:
    """`log_sum` of each of `count` groups."""
    top = np.full(count, -np.inf)
    np.maximum.at(top, groups, logs)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.bincount(groups, np.exp(logs - top[groups]), count)) + top


def log_product(first: Array, second: Array) -> Array:
    """The sum of two logs, where a factor of 0 outweighs anything."""
    total = first + second
    if np.isnan(total).any():
        return np.where((first == -np.inf) | (second == -np.inf), -np.inf, total)
    return total


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum and its exact error (Knuth)."""
    total = a + b
    part = total - a
    return total, np.where(np.isfinite(total), (a - (total - part)) + (b - part), 0.0)


def round_to_typed(value: Array, size: Array) -> Array:
    """`value`, or the short decimal that it is but for the rounding of numbers of this size."""
    places = 11 - np.floor(np.log10(size))
    unit = 10.0 ** np.minimum(np.abs(places), 22)
    short = np.where(places >= 0, np.rint(value * unit) / unit, np.rint(value / unit) * unit)
    is_near = np.isfinite(size) & (np.abs(short - value) <= 2 * EPS * size)
    return np.where(is_near, short, value) + 0.0


def added(a: Array, b: Array) -> Array:
    """The sum of two positions, so that 0.1 + 0.2 is the position 0.3."""
    return round_to_typed(a + b, np.maximum(np.abs(a), np.abs(b)))


def nearest(ascending: Array, x: Array) -> Array:
    """The index of the entry nearest to each x."""
    if len(ascending) == 1:
        return np.zeros(np.shape(x), dtype=np.intp)
    return np.searchsorted(ascending[:-1] / 2 + ascending[1:] / 2, x)


def snapped(x: Array, ascending: Array, size: Array) -> Array:
    """x, or the entry that it is but for the rounding of numbers of this size."""
    if not len(ascending):
        return x
    entry = ascending[nearest(ascending, x)]
    return np.where((np.abs(entry - x) <= 8 * EPS * size) & np.isfinite(x), entry, x)


def ragged(counts: Array) -> tuple[Array, Array]:
    """Each pair (i, j) with 0 <= j < counts[i]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def blocks(count: int, size: int) -> list[slice]:
    """Consecutive slices that cover `count` entries, and at least one slice."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def tail_anywhere(
    log_tail: Callable[[Array, Array], Array], base: Array, offset: Array, upper: bool
) -> Array:
    """The log of a tail, from a function that takes only finite points."""
    base, offset = np.broadcast_arrays(base, offset)
    x = base + offset
    result, is_finite = np.where((x > 0) == upper, -np.inf, 0.0), ~np.isinf(x)
    if is_finite.any():
        result[is_finite] = log_tail(base[is_finite], offset[is_finite])
    return result


def precise_tail(log_tail: Callable[[Array, bool], Array], x: Array, upper: bool) -> Array:
    """The log of a tail, from the other tail wherever that is the smaller one."""
    result = np.array(log_tail(x, upper))
    if (is_large := result > LOG_HALF).any():
        result[is_large] = log_complement(log_tail(x[is_large], not upper))
    return result


def tails_around(
    log_tail: Callable[..., Array], low: Sequence[Array], high: Sequence[Array]
) -> tuple[Array, Array]:
    """The logs of two tails whose difference is the mass between points, on the smaller side."""
    larger, smaller = np.array(log_tail(*high, False)), np.array(log_tail(*low, False))
    if (is_upper := smaller > LOG_HALF).any():
        larger[is_upper] = log_tail(*[part[is_upper] for part in low], True)
        smaller[is_upper] = log_tail(*[part[is_upper] for part in high], True)
    return larger, smaller


def in_blocks(
    function: Callable[[Array, Array], Array], base: Array, offset: Array, size: int
) -> Array:
    """A function of flat arrays at points of any shape, `size` of them at a time."""
    base, offset = np.broadcast_arrays(base, offset)
    shape, base, offset = base.shape, base.ravel(), offset.ravel()
    parts = [function(base[block], offset[block]) for block in blocks(len(base), size)]
    return np.concatenate(parts).reshape(shape)


def in_columns(row: Array, values: Array, count: int) -> Array:
    """A table with each value in its row, and NaN after a row's last."""
    order = np.argsort(row, kind="stable")
    row, table = row[order], np.full((count, np.bincount(row, minlength=1).max()), np.nan)
    table[row, np.arange(len(row)) - np.searchsorted(row, row)] = values[order]
    return table
