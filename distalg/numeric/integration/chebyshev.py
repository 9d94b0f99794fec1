"""A function of a point as polynomials on panels, each measured from the nearest cut."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from distalg.numeric.floats import BLOCK, EPS, Array, in_blocks, nearest
from distalg.numeric.integration.panels import (
    FIRST_REACH,
    Panels,
    concatenated,
    halves,
    spread_widths,
)
from distalg.numeric.parts.knots import Cuts
from distalg.numeric.work_limit import refusal

Function: TypeAlias = Callable[[Array, Array], Array]
"""From a point's base and offset to a value."""

Level: TypeAlias = Callable[[Array, Array], Array]
"""From values and their distances to the log of the probability that depends on them."""

_TOLERANCE = 6e-13
_NOISE = 4e-11  # Accepted from a panel that splitting no longer improves.
_NEARLY = 1e-7  # An error that a smooth function leaves.
_FAR_OFF = 1e-9  # An error that one halving seldom mends.
CLOSEST, _FARTHEST = 1e-250, 1e250  # Past these, a log is continued as a straight line.
_ROUNDS = 150
_MOST_PANELS = 30_000
_LADDER = np.exp(-np.array([0.0, 2, 6, 14, 30, 80, 1000]))
_KEY_SPACING = 4000.0  # More than twice the range of the logs of floats.
DEGREE = 20
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, DEGREE - i)) for i, row in enumerate(np.eye(DEGREE + 1))]
)
_CELLS = 32


class Fit:
    """Polynomials on panels, in ascending order, and a constant wherever there is none."""

    def __init__(self, anchors: Array, panels: Panels, series: Array) -> None:
        """A series that starts with an infinity stands for that constant."""
        starts = _key(
            panels.column, panels.sign * np.where(panels.sign > 0, panels.near, panels.far)
        )
        order = np.lexsort((panels.sign * panels.near, starts))
        self.anchors, self.panels, series = anchors, panels.where(order), series[order]
        self._starts = starts[order][1:]
        self.is_live = np.isfinite(series[:, 0])
        self._polynomials = Polynomials(series)
        near, far = self.panels.near, self.panels.far
        self._cuts = anchors[self.panels.column]
        self._lows, self._highs = np.sort(self.panels.sign * [near, far], axis=0)
        self._positions = np.maximum.accumulate(self._cuts + self._lows)[1:]
        is_continued = (far <= CLOSEST) | (far == np.inf)
        self._is_linear = (near == 0) & ~is_continued
        self._slopes = np.where(self._is_linear | ~self.is_live, 0.0, series[:, 1])
        self._origin = np.where(near == 0, far, near)
        self._stretch = np.where(is_continued, 1.0, 2 / self.panels.log_ratio)
        self._shift = np.where(is_continued, 0.0, 1.0)
        self._bound = np.where(is_continued & self.is_live, 1e4, 1.001)

    def locate(self, base: Array, offset: Array) -> tuple[Array, Array]:
        """The panel of each point, and the signed distance from that panel's cut."""
        index = np.searchsorted(self._positions, base + offset)
        distance = (base - self._cuts[index]) + offset
        is_unsure = (distance <= self._lows[index]) | (distance >= self._highs[index])
        if np.ndim(is_unsure) == 0:
            return self._locate_finely(base, offset)
        if is_unsure.any():
            points = (np.broadcast_to(x, index.shape)[is_unsure] for x in (base, offset))
            index[is_unsure], distance[is_unsure] = self._locate_finely(*points)
        return index, distance

    def _locate_finely(self, base: Array, offset: Array) -> tuple[Array, Array]:
        """`locate`, for points that rounding to one float would move out of their panel."""
        column = nearest(self.anchors, base + offset)
        distance = (base - self.anchors[column]) + offset
        index = np.searchsorted(self._starts, _key(column, distance), "right")
        moved = self.panels.column[index] != column
        if moved.any():
            distance = (base - self.anchors[self.panels.column[index]]) + offset
        return index, distance

    def within(self, index: Array, distance: Array) -> Array:
        """The values at distances that lie in these panels."""
        ratio = np.abs(distance) / self._origin[index]
        s = np.log(ratio) * self._stretch[index] - self._shift[index]
        bound = self._bound[index]
        s = np.where(self._is_linear[index], 2 * ratio - 1, s)
        return self._polynomials(index, np.minimum(np.maximum(s, -bound), bound))

    def at_cut(self, column: Array) -> Array:
        """The larger of the limits on the two sides of each cut."""
        above = np.searchsorted(self._starts, _key(column, 0.0), "right")
        limits = []
        for index in (above - 1, above):
            slope = self._slopes[index]
            limits.append(np.where(slope == 0, self.within(index, 0 * slope), -slope * np.inf))
        return np.maximum(*limits)

    def __call__(self, base: Array, offset: Array) -> Array:
        if np.broadcast(base, offset).size <= BLOCK:
            return self.within(*self.locate(base, offset))
        return in_blocks(self, base, offset, BLOCK)


