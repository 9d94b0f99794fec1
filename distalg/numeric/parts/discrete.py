"""Point masses: a table, or a law on the integers that is asked point by point."""

from __future__ import annotations

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.core.scalars import to_float
from distalg.families.kernels.inverse_tails import first_integer, is_tie
from distalg.numeric.floats import (
    EPS,
    Array,
    log_complement,
    log_difference,
    log_sum,
    log_sum_by,
    nearest,
    precise_tail,
    tails_around,
)
from distalg.numeric.operations import exact_values
from distalg.numeric.parts.kinds import Discrete
from distalg.numeric.work_limit import refusal, spend

LONGEST_TABLE = 4_000_000


class Table(Discrete):
    """Ascending distinct values with their masses. `ends` count the values that were left out."""

    def __init__(
        self, values: Array, log_masses: Array, ends: tuple[float, float] | None = None,
        depth: float = np.inf, blur: float = 0.0,
    ) -> None:  # fmt: skip
        """Values may come in any order, repeat, and be off by `blur`. Masses are relative."""
        values, log_masses = np.ravel(values) + 0.0, np.ravel(log_masses)
        if np.isnan(log_masses).any():
            raise refusal("some probabilities could not be computed")
        is_kept = log_masses > -np.inf
        values, log_masses = values[is_kept], log_masses[is_kept]
        if not (values[1:] > values[:-1]).all():
            order = np.argsort(values)
            values = values[order]
            is_new = np.concatenate([[True], ~exact_values.is_same(values[1:], values[:-1], blur)])
            log_masses = log_sum_by(np.cumsum(is_new) - 1, log_masses[order], int(is_new.sum()))
            values = values[is_new]
        # The heaviest mass may be so near 1 that its log is minus the sum of the others.
        log_masses = log_masses - log_masses[heaviest := log_masses.argmax()]
        total = np.log1p(np.exp(np.delete(log_masses, heaviest)).sum())
        self.values, self.log_masses = values, log_masses - total
        self._ends = (float(values[0]), float(values[-1])) if ends is None else ends
        self.depth, self.blur = depth, blur

    @property
    def ends(self) -> tuple[float, float]:
        return self._ends

    @property
    def is_whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    def table(self, depth: float) -> Table:
        is_kept = self.log_masses >= -depth - np.log(len(self.values))
        if len(self.values) < 500 or is_kept.all():
            return self
        kept = self.values[is_kept], self.log_masses[is_kept]
        return Table(*kept, self.ends, min(depth, self.depth), self.blur)

    def may_continue_to(self, x: Array) -> Array:
        """Whether each x is a value, or goes on from outermost values that are evenly spaced."""
        found = exact_values.is_same(x, self.nearest_atom(x))
        for edge in (self.values[:4], self.values[:-5:-1]) if len(self.values) > 3 else ():
            if np.allclose(np.diff(edge), edge[1] - edge[0], rtol=1e-9, atol=0):
                steps = (x - edge[0]) / (edge[0] - edge[1])
                found |= (steps > 0) & (steps < 2**50) & (np.abs(steps - np.rint(steps)) < 1e-9)
        return found

    def reaching(self, low: float, high: float) -> Table:
        """With ends at least this far out, through values that were left out."""
        first, last = self.values[[0, -1]].tolist()
        low = first if low > first or exact_values.is_same(low, first) else low
        high = last if high < last or exact_values.is_same(high, last) else high
        return Table(self.values, self.log_masses, (low, high), self.depth, self.blur)

    def moved(self, scale: sp.Expr, shift: sp.Expr) -> Table:
        low, high = np.sort(exact_values.moved(np.array(self.ends), scale, shift)).tolist()
        values = exact_values.moved(self.values, scale, shift)
        blur = abs(to_float(scale)) * self.blur
        blur += exact_values.blur_of(self.values * to_float(scale), to_float(shift))
        return Table(values, self.log_masses, (low, high), self.depth, blur)

    def nearest_atom(self, x: Array) -> Array:
        return self.values[nearest(self.values, x)]

    def between(
        self, low: float, high: float, closed: tuple[bool, bool]
    ) -> tuple[float, Table] | None:
        (first, last), is_atom = self._count(np.array([low, high]))
        kept = slice(first - (is_atom[0] & closed[0]), last - (is_atom[1] & (not closed[1])))
        values, log_masses = self.values[kept], self.log_masses[kept]
        if not len(values):
            return None
        log_total = float(log_sum(log_masses))
        # Past the last listed value, the true end is not known exactly.
        ends = (
            max(low, self.ends[0]) if low < self.values[0] else float(values[0]),
            min(high, self.ends[1]) if high > self.values[-1] else float(values[-1]),
        )
        return log_total, Table(values, log_masses, ends, self.depth + log_total, self.blur)

    def _count(self, x: Array) -> tuple[Array, Array]:
        """How many values are at most x, and whether x is the last of them."""
        index: Array = np.searchsorted(self.values, x, "right")
        before = self.values[np.maximum(index - 1, 0)]
        after = self.values[np.minimum(index, len(self.values) - 1)]
        is_next = exact_values.is_same(x, after, self.blur)
        index = index + (is_next & (after - x < np.abs(x - before)) & (after > x))
        index = np.where((index == 0) & is_next, 1, index)
        return index, (index > 0) & exact_values.is_same(x, self.values[index - 1], self.blur)

    def log_density(self, base: Array, offset: Array) -> Array:
        index, is_atom = self._count(base + offset)
        return np.where(is_atom, self.log_masses[index - 1], -np.inf)

    @cached
    def tails(self) -> tuple[Array, Array]:
        """The logs of the mass of the first i values, and of the rest, for i from 0."""
        below = np.concatenate([[-np.inf], _accumulated(self.log_masses)])
        above = np.concatenate([_accumulated(self.log_masses[::-1])[::-1], [-np.inf]])
        return (
            np.where(below > above, log_complement(above), below),
            np.where(above > below, log_complement(below), above),
        )

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        index, is_atom = self._count(base + offset)
        # An offset too small to change the float still says on which side of an atom it lies.
        index = index - (is_atom & (offset < 0) & (base + offset == base))
        return self.tails[upper][index]

    def quantile(self, q: Array, upper: bool) -> Array:
        tail = np.exp(self.tails[upper])
        place = np.searchsorted(-tail, -q) if upper else np.searchsorted(tail, q)
        place = np.clip(place, 1, len(self.values))
        place = np.maximum(place - is_reached(q, tail[place - 1], tail[place]), 1)
        return self.values[place - 1]


