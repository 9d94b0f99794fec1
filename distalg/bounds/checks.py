"""A numerical second opinion on a closed form, so that a slip in algebra is not an answer."""

import math

import numpy as np
import sympy as sp

from distalg.bounds.float_search import LogRatio, as_floats, grid
from distalg.bounds.lattices import coordinates
from distalg.bounds.problem import Problem
from distalg.bounds.proofs.outcomes import Case, Peak, peaks_of
from distalg.core.errors import UsageError, reraise_bug
from distalg.core.scalars import Floats, to_float
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown, put

_SAMPLES = 3
_EXCESS = 1e-9
_SHORTFALL = 2e-3
_NUDGES = np.array([0.0, *(side * 10.0**-n for n in (3, 7, 11, 15, 60, 300) for side in (1, -1))])


def is_plausible(problem: Problem, cases: tuple[Case, ...], constant: sp.Expr) -> bool:
    """Whether, at some points of each region, the ratio stays below the constant and nears it."""
    for region, peak in peaks_of(cases):
        for sample in _samples(region):
            try:
                if not _agrees(problem, peak, constant, sample):
                    return False
            except (Unknown, UsageError):
                continue  # Floats cannot say, here.
            except (TypeError, ValueError) as error:
                reraise_bug(error)
                return False  # SymPy met a value that is not real.
    return True


def value_at(formula: sp.Expr, sample: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The value to 30 digits: exactly first, for the sake of equalities, unless that is huge."""
    try:
        return put(formula, sample).evalf(30)
    except Unknown:
        return put(formula, {symbol: value.evalf(50) for symbol, value in sample.items()}).evalf(30)


def _samples(region: ParameterRegion) -> list[dict[sp.Symbol, sp.Expr]]:
    """Points of the region, with integer symbols at whole values."""
    found = []
    for sample in region.samples(_SAMPLES):
        moved = {s: sp.ceiling(v) if s in region.integers else v for s, v in sample.items()}
        if moved == sample or all(sp.sign(e.xreplace(moved)) == sign for e, sign in region.path):
            found.append(moved)
    return found


def _agrees(
    problem: Problem, peak: Peak, constant: sp.Expr, sample: dict[sp.Symbol, sp.Expr]
) -> bool:
    if any(put(a, sample) == sp.false for a in problem.all_assumptions):
        return True
    claimed = to_float(value_at(peak.log, sample))
    shown = to_float(sp.log(value_at(constant, sample)))
    if not math.isclose(claimed, shown, rel_tol=1e-12, abs_tol=1e-12):
        return False
    objective = LogRatio.of_ratio(problem, as_floats(sample))
    best = _near(put(peak.argmax, sample), objective)
    points = np.concatenate([grid(objective, reach=1e4, per_decade=6), best])
    logs = objective(points)
    if len(best) and -np.inf < logs.max() < claimed - _SHORTFALL:
        return False
    # Floats lose digits where large terms cancel, so only an exact value can convict.
    above = np.flatnonzero(logs > claimed + _EXCESS * (1 + abs(claimed)))
    suspects = above[np.argsort(-logs[above])][:: max(1, len(above) // 4)]
    return not any(_exceeds(problem, sample, points[i], claimed) for i in suspects)


def _near(argmax: sp.Set, objective: LogRatio) -> Floats:
    """Points at and beside those of a finite argmax."""
    width = len(objective.problem.variables)
    found = [np.empty((0, width))]
    for place in argmax.args if argmax.is_FiniteSet else ():
        point = np.array([to_float(v) for v in coordinates(place)])
        if np.isinf(point).any():
            far = np.array([[1e3], [1e6], [1e12], [1e100]])
            found.append(np.where(np.isinf(point), np.sign(point) * far, point))
        else:
            found.append(point + _NUDGES[:, None] * (not objective.problem.discrete))
    return np.concatenate(found)


def _exceeds(
    problem: Problem, sample: dict[sp.Symbol, sp.Expr], point: Floats, claimed: float
) -> bool:
    """A density may be anything at a single point, so there a neighbour must be too high too."""
    if np.abs(point).max() > 1e5:
        return False
    for nudge in (0,) if problem.discrete else (sp.Rational(1, 10**12), -sp.Rational(1, 10**12)):
        at = {x: sp.Rational(v) + nudge for x, v in zip(problem.variables, point.tolist())}
        if not problem.discrete:
            at = {x: sp.Float(value, 60) for x, value in at.items()}
        top, bottom = (value.evalf(40) for value in problem.at(sample | at))
        if top.is_positive and bottom.is_nonnegative:
            excess = sp.log(top) - sp.log(bottom) - claimed if bottom else sp.oo
            if excess > _EXCESS * (1 + abs(claimed)):
                return True
    return False
