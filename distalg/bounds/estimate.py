"""The supremum of a ratio that is known only through its values."""

import math

import numpy as np
import sympy as sp

from distalg.bounds.logs import inside
from distalg.bounds.problem import Problem
from distalg.bounds.search import UNDERFLOW, Found, Landscape, climb, target_grid
from distalg.bounds.symbolic.outcomes import Divergence, Empty, Negative
from distalg.core.scalars import Floats

MARGIN = 1e-6
"""The relative amount by which `upper` exceeds the highest value that was found."""

# A ratio that gains this much in its last stretch is taken to be growing still.
_STILL_RISING = 1e-3
_EVEN_POINTS = 20_000


def estimate(problem: Problem) -> Found | Divergence | Negative | Empty:
    """The highest value that a careful search finds, or evidence that there is no highest."""
    land = Landscape.of_ratio(problem)
    points = _dense_grid(problem)
    if not isinstance(inside(problem.target.expression), sp.exp):
        below = (
            Landscape(problem, problem.target.shielded(problem.target.expression)).raw(points) < 0
        )
        if below.any():
            return Negative(_place(points[below][0]))
    found = climb(land, points)
    if found.log == -math.inf:
        return Empty()
    if not problem.discrete and found.log == math.inf:
        # One infinite value may be a removable 0/0 at an end. What happens beside it decides.
        endless = land(points) == math.inf
        if endless.sum() > 4:
            return Divergence("uncovered", _place(points[endless][endless.sum() // 2]))
        found = climb(land, points[~endless])
    return _growth(problem, land, points, found) or found


def _place(point: Floats | tuple[float, ...]) -> sp.Basic:
    values = [sp.Float(value, 6) for value in point]
    return sp.Tuple(*values) if values[1:] else values[0]


def _dense_grid(problem: Problem) -> Floats:
    """Points at every scale, and evenly spaced ones over the bulk of the target."""
    is_slow = any(
        not f.law._layout.is_scalar or f.is_numeric for f in (problem.target, problem.proposal)
    )
    points = target_grid(problem, {}, per_decade=12 if is_slow else 60)
    if points.shape[1] > 1 or problem.points is not None:
        return points
    land = Landscape(problem, problem.target.log_everywhere)
    logs = land(points)
    finite = np.isfinite(logs)
    if not finite.any():
        return points
    bulk = points[finite & (logs > logs[finite].max() - 25), 0]
    even = np.linspace(bulk.min(), bulk.max(), 400 if is_slow else _EVEN_POINTS)
    return np.union1d(points, land.snap(even))[:, None]


def _growth(problem: Problem, land: Landscape, points: Floats, found: Found) -> Divergence | None:
    """A maximum at the edge of what can be seen, or on a needle, that is still rising."""
    best = np.array(found.point)
    if found.log == math.inf:
        return Divergence("uncovered" if problem.discrete else "pole", _place(best))
    if problem.points is not None:
        return None
    own = Landscape(problem, problem.target.log)
    centre = points[np.argmax(np.nan_to_num(own(points), posinf=0))]
    faint = (
        own(best[None])[0] < UNDERFLOW + 100 and land(best[None] * 1.2 - centre * 0.2)[0] == -np.inf
    )
    if np.abs(best - centre).max() > 1e5 or faint:
        earlier = land(land.snap((best + centre)[None] / 2))[0]
        if found.log - earlier > _STILL_RISING:
            direction = [math.copysign(math.inf, v) for v in best - centre]
            return Divergence("tail", _place(best) if best.size > 1 else sp.S(direction[0]))
    if problem.discrete:
        return None
    size = np.maximum(np.abs(best), 1e-3)
    beside = land(best + np.array([[-1e-7], [1e-7]]) * size).max()
    if found.log - beside > 0.1:
        is_pole = own(best[None])[0] - own(best + np.array([[-1e-7], [1e-7]]) * size).max() > 0.05
        return Divergence("pole" if is_pole else "vanishing", _place(best.round(7)))
    return None
