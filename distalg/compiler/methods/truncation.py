"""Truncated laws: rejection if the range is likely, and otherwise a method that never misses it."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine
from distalg.algebra.density_law import Density
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import Pinned
from distalg.algebra.restricted import Truncated
from distalg.compiler.builder import SMALLEST, PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import check_parameters, lower, one_of, range_of_law
from distalg.compiler.methods.inversion import by_inversion, from_table
from distalg.compiler.value_ranges import ValueRange
from distalg.compiler.values import range_of
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, NoClosedFormError, ParameterError
from distalg.core.node import walk
from distalg.core.scalars import Floats, to_float
from distalg.engines.running import run_block
from distalg.families.base import Entry, Family
from distalg.families.kernels.arrays import Array, mend
from distalg.families.kernels.inverse_tails import bisect
from distalg.model.program import unfold
from distalg.model.refold import refold
from distalg.numeric.atoms_and_ends import continuous_mass

# Rejection is used from these probabilities on. A composed law's other methods cost more to set up.
LIKELY, LIKELY_IF_COMPOSED = 0.5, 0.03
# From here on, inverting a family's own formula keeps an error in u below 1e-12.
_INVERTIBLE = 1e-3
_LOG_SMALLEST = -690.0  # A tail probability below this is no longer a normal float.
_TRIAL_DRAWS = 4096


@lower.register(Truncated)
def _truncated(law: Truncated, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    d = law.d
    if law._symbols and isinstance(d, Family) and d._domains():
        return [_each_own_range(law, d, builder, scope)]
    if not builder.has_loops:
        return [by_inversion(builder, law, scope)]
    if law._symbols or builder.only_rejects:
        return _by_rejection(law, None, builder, scope)
    if isinstance(d, Density):
        return _of_formula(law, d, builder, scope)
    if isinstance(d, Family):
        chance, likely = math.exp(_log_chance(law)), LIKELY
    else:
        chance = trial_rate(lambda trial: _proposal(law, trial, {}))
        likely = 0 if is_pinned(d) else LIKELY_IF_COMPOSED
    if chance >= likely:
        return _by_rejection(law, chance, builder, scope)
    try:
        return _unlikely(law, builder, scope)
    except AccuracyError:
        return _by_rejection(law, chance, builder, scope)


def is_pinned(law: Distribution) -> bool:
    """Whether the user has chosen a method for some part, so that only rejection may wrap it."""
    return any(isinstance(part, Pinned) for part in walk(law))


def _log_chance(law: Truncated, *, refuse: bool = True) -> float:
    """log P(low <= d <= high), from the tail that keeps its digits."""
    d, low, high = law.d, to_float(law.low), to_float(law.high)
    at_low = float(d.logpmf(low))
    if d.logsf(low) < math.log(0.5):
        outer, inner = float(d.logsf(low)), float(d.logsf(high))
    else:
        outer, inner = float(d.logcdf(high)), float(d.logcdf(low))
    between = outer + math.log(-math.expm1(inner - outer)) if inner < outer else -math.inf
    if between == at_low == -math.inf and 0 < high - low < math.inf and continuous_mass(d):
        between = float(d.logpdf(low / 2 + high / 2)) + math.log(high - low)  # A very short range.
    total = float(np.logaddexp(between, at_low))
    if refuse and not total > -math.inf:
        raise ParameterError(
            f"{str(law)[:300]} is impossible: the range has probability 0. "
            "Choose a range that the law can reach."
        )
    return total if total > -math.inf else -math.inf


def _proposal(law: Truncated, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    (x,) = lower(law.d, builder, scope)
    low, high = (expression(builder, end, scope) for end in (law.low, law.high))
    tests = [x >= low if law.low != -sp.oo else True, x <= high if law.high != sp.oo else True]
    return [builder.named(x, "x"), builder.apply("logical_and", *tests)]


def _by_rejection(
    law: Truncated, chance: float | None, builder: PlanBuilder, scope: Scope
) -> list[Entry]:
    (x,) = builder.repeat(
        lambda: _proposal(law, builder, scope), rate=chance or None, note="truncation by rejection"
    )
    return [builder.knowing(x, _narrowed(range_of(x), law))]


def _narrowed(known: ValueRange, law: Truncated) -> ValueRange:
    low = max(known.low, to_float(law.low)) if law.low.is_number else known.low
    high = min(known.high, to_float(law.high)) if law.high.is_number else known.high
    return known._replace(low=low, high=max(low, high))


def _unlikely(law: Truncated, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    d, chance = refold(unfold(law.d.simplify())), _log_chance(law)
    why = f"truncation to probability {_probability_text(chance)}"
    if isinstance(d, Mixture):
        parts = [Truncated(part, law.low, law.high) for part in d.components]
        return any_of(parts, [to_float(weight) for weight in d.weights], builder, scope)
    if isinstance(d, Affine) and d.scale != 0:
        ends = sorted((end - d.shift) / d.scale for end in (law.low, law.high))
        (x,) = lower(Affine(Truncated(d.d, *ends), d.scale, d.shift), builder, scope)
        return [_clipped(x, law, builder)]
    if isinstance(d, Truncated):
        inner = Truncated(d.d, sp.Max(law.low, d.low), sp.Min(law.high, d.high))
        return lower(inner, builder, scope)
    if entries := from_table(builder, law, why):
        return entries
    if isinstance(d, Family) and not d._discrete:
        quantile = d._quantile(sp.Dummy())
        simple = quantile is not None and not quantile.has(sp.erfinv, sp.erfcinv)
        if not (simple and chance > math.log(_INVERTIBLE)):
            try:
                return _by_envelope(law, d, builder, scope, why)
            except (NoClosedFormError, AccuracyError):
                pass  # No formula, or none that can be enclosed: inversion remains.
    return [_clipped(by_inversion(builder, law, scope, f"{why}: inversion"), law, builder)]


def any_of(
    parts: list[Truncated], weights: list[float], builder: PlanBuilder, scope: Scope
) -> list[Entry]:
    """Pick a range in proportion to its weight and its probability, and draw from it."""
    with np.errstate(divide="ignore"):
        logs = np.log(weights) + [_log_chance(part, refuse=False) for part in parts]
    if logs.max() == -math.inf:
        raise ParameterError("The event is impossible: it has probability 0. Choose another.")
    shares = np.exp(logs - logs.max())
    kept = np.flatnonzero(shares > 1e-30 * shares.sum())
    return one_of(builder, builder.index(shares[kept]), [parts[i] for i in kept], scope)


def _by_envelope(
    law: Truncated, d: Family, builder: PlanBuilder, scope: Scope, why: str
) -> list[Entry]:
    x = sp.Dummy("x", real=True)
    low, high = d._support()
    formula = Density(d._density(x), (sp.Max(low, law.low), sp.Min(high, law.high)), variable=x)
    return _noted(builder, formula, scope, f"{why}: tail method, an envelope over the range")


def _of_formula(law: Truncated, d: Density, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    ((low, high),) = d._intervals
    ends = sp.Max(low, law.low), sp.Min(high, law.high)
    if ends[0] > ends[1] or (ends[0] == ends[1] and not d.discrete):
        _log_chance(law)
    formula = Density(d._formula, ends, log=d.log, discrete=d.discrete)
    return _noted(builder, formula, scope, "truncation: an envelope over the range")


def _noted(builder: PlanBuilder, law: Distribution, scope: Scope, note: str) -> list[Entry]:
    start = len(builder.steps)
    entries: list[Entry] = lower(law, builder, scope)
    builder.remark(note, start)
    return entries


def _clipped(x: Entry, law: Truncated, builder: PlanBuilder) -> Entry:
    """Rounding must not carry a draw out of the range."""
    known = range_of(x)
    for name, end in (("maximum", law.low), ("minimum", law.high)):
        x = builder.apply(name, x, to_float(end)) if end.is_finite and not known.atoms else x
    return builder.knowing(x, _narrowed(known, law))


def _probability_text(log_p: float) -> str:
    """A probability that may be too small for a float."""
    if log_p > -700:
        return f"{math.exp(log_p):.3g}"
    exponent = math.floor(log_p / math.log(10))
    return f"{math.exp(log_p - exponent * math.log(10)):.3g}e{exponent}"


def _each_own_range(law: Truncated, d: Family, builder: PlanBuilder, scope: Scope) -> Entry:
    arguments = [expression(builder, argument, scope) for argument in d._arguments]
    check_parameters(builder, d, arguments)
    ends = [expression(builder, end, scope) for end in (law.low, law.high)]
    u = builder.uniform()
    builder.remark("truncation with drawn parameters: inversion")
    known = _narrowed(range_of_law(d, scope), law)
    return builder.invoke("truncated_ppf", TruncatedQuantile(d), u, *ends, *arguments, known=known)


@attrs.frozen
class TruncatedQuantile:
    """The quantile of a truncated family whose parameters and range differ from draw to draw.

    It works in the logs of the tail that the range lies in.
    """

    family: Family

    def __call__(self, u: Floats, low: Floats, high: Floats, *arguments: Floats) -> Floats:
        if self.family._discrete:
            low, high = np.ceil(low), np.floor(high)
        below = low - 1 if self.family._discrete else low
        if not (below < high).all():
            raise _empty_range()
        u, result = np.maximum(u, SMALLEST), np.empty(len(u))
        upper = self.family._evaluate("cdf", below, *arguments) > 0.5
        for rows, is_upper in ((upper, True), (~upper, False)):
            own = [argument[rows] for argument in arguments]
            result[rows] = self._in_tail(is_upper, u[rows], below[rows], high[rows], own)
        return np.clip(result, low, high)

    def _in_tail(
        self, upper: bool, u: Floats, low: Floats, high: Floats, arguments: Sequence[Floats]
    ) -> Array:
        ask = self.family._evaluate
        tail, near, far = ("logsf", low, high) if upper else ("logcdf", high, low)
        outer, inner = ask(tail, near, *arguments), ask(tail, far, *arguments)
        if not (outer > inner).all():
            raise _empty_range()
        level = outer + np.log1p((u if upper else 1 - u) * np.expm1(inner - outer))
        result = ask("isf" if upper else "ppf", np.exp(level), *arguments)
        search = partial(bisect, upper, partial(ask, tail))
        return mend(result, level < _LOG_SMALLEST, search, level, low, high, *arguments)


def _empty_range() -> ParameterError:
    return ParameterError(
        "Truncated: for some drawn parameters the range has probability 0. "
        "Choose a range that the law can always reach."
    )


def trial_rate(proposal: Callable[[PlanBuilder], Sequence[Entry]]) -> float:
    """The share of trial draws for which the last of `proposal`'s entries, a condition, holds.

    It chooses a method where a probability is dear to compute. The seed is fixed, so the plan is
    too, and every method that can be chosen is right at any probability.
    """
    builder = PlanBuilder()
    block, _ = builder.block(lambda: proposal(builder)[-1:])
    return float(run_block(block, {}, _TRIAL_DRAWS, np.random.default_rng(0))[0].mean())
