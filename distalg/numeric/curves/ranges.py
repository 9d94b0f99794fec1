"""The lowest and highest values of an expression on a region, by interval branch and bound.

An end is settled when a value that the expression takes meets an enclosure of all the others. One
that cannot be settled is returned as the enclosure's, which is safe, and is noted as unsettled.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.core.scalars import from_float, to_float
from distalg.intervals.interval import Batch, working_precision
from distalg.numeric.curves.box_enclosures import Enclosure, halved, inside_of
from distalg.numeric.curves.inequalities import (
    Monotonicity,
    guards_in,
    is_never_negative,
    with_whole_steps,
)
from distalg.numeric.floats import EPS, Array, round_to_typed
from distalg.numeric.notes import current_notes
from distalg.numeric.parts.discrete import Table
from distalg.numeric.work_limit import refusal, spend
from distalg.symbolic.periods import as_remainders, period_of

NUDGES = (1e-24, 1e-48, 1e-96)  # Distances from a finite corner, and their inverses toward others.

_TOLERANCE = 2e-13
_VAST = 1e15  # Times the typical size. Values beyond it that nothing bounds are endless.
_ROUNDS, _PATIENCE = 60, 5
_BOXES = 600  # In a round, whose fixed cost is that of about as many.
_MOST_TESTS = 8  # In an event that is taken apart into its alternatives.


class ValueSet(NamedTuple):
    """The values of a variable: ascending disjoint intervals as rows, or their whole numbers."""

    symbol: sp.Symbol
    spans: Array
    is_whole: bool = False

    @classmethod
    def of_table(cls, symbol: sp.Symbol, table: Table) -> ValueSet:
        """Its values, and anything between them and its ends."""
        spans = np.column_stack([table.values, table.values])
        spans[0, 0] = min(table.ends[0], spans[0, 0])
        spans[-1, 1] = max(table.ends[1], spans[-1, 1])
        return cls(symbol, spans, table.is_whole)

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.spans[0, 0]), float(self.spans[-1, 1])

    @property
    def is_continuous(self) -> bool:
        return not self.is_whole and bool((self.spans[:, 0] < self.spans[:, 1]).all())

    def once(self, period: float | None) -> ValueSet:
        """Cut down to one period, if it spans that much of a function that repeats."""
        for low, high in self.spans.tolist() if self.is_continuous else ():
            if period and high - low >= period:
                start = min(max(low, 0.0), high - period)
                return self._replace(spans=np.array([[start, start + period]]))
        return self

    def narrowed(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Intervals, moved in to the nearest values. An empty one comes back reversed."""
        starts, stops = self.spans.T
        if self.is_whole:
            low, high = np.ceil(low), np.floor(high)
        above = np.append(starts, np.inf)[np.searchsorted(stops, low)]
        below = np.append(-np.inf, stops)[np.searchsorted(starts, high, "right")]
        return np.maximum(low, above), np.minimum(high, below)


class EventRegion(NamedTuple):
    """The points on some axes at which an event holds.

    `values_at` gives the output at points, and NaN at any that has no probability about it.
    """

    axes: Sequence[ValueSet]
    event: sp.Basic
    values_at: Callable[[Mapping[sp.Symbol, Array]], Array]


def grows(far: Array, near: Array, nearest: Array, size: Array) -> Array:
    """Whether values at the `NUDGES` rise without slowing, as even log(log(x)) does."""
    return (nearest - near >= 0.99 * (near - far)) & (
        near - far > 1e-6 * np.maximum(abs(far), size)
    )


