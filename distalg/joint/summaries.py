"""Moments and other summaries of a law of several variables, mostly through its scalars."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.algebra.maps import Marginal
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.layout import SCALAR, Layout
from distalg.core.scalars import Floats, from_float, to_float
from distalg.joint.density_questions import moments_by_cubature
from distalg.model.assembly import mapped, scalar_law
from distalg.model.finite.tables import may_be_finite, table_of_model
from distalg.model.gaussian import gaussian_of_law
from distalg.model.model import ancestors, model_of
from distalg.model.polynomial_moments import averaged_out
from distalg.model.program import Program, unfold
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal, normal_law
from distalg.numeric.integration.cubature import log_normaliser
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array


def normaliser(law: Density, _: str) -> float:
    return float(sp.exp(log_normaliser(law)))


def from_joint_moments(law: Distribution, question: str) -> Any:
    """The mean or the spread, where one computation gives every variable's."""
    moments = closed_moments(law) or moments_by_cubature(law, question)
    if moments is None:
        return None
    if question == "mean":
        return _arranged(law._layout, linalg.floats(moments[0]))
    return _spread(law._layout, moments[1], question)


def from_covariances(law: Distribution, question: str) -> Any:
    """The spread, from the covariance of each pair that the question needs."""
    return _spread(law._layout, _covariance(law, diagonal=question != "cov"), question)


def of_each_variable(law: Distribution, question: str, *args: Any) -> Any:
    """The answers of the scalars of a draw, arranged as a draw is."""
    answers = np.array(
        [generics.number(part, question, *args) for part in components(law)], dtype=float
    )
    if answers.ndim == 1:
        return _arranged(law._layout, answers)
    lows, highs = (_arranged(law._layout, ends) for ends in np.moveaxis(answers, 1, 0))
    if law._layout.is_vector:
        return lows, highs
    return {name: (lows[name], highs[name]) for name in lows}


def _spread(layout: Layout, covariance: Array, question: str) -> Any:
    if question == "cov":
        return linalg.floats(covariance).copy()
    variances = linalg.floats(np.diag(covariance))
    return _arranged(layout, variances if question == "var" else np.sqrt(variances))


def _arranged(layout: Layout, answers: Floats) -> Any:
    return layout.arranged(answers.tolist() if answers.ndim == 1 else answers, np.array)


def closed_moments(law: Distribution) -> tuple[Array, Array] | None:
    """The mean and the covariance of a normal or Dirichlet law, however it is written."""
    law = generics.meaning(law)
    if isinstance(law, Dirichlet):
        mean = linalg.array(law.alpha) / law._total
        if not law._symbols and len(mean) > 100:
            mean = linalg.floats(mean)
        spread = (np.diag(mean) - np.outer(mean, mean)) / linalg.alike([law._total + 1], mean)[0]
        return mean, linalg.cancel_entries(spread)
    if isinstance(law, MultivariateNormal):
        return linalg.array(law._centre), law._spread.matrix
    normal = gaussian_of_law(law)
    return None if normal is None else (normal.mean, normal.covariance())


def components(law: Distribution) -> list[Distribution]:
    """The law of each scalar of a draw."""
    normal = None if isinstance(generics.meaning(law), Dirichlet) else closed_moments(law)
    if normal is not None:
        pairs = zip(linalg.exact(normal[0]), linalg.exact(np.diag(normal[1])))
        return [normal_law([mean], [[variance]], SCALAR) for mean, variance in pairs]
    # Unlike `scalars_of`, this reads a normal vector inside a joint once, and not for each scalar.
    parts = [Marginal(law, key) for key in law._layout.names or range(law._layout.size)]
    return [x for part in parts for x in ([part] if part._layout.is_scalar else components(part))]


def dependent_pairs(law: Distribution) -> list[tuple[int, int]]:
    """The pairs of scalars that have a draw in common."""
    program = unfold(law)
    roots = [set(map(id, ancestors(program.draws, y.free_symbols))) for y in program.outputs]
    pairs = itertools.combinations(range(len(roots)), 2)
    return [(i, j) for i, j in pairs if not roots[i].isdisjoint(roots[j])]


def centred_product(i: int, j: int, means: Sequence[sp.Expr]) -> Callable[[Any], sp.Expr]:
    return lambda draw: (draw[i] - means[i]) * (draw[j] - means[j])


def _covariance(law: Distribution, *, diagonal: bool) -> Floats:
    parts, program = components(law), unfold(law)
    means = [part.mean() for part in parts]
    finite, model = np.isfinite(means), model_of(law)
    is_listed = all(map(may_be_finite, model.draws))
    centres = [from_float(float(mean)) if math.isfinite(mean) else sp.nan for mean in means]
    matrix = np.where(np.outer(finite, finite), 0.0, math.nan)
    for i, j in [*((i, i) for i in range(len(parts))), *(() if diagonal else dependent_pairs(law))]:
        product = centred_product(i, j, centres)
        pair = (model.outputs[i], model.outputs[j])
        if is_listed and (table := table_of_model(model.but(outputs=pair))) is not None:
            terms = [p * (x - centres[i]) * (y - centres[j]) for (x, y), p in table.items()]
            matrix[i, j] = matrix[j, i] = to_float(sp.Add(*terms))
            continue
        # Averaging in stages could hide an integral that diverges.
        is_safe = finite[i] and (i == j or math.isfinite(matrix[i, i] + matrix[j, j]))
        reduced = by_total_expectation(program, product) if is_safe else None
        if i == j and (reduced is None or not reduced._is_fixed):
            matrix[i, i] = parts[i].var()
        elif finite[i] and finite[j]:
            matrix[i, j] = matrix[j, i] = (
                mapped(law, product) if reduced is None else reduced
            ).mean()
    return matrix


def by_total_expectation(
    program: Program, function: Callable[[Any], sp.Expr]
) -> Distribution | None:
    """A law with the mean of a function of the outputs, and fewer draws; None if there is none."""
    value = function(program.outputs)
    draws, mean = averaged_out(program.draws, value)
    return None if mean is value else scalar_law(draws, mean)
