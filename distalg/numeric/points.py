"""The points at which users ask a question, as floats."""

import math
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.errors import ParameterError, UsageError
from distalg.core.scalars import Floats, to_float, to_scalar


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
