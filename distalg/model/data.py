"""Observed values as the user gave them, and data sets as columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.core import size_limits
from distalg.core.distribution import Distribution, read_only
from distalg.core.errors import ParameterError, UsageError
from distalg.core.matrices import dimensions
from distalg.core.node import cached
from distalg.core.scalars import Floats, from_float, to_list, to_scalar
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array

# Longer data, without symbols, are held as floats.
_EXACT_ROWS = 200

Rows = Any
"""A tuple of rows of SymPy values, or a read-only float array, with a column for each scalar."""


def read_observed(value: Any, width: int | None, name: str) -> tuple[Rows, bool]:
    """The rows of an observed variable, and whether they were given as a data set."""
    what = f"given: {name}"
    if isinstance(value, Distribution) or (callable(value) and not isinstance(value, sp.Expr)):
        raise UsageError(
            f"{what} must be a number or a list of numbers. To condition on an event, pass a "
            "lambda without a keyword."
        )
    if not dimensions(value) and hasattr(value, "__iter__") and not hasattr(value, "ndim"):
        value = value if isinstance(value, str) else to_list(value, what)
    many = dimensions(value) - (width is not None)
    if many not in (0, 1):
        shape = "a number or a list of them" if width is None else "a vector or a list of them"
        raise UsageError(f"{what} must be {shape}, but has {dimensions(value)} dimension(s).")
    if not many:
        return (_row(value, width, what),), False
    entries = value.to_numpy() if hasattr(value, "to_numpy") else value
    if not len(entries):
        raise ParameterError(f"{what} is empty. Give at least one value.")
    size_limits.require_within(
        len(entries), size_limits.TABLE_CELLS, f"The length of {name}", "Thin it."
    )
    numbers = _plain_floats(entries, width) if len(entries) > _EXACT_ROWS else None
    if numbers is not None:
        return numbers, True
    rows = enumerate(to_list(entries, what))
    return tuple(_row(entry, width, f"{what}[{index}]") for index, entry in rows), True


def _row(value: Any, width: int | None, what: str) -> tuple[sp.Expr, ...]:
    entries = [value] if width is None else to_list(value, what)
    if len(entries) != (width or 1):
        raise ParameterError(f"{what} must have {width} entries, but has {len(entries)}.")
    row = tuple(to_scalar(entry, what) for entry in entries)
    if any(entry.is_infinite for entry in row):
        raise ParameterError(f"{what} must be finite, but is {value}.")
    return row


def _plain_floats(entries: Any, width: int | None) -> Floats | None:
    """None if there is anything that must be read entry by entry: a symbol, a fraction, a fault."""
    try:
        array = np.asarray(entries)
    except ValueError:
        return None
    regular = array.shape[1:] == (() if width is None else (width,))
    if np.ma.is_masked(entries) or not regular or array.dtype.kind not in "biuf":
        return None
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        array = array.astype(str)  # float32(0.1) means 0.1
    numbers = read_only(array.reshape(len(array), -1))
    return numbers if np.isfinite(numbers).all() else None


@attrs.frozen(slots=False, eq=False)
class DataSet:
    """The distinct rows of some columns, and how often each occurs. A column has a symbol."""

    symbols: tuple[sp.Dummy, ...]
    table: Array
    counts: Array

    @classmethod
    def of(cls, symbols: Sequence[sp.Dummy], blocks: Sequence[Rows]) -> DataSet:
        table = np.hstack(linalg.alike(*blocks))
        if not linalg.is_exact(table):
            if table.shape[1] > 1:
                return cls(tuple(symbols), *np.unique(table, axis=0, return_counts=True))
            column, counts = np.unique(table, return_counts=True)
            return cls(tuple(symbols), column[:, None], counts)
        tally = Counter(map(tuple, table))
        return cls(tuple(symbols), linalg.array(list(tally)), np.array(list(tally.values())))

    def __len__(self) -> int:
        return len(self.table)

    @cached
    def size(self) -> int:
        """The number of observations."""
        return int(self.counts.sum())

    @cached
    def has_symbols(self) -> bool:
        return linalg.has_symbols(self.table)

    @cached
    def columns(self) -> dict[sp.Dummy, Floats]:
        """Each column as floats."""
        return dict(zip(self.symbols, linalg.floats(self.table).T))

    def rows(self) -> Iterator[tuple[dict[sp.Dummy, sp.Expr], int]]:
        """The exact values in each row, and its count."""
        for row, count in zip(self.table.tolist(), self.counts.tolist()):
            values = row if linalg.is_exact(self.table) else map(from_float, row)
            yield dict(zip(self.symbols, values)), count

    def only(self, chosen: Array) -> DataSet:
        return DataSet(self.symbols, self.table[chosen], self.counts[chosen])
