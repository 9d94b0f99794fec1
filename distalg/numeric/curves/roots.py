"""Many bracketed roots at once."""

from collections.abc import Callable

import numpy as np

from distalg.numeric.floats import EPS, Array
from distalg.numeric.work_limit import spend

_STEPS = 300
_LARGEST = float(np.finfo(float).max)


def solve(
    function: Callable[[Array, Array], Array], below: Array, above: Array,
    at_below: Array, at_above: Array, tolerance: Array = 0.0,
) -> Array:  # fmt: skip
    """Where each function turns from negative, at `below`, to not negative, at `above`.

    `function` takes points and the indices of their problems. The ends may come in either order
    and be infinite, and the functions may jump. The answer is on the side that is not negative,
    or is within `tolerance` of zero. This is Chandrupatla's method (1997), with a bisection that
    also halves the exponent, which SciPy's lacks.
    """
    roots = np.array(above, dtype=float)
    tolerance = np.broadcast_to(tolerance, roots.shape)
    index = np.flatnonzero(at_above > tolerance)
    a, b = (np.clip(end[index], -_LARGEST, _LARGEST) for end in (below, above))
    fa, fb = at_below[index], at_above[index]
    share = fa / (fa - fb)
    share = np.where((share > 0) & (share < 1), share, np.nan)
    for step in range(_STEPS):
        if not len(index):
            break
        spend(len(index))
        x = _next_point(a, b, share, step)
        fx = function(x, index)
        stays = (fx < 0) == (fa < 0)
        c, fc = np.where(stays, a, b), np.where(stays, fa, fb)
        b, fb = np.where(stays, b, a), np.where(stays, fb, fa)
        a, fa = x, fx
        is_hit = np.abs(fx) <= tolerance[index]
        is_done = is_hit | np.isnan(fx) | (np.nextafter(a, b) == b)
        found = np.where(is_hit | (fa >= 0), a, b)
        roots[index] = np.where(np.isnan(fx), np.nan, found)
        index, a, b, c, fa, fb, fc = (v[~is_done] for v in (index, a, b, c, fa, fb, fc))
        share = _interpolated(a, b, c, fa, fb, fc)
    return np.where(np.abs(roots) == _LARGEST, np.sign(roots) * np.inf, roots)


def _interpolated(a: Array, b: Array, c: Array, fa: Array, fb: Array, fc: Array) -> Array:
    """The share of the way from a to b by inverse quadratic interpolation, where that is safe."""
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    is_safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
    share = fa / (fb - fa) * (fc / (fb - fc))
    share += (c - a) / (b - a) * (fa / (fc - fa)) * (fb / (fc - fb))
    return np.where(is_safe, share, np.nan)


def _next_point(a: Array, b: Array, share: Array, step: int) -> Array:
    x = a + share * (b - a)
    rough = np.flatnonzero(~np.isfinite(x))
    x[rough] = _middle(a[rough], b[rough], step)
    low, high = np.minimum(a, b), np.maximum(a, b)
    # Stepping just past a root that is known to the last digit closes the bracket.
    margin = np.minimum(EPS * np.abs(x), high / 2 - low / 2)
    x = np.clip(x, low + margin, high - margin)
    return np.where((x == low) | (x == high), np.nextafter(x, np.where(x == low, high, low)), x)


def _middle(a: Array, b: Array, step: int) -> Array:
    small, large = np.minimum(np.abs(a), np.abs(b)), np.maximum(np.abs(a), np.abs(b))
    side = np.sign(a / 2 + b / 2)
    straddles = np.sign(a) * np.sign(b) < 0
    middle = np.where(large > 8 * small, side * np.sqrt(small) * np.sqrt(large), a / 2 + b / 2)
    toward_zero = np.maximum(large / 2.0 ** min(2 ** (step // 2), 200), np.sqrt(large) * 1e-162)
    middle = np.where(small == 0, side * toward_zero, middle)
    return np.where(straddles, 0.0 if step % 4 == 3 else a / 2 + b / 2, middle)
