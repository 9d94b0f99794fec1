"""A joint law given as a table of probabilities."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.cases import cases
from distalg.algebra.joint import Conditional
from distalg.algebra.lambdas import MAX_ENUMERATED, Values
from distalg.algebra.maps import resolve_key
from distalg.algebra.possible_values import possible_values
from distalg.core import size_limits
from distalg.core.distribution import Distribution, read_only
from distalg.core.domains import NONNEGATIVE, REAL
from distalg.core.errors import ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import cached, is_internal, node
from distalg.core.scalars import to_list, to_scalar, to_scalars
from distalg.families.categorical import Categorical, require_unit_total
from distalg.multivariate import table_text
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array

# A larger array of floats is kept as floats.
_EXACT_CELLS = 20_000

Axis = tuple[sp.Expr, ...]


@node
class JointTable(Distribution):
    """Named variables with a probability for each combination of their values.

    Each keyword names one axis of `probs`, in order, and lists that variable's values:
    `JointTable(p, y=[0, 1], x=[0, 1, 2])` has a row for each y and a column for each x.
    """

    _cells: Any  # A flat tuple of SymPy values, or a flat read-only array of floats.
    _axes: tuple[tuple[str, Axis], ...]

    def __init__(self, /, probs: Any, **values: Any) -> None:
        if not values:
            raise UsageError(
                "JointTable needs a keyword for each axis, as in JointTable(p, y=[0, 1], x=[0, 1])."
            )
        axes = tuple((name, _axis(name, given)) for name, given in values.items())
        self._assign(_cells=_cells(probs, axes), _axes=axes)

    def _validate(self) -> None:
        require_unit_total(self._total, "JointTable")

    def _rebuild(self, **fields: Any) -> Distribution:
        cells = linalg.array(fields["_cells"]).reshape(self._shape)
        return JointTable(cells, **dict(fields["_axes"]))

    def _call_arguments(self) -> tuple[tuple[Any], dict[str, Axis]]:
        return (linalg.array(self._cells).reshape(self._shape).tolist(),), dict(self._axes)

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        if not self._symbols:
            return ()
        found = [cell >= 0 for cell in linalg.exact(self._cells)]
        if not any(map(is_internal, self._total.free_symbols)):
            found.append(sp.Eq(self._total, 1))
        return tuple(condition for condition in found if condition is not sp.true)

    @cached
    def _layout(self) -> Layout:
        return Layout((None,) * len(self._axes), tuple(name for name, _ in self._axes))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(values) for _, values in self._axes)

    @cached
    def _total(self) -> sp.Expr:
        if isinstance(self._cells, np.ndarray):
            return sp.Float(self._cells.sum())
        return sp.expand(sp.Add(*self._cells))

    @cached
    def _grid(self) -> Array:
        """The probabilities, with an axis for each variable."""
        cells = linalg.array(self._cells).reshape(self._shape)
        if self._total == 1 or not self._total.is_number:
            return cells
        return cells / (self._total if linalg.is_exact(cells) else float(self._total))

    @property
    def probs(self) -> Any:
        """The probabilities as a SymPy array, or for a large table of floats a NumPy one."""
        if linalg.is_exact(self._grid):
            return sp.ImmutableDenseNDimArray(list(self._grid.flat), self._shape)
        return linalg.public(self._grid)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """`probs`, and the values of each variable."""
        return MappingProxyType({"probs": self.probs, **dict(self._axes)})

    def _margin(self, positions: Sequence[int]) -> Array:
        """The probabilities of the variables at these positions, in this order."""
        others = [axis for axis in range(len(self._axes)) if axis not in positions]
        moved = self._grid.transpose(*positions, *others)
        return moved.reshape(*moved.shape[: len(positions)], -1).sum(axis=-1)  # type: ignore[no-any-return]

    def _rows(self, positions: Sequence[int]) -> Iterator[tuple[Axis, sp.Expr]]:
        """The combinations of some variables' values that can occur, with their probabilities."""
        points = itertools.product(*[self._axes[position][1] for position in positions])
        for point, cell in zip(points, linalg.exact(self._margin(positions)).flat):
            if not cell.is_zero:
                yield point, cell

    def conditional(self, name: str, given: str | Sequence[str]) -> Conditional:
        """The law of one variable for each value of others. It shows as the whole table."""
        keys = [given] if isinstance(given, str) else to_list(given, "conditional: given")
        names = [resolve_key(self._layout, key, "conditional") for key in (*keys, name)]
        if len(set(names)) < len(names) or not keys:
            raise ParameterError(
                "conditional needs one variable and, as given, one or more different ones, as in "
                "table.conditional('y', given='x')."
            )
        return TableConditional(self, name, tuple(names[:-1]))

    def _display(self) -> table_text.Grid:
        names, values = zip(*self._axes)
        rows = zip(itertools.product(*values[:-1]), self._grid.reshape(-1, len(values[-1])))
        return table_text.grid_of(f"P({', '.join(names)})", names[-1], values[-1], names[:-1], rows)

    def __str__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


