"""Many adaptive integrals of a vector-valued function at once: one level of a nested cubature."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.scalars import Floats
from distalg.intervals.interval import Batch
from distalg.intervals.interval_program import IntervalProgram, Unsupported
from distalg.numeric.floats import in_columns

Integrand = Callable[[Any, Floats], Floats]
"""From each point's row and place to its `Sums`."""

Sums = Floats
"""Three blocks with a row for each point and a column for each integral: the values, those of the
absolute integrand, which set the scale of the tolerance, and the errors."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The last Legendre coefficients of the interpolant show how well the nodes resolve a panel.
_LAST_TERMS = (np.polynomial.legendre.legvander(_NODES, 23) * _WEIGHTS[:, None])[:, -4:].T * 22
_ROUNDS = 100
_MOST_PANELS = 400  # For each row, on average.
_MOST_PIECES = 40


def integrate_rows(integrand: Integrand, edges: Floats, tolerance: float) -> Sums:
    """The integrals of each row between its ascending edges."""
    count = len(edges)
    row, column = np.nonzero(np.diff(edges, axis=1) > 0)
    low, high = edges[row, column], edges[row, column + 1]
    # For each panel: its integral, that of the absolute value, its own error and the inner one.
    sums = _estimate(integrand, row, low, high)
    for _ in range(_ROUNDS):
        limits = tolerance * _by_row(row, sums[:, 1], count)[row] + 1e-300
        middle = low / 2 + high / 2
        split = (sums[:, 2] > np.maximum(limits, 4 * sums[:, 3])).any(axis=1)
        split &= (low < middle) & (middle < high)
        if not split.any() or len(row) > _MOST_PANELS * count + edges.size:
            break
        halves: tuple[Any, Any, Any] = (
            np.tile(row[split], 2),
            np.concatenate([low[split], middle[split]]),
            np.concatenate([middle[split], high[split]]),
        )
        sums = np.concatenate([sums[~split], _estimate(integrand, *halves)])
        row = np.concatenate([row[~split], halves[0]])
        low, high = np.append(low[~split], halves[1]), np.append(high[~split], halves[2])
    blocks = sums[:, 0], sums[:, 1], sums[:, 2] + sums[:, 3]
    return np.stack([_by_row(row, block, count) for block in blocks])


def _by_row(row: Any, values: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(row, column, count) for column in values.T])


def _estimate(integrand: Integrand, row: Any, low: Floats, high: Floats) -> Floats:
    half = (high - low)[:, None] / 2
    places = low[:, None] + half * (1 + _NODES)
    sums = integrand(np.repeat(row, len(_NODES)), places.ravel())
    values, sizes, errors = sums.reshape(3, *places.shape, sums.shape[-1])
    size = _WEIGHTS @ sizes
    tail = np.abs(_LAST_TERMS @ values).max(axis=1)
    # Gauss's rule is exact to twice the interpolant's degree, which counts once that converges.
    error = tail * np.clip(1e4 * tail / np.maximum(size, 1e-300), 1e-3, 1)
    return np.stack([_WEIGHTS @ values, size, error, _WEIGHTS @ errors], axis=1) * half[:, None]  # type: ignore[no-any-return]


def crossings(
    gap: sp.Expr,
    variables: list[sp.Symbol],
    fixed: Floats,
    edges: Floats,
    to_value: Callable[[Floats], Floats],
) -> Floats:
    """For each row of values of the leading variables, the places of the last where `gap` is zero.

    Intervals are halved while interval arithmetic cannot exclude a zero, so none is missed. Rows
    are padded with their first edge.
    """
    try:
        program = IntervalProgram(gap, variables)
    except Unsupported:
        return edges[:, :1]
    row, column = np.nonzero(np.diff(edges, axis=1) > 0)
    low, high = edges[row, column], edges[row, column + 1]
    found_rows, found = [row[:0]], [low[:0]]
    for _ in range(_ROUNDS):
        if not len(row):
            break
        box = [*(Batch(x, x) for x in fixed[row].T), Batch(to_value(low), to_value(high))]
        values = program.value(box)
        near = ~((values.low > 0) | (values.high < 0)) & np.ones(len(row), dtype=bool)
        row, low, high = row[near], low[near], high[near]
        crowded = np.bincount(row, minlength=len(edges))[row] > _MOST_PIECES
        done = crowded | (high - low <= 1e-14 * np.maximum(np.abs(low), 1e-3))
        found_rows.append(row[done])
        found.append(low[done] / 2 + high[done] / 2)
        cuts = np.linspace(low[~done], high[~done], 5)
        row, low, high = np.tile(row[~done], 4), cuts[:-1].ravel(), cuts[1:].ravel()
    row, places = np.concatenate(found_rows), np.concatenate(found)
    order = np.lexsort((places, row))
    row, places = row[order], places[order]
    apart = (np.diff(places, prepend=-np.inf) > 1e-12 * np.abs(places)) | (
        np.diff(row, prepend=-1) > 0
    )
    table = in_columns(row[apart], places[apart], len(edges))
    return np.where(np.isnan(table), edges[:, :1], table)


def shadow(gap: sp.Expr, variables: list[sp.Symbol], low: Floats, high: Floats) -> Floats:
    """Values of the first variable that outline where `gap` can be zero in some boxes.

    They keep an outer integral from stepping over a small region that only inner ones would see.
    """
    try:
        program = IntervalProgram(gap, variables)
    except Unsupported:
        return np.empty(0)
    for turn in range(_ROUNDS):
        values = program.value(list(map(Batch, low.T, high.T)))
        near = ~((values.low > 0) | (values.high < 0)) & np.ones(len(low), dtype=bool)
        low, high = low[near], high[near]
        if not 0 < len(low) < 50 * _MOST_PIECES:
            break
        axis, count = turn % len(variables), len(low)
        middle = low[:, axis] / 2 + high[:, axis] / 2
        low, high = np.tile(low, (2, 1)), np.tile(high, (2, 1))
        high[:count, axis] = low[count:, axis] = middle
    if not len(low):
        return np.empty(0)
    order = np.argsort(low[:, 0])
    starts, ends = low[order, 0], np.maximum.accumulate(high[order, 0])
    breaks = np.flatnonzero(starts[1:] > ends[:-1])[:_MOST_PIECES]
    return np.concatenate([starts[:1], starts[breaks + 1], ends[breaks], ends[-1:]])
