"""From a density's formula to the first cells and tail hats that cover its support."""

from __future__ import annotations

import math

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.certified.boxes import Boxes
from distalg.certified.breakpoints import on_integers, pieces, settled, special_points
from distalg.certified.envelope_cells import BoxBounder, Cells, IntervalBounder
from distalg.certified.grid_bounds import GridBounder, grid_boxes
from distalg.certified.log_operations import in_plain_functions
from distalg.certified.logs import log_form, prepared
from distalg.certified.negativity import negative_point, undefined_point
from distalg.certified.refinement import MovingTail, Refinement
from distalg.certified.refusals import REACH, refusal
from distalg.certified.tail_hats import OpenEnd
from distalg.core.scalars import to_float
from distalg.intervals.enclosure import Ends, span
from distalg.intervals.interval import Batch
from distalg.intervals.interval_program import RealIntervalProgram, constant

_CUTS_AN_AXIS = 8
_REACH_ON_A_LINE = 1e300


@attrs.frozen
class Target:
    """A prepared formula on a box. Its hat must hold for all values of the symbols in `given`."""

    body: sp.Expr
    ranges: dict[sp.Symbol, Ends]
    is_log: bool
    discrete: bool
    given: dict[sp.Symbol, Ends] = attrs.field(factory=dict)

    @classmethod
    def of(cls, density: Density) -> Target:
        ends = [(prepared(low), prepared(high)) for low, high in density._intervals]
        if density.discrete:
            ends = [(sp.ceiling(low), sp.floor(high)) for low, high in ends]
        ranges = dict(zip(density._formula.variables, ends))
        body = prepared(density._formula.body)
        body = on_integers(body, list(ranges)) if density.discrete else body
        return cls(body, ranges, density.log, density.discrete)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.ranges)

    def check_sign(self) -> None:
        """Refuse a formula that is found to be negative, or not real, somewhere."""
        ends = list(self.ranges.values())
        if point := undefined_point(self.body, self.variables, ends, self.discrete):
            raise refusal("not a real number", point)
        if self.is_log:
            return
        if point := negative_point(self.body, self.variables, ends, self.discrete):
            raise refusal("negative", point)

    def certified(self) -> tuple[Refinement, sp.Expr, float]:
        """A first cover; the log that it bounds; and the constant that was taken out of that."""
        log = self._log(settled(self.body, self.ranges | self.given, self.discrete), self.ranges)
        level = log.as_independent(*self.variables, as_Add=True)[0]
        if level.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
            level = sp.S.Zero
        cover = self._on_a_line(level) if len(self.ranges) == 1 else self._on_boxes(log - level)
        log_level = 0.0 if self.given else float(constant(level).low)
        return cover, in_plain_functions(log - level), log_level

    def estimated(self) -> tuple[Refinement, sp.Expr, float]:
        """Like `certified`, for a formula that can only be evaluated at points."""
        bounder = GridBounder(in_plain_functions(self.body), self.variables, self.is_log)
        boxes = grid_boxes(self._reached(), self.discrete)
        log = bounder.formula if self.is_log else sp.log(bounder.formula, evaluate=False)
        return self._cover(boxes, bounder), log, 0.0

    def _log(self, body: sp.Expr, ranges: dict[sp.Symbol, Ends]) -> sp.Expr:
        return log_form(sp.exp(body, evaluate=False) if self.is_log else body, ranges | self.given)

    def _reached(self) -> list[tuple[float, float]]:
        return [_within_reach(*ends) for ends in self.ranges.values()]

    def _bounder(self, log: sp.Expr) -> IntervalBounder:
        program = RealIntervalProgram(log, [*self.ranges, *self.given], slopes=len(self.ranges))
        return IntervalBounder(program, [Batch.of(span(*ends)) for ends in self.given.values()])

    def _cover(self, boxes: Boxes, bounder: BoxBounder) -> Refinement:
        cells = Cells.measured(boxes, np.zeros(len(boxes), dtype=int), [bounder])
        return Refinement(cells, [bounder], [], loose=bool(self.given))

    def _on_boxes(self, log: sp.Expr) -> Refinement:
        boxes = Boxes.of(self._reached(), self.discrete)
        for axis, (x, ends) in enumerate(() if self.discrete else self.ranges.items()):
            for cut in special_points(self.body, x, *ends)[:_CUTS_AN_AXIS]:
                boxes = boxes.cut_at(axis, to_float(cut))
        return self._cover(boxes, self._bounder(log))

    def _on_a_line(self, level: sp.Expr) -> Refinement:
        [(x, ends)], discrete = self.ranges.items(), self.discrete
        bounders: list[BoxBounder] = []
        tails, stretches, seams = [], [], []
        for piece in pieces(self.body, x, *ends, discrete, self.given):
            stretch = list(_within_reach(piece.low, piece.high, _REACH_ON_A_LINE))
            log = self._log(piece.formula, {x: (piece.low, piece.high)}) - level
            if log in (sp.nan, sp.oo):
                raise refusal("infinite or undefined", Boxes.of([stretch], discrete).centres()[0])
            bounder = self._bounder(log)
            for side, end, other in ((-1, piece.low, piece.high), (1, piece.high, piece.low)):
                if log is not -sp.oo and self._is_open(bounder, end):
                    open_end = OpenEnd(log, x, end, side, to_float(other), discrete, self.given)
                    if tail := open_end.tail_hat():
                        tails.append(MovingTail(tail, open_end, len(bounders)))
                        stretch[side > 0] = tail.edge - (discrete and side > 0)
                elif end.is_finite and (around := span(end, end).floats())[0] < around[1]:
                    seam = Boxes.of([around], False)
                    seams.append(Cells.measured(seam, np.zeros(1, dtype=int), [bounder]))
            bounders.append(bounder)
            stretches.append(Boxes.of([stretch], discrete))
        cells = Cells.measured(Boxes.joined(stretches), np.arange(len(bounders)), bounders)
        cells = cells.take(cells.boxes.widths()[:, 0] > 0)
        cover = Refinement(cells, bounders, tails, loose=bool(self.given))
        cover.seams = Cells.joined([cover.seams, *seams])
        return cover

    def _is_open(self, bounder: BoxBounder, end: sp.Expr) -> bool:
        """Whether no flat hat reaches the end."""
        if end.is_infinite or self.discrete:
            return bool(end.is_infinite)
        point = to_float(end)
        near = max(abs(point) * 1e-15, 1e-200)
        _, _, hat, _ = bounder.measure(Boxes.of([(point - near, point + near)], False))
        return bool(hat[0] == np.inf)


def _within_reach(low: sp.Expr, high: sp.Expr, reach: float = REACH) -> tuple[float, float]:
    first, last = to_float(low), to_float(high)
    return (
        first if math.isfinite(first) else min(-reach, 2 * last),
        last if math.isfinite(last) else max(reach, 2 * first),
    )
