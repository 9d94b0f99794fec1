"""Comparisons in a form that SymPy's `Piecewise` accepts.

It rewrites its conditions until they stop changing, and some comparisons of two sums, such as
a + q >= q - a, go round in a circle. A comparison with 0 never does.
"""

from collections.abc import Mapping
from functools import lru_cache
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
    if expression.args and (tests := two_sided_tests(expression)):
        mapping = {**mapping, **{test: steady(test.xreplace(mapping)) for test in tests}}
    return expression.xreplace(mapping)


@lru_cache(maxsize=4096)
def two_sided_tests(expression: sp.Basic) -> tuple[sp.Rel, ...]:
    return tuple(t for t in expression.atoms(sp.Rel) if t.lhs.free_symbols and t.rhs.free_symbols)
