"""The questions of `exact` for a law of several variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.algebra.joint import Joint
from distalg.core import generics
from distalg.core.budget import attempt
from distalg.core.distribution import Distribution
from distalg.core.errors import NoClosedFormError, NoDensityError, ParameterError, reraise_bug
from distalg.core.scalars import indicator
from distalg.exact.density import conditions_of, kernel, within
from distalg.joint.bayes.finite_posterior import total_weight
from distalg.joint.density import point_weight
from distalg.joint.jacobian import pieces_of
from distalg.joint.pointwise import corner_event, hidden_law
from distalg.joint.summaries import (
    by_total_expectation,
    centred_product,
    closed_moments,
    components,
    dependent_pairs,
)
from distalg.model.assembly import mapped
from distalg.model.gaussian import gaussian_of_law
from distalg.model.model import Model
from distalg.model.program import Expressions, unfold
from distalg.model.properties import is_discrete
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.numeric.integration.cubature import exact_normaliser
from distalg.symbolic import linalg

_CALLS_TO_TIDY = 2_000_000


def density_at(law: Distribution, question: str, point: Expressions) -> sp.Expr:
    return _weight(law, point, question == "pdf")


def tail_at(law: Distribution, question: str, point: Expressions) -> sp.Expr:
    return mapped(law, lambda draw: corner_event(draw, point, question)).exact.mean()


def moments(law: Distribution, question: str, *orders: sp.Expr) -> Any:
    return law._layout.arranged(_moments(law, question, orders), sp.ImmutableMatrix)


def covariance(law: Distribution, _: str) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(_covariance(law).tolist())


def _moments(law: Distribution, question: str, orders: Sequence[sp.Expr]) -> list[sp.Expr]:
    closed = None if orders else closed_moments(law)
    if closed is not None:
        return list(linalg.exact(closed[0] if question == "mean" else np.diag(closed[1])))
    return [getattr(part.exact, question)(*orders) for part in components(law)]


def _covariance(law: Distribution) -> linalg.Array:
    closed = closed_moments(law)
    if closed is not None:
        return linalg.exact(closed[1])
    means, matrix = _moments(law, "mean", ()), linalg.zeros(*[law._layout.size] * 2)
    np.fill_diagonal(matrix, _moments(law, "var", ()))
    for i, j in dependent_pairs(law):
        function = centred_product(i, j, [sp.S.Zero] * len(means))
        reduced = by_total_expectation(unfold(law), function)
        product = (mapped(law, function) if reduced is None else reduced).exact.mean()
        matrix[i, j] = matrix[j, i] = linalg.cancel(product - means[i] * means[j])
    return matrix


def generating_function(law: Distribution, question: str, t: Expressions) -> sp.Expr:
    normal = gaussian_of_law(law)
    if normal is not None:
        slope = linalg.array(t) * (sp.I if question == "cf" else 1)
        spread = slope @ linalg.exact(normal.covariance()) @ slope
        return sp.exp(slope @ normal.mean + sp.expand(spread) / 2)
    combined = mapped(law, lambda draw: sp.Add(*map(sp.Mul, t, draw)))
    return getattr(combined.exact, question)(1)


def _weight(law: Distribution, point: Expressions, is_density: bool) -> sp.Expr:
    """The density, in which a discrete variable counts with its probability, or the pmf."""
    law = generics.meaning(law)
    if law._layout.is_scalar:
        return law.exact.pdf(*point) if is_density else law.exact.pmf(*point)
    # A joint is kept as it was written, so that its density is the product of its conditionals.
    if not isinstance(law, Joint) and isinstance(
        simpler := law.simplify(), MultivariateNormal | Dirichlet
    ):
        return simpler._density(point) if is_density else sp.S.Zero
    if isinstance(law, Density | JointTable):
        if is_density and is_discrete(law):
            raise NoDensityError("This law has no continuous part, so no density. Use exact.pmf.")
        if isinstance(law, JointTable):
            return _cell(law, point)
        return (
            kernel(law, point) / exact_normaliser(law) if is_density or law.discrete else sp.S.Zero
        )
    weight = point_weight(law, is_density=is_density)
    values = dict(zip(weight.point, point))
    pieces = attempt(_CALLS_TO_TIDY, pieces_of, weight) if weight.inverses else None
    if pieces is not None:
        total = sp.Add(*[piece.at(values) for piece in pieces])
    else:
        total = sp.Add(*[_term(term, values, is_density, law) for term in weight.terms])
    return total if weight.chance is None else total / weight.chance.exact.mean()


def _cell(law: JointTable, point: Expressions) -> sp.Expr:
    rows = law._rows(range(len(point)))
    return sp.Add(*[p * indicator(sp.And(*map(sp.Eq, point, values))) for values, p in rows])


def _term(
    model: Model, values: dict[sp.Dummy, sp.Expr], is_density: bool, law: Distribution
) -> sp.Expr:
    try:
        model = model.at(values)
    except (ParameterError, TypeError) as error:
        reraise_bug(error)
        return sp.S.Zero  # A parameter is invalid there, or the inverse is not real.
    if any(item.law == law for item in model.evidence):
        raise NoClosedFormError("This marginal's density has no closed form. Use pdf.")
    model = model.weighed(lambda e: _weight(e.law, e.point, is_density and not is_discrete(e.law)))
    if not model.draws:
        formula, conditions = conditions_of(model.weight)
        return within(formula, sp.And(*model.conditions, *conditions))
    total = total_weight(model)
    return hidden_law(model).exact.mean() if total is None else total
