"""Matching a record's pattern against a law, through the other ways to read a family."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from distalg.algebra.joint import Joint
from distalg.algebra.maps import Map
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import has_pins
from distalg.core.distribution import Distribution
from distalg.core.generics import quietly
from distalg.core.node import Bound, node
from distalg.model.assumptions import Assumptions
from distalg.model.program import unfold
from distalg.model.refold import refold
from distalg.rules.catalogue.special_cases import READINGS
from distalg.rules.forms import (
    AFFINE,
    ASSOCIATIVE,
    ONE,
    POWER,
    ZERO,
    Form,
    core_head,
    is_random,
    read,
)
from distalg.rules.records import Rule, Values
from distalg.symbolic.parameter_arithmetic import equal

COUNTS = ("trials", "failures")

Readings = tuple[Rule, ...]
Alignment = tuple[tuple[Any, ...], Readings]


@node
class AnyLaw(Distribution):
    """The variable `d` of a record."""


class Match(NamedTuple):
    """The values of a pattern's variables, in assumed symbols, and the readings that were used."""

    values: Values
    readings: Readings


class Pattern:
    """A form whose parameters are variables, or expressions in them."""

    def __init__(self, form: Form, fixed: Values) -> None:
        self.form, self.fixed = form, fixed
        self._bindings: list[tuple[int, str]] = []
        self._solutions: list[tuple[int, str, sp.Expr, sp.Expr]] = []
        self._checks: list[tuple[int, sp.Expr]] = []
        slots = list(enumerate(_slots(form)))
        self.bound = self._plan(slots)
        # Only one side of a pair, which is matched just to find its partners, may be incomplete.
        self.is_complete = len(self.bound) + len(self._checks) == len(slots)

    def _plan(self, slots: list[tuple[int, Any]]) -> list[str]:
        """Decide which slot gives each variable. The others are checked once all are known."""
        bound: list[str] = []
        for index, slot in sorted(slots, key=lambda entry: _difficulty(entry[1])):
            if isinstance(slot, AnyLaw):
                self._bindings.append((index, "d"))
                bound.append("d")
                continue
            unknown = [symbol for symbol in slot.free_symbols if symbol.name not in bound]
            if not unknown:
                self._checks.append((index, slot))
            elif slot.is_Symbol:
                self._bindings.append((index, slot.name))
                bound.append(slot.name)
            elif len(unknown) == 1 and (slope := slot.coeff(unknown[0])).is_Number and slope:
                self._solutions.append((index, unknown[0].name, slope, slot - slope * unknown[0]))
                bound.append(unknown[0].name)
        return bound

    def matches(self, law: Distribution | Form, facts: Assumptions) -> Iterator[Match]:
        """The ways in which a law, as it stands, has this pattern's head and arguments."""
        form = read(law)
        if form.head == self.form.head:
            yield from self._solved(_align_arguments(self.form, form, facts), facts)

    def matches_part(self, law: Distribution, facts: Assumptions) -> Iterator[Match]:
        """Like `matches`, but the law itself may be read in another way."""
        return self._solved(_align(self.form, law, facts), facts)

    def _solved(self, alignments: Sequence[Alignment], facts: Assumptions) -> Iterator[Match]:
        for found, readings in alignments:
            values = {name: facts.sharpen(found[index]) for index, name in self._bindings}
            for index, name, slope, rest in self._solutions:
                values[name] = (facts.sharpen(found[index]) - _fill(rest, values)) / slope
            if all(equal(_fill(e, values), facts.sharpen(found[i])) for i, e in self._checks):
                yield Match({**values, **self.fixed}, readings)


def compile_patterns(variables: Sequence[str], build: Callable[[Values], Any]) -> list[Pattern]:
    """The pattern of a record's side: one for each way of counting, if it has that variable."""
    patterns = [Pattern(_template(build, variables, one), one) for one in variants(variables)]
    assert all(pattern.is_complete for pattern in patterns), variables
    return patterns


def variants(variables: Sequence[str]) -> list[Values]:
    """The values of the variable `counts`, which no symbol can stand for."""
    return [{"counts": counts} for counts in COUNTS] if "counts" in variables else [{}]


def _template(build: Callable[[Values], Any], variables: Sequence[str], fixed: Values) -> Form:
    values = {name: AnyLaw() if name == "d" else _variable(name) for name in variables}
    with quietly():
        law = build({**values, **fixed})
        if isinstance(law, Map) and isinstance(law.source, Joint):
            law = refold(unfold(law))
        return _deep_form(law)


@cache
def _variable(name: str) -> sp.Symbol:
    return Bound(name, real=True)  # Families do not stop to validate a bound variable.


def _deep_form(law: Distribution | Form) -> Form:
    form = read(law)
    args = [_deep_form(a) if is_random(a) and not isinstance(a, AnyLaw) else a for a in form.args]
    return Form(form.head, tuple(args))


