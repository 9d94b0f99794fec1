"""The bases of the families that are given by formulas. They handle every edge case of a question.

A family supplies kernels, which are called only inside its support and with valid parameters.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from distalg.core.errors import AccuracyError
from distalg.core.node import cached
from distalg.core.scalars import to_float
from distalg.families.base import ContinuousFamily, DiscreteFamily, Family
from distalg.families.kernels import inverse_tails, saddle, summation
from distalg.families.kernels.arrays import HUGE, Array, Kernel, branch, mend

# Below this a tail is near underflow, and its log is computed by itself.
_SMALLEST_TAIL = 1e-295
# Above this, the rounding in the terms of a log mass would show in its twelfth digit.
_LOG_NEAR_ONE = -0.01


class Analytic(Family):
    """A family with numeric kernels. `upper` chooses P(X > x) over P(X <= x)."""

    def _prepare(self, *arguments: Any, **_: Any) -> tuple[Array, ...]:
        """The parameters that the other kernels take."""
        return arguments

    def _limits(self, *parameters: Any, **_: Any) -> tuple[Array, Array]:
        """The ends of the support, for a family without `_ends` to override if they can vary."""
        if str not in map(type, self._ends):
            return self._float_support
        given, (low, high) = dict(zip(self._domains(), parameters)), self._ends
        return given.get(low, low), given.get(high, high)

    def _logpdf(self, x: Array, *parameters: Any, **_: Any) -> Array:
        """The log of the density or of the mass, also at a finite end of the support."""
        return np.log(self._pdf(x, *parameters))

    def _pdf(self, x: Array, *parameters: Any, **_: Any) -> Array:
        """A family overrides this or `_logpdf`, or both."""
        return np.exp(self._logpdf(x, *parameters))

    def _tail(self, upper: bool, x: Array, *parameters: Any, **_: Any) -> Array:
        """A tail that is neither empty nor everything."""
        raise NotImplementedError

    def _far_tail(self, upper: bool, x: Array, *parameters: Any, **_: Any) -> Array:
        """The log of `_tail`, where that underflows or nearly does."""
        return np.log(self._tail(upper, x, *parameters))

    def _guess(self, upper: bool, q: Array, *parameters: Any, **_: Any) -> Array:
        """Roughly the point whose tail is q. A bad guess costs time and no accuracy."""
        raise NotImplementedError

    # What follows from the kernels

    @cached
    def _own_parameters(self) -> tuple[Array, ...]:
        # Past a quarter of the largest float, a difference of two parameters may overflow.
        if not self._are_valid(*self._floats) or any(abs(a) > HUGE / 4 for a in self._floats):
            raise AccuracyError(
                f"Floats cannot hold the parameters of {self}. Rescale the law, or use .exact."
            )
        return self._prepare(*self._floats)

    def _answer(self, question: str, x: Array, *arguments: Array) -> Array:
        parameters = self._prepare(*arguments) if arguments else self._own_parameters
        in_logs, upper = question.startswith("log"), question.endswith("sf")
        if question in ("ppf", "isf"):
            return self._any_quantile(upper, x, *parameters)
        if question.endswith(("cdf", "sf")):
            return (self._any_log_tail if in_logs else self._any_tail)(upper, x, *parameters)
        if question.endswith("pmf") != self._discrete:
            return -np.inf if in_logs else 0.0
        return self._any_height(in_logs, x, *parameters)

    def _any_height(self, in_logs: bool, x: Array, *parameters: Array) -> Array:
        low, high = self._limits(*parameters)
        is_inside = (low <= x) & (x <= high) & np.isfinite(x)
        if in_logs:
            return mend(-np.inf, is_inside, self._logpdf, x, *parameters)
        return mend(0.0, is_inside, self._pdf, x, *parameters)

    def _has_both_tails(self, x: Array, low: Array, high: Array) -> Array:
        return (low < x) & (x < high)

    def _any_tail(self, upper: bool, x: Array, *parameters: Array) -> Array:
        low, high = self._limits(*parameters)
        outside = np.where(x >= high, float(not upper), float(upper))
        is_inside = self._has_both_tails(x, low, high)
        return np.minimum(mend(outside, is_inside, partial(self._tail, upper), x, *parameters), 1)

    def _any_log_tail(self, upper: bool, x: Array, *parameters: Array) -> Array:
        def near_one(*arrays: Array) -> Array:
            return np.log1p(-self._any_tail(not upper, *arrays))

        tail = self._any_tail(upper, x, *parameters)
        is_far = (tail < _SMALLEST_TAIL) & self._has_both_tails(x, *self._limits(*parameters))
        logs = mend(np.log(tail), tail > 0.9, near_one, x, *parameters)
        return mend(logs, is_far, partial(self._far_tail, upper), x, *parameters)

    def _any_quantile(self, upper: bool, q: Array, *parameters: Array) -> Array:
        low, high = self._limits(*parameters)
        ends = np.where(q == float(upper), low, np.where(q == float(not upper), high, np.nan))
        inner = partial(self._inner_quantile, upper)
        return np.clip(mend(ends, (q > 0) & (q < 1), inner, q, *parameters), low, high)

    def _inner_quantile(self, upper: bool, q: Array, *parameters: Array) -> Array:
        raise NotImplementedError


class DensityFamily(Analytic, ContinuousFamily):
    """A continuous family. It gives `_inverse` in closed form, or else a `_guess`."""

    def _inverse(self, upper: bool, q: Array, *parameters: Any, **_: Any) -> Array:
        """The point whose tail is q, for 0 < q <= 1/2."""
        log_tail, log_density = partial(self._any_log_tail, upper), partial(self._any_height, True)
        guess = self._guess(upper, q, *parameters)
        return inverse_tails.solve(upper, log_tail, log_density, q, guess, *parameters)

    def _inner_quantile(self, upper: bool, q: Array, *parameters: Array) -> Array:
        def from_other_end(q: Array, *parameters: Array) -> Array:
            return self._inverse(not upper, 1 - q, *parameters)

        return branch(q <= 0.5, partial(self._inverse, upper), from_other_end, q, *parameters)


class IntegerFamily(Analytic, DiscreteFamily):
    """A family on the integers. Its kernels are given whole numbers only."""

    def _bulk(self, *parameters: Any, **_: Any) -> tuple[Array, Array]:
        """The mean and the variance, which say where to start a search or a sum."""
        raise NotImplementedError

    def _guess(self, upper: bool, q: Array, *parameters: Any, **_: Any) -> Array:
        mean, variance = self._bulk(*parameters)
        return mean + np.sqrt(variance) * special.ndtri(q) * (-1 if upper else 1)

    def _chance(self, p: Array, rest: Array = None) -> saddle.Share:
        """The `Share` of the parameter `p`. The law's own has an exact complement."""
        if rest is not None:
            return saddle.share(p, np.clip(rest, 0.0, 1.0))
        own = self.__dict__["p"]
        is_own = not np.ndim(p) and own.is_number and p == to_float(own)
        return saddle.share(p, np.float64(to_float(1 - own)) if is_own else 1 - p)

    def _has_both_tails(self, x: Array, low: Array, high: Array) -> Array:
        return (low <= x) & (x < high) & (x > -np.inf)

    def _any_height(self, in_logs: bool, x: Array, *parameters: Array) -> Array:
        low, high = self._limits(*parameters)
        nothing, everything = (-np.inf, 0.0) if in_logs else (0.0, 1.0)
        height = partial(_once_each, partial(super()._any_height, in_logs))
        is_uncertain = (x == np.floor(x)) & (low < high)
        certain = np.where(x == low, everything, nothing)
        found = mend(certain, is_uncertain, height, x, *parameters)
        if in_logs:
            is_near_one = is_uncertain & (found > _LOG_NEAR_ONE)
            found = mend(found, is_near_one, self._log_mass_from_tails, x, *parameters)
        return np.minimum(found, everything)

    def _log_mass_from_tails(self, x: Array, *parameters: Array) -> Array:
        below = self._any_tail(False, x - 1, *parameters)
        return np.log1p(-below - self._any_tail(True, x, *parameters))

    def _any_tail(self, upper: bool, x: Array, *parameters: Array) -> Array:
        return _once_each(partial(super()._any_tail, upper), np.floor(x), *parameters)

    def _any_log_tail(self, upper: bool, x: Array, *parameters: Array) -> Array:
        return _once_each(partial(super()._any_log_tail, upper), np.floor(x), *parameters)

    def _inner_quantile(self, upper: bool, q: Array, *parameters: Array) -> Array:
        guess = np.clip(self._guess(upper, q, *parameters), *self._limits(*parameters))
        return inverse_tails.first_integer(
            upper, partial(self._any_tail, upper), q, guess, *parameters
        )


