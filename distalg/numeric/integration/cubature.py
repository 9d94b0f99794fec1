"""Integrals under a `Density` of several variables, guided by its envelope.

The integral is nested, one variable at a time. The envelope's cells say where the mass of each
slice lies, and the zeros of the formula's conditions say where it jumps.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import sympy as sp
from scipy import special

from distalg.algebra.density_law import Density
from distalg.certified.envelope import Envelope, envelope_of
from distalg.certified.refusals import REACH
from distalg.core import generics
from distalg.core.errors import AccuracyError, LimitError, ParameterError
from distalg.core.interpret import evaluate
from distalg.core.node import cached, kept
from distalg.core.scalars import Floats, to_float
from distalg.numeric.curves.roots import solve
from distalg.numeric.integration.nested import Sums, crossings, integrate_rows, shadow
from distalg.symbolic.branches import gaps_of

_MOST_VARIABLES = 3
_TOLERANCES = {2: 1e-10, 3: 1e-7}
_WORST_ERROR = {2: 1e-8, 3: 1e-5}
_LEVELS = np.array([1e-4, 0.1, 0.5, 0.9, 1 - 1e-4])
# In units of asinh of the standard score. Mass beyond the last counts as error.
_OUTER_EDGES = np.array([4.0, 12.0, 60.0])
_UNDERFLOW = 800
_SLICED_CELLS = 4_000_000
_POINTS_AT_ONCE = 500
_MOST_POINTS = 150_000_000
_LATTICE_POINTS = 5_000_000
_MARGIN_TOLERANCE = 1e-10


def log_normaliser(law: Density) -> sp.Expr:
    """The log of a formula's mass: a float, unless there are symbols."""
    if law._symbols:
        return sp.log(exact_normaliser(law))
    if law._layout.is_scalar:
        level = sp.Float(envelope_of(law).log_scale)
        return level + math.log(_scaled(law, level).normalizer())
    if "_log_mass" not in vars(law):
        expectations(law, [])
    return sp.Float(vars(law)["_log_mass"])


def _scaled(law: Density, log: sp.Expr) -> Density:
    """The same law with its formula divided by exp(log), so that its mass is a float."""
    formula = law._formula
    body = formula.body - log if law.log else formula.body * sp.exp(-log)
    return Density(formula.with_body(body), law._intervals, log=law.log, discrete=law.discrete)


def exact_normaliser(law: Density) -> sp.Expr:
    """A formula's mass in closed form, one variable at a time."""
    point = [sp.Dummy("x", real=True) for _ in law._intervals]
    mass = law._weight(*point)
    for x, ends in zip(point[::-1], law._intervals[::-1]):
        inner = Density(mass, ends, variable=x, discrete=law.discrete)
        mass = generics.formula(inner, "normalizer")
    return mass


def expectations(law: Density, functions: Sequence[sp.Expr]) -> Floats:
    """The means of expressions in the formula's own variables."""
    envelope = envelope_of(law)
    functions = [sp.S.One, *functions]
    with np.errstate(all="ignore"):
        if law.discrete:
            totals = _lattice_sums(envelope, functions)
        else:
            totals = _Nest(law, range(len(law._intervals)), functions).totals()
    log_mass = math.log(totals[0]) + envelope.log_scale if totals[0] > 0 else -math.inf
    low, high = envelope.log_mass_bounds
    if envelope.certified and not low - 1e-6 <= log_mass <= high + 1e-6:
        raise _inaccurate("some of its mass was missed")
    vars(law)["_log_mass"] = log_mass
    return totals[1:] / totals[0]  # type: ignore[no-any-return]


