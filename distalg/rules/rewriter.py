"""The state of one simplification: what is known, what is settled, and the steps so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import attrs
import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.pinned import Pinned
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.node import leaves, map_fields, same, walk
from distalg.core.scalars import to_float
from distalg.core.stack import with_room
from distalg.core.worked import Line
from distalg.families.base import Family
from distalg.model.assumptions import Assumptions
from distalg.rules.derivation import RuleStep
from distalg.rules.forms import as_affine, read
from distalg.rules.index import Entry, rules_for
from distalg.rules.patterns import Readings
from distalg.rules.records import NamedRule
from distalg.symbolic.parameter_arithmetic import is_shallow, shorter_form

# Closer to 1 than this, a float keeps fewer than nine digits of 1 - p.
_NEAREST_TO_ONE = 1e-7
_NAMED_NODES = 5  # The size of a family with a scale and a shift.


@attrs.define
class StepLog:
    """`progress` counts the steps that do more than respell. `fuel` bounds the laws visited."""

    fuel: int
    steps: list[RuleStep] = attrs.field(factory=list)
    progress: int = 0


class Mark(NamedTuple):
    """A moment that a rewriter can go back to."""

    steps: int
    progress: int
    changes: int


class Rewriter:
    """Visits each distinct law once. `reduce` takes one step, or gives None at a fixed point."""

    def __init__(
        self,
        reduce: Callable[[Distribution, Rewriter], Distribution | None],
        facts: Assumptions,
        log: StepLog,
    ) -> None:
        self._reduce, self.facts, self.log = reduce, facts, log
        self.folded: set[Distribution] = set()  # Functions that have no independent parts left.
        self._visited: dict[Distribution, tuple[Distribution, bool] | None] = {}
        self._changed: list[Distribution] = []

    def scope(self, conditions: Iterable[sp.Basic]) -> Rewriter:
        """A rewriter for a function's body, whose variables satisfy `conditions`."""
        return Rewriter(self._reduce, self.facts.assuming(conditions), self.log)

    def visit(self, law: Distribution) -> Distribution:
        """The simplest form of a law, which is the same object if nothing changes."""
        if law._is_fixed or isinstance(law, Pinned) or self.log.fuel <= 0:
            return law
        if law in self._visited:
            result, progressed = self._visited[law] or (law, False)
            self.log.progress += progressed
            return result
        self._visited[law] = None  # Also ends any cycle of respellings.
        self.log.fuel -= 1
        start = self.log.progress
        found = with_room(self._reduce, law, self)
        if found is None:
            return law
        result = self.visit(found)
        self._visited[law] = result, self.log.progress > start
        self._changed.append(law)
        return result

    def is_settled(self, law: Distribution) -> bool:
        """Whether a law has been visited and left as it is."""
        return self._visited.get(law, ()) is None

    def mark(self) -> Mark:
        """This moment."""
        return Mark(len(self.log.steps), self.log.progress, len(self._changed))

    def undo(self, mark: Mark) -> None:
        """Forget the steps since `mark`, and the results that they explain."""
        del self.log.steps[mark.steps :]
        self.log.progress = mark.progress
        for law in self._changed[mark.changes :]:
            self._visited.pop(law, None)
        del self._changed[mark.changes :]

    def peek(self, law: Distribution) -> Distribution:
        """Like `visit`, but with no steps recorded."""
        mark = self.mark()
        result = self.visit(law)
        self.undo(mark)
        return result

    def record(
        self,
        identity: NamedRule,
        before: Distribution,
        after: Distribution,
        working: Callable[[], Iterable[Line]] = tuple,
        *,
        respells: bool = False,
    ) -> None:
        """Add a step. Steps that only respell are dropped unless they lead to others."""
        self.log.steps.append(RuleStep(identity.name, identity.statement, before, after, working))
        self.log.progress += not respells

    def checked(self, before: Distribution, build: Callable[[], Any]) -> Distribution | None:
        """The law that `build` gives, in the user's symbols, if it can stand in for `before`."""
        try:
            after: Distribution | None = build()
            if after is not None and after._symbols:
                after = self.facts.restore(_tidied(after))
        except DistalgError:
            return None  # A parameter is invalid or past the range of floats.
        if after is None or not _is_usable(after, before):
            return None
        if before._symbols and self.facts.drawn_checks(before) != self.facts.drawn_checks(after):
            return None
        return after

    def by_rule(self, law: Distribution) -> Distribution | None:
        """Apply the first rule that matches a law as it stands."""
        for entry in rules_for(read(law)):
            if (after := self.fire(entry, law)) is not None:
                return after
        return None

    def fire(self, entry: Entry, law: Distribution) -> Distribution | None:
        """Apply one rule, if it matches and its condition is provably true."""
        rule = entry.identity
        for values, readings in entry.pattern.matches(law, self.facts):
            if self.facts.holds(rule.condition(values)):
                after = self.checked(law, partial(rule.right, values))
                if after is not None:
                    self.record(rule, law, after, reading_lines(readings))
                    return after
        return None


def reading_lines(readings: Readings) -> Callable[[], Iterable[Line]]:
    """The working of a step: how its families were seen."""
    return partial(tuple, [(reading.statement, None) for reading in dict.fromkeys(readings)])


def _tidied(law: Any) -> Any:
    if isinstance(law, sp.Expr):
        return shorter_form(law)
    if not isinstance(law, Family | Affine | Sum | Operation) or not law._symbols:
        return law
    if law._size > _NAMED_NODES:
        return law
    fields = map_fields(law, _tidied)
    pairs = zip(leaves(tuple(fields.values())), leaves(tuple(law._fields.values())))
    return law if all(new is old for new, old in pairs) else law._rebuild(**fields)


def _is_usable(law: Distribution, before: Distribution) -> bool:
    """Whether the new parameters are simple enough, and lose nothing when they become floats."""
    law, scale, shift = as_affine(law)
    if not (_fits(scale) and _fits(shift)):
        return False
    if not isinstance(law, Family) or (law._is_fixed and not law._symbols):
        return True
    for name, domain in law._domains().items():
        value = getattr(law, name)
        if not _fits(value):
            return False
        if domain.high == 1 and value.is_number and 0 < to_float(1 - value) < _NEAREST_TO_ONE:
            return any(same(getattr(part, "p", None), value) for part in walk(before))
    return True


def _fits(value: sp.Expr) -> bool:
    if not value.is_Atom and not is_shallow(value):
        return False
    return not value.is_number or value == 0 or abs(to_float(value)) > 1e-300