@node
class TableConditional(Conditional):
    """One variable of a table for each combination of others that has positive probability."""

    _table: JointTable
    _name: str

    def __init__(self, table: JointTable, name: str, given: tuple[str, ...]) -> None:
        self.__dict__.update(_table=table, _name=name, given=given)
        symbols = [sp.Dummy(parent, real=True) for parent in given]
        values = dict(table._axes)[name]
        laws = [
            (sp.And(*map(sp.Eq, symbols, point)), Categorical(row, values))
            for point, row in self._distributions
            if row is not None
        ]
        self._assign(_function=Function.of(symbols, cases(laws)))

    @cached
    def _distributions(self) -> list[tuple[Axis, Array | None]]:
        """The probabilities of the values for each combination, or None if it cannot occur."""
        names, axes = zip(*self._table._axes)
        positions = [names.index(name) for name in (*self.given, self._name)]
        margin = linalg.exact(self._table._margin(positions))
        points = itertools.product(*[axes[position] for position in positions[:-1]])
        return [
            (point, None if row.sum().is_zero else linalg.cancel_entries(row / row.sum()))
            for point, row in zip(points, margin.reshape(-1, margin.shape[-1]))
        ]

    def _rebuild(self, **fields: Any) -> Conditional:
        return TableConditional(fields["_table"], fields["_name"], fields["given"])

    def __call__(self, /, *values: Any, **named: Any) -> Distribution:
        try:
            return super().__call__(*values, **named)
        except UsageError:
            raise
        except ParameterError as error:
            raise ParameterError(
                f"These values of {', '.join(self.given)} have probability zero in the table, so "
                f"{self._name} has no law given them."
            ) from error

    def _display(self) -> table_text.Grid:
        values = dict(self._table._axes)[self._name]
        title = f"P({self._name} | {', '.join(self.given)})"
        return table_text.grid_of(title, self._name, values, self.given, self._distributions)

    def __repr__(self) -> str:
        given = self.given[0] if len(self.given) == 1 else list(self.given)
        return f"{self._table!r}.conditional({self._name!r}, given={given!r})"

    def __str__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


@possible_values.register(JointTable)
def _possible(table: JointTable) -> tuple[Values, ...]:
    return tuple(
        frozenset(values)
        if len(values) <= MAX_ENUMERATED and all(value.is_number for value in values)
        else None
        for _, values in table._axes
    )


def _axis(name: str, given: Any) -> Axis:
    values = to_scalars(given, f"JointTable: {name}")
    for index, value in enumerate(values):
        REAL.check(value, f"{name}[{index}]", "JointTable")
    if not values or len(set(values)) < len(values):
        raise ParameterError(f"JointTable: {name} must list one or more values, each of them once.")
    return values


def _cells(probs: Any, axes: Sequence[tuple[str, Axis]]) -> Any:
    shape = tuple(len(values) for _, values in axes)
    what, cure = "The number of cells in a JointTable", "Use a Joint of conditionals."
    size_limits.require_within(math.prod(shape), size_limits.TABLE_CELLS, what, cure)
    if hasattr(probs, "to_numpy"):
        probs = probs.to_numpy()
    if isinstance(probs, sp.MatrixBase | sp.NDimArray):
        probs = probs.tolist()
    given = probs if isinstance(probs, np.ndarray) else np.array(probs, dtype=object)
    if given.shape != shape:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in axes)
        raise ParameterError(
            f"JointTable: probs has shape {given.shape}, but the values need {shape} ({lengths}). "
            "The first keyword is the first axis, the rows."
        )
    suspects: Any = np.ndindex(shape)
    in_floats = given.size > _EXACT_CELLS and (
        given.dtype.kind == "f" or all(isinstance(cell, float) for cell in given.flat)
    )
    if in_floats:
        numbers = read_only(given)
        suspects = map(tuple, np.argwhere(~(np.isfinite(numbers) & (numbers >= 0))))
    cells = []
    for index in suspects:
        name = "probs" + "".join(f"[{i}]" for i in index)
        cells.append(to_scalar(given[index], f"JointTable: {name}"))
        NONNEGATIVE.check(cells[-1], name, "JointTable")
    return read_only(numbers.ravel()) if in_floats else tuple(cells)
