"""Plans that draw nothing but uniforms, and running them on the points of `scipy.stats.qmc`.

Each basic draw is the inversion of exactly one uniform.
"""

import math
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from distalg.algebra.pinned import Inversion
from distalg.compiler import value_ranges
from distalg.compiler.builder import SMALLEST, Body, PlanBuilder
from distalg.compiler.lowering import NotUniform
from distalg.compiler.methods.inversion import by_inversion, by_quantile
from distalg.compiler.methods.truncation import is_pinned
from distalg.compiler.passes import listing_of
from distalg.compiler.value_ranges import ValueRange
from distalg.compiler.values import Value, range_of
from distalg.core import size_limits
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError, ParameterError, UsageError
from distalg.core.scalars import Floats, to_scalar
from distalg.core.size_limits import EXACT_INTEGERS
from distalg.engines.running import run_block, to_shape
from distalg.families import Binomial, Hypergeometric, Poisson
from distalg.families.base import Entry
from distalg.families.recipes import is_fixed
from distalg.plans.plan_terms import Variable

_MAX_UNROLLED = 2_000
_ROWS = 2**14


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
        u = self.apply("maximum", self.unit(), SMALLEST)
        return self.invoke("ndtri", special.ndtri, u, known=ValueRange())

    def exponential(self, rate: Entry = 1) -> Entry:
        return self.knowing(self.apply("log1p", -self.unit()), ValueRange(high=0)) / -rate

    def gamma(self, shape: Entry, rate: Entry = 1) -> Entry:
        u = self.unit()
        return self.invoke("gammaincinv", special.gammaincinv, shape, u, known=ValueRange(0)) / rate

    def poisson(self, rate: Entry) -> Entry:
        return self._inverted(Poisson, rate)

    def binomial(self, n: Entry, p: Entry) -> Entry:
        return self._inverted(Binomial, n, p)

    def hypergeometric(self, good: Entry, bad: Entry, draws: Entry) -> Entry:
        return self._inverted(Hypergeometric, good + bad, good, draws)

    def _inverted(self, family: Any, *parameters: Entry) -> Entry:
        if is_fixed(*parameters):
            return by_inversion(self, family(*map(to_scalar, parameters)), {})
        scope = {sp.Dummy(real=True): parameter for parameter in parameters}
        return by_quantile(self, family(*scope), self.unit(), scope)

    def integers(self, low: Entry, high: Entry) -> Entry:
        count = high - low + 1
        message = "One uniform cannot choose among more than 2**53 integers. Drop uniforms_only."
        self.check(count <= EXACT_INTEGERS, "there are few enough", message, error=LimitError)
        drawn = self.apply("floor", count * self.unit()) + low
        return self.knowing(drawn, value_ranges.whole(range_of(low).low, range_of(high).high))

    def categorical(self, probabilities: Floats) -> Entry:
        last = int(np.flatnonzero(probabilities)[-1])
        return self.search(np.cumsum(probabilities)[:last], self.unit(), "cdf") if last else 0

    def foreign_rows(self, name: str, *args: Any, **kwargs: Any) -> list[Entry]:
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


def is_quasi(rng: Any) -> bool:
    """Whether `rng` is a quasi-Monte Carlo engine. One can exist only once SciPy's are imported."""
    module = sys.modules.get("scipy.stats.qmc")
    return module is not None and isinstance(rng, module.QMCEngine)


def sample_quasi(law: Distribution, size: Any, engine: Any) -> Any:
    """One draw from each of the engine's next points, whose coordinates are the plan's uniforms."""
    builder = PointBuilder()
    listing = listing_of(law, builder)
    needed = len(builder.coordinates)
    if engine.d == 1 < needed and law._layout.is_scalar and not is_pinned(law):
        return sample_quasi(Inversion(law), size, engine)
    if engine.d < needed:
        raise ParameterError(
            f"Each draw of this law takes {needed} uniforms, but the engine has d = {engine.d}. "
            f"Make it with d={needed}."
        )
    shape = to_shape(size)
    n = math.prod(shape)
    size_limits.require_within(
        n * max(engine.d, law._layout.size),
        size_limits.OUTPUT_VALUES,
        "The number of values asked for",
        "Ask for the draws in several calls.",
    )
    points = np.minimum(engine.random(n), 1 - 2.0**-53)
    outs = [np.empty((n, width) if width else n) for width in law._layout.widths]
    for start in range(0, n, _ROWS):
        part = points[start : start + _ROWS]
        inputs = dict(zip(builder.coordinates, np.ascontiguousarray(part.T)))
        results = run_block(listing.block, inputs, len(part), np.random.default_rng(0))
        for out, result in zip(outs, results):
            out[start : start + _ROWS] = result
    draws = []
    for out, whole in zip(outs, listing.whole):
        if np.isnan(out).any():
            raise ParameterError("Some draws are undefined (NaN). Use a scrambled engine.")
        exact = whole and np.abs(out).max(initial=0) <= EXACT_INTEGERS
        draws.append(out.astype(np.int64 if exact else float).reshape(shape + out.shape[1:])[()])
    return draws[0] if listing.names is None else dict(zip(listing.names, draws))
