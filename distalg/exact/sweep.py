"""Case analysis on demand.

`sweep` runs a computation for a variable that lies anywhere in an interval. If the computation asks
for a sign that changes inside the interval, the interval is cut there, and the computation is run
again on each side. Sweeps nest, so a cut may depend on outer variables, and the intervals of the
sweeps under way make a cell, as in a cylindrical decomposition. Limits of integration, the branches
of a map and the cases of a symbolic parameter all come from this one mechanism.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Generic, ParamSpec, TypeVar, cast

import attrs
import sympy as sp

from distalg.core.constants import evaluated
from distalg.core.errors import GaveUp
from distalg.core.isolation import setting
from distalg.core.node import symbols_of
from distalg.core.stack import with_room

T = TypeVar("T")
P = ParamSpec("P")

_MOST_SECTIONS = 250
# Where in its interval a sample point lies. They are irregular, so as to miss special values.
SHARES = (sp.Rational(41, 97), sp.Rational(67, 89))


class Stuck(GaveUp):
    """This route leads to no formula. The message, if there is one, is for the user."""


class Cut(GaveUp):
    """The sweep of `variable` must be cut at `point`."""

    def __init__(self, variable: sp.Symbol, point: sp.Expr) -> None:
        self.variable, self.point = variable, point


class Periodic(Stuck):
    """A sweep of integers would need a cut at each one, but not within a class of residues."""

    def __init__(self, variable: sp.Symbol, period: int) -> None:
        super().__init__()
        self.variable, self.period = variable, period

    def own_period(self) -> int:
        """The period, for the sweep that has just ended. An outer sweep's is raised again."""
        if any(axis.variable == self.variable for axis in _cell().axes):
            raise self
        return self.period


@attrs.frozen
class Axis:
    """A variable in an open interval.

    `exceptions` is None except for a user's parameter. There it collects the values at which the
    result being computed does not hold.
    """

    variable: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    exceptions: list[sp.Expr] | None


@attrs.frozen
class Section(Generic[T]):
    """A result, in terms of `variable`, that holds from `low` to `high`."""

    low: sp.Expr
    high: sp.Expr
    variable: sp.Symbol
    result: T

    def at(self: Section[Any], point: sp.Expr) -> sp.Expr:
        """A result that is a formula, with `point` for the variable."""
        return self.result.xreplace({self.variable: point})


@attrs.frozen
class _SweepCell:
    axes: tuple[Axis, ...]
    depth: int
    everywhere: dict[Any, Any]  # Results without symbols, shared by all cells of one question.
    here: dict[Any, Any] = attrs.field(factory=dict)


_current: ContextVar[_SweepCell | None] = ContextVar("cell", default=None)


def _cell() -> _SweepCell:
    return _current.get() or _SweepCell((), 0, {})


def afresh(compute: Callable[[], T]) -> T:
    """Run a whole question, apart from any sweep that is under way."""
    with setting(_current, _SweepCell((), _cell().depth, {})):
        return compute()


def remembered(function: Callable[P, T]) -> Callable[P, T]:
    """Keep a function's results for as long as they hold, and at most until the question ends."""

    @functools.wraps(function)
    def lookup(*args: P.args, **kwargs: P.kwargs) -> T:
        cell = _cell()
        store = cell.here if symbols_of(args) else cell.everywhere
        key = (function, args)
        if key not in store:
            try:
                store[key] = with_room(function, *args, **kwargs)
            except Stuck as failure:
                store[key] = failure
        if isinstance(store[key], Stuck):
            raise store[key].with_traceback(None)
        return cast(T, store[key])

    return lookup


def sweep(
    low: sp.Expr,
    high: sp.Expr,
    compute: Callable[[sp.Symbol], T],
    *,
    integer: bool = False,
    exceptions: list[sp.Expr] | None = None,
) -> list[Section[T]]:
    """`compute` on open intervals that cover (low, high) but for the cuts, in ascending order."""
    outer = _cell()
    pending, done = [(low, high)], []
    for _ in range(2 * _MOST_SECTIONS):
        low, high = pending.pop()
        if not (integer and _holds_no_integer(low, high)):
            variable = _variable(outer.depth, _facts(low, high, integer))
            axes = (*outer.axes, Axis(variable, low, high, exceptions))
            try:
                with setting(_current, _SweepCell(axes, outer.depth + 1, outer.everywhere)):
                    done.append(Section(low, high, variable, with_room(compute, variable)))
            except Cut as cut:
                if cut.variable != variable:
                    raise
                pending += [(cut.point, high), (low, cut.point)]
        if not pending:
            return done
    raise Stuck("it has too many pieces")


