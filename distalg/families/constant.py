"""The law of a fixed value."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import REAL
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels.arrays import Array
from distalg.families.listed import ListedFamily


@node
class Constant(ListedFamily):
    """Always `value`."""

    value: Scalar = field(metadata=within(REAL))

    _is_fixed = True

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return ((self.value, sp.S.One),)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.value

    def _columns_from(self, *arguments: Array) -> tuple[Array, Array]:
        values = np.expand_dims(arguments[0], -1)
        return values, np.ones_like(values)

    def _draw(self, draw: Draws, value: Entry) -> Entry:
        return value
