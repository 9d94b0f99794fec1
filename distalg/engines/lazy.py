"""A plan's draws as Dask arrays. A block is a stretch of the rows that `sample` would give."""

import itertools
import math
import operator
import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from distalg.core import size_limits
from distalg.core.errors import LimitError, require_installed
from distalg.engines.routine import words
from distalg.engines.running import Runner, are_exact, root_of, to_shape
from distalg.engines.workspace import DTYPES, Array, new_array

_BLOCK_WORDS = 2**22  # 32 MB, over all of a joint's variables.
_MOST_BLOCKS = 1_000_000


def to_dask(runner: Runner, size: Any, rng: Any) -> Any:
    """See `Plan.to_dask`."""
    dask_array = require_installed("dask.array", "to_dask", "'dask[array]'", "dask")
    shape, root = to_shape(size), root_of(rng)
    n = math.prod(shape)
    rounded = _rounded(runner, root, n)
    chunks = _chunks(
        shape, runner.rows * max(_BLOCK_WORDS // words(runner.shapes) // runner.rows, 1)
    )
    token = uuid.uuid4().hex
    plan, rows = f"plan-{token}", f"rows-{token}"
    graph: dict[Any, Any] = {plan: (partial(_identity, runner),)}
    places = []
    for place, start, sizes in _blocks(chunks):
        graph[(rows, *place)] = (partial(_block, root, n, start, sizes, rounded), plan)
        places.append(place)
    arrays = []
    for index, (kind, width) in enumerate(runner.shapes):
        name, pick = f"draws-{index}-{token}", operator.itemgetter(index)
        last = () if width is None else (0,)
        picks = {(name, *place, *last): (pick, (rows, *place)) for place in places}
        own_chunks = chunks if width is None else (*chunks, (width,))
        dtype = DTYPES["integer" if index in rounded else kind]
        meta = np.empty((0,) * len(own_chunks), dtype)
        arrays.append(dask_array.Array(graph | picks, name, own_chunks, meta=meta))
    return runner.named(arrays)


def _identity(runner: Runner) -> Runner:
    return runner


def _rounded(runner: Runner, root: bytes, n: int) -> list[int]:
    """The results to be made integers. A lazy array's type is fixed, so the first chunk decides."""
    if not runner.rounded or n == 0:
        return runner.rounded
    first = _rows(runner, root, n, 0, min(n, runner.rows))
    return [index for index in runner.rounded if are_exact(first[index])]


def _chunks(shape: tuple[int, ...], most: int) -> tuple[tuple[int, ...], ...]:
    """Dask's block lengths on each axis, so that a block is at most `most` consecutive rows."""
    if 0 in shape:
        return tuple((length,) for length in shape)
    steps = [max(most // math.prod(shape[axis + 1 :]), 1) for axis in range(len(shape))]
    count = math.prod(-(-length // step) for length, step in zip(shape, steps))
    cure = "Use estimate, or several arrays with different seeds."
    size_limits.require_within(count, _MOST_BLOCKS, "The number of blocks in the lazy array", cure)
    return tuple(
        tuple(min(step, length - start) for start in range(0, length, step))
        for length, step in zip(shape, steps)
    )


def _blocks(
    chunks: Sequence[tuple[int, ...]],
) -> Iterator[tuple[tuple[int, ...], int, tuple[int, ...]]]:
    """Each block's place in the grid, first row and shape."""
    start = 0
    for place in itertools.product(*[range(len(lengths)) for lengths in chunks]):
        sizes = tuple(lengths[index] for lengths, index in zip(chunks, place))
        yield place, start, sizes
        start += math.prod(sizes)


def _rows(runner: Runner, root: bytes, n: int, start: int, end: int) -> list[Array]:
    """Rows `start` to `end` of `n`, cut from the chunks that cover them."""
    low, high = start - start % runner.rows, min(end + -end % runner.rows, n)
    outs = [new_array(shape, high - low) for shape in runner.shapes]
    for first in range(0, high - low, runner.rows):
        parts = [out[first : first + runner.rows] for out in outs]
        runner.fill(root, (low + first) // runner.rows, parts)
    return [out[start - low : end - low] for out in outs]


def _block(
    root: bytes, n: int, start: int, sizes: tuple[int, ...], rounded: list[int], runner: Runner
) -> list[Array]:
    outs = _rows(runner, root, n, start, start + math.prod(sizes))
    for index in rounded:
        if outs[index].size and not are_exact(outs[index]):
            raise LimitError(
                "A draw of this lazy integer array is past 2**53, where arithmetic on draws is no "
                "longer exact. Use sample or estimate, which go on in floats, or draw its log."
            )
        outs[index] = outs[index].astype(np.int64)
    return [out.reshape(sizes + out.shape[1:]) for out in outs]
