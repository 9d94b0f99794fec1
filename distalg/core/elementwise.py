"""The public elementwise functions, for laws, traced values, symbols, numbers and arrays."""

from contextvars import ContextVar
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.distribution import Distribution
from distalg.core.errors import UsageError
from distalg.core.operations import NUMERIC, apply_exactly
from distalg.core.traced import Traced, TracedVector, apply_traced

pi = sp.pi
inf = float("inf")

# Set while a user's function is called on plain numbers, where exact results would only be slow.
in_floats: ContextVar[bool] = ContextVar("in_floats", default=False)


def _apply(name: str, *operands: Any) -> Any:
    for operand in operands:
        if isinstance(operand, Distribution):
            return operand._operate(name, *operands)
    if any(isinstance(operand, Traced | TracedVector) for operand in operands):
        return apply_traced(name, *operands)
    arrays = any(isinstance(operand, np.ndarray | list | tuple) for operand in operands)
    symbolic = any(getattr(operand, "free_symbols", None) for operand in operands)
    if arrays or (in_floats.get() and not symbolic):
        numbers = [bool(x) if x is sp.true or x is sp.false else x for x in operands]
        numeric = np.clip if name == "clip" else NUMERIC[name]
        return numeric(*[np.asarray(number, dtype=float) for number in numbers])[()]
    return apply_exactly(name, *operands)


def exp(x: Any) -> Any:
    """e to the power x."""
    return _apply("exp", x)


def log(x: Any) -> Any:
    """The natural logarithm."""
    return _apply("log", x)


def log1p(x: Any) -> Any:
    """log(1 + x), accurate for small x."""
    return _apply("log1p", x)


def expm1(x: Any) -> Any:
    """exp(x) - 1, accurate for small x."""
    return _apply("expm1", x)


def sqrt(x: Any) -> Any:
    """The square root."""
    return _apply("sqrt", x)


def sin(x: Any) -> Any:
    """The sine of an angle in radians."""
    return _apply("sin", x)


def cos(x: Any) -> Any:
    """The cosine of an angle in radians."""
    return _apply("cos", x)


def tan(x: Any) -> Any:
    """The tangent of an angle in radians."""
    return _apply("tan", x)


def arctan(x: Any) -> Any:
    """The angle from -pi/2 to pi/2 whose tangent is x."""
    return _apply("arctan", x)


def arctan2(y: Any, x: Any) -> Any:
    """The angle of the point (x, y), from -pi to pi."""
    return _apply("arctan2", y, x)


def floor(x: Any) -> Any:
    """The largest integer that is at most x."""
    return _apply("floor", x)


def ceil(x: Any) -> Any:
    """The smallest integer that is at least x."""
    return _apply("ceil", x)


def erf(x: Any) -> Any:
    """The error function."""
    return _apply("erf", x)


def gammaln(x: Any) -> Any:
    """The log of the gamma function."""
    return _apply("gammaln", x)


def factorial(x: Any) -> Any:
    """x!, which is gamma(x + 1)."""
    return _apply("factorial", x)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then` where the condition holds, and `otherwise` elsewhere."""
    return _apply("where", condition, then, otherwise)


def clip(x: Any, low: Any = None, high: Any = None) -> Any:
    """x, moved to the nearer end if it is outside [low, high]. None is no end."""
    return _apply("clip", x, -inf if low is None else low, inf if high is None else high)


def minimum(*values: Any) -> Any:
    """The smallest of two or more values, or of a list of them."""
    return _extreme("minimum", values)


def maximum(*values: Any) -> Any:
    """The largest of two or more values, or of a list of them."""
    return _extreme("maximum", values)


def _extreme(name: str, values: tuple[Any, ...]) -> Any:
    if len(values) == 1 and isinstance(values[0], list | tuple | np.ndarray):
        values = tuple(values[0])
    elif len(values) == 1:
        values = ()
    if not values:
        raise UsageError(
            f"{name} needs two or more values. For the {name} of n copies of one law, "
            "use OrderStatistic."
        )
    return reduce(lambda a, b: _apply(name, a, b), values)
