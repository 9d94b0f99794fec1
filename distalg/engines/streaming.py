"""Reducing any number of draws in constant memory, on threads or on a cluster.

Chunks merge in order into batches, and batches merge in order into the total. The batches depend
on the size alone, so the result is the same to the last bit wherever they are computed.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from distalg.engines.moments import Moments, merged, moments_of
from distalg.engines.running import Runner
from distalg.engines.threads import for_each
from distalg.engines.workspace import new_array

_BATCHES = 64  # If there are as many chunks; and more, once a batch has `_MOST_CHUNKS`.
_MOST_CHUNKS = 256
_TASKS_AHEAD = 64, 4  # On a cluster: so many, and so many more for each of its threads.


class Reduction:
    """The moments of each result of a plan over `n` draws. `report` hears of each stretch done."""

    def __init__(self, runner: Runner, n: int, root: bytes, report: Callable[[int], Any]) -> None:
        self._runner, self._n, self._root, self._report = runner, n, root, report
        self._span = runner.rows * min(max(n // (runner.rows * _BATCHES), 1), _MOST_CHUNKS)
        self._count = -(-n // self._span)

    def _batch(self, number: int) -> tuple[bytes, int, int]:
        return self._root, number * self._span, min((number + 1) * self._span, self._n)

    def on_threads(self, workers: int | None) -> list[Moments]:
        """Compute it in this process."""
        total: list[Moments] = []
        waiting: dict[int, list[Moments]] = {}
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

    def on_cluster(self, client: Any) -> list[Moments]:
        """Compute it on a `distributed.Client`'s workers, which redo what a lost one had."""
        runner = client.submit(Runner, self._runner.listing, self._runner.engine, pure=False)
        tasks = (
            client.submit(reduce_batch, runner, *self._batch(number), pure=False, priority=-number)
            for number in range(self._count)
        )
        ahead = _TASKS_AHEAD[0] + _TASKS_AHEAD[1] * sum(client.nthreads().values())
        total: list[Moments] = []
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
) -> list[Moments]:
    """The moments of rows `start` to `end`, which are whole chunks of the output."""
    buffers = [new_array(shape, min(runner.rows, end - start)) for shape in runner.shapes]
    scratch = np.empty(max(buffer.size for buffer in buffers))
    total: list[Moments] = []
    for first in range(start, end, runner.rows):
        outs = [buffer[: end - first] for buffer in buffers]
        runner.fill(root, first // runner.rows, outs, stop)
        part = [moments_of(out, scratch[: out.size].reshape(out.shape)) for out in outs]
        total = _joined(total, part)
    return total


def _joined(total: list[Moments], part: list[Moments]) -> list[Moments]:
    return list(map(merged, total, part)) if total else part
