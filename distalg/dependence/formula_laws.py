"""Laws that are functions of one draw of a `Density` of several variables."""

from distalg.core.distribution import Distribution
from distalg.core.scalars import Floats


def moments_by_cubature(law: Distribution, question: str) -> tuple[Floats, Floats] | None:
    return None
