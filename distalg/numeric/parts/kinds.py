"""The two kinds of part that a numeric law is a weighted sum of. Each has total mass 1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.numeric.floats import Array, log_difference, tails_around
from distalg.numeric.integration.quadrature import ascending, gaps_between, integrate
from distalg.numeric.parts.knots import Cuts, Knots, cuts_for

if TYPE_CHECKING:
    from distalg.numeric.parts.discrete import Table

# A value is accurate if it is this many nats above the level at which a part was cut off.
MARGIN = 35.0
NESTED_COST = 1000.0  # The `cost` of a density that is itself an integral.
LEAST_DEPTH = 45.0  # However small its weight, a part is built deep enough to check its mass.


class Part:
    """A law of one kind. Points are a base plus an offset, and answers are logs."""

    # Probabilities below exp(-depth) may have been left out.
    depth: float = np.inf

    @property
    def ends(self) -> tuple[float, float]:
        raise NotImplementedError

    def log_density(self, base: Array, offset: Array) -> Array:
        """The density of a continuous part, and the point's mass for a discrete one."""
        raise NotImplementedError

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        """P(X > x) if `upper`, and otherwise P(X <= x)."""
        raise NotImplementedError

    def quantile(self, q: Array, upper: bool) -> Array | None:
        """The inverse of a tail, for a part that knows better than to search."""
        return None


class Discrete(Part):
    """Point masses."""

    def table(self, depth: float) -> Table | None:
        """The masses above exp(-depth), or None if they are too many."""
        raise NotImplementedError

    def nearest_atom(self, x: Array) -> Array:
        raise NotImplementedError

    def moved(self, scale: sp.Expr, shift: sp.Expr) -> Discrete:
        """`scale * x + shift`."""
        raise NotImplementedError

    def between(
        self, low: float, high: float, closed: tuple[bool, bool]
    ) -> tuple[float, Discrete] | None:
        """The log of the mass in an interval and the law given that, or None if it has none."""
        raise NotImplementedError


class Continuous(Part):
    """A density."""

    knots: Knots
    spans: Array  # The ascending disjoint intervals on which the density is positive, as rows.
    cost = 1.0  # Of its density, as a multiple of a family's.
    is_even = False  # Whether the density is known to be the same at -x as at x.

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.spans[0, 0]), float(self.spans[-1, 1])

    @cached
    def cuts(self) -> Cuts:
        return cuts_for(self.knots, self.spans)

    def log_between(self, low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
        """The mass between points: a difference of tails, or an integral where that cancels."""
        shape = np.broadcast_shapes(*map(np.shape, (*low, *high)))
        ends = [np.broadcast_to(value, shape).ravel() for value in (*low, *high)]
        larger, smaller = tails_around(self.log_tail, ends[:2], ends[2:])
        result = log_difference(larger, smaller)
        if (cancels := result < larger - 3).any():
            result[cancels] = self._integral(*(value[cancels, None] for value in ends))
        return np.where(result == np.inf, np.nan, result).reshape(shape)

    def _integral(
        self, low_base: Array, low_offset: Array, high_base: Array, high_offset: Array
    ) -> Array:
        count, cuts = len(low_base), self.cuts
        base = np.hstack([low_base, np.tile(cuts.position, (count, 1)), high_base])
        offset = np.hstack([low_offset, np.zeros((count, len(cuts.position))), high_offset])
        order = ascending(base, offset)
        base, offset = (np.take_along_axis(value, order, 1) for value in (base, offset))
        has_begun = np.cumsum(order == 0, axis=1) > np.cumsum(order == order.shape[1] - 1, axis=1)

        def integrand(row: Array, column: Array, distance: Array) -> Array:
            return self.log_density(base[row, column], offset[row, column] + distance)

        widths = np.pad(cuts.width, 1, constant_values=np.inf)[order]
        gaps = gaps_between(base, offset)
        return integrate(integrand, gaps, widths, np.isfinite(base), has_begun[:, :-1])


def outside(spans: Array, base: Array, offset: Array) -> tuple[Array, Array]:
    """Whether points are below all of the spans, and whether they are above."""
    low, high = spans[0, 0], spans[-1, 1]
    x = base + offset
    below = x == low if low == -np.inf else (base - low) + offset < 0
    return below, x == high if high == np.inf else (base - high) + offset > 0
