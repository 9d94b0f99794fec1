"""What &, |, ^ and ~ mean on numbers.

On values that are 0 or 1 they are logic, so `~b` is "not b". In a lambda they act on the bits of
other whole numbers, as in Python. On anything else they are slips.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar

import attrs
import sympy as sp

from distalg.core.errors import UsageError
from distalg.core.interpret import evaluate
from distalg.core.scalars import from_float, to_scalar

BITS = frozenset([sp.S.Zero, sp.S.One])

_MOST_POINTS = 4096
_CURES = {
    "bitwise_and": ("&", "Put each comparison in brackets, as in (x > 1) & (x < 3)."),
    "bitwise_or": ("|", "To condition on an event, write d.given(lambda x: x > 2)."),
    "bitwise_xor": ("^", "For a power, write **."),
    "invert": ("~", "To negate a number, write -x."),
}


class Slip(UsageError):
    """A logical operator met a number."""


def slip(name: str, operand: object) -> Slip:
    """The error for &, |, ^ or ~ on an operand that is not a truth value."""
    sign, cure = _CURES[name]
    return Slip(
        f"{sign} is for conditions, and for values that can only be 0 or 1, but it was given "
        f"{str(operand).lstrip('_')[:100]}. {cure} To use a number as a condition, write x != 0. "
        f"For the bits of a whole number, use {sign} inside d.map(lambda k: ...)."
    )


@attrs.define
class TraceScope:
    """What is known of the arguments of a function that is being traced."""

    symbols: Sequence[sp.Symbol] = ()
    choices: Callable[[int], frozenset[sp.Expr] | None] = lambda index: None
    examples: Callable[[], Sequence[Sequence[float]]] = lambda: ()
    has_invert: bool = False
    outer: TraceScope | None = None
    # The arguments that were read as truth values, as Python's ~ would not read them.
    negatable: set[sp.Symbol] = attrs.Factory(set)

    def is_logic(self, name: str, operands: Sequence[sp.Basic], *, strict: bool = False) -> bool:
        """Whether to trace an operator as logic, and not leave it to Python's integers.

        It refuses a slip, and if `strict` any operand that is not known to be 0 or 1.
        """
        numbers = [operand for operand in operands if isinstance(operand, sp.Expr)]
        others = []
        for number in numbers:
            seen, are_all = self._values(number)
            if are_all and seen <= BITS:
                continue
            others.append(number)
            if strict or any(value.is_finite and not value.is_integer for value in seen):
                raise slip(name, number)
        drawn = set().union(*[number.free_symbols for number in numbers])
        if others or (drawn and not (strict or self.has_invert or name == "invert")):
            return False
        scope: TraceScope | None = self if self.has_invert or name == "invert" else None
        while scope is not None:
            scope.negatable |= drawn.intersection(scope.symbols)
            scope = scope.outer
        return True

    def _values(self, value: sp.Expr) -> tuple[set[sp.Expr], bool]:
        """Values that an expression takes, and whether they are all of them."""
        if value.is_number:
            return {value}, True
        if isinstance(value, sp.Piecewise) and {piece for piece, _ in value.args} <= BITS:
            return set(BITS), True
        own = {symbol: index for index, symbol in enumerate(self.symbols) if value.has(symbol)}
        if not own and self.outer is not None:
            return self.outer._values(value)
        if value.free_symbols.difference(own):
            return set(), False
        choices = [self.choices(index) or frozenset() for index in own.values()]
        if 0 < math.prod(map(len, choices)) <= _MOST_POINTS:
            return {value.xreplace(dict(zip(own, at))) for at in itertools.product(*choices)}, True
        seen = [float(evaluate(value, dict(zip(self.symbols, at)))) for at in self.examples()]
        return {from_float(number) for number in seen if math.isfinite(number)}, False


current_scope: ContextVar[TraceScope | None] = ContextVar("current_scope", default=None)


def is_logic(name: str, operands: Sequence[object], *, strict: bool = False) -> bool:
    """`TraceScope.is_logic` for numbers and traced values, in the function being traced, if any."""
    values = [x._sympy_() if hasattr(x, "_sympy_") else to_scalar(x) for x in operands]
    return (current_scope.get() or TraceScope()).is_logic(name, values, strict=strict)
