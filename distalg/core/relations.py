"""Comparisons in a form that SymPy's `Piecewise` accepts.

It rewrites its conditions until they stop changing, and some comparisons of two sums, such as
a + q >= q - a, go round in a circle. A comparison with 0 never does.
"""

from collections.abc import Mapping
from typing import Any

import sympy as sp


def one_sided(test: sp.Rel) -> sp.Basic:
    return test.func(test.lhs - test.rhs, 0)


def steady(test: sp.Basic) -> sp.Basic:
    """The condition as it is, unless SymPy would rewrite it without end."""
    if not (test.is_Relational and test.lhs.is_Add and test.rhs.is_Add):
        return test
    form = test.canonical.canonical
    return test if form.canonical == form else one_sided(test)


def replaced(expression: sp.Basic, mapping: Mapping[Any, sp.Basic]) -> sp.Basic:
    """`xreplace`, which keeps the comparisons steady."""
    if tests := expression.atoms(sp.Rel) if expression.args else ():
        mapping = dict(mapping)
        for test in tests:
            if test.lhs.free_symbols and test.rhs.free_symbols:
                mapping[test] = steady(test.xreplace(mapping))
    return expression.xreplace(mapping)
