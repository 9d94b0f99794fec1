"""Where a density has features, and where it is positive."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distalg.numeric.floats import EPS, Array, added
from distalg.numeric.work_limit import refusal

# From this order on, a break is so smooth that adaptive panels are cheaper than tracking it.
SMOOTH_ORDER = 5.5
_MOST_KNOTS = 20_000


class Knots(NamedTuple):
    """Features of a density, in no order.

    A width of 0 is a break, where the density has a term like `distance**(order - 1)`: a jump has
    order 1 and a kink 2. A positive width is such a break blurred over that width, and order 0 is
    then a bump: a blurred point mass.
    """

    position: Array
    width: Array
    order: Array

    def where(self, chosen: Array) -> Knots:
        return Knots(*(column[chosen] for column in self))

    @property
    def breaks(self) -> Array:
        return np.unique(self.position[self.width == 0])


def knots_at(position: Array, width: Array = 0.0, order: Array = 1.0) -> Knots:
    """The knots at those of the positions that are finite."""
    columns = np.broadcast_arrays(np.asarray(position, dtype=float), width, order)
    knots = Knots(*(np.ravel(column).astype(float) for column in columns))
    return knots.where(np.isfinite(knots.position) & np.isfinite(knots.width))


def bump(lower: Array, median: Array, upper: Array) -> Knots:
    """The knot for the bulk of a law, from its quartiles."""
    knots = knots_at(median, 1.5 * np.minimum(median - lower, upper - median), 0.0)
    return knots.where(knots.width > 1e-200)


def joined(groups: Iterable[Knots]) -> Knots:
    return Knots(*map(np.concatenate, zip(*groups)))


def of_sum(first: Knots, second: Knots) -> Knots:
    """The features of a sum of independent terms."""
    if len(first.position) * len(second.position) > 200 * _MOST_KNOTS:
        raise refusal("the density has too many breaks and peaks")
    knots = knots_at(
        added(first.position[:, None], second.position),
        np.hypot(first.width[:, None], second.width),
        first.order[:, None] + second.order,
    )
    if not len(knots.position):
        return knots
    # However smooth, the two outermost ones shape the far tails if they are narrow.
    is_outermost = np.isin(knots.position, [knots.position.min(), knots.position.max()])
    is_narrow = knots.width < 0.05 * knots.width.max()
    return thinned(knots.where((knots.order < SMOOTH_ORDER) | (is_outermost & is_narrow)))


def thinned(knots: Knots) -> Knots:
    """One knot, of the lowest order, for each group that marks the same feature."""
    breaks = knots.where(knots.width == 0)
    breaks = breaks.where(np.lexsort((breaks.order, breaks.position)))
    starts = np.flatnonzero(_is_apart(breaks.position))
    if len(starts):
        lowest = np.minimum.reduceat(breaks.order, starts)
        breaks = knots_at(breaks.position[starts], 0.0, lowest)
    blurred = knots.where(knots.width > 0)
    blurred = blurred.where(np.argsort(blurred.order, kind="stable"))
    octave = np.floor(np.log2(blurred.width))
    cells = octave + 1j * np.rint(blurred.position / 2**octave / 2)
    blurred = blurred.where(np.unique(cells, return_index=True)[1])
    if len(breaks.position) + len(blurred.position) > _MOST_KNOTS:
        raise refusal("the density has too many breaks and peaks")
    kept = np.ones(len(blurred.position), dtype=bool)
    for index in np.lexsort((blurred.width, blurred.order)):
        if kept[index]:
            kept &= ~_is_alike(blurred, blurred.position[index], blurred.width[index])
            kept[index] = True
    return joined([breaks, blurred.where(kept)])


def recentred(knots: Knots, bulk: Knots) -> Knots:
    """With a measured bump in place of the knots that stood for it."""
    for position, width in zip(bulk.position, bulk.width):
        knots = knots.where(~_is_alike(knots, position, width))
    return joined([knots, bulk])


def _is_alike(knots: Knots, position: float, width: float) -> Array:
    is_near = np.abs(knots.position - position) <= 2.5 * np.maximum(knots.width, width)
    return is_near & (knots.width < 3 * width) & (width < 3 * knots.width)


def _is_apart(ascending: Array) -> Array:
    """Whether each position is more than rounding above the one before."""
    return np.diff(ascending, prepend=-np.inf) > 8 * EPS * np.abs(ascending)


class Cuts(NamedTuple):
    """The ascending points at which integrals are split and from which distances are measured."""

    position: Array
    width: Array  # The scale of the features at each, and infinite where there is none.
    is_live: Array  # Whether there is mass before the first, between each two, after the last.


def cuts_for(knots: Knots, spans: Array) -> Cuts:
    ends = np.unique(spans[np.isfinite(spans)])
    inner = knots.breaks
    inner = inner[_is_apart(inner) & covers(spans, inner)]
    if len(ends) and len(inner):
        inner = inner[np.abs(inner[:, None] - ends).min(axis=1) > 8 * EPS * np.abs(inner)]
    positions = np.concatenate([ends, inner])
    widths = np.full(len(positions), np.inf)
    blurred = knots.where(knots.width > 0)
    for position, width, _ in zip(*blurred.where(np.argsort(blurred.width))):
        distances = np.abs(positions - position)
        if distances.min(initial=np.inf) <= max(1.5 * width, 8 * EPS * abs(position)):
            widths = np.minimum(widths, np.maximum(width, distances))
        else:
            positions, widths = np.append(positions, position), np.append(widths, width)
    if not len(positions):
        positions, widths = np.zeros(1), np.ones(1)
    order = np.argsort(positions)
    positions = positions[order]
    starts = np.concatenate([[-np.inf], positions])
    span = np.searchsorted(spans[:, 0], starts, "right") - 1
    return Cuts(positions, widths[order], (span >= 0) & (starts < spans[span, 1]))


def merged(spans: Array) -> Array:
    """The union of intervals, one in each row, as ascending disjoint intervals."""
    spans = np.reshape(spans, (-1, 2))
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    starts = np.flatnonzero(np.concatenate([[True], spans[1:, 0] > reach[:-1]]))
    return np.column_stack([spans[starts, 0], reach[np.append(starts[1:], len(spans)) - 1]])


def covers(spans: Array, x: Array, *, strictly: bool = False) -> Array:
    """Whether each x lies in one of the disjoint intervals."""
    low, high = spans[np.maximum(np.searchsorted(spans[:, 0], x, "right") - 1, 0)].T
    return (low < x) & (x < high) if strictly else (low <= x) & (x <= high)
