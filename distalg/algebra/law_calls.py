"""A law's density, cdf or quantile at a traced value, as in `d.map(d.cdf)`."""

import attrs
import numpy as np
import sympy as sp

from distalg.core import generics
from distalg.core.calls import Call, Handle
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.function import Function
from distalg.core.interpret import evaluate
from distalg.core.scalars import Floats, from_float
from distalg.families.base import Family


@attrs.frozen
class LawMethod:
    """A `Callee`: its first argument is the point, and the others are those of `law`."""

    question: str
    law: Function
    key: str = attrs.field(init=False)

    @key.default
    def _key(self) -> str:
        return f"{self.question} {generics.text(self.law, True)}"

    @property
    def name(self) -> str:
        return self.question

    def __call__(self, *arguments: Floats) -> Floats:
        point, *values = arguments
        body = self.law.body
        if not values:
            return np.asarray(getattr(body, self.question)(point), dtype=float)
        if isinstance(body, Family):
            at = dict(zip(self.law.variables, values))
            return body._evaluate(self.question, point, *[evaluate(a, at) for a in body._arguments])
        result = np.empty(len(point))
        rows, groups = np.unique(np.column_stack(values), axis=0, return_inverse=True)
        for index, row in enumerate(rows.tolist()):
            chosen = groups.ravel() == index
            result[chosen] = getattr(self.law(*map(from_float, row)), self.question)(point[chosen])
        return result


def law_call(law: Distribution, question: str, point: sp.Expr) -> sp.Expr:
    """`law.<question>(point)` as a SymPy expression that can be evaluated on arrays."""
    symbols = sorted(law._symbols, key=sp.default_sort_key)
    return Call(Handle(LawMethod(question, Function.of(symbols, law))), point, *symbols)


def read_law_call(expression: sp.Basic) -> tuple[Distribution, str, sp.Expr] | None:
    """The law, question and point of a `law_call`, and None for any other expression."""
    if not isinstance(expression, Call) or not isinstance(expression.callee, LawMethod):
        return None
    point, *values = expression.arguments
    return expression.callee.law(*values), expression.callee.question, point


def written_out(call: sp.Expr) -> sp.Expr | None:
    """The exact formula of a `law_call`. None for any other expression, or if there is none."""
    if (asked := read_law_call(call)) is None:
        return None
    law, question, point = asked
    if question == "isf":
        question, point = "ppf", 1 - point
    try:
        formula = generics.formula(law, question.removeprefix("log"), point)
    except DistalgError:
        return None
    return sp.log(formula) if question.startswith("log") else formula
