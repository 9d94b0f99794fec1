"""Arrays of boxes in floats, and where to cut them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from distalg.core.scalars import Floats
from distalg.intervals.interval import Batch

NEAREST_TO_ZERO = 1e-150
_MANY_SCALES = 16.0


@attrs.frozen(eq=False)
class Boxes:
    """Closed boxes: a row of `low` and of `high` for each. If `discrete`, their integer points."""

    low: Floats
    high: Floats
    discrete: bool

    @classmethod
    def of(cls, ends: Any, discrete: bool) -> Boxes:
        """One box, from a (low, high) pair for each axis."""
        low, high = np.array(ends, dtype=float).T[:, None, :]
        return cls(np.ceil(low), np.floor(high), True) if discrete else cls(low, high, False)

    @classmethod
    def joined(cls, parts: Sequence[Boxes]) -> Boxes:
        low, high = (np.concatenate(ends) for ends in zip(*[(b.low, b.high) for b in parts]))
        return cls(low, high, parts[0].discrete)

    def __len__(self) -> int:
        return len(self.low)

    def take(self, rows: Any) -> Boxes:
        return Boxes(self.low[rows], self.high[rows], self.discrete)

    def sides(self) -> list[Batch]:
        return [Batch(low, high) for low, high in zip(self.low.T, self.high.T)]

    def widths(self) -> Floats:
        return self.high - self.low + self.discrete

    def log_lengths(self) -> Floats:
        """The sides' lengths on a scale that is linear near 0, and logarithmic far from it."""
        return np.arcsinh(self.high) - np.arcsinh(self.low)

    def log_volumes(self) -> Floats:
        return np.asarray(np.log(self.widths()).sum(axis=1))

    def centres(self) -> Floats:
        """The middle of each side, or of its orders of magnitude if it spans many."""
        mirrored = self.high <= 0
        low = np.where(mirrored, -self.high, self.low)
        high = np.where(mirrored, -self.low, self.high)
        floor = np.maximum(low, 1.0)
        middle = np.select(
            [
                (low < 0) & (high - low > 4 * _MANY_SCALES),
                (low >= 0) & (high > _MANY_SCALES * floor),
                (low == 0) & (high < 2.0**-12),
                (low > 0) & (high > _MANY_SCALES**2 * low),
            ],
            [
                0.0,
                np.sqrt(floor) * np.sqrt(high),
                np.maximum(high**1.5, NEAREST_TO_ZERO / 2),
                np.sqrt(low) * np.sqrt(high),
            ],
            low / 2 + high / 2,
        )
        middle = np.clip(np.where(mirrored, -middle, middle), self.low, self.high)
        return np.floor(middle) if self.discrete else middle

    def can_split(self) -> Any:
        """For each box and axis, whether there is room for a cut."""
        centres = self.centres()
        if self.discrete:
            return centres < self.high
        return (self.low < centres) & (centres < self.high) & (self.widths() > NEAREST_TO_ZERO)

    def splittable_axis(self, preferred: Any) -> Any:
        """For each box the preferred axis, or another if that one has no room."""
        room = self.can_split()
        preferred = np.broadcast_to(preferred % room.shape[1], len(self))
        return np.where(room[np.arange(len(self)), preferred], preferred, room.argmax(axis=1))

    def halves(self, axes: Any) -> Boxes:
        """All the lower halves, followed by all the upper ones."""
        rows = np.arange(len(self))
        cuts = self.centres()[rows, axes]
        lower_high, upper_low = self.high.copy(), self.low.copy()
        lower_high[rows, axes], upper_low[rows, axes] = cuts, cuts + self.discrete
        return Boxes(
            np.vstack([self.low, upper_low]), np.vstack([lower_high, self.high]), self.discrete
        )

    def cut_at(self, axis: int, place: float) -> Boxes:
        """The boxes, with each that straddles a place on an axis cut there."""
        crossing = (self.low[:, axis] < place) & (place < self.high[:, axis])
        lower, upper = self.take(crossing), self.take(crossing)
        lower.high[:, axis] = upper.low[:, axis] = place
        return Boxes.joined([self.take(~crossing), lower, upper])
