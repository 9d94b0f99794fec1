"""Power-law hats over an infinite tail, or next to a pole."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
import sympy as sp
from flint import arb

from distalg.certified.branch_and_bound import place
from distalg.certified.envelope_cells import log_difference
from distalg.core.errors import ParameterError
from distalg.core.scalars import to_float
from distalg.intervals.asymptotics import towards
from distalg.intervals.enclosure import Ranges
from distalg.intervals.monomials import LOG_T
from distalg.intervals.series import EARLIEST_START, Series, enclosed

_FARTHEST = 2.0**1000
_FEWEST_FLOATS = 2.0**-44  # A tail hat is at least this wide, relative to its pole.


@attrs.frozen
class TailHat:
    """From `edge` to `end`, the log density is `slope*log|x - origin|` plus `squeeze` to `hat`.

    `side` is 1 if `end` is the upper of the two.
    """

    end: float
    side: int
    edge: float
    slope: float
    squeeze: float
    hat: float

    @property
    def origin(self) -> float:
        return self.end if math.isfinite(self.end) else 0.0

    @property
    def log_volume(self) -> float:
        """The log of the integral of |x - origin|**slope."""
        rise = self.slope + 1
        return rise * math.log(abs(self.edge - self.origin)) - math.log(abs(rise))

    @property
    def log_mass(self) -> float:
        return self.hat + self.log_volume

    @property
    def log_gap(self) -> float:
        return float(log_difference(self.hat, self.squeeze)) + self.log_volume


@attrs.frozen
class OpenEnd:
    """An end of a stretch on which a log density is one formula, where no flat hat will do."""

    formula: sp.Expr
    x: sp.Symbol
    end: sp.Expr
    side: int
    other_end: float
    discrete: bool
    given: Ranges

    def tail_hat(self, beyond: TailHat | None = None) -> TailHat | None:
        """The widest hat of finite mass, or the next that is nearer to the end than `beyond`."""
        for edge in self._edges():
            if beyond and self.side * (edge - beyond.edge) <= self.discrete:
                continue
            series = towards(self.formula, self.x, self.end, self.side, arb(edge), self.given)
            if series is None:
                break
            if tails := [self._with_power(series, edge, power) for power in self._powers(series)]:
                best = min(tails, key=lambda tail: tail.log_mass)
                if best.log_mass < math.inf:
                    return best
        return None

    def _edges(self) -> Iterator[float]:
        end, other_end = to_float(self.end), self.other_end
        if math.isinf(end):
            start = max(float(EARLIEST_START), float(np.ceil(2 * self.side * other_end + 2)))
            while start < _FARTHEST:
                yield self.side * start
                start *= min(start, 2.0**64)
            return
        distance = min(abs(end - other_end) / 4, 0.5 / EARLIEST_START)
        least = max(abs(end) * _FEWEST_FLOATS, 1 / _FARTHEST)
        while distance > least:
            yield end - self.side * distance
            distance *= max(distance, 2.0**-64)
        if least < abs(end - other_end) / 4:
            yield end - self.side * least

    def _powers(self, series: Series) -> list[float]:
        """Powers of t to try as a hat. The mass is finite below the critical one."""
        critical = -1 if self.end.is_infinite else 1
        if (series - series.ray.term(LOG_T, sp.Integer(critical))).limit().low > -math.inf:
            where = place([to_float(self.end)])
            how = "falls too slowly, or grows," if self.end.is_infinite else "grows too fast"
            raise ParameterError(
                f"Density: the formula has infinite mass, because it {how} as its variable tends "
                f"to {where}. Give it a support that stays clear of there, or correct the formula."
            )
        own = enclosed(series.terms.get(LOG_T, sp.S.Zero)).floats()[1]
        powers = {own, own + (critical - own) / 16, own + (critical - own) / 2, critical - 1.0}
        return sorted(power for power in powers if -1e6 < power < critical)

    def _with_power(self, series: Series, edge: float, power: float) -> TailHat:
        own = series.terms.get(LOG_T, sp.S.Zero)
        # A power that only differs by rounding is used exactly, which keeps the squeeze.
        exact = own if isinstance(own, sp.Expr) and enclosed(own).floats()[1] == power else None
        line = series.ray.term(LOG_T, sp.Rational(power) if exact is None else exact)
        squeeze, hat = (series - line).range.floats()
        end, slope = to_float(self.end), power if self.end.is_infinite else -power
        pad = 1e-12
        if self.discrete:  # The weight of k is spread over [k, k + 1).
            pad, edge = pad + abs(slope) / (abs(edge) - 1), edge + (self.side < 0)
        return TailHat(end, self.side, edge, slope, squeeze - pad, hat + pad)
