"""Reading the points at which users ask a question."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.maps import resolve_key
from distalg.core.errors import ParameterError, UsageError
from distalg.core.layout import Layout
from distalg.core.matrices import dimensions
from distalg.core.scalars import Floats, to_float, to_scalar, to_scalars


def to_points(given: Any, question: str) -> Floats:
    """An array of the same shape. A scalar gives an array without axes."""
    if type(given) is float:
        return np.asarray(given)
    name = f"the argument of {question}"
    if isinstance(given, sp.MatrixBase):
        given = given.tolist()
    if hasattr(given, "to_numpy"):
        # pandas would turn its missing value into NaN without a word.
        is_nullable = type(getattr(getattr(given, "dtype", None), "na_value", 0.0)) is not float
        given = given.to_numpy(dtype=object) if is_nullable else given.to_numpy()
    if np.ma.is_masked(given):
        raise ParameterError(f"{name} has masked entries. Drop them, or fill them in first.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise UsageError(f"{name} has rows of different lengths. Give a regular array.") from None
    if array.dtype.kind in "biuf":
        return _widened(array)
    if array.dtype.kind in "mM":
        raise UsageError(f"{name} must be numbers, but holds times. Convert them to a unit first.")
    if isinstance(given, list | tuple):
        array = np.array(given, dtype=object)  # One text would make text of the numbers too.
    floats = [_to_point(entry, name) for entry in array.ravel().tolist()]
    return np.array(floats, dtype=float).reshape(array.shape)


def like(points: Floats, answer: Floats) -> Any:
    """The answer in the shape of the question: a float for a scalar."""
    answer = np.reshape(answer, points.shape)
    return float(answer) if points.ndim == 0 else answer


def _widened(array: Any) -> Floats:
    """Doubles. A shorter float that reads as a short decimal means it: float32(0.1) is 0.1."""
    with np.errstate(all="ignore"):
        wide: Floats = array.astype(float, copy=False)
        if array.dtype.kind != "f" or array.dtype.itemsize >= 8:
            return wide
        places = np.finfo(array.dtype).precision - 1 - np.floor(np.log10(np.abs(wide)))
        unit = 10.0 ** np.maximum(places, 0)
        typed = np.rint(wide * unit) / unit
        return np.where(typed.astype(array.dtype) == array, typed, wide)


def _to_point(entry: Any, name: str) -> float:
    is_nan = getattr(entry, "is_nan", None)
    if entry is sp.nan or (callable(is_nan) and is_nan()):
        return math.nan
    if isinstance(entry, float | np.floating):
        return float(_widened(np.asarray(entry)))
    if isinstance(entry, set | frozenset | dict) or hasattr(entry, "__next__"):
        raise UsageError(
            f"{name} must be a number, a list or an array, but is {type(entry).__name__}."
        )
    value = to_scalar(entry, name)
    if value.free_symbols:
        question = name.rsplit(maxsplit=1)[-1].removeprefix("log")
        raise ParameterError(
            f"{name} is the symbolic {value}, and the plain methods are numeric only. "
            f"For a formula use .exact, as in d.exact.{question}(x)."
        )
    return to_float(value)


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
