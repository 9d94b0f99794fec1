"""Looking for the largest value of a formula in floats. A search finds; it never proves."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.bounds.lattices import coordinates
from distalg.bounds.problem import Problem
from distalg.bounds.proofs.outcomes import Divergence, Empty, Negative
from distalg.core.calls import Call, Callee
from distalg.core.errors import AccuracyError, ParameterError
from distalg.core.interpret import call_on_arrays, evaluate, interpret
from distalg.core.operations import NUMERIC
from distalg.core.scalars import Floats, to_float
from distalg.symbolic.regions import inside
from distalg.symbolic.terms import linear_roots

Values = Mapping[sp.Symbol, float]

UNDERFLOW = -690.0
"""Below this log, a function that returns plain floats has lost its digits."""

_PEAKS = 8
_FARTHEST, _FALL = 1e30, 10.0
_STENCIL = np.linspace(-1, 1, 17)

_linear_roots = lru_cache(maxsize=256)(linear_roots)

MARGIN = 1e-6
"""The relative amount by which `upper` exceeds the highest value that was found."""

# A ratio that gains this much in its last stretch is taken to be growing still.
_STILL_RISING = 1e-3
_EVEN_POINTS = 20_000


@attrs.frozen
class Found:
    """The highest log seen, and where."""

    log: float
    point: tuple[float, ...]


@attrs.frozen(eq=False)
class LogRatio:
    """A log, as a function of an array with a row for each point."""

    problem: Problem
    log: sp.Expr
    values: Values = attrs.Factory(dict)
    hides_underflow: bool = False

    @classmethod
    def of_ratio(cls, problem: Problem, values: Values | None = None) -> "LogRatio":
        """The log ratio, wherever the target's value can be trusted."""
        is_opaque = problem.target.expression.has(Call)
        return cls(problem, problem.covered_log_ratio, values or {}, is_opaque)

    @classmethod
    def of_target(cls, problem: Problem, values: Values | None = None) -> "LogRatio":
        return cls(problem, problem.target.log_everywhere, values or {})

    def raw(self, points: Floats) -> Floats:
        """NaN where the formula is undefined, or a function that it calls fails."""
        at = {**self.values, **dict(zip(self.problem.variables, points.T))}
        try:
            return np.broadcast_to(run(self.log, at), len(points)).astype(float)
        except (AccuracyError, ParameterError):
            if len(points) == 1 or not self.log.has(Call):
                return np.full(len(points), np.nan)
            return np.concatenate([self.raw(half) for half in np.array_split(points, 2)])

    def __call__(self, points: Floats) -> Floats:
        logs = self.raw(points)
        lost = np.isnan(logs)
        if self.hides_underflow:
            lost |= LogRatio(self.problem, self.problem.target.log, self.values)(points) < UNDERFLOW
        return np.where(lost, -np.inf, logs)

    def number(self, value: sp.Expr) -> float:
        return float(run(value, self.values))

    def snap(self, points: Floats) -> Floats:
        """The nearest points that a discrete target can take."""
        if self.problem.lattice is None:
            return points
        start, step = map(self.number, self.problem.lattice)
        return start + step * np.rint((points - start) / step)

    def landmarks(self, x: sp.Symbol) -> list[float]:
        """0, and the roots of the linear parts of both formulas."""
        marks = {0.0}
        for formula in (self.problem.target.expression, self.problem.proposal.expression):
            for root in _linear_roots(formula, x):
                if root.free_symbols <= self.values.keys():
                    marks.add(self.number(root))
        return sorted(mark for mark in marks if np.isfinite(mark))[:40]


def around(centres: Iterable[float], reach: float, per_decade: int) -> Floats:
    """Points at every scale about each centre, and evenly between the centres."""
    marks = np.array(sorted(centres))
    steps = np.geomspace(1e-9, reach, int(per_decade * np.log10(reach / 1e-9)))
    near = marks[:, None] + np.concatenate([-steps, [0], steps])
    between = np.linspace(marks[:-1], marks[1:], 10 * per_decade)
    return np.unique(np.concatenate([near.ravel(), between.ravel()]))


def grid(objective: LogRatio, reach: float = 1e6, per_decade: int = 12) -> Floats:
    """Points to start from, with a row for each."""
    problem = objective.problem
    if problem.points is not None:
        return np.array([[*map(objective.number, coordinates(point))] for point in problem.points])
    axes = [around(objective.landmarks(x), reach, per_decade) for x in problem.variables]
    if len(axes) == 1:
        return np.unique(objective.snap(axes[0]))[:, None]
    rng = np.random.default_rng(0)
    count = 300 * per_decade
    columns = [rng.choice(objective.landmarks(x), count) for x in problem.variables]
    centres = np.column_stack(columns)
    scales = 10 ** rng.uniform(-2, min(2, np.log10(reach)), (count, 1))
    return objective.snap(centres + scales * rng.standard_normal(centres.shape))


def climb(objective: LogRatio, points: Floats) -> Found:
    """The best of the points, after closing in on the highest few."""
    logs = objective(points)
    if objective.problem.points is None and np.isfinite(logs.max()):
        close_in = _along_line if points.shape[1] == 1 else _in_space
        points, logs = close_in(objective, points, logs)
    best = int(np.argmax(logs))
    return Found(float(logs[best]), tuple(points[best].tolist()))


