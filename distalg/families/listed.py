"""What the families that are lists of values have in common."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from distalg.core.constants import evaluated
from distalg.core.node import cached
from distalg.core.scalars import indicator, to_float, to_scalar
from distalg.families import formulas
from distalg.families.base import DiscreteFamily
from distalg.families.kernels.arrays import Array, log_of_share
from distalg.families.kernels.inverse_tails import is_tie
from distalg.families.summaries import HIGHEST_ORDER

# A list up to this long is added up in fractions, so that its answers are correctly rounded.
SHORT_LIST = 200


class WeightedValues:
    """Values and weights along the last axis. Any other axes hold one list for each point.

    Values may repeat and come in any order, and a weight may be 0.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        # Values without weight go last, as infinite, so that no quantile is one of them.
        values = np.where(weights > 0, values, np.inf)
        order = np.argsort(values, axis=-1, kind="stable")
        self.values = np.take_along_axis(values, order, axis=-1)
        self.highest = np.where(weights > 0, values, -np.inf).max(axis=-1)
        weights = np.take_along_axis(weights, order, axis=-1)
        if weights.dtype != object:
            weights = weights.astype(np.longdouble)
        nothing = np.zeros_like(weights[..., :1])
        below = np.concatenate([nothing, weights], axis=-1).cumsum(axis=-1)
        above = np.concatenate([nothing, weights[..., ::-1]], axis=-1).cumsum(axis=-1)
        # Entry i of each is the probability of the values before position i, or of the rest.
        self.below = (below / below[..., -1:]).astype(float)
        self.above = (above / above[..., -1:]).astype(float)[..., ::-1]
        self.masses = (weights / below[..., -1:]).astype(float)
        self._falling = -self.above
        if self.values.ndim == 1:
            self._merged = np.bincount(np.searchsorted(self.values, self.values), self.masses)

    def answer(self, question: str, x: Array) -> Array:
        """One of the pointwise questions, by its public name."""
        if question in ("ppf", "isf"):
            return self._quantile(question == "isf", x)
        if question.endswith("pdf"):
            return -np.inf if question == "logpdf" else 0.0
        if question.endswith("pmf"):
            return np.log(self._mass(x)) if question == "logpmf" else self._mass(x)
        passed = _count(self.values, x, "right")
        tail, other = _take(self.below, passed), _take(self.above, passed)
        if question.endswith("sf"):
            tail, other = other, tail
        if question.startswith("log"):
            return np.where(tail > 0.5, np.log1p(-other), np.log(tail))
        return tail

    def _mass(self, x: Array) -> Array:
        if self.values.ndim > 1:
            return (self.masses * (self.values == np.expand_dims(x, -1))).sum(axis=-1)
        place = _count(self.values, x, "left")
        return np.where(_take(self.values, place) == x, _take(self._merged, place), 0.0)

    def _quantile(self, upper: bool, q: Array) -> Array:
        levels, level = (self._falling, -q) if upper else (self.below, q)
        tails = self.above if upper else self.below
        place = _count(levels, level, "left")
        place = place - is_tie(q, _take(tails, place - 1), _take(tails, place))
        x = np.where(q == float(not upper), self.highest, _take(self.values, place - 1))
        return np.where((q >= 0) & (q <= 1), x, np.nan)


