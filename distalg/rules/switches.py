"""Comparisons, signs and absolute values that switch where one variable crosses a threshold."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from distalg.model.assumptions import Assumptions
from distalg.symbolic.parameter_arithmetic import is_small

Crossings = dict[Any, tuple[sp.Expr, bool]]
"""For each switch, its threshold and whether what it tests rises through zero there."""


def crossings_of(switches: Iterable[sp.Basic], x: sp.Symbol, facts: Assumptions) -> Crossings:
    """The switches that are linear in x, with a slope whose sign is known."""
    found = {switch: _crossing(_tested(switch), x, facts) for switch in switches}
    return {switch: crossing for switch, crossing in found.items() if crossing is not None}


def _tested(switch: sp.Basic) -> sp.Expr:
    if isinstance(switch, sp.Eq | sp.Ne):
        return switch.lhs - switch.rhs
    return switch.gts - switch.lts if switch.is_Relational else switch.args[0]


def _crossing(value: sp.Expr, x: sp.Symbol, facts: Assumptions) -> tuple[sp.Expr, bool] | None:
    if not value.has(x) or value.has(sp.oo, -sp.oo) or not is_small(value):
        return None
    rest, varying = value.expand().as_independent(x, as_Add=True)
    slope = (varying / x).expand()
    if slope.has(x) or slope.is_extended_real is False:
        return None
    for rises, condition in ((True, slope > 0), (False, slope < 0)):
        if facts.holds(condition):
            return -rest / slope, rises
    return None


def decided(switch: sp.Basic, is_positive: bool) -> sp.Basic:
    """What a switch is where the value that it tests is positive, or negative."""
    if isinstance(switch, sp.Eq | sp.Ne):
        return sp.true if isinstance(switch, sp.Ne) else sp.false
    if switch.is_Relational:
        return sp.true if is_positive else sp.false
    sign = sp.Integer(1 if is_positive else -1)
    return sign if isinstance(switch, sp.sign) else sign * switch.args[0]
