"""Continuous parts that are sums of other parts, or a piece of one."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from distalg.core.node import cached
from distalg.numeric.floats import Array, added, blocks, in_blocks, log_sum, snapped
from distalg.numeric.parts.discrete import Table
from distalg.numeric.parts.kinds import Continuous, outside
from distalg.numeric.parts.knots import Knots, covers, joined, knots_at, merged, thinned
from distalg.numeric.parts.monotone_maps import AffineMap, moved
from distalg.numeric.work_limit import spend

Ask = Callable[[Continuous, Array, Array], Array]
"""From a part, and a point's base and offset, to a log."""


class _Summed(Continuous):
    """A weighted sum of parts."""

    # Where one part stops and another starts, so that their densities must not add up.
    _joints: Array

    def _total(self, ask: Ask, base: Array, offset: Array) -> Array:
        raise NotImplementedError

    def log_density(self, base: Array, offset: Array) -> Array:
        result = self._total(lambda part, *point: part.log_density(*point), base, offset)
        if np.any(offset == 0):
            base, offset = np.broadcast_arrays(base, offset)
            if (is_joint := (offset == 0) & np.isin(base, self._joints)).any():
                x = base[is_joint]
                sides = [self._total(partial(_from_one_side, side), x, 0.0) for side in (0, 1)]
                result[is_joint] = np.maximum(*sides)
        return result

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        return self._total(lambda part, b, o: part.log_tail(b, o, upper), base, offset)


def _from_one_side(side: int, part: Continuous, x: Array, _: Array) -> Array:
    """A density that leaves out the lower ends of its spans, or for side 1 the upper ends."""
    return np.where(np.isin(x, part.spans[:, side]), -np.inf, part.log_density(x, 0.0))


class MixturePart(_Summed):
    """A mixture, whose weights are logs that add up to 1."""

    def __init__(self, terms: Sequence[tuple[float, Continuous]]) -> None:
        self.terms = terms
        self.spans = merged(np.concatenate([part.spans for _, part in terms]))
        self.depth = min(part.depth - weight for weight, part in terms)
        self.cost = sum(part.cost for _, part in terms)

    @cached
    def knots(self) -> Knots:
        return thinned(joined(part.knots for _, part in self.terms))

    @cached
    def _joints(self) -> Array:
        return np.intersect1d(*np.concatenate([part.spans for _, part in self.terms]).T)

    def _total(self, ask: Ask, base: Array, offset: Array) -> Array:
        total = -np.inf
        for some in blocks(len(self.terms), 16):
            logs = np.array([weight + ask(part, base, offset) for weight, part in self.terms[some]])
            total = log_sum(logs, 0) if some.start == 0 else np.logaddexp(total, log_sum(logs, 0))
        return total


class Shifted(_Summed):
    """A continuous part plus a value from a table."""

    def __init__(self, source: Continuous, table: Table) -> None:
        self.source, self.table = source, table
        self.depth = min(source.depth, table.depth)
        self.cost = source.cost * len(table.values)
        values, (low, high) = table.values, table.ends
        starts = np.concatenate([[low], values, values[-1:]])
        stops = np.concatenate([values[:1], values, [high]])
        spans = added(np.column_stack([starts, stops])[:, None], source.spans)
        self.spans = merged(spans)

    @cached
    def knots(self) -> Knots:
        position, width, order = self.source.knots
        return thinned(knots_at(added(self.table.values[:, None], position), width, order))

    @cached
    def _joints(self) -> Array:
        return np.intersect1d(*added(self.table.values[:, None], self.source.spans.T[:, None]))

    def _total(self, ask: Ask, base: Array, offset: Array) -> Array:
        values, breaks = self.table.values, self.source.knots.breaks
        spend(np.broadcast(base, offset).size * len(values) / 4)

        def total(base: Array, offset: Array) -> Array:
            size = np.maximum(np.abs(base[:, None]), np.abs(values))
            inner = snapped(base[:, None] - values, breaks, size / 4)
            return log_sum(ask(self.source, inner, offset[:, None]) + self.table.log_masses)

        return in_blocks(total, base, offset, 60_000 // len(values))


class Restricted(Continuous):
    """A part, given that it lies in `spans`, where it has the mass `exp(log_total)`."""

    def __init__(self, source: Continuous, spans: Array, log_total: float) -> None:
        self.source, self.spans, self.log_total = source, spans, log_total
        self.depth, self.cost = source.depth + log_total, source.cost

    @cached
    def knots(self) -> Knots:
        position, width, order = self.source.knots
        inside = np.clip(position, *self.ends)
        # In a tail, the density falls the faster the farther it is from the bulk, or no faster.
        blurred = knots_at(inside, width, order)
        is_kept = np.where(width > 0, True, covers(self.spans, position))
        return thinned(joined([blurred.where(is_kept), knots_at(self.ends)]))

    def log_density(self, base: Array, offset: Array) -> Array:
        below, above = outside(self.spans, base, offset)
        inside = self.source.log_density(base, offset) - self.log_total
        return np.where(below | above, -np.inf, inside)

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        base, offset = np.broadcast_arrays(base, offset)
        below, above = outside(self.spans, base, offset)
        result = np.where(below if upper else above, 0.0, -np.inf)
        is_inside = ~(below | above)
        point, (low, high) = (base[is_inside], offset[is_inside]), self.ends
        ends = (point, (high, 0.0)) if upper else ((low, 0.0), point)
        result[is_inside] = np.minimum(self.source.log_between(*ends) - self.log_total, 0.0)
        return result


class Negligible(Continuous):
    """A part whose weight is below the depth that is asked for. Only its support is kept."""

    depth = cost = 0.0
    knots = knots_at([])

    def __init__(self, spans: Array) -> None:
        self.spans = spans

    def log_density(self, base: Array, offset: Array) -> Array:
        return np.full(np.broadcast(base, offset).shape, -np.inf)

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        return self.log_density(base, offset)


def shifted(part: Continuous, table: Table) -> Continuous:
    if table.ends[0] == table.ends[1]:
        return moved(part, 1.0, table.ends[0])
    return Shifted(part, table)


def restricted(part: Continuous, low: float, high: float) -> tuple[float, Continuous] | None:
    """The log of a part's mass from `low` to `high` and its law there; None outside its support."""
    spans = np.clip(part.spans, low, high)
    spans = spans[spans[:, 0] < spans[:, 1]]
    if not len(spans):
        return None
    if np.array_equal(spans, part.spans):
        return 0.0, part
    log_total = float(part.log_between((spans[0, 0], 0.0), (spans[-1, 1], 0.0)))
    if isinstance(part, Restricted):
        return log_total, Restricted(part.source, spans, log_total + part.log_total)
    if log_total == -np.inf:
        return -min(part.depth, 1e300), Negligible(spans)
    return log_total, Restricted(part, spans, log_total)


def unshifted(part: Continuous) -> tuple[Continuous, float]:
    """A part and a shift that add up to it, so that a far location costs no digits in a sum."""
    if isinstance(part, AffineMap):
        return moved(part.source, part.scale, 0.0), part.shift
    return part, 0.0
