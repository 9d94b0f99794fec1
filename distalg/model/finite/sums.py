"""Sums of independent tables: on a lattice, as products of polynomials."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce

import flint
import sympy as sp

from distalg.core.budget import uncounted
from distalg.model.finite.elimination import (
    Allowance,
    Elimination,
    TooMuchWork,
    Transition,
    Weights,
)
from distalg.model.finite.schedule import total

Table = Mapping[sp.Expr, sp.Expr]

_MOST_VALUES = 100_000
_MOST_BITS = 2_000_000_000
_WORK, _ONE_COPY = 5_000_000, 100


def sum_of_tables(tables: Sequence[tuple[Table, int]]) -> Table:
    """The law of a sum with so many copies of each table."""
    counts: Counter[tuple[tuple[sp.Expr, sp.Expr], ...]] = Counter()
    for table, count in tables:
        counts[tuple(table.items())] += count
    distinct = [(dict(rows), count) for rows, count in counts.items()]
    if all(entry.is_Rational for rows in counts for row in rows for entry in row):
        found = _on_lattice(distinct)
        if found is not None:
            return found
    if sum(counts.values()) * _ONE_COPY > _WORK:
        raise TooMuchWork
    with uncounted():
        return _by_running_total([table for table, count in distinct for _ in range(count)])


def _on_lattice(tables: Sequence[tuple[Table, int]]) -> Table | None:
    """None if the values are too sparse for the coefficients of one polynomial."""
    lows = [min(table) for table, _ in tables]
    gaps = [[value - low for value in table] for (table, _), low in zip(tables, lows)]
    flat = [gap for row in gaps for gap in row]
    step = sp.Rational(math.gcd(*[g.p for g in flat]) or 1, math.lcm(*[g.q for g in flat]))
    length = sum(count * int(max(row) / step) for row, (_, count) in zip(gaps, tables))
    if length > _MOST_VALUES:
        return None
    factors, bits = [], 0
    for row, (table, count) in zip(gaps, tables):
        masses = [flint.fmpq(0)] * (int(max(row) / step) + 1)
        for gap, mass in zip(row, table.values()):
            masses[int(gap / step)] = flint.fmpq(mass.p, mass.q)
        factors.append((flint.fmpq_poly(masses), count))
        bits += count * int(factors[-1][0].denom()).bit_length()
    if bits * length > _MOST_BITS:
        raise TooMuchWork
    product = reduce(lambda a, b: a * b, [factor**count for factor, count in factors])
    start = sp.Add(*[low * count for low, (_, count) in zip(lows, tables)])
    return {
        start + index * step: sp.Rational(int(mass.p), int(mass.q))
        for index, mass in enumerate(product.coeffs())
        if mass != 0
    }


def _by_running_total(tables: Iterable[Table]) -> Table:
    """A mass that is not a fraction stands as a symbol, so that it is not multiplied out."""
    names: dict[sp.Expr, sp.Expr] = defaultdict(sp.Dummy)
    steps = [Transition((), (0,), lambda _: {(sp.S.Zero,): sp.S.One})]
    for i, table in enumerate(tables, 1):
        rows = {(x,): mass if mass.is_Rational else names[mass] for x, mass in table.items()}
        steps += [
            Transition((), (-i,), partial(_always, rows)),
            Transition((i - 1, -i), (i,), total),
        ]
    weights = Elimination(steps, steps[-1].outputs, Allowance(_WORK)).weights()
    masses = {name: mass for mass, name in names.items()}
    return {value: weight.xreplace(masses) for (value,), weight in weights.items()}


def _always(rows: Weights, _: object) -> Weights:
    return rows
