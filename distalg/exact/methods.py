"""The ways to a formula for a scalar law. Each gives None where it does not apply."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from distalg.algebra.cases import as_law
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Compound
from distalg.algebra.pinned import has_pins
from distalg.core.budget import OutOfBudget, within_budget
from distalg.core.distribution import Distribution
from distalg.core.errors import NoDensityError
from distalg.core.function import Function
from distalg.core.generics import simplify
from distalg.core.node import kept, walk
from distalg.exact import generating_functions, piecewise, point_masses
from distalg.exact.laws import below_top, checked_mass, measure_of, plain, unnormalised
from distalg.exact.measure import X
from distalg.exact.moments import moment, variance
from distalg.exact.parameter_cases import by_cases
from distalg.exact.piecewise import inside, is_defined, zero_elsewhere
from distalg.exact.quantiles import quantile
from distalg.exact.sweep import Stuck, afresh
from distalg.exact.tidying import branches_of, shortest_form, substituted
from distalg.families.base import Family
from distalg.model.program import unfold
from distalg.model.properties import properties_of
from distalg.model.refold import refold
from distalg.symbolic.branches import CHOICES

_CALLS = 2_000_000
_CALLS_AT_A_NUMBER = 400_000
_CALLS_FOR_EACH_ROW = 1_000
_CALLS_FOR_EACH_NODE = 10_000

Answer = Callable[[Any, sp.Expr], sp.Expr]

# Each takes the law and the argument. These are formulas in `X`, and ignore the argument.
FUNCTIONS_OF_X: dict[str, Answer] = {
    "pdf": lambda law, _: (
        sp.S.Zero if properties_of(law).integer else piecewise.density(measure_of(law))
    ),
    "pmf": lambda law, _: piecewise.masses(measure_of(law)),
    "cdf": lambda law, _: piecewise.cumulative(measure_of(law), upper=False),
    "sf": lambda law, _: piecewise.cumulative(measure_of(law), upper=True),
    "ppf": lambda law, _: quantile(measure_of(law), X),
}
VALUES: dict[str, Answer] = {
    "mean": lambda law, _: moment(law, sp.S.One),
    "var": lambda law, _: variance(law),
    "moment": moment,
    "mgf": generating_functions.mgf,
    "cf": generating_functions.cf,
    "normalizer": lambda law, _: checked_mass(unnormalised(law)),
}

# One number may have a formula though the whole function has none.
AT_A_NUMBER: dict[str, Answer] = {
    "ppf": lambda law, q: quantile(measure_of(law), q),
    "pmf": point_masses.mass_at,
    "cdf": point_masses.mass_upto,
    "sf": lambda law, x: 1 - point_masses.mass_upto(law, x),
}


def at_infinity(law: Distribution, question: str, x: sp.Expr) -> sp.Expr | None:
    return sp.Integer(question == ("cdf" if x > 0 else "sf")) if x.is_infinite else None


def one_quantile(law: Distribution, question: str, q: sp.Expr) -> sp.Expr | None:
    """At a number, unless a family's quantile function gives it."""
    if q.is_number and (q in (0, 1) or not _has_quantile(_simplest(law))):
        return _derived(law, AT_A_NUMBER[question], q)
    return None


def by_family(law: Distribution, question: str, x: sp.Expr = sp.S.Zero) -> sp.Expr | None:
    """The formula of the family that the law is, or simplifies to."""
    named = _simplest(law)
    if not isinstance(named, Family):
        return None
    if question in VALUES:
        return _family_formula(named, question, x)
    formula = _family_formula(named, question, sp.S.Zero)
    return None if formula is None else _at(law, question, formula, x)


def by_structure(law: Distribution, question: str, argument: sp.Expr = sp.S.Zero) -> sp.Expr:
    """A moment or a generating function, from those of the law's parts or from its measure."""
    return _derived(law, VALUES[question], argument)


def by_measure(law: Distribution, question: str, x: sp.Expr) -> sp.Expr:
    """From the whole function, written out for the law's measure."""
    return _at(law, question, _derived(law, FUNCTIONS_OF_X[question], sp.S.Zero), x)


def at_a_number(law: Distribution, question: str, x: sp.Expr) -> sp.Expr | None:
    return _derived(law, AT_A_NUMBER[question], x, _CALLS_AT_A_NUMBER) if x.is_number else None


def brief(law: Distribution) -> str:
    """The law's name in a message."""
    return text if law._size < 30 and len(text := str(law)) < 200 else "this law"


