"""The numeric questions about a scalar law."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation
from distalg.algebra.building import event_indicator
from distalg.algebra.cases import as_law
from distalg.algebra.density import Density
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.scalars import Floats, to_float, to_scalar
from distalg.families.base import Family
from distalg.model.program import Draw
from distalg.numeric.cache import Answers, answers_of
from distalg.numeric.integration.expectation import Surprise, expectation
from distalg.numeric.moment_lists import HIGHEST_ORDER, digits
from distalg.numeric.moments import Averager
from distalg.numeric.operations.events import (
    EventInterval,
    intervals_of,
    is_one_to_one,
    partition_over,
)
from distalg.numeric.parts.densities import density_measure
from distalg.numeric.parts.measure import DEPTHS
from distalg.numeric.points import like, to_points
from distalg.numeric.preparation import innermost
from distalg.numeric.work_limit import working

_MOST_DIGITS = 650  # From the largest float to the smallest.


@generics.pointwise.register(Distribution)
def _pointwise(law: Distribution, question: str, x: Any) -> Any:
    points = to_points(x, question)
    if (found := generics.under_formula(law, question, x)) is not None:
        return found
    with working():
        tree = law if isinstance(law, Family) else answers_of(law).tree
        if isinstance(tree, Family) and _is_for_family(tree, question, law is tree):
            return like(points, tree._evaluate(question, points))
        return like(points, answers_of(law).at(question, points.ravel()))


def _is_for_family(family: Family, question: str, is_as_written: bool) -> bool:
    """The values of a composed discrete law are matched with an allowance for rounding."""
    if not family._discrete or question in ("ppf", "isf"):
        return True
    return is_as_written and not question.endswith("pdf")


@generics.summary.register(Distribution)
def _summary(law: Distribution, question: str, *args: Any) -> Any:
    if question == "std":
        return _standard_deviation(law)
    if question == "cov":
        return law.var()
    if question == "median":
        return law.ppf(0.5)
    if question == "interval":
        return _interval(law, args[0])
    if question == "prob":
        return event_indicator(law, args[0]).pmf(1)
    if question == "expect":
        return law.map(args[0]).mean()
    if question == "moment":
        args = (_order(args[0]),)
    if (found := generics.under_formula(law, question, *args)) is not None:
        return found
    if (moment := generics.polynomial_summary(law, question, *args)) is not None:
        return to_float(moment)
    with working():
        if question == "normalizer":
            assert isinstance(law, Density)
            return float(np.exp(density_measure(law, DEPTHS[0])[0]))
        tree = law if isinstance(law, Family) else answers_of(law).tree
        known = tree._summarise(question, *args) if isinstance(tree, Family) else None
        return _SUMMARIES[question](answers_of(law), *args) if known is None else known


def _standard_deviation(law: Distribution) -> float:
    """It is a float over twice as many orders of magnitude as the variance is."""
    variance = law.var()
    if 1e-300 < variance < math.inf or math.isnan(variance):
        return math.sqrt(variance)
    with working():
        _, mean, square = _raw_moments(answers_of(law), 2)
    return to_float(sp.sqrt(abs(square - mean**2))) if square.is_finite else math.inf


def _interval(law: Distribution, p: Any) -> tuple[Any, Any]:
    shares = to_points(p, "interval")
    if ((shares < 0) | (shares > 1)).any():
        raise ParameterError(
            f"interval: p must be a probability from 0 to 1, such as 0.95, but is {p}."
        )
    tail = (
        np.round(1 - shares, 15) / 2 if (np.round(shares, 12) == shares).all() else (1 - shares) / 2
    )
    return law.ppf(tail), law.isf(tail)


def _order(k: Any) -> sp.Expr:
    order = to_scalar(k, "moment: k")
    if not order.is_number or not order.is_finite:
        raise ParameterError(
            f"moment: k must be a finite number, but is {order}. For a formula use .exact.moment."
        )
    return order


def _moment(answers: Answers, order: sp.Expr) -> float:
    if order.is_Integer and 0 <= order <= HIGHEST_ORDER:
        return to_float(answers.averager.of_tree(answers.tree, int(order))[-1])
    measure = answers.measure()
    if measure.ends[0] < 0 and not order.is_Integer:
        return math.nan
    if order < 0 and measure.log_mass(np.zeros(1))[0] > -np.inf:
        return math.inf
    return to_float(
        answers.averager.of_law(Operation("power", (answers.tree, as_law(order))), 1)[1]
    )


def _raw_moments(answers: Answers, order: int) -> list[sp.Expr]:
    """With digits enough that the central ones survive the cancellation."""
    moments = answers.averager.of_tree(answers.tree, order)
    mean, square = moments[1:3]
    if square.is_finite and square - mean**2 <= square / 10 ** (150 // order - 10):
        token = digits.set(_MOST_DIGITS * order)
        try:
            moments = Averager(answers.builder).of_tree(answers.tree, order)
        finally:
            digits.reset(token)
    return moments


def _variance(answers: Answers) -> float:
    _, mean, square = _raw_moments(answers, 2)
    if not square.is_finite:
        return math.nan if mean is sp.nan else math.inf
    return max(to_float(square - mean**2), 0.0)


def _skewness(answers: Answers) -> float:
    if not 0 < _variance(answers) < math.inf:
        return math.nan
    _, mean, square, cube = _raw_moments(answers, 3)
    skewness = to_float(
        (cube - 3 * mean * square + 2 * mean**3) / (square - mean**2) ** sp.Rational(3, 2)
    )
    return 0.0 if abs(skewness) < 1e-40 else skewness


def _entropy(answers: Answers) -> float:
    tree, x = answers.tree, sp.Dummy(real=True)
    source, y, function = innermost(Draw((x,), tree), x)
    if source is not tree and function.free_symbols == {y}:
        inner = answers.builder.of_tree(source, DEPTHS[0])
        if len(inner.terms) == 1 and is_one_to_one(inner, function, y):
            # This needs no values of the function, which may all round to the same float.
            stretch = sp.log(sp.Abs(function.diff(y))) if inner.continuous else sp.S.Zero
            gain = answers.averager.average([Draw((y,), source)], stretch)
            return float(source.entropy()) + to_float(gain)
    measure = answers.measure()
    if measure.continuous and measure.discrete:
        raise UsageError(
            "A law with point masses beside a density has neither a differential nor a discrete "
            "entropy. Ask for that of one part, which .given or Truncated can select."
        )
    if isinstance(tree, Affine) and tree.scale != 0:
        return float(tree.d.entropy()) + math.log(abs(to_float(tree.scale))) * bool(
            measure.continuous
        )
    return expectation(answers.measure, Surprise(), x)


_SUMMARIES: dict[str, Any] = {
    "mean": lambda answers: _moment(answers, sp.S.One),
    "var": _variance,
    "moment": _moment,
    "skewness": _skewness,
    "entropy": _entropy,
    "support": lambda answers: (answers.end(False), answers.end(True)),
}


def atoms_of(law: Distribution) -> tuple[Floats, Floats]:
    """A law's point masses above about 1e-20: their ascending values, and their probabilities."""
    with working(), generics.quietly():
        atoms = answers_of(law).measure().atoms(46.0)
        if atoms is None:
            return np.empty(0), np.empty(0)
        return atoms[1].values.copy(), np.exp(atoms[0] + atoms[1].log_masses)


def outer_ends(law: Distribution) -> tuple[float, float]:
    """The ends of a scalar law's support, or bounds on them where they cannot be settled."""
    try:
        low, high = law.support()
    except AccuracyError:
        with working():
            low, high = answers_of(law).measure().ends
    return low, high


def continuous_mass(law: Distribution) -> float:
    """The integral of a law's `pdf`, which is exactly 0 if it has none and 1 if it has no atoms."""
    with working(), generics.quietly():
        measure = answers_of(law).measure()
    if measure.continuous is None:
        return 0.0
    return math.exp(measure.continuous[0]) if measure.discrete else 1.0


def event_intervals(law: Distribution, event: Function) -> list[EventInterval]:
    """The ascending disjoint intervals on which an event about a scalar law holds.

    They are right within the law's support. An event that repeats without end, as one with `%`
    may, is followed as far as the law has any mass above 1e-50.
    """
    x = sp.Dummy(real=True)
    with working(), generics.quietly():
        return intervals_of(partition_over(answers_of(law).measure(), event(x), x, DEPTHS[0]))
