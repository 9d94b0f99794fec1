"""An event about one draw, as intervals; and a measure cut down to it."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.core.calls import Call
from distalg.numeric.curves.partition import Partition, is_endless
from distalg.numeric.operations.tabulation import evaluate_exactly, tabulate_where
from distalg.numeric.parts.discrete import Table
from distalg.numeric.parts.images import bulk_of, unclipped_ends
from distalg.numeric.parts.kinds import Continuous
from distalg.numeric.parts.knots import knots_at
from distalg.numeric.parts.measure import DEPTHS, Measure, Term
from distalg.numeric.quantiles import quantiles
from distalg.symbolic.branches import CHOICES


class EventInterval(NamedTuple):
    low: float
    high: float
    low_closed: bool
    high_closed: bool


def partition_over(measure: Measure, expression: sp.Basic, x: sp.Symbol, depth: float) -> Partition:
    """The pieces of an expression between a measure's ends, whatever kinds of part it has."""
    low, high = measure.ends
    if measure.continuous and not measure.discrete:
        knots, bulk = measure.continuous[1].knots, bulk_of(measure.continuous[1], depth)
    else:
        tail = np.exp(-np.array([min(depth, 700.0) if is_endless(expression) else 5.0, 1.0]))
        (first, lower), (last, upper) = (
            quantiles(measure, tail, side, depth) for side in (False, True)
        )
        width = max(upper - lower, 1e-3 * min(last - first, abs(lower) + 1)) or 1.0
        knots = knots_at(lower, width, 0.0)
        bulk = max(first - width, -1e280), min(last + width, 1e280)
        low, high = low - width, high + width
    return Partition(expression, x, knots, np.array([[low, high]]), bulk, is_monotone=False)


def is_one_to_one(measure: Measure, function: sp.Expr, x: sp.Symbol) -> bool:
    """Whether a smooth function rises, or falls, all the way between a measure's ends."""
    if is_endless(function) or function.has(*CHOICES, Call):
        return False
    over = partition_over(measure, function, x, DEPTHS[0])
    partition = Partition(function, x, over.knots, over.spans, over.bulk)
    halves = partition.halves
    values, slopes = (part.total for part in halves.at(function, x, partition.distances))
    ordered = np.where(halves.sign[:, None] > 0, values, values[:, ::-1]).ravel()
    if np.isnan(halves.at(function, x, np.abs(halves.guide - halves.anchor))[0].total).any():
        return False
    ordered = ordered[np.isfinite(ordered)]
    steps, noise = np.diff(ordered), 1e-9 * np.abs(ordered[1:])
    return any(not (way * slopes < 0).any() and (way * steps >= -noise).all() for way in (1, -1))


def intervals_of(partition: Partition) -> list[EventInterval]:
    """The ascending disjoint intervals on which the partition's condition holds."""
    event, x, edges, halves = partition.expression, partition.x, partition.edges, partition.halves
    inside = np.zeros(len(edges) - 1, dtype=bool)
    inside[partition.pieces] = halves.at(event, x, 0 * halves.sign, with_slope=False)[0].total > 0
    at_edge = np.pad(np.asarray(evaluate_exactly(event, {x: edges[1:-1]}), dtype=bool), 1)
    # Points and pieces alternate along the line: edge 0, piece 0, edge 1, and so on.
    holds = np.insert(at_edge, np.arange(1, len(edges)), inside)
    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return [
        EventInterval(
            float(edges[start // 2]), float(edges[stop // 2]), start % 2 == 0, stop % 2 == 1
        )
        for start, stop in changes.reshape(-1, 2).tolist()
    ]


def on_event(
    measure: Measure, event: sp.Basic, x: sp.Symbol, depth: float
) -> tuple[list[Term], float]:
    """The terms of what lies in an event, with the weights that they have, and their depth."""
    terms: list[Term] = []
    reached = measure.depth
    for weight, part in measure.terms:
        alone = Measure.of(part)
        if isinstance(part, Table) and part.depth == np.inf:
            terms += _kept(part, weight, event, x)
            continue
        partition = partition_over(alone, event, x, depth)
        intervals = intervals_of(partition)
        reached = min(reached, depth if partition.is_clipped else np.inf)
        if (len(intervals) > 4 or partition.is_clipped) and (atoms := alone.atoms(depth)):
            terms += _kept(atoms[1], weight, event, x)
            continue
        kept = [
            term for low, high, *closed in intervals
            for term in alone.between(low, high, (closed[0], closed[1]))
        ]  # fmt: skip
        if kept and partition.is_clipped and isinstance(part, Continuous):
            inside = Measure(kept, depth)
            ends = unclipped_ends(part, x, event, x, inside.ends)
            kept = inside.widened(*ends).weighted(inside.log_total)
        terms += [(weight + w, piece) for w, piece in kept]
    return terms, reached


def _kept(table: Table, weight: float, event: sp.Basic, x: sp.Symbol) -> list[Term]:
    found = tabulate_where(x, (x,), (table,), event, sp.S.One)
    return [(weight + found[0], found[1])] if found else []
