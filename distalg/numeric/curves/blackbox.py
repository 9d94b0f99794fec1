"""The slope and the breaks of a function that can only be called."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from distalg.core.errors import ParameterError
from distalg.numeric.floats import EPS, Array, blocks, round_to_typed
from distalg.numeric.work_limit import refusal, spend

_DEGREE = 12
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_PLACES = (0.0, -1.0, 1.0)  # Where the point lies in a stencil: central, and to either side.
_SLOPES = {
    place: chebyshev.chebval(place, chebyshev.chebder(np.eye(_DEGREE + 1))) for place in _PLACES
}
_MOST_INTERVALS = 20_000
_WORK_FOR_A_CALL = 20


def leniently(function: Callable[..., Array], *columns: Array) -> Array:
    """A function on flat arrays, and NaN where it fails, as a stencil may leave its domain."""
    spend(_WORK_FOR_A_CALL * len(columns[0]))
    try:
        return function(*columns)
    except ParameterError:
        count = len(columns[0])
        if count == 1:
            return np.full(1, np.nan)
    spend(200)
    pieces = blocks(count, count // 8)
    return np.concatenate([leniently(function, *[c[piece] for c in columns]) for piece in pieces])


def derivative(function: Callable[..., Array], columns: Sequence[Array], moving: int) -> Array:
    """The slope in one argument: that of the interpolant on the stencil with the least error."""
    shape = np.broadcast_shapes(*map(np.shape, columns))
    columns = [np.broadcast_to(column, shape).ravel() for column in columns]
    size = np.where(columns[moving] == 0, 1.0, np.abs(columns[moving]))
    best, least = np.full(len(size), np.nan), np.full(len(size), np.inf)
    widths = [size, np.maximum(size, 1.0), np.minimum(size, 1.0), size / 16, size / 1024]
    points = [column[:, None] for column in columns]
    points[moving] = points[moving] + np.maximum(size, 1.0)[:, None] * np.arange(-2, 3) / 2**13
    is_level = np.diff(function(*points), axis=1) == 0
    is_open = ~(is_level[:, :2].all(axis=1) | is_level[:, 2:].all(axis=1))
    best[~is_open] = 0.0  # Flat to one side, as on the steps of a rounded value.
    for place, width in product(_PLACES, 2.0 ** np.floor(np.log2(widths) - 2)):
        if not len(i := np.flatnonzero(is_open)):
            break
        points = [column[i, None] for column in columns]
        points[moving] = points[moving] + width[i, None] * (_NODES - place)
        values = function(*points)
        series = (values - values[:, :1]) @ _TO_SERIES
        noise = np.abs(series[:, -2:]).sum(axis=1) + EPS * np.abs(values).max(axis=1)
        error = noise / width[i] * (10 if place else 1)
        best[i] = np.where(error < least[i], series @ _SLOPES[place] / width[i], best[i])
        least[i] = np.fmin(error, least[i])
        is_open &= ~(least <= 1e-13 * np.abs(best))
    return np.where(np.abs(best) <= 30 * least, 0.0, best).reshape(shape)


def rough_points(function: Callable[[Array], Array], edges: Array) -> Array:
    """The jumps, kinks and poles between the edges: where halving never makes it a polynomial."""
    low, high = edges[:-1], edges[1:]
    start = high - low
    found = [np.empty(0)]
    for _ in range(64):
        if not len(low):
            break
        if len(low) > _MOST_INTERVALS:
            raise refusal("a function that cannot be traced is too rough to integrate")
        # Stencils overlap, so that a break at an edge is inside one of them.
        middle, half = low / 2 + high / 2, 0.55 * (high - low)
        x = np.clip(middle[:, None] + half[:, None] * _NODES, edges[0], edges[-1])
        x = np.where(x[:, :1] == edges[0], middle[:, None] + half[:, None] / 1.1 * _NODES, x)
        x = np.where(x[:, -1:] == edges[-1], middle[:, None] + half[:, None] / 1.1 * _NODES, x)
        values = function(x)
        series = (values - values[:, :1]) @ _TO_SERIES
        error = np.abs(series[:, -3:]).max(axis=1)
        rounding = EPS * (np.abs(values).max(axis=1) + np.abs(series[:, 1] * middle / half))
        is_rough = ~(error <= 1e-9 * np.abs(series[:, 1:]).max(axis=1) + 20 * rounding + 1e-300)
        is_rough &= np.isfinite(values).any(axis=1)
        # A jump is rough down to neighbouring floats, and a kink until rounding hides it.
        is_narrow = high - low <= np.maximum(2 * EPS * np.abs(middle), 1e-18 * start)
        found.append(middle[np.where(is_rough, is_narrow, high - low < 1e-7 * start)])
        low, middle, high, start = (v[is_rough & ~is_narrow] for v in (low, middle, high, start))
        low, high, start = np.append(low, middle), np.append(middle, high), np.tile(start, 2)
    return _clustered(np.concatenate(found), edges)


def _clustered(points: Array, edges: Array) -> Array:
    """One point for each run of points that close in on the same break."""
    points = np.sort(points)
    if not len(points):
        return points
    place = np.clip(np.searchsorted(edges, points), 1, len(edges) - 1)
    scale = edges[place] - edges[place - 1]
    runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(points) > 1e-5 * scale[1:]) + 1)
    centres = []
    for run in runs:
        densest = run[np.diff(points[run]).argmin()] if len(run) > 1 else run[0]
        centres.append(
            round_to_typed(points[densest], 64 * max(abs(points[densest]), scale[densest]))
        )
    return np.array(centres)