def log_margin(law: Density, axes: Sequence[int], points: Floats) -> Floats:
    """The log density of some variables of a continuous formula, at each row of `points`."""
    order = [*axes, *(axis for axis in range(len(law._intervals)) if axis not in axes)]
    nest = _Nest(law, order, [sp.S.One])
    inside = np.all([(a.low <= x) & (x <= a.high) for a, x in zip(nest.axes, points.T)], axis=0)
    inside &= np.isfinite(points).all(axis=1)
    logs = np.full(len(points), -np.inf)
    if inside.any():
        with np.errstate(all="ignore"):
            logs[inside] = np.log(nest.integrals(points[inside])[0, :, 0])
    return logs + (envelope_of(law).log_scale - float(log_normaliser(law)))  # type: ignore[no-any-return]


def axis_of(law: Density, index: int) -> ScaledAxis:
    """Where the mass of one variable lies."""
    envelope = envelope_of(law)
    low, high = (corner[:, index] for corner in envelope.boxes)
    masses = envelope.cells.centre + envelope.cells.boxes.log_volumes()
    weights = np.nan_to_num(np.exp(masses - np.nanmax(masses)))
    ends = np.concatenate([low, high])
    levels = [*_LEVELS, 0.25, 0.75]
    *edges, lower, upper = np.quantile(
        ends, levels, weights=np.tile(weights, 2), method="inverted_cdf"
    )
    spread = (upper - lower) or float(np.average(high - low, weights=weights))
    first, last = map(to_float, law._intervals[index])
    # Centred on a near end of the support, floats can come as close to a pole there as they like.
    near = [end for end in (first, last) if abs(end - edges[2]) < 4 * spread]
    return ScaledAxis(
        first, last, min(near, key=abs) if near else edges[2], spread, np.array(edges)
    )


