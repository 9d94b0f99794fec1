"""Merging operands that are scattered through a long sum, product, minimum or maximum.

Operands find their partners by key, so the work is in proportion to their number.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.core.distribution import Distribution
from distalg.core.stack import with_room
from distalg.families.constant import Constant
from distalg.rules.forms import (
    ADD,
    AFFINE,
    MULTIPLY,
    ONE,
    POWER,
    affine_of,
    as_affine,
    combined,
    core_head,
    inputs_of,
    power_of,
    read,
    with_inputs,
)
from distalg.rules.index import closures_for, closures_of, sides_for
from distalg.rules.patterns import Match, Pattern
from distalg.rules.records import Closure, at
from distalg.rules.rewriter import Rewriter, reading_lines
from distalg.symbolic.parameter_arithmetic import canonical

# A part that is already simplified is opened again only up to this size, or a deep nest of
# functions would take quadratic time.
_REOPENED_NODES = 100
_PARTNERS_TRIED = 6


def with_operands_visited(law: Distribution, head: str, rewriter: Rewriter) -> Distribution:
    """Simplify the operands of a run of one operation, and keep its spelling."""

    def change(part: Distribution) -> Distribution:
        if not _continues(part, head) or (part is not law and rewriter.is_settled(part)):
            return rewriter.visit(part)
        old = inputs_of(part)
        new = [with_room(change, operand) for operand in old]
        return part if all(a is b for a, b in zip(old, new)) else with_inputs(part, new)

    return change(law)


def _continues(law: Distribution, head: str) -> bool:
    form = read(law)
    if head == MULTIPLY and form.head == AFFINE and form.args[2] == 0:
        form = read(form.args[0])
    return bool(form.head == head)


def gather(law: Distribution, head: str, rewriter: Rewriter) -> Distribution | None:
    """One pass of merges over the operands of an associative operation."""
    mark = rewriter.mark()
    if head == ADD:
        parts, constant = _terms(law, rewriter)
    elif head == MULTIPLY:
        parts, constant = _factors(law, rewriter)
    else:
        parts, constant = _operands(law, head, rewriter), ONE
    merged = _by_closures(head, parts, rewriter)
    merged = _by_pairs(head, merged, rewriter)
    if len(merged) < len(parts):
        if head == ADD and constant != 0:
            return Sum((*merged, Constant(constant)))
        result = combined(head, merged)
        return affine_of(result, constant) if head == MULTIPLY else result
    rewriter.undo(mark)
    return _absorb_constant(law, rewriter) if head == ADD else None


def _may_reopen(law: Distribution, root: Distribution, rewriter: Rewriter) -> bool:
    return law is root or law._size <= _REOPENED_NODES or not rewriter.is_settled(law)


def _terms(
    root: Distribution, rewriter: Rewriter, *, distribute: bool = True
) -> tuple[list[Distribution], sp.Expr]:
    """The random terms without their shifts, and the constant."""
    terms, constants, stack = [], [], [root]
    while stack:
        law = stack.pop()
        if isinstance(law, Constant):
            constants.append(law.value)
            continue
        core, scale, shift = as_affine(law)
        constants.append(shift)
        if read(core).head != ADD or not _may_reopen(core, root, rewriter):
            terms.append(law if shift == 0 else affine_of(core, scale))
        elif scale == 1:
            stack += reversed(read(core).args)
        elif distribute:
            inner, constant = _terms(core, rewriter, distribute=False)
            terms += [rewriter.visit(_scaled(term, scale)) for term in inner]
            constants.append(scale * constant)
        else:
            terms.append(affine_of(core, scale))
    return terms, sp.Add(*[constant for constant in constants if constant is not sp.S.Zero])


def _scaled(law: Distribution, factor: sp.Expr) -> Distribution:
    core, scale, shift = as_affine(law)
    return affine_of(core, factor * scale, factor * shift)


def _factors(root: Distribution, rewriter: Rewriter) -> tuple[list[Distribution], sp.Expr]:
    """The random factors without their scales, and the constant."""
    factors, constant, stack = [], ONE, [(root, ONE)]
    holds = rewriter.facts.holds
    while stack:
        law, sign = stack.pop()
        head, args = read(law)
        if head == AFFINE and args[2] == 0 and (sign == 1 or holds(sp.Ne(args[1], 0))):
            constant *= args[1] ** sign
            stack.append((args[0], sign))
        elif head == POWER and args[1] == -1:
            stack.append((args[0], -sign))
        elif head == MULTIPLY and isinstance(law, Operation) and _may_reopen(law, root, rewriter):
            first, second = law.operands
            stack += [(second, -sign if law.name == "divide" else sign), (first, sign)]
        else:
            factors.append(power_of(law, sign))
    return factors, constant


def _operands(root: Distribution, head: str, rewriter: Rewriter) -> list[Distribution]:
    operands, stack = [], [root]
    while stack:
        law = stack.pop()
        if isinstance(law, Operation) and law.name == head and _may_reopen(law, root, rewriter):
            stack += reversed(law.operands)
        else:
            operands.append(law)
    return operands


def _by_closures(head: str, parts: list[Distribution], rewriter: Rewriter) -> list[Distribution]:
    """Merge the members of each closure. A merged law takes the place of its first member."""
    places = dict(enumerate(parts))
    candidates: dict[Pattern, list[int]] = defaultdict(list)

    def enrol(place: int) -> None:
        for _, pattern in closures_for(head, core_head(places[place])):
            candidates[pattern].append(place)

    for place in places:
        enrol(place)
    for closure, pattern in closures_of(head) if candidates else ():
        present = {place: places[place] for place in candidates[pattern] if place in places}
        if len(present) < 2:
            continue
        for scale, group in _groups(closure, pattern, present, rewriter):
            before = combined(head, [places[place] for place in group])
            after = _merge(closure, before, scale, list(group.values()), rewriter)
            if after is not None:
                first, *others = group
                for place in others:
                    del places[place]
                places[first] = rewriter.visit(after)
                enrol(first)
    return list(places.values())


def _groups(
    closure: Closure, pattern: Pattern, parts: dict[int, Distribution], rewriter: Rewriter
) -> Iterator[tuple[sp.Expr, dict[int, Match]]]:
    """The members that can merge. The terms of a sum may have any scale that they share."""
    groups: dict[tuple[Any, ...], dict[int, Match]] = defaultdict(dict)
    seen: dict[Distribution, tuple[tuple[Any, ...], Match] | None] = {}
    common = closure.common
    for place, part in parts.items():
        if part not in seen:
            core, scale, shift = as_affine(part) if closure.operation == ADD else (part, ONE, 0)
            matches = pattern.matches_part(core, rewriter.facts) if shift == 0 else ()
            valid = (one for one in matches if rewriter.facts.holds(at(closure.when, one.values)))
            match = next(valid, None)
            seen[part] = match and ((scale, *_key(match, common)), match)
        if found := seen[part]:
            groups[found[0]][place] = found[1]
    return ((key[0], group) for key, group in groups.items() if len(group) > 1)


def _key(match: Match, names: Sequence[str]) -> tuple[Any, ...]:
    values = [match.values[name] for name in names]
    return tuple([canonical(value) if isinstance(value, sp.Expr) else value for value in values])


def _merge(
    closure: Closure, before: Distribution, scale: sp.Expr, group: list[Match], rewriter: Rewriter
) -> Distribution | None:
    members = [match.values for match in group]
    after = rewriter.checked(before, lambda: affine_of(closure.merge(members), scale))
    if after is not None:
        readings = tuple({reading: None for match in group for reading in match.readings})
        rewriter.record(closure, before, after, reading_lines(readings))
    return after


def _by_pairs(head: str, parts: list[Distribution], rewriter: Rewriter) -> list[Distribution]:
    """Apply the rules for two operands. Each operand waits under its key for a partner."""
    places: dict[int, Distribution] = {}
    waiting: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for place, part in enumerate(parts):
        places[place] = part
        while merged := _find_partner(head, place, places, waiting, rewriter):
            partner, after = merged
            del places[partner]
            places[place] = rewriter.visit(after)
    return list(places.values())


def _find_partner(
    head: str,
    place: int,
    places: dict[int, Distribution],
    waiting: dict[tuple[Any, ...], list[int]],
    rewriter: Rewriter,
) -> tuple[int, Distribution] | None:
    part = places[place]
    keyed = [
        (side, _key(match, side.shared))
        for side in sides_for(head, core_head(part))
        for match in side.pattern.matches_part(part, rewriter.facts)
    ]
    for side, key in keyed:
        queue = waiting[side.entry, 1 - side.position, key]
        while queue and queue[-1] not in places:
            queue.pop()
        for other in reversed(queue[-_PARTNERS_TRIED:]):
            if other in places:
                after = rewriter.fire(side.entry, combined(head, [places[other], part]))
                if after is not None:
                    return other, after
    for side, key in keyed:
        waiting[side.entry, side.position, key].append(place)
    return None


def _absorb_constant(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    """Move the constant of a sum into the first term that has a location."""
    terms, constant = _terms(law, rewriter, distribute=False)
    if constant == 0:
        return None
    firsts = {(core_head(term), as_affine(term)[1]): i for i, term in reversed([*enumerate(terms)])}
    for place in sorted(firsts.values())[: 2 * _PARTNERS_TRIED]:
        core, scale, _ = as_affine(terms[place])
        if (after := rewriter.by_rule(Affine(core, scale, constant))) is not None:
            return combined(ADD, [*terms[:place], after, *terms[place + 1 :]])
    return None