def range_of(
    output: sp.Expr, region: EventRegion, corners: Sequence[Array], *, is_whole: bool = False,
    is_estimated: bool = False,
) -> tuple[float, float]:  # fmt: skip
    """The ends of the output's values, given those at each of the `NUDGES` from the corners.

    With `is_estimated`, an end that no enclosure reaches is the farthest value that was seen.
    """
    if any(period_of(as_remainders(output), axis.symbol) for axis in region.axes):
        output = as_remainders(output)
    axes = [
        axis.once(period_of(sp.Tuple(output, region.event), axis.symbol)) for axis in region.axes
    ]
    region = region._replace(axes=axes)
    sizes = np.abs(corners[0][np.isfinite(corners[0])])
    size = float(np.median(sizes[sizes > 1e-12].tolist() or [1.0]))
    size = min(size, 1 / size, float(sizes.max(initial=0.0)) or 1.0)
    ends, notes = [], current_notes()
    for way in (-1, 1):
        with working_precision():
            search = _RangeSearch(way, output, region, size, is_whole)
            far, near, nearest = (float(np.nanmax(way * c, initial=-np.inf)) for c in corners)
            search.run(math.inf if grows(far, near, nearest, size) else max(far, near, nearest))
        if not search.is_settled:
            notes.has_unsettled_end |= not is_estimated or search.best == -np.inf
            if (is_estimated or notes.is_inward) and search.best > -np.inf:
                search.bound = search.best if abs(search.best) > EPS * size else max(search.best, 0)
            elif notes.is_inward:
                raise refusal("no value of the law was found next to an end of its support")
        ends.append(way * search.end + 0.0)
    return ends[0], ends[1]


