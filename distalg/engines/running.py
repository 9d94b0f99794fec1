"""Cutting an output into chunks, each with its own stream, and filling them on threads."""

from __future__ import annotations

import hashlib
import itertools
import math
import numbers
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from distalg.core import limits
from distalg.core.errors import ParameterError
from distalg.engines.numpy_kernels import NumpyKernels
from distalg.engines.routine import Routine
from distalg.engines.workspace import Array, Stopped, Tally, Workspace
from distalg.plans.steps import Block, Draw, Listing
from distalg.plans.terms import Kind, Variable

_WORKSPACE_FLOATS = 2**20  # 8 MB of buffers for each thread.
_EXACT_INTEGERS = 2**53
_ONE = (1).to_bytes(8, "little")


class _PastIntegers(Exception):
    """A whole number is too large for its float to be exact, so the output must be floats."""


class Runner:
    """A plan made ready for one engine. It can be shared between threads."""

    def __init__(self, listing: Listing, engine: str) -> None:
        if engine != "numpy":
            raise ParameterError(f"engine must be 'numpy' or 'numba', but is {engine!r}.")
        self.listing, self.kernels = listing, NumpyKernels()
        results = listing.block.results
        kinds: list[Kind] = [
            "integer" if isinstance(r, Variable) and r.kind == "integer" else "real"
            for r in results
        ]
        self.routine = Routine(listing.block, self.kernels, kinds)
        self._shapes = self.routine.result_shapes
        # A draw with fixed parameters cannot be NaN, so it need not be scanned.
        safe = {s.targets[0] for s in listing.block.steps if isinstance(s, Draw) and _is_fixed(s)}
        self._scanned = [i for i, r in enumerate(results) if kinds[i] == "real" and r not in safe]
        self._rounded = [i for i, kind in enumerate(kinds) if kind == "real" and listing.whole[i]]
        footprint = self.routine.footprint + sum(self._shapes[i][1] or 1 for i in self._rounded)
        fitting = 2 ** int(math.log2(_WORKSPACE_FLOATS / max(footprint, 1)))
        self.rows = max(16, min(self.kernels.rows, fitting))
        self._idle: list[Workspace] = []

    def sample(self, size: Any, rng: Any, workers: int | None, tally: Tally | None = None) -> Any:
        """Draws in the shape and form that users get."""
        shape = (size,) if type(size) is int and size >= 0 else to_shape(size)
        if workers is not None and (not isinstance(workers, numbers.Integral) or workers < 1):
            raise ParameterError(f"workers must be a positive integer or None, but is {workers!r}.")
        n, root = math.prod(shape), root_of(rng)
        if n > self.rows:
            count = n * sum(width or 1 for _, width in self._shapes)
            cure = "Use estimate for a mean in constant memory, or plan.to_dask for a lazy array."
            limits.require_within(
                count, limits.OUTPUT_VALUES, "The number of values asked for", cure
            )
        try:
            outs = self.draw(n, root, workers, tally, self._rounded)
        except _PastIntegers:
            if tally is not None:
                tally.__init__()  # type: ignore[misc]
            outs = self.draw(n, root, workers, tally, ())
        if size is None:
            outs = [out[0] if out.ndim > 1 else out.item() for out in outs]
        elif len(shape) != 1:
            outs = [out.reshape(shape + out.shape[1:]) for out in outs]
        return outs[0] if self.listing.names is None else dict(zip(self.listing.names, outs))

    def draw(
        self, n: int, root: bytes, workers: int | None, tally: Tally | None, rounded: Sequence[int]
    ) -> list[Any]:
        """An array of `n` rows for each result. Those in `rounded` are converted to integers."""
        outs = [
            np.empty(
                n if width is None else (n, width),
                np.int64 if kind == "integer" or i in rounded else float,
            )
            for i, (kind, width) in enumerate(self._shapes)
        ]

        def fill(chunk: int, stop: threading.Event | None) -> None:
            rows = slice(chunk * self.rows, (chunk + 1) * self.rows)
            self.fill(root, chunk, [out[rows] for out in outs], rounded, stop, tally)

        if 0 < n <= self.rows:
            self.fill(root, 0, outs, rounded, None, tally)
        else:
            for_each(fill, -(-n // self.rows), workers)
        return outs

    def fill(
        self,
        root: bytes,
        chunk: int,
        outs: list[Array],
        rounded: Sequence[int],
        stop: threading.Event | None,
        tally: Tally | None,
    ) -> None:
        """Write one chunk. Its draws depend on `root`, `chunk` and its length alone."""
        try:
            space = self._idle.pop()
        except IndexError:
            space = Workspace(self.rows, self.kernels.stream())
        space.stop, space.tally = stop, tally
        key = hashlib.blake2b(root + chunk.to_bytes(8, "little"), digest_size=24).digest()
        space.stream.seed(key + _ONE)
        floats = (
            [np.empty(o.shape) if i in rounded else o for i, o in enumerate(outs)]
            if rounded
            else outs
        )
        with np.errstate(all="ignore"):
            spent = self.routine.run(space, len(outs[0]), (), floats)
        if len(self._idle) < 4:
            self._idle.append(space)
        if tally is not None:
            tally.uniforms += int(spent.sum())
        for index in self._scanned:
            _require_defined(floats[index])
        for index in rounded:
            if max(-floats[index].min(), floats[index].max()) > _EXACT_INTEGERS:
                raise _PastIntegers
            np.copyto(outs[index], floats[index], casting="unsafe")


def _is_fixed(step: Draw) -> bool:
    return all(isinstance(operand, float | int) for operand in step.operands)


def _require_defined(values: Array) -> None:
    if math.isnan(np.minimum.reduce(values, axis=None)):
        raise ParameterError(
            "Some draws are undefined (NaN), as inf - inf or 0 * inf is: a value has left the "
            "range of floats. Work with its log, or bound it with clip or Truncated."
        )


def for_each(
    work: Callable[[int, threading.Event | None], None], count: int, workers: int | None
) -> None:
    """Call `work` for each number below `count`. The calling thread is one of the workers."""
    tickets, stop = itertools.count(), threading.Event()
    failures: list[BaseException] = []

    def serve() -> None:
        try:
            while not stop.is_set() and (ticket := next(tickets)) < count:
                work(ticket, stop)
        except Stopped:
            pass
        except BaseException as error:
            failures.append(error)
            stop.set()

    helpers = min(workers or _cores(), count) - 1
    threads = [threading.Thread(target=serve, daemon=True) for _ in range(helpers)]
    try:
        for thread in threads:
            thread.start()
        serve()
        for thread in threads:
            thread.join()
    finally:
        stop.set()
    if failures:
        raise failures[0]


def _cores() -> int:
    """The default number of threads. Past 4, they mostly wait for the interpreter lock."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 4)


def root_of(rng: Any) -> bytes:
    """At least 128 bits from the caller's generator, which therefore advances."""
    if rng is None:
        return os.urandom(32)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ParameterError(
            f"rng must be a non-negative integer seed, a NumPy Generator or None, but is {rng!r}."
        ) from error
    return generator.bit_generator.random_raw(4).astype("<u8", copy=False).tobytes()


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
    kernels = NumpyKernels()
    space = Workspace(n, kernels.stream())
    space.stream.generator = generator
    outs = [np.empty(n) for _ in block.results]
    routine = Routine(block, kernels, ["real"] * len(outs))
    routine.run(space, n, [inputs[variable] for variable in block.inputs], outs)
    return outs
