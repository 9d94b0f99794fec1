"""What the search for a supremum can find on one region."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Literal, NamedTuple

import attrs
import sympy as sp

from distalg.symbolic.parameter_regions import ParameterRegion

UNLISTED = sp.S.UniversalSet
"""Stands for an argmax that is known only as the set where the ratio equals its supremum."""


class Goal(Enum):
    """What is asked of a ratio."""

    DENSITY = auto()  # The supremum, to which the values at isolated points do not count.
    POINTWISE = auto()  # The supremum over every point, as for a parameter that is tuned.
    FINITENESS = auto()  # Only whether the supremum is finite, which needs no roots.


@attrs.frozen
class Stretch:
    """The working on one piece, kept for the explanation.

    `slope` is the derivative of `log`, or over the integers the ratio of neighbouring terms.
    `points` have a kind and the log of the value there.
    """

    low: sp.Expr
    high: sp.Expr
    log: sp.Expr
    slope: sp.Expr | None
    points: tuple[tuple[sp.Expr, str, sp.Expr | None], ...]
    shape: str = ""


@attrs.frozen
class Peak:
    """A finite supremum: its log, its value, and where it is reached or approached.

    `parts` are the one-variable problems that a problem in several variables came down to.
    """

    log: sp.Expr
    value: sp.Expr
    argmax: sp.Set
    stretches: tuple[Stretch, ...] = ()
    parts: tuple[tuple[sp.Symbol, "Peak"], ...] = ()
    period: sp.Expr | None = None


@attrs.frozen
class Divergence:
    """An infinite supremum. `place` is a point, or the interval that is not covered."""

    reason: Literal["tail", "pole", "vanishing", "uncovered"]
    place: sp.Basic
    variable: sp.Symbol | None = None


@attrs.frozen
class Unsolved:
    """No closed form was found. `finite` is whether the supremum was still proved finite."""

    finite: bool = False


@attrs.frozen
class Negative:
    """A formula is negative or not real on `place`, or somewhere if that is `UNLISTED`."""

    place: sp.Basic


@attrs.frozen
class Empty:
    """The target is 0 or undefined everywhere."""


Outcome = Peak | Divergence | Unsolved | Negative | Empty


class Case(NamedTuple):
    """The outcome on one region."""

    region: ParameterRegion
    outcome: Outcome


def peaks_of(cases: Iterable[Case]) -> list[tuple[ParameterRegion, Peak]]:
    """The cases in which a finite supremum was found."""
    return [(region, outcome) for region, outcome in cases if isinstance(outcome, Peak)]
