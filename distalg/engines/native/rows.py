"""Kernels that move rows about, for branches and loops. They take any number of rows."""

from __future__ import annotations

from distalg.engines.native.jit import Pointer, kernel


@kernel("integer", "integer", "integer", "integer")
def ranking(n: int, labels: Pointer, count: Pointer, ends: Pointer, order: Pointer) -> None:
    """A stable counting sort. `ends` starts as zeros, one more than there are labels."""
    last = count[0] - 1
    for i in range(n):
        ends[min(max(labels[i], 0), last) + 1] += 1
    for label in range(last):
        ends[label + 1] += ends[label]
    for i in range(n):
        label = min(max(labels[i], 0), last)
        order[ends[label]] = i
        ends[label] += 1


@kernel("integer", "integer", "integer")
def gather(n: int, source: Pointer, rows: Pointer, out: Pointer) -> None:
    for i in range(n):
        out[i] = source[rows[i]]


@kernel("integer", "integer", "integer")
def scatter(n: int, source: Pointer, rows: Pointer, out: Pointer) -> None:
    for i in range(n):
        out[rows[i]] = source[i]
