"""Tuning in floats. It only chooses values: the constant at them is derived afresh."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import sympy as sp

from distalg.bounds.float_search import LogRatio, around, as_floats, climb, run, target_grid
from distalg.bounds.pairs import Pair
from distalg.bounds.proofs.outcomes import Empty, Peak, Unsolved
from distalg.bounds.proofs.parameter_cases import explore
from distalg.bounds.solution import witness
from distalg.core.errors import UnboundedRatioError
from distalg.core.scalars import Floats, to_float, to_scalar
from distalg.symbolic.parameter_regions import ParameterRegion

ROUNDS = 4
"""How often the search starts again after a certificate shows it a peak that it had missed."""

_MOST_REGIONS = 12
_EDGE = 30.0  # Coordinates are logs, so this is a factor of 1e13.
_LARGEST_FRACTION = 100
_EXTREME = 1e5
_WORST = 1e300

Point = dict[sp.Symbol, float]


def _nearest_simple(value: float) -> sp.Rational:
    return sp.Rational(Fraction(value).limit_denominator(20))


class MinimaxSearch:
    """Minimises the highest log ratio on a grid, in each region on which M may be finite."""

    def __init__(self, pair: Pair, symbols: list[sp.Symbol]) -> None:
        self.problem, self.symbols = pair.problem, symbols
        self.regions = self._regions(pair)
        self.points = target_grid(self.problem, as_floats(next(self.regions[0].samples(1))))
        target = LogRatio.of_target(self.problem)
        self.points = self.points[target(self.points) > -np.inf]
        self.mode = self.points[np.argmax(np.nan_to_num(target(self.points), posinf=-_WORST))]

    def _regions(self, pair: Pair) -> list[ParameterRegion]:
        cases = [c for c in pair.solution.cases if isinstance(c.outcome, Peak | Unsolved)]
        if not 0 < len(cases) <= _MOST_REGIONS or pair.solution.conditions == sp.true:
            whole = self.problem.region()
            cases = explore(whole, self.problem.all_assumptions, lambda region: Empty())
        return [case.region for case in cases]

    def cost(self, values: Point, closely: bool = True) -> float:
        """log M, as far as a search can see it."""
        if not all(run(a, values) for a in self.problem.all_assumptions):
            return _WORST
        objective = LogRatio.of_ratio(self.problem, values)
        points = self.points
        if points.shape[1] == 1 and not self.problem.discrete and closely:
            # Kinks and ends of the proposal move with its parameters.
            points = np.union1d(points, self._moving(objective))[:, None]
        log = climb(objective, points).log if closely else objective(points).max()
        return float(log) if math.isfinite(log) else _WORST

    def _moving(self, objective: LogRatio) -> Floats:
        if not self.problem.proposal.expression.has(sp.Piecewise, sp.Abs):
            return np.empty(0)
        marks = np.array(objective.landmarks(self.problem.variables[0]))
        gaps = 1e-12 * (1 + np.abs(marks))
        return np.concatenate([marks - gaps, marks + gaps])

    def _values(self, region: ParameterRegion, position: Floats) -> Point:
        clipped = np.clip(position, -_EDGE, _EDGE)
        at = {
            t: math.exp(u) if t.is_positive else math.sinh(u)
            for t, u in zip(region.coordinates, clipped.tolist())
        }
        values = {s: float(run(image, at)) for s, image in region.images.items()}
        return {s: float(round(v)) if s in self.problem.integers else v for s, v in values.items()}

    def _starts(self, region: ParameterRegion) -> Iterator[Floats]:
        count = len(region.coordinates)
        reach, levels = {1: (12, 49), 2: (12, 9)}.get(count, (12 / (1 + count // 3 * 5), 3))
        places = [0.0, *np.arcsinh(self.mode).tolist()]
        axes = [
            [*np.linspace(-reach, reach, levels), *([] if t.is_positive else places)]
            for t in region.coordinates
        ]
        return (np.array(start) for start in itertools.islice(itertools.product(*axes), 500))

    def minimum(self) -> Point:
        """The best values found."""
        from scipy.optimize import minimize

        found = []
        for region in self.regions:
            position = min(
                self._starts(region), key=lambda u: self.cost(self._values(region, u), False)
            )

            def cost(u: Floats, region: ParameterRegion = region) -> float:
                return self.cost(self._values(region, u))

            # A simplex can collapse on a ridge, so it is opened again until that gains nothing.
            level = cost(position)
            for size in (0.4, 0.05, 0.01, 0.002)[: 4 if position.size > 1 else position.size]:
                if level == _WORST:
                    break
                simplex = position + size * np.vstack([0 * position, np.eye(position.size)])
                options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-13}
                options["maxfev"] = 130 * position.size
                result = minimize(cost, position, method="Nelder-Mead", options=options)
                gain, level, position = level - result.fun, result.fun, result.x
                if gain < 1e-10:
                    break
            found.append((level + 1e-11 * position.size, self._values(region, position)))
        level, values = min(found, key=lambda pair: pair[0])
        if level >= _WORST:
            raise UnboundedRatioError(
                f"No value of {', '.join(map(str, self.symbols))} was found at which "
                f"{self.problem.proposal.law} covers {self.problem.target.law}. "
                "Use a proposal whose support includes the target's."
            )
        return values

    def escapes(self, best: Point) -> dict[sp.Symbol, sp.Expr]:
        """The limits, 0 or infinite, of those values that the search has chased down a slope."""
        level, limits = self.cost(best), {}
        for symbol, value in best.items():
            if value and not 1 / _EXTREME < abs(value) < _EXTREME:
                step = 10.0 if abs(value) > 1 else 0.1
                near, far = (self.cost({**best, symbol: value / step**n}) for n in (1, 4))
                if abs(near - level) < 1e-3 and far > level + 1e-9:
                    limits[symbol] = value * sp.oo if abs(value) > 1 else sp.S.Zero
        return limits

    def roundings(self, best: Point) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """Decimals at the optimum, then beside it in case it is on the edge of what is finite."""
        for gap in (0, 1e-8, 1e-5, 1e-2):
            moves = itertools.product((1, -1), repeat=len(best)) if gap else [[0] * len(best)]
            for move in itertools.islice(moves, 8):
                yield {
                    s: to_scalar(float(f"{best[s] * (1 + gap * side):.11g}"))
                    for s, side in zip(self.symbols, move)
                }

    def learn(self, tuned: Pair, values: dict[sp.Symbol, sp.Expr]) -> bool:
        """Whether the derived constant shows a peak that the grid lacks. If so, it gains it."""
        if tuned.solution.log_lower <= self.cost(as_floats(values)) + 1e-7:
            return False
        point = witness(tuned.problem, tuned.solution)
        if len(point) > 1 or self.problem.discrete:
            self.points = np.unique(np.vstack([self.points, point]), axis=0)
        else:
            self.points = np.union1d(self.points, around(point, 10, 6))[:, None]
        return True

    def is_as_good(self, log: float, best: Point) -> bool:
        return log <= self.cost(best) + 1e-10

    def simple_values(self, best: Point) -> dict[sp.Symbol, sp.Expr]:
        """Those values that look like small fractions, or like their roots or reciprocals."""
        found = {}
        for symbol, value in best.items():
            size = abs(value)
            guesses = [sp.root(_nearest_simple(size**power), power) for power in (1, 2)]
            if size > _LARGEST_FRACTION:  # Some fraction is near any large number.
                guesses = [sp.Integer(round(size))] if size < _EXTREME else []
            guesses += [1 / sp.Integer(round(1 / size))] if 1e-6 < size < 0.1 else []
            for guess in guesses:
                if abs(to_float(guess) - size) < 2e-6 * math.sqrt(size if guess else 1):
                    found[symbol] = -guess if value < 0 else guess
                    break
        return found

    def active_points(self, best: Point) -> list[sp.Expr]:
        """The values of a discrete target at which the ratio is highest."""
        objective = LogRatio.of_ratio(self.problem, best)
        top = climb(objective, self.points)
        step = objective.number(self.problem.lattice[1]) if self.problem.lattice else 0.0
        near = np.array(top.point) + step * np.array([[-1.0], [0.0], [1.0]])
        points = np.unique(np.vstack([self.points, near]), axis=0)
        return [to_scalar(v) for v in points[objective(points) > top.log - 1e-6][:4, 0].tolist()]
