"""Laws conditioned on an event."""

import math

import sympy as sp

from distalg.algebra.cases import require_scalar
from distalg.core.constants import decided
from distalg.core.distribution import Distribution, Parametric
from distalg.core.errors import ParameterError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import cached, node
from distalg.core.scalars import Scalar, to_scalar


@node
class Truncated(Parametric):
    """`d` given that `low <= d <= high`. Both ends are included, and None is no end."""

    d: Distribution
    low: Scalar
    high: Scalar
    _law_arguments = (0, "d")

    def __init__(self, d: Distribution, low: Scalar = -math.inf, high: Scalar = math.inf) -> None:
        low = to_scalar(-math.inf if low is None else low, "Truncated: low")
        high = to_scalar(math.inf if high is None else high, "Truncated: high")
        if decided(low <= high) is sp.false or low == sp.oo or high == -sp.oo:
            raise ParameterError(
                f"Truncated: no value lies from low = {low} to high = {high}, so the event is "
                "impossible. Give low <= high."
            )
        self._assign(d=require_scalar(d, "Truncated: d"), low=low, high=high)

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return (self.low <= self.high,)


@node
class Given(Distribution):
    """`source` given that `event`, whose body is a SymPy boolean, holds for its draw.

    `inputs` names the variables of a joint that the event takes, and is None for any other source.
    """

    source: Distribution
    inputs: tuple[str, ...] | None
    event: Function

    @cached
    def _layout(self) -> Layout:
        return self.source._layout
