"""Normals from a radius and an angle."""

import math

from distalg.algebra.pinned import BoxMuller
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import Scope
from distalg.compiler.lowering import lower
from distalg.compiler.values import Entry


@lower.register(BoxMuller)
def _box_muller(law: BoxMuller, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    def pair() -> list[Entry]:
        # 1 - u is uniform too, and is never 0.
        radius = builder.apply("sqrt", -2 * builder.apply("log", 1 - builder.uniform()))
        angle = builder.uniform(0, 2 * math.pi)
        radius, angle = builder.named(radius, "r"), builder.named(angle, "angle")
        return [radius * builder.apply("cos", angle), radius * builder.apply("sin", angle)]

    def normals(count: int) -> list[Entry]:
        drawn = [z for _ in range(count // 2) for z in pair()]
        return [*drawn, builder.paired(pair, "Box-Muller")] if count % 2 else drawn

    outer, builder.normal_method = builder.normal_method, normals
    try:
        return lower(law._normal, builder, scope)
    finally:
        builder.normal_method = outer
