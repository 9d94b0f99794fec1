"""How a question of `law.exact` gets its formula: by the first of `METHODS` that finds one."""

from typing import Any

from distalg.core import generics
from distalg.core.constants import decided
from distalg.core.distribution import Distribution
from distalg.core.errors import (
    DistalgError,
    GaveUp,
    NoClosedFormError,
    ParameterError,
    UsageError,
    reraise_bug,
)
from distalg.core.scalars import to_scalar
from distalg.exact import methods
from distalg.exact.methods import AT_A_NUMBER, FUNCTIONS_OF_X, VALUES, brief
from distalg.exact.sweep import Stuck
from distalg.joint import exact_questions
from distalg.model.polynomial_moments import polynomial_summary
from distalg.numeric.integration.cubature import exact_normaliser
from distalg.questions.points import exact_point
from distalg.questions.question_table import (
    MOMENTS,
    QUESTIONS,
    Method,
    Takes,
    has_several,
    is_scalar,
)

METHODS = (
    # One variable.
    Method(is_scalar, FUNCTIONS_OF_X, methods.at_infinity),
    Method(is_scalar, MOMENTS, polynomial_summary),
    Method(is_scalar, {"ppf"}, methods.one_quantile),
    Method(is_scalar, FUNCTIONS_OF_X.keys() | VALUES, methods.by_family),
    Method(is_scalar, VALUES, methods.by_structure),
    Method(is_scalar, FUNCTIONS_OF_X, methods.by_measure),
    Method(is_scalar, AT_A_NUMBER, methods.at_a_number),
    # Several variables.
    Method(has_several, {"pdf", "pmf"}, exact_questions.density_at),
    Method(has_several, {"cdf", "sf"}, exact_questions.tail_at),
    Method(has_several, {"mgf", "cf"}, exact_questions.generating_function),
    Method(has_several, {"mean", "var", "moment"}, exact_questions.moments),
    Method(has_several, {"cov"}, exact_questions.covariance),
    Method(has_several, {"normalizer"}, lambda law, _: exact_normaliser(law)),
)

_PLACEHOLDERS = {Takes.NOTHING: "", Takes.POINT: "x", Takes.LEVEL: "q", Takes.ORDER: "k"}


@generics.formula.register(Distribution)
def _formula(law: Distribution, name: str, /, *given: Any, **named: Any) -> Any:
    read = _one_value if law._layout.is_scalar else _values_of_several
    arguments = read(law, name, given, named)
    failure: Exception | None = None
    for method in METHODS:
        try:
            found = method.answer(law, name, *arguments) if method.applies(law, name) else None
        except DistalgError:
            raise
        except GaveUp as error:
            found, failure = None, error
        except Exception as error:
            reraise_bug(error)
            raise _refusal(law, name, error) from error
        if found is not None:
            return decided(found) if law._layout.is_scalar else found
    if failure is None:
        raise UsageError(f"A scalar law has no exact.{name}. For its variance use exact.var().")
    raise _refusal(law, name, failure)


def _one_value(
    law: Distribution, name: str, given: tuple[Any, ...], named: dict[str, Any]
) -> list[Any]:
    takes = QUESTIONS[name].takes
    values = [to_scalar(v, f"the argument of exact.{name}") for v in (*given, *named.values())]
    if len(values) != (takes is not Takes.NOTHING):
        raise UsageError(f"A scalar law's exact.{name} takes one number or symbol.")
    for x in values:
        if takes is Takes.LEVEL and (x.is_negative or (x - 1).is_positive or x.is_infinite):
            raise ParameterError(f"exact.{name} takes a probability from 0 to 1, but got {x}.")
        if x.is_infinite and name not in FUNCTIONS_OF_X:
            raise ParameterError(f"exact.{name} takes a finite argument, but got {x}.")
    return values


def _values_of_several(
    law: Distribution, name: str, given: tuple[Any, ...], named: dict[str, Any]
) -> list[Any]:
    takes = QUESTIONS[name].takes
    if takes is Takes.LEVEL:
        raise UsageError(
            f"exact.{name} needs a scalar law, but this is {law._layout}. Use Marginal."
        )
    if takes is Takes.POINT:
        return [exact_point(law._layout, name, given, named)]
    return [to_scalar(k, "k") for k in given]


def _refusal(law: Distribution, name: str, failure: Exception) -> NoClosedFormError:
    question = QUESTIONS[name]
    reason = f": {failure.args[0]}" if isinstance(failure, Stuck) and failure.args else ""
    instead = question.in_floats or f"d.{name}({_PLACEHOLDERS[question.takes]})"
    numbers = ", after .subs has given the symbols values" if law._symbols else ""
    return NoClosedFormError(
        f"No closed form was found for the {name} of {brief(law)}{reason}. "
        f"For a number use {instead}{numbers}."
    )
