"""Reading the point at which a vector law or a joint is asked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.maps import resolve_key
from distalg.core.errors import UsageError
from distalg.core.layout import Layout
from distalg.core.matrices import dimensions
from distalg.core.scalars import Floats, indicator, to_scalar, to_scalars
from distalg.numeric.points import to_points


def exact_point(
    layout: Layout, question: str, args: Sequence[Any], named: Mapping[str, Any]
) -> tuple[sp.Expr, ...]:
    """One SymPy value for each scalar of a draw, given by position, in one vector, or by name."""
    what = f"the argument of exact.{question}"
    if len(args) == 1 and isinstance(args[0], Mapping):
        named, args = {**args[0], **named}, []
    if named and layout.names is not None:
        args = _in_order(layout, question, {**dict(zip(layout.names, args)), **named})
    else:
        args = [*args, *named.values()]
    point: list[sp.Expr] = []
    for entry in args:
        many = dimensions(entry) or isinstance(entry, sp.Tuple)
        point += to_scalars(entry, what) if many else [to_scalar(entry, what)]
    if len(point) != layout.size:
        raise UsageError(
            f"This is {layout}, so exact.{question} needs {layout.size} numbers or symbols, "
            f"but got {len(point)}."
        )
    return tuple(point)


def float_points(
    layout: Layout, question: str, points: Any, named: Mapping[str, Any]
) -> tuple[Floats, tuple[int, ...]]:
    """A row of floats for each point, and the shape that the answers take."""
    if layout.names is None:
        if named or points is None:
            raise UsageError(f"A vector law's {question} takes one vector, or an array of them.")
        blocks = [_block(points, layout.size, question, "the point")]
    else:
        if hasattr(points, "keys"):
            points, named = None, {**points, **named}
        if points is not None:
            example = ", ".join(f"{name}=..." for name in layout.names[:3])
            raise UsageError(f"A joint's {question} takes keywords: j.{question}({example}).")
        values = zip(_in_order(layout, question, named), layout.widths, layout.names)
        blocks = [_block(value, width, question, name) for value, width, name in values]
    try:
        shape = np.broadcast_shapes(*[block.shape[:-1] for block in blocks])
    except ValueError:
        raise UsageError(f"{question}: the arrays' shapes do not broadcast together.") from None
    blocks = [np.broadcast_to(block, (*shape, block.shape[-1])) for block in blocks]
    return np.concatenate(blocks, axis=-1).reshape(-1, layout.size), shape


def corner_event(draw: Sequence[sp.Expr], point: Sequence[sp.Expr], question: str) -> sp.Expr:
    """1 if every scalar is at most the point's, for "cdf", or is above it, for "sf"."""
    return indicator(sp.And(*map(sp.Le if question == "cdf" else sp.Gt, draw, point)))


def _in_order(layout: Layout, question: str, named: Mapping[str, Any]) -> list[Any]:
    for name in named:
        resolve_key(layout, name, question)
    missing = [name for name in layout.names or () if name not in named]
    if missing:
        raise UsageError(
            f"{question} needs a value for every variable, but has none for "
            f"{', '.join(missing[:10])}. To leave variables out, use Marginal."
        )
    return [named[name] for name in layout.names or ()]


def _block(value: Any, width: int | None, question: str, name: str) -> Floats:
    """Floats with a last axis for the variable's scalars."""
    numbers = to_points(list(value) if isinstance(value, sp.MatrixBase) else value, question)
    if width is None:
        return numbers[..., None]
    if numbers.shape[-1:] != (width,):
        raise UsageError(
            f"{question}: {name} must have {width} entries along its last axis, "
            f"but has shape {numbers.shape}."
        )
    return numbers
