"""Certified suprema of non-negative formulas."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import attrs
import sympy as sp
from flint import arb

from distalg.certified.branch_and_bound import (
    BoxProblem,
    EnclosedPeak,
    Point,
    Search,
    Unbounded,
    place,
)
from distalg.certified.breakpoints import on_integers, pieces, settled
from distalg.certified.logs import log_form, prepared
from distalg.certified.negativity import undefined_point
from distalg.certified.reductions import (
    bend,
    independent_parts,
    looks_constant,
    periodic_part,
    through_one_quantity,
    with_common_scale,
)
from distalg.certified.tails import cover
from distalg.core.budget import attempt
from distalg.core.errors import ParameterError
from distalg.core.scalars import to_float, to_scalar
from distalg.intervals import function_ranges
from distalg.intervals.enclosure import Ends
from distalg.intervals.interval import Precise, working_precision
from distalg.intervals.interval_program import constant

_SIMPLIFY_BUDGET = 1_000_000


@attrs.frozen
class Certificate:
    """The supremum is between `lower` and `upper`, and is reached or approached near `argmax`."""

    lower: float
    upper: float
    log_lower: float
    log_upper: float
    argmax: Point


def certify(
    formula: sp.Expr,
    variables: Sequence[sp.Symbol],
    intervals: Sequence[tuple[Any, Any]],
    *,
    discrete: bool = False,
) -> Certificate:
    """Bound the supremum of |formula| on a box, or on its integer points, from both sides.

    Raises `Unbounded` on proof that there is no bound, `ParameterError` if a function is found
    outside its domain, and `AccuracyError` if the two sides do not close within a fixed amount of
    work.
    """
    tolerance = 1e-9 if len(variables) == 1 else 1e-6
    ends = [(_exact_end(low), _exact_end(high)) for low, high in intervals]
    if discrete:
        ends = [(sp.ceiling(low), sp.floor(high)) for low, high in ends]
    with working_precision():
        if point := undefined_point(formula, variables, ends, discrete):
            raise ParameterError(
                f"The formula, or a part of it, is not a real number at {place(point)}."
            )
        peak = _Maximiser(discrete).peak(prepared(sp.S(formula)), variables, ends, tolerance / 2)
        sizes = function_ranges.exp(peak.bounds)
        return Certificate(*sizes.floats(), *peak.bounds.floats(), peak.point)


def _exact_end(end: Any) -> sp.Expr:
    """An end of an interval as an exact number."""
    return prepared(end if isinstance(end, sp.Expr) else to_scalar(end))


@attrs.frozen
class _Maximiser:
    discrete: bool

    def peak(
        self, formula: sp.Expr, variables: Sequence[sp.Symbol], ends: Sequence[Ends], gap: float
    ) -> EnclosedPeak:
        if len(variables) > 1:
            ranges = dict(zip(variables, ends))
            formula = on_integers(formula, variables) if self.discrete else formula
            log = self._log(settled(formula, ranges, self.discrete), ranges)
            return self._several(log, ranges, gap)
        [x], search = variables, Search(gap)
        for piece in pieces(formula, x, *ends[0], self.discrete):
            stretch = (piece.low, piece.high)
            self._add_line(search, self._log(piece.formula, {x: stretch}), x, stretch)
        return search.run()

    def _log(self, formula: sp.Expr, ranges: dict[sp.Symbol, Ends]) -> sp.Expr:
        log = log_form(formula, ranges)
        # A plateau in disguise, such as sin(x)**2 + cos(x)**2, would defeat any subdivision.
        if looks_constant(log, ranges):
            simpler = attempt(_SIMPLIFY_BUDGET, sp.simplify, formula)
            if simpler is not None and simpler.is_number:
                return log_form(simpler, ranges)
        return with_common_scale(log, ranges)

    def _add_line(self, search: Search, log: sp.Expr, x: sp.Symbol, ends: Ends) -> None:
        periodic, wave = self._wave(log, x, ends, search.tolerance / 4)
        rest = log - periodic
        if wave and not rest.has(x):
            total = wave.bounds + constant(rest)
            search.reach(total.low, wave.point)
            search.add(_Known(total))
            return
        for region in cover(BoxProblem(log, [x], [ends], self.discrete), rest, wave):
            search.add(region)

    def _wave(
        self, log: sp.Expr, x: sp.Symbol, ends: Ends, gap: float
    ) -> tuple[sp.Expr, EnclosedPeak | None]:
        """The periodic terms and their peak, if the interval holds at least two periods."""
        if self.discrete or not (found := periodic_part(log, x)):
            return sp.S.Zero, None
        periodic, period = found
        if constant(ends[1] - ends[0]).low < constant(2 * period).high:
            return sp.S.Zero, None
        start = next((end for end in (ends[0], ends[1] - period) if end.is_finite), sp.S.Zero)
        try:
            return periodic, self.peak(_unlogged(periodic), [x], [(start, start + period)], gap)
        except Unbounded:
            if (log - periodic).has(x):  # The other terms may cancel the poles.
                return sp.S.Zero, None
            raise

    def _several(self, log: sp.Expr, ranges: dict[sp.Symbol, Ends], gap: float) -> EnclosedPeak:
        level, parts = independent_parts(log, list(ranges))
        bounds, point = constant(level), {x: _somewhere(*ends) for x, ends in ranges.items()}
        for part, variables in parts:
            own = {x: ranges[x] for x in variables}
            try:
                peak = self._connected(part, own, gap / len(parts))
            except Unbounded as error:
                raise Unbounded(tuple((point | dict(zip(own, error.point))).values())) from None
            bounds = bounds + peak.bounds
            point.update(zip(own, peak.point))
        return EnclosedPeak(bounds, tuple(point.values()))

    def _connected(self, log: sp.Expr, ranges: dict[sp.Symbol, Ends], gap: float) -> EnclosedPeak:
        variables, ends = list(ranges), list(ranges.values())
        if len(variables) == 1:
            return self.peak(_unlogged(log), variables, ends, gap)
        if not self.discrete and (single := through_one_quantity(log, ranges)):
            find = partial(
                self.peak, _unlogged(single.formula), [single.symbol], [single.ends], gap
            )
            return _relocated(find, lambda point: single.point_at(point[0]))
        if self.discrete or not (ridge := bend(log, ranges)):
            return self._searched(log, ranges, gap)
        y, curve = ridge
        find = partial(self._searched, log.xreplace({y: y + curve}), ranges, gap)
        return _relocated(find, partial(_bent, variables, y, curve))

    def _searched(self, log: sp.Expr, ranges: dict[sp.Symbol, Ends], gap: float) -> EnclosedPeak:
        search = Search(gap)
        for region in cover(BoxProblem(log, [*ranges], [*ranges.values()], self.discrete), log):
            search.add(region)
        return search.run()


def _relocated(find: Callable[[], EnclosedPeak], back: Callable[[Point], Point]) -> EnclosedPeak:
    """A peak that is found in other coordinates, with its point taken back to the formula's."""
    try:
        peak = find()
    except Unbounded as error:
        raise Unbounded(back(error.point)) from None
    return EnclosedPeak(peak.bounds, back(peak.point))


def _bent(variables: Sequence[sp.Symbol], y: sp.Symbol, curve: sp.Expr, point: Point) -> Point:
    at = dict(zip(variables, point))
    height = to_float(curve.xreplace({x: sp.Float(value) for x, value in at.items()}))
    return tuple((at | {y: height if math.isinf(height) else at[y] + height}).values())


def _unlogged(log: sp.Expr) -> sp.Expr:
    return sp.exp(log, evaluate=False)


def _somewhere(low: sp.Expr, high: sp.Expr) -> float:
    return next((end for end in map(to_float, (low, high)) if math.isfinite(end)), 0.0)


@attrs.frozen
class _Known:
    """A region whose supremum has been certified already."""

    bounds: Precise

    def bound(self, search: Search) -> arb:
        return self.bounds.high

    def split(self, search: Search) -> NoReturn:
        raise search.failure("a constant in it is not known closely enough")
