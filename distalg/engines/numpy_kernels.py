"""The NumPy engine's kernels. Each writes into its last argument, which may also be an input."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from distalg.core.operations import NUMERIC
from distalg.core.scalars import Floats
from distalg.engines.counts import COUNTS
from distalg.engines.instructions import Instruction
from distalg.engines.lookups import alias_table, count_table, guide_table
from distalg.engines.workspace import Array, Workspace
from distalg.plans.plan_terms import Kind, Variable

Kernel = Callable[..., Any]

_COMPARED_CATEGORIES = 6
_WORTH_A_TABLE = 2048  # Rows. Fewer do not repay the building of a table.
_COUNTED_ROWS = 2**14  # At a time, because the splits of large counts hold many temporaries.
_ONE_THREAD = 2**18  # OpenBLAS never splits a product of at most this many multiplications.
_PANEL = 32
_MOST_ROWS = 256


class NumpyStream:
    """SFC64, the fastest of NumPy's generators, set straight from 192 hashed bits."""

    def __init__(self) -> None:
        self._bits = np.random.SFC64(0)
        self._state: Any = self._bits.state
        self._bytes = self._state["state"]["state"].data.cast("B")
        self.generator = np.random.Generator(self._bits)

    def seed(self, key: bytes) -> None:
        """Start the stream that `key` names. The fourth word, a counter, is the same for all."""
        self._bytes[:24] = hashlib.blake2b(key, digest_size=24).digest()
        self._bits.state = self._state


class NumpyKernels:
    """Finds the kernel for an instruction. A sampler's first argument is the `Workspace`."""

    rows = 2**16  # Shorter calls would make threads wait for the interpreter lock more often.
    threads = 4  # More would mostly wait for the interpreter lock.

    def __init__(self) -> None:
        self.idle: list[Workspace] = []

    def stream(self) -> Any:
        """A new stream, to be seeded."""
        return NumpyStream()

    def fuse(
        self, instructions: list[Instruction], results: Sequence[Variable]
    ) -> list[Instruction]:
        """Instructions that give the same results, and whose kernels can all be called."""
        return instructions

    def cast(self, source: Kind, target: Kind) -> Any:
        """A copy from one kind to another."""
        return _copy

    def elementwise(self, name: str) -> Any:
        """One of the operations that an `Op` names."""
        return _ELEMENTWISE.get(name) or NUMERIC[name]

    def lookup(self, table: Floats) -> Any:
        """See `Lookup`."""
        return lambda index, out: table.take(index, out=out, mode="clip")

    def search(self, table: Floats) -> Any:
        """See `TableSearch`."""
        guided = cache(partial(guide_table, table))

        def kernel(values: Array, out: Array) -> None:
            if len(out) < _WORTH_A_TABLE:
                out[:] = table.searchsorted(values, "right")
                return
            guide, low, scale = guided()
            guide.take(((values - low) * scale).astype(np.int64), out=out, mode="clip")
            open_rows = (out < 0).nonzero()[0]
            out[open_rows] = table.searchsorted(values[open_rows], "right")

        return kernel

    def sampler(self, name: str) -> Any:
        """A standard uniform, normal, exponential or gamma draw."""
        return _SAMPLERS[name]

    def categorical(self, probabilities: Floats) -> Any:
        """A position in a table of probabilities."""
        if 1 < len(probabilities) <= _COMPARED_CATEGORIES:
            return partial(_by_comparison, np.cumsum(probabilities)[:-1].tolist())
        return partial(_by_alias, *alias_table(probabilities))

    def count(self, name: str) -> Kernel:
        """An integer draw whose parameters may differ from row to row."""
        return partial(_counted, COUNTS[name])

    def fixed_count(self, name: str, parameters: Sequence[float]) -> Any:
        """An integer draw with these parameters."""

        @cache
        def table() -> tuple[Floats, Array] | None:
            likely = count_table(name, parameters)
            return likely and alias_table(*likely)

        def sampler(space: Workspace, out: Array) -> None:
            if len(out) >= _WORTH_A_TABLE and (found := table()):
                _by_alias(*found, space, out)
            else:
                _counted(COUNTS[name], space, *parameters, out)

        return sampler

    def ranking(self, labels: Array, count: int) -> tuple[Array, Array]:
        """The rows in order of their labels, which are below `count`, and each label's end."""
        small = labels.astype(np.min_scalar_type(count))
        order = small.argsort(kind="stable")
        return order, small.searchsorted(np.arange(count, dtype=small.dtype), "right", order)

    def gather(self, source: Array, places: Array, out: Array) -> None:
        """`out[:] = source[places]`."""
        source.take(places, axis=0, out=out, mode="clip")

    def scatter(self, source: Array, places: Array, out: Array) -> None:
        """`out[places] = source`."""
        out[places] = source


