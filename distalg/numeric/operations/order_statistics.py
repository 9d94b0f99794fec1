"""Maxima and order statistics."""

import numpy as np
import sympy as sp
from scipy import special

from distalg.families import Beta
from distalg.numeric.floats import Array, log_product, log_sum
from distalg.numeric.parts.discrete import Table
from distalg.numeric.parts.families import FamilyPart
from distalg.numeric.parts.fitted import FittedFunction, affordable
from distalg.numeric.parts.knots import Knots, bump, joined, knots_at, merged, thinned
from distalg.numeric.parts.measure import Measure, Term
from distalg.numeric.quantiles import quantiles


def maximum(first: Measure, second: Measure, depth: float) -> Measure:
    """The larger of two independent draws."""
    first, second = _affordable(first, depth), _affordable(second, depth)
    low, high = np.maximum(first.ends, second.ends).tolist()
    depth = min(depth, first.depth - 30, second.depth - 30)
    values, log_masses, spans = [], [], []
    # A tie counts for the first.
    for own, other, wins_ties in ((first, second, True), (second, first, False)):
        if atoms := own.atoms(depth + 30):
            values.append(atoms[1].values)
            x = values[-1]
            below = other.log_tail(x, 0.0, False) if wins_ties else other.log_tail_before(x, False)
            log_masses.append(atoms[0] + atoms[1].log_masses + below)
        if own.continuous:
            spans.append(np.maximum(own.continuous[1].spans, low))

    def log_density(base: Array, offset: Array) -> Array:
        return np.logaddexp(
            log_product(first.log_density(base, offset), second.log_tail(base, offset, False)),
            log_product(second.log_density(base, offset), first.log_tail(base, offset, False)),
        )

    terms = _atom_terms(values, log_masses, (low, high), depth)
    live = np.concatenate([np.empty((0, 2)), *spans])
    if len(live := live[live[:, 0] < live[:, 1]]):
        position, width, order = joined([_knots(first, depth), _knots(second, depth)])
        knots = thinned(knots_at(np.maximum(position, low), width, order))
        part = FittedFunction(log_density, knots, merged(live), depth, is_normalised=not terms)
        terms.append((part.log_total if terms else 0.0, part))
    return Measure(terms, depth).checked()


def order_statistic(measure: Measure, k: int, n: int, depth: float) -> Measure:
    """The k-th smallest of n copies: its cdf is a beta cdf of the law's own."""
    measure = _affordable(measure, depth + np.log(n))
    depth = min(depth, measure.depth - 30 - np.log(n))
    from_below, from_above = (FamilyPart(Beta(sp.Integer(a), n + 1 - a)) for a in (k, n + 1 - k))

    def log_density(base: Array, offset: Array) -> Array:
        below, above = (measure.log_tail(base, offset, upper) for upper in (False, True))
        is_low = below < above
        smaller, own = np.minimum(below, above), np.where(is_low, k, n + 1 - k)
        weight = from_below.log_density(np.exp(below), 0.0)
        weight = np.where(is_low, weight, from_above.log_density(np.exp(above), 0.0))
        tiny = np.where(own > 1, (own - 1) * smaller, 0.0) - special.betaln(k, n + 1 - k)
        return log_product(
            np.where(smaller < -600, tiny, weight), measure.log_density(base, offset)
        )

    terms: list[Term] = []
    if atoms := measure.atoms(depth + 30):
        x, masses = atoms[1].values, np.exp(atoms[0] + atoms[1].log_masses)
        below, above = measure.log_tail_before(x, False), measure.log_tail(x, 0.0, True)
        logs = np.empty(len(x))
        for chosen, start, beta in (
            (below <= above, below, from_below),
            (below > above, above, from_above),
        ):
            start = np.exp(start[chosen])
            logs[chosen] = beta.log_between((start, 0.0), (start, masses[chosen]))
        terms = _atom_terms([x], [logs], measure.ends, min(depth, 700.0))
    if measure.continuous:
        is_high = k > n / 2
        shares = (from_above if is_high else from_below).quantile(
            np.array([0.25, 0.5, 0.75]), is_high
        )
        bulk = bump(*quantiles(measure, shares, is_high, depth))
        knots, spans = joined([_knots(measure, depth), bulk]), measure.continuous[1].spans
        part = FittedFunction(log_density, knots, spans, depth, is_normalised=not terms)
        part.noise = 1e-15 * np.sqrt(min(k, n + 1 - k))
        terms.append((part.log_total if terms else 0.0, part))
    return Measure(terms, depth).checked()


def _atom_terms(
    values: list[Array], log_masses: list[Array], ends: tuple[float, float], depth: float
) -> list[Term]:
    logs = np.concatenate([np.empty(0), *log_masses])
    total = float(log_sum(logs))
    if total == -np.inf:
        return []
    return [(total, Table(np.concatenate(values), logs, ends, depth + total))]


def _affordable(measure: Measure, depth: float) -> Measure:
    if measure.continuous is None or measure.continuous[1].cost < 50:
        return measure
    weight, part = measure.continuous
    return Measure([*measure.discrete, (weight, affordable(part, depth + 30))], measure.depth)


def _knots(measure: Measure, depth: float) -> Knots:
    """The features of a cdf: those of the density, and a jump at each atom."""
    atoms = measure.atoms(depth + 30)
    jumps = knots_at(atoms[1].values if atoms else [])
    return joined([jumps, measure.continuous[1].knots]) if measure.continuous else jumps
