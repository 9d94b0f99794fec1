"""Bayes' rule for finite unknowns, by variable elimination."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.cases import Cases
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError
from distalg.core.operations import power
from distalg.core.scalars import to_float
from distalg.exact.density import likelihood_or_call, within
from distalg.families import Categorical, Constant
from distalg.joint.bayes.conditioned import Conditioned
from distalg.joint.bayes.statistics import few_rows, log_weight
from distalg.model.finite.elimination import (
    Allowance,
    Elimination,
    Point,
    TooMuchWork,
    Transition,
    Weights,
    picker,
    summed_out,
)
from distalg.model.finite.tables import WORK, NotFinite, may_be_finite, schedule_of
from distalg.model.finite.weights import as_expression
from distalg.model.model import Evidence, Impossible, Model
from distalg.model.program import Draw
from distalg.multivariate.table import JointTable
from distalg.symbolic import linalg
from distalg.symbolic.logs import with_plain_logs

# Several unknowns are tabulated together up to this many cells, and are a chain beyond it.
_TABLE_CELLS = 4096
# A probability with more binary digits than this becomes a float.
_EXACT_BITS = 6_000

_LINE = "The unknowns are finite: weigh each value by its likelihood, and divide by the total."


def weight_of(evidence: Evidence) -> tuple[sp.Expr, int]:
    """The weight of evidence that has no unknowns, and the number of densities in it."""
    rows = few_rows(evidence)
    if rows is None:
        try:
            log = log_weight(evidence)
        except Impossible:
            return sp.S.Zero, 0
        value = with_plain_logs(log.value)
        weight = sp.exp(evaluated(value, 25) if value.is_number and value.has(sp.Float) else value)
        return within(weight, sp.And(*log.conditions)), log.order
    weight, order = sp.S.One, 0
    for single, count in rows:
        factor, is_density = likelihood_or_call(single.law, single.point).leading
        weight, order = weight * power(factor, sp.Integer(count)), order + count * is_density
    return weight, order


def finite_posterior(model: Model, work: int = WORK) -> Conditioned | None:
    """None unless all the unknowns are finite, and the weights are all of one order."""
    if not all(map(may_be_finite, model.draws)):
        return None
    orders: list[set[int]] = [set() for _ in model.evidence]
    allowance = Allowance(work)
    try:
        steps = _steps(model, allowance, orders)
        run = Elimination(steps, (), allowance, remember=True)
    except NotFinite:
        return None
    except TooMuchWork:
        raise LimitError(
            "given: the finite unknowns depend on one another too closely to be eliminated one at "
            f"a time within {work:,} rows of tables. Give values for more of them."
        ) from None
    if any(len(seen) > 1 for seen in orders):
        return None
    total = run.weights().get((), sp.S.Zero)
    if total.is_zero:
        raise Impossible
    draws = _tabulated(model, steps) or tuple(_backwards(run, frozenset(model.symbols)))
    order = sum(map(sum, orders))
    return Conditioned(draws, model.outputs, lambda: sp.log(total), order, lambda: [(_LINE, None)])


def total_weight(model: Model) -> sp.Expr | None:
    """The sum of a model's weights over its draws, if they are finite and few enough."""
    if not all(map(may_be_finite, model.draws)):
        return None
    allowance = Allowance(WORK)
    try:
        steps = _steps(model, allowance, [set() for _ in model.evidence])
        return Elimination(steps, (), allowance).weights().get((), sp.S.Zero)
    except (NotFinite, TooMuchWork):
        return None


def _steps(model: Model, allowance: Allowance, orders: list[set[int]]) -> list[Transition]:
    schedule = schedule_of(model, allowance, model.outputs)
    for item, seen in zip(model.evidence, orders, strict=True):

        def weigh(evidence: Evidence, seen: set[int] = seen) -> sp.Expr:
            weight, order = weight_of(evidence)
            if not weight.is_zero:
                seen.add(order)
            return weight

        schedule.weigh(item, weigh)
    return schedule.steps


