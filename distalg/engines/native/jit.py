"""Compiling kernels on demand, with a cache on disk, and the machine operations that they use.

A kernel is a C function `kernel(n, *pointers)` that handles `n <= TILE` rows. It never raises or
allocates, and its output never overlaps an input, which would stop its loop from using SIMD.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
Pointer = Any

TILE = 512  # A few buffers of this length fit the first-level cache.
POINTERS = 5  # The most that a kernel takes.

_TYPES = {
    "real": types.float64,
    "integer": types.int64,
    "boolean": types.uint8,
    "stream": types.int64,
}
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_COMPILING = threading.Lock()
# Numba notices a change only in a kernel's own file, but kernels inline the others.
_VERSION = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:10]


class Code:
    """A kernel, which is compiled or loaded when it is first needed. `kinds` type its pointers."""

    def __init__(self, name: str, kinds: Sequence[str], function: Any) -> None:
        self.name, self.kinds, self._function = name, tuple(kinds), function
        # The name picks the cache's files, which kernels made by one factory must not share.
        function.__qualname__ = f"{name}_{_VERSION}"
        self._compiled: Any = None

    @property
    def address(self) -> int:
        """Where the machine code is."""
        with _COMPILING:
            if self._compiled is None:
                self._compiled = self._loaded()
        return int(self._compiled.address)

    def _loaded(self) -> Any:
        # Unpickling a damaged file can raise any class. A fault in the kernel is raised again.
        with suppress(Exception):
            return self.compile(cache=True)
        try:
            FunctionCache(self._function).flush()
            return self.compile(cache=True)
        except (RuntimeError, OSError):  # No folder can hold the cache.
            return self.compile(cache=False)

    def compile(self, *, cache: bool) -> Any:
        """Numba's object for the kernel."""
        pointers = [types.CPointer(_TYPES[kind]) for kind in self.kinds]
        signature = types.void(types.int64, *pointers)
        return numba.cfunc(signature, cache=cache, **_OPTIONS)(self._function)


def kernel(*kinds: str) -> Callable[[Callable[..., None]], Code]:
    """Makes a function a `Code`."""
    return lambda function: Code(function.__name__, kinds, function)


def inlined(function: F) -> F:
    """Lets kernels call a function, which becomes part of their loops."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def _operation(signature: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels that is `emit(builder, *arguments)` in LLVM's language."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    typers: list[Callable[..., Any]] = [
        lambda context: (signature, generate),
        lambda context, a: (signature, generate),
        lambda context, a, b: (signature, generate),
        lambda context, a, b, c: (signature, generate),
    ]
    operation: Callable[..., Any] = intrinsic(typers[len(signature.args)])
    return operation


_REAL, _INTEGER = types.float64, types.int64
_DOUBLE, _LONG = ir.DoubleType(), ir.IntType(64)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.f64")
    return builder.call(function, arguments)


def _llvm(name: str, arity: int) -> Callable[..., float]:
    return _operation(_REAL(*[_REAL] * arity), lambda builder, *x: _call(builder, name, *x))


def polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """A function for kernels, with these coefficients from the constant term up."""

    def emit(builder: Any, x: Any) -> Any:
        # The even and the odd terms are two chains, which the processor runs side by side.
        square, halves = builder.fmul(x, x), []
        for half in (coefficients[0::2], coefficients[1::2]):
            value = _DOUBLE(half[-1])
            for coefficient in reversed(half[:-1]):
                value = _call(builder, "fma", value, square, _DOUBLE(coefficient))
            halves.append(value)
        return _call(builder, "fma", halves[1], x, halves[0])

    return _operation(_REAL(_REAL), emit)


def _tile(element: Any, machine_type: Any) -> Any:
    def emit(builder: Any) -> Any:
        memory = cgutils.alloca_once(builder, machine_type, size=TILE)
        memory.align = 64
        return memory

    return _operation(types.CPointer(element)(), emit)


def _call_kernel(builder: Any, address: Any, n: Any, pointers: Any) -> None:
    # A C function may be given more arguments than it reads.
    signature = ir.FunctionType(ir.VoidType(), [_LONG] * (1 + POINTERS))
    given = [builder.load(cgutils.gep(builder, pointers, index)) for index in range(POINTERS)]
    builder.call(builder.inttoptr(address, signature.as_pointer()), [n, *given])


# a*b + c with one rounding. Unlike the compiler's own fusing, it is the same on every processor.
fma = _llvm("fma", 3)
floor, sqrt = _llvm("floor", 1), _llvm("sqrt", 1)
copysign = _llvm("copysign", 2)
bits_of = _operation(_INTEGER(_REAL), lambda builder, x: builder.bitcast(x, _LONG))
from_bits: Callable[..., float] = _operation(
    _REAL(_INTEGER), lambda builder, x: builder.bitcast(x, _DOUBLE)
)
# A shift that brings in zeros, and a conversion that reads the bits as unsigned.
shifted = _operation(_INTEGER(_INTEGER, _INTEGER), lambda builder, x, by: builder.lshr(x, by))
unsigned: Callable[..., float] = _operation(
    _REAL(_INTEGER), lambda builder, x: builder.uitofp(x, _DOUBLE)
)
# A choice that evaluates both sides, and so needs no branch.
choose: Callable[..., float] = _operation(
    _REAL(types.boolean, _REAL, _REAL), lambda builder, *x: builder.select(*x)
)
# Buffers of `TILE` entries on the calling kernel's stack.
real_tile, integer_tile = _tile(_REAL, _DOUBLE), _tile(_INTEGER, _LONG)
call_kernel = _operation(types.void(_INTEGER, _INTEGER, types.CPointer(_INTEGER)), _call_kernel)
