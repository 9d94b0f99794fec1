"""Rejection and the ratio of uniforms, with their derived bounds."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.pinned import Pinned, RatioOfUniforms, Rejection
from distalg.bounds import ratio_of_uniforms_bounds, rejection_bound
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.draw_by_draw import draw_by_draw
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import lower
from distalg.compiler.methods.truncation import trial_rate
from distalg.compiler.value_ranges import ValueRange
from distalg.compiler.values import range_of
from distalg.core.calls import Call
from distalg.core.errors import AccuracyError, DistalgError, NoClosedFormError, ParameterError
from distalg.core.interpret import evaluate
from distalg.core.node import substitute
from distalg.core.scalars import to_float
from distalg.families.base import Entry

# No certificate's upper bound is further than this above the supremum, in logs.
_CERTIFIED_TO = 2e-6
_SHOWN_CHARACTERS = 70


@lower.register(Rejection)
def _rejection(law: Rejection, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    if not law._symbols.isdisjoint(scope):
        return _with_drawn_parameters(law, builder, scope)
    bound = _bound(law)
    log_m = _rounded_up(_log_constant(law, bound))
    if not scope and trial_rate(partial(_is_blurred, bound, log_m)) > 0.002:
        raise AccuracyError(
            "Rejection: the ratio changes too much from one float to the next where the proposal "
            "has its mass, so the draws would be biased. Centre and rescale the variable."
        )
    shown = _shown(bound.constant if law.constant is None else law.constant)
    tuned = "".join(f", {symbol} = {_shown(value)}" for symbol, value in bound.parameters.items())
    rate = _rate(bound)
    return builder.repeat(
        lambda: _propose(bound, log_m, builder, scope),
        rate=None if rate is None else rate * math.exp(bound._log_upper - log_m),
        remark=f"M = {shown}, {bound.status if law.constant is None else 'checked'}{tuned}",
    )


def _bound(law: Rejection, tuned: Any = None) -> Any:
    if "_bound" not in law.__dict__:
        bound = rejection_bound(law.target, law.proposal)
        symbols = sorted(law._tuned if tuned is None else tuned, key=str)
        law.__dict__["_bound"] = bound.optimize(*symbols) if symbols else bound
    return law.__dict__["_bound"]


def _is_blurred(bound: Any, log_m: float, builder: PlanBuilder) -> list[Entry]:
    """Whether rounding a proposal changes its chance of being accepted by much."""
    drawn = lower(bound._proposal, builder, {})
    if any(range_of(x).atoms for x in drawn) or bound._log_ratio.has(Call):
        return [builder.uniform() > 1]
    chances = [
        builder.apply("exp", expression(builder, bound._log_ratio, scope, checked=False) - log_m)
        for share in (1.0, 1 + 2.0**-52)
        for scope in [{v: x * share for v, x in zip(bound._variables, drawn)}]
    ]
    return [builder.apply("absolute", chances[0] - chances[1]) > 0.01]


def _propose(bound: Any, log_m: Entry, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    """One proposal and its test."""
    drawn = lower(bound._proposal, builder, scope)
    point = [builder.knowing(builder.named(entry, "x"), range_of(entry)) for entry in drawn]
    scope = {**scope, **dict(zip(bound._variables, point))}
    region = _region(bound._log_ratio, log_m)
    if region is not None:
        return [*point, expression(builder, region, scope)]
    # A continuous ratio may be undefined at single points, which are rejected at no cost.
    checked = any(range_of(entry).atoms for entry in point)
    log_chance = expression(builder, bound._log_ratio, scope, checked=checked) - log_m
    if bound.status == "estimated":
        builder.check(
            builder.apply("logical_not", log_chance > 0),
            "the estimated bound holds",
            "The estimated rejection constant is too small: the ratio exceeds it at ",
            point[0],
            ". Give a larger constant=, or write the formula so that it can be traced.",
            error=AccuracyError,
        )
    return [*point, builder.apply("log", builder.uniform()) <= log_chance]


def _region(log_ratio: sp.Expr, log_m: Entry) -> sp.Basic | None:
    """Where the ratio is M, if it is 0 everywhere else. Such a test needs no uniform."""
    if not isinstance(log_m, float):
        return None
    folded = sp.piecewise_fold(log_ratio)
    pieces = folded.args if isinstance(folded, sp.Piecewise) else [(folded, sp.true)]
    region = sp.false
    for value, condition in reversed(pieces):
        if value in (-sp.oo, sp.zoo):
            region = ~condition & region
        elif value.is_number and log_m - to_float(value) <= 1e-11 * max(1, abs(log_m)):
            region = condition | region
        else:
            return None
    return region


def _log_constant(law: Rejection, bound: Any) -> float:
    """log M: the derived one, or the user's once it is known to be large enough."""
    if law.constant is None:
        return float(bound._log_upper)
    given = to_float(sp.log(law.constant))
    point = np.atleast_1d(bound._witness)
    reached = float(evaluate(bound._log_ratio, dict(zip(bound._variables, point))))
    if given < reached - 1e-12 * max(1, abs(reached)) or given < bound._log_upper - _CERTIFIED_TO:
        place = ", ".join(f"{x:.6g}" for x in point)
        raise ParameterError(
            f"Rejection: constant = {_shown(law.constant)} is too small, and would bias every "
            f"draw: at x = {place if len(point) == 1 else f'({place})'} target over proposal is "
            f"{np.exp(reached):.10g}. Give at least {bound.upper!r}, or leave constant out."
        )
    return given if bound.status == "estimated" else max(given, float(bound._log_upper))


