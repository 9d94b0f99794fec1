"""A traced function, stored as data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import attrs
import sympy as sp

from distalg.core.generics import quietly
from distalg.core.node import Bound, Node, cached, node, substitute, symbols_of


@node
class Function(Node):
    """A body in terms of bound variables: an expression, a condition, a tuple of them, or a law.

    There is one variable for each scalar, so an argument that is a vector has several. Variables
    are numbered by the depth of the body and not named, so functions that differ only in the
    names of their arguments are equal, and nested functions never capture each other's variables.
    Build one with `Function.of`, and open it by calling it with fresh symbols or values.
    """

    variables: tuple[sp.Symbol, ...]
    body: Any
    names: tuple[str, ...] = attrs.field(eq=False)
    widths: tuple[int | None, ...] = attrs.field(eq=False)

    @classmethod
    def of(
        cls,
        symbols: Sequence[sp.Symbol],
        body: Any,
        names: Sequence[str] | None = None,
        widths: Sequence[int | None] | None = None,
    ) -> Function:
        """The function that takes `symbols` to `body`."""
        height = body._depth if isinstance(body, Node) else 0
        variables = tuple(_variable(height, index) for index in range(len(symbols)))
        if tuple(symbols) != variables:
            with quietly():
                body = substitute(body, dict(zip(symbols, variables)))
        if names is None:
            names = ["x" if isinstance(symbol, Bound) else symbol.name for symbol in symbols]
        return cls(variables, body, tuple(names), tuple(widths or [None] * len(names)))

    def __call__(self, *values: sp.Expr) -> Any:
        """The body at these SymPy values, one for each variable."""
        with quietly():
            return substitute(self.body, dict(zip(self.variables, values, strict=True)))

    def with_body(self, body: Any) -> Function:
        """The function of the same arguments that gives `body`, written in these variables."""
        return Function.of(self.variables, body, self.names, self.widths)

    def _rebuild(self, **fields: Any) -> Function:
        return Function.of(fields["variables"], fields["body"], fields["names"], fields["widths"])

    @cached
    def _symbols(self) -> frozenset[sp.Symbol]:
        return symbols_of(self.body).difference(self.variables)


@lru_cache(maxsize=4096)
def _variable(height: int, index: int) -> Bound:
    return Bound(f"_{height}_{index:03}", real=True)
