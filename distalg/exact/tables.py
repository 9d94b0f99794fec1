"""Sums of finite laws, as products of polynomials."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce

import flint
import sympy as sp

from distalg.exact.measure import tally
from distalg.exact.sweep import Stuck

Table = Mapping[sp.Expr, sp.Expr]

_MOST_VALUES = 100_000
_MOST_BITS = 2_000_000_000
_MOST_PAIRS = 400_000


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
    return _by_pairs(distinct)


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
        raise Stuck("its table of fractions is too large")
    product = reduce(lambda a, b: a * b, [factor**count for factor, count in factors])
    start = sp.Add(*[low * count for low, (_, count) in zip(lows, tables)])
    return {
        start + index * step: sp.Rational(int(mass.p), int(mass.q))
        for index, mass in enumerate(product.coeffs())
        if mass != 0
    }


def _by_pairs(tables: Sequence[tuple[Table, int]]) -> Table:
    """Each distinct mass that is not a fraction stands as a variable of a polynomial ring."""
    masses = list(
        dict.fromkeys(m for table, _ in tables for m in table.values() if not m.is_Rational)
    )
    ring = flint.fmpq_mpoly_ctx.get(("m", len(masses) + 1))
    variables = dict(zip(masses, ring.gens()))
    product, work = {sp.S.Zero: ring.constant(1)}, 0
    for table, count in tables:
        rows = [
            (value, flint.fmpq(mass.p, mass.q) if mass.is_Rational else variables[mass])
            for value, mass in table.items()
        ]
        for _ in range(count):
            work += len(rows) * sum(map(len, product.values()))
            if work > _MOST_PAIRS:
                raise Stuck("its table is too large")
            longer = {}  # type: ignore[var-annotated]
            for old, weight in product.items():
                for value, mass in rows:
                    key = old + value
                    longer[key] = longer.get(key, 0) + weight * mass
            product = longer

    def formula(polynomial: flint.fmpq_mpoly) -> sp.Expr:
        terms = [
            sp.Mul(sp.Rational(int(c.p), int(c.q)), *[m ** int(n) for m, n in zip(masses, powers)])
            for powers, c in polynomial.terms()
        ]
        return sp.Add(*terms)

    return tally((value, formula(weight)) for value, weight in product.items())
