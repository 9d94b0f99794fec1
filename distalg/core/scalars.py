"""Turning what users type into SymPy values."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sized
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from distalg.core import size_limits
from distalg.core.constants import evaluated, is_misjudged
from distalg.core.errors import ParameterError, UsageError

Scalar: TypeAlias = Any
"""A Python or NumPy number, a `Fraction`, a `Decimal`, a SymPy expression, or a law."""

Floats: TypeAlias = NDArray[np.float64]

_NOT_REAL = (sp.nan, sp.zoo)


def is_scalar(value: object) -> bool:
    """Whether `to_scalar` is meant for a value of this type."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    if isinstance(value, sp.MatrixBase):
        return False
    return isinstance(value, numbers.Number | np.bool_ | sp.Expr) or hasattr(value, "_sympy_")


def to_scalar(value: Any, name: str = "the value") -> sp.Expr:
    """The exact value that was meant. Infinities pass; NaN, text and arrays are refused."""
    if type(value) is int:
        return sp.Integer(value)
    if isinstance(value, float):
        if value != value:
            raise _missing(name, value)
        return from_float(float(value))
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        return _from_sympy(value, name)
    if isinstance(value, sp.logic.boolalg.Boolean):
        return indicator(value)
    if hasattr(value, "_sympy_") and not isinstance(value, sp.MatrixBase):
        return to_scalar(value._sympy_(), name)
    if isinstance(value, np.ndarray) and value.ndim == 0 and not np.ma.is_masked(value):
        return to_scalar(value[()], name)
    if isinstance(value, numbers.Integral | np.bool_):
        return sp.Integer(int(value))
    if isinstance(value, numbers.Rational):
        return sp.Rational(value.numerator, value.denominator)
    if isinstance(value, Decimal) and value.is_finite():
        return sp.Rational(*value.as_integer_ratio())
    if isinstance(value, np.floating):
        return to_scalar(float(str(value)), name)  # float32(0.1) means 0.1
    if isinstance(value, numbers.Real | Decimal):
        return to_scalar(float(value), name)
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        raise _missing(name, value)
    if isinstance(value, str | bytes):
        raise UsageError(
            f"{name} must be a number, but is the text {value!r}. "
            "Convert it with float(), or make a symbol with sympy.Symbol."
        )
    if hasattr(value, "_layout") or callable(value):
        raise UsageError(
            f"{name} must be a number, but is {str(value)[:100]}. To make it depend on a draw, "
            "name that draw, as in Joint(p=Beta(1, 2), y=lambda p: Categorical([p, 1 - p]))."
        )
    if isinstance(value, Iterable | sp.MatrixBase):
        raise UsageError(
            f"{name} must be a single number, but is an array ({type(value).__name__}). "
            "Build one law for each value, or combine them in a Mixture or a Joint."
        )
    raise UsageError(
        f"{name} must be a real number or a SymPy expression, but is {value!r} "
        f"({type(value).__name__})."
    )


def to_scalars(values: Any, name: str) -> tuple[sp.Expr, ...]:
    """`to_scalar` of each entry of a list, tuple, range, array or Series, by position."""
    return tuple(to_scalar(v, f"{name}[{i}]") for i, v in enumerate(to_list(values, name)))


def to_list(values: Any, name: str) -> list[Any]:
    """The entries of an ordered collection."""
    if isinstance(values, sp.MatrixBase):
        return list(values) if 1 in values.shape else list(values.tolist())
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()  # Iterating a Series would widen float32 and lose its digits.
    unordered = isinstance(values, str | bytes | Mapping | set | frozenset)
    unordered |= isinstance(values, sp.Set) and not values.is_finite_set
    if unordered or is_scalar(values) or not isinstance(values, Iterable):
        raise UsageError(
            f"{name} must be a list, a tuple or an array, but is {type(values).__name__}."
        )
    require_short(values, name)
    entries = list(islice(values, size_limits.TABLE_CELLS + 1))  # An iterator may never end.
    require_short(entries, name)
    return entries


def require_short(values: Any, name: str) -> None:
    """Refuse a collection that is past the limit on tables, before anything reads it."""
    if isinstance(values, Sized):
        what = f"{name}: the length"
        size_limits.require_within(len(values), size_limits.TABLE_CELLS, what, "Thin it first.")


@lru_cache(maxsize=4096)
def from_float(value: float) -> sp.Expr:
    """A short decimal, a small fraction or a small fraction of pi; otherwise the float itself."""
    if math.isinf(value):
        return sp.oo if value > 0 else -sp.oo
    # One double in twenty is also a 15-digit decimal, so fractions are tried before long decimals.
    if float(text := f"{value:.12g}") == value:
        return sp.Rational(*Decimal(text).as_integer_ratio())
    fraction = Fraction(value).limit_denominator(10**6)
    if float(fraction) == value and abs(fraction.numerator) * fraction.denominator <= 10**10:
        return sp.Rational(fraction.numerator, fraction.denominator)
    turns = Fraction(value / math.pi).limit_denominator(360)
    if 0 < abs(turns.numerator) <= 1000 and abs(float(turns) * math.pi - value) <= math.ulp(value):
        return sp.Rational(turns.numerator, turns.denominator) * sp.pi
    if float(text := f"{value:.15g}") == value:
        return sp.Rational(*Decimal(text).as_integer_ratio())
    return sp.Float(value)


def _from_sympy(value: sp.Expr, name: str) -> sp.Expr:
    if value.is_Rational or value.is_Symbol:
        return value
    if value in _NOT_REAL:
        raise _missing(name, value)
    floats = {f: from_float(float(f)) for f in value.atoms(sp.Float) if f == sp.Float(float(f))}
    if typed := {f: exact for f, exact in floats.items() if not exact.is_Float}:
        value = value.xreplace(typed)
    if value.is_number and is_misjudged(value):
        return evaluated(value, 30)
    if value.is_number and value.is_extended_real is False:
        raise ParameterError(f"{name} must be real, but is {value}.")
    return value


def _missing(name: str, value: object) -> ParameterError:
    return ParameterError(
        f"{name} is {value}: a missing or undefined value (NaN) is not a number. "
        "Drop it or fill it in first."
    )


def is_count(value: sp.Expr) -> bool:
    """Whether a value is one of 0, 1, 2, ..."""
    return bool(value.is_Integer and value >= 0)


def indicator(condition: sp.Basic) -> sp.Expr:
    """1 where the condition holds, and 0 elsewhere."""
    return sp.Piecewise((1, condition), (0, True))


def to_condition(value: Any) -> sp.Basic:
    """The SymPy boolean that says that `value` is true, or is not zero."""
    if hasattr(value, "_sympy_"):
        value = value._sympy_()
    if isinstance(value, sp.logic.boolalg.Boolean) and not isinstance(value, sp.Expr):
        return value
    value = to_scalar(value, "a condition")
    if isinstance(value, sp.Piecewise) and len(value.args) == 2:
        (first, condition), (second, rest) = value.args
        if (first, second, rest) == (1, 0, True):
            return condition
    return sp.Ne(value, 0)


def to_float(value: sp.Expr) -> float:
    """The nearest float to a SymPy number, which may be past the range of floats."""
    if value.is_Rational:
        try:
            return int(value.p) / int(value.q)
        except OverflowError:
            return math.inf if value.p > 0 else -math.inf
    if value.is_Number:
        return float(value)
    approximation = evaluated(value, 20)
    return float(approximation) if approximation.is_Number else math.nan
