"""What can be seen at a glance about a law's values. An answer of no means "not known"."""

from __future__ import annotations

import sympy as sp

from distalg.algebra.pinned import Pinned
from distalg.core.distribution import Distribution
from distalg.core.node import Node, is_internal
from distalg.core.stack import with_room
from distalg.families import Bernoulli, Categorical, Constant, DiscreteUniform
from distalg.families.base import ContinuousFamily
from distalg.rules.forms import as_affine

Table = list[tuple[sp.Expr, sp.Expr]]

_ROWS = 64


def has_pins(law: Node) -> bool:
    """Whether any part has its sampling method pinned."""
    found: bool | None = law.__dict__.get("_has_pins")
    if found is None:
        found = isinstance(law, Pinned) or any(with_room(has_pins, c) for c in law._children)
        law.__dict__["_has_pins"] = found
    return found


def bounds_on(symbol: sp.Symbol, law: Distribution) -> list[sp.Basic]:
    """Inequalities that a family's draw satisfies, where its ends are not drawn too."""
    if not isinstance(law, ContinuousFamily) or not law._layout.is_scalar:
        return []
    low, high = law._support()
    pairs = [(sp.Gt, low), (sp.Lt, high)]
    return [
        compare(symbol, end)
        for compare, end in pairs
        if not end.is_infinite and not any(map(is_internal, end.free_symbols))
    ]


def table_of(law: Distribution) -> Table | None:
    """The values and probabilities of a short list, perhaps scaled and shifted."""
    core, scale, shift = as_affine(law)
    if isinstance(core, Bernoulli):
        rows = [(sp.S.Zero, 1 - core.p), (sp.S.One, core.p)]
    elif isinstance(core, Constant | Categorical) and len(core._arguments) <= 2 * _ROWS:
        rows = list(core._table())
    elif isinstance(core, DiscreteUniform) and (count := core.high - core.low + 1).is_Integer:
        if count > _ROWS:
            return None
        rows = [(core.low + step, 1 / count) for step in range(count)]
    else:
        return None
    return [(scale * value + shift, probability) for value, probability in rows]