def _slots(form: Form) -> Iterator[Any]:
    for arg in form.args:
        if isinstance(arg, Form):
            yield from _slots(arg)
        elif isinstance(arg, AnyLaw) or (isinstance(arg, sp.Expr) and not arg.is_number):
            yield arg


def _difficulty(slot: Any) -> int:
    return 0 if isinstance(slot, AnyLaw) or slot.is_Symbol else len(slot.free_symbols)


def _fill(template: Any, values: Values) -> Any:
    if isinstance(template, Form):
        return Form(template.head, tuple([_fill(arg, values) for arg in template.args]))
    if not isinstance(template, sp.Expr) or template.is_Number:
        return template
    if template.is_Symbol:
        return values[template.name]
    return template.xreplace({symbol: values[symbol.name] for symbol in template.free_symbols})


def _align(pattern: Any, part: Any, facts: Assumptions) -> list[Alignment]:
    """For each way in which the shapes agree, what stands in each slot of the pattern."""
    if isinstance(pattern, Form):
        if not is_random(part):
            return []
        return [
            (found, readings + inner)
            for view, readings in _views(part, pattern.head, facts)
            for found, inner in _align_arguments(pattern, view, facts)
        ]
    if isinstance(pattern, sp.Expr):
        if not isinstance(part, sp.Expr):
            return []
        if pattern.is_number:
            return [((), ())] if equal(pattern, facts.sharpen(part)) else []
        return [((part,), ())]
    if isinstance(pattern, AnyLaw):
        return [((part,), ())] if isinstance(part, Distribution) and not has_pins(part) else []
    return [((), ())] if not is_random(part) and pattern == part else []


def _align_arguments(pattern: Form, form: Form, facts: Assumptions) -> list[Alignment]:
    if len(pattern.args) != len(form.args):
        return []
    alignments = []
    for args in _orders(form):
        partial: list[Alignment] = [((), ())]
        for wanted, given in zip(pattern.args, args):
            options = _align(wanted, given, facts)
            partial = [(a[0] + b[0], a[1] + b[1]) for a, b in product(partial, options)]
            if not partial:
                break
        alignments += partial
    return alignments


def _orders(form: Form) -> list[tuple[Any, ...]]:
    if form.head in ASSOCIATIVE:
        return [form.args, form.args[::-1]]
    if form.head is Mixture:
        first, second, weight = form.args
        return [form.args, (second, first, 1 - weight)]
    return [form.args]


def _views(law: Distribution | Form, head: Any, facts: Assumptions) -> list[tuple[Form, Readings]]:
    """The ways to read a law as a form with this head."""
    form = read(law)
    if form.head == head and head not in (AFFINE, POWER):
        return [(form, ())]
    views = []
    for view, readings in [(form, ()), *_other_views(form, head, facts)]:
        if view.head == head:
            views.append((view, readings))
        elif view.head in (AFFINE, POWER) and view.args[1:] in ((ONE, ZERO), (ONE,)):
            views += [(v, readings + r) for v, r in _views(view.args[0], head, facts)]
    if head in (AFFINE, POWER) and form.head != head:
        views.append((Form(head, (law, ONE, ZERO) if head == AFFINE else (law, ONE)), ()))
    return views


def _other_views(form: Form, head: Any, facts: Assumptions) -> Iterator[tuple[Form, Readings]]:
    if form.head not in (AFFINE, POWER):
        for view, reading in _readings_of(form, (head, AFFINE), facts):
            yield view, (reading,)
        return
    # A reading is a power only of a positive law, so exponents multiply.
    for view, reading in _readings_of(read(form.args[0]), (form.head,), facts):
        core, inner, *shift = view.args
        outer = facts.sharpen(form.args[1])
        shifts = [outer * value + facts.sharpen(form.args[2]) for value in shift]
        yield Form(form.head, (core, outer * inner, *shifts)), (reading,)


def _readings_of(
    form: Form, heads: tuple[Any, ...], facts: Assumptions
) -> Iterator[tuple[Form, Rule]]:
    for reading, pattern, target in _readings().get(form.head, ()):
        if target.head in heads:
            for match in pattern.matches(form, facts):
                yield _fill(target, match.values), reading


@cache
def _readings() -> dict[Any, list[tuple[Rule, Pattern, Form]]]:
    table: dict[Any, list[tuple[Rule, Pattern, Form]]] = {}
    for reading in READINGS:
        for fixed in variants(reading.variables):
            source = _template(reading.left, reading.variables, fixed)
            target = _template(reading.right, reading.variables, fixed)
            table.setdefault(source.head, []).append((reading, Pattern(source, fixed), target))
    return table


def may_match(pattern: Any, core: Any) -> bool:
    """Whether an argument of a pattern could match one with this `core_head`, or None if fixed."""
    if not is_random(pattern) or core is None:
        return not is_random(pattern) and core is None
    if isinstance(pattern, AnyLaw):
        return True
    wanted = core_head(pattern)
    return wanted == core or any(wanted == core_head(t) for *_, t in _readings().get(core, ()))
