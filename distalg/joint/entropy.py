"""The entropy of a law of several variables."""

import math

import numpy as np
import sympy as sp
from scipy import special

from distalg.algebra.cases import fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.law_calls import law_call
from distalg.algebra.maps import Marginal
from distalg.certified.envelope import envelope_of
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError
from distalg.core.node import substitute
from distalg.core.scalars import to_float
from distalg.families.base import Family
from distalg.joint.density import point_weight
from distalg.joint.jacobian import pieces_of
from distalg.model.assembly import mapped, new_draw, scalar_law
from distalg.model.finite.tables import table_of
from distalg.model.program import unfold
from distalg.model.properties import is_discrete
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.numeric.integration.cubature import expectations, log_normaliser
from distalg.symbolic import linalg


def entropy(law: Distribution) -> float:
    """In nats: differential in the continuous variables, and -inf if they have no density."""
    law = generics.meaning(law).simplify()
    if law._layout.is_scalar:
        return float(law.entropy())
    if isinstance(law, MultivariateNormal):
        if law._spread.is_singular:
            return -math.inf
        return (law._spread.log_determinant + law._layout.size * math.log(2 * math.pi * math.e)) / 2
    if isinstance(law, Dirichlet):
        return law._entropy()
    if isinstance(law, JointTable):
        return float(special.entr(linalg.floats(law._grid)).sum())
    if isinstance(law, Density):
        envelope = envelope_of(law)
        (mean,) = expectations(law, [envelope.log_density])
        return float(log_normaliser(law)) - envelope.log_level - float(mean)
    if isinstance(law, Joint):
        return sum(_given_parents(law, member) for _, member in law._members)
    if (table := table_of(law)) is not None:
        return float(special.entr(np.array(list(map(to_float, table.values())))).sum())
    return _by_density(law)


def _given_parents(joint: Joint, member: Distribution | Conditional) -> float:
    if isinstance(member, Distribution) or not member.given:
        return entropy(member if isinstance(member, Distribution) else member._function())
    function, parents = member._function, Marginal(joint, *member.given)
    table = table_of(parents)
    if table is not None:
        return sum(to_float(p) * entropy(function(*point)) for point, p in table.items())
    body = function.body
    if body._is_fixed:
        total = mapped(parents, lambda draw: sp.Add(*fixed_values(function(*draw)) or ()))
        return 0.0 if is_discrete(total) else -math.inf
    if isinstance(body, MultivariateNormal) and not body._spread._symbols:
        return entropy(MultivariateNormal([0] * body._layout.size, body._spread))
    formula = body._entropy() if isinstance(body, Family) else None
    if formula is not None and not formula.has(sp.polygamma):
        return float(mapped(parents, lambda draw: function(*draw)._entropy()).mean())
    if not body._layout.is_scalar:
        raise _unknown()
    program = unfold(parents)
    own = new_draw(function(*program.outputs))
    log = law_call(own.law, "logpmf" if is_discrete(own.law) else "logpdf", own.symbols[0])
    return -float(scalar_law([*program.draws, own], log).mean())


def _by_density(law: Distribution) -> float:
    weight = point_weight(law, is_density=True)
    pieces = pieces_of(weight)
    if pieces is None:
        raise _unknown()

    def log_density(draw: tuple[sp.Expr, ...]) -> sp.Expr:
        at = dict(zip(weight.point, draw))
        if len(pieces) == 1:
            return sp.log(substitute(pieces[0].formula, at))
        return sp.log(sp.Add(*[piece.at(at) for piece in pieces]))

    chance = 1.0 if weight.chance is None else weight.chance.mean()
    return math.log(chance) - float(mapped(law, log_density).mean())


def _unknown() -> LimitError:
    return LimitError(
        "The entropy of this law needs an integral inside a logarithm, which is not supported. "
        "Average -logpdf over its draws instead."
    )
