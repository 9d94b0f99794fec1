"""The law of a function of one continuous part."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.numeric.curves.curve import at_point
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.partition import Halves, Partition, is_opaque
from distalg.numeric.curves.ranges import NUDGES, EventRegion, ValueSet, grows, range_of
from distalg.numeric.curves.roots import solve
from distalg.numeric.floats import (
    EPS,
    Array,
    added,
    in_blocks,
    log_sum,
    log_sum_by,
    round_to_typed,
    snapped,
)
from distalg.numeric.notes import current_notes
from distalg.numeric.operations.tabulation import LOG_UNDEFINED, shown, undefined
from distalg.numeric.parts.discrete import Integers, Table
from distalg.numeric.parts.fitted import Costly
from distalg.numeric.parts.kinds import Continuous
from distalg.numeric.parts.knots import Knots, covers, joined, knots_at, merged, thinned
from distalg.numeric.parts.measure import Measure, Term
from distalg.numeric.parts.mixtures import restricted
from distalg.numeric.parts.monotone_maps import moved
from distalg.numeric.work_limit import refusal, spend

_FEW_PIECES = 12
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


def bulk_of(part: Continuous, depth: float) -> tuple[float, float]:
    """Finite ends outside which the part has less than exp(-depth) of its mass."""
    ends = list(part.ends)
    position, width, _ = part.cuts
    for upper in (False, True):
        if np.isinf(ends[upper]):
            steps = np.min(width, initial=1e100, where=np.isfinite(width)) * 1.3 ** np.arange(2500)
            steps = (steps if np.isfinite(width).any() else steps / 1e100).clip(max=1e280)
            for some in np.split(steps, [24, 120, 600]):
                x = position[-1] + some if upper else position[0] - some
                is_past = part.log_tail(x, 0.0, upper) < -depth
                ends[upper] = float(x[is_past.argmax() if is_past.any() else -1])
                if is_past.any():
                    break
    return ends[0], ends[1]


def partition_on(
    part: Continuous, expression: sp.Basic, x: sp.Symbol, depth: float, *, is_monotone: bool = True
) -> Partition:
    bulk = bulk_of(part, depth)
    return Partition(expression, x, part.knots, part.spans, bulk, is_monotone=is_monotone)


def masses_of(part: Continuous, halves: Halves, near: Array, far: Array) -> Array:
    """The logs of the mass of each half between two distances."""
    low, high = np.where(halves.sign > 0, [near, far], [-far, -near])
    return part.log_between((halves.anchor, low), (halves.anchor, high))


def image(part: Continuous, expression: sp.Expr, x: sp.Symbol, depth: float) -> Measure:
    """The law of an expression in a draw from `part`."""
    partition = partition_on(part, expression, x, depth)
    halves, pieces = partition.halves, partition.pieces
    slopes = halves.at(expression, x, partition.distances)[1]
    inner = np.abs(halves.guide - halves.anchor)
    value, slope = halves.at(expression, x, inner)
    masses = masses_of(part, halves, 0 * inner, halves.length)
    is_defined = ~np.isnan(value.total)
    if (lost := float(log_sum(masses[~is_defined]))) > LOG_UNDEFINED:
        raise undefined(shown(expression), lost)
    heaviest = np.nanargmax(np.where(is_defined, masses, -np.inf))
    level = value.base[heaviest]
    spread = (np.abs(value.change) + np.abs(slope.total) * inner)[heaviest]
    if level in (-1, 1) and 0 < spread < 1e-6 and expression.as_coeff_Add()[0] != -int(level):
        # The values crowd against a limit, and keep their digits as distances from it.
        return image(part, expression - int(level), x, depth).moved(sp.S.One, sp.Integer(level))
    typical = np.zeros(pieces.max() + 1)
    typical[pieces] = slope.total
    typical = typical[pieces, None]
    deviates = np.abs(slopes.total - typical) > 4 * EPS * np.abs(typical)
    is_straight = np.bincount(pieces, deviates.any(axis=1))[pieces] == 0
    is_flat = is_defined & is_straight & (slope.total == 0)
    is_sloped = is_defined & ~is_flat
    depth = depth if partition.is_clipped else np.inf
    terms: list[Term] = []
    if (weight := float(log_sum(masses[is_flat]))) > -np.inf:
        levels = round_to_typed(value.total[is_flat], np.abs(value.total[is_flat]))
        ends = float(levels.min()), float(levels.max())
        terms.append((weight, Table(levels, masses[is_flat], ends, part.depth + weight)))
    chosen, first = np.unique(pieces[is_sloped], return_index=True)
    if is_straight[is_sloped].all() and len(chosen) <= _FEW_PIECES:
        for piece, index in zip(chosen, np.flatnonzero(is_sloped)[first]):
            found = restricted(part, *partition.edges[piece : piece + 2])
            own = halves.where([index])
            start = own.at(expression, x, np.zeros(1))[0].total[0]
            shift = float(added(start, -slope.total[index] * own.anchor[0]))
            terms += [(found[0], moved(found[1], slope.total[index], shift))] if found else []
    else:
        curved = Image(part, partition, is_sloped, masses[is_sloped], depth)
        terms.append((curved.log_total, curved))
    measure = Measure(terms, min(depth, part.depth))
    if partition.is_clipped:
        return measure.widened(*unclipped_ends(part, expression, sp.true, x, measure.ends))
    return measure


def unclipped_ends(
    part: Continuous, expression: sp.Expr, event: sp.Basic, x: sp.Symbol, seen: Array
) -> tuple[float, float]:
    """The ends of an expression where an event holds, with the tails that a partition left out."""

    def values_at(point: Mapping[sp.Symbol, Array]) -> Array:
        there = {x: OffsetFloat(point[x], 0 * point[x])}
        is_kept = covers(part.spans, point[x]) & (at_point(event, there).total > 0)
        return np.where(is_kept, at_point(expression, there).total, np.nan)

    far = np.outer([-1, 1], np.geomspace(1, 2, 40)).ravel()
    corners = [np.append(seen, values_at({x: far / nudge})) for nudge in NUDGES]
    region = EventRegion([ValueSet(x, part.spans)], event, values_at)
    is_whole, is_estimated = bool(expression.is_integer), is_opaque(sp.Tuple(expression, event))
    return range_of(expression, region, corners, is_whole=is_whole, is_estimated=is_estimated)


class Image(Costly):
    """A function of a part, on halves where it is strictly monotone. Its inverse is a root."""

    def __init__(
        self, source: Continuous, partition: Partition, chosen: Array, masses: Array, depth: float
    ) -> None:
        self.source, self.expression, self.x = source, partition.expression, partition.x
        self.halves, self.distances = partition.halves.where(chosen), partition.distances[chosen]
        self.log_total = float(log_sum(masses))
        self._masses = masses - self.log_total
        self.depth = min(source.depth, depth) + self.log_total
        self._breaks = np.concatenate([partition.breaks, source.knots.breaks, source.spans.ravel()])
        self._find_turns()
        slopes = self.halves.at(self.expression, self.x, self.distances)[1].total
        if np.isnan(slopes).all(axis=1).any():
            raise refusal("the slope of a function could not be computed")
        self._way = np.where(np.nansum(np.sign(slopes), axis=1) < 0, -1.0, 1.0) * self.halves.sign
        self._table = self._tabulated()
        self._start, self._stop = self._limits()
        self.spans = merged(np.sort(np.column_stack([self._start, self._stop]), axis=1))

    def _tabulated(self) -> OffsetFloat:
        """The values on each ladder. Past an overflow, a function keeps the last that it had."""
        table = self._value(np.arange(len(self._way)), self.distances)
        is_lost = np.isnan(table.total)
        # An overflow inside, as in x / sqrt(1 + x*x), shows as a step the wrong way.
        steps = self._way[:, None] * np.diff(table.total, axis=1)
        turns_back = steps < -1e-9 * np.abs(table.total[:, :-1])
        turns_back &= self.distances[:, 1:] > self.halves.width[:, None]
        is_lost[:, 1:] |= np.logical_or.accumulate(turns_back, axis=1)
        known = np.where(is_lost, 0, np.arange(self.distances.shape[1]))
        known = np.maximum(np.maximum.accumulate(known, 1), is_lost.argmin(1)[:, None])
        return OffsetFloat(*(np.take_along_axis(v, known, 1) for v in (table.base, table.change)))

    def _find_turns(self) -> None:
        """At a turning point, the change in value is second order, and is found from the slope."""
        halves = self.halves
        index = np.arange(len(halves.sign))
        self._radius = np.zeros(len(index))
        radius = 0.01 * np.minimum(halves.length, halves.width)
        plain, slope = halves.at(self.expression, self.x, radius)
        self._origin, self._bias = halves.at(self.expression, self.x, 0 * radius)
        is_turn = np.abs(self._bias.total) < 1e-9 * np.abs(slope.total)
        self._bias = OffsetFloat(np.where(is_turn, self._bias.total, 0.0))
        rise = self._rise(index, radius)
        agrees = np.abs((plain - self._origin).total - rise) <= 1e-9 * np.abs(rise)
        self._radius = np.where(is_turn & agrees, radius, 0.0)

    def _slope(self, index: Array, d: Array) -> Array:
        slope = self.halves.where(index).at(self.expression, self.x, d)[1]
        bias = self._bias.base[index].reshape((-1,) + (1,) * (d.ndim - 1))
        return (slope.base - bias) + slope.change

    def _log_slope(self, index: Array, d: Array) -> Array:
        """Where the slope is past the range of floats, the function is a power of the distance."""
        logs = np.log(np.abs(self._slope(index, d)))
        if (is_lost := np.isinf(logs) & (np.abs(np.log(d)) > 50)).any():
            index, d = index[is_lost], d[is_lost]
            here, beside = (np.abs(self._value(index, share * d).change) for share in (1.0, 0.5))
            found = np.log(here) - np.log(d) + np.log(np.abs(np.log2(here / beside)))
            logs[is_lost] = np.where(np.isfinite(found), found, logs[is_lost])
        return logs

    def _rise(self, index: Array, d: Array) -> Array:
        slopes = self._slope(index, d[:, None] * (1 + _GAUSS_NODES) / 2)
        return self.halves.sign[index] * d * (slopes @ _GAUSS_WEIGHTS) / 2

    def _value(self, index: Array, d: Array) -> OffsetFloat:
        value = self.halves.where(index).at(self.expression, self.x, d, with_slope=False)[0]
        index = np.broadcast_to(index.reshape((-1,) + (1,) * (d.ndim - 1)), d.shape)
        if (is_turn := d < self._radius[index]).any():
            value.base[is_turn] = self._origin.total[index[is_turn]]
            value.change[is_turn] = self._rise(index[is_turn], d[is_turn])
        return value

    def _limits(self) -> tuple[Array, Array]:
        """The values at the two ends of each half. Halves that meet agree on theirs."""
        base, change, total = self._table.base, self._table.change, self._table.total
        scale = np.abs(total[:, 11] - total[:, 6])
        ends = []
        for last, before, way in ((0, 1, -self._way), (-1, -2, self._way)):
            size = np.maximum(np.abs(total[:, last]), scale)
            is_open = (self.halves.length == np.inf) | (last == 0)
            moves = np.abs(total[:, last] - total[:, before])
            is_slight = is_open & (np.abs(change[:, last]) <= 1e-20 * size)
            end = np.where(is_slight, base[:, last], total[:, last])
            if (is_moving := is_open & (moves != 0) & ~(moves <= 1e-20 * size)).any():
                is_steady = moves <= 1e-6 * size
                end = np.where(is_moving, self._approached(last, way, end, is_steady), end)
            end = round_to_typed(end, 2 * np.abs(end))
            ends.append(np.where(np.isinf(total[:, last]), total[:, last], end))
        start, stop = ends
        meet = np.flatnonzero((self.halves.sign[:-1] > 0) & (self.halves.sign[1:] < 0))
        meet = meet[self.halves.length[meet] == self.halves.length[meet + 1]]
        stop[meet + 1] = stop[meet]
        distinct = thinned(knots_at(start)).position
        return snapped(start, distinct, np.abs(start)), stop

    def _approached(self, side: int, way: Array, last: Array, is_steady: Array) -> Array:
        """The limits at the halves' anchors, or at infinity, of values that still move."""
        index, nudges = np.arange(len(way)), np.array(NUDGES) ** (-1 if side else 1)
        there = self._value(index, np.full(len(way), np.inf if side else 0.0)).total
        values = way[:, None] * self._value(index, np.tile(nudges, (len(way), 1))).total
        is_endless = (there == way * np.inf) | (~is_steady & ~(np.abs(last) < 1e100))
        far, near, nearest = values.T
        is_endless |= ~is_steady & np.isnan(there) & grows(far, near, nearest, 0.0)
        is_known = ~is_steady & np.isfinite(there) & (way * there >= way * last)
        is_unsettled = ~(is_endless | is_steady | is_known) & (
            (self.halves.length == np.inf) | (side == 0)
        )
        notes = current_notes()
        notes.has_unsettled_end |= bool(is_unsettled.any())
        is_endless |= is_unsettled & (not notes.is_inward)
        return np.where(is_endless, way * np.inf, np.where(is_known, there, last))

    @cached
    def _outruns(self) -> Array:
        """The halves on which a slow function has mass before the ladder, and past it."""
        first, last = self.distances[:, 0], self.distances[:, -1]
        before = masses_of(self.source, self.halves, 0 * first, first)
        past = masses_of(self.source, self.halves, last, np.maximum(self.halves.length, last))
        values = self._table.total[:, [0, -1]].T
        is_short = np.abs([self._start, self._stop] - values) > 1e-6 * np.abs(values)
        return (np.array([before, past]) > -100) & is_short & (np.abs(np.log10(abs(values))) < 100)

    @cached
    def _rests(self) -> Array:
        """What the starts and the stops lack where they round to a limit, as tanh(40) does."""
        base = np.array([self._origin.base, self._table.base[:, -1]])
        change = np.array([self._origin.change, self._table.change[:, -1]])
        is_rounded = (base == [self._start, self._stop]) & (np.abs(change) < EPS * np.abs(base))
        is_rounded[1] &= np.isfinite(self.halves.length)
        return np.where(is_rounded, change, 0.0)

    @cached
    def knots(self) -> Knots:
        halves, index = self.halves, np.arange(len(self._masses))
        is_seen = self._masses > -min(self.depth, 800.0)
        step = np.minimum(halves.length, halves.width)
        ends = self._value(index, step).total
        is_break = np.isin(halves.anchor, self._breaks)
        is_scaled = is_seen & np.isfinite(halves.width)
        position = np.where(np.isfinite(self._start), self._start, ends)
        width = np.abs(
            ends - self._value(index, np.where(np.isfinite(self._start), 0.0, 0.5) * step).total
        )
        blurred = knots_at(position[is_scaled], width[is_scaled], 0.0)
        fallback = knots_at(ends[is_seen], np.abs(ends - position + width)[is_seen], 0.0)
        blurred = blurred if len(blurred.position) else fallback
        limits = self._stop[is_seen & np.isinf(halves.length)]
        breaks = knots_at(np.append(self._start[is_seen & is_break], limits), 0.0, 0.5)
        return thinned(joined([breaks, blurred.where(blurred.width > 1e-200)]))

    def _crossings(self, base: Array, offset: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Which halves lie wholly below each point or above, and where the rest reach it."""
        low, high = np.minimum(self._start, self._stop), np.maximum(self._start, self._stop)
        top = self.ends[1]
        low_rest, high_rest = np.where(self._way > 0, self._rests, self._rests[::-1])
        above_low = (base[:, None] - low) + (offset[:, None] - low_rest) >= 0
        above_high = (base[:, None] - high) + (offset[:, None] - high_rest) >= 0
        is_top = (base[:, None] == top) & (offset[:, None] == 0) & (high == top)
        point, index = np.nonzero(above_low & (~above_high | is_top))
        base, offset, way = base[point], offset[point], self._way[index]

        def miss(value: OffsetFloat, i: Array) -> Array:
            gap = value.base - base[i]
            gap = np.where(np.abs(gap) <= 16 * EPS * np.abs(base[i]), 0.0, gap)
            return way[i] * (gap + (value.change - offset[i]))

        everyone = np.arange(len(point))
        columns = self.distances.shape[1]
        below, above = np.zeros(len(point), dtype=int), np.full(len(point), columns - 1)

        def entry(column: Array) -> Array:
            return miss(self._table[index, column], everyone)

        for _ in range(columns.bit_length()):
            middle = (below + above) // 2
            is_past = entry(middle) >= 0
            below, above = np.where(is_past, below, middle), np.where(is_past, middle, above)
        at_below, at_above = entry(below), entry(above)
        d = solve(
            lambda d, i: miss(self._value(index[i], d), i),
            self.distances[index, below],
            self.distances[index, above],
            at_below,
            np.where(at_below >= 0, 0.0, at_above),
        )
        d = np.where(at_below >= 0, 0.0, d)
        if ((at_below > 0) | (at_above < 0)).any():
            before, past = self._outruns[:, index]
            d = np.where(((at_below > 0) & before) | ((at_above < 0) & past), np.nan, d)
        return above_high & ~is_top, ~above_low, point, index, d

    def _direct(self, base: Array, offset: Array, upper: bool | None) -> Array:
        spend(np.broadcast(base, offset).size * len(self._masses) / 10)
        size = min(20_000, 400_000 // len(self._masses))
        return in_blocks(partial(self._answer, upper=upper), base, offset, size)

    def _answer(self, base: Array, offset: Array, upper: bool | None) -> Array:
        is_below, is_above, point, index, d = self._crossings(base, offset)
        halves = self.halves.where(index)
        if upper is None:
            inside = np.maximum(d, self.distances[index, 0])
            logs = self.source.log_density(halves.anchor, halves.sign * inside)
            logs = np.where(logs == -np.inf, logs, logs - self._log_slope(index, inside))
            logs = np.where((d == 0) & (logs > 200), np.inf, logs)
            logs = np.where((d == 0) & (logs < -200), -np.inf, logs)
            return log_sum_by(point, logs, len(base)) - self.log_total
        is_inner = (self._way[index] > 0) != upper
        parts = masses_of(self.source, halves, *np.where(is_inner, [0 * d, d], [d, halves.length]))
        whole = log_sum(np.where(is_above if upper else is_below, self._masses, -np.inf))
        return np.logaddexp(whole, log_sum_by(point, parts, len(base)) - self.log_total)


class Floor(Integers):
    """The floor of a continuous part."""

    def __init__(self, source: Continuous) -> None:
        self.source, self.depth = source, source.depth
        self.low, self.high = float(np.floor(source.ends[0])), float(np.ceil(source.ends[1]) - 1)

    def log_mass(self, k: Array) -> Array:
        return self.source.log_between((k, 0.0), (k, 1.0))

    def log_tail(self, k: Array, upper: bool) -> Array:
        return self.source.log_tail(k + 1, 0.0, upper)
