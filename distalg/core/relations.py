"""Comparisons in a form that SymPy's `Piecewise` accepts.

It rewrites its conditions until they stop changing, and some comparisons of two sums, such as
a + q >= q - a, go round in a circle. A comparison with 0 never does.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from distalg.core.ranks import extreme


def one_sided(test: sp.Rel) -> sp.Basic:
    return test.func(test.lhs - test.rhs, 0)


def steady(test: sp.Basic) -> sp.Basic:
    """The condition as it is, unless SymPy would rewrite it without end."""
    if not (test.is_Relational and test.lhs.is_Add and test.rhs.is_Add):
        return test
    form = test.canonical.canonical
    return test if form.canonical == form else one_sided(test)


def replaced(expression: sp.Basic, mapping: Mapping[Any, sp.Basic]) -> sp.Basic:
    """`xreplace`, which keeps the comparisons steady, and is quick on a long maximum."""
    if expression.args and (parts := _delicate_parts(expression)):
        mapping = dict(mapping)
        for part in (part for part in parts if part not in mapping):
            if part.is_Relational:
                mapping[part] = steady(part.xreplace(mapping))
            elif (values := tuple(value.xreplace(mapping) for value in part.args)) != part.args:
                mapping[part] = extreme(part.func, values)
    return expression.xreplace(mapping)


@lru_cache(maxsize=4096)
def _delicate_parts(expression: sp.Basic) -> tuple[sp.Basic, ...]:
    """From the inside out."""
    parts = dict.fromkeys(sp.postorder_traversal(expression))
    return tuple(part for part in parts if isinstance(part, sp.Min | sp.Max) or _is_two_sided(part))


def _is_two_sided(part: sp.Basic) -> bool:
    return bool(part.is_Relational and part.lhs.free_symbols and part.rhs.free_symbols)


def two_sided_tests(expression: sp.Basic) -> list[sp.Rel]:
    return [part for part in _delicate_parts(expression) if part.is_Relational]
