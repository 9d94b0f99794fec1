"""Laws given an event: rejection if it is likely, and otherwise ranges of single draws."""

from __future__ import annotations

import math

import sympy as sp

from distalg.algebra.cases import as_law
from distalg.algebra.maps import Map, select
from distalg.algebra.program import Draw, unfold
from distalg.algebra.restricted import Given, Truncated
from distalg.compiler.builder import Builder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import bound, lower
from distalg.compiler.methods.inversion import invert, table_of, table_value
from distalg.compiler.methods.trial import trial_rate
from distalg.compiler.methods.truncation import LIKELY, LIKELY_IF_COMPOSED, any_of, is_pinned
from distalg.compiler.values import Entry
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, LimitError, ParameterError
from distalg.core.function import Function
from distalg.core.scalars import from_float
from distalg.families.base import Family
from distalg.numeric import event_intervals

_MAX_RANGES = 64


@lower.register(Given)
def _given(law: Given, builder: Builder, scope: Scope) -> list[Entry]:
    if law.event.body is sp.false:
        raise _impossible(law)
    if not builder.has_loops and law._layout.is_scalar:
        return [invert(builder, law, scope)]
    chance = None if law._symbols else trial_rate(lambda trial: _proposal(law, trial, {}))
    likely = LIKELY if isinstance(law.source, Family) else LIKELY_IF_COMPOSED
    if chance is not None and chance < likely and not is_pinned(law.source):
        try:
            entries = (_of_scalar if law._layout.is_scalar else _of_several)(law, builder, scope)
        except (AccuracyError, LimitError):
            entries = None  # The event's probability is out of reach, and rejection remains.
        if entries is not None:
            return entries
    return builder.repeat(
        lambda: _proposal(law, builder, scope), rate=chance or None, note="an event by rejection"
    )


def _proposal(law: Given, builder: Builder, scope: Scope) -> list[Entry]:
    entries = lower(law.source, builder, scope)
    arguments = select(law._layout, entries, law.inputs)
    return [*entries, expression(builder, law.event.body, bound(law.event, arguments, scope))]


def _of_scalar(law: Given, builder: Builder, scope: Scope) -> list[Entry] | None:
    _require_possible(law)
    table = table_of(law)
    if table is not None:
        index = builder.index(table.masses)
        builder.remark("an unlikely event: inversion of a table")
        return [table_value(builder, table, index)]
    ranges = event_intervals(law.source, law.event)
    if len(ranges) > _MAX_RANGES:
        return None
    parts = []
    for low, high, has_low, has_high in ranges:
        # A truncation includes its ends, so step over a point mass that the event leaves out.
        low = low if has_low or not law.source.pmf(low) else low + 8 * math.ulp(low or 1e-300)
        high = high if has_high or not law.source.pmf(high) else high - 8 * math.ulp(high or 1e-300)
        if low <= high:
            parts.append(Truncated(law.source, from_float(float(low)), from_float(float(high))))
    return any_of(parts, [1.0] * len(parts), builder, scope)


def _of_several(law: Given, builder: Builder, scope: Scope) -> list[Entry] | None:
    """Move each condition that concerns one parentless draw onto that draw."""
    chained = generics.chain_rule(law.source)
    program = unfold(law.source if chained is None else chained)
    event = law.event(*select(law._layout, program.outputs, law.inputs))
    conditions = list(sp.And.make_args(event))
    draws = []
    for draw in program.draws:
        own = [c for c in conditions if c.free_symbols == set(draw.symbols)]
        if own and draw.law._layout.is_scalar and not draw.law._symbols:
            conditions = [condition for condition in conditions if condition not in own]
            draw = Draw(
                draw.symbols, Given(draw.law, None, Function.of(draw.symbols, sp.And(*own)))
            )
        draws.append(draw)
    if all(new is old for new, old in zip(draws, program.draws)):
        _require_possible(law)
        return None
    rest = sp.And(*conditions)

    def proposal() -> list[Entry]:
        inner = dict(scope)
        for draw in draws:
            entries = lower(draw.law, builder, inner)
            inner.update(zip(draw.symbols, map(builder.named, entries, map(_name, draw.symbols))))
        return [expression(builder, value, inner) for value in (*program.outputs, rest)]

    if rest is sp.true:
        return proposal()[:-1]
    return builder.repeat(proposal, note="the rest of the event by rejection")


def _name(symbol: sp.Symbol) -> str:
    return str(symbol.name)


def _require_possible(law: Given) -> None:
    """Refuse an event whose probability is 0, and not merely too small for a float."""
    event = law.event
    test = Function.of(event.variables, as_law(event.body), event.names, event.widths)
    if Map(law.source, law.inputs, test).logpmf(1) == -math.inf:
        raise _impossible(law)


def _impossible(law: Distribution) -> ParameterError:
    return ParameterError(
        f"The event of {str(law)[:300]} is impossible: it has probability 0. Choose another, or "
        "to condition on the value of a continuous variable write joint.given(y=...)."
    )
