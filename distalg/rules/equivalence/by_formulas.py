"""Proof that two laws have the same density, cdf, table or generating function."""

from collections.abc import Iterator
from itertools import pairwise, product

import sympy as sp

from distalg.algebra.possible_values import value_grid
from distalg.core.budget import attempt
from distalg.core.constants import seen_sign, simplifies_to_zero
from distalg.core.worked import Line
from distalg.model.assumptions import Assumptions
from distalg.model.program import unfold
from distalg.model.properties import properties_of
from distalg.rules.equivalence.verdict import Laws, Witness, ask_each
from distalg.rules.switches import Crossings, crossings_of, decided
from distalg.symbolic.parameter_arithmetic import equal

_CALLS = 1_000_000
_MOST_POINTS = 400


def prove(laws: Laws, facts: Assumptions) -> list[Line] | None:
    """The grounds on which the laws are equal, if a formula shows it."""
    if _same_table(laws, facts):
        return [("they give each possible value exactly the same probability.", None)]
    if not laws[0]._layout.is_scalar:
        return _same_joint_density(laws, facts)
    x = sp.Dummy("x", real=True)
    for question, words in _determining_questions(laws, facts):
        formulas = ask_each(laws, f"exact.{question}", x)
        if formulas is None or any(formula.has(sp.Float) for formula in formulas):
            continue
        first, second = map(facts.sharpen, formulas)
        if attempt(_CALLS, _agree, first, second, x, question, facts):
            shown = formulas[0].xreplace({x: sp.Symbol("t" if question == "cf" else "x")})
            return [(f"they have the same {words}.", None), ("It is", shown)]
    return None


def _determining_questions(laws: Laws, facts: Assumptions) -> Iterator[tuple[str, str]]:
    # A density or a pmf that is known to carry all of one law's mass carries all of the other's.
    if any(properties_of(law, facts).continuous for law in laws):
        yield "pdf", "density"
    yield "cf", "characteristic function"
    if all(properties_of(law, facts).integer for law in laws):
        yield "pmf", "probability mass function"
    else:
        yield "cdf", "cdf"


def _agree(
    first: sp.Expr, second: sp.Expr, x: sp.Symbol, question: str, facts: Assumptions
) -> bool:
    """Whether two formulas are equal between their breakpoints, and for a pmf at them too.

    That is enough for a density, and for a cdf or a cf, which is continuous from the right.
    """
    if first == second:
        return True
    if question == "pmf":
        x, integer = sp.Dummy("k", integer=True), x
        first, second = first.xreplace({integer: x}), second.xreplace({integer: x})
    difference = first - second
    crossings = crossings_of(difference.atoms(sp.Rel, sp.Abs), x, facts)
    ends = _in_order({end for end, _ in crossings.values()}, facts)
    if ends is None:
        return _is_zero(difference)
    at_ends = [difference.subs(x, end) for end in ends if question == "pmf"]
    return all(map(_is_zero, at_ends)) and all(
        _is_zero(_between(difference, x, crossings, ends[:count], high))
        for count, (_, high) in enumerate(pairwise([None, *ends, None]))
    )


def _in_order(ends: set[sp.Expr], facts: Assumptions) -> list[sp.Expr] | None:
    ordered = sorted(ends, key=lambda end: sum(facts.holds(other < end) for other in ends))
    return ordered if all(facts.holds(a < b) for a, b in pairwise(ordered)) else None


def _between(
    e: sp.Expr, x: sp.Symbol, crossings: Crossings, passed: list[sp.Expr], high: sp.Expr | None
) -> sp.Expr:
    """The expression for x above the `passed` ends and below `high`."""
    e = e.xreplace(
        {s: decided(s, rises == (end in passed)) for s, (end, rises) in crossings.items()}
    )
    gap = sp.Dummy("gap", positive=True, **({"integer": True} if x.is_integer else {}))
    end = passed[-1] if passed else high
    if end is None or (x.is_integer and not end.is_integer):
        return e
    if passed and high is not None and not x.is_integer:
        return e.xreplace({x: end + (high - end) / (1 + gap)})
    return e.xreplace({x: end + gap if passed else end - gap})


def _is_zero(expression: sp.Expr) -> bool:
    if equal(expression, sp.S.Zero):
        return True
    expression = expression.rewrite(sp.gamma) if expression.has(sp.beta) else expression
    return simplifies_to_zero(sp.expand_func(expression))


def _same_table(laws: Laws, facts: Assumptions) -> bool:
    """Compared at points that include all the values of one of the laws, if there are few."""
    grid = value_grid(laws[0], _MOST_POINTS) or value_grid(laws[1], _MOST_POINTS)
    if not grid:
        return False
    for point in product(*grid):
        masses = ask_each(laws, "exact.pmf", point[0] if laws[0]._layout.is_scalar else list(point))
        if masses is None or any(mass.has(sp.Float) for mass in masses):
            return False
        if not attempt(_CALLS // 10, _is_zero, facts.sharpen(masses[0] - masses[1])):
            return False
    return True


def _same_joint_density(laws: Laws, facts: Assumptions) -> list[Line] | None:
    point = [sp.Dummy("x", real=True) for _ in range(laws[0]._layout.size)]
    formulas = ask_each(laws, "exact.pdf", point)
    if formulas is None or any(formula.has(sp.Float) for formula in formulas):
        return None
    first, second = map(facts.sharpen, formulas)
    # The density is that of the continuous part, so the laws must have no other.
    draws = [draw.law for draw in unfold(laws[0]).draws]
    if not all(properties_of(law, facts).continuous or law._layout.is_vector for law in draws):
        return None
    if not attempt(_CALLS, _is_zero, first - second):
        return None
    return [("they have the same joint density.", None)]


def exact_witness(laws: Laws, points: list[sp.Expr]) -> Witness | None:
    """A difference that is too small for floats, between scalar laws with no symbols."""
    questions = [("mean", None), ("var", None), *[("cdf", point) for point in points]]
    for question, point in questions:
        arguments = () if point is None else (point,)
        answers = ask_each(laws, f"exact.{question}", *arguments, calls=_CALLS // 4)
        if answers is None or answers[0] == answers[1] or any(a.has(sp.Float) for a in answers):
            continue
        difference = answers[0] - answers[1]
        side = attempt(_CALLS // 4, seen_sign, difference)
        if side and difference.is_finite is not False:
            return Witness(f"exact.{question}", point, answers)
    return None
