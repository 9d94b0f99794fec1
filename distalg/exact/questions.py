"""The questions of `law.exact`."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

import sympy as sp

from distalg.algebra.density import Density
from distalg.algebra.pinned import Pinned
from distalg.core import generics
from distalg.core.budget import OutOfBudget, within_budget
from distalg.core.distribution import Distribution
from distalg.core.errors import (
    DistalgError,
    GaveUp,
    NoClosedFormError,
    NoDensityError,
    ParameterError,
    UsageError,
    reraise_bug,
)
from distalg.core.node import walk
from distalg.exact import generating_functions, piecewise, point_masses
from distalg.exact.families import family_formula
from distalg.exact.laws import checked_mass, measure_of, plain, unnormalised
from distalg.exact.measure import X
from distalg.exact.moments import moment, variance
from distalg.exact.parameter_cases import by_cases
from distalg.exact.quantiles import quantile
from distalg.exact.spans import span_of
from distalg.exact.sweep import Stuck, afresh
from distalg.exact.tidying import shortest_form, substituted
from distalg.families.base import Family
from distalg.model.program import unfold
from distalg.model.refold import refold

_CALLS = 2_000_000
_CALLS_AT_A_NUMBER = 400_000
_CALLS_FOR_EACH_ROW = 1_000
_CALLS_FOR_EACH_NODE = 10_000

# Each takes the law and the argument. The formulas of `_OF_X` are in `X`, and take no argument.
_ANSWERS: dict[str, Callable[[Distribution, sp.Expr], sp.Expr]] = {
    "pdf": lambda law, _: sp.S.Zero if span_of(law).integer else piecewise.density(measure_of(law)),
    "pmf": lambda law, _: piecewise.masses(measure_of(law)),
    "cdf": lambda law, _: piecewise.cumulative(measure_of(law), upper=False),
    "sf": lambda law, _: piecewise.cumulative(measure_of(law), upper=True),
    "ppf": lambda law, _: quantile(measure_of(law), X),
    "mean": lambda law, _: moment(law, sp.S.One),
    "var": lambda law, _: variance(law),
    "moment": moment,
    "mgf": generating_functions.mgf,
    "cf": generating_functions.cf,
    "normalizer": lambda law, _: checked_mass(unnormalised(law)),  # type: ignore[arg-type]
}
_OF_X = ("pdf", "pmf", "cdf", "sf", "ppf")

# The same at one number, which may have a formula though the whole function has none.
_AT_A_NUMBER: dict[str, Callable[[Distribution, sp.Expr], sp.Expr]] = {
    "ppf": lambda law, q: quantile(measure_of(law), q),
    "pmf": point_masses.mass_at,
    "cdf": point_masses.mass_upto,
    "sf": lambda law, x: 1 - point_masses.mass_upto(law, x),
}

_INSTEAD = {
    "mgf": "d.expect(lambda x: exp(t * x))",
    "cf": "d.expect(lambda x: cos(t * x)) and the same with sin",
    "normalizer": "d.normalizer()",
    "mean": "d.mean()",
    "var": "d.var()",
    "moment": "d.moment(k)",
    "ppf": "d.ppf(q)",
}


@generics.exact.register(Distribution)
def _exact(law: Distribution, question: str, argument: sp.Expr = sp.S.Zero) -> sp.Expr:
    _check(law, question, argument)
    if argument.is_infinite:
        return sp.Integer(question == ("cdf" if argument > 0 else "sf"))
    if (moment := generics.polynomial_summary(law, question, argument)) is not None:
        return moment
    try:
        return _answer(law, question, argument)
    except DistalgError:
        raise
    except GaveUp as failure:
        reason = f": {failure.args[0]}" if isinstance(failure, Stuck) and failure.args else ""
        raise _refusal(law, question, reason) from None
    except Exception as failure:
        reraise_bug(failure)
        raise _refusal(law, question, "") from failure


def _refusal(law: Distribution, question: str, reason: str) -> NoClosedFormError:
    instead = _INSTEAD.get(question, f"d.{question}(x)")
    numbers = ", after .subs has given the symbols values" if law._symbols else ""
    return NoClosedFormError(
        f"No closed form was found for the {question} of {_brief(law)}{reason}. "
        f"For a number use {instead}{numbers}."
    )


def _brief(law: Distribution) -> str:
    return text if law._size < 30 and len(text := str(law)) < 200 else "this law"


def _check(law: Distribution, question: str, argument: sp.Expr) -> None:
    if question not in _ANSWERS or (question == "normalizer" and not isinstance(law, Density)):
        raise UsageError(f"A scalar law has no exact.{question}. For its variance use exact.var().")
    if question == "ppf" and (
        argument.is_negative or (argument - 1).is_positive or argument.is_infinite
    ):
        raise ParameterError(f"exact.ppf takes a probability from 0 to 1, but got {argument}.")
    if argument.is_infinite and question not in _OF_X:
        raise ParameterError(f"exact.{question} takes a finite argument, but got {argument}.")


def _simplest(law: Distribution) -> Distribution:
    if isinstance(law, Family | Density):
        return law
    if "_simplest_unpinned" not in law.__dict__:
        is_pinned = any(isinstance(part, Pinned) for part in walk(law))
        unpinned = refold(unfold(law)) if is_pinned else law
        # A formula holds at a count or a scale of 0 too, where a family's name may not.
        law.__dict__["_simplest_unpinned"] = generics.simplify(unpinned, provisos=False)
    return law.__dict__["_simplest_unpinned"]  # type: ignore[no-any-return]


def _answer(law: Distribution, question: str, argument: sp.Expr) -> sp.Expr:
    if question not in _OF_X:
        return _formula(law, question, argument)
    alone = argument.is_number and question in _AT_A_NUMBER
    if alone and question == "ppf" and (argument in (0, 1) or not _has_quantile(_simplest(law))):
        return _derived(law, _AT_A_NUMBER[question], argument)
    try:
        formula = _formula(law, question, sp.S.Zero)
    except (Stuck, OutOfBudget):
        if not alone:
            raise
        return _derived(law, _AT_A_NUMBER[question], argument, _CALLS_AT_A_NUMBER)
    if question == "pdf" and formula == 0:
        raise NoDensityError(
            f"{_brief(law)} has no continuous part, so it has no pdf. Use exact.pmf."
        )
    value = substituted(formula, {X: argument})
    if question == "pdf" and value == 0 and _is_open_end(formula, argument):
        with suppress(Stuck, OutOfBudget):
            return _derived(law, _density_at_end, argument, _CALLS_AT_A_NUMBER)
    return value


def _is_open_end(formula: sp.Expr, x: sp.Expr) -> bool:
    return x.is_number and any(set(test.args) == {X, x} for test in formula.atoms(sp.Lt, sp.Gt))


def _density_at_end(law: Distribution, x: sp.Expr) -> sp.Expr:
    return piecewise.density_beside(measure_of(law), x)


def _has_quantile(law: Distribution) -> bool:
    """A discrete family's formula is a ceiling, which SymPy cannot take on a step."""
    if not isinstance(law, Family) or (law._discrete and not law._symbols):
        return False
    return law._quantile(X) is not None


@lru_cache(maxsize=128)
def _formula(law: Distribution, question: str, argument: sp.Expr) -> sp.Expr:
    named = _simplest(law)
    found = family_formula(named, question, argument) if isinstance(named, Family) else None
    return _derived(law, _ANSWERS[question], argument) if found is None else found


def _derived(
    written: Distribution,
    answer: Callable[[Distribution, sp.Expr], sp.Expr],
    argument: sp.Expr,
    calls: int = _CALLS,
) -> sp.Expr:
    law = _simplest(written)
    cases = partial(by_cases, law, argument, lambda law, point: answer(plain(law), point), written)
    rows = sum(len(part._table() or ()) for part in walk(law) if isinstance(part, Family))
    calls += _CALLS_FOR_EACH_NODE * law._size + _CALLS_FOR_EACH_ROW * rows
    found = within_budget(calls, afresh, cases)
    if not found.free_symbols <= law._symbols | argument.free_symbols | {X}:
        raise Stuck
    return shortest_form(found)
