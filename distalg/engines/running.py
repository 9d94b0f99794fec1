"""Cutting an output into chunks, each with its own stream, and filling them on threads."""

import functools
import math
import os
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distalg.core import size_limits
from distalg.core.errors import ParameterError, require_installed
from distalg.core.isolation import ignoring_float_errors
from distalg.core.size_limits import EXACT_INTEGERS
from distalg.engines.control import calls_python
from distalg.engines.numpy_kernels import NumpyKernels
from distalg.engines.routine import Routine, words
from distalg.engines.threads import cores, for_each, require_workers
from distalg.engines.workspace import WORDS, Array, Tally, Workspace, new_array
from distalg.plans.plan_terms import Kind, Variable
from distalg.plans.steps import Block, DrawStep, Listing, all_steps

_MANY_BLOCKS, _ROWS_FOR_MANY_BLOCKS = 16, 2**17  # So that each branch still gets many rows.
_ROWS_FOR_PYTHON = 2**15
_IDLE_WORKSPACES = 4
_SHARED_WORDS = 5 * WORDS  # By default, the threads' buffers together stay below this.
_WORTH_THREADS = 2000  # Values a call. With fewer, threads mostly pass the interpreter lock.
_SPANS = 12  # For each thread. Neighbouring chunks share pages, so a thread takes a span of them.
_NUMPY = NumpyKernels()


def kernels_of(engine: str) -> NumpyKernels:
    """The kernels of the engine of this name."""
    if engine == "numpy":
        return _NUMPY
    if engine != "numba":
        raise ParameterError(f"engine must be 'numpy' or 'numba', but is {engine!r}.")
    require_installed("numba", "engine='numba'", "numba", "fast")
    from distalg.engines.native.kernels import KERNELS

    return KERNELS


