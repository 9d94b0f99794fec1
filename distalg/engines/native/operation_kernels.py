"""Kernels for elementwise operations, casts and tables, and for moving rows about."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from distalg.engines.native import elementary
from distalg.engines.native.jit import Code, Pointer, choose, inlined, integer_tile, kernel

Scalar = Callable[..., Any]

_INTEGERS_END = 2.0**63 - 1024


def _unary(name: str, function: Scalar, source: str = "real", target: str = "real") -> Code:
    def loop(n: int, x: Pointer, out: Pointer) -> None:
        for i in range(n):
            out[i] = function(x[i])

    return Code(name, (source, target), loop)


def _binary(name: str, function: Scalar, source: str = "real", target: str = "real") -> Code:
    def loop(n: int, x: Pointer, y: Pointer, out: Pointer) -> None:
        for i in range(n):
            out[i] = function(x[i], y[i])

    return Code(name, (source, source, target), loop)


def _circular(name: str, fast: Scalar, careful: Scalar) -> Code:
    def loop(n: int, x: Pointer, out: Pointer) -> None:
        tame = 0
        for i in range(n):
            out[i] = fast(x[i])
            tame += elementary.is_tame_angle(x[i])
        for i in range(n if tame < n else 0):
            if not elementary.is_tame_angle(x[i]):
                out[i] = careful(x[i])

    return Code(name, ("real", "real"), loop)


@kernel("real", "real", "real")
def power(n: int, x: Pointer, y: Pointer, out: Pointer) -> None:
    tame = 0
    for i in range(n):
        out[i] = elementary.power(x[i], y[i])
        tame += elementary.is_tame_power(x[i], y[i])
    for i in range(n if tame < n else 0):
        if not elementary.is_tame_power(x[i], y[i]):
            out[i] = x[i] ** y[i]


@kernel("real", "real", "real", "real")
def affine(n: int, x: Pointer, scale: Pointer, shift: Pointer, out: Pointer) -> None:
    a, b = scale[0], shift[0]
    for i in range(n):
        out[i] = x[i] * a + b


@kernel("boolean", "real", "real", "real")
def where(n: int, test: Pointer, x: Pointer, y: Pointer, out: Pointer) -> None:
    for i in range(n):
        out[i] = choose(test[i] != 0, x[i], y[i])


@kernel("integer", "real", "integer", "real")
def lookup(n: int, index: Pointer, table: Pointer, size: Pointer, out: Pointer) -> None:
    last = size[0] - 1
    for i in range(n):
        out[i] = table[min(max(index[i], 0), last)]


@kernel("real", "real", "integer", "real", "integer")
def search(
    n: int, x: Pointer, table: Pointer, guide: Pointer, about: Pointer, out: Pointer
) -> None:
    """Through `lookups.guide_table`. `about` has its low, scale and last cell, and the length."""
    low, scale, last, length = about[0], about[1], about[2], int(about[3])
    rows, count = integer_tile(), 0
    for i in range(n):
        cell = (x[i] - low) * scale
        out[i] = guide[int(choose(cell > 0.0, choose(cell < last, cell, last), 0.0))]
    for i in range(n):
        rows[count] = i
        count += out[i] < 0
    for j in range(count):
        out[rows[j]] = 0
    # A binary search that takes each step for all the open rows, so that their loads overlap.
    while length > 0:
        step = (length + 1) >> 1
        for j in range(count):
            i = rows[j]
            out[i] += step * (1 - (x[i] < table[out[i] + step - 1]))
        length -= step


@inlined
def _same(x: Any) -> Any:
    return x


@inlined
def _is_true(x: Any) -> Any:
    return x != 0


@inlined
def _to_integer(x: float) -> int:
    return int(choose(abs(x) <= _INTEGERS_END, x, 0.0))


@inlined
def _sign(x: float) -> Any:
    return choose(x > 0.0, 1.0, choose(x < 0.0, -1.0, abs(x)))


@inlined
def _minimum(x: float, y: float) -> Any:
    return choose((x < y) | (x != x), x, y)


@inlined
def _maximum(x: float, y: float) -> Any:
    return choose((x > y) | (x != x), x, y)


# Numba's cache knows a function by its pickle, so these are all named functions of modules.
_UNARY: dict[str, Scalar] = {
    "negative": operator.neg,
    "absolute": abs,
    "square": np.square,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "ceil": np.ceil,
    "rint": np.rint,
    "sign": _sign,
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.log,
    "log1p": elementary.log1p,
}
_BINARY: dict[str, Scalar] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "minimum": _minimum,
    "maximum": _maximum,
}
_COMPARISONS = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
_LOGIC = {"logical_and": operator.and_, "logical_or": operator.or_, "logical_xor": operator.xor}

ELEMENTWISE: dict[str, Code] = {
    code.name: code
    for code in [
        *[_unary(name, function) for name, function in _UNARY.items()],
        *[_binary(name, function) for name, function in _BINARY.items()],
        *[_binary(name, test, "real", "boolean") for name, test in _COMPARISONS.items()],
        *[_binary(name, test, "boolean", "boolean") for name, test in _LOGIC.items()],
        _unary("logical_not", operator.not_, "boolean", "boolean"),
        _unary("isnan", math.isnan, "real", "boolean"),
        _circular("sin", elementary.sin, math.sin),
        _circular("cos", elementary.cos, math.cos),
        _circular("tan", elementary.tan, math.tan),
        power,
        affine,
        where,
    ]
}


def _cast(source: str, target: str) -> Code:
    function = _to_integer if (source, target) == ("real", "integer") else _same
    function = _is_true if target == "boolean" else function
    return _unary(f"{source}_to_{target}", function, source, target)


_KINDS = "real", "integer", "boolean"
CASTS = {(source, target): _cast(source, target) for source in _KINDS for target in _KINDS}


# Branches and loops call these three directly, on any number of rows.


@kernel("integer", "integer", "integer", "integer")
def ranking(n: int, labels: Pointer, count: Pointer, ends: Pointer, order: Pointer) -> None:
    """A stable counting sort. `ends` starts as zeros, one more than there are labels."""
    last = count[0] - 1
    for i in range(n):
        ends[min(max(labels[i], 0), last) + 1] += 1
    for label in range(last):
        ends[label + 1] += ends[label]
    for i in range(n):
        label = min(max(labels[i], 0), last)
        order[ends[label]] = i
        ends[label] += 1


@kernel("integer", "integer", "integer")
def gather(n: int, source: Pointer, rows: Pointer, out: Pointer) -> None:
    for i in range(n):
        out[i] = source[rows[i]]


@kernel("integer", "integer", "integer")
def scatter(n: int, source: Pointer, rows: Pointer, out: Pointer) -> None:
    for i in range(n):
        out[rows[i]] = source[i]
