"""What the two kinds of bound have in common."""

from collections.abc import Mapping
from typing import Any, TypeVar

import sympy as sp

from distalg.bounds.problem import Problem
from distalg.bounds.proofs.outcomes import Divergence
from distalg.bounds.solution import describe
from distalg.core import generics
from distalg.core.errors import AccuracyError, DistalgError, NoClosedFormError, ParameterError, warn

T = TypeVar("T")


class EstimatedBoundWarning(UserWarning):
    """A bound comes from a search, so it may be too small."""


class Result(generics.Displayable):
    """A bound, as users hold it."""

    __slots__ = ()

    def plot(self, ax: Any = None, *, kind: str | None = None) -> Any:
        """Draw the bound with Matplotlib, and return the axes.

        For a rejection bound, `kind="proposals"` shows the target under M times the proposal, and
        `kind="tuning"` shows M against the proposal's symbol, the default while that is free.
        """
        return generics.plot(self, ax, kind)


def known(value: T | None, what: str, problem: Problem) -> T:
    """A member of a solution, which is None if it has no closed form."""
    if value is None:
        names = ", ".join(sorted(map(str, problem.symbols)))
        raise NoClosedFormError(
            f"No closed form was found for {what} in terms of {names}. Give the symbols values "
            "with .subs(...) to get a certified number, let .optimize(...) choose those of a "
            "proposal, or narrow their range with assume=..."
        )
    return value


def require_numbers(problem: Problem, what: str) -> None:
    """Raise if there are free symbols."""
    if problem.symbols:
        names = sorted(map(str, problem.symbols))
        raise ParameterError(
            f"{what} needs numeric parameters, but the bound has the free symbol "
            f"{', '.join(names)}. Give it a value with .subs({{{names[0]!r}: ...}}), or, if it "
            "is the proposal's, let .optimize(...) choose one."
        )


def narrowed(
    assumptions: tuple[sp.Basic, ...], values: Mapping[sp.Symbol, sp.Expr]
) -> tuple[sp.Basic, ...]:
    """What is left of the assumptions at these values. Raises if one fails."""
    left = []
    for assumption in assumptions:
        now = assumption.xreplace(values)
        if now == sp.false:
            shown = ", ".join(f"{s} = {v}" for s, v in values.items() if assumption.has(s))
            raise ParameterError(
                f"The bound was derived assuming {assumption}, which is false at {shown}. "
                "Derive it again without that assumption."
            )
        left += [now] * (now != sp.true)
    return tuple(left)


def warn_of_estimate(problem: Problem) -> None:
    """Say that a bound is not guaranteed, and how to get one that is."""
    if problem.target.is_numeric or problem.proposal.is_numeric:
        cause, cure = "a density has no closed form", "Use laws with exact densities"
    elif not problem.is_opaque:
        cause = "a special function in it has no interval arithmetic"
        cure = "Use laws with elementary densities"
    else:
        cause = "a function could not be traced"
        cure = "Write it with distalg's or NumPy's functions"
    warn(
        f"The bound is only estimated, because {cause}: a search can miss a narrow peak. "
        f"{cure} to get a bound that is proved or certified.",
        EstimatedBoundWarning,
    )


def empty_target(problem: Problem, status: str | None) -> DistalgError:
    """The error for a target without mass, or one in which a search found none."""
    if status == "estimated":
        return AccuracyError(
            f"{problem.target.law} was zero, or could not be evaluated, wherever it was looked at. "
            "Write it with distalg's or NumPy's functions, or narrow its support to its mass."
        )
    return ParameterError(
        f"{problem.target.law} is zero or undefined on all of its support, so there is nothing "
        "to bound. Check its formula and its support."
    )


def why_unbounded(divergence: Divergence, problem: Problem) -> str:
    """The end of a sentence whose subject is the ratio, and the cure."""
    place, name = divergence.place, divergence.variable or problem.variable
    if divergence.reason == "uncovered":
        where = describe(place, problem, name)
        return (
            f"is infinite {where}: the target is positive there and the proposal is zero, so the "
            "support is not covered. Use a proposal whose support includes the target's."
        )
    cause = {
        "tail": "the proposal's tail is lighter than the target's. "
        "Use a proposal with a heavier tail.",
        "pole": "the target has a pole there. Use a proposal with a pole at least as strong.",
        "vanishing": "the proposal vanishes there, and the target does not vanish as fast. "
        "Use a proposal that stays positive there.",
    }
    return f"grows without bound as {name} -> {place}: {cause[divergence.reason]}"