@attrs.frozen(eq=False)
class ScaledAxis:
    """A variable's support and scale. It is integrated in t, where x = centre + spread*sinh(t)."""

    low: float
    high: float
    centre: float
    spread: float
    quantiles: Floats

    @property
    def median(self) -> float:
        return float(self.quantiles[len(_LEVELS) // 2])

    def value(self, t: Floats) -> Floats:
        return np.clip(self.centre + self.spread * np.sinh(t), self.low, self.high)

    def place(self, x: Any) -> Floats:
        x = np.clip(x, max(self.low, -REACH), min(self.high, REACH))
        return np.arcsinh((x - self.centre) / self.spread)  # type: ignore[no-any-return]

    def edges(self) -> Floats:
        first, last = self.place(np.array([self.low, self.high]))
        return np.clip([first, *-_OUTER_EDGES, *_OUTER_EDGES, last], first, last)  # type: ignore[no-any-return]


class _Nest:
    """The integrals over the variables that follow those given, in a chosen order."""

    def __init__(self, law: Density, order: Sequence[int], functions: Sequence[sp.Expr]) -> None:
        if len(order) > _MOST_VARIABLES:
            raise LimitError(
                f"A Density is integrated in up to {_MOST_VARIABLES} variables, and this one has "
                f"{len(order)}. Use estimate for a Monte Carlo answer."
            )
        self._envelope, self._order, self._functions = envelope_of(law), list(order), functions
        self.axes = [axis_of(law, index) for index in order]
        self._variables = [law._formula.variables[index] for index in order]
        parts = itertools.chain(*map(sp.preorder_traversal, [law._formula.body, *functions]))
        self._gaps = list(dict.fromkeys(gap for part in parts for gap in gaps_of(part)))
        self._points_left = _MOST_POINTS

    def totals(self) -> Floats:
        totals, sizes, errors = self.integrals(np.empty((1, 0)))[:, 0]
        if not np.all(errors <= _WORST_ERROR[len(self.axes)] * sizes):
            raise _inaccurate("the integral does not settle, and may be infinite")
        return totals  # type: ignore[no-any-return]

    def integrals(self, fixed: Floats) -> Sums:
        """For each row of values of the leading variables."""
        depth = fixed.shape[1]
        if depth == len(self.axes):
            return self._values(fixed)
        if len(fixed) > _POINTS_AT_ONCE:
            parts = np.array_split(fixed, 1 + len(fixed) // _POINTS_AT_ONCE)
            return np.concatenate(list(map(self.integrals, parts)), axis=1)
        axis = self.axes[depth]

        def integrand(row: Any, t: Floats) -> Sums:
            points = np.column_stack([fixed[row], axis.value(t)])
            if len(self.axes) > 2 and depth < 2:
                live = self._is_live(points, t)
                sums = np.zeros((3, len(t), len(self._functions)))
                sums[:, live] = self.integrals(points[live]) if live.any() else 0
            else:
                sums = self.integrals(points)
            far = np.abs(t) > _OUTER_EDGES[-1]
            sums[2, far] += sums[1, far]
            return sums * (axis.spread * np.cosh(t)[:, None])

        tolerance = _TOLERANCES[len(self.axes)] / 3**depth
        return integrate_rows(integrand, self._edges(fixed), tolerance)

    def _is_live(self, points: Floats, t: Floats) -> Any:
        """False for a slice far in the tails where the formula underflows on a coarse grid."""
        live = np.abs(t) < _OUTER_EDGES[0]
        rest = self.axes[points.shape[1] :]
        grid = np.array(list(itertools.product(*[a.value(a.edges()) for a in rest])))
        grid = np.vstack([grid, *itertools.product(*[axis.quantiles for axis in rest])])
        probes = np.hstack(
            [np.repeat(points[~live], len(grid), 0), np.tile(grid, ((~live).sum(), 1))]
        )
        live[~live] = (self._log_heights(probes) > -_UNDERFLOW).reshape(-1, len(grid)).any(axis=1)
        return live

    def _log_heights(self, points: Floats) -> Floats:
        logs = self._envelope.log_formula(*points.T[np.argsort(self._order)])
        return logs - self._envelope.log_scale

    def _values(self, points: Floats) -> Sums:
        self._points_left -= len(points)
        if self._points_left < 0:
            raise _inaccurate("it takes too many points")
        columns = points.T[np.argsort(self._order)]
        values = _weighted(self._envelope, self._functions, columns)
        sums = np.zeros((3, *values.shape))
        sums[0] = values
        np.abs(values, out=sums[1])
        return sums

    def _edges(self, fixed: Floats) -> Floats:
        depth = fixed.shape[1]
        axis, known = self.axes[depth], self._variables[: depth + 1]
        common = [axis.edges()]
        for gap in self._gaps if depth == 0 else ():
            if gap.has(known[0]) and not gap.free_symbols <= set(known):
                corners = [a.value(np.sort(a.edges())[[0, -1]]) for a in self.axes]
                low, high = np.clip(
                    np.transpose(corners),
                    [a.centre - 1e3 * a.spread for a in self.axes],
                    [a.centre + 1e3 * a.spread for a in self.axes],
                )
                common.append(axis.place(shadow(gap, self._variables, low[None], high[None])))
        shared = np.tile(np.concatenate(common), (len(fixed), 1))
        edges = np.sort(np.hstack([shared, axis.place(self._quantiles(fixed))]), axis=1)
        cuts = []
        for gap in (gap for gap in self._gaps if gap.has(known[-1])):
            # An inner integral has a kink where its jump leaves the support.
            later = {
                x: a for x, a in zip(self._variables, self.axes) if x not in known and gap.has(x)
            }
            ends = [filter(math.isfinite, (a.low, a.high)) for a in later.values()]
            for corner in itertools.product(*ends):
                rows = np.hstack([np.tile(corner, (len(fixed), 1)), fixed])
                cuts.append(crossings(gap, [*later, *known], rows, edges, axis.value))
        edges = np.sort(np.hstack([edges, *cuts]), axis=1)
        return self._trimmed(fixed, edges) if depth == 2 and not self._gaps else edges

    def _trimmed(self, fixed: Floats, edges: Floats) -> Floats:
        """Without the outer panels of the last variable at whose edges the formula underflows."""
        points = np.column_stack(
            [np.repeat(fixed, edges.shape[1], 0), self.axes[-1].value(edges).ravel()]
        )
        dead = self._log_heights(points).reshape(edges.shape) < -_UNDERFLOW
        dead &= np.abs(edges) >= _OUTER_EDGES[0]
        # Each run of dead edges at an end shrinks to its innermost one.
        lead, trail = (np.cumprod(run, axis=1).sum(axis=1) for run in (dead, dead[:, ::-1]))
        rows, last = np.arange(len(edges)), edges.shape[1] - 1
        low = edges[rows, np.maximum(lead - 1, 0)]
        high = edges[rows, last - np.maximum(trail - 1, 0)]
        return np.clip(edges, low[:, None], high[:, None])

    def _quantiles(self, fixed: Floats) -> Floats:
        """Rough quantiles of the next variable in each slice, from the cells that it meets."""
        depth, cells = fixed.shape[1], self._envelope.cells
        quantiles = np.tile(self.axes[depth].quantiles, (len(fixed), 1))
        if depth != 1:
            return quantiles
        low, high = (corner[:, self._order] for corner in self._envelope.boxes)
        masses = np.nan_to_num(cells.centre, nan=-np.inf) + np.log(high - low)[:, 1:].sum(axis=1)
        order = np.argsort(low[:, 1])
        low, high, masses = low[order], high[order], masses[order]
        weights = np.exp(masses - masses.max())
        count = 1 + len(fixed) * len(low) // _SLICED_CELLS
        for rows in np.array_split(np.argsort(fixed[:, 0]), count):
            x = fixed[rows]
            near = np.flatnonzero((low[:, 0] <= x.max()) & (high[:, 0] >= x.min()))
            if not len(near):
                continue
            running = np.cumsum(
                ((low[near, 0] <= x) & (x <= high[near, 0])) * weights[near], axis=1
            )
            for index, level in enumerate(_LEVELS):
                cell = near[(running >= level * running[:, -1:]).argmax(axis=1)]
                edge = (low if level < 0.5 else high)[cell, 1]
                quantiles[rows, index] = np.where(running[:, -1] > 0, edge, quantiles[rows, index])
        return quantiles


def _weighted(envelope: Envelope, functions: Sequence[sp.Expr], columns: Floats) -> Floats:
    density = np.exp(envelope.log_formula(*columns) - envelope.log_scale)
    live = np.isfinite(density) & (density > 0)
    at = dict(zip(envelope.variables, columns[:, live]))
    kept, values = density[live], np.zeros((len(density), len(functions)))
    values[live] = np.transpose([evaluate(function, at) * kept for function in functions])
    if np.isnan(values).any():
        raise ParameterError("The function is undefined at some values that the law can take.")
    return values


def _lattice_sums(envelope: Envelope, functions: Sequence[sp.Expr]) -> Floats:
    """Over the cells with the most mass, as many as there is room for."""
    cells = envelope.cells
    volumes = cells.boxes.log_volumes()
    masses = cells.hat + volumes + envelope.log_level - envelope.log_scale
    order = np.argsort(volumes - masses)
    order = order[masses[order] > -80]
    taken = order[np.cumsum(np.exp(volumes[order])) <= _LATTICE_POINTS]
    if np.exp(masses[np.setdiff1d(order, taken)]).sum() > 1e-16:
        raise _inaccurate("its mass is spread over too many integers")
    low, high = (corner[taken] for corner in envelope.boxes)
    blocks = [
        np.indices((b - a + 1).astype(int)).reshape(len(a), -1).T + a for a, b in zip(low, high)
    ]
    return _weighted(envelope, functions, np.concatenate(blocks).T).sum(axis=0)  # type: ignore[no-any-return]


def _inaccurate(reason: str) -> AccuracyError:
    return AccuracyError(
        f"An integral under this Density could not be computed accurately: {reason}. "
        "Use estimate for a Monte Carlo answer."
    )


class Margin:
    """One variable's law. Its density is an inner integral, and its tails are integrals of that."""

    def __init__(self, law: Density, index: int) -> None:
        self._law, self._index, self.axis = law, index, axis_of(law, index)

    @classmethod
    def of(cls, law: Density, index: int) -> Margin:
        return kept(law, f"_margin_{index}", lambda: cls(law, index))

    def at(self, question: str, points: Floats) -> Floats:
        """`pdf`, `pmf`, `cdf`, `sf`, `ppf` or `isf`."""
        if question in ("pdf", "pmf"):
            return self._density(points) if question == "pdf" else np.zeros(len(points))
        if question in ("cdf", "sf"):
            return self._tail(self.axis.place(points), upper=question == "sf")
        return self._quantiles(points, upper=question == "isf")

    def entropy(self) -> float:
        return float(self._integrals(self._edges[None], entropy=True)[0])

    def _density(self, points: Floats) -> Floats:
        return np.exp(log_margin(self._law, [self._index], points[:, None]))

    def _integrals(self, edges: Floats, *, entropy: bool = False) -> Floats:
        def integrand(_: object, t: Floats) -> Sums:
            density = self._density(self.axis.value(t))
            values = (special.entr(density) if entropy else density) * self.axis.spread * np.cosh(t)
            return np.stack([values, np.abs(values), np.abs(values) * _MARGIN_TOLERANCE / 10])[
                ..., None
            ]

        if not np.any(np.diff(edges, axis=1) > 0):
            return np.zeros(len(edges))
        return integrate_rows(integrand, edges, _MARGIN_TOLERANCE)[0, :, 0]

    @cached
    def _edges(self) -> Floats:
        inner = self.axis.place(self.axis.quantiles)
        steps = np.linspace(inner[0], inner[-1], 17)
        return np.unique(np.concatenate([self.axis.edges(), inner, steps]))

    @cached
    def _masses(self) -> Floats:
        return self._integrals(np.column_stack([self._edges[:-1], self._edges[1:]]))

    def _tail(self, t: Floats, *, upper: bool) -> Floats:
        """Whole panels, and the part of one, summed from the tail's own end."""
        edges, masses = self._edges, self._masses
        panel = np.clip(np.searchsorted(edges, t) - 1, 0, len(masses) - 1)
        if upper:
            whole = np.append(np.cumsum(masses[::-1])[::-1], 0)[panel + 1]
            part = self._integrals(np.column_stack([t, edges[panel + 1]]))
        else:
            whole = np.append(0, np.cumsum(masses))[panel]
            part = self._integrals(np.column_stack([edges[panel], t]))
        return np.clip((whole + part) / masses.sum(), 0, 1)  # type: ignore[no-any-return]

    def _quantiles(self, q: Floats, *, upper: bool) -> Floats:
        result = np.full(len(q), np.nan)
        result[q == float(upper)], result[q == float(not upper)] = self.axis.low, self.axis.high
        for side, shares, is_own in ((upper, q, q <= 0.5), (not upper, 1 - q, q > 0.5)):
            if (chosen := is_own & (shares > 0)).any():
                result[chosen] = self._from_tail(shares[chosen], upper=side)
        return result

    def _from_tail(self, q: Floats, *, upper: bool) -> Floats:
        order = slice(None, None, -1 if upper else 1)
        edges, tails = self._edges[order], np.cumsum([0, *self._masses[order]]) / self._masses.sum()
        panel = np.searchsorted(tails, q)
        roots = solve(
            lambda t, i: self._tail(t, upper=upper) - q[i], edges[panel - 1], edges[panel],
            tails[panel - 1] - q, tails[panel] - q, 1e-13 * q,
        )  # fmt: skip
        return self.axis.value(roots)
