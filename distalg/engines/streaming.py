"""Reducing any number of draws in constant memory, on threads or on a cluster.

Chunks merge in order into batches, and batches merge in order into the total. The batches depend
on the size alone, so the result is the same to the last bit wherever they are computed.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distalg.engines.running import Runner
from distalg.engines.threads import for_each
from distalg.engines.workspace import Array, new_array

_BATCHES = 64  # If there are as many chunks; and more, once a batch has `_MOST_CHUNKS`.
_MOST_CHUNKS = 256
_TASKS_AHEAD = 64, 4  # On a cluster: so many, and so many more for each of its threads.
# Outside this range, a sum of squares may have overflowed or lost terms to underflow.
_SAFE_SQUARES = 1e-250, 1e300
_UNIT = 4.0  # Moments are kept in this unit, so that the difference of two draws cannot overflow.


class StreamedMoments:
    """The moments of each result of a plan over `n` draws. `report` hears of each stretch done."""

    def __init__(self, runner: Runner, n: int, root: bytes, report: Callable[[int], Any]) -> None:
        self._runner, self._n, self._root, self._report = runner, n, root, report
        self._span = runner.rows * min(max(n // (runner.rows * _BATCHES), 1), _MOST_CHUNKS)
        self._count = -(-n // self._span)

    def _batch(self, number: int) -> tuple[bytes, int, int]:
        return self._root, number * self._span, min((number + 1) * self._span, self._n)

    def on_threads(self, workers: int | None) -> list[RunningMoments]:
        """Compute it in this process."""
        total: list[RunningMoments] = []
        waiting: dict[int, list[RunningMoments]] = {}
        lock, turn = threading.Lock(), 0

        def work(number: int, stop: threading.Event) -> None:
            nonlocal total, turn
            part = reduce_batch(self._runner, *self._batch(number), stop)
            with lock:
                waiting[number] = part
                while turn in waiting:
                    total, turn = _joined(total, waiting.pop(turn)), turn + 1
                self._report(part[0].size)

        for_each(work, self._count, self._runner.threads(workers))
        return total

    def on_cluster(self, client: Any) -> list[RunningMoments]:
        """Compute it on a `distributed.Client`'s workers, which redo what a lost one had."""
        runner = client.submit(Runner, self._runner.listing, self._runner.engine, pure=False)
        tasks = (
            client.submit(reduce_batch, runner, *self._batch(number), pure=False, priority=-number)
            for number in range(self._count)
        )
        ahead = _TASKS_AHEAD[0] + _TASKS_AHEAD[1] * sum(client.nthreads().values())
        total: list[RunningMoments] = []
        running: deque[Any] = deque()
        try:
            running.extend(itertools.islice(tasks, ahead))
            while running:
                part = running[0].result()
                running.popleft().release()
                running.extend(itertools.islice(tasks, 1))
                total = _joined(total, part)
                self._report(part[0].size)
        finally:
            for future in (*running, runner):
                future.release()
        return total


def reduce_batch(
    runner: Runner, root: bytes, start: int, end: int, stop: threading.Event | None = None
) -> list[RunningMoments]:
    """The moments of rows `start` to `end`, which are whole chunks of the output."""
    buffers = [new_array(shape, min(runner.rows, end - start)) for shape in runner.shapes]
    scratch = np.empty(max(buffer.size for buffer in buffers))
    total: list[RunningMoments] = []
    for first in range(start, end, runner.rows):
        outs = [buffer[: end - first] for buffer in buffers]
        runner.fill(root, first // runner.rows, outs, stop)
        part = [moments_of(out, scratch[: out.size].reshape(out.shape)) for out in outs]
        total = _joined(total, part)
    return total


def _joined(total: list[RunningMoments], part: list[RunningMoments]) -> list[RunningMoments]:
    return list(map(merged, total, part)) if total else part


class RunningMoments(NamedTuple):
    """The mean is `origin + offset`, where `origin` is a draw, so a large mean costs no digits.

    `spread` is the root of the mean squared deviation, which cannot overflow as its square can.
    Each is a float, or an array with an entry for each entry of a vector.
    """

    size: int
    origin: Any
    offset: Any
    spread: Any

    @property
    def mean(self) -> Any:
        """The mean of the draws."""
        return (self.origin + self.offset) * _UNIT

    @property
    def standard_error(self) -> Any:
        """The standard error of `mean`, which is NaN for one draw."""
        return self.spread / (math.sqrt(self.size - 1) or math.nan) * _UNIT


@np.errstate(all="ignore")
def moments_of(draws: Array, scratch: Array) -> RunningMoments:
    """The moments along the first axis. `scratch` is a float array of the same shape."""
    n = len(draws)
    origin = np.where(np.isfinite(draws[0]), draws[0], 0.0)
    np.subtract(draws, origin, out=scratch)
    total, squares = _sums(scratch)
    unit: Any = 1.0
    if not ((squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1])).all():
        largest = np.maximum(draws.max(axis=0) * 1.0, draws.min(axis=0) * -1.0)
        unit = np.ldexp(0.5, np.frexp(np.where(np.isfinite(largest), largest, 1))[1])
        np.divide(draws, unit, out=scratch)
        scratch -= origin / unit
        total, squares = _sums(scratch)
    offset = total / n
    spread = np.sqrt(np.maximum(squares / n - offset * offset, 0))
    return RunningMoments(n, origin / _UNIT, offset * (unit / _UNIT), spread * (unit / _UNIT))


def _sums(values: Array) -> tuple[Any, Any]:
    # `dot` would start BLAS's threads, and round differently for each number of them.
    total = values.sum() if values.ndim == 1 else np.einsum("ij->j", values)
    return total, np.einsum("i...,i...->...", values, values)


@np.errstate(all="ignore")
def merged(first: RunningMoments, second: RunningMoments) -> RunningMoments:
    """The moments of two stretches together (Chan, Golub and LeVeque's update)."""
    size = first.size + second.size
    a, b = first.size / size, second.size / size
    moved = (second.origin - first.origin) + second.offset
    within = np.hypot(math.sqrt(a) * first.spread, math.sqrt(b) * second.spread)
    spread = np.hypot(within, math.sqrt(a * b) * (moved - first.offset))
    return RunningMoments(size, first.origin, a * first.offset + b * moved, spread)
