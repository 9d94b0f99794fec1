"""The search for a number on which two laws disagree."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.cases import as_law
from distalg.algebra.maps import Map, Marginal
from distalg.core.function import Function
from distalg.core.scalars import Floats
from distalg.families.base import ContinuousFamily
from distalg.rules.equivalence.verdict import Laws, Witness, ask_each

# Both are far above the error of the numeric methods, so that a witness is never their noise.
TOLERANCE = 1e-6
_TAIL_TOLERANCE = 1e-3

_LEVELS = np.array([0.013, 0.11, 0.27, 0.43, 0.59, 0.73, 0.89, 0.987])
_TAIL_LEVELS = np.array([1e-4, 1e-8])
_MOST_VARIABLES = 12
_DENSITY_POINTS = 24


class Comparison(NamedTuple):
    """`agrees` means that enough numbers were compared to say so. `points` are some of them."""

    witness: Witness | None = None
    agrees: bool = False
    points: tuple[float, ...] = ()


def compare(laws: Laws) -> Comparison:
    """Compare two scalar or vector laws that have no symbols."""
    return _compare_scalars(laws) if laws[0]._layout.is_scalar else _compare_vectors(laws)


def _compare_scalars(laws: Laws) -> Comparison:
    # Quantiles only say where to look, and a family's are far cheaper than the other law's.
    guides = next(((law, law) for law in laws if isinstance(law, ContinuousFamily)), laws)
    quantiles = ask_each(guides, "ppf", _LEVELS)
    if quantiles is None:
        return Comparison(_by_summary(laws))
    points = _with_neighbours(np.concatenate(quantiles))
    witness = _by_tail(laws, "cdf", points, TOLERANCE, 0.0)
    for tail, inverse in (("cdf", "ppf"), ("sf", "isf")):
        far = None if witness else ask_each(guides, inverse, _TAIL_LEVELS)
        if far is not None:
            far_points = _with_neighbours(np.concatenate(far))
            witness = _by_tail(laws, tail, far_points, 1e-11, _TAIL_TOLERANCE)
    witness = witness or _by_support(laws)
    if witness is None and ask_each(laws, "cdf", points[:1]) is None:
        return Comparison(_by_summary(laws))
    agrees = witness is None
    return Comparison(witness, agrees, tuple(points[[len(points) // 3, -len(points) // 3]]))


def _with_neighbours(points: Floats) -> Floats:
    """The points, and others between and beside them, where a cdf with jumps is flat."""
    points = np.unique(points[np.isfinite(points)])
    between = points[:-1] / 2 + points[1:] / 2
    beside = [points + step * np.maximum(np.abs(points), 1) for step in (-1e-3, 1e-3)]
    return np.unique(np.concatenate([points, between, *beside]))


def _by_tail(
    laws: Laws, tail: str, points: Floats, absolute: float, relative: float
) -> Witness | None:
    """The point where the tails differ most, by more than a rounding of that point explains."""
    nudge = np.abs(points) * 1e-12 + 1e-300
    sides = np.stack([points - nudge, points + nudge])
    answers = ask_each(laws, tail, sides)
    if answers is None or not len(points):
        return None
    first, second = answers
    gaps = np.maximum(first.min(0) - second.max(0), second.min(0) - first.max(0))
    excess = np.nan_to_num(gaps - absolute - relative * np.maximum(first, second).max(0), nan=-1)
    best = int(np.argmax(excess))
    if excess[best] <= 0:
        return None
    point = float(points[best])
    for shown in (round(point), float(f"{point:.3g}"), point):
        values = tuple(float(getattr(law, tail)(shown)) for law in laws)
        if abs(values[0] - values[1]) >= 0.7 * gaps[best]:
            break
    return Witness(tail, shown, (values[0], values[1]))


def _by_support(laws: Laws) -> Witness | None:
    """Mass that one law has beyond the other's last value."""
    supports = ask_each(laws, "support")
    if supports is None:
        return None
    for side, tail in enumerate(("cdf", "sf")):
        inner, outer = sorted((float(one[side]) for one in supports), reverse=side == 0)
        if np.isinf(inner) or np.isclose(inner, outer, rtol=1e-9, atol=1e-12):
            continue
        step = min(abs(outer - inner) / 2, 1e-3 * max(abs(inner), 1))
        point = inner + np.sign(outer - inner) * step
        logs = ask_each(laws, f"log{tail}", point)
        if logs is not None and np.isinf(logs).any() and np.isfinite(logs).any():
            return Witness("support", None, supports)
    return None


