"""Conditioning on an interval, and functions that switch at a threshold."""

from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Operation
from distalg.algebra.cases import Cases, as_law, cases
from distalg.algebra.joint import Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.constants import ordered_by_value
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.operations import apply_exactly
from distalg.core.ranks import INEQUALITIES
from distalg.families import Constant, Exponential, Gamma, Normal, Uniform
from distalg.families.base import Family
from distalg.model.assumptions import Assumptions
from distalg.model.properties import properties_of
from distalg.rules.forms import affine_of, as_affine, inputs_of, is_named
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite
from distalg.rules.rewrites.mixtures import is_mixture_of_families
from distalg.rules.switches import Crossings, crossings_of, decided
from distalg.symbolic.branches import cases_of
from distalg.symbolic.parameter_arithmetic import is_small, larger, smaller

_MOST_THRESHOLDS = 12


@rewrite(
    "interval event",
    "Conditioning on an interval is truncation.",
    on=(Given,),
    example=lambda: Exponential(2).given(lambda x: x > 3) - 3,
)
def _interval_event(law: Given, rewriter: Rewriter) -> Distribution | None:
    if not law._layout.is_scalar:
        return None
    (x,), facts = law.event.variables, rewriter.facts
    on_integers = properties_of(law.source, facts).integer
    low, high = -sp.oo, sp.oo
    for part in sp.And.make_args(law.event.body):
        found = crossings_of([part] if isinstance(part, INEQUALITIES) else [], x, facts).get(part)
        if found is None:
            return None
        end, is_lower = facts.sharpen(found[0]), decided(part, found[1]) is sp.true
        if isinstance(part, sp.Gt | sp.Lt) and on_integers:
            end = sp.floor(end) + 1 if is_lower else sp.ceiling(end) - 1
        elif on_integers:
            end = sp.ceiling(end) if is_lower else sp.floor(end)
        elif isinstance(part, sp.Gt | sp.Lt) and not properties_of(law.source, facts).continuous:
            return None
        low, high = (larger(low, end), high) if is_lower else (low, smaller(high, end))
    return Truncated(law.source, low, high)


@rewrite(
    "event on one variable",
    "An event about one variable conditions that variable's own law.",
    on=(Marginal,),
    example=lambda: Marginal(Joint(x=Normal(), y=Gamma(2)).given(lambda x: x > 0), "x"),
    respells=True,
)
def _event_on_one_variable(law: Marginal, rewriter: Rewriter) -> Distribution | None:
    given = law.source
    if not isinstance(given, Given) or given.inputs != law.keys or not law._layout.is_scalar:
        return None
    return Given(Marginal(given.source, *law.keys), None, given.event)


@rewrite(
    "sure event",
    "Truncating outside the support changes nothing.",
    on=(Truncated,),
    example=lambda: Truncated(Gamma(2), 0),
)
def _sure_event(law: Truncated, rewriter: Rewriter) -> Distribution | None:
    low, high = law.d._support() if isinstance(law.d, Family) else (-sp.oo, sp.oo)
    holds = rewriter.facts.holds
    keeps_low = law.low == -sp.oo or holds(law.low <= low)
    return law.d if keeps_low and (law.high == sp.oo or holds(high <= law.high)) else None


@rewrite(
    "truncated after scaling",
    "The ends of a truncation move with a scale and a shift.",
    on=(Truncated,),
    example=lambda: Truncated(Exponential(1) + 2, 5),
    only_if=is_named,
)
def _truncated_after_scaling(law: Truncated, rewriter: Rewriter) -> Distribution | None:
    core, scale, shift = as_affine(law.d)
    if core is law.d or not scale.is_number or scale == 0:
        return None
    ends = [
        end * sp.sign(scale) if end.is_infinite else (end - shift) / scale
        for end in (law.low, law.high)
    ]
    return affine_of(Truncated(core, *(ends if scale > 0 else ends[::-1])), scale, shift)