def _along_line(objective: LogRatio, points: Floats, logs: Floats) -> tuple[Floats, Floats]:
    line = points[:, 0]
    padded = np.concatenate([[-np.inf], logs, [-np.inf]])
    peaks = np.flatnonzero((logs >= padded[:-2]) & (logs > padded[2:]))
    peaks = peaks[np.argsort(-logs[peaks], kind="stable")[: max(_PEAKS, len(line) // 200)]]
    low, high = line[np.maximum(peaks - 1, 0)], line[np.minimum(peaks + 1, len(line) - 1)]
    best, rows = line[peaks], np.arange(len(peaks))
    for _ in range(10):
        reach = np.where(_STENCIL < 0, (best - low)[:, None], (high - best)[:, None])
        trial = objective.snap(best[:, None] + reach * _STENCIL)
        heights = objective(trial.reshape(-1, 1)).reshape(trial.shape)
        top = heights.argmax(axis=1)
        best = trial[rows, top]
        low = np.where(trial < best[:, None], trial, low[:, None]).max(axis=1)
        high = np.where(trial > best[:, None], trial, high[:, None]).min(axis=1)
    return best[:, None], heights[rows, top]


def _in_space(objective: LogRatio, points: Floats, logs: Floats) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    best = points[np.argsort(-logs, kind="stable")[:_PEAKS]]
    radius, rows = 0.3 * np.linalg.norm(best, axis=1) + 0.01, np.arange(len(best))
    for _ in range(60):
        moves = rng.standard_normal((len(best), 64, best.shape[1]))
        moves[:, 0] = 0
        trial = objective.snap(best[:, None] + radius[:, None, None] * moves)
        heights = objective(trial.reshape(-1, best.shape[1])).reshape(len(best), -1)
        top = heights.argmax(axis=1)
        best, radius = trial[rows, top], radius * np.where(top == 0, 0.4, 0.9)
    return best, heights[rows, top]


def target_grid(problem: Problem, values: Values, per_decade: int = 12) -> Floats:
    """`grid`, with more points about the target's own mode."""
    objective = LogRatio.of_target(problem, values)
    # An opaque function of an integer may well compute a factorial.
    reach = 1e4 if problem.discrete and problem.is_opaque else 1e6
    points = grid(objective, reach, per_decade)
    if problem.points is not None:
        return points
    mode = climb(objective, points).point
    if len(mode) > 1:
        return np.concatenate([points, points + mode])
    # A law on a very large scale has hardly begun to fall at the usual reach.
    while reach < _FARTHEST and not problem.is_opaque:
        heights = objective(objective.snap(mode + reach * np.array([[0], [-1], [1]])))
        if not heights[1:].max() > heights[0] - _FALL:
            break
        reach *= 1e3
    return np.union1d(points, objective.snap(around(mode, reach, per_decade)))[:, None]


def as_place(point: Iterable[float], whole: bool, digits: int = 15) -> sp.Basic:
    """A point that was found in floats, as a SymPy value."""
    values = [
        sp.Integer(int(v)) if whole and v % 1 == 0 else sp.Float(v, digits)
        for v in map(float, point)
    ]
    return sp.Tuple(*values) if values[1:] else values[0]


def as_floats(values: Mapping[sp.Symbol, Any]) -> dict[sp.Symbol, float]:
    """Exact values as floats."""
    return {symbol: to_float(value) for symbol, value in values.items()}


class _CallList:
    """A formula as a list of NumPy calls, since a search evaluates it thousands of times.

    Values are places in a list, of which the first few hold the symbols.
    """

    def __init__(self, expression: sp.Basic) -> None:
        self.symbols = list(expression.free_symbols)
        self.steps: list[tuple[Callable[..., Any], tuple[int, ...]]] = []
        self.result = interpret(expression, {s: i for i, s in enumerate(self.symbols)}, self)

    def _add(self, function: Callable[..., Any], places: tuple[int, ...]) -> int:
        self.steps.append((function, places))
        return len(self.symbols) + len(self.steps) - 1

    def number(self, value: sp.Basic) -> int:
        return self._add(partial(np.asarray, evaluate(value, {})), ())

    def apply(self, name: str, *operands: int) -> int:
        return self._add(NUMERIC[name], operands)

    def call(self, callee: Callee, *arguments: int) -> int:
        return self._add(partial(call_on_arrays, callee), arguments)


_recorded = lru_cache(maxsize=256)(_CallList)


def run(expression: sp.Basic, values: Mapping[sp.Symbol, Any]) -> Any:
    """The expression on floats and arrays; NaN where it is undefined."""
    calls = _recorded(expression)
    results = [np.asarray(values[symbol], dtype=float) for symbol in calls.symbols]
    with np.errstate(all="ignore"):
        for function, places in calls.steps:
            results.append(function(*[results[place] for place in places]))
    return results[calls.result]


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
    return _growth(objective, points, found) or found


_place = partial(as_place, whole=False, digits=6)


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


def _growth(objective: LogRatio, points: Floats, found: Found) -> Divergence | None:
    """Evidence that the highest value found is only as far as floats can follow a rise."""
    problem, best = objective.problem, np.array([found.point])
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
