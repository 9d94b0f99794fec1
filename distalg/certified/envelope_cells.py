"""Cells with bounds on a log density, and the rule for which of them to cut next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from distalg.certified.boxes import Boxes
from distalg.core.scalars import Floats
from distalg.intervals.interval import Batch
from distalg.intervals.interval_program import RealIntervalProgram, centred

_ZERO = -1e300  # A log below this is taken for the log of 0.
_VAST = 8.0
_TAME = 8.0  # The most that a log may change across a cell whose gradient is trusted as a guide.


class BoxBounder(Protocol):
    """A way to bound a log density on boxes."""

    @property
    def cost(self) -> int:
        """Interval operations, or their worth, for each box."""

    def measure(self, boxes: Boxes) -> tuple[Any, Any, Any, Any]:
        """Lower bounds, values at the centres, upper bounds, and the change along each axis."""


@attrs.frozen
class IntervalBounder:
    """Bounds by interval arithmetic, for all values in `given` of the program's last variables.

    With such values there is no true squeeze. In its place comes the hat's mirror image about the
    highest value at the centre, which shows how much a cut could gain.
    """

    program: RealIntervalProgram
    given: Sequence[Batch] = ()

    @property
    def cost(self) -> int:
        return self.program.cost

    def measure(self, boxes: Boxes) -> tuple[Any, Any, Any, Any]:
        centres, ones = boxes.centres(), np.ones(len(boxes))
        given = [Batch(side.low * ones, side.high * ones) for side in self.given]
        points = Boxes(centres, centres, boxes.discrete).sides()
        values, middle, gradient = centred(self.program, boxes.sides() + given, points + given)
        low, centre, high = values.low * ones, middle.low * ones, values.high * ones
        if given:
            centre = np.minimum(middle.high, high)
            low = centre - (high - centre)
        slopes = np.column_stack([abs(slope).high * ones for slope in gradient])
        extents = boxes.high - boxes.low
        return low, centre, high, np.where(extents > 0, slopes * extents, 0)


@attrs.frozen(eq=False)
class Cells:
    """Boxes, each with a squeeze and a hat in logs, and the index of the bounder that gave them."""

    boxes: Boxes
    bounder: Any
    squeeze: Floats
    centre: Floats
    hat: Floats
    change: Floats

    @classmethod
    def measured(cls, boxes: Boxes, numbers: Any, bounders: Sequence[BoxBounder]) -> Cells:
        squeeze, centre, hat = np.empty((3, len(boxes)))
        change = np.empty(boxes.low.shape)
        for number in np.unique(numbers):
            rows = numbers == number
            found = bounders[number].measure(boxes.take(rows))
            squeeze[rows], centre[rows], hat[rows], change[rows] = found
        hat = np.where(hat < _ZERO, -np.inf, np.fmin(hat, np.inf))
        squeeze = np.minimum(np.where(squeeze > _ZERO, squeeze, -np.inf), hat)
        centre = np.clip(np.where(np.abs(centre) < -_ZERO, centre, -np.inf), squeeze, hat)
        return cls(boxes, numbers, squeeze, centre, hat, change)

    @classmethod
    def joined(cls, parts: Sequence[Cells]) -> Cells:
        columns = zip(*[part._columns() for part in parts])
        return cls(Boxes.joined([part.boxes for part in parts]), *map(np.concatenate, columns))

    def _columns(self) -> tuple[Any, ...]:
        return self.bounder, self.squeeze, self.centre, self.hat, self.change

    def __len__(self) -> int:
        return len(self.hat)

    def take(self, rows: Any) -> Cells:
        return Cells(self.boxes.take(rows), *[column[rows] for column in self._columns()])

    def log_mass(self, heights: Floats) -> float:
        """The log of the mass of a step function with these log heights."""
        return log_total(heights + self.boxes.log_volumes())

    def log_gaps(self) -> Floats:
        """The log of the mass between each squeeze and its hat."""
        return np.asarray(log_difference(self.hat, self.squeeze) + self.boxes.log_volumes())

    def float_steps(self) -> Floats:
        """For each cell and axis, a bound on how much the log changes from a float to the next."""
        boxes = self.boxes
        spacing = np.spacing(np.maximum(np.abs(boxes.low), np.abs(boxes.high)))
        steps = self.change * np.where(boxes.can_split(), spacing / boxes.widths(), 1)
        return np.where(spacing > 1, steps, 0) if boxes.discrete else steps

    def log_misplaced(self, at_jumps: bool = True) -> Floats:
        """About the log of the mass that each cell gets wrong, as only floats can be drawn.

        Drawing floats is the trapezoid rule. Its relative error is d**2/12, where the log changes
        by d from one float to the next.
        """
        steps, jumps = self.float_steps(), (self.hat - self.squeeze)[:, None]
        step = np.where(np.isfinite(steps), steps, jumps if at_jumps else 0).sum(axis=1)
        error = self.hat + self.boxes.log_volumes() + np.log(np.fmin(step**2 / 12, 1))
        return np.asarray(np.fmax(error, -np.inf))

    def cut(self, bounders: Sequence[BoxBounder], times: int = 1) -> Cells:
        """The halves of each cell, or on a line its parts after halving it several times."""
        if self.boxes.low.shape[1] > 1:
            return self._cut_best_axis(bounders)
        boxes, numbers = self.boxes, self.bounder
        for _ in range(times):
            room = boxes.can_split()[:, 0]
            boxes = Boxes.joined([boxes.take(room).halves(0), boxes.take(~room)])
            numbers = np.concatenate([numbers[room], numbers[room], numbers[~room]])
        return Cells.measured(boxes, numbers, bounders)

    def _cut_best_axis(self, bounders: Sequence[BoxBounder]) -> Cells:
        """Follow the gradient where it is tame. Elsewhere try each axis, and keep the best."""
        room = self.boxes.can_split()
        tame = self.change.max(axis=1) < _TAME
        steepest = np.where(room, self.change, -1).argmax(axis=1)
        tried = room & (~tame[:, None] | (np.arange(room.shape[1]) == steepest[:, None]))
        # A side that spans many orders of magnitude may need several cuts before any gain shows.
        lengths = np.where(room, self.boxes.log_lengths(), 0)
        vast = (lengths.max(axis=1) > _VAST) & ~tame & (self.hat < np.inf)
        tried[vast] = (np.arange(room.shape[1]) == lengths.argmax(axis=1)[:, None])[vast]
        rows, axes = np.nonzero(tried)
        boxes = self.boxes.take(rows).halves(axes)
        halves = Cells.measured(boxes, np.tile(self.bounder[rows], 2), bounders)
        scores = np.full(room.shape, np.inf)
        scores[rows, axes] = self.take(rows)._scores(halves, axes)
        kept = scores.argmin(axis=1)[rows] == axes
        return halves.take(np.tile(kept, 2))

    def _scores(self, halves: Cells, axes: Any) -> Floats:
        """The share of each cell's gap that is left after a cut, nudged to favour long sides."""
        drop = halves.log_gaps().reshape(2, -1) - self.log_gaps()
        unbounded = (halves.hat == np.inf).reshape(2, -1)
        # Each half counts alike, so that cutting a sliver off a hopeless cell earns little.
        lowered = halves.hat.reshape(2, -1) - self.hat
        left = np.where(self.hat == np.inf, unbounded / 2, np.exp(np.fmin(lowered, 0)) / 2)
        left = np.where((self.hat - self.squeeze < _TAME), np.exp(np.fmin(drop, 0)), left)
        lengths = self.boxes.log_lengths()
        share = lengths[np.arange(len(self)), axes] / np.maximum(lengths.sum(axis=1), 1e-300)
        return np.asarray(left.sum(axis=0) - 0.05 * share)


def log_total(logs: Any) -> float:
    """log(sum(exp(logs)))."""
    top = np.max(logs, initial=-np.inf)
    return float(top + np.log(np.exp(logs - top).sum()) if np.isfinite(top) else top)


def log_difference(larger: Any, smaller: Any) -> Any:
    """log(exp(larger) - exp(smaller))."""
    return np.where(np.isfinite(larger), larger + np.log(-np.expm1(smaller - larger)), larger)
