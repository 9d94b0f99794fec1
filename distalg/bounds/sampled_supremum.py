"""The supremum of a ratio that is known only through its values."""

import math
from functools import partial

import numpy as np
import sympy as sp

from distalg.bounds.float_search import (
    UNDERFLOW,
    Found,
    LogRatio,
    as_place,
    climb,
    run,
    target_grid,
)
from distalg.bounds.problem import Problem
from distalg.bounds.proofs.outcomes import Divergence, Empty, Negative
from distalg.core.scalars import Floats
from distalg.symbolic.regions import inside

MARGIN = 1e-6
"""The relative amount by which `upper` exceeds the highest value that was found."""

# A ratio that gains this much in its last stretch is taken to be growing still.
_STILL_RISING = 1e-3
_EVEN_POINTS = 20_000

_place = partial(as_place, whole=False, digits=6)


def estimate(problem: Problem) -> Found | Divergence | Negative | Empty:
    """The highest value that a careful search finds, or evidence that there is no highest."""
    objective = LogRatio.of_ratio(problem)
    points = _dense_grid(problem)
    if not isinstance(inside(problem.target.expression), sp.exp):
        target = LogRatio(problem, problem.target.shielded(problem.target.expression))
        below = target.raw(points) < 0
        if below.any():
            return Negative(_place(points[below][0]))
    found = climb(objective, points)
    if found.log == -math.inf:
        return Empty()
    if not problem.discrete and found.log == math.inf:
        # One infinite value may be a removable 0/0 at an end. What happens beside it decides.
        endless = objective(points) == math.inf
        if endless.sum() > 4:
            return Divergence("uncovered", _place(points[endless][endless.sum() // 2]))
        found = climb(objective, points[~endless])
    return _growth(problem, objective, points, found) or found


def _dense_grid(problem: Problem) -> Floats:
    """Points at every scale, and evenly spaced ones over the bulk of the target."""
    is_slow = any(
        not f.law._layout.is_scalar or f.is_numeric for f in (problem.target, problem.proposal)
    )
    points = target_grid(problem, {}, per_decade=12 if is_slow else 60)
    if points.shape[1] > 1 or problem.points is not None:
        return points
    objective = LogRatio.of_target(problem)
    logs = objective(points)
    finite = np.isfinite(logs)
    if not finite.any():
        return points
    bulk = points[finite & (logs > logs[finite].max() - 25), 0]
    even = np.linspace(bulk.min(), bulk.max(), 400 if is_slow else _EVEN_POINTS)
    return np.union1d(points, objective.snap(even))[:, None]


def _growth(
    problem: Problem, objective: LogRatio, points: Floats, found: Found
) -> Divergence | None:
    """Evidence that the highest value found is only as far as floats can follow a rise."""
    best = np.array([found.point])
    target = LogRatio.of_target(problem)
    if found.log == math.inf:
        if problem.discrete:
            return Divergence("uncovered", _place(best[0]))
        return Divergence("pole" if target(best)[0] == math.inf else "vanishing", _place(best[0]))
    if problem.points is not None:
        return None
    centre = points[np.argmax(np.nan_to_num(target(points), posinf=0))]
    outward = best - centre
    beyond = objective.snap(best + outward)
    is_supported = bool(np.all(run(problem.target.support, dict(zip(problem.variables, beyond.T)))))
    is_last = np.abs(outward).max() > 0.9 * np.abs(points - centre).max()
    is_fading = target(best)[0] < UNDERFLOW + 100
    gain = found.log - objective(objective.snap(centre + outward / 2))[0]
    if is_supported and (is_last or is_fading) and gain > _STILL_RISING:
        ends = np.where(outward[0] > 0, math.inf, -math.inf)
        return Divergence("tail", _place(best[0] if best.size > 1 else ends))
    return None if problem.discrete else _needle(objective, target, best)


def _needle(objective: LogRatio, target: LogRatio, best: Floats) -> Divergence | None:
    """Towards a pole the ratio rises at every scale, which it does not towards a mere step."""
    size = np.maximum(np.abs(best), 1e-3)
    rings = [best + np.array([[-gap], [gap]]) * size for gap in (1e-5, 1e-7, 1e-9)]
    heights = [objective(ring).max() for ring in rings]
    if not np.isfinite(heights).all() or min(np.diff(heights)) <= _STILL_RISING:
        return None
    is_pole = target(rings[2]).max() - target(rings[1]).max() > _STILL_RISING
    return Divergence("pole" if is_pole else "vanishing", _place(best[0].round(7)))
