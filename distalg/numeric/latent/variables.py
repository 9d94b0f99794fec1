"""The law of one latent draw, for arrays of values of the draws before it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from distalg.algebra.law_calls import law_call
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.core.node import substitute
from distalg.core.scalars import from_float
from distalg.families.base import Family
from distalg.numeric.curves.curve import at_point, value_at
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.ranges import ValueSet
from distalg.numeric.floats import LOG_HALF, Array, log_difference, ragged, tail_anywhere
from distalg.numeric.parts.families import near_end, power_at
from distalg.numeric.parts.fitted import affordable
from distalg.numeric.parts.measure import Measure
from distalg.numeric.quantiles import quantiles
from distalg.numeric.work_limit import refusal, spend

Point: TypeAlias = Mapping[sp.Symbol, OffsetFloat]

SHARES = (sp.Rational(1, 40), sp.S.Half, sp.Rational(39, 40))
_MOST_VALUES = 5_000_000


def rows_of(point: Point, row: Array) -> dict[sp.Symbol, OffsetFloat]:
    return {symbol: value[row] for symbol, value in point.items()}


def as_columns(point: Point) -> dict[sp.Symbol, OffsetFloat]:
    return rows_of(point, (slice(None), None))


class LatentVariable:
    """Questions take the point so far, and broadcast with it."""

    symbol: sp.Symbol
    is_discrete: bool
    parents: frozenset[sp.Symbol] = frozenset()
    is_whole = True  # For a discrete law: whether its values are integers.
    depth = np.inf
    breaks: tuple[sp.Expr, ...] = ()  # The finite ends and the kinks.
    marks: tuple[sp.Expr, ...] = ()  # For each mode: a point below, on and above it.

    def log_density(self, x: OffsetFloat, point: Point) -> Array:
        raise NotImplementedError

    def log_tail(self, x: OffsetFloat, point: Point, upper: bool) -> Array:
        raise NotImplementedError

    def quantile(self, q: Array, point: Point, upper: bool) -> Array:
        raise NotImplementedError

    def ends(self, point: Point) -> tuple[OffsetFloat, OffsetFloat]:
        raise NotImplementedError

    def allows(self, x: OffsetFloat, point: Point) -> Array:
        """For a continuous law: whether values lie inside its support."""
        below, above = ((x.base - end.base) + (x.change - end.change) for end in self.ends(point))
        return (below > 0) & (above < 0)

    def log_between(self, low: OffsetFloat, high: OffsetFloat, point: Point) -> Array:
        """P(low < x <= high)."""
        larger, smaller = self.log_tail(high, point, False), self.log_tail(low, point, False)
        if (is_upper := smaller > LOG_HALF).any():
            larger = np.where(is_upper, self.log_tail(low, point, True), larger)
            smaller = np.where(is_upper, self.log_tail(high, point, True), smaller)
        result = log_difference(larger, smaller)
        if self.is_discrete:
            return np.where(high.total - low.total == 1, self.log_density(high, point), result)
        if (is_short := result < larger - 7).any():
            # Over so short an interval the density is nearly a polynomial: Simpson's rule.
            length = (high - low).total
            middle = OffsetFloat(low.base, low.change + length / 2)
            logs = [self.log_density(x, point) for x in (low, middle, high)]
            ends = np.exp(logs[0] - logs[1]) + np.exp(logs[2] - logs[1])
            is_short &= np.abs(ends - 2) < 1e-5
            result = np.where(is_short, logs[1] + np.log(length * (4 + ends) / 6), result)
        return result

    def listed(self, point: Point, count: int, depth: float) -> tuple[Array, Array]:
        """For a discrete law: the row of the point, and the value, of each mass that matters."""
        tail = np.full(count, np.exp(-min(depth, 700.0)))
        low, high = (self.quantile(tail, point, upper) for upper in (False, True))
        sizes = np.nan_to_num(high - low + 1, nan=1.0, posinf=np.inf)
        if sizes.sum() > _MOST_VALUES:
            raise refusal("a discrete latent variable takes too many values")
        row, step = ragged(sizes.astype(int))
        return row, low[row] + step


def grid_of(variables: Sequence[LatentVariable], shares: Array) -> Point:
    """The draws at every combination of these quantiles."""
    point: Point = {}
    count = 1
    for variable in variables:
        own = shares if count < 1000 else np.array([0.5])
        row = np.repeat(np.arange(count), len(own))
        point = rows_of(point, row)
        x = variable.quantile(np.tile(own, count), point, False)
        point, count = {**point, variable.symbol: OffsetFloat(x, 0 * x)}, len(row)
    return point


class Closed(LatentVariable):
    """A draw that depends on no other, and is either continuous or discrete."""

    def __init__(self, symbol: sp.Symbol, measure: Measure, depth: float) -> None:
        self.symbol, self.is_discrete = symbol, not measure.continuous
        if measure.continuous:
            part = affordable(measure.continuous[1], depth)
            measure = Measure.of(part)
            position, width, _ = part.knots.where(part.knots.width > 0)
            self.breaks = _exact(np.union1d(part.knots.breaks, part.spans))
            self.marks = _exact(np.ravel(position[:, None] + width[:, None] * np.array([-2, 0, 2])))
        elif atoms := measure.atoms(depth):
            self.table, self.is_whole = atoms[1], atoms[1].is_whole
        self.measure, self.depth = measure, measure.depth
        self._quantiles: dict[tuple[bytes, bool], Array] = {}

    @property
    def axis(self) -> ValueSet:
        if self.measure.continuous:
            return ValueSet(self.symbol, self.measure.continuous[1].spans)
        return ValueSet.of_table(self.symbol, self.table)

    def ends(self, point: Point) -> tuple[OffsetFloat, OffsetFloat]:
        return OffsetFloat(self.measure.ends[0]), OffsetFloat(self.measure.ends[1])

    def log_density(self, x: OffsetFloat, point: Point) -> Array:
        if self.is_discrete:
            return self.table.log_density(x.total, 0.0)
        return self.measure.log_density(*np.broadcast_arrays(x.base, x.change))

    def log_tail(self, x: OffsetFloat, point: Point, upper: bool) -> Array:
        return tail_anywhere(partial(self.measure.log_tail, upper=upper), x.base, x.change, upper)

    def quantile(self, q: Array, point: Point, upper: bool) -> Array:
        levels, place = np.unique(q, return_inverse=True)
        if (key := (levels.tobytes(), upper)) not in self._quantiles:
            self._quantiles[key] = quantiles(self.measure, levels, upper, self.depth)
        return self._quantiles[key][place].reshape(q.shape)

    def allows(self, x: OffsetFloat, point: Point) -> Array:
        if len(spans := self.axis.spans) == 1:
            return super().allows(x, point)
        starts, stops = ((x.base[..., None] - ends) + x.change[..., None] for ends in spans.T)
        return ((starts > 0) & (stops < 0)).any(axis=-1)

    def listed(self, point: Point, count: int, depth: float) -> tuple[Array, Array]:
        values = self.table.table(depth).values
        if count * len(values) > _MOST_VALUES:
            raise refusal("the discrete latent variables take too many values")
        return np.repeat(np.arange(count), len(values)), np.tile(values, count)


def _exact(positions: Array) -> tuple[sp.Expr, ...]:
    return tuple(from_float(x) for x in positions[np.isfinite(positions)].tolist())


class Parameterised(LatentVariable):
    """A family whose parameters are expressions in earlier draws."""

    def __init__(self, symbol: sp.Symbol, law: Family) -> None:
        self.symbol, self.law = symbol, law
        self.is_discrete, self.parents = law._discrete, law._symbols
        self._arguments = law._arguments + (1 - law._arguments[-1],) * law._takes_complement
        self.breaks = tuple(end for end in (*law._support(), *law._kinks()) if not end.is_infinite)
        mean, spread = law._mean(), 2 * sp.sqrt(law._variance())
        if not (mean + spread).has(sp.Piecewise, sp.nan, sp.oo):
            self.marks = (mean - spread, mean, mean + spread)  # Far cheaper than quantiles.
        else:
            self.marks = tuple(law_call(law, "ppf", share) for share in SHARES)

    def ends(self, point: Point) -> tuple[OffsetFloat, OffsetFloat]:
        low, high = self.law._support()
        return at_point(low, point), at_point(high, point)

    def _ask(self, question: str, x: Array, point: Point) -> Array:
        arguments = [value_at(argument, point) for argument in self._arguments]
        return self.law._evaluate(question, x, *arguments)

    def log_density(self, x: OffsetFloat, point: Point) -> Array:
        return self._near_ends("logpmf" if self.is_discrete else "logpdf", x, point)

    def log_tail(self, x: OffsetFloat, point: Point, upper: bool) -> Array:
        return self._near_ends("logsf" if upper else "logcdf", x, point)

    def _near_ends(self, question: str, x: OffsetFloat, point: Point) -> Array:
        """Closer to an end than floats can tell, a density follows a power of the distance."""
        result = self._ask(question, x.total, point)
        for way, end in zip((1, -1), self.law._support()):
            if self.is_discrete or end.is_infinite or end == 0:
                continue
            exact = at_point(end, point)
            distance, edge = way * (x - exact).total, exact.total
            if (is_near := (distance > 0) & (distance < 1e-7 * np.abs(edge))).any():
                # The end is itself rounded, so stay a few floats clear of it.
                ask = partial(self._ask, point=point)
                logs = near_end(ask, question, edge, way, distance, power_at(ask, edge, way, 4), 4)
                result = np.where(is_near & ~np.isnan(logs), logs, result)
        return result

    def quantile(self, q: Array, point: Point, upper: bool) -> Array:
        return self._ask("isf" if upper else "ppf", q, point)


class Rebuilt(LatentVariable):
    """Any other law of earlier draws, which is built anew for each of their values."""

    def __init__(
        self, symbol: sp.Symbol, law: Distribution, build: Callable[[Distribution], Measure],
        example: Point,
    ) -> None:  # fmt: skip
        self.symbol, self.law, self.build, self.parents = symbol, law, build, law._symbols
        self._order = sorted(law._symbols, key=sp.default_sort_key)
        self._built: dict[tuple[float, ...], Measure | None] = {}
        measure = self._measure(tuple(float(example[s].total.flat[0]) for s in self._order))
        if measure is None or (measure.continuous and measure.discrete):
            raise refusal("a law with point masses beside a density has a continuous parameter")
        self.is_discrete, self.depth = not measure.continuous, measure.depth
        shares = np.linspace(0.01, 0.99, 20)
        if self.is_discrete and (quantiles(measure, shares, False, 50) % 1).any():
            raise refusal("a conditional law has values that move with a continuous parameter")

    def _measure(self, values: tuple[float, ...]) -> Measure | None:
        if len(self._built) > 5000:
            self._built.clear()
        if values not in self._built:
            spend(10_000)
            try:
                law = substitute(self.law, {s: sp.Float(v) for s, v in zip(self._order, values)})
                self._built[values] = self.build(law)
            except (ParameterError, ArithmeticError):
                self._built[values] = None
        return self._built.get(values)

    def ends(self, point: Point) -> tuple[OffsetFloat, OffsetFloat]:
        low, high = (self._each(lambda m, at: m.ends[int(at[0])], side, point) for side in (0, 1))
        return OffsetFloat(low), OffsetFloat(high)

    def _each(self, ask: Callable[[Measure, Array], Array], x: Array, point: Point) -> Array:
        x, *columns = np.broadcast_arrays(x, *[point[s].total for s in self._order])
        rows, group = np.unique(
            np.column_stack([c.ravel() for c in columns]), axis=0, return_inverse=True
        )
        order = np.argsort(group.ravel(), kind="stable")
        result = np.full(x.size, np.nan)
        spend(2000 * len(rows))
        for row, chosen in zip(
            rows.tolist(), np.split(order, np.cumsum(np.bincount(group.ravel())))
        ):
            if (measure := self._measure(tuple(row))) is not None:
                if self.is_discrete == bool(measure.continuous):
                    raise refusal("a conditional law is discrete for some values only")
                result[chosen] = ask(measure, x.ravel()[chosen])
        return result.reshape(x.shape)

    def log_density(self, x: OffsetFloat, point: Point) -> Array:
        if self.is_discrete:
            return self._each(Measure.log_mass, x.total, point)
        return self._each(lambda measure, at: measure.log_density(at, 0.0), x.total, point)

    def log_tail(self, x: OffsetFloat, point: Point, upper: bool) -> Array:
        return self._each(lambda measure, at: measure.log_tail(at, 0.0, upper), x.total, point)

    def quantile(self, q: Array, point: Point, upper: bool) -> Array:
        return self._each(lambda measure, at: quantiles(measure, at, upper, 115.0), q, point)
