"""Functions that only compare their draws, as Python's `min`, `max` and `sorted` do."""

from itertools import permutations

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Operation, OrderStatistic
from distalg.algebra.joint import Joint
from distalg.algebra.maps import Compound, Map
from distalg.core.distribution import Distribution
from distalg.core.interpret import evaluate
from distalg.core.scalars import indicator
from distalg.families import Exponential, Uniform
from distalg.rules.forms import FUNCTION, combined, inputs_of, is_named
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.base import rewrite
from distalg.rules.traits import has_pins, is_continuous

_MOST_RANKED = 6
_INEQUALITIES = (sp.Gt, sp.Ge, sp.Lt, sp.Le)
_COMPARING = (
    *_INEQUALITIES,
    sp.Min,
    sp.Max,
    sp.And,
    sp.Or,
    sp.Not,
    sp.Piecewise,
    sp.functions.elementary.piecewise.ExprCondPair,
    sp.logic.boolalg.BooleanAtom,
)


@rewrite(
    "rank",
    "A function that always picks the k-th smallest of its draws is an order statistic.",
    on=(FUNCTION,),
    example=lambda: Joint(a=Uniform(), b=Uniform(), c=Uniform()).map(
        lambda a, b, c: max(min(a, b), min(max(a, b), c))
    ),
    only_if=is_named,
)
def _rank(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    inputs, variables, expression = inputs_of(law), law.function.variables, law.function.body.value
    parts = sp.preorder_traversal(expression)
    if not 2 <= len(inputs) <= _MOST_RANKED or has_pins(law):
        return None
    if not all(isinstance(part, _COMPARING) or part in variables for part in parts):
        return None
    # Continuous draws never tie, so the strict orders are all that can happen.
    if not all(is_continuous(part, rewriter.facts) for part in inputs):
        return None
    orders = np.array(list(permutations(range(1, len(inputs) + 1))))
    rank, *others = np.unique(evaluate(expression, dict(zip(variables, orders.T))))
    if others or np.isnan(rank):
        return None
    if rank in (1, len(inputs)):
        return combined("minimum" if rank == 1 else "maximum", inputs)
    return OrderStatistic(inputs[0], int(rank), len(inputs)) if len(set(inputs)) == 1 else None


@rewrite(
    "comparison of two",
    "The indicator that one draw is below another is the comparison of their laws.",
    on=(FUNCTION,),
    example=lambda: Joint(a=Exponential(1), b=Exponential(2)).map(lambda a, b: a <= b),
    only_if=is_named,
)
def _comparison(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    sources, expression = dict(zip(law.function.variables, inputs_of(law))), law.function.body.value
    test = expression.args[0].cond if isinstance(expression, sp.Piecewise) else None
    if not isinstance(test, _INEQUALITIES) or set(test.args) != set(sources):
        return None
    operands = sources[test.lts], sources[test.gts]
    never_tie = any(is_continuous(part, rewriter.facts) for part in operands)
    return Operation("less", operands) if never_tie and expression == indicator(test) else None
