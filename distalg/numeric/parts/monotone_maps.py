"""Changes of variable that have an exact inverse: an affine map, exp and log."""

import numpy as np

from distalg.core.node import cached
from distalg.numeric.floats import EPS, Array, added, nearest, two_sum
from distalg.numeric.parts.kinds import Continuous
from distalg.numeric.parts.knots import Knots, joined, knots_at

_LAST_EXPONENT = 640.0  # exp of a larger number is too near the end of the floats.


class MonotoneMap(Continuous):
    """A monotone function of a continuous part."""

    is_falling = False

    def __init__(self, source: Continuous) -> None:
        self.source, self.depth, self.cost = source, source.depth, source.cost
        self.spans = np.sort(self.forward(source.spans), axis=None).reshape(-1, 2)

    def forward(self, x: Array) -> Array:
        raise NotImplementedError

    def backward(self, base: Array, offset: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def step_back(self, x: Array, distance: Array) -> Array:
        """How far the source is from x when this law is at a distance from `forward(x)`."""
        raise NotImplementedError

    @cached
    def _breaks(self) -> tuple[Array, Array]:
        """This law's breaks, ascending, and the source's that they come from."""
        inner = np.union1d(self.source.knots.breaks, self.source.spans)
        outer = self.forward(inner)
        is_usable = np.isfinite(inner) & np.isfinite(outer)
        # Breaks that round to one float cannot be told apart by it.
        is_crowded = np.abs(np.diff(outer)) < 64 * EPS * np.abs(outer[1:])
        is_crowded &= np.abs(np.diff(inner)) > 1e-9 * np.abs(inner[1:])
        is_usable &= ~(np.append(is_crowded, False) | np.append(False, is_crowded)) | (inner == 0)
        order = np.argsort(outer[is_usable])
        return outer[is_usable][order], inner[is_usable][order]

    def _inner(self, base: Array, offset: Array) -> tuple[Array, Array]:
        """The source's point. Near a break it is measured from that break, free of rounding."""
        inner_base, inner_offset = self.backward(base, offset)
        outer, inner = self._breaks
        if len(outer):
            index = nearest(outer, base + offset) if len(outer) > 1 else 0
            step = self.step_back(inner[index], (base - outer[index]) + offset)
            is_near = np.abs(step) <= self._reach(inner[index])
            inner_base = np.where(is_near, inner[index], inner_base)
            inner_offset = np.where(is_near, step, inner_offset)
        return inner_base, inner_offset

    def _reach(self, x: Array) -> Array:
        return 0.01 * np.abs(x)

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        x, (low, high) = base + offset, self.ends
        if (is_below := np.all(x < low)) or np.all(x > high):
            return np.full(np.shape(x), 0.0 if upper == is_below else -np.inf)
        return self.source.log_tail(*self._inner(base, offset), upper != self.is_falling)

    def quantile(self, q: Array, upper: bool) -> Array | None:
        inner = self.source.quantile(q, upper != self.is_falling)
        has_gaps = len(self.spans) > 1
        return None if inner is None or has_gaps else self.forward(inner)


class AffineMap(MonotoneMap):
    """`scale * source + shift`."""

    def __init__(self, source: Continuous, scale: float, shift: float) -> None:
        self.scale, self.shift, self.is_falling = scale, shift, scale < 0
        self.is_even = source.is_even and shift == 0
        super().__init__(source)

    def forward(self, x: Array) -> Array:
        return added(self.scale * x, self.shift)

    def backward(self, base: Array, offset: Array) -> tuple[Array, Array]:
        total, error = two_sum(base, -self.shift) if self.shift else (base, 0.0)
        return total / self.scale, (offset + error) / self.scale

    def step_back(self, x: Array, distance: Array) -> Array:
        return distance / self.scale

    @cached
    def knots(self) -> Knots:
        position, width, order = self.source.knots
        return knots_at(self.forward(position), width * abs(self.scale), order)

    @property
    def is_narrow(self) -> bool:
        """Whether the shift takes many of the digits of the values."""
        return bool(self.shift and self.knots.width.max(initial=0.0) < 1e-5 * abs(self.shift))

    def log_density(self, base: Array, offset: Array) -> Array:
        return self.source.log_density(*self._inner(base, offset)) - np.log(abs(self.scale))

    def quantile(self, q: Array, upper: bool) -> Array | None:
        inner = self.source.quantile(q, upper != self.is_falling)
        if inner is None or len(self.spans) > 1:
            return None
        x = self.scale * inner + self.shift
        # Next to an end at 0, the sum has cancelled, and a search does better.
        cancels = (np.abs(x) < 1e-4 * abs(self.shift)) & (
            (np.minimum(q, 1 - q) < 1e-3) | self.is_narrow
        )
        return np.where(cancels, np.nan, np.clip(x, *self.ends))


def moved(part: Continuous, scale: float, shift: float) -> Continuous:
    """`scale * part + shift`, as one change of variable unless that rounds a shift away."""
    if isinstance(part, AffineMap) and not 0 < abs(scale * part.shift) < 1e-5 * abs(shift):
        return moved(part.source, scale * part.scale, float(added(scale * part.shift, shift)))
    return part if (scale, shift) == (1, 0) else AffineMap(part, scale, float(shift))


class Exp(MonotoneMap):
    """`exp(source)`."""

    def forward(self, x: Array) -> Array:
        return _as_meant(np.exp(x))

    def backward(self, base: Array, offset: Array) -> tuple[Array, Array]:
        if np.ndim(offset) == 0 and offset == 0:
            return np.log(np.maximum(base, 0.0)), offset
        is_near = np.abs(offset) < base / 2
        total = np.maximum(np.where(is_near, base, base + offset), 0.0)
        return np.log(total), np.where(is_near, np.log1p(offset / base), 0.0)

    def step_back(self, x: Array, distance: Array) -> Array:
        return np.log1p(distance / np.exp(x))

    def _reach(self, x: Array) -> Array:
        return 0.1

    @cached
    def knots(self) -> Knots:
        position, width, order = self.source.knots
        outer = self.forward(position)
        knots = knots_at(outer, outer * np.minimum(width, 1.0), order)
        return joined([knots.where(knots.position > 1e-200), knots_at(self.ends)])

    def log_density(self, base: Array, offset: Array) -> Array:
        inner = self._inner(base, offset)
        result = self.source.log_density(*inner) - (inner[0] + inner[1])
        x = base + offset
        if (x == 0).any():
            result = np.where(x == 0, self._at_zero, result)
        return np.where((x < 0) | (x == np.inf), -np.inf, result)

    @cached
    def _at_zero(self) -> float:
        """The limit of the log density, read from the farthest points at which it is known."""
        u = np.min(self.source.cuts.position) - np.geomspace(0.1, 600, 60)
        logs = self.source.log_density(u, 0 * u)
        values = (logs - u)[logs > -self.depth + 30]
        if self.ends[0] > 0 or len(values) < 2:
            return -np.inf
        change = values[-1] - values[-2]
        return float(values[-1] if abs(change) < 1e-9 else change * np.inf)


class LogMap(MonotoneMap):
    """`log(source)`, for a source that is not negative."""

    def forward(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0.0))

    def backward(self, base: Array, offset: Array) -> tuple[Array, Array]:
        is_near = (np.abs(offset) < 0.1) & (np.abs(base) < _LAST_EXPONENT)
        total = np.exp(np.where(is_near, base, base + offset))
        return total, np.where(is_near, total * np.expm1(offset), 0.0)

    def step_back(self, x: Array, distance: Array) -> Array:
        return x * np.expm1(distance)

    @cached
    def knots(self) -> Knots:
        position, width, order = self.source.knots
        outer = np.maximum(position, width)
        return knots_at(self.forward(outer), width / outer, order)

    def log_density(self, base: Array, offset: Array) -> Array:
        u = base + offset
        result = self.source.log_density(*self._inner(base, offset)) + u
        return self._continued(result, u, None)

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        return self._continued(super().log_tail(base, offset, upper), base + offset, upper)

    def _continued(self, result: Array, u: Array, upper: bool | None) -> Array:
        """Where exp(u) is no float, the source follows a power law, which is a line here."""
        for way in (-1.0, 1.0):
            is_beyond = way * u > _LAST_EXPONENT
            if is_beyond.any():
                value, decay = self._lines[way > 0]
                line = value - decay * (way * u - _LAST_EXPONENT)
                if upper is not None:
                    line = line - np.log(decay)
                    line = line if upper == (way > 0) else np.log1p(-np.exp(line))
                result = np.where(is_beyond, line, result)
        return result

    @cached
    def _lines(self) -> list[tuple[float, float]]:
        lines = []
        for way in (-1.0, 1.0):
            u = way * (_LAST_EXPONENT - np.array([0.0, 20, 40]))
            last, middle, first = self.log_density(u, 0 * u)
            is_line = abs(last - 2 * middle + first) < 1e-9 and first > last
            unknown = (-np.inf, 1.0) if last < -300 else (np.nan, 1.0)
            lines.append((last, (first - last) / 40) if is_line else unknown)
        return lines


def _as_meant(x: Array) -> Array:
    """An end such as exp(log 2 + log 3) is the 6 that was meant, whatever the logs rounded to."""
    unit = 10.0 ** np.clip(9 - np.floor(np.log10(x)), -22, 22)
    short = np.rint(x * unit) / unit
    return np.where(np.abs(short - x) <= 4e-16 * (1 + np.abs(np.log(x))) * x, short, x)


def logarithm(part: Continuous) -> Continuous:
    return part.source if isinstance(part, Exp) else LogMap(part)


def exponential(part: Continuous) -> Continuous:
    return part.source if isinstance(part, LogMap) else Exp(part)
