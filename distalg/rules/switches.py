"""Comparisons, signs and absolute values that switch where one variable crosses a threshold."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from distalg.model.assumptions import Assumptions
from distalg.symbolic.branches import gaps_of, switch_of
from distalg.symbolic.parameter_arithmetic import is_small
from distalg.symbolic.terms import linear_root

Crossings = dict[Any, tuple[sp.Expr, bool]]
"""For each switch, its threshold and whether what it tests rises through zero there."""


def crossings_of(switches: Iterable[sp.Basic], x: sp.Symbol, facts: Assumptions) -> Crossings:
    """The switches that are linear in x, with a slope whose sign is known."""
    found = {s: _crossing(gap, x, facts) for s in switches for gap in gaps_of(s)}
    return {switch: crossing for switch, crossing in found.items() if crossing is not None}


def _crossing(value: sp.Expr, x: sp.Symbol, facts: Assumptions) -> tuple[sp.Expr, bool] | None:
    line = linear_root(value, x) if is_small(value) and not value.has(sp.oo, -sp.oo) else None
    if line is None or line[1].is_extended_real is False:
        return None
    root, slope = line
    for rises, condition in ((True, slope > 0), (False, slope < 0)):
        if facts.holds(condition):
            return (root * slope).expand() / slope.expand(), rises
    return None


def decided(switch: sp.Basic, is_positive: bool) -> sp.Basic:
    """What a switch is where the value that it tests is positive, or negative."""
    found = switch_of(switch, switch.args)
    assert found is not None
    return found.values[2 if is_positive else 0]
