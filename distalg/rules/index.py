"""Which records are worth trying on a form. A topic's patterns are built on first use."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

from distalg.algebra.arithmetic import IidSum
from distalg.algebra.mixture import Mixture
from distalg.families.base import ContinuousFamily, DiscreteFamily
from distalg.rules.catalogue import TOPICS
from distalg.rules.forms import ASSOCIATIVE, COMPOUND, Form, core_head, is_random
from distalg.rules.patterns import Pattern, compile_patterns, may_match
from distalg.rules.records import Closure, Identity, Topic, at, names_of

_INDEXED = 4096


class Entry(NamedTuple):
    """A record with one of its patterns."""

    identity: Identity
    pattern: Pattern


class Side(NamedTuple):
    """One operand of a rule for two, with the variables that its partner must share."""

    entry: Entry
    position: int
    pattern: Pattern
    shared: tuple[str, ...]


def rules_for(form: Form) -> tuple[Entry, ...]:
    """The rules that could match a form as it stands."""
    if form.head in ASSOCIATIVE and len(form.args) != 2:
        return ()
    cores = tuple([core_head(arg) if is_random(arg) else None for arg in form.args])
    return _plausible(form.head, cores)


@lru_cache(maxsize=_INDEXED)
def _plausible(head: Any, cores: tuple[Any, ...]) -> tuple[Entry, ...]:
    orders = [cores]
    if head in ASSOCIATIVE or head is Mixture:
        orders.append((cores[1], cores[0], *cores[2:]))
    kind = _kind(head, cores)
    return tuple(
        entry
        for entry in _entries_for(kind)
        if entry.pattern.form.head == head
        and any(all(map(may_match, entry.pattern.form.args, order)) for order in orders)
    )


def _kind(head: Any, cores: tuple[Any, ...]) -> Any:
    """What a topic lists for a form."""
    for family in (ContinuousFamily, DiscreteFamily):
        if isinstance(head, type) and issubclass(head, family):
            return COMPOUND if any(cores) else family
    return COMPOUND if head is IidSum and cores[1] is not None else head


def _entries_for(kind: Any) -> Iterator[Entry]:
    for topic in TOPICS:
        if kind in topic.heads:
            yield from _entries(topic)


@cache
def _entries(topic: Topic) -> list[Entry]:
    return [
        Entry(identity, pattern)
        for identity in topic
        if not isinstance(identity, Closure)
        for pattern in compile_patterns(identity.variables, identity.left)
    ]


@lru_cache(maxsize=_INDEXED)
def closures_for(head: str, core: Any) -> tuple[tuple[Closure, Pattern], ...]:
    """The closures that an operand with this `core_head` could be a member of."""
    return tuple(pair for pair in closures_of(head) if may_match(pair[1].form, core))


@cache
def closures_of(head: str) -> list[tuple[Closure, Pattern]]:
    """The closures of an operation in order, each with the pattern of a member."""
    records = [record for topic in TOPICS for record in topic.records]
    closures = [one for one in records if isinstance(one, Closure) and one.operation == head]
    return [(closure, pattern) for closure in closures for pattern in _members(closure)]


def _members(closure: Closure) -> list[Pattern]:
    return compile_patterns(names_of(closure.member), lambda values: at(closure.member, values))


@lru_cache(maxsize=_INDEXED)
def sides_for(head: Any, core: Any) -> tuple[Side, ...]:
    """The places in rules for two operands that an operand with this `core_head` could take."""
    return tuple(side for side in _sides(head) if may_match(side.pattern.form, core))


@cache
def _sides(head: Any) -> list[Side]:
    sides = []
    for entry in _entries_for(head):
        if entry.pattern.form.head == head:
            pair = [Pattern(arg, entry.pattern.fixed) for arg in entry.pattern.form.args[:2]]
            shared = tuple(name for name in pair[0].bound if name in pair[1].bound)
            sides += [Side(entry, place, pattern, shared) for place, pattern in enumerate(pair)]
    return sides
