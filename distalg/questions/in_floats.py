"""How a question gets its floats: by the first of `METHODS` that gives an answer."""

from typing import Any

import sympy as sp

from distalg.algebra.building import event_indicator
from distalg.algebra.cases import require_scalar
from distalg.algebra.law_calls import law_call
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.node import symbols_of
from distalg.core.scalars import is_scalar as is_one_value
from distalg.core.scalars import to_float, to_scalar
from distalg.core.traced import Traced, current_path
from distalg.families.base import Family
from distalg.joint import density_questions, pointwise, summaries
from distalg.joint.entropy import entropy
from distalg.model.polynomial_moments import polynomial_summary
from distalg.numeric.cache import answers_of
from distalg.numeric.integration.orthants import mean_of_indicator
from distalg.numeric.work_limit import working
from distalg.questions.by_measure import by_measure
from distalg.questions.points import float_points, like, to_points
from distalg.questions.question_table import (
    DEFINED,
    DENSITIES,
    MOMENTS,
    POINTWISE,
    QUANTILES,
    QUESTIONS,
    SUMMARIES,
    TAILS,
    Method,
    Takes,
    has_several,
    is_scalar,
)


def _is_family(law: Distribution) -> bool:
    return isinstance(law, Family)


def _is_composed(law: Distribution) -> bool:
    return law._layout.is_scalar and not isinstance(law, Family)


def _by_definition(law: Distribution, name: str, *arguments: Any) -> Any:
    definition = QUESTIONS[name].definition
    return definition and definition(law, *arguments)


def _by_family(law: Family, name: str, *arguments: Any) -> Any:
    if name not in POINTWISE:
        return law._summarise(name, *arguments)
    return None if law._discrete and name.endswith("pdf") else law._evaluate(name, *arguments)


def _by_polynomial(law: Distribution, name: str, *arguments: Any) -> float | None:
    found = polynomial_summary(law, name, *arguments)
    return None if found is None else to_float(found)


def _by_simplified_family(law: Distribution, name: str, *arguments: Any) -> Any:
    tree = answers_of(law).tree
    if not isinstance(tree, Family) or (tree._discrete and name in DENSITIES + TAILS):
        return None  # A measure matches a composed law's values with an allowance for rounding.
    return _by_family(tree, name, *arguments)


def _by_indicator(law: Distribution, _: str, event: Any) -> float:
    return mean_of_indicator(event_indicator(law, event))


METHODS = (
    # One variable.
    Method(is_scalar, DEFINED, _by_definition),
    Method(_is_family, POINTWISE | SUMMARIES, _by_family),
    Method(_is_composed, POINTWISE | SUMMARIES, density_questions.by_cubature),
    Method(_is_composed, MOMENTS, _by_polynomial),
    Method(_is_composed, POINTWISE | SUMMARIES, _by_simplified_family),
    Method(is_scalar, QUESTIONS, by_measure),
    # Several variables.
    Method(has_several, DENSITIES, pointwise.density_at),
    Method(has_several, TAILS, pointwise.tail_at),
    Method(has_several, {"prob"}, _by_indicator),
    Method(has_several, {"expect"}, _by_definition),
    Method(has_several, {"entropy"}, lambda law, _: entropy(law)),
    Method(has_several, {"normalizer"}, summaries.normaliser),
    Method(has_several, {"mean", "var", "std", "cov"}, summaries.from_joint_moments),
    Method(has_several, {"var", "std", "cov"}, summaries.from_covariances),
    Method(has_several, QUESTIONS, summaries.of_each_variable),
)


def _answer(law: Distribution, name: str, *arguments: Any) -> Any:
    answers = (m.answer(law, name, *arguments) for m in METHODS if m.applies(law, name))
    with working():
        return next(answer for answer in answers if answer is not None)


@generics.number.register(Distribution)
def _number(law: Distribution, name: str, /, *arguments: Any, **named: Any) -> Any:
    if name in POINTWISE:
        return _at_points(law, name, arguments, named)
    law._require_numbers(name)
    if QUESTIONS[name].takes is Takes.ORDER:
        return _answer(law, name, _order(*arguments))
    return _answer(law, name, *arguments)


def _at_points(
    law: Distribution, name: str, arguments: tuple[Any, ...], named: dict[str, Any]
) -> Any:
    """A joint takes its point by keyword, where `x` may be one of its names."""
    layout = law._layout
    if len(arguments) > 1:
        raise UsageError(f"{name} takes one point or array; a joint takes keywords.")
    x = arguments[0] if arguments else None if layout.names else named.pop("x", None)
    if _is_traced(law, x):
        require_scalar(law, f"A law whose {name} is asked at a traced value")
        return Traced(law_call(law, name, to_scalar(x)))
    law._require_numbers(name)
    if layout.is_scalar:
        if named or x is None:
            raise UsageError(f"A scalar law's {name} takes one point, as in d.{name}(0.5).")
        points = to_points(x, name)
        return like(points, _answer(law, name, points))
    if name in QUANTILES:
        raise UsageError(
            f"{name} needs a scalar law, but this is {layout}. Pick one variable with Marginal."
        )
    rows, shape = float_points(layout, name, x, named)
    found = _answer(law, name, rows)
    return found.reshape(shape) if shape else float(found[0])


def _is_traced(law: Distribution, x: Any) -> bool:
    """A law's constructor and SymPy's functions unwrap a traced value, and leave its `Dummy`."""
    if current_path.get() is None or not is_one_value(x):
        return isinstance(x, Traced)
    return isinstance(x, Traced) or any(isinstance(s, sp.Dummy) for s in symbols_of((law, x)))


def _order(k: Any) -> sp.Expr:
    order = to_scalar(k, "moment: k")
    if not order.is_number or not order.is_finite:
        raise ParameterError(
            f"moment: k must be a finite number, but is {order}. For a formula use .exact.moment."
        )
    return order
