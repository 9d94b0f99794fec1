"""The categorical family."""

from collections import defaultdict
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.domains import NONNEGATIVE, REAL
from distalg.core.errors import ParameterError
from distalg.core.node import cached, is_internal, node
from distalg.core.scalars import to_float, to_scalars
from distalg.families.base import Draws, Entry
from distalg.families.kernels.arrays import Array
from distalg.families.listed import ListedFamily

# Wide enough for probabilities that were normalised in single precision.
_SUM_TOLERANCE = 5e-7


@node
class Categorical(ListedFamily):
    """`values[i]` with probability `probs[i]`. The values are numbers: 0, 1, ... by default."""

    probs: tuple[sp.Expr, ...]
    values: tuple[sp.Expr, ...]

    def __init__(self, probs: Any, values: Any = None) -> None:
        probs = to_scalars(probs, "Categorical: probs")
        values = to_scalars(range(len(probs)) if values is None else values, "Categorical: values")
        self._assign(probs=probs, values=values)

    def _validate(self) -> None:
        if not self.probs:
            raise ParameterError("Categorical: probs is empty. Give at least one probability.")
        if len(self.probs) != len(self.values):
            raise ParameterError(
                f"Categorical: there are {len(self.probs)} probs but {len(self.values)} values. "
                "Give one probability for each value."
            )
        for i, (probability, value) in enumerate(zip(self.probs, self.values)):
            NONNEGATIVE.check(probability, f"probs[{i}]", "Categorical")
            REAL.check(value, f"values[{i}]", "Categorical")
        require_unit_total(self._total, "Categorical")

    @cached
    def _total(self) -> sp.Expr:
        return sp.Add(*self.probs)

    @property
    def _arguments(self) -> tuple[sp.Expr, ...]:
        """The probabilities, then the values."""
        return self.probs + self.values

    def _constraints(self, *parameters: Entry) -> dict[str, Entry]:
        probs, _ = _halves(parameters)
        found = {f"probs[{i}] >= 0": probability >= 0 for i, probability in enumerate(probs)}
        total = sp.Add(*probs) if isinstance(probs[0], sp.Expr) else sum(probs[1:], probs[0])
        if isinstance(total, sp.Expr) and not all(map(is_internal, total.free_symbols)):
            return {**found, "probs that sum to 1": sp.Eq(total, 1)}
        return {**found, "probs that sum to 1": (total - 1) * (total - 1) <= _SUM_TOLERANCE**2}

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return self._rows

    @cached
    def _rows(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        total = self._total if self._total.is_number else sp.S.One
        merged: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for probability, value in zip(self.probs, self.values):
            if probability != 0:
                merged[value] += probability / total
        if all(value.is_number for value in merged):
            return tuple(sorted(merged.items(), key=lambda row: to_float(row[0])))
        return tuple(merged.items())

    def _columns_from(self, *arguments: Array) -> tuple[Array, Array]:
        probs, values = np.split(np.stack(np.broadcast_arrays(*arguments), axis=-1), 2, axis=-1)
        return values, probs

    def _draw(self, draw: Draws, *parameters: Entry) -> Entry:
        probs, values = _halves(parameters)
        position = draw.index(probs)
        if all(value == i for i, value in enumerate(self.values)):
            return position
        return draw.lookup(values, position)


def require_unit_total(total: sp.Expr, owner: str) -> None:
    """Refuse probabilities whose sum is a number other than 1."""
    if total.is_number and abs(to_float(total) - 1) > _SUM_TOLERANCE:
        raise ParameterError(
            f"{owner}: probs must sum to 1, but sum to {to_float(total):.15g}. "
            "Divide them by their sum."
        )


def _halves(parameters: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    count = len(parameters) // 2
    return parameters[:count], parameters[count:]
