"""Adaptive refinement of a rejection envelope: split the cells with the most slack."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from distalg.certified.boxes import Boxes
from distalg.certified.envelope_cells import BoxBounder, Cells, IntervalBounder, log_total
from distalg.certified.tail_hats import OpenEnd, TailHat
from distalg.core.scalars import Floats

NEGLIGIBLE = math.log(1e-4)  # The share of the mass that may be left out, or misplaced.
_ROUNDS = 500
_MOST_CELLS = 100_000
_WORK = 600_000_000  # Interval operations in floats: several seconds.
_DEAR = 2_000  # A bounder that costs more than this gets few cells.
_FRONT = 16  # Cells that are cut in a round however far they are behind the worst.
_MOST_UNBOUNDED = 4_000
_SLOW_SHARE = 0.003  # A tail that is heavier than this is moved out, as cells are quicker to draw.


@attrs.define
class MovingTail:
    """A tail hat, the end that it covers, and the bounder of what it leaves when it moves."""

    tail: TailHat
    end: OpenEnd
    bounder: int
    moves: int = 0
    stuck: bool = False


class Refinement:
    """Cells and tail hats that cover a support."""

    def __init__(
        self,
        cells: Cells,
        bounders: Sequence[BoxBounder],
        tails: Sequence[MovingTail],
        loose: bool = False,
    ) -> None:
        """A `loose` cover is used for a few draws only, so it is not worth tightening much."""
        self.cells, self.bounders, self.moving, self.loose = cells, bounders, tails, loose
        self.cost = max(bounder.cost for bounder in bounders)
        self.dimensions = cells.boxes.low.shape[1]
        self.work = 0
        # Cells that have no room for a cut, and no finite hat. They are left out.
        self.blind = cells.boxes.take(slice(0))
        # Cells as wide as a rounding error, around the exact ends of pieces that are not floats.
        self.seams = cells.take(slice(0))

    @property
    def tails(self) -> list[TailHat]:
        return [moving.tail for moving in self.moving]

    @property
    def is_certified(self) -> bool:
        return isinstance(self.bounders[0], IntervalBounder)

    def log_mass_bounds(self) -> tuple[float, float]:
        cells, tails = self.cells, self.tails
        low = [cells.log_mass(cells.squeeze), *[tail.squeeze + tail.log_volume for tail in tails]]
        high = [cells.log_mass(cells.hat), *[tail.log_mass for tail in tails]]
        return log_total(np.array(low)), log_total(np.array(high))

    def acceptance_rate(self) -> float:
        """An estimate, from the values at the cells' centres."""
        in_tails = [np.logaddexp(c.squeeze, c.hat) + c.log_volume - math.log(2) for c in self.tails]
        mass = log_total(np.array([self.cells.log_mass(self.cells.centre), *in_tails]))
        high = self.log_mass_bounds()[1]
        return math.exp(min(mass - high, 0)) if high < math.inf else 0.0

    def tighten(self) -> None:
        """Cut until the squeeze has most of the hat's mass, or the work allowed is spent."""
        share = 0.01 if self.dimensions == 1 else 0.15
        if self.cost > _DEAR:
            share = 0.03 if self.dimensions == 1 else 0.4
        if self.loose:
            share = 0.5
        self._tighten(share)
        if isinstance(bounder := self.bounders[0], IntervalBounder):
            # A jump along a curve, or one that moves, crosses too many cells to follow.
            self._reach_float_spacing(at_jumps=self.dimensions == 1 and not bounder.given)

    def _reach_float_spacing(self, at_jumps: bool) -> None:
        """Cut the cells in which floats may misplace mass, until they do not or cannot be cut."""
        for _ in range(_ROUNDS):
            self._drop_unusable()
            least = self.log_mass_bounds()[0] + NEGLIGIBLE
            if self._is_spent() or not self._cut(self.cells.log_misplaced(at_jumps), least):
                return

    def _tighten(self, share: float) -> None:
        for _ in range(_ROUNDS):
            self._drop_unusable()
            low, high = self.log_mass_bounds()
            if high == -math.inf or self._is_spent():
                return
            gaps = self.cells.log_gaps()
            allowed = low + math.log(share)
            fair = allowed - math.log(max(16, int((gaps > allowed - 12).sum())))
            moved = [
                self._move(moving) for moving in self.moving if self._lags(moving, fair, low, gaps)
            ]
            if not any(moved) and low >= high + math.log1p(-share):
                return
            gaps = np.concatenate([gaps, np.full(len(self.cells) - len(gaps), -np.inf)])
            if not self._cut(gaps, fair) and not any(moved):
                return

    def resolve(self, depth: float, extra: int) -> None:
        """Cut cells that may hide a feature, down to a share of exp(-depth) of the mass."""
        most, least = len(self.cells) + extra, self.log_mass_bounds()[0] - depth
        for _ in range(_ROUNDS):
            for moving in self.moving:
                tail = moving.tail
                if math.isinf(tail.end) and tail.log_gap > least and moving.moves < 4:
                    self._move(moving)
            # A slope that is far steeper than the values suggest is the mark of a low spike.
            expected = np.fmin(4, 8 * (self.cells.hat - self.cells.squeeze))
            rough = ~(self.cells.change.max(axis=1) <= expected)
            gaps = np.where(rough, self.cells.log_gaps(), -np.inf)
            if len(self.cells) > most or self._is_spent() or not self._cut(gaps, least):
                return

    def copy(self) -> Refinement:
        moving = [attrs.evolve(tail) for tail in self.moving]
        return Refinement(self.cells, self.bounders, moving, self.loose)

    def _is_spent(self) -> bool:
        unbounded = int((self.cells.hat == np.inf).sum()) + len(self.blind)
        return self.work > _WORK or len(self.cells) > _MOST_CELLS or unbounded > _MOST_UNBOUNDED

    def _drop_unusable(self) -> None:
        cells = self.cells
        blind = cells.hat == np.inf
        if blind.any():
            boxes = cells.boxes.take(blind)
            # A sliver along an edge where the formula is singular stays so, however it is cut.
            room = boxes.can_split()
            blind[blind] = (~room & (boxes.high > boxes.low)).any(axis=1) | ~room.any(axis=1)
            self.blind = Boxes.joined([self.blind, cells.boxes.take(blind)])
            self.cells = cells.take(~blind)

    def _lags(self, moving: MovingTail, fair: float, mass: float, gaps: Floats) -> bool:
        tail = moving.tail
        if moving.stuck:
            return False
        may_be_slow = math.isinf(tail.end) and moving.moves < 2 and not self.loose
        if may_be_slow and tail.log_mass > mass + math.log(_SLOW_SHARE):
            return bool(tail.log_mass > gaps.max(initial=-np.inf))
        return bool(tail.log_gap > max(fair, gaps.max(initial=-np.inf) - 3))

    def _move(self, moving: MovingTail) -> bool:
        nearer = moving.end.tail_hat(beyond=moving.tail)
        if nearer is None:
            moving.stuck = True
            return False
        discrete = self.cells.boxes.discrete
        low, high = sorted([moving.tail.edge, nearer.edge])
        uncovered = Boxes.of([(low, high - discrete)], discrete)
        added = Cells.measured(uncovered, np.array([moving.bounder]), self.bounders)
        self.cells = Cells.joined([self.cells, added])
        moving.tail, moving.moves = nearer, moving.moves + 1
        return True

    def _cut(self, gaps: Floats, fair: float) -> bool:
        """Cut the cells with the widest gaps, among those with more than a fair share."""
        rows = np.flatnonzero(gaps > fair)
        rows = rows[self.cells.boxes.take(rows).can_split().any(axis=1)]
        if not len(rows):
            return False
        rows = rows[np.argsort(-gaps[rows], kind="stable")]
        front = _FRONT if self.cost > _DEAR else 8 * _FRONT
        count = max(front, np.count_nonzero(gaps[rows] >= gaps[rows[0]] - 3))
        rows = rows[: min(count, max(_FRONT, _WORK // (20 * self.cost)))]
        # While a round costs little more than its overhead, cut each cell three times.
        far_off = self.cost * len(rows) < 8_000 and gaps[rows[-1]] > fair + 4
        parts = self.cells.take(rows).cut(self.bounders, 3 if far_off else 1)
        self.work += len(parts) * self.cost * self.dimensions
        kept = np.ones(len(self.cells), dtype=bool)
        kept[rows] = False
        self.cells = Cells.joined([self.cells.take(kept), parts])
        return True
