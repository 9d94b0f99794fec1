"""Plans that draw nothing but uniforms. Each basic draw is the inversion of exactly one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from distalg.compiler import value_ranges
from distalg.compiler.builder import Body, PlanBuilder
from distalg.compiler.lowering import NotUniform
from distalg.compiler.methods.inversion import SMALLEST, invert, quantile
from distalg.compiler.value_ranges import ValueRange
from distalg.compiler.values import Entry, Value, facts_of
from distalg.core.errors import LimitError, UsageError
from distalg.core.scalars import Floats, to_scalar
from distalg.core.size_limits import EXACT_INTEGERS
from distalg.families import Binomial, Hypergeometric, Poisson
from distalg.families.recipes import is_fixed
from distalg.plans.plan_terms import Variable

_MAX_UNROLLED = 2_000


class UniformBuilder(PlanBuilder):
    """Writes every basic draw as a function of a uniform."""

    def __init__(self) -> None:
        super().__init__()
        self.normal_method = lambda count: [self._standard_normal() for _ in range(count)]

    def unit(self) -> Entry:
        """A uniform from 0 to 1."""
        return super().uniform()

    def uniform(self, low: Entry = 0, high: Entry = 1) -> Entry:
        if is_fixed(low, high) and not math.isfinite(high - low):
            return super().uniform(low, high)
        return low + (high - low) * self.unit()

    def _standard_normal(self) -> Entry:
        return self.invoke(
            "ndtri", special.ndtri, self.apply("maximum", self.unit(), SMALLEST), known=ValueRange()
        )

    def exponential(self, rate: Entry = 1) -> Entry:
        return self.knowing(self.apply("log1p", -self.unit()), ValueRange(high=0)) / -rate

    def gamma(self, shape: Entry, rate: Entry = 1) -> Entry:
        return (
            self.invoke("gammaincinv", special.gammaincinv, shape, self.unit(), known=ValueRange(0))
            / rate
        )

    def poisson(self, rate: Entry) -> Entry:
        return self._inverted(Poisson, rate)

    def binomial(self, n: Entry, p: Entry) -> Entry:
        return self._inverted(Binomial, n, p)

    def hypergeometric(self, good: Entry, bad: Entry, draws: Entry) -> Entry:
        return self._inverted(Hypergeometric, good + bad, good, draws)

    def _inverted(self, family: Any, *parameters: Entry) -> Entry:
        if is_fixed(*parameters):
            return invert(self, family(*map(to_scalar, parameters)), {})
        scope = {sp.Dummy(real=True): parameter for parameter in parameters}
        return quantile(self, family(*scope), self.unit(), scope)

    def integers(self, low: Entry, high: Entry) -> Entry:
        count = high - low + 1
        message = "One uniform cannot choose among more than 2**53 integers. Drop uniforms_only."
        self.check(count <= EXACT_INTEGERS, "there are few enough", message, error=LimitError)
        drawn = self.apply("floor", count * self.unit()) + low
        return self.knowing(drawn, value_ranges.whole(facts_of(low).low, facts_of(high).high))

    def categorical(self, probabilities: Floats) -> Entry:
        last = int(np.flatnonzero(probabilities)[-1])
        return self.search(np.cumsum(probabilities)[:last], self.unit(), "cdf") if last else 0

    def foreign_rows(
        self,
        name: str,
        function: Callable[..., Any],
        operands: Sequence[Entry],
        known: Sequence[ValueRange],
    ) -> list[Entry]:
        raise NotUniform(
            f"{name} draws its own random numbers, so it cannot be written with uniforms alone. "
            "Make it a scalar law, or rewrite the function so that it can be traced."
        )


class PointBuilder(UniformBuilder):
    """Reads its uniforms from the coordinates of given points, as quasi-Monte Carlo needs."""

    has_loops = False

    def __init__(self) -> None:
        super().__init__()
        self.coordinates: list[Variable] = []
        self._used = 0

    def unit(self) -> Entry:
        self._used += 1
        if self._used > len(self.coordinates):
            self.coordinates.append(Variable("u"))
        return Value(self, self.coordinates[self._used - 1], ValueRange(0, 1))

    def switch(self, selector: Entry, bodies: Sequence[Body], note: str = "") -> list[Entry]:
        # A draw takes one branch, so all branches can read the same coordinates.
        first, ends = self._used, []

        def branch(body: Body) -> Sequence[Entry]:
            self._used = first
            entries = body()
            ends.append(self._used)
            return entries

        entries = super().switch(selector, [partial(branch, body) for body in bodies], note)
        self._used = max(ends)
        return entries

    def fold(self, operation: Any, count: Entry, body: Body) -> list[Entry]:
        if not is_fixed(count) or not 0 < count <= _MAX_UNROLLED:
            raise _no_fixed_count("a sum of a random or very large number of copies")
        total = list(body())
        for _ in range(int(count) - 1):
            total = [self.apply(operation, a, b) for a, b in zip(total, body())]
        return total

    def paired(self, body: Body, note: str = "") -> Entry:
        return body()[0]

    def repeat(self, body: Body, **options: Any) -> list[Entry]:
        raise _no_fixed_count("a rejection loop")


def _no_fixed_count(what: str) -> UsageError:
    return UsageError(
        f"A quasi-Monte Carlo engine gives each draw a fixed number of uniforms, but this plan has "
        f"{what}. Pass a NumPy Generator as rng, or pin Inversion on that part."
    )
