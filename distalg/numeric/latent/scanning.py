"""The zeros of a guard that has no formula for them, and the places where two of them are born.

Interval arithmetic rules out all but a few small boxes, so that no narrow region is stepped over.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from distalg.intervals.interval import working_precision
from distalg.numeric.curves.box_enclosures import LINE, Enclosure, halved, inside_of
from distalg.numeric.curves.curve import at_point
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.roots import solve
from distalg.numeric.floats import EPS, Array, in_columns
from distalg.numeric.latent.variables import LatentVariable, Point, as_columns, rows_of
from distalg.numeric.work_limit import spend

_TAILS = np.concatenate(
    [10.0 ** -np.array([200, 100, 50, 25, 12, 6, 4, 3]), np.linspace(0.01, 0.5, 20)]
)
_HALVINGS = 24  # Of each side. Next to 0, a halving takes half as many digits again.
_MOST_BOXES = 40  # For each row, times eight for each further variable.
_NEWTON_STEPS = 25


def scan(
    guard: sp.Expr, variable: LatentVariable, point: Point, count: int, is_hard: bool
) -> Array:
    """Each row's zeros as columns, NaN where absent. Only a hard guard's must all be found."""
    x, wide = variable.symbol, as_columns(point)
    shares = _TAILS if is_hard else _TAILS[::3]
    tails = np.broadcast_to(shares, (count, len(shares)))
    grid = np.hstack([variable.quantile(tails, wide, upper) for upper in (False, True)])
    if guard.has(sp.sin, sp.cos, sp.tan):
        ends = np.sort(grid, axis=1)[:, [3, -4]]
        grid = np.hstack([grid, np.linspace(ends[:, 0], ends[:, 1], 200).T])
    if is_hard:
        first, last = np.fmin.reduce(grid, axis=1)[:, None], np.fmax.reduce(grid, axis=1)[:, None]
        row, low, _ = _paved(guard, (x,), 1, point, first, last, keeps_all=True)
        grid = np.hstack([grid, in_columns(row, low[:, 0], count)])
    for slope_in in (x, None) if is_hard else (None,):
        grid = np.sort(grid, axis=1)
        spend(grid.size * 4)
        values = at_point(guard, {**wide, x: OffsetFloat(grid)}, slope_in).total + 0 * grid
        # A pole, or a point at which the guard is 0/0, does not hide a change of sign across it.
        order = np.argsort(np.isnan(values), axis=1, kind="stable")
        known, values = (np.take_along_axis(part, order, 1) for part in (grid, values))
        row, column = np.nonzero(
            ((values[:, 1:] < 0) != (values[:, :-1] < 0)) & ~np.isnan(values[:, 1:])
        )
        below, above = np.where(values[row, column] < 0, [column, column + 1], [column + 1, column])

        def function(
            at: Array, i: Array, row: Array = row, slope_in: sp.Symbol | None = slope_in
        ) -> Array:
            there = {**rows_of(point, row[i]), x: OffsetFloat(at)}
            return at_point(guard, there, slope_in).total + 0 * at

        found = solve(
            function, known[row, below], known[row, above], values[row, below], values[row, above]
        )
        roots = in_columns(row, found, count)
        grid = np.hstack([grid, roots])
    return roots


def folds(guard: sp.Expr, variables: Sequence[LatentVariable], point: Point, count: int) -> Array:
    """The values of the first variable at which the guard's zeros in the others begin or end.

    There the guard is 0, and so are its slopes in the others.
    """
    symbols = tuple(v.symbol for v in (*variables[1:], variables[0]) if guard.has(v.symbol))
    ends = _box(variables, point, count)
    low, high = (np.column_stack([ends[x][side] for x in symbols]) for side in (0, 1))
    row, low, high = _paved(guard, symbols, len(symbols) - 1, point, low, high)
    equations = [guard, *[guard.diff(x) for x in symbols[:-1]]]
    at, step = inside_of(low, high), np.full(low.shape, np.inf)
    is_moving = np.ones(len(row), dtype=bool)
    for _ in range(_NEWTON_STEPS):
        if not is_moving.any():
            break
        spend(is_moving.sum() * 10 * len(symbols) ** 2)
        there = {
            **rows_of(point, row[is_moving]),
            **dict(zip(symbols, map(OffsetFloat, at[is_moving].T))),
        }
        nothing = np.zeros(is_moving.sum())
        table = [
            [at_point(e, there, x).total + nothing for x in (None, *symbols)] for e in equations
        ]
        values, slopes = np.split(np.moveaxis(np.array(table), 2, 0), [1], axis=2)
        is_regular = (np.abs(np.linalg.det(slopes)) > 0) & np.isfinite(slopes).all(axis=(1, 2))
        slopes[~is_regular], values[~is_regular] = np.eye(len(symbols)), np.nan
        step[is_moving] = np.linalg.solve(slopes, values)[..., 0]
        at[is_moving] -= step[is_moving]
        # A point that strays far from its box is on its way to another box's solution, if to any.
        step[
            (np.maximum(low - at, at - high) > 30 * (high - low) + 1e-9 * np.abs(at)).any(axis=1)
        ] = np.nan
        is_moving &= np.abs(step[:, -1]) > 4 * EPS * np.abs(at[:, -1])
    found = np.where(np.abs(step[:, -1]) <= 1e-9 * np.abs(at[:, -1]), at[:, -1], np.nan)
    # Where the method fails, as at a cusp, the boxes' own hull marks the place.
    is_lost = np.isnan(found) & ~np.isin(row, row[~np.isnan(found)])
    hull = np.full((2, count), np.nan)
    np.fmin.at(hull[0], row[is_lost], low[is_lost, -1])
    np.fmax.at(hull[1], row[is_lost], high[is_lost, -1])
    order = np.lexsort((found, row))
    row, found = row[order], found[order]
    is_same = (np.diff(row) == 0) & (np.diff(found) <= 1e-8 * np.abs(found[1:]))
    is_new = ~np.append(False, is_same)[: len(row)] & ~np.isnan(found)
    return np.hstack([in_columns(row[is_new], found[is_new], count), hull.T])


def _box(variables: Sequence[LatentVariable], point: Point, count: int) -> dict[sp.Symbol, Array]:
    """For each row, ends between which the variables have all the mass that matters."""
    row, ends = np.arange(count), {}
    for variable in variables:
        shares = np.broadcast_to([1e-50, 0.3], (len(row), 2))
        values = np.hstack(
            [variable.quantile(shares, as_columns(point), up) for up in (False, True)]
        )
        each = values.reshape(count, -1)
        ends[variable.symbol] = np.fmin.reduce(each, axis=1), np.fmax.reduce(each, axis=1)
        point = {
            **rows_of(point, np.repeat(np.arange(len(row)), 4)),
            variable.symbol: OffsetFloat(values.ravel(), 0 * values.ravel()),
        }
        row = np.repeat(row, 4)
    return ends


@lru_cache(maxsize=256)
def _enclosure(guard: sp.Expr, symbols: tuple[sp.Symbol, ...], slopes: int) -> Enclosure:
    return Enclosure(guard, dict.fromkeys(symbols, LINE), slopes=slopes)


def _paved(
    guard: sp.Expr, symbols: tuple[sp.Symbol, ...], flat: int, point: Point, low: Array,
    high: Array, *, keeps_all: bool = False,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Small boxes, with their rows, in which the guard and its first `flat` slopes may all be 0.

    With `keeps_all`, the boxes that were ruled out come too.
    """
    fixed = tuple(sorted(guard.free_symbols - set(symbols), key=sp.default_sort_key))
    count, moving = len(low), len(symbols)
    given = np.column_stack(
        [np.empty((count, 0)), *[point[s].total + np.zeros(count) for s in fixed]]
    )
    row = np.flatnonzero((low < high).all(axis=1))
    low, high = np.hstack([low, given])[row], np.hstack([high, given])[row]
    done, halvings = [(row[:0], low[:0], high[:0])], 0
    with working_precision():
        enclosure = _enclosure(guard, symbols + fixed, moving)
        while len(row) and enclosure.is_exact and halvings < _HALVINGS * moving:
            # A round has the fixed cost of some hundreds of boxes.
            for _ in range(int(np.clip(np.log2(400 / len(row)), moving, 3 * moving))):
                low, high = halved(low, high, np.full(len(row), halvings % moving))
                row, halvings = np.tile(row, 2), halvings + 1
            spend(20 * len(row))
            centre = np.hstack([inside_of(low[:, :moving], high[:, :moving]), low[:, moving:]])
            values, _, slopes = enclosure.about(low, high, centre)
            is_sloped = ((abs(slopes).low > 0) & slopes.is_bounded())[:, :flat].any(axis=1)
            is_open = (abs(values).low <= 0) & ~is_sloped & enclosure.may_be_real(low, high)
            is_crowded = np.bincount(row, is_open, count)[row] > _MOST_BOXES * 8 ** (moving - 1)
            is_done = (~is_open & keeps_all) | (is_open & is_crowded)
            done.append((row[is_done], low[is_done], high[is_done]))
            row, low, high = (part[is_open & ~is_crowded] for part in (row, low, high))
    if enclosure.is_exact:
        done.append((row, low, high))
    row, low, high = map(np.concatenate, zip(*done))
    return row, low[:, :moving], high[:, :moving]
