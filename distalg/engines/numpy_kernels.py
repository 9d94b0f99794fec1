"""The NumPy engine's kernels. Each writes into its last argument, which may be one of its inputs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from distalg.core.errors import LimitError
from distalg.core.operations import NUMERIC
from distalg.core.scalars import Floats
from distalg.engines.workspace import Array, Workspace

Kernel = Callable[..., Any]

_COMPARED_CATEGORIES = 6


class NumpyStream:
    """SFC64, the fastest of NumPy's generators, set straight from 192 hashed bits."""

    def __init__(self) -> None:
        self.bits = np.random.SFC64(0)
        self.generator = np.random.Generator(self.bits)
        self._state = self.bits.state

    def seed(self, key: bytes) -> None:
        self._state["state"]["state"] = np.frombuffer(key, "<u8")
        self.bits.state = self._state


class NumpyKernels:
    """Finds the kernel for an instruction. A sampler's first argument is the `Workspace`."""

    rows = 2**15

    def stream(self) -> Any:
        return NumpyStream()

    def elementwise(self, name: str) -> Kernel:
        function = _ELEMENTWISE.get(name) or NUMERIC[name]
        if isinstance(function, np.ufunc) and name not in ("minimum", "maximum"):
            return function
        if isinstance(function, np.ufunc):
            return lambda a, b, out: function(a, b, out=out)
        return function

    def sampler(self, name: str) -> Kernel:
        """Uniform, normal, exponential and gamma draws are standard ones."""
        return _SAMPLERS[name]

    def categorical(self, probabilities: Floats) -> Kernel:
        if len(probabilities) <= _COMPARED_CATEGORIES:
            return _by_comparison(np.cumsum(probabilities)[:-1].tolist())
        return _by_alias(*alias_table(probabilities))

    def lookup(self, table: Floats) -> Kernel:
        return lambda index, out: table.take(index, out=out, mode="clip")

    def search(self, table: Floats) -> Kernel:
        return lambda value, out: np.copyto(out, table.searchsorted(value, "right"))

    def positions(self, mask: Array) -> Array:
        """The rows where `mask` is true."""
        return mask.nonzero()[0]

    def gather(self, source: Array, rows: Array, out: Array) -> None:
        source.take(rows, axis=0, out=out, mode="clip")

    def scatter(self, source: Array, rows: Array, out: Array) -> None:
        out[rows] = source


def _affine(x: Array, scale: float, shift: float, out: Array) -> None:
    if scale != 1:
        x = np.multiply(x, scale, out)
    if shift != 0 or x is not out:
        np.add(x, shift, out)


def _where(condition: Array, then: Any, otherwise: Any, out: Array) -> None:
    if isinstance(then, float) and isinstance(otherwise, float) and (then, otherwise) == (1, 0):
        np.copyto(out, condition)
    else:
        np.copyto(out, np.where(condition, then, otherwise))


_ELEMENTWISE: dict[str, Kernel] = {
    "affine": _affine,
    "where": _where,
    "copy": lambda x, out: np.copyto(out, x, casting="unsafe"),
    "factorial": lambda x, out: np.copyto(out, NUMERIC["factorial"](x)),
}


def _counted(name: str, draw: Callable[..., Array]) -> Kernel:
    def sampler(space: Workspace, *arguments: Any) -> None:
        *parameters, out = arguments
        try:
            np.copyto(out, draw(space.stream.generator, len(out), *parameters))
        except (ValueError, OverflowError) as error:
            raise LimitError(
                f"A {name} draw has a parameter that is too large ({error}). "
                "Use a normal approximation."
            ) from None

    return sampler


def _whole(value: Any) -> Any:
    if np.max(np.abs(value)) >= 2**63:
        raise OverflowError("integer draws end at 2**63")
    return value.astype(np.int64) if isinstance(value, np.ndarray) else int(value)


_SAMPLERS: dict[str, Kernel] = {
    "uniform": lambda space, out: space.stream.generator.random(out=out),
    "normal": lambda space, out: space.stream.generator.standard_normal(out=out),
    "exponential": lambda space, out: space.stream.generator.standard_exponential(out=out),
    "gamma": lambda space, shape, out: space.stream.generator.standard_gamma(shape, out=out),
    "poisson": _counted("Poisson", lambda g, n, rate: g.poisson(rate, n)),
    "binomial": _counted("binomial", lambda g, n, count, p: g.binomial(_whole(count), p, n)),
    "hypergeometric": _counted(
        "hypergeometric", lambda g, n, *counts: g.hypergeometric(*map(_whole, counts), n)
    ),
    "integers": _counted(
        "uniform integer", lambda g, n, *ends: g.integers(*map(_whole, ends), n, endpoint=True)
    ),
}


def _by_comparison(edges: list[float]) -> Kernel:
    def sampler(space: Workspace, out: Array) -> None:
        u = space.stream.generator.random(len(out))
        count = (u >= edges[0]).view(np.int8)
        for edge in edges[1:]:
            count += (u >= edge).view(np.int8)
        np.copyto(out, count)

    return sampler


def _by_alias(edges: Floats, outcomes: Array) -> Kernel:
    def sampler(space: Workspace, out: Array) -> None:
        u = space.stream.generator.random(len(out))
        u *= len(edges)
        slot = u.astype(np.int64)
        aliased = u >= edges.take(slot, mode="clip")
        slot += slot
        slot += aliased
        outcomes.take(slot, out=out, mode="clip")

    return sampler


def alias_table(probabilities: Floats) -> tuple[Floats, Array]:
    """Walker's table. A point in slot i gives `outcomes[2*i]` below `edges[i]`, else the next."""
    size = len(probabilities)
    shares, aliases = (probabilities * size).tolist(), list(range(size))
    short = [index for index, share in enumerate(shares) if share < 1]
    for donor in [index for index, share in enumerate(shares) if share >= 1]:
        while short and shares[donor] >= 1:
            taker = short.pop()
            aliases[taker] = donor
            shares[donor] -= 1 - shares[taker]
        if shares[donor] < 1:
            short.append(donor)
    slots = np.arange(size)
    return slots + np.minimum(shares, 1), np.column_stack([slots, aliases]).ravel()
