"""Solving a problem by the strongest method that works: a proof, a certificate or a search."""

import math
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.bounds.checks import is_plausible
from distalg.bounds.float_search import (
    MARGIN,
    Found,
    LogRatio,
    as_place,
    climb,
    estimate,
    target_grid,
)
from distalg.bounds.lattices import coordinates
from distalg.bounds.problem import Problem
from distalg.bounds.proofs import parameter_cases
from distalg.bounds.proofs.outcomes import (
    UNLISTED,
    Case,
    Divergence,
    Empty,
    Goal,
    Negative,
    Peak,
    Unsolved,
    peaks_of,
)
from distalg.certified.branch_and_bound import Unbounded
from distalg.certified.negativity import negative_point, undefined_point
from distalg.certified.supremum import certify
from distalg.core.budget import attempt
from distalg.core.errors import ParameterError
from distalg.core.node import walk
from distalg.core.scalars import indicator, to_float
from distalg.exact.density import within
from distalg.intervals.enclosure import round_up
from distalg.intervals.interval_program import Unsupported
from distalg.symbolic.regions import box, inside, where_nonzero

# With numbers a certificate, or a numeric tuning, is waiting, so a formula is given less.
_BUDGET_WITH_NUMBERS = 1_500_000
_BUDGET_BEFORE_TUNING = 2_500_000
_BUDGET_WITH_SYMBOLS = 4_000_000


@attrs.frozen(eq=False)
class Solution:
    """What is known of a supremum. A member is None where it has no closed form.

    `divergence` is set if the supremum is infinite for every value of the parameters.
    """

    status: str | None = None
    constant: sp.Expr | None = None
    argmax: sp.Set | None = None
    conditions: sp.Basic | None = None
    cases: tuple[Case, ...] = ()
    divergence: Divergence | None = None
    upper: float = math.inf
    log_upper: float = math.inf
    log_lower: float = -math.inf
    is_empty: bool = False


