"""A draw modulo the period of a function, so that a long tail makes no more pieces than one."""

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.numeric.floats import Array, in_blocks, log_sum, round_to_typed, snapped
from distalg.numeric.parts.fitted import Fitted, affordable
from distalg.numeric.parts.images import bulk_of
from distalg.numeric.parts.kinds import Continuous
from distalg.numeric.parts.knots import Knots, joined, knots_at, thinned
from distalg.numeric.work_limit import refusal, spend
from distalg.symbolic.periods import period_of

_MANY_PERIODS = 2000
_SMOOTH = 300  # On a scale of this many periods, a sum over them is its integral to 1e-12.
_MOST_TERMS = 50_000


def wrapped(part: Continuous, expression: sp.Basic, x: sp.Symbol, depth: float) -> Continuous:
    """A part that gives the expression the same law, and spans one period if `part` spans many."""
    period = period_of(expression, x)
    if period is None or np.ptp(bulk_of(part, depth)) < _MANY_PERIODS * period:
        return part
    return _Periodised(affordable(part, depth), period, depth)


class _Periodised(Fitted):
    """A density summed over periods: one by one near its features, elsewhere by Euler-Maclaurin."""

    def __init__(self, source: Continuous, period: float, depth: float) -> None:
        self.source, self.period, self.depth = source, period, min(depth, source.depth)
        self.spans = np.array([[0.0, period]])
        position, width, _ = source.cuts
        width = np.where(np.isin(position, source.knots.breaks), 0.0, width / period)
        width = np.where(np.isfinite(width), width, 0.0)
        is_sharp = width < _SMOOTH
        self._features = knots_at(position[is_sharp], period * width[is_sharp], 0.0)
        centres, reaches = np.rint(position / period), np.ceil(_SMOOTH + 12 * width)
        if 2 * reaches[is_sharp].sum() > _MOST_TERMS or (np.abs(centres[is_sharp]) > 1e5).any():
            raise refusal("a function of the law has too many breaks or turns")
        runs = [np.arange(c - r, c + r + 1) for c, r in zip(centres[is_sharp], reaches[is_sharp])]
        self._listed = np.unique(np.concatenate([centres[:1], *runs]))
        padded = np.concatenate([[-np.inf], self._listed, [np.inf]])
        is_gap = np.diff(padded) > 1
        self._before, self._after = padded[:-1][is_gap], padded[1:][is_gap]

    @cached
    def _expected_knots(self) -> Knots:
        position, width, order = self._features.where(self._features.width < self.period)
        position = round_to_typed(position % self.period, np.abs(position) + self.period)
        return thinned(joined([Knots(position, width, order), knots_at(self.spans.ravel())]))

    def _log_formula(self, base: Array, offset: Array) -> Array:
        return in_blocks(self._summed, base, offset, 400_000 // len(self._listed))

    def _summed(self, base: Array, offset: Array) -> Array:
        spend(len(base) * len(self._listed))
        base, offset = base[:, None], offset[:, None]

        def at(k: Array) -> tuple[Array, Array]:
            # A break of the source must be met exactly, whatever the rounding of its period.
            moved = base + k * self.period
            breaks = np.append(self.source.knots.breaks, np.inf)
            moved = snapped(moved, breaks, np.abs(moved) + self.period)
            return moved, offset + 0 * base

        def heights(k: Array) -> Array:
            return self.source.log_density(*np.broadcast_arrays(*at(k)))

        between = self.source.log_between(at(self._before + 0.5), at(self._after - 0.5))
        total = log_sum(np.hstack([heights(self._listed), between - np.log(self.period)]))
        # The midpoint rule's error is a 24th of the slope at each end of a run.
        edges = np.concatenate([self._before[1:], self._after[:-1]])
        outward = np.repeat([1.0, -1.0], len(edges) // 2)
        outer, inner = (np.exp(heights(k) - total[:, None]) for k in (edges + outward, edges))
        return total + np.log1p(np.nansum(outer - inner, axis=1) / 24)