def _copy(source: Any, out: Array) -> None:
    np.copyto(out, source, casting="unsafe")


def _affine(x: Array, scale: float, shift: float, out: Array) -> None:
    if scale != 1:
        x = np.multiply(x, scale, out)
    if shift != 0 or x is not out:
        np.add(x, shift, out)


_ELEMENTWISE: dict[str, Kernel] = {
    "affine": _affine,
    "where": lambda test, a, b, out: np.copyto(out, np.where(test, a, b)),
    "minimum": lambda a, b, out: np.minimum(a, b, out=out),
    "maximum": lambda a, b, out: np.maximum(a, b, out=out),
    "factorial": lambda x, out: np.copyto(out, NUMERIC["factorial"](x)),
}

_SAMPLERS: dict[str, Kernel] = {
    "uniform": lambda space, out: space.stream.generator.random(out=out),
    "normal": lambda space, out: space.stream.generator.standard_normal(out=out),
    "exponential": lambda space, out: space.stream.generator.standard_exponential(out=out),
    "gamma": lambda space, shape, out: space.stream.generator.standard_gamma(shape, out=out),
}


def _counted(draw: Callable[..., Array], space: Workspace, *arguments: Any) -> None:
    *parameters, out = arguments
    for start in range(0, len(out), _COUNTED_ROWS):
        part = slice(start, start + _COUNTED_ROWS)
        values = [p[part] if isinstance(p, np.ndarray) else p for p in parameters]
        out[part] = draw(space.stream.generator, len(out[part]), *values)


def _by_comparison(edges: list[float], space: Workspace, out: Array) -> None:
    u = space.stream.generator.random(out=out.view(float))
    count = (u >= edges[0]).view(np.int8)
    for edge in edges[1:]:
        count += (u >= edge).view(np.int8)
    out[:] = count


def _by_alias(edges: Floats, outcomes: Array, space: Workspace, out: Array) -> None:
    top = space.top
    u, slot = space.borrow([("real", None), ("integer", None)], len(out))
    space.top = top
    space.stream.generator.random(out=u)
    u *= len(edges)
    slot[:] = u
    aliased = u >= edges.take(slot, out=out.view(float), mode="clip")
    slot += slot
    slot += aliased
    outcomes.take(slot, out=out, mode="clip")


class LinearKernel:
    """Writes `source @ matrix.T + shift`, for a panel of columns and a band of rows at a time.

    BLAS runs a small product on the calling thread. So the engine's threads do not fight BLAS's
    own, and the last bit of a draw does not depend on how many threads BLAS has.
    """

    def __init__(self, matrix: Floats, shift: Floats) -> None:
        self._panels = []
        width = max(1, min(_PANEL, _ONE_THREAD // (8 * matrix.shape[1])))
        for start in range(0, len(matrix), width):
            part = matrix[start : start + width]
            # Half of a Cholesky factor is zeros, which are left out.
            used = np.flatnonzero(part.any(axis=0))
            inner = slice(used[0], used[-1] + 1) if len(used) else slice(1)
            self._panels.append((inner, slice(start, start + width), part[:, inner].T.copy()))
        fitting = _ONE_THREAD // max(panel.size for _, _, panel in self._panels)
        self._band = min(_MOST_ROWS, 1 << max(fitting.bit_length() - 1, 0))
        self._shift = np.tile(shift, (self._band, 1)) if shift.any() else None

    def __call__(self, source: Floats, out: Floats) -> None:
        bands, rest = divmod(len(out), self._band)
        whole = len(out) - rest
        if bands:
            shape = bands, self._band, -1
            self._multiply(source[:whole].reshape(shape), out[:whole].reshape(shape))
        if rest:
            self._multiply(source[whole:], out[whole:])

    def _multiply(self, source: Floats, out: Floats) -> None:
        for inner, columns, panel in self._panels:
            np.matmul(source[..., inner], panel, out=out[..., columns])
        if self._shift is not None:
            out += self._shift[: out.shape[-2]]