def solve(problem: Problem) -> Solution:
    """Raises `ParameterError` for a formula that is negative, and `AccuracyError`."""
    if problem.is_opaque:
        return Solution() if problem.symbols else _estimated(problem)
    if not problem.symbols:
        _refuse_fault(problem, undefined_point, "is not a real number, or has a part that is not,")
    budget = _BUDGET_BEFORE_TUNING if problem.symbols else _BUDGET_WITH_NUMBERS
    if problem.target.law._symbols:
        budget = _BUDGET_WITH_SYMBOLS
    found = attempt(budget, _proved, problem, Goal.DENSITY)
    if found is None and problem.symbols:
        found = attempt(budget // 2, _proved, problem, Goal.FINITENESS)
    found = found or Solution()
    if found.cases == () and found.is_empty:
        raise ParameterError(
            "No value of the symbols meets both `assume` and the laws' own domains. "
            "Check the conditions for a contradiction."
        )
    faults = [case.outcome for case in found.cases if isinstance(case.outcome, Negative)]
    if faults and all(isinstance(case.outcome, Negative | Empty) for case in found.cases):
        if problem.symbols:
            raise _negative(problem, faults[0].place)
        found = Solution()  # An enclosure must confirm it, and gives a point.
    if found.divergence or found.is_empty:
        return found
    if found.constant is not None and is_plausible(problem, found.cases, found.constant):
        return found if problem.symbols else _with_floats(problem, found)
    if problem.symbols:
        cases = found.cases if found.constant is None else ()
        return Solution(conditions=found.conditions, cases=cases)
    try:
        return _certified(problem)
    except Unsupported:
        return _estimated(problem)


def _proved(problem: Problem, goal: Goal) -> Solution:
    cases = tuple(problem.cases(goal))
    if all(isinstance(case.outcome, Empty) for case in cases):
        return Solution(cases=cases, is_empty=True)
    finite = [region for region, outcome in cases if isinstance(outcome, Peak | Unsolved)]
    infinite = [region for region, outcome in cases if isinstance(outcome, Divergence | Negative)]
    if not finite:
        endless = (case.outcome for case in cases if isinstance(case.outcome, Divergence))
        return Solution("proved", cases=cases, divergence=next(endless, None))
    unsolved = [case.outcome for case in cases if isinstance(case.outcome, Unsolved)]
    is_decided = all(outcome.finite for outcome in unsolved)
    conditions = parameter_cases.condition(finite, infinite) if is_decided else None
    if unsolved:
        return Solution(conditions=conditions, cases=cases)
    peaks = peaks_of(cases)
    constant = parameter_cases.piecewise([(region, peak.value) for region, peak in peaks])
    x = problem.variable
    if any(peak.argmax is UNLISTED for _, peak in peaks):
        level = sp.And(problem.target.support, sp.Eq(problem.ratio, constant))
        argmax = sp.ConditionSet(x, level, sp.S.Reals ** len(problem.variables))
    else:
        argmax = parameter_cases.piecewise_set([(region, peak.argmax) for region, peak in peaks])
    return Solution("proved", constant, argmax, conditions, cases)


def _with_floats(problem: Problem, found: Solution) -> Solution:
    peak: Any = found.cases[0].outcome
    log_upper = round_up(peak.log)
    exact = sp.exp(peak.log, evaluate=False) if peak.value.has(sp.Float) else peak.value
    found = attrs.evolve(
        found, upper=round_up(exact), log_upper=log_upper, log_lower=to_float(peak.log)
    )
    is_certified = problem.is_rounded or not (problem.target.is_exact and problem.proposal.is_exact)
    if is_certified or problem.has_floats:
        status = "certified" if is_certified else found.status
        found = attrs.evolve(found, argmax=_in_decimals(found.argmax), status=status)
    elif not peak.value.has(sp.Float):
        return found
    return attrs.evolve(found, constant=_as_float(found.upper, log_upper))


def _in_decimals(places: Any) -> Any:
    if isinstance(places, sp.FiniteSet | sp.Tuple):
        return places.func(*map(_in_decimals, places.args))
    return places.evalf(15) if isinstance(places, sp.Expr) and not places.is_Integer else places


def _as_float(upper: float, log_upper: float) -> sp.Float:
    """A constant may be past the range of Python's floats."""
    return sp.Float(upper) if 1e-300 < upper < math.inf else sp.exp(sp.Float(log_upper))


def _refuse_fault(problem: Problem, search: Any, fault: str) -> None:
    """Raise if `search` finds a point at which the formula of a `Density` is at fault."""
    top, bottom, variables = problem.counted
    wanted = where_nonzero(top)
    for formula, weight in ((problem.target, top), (problem.proposal, bottom)):
        if any(isinstance(part, Density) for part in walk(formula.law)):
            used = within(inside(weight), wanted & where_nonzero(weight))
            with suppress(Unsupported):
                if point := search(used, variables, box(wanted, variables), problem.discrete):
                    place = as_place(tuple(map(problem.point_of, point)), problem.discrete, 8)
                    raise _negative(problem, place, fault)


def _negative(
    problem: Problem, place: sp.Basic, fault: str = "is negative or not real"
) -> ParameterError:
    laws = list(dict.fromkeys(f.law for f in (problem.target, problem.proposal)))
    named = " or ".join(str(law) for law in laws if isinstance(law, Density)) or str(laws[0])
    return ParameterError(
        f"The formula of {named} {fault} {describe(place, problem)}, so it is not a density. "
        "Correct the formula, or give a support that leaves that place out."
    )


def describe(place: sp.Basic, problem: Problem, x: sp.Symbol | None = None) -> str:
    """A point or an interval, in words."""
    names = x or problem.variable
    if place is UNLISTED:
        return "on some of its support"
    if isinstance(place, sp.Interval):
        return f"for {names} from {place.start} to {place.end}"
    return f"at {names} = {place.args[0] if isinstance(place, sp.FiniteSet) else place}"


def _certified(problem: Problem) -> Solution:
    top, bottom, variables = problem.counted
    wanted, reached = where_nonzero(top), where_nonzero(bottom)
    ends = box(wanted, variables)
    _refuse_fault(problem, negative_point, "is negative")
    ratio = within(inside(top) / inside(bottom), wanted)
    try:
        if reached not in (sp.true, wanted):
            missed = indicator(wanted & ~reached)
            if (point := negative_point(-missed, variables, ends, problem.discrete)) is not None:
                place = as_place(tuple(map(problem.point_of, point)), problem.discrete, 8)
                return Solution("certified", divergence=Divergence("uncovered", place))
        certificate = certify(ratio, variables, ends, discrete=problem.discrete)
    except Unbounded as error:
        point = tuple(float(problem.point_of(v)) for v in error.point)
        return Solution("certified", divergence=_classify(problem, point))
    if certificate.log_upper == -math.inf:
        return Solution(is_empty=True)
    point = tuple(float(problem.point_of(v)) for v in certificate.argmax)
    logs = certificate.log_upper, certificate.log_lower
    return _from_floats("certified", problem, point, certificate.upper, *logs)


def _from_floats(
    status: str, problem: Problem, point: tuple[float, ...], upper: float, high: float, low: float
) -> Solution:
    constant = _as_float(upper, high)
    argmax = sp.FiniteSet(as_place(point, problem.discrete))
    return Solution(status, constant, argmax, sp.true, upper=upper, log_upper=high, log_lower=low)


def _classify(problem: Problem, point: tuple[float, ...]) -> Divergence:
    """Which of the two formulas is to blame for a ratio that is unbounded near a point."""
    place = as_place(point, problem.discrete, 8)
    if not all(map(math.isfinite, point)):
        return Divergence("tail", place)
    if problem.discrete:
        return Divergence("uncovered", place)
    target = LogRatio.of_target(problem)
    near, far = (target(np.add(point, [[-gap], [gap]])).max() for gap in (1e-11, 1e-5))
    return Divergence("pole" if near > far + 0.01 else "vanishing", place)


def _estimated(problem: Problem) -> Solution:
    found = estimate(problem)
    if isinstance(found, Negative):
        raise _negative(problem, found.place)
    if isinstance(found, Found):
        log = found.log + MARGIN
        upper = math.exp(log) if log < 709 else math.inf
        return _from_floats("estimated", problem, found.point, upper, log, found.log)
    if isinstance(found, Empty):
        return Solution("estimated", is_empty=True)
    return Solution("estimated", divergence=found)


def witness(problem: Problem, solution: Solution) -> tuple[float, ...]:
    """A finite point at which the ratio is as near to its supremum as floats can show."""
    objective = LogRatio(problem, problem.log_ratio)
    places = solution.argmax.args if solution.argmax and solution.argmax.is_FiniteSet else ()
    for place in places:
        point = np.array([[to_float(v) for v in coordinates(place)]])
        if np.isfinite(point).all() and abs(objective(point)[0] - solution.log_lower) < 1e-6:
            return tuple(point[0].tolist())
    points = target_grid(problem, {})
    logs = objective(points)
    # Far out, rounding can lift a value above the supremum. The nearest good point is the best.
    logs[logs > solution.log_upper + 1e-9] = -np.inf
    good = points[logs >= solution.log_lower - 1e-9]
    if len(good):
        return tuple(good[np.argmin(np.abs(good).sum(axis=1))].tolist())
    return climb(objective, points[np.isfinite(logs)] if np.isfinite(logs).any() else points).point
