"""Quantities that follow from a constant, in the form in which one would write them."""

import sympy as sp

from distalg.bounds.lattices import coordinates
from distalg.bounds.pairs import Pair
from distalg.bounds.proofs.outcomes import Peak
from distalg.core.budget import attempt
from distalg.core.constants import evaluated
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.positive_products import exponential

_BUDGET = 300_000


def shown(value: sp.Expr) -> str:
    """A formula, followed by its decimal value where that says more."""
    if not value.is_number or value.is_Integer or value.is_infinite:
        return str(value)
    return str(value.evalf(10)) if value.is_Float else f"{value} = {evaluated(value, 7)}"


def with_like_powers(value: sp.Expr, cell: ParameterRegion) -> sp.Expr:
    """A positive product with like powers brought together, if that is shorter."""
    if value.is_Piecewise:
        return value
    forms = [attempt(_BUDGET, exponential, sp.log(value, evaluate=False), cell), value]
    return min((form for form in forms if form is not None), key=sp.count_ops)


def simplest_quotient(top: sp.Expr, bottom: sp.Expr, pair: Pair) -> sp.Expr:
    """A mass over a constant."""
    if bottom.is_Piecewise:
        return sp.Piecewise(*[(top / value, test) for value, test in bottom.args])
    cells = [case.cell for case in pair.solution.cases if isinstance(case.outcome, Peak)]
    is_single = sum(len(c.equalities) == len(cells[0].equalities) for c in cells) == 1
    quotient = sp.powsimp(top / bottom, combine="exp") if not bottom.is_number else top / bottom
    if quotient.has(sp.Float):
        return evaluated(quotient, 15)
    return with_like_powers(quotient, cells[0]) if is_single else quotient


def acceptance_test(pair: Pair, constant: sp.Expr) -> sp.Expr:
    """The target over `constant` times the proposal, wherever the proposal can fall."""
    problem = pair.problem
    if problem.points is not None and not problem.symbols:
        rows = [
            (top / (bottom * constant), sp.And(*map(sp.Eq, problem.variables, coordinates(point))))
            for point, top, bottom in problem.rows
            if top != 0
        ]
        return sp.Piecewise(*rows, (0, True), evaluate=False)
    test = attempt(_BUDGET, _from_working, pair, constant)
    if test is None:
        test = problem.ratio / constant
        test = attempt(_BUDGET, sp.powsimp, test, combine="exp") or test
    if constant.is_Float:
        test = _with_decimals(test)
    reached, wanted = problem.proposal.support, problem.target.support
    if not problem.discrete:
        reached, wanted = _closed(reached), _closed(wanted)
    if set(sp.And.make_args(wanted)) <= {sp.true, *sp.And.make_args(reached)}:
        return test
    return sp.Piecewise((test, problem.target.support), (0, True))


def _with_decimals(formula: sp.Expr) -> sp.Expr:
    """Long fractions, and the constant factor, as decimals."""
    long = {
        number: sp.Float(number, 17) for number in formula.atoms(sp.Rational) if number.q > 10**6
    }
    factor, rest = formula.xreplace(long).as_independent(*formula.free_symbols, as_Add=False)
    return evaluated(factor, 17) * rest


def _closed(condition: sp.Basic) -> sp.Basic:
    tests = condition.atoms(sp.Gt, sp.Lt, sp.Ge, sp.Le)
    return condition.xreplace({t: sp.Ge(t.gts - t.lts, 0) for t in tests})


def _from_working(pair: Pair, constant: sp.Expr) -> sp.Expr | None:
    """Where the ratio is one smooth piece, its log is at hand and factors of M can join it."""
    problem = pair.problem
    peaks = [(c.cell, c.outcome) for c in pair.solution.cases if isinstance(c.outcome, Peak)]
    if problem.discrete or not peaks or constant != peaks[0][1].value:
        return None
    cell, peak = peaks[0]
    others = [c for c, _ in peaks[1:] if len(c.equalities) == len(cell.equalities)]
    if len(peak.stretches) != 1 or others or problem.ratio.has(sp.Piecewise):
        return None
    (stretch,) = peak.stretches
    inside = cell.between(problem.variables[0], stretch.low, stretch.high)
    return exponential(stretch.log - peak.log, inside)
