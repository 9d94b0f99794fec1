"""Arithmetic on a base plus a small change, which finds the change without cancellation.

At x = 1 - 1e-100, `log(1 - x)` is -230 and `sin(pi * x)` is 3e-100, as they should be.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distalg.numeric.floats import EPS, Array

_SLIGHT = 1e-5
_GAUSS_PAIR = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class OffsetFloat:
    """The number `base + change`."""

    __slots__ = ("base", "change")
    __array_ufunc__ = __iter__ = None

    def __init__(self, base: Array, change: Array = 0.0) -> None:
        self.base, self.change = np.asarray(base, dtype=float), np.asarray(change, dtype=float)

    @property
    def total(self) -> Array:
        return self.base + self.change

    def __getitem__(self, index: Any) -> OffsetFloat:
        return OffsetFloat(self.base[index], self.change[index])

    def broadcast_to(self, shape: int | tuple[int, ...]) -> OffsetFloat:
        nothing = np.zeros(shape)
        return OffsetFloat(self.base + nothing, self.change + nothing)

    def __neg__(self) -> OffsetFloat:
        return OffsetFloat(-self.base, -self.change)

    def __add__(self, other: Any) -> OffsetFloat:
        other = _as_offset(other)
        base = self.base + other.base
        # Bases are roots and constants, which cancel exactly but for their rounding.
        base = np.where(np.abs(base) < 16 * EPS * np.abs(self.base), 0.0, base)
        change, size = self.change + other.change, np.abs(self.base * other.base)
        if (is_slight := (size > 0) & (size < _SLIGHT * base * base)).any():
            # A term such as exp(-40) beside 1 would be rounded away in the base.
            is_first = np.abs(self.base) < np.abs(other.base)
            small, large = (np.where(is_first == i, self.base, other.base) for i in (True, False))
            return OffsetFloat(
                np.where(is_slight, large, base), change + np.where(is_slight, small, 0.0)
            )
        return OffsetFloat(base, change)

    def __sub__(self, other: Any) -> OffsetFloat:
        return self + -_as_offset(other)

    def __rsub__(self, other: Any) -> OffsetFloat:
        return _as_offset(other) - self

    def __mul__(self, other: Any) -> OffsetFloat:
        other = _as_offset(other)
        if other.change.ndim == 0 and other.change == 0:
            return OffsetFloat(self.base * other.base, self.change * other.base)
        if self.change.ndim == 0 and self.change == 0:
            return _as_offset(other) * self
        change = self.base * other.change + self.change * other.total
        return _checked(self.base * other.base, change, self.total * other.total)

    def __truediv__(self, other: Any) -> OffsetFloat:
        other = _as_offset(other)
        below, ratio = other.total, self.base / other.base
        result = _checked(ratio, (self.change - ratio * other.change) / below, self.total / below)
        # Where the changes dominate, as in x / (1 + x) for a large x, their ratio is the limit.
        limit = self.change / other.change
        rest = (self.base - limit * other.base) / below
        is_far = (np.abs(other.change) > np.abs(other.base)) & (np.abs(rest) < np.abs(limit) / 2)
        return choose(is_far & (other.base != 0), OffsetFloat(limit, rest), result)

    def __rtruediv__(self, other: Any) -> OffsetFloat:
        return _as_offset(other) / self

    __radd__, __rmul__ = __add__, __mul__


def _as_offset(value: Any) -> OffsetFloat:
    return value if isinstance(value, OffsetFloat) else OffsetFloat(value)


def choose(condition: Array, then: OffsetFloat, otherwise: OffsetFloat) -> OffsetFloat:
    return OffsetFloat(
        np.where(condition, then.base, otherwise.base),
        np.where(condition, then.change, otherwise.change),
    )


def side_by_side(columns: Sequence[OffsetFloat], count: int) -> OffsetFloat:
    """A table with `count` rows. A column may be one number."""
    base, change = np.zeros((2, count, len(columns)))
    for index, column in enumerate(columns):
        base[:, index], change[:, index] = column.base, column.change
    return OffsetFloat(base, change)


def _checked(base: Array, change: Array, direct: Array) -> OffsetFloat:
    """The two parts where they add up without cancelling, and elsewhere the direct value."""
    is_sound = np.isfinite(base) & np.isfinite(change) & (base != 0)
    is_sound &= np.abs(change) <= np.abs(base) / 2
    return OffsetFloat(np.where(is_sound, base, 0.0), np.where(is_sound, change, direct))


def _from_root(base: Array, change: Array, direct: Array) -> OffsetFloat:
    """`_checked` for a function whose rounded argument would blur one of its zeros."""
    is_root = (base == 0) & np.isfinite(change)
    return _checked(base, change, np.where(is_root, change, direct))


def exp(x: OffsetFloat) -> OffsetFloat:
    base = np.exp(x.base)
    result = _checked(base, base * np.expm1(x.change), np.exp(x.total))
    if (is_slight := (x.base != 0) & (np.abs(x.base) + np.abs(x.change) < _SLIGHT)).any():
        return choose(is_slight, OffsetFloat(1.0, np.expm1(x.total)), result)
    return result


def expm1(x: OffsetFloat) -> OffsetFloat:
    small = _checked(np.expm1(x.base), np.exp(x.base) * np.expm1(x.change), np.expm1(x.total))
    return choose(x.total < -0.7, exp(x) - 1, small)


def log(x: OffsetFloat) -> OffsetFloat:
    base = np.where(np.abs(x.base - 1) <= 4 * EPS, 0.0, np.log(x.base))
    return _from_root(base, np.log1p(x.change / x.base), np.log(x.total))


def log1p(x: OffsetFloat) -> OffsetFloat:
    small = _checked(np.log1p(x.base), np.log1p(x.change / (1 + x.base)), np.log1p(x.total))
    return choose(x.total < -0.5, log(x + 1), small)


def power(x: OffsetFloat, exponent: Array) -> OffsetFloat:
    base = x.base**exponent
    change = base * np.expm1(exponent * np.log1p(x.change / x.base))
    return _checked(base, change, x.total**exponent)


def sine_and_cosine(x: OffsetFloat) -> tuple[OffsetFloat, OffsetFloat]:
    sine, cosine = (
        np.where(np.abs(value) < 4 * EPS * np.abs(x.base), 0.0, value)
        for value in (np.sin(x.base), np.cos(x.base))
    )
    across, back = np.sin(x.change), 2 * np.sin(x.change / 2) ** 2
    falling = OffsetFloat(cosine, -sine * across - cosine * back)
    if (is_slight := (x.base != 0) & (x.base * x.base < _SLIGHT)).any():
        falling = choose(is_slight, OffsetFloat(1.0, -2 * np.sin(x.total / 2) ** 2), falling)
    return OffsetFloat(sine, cosine * across - sine * back), falling


def arctan(x: OffsetFloat) -> OffsetFloat:
    def plain(y: OffsetFloat) -> OffsetFloat:
        change = np.arctan2(y.change, 1 + y.base * y.total)
        return _checked(np.arctan(y.base), change, np.arctan(y.total))

    return choose(np.abs(x.total) > 4, np.sign(x.total) * np.pi / 2 - plain(1 / x), plain(x))


def tanh(x: OffsetFloat) -> OffsetFloat:
    sign = np.where(x.total < 0, -1.0, 1.0)
    fall = expm1(x * (-2 * sign))
    return fall / (fall + 2) * -sign


def smooth(
    function: Callable[[Array], Array], slope: Callable[[Array], Array], x: OffsetFloat
) -> OffsetFloat:
    """Any other function: a small change is the integral of its slope."""
    base, direct = function(x.base), function(x.total)
    integral = x.change * sum(slope(x.base + share * x.change) for share in _GAUSS_PAIR) / 2
    is_small = np.abs(direct - base) < 1e-3 * np.abs(base)
    is_small &= np.abs(integral - (direct - base)) <= 8 * EPS * np.abs(base)
    return _checked(base, np.where(is_small, integral, direct - base), direct)