def _tabulated(model: Model, steps: Sequence[Transition]) -> tuple[Draw, ...] | None:
    """A few unknowns as one table."""
    if not 1 < len(model.outputs) < _TABLE_CELLS.bit_length():
        return None
    try:
        weights = Elimination(steps, model.outputs, Allowance(200 * _TABLE_CELLS)).weights()
    except TooMuchWork:
        return None
    axes = [_in_order(set(column)) for column in zip(*weights)]
    if np.prod(list(map(len, axes)), dtype=float) > _TABLE_CELLS:
        return None
    cells = linalg.zeros(*map(len, axes))
    for point, probability in zip(weights, probabilities(list(weights.values()))):
        cells[tuple(axis.index(value) for axis, value in zip(axes, point))] = probability
    table = JointTable(cells, **{f"x{index}": axis for index, axis in enumerate(axes)})
    return (Draw(model.outputs, table),)


def _backwards(run: Elimination, real: frozenset[sp.Symbol]) -> Iterator[Draw]:
    """Draw the variables in the reverse of the order in which they were summed out.

    Each is drawn from the table that it left, given the others there. A running total or a
    condition stands as the code of its value.
    """

    def value(variable: Hashable, code: int) -> sp.Expr:
        return run.values[code] if variable in real else sp.Integer(code)

    for table, dead in reversed(run.history):
        for count, variable in enumerate(dead, 1):
            part = summed_out(table, dead[count:])
            parents = [other for other in part.variables if other != variable]
            pick, position = picker(part.variables, parents), part.variables.index(variable)
            rows: dict[Point, dict[Point, sp.Expr]] = defaultdict(dict)
            for key, weight in part.rows.items():
                point = tuple(map(value, parents, pick(key)))
                rows[point][(value(variable, key[position]),)] = as_expression(weight)
            yield Draw((variable,), _conditional(parents, rows))


def _conditional(parents: Sequence[Any], rows: Mapping[Point, Weights]) -> Distribution:
    laws = tuple(map(categorical, rows.values()))
    if len(set(laws)) == 1:
        return laws[0]
    tests = [
        sp.And(*[sp.Eq(a, b, evaluate=False) for a, b in zip(parents, point)]) for point in rows
    ]
    return Cases((*tests[:-1], sp.true), laws)


def categorical(weights: Weights) -> Distribution:
    """The law of one scalar with these relative weights."""
    values = _in_order({value for (value,) in weights})
    if len(values) == 1:
        return Constant(values[0])
    return Categorical(probabilities([weights[value,] for value in values]), values)


def probabilities(weights: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Weights divided by their sum, in a form whose sum is plainly 1."""
    total = sp.Add(*weights)
    if total.is_number and (total.has(sp.Float) or _is_long(total) or len(total.args) > 12):
        numbers = [evaluated(weight, 25) for weight in weights]
        total = sp.Add(*numbers)
        return [sp.Float(to_float(number / total)) for number in numbers]
    if total.is_Rational or not total.is_number:
        return [linalg.cancel(weight / total) for weight in weights]
    largest = max(range(len(weights)), key=lambda index: evaluated(weights[index], 15))
    ratios = [sp.expand_mul(weight / weights[largest]) for weight in weights]
    shares = [ratio / sp.Add(*ratios) for ratio in ratios]
    shares[largest] = 1 - sp.Add(*shares[:largest], *shares[largest + 1 :])
    return shares


def _is_long(number: sp.Expr) -> bool:
    return any(max(abs(r.p), r.q).bit_length() > _EXACT_BITS for r in number.atoms(sp.Rational))


def _in_order(values: set[sp.Expr]) -> list[sp.Expr]:
    numeric = all(value.is_number for value in values)
    return sorted(values, key=to_float if numeric else sp.default_sort_key)
