"""A second opinion on integrals and fits, from a few thousand draws with a fixed seed.

It sees only gross faults, such as a lost region. A right answer fails a test once in 1e13.
"""

import numpy as np
from scipy import special

from distalg.core.errors import AccuracyError
from distalg.numeric.floats import Array
from distalg.numeric.parts.kinds import NESTED_COST
from distalg.numeric.parts.measure import Measure
from distalg.numeric.work_limit import refusal

_SURPRISE = 30.0  # Minus the log of the chance of a false alarm.
_BLUR = 1e-9  # The rounding that a draw may have, relative to its size and the law's spread.
_MOST_POINTS = 256
_NEIGHBOURS = 100  # On each side of a point, for a rough density.


def _disagreement(what: str) -> AccuracyError:
    return refusal(f"{what}. This is a fault in the integration, which a second method has caught")


class Opinion:
    """Tests of one law's answers. Making it tests the ends, and the tails where those are cheap."""

    def __init__(self, draws: Array, measure: Measure) -> None:
        self.measure, self.count = measure, len(draws)
        values, counts = np.unique(draws[np.isfinite(draws)], return_counts=True)
        # A draw says nothing if it has overflowed, or was rounded onto others where no atom is.
        is_kept = np.ones(len(values), dtype=bool)
        if measure.continuous and (is_repeated := counts > 1).any():
            is_kept[is_repeated] = measure.may_have_mass(values[is_repeated])
        self.draws = np.repeat(values[is_kept], counts[is_kept])
        self.lost = self.count - len(self.draws)
        self.spread = float(np.ptp(self._quantiles([0.1, 0.9]))) if len(self.draws) else 0.0
        self._has_checked_tails = measure.cost >= NESTED_COST or measure.continuous is None
        low, high = measure.ends
        if self._below(low)[0] > 0 or self._below(high)[1] < self.count:
            raise _disagreement(f"draws lie outside the computed support, {low:g} to {high:g}")

    def _quantiles(self, shares: Array) -> Array:
        return self.draws[(np.asarray(shares) * len(self.draws)).astype(int)]

    def _below(self, x: Array) -> tuple[Array, Array]:
        """The fewest draws that are below x, and the most that are at most x."""
        blur = np.where(np.isfinite(x), _BLUR * (np.abs(x) + self.spread) + 1e-300, 0.0)
        fewest = np.searchsorted(self.draws, x - blur)
        return fewest, np.searchsorted(self.draws, x + blur, "right") + self.lost

    def _require(self, what: str, x: Array, chance: Array, fewest: Array, most: Array) -> None:
        """Chernoff's bound on a count between these, for an event with the computed chance."""
        chance = np.clip(chance, 1e-300, 1 - 1e-16)
        seen = np.clip(chance, fewest / self.count, most / self.count)
        surprise = self.count * (
            special.rel_entr(seen, chance) + special.rel_entr(1 - seen, 1 - chance)
        )
        if (surprise > _SURPRISE).any():
            worst = np.nanargmax(surprise)
            raise _disagreement(
                f"{what.format(x[worst])} came out as {chance[worst]:.3g}, but is "
                f"{seen[worst]:.3g} in {self.count} draws"
            )

    def _on_cdf(self, x: Array, chance: Array) -> None:
        self._require("P(X <= {:g})", x, chance, *self._below(x))

    def check(self, question: str, x: Array, answers: Array) -> None:
        """Test the answers to a pointwise question, at some of its points."""
        if not len(self.draws):
            return
        x, answers = (part[:: len(x) // _MOST_POINTS + 1] for part in (x, answers))
        x, answers = x[~np.isnan(answers)], answers[~np.isnan(answers)]
        kind = question.removeprefix("log")
        answers = answers if kind == question else np.exp(answers)
        if kind == "pdf":
            return self._on_density(x, answers)
        if kind == "pmf":
            fewest, most = self._below(x)
            at_least = 0 * most if self.measure.continuous else most - fewest - self.lost
            is_blurred = self._are_crowded(x)
            return self._require("P(X = {:g})", x, answers, at_least * ~is_blurred, most - fewest)
        if kind in ("ppf", "isf"):
            x, answers = answers, x
        self._on_cdf(x, answers if kind in ("cdf", "ppf") else 1 - answers)
        if not self._has_checked_tails:
            x = self._quantiles(np.linspace(0.002, 0.998, 16))
            self._on_cdf(x, np.exp(self.measure.log_tail(x, 0.0, False)))
            self._has_checked_tails = True

    def _are_crowded(self, x: Array) -> Array:
        """Whether the draws that may be x may as well be another value."""
        fewest, most = self._below(x)
        ends = self.draws[np.clip([fewest, most - self.lost - 1], 0, len(self.draws) - 1)]
        return ~(np.abs(ends - x) <= 1e-14 * np.abs(x)).all(axis=0)

    def _on_density(self, x: Array, density: Array) -> None:
        """A density that the draws doubt must be the slope of a cdf that they bear out."""
        rank: Array = np.searchsorted(self.draws, x)
        is_inner = (rank > 0) & (rank < len(self.draws))
        x, density, rank = x[is_inner], density[is_inner], rank[is_inner]
        reach = np.clip(np.minimum(rank, len(self.draws) - rank), 10, _NEIGHBOURS)
        first, last = np.maximum(rank - reach, 0), np.minimum(rank + reach, len(self.draws) - 1)
        width = self.draws[last] - self.draws[first]
        misses = np.abs(np.log(density * width * self.count / (last - first))) * np.sqrt(reach)
        if not len(x) or not np.median(misses) > 4:
            return
        worst = int(np.argsort(misses)[len(x) // 2])
        points = x[worst] + width[worst] * np.array([-1e-4, -1e-5, 0.0, 1e-5, 1e-4])
        upper = bool(rank[worst] > len(self.draws) / 2)
        assert self.measure.continuous is not None
        weight, part = self.measure.continuous
        tails = np.exp(weight + part.log_tail(points, 0.0, upper))
        if not self.measure.discrete:
            self._on_cdf(points, 1 - tails if upper else tails)
        slopes = np.abs(np.diff(tails) / np.diff(points))
        noise = 1e-4 * tails[2] / width[worst] + 1e-2 * slopes.max()
        if np.ptp(slopes) < noise and abs(density[worst] - slopes.mean()) > 3 * noise:
            raise _disagreement(
                f"the density at {x[worst]:g} came out as {density[worst]:.3g}, but the slope of "
                f"the cdf is {slopes.mean():.3g}"
            )


def check_shares(values: Array, log_shares: tuple[float, float]) -> None:
    """The positive and the negative part of a mean are at least what some of its values show.

    No number of draws gives a bound from above, as the rest of a mean may lie far in a tail.
    """
    count, values = len(values), np.where(np.isfinite(values), values, 0.0)
    for way, log_share in (
        zip((1, -1), log_shares) if count >= 200 and max(log_shares) < np.inf else ()
    ):
        sizes = np.maximum(way * values, 0.0)
        top = float(np.quantile(sizes[: count // 8], 0.95))
        sizes = np.minimum(sizes[count // 8 :], top)
        # A sum of terms that are not negative has a light lower tail (Maurer, 2003).
        least = sizes.mean() - np.sqrt(2 * _SURPRISE * np.mean(sizes**2) / len(sizes))
        least -= 3 * _SURPRISE * top / len(sizes) + _BLUR * max(top, 1.0)
        if np.exp(log_share) < least:
            raise _disagreement(
                f"a part of a mean came out as {np.exp(log_share):.3g}, but draws show that it is "
                f"at least {least:.3g}"
            )