def _key(column: Array, distance: Array) -> Array:
    """One float that orders points by their cut, then by their signed distance from it."""
    size = np.log(np.clip(np.abs(distance), 1e-300, 1e300)) + 700
    return column * _KEY_SPACING + np.copysign(size, distance)


def mass_level(values: Array, distances: Array) -> Array:
    """A log density, or the log of the mass around it if that is larger."""
    return values + np.maximum(np.log(distances), 0.0)


def opening_panels(cuts: Cuts) -> tuple[Panels, Panels]:
    """Panels over the whole line: those where there is mass, and the others."""
    gaps = np.diff(cuts.position, prepend=-np.inf, append=np.inf)[None]
    widths = spread_widths(gaps, np.pad(cuts.width, 1, constant_values=np.inf)[None])
    is_finite = np.pad(np.ones(len(cuts.position), dtype=bool), 1)[None]
    live = halves(gaps, widths, cuts.is_live[None], is_finite)
    empty = halves(gaps, np.full_like(widths, np.inf), ~cuts.is_live[None], is_finite)
    return live._replace(column=live.column - 1), empty._replace(column=empty.column - 1)


def fit(
    function: Function, anchors: Array, panels: Panels, level: Level, depth: float,
    settled: tuple[Panels, Array], noise: float = 0.0,
) -> Fit:  # fmt: skip
    """Refine `panels` until each matches `function` or lies below the level `-depth`.

    `settled` has the other panels of the line, and the infinite constant on each.
    """
    done = [(settled[0], _constant(settled[1]))]
    before = np.full(len(panels.row), np.inf)
    count = 0
    for _ in range(_ROUNDS):
        count += len(panels.row)
        if not len(panels.row):
            groups, series = zip(*done)
            return Fit(anchors, concatenated(*groups), np.concatenate(series))
        if count > _MOST_PANELS:
            break
        step = _Round(function, anchors, panels, level, depth, before, noise)
        done += step.finished()
        panels, before = step.refined()
    where = anchors[panels.column[0]] + panels.sign[0] * panels.near[0]
    raise refusal(f"the density could not be resolved near {where:.6g}")


def _constant(values: Array) -> Array:
    series = np.zeros((len(values), DEGREE + 1))
    series[:, 0] = np.copysign(np.inf, values)
    return series


