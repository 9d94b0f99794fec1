"""The laws of several variables, rebuilt from scalar draws."""

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.core.generics import GenericFunction
from distalg.families import Beta, Categorical, Normal
from distalg.model.assembly import from_independent, new_draw
from distalg.model.program import Expressions
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.symbolic import linalg

# An equal law that is built from scalar draws, or the law itself if its class has none.
chain_rule: GenericFunction[[Distribution], Distribution] = GenericFunction("the chain rule")


@chain_rule.register(Distribution)
def _itself(law: Distribution) -> Distribution:
    return law


@chain_rule.register(MultivariateNormal)
def _normal(law: MultivariateNormal) -> Distribution:
    root = linalg.exact(law._spread.root)
    draws = [new_draw(Normal(), f"z{index}") for index in range(root.shape[1])]
    values = [
        sp.Add(mean, *[w * d.symbols[0] for w, d in zip(row, draws) if not w.is_zero])
        for mean, row in zip(law._centre, root)
    ]
    return from_independent(draws, values, law._layout)


@chain_rule.register(Dirichlet)
def _dirichlet(law: Dirichlet) -> Distribution:
    """Stick breaking: each share is a beta's part of what the earlier ones left."""
    draws, shares = [], []
    left, later = sp.S.One, law._total
    for index, weight in enumerate(law.alpha[:-1]):
        later -= weight
        draws.append(new_draw(Beta(weight, later), f"b{index}"))
        shares.append(left * draws[-1].symbols[0])
        left *= 1 - draws[-1].symbols[0]
    return from_independent(draws, [*shares, left], law._layout)


@chain_rule.register(JointTable)
def _table(law: JointTable) -> Distribution:
    points, probabilities = zip(*law._rows(range(len(law._axes))))
    cell = new_draw(Categorical(probabilities), "cell")
    values = [looked_up(cell.symbols[0], column) for column in zip(*points)]
    return from_independent([cell], values, law._layout)


def looked_up(index: sp.Symbol, column: Expressions) -> sp.Expr:
    """`column[index]`, for an index from 0."""
    pieces = [(value, index <= position) for position, value in enumerate(column)]
    changes = [piece for piece, following in zip(pieces, column[1:]) if piece[0] != following]
    return sp.Piecewise(*changes, (column[-1], True))
