"""Best-first branch and bound for the supremum of a log formula, in Arb."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence
from typing import Protocol

import attrs
import sympy as sp
from flint import arb

from distalg.certified.paths import near_limit
from distalg.core.errors import AccuracyError, UnboundedRatioError
from distalg.intervals import function_ranges
from distalg.intervals.enclosure import Ends, span
from distalg.intervals.interval import INFINITY, ONE, ZERO, Precise
from distalg.intervals.interval_program import RealIntervalProgram, centred, constant

Point = tuple[float, ...]

_WORK = 500_000  # Interval operations for each variable: a few seconds.
FARTHEST = arb(2) ** 1000
_FINEST = arb(2) ** -110


class Unbounded(UnboundedRatioError):
    """The formula grows without bound towards `point`, whose coordinates may be infinite."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.point = point

    def __str__(self) -> str:
        return f"The formula grows without bound towards {place(self.point)}."


def place(point: Sequence[float]) -> str:
    """A point, for a message."""
    text = ", ".join(f"{coordinate + 0.0:.6g}" for coordinate in point)
    return text if len(point) == 1 else f"({text})"


@attrs.frozen
class EnclosedPeak:
    """The log of a supremum is in `bounds`, and at least `bounds.low` is reached near `point`."""

    bounds: Precise
    point: Point


class SearchRegion(Protocol):
    def bound(self, search: Search) -> arb:
        """An upper bound on the region. Values that are seen go to `search.reach`."""

    def split(self, search: Search) -> Sequence[SearchRegion]:
        """Regions that cover this one."""


