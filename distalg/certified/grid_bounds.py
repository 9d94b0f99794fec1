"""Estimated bounds for a formula that interval arithmetic cannot see into."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.certified.boxes import NEAREST_TO_ZERO, Boxes
from distalg.certified.refusals import refusal
from distalg.core.errors import DistalgError, reraise_bug
from distalg.core.interpret import evaluate
from distalg.core.scalars import Floats

_MARGIN = 0.02  # In logs, on top of the steepest step between neighbouring points.
_LISTED = 50_000  # Up to this many integer points are each looked at.
_ORDINARY = 30.0  # Past this, a function that overflows is taken to have died away.


@attrs.frozen
class GridBounder:
    """A `BoxBounder` that looks at a grid of points in each box. It can miss a narrow feature."""

    formula: sp.Expr
    variables: tuple[sp.Symbol, ...]
    is_log: bool
    cost = 1_500

    def measure(self, boxes: Boxes) -> tuple[Any, Any, Any, Any]:
        count, dimensions = boxes.low.shape
        shares = np.linspace(1e-9, 1 - 1e-9, 5 if dimensions == 1 else 3)
        grid = np.array(list(product(shares, repeat=dimensions)))
        points = boxes.low[:, None] + boxes.widths()[:, None] * grid
        low, high = boxes.low[:, None], boxes.high[:, None]
        if boxes.discrete:
            points = np.clip(np.floor(points), low, high)
        else:
            points = np.clip(points, np.nextafter(low, np.inf), np.nextafter(high, -np.inf))
        logs = self._logs(points.reshape(-1, dimensions)).reshape(count, -1)
        table = logs.reshape(count, *[len(shares)] * dimensions)
        steps = np.column_stack(
            [
                np.nan_to_num(np.abs(np.diff(table, axis=axis))).reshape(count, -1).max(axis=1)
                for axis in range(1, dimensions + 1)
            ]
        )
        pad = np.minimum(steps, 1).sum(axis=1) / 2
        rough = (boxes.high > boxes.low).any(axis=1)
        squeeze, hat = logs.min(axis=1), logs.max(axis=1) + pad
        # The margin is added to both, so that it does not count as a gap to be closed.
        margin = np.where(rough, _MARGIN, 1e-9)
        return squeeze + margin, logs[:, logs.shape[1] // 2], hat + margin, steps * len(shares)

    def _logs(self, points: Floats) -> Floats:
        values = self._values(points)
        far = np.abs(points).max(axis=1) > _ORDINARY
        tiny = np.abs(points).min(axis=1) < 1e-15
        if not self.is_log and (values < 0).any():
            raise refusal("negative", _nearest(points[values < 0]))
        if (undefined := np.isnan(values) & ~far & ~tiny).any():
            raise refusal("undefined", _nearest(points[undefined]))
        return np.asarray(np.fmax(values if self.is_log else np.log(values), -np.inf))

    def _values(self, points: Floats) -> Floats:
        try:
            values = evaluate(self.formula, dict(zip(self.variables, points.T)))
        except (DistalgError, ArithmeticError, ValueError) as error:
            reraise_bug(error)
            if len(points) == 1:
                return np.array([np.nan])
            return np.concatenate([self._values(half) for half in np.array_split(points, 2)])
        return np.broadcast_to(values, len(points)).astype(float)


def _nearest(points: Floats) -> Any:
    return points[np.abs(np.abs(points).max(axis=1) - 1).argmin()]


def grid_boxes(ends: Sequence[tuple[float, float]], discrete: bool) -> Boxes:
    """Boxes that are even near 0 and near each end, and grow in proportion further away."""
    fine = len(ends) == 1
    lines = [_grid_line(low, high, fine, discrete) for low, high in ends]
    low = np.array(list(product(*[line[:-1] for line in lines])))
    high = np.array(list(product(*[line[1:] for line in lines])))
    return Boxes(low, high - discrete, discrete)


def _grid_line(low: float, high: float, fine: bool, discrete: bool) -> Floats:
    high += discrete
    if discrete and high - low <= (_LISTED if fine else math.sqrt(_LISTED)):
        return np.arange(low, high + 1)
    steps = np.concatenate(
        [
            np.geomspace(NEAREST_TO_ZERO, 1e-16, 60 if fine else 0),
            np.geomspace(1e-16, 1e-2, 100 if fine else 3),
            np.geomspace(1e-2, 1e4, 1000 if fine else 20),
            np.geomspace(1e4, 1e60, 200 if fine else 4),
            np.linspace(0, 100 if fine else 10, 1001 if fine else 21),
        ]
    )
    parts = [steps, -steps, np.array([low, high])]
    parts += [end + side * steps for end, side in ((low, 1), (high, -1)) if abs(end) < 1e50]
    if high - low < 1e50:
        parts.append(np.linspace(low, high, 2001 if fine else 41))
    line = np.concatenate(parts)
    line = np.floor(line) if discrete else line
    return np.unique(line[(line >= low) & (line <= high)])
