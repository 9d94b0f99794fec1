"""Comparing two laws as trees."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import Pinned, has_pins
from distalg.core.distribution import Distribution
from distalg.core.node import Node, leaves, map_children
from distalg.core.stack import with_room
from distalg.families import Categorical
from distalg.model.assumptions import Assumptions
from distalg.rules.forms import ASSOCIATIVE, OTHER, Form, is_random, read
from distalg.symbolic.parameter_arithmetic import canonical, shorter_form


def unpinned(law: Any) -> Any:
    """The same law without its sampling methods."""
    if isinstance(law, Pinned):
        return with_room(unpinned, law.target)
    return map_children(law, unpinned) if has_pins(law) else law


def are_alike(first: Distribution, second: Distribution, facts: Assumptions) -> bool:
    """Whether two laws differ at most in spelling and in the order of operands or components."""
    numbering = _Numbering(facts)
    return bool(first == second) or numbering.of(first) == numbering.of(second)


class _Numbering:
    """Gives alike laws one number, so that no key is nested."""

    def __init__(self, facts: Assumptions) -> None:
        self._facts = facts
        self._numbers: dict[Hashable, int] = {}

    def of(self, part: Any) -> Hashable:
        if isinstance(part, sp.Expr):
            return "scalar", canonical(shorter_form(self._facts.sharpen(part)))
        if not is_random(part):
            return "literal", part
        return self._numbers.setdefault(with_room(self._key, part), len(self._numbers))

    def _key(self, law: Distribution | Form) -> Hashable:
        if isinstance(law, Mixture):
            return Mixture, self._unordered(zip(law.weights, law.components))
        if isinstance(law, Categorical):
            return Categorical, self._unordered(law._table())
        head, args = read(law)
        if head in ASSOCIATIVE:
            return head, self._unordered((part,) for part in _flattened(head, args))
        if isinstance(law, Node) and (head == OTHER or any(map(_is_array, args))):
            return law
        return head, *map(self.of, args)

    def _unordered(self, rows: Any) -> Hashable:
        return frozenset(Counter(tuple(map(self.of, row)) for row in rows).items())


def _is_array(value: Any) -> bool:
    return any(isinstance(entry, np.ndarray) for entry in leaves(value))


def _flattened(head: str, args: tuple[Any, ...]) -> list[Any]:
    parts, stack = [], list(args)
    while stack:
        part = stack.pop()
        if is_random(part) and read(part).head == head:
            stack += read(part).args
        else:
            parts.append(part)
    return parts
