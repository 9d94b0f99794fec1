"""An envelope as tables to draw from, and rectangles of equal mass under its squeeze."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from distalg.certified.envelope import Envelope
from distalg.certified.tail_hats import TailHat
from distalg.core.scalars import Floats

_UNEVEN = 2.0  # The most that the squeeze may vary, as a ratio, over one slot.


@attrs.frozen(eq=False)
class Regions:
    """The cells, then the tail hats, without those whose mass is too small for a float.

    A point of one is `origin + span * u**(1/(slope + 1))`, kept from `least` to `most`, and the
    log hat there is `hat + slope*log|x - origin|`. `squeeze` is a share of the hat, and `mass` a
    share of the whole. A weight at the integer k is spread over [k, k + 1).
    """

    origin: Floats
    span: Floats
    least: Floats
    most: Floats
    slope: Floats
    hat: Floats
    squeeze: Floats
    mass: Floats

    @classmethod
    def of(cls, envelope: Envelope) -> Regions:
        cells, boxes = envelope.cells, envelope.cells.boxes
        most = np.nextafter(boxes.high + 1, -np.inf) if boxes.discrete else boxes.high
        columns = [boxes.low, boxes.widths(), boxes.low, np.maximum(most, boxes.high)]
        columns += [np.zeros(len(cells)), cells.hat, cells.squeeze, cells.hat + boxes.log_volumes()]
        for tail in envelope.tails:
            columns = [np.concatenate([old, [new]]) for old, new in zip(columns, _row(tail))]
        *shape, hat, squeeze, log_mass = columns
        mass = np.exp(log_mass - log_mass.max())
        mass /= mass.sum()
        return cls(*[column[mass > 0] for column in (*shape, hat, np.exp(squeeze - hat), mass)])

    def take(self, rows: Any) -> Regions:
        return Regions(*[column[rows] for column in attrs.astuple(self, recurse=False)])

    def joined(self, other: Regions) -> Regions:
        columns = zip(attrs.astuple(self, recurse=False), attrs.astuple(other, recurse=False))
        return Regions(*map(np.concatenate, columns))

    @property
    def power(self) -> Floats:
        return 1 / (self.slope + 1)

    def propose(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Points drawn from the hat, a row for each, and the log hat at them."""
        cell = generator.choice(len(self.mass), count, p=self.mass)
        share = (1 - generator.random((count, self.origin.shape[1]))) ** self.power[cell, None]
        origin = self.origin[cell]
        points = np.clip(origin + self.span[cell] * share, self.least[cell], self.most[cell])
        distance = np.maximum(np.abs(points - origin)[:, 0], math.ulp(0))
        return points, self.hat[cell] + self.slope[cell] * np.log(distance)


def _row(tail: TailHat) -> list[object]:
    inside = math.nextafter(tail.end, tail.edge)
    edge = math.nextafter(tail.edge, tail.end) if tail.side < 0 else tail.edge
    place = [tail.origin, tail.edge - tail.origin, min(inside, edge), max(inside, edge)]
    return [*[[number] for number in place], tail.slope, tail.hat, tail.squeeze, tail.log_mass]


@attrs.frozen(eq=False)
class SqueezeRectangles:
    """Each slot holds `1/count` of the hat's mass, and there are at most `count` of them.

    `regions` are cut at the slots' edges, and `floors` is the share of each that a slot holds.
    """

    count: int
    start: Floats
    width: Floats
    regions: Regions
    floors: Floats

    @classmethod
    def under(cls, regions: Regions, count: int) -> SqueezeRectangles | None:
        """None if not one slot fits."""
        is_flat = (regions.slope == 0) & (regions.span[:, 0] > 0)
        flat = regions.take(np.flatnonzero(is_flat)[np.argsort(regions.origin[is_flat, 0])])
        runs = list(_runs(flat, count))
        if not runs:
            return None
        start = np.concatenate([edges[:-1] for edges in runs])
        end = np.concatenate([edges[1:] for edges in runs])
        parts = _cut(flat, np.union1d(start, end))
        left = parts.origin[:, 0]
        slot = np.maximum(start.searchsorted(left, "right") - 1, 0)
        covered = (start[slot] <= left) & (left < end[slot])
        held = parts.span[:, 0] / (end - start)[slot] / count
        floors = np.where(covered, np.minimum(held / parts.mass, 1), 0)
        others = regions.take(~is_flat)
        width = end - start
        width = np.where(start + width > end, np.nextafter(width, 0), width)
        return cls(count, start, width, parts.joined(others), np.pad(floors, (0, len(others.mass))))


def _runs(flat: Regions, count: int) -> Iterator[Floats]:
    """The edges of runs of slots, from left to right. A slot is as high as its lowest squeeze."""
    lefts, rights = flat.origin[:, 0].tolist(), flat.most[:, 0].tolist()
    heights = (flat.mass * flat.squeeze / flat.span[:, 0] * count).tolist()
    position = -math.inf
    for first, (left, right) in enumerate(zip(lefts, rights)):
        position = max(position, left)
        if position >= right or not heights[first] > 0:
            continue
        width = _width(heights[first], position, right)
        if inside := int((right - position) / width):
            edges = np.minimum(position + width * np.arange(inside + 1), right)
            position = float(edges[-1])
            yield edges
        lowest = highest = heights[first]
        for last in range(first + 1, len(lefts)):
            lowest, highest = min(lowest, heights[last]), max(highest, heights[last])
            has_gap = lefts[last] > math.nextafter(rights[last - 1], math.inf)
            if has_gap or highest > _UNEVEN * lowest:
                break
            end = position + _width(lowest, position, rights[last])
            if end <= rights[last]:
                yield np.array([position, end])
                position = end
                break


def _width(height: float, left: float, right: float) -> float:
    """A width with room for the rounding of its edges, so that a slot stays under the squeeze."""
    return (1 + 1e-12) / height + 4 * math.ulp(max(abs(left), abs(right)))


def _cut(flat: Regions, cuts: Floats) -> Regions:
    """The regions, each cut at those of `cuts` that are inside it."""
    origins = flat.origin[:, 0]
    lefts = np.union1d(origins, cuts)
    owner = origins.searchsorted(lefts, "right") - 1
    inside = (lefts < flat.most[owner, 0]) | (lefts == origins[owner])
    lefts, parts = lefts[inside], flat.take(owner[inside])
    whole = parts.span[:, 0]
    spans = np.minimum(np.diff(lefts, append=np.inf), whole - (lefts - parts.origin[:, 0]))
    parts = attrs.evolve(
        parts, origin=lefts[:, None], span=spans[:, None], mass=parts.mass * (spans / whole)
    )
    return parts.take(parts.mass > 0)
