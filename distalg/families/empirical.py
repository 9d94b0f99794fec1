"""The law of a data set."""

from typing import Any

import numpy as np
import sympy as sp

from distalg.core.distribution import read_only
from distalg.core.errors import ParameterError, UsageError
from distalg.core.node import cached, node
from distalg.core.scalars import Floats, from_float, require_short, to_float, to_scalar, to_scalars
from distalg.families.base import Draws, Entry
from distalg.families.kernels.arrays import Array
from distalg.families.listed import SHORT_LIST, ListedFamily

_NAME = "Empirical: data"


@node
class Empirical(ListedFamily):
    """One of the numbers in `data`, each entry as likely as any other."""

    data: Floats
    _law_arguments = (0, "data")  # A law here is a mistake to report, not a compound law.

    def __init__(self, data: Any) -> None:
        self._assign(data=read_only(_to_floats(data)))

    def _validate(self) -> None:
        if not self.data.size:
            raise ParameterError(f"{_NAME} is empty. Give at least one number.")
        for i in np.flatnonzero(~np.isfinite(self.data))[:1]:
            value = to_scalar(self.data[i], f"{_NAME}[{i}]")
            raise ParameterError(f"{_NAME}[{i}] must be finite, but is {value}.")

    @cached
    def _tally(self) -> tuple[Floats, Floats]:
        """The distinct values, ascending, and how often each occurs."""
        values, counts = np.unique(self.data, return_counts=True)
        return read_only(values), read_only(counts)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return from_float(float(self.data.min())), from_float(float(self.data.max()))

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return self._rows

    @cached
    def _rows(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        values, counts = (column.tolist() for column in self._tally)
        size = self.data.size
        return tuple((from_float(v), sp.Rational(int(n), size)) for v, n in zip(values, counts))

    def _columns(self) -> tuple[Array, Array]:
        values, counts = self._tally
        return super()._columns() if values.size <= SHORT_LIST else (values, counts)

    def _draw(self, draw: Draws) -> Entry:
        return draw.lookup(self.data, draw.integers(0, self.data.size - 1))


def _to_floats(data: Any) -> Any:
    """Plain numbers go through NumPy at once, and anything else through `to_scalars`."""
    if np.iterable(data):
        require_short(data, _NAME)
    if hasattr(data, "to_numpy"):
        data = data.to_numpy()
    if isinstance(data, range | list | tuple) and set(map(type, data)) <= {int, float, np.float64}:
        data = np.array(data)
    if type(data) is np.ndarray and data.ndim == 1 and data.dtype.kind in "biuf":
        is_short_float = data.dtype.kind == "f" and data.dtype.itemsize < 8
        return data.astype(str) if is_short_float else data  # float32(0.1) means 0.1
    values = to_scalars(data, _NAME)
    if not all(value.is_number for value in values):
        raise UsageError(f"{_NAME} must be numbers. For symbols or drawn values use Categorical.")
    return [to_float(value) for value in values]