def is_reached(q: Array, short: Array, past: Array) -> Array:
    """Whether a tail that is `short` of q, where the next is `past` it, misses by rounding only."""
    miss = np.abs(q - short)
    is_polished = (miss <= 16 * EPS * np.minimum(q, 1 - q)) & (miss * 1000 < np.abs(past - q))
    return is_polished | is_tie(q, short, past)


def _accumulated(logs: Array) -> Array:
    """Running sums: as plain numbers, which lose less, wherever those do not underflow."""
    plain = np.cumsum(np.exp(logs), dtype=np.longdouble).astype(float)
    result = np.log(plain)
    count = np.count_nonzero(plain < 1e-280)
    result[:count] = np.logaddexp.accumulate(logs[:count])
    return result


def point_mass(value: float) -> Table:
    return Table(np.array([value]), np.zeros(1))


class Integers:
    """A law on the whole numbers from `low` to `high`. It is asked only at whole numbers."""

    low: float
    high: float
    depth: float = np.inf

    def log_mass(self, k: Array) -> Array:
        raise NotImplementedError

    def log_tail(self, k: Array, upper: bool) -> Array:
        raise NotImplementedError

    def quantile(self, q: Array, upper: bool) -> Array:
        def tail(k: Array) -> Array:
            return np.exp(precise_tail(self.log_tail, k, upper))

        return first_integer(upper, tail, q, np.clip(0.0, self.low, self.high))

    def window(self, depth: float) -> tuple[float, float] | None:
        """Ends that leave out less than exp(-depth), or None if they are too far apart."""
        if self.high - self.low < 500:
            return self.low, self.high
        centre = float(self.quantile(np.array([0.5]), False)[0])
        steps = np.unique(np.ceil(1.3 ** np.arange(60)))
        ends = []
        for way, end in ((-1.0, self.low), (1.0, self.high)):
            for some in np.array_split(steps, 4):
                k = np.clip(centre + way * some, self.low, self.high)
                is_past = (self.log_tail(k, way > 0) < -depth) | (k == end)
                if is_past.any():
                    ends.append(float(k[is_past.argmax()]))
                    break
            else:
                return None
        return (ends[0], ends[1]) if ends[1] - ends[0] < LONGEST_TABLE else None

    def log_between(self, first: Array, last: Array) -> Array:
        """The mass from `first` to `last`, both included."""
        first, last = np.broadcast_arrays(np.atleast_1d(first), last)
        larger, smaller = tails_around(self.log_tail, [first - 1], [last])
        result = np.where(first > last, -np.inf, log_difference(larger, smaller))
        for i in np.flatnonzero((result < larger - 4) & (first <= last)):
            if last[i] - first[i] < LONGEST_TABLE:
                spend(last[i] - first[i] + 500)
                result[i] = log_sum(self.log_mass(np.arange(first[i], last[i] + 1)))
            elif result[i] < larger[i] - 9:
                result[i] = np.nan
        return result


