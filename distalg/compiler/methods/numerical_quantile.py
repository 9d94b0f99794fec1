"""A quantile function as polynomials on intervals, with a measured error in u.

On each interval the cdf is evaluated at Chebyshev points in x, and x is interpolated as a
polynomial in u (Derflinger, Hörmann and Leydold's method). An interval is halved until
|F(x(u)) - u| is small between all of its points.
"""

import attrs
import numpy as np

from distalg.core.distribution import Distribution
from distalg.core.scalars import Floats

U_ERROR = 1e-12

_DEGREE = 5
_ACCEPTED = U_ERROR / 4  # Leaves room for the error between the points that are tested.
_TAIL = U_ERROR / 16
_MAX_INTERVALS = 20_000
_MAX_ROUNDS = 80
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2


@attrs.frozen(eq=False)
class QuantileSpline:
    """From `starts[i]` on, x is the polynomial `coefficients[:, i]` in `(u - starts[i])*scales[i]`.

    The highest power is first.
    """

    starts: Floats
    scales: Floats
    coefficients: Floats


def fit_quantile(law: Distribution) -> QuantileSpline | None:
    """The quantile function of a law without point masses, to within `U_ERROR`.

    None if the cdf jumps by more than that between neighbouring floats, as next to a pole at 1.
    """
    tails = np.geomspace(_TAIL, 0.02, 12)
    middle = np.linspace(0.05, 0.95, 19)
    edges = np.unique(np.concatenate([law.ppf(tails), law.ppf(middle), law.isf(tails)]))
    if len(edges) < 2 or not np.isfinite(edges).all():
        return None
    lows, highs = edges[:-1], edges[1:]
    kept: list[tuple[Floats, Floats]] = []
    for _ in range(_MAX_ROUNDS):
        good, starts, masses, coefficients = _try(law, lows, highs)
        # A gap needs no interval: the one before it covers the few uniforms that might fall there.
        wanted = good & (masses > 0)
        kept.append((starts[wanted], coefficients[:, wanted]))
        lows, highs = lows[~good], highs[~good]
        if not len(lows):
            return _assembled(*(np.concatenate(column, axis=-1) for column in zip(*kept)))
        middles = _between(lows, highs)
        if len(lows) > _MAX_INTERVALS or ((middles <= lows) | (middles >= highs)).any():
            break
        lows, highs = np.concatenate([lows, middles]), np.concatenate([middles, highs])
    return None


def _try(
    law: Distribution, lows: Floats, highs: Floats
) -> tuple[np.ndarray, Floats, Floats, Floats]:
    x = np.minimum(lows + np.outer(_NODES, highs - lows), highs)
    u = law.cdf(x)
    masses = u[-1] - u[0]
    with np.errstate(all="ignore"):
        t = (u - u[0]) / masses
        coefficients = _interpolate(t, x - lows)
        coefficients[-1] = lows
        tests = np.concatenate([t[:-1] + share * np.diff(t, axis=0) for share in (0.3, 0.7)])
        fitted = np.polyval(coefficients, tests)
        rising = (np.diff(t, axis=0) > 0).all(axis=0)
        inside = rising & ((fitted >= lows) & (fitted <= highs)).all(axis=0)
        errors = np.abs(law.cdf(np.where(inside, fitted, lows)) - (u[0] + tests * masses)).max(0)
    # Any point of an interval with almost no mass is near enough, so a line will do.
    slight = masses <= _ACCEPTED
    coefficients[:, slight] = 0
    coefficients[-2:, slight] = (highs - lows)[slight], lows[slight]
    return slight | (inside & (errors <= _ACCEPTED)), u[0], masses, coefficients


def _interpolate(t: Floats, x: Floats) -> Floats:
    """Each column's polynomial through its points, by Newton's divided differences."""
    differences = x.copy()
    for order in range(1, _DEGREE + 1):
        differences[order:] = np.diff(differences[order - 1 :], axis=0) / (t[order:] - t[:-order])
    coefficients = np.zeros_like(x)
    for order in reversed(range(_DEGREE + 1)):
        coefficients = np.roll(coefficients, -1, axis=0) - t[order] * coefficients
        coefficients[-1] += differences[order]
    return coefficients


def _between(lows: Floats, highs: Floats) -> Floats:
    """The middle, on a log scale for an interval that spans orders of magnitude."""
    small, large = np.sort(np.abs([lows, highs]), axis=0)
    wide = (np.sign(lows) == np.sign(highs)) & (large > 8 * small)
    return np.where(wide, np.sign(lows) * np.sqrt(small) * np.sqrt(large), lows / 2 + highs / 2)


def _assembled(starts: Floats, coefficients: Floats) -> QuantileSpline:
    order = np.argsort(starts)
    starts = np.concatenate([[0], starts[order][1:]])
    # Stretching the two outer intervals over the cut tails keeps every draw inside the support.
    widths = np.diff(starts, append=1.0)
    used = widths > 0
    return QuantileSpline(starts[used], 1 / widths[used], coefficients[:, order][:, used])
