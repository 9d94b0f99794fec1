"""The pieces on which an expression in one variable is smooth and monotone.

Subexpressions are visited from the inside out. Each is first cut at its turning points, so that
its crossings of the levels at which the next function breaks cannot be missed, however close.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra.law_calls import read_law_call
from distalg.core.calls import Call
from distalg.numeric.curves.blackbox import rough_points
from distalg.numeric.curves.curve import along, at_point
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.roots import solve
from distalg.numeric.floats import EPS, Array, ragged, round_to_typed
from distalg.numeric.integration.panels import spread_widths
from distalg.numeric.parts.knots import Knots, cuts_for, joined, knots_at
from distalg.numeric.work_limit import refusal, spend
from distalg.symbolic.branches import STEPS, WAVES, gaps_of, singularities_of, turns_of

CLOSEST, FARTHEST = 1e-290, 1e290
_MOST_BREAKS = 20_000
_SEARCHED = 1500  # Intervals, of 13 points each, in which an opaque function is first looked at.
PERIODIC = (*STEPS, *WAVES, sp.cot, sp.sec, sp.csc)
ALWAYS_SMOOTH = (sp.exp, sp.erf, sp.erfc, sp.tanh, sp.atan)


class Guard(NamedTuple):
    """An expression whose zeros are breaks, or with `is_periodic` all of its whole values."""

    expression: sp.Expr
    is_periodic: bool = False


def guards_of(part: sp.Basic) -> Iterator[Guard]:
    """Where the outermost function of an expression or a condition changes its branch."""
    if isinstance(part, PERIODIC):
        yield Guard(turns_of(part) * (1 if isinstance(part, STEPS) else 4), True)
    elif part.is_Pow:
        yield Guard(part.base if part.base.free_symbols else part.exp)
    elif isinstance(part, ALWAYS_SMOOTH):
        yield Guard(part.args[0])  # No break, but where a narrow peak or a steep step is.
    elif (call := read_law_call(part)) and not call[0]._symbols and call[1] in ("cdf", "sf"):
        yield from (Guard(call[2] - end) for end in call[0].support() if np.isfinite(end))
    else:
        yield from map(Guard, gaps_of(part) + singularities_of(part))


def inside_out(expression: sp.Basic) -> list[sp.Basic]:
    """The distinct subexpressions, each after those that it contains."""
    return list(dict.fromkeys(sp.postorder_traversal(expression)))


def is_endless(expression: sp.Basic) -> bool:
    """Whether an expression may have breaks without end, so that only a bounded range is cut."""
    return bool(expression.has(*PERIODIC)) or is_opaque(expression)


def is_opaque(expression: sp.Basic) -> bool:
    """Whether an expression holds a function whose breaks can only be searched for."""
    return any(map(_is_opaque_call, expression.atoms(Call)))


def _is_opaque_call(part: sp.Basic) -> bool:
    if not isinstance(part, Call):
        return False
    call = read_law_call(part)
    if call is None or call[0]._symbols or call[1] not in ("cdf", "sf", "ppf", "isf"):
        return True
    return bool(call[0].pmf(call[0].median()) > 0)


class Halves(NamedTuple):
    """The points `anchor + sign * d` for d up to `length`: half the way from a cut to the next."""

    anchor: Array
    sign: Array
    length: Array  # Infinite toward an end that the support lacks.
    width: Array  # The scale of the features at the anchor.

    def where(self, chosen: Array) -> Halves:
        return Halves(*(field[chosen] for field in self))

    @property
    def guide(self) -> Array:
        step = np.maximum(np.minimum(self.length, self.width), 8 * EPS * np.abs(self.anchor))
        return self.anchor + self.sign * 0.618 * np.minimum(step, self.length)

    def ladder(self, reach: float) -> Array:
        """Ascending distances in each half: dense up to `reach`, and sparse to the floats' ends."""
        length = np.minimum(self.length, FARTHEST)[:, None]
        first = np.minimum(self.width[:, None], length)
        bulk = np.maximum(np.minimum(length, reach), first)
        count = 32 if len(first) < 300 else 4
        shares = np.arange(1, count + 1) / count
        inner = first * 10.0 ** -np.array([100, 30, 12, 9, 6, 4, 3, 2.5, 2, 1.75])
        middle = first * (bulk / first) ** shares
        outer = np.exp(np.log(bulk) + (np.log(length) - np.log(bulk)) * shares[::2] ** 4)
        parts = [np.full_like(first, CLOSEST), inner, first * shares, middle, outer, length]
        return np.sort(np.clip(np.hstack(parts), CLOSEST, length), axis=1)

    def at(
        self, expression: sp.Basic, x: sp.Symbol, d: Array, *, with_slope: bool = True
    ) -> tuple[OffsetFloat, OffsetFloat]:
        """An expression's value and slope at distances: one, or one row, for each half."""
        shape = (-1,) + (1,) * (np.ndim(d) - 1)
        anchor, sign, guide = (v.reshape(shape) for v in (self.anchor, self.sign, self.guide))
        spend(np.size(d) * 4)
        return along(expression, x, OffsetFloat(anchor, sign * d), guide, with_slope)