class _RangeSearch:
    """For the highest value of `way * output`, which lies from `best` to `bound`."""

    def __init__(
        self, way: int, output: sp.Expr, region: EventRegion, size: float, is_whole: bool
    ) -> None:
        self.way, self.region, self.size, self.is_whole = way, region, size, is_whole
        self.ranges = {a.symbol: a.ends for a in region.axes}
        self.whole = [axis.symbol for axis in region.axes if axis.is_whole]
        self.output, self.event = way * output, with_whole_steps(region.event, self.whole)
        self.best, self.bound, self.known = -math.inf, math.inf, -math.inf

    @cached
    def _monotonicity(self) -> Monotonicity:
        return Monotonicity(self.output, self.ranges)

    def _meets(self, bound: Array, *, at_last: bool = False) -> Array:
        """An end near 0 is worked out to its own digits, unless it may be 0 or work has ended."""
        if self.is_whole:
            return np.floor(bound) <= self.best
        may_be_zero = at_last | ((self.best <= 0) & (bound > -1e-140))
        scale = np.maximum(abs(self.best), self.size * may_be_zero)
        return (bound <= self.best) | (bound - self.best < _TOLERANCE * scale)

    @property
    def is_settled(self) -> bool:
        return bool(self._meets(self.bound, at_last=True))

    @property
    def end(self) -> float:
        """The plainest number that the bounds allow."""
        if self.is_whole or not self.is_settled or math.isinf(self.bound):
            return float(np.floor(self.bound)) if self.is_whole else self.bound
        low, high = sorted((self.best, self.bound))
        plain = (0.0, float(round_to_typed(self.known, 4 * abs(self.known))), float(f"{high:.10g}"))
        slack = 8 * EPS * abs(high) + 1e-140 * self.size
        return next((end for end in plain if low - slack <= end <= high + slack), high)

    def run(self, known: float) -> None:
        low, high = np.array(list(self.ranges.values()), dtype=float).T[:, None]
        plain = Enclosure(self.output, self.ranges, self.whole)
        self.bound = float(plain.on(low, high).high[0])
        self.best = self.known = known if known < self.bound else self.bound
        if known == math.inf > self.bound:  # What seemed to grow without end is bounded.
            self.best = self.known = -math.inf
        if self._meets(self.bound) or self._is_proved():
            return
        event = self.event
        if len(event.atoms(sp.Rel)) <= _MOST_TESTS:
            event = sp.to_dnf(event)
        objective = Enclosure(self.output, self.ranges, self.whole, slopes=len(self.ranges))
        bounds = [self._narrowed(objective, part, low, high) for part in sp.Or.make_args(event)]
        if self.best > -math.inf:
            self.bound = min(self.bound, max(self.best, *bounds))
        if self.bound == math.inf and self.best > _VAST * self.size:
            self.best = math.inf
        elif not self.is_settled and self.best > self.known:
            self._is_proved()

    def _is_proved(self) -> bool:
        """Whether nothing exceeds the best value, by the signs of the difference's factors.

        This settles an end that is approached where the output is 0/0, as 1 is by x/(x + y).
        """
        if not math.isfinite(self.best):
            return False
        slack = _TOLERANCE * max(abs(self.best), self.size)
        if (end := _plainest(self.best, slack)) is None:
            end = sp.Rational(self.best + slack / 4)
        if not is_never_negative(end - self.output, self.ranges, guards_in(self.event)):
            return False
        self.best = self.bound = self.known = to_float(end)
        return True

    def _narrowed(self, objective: Enclosure, event: sp.Basic, low: Array, high: Array) -> float:
        """A bound where the event holds. The highest boxes are cut up while that gains anything."""
        tests = [Enclosure(test, self.ranges) for test in sp.And.make_args(event)]
        guards = [
            Enclosure(guard, self.ranges, slopes=len(self.ranges)) for guard in guards_in(event)
        ]
        bound, gains = np.array([self.bound]), []
        value, shares = np.zeros(1), np.ones(low.shape)
        for _ in range(_ROUNDS):
            order = np.lexsort((-value, -bound))
            chosen, kept = order[: _BOXES // 4], order[_BOXES // 4 :]
            new = self._cut(low[chosen], high[chosen], shares[chosen])
            new_bound, *others = self._measured(objective, tests, guards, *new)
            found = (*new, np.minimum(new_bound, bound[order[0]]), *others)
            low, high, bound, value, shares = (
                np.concatenate([old[kept], fresh])
                for old, fresh in zip((low, high, bound, value, shares), found)
            )
            is_open = ~self._meets(bound)
            top = float(bound.max(initial=-np.inf))
            gains.append((top, self.best, int(is_open.sum())))
            if not is_open.any() or _has_stalled(gains):
                break
            low, high, bound, value, shares = (
                column[is_open] for column in (low, high, bound, value, shares)
            )
        return top

    def _cut(self, low: Array, high: Array, shares: Array) -> tuple[Array, Array]:
        """Boxes halved again and again, each time along the side that matters most."""
        for _ in range(int(math.log2(_BOXES / len(low)))):
            shares = np.where(low < high, shares, -1.0)
            is_kept = np.append(np.ones(len(low), dtype=bool), shares.max(axis=1) >= 0)
            axis = shares.argmax(axis=1)
            shares[np.arange(len(axis)), axis] /= 2
            low, high = halved(low, high, axis)
            for index, own in enumerate(self.region.axes):
                low[:, index], high[:, index] = own.narrowed(low[:, index], high[:, index])
            is_kept &= (low <= high).all(axis=1)
            low, high, shares = low[is_kept], high[is_kept], np.tile(shares, (2, 1))[is_kept]
        return low, high

    def _measured(
        self, objective: Enclosure, tests: list[Enclosure], guards: list[Enclosure], low: Array,
        high: Array,
    ) -> tuple[Array, Array, Array]:  # fmt: skip
        """For each box: a bound, the value at a point, and each side's share of the doubt."""
        axes, point = self.region.axes, inside_of(low, high)
        spend(40 * len(low))
        for index, axis in enumerate(axes):
            point[:, index] = axis.narrowed(low[:, index], point[:, index])[1]
        values, middle, slopes = objective.about(low, high, point)
        seen = self.way * self.region.values_at(dict(zip(self.ranges, point.T)))
        seen = np.where(np.isfinite(seen), middle.low if objective.is_exact else seen, -np.inf)
        bound, steps = values.high, Batch(low, high) - Batch(point, point)
        if (bound == np.inf).any():
            bound = np.minimum(bound, objective.on(*self._monotonicity.faces(low, high)).high)
        shares = _shares(slopes, high - low)
        for test in tests:
            bound = np.where(test.on(low, high).high > 0, bound, -np.inf)
        is_continuous = [axis.is_continuous for axis in axes]
        for guard in guards:
            own, own_middle, own_slopes = guard.about(low, high, point)
            is_undecided = own.low < 0
            # What is thinner than the floats can tell, as where two regions touch, has no mass.
            is_sloped = ((abs(own_slopes).low > 0) & is_continuous).any(axis=1)
            seen = np.where(is_sloped & guard.is_exact & (own_middle.low <= 0), -np.inf, seen)
            is_thin = own.high - own.low < 8 * (own_middle.high - own_middle.low)
            bound = np.where((own.high < 0) | (is_undecided & is_sloped & is_thin), -np.inf, bound)
            shares += is_undecided[:, None] * _shares(own_slopes, high - low)
            # Where the guard is positive, adding a multiple of it only raises the output.
            factor = _multiplier(slopes, own_middle, own_slopes, steps) * is_undecided
            middle = middle + Batch(factor, factor) * own_middle
            slopes = slopes + Batch(factor[:, None], factor[:, None]) * own_slopes
            relaxed = (middle + (slopes * steps).total()).high
            bound = np.where(np.isfinite(relaxed), np.minimum(bound, relaxed), bound)
        self.best = max(self.best, float(seen.max(initial=-np.inf)))
        return bound, seen, shares


def _plainest(value: float, slack: float) -> sp.Expr | None:
    """A short decimal, a fraction or the root of one, that is within `slack` of a value."""
    fraction, square = (
        Fraction(v).limit_denominator(10_000) for v in (value, min(value * value, 1e30))
    )
    root = sp.sqrt(sp.Rational(square)) * (1 if value > 0 else -1)
    options = (sp.Rational(fraction), from_float(float(f"{value:.9g}")), root)
    return next((end for end in options if abs(to_float(end) - value) <= slack), None)


def _has_stalled(gains: list[tuple[float, float, int]]) -> bool:
    """Whether the gap has not halved in the last few rounds, while boxes multiply."""
    if len(gains) <= _PATIENCE:
        return False
    (bound, best, count), (old_bound, old_best, old_count) = gains[-1], gains[-1 - _PATIENCE]
    if bound == math.inf:
        return not best > old_best + _TOLERANCE * abs(best) or len(gains) > 3 * _PATIENCE
    is_crowded = count > _BOXES // 4 or len(gains) > 4 * _PATIENCE
    return is_crowded and count >= old_count and not bound - best < (old_bound - old_best) / 2


def _shares(slopes: Batch, widths: Array) -> Array:
    """Each side's share of a function's change over a box; equal shares where that is unknown."""
    changes = np.where(abs(slopes).high > 1e-300, abs(slopes).high * widths, 0.0)
    changes = np.where(np.isfinite(changes).all(axis=1, keepdims=True), changes, changes != 0)
    return np.nan_to_num(changes / changes.sum(axis=1, keepdims=True)) + 1e-3


def _multiplier(slopes: Batch, guard: Batch, its_slopes: Batch, steps: Batch) -> Array:
    """The Lagrange multiplier that gives the lowest bound, were both functions linear."""
    first, second = ((s.low + s.high) / 2 for s in (slopes, its_slopes))
    options = np.pad(np.nan_to_num(-first / second, posinf=0.0).clip(0), ((0, 0), (1, 0)))
    joint = first[:, None] + options[..., None] * second[:, None]
    rises = np.maximum(joint * steps.low[:, None], joint * steps.high[:, None]).sum(axis=2)
    bounds = np.nan_to_num(options * guard.high[:, None] + rises, nan=np.inf, neginf=np.inf)
    return options[np.arange(len(options)), bounds.argmin(axis=1)]
