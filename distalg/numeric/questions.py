"""The numeric questions about a scalar law."""

import math
from typing import Any

from distalg.core import generics
from distalg.core.errors import UsageError
from distalg.families.base import Family
from distalg.numeric.points import like, to_points


@generics.pointwise.register(Family)
def _pointwise(law: Family, question: str, x: Any) -> Any:
    points = to_points(x, question)
    if law._discrete and question.endswith("pdf"):
        raise UsageError(f"{law} has no continuous part, and so no density. Use pmf.")
    return like(points, law._evaluate(question, points))


@generics.summary.register(Family)
def _summary(law: Family, question: str, *args: Any) -> Any:
    if question == "std":
        return math.sqrt(law.var())
    if question == "median":
        return law.ppf(0.5)
    if question == "interval":
        tail = (1 - to_points(args[0], question)) / 2
        return law.ppf(tail), law.isf(tail)
    return law._summarise(question, *args)
