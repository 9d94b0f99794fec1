"""Exact arithmetic on the values of discrete laws, which are floats that stand for fractions.

Values that share a denominator are combined as integers and divided once. So each result is the
float nearest to the exact one, and `0.1 * 3` is the same point as a typed `0.3`.
"""

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from distalg.core.scalars import from_float, to_float
from distalg.numeric.floats import EPS, Array, added, round_to_typed

_EXACT_INTEGERS = 2.0**51


def denominator(*groups: Array) -> int | None:
    """A common denominator of the fractions that the values mean, if there is a small one."""
    values = np.concatenate([np.ravel(group) for group in groups])
    values = values[np.isfinite(values)]
    largest = max(float(np.abs(values).max(initial=0.0)), 1e-290)
    common = 1
    while common == 1 or common < _EXACT_INTEGERS / largest:  # Each round at least doubles it.
        off_grid = values[np.rint(values * float(common)) / float(common) != values]
        if not len(off_grid):
            return common
        meant = from_float(float(off_grid[0]))
        if not meant.is_Rational or common % meant.q == 0 or meant.q > 1e300:
            return None
        if float(meant.q) != int(meant.q):
            return None
        common = math.lcm(common, int(meant.q))
    return None


def plus(a: Array, b: Array) -> Array:
    """`a + b`, broadcast."""
    common = denominator(a, b)
    if common is None:
        return added(a, b)
    return (np.rint(a * float(common)) + np.rint(b * float(common))) / float(common)


def times(a: Array, b: Array) -> Array:
    """`a * b`, broadcast."""
    first, second = denominator(a), denominator(b)
    if first is None or second is None or first * second > 10**22:
        return round_to_typed(a * b, 2 * np.abs(a * b))
    return np.rint(a * float(first)) * np.rint(b * float(second)) / float(first * second) + 0.0


def moved(values: Array, scale: sp.Expr, shift: sp.Expr) -> Array:
    """`scale * values + shift`."""
    common = denominator(values) if scale.is_Rational and shift.is_Rational else None
    if common is not None:
        step = Fraction(int(scale.p), int(scale.q) * common)
        below = math.lcm(step.denominator, int(shift.q))
        factor, constant = int(step * below), int(shift.p) * (below // int(shift.q))
        if max(below, abs(factor), abs(constant)) <= 10**22:
            return (np.rint(values * float(common)) * float(factor) + constant) / float(below) + 0.0
    return added(values * to_float(scale), to_float(shift))


def blur_of(a: Array, b: Array) -> float:
    """The rounding error of the sums `a + b` in which values that are no fractions cancel."""
    size = np.maximum(np.abs(a), np.abs(b))
    largest = np.max(size, where=np.abs(a + b) < size / 2, initial=0.0)
    return 4 * EPS * float(largest) if largest and denominator(a, b) is None else 0.0


def is_same(x: Array, value: Array, blur: float = 0.0) -> Array:
    """Whether x is a law's value. A whole number is exact; any other may have been rounded."""
    slack = np.clip(blur, 3 * EPS * np.abs(value), 1e-10 * np.abs(value))
    return (x == value) | (np.abs(x - value) <= np.where(value == np.rint(value), 0.0, slack))
