"""What the families that are lists of values have in common."""

from collections.abc import Callable

import sympy as sp

from distalg.core.scalars import indicator
from distalg.families import formulas
from distalg.families.base import DiscreteFamily


class ListedFamily(DiscreteFamily):
    """A family whose formulas are all sums over its `_table`."""

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """In ascending order, if the values are numbers."""
        raise NotImplementedError

    def _average(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return sp.Add(*[probability * f(value) for value, probability in self._table()])

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        values = [value for value, _ in self._table()]
        if all(value.is_number for value in values):
            return values[0], values[-1]
        return sp.Min(*values), sp.Max(*values)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda value: indicator(sp.Eq(x, value)))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda value: indicator(x >= value))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda value: indicator(x < value))

    def _mean(self) -> sp.Expr:
        return self._average(lambda value: value)

    def _variance(self) -> sp.Expr:
        return self._average(lambda value: value**2) - self._mean() ** 2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        if k.is_nonnegative and (k.is_integer or self._support()[0].is_nonnegative):
            return self._average(lambda value: value**k)
        return self._average(lambda value: value**k) if self._support()[0].is_positive else None

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda value: sp.exp(t * value))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return self._mgf(sp.I * t)

    def _entropy(self) -> sp.Expr:
        return sp.Add(*[formulas.surprise(probability) for _, probability in self._table()])
