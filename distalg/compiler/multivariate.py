"""Lowering the multivariate normal, the Dirichlet and tables."""

from functools import reduce

import numpy as np

from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import draw_family, lower, require
from distalg.compiler.value_ranges import ValueRange
from distalg.compiler.values import Value, plain
from distalg.core.domains import POSITIVE
from distalg.families import Categorical, recipes
from distalg.families.base import Entry
from distalg.joint.bayes.observed import Observed
from distalg.model.chain_rule import chain_rule
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.symbolic import linalg

# Below this shape, gamma draws underflow often enough that all of a Dirichlet's might.
_SMALL_SHAPE = 0.2


@lower.register(MultivariateNormal)
def _normal(law: MultivariateNormal, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    spread = law._spread
    if spread._symbols:
        for condition in spread.conditions():
            message = "MultivariateNormal: a drawn covariance is not positive semidefinite."
            builder.check(expression(builder, condition, scope), "cov is valid", message)
        return lower(chain_rule(law), builder, scope)
    centre = [expression(builder, entry, scope) for entry in law._centre]
    if not spread.rank:
        return centre
    normals = builder.normals(spread.rank)
    if not law._symbols:
        is_white = np.array_equal(spread.float_root, np.eye(spread.rank))
        if is_white and not law._float_centre.any():
            return normals
        return builder.linear(spread.float_root, normals, law._float_centre)
    offsets = builder.linear(spread.float_root, normals, np.zeros(len(centre)))
    return [offset + mean for offset, mean in zip(offsets, centre)]


@lower.register(Dirichlet)
def _dirichlet(law: Dirichlet, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    shapes = [plain(expression(builder, weight, scope)) for weight in law.alpha]
    for shape in shapes:
        require(builder, shape, POSITIVE, "alpha", "Dirichlet")
    if recipes.is_fixed(*shapes) and min(shapes) >= _SMALL_SHAPE:
        parts = [builder.gamma(shape) for shape in shapes]
    else:
        logs = [recipes.log_gamma(builder, shape) for shape in shapes]  # These do not underflow.
        largest = reduce(lambda a, b: builder.apply("maximum", a, b), logs)
        parts = [builder.apply("exp", log - largest) for log in logs]
    total = sum(parts)
    return [Value(builder, (part / total).variable, ValueRange(0, 1)) for part in parts]


@lower.register(JointTable)
def _table(law: JointTable, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    if linalg.has_symbols(law._grid):
        cells = Categorical(law._cells)
        entries = [expression(builder, value, scope) for value in cells._arguments]
        cell, possible = draw_family(builder, cells, entries), np.arange(len(law._cells))
    else:
        probabilities = linalg.floats(law._grid).ravel()
        possible = np.flatnonzero(probabilities)
        cell = builder.index(probabilities[possible])
    drawn = []
    for (name, values), positions in zip(law._axes, np.unravel_index(possible, law._shape)):
        column = [expression(builder, value, scope) for value in values]
        if all(type(entry) is int for entry in column):
            entry = builder.lookup(np.array(column, dtype=float)[positions], cell, name)
        else:
            entry = builder.lookup(column, builder.lookup(positions, cell), name)
        drawn.append(builder.named(entry, name))
    return drawn


@lower.register(Observed)
def _posterior(law: Observed, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    return lower(law._posterior, builder, scope)
