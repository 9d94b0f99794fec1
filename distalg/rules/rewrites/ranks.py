"""Functions that only compare their draws, as Python's `min`, `max` and `sorted` do."""

from collections import Counter

import sympy as sp

from distalg.algebra.arithmetic import Operation, OrderStatistic
from distalg.algebra.joint import Joint
from distalg.algebra.maps import Compound, Map
from distalg.core.distribution import Distribution
from distalg.core.scalars import indicator
from distalg.families import Exponential, Uniform
from distalg.model.properties import properties_of
from distalg.rules.forms import FUNCTION, combined, inputs_of, is_named
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite
from distalg.rules.traits import has_pins
from distalg.symbolic.selections import as_rank

_INEQUALITIES = (sp.Gt, sp.Ge, sp.Lt, sp.Le)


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
    # Continuous draws never tie, so the strict orders are all that can happen.
    with_ties = not all(properties_of(part, rewriter.facts).continuous for part in inputs)
    found = None if len(inputs) < 2 or has_pins(law) else as_rank(expression, with_ties=with_ties)
    if found is None or Counter(found[1]) != Counter(variables):
        return None
    if found[0] in (1, len(inputs)):
        return combined("minimum" if found[0] == 1 else "maximum", inputs)
    return OrderStatistic(inputs[0], found[0], len(inputs)) if len(set(inputs)) == 1 else None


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
    never_tie = any(properties_of(part, rewriter.facts).continuous for part in operands)
    return Operation("less", operands) if never_tie and expression == indicator(test) else None
