"""What one thread needs to run blocks: its stream, its buffers, and a way to be stopped."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[str, int | None]  # A variable's kind and width.

DTYPES: dict[str, Any] = {"real": np.float64, "integer": np.int64, "boolean": np.bool_}

WORDS = 2**20  # 8 MB of buffers for each thread.
_LINE = 64  # Bytes in a cache line.


class Stopped(Exception):
    """Another thread has failed, or the user has interrupted."""


class Tally:
    """The cost of a run: each loop's trials, and the uniforms that went into the draws."""

    def __init__(self) -> None:
        self.trials: dict[object, list[NDArray[np.int64]]] = defaultdict(list)
        self.uniforms = 0


def aligned(words: int) -> Array:
    """Uninitialised 8-byte words that start at a cache line."""
    memory = np.empty(words + _LINE // 8)
    return memory[-memory.ctypes.data % _LINE // 8 :][:words]


def new_array(shape: Shape, n: int) -> Array:
    """Room for `n` rows of a variable."""
    kind, width = shape
    return np.empty(n if width is None else (n, width), DTYPES[kind])


class Workspace:
    """Buffers come off one stack, so the same few stay in the cache. Reset `top` to return them."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.rows = 0  # The most rows that a block may be run on.
        self.top = 0
        self.stop: threading.Event | None = None
        self.tally: Tally | None = None
        # While there is a tally: the uniforms used so far by each row of the innermost block.
        self.spent: Array = np.zeros(0, dtype=np.int64)
        memory = aligned(WORDS + WORDS // 8)
        self._views = {kind: memory.view(dtype) for kind, dtype in DTYPES.items()}

    def borrow(self, shapes: Sequence[Shape], n: int) -> list[Array]:
        """A buffer of `n` rows for each shape."""
        buffers = []
        for kind, width in shapes:
            view, size = self._views[kind], n * (width or 1)
            start = self.top // view.itemsize
            buffer = view[start : start + size]
            if len(buffer) < size:
                buffer = np.empty(size, view.dtype)
            self.top += (buffer.nbytes // _LINE + 1) * _LINE
            buffers.append(buffer if width is None else buffer.reshape(n, width))
        return buffers

    def poll(self) -> None:
        """Call this in every loop whose length depends on the plan or on the draws."""
        if self.stop is not None and self.stop.is_set():
            raise Stopped
