"""Pictures of rejection sampling and of the ratio of uniforms."""

import math
from typing import Any

import numpy as np
import sympy as sp

from distalg.bounds.ratio_of_uniforms import RatioOfUniformsBounds
from distalg.bounds.rejection import RejectionBound
from distalg.core import generics
from distalg.core.errors import DistalgError, ParameterError, UsageError
from distalg.core.interpret import evaluate
from distalg.core.scalars import Floats, to_float
from distalg.display.law_plots import axes_for, columns_of, grid, label, window, window_of_draws
from distalg.model.assumptions import requirements_of

_PROPOSALS = 1_500
_CERTIFIED_POINTS = 25  # Each point of a curve without a closed form needs a bound of its own.
_MARKS = {True: ("accepted", "tab:green"), False: ("rejected", "tab:red")}


@generics.plot.register(RejectionBound)
def _rejection(bound: RejectionBound, ax: Any, kind: str | None) -> Any:
    if kind not in (None, "proposals", "tuning"):
        raise ParameterError(f"kind must be 'proposals' or 'tuning', but is {kind!r}.")
    if kind == "tuning" or (kind is None and bound._proposal._symbols - bound._target._symbols):
        return _tuning(bound, ax)
    log_m, proposal = bound._log_upper, bound._proposal
    if proposal._layout.size > 2:
        raise UsageError("A plot shows one or two variables, and this bound has more.")
    ax, rng = axes_for(ax), np.random.default_rng(0)
    points = columns_of(proposal.sample(_PROPOSALS, rng), proposal)
    log_chance = evaluate(bound._log_ratio, dict(zip(bound._variables, points))) - log_m
    share = rng.random(_PROPOSALS)
    accepted = np.log(share) <= log_chance
    if len(points) == 1:
        heights = _curves(bound, ax)(points[0]) * share
        _scatter(ax, points[0], heights, accepted)
    else:
        _contours(bound, ax, points)
        _scatter(ax, points[0], points[1], accepted)
    ax.set_title(f"M = {bound.upper:.6g}, {bound.status}", fontsize="medium")
    ax.legend(fontsize="small", loc="upper right")
    return ax


def _scatter(ax: Any, x: Floats, y: Floats, accepted: Any) -> None:
    for outcome, (name, colour) in _MARKS.items():
        chosen = accepted == outcome
        ax.scatter(x[chosen], y[chosen], s=5, color=colour, alpha=0.6, linewidths=0, label=name)


def _curves(bound: RejectionBound, ax: Any) -> Any:
    """Draw the target and the hat, and return the hat as a function."""
    proposal, discrete = bound._proposal, bound._problem.target.discrete
    log_proposal = proposal.logpmf if discrete else proposal.logpdf

    def hat(x: Floats) -> Any:
        return np.exp(bound._log_upper + log_proposal(x))

    low, high = window(bound._target)
    near_low, near_high = proposal.ppf([0.1, 0.9])
    low, high = min(low, near_low), max(high, near_high)
    x = np.unique(np.concatenate([grid(law, low, high) for law in (bound._target, proposal)]))
    if discrete:
        x = x[proposal.pmf(x) > 0]
    with np.errstate(all="ignore"):
        target = np.exp(evaluate(bound._log_ratio, {bound._variables[0]: x}) + log_proposal(x))
    style = "o-" if discrete else "-"
    ax.plot(x, target, style, color="black", markersize=4, label="target")
    ax.plot(x, hat(x), style, color="tab:blue", markersize=4, label="M × proposal")
    ax.set(xlim=(low - discrete / 2, high + discrete / 2), xlabel="x")
    ax.set_ylim(0, 1.15 * np.quantile(hat(x), 0.97 if np.isinf(hat(x)).any() else 1))
    return hat


def _contours(bound: RejectionBound, ax: Any, points: Floats) -> None:
    ends = list(map(window_of_draws, points))
    mesh = np.meshgrid(*[np.linspace(*pair, 200) for pair in ends])
    logs = evaluate(bound._problem.target.log_everywhere, dict(zip(bound._variables, mesh)))
    ax.contour(*mesh, np.exp(logs - np.nanmax(logs)), levels=5, colors="black", linewidths=0.7)
    ax.set(xlim=ends[0], ylim=ends[1], xlabel="x", ylabel="y")


def _tuning(bound: RejectionBound, ax: Any) -> Any:
    untuned = bound._untuned or bound
    best = bound if bound._untuned else bound.optimize()
    if len(best.parameters) != 1 or best._proposal._symbols or best._target._symbols:
        raise UsageError(
            "M can be plotted against one symbol of the proposal. Give the other symbols values "
            "with .subs(...), and leave exactly that one free."
        )
    ((symbol, value),) = best.parameters.items()
    centre = to_float(value)
    values = centre + (abs(centre) or 1) * np.linspace(-0.9, 2, 400)
    constants = _constants(untuned, symbol, values)
    if constants is None:
        values = values[:: len(values) // _CERTIFIED_POINTS]
        constants = np.array([_constant_at(untuned, symbol, float(f"{v:.4g}")) for v in values])
    ax = axes_for(ax)
    ax.plot(values, np.where(constants < 8 * best.upper, constants, np.nan))
    ax.plot([centre], [best.upper], "o", color="black")
    ax.set(xlabel=label(symbol), ylabel="M", ylim=(0, 4 * best.upper))
    ax.set_title(f"M = {best.upper:.6g} at {label(symbol)} = {centre:.6g}", fontsize="medium")
    return ax


def _constants(bound: RejectionBound, symbol: sp.Symbol, values: Floats) -> Floats | None:
    try:
        valid = sp.And(bound.conditions, *requirements_of(bound._proposal).conditions)
        constants, holds = (evaluate(e, {symbol: values}) for e in (bound.constant, valid))
    except DistalgError:
        return None
    return np.where(holds, constants, np.nan)


def _constant_at(bound: RejectionBound, symbol: sp.Symbol, value: float) -> float:
    try:
        return float(bound.subs({symbol: value}).upper)
    except DistalgError:
        return math.nan  # An invalid proposal, or no finite constant.


@generics.plot.register(RatioOfUniformsBounds)
def _region(bounds: RatioOfUniformsBounds, ax: Any, kind: str | None) -> Any:
    if kind is not None:
        raise ParameterError("The ratio-of-uniforms region has one kind of plot. Leave kind out.")
    a, b_minus, b_plus = bounds._rectangle
    # Even angles reach the far tails, and quantiles find the narrow modes.
    angles = np.linspace(-math.pi / 2, math.pi / 2, 2001)[1:-1]
    x = np.union1d(
        np.tan(angles) * (b_plus - b_minus) / a, grid(bounds._target, *window(bounds._target))
    )
    u = np.nan_to_num(np.exp(evaluate(bounds._log_density, {bounds.variable: x}) / 2))
    ax = axes_for(ax)
    ax.fill(np.r_[0, x * u], np.r_[0, u], color="tab:green", alpha=0.35, label="accepted region")
    corners = [b_minus, b_plus, b_plus, b_minus, b_minus], [0, 0, a, a, 0]
    ax.plot(*corners, color="black", linewidth=1, label="rectangle")
    ax.set(xlabel="v", ylabel="u", ylim=(-0.04 * a, 1.22 * a))
    ax.set_title(f"a = {a:.4g}, b = {b_minus:.4g} to {b_plus:.4g}", fontsize="medium")
    ax.legend(fontsize="small", loc="upper center", ncols=2)
    return ax
