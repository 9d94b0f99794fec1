"""Symbols at whose one degenerate value an identity fails: `n` in `d.sum(n)`, `c` in `c * d`.

The result's domain then excludes that value, as a family's domain does for any symbol.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from distalg.algebra.arithmetic import IidSum
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.node import is_internal, substitute, walk
from distalg.model.assumptions import Assumptions
from distalg.rules.forms import AFFINE, read


class Proviso(NamedTuple):
    """`condition` fails only where `symbol` is `value`."""

    symbol: sp.Symbol
    value: sp.Expr
    condition: sp.Basic


def provisos_for(law: Distribution, facts: Assumptions) -> list[Proviso]:
    """What would keep the counts and scales of a law from being 0."""
    found: dict[tuple[sp.Symbol, sp.Expr], Proviso] = {}
    for proviso in _candidates(law):
        symbol = proviso.symbol
        # To declare a symbol non-negative, and not positive, is to ask for the case of 0.
        if is_internal(symbol) or (symbol.is_nonnegative and proviso.value == 0):
            continue
        if not facts.holds(proviso.condition):
            found.setdefault(proviso[:2], proviso)
    return list(found.values())


def law_at(law: Distribution, symbol: sp.Symbol, value: sp.Expr) -> Distribution | None:
    """The law at a value of one symbol, or None if it is not valid there."""
    if any(scale.xreplace({symbol: value}).has(sp.zoo, sp.nan) for scale in _scales(law)):
        return None
    try:
        return substitute(law, {symbol: value})
    except DistalgError:
        return None


def _scales(law: Distribution) -> list[sp.Expr]:
    forms = [read(part) for part in walk(law) if isinstance(part, Distribution) and part._symbols]
    return [args[1] for head, args in forms if head == AFFINE]


def _candidates(law: Distribution) -> Iterator[Proviso]:
    for part in walk(law):
        if isinstance(part, IidSum):
            offset, rest = part.n.as_coeff_Add()
            slope, symbol = rest.as_coeff_Mul()
            if symbol.is_Symbol:
                yield Proviso(symbol, -offset / slope, part.n > 0)
    for scale in _scales(law):
        for factor in sp.Mul.make_args(scale):
            base = factor.as_base_exp()[0]
            if base.is_Symbol:
                yield Proviso(base, sp.S.Zero, sp.Ne(base, 0))