class _Round:
    """One round of a fit: the function on some panels, and what becomes of each."""

    def __init__(
        self, function: Function, anchors: Array, panels: Panels, level: Level, depth: float,
        before: Array, noise: float,
    ) -> None:  # fmt: skip
        self.is_frontier = panels.far == np.inf
        reach = np.minimum(panels.near * 2 * panels.reach, np.maximum(_FARTHEST, 1e9 * panels.near))
        self.panels = panels = panels.between(
            panels.near, np.where(self.is_frontier, reach, panels.far)
        )
        # The ends stay just inside, where the function has this panel's limit.
        self.distances = distances = np.maximum(panels.distances(NODES), CLOSEST)
        base = anchors[panels.column][:, None]
        self.values = values = function(base, panels.sign[:, None] * distances)
        levels = level(values, distances)
        self.is_deep = levels < -depth
        # Next to a cut, a sizeable density may hold no mass that matters.
        is_massless = (levels + np.log(distances) < -depth) & (level is mass_level)
        self._dead_values = np.where(is_massless[:, 0], -np.inf, values[:, 0])
        self.is_dead = (self.is_deep | is_massless).all(axis=1)
        if level is mass_level:
            # A fit that this one is made from may break off a little above this one's depth.
            log_mass = levels.max(axis=1) + np.log(1 - panels.near / panels.far)
            self.is_dead |= (values == -np.inf).any(axis=1) & (log_mass < -depth)
        middle = values[:, DEGREE // 2, None]
        self.series = (values - middle) @ TO_SERIES
        self.series[:, :1] += middle
        self.error = error = np.abs(self.series[:, -3:]).max(axis=1)
        rounding = EPS * np.abs(values).max(axis=1)
        # Logs of very different sizes do not share a panel, as the larger would blur the smaller.
        rounding = np.minimum(rounding, EPS * (300 + 20 * np.abs(values).min(axis=1)))
        rounding += noise
        is_stuck = (error > before / 3) | (panels.far < panels.near * (1 + 1e-9))
        is_harmless = np.log(error) + levels.max(axis=1) < -depth
        self.is_good = np.isfinite(self.series).all(axis=1) & (
            (error <= _TOLERANCE + 6 * rounding)
            | (is_stuck & (error <= _NOISE + 100 * rounding))
            | (is_harmless & (error < 0.01))
        )
        is_sliver = panels.far - panels.near <= 8 * EPS * panels.near
        unknown = np.isnan(values).all(axis=1) | (is_sliver & ~self.is_good & ~self.is_dead)
        if unknown.any():
            where = (base[:, 0] + panels.sign * panels.near)[unknown][0]
            raise refusal(f"the density could not be computed near {where:.6g}")

    def finished(self) -> list[tuple[Panels, Array]]:
        panels, values = self.panels, self.values
        is_dead = self.is_dead & ~self.is_good
        beyond = panels.between(panels.far, np.inf)
        ends = self.is_frontier & self.is_deep[:, -1]
        outward = self.is_frontier & ~ends & (panels.far >= _FARTHEST)
        return [
            (panels.where(self.is_good), self.series[self.is_good]),
            (panels.where(is_dead), _constant(self._dead_values[is_dead])),
            (beyond.where(ends), _constant(values[ends, -1])),
            (beyond.where(outward), self._line(outward, -1)),
            (panels.between(0.0, CLOSEST).where(self._inward), self._line(self._inward, 0)),
        ]

    @property
    def _inward(self) -> Array:
        return (self.panels.near == CLOSEST) & (self.is_good | self.is_dead)

    def _line(self, chosen: Array, end: int) -> Array:
        """The straight continuation, in the log of the distance, past one end of some panels."""
        values, distances = self.values[chosen], self.distances[chosen]
        other = 3 if end == 0 else -4
        slope = (values[:, other] - values[:, end]) / np.log(
            distances[:, other] / distances[:, end]
        )
        series = _constant(self._dead_values[chosen] if end == 0 else values[:, end])
        is_live = ~(self.is_deep[:, end] | self.is_dead)[chosen] | self.is_good[chosen]
        series[is_live, 0] = values[is_live, end]
        series[is_live, 1] = np.where(np.abs(slope) < 1e-11, 0.0, slope)[is_live]
        return series

    def refined(self) -> tuple[Panels, Array]:
        """The panels of the next round, and the error of the panel that each came from."""
        panels, values, is_deep = self.panels, self.values, self.is_deep
        fails = ~self.is_good & ~self.is_dead
        is_singular = fails & (panels.near == 0) & ~(np.abs(values[:, 0] - values[:, 1]) < 10)
        is_singular |= fails & (panels.near == 0) & (panels.far < 1e-200 * panels.reach)
        # Where a panel runs into the depths, split it at the first node that is there.
        first, last = (~is_deep).argmax(axis=1), DEGREE - (~is_deep)[:, ::-1].argmax(axis=1)
        node = np.where(last < DEGREE - 1, last + 1, np.where(first > 1, first - 1, 0))
        sinks = fails & ~is_singular & (node > 0)
        # Shaving a little off a panel that nearly fits would take round after round.
        sinks &= ~((self.error < _NEARLY) & (np.abs(NODES[node]) > 0.9))
        edge = self.distances[np.arange(len(node)), node]
        plain = fails & ~is_singular & ~sinks
        onward = self.is_frontier & ~is_deep[:, -1] & (panels.far < _FARTHEST)
        others = concatenated(
            panels.between(panels.near, edge).where(sinks),
            panels.between(edge, panels.far).where(sinks),
            panels.between(panels.far, np.inf)._replace(reach=panels.reach**2).where(onward),
            *_ladder(panels.where(is_singular)),
        )
        is_far_off = plain & (self.error > _FAR_OFF) & (panels.far > 1.001 * panels.near)
        is_far_off &= (panels.near > 0) | (panels.reach == FIRST_REACH)
        plain &= ~is_far_off
        halved = panels.where(plain).halved(CLOSEST, _FARTHEST)
        quartered = panels.where(is_far_off).halved(CLOSEST, _FARTHEST).halved(CLOSEST, _FARTHEST)
        errors = [self.error[plain]] * 2 + [self.error[is_far_off]] * 4
        errors.append(np.full(len(others.row), np.inf))
        return concatenated(halved, quartered, others), np.concatenate(errors)


def _ladder(panels: Panels) -> list[Panels]:
    """Ever wider panels in the log of the distance, down to the closest distance."""
    if not len(panels.row):
        return []
    edges = np.maximum(panels.far * _LADDER[:, None], CLOSEST)
    rungs = [panels.between(near, far) for far, near in pairwise(edges)]
    return [rung.where(rung.near < rung.far) for rung in rungs]


def _restrictions() -> Array:
    """Entry [j, k, cell] is term j of the series of T_k on that cell of [-1, 1]."""
    centres = (2 * np.arange(_CELLS) + 1) / _CELLS - 1
    terms = np.zeros((DEGREE + 2, DEGREE + 1, _CELLS))
    terms[0, 0], terms[0, 1], terms[1, 1] = 1.0, centres, 1 / _CELLS
    for k in range(2, DEGREE + 1):
        # T_k = 2 x T_(k-1) - T_(k-2), where x = centre + t / cells and 2 t T_j = T_(j+1) + T_|j-1|.
        last = terms[:, k - 1]
        terms[:, k] = 2 * centres * last - terms[:, k - 2]
        terms[1:, k] += last[:-1] / _CELLS
        terms[:-1, k] += last[1:] / _CELLS
        terms[1, k] += last[0] / _CELLS
    return terms[:-1]


_RESTRICTIONS = _restrictions()
_LARGEST_TERMS = np.abs(_RESTRICTIONS).max(axis=2).T


class Polynomials:
    """Series on [-1, 1], one in each row. One that starts with an infinity is that constant."""

    def __init__(self, series: Array) -> None:
        is_live = np.isfinite(series[:, 0])
        finite = np.where(is_live[:, None], series, 0.0)
        # On a cell, the terms soon fall below the rounding of the value.
        matters = np.abs(finite) @ _LARGEST_TERMS > EPS * (4 + np.abs(finite[:, :1]))
        count = np.flatnonzero(matters.any(axis=0)).max(initial=1) + 1
        on_cells = (finite @ _RESTRICTIONS[:count]).reshape(count, -1)
        powers = _TO_POWERS[:count, :count].T @ on_cells
        powers[0] += np.repeat(np.where(is_live, 0.0, series[:, 0]), _CELLS)
        self._powers = powers[::-1]

    def __call__(self, row: Array, s: Array) -> Array:
        """Each row's series at s. Beyond [-1, 1], the outermost cell is continued."""
        t = s * (_CELLS / 2)
        cell = np.fmin(np.fmax(np.floor(t), -_CELLS / 2), _CELLS / 2 - 1)
        t = 2 * (t - cell) - 1
        index = cell.astype(np.intp) + (row * _CELLS + _CELLS // 2)
        total = self._powers[0].take(index, mode="clip")
        for coefficients in self._powers[1:]:
            total *= t
            total += coefficients.take(index, mode="clip")
        return total