class Runner:
    """A plan made ready for one engine. It can be shared between threads."""

    def __init__(self, listing: Listing, engine: str) -> None:
        self.listing, self.engine, self.kernels = listing, engine, kernels_of(engine)
        block = listing.block
        kinds: list[Kind] = [
            "integer" if isinstance(r, Variable) and r.kind == "integer" else "real"
            for r in block.results
        ]
        self.routine = Routine(block, self.kernels, kinds)
        self.shapes = self.routine.result_shapes
        reals = [index for index, kind in enumerate(kinds) if kind == "real"]
        # The results that are computed as floats, but that users get as integers.
        self.rounded = [index for index in reals if listing.whole[index]]
        # A draw with fixed parameters cannot be NaN, so it need not be scanned.
        safe = {s.targets[0] for s in block.steps if isinstance(s, DrawStep) and _is_fixed(s)}
        self._scanned = [index for index in reals if block.results[index] not in safe]
        self._footprint = self.routine.footprint + words(self.shapes)
        self.rows = self._chunk_rows()

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.listing, self.engine)

    def _chunk_rows(self) -> int:
        rows, room = self.kernels.rows, WORDS
        if self.routine.blocks > _MANY_BLOCKS:
            rows = _ROWS_FOR_MANY_BLOCKS
        elif self.routine.blocks > 2 and self.kernels is _NUMPY:
            # A rare branch makes many short calls for each chunk, and they hold the interpreter
            # lock. It also leaves most of its buffers untouched.
            rows, room = _ROWS_FOR_MANY_BLOCKS, 5 * WORDS // 2
        if rows > _ROWS_FOR_PYTHON and any(map(calls_python, all_steps(self.listing.block))):
            rows = _ROWS_FOR_PYTHON
        return min(rows, 1 << max((room // self._footprint).bit_length() - 1, 0))

    def threads(self, workers: int | None) -> int:
        """How many threads to use, for a user's `workers`."""
        if self.rows * self.routine.values < _WORTH_THREADS * self.routine.calls:
            return int(workers or 1)
        fitting = max(_SHARED_WORDS // (self.rows * self._footprint), 1)
        return int(workers or min(cores(), self.kernels.threads, fitting))

    def sample(self, size: Any, rng: Any, workers: int | None, tally: Tally | None = None) -> Any:
        """Draws in the shape and form that users get."""
        shape = (size,) if type(size) is int and size >= 0 else to_shape(size)
        if workers is not None:
            require_workers(workers)
        n, root = math.prod(shape), root_of(rng)
        if 0 < n <= self.rows:
            outs = [new_array(part, n) for part in self.shapes]
            self.fill(root, 0, outs, None, tally)
            for index in self.rounded:
                if are_exact(outs[index]):
                    outs[index] = outs[index].astype(np.int64)
        else:
            outs = self._in_chunks(n, root, self.threads(workers), tally)
        if size is None:
            outs = [out[0] if out.ndim > 1 else out.item() for out in outs]
        elif len(shape) != 1:
            outs = [out.reshape(shape + out.shape[1:]) for out in outs]
        return self.named(outs)

    def named(self, results: Sequence[Any]) -> Any:
        """A joint's results as a dict, and any other law's one result as it is."""
        names = self.listing.names
        return results[0] if names is None else dict(zip(names, results))

    def _in_chunks(self, n: int, root: bytes, threads: int, tally: Tally | None) -> list[Array]:
        cure = "Use estimate for a mean in constant memory, or plan.to_dask for a lazy array."
        values = n * words(self.shapes)
        size_limits.require_within(
            values, size_limits.OUTPUT_VALUES, "The number of values asked for", cure
        )
        outs = [new_array(part, n) for part in self.shapes]
        chunks = -(-n // self.rows)
        span = max(chunks // (_SPANS * threads), 1)
        converted = {index: np.zeros(chunks, dtype=bool) for index in self.rounded}

        def fill_span(number: int, stop: threading.Event) -> None:
            for chunk in range(number * span, min((number + 1) * span, chunks)):
                parts = [self._part(out, chunk) for out in outs]
                self.fill(root, chunk, parts, stop, tally)
                for index, done in converted.items():
                    if are_exact(parts[index]):
                        parts[index].view(np.int64)[...] = parts[index]
                        done[chunk] = True

        for_each(fill_span, -(-chunks // span), threads)
        for index, done in converted.items():
            if done.all():
                outs[index] = outs[index].view(np.int64)
            else:
                for chunk in done.nonzero()[0].tolist():
                    part = self._part(outs[index], chunk)
                    part[...] = part.view(np.int64)
        return outs

    def _part(self, out: Array, chunk: int) -> Array:
        return out[chunk * self.rows : (chunk + 1) * self.rows]

    def fill(
        self,
        root: bytes,
        chunk: int,
        outs: Sequence[Array],
        stop: threading.Event | None = None,
        tally: Tally | None = None,
    ) -> None:
        """Write one chunk to arrays of `shapes`. It depends on `root`, `chunk` and its length."""
        idle = self.kernels.idle
        try:
            space = idle.pop()
        except IndexError:
            space = Workspace(self.kernels.stream())
        space.rows, space.stop, space.tally = self.rows, stop, tally
        space.stream.seed(root + chunk.to_bytes(8, "little"))
        spent = _run_quietly(self.routine, space, len(outs[0]), (), outs)
        if tally is not None:
            tally.uniforms += int(spent.sum())
            space.tally = None
        if len(idle) < _IDLE_WORKSPACES:
            idle.append(space)
        for index in self._scanned:
            _require_defined(outs[index])


_run_quietly = ignoring_float_errors(Routine.run)


def are_exact(values: Array) -> bool:
    """Whether floats that stand for whole numbers are small enough to be those numbers exactly."""
    flat = values.ravel()
    return bool(max(-flat[flat.argmin()], flat[flat.argmax()]) <= EXACT_INTEGERS)


def _is_fixed(step: DrawStep) -> bool:
    return all(isinstance(operand, float | int) for operand in step.operands)


def _require_defined(values: Array) -> None:
    if math.isnan(values.item(values.argmin())):  # `argmin` finds a NaN, if there is one.
        raise ParameterError(
            "Some draws are undefined (NaN), as inf - inf or 0 * inf is: a value has left the "
            "range of floats. Work with its log, or bound it with clip or Truncated."
        )


def root_of(rng: Any) -> bytes:
    """At least 128 bits from the caller's generator, which therefore advances."""
    if rng is None:
        return os.urandom(32)
    if type(rng) is int and rng >= 0:
        return _root_of_seed(rng)
    try:
        generator = rng if type(rng) is np.random.Generator else np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ParameterError(
            f"rng must be a non-negative integer seed, a NumPy Generator or None, but is {rng!r}."
        ) from error
    return generator.bit_generator.random_raw(4).astype("<u8", copy=False).tobytes()


@functools.lru_cache(maxsize=256)
def _root_of_seed(seed: int) -> bytes:
    return root_of(np.random.default_rng(seed))


def to_shape(size: Any) -> tuple[int, ...]:
    """A user's `size` as a tuple of ints. `1e6` is a million."""
    if size is None:
        return ()
    entries = list(size) if np.iterable(size) and not isinstance(size, str) else [size]
    try:
        shape = tuple(int(entry) for entry in entries)
        if all(0 <= whole == entry for whole, entry in zip(shape, entries)):
            return shape
    except (TypeError, ValueError, OverflowError):
        pass
    raise ParameterError(
        f"size must be a non-negative whole number or a tuple of them, not {size!r}."
    )


def run_block(
    block: Block, inputs: Mapping[Variable, Array], n: int, generator: np.random.Generator
) -> list[Array]:
    """Run one block with NumPy, on given inputs and a given generator."""
    space = Workspace(_NUMPY.stream())
    space.rows, space.stream.generator = max(n, _NUMPY.rows), generator
    routine = Routine(block, _NUMPY, ["real"] * len(block.results))
    outs = [new_array(part, n) for part in routine.result_shapes]
    if n:
        _run_quietly(routine, space, n, [inputs[variable] for variable in block.inputs], outs)
    return outs
