"""A scalar law in numbers: weighted parts, with the point masses apart from the density."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import sympy as sp

from distalg.core.scalars import from_float, to_float
from distalg.numeric.floats import Array, log_sum, log_total_of
from distalg.numeric.operations.exact_values import is_same
from distalg.numeric.parts.discrete import Lattice, Table
from distalg.numeric.parts.kinds import Continuous, Discrete, Part
from distalg.numeric.parts.mixtures import MixturePart, Negligible, restricted
from distalg.numeric.parts.monotone_maps import AffineMap, moved
from distalg.numeric.work_limit import refusal

# The depths at which a law is built, in turn, until the answer is well above what was left out.
DEPTHS = (115.0, 290.0, 790.0, 6e3, 1e5, 1e7)

Term = tuple[float, Part]
"""The log of a weight, and a part."""


class Measure:
    """At most one continuous part, at most one table, and any number of lattices."""

    def __init__(self, terms: Iterable[Term], depth: float = np.inf) -> None:
        """The weights are relative. `depth` is that of any terms that were left out."""
        terms = [(weight, part) for weight, part in terms if weight != -np.inf]
        self.log_total = log_total_of(terms)
        if not np.isfinite(self.log_total):
            raise refusal("the weights of its parts could not be computed")
        terms = [(weight - self.log_total, part) for weight, part in terms]
        densities = [(w, part) for w, part in terms if isinstance(part, Continuous)]
        tables = [(w, part) for w, part in terms if isinstance(part, Table)]
        self.continuous = _mixed(densities) if densities else None
        self.discrete: list[tuple[float, Discrete]] = [_pooled(tables)] if tables else []
        self.discrete += [(w, part) for w, part in terms if isinstance(part, Lattice)]
        self.terms: list[Term] = [*self.discrete, *([self.continuous] if self.continuous else [])]
        self.depth = min(depth, *(part.depth - weight for weight, part in self.terms))

    @classmethod
    def of(cls, part: Part) -> Measure:
        return cls([(0.0, part)])

    @property
    def ends(self) -> tuple[float, float]:
        lows, highs = zip(*(part.ends for _, part in self.terms))
        return min(lows), max(highs)

    @property
    def cost(self) -> float:
        return self.continuous[1].cost if self.continuous else 0.0

    def widened(self, low: float, high: float) -> Measure:
        """With a support that reaches these ends, through values that were left out."""
        (own_low, own_high), terms = self.ends, self.terms
        if own_low <= low and high <= own_high:
            return self
        if self.continuous:
            spans = np.array([[low, own_low], [own_high, high]])
            extra: Part = Negligible(spans[spans[:, 0] < spans[:, 1]])
        else:
            extra = Table(self.discrete[0][1].nearest_atom(np.zeros(1)), np.zeros(1), (low, high))
        return Measure([*terms, (-min(self.depth, 1e6) - 50, extra)], self.depth)

    def checked(self) -> Measure:
        """This measure, whose weights were computed one by one and must add up to 1."""
        if abs(self.log_total) > 2e-10:
            raise refusal(f"its computed probabilities add up to {np.exp(self.log_total):.12g}")
        return self

    def weighted(self, log_weight: float) -> list[Term]:
        return [(weight + log_weight, part) for weight, part in self.terms]

    def log_density(self, base: Array, offset: Array) -> Array:
        if self.continuous is None:
            return np.full(np.broadcast(base, offset).shape, -np.inf)
        weight, part = self.continuous
        return weight + part.log_density(base, offset)

    def log_mass(self, x: Array) -> Array:
        logs = [weight + part.log_density(x, 0.0) for weight, part in self.discrete]
        return _total(logs) if logs else np.full(np.shape(x), -np.inf)

    def may_have_mass(self, x: Array) -> Array:
        """Whether each x is an atom, or could be one of those that were left out."""
        found = np.zeros(np.shape(x), dtype=bool)
        for _, part in self.discrete:
            is_near = is_same(x, part.nearest_atom(x))
            if isinstance(part, Table):
                is_near |= (x < part.values[0]) | (x > part.values[-1])
            found |= is_near & (part.ends[0] <= x) & (x <= part.ends[1])
        return found

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        return _total([w + part.log_tail(base, offset, upper) for w, part in self.terms])

    def log_tail_before(self, x: Array, upper: bool) -> Array:
        """P(X >= x) if `upper`, and otherwise P(X < x)."""
        logs = [
            weight + part.log_tail(x, -5e-324 if isinstance(part, Discrete) else 0.0, upper)
            for weight, part in self.terms
        ]
        return _total(logs)

    def atoms(self, depth: float) -> tuple[float, Table] | None:
        """The point masses as one table, with the log of their weight."""
        tables = []
        for weight, part in self.discrete:
            table = part.table(depth)
            if table is None:
                raise refusal("a discrete law spreads over too many values to list them")
            tables.append((weight, table))
        return _pooled(tables) if tables else None

    def is_listable(self, depth: float) -> bool:
        return all(part.table(depth) is not None for _, part in self.discrete)

    def moved(self, scale: sp.Expr, shift: sp.Expr) -> Measure:
        """`scale * x + shift`, for a scale that is not 0."""
        terms: list[Term] = [(w, part.moved(scale, shift)) for w, part in self.discrete]
        if self.continuous:
            weight, part = self.continuous
            terms.append((weight, moved(part, to_float(scale), to_float(shift))))
        return Measure(terms, self.depth)

    def centred(self) -> tuple[Measure, sp.Expr]:
        """Less a shift that takes most digits of its values, as in 1 + exp(-40); and that shift."""
        part = self.terms[0][1]
        if len(self.terms) > 1 or not (isinstance(part, AffineMap) and part.is_narrow):
            return self, sp.S.Zero
        return self.moved(sp.S.One, -from_float(part.shift)), from_float(part.shift)

    def between(
        self, low: float, high: float, closed: tuple[bool, bool] = (True, True)
    ) -> list[Term]:
        """The terms of what lies in an interval, with the weights that they have here."""
        terms: list[Term] = []
        if self.continuous and (piece := restricted(self.continuous[1], low, high)):
            terms.append((self.continuous[0] + piece[0], piece[1]))
        for weight, part in self.discrete:
            if found := part.between(low, high, closed):
                terms.append((weight + found[0], found[1]))
        return terms


def _total(logs: list[Array]) -> Array:
    return logs[0] if len(logs) == 1 else log_sum(np.array(logs), 0)


def _mixed(terms: list[tuple[float, Continuous]]) -> tuple[float, Continuous]:
    if len(terms) == 1:
        return terms[0]
    total = log_total_of(terms)
    return total, MixturePart([(weight - total, part) for weight, part in terms])


def _pooled(terms: list[tuple[float, Table]]) -> tuple[float, Table]:
    if len(terms) == 1:
        return terms[0]
    total = log_total_of(terms)
    lows, highs = zip(*(table.ends for _, table in terms))
    return total, Table(
        np.concatenate([table.values for _, table in terms]),
        np.concatenate([weight + table.log_masses for weight, table in terms]),
        (min(lows), max(highs)),
        min(table.depth - weight + total for weight, table in terms),
        max(table.blur for _, table in terms),
    )