class ListedFamily(DiscreteFamily):
    """A family whose formulas are all sums over its `_table`."""

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """In ascending order, if the values are numbers."""
        raise NotImplementedError

    def _average(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return sp.Add(*[probability * f(value) for value, probability in self._table()])

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        values = [value for value, _ in self._table()]
        if all(value.is_number for value in values):
            return values[0], values[-1]
        return sp.Min(*values), sp.Max(*values)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda value: indicator(sp.Eq(x, value)))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda value: indicator(x >= value))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda value: indicator(x < value))

    def _mean(self) -> sp.Expr:
        return self._average(lambda value: value)

    def _variance(self) -> sp.Expr:
        mean = self._mean()
        if mean.is_number:
            return self._average(lambda value: (value - mean) ** 2)
        return self._average(lambda value: value**2) - mean**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        if k.is_nonnegative and (k.is_integer or self._support()[0].is_nonnegative):
            return self._average(lambda value: value**k)
        return self._average(lambda value: value**k) if self._support()[0].is_positive else None

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda value: sp.exp(t * value))

    def _entropy(self) -> sp.Expr:
        return sp.Add(*[formulas.surprise(probability) for _, probability in self._table()])

    def _columns(self) -> tuple[Array, Array]:
        """The distinct values and their positive weights, as floats or as `Fraction`s."""
        rows = self._table()
        convert = _to_fraction if len(rows) <= SHORT_LIST else to_float
        values, weights = (np.array([convert(entry) for entry in column]) for column in zip(*rows))
        return values, weights

    def _columns_from(self, *arguments: Array) -> tuple[Array, Array]:
        """The values and weights along a last axis, for other arguments than the law's own."""
        raise NotImplementedError

    @cached
    def _own_table(self) -> WeightedValues:
        values, weights = self._columns()
        return WeightedValues(values.astype(float), weights)

    def _answer(self, question: str, x: Array, *arguments: Array) -> Array:
        table = WeightedValues(*self._columns_from(*arguments)) if arguments else self._own_table
        return table.answer(question, x)

    def _statistic(self, question: str, *args: Any) -> float | None:
        values, weights = self._columns()
        with np.errstate(all="ignore"):
            if question == "entropy":
                return _entropy(weights)
            if question == "moment":
                return _moment(values, weights, to_scalar(args[0], "the order of a moment"))
            mean = _mean(values, weights)
            if question == "mean":
                return _rounded(mean)
            if len(values) == 1:
                return 0.0 if question == "var" else math.nan
            # Centring twice removes the rounding of the mean, and the unit keeps powers in range.
            unit = abs(values - mean).max()
            centred = (values - mean) / unit
            centred = centred - _mean(centred, weights)
            variance = _mean(centred**2, weights)
            if question == "var":
                return _rounded(variance * unit * unit)
            halves, odd = divmod(order := int(*args), 2)
            ratio = _rounded(_mean(centred**order, weights) / variance**halves)
            return ratio / math.sqrt(variance) if odd else ratio


def _to_fraction(value: sp.Expr) -> Fraction:
    exact = sp.Rational(value if value.is_Number else evaluated(value, 40))
    return Fraction(int(exact.p), int(exact.q))


def _rounded(value: Any) -> float:
    return to_float(to_scalar(value)) if isinstance(value, Fraction) else float(value)


def _mean(values: Array, weights: Array) -> Any:
    return (values * weights).sum() / weights.sum()


def _moment(values: Array, weights: Array, order: sp.Expr) -> float | None:
    if order.is_Integer and 0 <= order <= HIGHEST_ORDER:
        return _rounded(_mean(values ** int(order), weights))
    if values.min() < 0 and not (order.is_Integer and values.all()):
        return None
    return float(_mean(values.astype(float) ** to_float(order), weights.astype(float)))


def _entropy(weights: Array) -> float:
    masses = (weights / weights.sum()).astype(float)
    largest = masses.argmax()
    others = np.delete(masses, largest)
    log_largest = log_of_share(masses[largest], others.sum())
    return float(special.entr(others).sum() - masses[largest] * log_largest)


def _count(ascending: Array, x: Array, side: Array) -> Array:
    """`searchsorted` along the last axis."""
    if ascending.ndim == 1:
        return np.searchsorted(ascending, x, side)
    compare = np.less if side == "left" else np.less_equal
    return compare(ascending, np.expand_dims(x, -1)).sum(axis=-1)


def _take(rows: Array, place: Array) -> Array:
    """The entries at `place` along the last axis, or at the nearest place that exists."""
    place = np.clip(place, 0, rows.shape[-1] - 1)
    if rows.ndim == 1:
        return rows[place]
    rows = np.broadcast_to(rows, (*place.shape, rows.shape[-1]))
    return np.take_along_axis(rows, place[..., None], axis=-1)[..., 0]