@rewrite(
    "each interval",
    "A function that switches at thresholds is a mixture over the intervals between them.",
    on=(Map, Compound, "less", "less_equal"),
    example=lambda: Uniform().map(lambda u: 1 if u < 0.2 else 2 if u < 0.5 else 7),
    only_if=is_mixture_of_families,
)
def each_interval(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    inputs = [part for part in inputs_of(law) if not part._is_fixed]
    if not law._layout.is_scalar or not all(isinstance(part, Family) for part in inputs):
        return None
    function = _as_function(law)
    if function is None or len(function.variables) != len(inputs):
        return None
    switches = _switches(function.body)
    for place, (x, source) in enumerate(zip(function.variables, inputs)):
        crossings = {
            switch: crossing
            for switch, crossing in crossings_of(switches, x, rewriter.facts).items()
            if crossing[0].free_symbols.isdisjoint(function.variables)
        }
        pieces = _pieces(source, {end for end, _ in crossings.values()}, rewriter.facts)
        if pieces is not None:
            piece = partial(_piece, function, inputs, place, crossings, rewriter.facts)
            return Mixture([(weight, piece(low, high)) for low, high, weight in pieces])
    return None


def _as_function(law: Distribution) -> Function | None:
    if isinstance(law, Map | Compound):
        function, body = law.function, law.function.body
        if function.variables[1:] or not (isinstance(body, Constant) and is_small(body.value)):
            return function
        # The larger of two lines switches where they cross.
        value = body.value.replace(_is_extreme_of_two, _as_branches)
        return function.with_body(Constant(value))
    assert isinstance(law, Operation)
    if not any(part._is_fixed for part in law.operands):
        return None
    x = sp.Dummy("x", real=True)
    operands = [part.value if isinstance(part, Constant) else x for part in law.operands]
    return Function.of([x], as_law(apply_exactly(law.name, *operands)))


def _is_extreme_of_two(e: sp.Basic) -> bool:
    return isinstance(e, sp.Max | sp.Min) and len(e.args) == 2


def _as_branches(extreme: sp.Expr) -> sp.Expr:
    (first, (test,)), (second, _) = cases_of(extreme)
    return sp.Piecewise((first, test), (second, True))


def _switches(body: Distribution) -> list[sp.Basic]:
    """The comparisons and signs in a function's body, and with them its absolute values."""
    if not isinstance(body, Cases | Constant):
        return []
    parts = body.conditions if isinstance(body, Cases) else (body.value,)
    found = {atom for part in parts for atom in part.atoms(*INEQUALITIES, sp.sign, sp.Abs)}
    return [] if all(isinstance(atom, sp.Abs) for atom in found) else list(found)


def _pieces(
    law: Distribution, ends: set[sp.Expr], facts: Assumptions
) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]] | None:
    """The intervals between thresholds with their probabilities, where those are elementary."""
    can_be_ordered = len(ends) == 1 or all(end.is_number for end in ends)
    if not can_be_ordered or not 0 < len(ends) <= _MOST_THRESHOLDS:
        return None
    ordered = ordered_by_value(ends)
    chances: list[Any] = [_chance_below(law, end, facts) for end in ordered]
    if any(chance is None for chance in chances):
        return None
    marks = [(-sp.oo, 0), *zip(ordered, chances), (sp.oo, 1)]
    return [(low, high, q - p) for (low, p), (high, q) in pairwise(marks)]


def _chance_below(law: Distribution, end: sp.Expr, facts: Assumptions) -> sp.Expr | None:
    if isinstance(law, Uniform) and facts.holds((law.low < end) & (end < law.high)):
        # A float here would round away a small chance of being above.
        end = sp.Rational(end) if end.is_Float else end
        return (end - law.low) / (law.high - law.low)
    if isinstance(law, Exponential) and facts.holds(end > 0):
        exponent = law.rate * end
        return None if exponent.has(sp.Float) else 1 - sp.exp(-exponent)
    is_centre = isinstance(law, Family) and law._is_symmetric and end == law._location
    return sp.S.Half if is_centre else None


def _piece(
    function: Function,
    inputs: list[Distribution],
    place: int,
    crossings: Crossings,
    facts: Assumptions,
    low: sp.Expr,
    high: sp.Expr,
) -> Distribution:
    """The function with one input kept between two neighbouring thresholds."""
    known = {
        switch: decided(switch, rises == (end == low or (end != high and facts.holds(end < low))))
        for switch, (end, rises) in crossings.items()
    }
    body = function.body
    if isinstance(body, Cases):
        conditions = [condition.xreplace(known) for condition in body.conditions]
        body = cases([pair for pair in zip(conditions, body.laws) if pair[0] is not sp.false])
    else:
        body = Constant(body.value.xreplace(known))
    operands = (*inputs[:place], Truncated(inputs[place], low, high), *inputs[place + 1 :])
    return Compound(operands, function.with_body(body))
