"""The expressions in a plan. A term has one value for each draw, and no side effect."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeAlias

import attrs

from distalg.core.operations import COMPARISONS, LOGIC
from distalg.core.scalars import Floats

Kind = Literal["real", "integer", "boolean"]
CONDITIONS = frozenset([*COMPARISONS, *LOGIC, "isnan"])  # The operations that give a boolean.


@attrs.define(eq=False)
class Variable:
    """The target of one step. Only a discrete draw is an `integer`: arithmetic is in float64."""

    name: str
    kind: Kind = "real"
    width: int | None = None


@attrs.frozen(eq=False)
class Op:
    """One of `core.operations.NUMERIC`, or `affine(x, scale, shift)` with fixed numbers."""

    name: str
    operands: tuple[Term, ...]


@attrs.frozen(eq=False)
class Lookup:
    """`table[index]`, where the one operand is an index that is known to be in range."""

    name: str
    table: Floats
    operands: tuple[Term]


@attrs.frozen(eq=False)
class TableSearch:
    """How many entries of an ascending table are at most the one operand."""

    name: str
    table: Floats
    operands: tuple[Term]


@attrs.frozen(eq=False)
class Component:
    """One entry of the one operand, a vector."""

    index: int
    operands: tuple[Term]


@attrs.frozen(eq=False)
class Invoke:
    """A picklable Python function of float arrays."""

    name: str
    function: Callable[..., Any]
    operands: tuple[Term, ...]


Compound: TypeAlias = Op | Lookup | TableSearch | Component | Invoke
Term: TypeAlias = Variable | Compound | float | int | bool


def variables_in(terms: Iterable[Term]) -> Iterator[Variable]:
    """Each mention of a variable."""
    for term in terms:
        if isinstance(term, Variable):
            yield term
        elif not isinstance(term, float | int):
            yield from variables_in(term.operands)
