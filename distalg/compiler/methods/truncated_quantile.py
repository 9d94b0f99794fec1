"""The quantile of a truncated family whose parameters and range differ from draw to draw."""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from distalg.core.errors import ParameterError
from distalg.core.scalars import Floats
from distalg.families.base import Family
from distalg.families.kernels.arrays import Array, mend
from distalg.families.kernels.inverse_tails import bisect

_LOG_SMALLEST = -690.0  # A tail probability below this is no longer a normal float.


@attrs.frozen
class TruncatedQuantile:
    """Works in the logs of the tail that the range lies in."""

    family: Family

    def __call__(self, u: Floats, low: Floats, high: Floats, *arguments: Floats) -> Floats:
        if self.family._discrete:
            low, high = np.ceil(low), np.floor(high)
        below = low - 1 if self.family._discrete else low
        if not (below < high).all():
            raise _impossible()
        u, result = np.maximum(u, 2.0**-54), np.empty(len(u))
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
            raise _impossible()
        level = outer + np.log1p((u if upper else 1 - u) * np.expm1(inner - outer))
        result = ask("isf" if upper else "ppf", np.exp(level), *arguments)
        search = partial(bisect, upper, partial(ask, tail))
        return mend(result, level < _LOG_SMALLEST, search, level, low, high, *arguments)


def _impossible() -> ParameterError:
    return ParameterError(
        "Truncated: for some drawn parameters the range has probability 0. "
        "Choose a range that the law can always reach."
    )
