"""The numba engine's choice of kernels. What has no native kernel is left to NumPy."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from distalg.core.scalars import Floats
from distalg.engines.counts import LARGE
from distalg.engines.instructions import SPACE, Instruction
from distalg.engines.lookups import alias_table, count_table, guide_table
from distalg.engines.native import family_kernels, generator, kernel_sequence, operation_kernels
from distalg.engines.native.jit import Code
from distalg.engines.native.kernel_sequence import KernelSequence, Native, address_of, callable_of
from distalg.engines.numpy_kernels import Kernel, NumpyKernels, NumpyStream
from distalg.engines.workspace import Array, Workspace, aligned
from distalg.plans.plan_terms import Kind, Variable
from distalg.plans.steps import SAMPLERS

_COMPARED_CATEGORIES = 8
_SAMPLERS = {
    code.name: code
    for code in (generator.uniform, generator.normal, generator.exponential, family_kernels.gamma)
}
_COUNTS = {
    code.name: code
    for code in (family_kernels.poisson, family_kernels.binomial, generator.integers)
}


class NativeStream:
    """The lanes' states, each set from 192 hashed bits, and a thread's tiles."""

    def __init__(self) -> None:
        self.memory = aligned(kernel_sequence.MEMORY_WORDS).view(np.uint64)
        self.address = address_of(self.memory)
        self._numpy = NumpyStream()
        self._unused_key: bytes | None = None

    def seed(self, key: bytes) -> None:
        """Start the streams that `key` names."""
        words = 3 * generator.LANES
        self.memory[:words] = np.frombuffer(hashlib.shake_128(key).digest(8 * words), "<u8")
        self.memory[words] = 1
        self._unused_key = key

    @property
    def generator(self) -> np.random.Generator:
        """One more stream, for the draws that are left to NumPy."""
        if self._unused_key is not None:
            self._numpy.seed(self._unused_key)
            self._unused_key = None
        return self._numpy.generator


class NativeKernels(NumpyKernels):
    """Gives `Native` kernels, which `fuse` then joins into kernel sequences."""

    rows = 2**17
    threads = 16

    def stream(self) -> Any:
        return NativeStream()

    def fuse(
        self, instructions: list[Instruction], results: Sequence[Variable]
    ) -> list[Instruction]:
        return kernel_sequence.fuse(instructions, results)

    def cast(self, source: Kind, target: Kind) -> Any:
        return Native(operation_kernels.CASTS[source, target])

    def elementwise(self, name: str) -> Any:
        code = operation_kernels.ELEMENTWISE.get(name)
        return Native(code) if code else super().elementwise(name)

    def lookup(self, table: Floats) -> Any:
        return Native(operation_kernels.lookup, (table, len(table)))

    def search(self, table: Floats) -> Any:
        guide, low, scale = guide_table(table)
        about = np.array([low, scale, len(guide) - 1, len(table)])
        return Native(operation_kernels.search, (table, guide, about))

    def sampler(self, name: str) -> Any:
        return Native(_SAMPLERS[name])

    def categorical(self, probabilities: Floats) -> Any:
        if len(probabilities) > _COMPARED_CATEGORIES:
            return _by_alias(probabilities, 0)
        return Native(generator.categorical, (np.cumsum(probabilities), len(probabilities) - 1))

    def fixed_count(self, name: str, parameters: Sequence[float]) -> Any:
        if likely := count_table(name, parameters):
            return _by_alias(*likely)
        if name in _COUNTS and all(abs(value) <= LARGE for value in parameters):
            return Native(_COUNTS[name], tuple(parameters))
        return super().fixed_count(name, parameters)

    def count(self, name: str) -> Kernel:
        careful = super().count(name)
        if name not in _COUNTS:
            return careful
        given = [*(Variable("parameter") for _ in SAMPLERS[name]), Variable("count", "integer")]
        call = Instruction(Native(_COUNTS[name]), (SPACE, *given[:-1]), (given[-1],), False)
        fast = KernelSequence([call], given)

        def sampler(space: Workspace, *arguments: Any) -> None:
            *parameters, out = arguments
            if all(np.min(value) >= -LARGE and np.max(value) <= LARGE for value in parameters):
                fast(space, *[_reals(value, len(out)) for value in parameters], out)
            else:
                careful(space, *arguments)

        return sampler

    def ranking(self, labels: Array, count: int) -> tuple[Array, Array]:
        order, ends = np.empty(len(labels), np.int64), np.zeros(count + 1, np.int64)
        labels = labels.astype(np.int64, copy=False)
        _run(
            operation_kernels.ranking, len(labels), labels, np.array([count], np.int64), ends, order
        )
        return order, ends[:count]

    def gather(self, source: Array, places: Array, out: Array) -> None:
        if _are_words(source, places, out):
            _run(operation_kernels.gather, len(places), source, places, out)
        else:
            super().gather(source, places, out)

    def scatter(self, source: Array, places: Array, out: Array) -> None:
        if _are_words(source, places, out):
            _run(operation_kernels.scatter, len(places), source, places, out)
        else:
            super().scatter(source, places, out)


def _by_alias(probabilities: Floats, first: int) -> Native:
    return Native(generator.alias, (*alias_table(probabilities, first), len(probabilities)))


def _reals(value: Any, n: int) -> Array:
    if isinstance(value, np.ndarray):
        return value.astype(float, copy=False)
    return np.full(n, float(value))


def _are_words(source: Array, places: Array, out: Array) -> bool:
    alike = source.dtype == out.dtype and source.strides == places.strides == out.strides == (8,)
    return alike and out.itemsize == 8 and len(places) > 0


def _run(code: Code, n: int, *arrays: Array) -> None:
    callable_of(code)(n, *map(address_of, arrays))


KERNELS = NativeKernels()
