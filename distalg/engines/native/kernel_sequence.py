"""Runs of kernel calls as data, which one compiled loop follows a tile of rows at a time.

So a new model needs no compiling, its temporaries stay in the first-level cache, and the
interpreter lock is released once for the whole run.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from distalg.engines.instructions import SPACE, Instruction, allocate, last_uses, variables
from distalg.engines.native.generator import STATE_WORDS
from distalg.engines.native.jit import (
    POINTERS,
    TILE,
    Code,
    Pointer,
    call_kernel,
    integer_tile,
    kernel,
)
from distalg.engines.workspace import DTYPES, Array, Workspace, aligned
from distalg.plans.plan_terms import Variable

_MOST_CALLS = 128  # In one sequence, which therefore ends in time for Ctrl-C.
_FIRST_TILE = -(-STATE_WORDS // 8) * 8
_TILE_WORDS = TILE + 8  # The gap keeps tiles from sharing the same sets of the cache.
# A stream's memory is its generators' state, and then the tiles.
MEMORY_WORDS = _FIRST_TILE + _MOST_CALLS * _TILE_WORDS

# A pointer is bases[base] + offset + stride*row. These bases come before those of the arrays.
_ABSOLUTE, _MEMORY, _FIRST_ARRAY = range(3)
_CALL_WORDS = 1 + 3 * POINTERS


class Native(NamedTuple):
    """A kernel, and constants that it takes between an instruction's inputs and its output."""

    code: Code
    constants: tuple[Any, ...] = ()


@kernel("integer", "integer")
def _follow(n: int, calls: Pointer, bases: Pointer) -> None:
    """`calls` has their number, then for each a kernel's address and its pointers."""
    pointers = integer_tile()
    for row in range(0, n, TILE):
        for call in range(1, 1 + calls[0] * _CALL_WORDS, _CALL_WORDS):
            for index in range(POINTERS):
                at = call + 1 + 3 * index
                pointers[index] = bases[calls[at]] + calls[at + 1] + calls[at + 2] * row
            call_kernel(calls[call], min(TILE, n - row), pointers)


@functools.cache
def callable_of(code: Code) -> Callable[..., None]:
    """A kernel as a function of its count and addresses, which releases the interpreter lock."""
    pointers = [ctypes.c_void_p] * len(code.kinds)
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *pointers)(code.address)


def address_of(array: Array) -> int:
    """Where a writable, contiguous and non-empty array starts. Any other is refused."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))


class KernelSequence:
    """Native instructions as one kernel, of the workspace and an array for each of `given`."""

    def __init__(self, instructions: Sequence[Instruction], given: Sequence[Variable]) -> None:
        tiles, _ = allocate([i._replace(in_place=False) for i in instructions], given)
        bases = {variable: _FIRST_ARRAY + index for index, variable in enumerate(given)}
        self._constants: list[Array] = []  # Kept, because the calls point into them.

        def pointer(part: Any, kind: str) -> tuple[int, int, int]:
            if part is SPACE:
                return _MEMORY, 0, 0
            if not isinstance(part, Variable):
                self._constants.append(_constant(part, kind))
                return _ABSOLUTE, self._constants[-1].ctypes.data, 0
            if part.kind != kind:
                raise TypeError(f"A kernel reads {part.name} as {kind}, but it is {part.kind}.")
            if part in bases:
                return bases[part], 0, np.dtype(DTYPES[kind]).itemsize
            return _MEMORY, 8 * (_FIRST_TILE + tiles[part] * _TILE_WORDS), 0

        words = [len(instructions)]
        for (code, constants), inputs, outputs, _ in instructions:
            parts = zip((*inputs, *constants, *outputs), code.kinds, strict=True)
            words += [code.address, *itertools.chain(*itertools.starmap(pointer, parts))]
            words += [0] * 3 * (POINTERS - len(code.kinds))
        self._calls = (ctypes.c_int64 * len(words))(*words)
        self._bases = ctypes.c_int64 * (_FIRST_ARRAY + len(given))
        self._follow = callable_of(_follow)

    def __call__(self, space: Workspace, *arrays: Array) -> None:
        bases = self._bases(0, space.stream.address, *map(address_of, arrays))
        self._follow(arrays[-1].size, self._calls, bases)


def _constant(value: Any, kind: str) -> Array:
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value, DTYPES[kind])
    return _tile_of(np.array(value, DTYPES[kind]).tobytes(), kind)


@functools.lru_cache(maxsize=256)
def _tile_of(value: bytes, kind: str) -> Array:
    """A number as a whole tile, so that no kernel needs a second version for numbers."""
    tile: Array = aligned(TILE).view(DTYPES[kind])
    tile[:] = np.frombuffer(value, DTYPES[kind])
    return tile


def fuse(instructions: Sequence[Instruction], results: Sequence[Variable]) -> list[Instruction]:
    """Replace each run of native instructions by a sequence."""
    last_use = last_uses(instructions) | dict.fromkeys(results, len(instructions))
    fused: list[Instruction] = []
    end = 0
    for (is_native, _), group in itertools.groupby(instructions, _grouping):
        members = list(group)
        for start in range(0, len(members), _MOST_CALLS):
            run = members[start : start + _MOST_CALLS]
            end += len(run)
            fused += [_as_sequence(run, end, last_use)] if is_native else run
    return fused


def _grouping(instruction: Instruction) -> tuple[bool, int | None]:
    """A sequence treats a vector's entries as rows, so its variables must have one width."""
    is_native = isinstance(instruction.kernel, Native)
    return is_native, instruction.outputs[0].width if is_native else None


def _as_sequence(
    run: Sequence[Instruction], end: int, last_use: dict[Variable, int]
) -> Instruction:
    written = dict.fromkeys(instruction.outputs[0] for instruction in run)
    inputs = [v for v in variables(p for i in run for p in i.inputs) if v not in written]
    # The last output is always an array, whose size tells the sequence its number of rows.
    outputs = [v for v in written if last_use[v] >= end or v is run[-1].outputs[0]]
    return Instruction(
        KernelSequence(run, inputs + outputs), (SPACE, *inputs), tuple(outputs), False
    )
