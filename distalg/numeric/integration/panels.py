"""Intervals of distance from a cut, which both the quadrature and the fits refine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from distalg.numeric.floats import Array

FIRST_REACH = 4.0


class Panels(NamedTuple):
    """The points `cut + sign * distance` for `near <= distance <= far`.

    Nodes are spaced in the log of the distance, unless the panel touches the cut.
    """

    row: Array  # Which integral.
    column: Array  # Which of its cuts.
    sign: Array
    near: Array
    far: Array
    reach: Array  # The ratio at which to split one that touches the cut or infinity.

    def where(self, chosen: Array) -> Panels:
        row, column, sign, near, far, reach = self
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            chosen = chosen.nonzero()
        return Panels(
            row[chosen], column[chosen], sign[chosen], near[chosen], far[chosen], reach[chosen]
        )

    def between(self, near: Array, far: Array) -> Panels:
        zeros = np.zeros(len(self.row))
        return Panels(self.row, self.column, self.sign, near + zeros, far + zeros, self.reach)

    def distances(self, nodes: Array) -> Array:
        """The distances of nodes on [-1, 1], a row for each panel."""
        share = (1 + nodes) / 2
        near, far = self.near[:, None], self.far[:, None]
        root = np.exp(self.log_ratio[:, None] * (share / 2))  # Its square alone may overflow.
        result = near * root * root
        touches, is_endless = self.near == 0, self.far == np.inf
        result[touches] = far[touches] * share
        result[is_endless] = near[is_endless] / (1 - share)
        return result

    @property
    def log_ratio(self) -> Array:
        ratio = np.log1p((self.far - self.near) / self.near)
        return np.where(np.isfinite(ratio), ratio, np.log(self.far) - np.log(self.near))

    def halved(self, closest: float, farthest: float) -> Panels:
        """Each panel as two. Steps toward a cut or toward infinity grow, to get there soon."""
        middle = np.sqrt(self.near) * np.sqrt(self.far)
        middle = np.where(self.near == 0, np.maximum(self.far / self.reach, closest), middle)
        middle = np.where(self.far == np.inf, np.minimum(self.near * self.reach, farthest), middle)
        near, far = np.concatenate([self.near, middle]), np.concatenate([middle, self.far])
        kept = self.row, self.column, self.sign, np.minimum(self.reach**2, 1e100)
        row, column, sign, reach = (np.concatenate([field, field]) for field in kept)
        return Panels(row, column, sign, near, far, reach)


def concatenated(*groups: Panels) -> Panels:
    return Panels(*map(np.concatenate, zip(*groups)))


def panels_of(row: Array, column: Array, sign: Array, near: Array, far: Array) -> Panels:
    """`row` and `column` are arrays, and each of the others may be one number."""
    zeros = np.zeros(len(row))
    return Panels(row, column, sign + zeros, near + zeros, far + zeros, FIRST_REACH + zeros)


def spread_widths(gaps: Array, widths: Array) -> Array:
    """A cut that is close to a narrow feature has that feature's scale too."""
    widths, step = widths.copy(), 1
    while step < min(widths.shape[1], 16):
        widths[:, step:] = np.minimum(widths[:, step:], widths[:, :-step] + gaps)
        widths[:, :-step] = np.minimum(widths[:, :-step], widths[:, step:] + gaps)
        gaps, step = gaps[:, step:] + gaps[:, :-step], 2 * step
    return widths


def graded(row: Array, column: Array, sign: Array, length: Array, width: Array) -> Panels:
    """Panels that cover a length from a cut, and start at the scale of its features."""
    width = np.where(np.isinf(width) & np.isinf(length), 1.0, width)
    first = np.where(length <= 4 * width, length, 3 * width)
    second = np.where(length <= 48 * width, length, 16 * width)
    whole = panels_of(row, column, sign, 0.0, first)
    panels = concatenated(whole, whole.between(first, second), whole.between(second, length))
    return panels.where(panels.near < panels.far)


def halves(gaps: Array, widths: Array, chosen: Array, is_finite: Array) -> Panels:
    """Graded panels over the chosen gaps, each half measured from the cut at its own end."""
    side, row, gap = np.nonzero([chosen & is_finite[:, :-1], chosen & is_finite[:, 1:]])
    column = gap + side
    return graded(row, column, 1.0 - 2 * side, gaps[row, gap] / 2, widths[row, column])
