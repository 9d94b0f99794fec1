"""Every question, with what it takes and how it follows from other questions."""

import math
from collections.abc import Callable, Container
from enum import Enum, auto
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.building import event_indicator
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.questions.points import to_points


class Takes(Enum):
    """The argument of a question."""

    NOTHING = auto()
    POINT = auto()
    LEVEL = auto()  # A probability, at which a quantile is asked.
    ORDER = auto()  # Of a moment.
    OTHER = auto()  # What only the question's definition reads.


@attrs.frozen
class Question:
    """A question has either a `definition` by other questions, or methods that answer it.

    `in_floats` is the call that a refusal of the formula points to, if not the same name's.
    """

    name: str
    takes: Takes = Takes.NOTHING
    definition: Callable[..., Any] | None = None
    in_floats: str = ""


@attrs.frozen
class Method:
    """`answer(law, name, *arguments)` serves some questions about some laws, or gives None."""

    laws: Callable[[Distribution], bool]
    questions: Container[str]
    answer: Callable[..., Any]

    def applies(self, law: Distribution, name: str) -> bool:
        return name in self.questions and self.laws(law)


def is_scalar(law: Distribution) -> bool:
    return law._layout.is_scalar


def has_several(law: Distribution) -> bool:
    return not law._layout.is_scalar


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


def _standard_deviation(law: Distribution) -> float:
    """It is a float over twice as many orders of magnitude as the variance is."""
    variance = law.var()
    if 1e-300 < variance < math.inf or math.isnan(variance):
        return math.sqrt(variance)
    return float(generics.number(law, "wide_std"))


def _standardised(law: Distribution, k: int) -> Any:
    return generics.number(law, "standardised_moment", sp.Integer(k))


DENSITIES = ("pdf", "logpdf", "pmf", "logpmf")
TAILS = ("cdf", "logcdf", "sf", "logsf")
QUANTILES = ("ppf", "isf")
POINTWISE = frozenset(DENSITIES + TAILS + QUANTILES)
MOMENTS = frozenset({"mean", "var", "moment", "standardised_moment"})
SUMMARIES = MOMENTS | {"entropy", "support"}

QUESTIONS = {
    question.name: question
    for question in (
        *[Question(name, Takes.POINT) for name in DENSITIES + TAILS],
        *[Question(name, Takes.LEVEL) for name in QUANTILES],
        Question("mean"),
        Question("var"),
        Question("moment", Takes.ORDER),
        Question("entropy"),
        Question("support"),
        Question("normalizer"),
        Question("mgf", Takes.POINT, in_floats="d.expect(lambda x: exp(t * x))"),
        Question(
            "cf", Takes.POINT, in_floats="d.expect(lambda x: cos(t * x)) and the same with sin"
        ),
        # Only definitions ask these two: E[((X - mean)/std)**k], and std where var is no float.
        Question("standardised_moment", Takes.ORDER),
        Question("wide_std"),
        Question("std", definition=_standard_deviation),
        Question("cov", definition=lambda law: law.var()),
        Question("skewness", definition=lambda law: _standardised(law, 3)),
        Question("median", definition=lambda law: law.ppf(0.5)),
        Question("interval", Takes.OTHER, _interval),
        Question("prob", Takes.OTHER, lambda law, event: event_indicator(law, event).pmf(1)),
        Question("expect", Takes.OTHER, lambda law, f: law.map(f).mean()),
    )
}
DEFINED = frozenset(name for name, question in QUESTIONS.items() if question.definition)