class Search:
    """The regions that may still hold the supremum, and the highest value that is certain."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.best = -INFINITY
        self.point: Point = (math.nan,)
        self.work = 0
        self._queue: list[tuple[arb, int, SearchRegion]] = []
        self._order = itertools.count()

    def reach(self, value: arb, point: Sequence[arb | float]) -> None:
        if value > self.best or math.isnan(self.point[0]):
            self.best, self.point = value, tuple(map(float, point))
        if value == INFINITY:
            raise Unbounded(self.point)

    def settles(self, bound: arb) -> bool:
        return bool(bound <= self.best + self.tolerance or bound == -INFINITY)

    def add(self, region: SearchRegion, ceiling: arb = INFINITY) -> None:
        bound = min(region.bound(self), ceiling)
        if bound > self.best:
            # Among equal bounds the newest goes first, so that a pole is reached at once.
            heapq.heappush(self._queue, (-bound, -next(self._order), region))

    def run(self) -> EnclosedPeak:
        while self._queue and not self.settles(bound := -self._queue[0][0]):
            if self.work > _WORK * len(self.point):
                raise self.failure("the work allowed ran out")
            parts = self._queue[0][2].split(self)
            heapq.heappop(self._queue)
            for part in parts:
                self.add(part, bound)
        return EnclosedPeak(Precise(self.best, self.upper), self.point)

    @property
    def upper(self) -> arb:
        return max(self.best, -self._queue[0][0]) if self._queue else self.best

    def last_resort(
        self, region: SearchRegion, limit: arb, point: Point, reason: str
    ) -> list[SearchRegion]:
        """Keep the highest region, which cannot be cut, if a limit in it settles the search."""
        self.reach(limit, point)
        if not self.settles(self.upper):
            raise self.failure(reason)
        return [region]

    def failure(self, reason: str) -> AccuracyError:
        low, high = function_ranges.exp(Precise(self.best, self.upper)).floats()
        return AccuracyError(
            f"The supremum could not be certified: {reason}. It is between {low:.12g} and "
            f"{high:.12g}. Simplify the formula, or restrict it to a bounded region."
        )


class BoxProblem:
    """A log formula on a box with exact ends."""

    def __init__(
        self, formula: sp.Expr, variables: Sequence[sp.Symbol], ends: Sequence[Ends], discrete: bool
    ) -> None:
        self.formula, self.variables, self.ends = formula, tuple(variables), tuple(ends)
        self.discrete = discrete
        self.program = RealIntervalProgram(formula, variables, slopes=len(variables))
        self.outer = [span(low, high) for low, high in ends]
        self.inner = [Precise(constant(low).high, constant(high).low) for low, high in ends]

    def probe(self, point: Sequence[arb], search: Search, value: Precise | None = None) -> Precise:
        """The value at a point, which counts as reached unless it is 0/0 or the like."""
        inside = [min(max(x, side.low), side.high) for x, side in zip(point, self.inner)]
        if value is None or inside != list(point):
            value = self.program.value([Precise(x, x) for x in inside])
        if value.low < INFINITY or self.discrete:
            search.reach(value.low, inside)
        return value

    def middle(self, side: Precise) -> arb:
        """Where to cut a side: in the middle, or in the middle of its orders of magnitude."""
        low, high = side.low, side.high
        if high <= 0 and low < 0:
            return -self.middle(-side) - (1 if self.discrete and low < high else 0)
        if low < 0 < high and high - low > 64:
            return ZERO
        if high > 64 * max(low, ONE):
            cut = (max(low, ONE) * high).sqrt()
        elif low >= 0 and high < 2.0**-16 and high > 64 * low:
            cut = high * high if low.is_zero() else (low * high).sqrt()
        else:
            cut = (low + high) / 2
        return cut.mid().floor().mid() if self.discrete else cut.mid()


@attrs.define
class Box:
    """A bounded box."""

    problem: BoxProblem
    sides: list[Precise]
    gradient: list[Precise] = attrs.field(factory=list)

    def bound(self, search: Search) -> arb:
        problem = self.problem
        search.work += problem.program.cost + 10
        centre = [problem.middle(side) for side in self.sides]
        if all(side.low == side.high for side in self.sides):
            value = problem.program.value(self.sides)
            problem.probe(centre, search, value)
            return value.high
        values, middle, self.gradient = centred(
            problem.program, self.sides, [Precise(x, x) for x in centre]
        )
        if values.low == INFINITY:
            search.reach(INFINITY, centre)
        problem.probe(centre, search, middle)
        if values.high > search.best and values.is_bounded() and self._slide():
            return min(values.high, self.bound(search))
        return values.high

    def is_smooth(self) -> bool:
        return all(slope.is_bounded() for slope in self.gradient)

    def _slide(self) -> bool:
        """Shrink to the higher face along each side on which the formula is monotone."""
        moved = False
        for index, (side, slope) in enumerate(zip(self.sides, self.gradient)):
            if side.low < side.high and self.is_smooth() and (slope.low >= 0 or slope.high <= 0):
                end = side.high if slope.low >= 0 else side.low
                self.sides = [*self.sides[:index], Precise(end, end), *self.sides[index + 1 :]]
                moved = True
        return moved

    def split(self, search: Search) -> Sequence[SearchRegion]:
        widths = [(side.high - side.low).mid() for side in self.sides]
        open_sides = [
            index
            for index, (width, side) in enumerate(zip(widths, self.sides))
            if width > abs(side).high * _FINEST and width * FARTHEST > 1
        ]
        if not open_sides:
            return self._stuck(search)
        if self.is_smooth():
            spreads = [(slope.high - slope.low).mid() + abs(slope).high for slope in self.gradient]
            widths = [(width * spread).mid() for width, spread in zip(widths, spreads)]
        index = max(open_sides, key=widths.__getitem__)
        side = self.sides[index]
        cut = self.problem.middle(side)
        halves = Precise(side.low, cut), Precise(cut + self.problem.discrete, side.high)
        before, after = self.sides[:index], self.sides[index + 1 :]
        return [Box(self.problem, [*before, half, *after]) for half in halves]

    def _stuck(self, search: Search) -> list[SearchRegion]:
        problem, point = self.problem, [side.low for side in self.sides]
        where = tuple(0.0 if abs(x) < 1e-290 else float(x) for x in point)
        ranges = dict(zip(problem.variables, problem.ends))
        limit = -INFINITY if problem.discrete else near_limit(problem.formula, ranges, point)
        reason = f"the formula could not be bounded near {place(where)}"
        return search.last_resort(self, limit, where, reason)
