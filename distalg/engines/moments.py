"""Means and spreads of stretches of draws, which merge without loss of digits."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from distalg.engines.workspace import Array

# Outside this range, a sum of squares may have overflowed or lost terms to underflow.
_SAFE_SQUARES = 1e-250, 1e300
_UNIT = 4.0  # Moments are kept in this unit, so that the difference of two draws cannot overflow.


class Moments(NamedTuple):
    """The mean is `origin + offset`, where `origin` is a draw, so a large mean costs no digits.

    `spread` is the root of the mean squared deviation, which cannot overflow as its square can.
    Each is a float, or an array with an entry for each entry of a vector.
    """

    size: int
    origin: Any
    offset: Any
    spread: Any

    @property
    def mean(self) -> Any:
        """The mean of the draws."""
        return (self.origin + self.offset) * _UNIT

    @property
    def standard_error(self) -> Any:
        """The standard error of `mean`, which is NaN for one draw."""
        return self.spread / (math.sqrt(self.size - 1) or math.nan) * _UNIT


@np.errstate(all="ignore")
def moments_of(draws: Array, scratch: Array) -> Moments:
    """The moments along the first axis. `scratch` is a float array of the same shape."""
    n = len(draws)
    origin = np.where(np.isfinite(draws[0]), draws[0], 0.0)
    np.subtract(draws, origin, out=scratch)
    total, squares = _sums(scratch)
    unit: Any = 1.0
    if not ((squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1])).all():
        largest = np.maximum(draws.max(axis=0) * 1.0, draws.min(axis=0) * -1.0)
        unit = np.ldexp(0.5, np.frexp(np.where(np.isfinite(largest), largest, 1))[1])
        np.divide(draws, unit, out=scratch)
        scratch -= origin / unit
        total, squares = _sums(scratch)
    offset = total / n
    spread = np.sqrt(np.maximum(squares / n - offset * offset, 0))
    return Moments(n, origin / _UNIT, offset * (unit / _UNIT), spread * (unit / _UNIT))


def _sums(values: Array) -> tuple[Any, Any]:
    # `dot` would start BLAS's threads, and round differently for each number of them.
    total = values.sum() if values.ndim == 1 else np.einsum("ij->j", values)
    return total, np.einsum("i...,i...->...", values, values)


@np.errstate(all="ignore")
def merged(first: Moments, second: Moments) -> Moments:
    """The moments of two stretches together (Chan, Golub and LeVeque's update)."""
    size = first.size + second.size
    a, b = first.size / size, second.size / size
    moved = (second.origin - first.origin) + second.offset
    within = np.hypot(math.sqrt(a) * first.spread, math.sqrt(b) * second.spread)
    spread = np.hypot(within, math.sqrt(a * b) * (moved - first.offset))
    return Moments(size, first.origin, a * first.offset + b * moved, spread)
