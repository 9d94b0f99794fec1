"""The regions of a search that reach infinity or a singular end, bounded by series."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import sympy as sp
from flint import arb

from distalg.certified.branch_and_bound import (
    FARTHEST,
    Box,
    BoxProblem,
    EnclosedPeak,
    Point,
    Search,
    SearchRegion,
)
from distalg.certified.paths import far_limit
from distalg.core.scalars import to_float
from distalg.intervals import function_ranges, monomials
from distalg.intervals.asymptotics import expansion, towards
from distalg.intervals.interval import INFINITY, ONE, Precise
from distalg.intervals.series import EARLIEST_START, Ray, Series

_SERIES_COST = 40  # In interval operations, for each one of the formula.
_NO_WAVE = EnclosedPeak(Precise.between(0, 0), (0.0,))


def cover(
    problem: BoxProblem, rest: sp.Expr, wave: EnclosedPeak | None = None
) -> list[SearchRegion]:
    """Regions that cover a problem. Its formula is `rest` plus a periodic part with peak `wave`."""
    if len(problem.variables) > 1:
        return _cover_with_cones(problem)
    [whole], [ends] = problem.outer, problem.ends
    if whole.is_bounded() and problem.discrete:
        return [Box(problem, [whole])]
    width = min((whole.high - whole.low).mid() / 4, ONE / 32) if whole.is_bounded() else ONE / 32
    regions: list[SearchRegion] = []
    edges = []
    for side, end, near, other in (
        (-1, ends[0], whole.low, whole.high),
        (1, ends[1], whole.high, whole.low),
    ):
        if end.is_infinite:
            edge = side * max(arb(EARLIEST_START), 2 * side * other + 1).mid()
            regions.append(TailEnd(problem, rest, side, edge, wave or _NO_WAVE))
        elif problem.discrete:
            edge = near
        else:
            edge = (near - side * width).mid()
            regions.append(TailEnd(problem, problem.formula, side, edge, _NO_WAVE))
        edges.append(edge)
    return [Box(problem, [Precise(*edges)]), *regions]


@attrs.define
class TailEnd:
    """The stretch from `edge` to one end of a line; `side` is 1 for the upper end."""

    problem: BoxProblem
    rest: sp.Expr
    side: int
    edge: arb
    wave: EnclosedPeak
    plain: Box | None = None

    @property
    def end(self) -> sp.Expr:
        return self.problem.ends[0][self.side > 0]

    def _stretch(self, far: arb) -> Precise:
        return Precise(min(self.edge, far), max(self.edge, far))

    @property
    def _far(self) -> arb:
        return self.problem.outer[0].high if self.side > 0 else self.problem.outer[0].low

    def bound(self, search: Search) -> arb:
        problem = self.problem
        if self.end.is_infinite:
            problem.probe([self.edge], search)
            bound = problem.program.value([self._stretch(self._far)]).high
        else:
            box = Box(problem, [self._stretch(self._far)])
            bound = box.bound(search)
            if bound < INFINITY and box.is_smooth():
                self.plain = box
                return bound
        if search.settles(bound):
            return bound
        search.work += _SERIES_COST * problem.program.cost
        series = towards(self.rest, problem.variables[0], self.end, self.side, self.edge)
        if series is None:
            return bound
        search.reach((series.limit() + self.wave.bounds).low, [to_float(self.end)])
        return min(bound, (series.range + self.wave.bounds).high)

    def split(self, search: Search) -> Sequence[SearchRegion]:
        if self.plain:
            return self.plain.split(search)
        if self.end.is_infinite:
            if abs(self.edge) > FARTHEST:
                return _lost(self, search, [self.side], (self.side * math.inf,))
            edge = (self.edge * _stride(abs(self.edge))).mid()
        else:
            distance = abs(self._far - self.edge).mid()
            if distance * FARTHEST < 1 or distance < abs(self._far) * 2.0**-100:
                return [Box(self.problem, [self._stretch(self._far)])]
            step = max(distance / _stride(1 / distance), abs(self._far) * 2.0**-101)
            edge = (self._far - self.side * step).mid()
        return [Box(self.problem, [self._stretch(edge)]), attrs.evolve(self, edge=edge)]


def _stride(start: arb) -> arb:
    """A whole factor by which to move a series' start on. It grows, to reach 2**1000 soon."""
    return max(arb(4), start.sqrt().mid().floor().mid())


def _lost(
    region: TailEnd | Cone, search: Search, slopes: Sequence[float], point: Point
) -> list[SearchRegion]:
    """Follow one ray of a region that is beyond the reach of boxes."""
    problem, path = region.problem, {}
    fractions = [sp.Rational(Fraction(slope).limit_denominator(1000)) for slope in slopes]
    stride = math.lcm(*[fraction.q for fraction in fractions])  # So that a step is whole.
    for x, side, ends, share in zip(problem.variables, problem.outer, problem.ends, fractions):
        if side.is_bounded():
            inside = sp.Max(
                ends[0], sp.Min(ends[1], sp.floor(share) if problem.discrete else share)
            )
            path[x] = (inside, sp.S.Zero)
        else:
            origin = sp.S.Zero if share else sp.Max(ends[0] + 1, sp.Min(ends[1] - 1, 0))
            path[x] = (origin, share * stride)
    limit = far_limit(problem.formula, path, problem.discrete)
    return search.last_resort(region, limit, point, "no bound was found for its tail")


