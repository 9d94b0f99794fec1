"""The sets of values that parameters may take."""

import math
from typing import Any

import attrs
import sympy as sp

from distalg.core.constants import sign_of
from distalg.core.errors import ParameterError
from distalg.core.node import is_internal
from distalg.core.scalars import to_float


@attrs.frozen
class Domain:
    """An interval of finite numbers, or its integers. `text` completes "must be ..."."""

    text: str
    low: float = -math.inf
    high: float = math.inf
    low_open: bool = True
    high_open: bool = True
    integer: bool = False

    def contains(self, value: Any) -> Any:
        """The test for floats and arrays, and for anything else that compares like them."""
        above = value > self.low if self.low_open else value >= self.low
        below = value < self.high if self.high_open else value <= self.high
        return above & below & (value % 1 == 0) if self.integer else above & below

    def conditions(self, value: sp.Expr) -> tuple[sp.Basic, ...]:
        """The inequalities that the domain implies. Being an integer is not among them."""
        found = []
        if self.low > -math.inf:
            found.append((sp.Gt if self.low_open else sp.Ge)(value, sp.Rational(self.low)))
        if self.high < math.inf:
            found.append((sp.Lt if self.high_open else sp.Le)(value, sp.Rational(self.high)))
        return tuple(found)

    def excludes(self, value: sp.Expr) -> bool:
        """Whether `value` is certainly outside. A symbol that might be inside is not."""
        if value.is_number:
            number = to_float(value)
            if not math.isfinite(number) or (self.integer and not value.is_Integer):
                return True
            if number not in (self.low, self.high):
                return not self.low < number < self.high
            if not value.is_Number:
                side = sign_of(value - sp.Rational(number))
                outside, is_open = (1, self.high_open) if number > self.low else (-1, self.low_open)
                return side == outside or (side == 0 and is_open)
        elif any(map(is_internal, value.free_symbols)):
            return False  # A drawn parameter is checked when it is drawn.
        elif value.is_extended_real is False or (self.integer and value.is_integer is False):
            return True
        is_divided_by_zero = sp.zoo in sp.Mul.make_args(value)
        return is_divided_by_zero or sp.false in self.conditions(value)

    def check(self, value: sp.Expr, name: str, owner: str) -> None:
        """Raise `ParameterError` if `value` is certainly outside."""
        if self.excludes(value):
            shown = f"{to_float(value):.15g}" if value.is_Number else value
            raise ParameterError(f"{owner}: {name} must be {self.text}, but is {shown}.")


REAL = Domain("a finite real number")
POSITIVE = Domain("positive and finite", low=0)
NONNEGATIVE = Domain("non-negative and finite", low=0, low_open=False)
PROBABILITY = Domain("a probability from 0 to 1", 0, 1, low_open=False, high_open=False)
POSITIVE_PROBABILITY = Domain("a probability above 0 and at most 1", 0, 1, high_open=False)
INTEGER = Domain("an integer", integer=True)
COUNT = Domain("a non-negative integer", low=0, low_open=False, integer=True)
POSITIVE_COUNT = Domain("a positive integer", low=1, low_open=False, integer=True)
