"""A costly density, stored as a piecewise Chebyshev fit of its log.

Both tails come from a second fit, of log(cdf / sf), whose values are accumulated from each side.
"""

import math
from functools import partial

import numpy as np

from distalg.core.errors import AccuracyError
from distalg.core.node import cached
from distalg.numeric.floats import EPS, Array, log_sum, tail_anywhere
from distalg.numeric.integration.chebyshev import (
    CLOSEST,
    Fit,
    Function,
    fit,
    mass_level,
    opening_panels,
)
from distalg.numeric.integration.panels import Panels
from distalg.numeric.integration.quadrature import integrate_panels
from distalg.numeric.notes import current_notes
from distalg.numeric.parts.kinds import LEAST_DEPTH, MARGIN, Continuous, outside
from distalg.numeric.parts.knots import Knots, bump, covers, cuts_for, recentred
from distalg.numeric.parts.monotone_maps import AffineMap, moved
from distalg.numeric.work_limit import WORK_LIMIT, refusal, working

_MASS_TOLERANCE = 2e-10
_COPY_DEPTH = 115.0


class Fitted(Continuous):
    """The law whose density is in proportion to `_log_formula`. It is fitted when first asked."""

    _expected_knots: Knots  # Those that are known before the fit.
    noise = 0.0  # The rounding error of the formula, beyond that of its own value.
    is_normalised = True  # Whether the formula must integrate to 1, which is then checked.

    def _log_formula(self, base: Array, offset: Array) -> Array:
        raise NotImplementedError

    @property
    def _fit_depth(self) -> float:
        """Enough to check the mass, even where the operands have left more than that out."""
        return max(self.depth, LEAST_DEPTH)

    @cached
    def _density(self) -> Fit:
        cuts = cuts_for(self._expected_knots, self.spans)
        live, empty = opening_panels(cuts)
        settled = empty, np.full(len(empty.row), -np.inf)
        return fit(
            self._log_formula, cuts.position, live, mass_level, self._fit_depth, settled, self.noise
        )

    def _integrals(self, index: Array, panels: Panels) -> Array:
        """The formula's mass on panels, each of which lies in the fit's panel of that index."""
        density = self._density
        is_needed = density.is_live[index] & (panels.near < panels.far)
        panels = panels._replace(row=np.arange(len(index)), reach=np.full(len(index), 4.0))

        def integrand(row: Array, _: Array, distance: Array) -> Array:
            return density.within(index[row], distance)

        floor = -self._fit_depth - MARGIN
        return integrate_panels(integrand, panels.where(is_needed), len(index), floor)

    @cached
    def _masses(self) -> Array:
        panels = self._density.panels
        return self._integrals(np.arange(len(panels.row)), panels)

    @cached
    def log_total(self) -> float:
        """The log of the formula's integral."""
        total = float(log_sum(self._masses))
        if np.isnan(total) or total == np.inf:
            raise refusal("the density has too much of its mass past the range of floats")
        # A rare term of a random sum is shallow: its operands lack their negligible terms.
        left_out = 10 * np.exp(-self.depth)
        if self.is_normalised and abs(total) > _MASS_TOLERANCE + left_out:
            raise refusal(f"the computed density has the total mass {np.exp(total):.12g}")
        return total

    @cached
    def _tails(self) -> tuple[Array, Array]:
        """The formula's mass before each panel, and after it."""
        before = np.logaddexp.accumulate(np.concatenate([[-np.inf], self._masses[:-1]]))
        after = np.logaddexp.accumulate(np.concatenate([[-np.inf], self._masses[:0:-1]]))
        return before, after[::-1]

    def _log_odds(self, base: Array, offset: Array) -> Array:
        """Each row of points moves away from the cut, within one panel of the density's fit."""
        middle = offset.shape[1] // 2
        index, _ = self._density.locate(base[:, 0], offset[:, middle])
        own = self._density.panels.where(index)
        near, far = own.near[:, None], own.far[:, None]
        edges = np.hstack([near, np.clip(np.abs(offset), near, far), far])
        starts, stops = edges[:, :-1], edges[:, 1:]
        # Where the fit is a polynomial at the cut, a start this near it is as good as the cut.
        starts = np.where((near == 0) & (starts < EPS**2 * stops), 0.0, starts)
        each = np.repeat(index, stops.shape[1])
        pieces = self._density.panels.where(each).between(starts.ravel(), stops.ravel())
        masses = self._integrals(each, pieces).reshape(stops.shape)
        inner = np.logaddexp.accumulate(masses[:, :-1], axis=1)
        outer = np.logaddexp.accumulate(masses[:, :0:-1], axis=1)[:, ::-1]
        (before, after), is_rising = self._tails, own.sign[:, None] > 0
        below = np.logaddexp(before[index, None], np.where(is_rising, inner, outer))
        above = np.logaddexp(after[index, None], np.where(is_rising, outer, inner))
        return below - above

    @cached
    def _odds(self) -> Fit:
        density = self._density
        before, after = self._tails
        depth = self._fit_depth + min(self.log_total, 0.0) - 28
        odds = np.where(before > after, 1.0, -1.0)
        is_deep = np.logaddexp(np.minimum(before, after), self._masses) < self.log_total - depth
        panels = density.panels._replace(reach=np.full(len(odds), 4.0))
        # A fit makes its own continuation of a panel that starts at the closest distance.
        inner = np.clip(np.arange(len(odds)) + panels.sign.astype(int), 0, len(odds) - 1)
        is_continued = (panels.far <= CLOSEST) & ~is_deep[inner]
        is_deep = np.where(panels.far <= CLOSEST, is_deep[inner], is_deep)
        live, settled = (
            panels.where(~is_deep & ~is_continued),
            (panels.where(is_deep), odds[is_deep]),
        )
        return fit(self._log_odds, density.anchors, live, _tail_level, depth, settled)

    @cached
    def knots(self) -> Knots:
        density = self._density
        index = np.flatnonzero(self._masses > self.log_total - 12)
        panels = density.panels.where(index)
        nodes = np.linspace(-1, 1, 17)[:-1] + 1 / 16
        distances = panels.distances(nodes)
        logs = density.within(index[:, None], distances)
        logs += np.where(panels.near[:, None] > 0, np.log(distances), 0.0)
        masses = np.exp(logs - log_sum(logs)[:, None] + self._masses[index, None] - self.log_total)
        x = (density.anchors[panels.column, None] + panels.sign[:, None] * distances).ravel()
        order = np.argsort(x)
        masses = masses.ravel()[order]
        quartiles = np.interp([0.25, 0.5, 0.75], np.cumsum(masses) - masses / 2, x[order])
        knots = self._expected_knots
        # A knot in the depths, as many are after a long sum, marks nothing.
        step = np.maximum(knots.width, 1e-3 * (quartiles[2] - quartiles[0]))
        heights = np.maximum(density(knots.position, step), density(knots.position, -step))
        is_seen = mass_level(heights, step) > -self._fit_depth
        return recentred(
            knots.where(is_seen & covers(self.spans, knots.position)), bump(*quartiles)
        )

    def log_density(self, base: Array, offset: Array) -> Array:
        density = self._density
        result = np.asarray(density(base, offset))
        if np.any(offset == 0):
            column = np.minimum(np.searchsorted(density.anchors, base), len(density.anchors) - 1)
            is_cut = (density.anchors[column] == base) & (offset == 0)
            if is_cut.any():
                result[is_cut] = density.at_cut(np.broadcast_to(column, is_cut.shape)[is_cut])
        return result - self.log_total

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        odds = self._odds(base, offset)
        (low, high), x = self.ends, base + offset
        if not low < np.min(x, initial=np.inf) <= np.max(x, initial=-np.inf) < high:
            below, above = outside(self.spans, base, offset)
            odds = np.where(below | ((base == low) & (offset == 0)), -np.inf, odds)
            odds = np.where(above | ((base == high) & (offset == 0)), np.inf, odds)
        return np.minimum(-odds if upper else odds, 0.0) - np.log1p(np.exp(-np.abs(odds)))


