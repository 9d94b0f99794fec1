"""Laws given an event: rejection if it is likely, and otherwise ranges of single draws."""

import math
from contextlib import suppress
from functools import partial

import sympy as sp

from distalg.algebra.cases import as_law
from distalg.algebra.maps import Map, select
from distalg.algebra.restricted import Given, Truncated
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import bound, lower
from distalg.compiler.methods.inversion import by_inversion, from_table
from distalg.compiler.methods.shortcuts import Shortcut, shortcuts
from distalg.compiler.methods.truncation import (
    LIKELY,
    LIKELY_IF_COMPOSED,
    any_of,
    is_pinned,
    trial_rate,
)
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, DistalgError, LimitError, ParameterError
from distalg.core.scalars import from_float
from distalg.families.base import Entry, Family
from distalg.numeric.atoms_and_ends import event_intervals

_MAX_RANGES = 64
# Above this probability, rejection costs less than setting up another shortcut.
_RARE = 0.002


@lower.register(Given)
def _given(law: Given, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    if law.event.body is sp.false:
        raise _impossible(law)
    if not builder.has_loops and law._layout.is_scalar:
        return [by_inversion(builder, law, scope)]
    is_plain = law._symbols or builder.only_rejects
    chance = None if is_plain else trial_rate(lambda trial: _proposal(law, trial, {}))
    likely = LIKELY if isinstance(law.source, Family) else LIKELY_IF_COMPOSED
    if chance is not None and chance < likely and not is_pinned(law.source):
        try:
            if law._layout.is_scalar:
                entries = _of_scalar(law, builder, scope)
            else:
                entries = _of_several(law, chance, builder, scope)
        except (AccuracyError, LimitError):
            entries = None  # The event's probability is out of reach, and rejection remains.
        if entries is not None:
            return entries
    return builder.repeat(
        lambda: _proposal(law, builder, scope), rate=chance or None, note="an event by rejection"
    )


def _proposal(law: Given, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    entries = lower(law.source, builder, scope)
    arguments = select(law._layout, entries, law.inputs)
    return [*entries, expression(builder, law.event.body, bound(law.event, arguments, scope))]


def _of_scalar(law: Given, builder: PlanBuilder, scope: Scope) -> list[Entry] | None:
    _require_possible(law)
    if entries := from_table(builder, law, "an unlikely event"):
        return entries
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


def _of_several(
    law: Given, chance: float, builder: PlanBuilder, scope: Scope
) -> list[Entry] | None:
    """Of the ways to meet a part of the event by construction, take the one that leaves least."""
    best = None
    for shortcut in shortcuts(law):
        with suppress(DistalgError):
            rate = trial_rate(partial(_nearer_proposal, shortcut, {})) if shortcut else -1
            if rate >= chance:
                best, chance = shortcut, rate
        if chance >= _RARE:
            break
    if chance == 0:
        _require_possible(law)
    if best is None:
        return None
    proposal = partial(_nearer_proposal, best, scope, builder)
    if best.rest is sp.true:
        return proposal()[:-1]
    return builder.repeat(proposal, note="the rest of the event by rejection")


def _nearer_proposal(shortcut: Shortcut, scope: Scope, builder: PlanBuilder) -> list[Entry]:
    inner = dict(scope)
    for draw in shortcut.draws:
        entries = lower(draw.law, builder, inner)
        inner.update({s: builder.named(e, s.name) for s, e in zip(draw.symbols, entries)})
    return [expression(builder, value, inner) for value in (*shortcut.outputs, shortcut.rest)]


def _require_possible(law: Given) -> None:
    """Refuse an event whose probability is 0, and not merely too small for a float."""
    test = law.event.with_body(as_law(law.event.body))
    if Map(law.source, law.inputs, test).logpmf(1) == -math.inf:
        raise _impossible(law)


def _impossible(law: Distribution) -> ParameterError:
    return ParameterError(
        f"The event of {str(law)[:300]} is impossible: it has probability 0. Choose another, or "
        "to condition on the value of a continuous variable write joint.given(y=...)."
    )
