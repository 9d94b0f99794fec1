"""The smallest, the largest and the k-th smallest of several values, as SymPy expressions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy as sp

from distalg.core.calls import Call, Handle
from distalg.core.constants import ordered_by_value
from distalg.core.scalars import Floats

INEQUALITIES = (sp.Gt, sp.Ge, sp.Lt, sp.Le)

# SymPy compares every pair of a maximum's arguments, which takes a millisecond for each.
_MOST_COMPARED = 4
# A rank of up to this many unknown values is written with minima and maxima.
_MOST_WRITTEN = 5


def extreme(kind: Any, values: Iterable[sp.Expr]) -> sp.Expr:
    """`sp.Min` or `sp.Max` of any number of values, in linear time."""
    flat = {part for v in values for part in (v.args if isinstance(v, kind) else [v])}
    unknown = {value for value in flat if not value.is_number}
    if len(flat) == len(unknown) == 2 and sp.Add(*flat) == 0:
        return sp.Abs(flat.pop()) * (1 if kind is sp.Max else -1)
    if len(unknown) <= _MOST_COMPARED:
        return kind(*flat)
    known = kind(*flat - unknown)
    if known.is_infinite:
        return kind(*unknown, evaluate=False) if known == kind.identity else known
    return kind(*unknown, known, evaluate=False)


def selected(test: sp.Basic, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr | None:
    """`then if test else otherwise` as an extreme, if the test says which of them is larger."""
    if not isinstance(test, INEQUALITIES) or then.is_infinite or otherwise.is_infinite:
        return None
    gain, gap = (d.as_content_primitive()[1] for d in (then - otherwise, test.gts - test.lts))
    if gain not in (gap, -gap):
        return None
    return extreme(sp.Max if gain == gap else sp.Min, (then, otherwise))


class Packed(NamedTuple):
    """An expression to be pickled, without SymPy comparing a long maximum's arguments again."""

    build: Callable[..., sp.Basic]
    parts: tuple[Any, ...]

    @classmethod
    def of(cls, e: sp.Basic) -> Any:
        """`e` itself, unless it has a long minimum or maximum."""
        if not e.args or all(len(part.args) <= _MOST_COMPARED for part in e.atoms(sp.Min, sp.Max)):
            return e
        build = partial(e.func, evaluate=False) if isinstance(e, sp.Min | sp.Max) else e.func
        return cls(build, tuple(map(cls.of, e.args)))

    def unpacked(self) -> sp.Basic:
        return self.build(*[p.unpacked() if isinstance(p, Packed) else p for p in self.parts])


def ranked(k: int, values: Sequence[sp.Expr]) -> sp.Expr:
    """The `k`-th smallest, counting from 1."""
    if k in (1, len(values)):
        return extreme(sp.Min if k == 1 else sp.Max, values)
    unknown = sorted((value for value in values if not value.is_number), key=sp.default_sort_key)
    known = ordered_by_value(value for value in values if value.is_number)
    if len(unknown) > _MOST_WRITTEN:
        return Rank(Handle(_Select(k)), *known, *unknown, evaluate=False)
    # It is the least of the maxima of k values, among which the numbers may be the lowest ones.
    sizes = range(max(k - len(known), 0), min(k, len(unknown)) + 1)
    groups = [(*some, *known[: k - n][-1:]) for n in sizes for some in combinations(unknown, n)]
    return extreme(sp.Min, [extreme(sp.Max, group) for group in groups])


@attrs.frozen
class _Select:
    k: int

    @property
    def key(self) -> str:
        return f"rank_{self.k}"

    @property
    def name(self) -> str:
        return self.key

    def __call__(self, *arguments: Floats) -> Floats:
        return np.asarray(
            sorted_by(lambda name, *pair: getattr(np, name)(*pair), arguments)[self.k - 1]
        )


class Rank(Call):
    """A rank of many values. It is a `Call`, so what does not know it takes it for a black box."""

    @classmethod
    def eval(cls, handle: Any, *arguments: sp.Expr) -> sp.Expr | None:
        if not any(argument.free_symbols for argument in arguments):
            return ordered_by_value(arguments)[handle.callee.k - 1]
        found = ranked(handle.callee.k, arguments)
        return None if found.args == (handle, *arguments) else found

    @property
    def k(self) -> int:
        return int(self.args[0].callee.k)


def sorted_by(apply: Callable[..., Any], values: Sequence[Any]) -> list[Any]:
    """The values in order, given `apply("minimum", a, b)` and `apply("maximum", a, b)`."""
    row = list(values)
    for i, j in _comparators(len(row)):
        row[i], row[j] = apply("minimum", row[i], row[j]), apply("maximum", row[i], row[j])
    return row


def _comparators(n: int) -> Iterator[tuple[int, int]]:
    """Batcher's odd-even mergesort, which has about n*log2(n)**2/4 of them."""
    for level in range((n - 1).bit_length()):
        run = 1 << level
        for gap in (run >> halvings for halvings in range(level + 1)):
            for start in range(gap % run, n - gap, 2 * gap):
                for i in range(start, min(start + gap, n - gap)):
                    if i // (2 * run) == (i + gap) // (2 * run):
                        yield i, i + gap
