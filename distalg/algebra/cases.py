"""What a lambda's body can be besides an ordinary law: a point, a choice of laws, or unknown."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from distalg.core.calls import Handle
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.layout import Layout
from distalg.core.node import node, substitute
from distalg.core.scalars import is_scalar, to_float, to_scalar, to_scalars
from distalg.families.constant import Constant


@node
class Point(Distribution):
    """A fixed vector."""

    values: tuple[sp.Expr, ...]

    _is_fixed = True

    @property
    def _layout(self) -> Layout:
        return Layout((len(self.values),))


@node
class Cases(Distribution):
    """The first law whose condition on the free symbols holds. It is an error if none does."""

    conditions: tuple[sp.Basic, ...]
    laws: tuple[Distribution, ...]

    @property
    def _layout(self) -> Layout:
        return self.laws[0]._layout

    def _substitute(self, mapping: Mapping[sp.Symbol, sp.Expr]) -> Distribution:
        # A law that is not chosen may be invalid at these values, so it must not be built.
        kept = []
        for condition, law in zip(self.conditions, self.laws):
            condition = substitute(condition, mapping)
            if condition is not sp.false:
                kept.append((condition, substitute(law, mapping)))
            if condition is sp.true:
                break
        return cases(kept)


@node
class Deferred(Distribution):
    """The law that an untraceable function returns. It becomes that law at numeric arguments."""

    handle: Handle
    arguments: tuple[sp.Expr, ...]
    layout: Layout

    @property
    def _layout(self) -> Layout:
        return self.layout

    def law_at(self, point: Sequence[float]) -> Distribution:
        """The law at these values of the arguments."""
        law = as_law(self.handle.callee.result(point))  # type: ignore[attr-defined]
        require_same_layout([self, law], "The results of a function")
        return law

    def _rebuild(self, **fields: Any) -> Distribution:
        if all(argument.is_number for argument in fields["arguments"]):
            return self.law_at([to_float(argument) for argument in fields["arguments"]])
        return Deferred(**fields)


def as_law(value: Any, name: str = "a function's result") -> Distribution:
    """A law as it is, a number as a `Constant`, and a list of numbers as a `Point`."""
    if isinstance(value, Distribution):
        return value
    if is_scalar(value) or not hasattr(value, "__len__") or isinstance(value, str):
        return Constant(to_scalar(value, name))
    if not len(value):
        raise UsageError(f"{name} is empty. A vector needs at least one entry.")
    return Point(to_scalars(value, name))


def fixed_values(law: Distribution) -> tuple[sp.Expr, ...] | None:
    """The entries of a `Constant` or a `Point`, and None for any other law."""
    if isinstance(law, Constant):
        return (law.value,)
    return law.values if isinstance(law, Point) else None


def fixed(values: Sequence[sp.Expr], layout: Layout) -> Distribution:
    """The `Constant` or `Point` with these entries."""
    return Constant(values[0]) if layout.is_scalar else Point(tuple(values))


def cases(pairs: Sequence[tuple[sp.Basic, Distribution]]) -> Distribution:
    """The first law whose condition holds: one `Piecewise` value if all the laws are fixed."""
    if not pairs:
        raise ParameterError("The function has no result at this value: its look-up fails there.")
    if pairs[0][0] is sp.true:
        return pairs[0][1]
    *first, (condition, last) = pairs
    if condition is sp.true and isinstance(last, Cases):
        pairs = [*first, *zip(last.conditions, last.laws)]
    conditions, laws = zip(*pairs)
    require_same_layout(laws, "The results of a function")
    rows = [values for values in map(fixed_values, laws) if values is not None]
    if len(rows) < len(laws):
        return Cases(conditions, laws)
    return fixed([_piecewise(conditions, column) for column in zip(*rows)], laws[0]._layout)


def _piecewise(conditions: Sequence[sp.Basic], values: Sequence[sp.Expr]) -> sp.Expr:
    pieces = list(zip(values, conditions))
    if conditions[-1] is sp.true and isinstance(values[-1], sp.Piecewise):
        pieces[-1:] = values[-1].args
    return sp.Piecewise(*pieces)


def require_same_layout(laws: Sequence[Distribution], what: str) -> None:
    """Raise unless the laws' draws have one shape."""
    for law in laws[1:]:
        if law._layout != laws[0]._layout:
            raise UsageError(
                f"{what} must all have one shape, but there is {laws[0]._layout} and {law._layout}."
            )


def require_law(value: Any, name: str) -> Distribution:
    """The value, if it is a law."""
    if not isinstance(value, Distribution):
        raise UsageError(
            f"{name} must be a law, but is {type(value).__name__}. Wrap a formula in Density(...)."
        )
    return value


def require_scalar(value: Any, what: str) -> Distribution:
    """The law of a value that must be a scalar law or a number."""
    law = as_law(value, what)
    if not law._layout.is_scalar:
        raise UsageError(
            f"{what} must be a scalar law, but is {law._layout}. "
            "Pick one variable with Marginal, or combine them with .map."
        )
    return law
