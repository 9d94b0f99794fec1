"""Identities for posteriors, tables, Dirichlet laws and changes of variables."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Affine
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.pinned import has_pins
from distalg.algebra.restricted import Given
from distalg.core import generics
from distalg.core.budget import attempt
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError
from distalg.core.node import is_internal, symbols_of, walk
from distalg.core.scalars import indicator
from distalg.core.worked import Line
from distalg.families import Beta, ChiSquared, Constant, Exponential, Gamma
from distalg.joint.bayes.finite_posterior import categorical, finite_posterior
from distalg.joint.bayes.observed import Observed, as_one_law
from distalg.joint.density import point_weight
from distalg.joint.jacobian import pieces_of, recognised, worked
from distalg.model.assembly import assembled, new_draw
from distalg.model.finite.tables import table_of
from distalg.model.model import Impossible, model_of
from distalg.model.program import Draw, Program, unfold
from distalg.model.properties import is_discrete
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.table import JointTable
from distalg.rules.records import Procedure, Worked
from distalg.symbolic import linalg
from distalg.symbolic.terms import ONE, linear

_MOST_CHANGED = 4
_SMALL_LAW = 100
_CALLS_TO_RECOGNISE = 1_500_000
_ROWS_TO_RESTRICT = 500_000
# An event rarer than this is worth a chain of tables in place of rejection.
_RARE = 0.02


def _bayes(law: Distribution) -> Worked | None:
    assert isinstance(law, Observed)
    return None if law._is_chain else Worked(generics.meaning(law), law._working)


def _is_free(law: Distribution) -> bool:
    """Whether a law has no pinned method to keep, and no parameter that is drawn."""
    return not has_pins(law) and not any(map(is_internal, law._symbols))


def _one_variable(law: Distribution) -> Distribution | None:
    whole = unfold(law, unpin=False).only_law if law._layout.is_vector else None
    return whole if whole is not None and whole._layout == law._layout else None


def _of_table(law: Distribution) -> Distribution | None:
    assert isinstance(law, Map | Marginal)
    table = law.source
    if not isinstance(table, JointTable) or not _is_free(law):
        return None
    if isinstance(law, Marginal) and len(law.keys) > 1:
        axes = dict(table._axes)
        margin = table._margin([list(axes).index(key) for key in law.keys])
        return JointTable(margin, **{key: axes[key] for key in law.keys})
    rows = table_of(law) if law._layout.is_scalar else None
    return None if rows is None else categorical(rows)


def _restricted_table(law: Distribution) -> Distribution | None:
    assert isinstance(law, Given)
    if law._layout.names is None or not _is_free(law):
        return None
    model = model_of(law)
    try:
        solution = finite_posterior(model.but(outputs=model.symbols), _ROWS_TO_RESTRICT)
    except (Impossible, LimitError):
        return None
    if solution is None:
        return None
    program = Program(solution.draws, model.outputs, law._layout)
    whole, chance = as_one_law(program), sp.exp(solution.log_mass())
    if whole is not None or (chance < _RARE) is not sp.true:
        return whole
    return _event_observed(law.source, law) if isinstance(law.source, Joint) else assembled(program)


def _event_observed(joint: Joint, law: Given) -> Distribution:
    """The joint with the event as one more variable, which was seen to be 1."""
    members, event = dict(joint._members), law.event
    name = "event" + "_" * max(map(len, members)) * ("event" in members)
    happens = event.with_body(Constant(indicator(event.body)))
    return Joint(**members, **{name: Conditional._of(law.inputs or (), happens)}).given({name: 1})


def _aggregated(law: Distribution) -> Distribution | None:
    if law._layout.is_scalar and isinstance(law, Affine):
        return None
    near = walk(law) if law._size < _SMALL_LAW else law._children
    if not any(isinstance(part, Dirichlet) for part in near):
        return None
    program = unfold(law, unpin=False)
    if not program.draws or not isinstance(shares := program.draws[-1].law, Dirichlet):
        return None
    parents, symbols = program.draws[:-1], program.draws[-1].symbols
    if any(output.has(*draw.symbols) for output in program.outputs for draw in parents):
        return None
    if parents and not law._layout.is_scalar:
        return None
    groups = [_group(output, symbols) for output in program.outputs]
    members = [symbol for group in groups for symbol in group or ()]
    summed = all(groups) and len(set(members)) == len(members)
    if not summed:
        groups = [[symbol] for symbol in symbols if symbol in symbols_of(program.outputs)]
    weights = dict(zip(symbols, shares.alpha))
    alpha = [sp.Add(*map(weights.pop, group or ())) for group in groups]
    alpha += [sp.Add(*weights.values())] * bool(weights)
    if len(alpha) == 1:
        return Constant(1) if law._layout.is_scalar else None
    as_beta = len(groups) == 1
    if len(alpha) == len(symbols) and not as_beta and not (summed and not weights):
        return None
    draw = new_draw(Beta(*alpha) if as_beta else Dirichlet(alpha))
    names = {group[0]: symbol for group, symbol in zip(groups, draw.symbols) if group}
    outputs = (
        draw.symbols[: len(groups)] if summed else tuple(y.xreplace(names) for y in program.outputs)
    )
    if law._layout.names is not None and len(alpha) == len(symbols):
        return None
    return assembled(Program((*parents, draw), outputs, law._layout))


def _group(output: sp.Expr, shares: Sequence[sp.Dummy]) -> list[sp.Dummy] | None:
    """The shares whose sum an expression is, given that all of them sum to 1."""
    form = linear(output, frozenset(shares))
    if form is None:
        return None
    weights = [form.get(share, 0) + form.get(ONE, 0) for share in shares]
    return [s for s, w in zip(shares, weights) if w == 1] if set(weights) <= {0, 1} else None


def _gamma_shares(law: Distribution) -> Distribution | None:
    if not law._layout.is_vector or law._layout.size < 2:
        return None
    program = unfold(law, unpin=False)
    gammas = {draw.symbols[0]: _as_gamma(draw) for draw in program.draws}
    if None in gammas.values() or len({rate for _, rate in gammas.values()}) != 1:
        return None
    total = sp.Add(*gammas)
    tops = [output * total for output in program.outputs]
    tops = [top if top in gammas else linalg.cancel(top) for top in tops]
    if (
        len(tops) != len(gammas)
        or set(tops) != set(gammas)
        or symbols_of(tuple(gammas.values())) & set(gammas)
    ):
        return None
    return Dirichlet([gammas[top][0] for top in tops])


def _as_gamma(draw: Draw) -> Any:
    """The shape and the rate, or None."""
    law = draw.law
    if isinstance(law, Gamma | Exponential):
        return getattr(law, "shape", ONE), law.rate
    return (law.df / 2, sp.S.Half) if isinstance(law, ChiSquared) else None


def _is_change_of_variables(law: Distribution, *, linear_too: bool) -> bool:
    """Whether a law is a map that mixes a few continuous draws into as many variables."""
    if not 1 < law._layout.size <= _MOST_CHANGED:
        return False
    program = unfold(law)
    drawn = frozenset(symbol for draw in program.draws for symbol in draw.symbols)
    if len(drawn) != law._layout.size or any(is_discrete(draw.law) for draw in program.draws):
        return False
    if linear_too:
        return not all(output.is_Symbol for output in program.outputs)
    mixing = [output for output in program.outputs if len(output.free_symbols & drawn) > 1]
    return any(linear(output, drawn) is None for output in mixing)


def _changed(law: Distribution) -> Worked | None:
    if not _is_change_of_variables(law, linear_too=False) or not _is_free(law):
        return None
    found = attempt(_CALLS_TO_RECOGNISE, _recognised, law)
    return None if found is None else Worked(found, lambda: _working(law))


def _recognised(law: Distribution) -> Distribution | None:
    weight = point_weight(law, is_density=True)
    if any(inverse.has_flat_part for inverse in weight.inverses):
        return None
    pieces = pieces_of(weight)
    return recognised(pieces[0], law._layout) if pieces and len(pieces) == 1 else None


def _working(law: Distribution) -> list[Line]:
    def lines() -> list[Line]:
        return list(worked(point_weight(law, is_density=True), law))

    return attempt(4 * _CALLS_TO_RECOGNISE, lines) or []


def working_of_several(law: Distribution) -> list[Line]:
    """The change of variables behind a map of several draws, unless a step has shown it."""
    if not isinstance(law, Map | Compound | Marginal | Affine | Joint):
        return []
    shown = any(step.name == _CHANGE.name for step in law.explain().steps)
    return [] if shown or not _is_change_of_variables(law, linear_too=True) else _working(law)


_CHANGE = Procedure(
    "change of variables",
    "A map's density is the density at its inverse times the size of the inverse's Jacobian "
    "determinant. Here that is a product of known densities.",
    (Map, Compound, Marginal, Joint),
    _changed,
)

PROCEDURES = (
    Procedure(
        "Bayes' rule",
        "The law given some values is in proportion to prior times likelihood.",
        (Observed,),
        _bayes,
    ),
    Procedure(
        "one variable",
        "A vector that is one draw, unchanged, has that draw's law.",
        (Map, Compound, Marginal),
        _one_variable,
    ),
    Procedure(
        "table sums",
        "A value's probability is the sum of the table's cells that give it.",
        (Map, Marginal),
        _of_table,
    ),
    Procedure(
        "finite conditioning",
        "Given an event, keep the outcomes in it, and divide by their total probability.",
        (Given,),
        _restricted_table,
    ),
    Procedure(
        "Dirichlet aggregation",
        "Sums of a Dirichlet's shares are Dirichlet with the summed weights, and one is a beta.",
        (Map, Compound, Marginal, Affine),
        _aggregated,
    ),
    Procedure(
        "gamma shares",
        "Independent gammas with one rate, divided by their sum, are Dirichlet.",
        (Map, Compound),
        _gamma_shares,
    ),
    _CHANGE,
)