def _cover_with_cones(problem: BoxProblem) -> list[SearchRegion]:
    finite = [
        abs(end) for side in problem.outer for end in (side.low, side.high) if end.is_finite()
    ]
    start = (2 * max([arb(EARLIEST_START / 2), *finite])).mid().ceil().mid()
    cube = Precise(-start, start)
    regions: list[SearchRegion] = [Box(problem, [side.meet(cube) for side in problem.outer])]
    spans = [
        side
        if side.is_bounded()
        else Precise.between(-(side.low == -INFINITY), side.high == INFINITY)
        for side in problem.outer
    ]
    for axis, side in enumerate(problem.outer):
        for sign, end in ((-1, side.low), (1, side.high)):
            if not end.is_finite():
                face = [*spans[:axis], Precise.between(sign, sign), *spans[axis + 1 :]]
                regions.append(Cone(problem, face, start))
    return regions


@attrs.define
class Cone:
    """Points far away: for t >= start, each unbounded coordinate is t times a value in `face`.

    A bounded coordinate is in `face` itself. Off the cone's own axis, a half line's coordinate is
    moved by anything from 0 to its finite end, so that all of it is covered.
    """

    problem: BoxProblem
    face: list[Precise]
    start: arb
    falls: bool = False
    cuts: int = 0

    def _origins(self) -> list[Precise]:
        zero, origins = Precise.between(0, 0), []
        for side, share in zip(self.problem.outer, self.face):
            ends = [end for end in (side.low, side.high) if end.is_finite()]
            is_offset = len(ends) == 1 and share.low < share.high
            origins.append(Precise(ends[0], ends[0]).hull(zero) if is_offset else zero)
        return origins

    def _hull(self, t: Precise) -> list[Precise]:
        """A box that holds the points of the cone for these t."""
        sides = []
        for side, share, origin in zip(self.problem.outer, self.face, self._origins()):
            hull = share if side.is_bounded() else origin + share * t
            if self.problem.discrete:
                hull = Precise(function_ranges.floor(hull).low, -function_ranges.floor(-hull).low)
            sides.append(hull.meet(side))
        return sides

    def _series(self) -> Series | None:
        ray, values = Ray(self.start), {}
        problem = self.problem
        for x, side, share, origin in zip(
            problem.variables, problem.outer, self.face, self._origins()
        ):
            if side.is_bounded():
                values[x] = ray.number(share)
            else:
                slope = sp.Integer(int(float(share.low))) if share.low == share.high else share
                values[x] = ray.number(origin) + ray.term(monomials.T, slope)
        return expansion(problem.formula, values)

    def _middles(self) -> list[float]:
        return [float(share.low + share.high) / 2 for share in self.face]

    def _direction(self) -> Point:
        return tuple(
            middle if side.is_bounded() or not middle else middle * math.inf
            for side, middle in zip(self.problem.outer, self._middles())
        )

    def bound(self, search: Search) -> arb:
        problem = self.problem
        first = self._hull(Precise(self.start, self.start))
        problem.probe([problem.middle(side) for side in first], search)
        bound = problem.program.value(self._hull(Precise(self.start, INFINITY))).high
        if search.settles(bound):
            return bound
        search.work += _SERIES_COST * problem.program.cost // len(self.face)
        if (series := self._series()) is None:
            return bound
        search.reach(series.limit().low, self._direction())
        self.falls = search.settles(series.limit().high)
        return min(bound, series.range.high)

    def split(self, search: Search) -> Sequence[SearchRegion]:
        if self.falls or self.cuts >= 2 * len(self.face):
            if self.start > FARTHEST:
                return _lost(self, search, self._middles(), self._direction())
            further = (self.start * _stride(self.start)).mid()
            shell = Box(self.problem, self._hull(Precise(self.start, further)))
            return [shell, Cone(self.problem, self.face, further)]
        shares = [
            ((share.high - share.low) / (side.high - side.low if side.is_bounded() else 2)).mid()
            for side, share in zip(self.problem.outer, self.face)
        ]
        index = max(range(len(shares)), key=shares.__getitem__)
        share, before, after = self.face[index], self.face[:index], self.face[index + 1 :]
        cut = ((share.low + share.high) / 2).mid()
        if self.problem.discrete and self.problem.outer[index].is_bounded():
            cut = cut.floor().mid()
        return [
            Cone(self.problem, [*before, half, *after], self.start, cuts=self.cuts + 1)
            for half in (Precise(share.low, cut), Precise(cut, share.high))
        ]