def _by_summary(laws: Laws) -> Witness | None:
    return _by_moment(laws, "mean") or _by_moment(laws, "var")


def _by_moment(laws: Laws, question: str) -> Witness | None:
    answers, spreads = ask_each(laws, question), ask_each(laws, "std")
    if answers is None or spreads is None:
        return None
    first, second = map(float, answers)
    scale = max(abs(first), abs(second), spreads[0] if question == "mean" else 0)
    differs = np.isfinite(scale) and abs(first - second) > 10 * TOLERANCE * scale
    return Witness(question, None, (first, second)) if differs else None


def _compare_vectors(laws: Laws) -> Comparison:
    """By marginals, by the joint density or pmf at draws of each law, and by sums of pairs."""
    size = laws[0]._layout.size
    agrees = size <= _MOST_VARIABLES
    for index in range(min(size, _MOST_VARIABLES)):
        found = _compare_scalars((Marginal(laws[0], index), Marginal(laws[1], index)))
        if found.witness is not None:
            return Comparison(attrs.evolve(found.witness, of=f"{{{index}}}"))
        agrees &= found.agrees
    by_density = _by_joint_density(laws)
    if by_density.witness is not None or by_density.agrees:
        return by_density
    witness = _by_covariance(laws)
    for words, pair in () if witness else _combinations(laws):
        found = _compare_scalars(pair)
        if found.witness is not None:
            return Comparison(attrs.evolve(found.witness, of=words))
        agrees &= found.agrees
    # With three or more variables, pairs do not come near to deciding it.
    return Comparison(witness, witness is None and agrees and size <= 2)


def _by_joint_density(laws: Laws) -> Comparison:
    draws = ask_each(laws, "sample", _DENSITY_POINTS, 0)
    if draws is None:
        return Comparison()
    points = np.concatenate(draws)
    # A draw of a discrete law is likely to repeat a coordinate, and one of any other is not.
    repeats = all(len(np.unique(column)) < len(column) for column in points.T[:, :_DENSITY_POINTS])
    for question in ("pmf", "pdf") if repeats else ("pdf",):
        answers = ask_each(laws, question, points)
        if answers is None or not np.all(np.isfinite(answers)):
            continue
        first, second = answers
        larger = np.maximum(first, second)
        if not np.all(larger > 0):
            continue  # This is not the whole of the law, or rounding moved a draw off its support.
        gaps = np.abs(first - second) / larger
        best = int(np.argmax(gaps))
        if gaps[best] <= 10 * TOLERANCE:
            return Comparison(agrees=True)
        values = float(first[best]), float(second[best])
        return Comparison(Witness(question, points[best].tolist(), values))
    return Comparison()


def _by_covariance(laws: Laws) -> Witness | None:
    answers = ask_each(laws, "cov")
    if answers is None or not np.all(np.isfinite(answers)):
        return None
    first, second = answers
    spread = np.sqrt(np.diag(first) + np.diag(second))
    excess = np.abs(first - second) - 10 * TOLERANCE * np.outer(spread, spread)
    i, j = np.unravel_index(np.argmax(excess), excess.shape)
    values = float(first[i, j]), float(second[i, j])
    return Witness("cov", None, values, f"{{{i}}} and {{{j}}}") if excess[i, j] > 0 else None


def _combinations(laws: Laws) -> Iterator[tuple[str, Laws]]:
    size = laws[0]._layout.size
    symbols = [sp.Dummy("x", real=True) for _ in range(size)]
    for i, j in combinations(range(min(size, 4)), 2):
        for sign, value in (("+", symbols[i] + symbols[j]), ("-", symbols[i] - symbols[j])):
            function = Function.of(symbols, as_law(value))
            pair = Map(laws[0], None, function), Map(laws[1], None, function)
            yield f"{{{i}}} {sign} {{{j}}}", pair