def _with_drawn_parameters(law: Rejection, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    """One symbolic bound serves every draw, if there is one."""
    names = {
        s: sp.Symbol(f"drawn {i}", real=True) for i, s in enumerate(scope) if s in law._symbols
    }
    inner = {names[symbol]: scope[symbol] for symbol in names}
    try:
        if law.constant is not None:
            raise NoClosedFormError("A given constant must be checked for each drawn parameter.")
        general = substitute(law, names)
        assert isinstance(general, Rejection)
        bound = _bound(general, general._tuned.difference(inner))
        constant = bound.constant
    except NoClosedFormError as error:
        return _for_each_value(law, builder, scope, error)
    message = "Rejection: for some drawn parameters no constant puts the proposal above the target."
    finite = expression(builder, bound.conditions, inner)
    builder.check(finite, "the bound is finite", f"{message} Use a proposal with heavier tails.")
    log_m = expression(builder, sp.expand_log(sp.log(constant), force=True), inner) + 1e-9
    return builder.repeat(
        lambda: _propose(bound, log_m, builder, inner), remark=f"M for each draw, {bound.status}"
    )


def _for_each_value(law: Pinned, builder: PlanBuilder, scope: Scope, why: Exception) -> list[Entry]:
    if all(range_of(entry).denominator for s, entry in scope.items() if s in law._symbols):
        return draw_by_draw(law, builder, scope)
    raise NoClosedFormError(
        f"{type(law).__name__} has a continuous drawn parameter, and would need a new bound for "
        f"every draw. {why} Fix the parameter, or let the compiler choose the method."
    )


@lower.register(RatioOfUniforms)
def _ratio_of_uniforms(law: RatioOfUniforms, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    if law._symbols:
        return _for_each_value(law, builder, scope, NoClosedFormError("Its rectangle is numeric."))
    bounds = ratio_of_uniforms_bounds(law.target)
    a, b_minus, b_plus = bounds._rectangle

    def propose() -> list[Entry]:
        u = builder.named(builder.uniform(0, _rounded_up(a, 0)), "u")
        v = builder.named(builder.uniform(-_rounded_up(-b_minus, 0), _rounded_up(b_plus, 0)), "v")
        x = builder.named(v / u, "x")
        height = expression(builder, bounds._log_density, {bounds.variable: x}, checked=False)
        if bounds.status == "estimated":
            _check_rectangle(builder, x, height, (a, b_minus, b_plus))
        return [x, 2 * builder.apply("log", u) < height]

    remark = f"u <= {_shown(bounds.a)}, {_shown(bounds.b_minus)} <= v <= {_shown(bounds.b_plus)}"
    (x,) = builder.repeat(propose, rate=_rate(bounds), remark=f"{remark}, {bounds.status}")
    return [builder.knowing(x, ValueRange())]


def _check_rectangle(builder: PlanBuilder, x: Entry, height: Entry, sides: Sequence[float]) -> None:
    u = builder.apply("exp", height / 2)
    outside = (u > sides[0]) | (x * u < sides[1]) | (x * u > sides[2])
    message = "The estimated ratio-of-uniforms rectangle misses the region at x = "
    cure = ". Write the formula so that it can be traced."
    builder.check(~outside, "the rectangle holds", message, x, cure, error=AccuracyError)


def _rate(bound: Any) -> float | None:
    try:
        return to_float(bound.acceptance_rate)
    except DistalgError:
        return None  # The mass is unknown, which sampling does not need.


def _rounded_up(value: float, unit: float = 1) -> float:
    """Up to about 12 digits of `value` or `unit`, so that a plan is the same on any machine."""
    if value == 0:
        return 0.0
    step = 2.0 ** (math.frexp(max(abs(value), unit))[1] - 40)
    return math.ceil(value / step) * step


def _shown(value: sp.Expr) -> str:
    text = str(value)
    short = len(text) <= _SHOWN_CHARACTERS and not value.has(sp.Float)
    return text if short else str(sp.N(value, 9))
