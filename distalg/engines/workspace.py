"""What one thread needs to run blocks: its stream, its buffers, and a way to be stopped."""

from __future__ import annotations

import threading
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[str, int | None]  # A register's kind and width.

DTYPES: dict[str, Any] = {"real": np.float64, "integer": np.int64, "boolean": np.bool_}


class Stopped(Exception):
    """Another thread has failed, or the user has interrupted."""


class Tally:
    """The cost of a run: each loop's trials, and the uniforms that went into the draws."""

    def __init__(self) -> None:
        self.trials: dict[object, list[NDArray[np.int64]]] = defaultdict(list)
        self.uniforms = 0


class Workspace:
    """Buffers are lent and returned like a stack, so the same few stay in the cache."""

    def __init__(self, rows: int, stream: Any) -> None:
        self.rows = rows
        self.stream = stream
        self.stop: threading.Event | None = None
        self.tally: Tally | None = None
        # While there is a tally: the uniforms used so far by each row of the innermost block.
        self.spent: Array = np.zeros(0, dtype=np.int64)
        self._free: dict[Shape, list[Array]] = defaultdict(list)

    def borrow(self, shapes: list[Shape]) -> list[Array]:
        """A buffer of `rows` rows for each shape."""
        return [
            self._free[shape].pop() if self._free[shape] else self._new(shape) for shape in shapes
        ]

    def give_back(self, shapes: list[Shape], buffers: list[Array]) -> None:
        for shape, buffer in zip(shapes, buffers):
            self._free[shape].append(buffer)

    def poll(self) -> None:
        """Call this in every loop whose length depends on the draws."""
        if self.stop is not None and self.stop.is_set():
            raise Stopped

    def _new(self, shape: Shape) -> Array:
        kind, width = shape
        return np.empty(self.rows if width is None else (self.rows, width), dtype=DTYPES[kind])
