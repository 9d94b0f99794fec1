"""A law in the form that the numerics work on: simplified, and a tree of independent parts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

from distalg.algebra.program import Draw, Program, symbols_for, unfold
from distalg.algebra.refold import refold
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.node import substitute
from distalg.families import Constant
from distalg.families.base import Family
from distalg.numeric.standard import standardised

uses_rules: ContextVar[bool] = ContextVar("uses_rules", default=True)

_SHORT_PROGRAM = 40  # Draws. In a longer one, an expression is named and not written in place.


@contextmanager
def without_rules() -> Iterator[None]:
    """Answer from the construction as it was written, to check the numerics against the rules."""
    token = uses_rules.set(False)
    try:
        yield
    finally:
        uses_rules.reset(token)


def simplified(law: Distribution) -> Distribution:
    return generics.simplify(law) if uses_rules.get() and not isinstance(law, Family) else law


def as_tree(law: Distribution) -> Distribution:
    """A tree in which drawn locations and scales have become sums and products."""
    if isinstance(law, Family):
        return law
    program = unfold(law)
    is_short = len(program.draws) <= _SHORT_PROGRAM
    draws: list[Draw] = []
    values: dict[sp.Symbol, sp.Expr] = {}
    for draw in program.draws:
        part = substitute(draw.law, values)
        if isinstance(part, Family) and part._symbols and not part._is_fixed:
            standard, scale, shift = standardised(part)
            if not standard._symbols:
                draws.append(Draw(symbols_for(standard, "z"), standard))
                value = scale * draws[-1].symbols[0] + shift
                if is_short:
                    values[draw.symbols[0]] = value
                    continue
                part = Constant(value)
        draws.append(Draw(draw.symbols, part))
    return refold(Program(tuple(draws), substitute(program.outputs, values), program.layout))