def _simplest(law: Distribution) -> Distribution:
    def unpinned() -> Distribution:
        return refold(unfold(law)) if has_pins(law) else law

    if isinstance(law, Family | Density):
        return law
    # A formula holds at a count or a scale of 0 too, where a family's name may not.
    return kept(law, "_simplest_unpinned", lambda: simplify(unpinned(), provisos=False))


def _at(law: Distribution, question: str, formula: sp.Expr, x: sp.Expr) -> sp.Expr:
    if question == "pdf" and formula == 0:
        raise NoDensityError(
            f"{brief(law)} has no continuous part, so it has no pdf. Use exact.pmf."
        )
    value = substituted(formula, {X: x})
    if question == "pdf" and value == 0 and _is_open_end(formula, x):
        with suppress(Stuck, OutOfBudget):
            return _derived(law, _density_at_end, x, _CALLS_AT_A_NUMBER)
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
def _derived(
    written: Distribution, answer: Answer, argument: sp.Expr, calls: int = _CALLS
) -> sp.Expr:
    law = _simplest(written)
    rows = sum(len(part._table() or ()) for part in walk(law) if isinstance(part, Family))
    calls += _CALLS_FOR_EACH_NODE * law._size + _CALLS_FOR_EACH_ROW * rows

    def find(arranged: Callable[[Distribution], Distribution]) -> sp.Expr:
        cases = partial(by_cases, law, argument, lambda d, at: answer(arranged(d), at), written)
        return within_budget(calls, afresh, cases)

    try:
        found = find(plain)
    except (Stuck, OutOfBudget) as failure:
        if not _has_branches_in_few_draws(law):
            raise
        try:
            found = find(_over_draws)
        except (Stuck, OutOfBudget):
            raise failure from None
    if not found.free_symbols <= law._symbols | argument.free_symbols | {X}:
        raise Stuck
    return shortest_form(found)


def _has_branches_in_few_draws(law: Distribution) -> bool:
    """Whether to try its draws one at a time, after its tree of independent parts has failed.

    The mean of max(v - u, 0) may have a formula though the density of v - u has none.
    """
    program = unfold(law)
    laws = [draw.law for draw in program.draws]
    are_free = all(part._layout.is_scalar and part._symbols <= law._symbols for part in laws)
    return are_free and 2 <= len(laws) <= 3 and program.outputs[0].has(*CHOICES)


def _over_draws(law: Distribution) -> Distribution:
    program = unfold(law)
    if not program.draws:
        return plain(law)  # It is a constant at these values of the parameters.
    function = Function.of([draw.symbols[0] for draw in program.draws], as_law(*program.outputs))
    return Compound(tuple(plain(draw.law) for draw in program.draws), function)


@lru_cache(maxsize=128)
def _family_formula(law: Family, question: str, argument: sp.Expr) -> sp.Expr | None:
    """The answer in `X`, or at `argument` for a moment or a transform, if there is one."""
    if question in ("mean", "var"):
        return law._mean() if question == "mean" else law._variance()
    if question in ("moment", "mgf", "cf"):
        hooks = {"moment": law._moment, "mgf": law._mgf, "cf": law._cf}
        return sp.S.One if argument == 0 else hooks[question](argument)
    if question == "ppf":
        return law._quantile(X)
    if law._table() is not None:
        return None
    low, high = law._support()
    if question in ("pdf", "pmf"):
        if law._discrete != (question == "pmf"):
            return sp.S.Zero
        formula = law._density(X)
        if not law._discrete:
            return zero_elsewhere((formula, inside(formula, low, high)))
        ends = [test for test in (low <= X, high >= X) if not test.has(sp.oo, -sp.oo)]
        return zero_elsewhere((formula, sp.And(sp.Eq(X, sp.floor(X)), *ends)))
    x = sp.floor(X) if law._discrete else X
    formula = law._cumulative(x) if question == "cdf" else law._survival(x)
    if formula is None:
        return None
    first, last = (sp.S.Zero, sp.S.One) if question == "cdf" else (sp.S.One, sp.S.Zero)
    before = sp.Lt if law._discrete or is_defined(formula, low) else sp.Le
    branches = [] if low == -sp.oo else [(first, before(X, low))]
    if high == sp.oo:
        return branches_of([*branches, (formula, sp.true)])
    formula = below_top(formula, x, high) if law._discrete else formula
    return branches_of([*branches, (formula, sp.Lt(X, high)), (last, sp.true)])
