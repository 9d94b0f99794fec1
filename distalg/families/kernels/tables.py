"""The questions about a finite list of values and weights."""

import numpy as np

from distalg.families.kernels.arrays import Array
from distalg.families.kernels.inverse_tails import is_tie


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