class SummedFamily(IntegerFamily):
    """An integer family whose tails have no closed form. `_logpdf` must take real points too."""

    def _tail(self, upper: bool, x: Array, *parameters: Any, **_: Any) -> Array:
        def summed(side: bool, *arrays: Array) -> Array:
            return np.exp(self._far_tail(side, *arrays))

        def from_outer(side: bool, *arrays: Array) -> Array:
            outer = summed(side, *arrays)
            if side == upper:
                return mend(outer, outer > 0.9, lambda *a: 1 - summed(not side, *a), *arrays)
            return mend(1 - outer, outer > 0.9, partial(summed, upper), *arrays)

        mean, _variance = self._bulk(*parameters)
        above, below = partial(from_outer, True), partial(from_outer, False)
        return branch(x + 0.5 >= mean, above, below, x, *parameters)

    def _far_tail(self, upper: bool, x: Array, *parameters: Any, **_: Any) -> Array:
        low, high = self._limits(*parameters)
        first, last = (x + 1, high) if upper else (x, low)
        # An endless tail is log-concave, so nothing of it is left this far out.
        reach = np.ceil(100 + 100 * np.sqrt(self._bulk(*parameters)[1]))
        last = np.where(np.isinf(last), first + np.sign(last) * reach, last)
        return summation.log_sum(self._logpdf, first, last, *parameters)


def _once_each(kernel: Kernel, k: Array, *parameters: Array) -> Array:
    """The kernel at whole numbers, through a table where many of them repeat."""
    if np.size(k) > 32 and not any(map(np.ndim, parameters)):
        low, high = k.min(), k.max()
        if high - low < k.size / 2:
            values = low + np.arange(high - low + 1)
            table = np.broadcast_to(kernel(values, *parameters), values.shape)
            return table[(k - low).astype(np.intp)]
    return kernel(k, *parameters)
