"""Checking a trace against the real function at a few values."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.cases import fixed_values
from distalg.core.distribution import Distribution
from distalg.core.errors import UsageError, reraise_bug, reraise_unless_users
from distalg.core.function import Function
from distalg.core.interpret import evaluate
from distalg.core.node import Node, leaves
from distalg.core.scalars import to_float
from distalg.core.user_function import UserFunction

# Dyadic, so that floats and fractions agree; whole and not; with both signs; and 0 and 1.
_VALUES = (0.375, 2.0, -0.625, 0.0, 1.0, 0.125, 7.0, 3.5, -4.0, 40.0, 1500.0)
_ENOUGH = 4
_REPEATS_IF_RANDOM = 100

Probe = tuple[Sequence[float], Any]


def probes(
    function: UserFunction,
    widths: Sequence[int | None],
    read: Callable[[Any], Any],
    hints: Sequence[Sequence[float]] = (),
) -> Iterator[Probe]:
    """Points at which the function works, each with its result."""
    size = sum(width or 1 for width in widths)
    points = [[_VALUES[(i + 5 * j) % len(_VALUES)] for j in range(size)] for i in range(11)]
    points += [[value] * size for value in (*_VALUES, 1 / max(size, 1))]
    found = 0
    for point in (*hints, *points):
        try:
            result = read(function.at(point, widths))
        except Exception as error:
            reraise_unless_users(error)
            continue  # Outside the function's domain.
        yield point, result
        found += 1
        if found == _ENOUGH:
            return


def require_repeatable(
    function: UserFunction, widths: Sequence[int | None], read: Callable[[Any], Any], probe: Probe
) -> None:
    """Refuse a function that gives two answers for one value."""
    point, first = probe
    for _ in range(_REPEATS_IF_RANDOM if function.may_be_random else 1):
        if not close(first, read(function.at(point, widths))):
            raise UsageError(
                f"The function {function.name} gave two different answers for the same value, so "
                "it draws random numbers of its own or keeps state. Return a law instead, as in "
                "Conditional(lambda x: Normal(x, 1)), and distalg will draw from it."
            )


def agrees(traced: Function, probe: Probe) -> bool:
    """Whether the trace gives the real function's result at a point."""
    point, result = probe
    # At a jump, floats may fall on the other side: 1 // 0.1 is 9, and exactly it is 10.
    return any(_agrees_at(traced, [x + nudge for x in point], result) for nudge in (0, -1e-9, 1e-9))


def _agrees_at(traced: Function, point: Sequence[float], result: Any) -> bool:
    values = fixed_values(traced.body) if isinstance(traced.body, Distribution) else (traced.body,)
    try:
        if values is None or traced._symbols:
            return close(traced(*map(sp.Rational, point)), result)
        expected = fixed_values(result) if isinstance(result, Distribution) else (result,)
        if expected is None:
            return False
        at = dict(zip(traced.variables, point))
        ours = tuple(float(evaluate(value, at)) for value in values)
        # A trace that is undefined here is found out when it is sampled here, if it ever is.
        return bool(np.isnan(ours).any()) or close(ours, expected)
    except UsageError:
        return False  # It uses a function that cannot be evaluated on arrays.
    except (ValueError, TypeError) as error:
        reraise_bug(error)
        return True  # Exact arithmetic is undefined at this point.


def close(first: Any, second: Any) -> bool:
    """Structural equality, up to rounding in the numbers."""
    if first is second:
        return True
    if isinstance(first, Node) or isinstance(second, Node):
        return type(first) is type(second) and (
            bool(first == second) or close(first._structure, second._structure)
        )
    if type(first) is tuple and type(second) is tuple:
        ours, theirs = list(leaves(first)), list(leaves(second))
        return len(ours) == len(theirs) and all(map(close, ours, theirs))
    if isinstance(first, np.ndarray):
        return np.shape(first) == np.shape(second) and bool(np.allclose(first, second))
    if first == second:
        return True
    if not all(isinstance(value, sp.Basic | float) for value in (first, second)):
        return False
    a, b = _as_float(first), _as_float(second)
    return a == b or not abs(a - b) > 1e-7 * (abs(a) + abs(b)) + 1e-12


def _as_float(value: Any) -> float:
    if isinstance(value, float):
        return value
    if value.is_Number:
        return to_float(value)
    symbols = sorted(value.free_symbols, key=str)
    try:
        return float(evaluate(value, {s: 0.3 + 0.17 * i for i, s in enumerate(symbols)}))
    except Exception as error:
        reraise_bug(error)
        return float("nan")  # It cannot be compared, which is no evidence of a difference.