class Partition:
    """The breaks and turning points of an expression on `spans`, of which `bulk` has the mass."""

    def __init__(
        self, expression: sp.Basic, x: sp.Symbol, knots: Knots, spans: Array,
        bulk: tuple[float, float], *, is_monotone: bool = True,
    ) -> None:  # fmt: skip
        self.expression, self.x, self.knots, self.bulk = expression, x, knots, bulk
        self.is_clipped = is_endless(expression) and not np.isfinite(spans).all()
        if self.is_clipped:
            spans = np.clip(spans, *bulk)
        self.spans = spans[spans[:, 0] < spans[:, 1]]
        if not len(self.spans):
            raise refusal("the values of a continuous part all round to one float")
        self.breaks = np.empty(0)
        self._lay_out()
        seen = set()
        for part in inside_out(expression):
            if _is_opaque_call(part) and x in part.free_symbols:
                self._add(self._rough_points(part))
            for guard in guards_of(part):
                if x in guard.expression.free_symbols and guard not in seen:
                    seen.add(guard)
                    # An integral adapts to a kink, and the slope of an opaque function is dear.
                    is_kink = not is_monotone and (part.is_Pow or part is expression)
                    if not (is_kink and isinstance(part, sp.Expr) and is_opaque(part)):
                        self._add(self._turning_points(guard.expression))
                    self._add(self._crossings(guard))
        if is_monotone and isinstance(expression, sp.Expr):
            self._add(self._turning_points(expression))

    def _lay_out(self) -> None:
        self.cuts = cuts = cuts_for(joined([self.knots, knots_at(self.breaks)]), self.spans)
        gaps = np.diff(cuts.position, prepend=-np.inf, append=np.inf)
        widths = spread_widths(gaps[None, 1:-1], cuts.width[None])[0]
        is_live = np.repeat(cuts.is_live, 2)[1:-1]
        length = np.repeat(gaps / 2, 2)[1:-1]
        width = np.repeat(widths, 2)
        width = np.where(np.isinf(width) & np.isinf(length), 1.0, width)
        sign = np.tile([-1.0, 1.0], len(widths))
        self.halves = Halves(np.repeat(cuts.position, 2), sign, length, width).where(is_live)
        self.distances = self.halves.ladder(self.bulk[1] - self.bulk[0])

    def _add(self, points: Array) -> None:
        # A break in a gap of the support still parts the pieces on its two sides.
        is_inside = (self.spans[0, 0] < points) & (points < self.spans[-1, 1])
        points = np.setdiff1d(points[is_inside], self.breaks)
        if len(points):
            self.breaks = np.union1d(self.breaks, points)
            self._lay_out()

    def _rough_points(self, part: sp.Basic) -> Array:
        anchor, sign, length, width = (field[:, None] for field in self.halves)
        # A narrow feature matters most where the mass is, so the search is finest there.
        shares = np.linspace(0, 1, _SEARCHED // len(anchor) + 2)[1:-1]
        width = np.minimum(width, length)
        fine = width * shares / (1 - shares * (1 - width / length))
        grid = anchor + sign * np.hstack([self.distances[:, 11::3], fine])
        edges = np.union1d(grid, self.spans)
        edges = edges[np.diff(edges, prepend=-np.inf) > 1e-6 * np.abs(edges)]
        return rough_points(lambda x: at_point(part, {self.x: OffsetFloat(x)}).total, edges)

    def _turning_points(self, expression: sp.Expr) -> Array:
        if expression.as_coeff_Add()[1].as_coeff_Mul()[1] == self.x:
            return np.empty(0)

        return self._roots(lambda halves, d: halves.at(expression, self.x, d)[1], is_periodic=False)

    def _crossings(self, guard: Guard) -> Array:
        def value(halves: Halves, d: Array) -> OffsetFloat:
            return halves.at(guard.expression, self.x, d, with_slope=False)[0]

        return self._roots(value, is_periodic=guard.is_periodic)

    def _roots(
        self, function: Callable[[Halves, Array], OffsetFloat], *, is_periodic: bool
    ) -> Array:
        """Where a function changes its sign, or passes a whole number."""
        halves, count = self.halves, self.distances.shape[1]
        d = np.where(halves.sign[:, None] > 0, self.distances, self.distances[:, ::-1])
        values = function(halves, d)
        if is_periodic:
            rank = np.rint(values.total)
            rank = (rank - ((values - rank).total < 0)).ravel()
            usable = np.flatnonzero(~np.isnan(rank))
        else:
            rank = np.where(values.total < 0, -1.0, 0.0).ravel()
            usable = np.flatnonzero(np.abs(values.total) > 0)
        changes = np.flatnonzero(rank[usable[1:]] != rank[usable[:-1]])
        first, second = usable[changes], usable[changes + 1]
        owner, d = first // count, d.ravel()
        # Between two halves, the change is at the point that they share.
        shared = owner[second // count == owner + 1]
        joints = halves.anchor[shared] + np.where(halves.sign > 0, halves.length, 0.0)[shared]
        first, second = first[second // count == owner], second[second // count == owner]
        steps = np.abs(rank[second] - rank[first])
        if not steps.sum() + len(self.breaks) <= _MOST_BREAKS:
            raise refusal("a function of the law has too many breaks or turns")
        pair, step = ragged(steps.astype(int))
        first, second = first[pair], second[pair]
        level = np.minimum(rank[first], rank[second]) + 1 + step
        below, above = np.where(rank[first] < rank[second], [first, second], [second, first])
        own = halves.where(first // count)
        ends = [(values[np.divmod(end, count)] - level).total for end in (below, above)]
        found = solve(
            lambda distance, i: (function(own.where(i), distance) - level[i]).total,
            d[below],
            d[above],
            *ends,
        )
        roots = np.append(own.anchor + own.sign * found, joints)
        roots = round_to_typed(roots, 2 * np.abs(roots))
        # A root much nearer to 0 than to its anchor has lost digits, and is found again from there.
        is_blurred = np.abs(roots[: len(found)]) < 1e-3 * np.abs(own.anchor)
        if is_blurred.any() and 0.0 not in self.cuts.position:
            self._add(np.zeros(1))
            if 0.0 in self.cuts.position:
                return self._roots(function, is_periodic=is_periodic)
        return roots[np.isfinite(roots)]

    @property
    def pieces(self) -> Array:
        """For each half, the index of the piece between breaks that it lies in."""
        return np.searchsorted(self.breaks, self.halves.guide)

    @property
    def edges(self) -> Array:
        return np.concatenate([[-np.inf], self.breaks, [np.inf]])
