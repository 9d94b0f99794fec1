"""Where a formula is not 0."""

from collections.abc import Sequence

import sympy as sp

from distalg.symbolic.regions import narrow


def where_nonzero(formula: sp.Expr) -> sp.Basic:
    """A condition that holds wherever the formula is not 0, read from its `Piecewise` parts."""
    if formula.is_Add or formula.is_Mul:
        return (sp.Or if formula.is_Add else sp.And)(*map(where_nonzero, formula.args))
    if not formula.is_Piecewise:
        return sp.false if formula == 0 else sp.true
    condition = sp.false
    for value, test in reversed(formula.args):
        if value == 0:
            condition = sp.And(sp.to_nnf(~test, False), condition)
        else:
            condition = sp.Or(sp.And(test, where_nonzero(value)), condition)
    return condition


def inside(formula: sp.Expr) -> sp.Expr:
    """A formula that agrees with this one wherever `where_nonzero` holds."""
    if formula.is_Mul:
        return sp.Mul(*map(inside, formula.args))
    if formula.is_Piecewise:
        live = [value for value, _ in formula.args if value != 0]
        if len(live) == 1:
            return inside(live[0])
    return formula


def box(support: sp.Basic, variables: Sequence[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Ends for each variable, from the plain inequalities that a support requires."""
    ends = dict.fromkeys(variables, (-sp.oo, sp.oo))
    for test in sp.And.make_args(support):
        narrow(ends, test)
    return list(ends.values())