def _tail_level(values: Array, _: Array) -> Array:
    return -np.abs(values)


class FittedFunction(Fitted):
    """A fit of any function."""

    def __init__(
        self, formula: Function, knots: Knots, spans: Array, depth: float, *, is_normalised: bool
    ) -> None:
        self._formula, self._expected_knots, self.spans, self.depth = formula, knots, spans, depth
        self.is_normalised = is_normalised

    def _log_formula(self, base: Array, offset: Array) -> Array:
        return self._formula(base, offset)


class _Copy(Fitted):
    def __init__(self, source: Continuous, depth: float) -> None:
        self.source, self.spans, self.depth = source, source.spans, min(depth, source.depth)

    @cached
    def _expected_knots(self) -> Knots:
        return self.source.knots

    def _log_formula(self, base: Array, offset: Array) -> Array:
        if isinstance(self.source, Costly):
            return self.source._direct(base, offset, None)
        return self.source.log_density(base, offset)


def affordable(part: Continuous, depth: float) -> Continuous:
    """The part, or a fit of it if it is too costly for an integrand."""
    if part.cost <= 2:
        return part
    if isinstance(part, AffineMap):
        return moved(affordable(part.source, depth), part.scale, part.shift)
    current_notes().has_integrals = True
    depth = 50 * math.ceil(max(depth, LEAST_DEPTH) / 50)  # So that near depths share one fit.
    copies: dict[float, Continuous] = part.__dict__.setdefault("_copies", {})
    return copies.setdefault(depth, _Copy(part, depth))


class Costly(Continuous):
    """A part that computes a few points directly, and answers many from a fit if it has one."""

    cost = 100.0
    many = 3000

    def _direct(self, base: Array, offset: Array, upper: bool | None) -> Array:
        """The log of a tail, or of the density if `upper` is None."""
        raise NotImplementedError

    @cached
    def _copy(self) -> Continuous | None:
        copy = _Copy(self, _COPY_DEPTH)
        try:
            with working(WORK_LIMIT / 4):
                copy.log_tail(np.zeros(1), 0.0, False)
        except AccuracyError:
            return None
        return copy

    def _answer_at(self, base: Array, offset: Array, upper: bool | None) -> Array:
        base, offset = np.broadcast_arrays(base, offset)
        for end in self.ends:
            if (is_near := np.abs(base - end) < 0.01 * abs(end)).any():
                offset = np.where(is_near, (base - end) + offset, offset)
                base = np.where(is_near, end, base)
        result, is_open = np.empty(base.shape), np.ones(base.shape, dtype=bool)
        if base.size > self.many and (copy := self._copy):
            asked = (base, offset)
            result = copy.log_density(*asked) if upper is None else copy.log_tail(*asked, upper)
            below, above = outside(self.spans, base, offset)
            is_open = ~(result > MARGIN - copy.depth) & ~below & ~above
        if is_open.any():
            result[is_open] = self._direct(base[is_open], offset[is_open], upper)
        return result

    def log_density(self, base: Array, offset: Array) -> Array:
        return self._answer_at(base, offset, None)

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        return tail_anywhere(partial(self._answer_at, upper=upper), base, offset, upper)