class Window(Integers):
    """An integer law, given that it lies from `low` to `high`."""

    def __init__(self, source: Integers, low: float, high: float, log_total: float) -> None:
        self.source, self.low, self.high, self.log_total = source, low, high, log_total
        self.depth = source.depth + log_total

    def log_mass(self, k: Array) -> Array:
        is_inside = (self.low <= k) & (k <= self.high)
        return np.where(is_inside, self.source.log_mass(k) - self.log_total, -np.inf)

    def log_tail(self, k: Array, upper: bool) -> Array:
        flat = np.clip(np.ravel(k), self.low - 1, self.high)
        ends = (flat + 1, self.high) if upper else (self.low, flat)
        return (self.source.log_between(*ends) - self.log_total).reshape(np.shape(k))


class Lattice(Discrete):
    """`scale * k + shift`, for an integer law of k."""

    def __init__(
        self, source: Integers, scale: sp.Expr = sp.S.One, shift: sp.Expr = sp.S.Zero
    ) -> None:
        self.source, self.scale, self.shift = source, scale, shift
        self.depth = source.depth
        self._step, self._origin = to_float(scale), to_float(shift)
        self._tables: dict[float, Table | None] = {}

    def value(self, k: Array) -> Array:
        is_plain = (self._step, self._origin) == (1, 0)
        return k if is_plain else exact_values.moved(k, self.scale, self.shift)

    def index(self, x: Array) -> tuple[Array, Array]:
        """The largest k whose value is on the side of x where k is low, and whether it is x."""
        k = np.rint((x - self._origin) / self._step)
        value = self.value(k)
        is_atom = exact_values.is_same(x, value)
        return k - (~is_atom & ((value > x) == (self._step > 0))), is_atom

    @property
    def ends(self) -> tuple[float, float]:
        low, high = np.sort(self.value(np.array([self.source.low, self.source.high]))).tolist()
        return low, high

    def moved(self, scale: sp.Expr, shift: sp.Expr) -> Lattice:
        return Lattice(self.source, scale * self.scale, scale * self.shift + shift)

    def nearest_atom(self, x: Array) -> Array:
        return self.value(np.rint((x - self._origin) / self._step))

    def log_density(self, base: Array, offset: Array) -> Array:
        k, is_atom = self.index(base + offset)
        result = np.full(k.shape, -np.inf)
        result[is_atom] = self.source.log_mass(k[is_atom])
        return result

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        k, is_atom = self.index(base + offset)
        is_short = (offset < 0) & (base + offset == base)
        if self._step > 0:
            return self.source.log_tail(k - (is_atom & is_short), upper)
        return self.source.log_tail(k - (is_atom & ~is_short), not upper)

    def quantile(self, q: Array, upper: bool) -> Array:
        if self._step > 0:
            return self.value(self.source.quantile(q, upper))
        # The mirrored quantile is one step off where q is exactly a value of the tail.
        k = self.source.quantile(q, not upper)
        here, further = (np.exp(self.source.log_tail(j, not upper)) for j in (k, k - 1))
        return self.value(k + ((here == q) | is_reached(q, here, further)))

    def table(self, depth: float) -> Table | None:
        if depth not in self._tables:
            self._tables[depth] = self._tabulated(depth)
        return self._tables[depth]

    def _tabulated(self, depth: float) -> Table | None:
        window = self.source.window(depth)
        if window is None or max(map(abs, window)) > 2**53:
            return None
        k = np.arange(window[0], window[1] + 1)
        spend(len(k))
        if window == (self.source.low, self.source.high):
            depth = np.inf
        return Table(self.value(k), self.source.log_mass(k), self.ends, min(depth, self.depth))

    def between(
        self, low: float, high: float, closed: tuple[bool, bool]
    ) -> tuple[float, Lattice] | None:
        way = 1 if self._step > 0 else -1
        k, is_atom = self.index(np.array([low, high][::way]))
        takes_first, takes_last = closed[::way]
        first = max(k[0] + (not (is_atom[0] and takes_first)), self.source.low)
        last = min(k[1] - (is_atom[1] and not takes_last), self.source.high)
        if first > last:
            return None
        if (first, last) == (self.source.low, self.source.high):
            return 0.0, self
        log_total = float(self.source.log_between(first, last)[0])
        window = Window(self.source, first, last, log_total)
        return log_total, Lattice(window, self.scale, self.shift)