def sweep_integers(
    low: sp.Expr, high: sp.Expr, compute: Callable[[sp.Expr], Any]
) -> list[Section[Any]]:
    """Like `sweep`, for the integers from `low` to `high`. Each section includes its ends.

    A section with symbolic ends may be empty, and then its `high` is its `low` less 1.
    """
    start, end = low - sp.S.Half, high + sp.S.Half
    found: list[Section[Any]] = []
    reached = start
    for section in sweep(start, end, compute, integer=True):
        if section.low.is_number and reached.is_number and section.low > reached:
            found += _whole_cuts(reached, section.low, compute, section.variable)
        elif section.low != start:
            found += _whole_cuts(section.low, section.low, compute, section.variable)
        first, last = _floor(section.low) + 1, -_floor(-section.high) - 1
        found.append(attrs.evolve(section, low=first, high=last))
        reached = section.high
    if reached != end:
        found += _whole_cuts(reached, end, compute, sp.Dummy())
    return _joined(found)


def _whole_cuts(low: sp.Expr, high: sp.Expr, compute: Any, variable: Any) -> list[Section[Any]]:
    """The integers among the cuts from `low` to `high`, between which no section has any."""
    first, last = -_floor(-low), _floor(high)
    if not (last - first).is_Integer:
        return [Section(first, last, variable, compute(low))]
    points = [first + step for step in range(last - first + 1)]
    return [Section(point, point, variable, compute(point)) for point in points]


def _joined(sections: list[Section[Any]]) -> list[Section[Any]]:
    """Let a formula take over a neighbouring cut, if it is right there too."""

    def covers(wide: Section[Any], cut: Section[Any]) -> bool:
        if cut.low == cut.high:
            point = cut.low
        elif isinstance(cut.high, sp.floor) and cut.low == sp.ceiling(cut.high.args[0]):
            point = cut.high.args[0]
        else:
            return False
        return bool(wide.at(point) == cut.at(point))

    joined = sections[:1]
    for section in sections[1:]:
        last = joined[-1]
        if covers(last, section) or (section.variable, section.result) == (
            last.variable,
            last.result,
        ):
            joined[-1] = attrs.evolve(last, high=section.high)
        elif covers(section, last):
            joined[-1] = attrs.evolve(section, low=last.low)
        else:
            joined.append(section)
    return joined


def _floor(value: sp.Expr) -> sp.Expr:
    if value.could_extract_minus_sign() and not value.is_number:
        return -sp.ceiling(-value)
    return sp.floor(value)


def _holds_no_integer(low: sp.Expr, high: sp.Expr) -> bool:
    return bool(low.is_number and high.is_number and sp.floor(low) + 1 >= high)


def _facts(low: sp.Expr, high: sp.Expr, integer: bool) -> tuple[str, ...]:
    kind = "integer" if integer else "real"
    if low.is_extended_nonnegative:
        return kind, "positive"
    if high.is_extended_nonpositive:
        return kind, "negative"
    return (kind, "nonnegative") if integer and (low + 1).is_extended_nonnegative else (kind,)


@functools.lru_cache(maxsize=1024)
def _variable(depth: int, facts: tuple[str, ...]) -> sp.Symbol:
    """One symbol for each depth, so that SymPy's cache serves a computation that is run again."""
    return sp.Dummy(f"v{depth}", dummy_index=depth, **dict.fromkeys(facts, True))


def innermost(expression: sp.Expr) -> Axis:
    """The axis of the last variable that the expression has."""
    symbols = expression.free_symbols
    axes = [axis for axis in _cell().axes if axis.variable in symbols]
    if len(axes) < len(symbols):
        raise Stuck
    return axes[-1]


def extent(variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The interval that a variable is in."""
    axis = innermost(variable)
    return axis.low, axis.high


@remembered
def _sample(share: sp.Rational, last: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
    point: dict[sp.Symbol, sp.Expr] = {}
    for index, axis in enumerate(_cell().axes):
        low, high = (_rational(end.xreplace(point)) for end in (axis.low, axis.high))
        part = share + sp.Rational(index % 17, 101)
        if low.is_finite and high.is_finite:
            value = low + part * (high - low)
        elif low.is_finite or high.is_finite:
            value = low + 3 * part if low.is_finite else high - 3 * part
        else:
            value = part
        whole = [n for n in (sp.ceiling(value), sp.floor(value)) if low < n < high]
        point[axis.variable] = whole[0] if whole and axis.variable.is_integer else value
    return point


def sample(share: sp.Rational = SHARES[0]) -> dict[sp.Symbol, sp.Expr]:
    """A rational value for each variable, inside the current cell."""
    axes = _cell().axes
    return _sample(share, axes[-1].variable) if axes else {}


def _rational(value: sp.Expr) -> sp.Expr:
    if value.is_Rational or value in (sp.oo, -sp.oo):
        return value
    number = evaluated(value, 30)
    if not (number.is_Float or number.is_Rational):
        raise Stuck
    return sp.Rational(number)
