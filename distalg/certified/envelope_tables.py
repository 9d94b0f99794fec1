"""An envelope as tables to draw from."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from distalg.certified.envelope import Envelope
from distalg.certified.tail_hats import Cap
from distalg.core.scalars import Floats


@attrs.frozen(eq=False)
class Regions:
    """The cells, then the caps, without those whose mass is too small for a float.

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
        for cap in envelope.caps:
            columns = [np.concatenate([old, [new]]) for old, new in zip(columns, _row(cap))]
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


def _row(cap: Cap) -> list[object]:
    inside = math.nextafter(cap.end, cap.edge)
    edge = math.nextafter(cap.edge, cap.end) if cap.side < 0 else cap.edge
    place = [cap.origin, cap.edge - cap.origin, min(inside, edge), max(inside, edge)]
    return [*[[number] for number in place], cap.slope, cap.hat, cap.squeeze, cap.log_mass]
