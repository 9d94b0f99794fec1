"""A law in the form that the numerics work on: simplified, and a tree of independent parts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

from distalg.algebra.maps import Compound, Map
from distalg.algebra.program import Draw, Program, symbols_for, unfold
from distalg.algebra.refold import refold
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.node import substitute, walk
from distalg.families import Constant, Normal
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
    program = Program(tuple(draws), substitute(program.outputs, values), program.layout)
    tree = refold(program)
    if is_short and has_integral(tree) and (pooled := _with_pooled_normals(program)):
        return refold(pooled)
    return tree


def has_integral(tree: Distribution) -> bool:
    """Whether some part of a tree is an integral or a sum over latent draws."""
    return any(
        isinstance(part, Compound) or (isinstance(part, Map) and not part.function.body._is_fixed)
        for part in walk(tree)
    )


def _with_pooled_normals(program: Program) -> Program | None:
    """Given the other draws, normal draws that enter the output linearly add up to one."""
    output, slopes = program.outputs[0], {}
    if len(program.outputs) > 1 or output.free_symbols - {d.symbols[0] for d in program.draws}:
        return None
    parents = set().union(*[draw.law._symbols for draw in program.draws])
    for (x, *_), law in ((draw.symbols, draw.law) for draw in reversed(program.draws)):
        if isinstance(law, Normal) and not law._symbols and x not in parents:
            is_linear = output.is_polynomial(x) and x not in (slope := output.diff(x)).free_symbols
            if is_linear and slope != 0 and slope.free_symbols.isdisjoint(slopes):
                slopes[x] = law, slope
    if len(slopes) < 2 or not any(slope.free_symbols for _, slope in slopes.values()):
        return None
    noise = Draw(symbols_for(Normal(), "z"), Normal())
    centre = output.xreplace({x: law.mu for x, (law, _) in slopes.items()})
    spread = sp.sqrt(sp.Add(*[(law.sigma * slope) ** 2 for law, slope in slopes.values()]))
    return Program((*program.draws, noise), (centre + spread * noise.symbols[0],), program.layout)
