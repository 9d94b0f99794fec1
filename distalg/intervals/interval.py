"""Closed intervals of the extended reals, with every end rounded outwards.

A ball cannot stand for [0, oo), and is loose when it is wide, so an interval keeps its two ends.
`Precise` is one interval whose ends come from Arb. `Batch` is an array of them in floats.
"""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from flint import arb, ctx

BITS = 160
_MANY_BITS = 8192
INFINITY, ZERO, ONE = arb.pos_inf(), arb(0), arb(1)
LARGEST, SMALLEST = sys.float_info.max, sys.float_info.min

_ROUNDING = 2.0**-52
# NumPy tests its elementary functions to 4 units in the last place. This allows 16.
_LIBRARY_ERROR = 2.0**-48


class _Precision:
    """flint's precision is global, so the first thread in sets it and the last out restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.raising = threading.RLock()
        self.users = 0
        self.outside = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.outside, ctx.prec = ctx.prec, BITS
            self.users += 1
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    ctx.prec = self.outside

    @contextmanager
    def raised(self) -> Iterator[None]:
        """Many more bits, for a moment. Other threads lose nothing by it but time."""
        with self(), self.raising:
            before, ctx.prec = ctx.prec, _MANY_BITS
            try:
                yield
            finally:
                ctx.prec = before


working_precision = _Precision()


def float_above(value: arb) -> float:
    """The smallest float that is at least the exact number `value`."""
    if abs(value) > LARGEST:
        return math.inf if value > 0 else -LARGEST if value.is_finite() else -math.inf
    nearest = float(value) if abs(value) > 5e-324 else 0.0
    return nearest if value <= nearest else math.nextafter(nearest, math.inf)


def float_below(value: arb) -> float:
    """The largest float that is at most the exact number `value`."""
    return 0.0 - float_above(value.neg(exact=True))


@attrs.frozen
class Monotone:
    """A function that is monotone on `domain`, and takes the values `limits` at its two ends."""

    in_arb: Callable[[arb], arb]
    limits: tuple[float, float]
    domain: tuple[float, float] = (-math.inf, math.inf)
    in_floats: Callable[[Any], Any] | None = None

    rising: bool = attrs.field(init=False)
    _extremes: tuple[arb, ...] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "rising", self.limits[0] < self.limits[1])
        object.__setattr__(self, "_extremes", tuple(map(arb, sorted(self.limits))))

    def at(self, point: arb, upwards: bool) -> arb:
        """A bound on the value at a point of the domain.

        A limit is only used as the value at its end if Arb gives none, and it is 0, ±1 or ±oo.
        """
        least, most = self._extremes
        value = self.in_arb(point)
        if value.is_finite():
            return min(value.upper(), most) if upwards else max(value.lower(), least)
        for end, limit in zip(self.domain, self.limits):
            if point == end and (limit in (0, 1, -1) or math.isinf(limit)):
                return arb(limit)
        return most if upwards else least


class Interval:
    """The operations that read the same for both kinds. They use no `if` on a value."""

    __slots__ = ("high", "low")
    minimum: ClassVar[Any]
    maximum: ClassVar[Any]
    select: ClassVar[Any]
    number: ClassVar[Any]

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    @classmethod
    def between(cls, low: float, high: float) -> Self:
        return cls(cls.number(low), cls.number(high))

    @classmethod
    def whole(cls) -> Self:
        return cls.between(-math.inf, math.inf)

    @classmethod
    def of(cls, value: Precise) -> Self:
        raise NotImplementedError

    def __add__(self, other: Self) -> Self:
        raise NotImplementedError

    def __mul__(self, other: Self) -> Self:
        raise NotImplementedError

    def _bound(self, function: Monotone, point: Any, upwards: bool) -> Any:
        raise NotImplementedError

    def _inverse_of_ends(self) -> Self:
        """[1/high, 1/low], where a zero end counts as being on the side of the other end."""
        raise NotImplementedError

    def through_arb(self, function: Callable[..., Precise], *others: Self) -> Self:
        """A function that is written for single intervals."""
        raise NotImplementedError

    def __neg__(self) -> Self:
        return type(self)(-self.high, -self.low)

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def __abs__(self) -> Self:
        nearest = self.maximum(self.maximum(self.low, -self.high), self.number(0))
        return type(self)(nearest, self.maximum(-self.low, self.high))

    def __repr__(self) -> str:
        return f"[{self.low}, {self.high}]"

    def inverse(self) -> Self:
        return self.whole().where((self.low < 0) & (self.high > 0), self._inverse_of_ends())

    def where(self, condition: Any, otherwise: Self) -> Self:
        return type(self)(
            self.select(condition, self.low, otherwise.low),
            self.select(condition, self.high, otherwise.high),
        )

    def hull(self, other: Self) -> Self:
        return type(self)(self.minimum(self.low, other.low), self.maximum(self.high, other.high))

    def meet(self, other: Self) -> Self:
        return type(self)(self.maximum(self.low, other.low), self.minimum(self.high, other.high))

    def larger(self, other: Self) -> Self:
        return type(self)(self.maximum(self.low, other.low), self.maximum(self.high, other.high))

    def smaller(self, other: Self) -> Self:
        return type(self)(self.minimum(self.low, other.low), self.minimum(self.high, other.high))

    def is_bounded(self) -> Any:
        return (self.low > -math.inf) & (self.high < math.inf)

    def image(self, function: Monotone) -> Self:
        """The values of `function` on the part of this interval that is in its domain."""
        low, high = self.low, self.high
        if function.domain != (-math.inf, math.inf):
            first, last = map(self.number, function.domain)
            low = self.minimum(self.maximum(low, first), last)
            high = self.minimum(self.maximum(high, first), last)
        if not function.rising:
            low, high = high, low
        return type(self)(self._bound(function, low, False), self._bound(function, high, True))


def _product(a: arb, b: arb) -> arb:
    return ZERO if a.is_zero() or b.is_zero() else a * b


class Precise(Interval):
    """One interval, whose ends are exact Arb numbers."""

    __slots__ = ()
    minimum, maximum, number = min, max, arb
    select = staticmethod(lambda condition, then, otherwise: then if condition else otherwise)

    @classmethod
    def of(cls, value: Precise) -> Self:
        return cls(value.low, value.high)

    @classmethod
    def around(cls, ball: arb) -> Self:
        return cls(ball.lower(), ball.upper()) if ball.is_finite() else cls.whole()

    def ball(self) -> arb:
        return self.low.union(self.high)

    def floats(self) -> tuple[float, float]:
        return float_below(self.low), float_above(self.high)

    def __add__(self, other: Self) -> Self:
        low, high = self.low + other.low, self.high + other.high
        # A term that is -oo throughout is the log of a zero factor, which wins.
        return type(self)(
            -INFINITY if low.is_nan() else low.lower(), -INFINITY if high.is_nan() else high.upper()
        )

    def __mul__(self, other: Self) -> Self:
        if not self.low >= ZERO:
            if other.low >= ZERO:
                return other * self
            if self.high <= ZERO:
                return -(-self * other)
            kind = type(self)
            return (kind(ZERO, self.high) * other).hull(-(kind(ZERO, -self.low) * other))
        low = _product(self.low if other.low >= ZERO else self.high, other.low)
        high = _product(self.high if other.high >= ZERO else self.low, other.high)
        return type(self)(low.lower(), high.upper())

    def _inverse_of_ends(self) -> Self:
        if self.low.is_zero() and self.high.is_zero():
            return type(self)(INFINITY, INFINITY)
        low = -INFINITY if self.high.is_zero() else (ONE / self.high).lower()
        return type(self)(low, INFINITY if self.low.is_zero() else (ONE / self.low).upper())

    def _bound(self, function: Monotone, point: Any, upwards: bool) -> Any:
        return function.at(point, upwards)

    def through_arb(self, function: Callable[..., Precise], *others: Self) -> Self:
        return self.of(function(self, *others))


def _raised(value: Any, error: float = _ROUNDING) -> Any:
    """Past a rounded result. One that overflowed to -inf is only known to be below -LARGEST."""
    value = np.maximum(value, -LARGEST)
    return value + np.abs(value) * error


def _lowered(value: Any, error: float = _ROUNDING) -> Any:
    value = np.minimum(value, LARGEST)
    return value - np.abs(value) * error


class Batch(Interval):
    """An array of intervals in floats. Special functions still come from Arb."""

    __slots__ = ()
    minimum, maximum, number = np.minimum, np.maximum, np.float64
    select = staticmethod(np.where)

    @classmethod
    def of(cls, value: Precise) -> Self:
        return cls.between(*value.floats())

    def __add__(self, other: Self) -> Self:
        low, high = np.fmax(self.low + other.low, -np.inf), np.fmax(self.high + other.high, -np.inf)
        return type(self)(_lowered(low), _raised(high))

    def __mul__(self, other: Self) -> Self:
        for factor, rest in ((self, other), (other, self)):
            is_single = np.ndim(factor.low) == np.ndim(factor.high) == 0
            if is_single and factor.is_bounded() and (factor.low > 0 or factor.high < 0):
                return rest._scaled(factor) if factor.low > 0 else -rest._scaled(-factor)
        a, b = self.low * other.low, self.high * other.high
        c, d = self.low * other.high, self.high * other.low
        low = _lowered(np.fmin(np.fmin(a, b), np.fmin(c, d)))
        high = _raised(np.fmax(np.fmax(a, b), np.fmax(c, d)))
        # Underflow, and 0 * inf, are settled by the signs that a product can have.
        above, below = self.high > 0, self.low < 0
        other_above, other_below = other.high > 0, other.low < 0
        positive = (above & other_above) | (below & other_below)
        negative = (above & other_below) | (below & other_above)
        low = np.where(negative, low - SMALLEST, np.fmax(low - SMALLEST, 0.0))
        high = np.where(positive, high + SMALLEST, np.fmin(high + SMALLEST, 0.0))
        return type(self)(low, high)

    def _scaled(self, factor: Self) -> Self:
        """The product with one positive interval."""
        if factor.low == factor.high == 1:
            return self
        low = _lowered(np.minimum(self.low * factor.low, self.low * factor.high))
        high = _raised(np.maximum(self.high * factor.low, self.high * factor.high))
        return type(self)(low - SMALLEST * (self.low != 0), high + SMALLEST * (self.high != 0))

    def _inverse_of_ends(self) -> Self:
        low = np.where((self.high == 0) & (self.low < 0), -np.inf, 1 / (self.high + 0.0))
        high = 1 / (self.low + 0.0)
        return type(self)(_lowered(low, 8 * _ROUNDING), _raised(high, 8 * _ROUNDING))

    def _bound(self, function: Monotone, point: Any, upwards: bool) -> Any:
        if function.in_floats is None:
            rounded = float_above if upwards else float_below
            points, places = np.unique(point, return_inverse=True)
            values = [rounded(function.at(arb(x), upwards)) for x in points.tolist()]
            return np.array(values)[places].reshape(np.shape(point))
        least, most = sorted(function.limits)
        value = function.in_floats(point)
        # Each of these functions that is 0 at 0 is exactly so.
        underflow = SMALLEST * (point != 0)
        if upwards:
            return np.fmin(_raised(value, _LIBRARY_ERROR) + underflow, most)
        return np.fmax(_lowered(value, _LIBRARY_ERROR) - underflow, least)

    def through_arb(self, function: Callable[..., Precise], *others: Self) -> Self:
        ends = np.broadcast_arrays(*[end for x in (self, *others) for end in (x.low, x.high)])
        results = [
            function(*map(Precise.between, row[::2], row[1::2])).floats()
            for row in zip(*[end.ravel().tolist() for end in ends])
        ]
        low, high = np.array(results).reshape(-1, 2).T
        return type(self)(low.reshape(ends[0].shape), high.reshape(ends[0].shape))

    def total(self) -> Self:
        """The sum along the last axis."""
        error = self.low.shape[-1] * _ROUNDING
        low = self.low.sum(axis=-1) - (np.abs(self.low) * error).sum(axis=-1)
        high = self.high.sum(axis=-1) + (np.abs(self.high) * error).sum(axis=-1)
        return type(self)(_lowered(np.fmax(low, -np.inf)), _raised(np.fmin(high, np.inf)))
