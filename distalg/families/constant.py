"""The law of a fixed value."""

from typing import Any

import sympy as sp
from attrs import field

from distalg.core.domains import REAL
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families.base import DiscreteFamily, Draws, within


@node
class Constant(DiscreteFamily):
    """Always `value`."""

    value: Scalar = field(metadata=within(REAL))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.value, self.value

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return ((self.value, sp.S.One),)

    def _mean(self) -> sp.Expr:
        return self.value

    def _variance(self) -> sp.Expr:
        return sp.S.Zero

    def _draw(self, draw: Draws, *parameters: Any) -> Any:
        return parameters[0]
