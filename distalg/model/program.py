"""A law as a flat list of named draws, and expressions in them.

This view makes spelling irrelevant and sharing explicit: operators, `Affine`, `map`, compound
laws, joints and marginals all become SymPy expressions in one symbol for each draw, in the
normal form. Every method starts from it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.cases import fixed_values
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal, select, symbols_for
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.operations import apply_exactly
from distalg.core.scalars import to_scalar
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.families.constant import Constant
from distalg.model.normal_form import NormalForm, is_reducible

# A larger expression gets a symbol before it is used, so none grows deep or exponentially.
_INLINE_NODES = 120

Expressions = tuple[sp.Expr, ...]
Keep = Callable[[Distribution], bool]


@attrs.frozen
class Draw:
    """One draw, with a symbol for each of its scalars. `law` may mention earlier draws' symbols.

    A `Constant` law names an expression that was too large to write in place.
    """

    symbols: tuple[sp.Dummy, ...]
    law: Distribution


@attrs.frozen
class Program:
    """Draws in order, and an output for each scalar of `layout`."""

    draws: tuple[Draw, ...]
    outputs: Expressions
    layout: Layout

    @property
    def only_law(self) -> Distribution | None:
        """The law of the only draw, if the outputs are that draw unchanged."""
        return self.draws[0].law if [d.symbols for d in self.draws] == [self.outputs] else None

    def pruned(self) -> Program:
        """Without the draws that no output depends on."""
        needed = set().union(*[output.free_symbols for output in self.outputs])
        kept = []
        for draw in reversed(self.draws):
            if not needed.isdisjoint(draw.symbols):
                needed |= draw.law._symbols
                kept.append(draw)
        return Program(tuple(reversed(kept)), self.outputs, self.layout)

    def normalised(self, *, keep_mixtures: bool = False) -> Program:
        """An equal program in the normal form: this object, if it is in that form already.

        With `keep_mixtures`, branches stay whole where one draw does nothing but choose among them.
        """
        if not is_reducible((draw.law for draw in self.draws), self.outputs):
            return self
        form = NormalForm({draw.symbols: draw.law for draw in self.draws}, keep_mixtures)
        with generics.quietly():
            draws = tuple(Draw(draw.symbols, form.law(draw.law)) for draw in self.draws)
            found = Program(draws, tuple(map(form.value, self.outputs)), self.layout)
        if found == self:
            return self
        found = found.pruned()
        # A draw that may be undefined must stay, to be reported.
        values = [v for draw in {*draws} - {*found.draws} for v in as_written(draw.law).outputs]
        return found if all(value.is_extended_real for value in values) else self


def unfold(law: Distribution, *, unpin: bool = True, keep: Keep | None = None) -> Program:
    """The program of a law, in the normal form."""
    return as_written(law, unpin=unpin, keep=keep).normalised()


def as_written(law: Distribution, *, unpin: bool = True, keep: Keep | None = None) -> Program:
    """The program of a law, without unused draws.

    Families, mixtures, sums of copies, order statistics, restricted laws, formulas and `Cases`
    stay whole, as do the laws for which `keep` is true. With `unpin`, each law is first replaced by
    its `meaning`, which drops pinned methods.
    """
    unfolding = _Unfolding(unpin, keep)
    with generics.quietly():
        outputs = unfolding.visit(law, "x")
    return Program(tuple(unfolding.draws), outputs, law._layout).pruned()


class _Unfolding:
    def __init__(self, unpin: bool, keep: Keep | None) -> None:
        self.unpin, self.keep = unpin, keep
        self.draws: list[Draw] = []

    def visit(self, law: Distribution, name: str) -> Expressions:
        if self.unpin and not isinstance(law, Family):
            law = generics.meaning(law)
        values = fixed_values(law)
        if values is None and not (self.keep and self.keep(law)):
            values = with_room(self._expand, law, name)
        return self._draw(law, name) if values is None else values

    def _draw(self, law: Distribution, name: str) -> tuple[sp.Dummy, ...]:
        self.draws.append(Draw(symbols_for(law, name), law))
        return self.draws[-1].symbols

    def _input(self, law: Distribution, name: str) -> Expressions:
        return tuple(
            self._draw(Constant(value), name)[0] if _is_large(value) else value
            for value in self.visit(law, name)
        )

    def _call(self, function: Function, arguments: Sequence[sp.Expr], name: str) -> Expressions:
        return self.visit(function(*arguments), name)

    def _expand(self, law: Distribution, name: str) -> Expressions | None:
        if isinstance(law, Sum):
            columns = zip(*[self._input(term, name) for term in law.terms])
            return tuple(sp.Add(*column) for column in columns)
        if isinstance(law, Operation):
            operands = [self._input(operand, name)[0] for operand in law.operands]
            return (to_scalar(apply_exactly(law.name, *operands), f"the result of {law.name}"),)
        if isinstance(law, Affine) and not isinstance(law.scale, np.ndarray):
            return _affine(law, self._input(law.d, name))
        if isinstance(law, Map):
            drawn = self._input(law.source, (*law.function.names, name)[0])
            return self._call(law.function, select(law.source._layout, drawn, law.inputs), name)
        if isinstance(law, Compound):
            parts = map(self._input, law.operands, law.function.names)
            return self._call(law.function, [value for part in parts for value in part], name)
        if isinstance(law, Marginal):
            return select(law.source._layout, self.visit(law.source, name), law.keys)
        if isinstance(law, Joint):
            return self._joint(law)
        return None

    def _joint(self, joint: Joint) -> Expressions:
        values: dict[str, Expressions] = {}
        for name, member in joint._members:
            if isinstance(member, Conditional):
                member = member._function(*[v for parent in member.given for v in values[parent]])
            values[name] = self._input(member, name)
        return tuple(value for group in values.values() for value in group)


def _is_large(expression: sp.Expr) -> bool:
    if expression.is_Atom:
        return False
    beyond = islice(sp.preorder_traversal(expression), _INLINE_NODES, None)
    return next(beyond, None) is not None


def _affine(law: Affine, values: Expressions) -> Expressions:
    if not isinstance(law.shift, tuple):
        return (law.scale * values[0] + law.shift,)
    if not isinstance(law.scale, tuple):
        return tuple(law.scale * value + shift for value, shift in zip(values, law.shift))
    return tuple(
        sp.Add(shift, *[entry * value for entry, value in zip(row, values)])
        for row, shift in zip(law.scale, law.shift)
    )
