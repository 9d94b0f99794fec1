"""The questions that a vector law or a joint answers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.joint import Conditional, Joint
from distalg.core import generics
from distalg.core.errors import UsageError
from distalg.dependence import linalg
from distalg.dependence.multivariate_normal import MultivariateNormal
from distalg.dependence.points import exact_point, float_points


@generics.joint_pointwise.register(MultivariateNormal)
def _pointwise(
    law: MultivariateNormal, question: str, points: Any, named: Mapping[str, Any]
) -> Any:
    if question not in ("pdf", "logpdf"):
        raise UsageError(f"{question} is not defined for {law._layout}.")
    rows, shape = float_points(law._layout, question, points, named)
    logs = law._log_density(rows).reshape(shape)
    return (np.exp(logs) if question == "pdf" else logs)[()]


@generics.joint_summary.register(MultivariateNormal)
def _summary(law: MultivariateNormal, question: str) -> Any:
    return {"mean": law._float_centre, "cov": linalg.floats(law._spread.matrix)}[question].copy()


@generics.joint_exact.register(MultivariateNormal, Joint)
def _exact(law: Any, question: str, /, *args: Any, **named: Any) -> Any:
    if question != "pdf":
        raise UsageError(f"exact.{question} is not defined for {law._layout}.")
    point = exact_point(law._layout, question, args, named)
    if isinstance(law, MultivariateNormal):
        return law._density(point)
    values, factors = law._layout.by_name(point), []
    for name, member in law._members:
        if isinstance(member, Conditional):
            member = member._function(*[v for parent in member.given for v in values[parent]])
        factors.append(member.exact.pdf(*values[name]))
    return sp.Mul(*factors)
