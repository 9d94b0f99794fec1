"""Sampling a `Density` by rejection from its envelope.

On a line, most of the area under the squeeze is cut into slots of equal mass. One uniform picks a
slot and a place in it, and needs no test. The other slots stand for the rest of the hat.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from distalg.algebra.density_law import Density
from distalg.certified.envelope import Envelope, envelope_of
from distalg.certified.envelope_tables import Regions, SqueezeRectangles
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import lower
from distalg.compiler.methods.envelope_drawn import with_drawn_parameters
from distalg.compiler.value_ranges import ValueRange, whole
from distalg.compiler.values import Value
from distalg.core.calls import Call
from distalg.core.errors import AccuracyError
from distalg.core.scalars import Floats, to_float
from distalg.families.base import Entry

_SLOTS = 4096  # Their two tables fit a core's cache beside the engine's buffers.
_ANY = ValueRange()


@lower.register(Density)
def _density(law: Density, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    if not law._symbols.isdisjoint(scope):
        return with_drawn_parameters(law, builder, scope)
    envelope = envelope_of(law, loose=builder.is_brief)
    with np.errstate(all="ignore"):
        writer = _EnvelopeSteps(builder, envelope, Regions.of(envelope), law.discrete)
        entries = builder.repeat(
            writer.proposal, rate=envelope.acceptance_rate, remark=_description(envelope)
        )
    ends = [(to_float(low), to_float(high)) for low, high in law._intervals]
    if law.discrete:
        known = [whole(float(np.ceil(low)), float(np.floor(high))) for low, high in ends]
        entries = [builder.apply("floor", entry) for entry in entries]
    else:
        known = [ValueRange(low, high) for low, high in ends]
    return [Value(builder, entry.variable, fact) for entry, fact in zip(entries, known)]


def _description(envelope: Envelope) -> str:
    tails = sum(math.isinf(tail.end) for tail in envelope.tails)
    counts = {
        "flat cell": len(envelope.cells),
        "power tail": tails,
        "pole": len(envelope.tails) - tails,
    }
    parts = ", ".join(f"{n:,} {name}{'s' * (n > 1)}" for name, n in counts.items() if n)
    return f"{'certified' if envelope.certified else 'estimated'} envelope of {parts}"


@attrs.frozen
class _EnvelopeSteps:
    builder: PlanBuilder
    envelope: Envelope
    regions: Regions
    discrete: bool

    def proposal(self) -> Sequence[Entry]:
        """A point, and whether it is accepted."""
        builder, regions = self.builder, self.regions
        on_a_line = len(self.envelope.variables) == 1 and self.envelope.certified
        is_for_speed = not (builder.is_brief or builder.only_rejects)
        slots = SqueezeRectangles.under(regions, _SLOTS) if on_a_line and is_for_speed else None
        if slots is None:
            return self._tested(regions, np.zeros(len(regions.mass)))

        def tested() -> list[Entry]:
            x, accepted = self._tested(slots.regions, slots.floors)
            return [builder.apply("where", accepted, x, math.nan)]

        def table(name: str, values: Floats) -> Entry:
            return builder.lookup(np.pad(values, (0, spares)), slot, name, _ANY)

        spares = slots.count - len(slots.start)
        position = builder.named(builder.uniform() * slots.count, "position")
        slot = builder.named(builder.apply("floor", position), "slot")
        offset = table("width", slots.width) * (position - slot)
        quick = builder.named(table("start", slots.start) + offset, "quick")
        spare = builder.named(slot >= len(slots.start), "spare")
        note = f"{100 * spares / slots.count:.2g}% are not in a slot under the squeeze"
        [x] = builder.switch(spare, [lambda: [quick], tested], note)
        return [x, builder.apply("logical_not", builder.apply("isnan", x))]

    def _tested(self, regions: Regions, floors: Floats) -> list[Entry]:
        """A uniform point of the hat above a share `floors` of its height, and its test."""
        builder = self.builder
        cell = builder.named(builder.index(regions.mass * (1 - floors)), "cell")

        def table(name: str, values: Floats) -> Entry:
            return builder.lookup(values, cell, name, _ANY)

        point, log_hat = [], table("log_hat", regions.hat)
        for axis in range(regions.origin.shape[1]):
            origin, share = table("origin", regions.origin[:, axis]), builder.uniform()
            if self.envelope.tails:
                share = builder.apply("power", 1 - share, table("power", regions.power))
            x = origin + table("span", regions.span[:, axis]) * share
            if self.envelope.tails:
                x = builder.apply("maximum", x, table("least", regions.least[:, axis]))
            x = builder.apply("minimum", x, table("most", regions.most[:, axis]))
            if regions.slope.any():
                distance = builder.apply("maximum", abs(x - origin), math.ulp(0))
                log_hat = log_hat + table("slope", regions.slope) * builder.apply("log", distance)
            point.append(builder.named(x, "point"))
        floor = builder.named(table("bottom", floors), "base")
        height = builder.named(floor + (1 - floor) * builder.uniform(), "height")

        def under_the_density() -> list[Entry]:
            log_ratio = self._log_density(point) - log_hat
            if not self.envelope.certified:
                self._check_estimate(log_ratio, point)
            return [builder.apply("log", height) < log_ratio]

        if builder.is_brief or not self.envelope.certified:
            return [*point, *under_the_density()]
        squeezed = height < table("squeeze", regions.squeeze)
        if self.envelope.log_density.has(Call) or len(point) > 1:
            return [*point, *builder.switch(squeezed, [under_the_density, lambda: [True]])]
        return [*point, builder.apply("logical_or", squeezed, *under_the_density())]

    def _log_density(self, point: Sequence[Entry]) -> Entry:
        if self.discrete:
            point = [self.builder.apply("floor", x) for x in point]
        scope = dict(zip(self.envelope.variables, point))
        return expression(self.builder, self.envelope.log_density, scope, checked=False)

    def _check_estimate(self, log_ratio: Entry, point: Sequence[Entry]) -> None:
        self.builder.check(
            log_ratio <= 0,
            "the formula is under the estimated hat",
            "Density: the formula is undefined, negative or above its estimated envelope at ",
            *[part for x in point for part in (", ", x)][1:],
            ", so the draws would be wrong. Write it with distalg's or NumPy's functions, so that "
            "it can be traced and its envelope certified.",
            error=AccuracyError,
        )
