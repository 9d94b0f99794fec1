"""A SciPy distribution that matches none of our families, as a law."""

import math
import uuid
import weakref
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from distalg.core.errors import NoClosedFormError
from distalg.core.node import cached, node
from distalg.core.scalars import to_scalar
from distalg.families.analytic import Analytic, DensityFamily, IntegerFamily
from distalg.families.base import Draws, Entry
from distalg.families.kernels.arrays import Array

_NEW_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}
_ORDERS = {"mean": 1, "var": 2}

# How far out, in spreads, a tail is examined for a power law. A steep one underflows at the first.
_TAIL_DISTANCES = (1e40, 1e12, 1e6)

_TOKENS: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


class Source:
    """A classic or new-style SciPy distribution, under one set of method names.

    It compares by `text` where that says everything. Otherwise it compares by a token of the SciPy
    object, which unlike its identity survives pickling.
    """

    def __init__(self, dist: Any, text: str, *, is_described: bool) -> None:
        self.dist, self.text = dist, text
        self.is_new = hasattr(dist, "icdf")
        self.key = text if is_described else _TOKENS.setdefault(dist, uuid.uuid4().hex)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return self.text

    def ask(self, question: str, *args: Any) -> Any:
        """The answer to a question, by our name for it."""
        with np.errstate(all="ignore"):
            if question == "standardised_moment":
                if self.is_new:
                    return self.dist.moment(*args, kind="standardized")
                return self.dist.stats("s") if args == (3,) else math.nan
            if self.is_new:
                return getattr(self.dist, _NEW_NAMES.get(question, question))(*args)
            return getattr(self.dist, question)(*args)

    def draw(self, rng: np.random.Generator, n: int) -> Any:
        """`n` draws, as floats."""
        draws = self.dist.sample(n, rng=rng) if self.is_new else self.dist.rvs(n, random_state=rng)
        return np.asarray(draws, dtype=float)


@node
class Wrapped(Analytic):
    """A law whose numbers are SciPy's, to SciPy's accuracy. It has no formulas."""

    source: Source

    _call_name = "from_scipy"

    def _call_arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [self.source], {}

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.source.ask("support")
        return to_scalar(low), to_scalar(high)

    def _no_formula(self, *args: Any, **_: Any) -> NoReturn:
        raise NoClosedFormError(
            f"{self} comes from SciPy, which gives numbers and no formulas. Use the numeric "
            "methods, or write its density with Density(lambda x: ...)."
        )

    _density = _mean = _variance = _no_formula

    def _tail_index(self) -> sp.Expr:
        return to_scalar(min(self._indices))

    @cached
    def _indices(self) -> tuple[float, float]:
        """The index of each tail, read from the slope of the log density: SciPy declares none."""
        lower, upper = self._evaluate("ppf", np.array([0.1, 0.9]))
        spread = max(upper - lower, abs(lower), abs(upper), float(self._discrete))
        return self._index_toward(-spread), self._index_toward(spread)

    def _index_toward(self, unit: float) -> float:
        for distance in _TAIL_DISTANCES:
            x = unit * distance * np.array([1.0, 4, 16])
            question, x = ("logpmf", np.rint(x)) if self._discrete else ("logpdf", x)
            logs = self._evaluate(question, x)
            if np.isfinite(logs).all():
                near, far = -np.diff(logs) / math.log(4) - 1
                if far > 0 and abs(near - far) < 1e-3:
                    return round(float(far), 9 if abs(near - far) < 1e-10 else 3)
        return math.inf

    def _logpdf(self, x: Array) -> Array:
        return self.source.ask("logpmf" if self._discrete else "logpdf", x)

    def _pdf(self, x: Array) -> Array:
        return self.source.ask("pmf" if self._discrete else "pdf", x)

    def _tail(self, upper: bool, x: Array) -> Array:
        return self.source.ask("sf" if upper else "cdf", x)

    def _far_tail(self, upper: bool, x: Array) -> Array:
        return self.source.ask("logsf" if upper else "logcdf", x)

    def _guess(self, upper: bool, q: Array) -> Array:
        return self.source.ask("isf" if upper else "ppf", q)

    def _statistic(self, question: str, *args: Any) -> float | None:
        if question == "entropy":
            return self._known(question)
        order = to_scalar(args[0], "the order of a moment") if args else _ORDERS[question]
        if order != int(order) or order < 0:
            return None
        # Where a moment does not exist, SciPy's quadrature may return any number.
        if order < min(self._indices):
            return self._known(question, *[int(order) for _ in args])
        if question == "var" and math.isnan(self._divergent(1)):
            return math.nan
        is_undefined = question == "standardised_moment" and min(self._indices) <= 2
        return math.nan if is_undefined else self._divergent(int(order))

    def _known(self, question: str, *args: int) -> float | None:
        answer = float(self.source.ask(question, *args))
        return None if math.isnan(answer) else answer

    def _divergent(self, order: int) -> float:
        """The sum of what each tail adds to a moment, taking a finite amount as 0."""
        left, right = (math.inf if order >= index else 0.0 for index in self._indices)
        return right - left if order % 2 else right + left

    def _draw(self, draw: Draws) -> Entry:
        method = "sample" if self.source.is_new else "rvs"
        value = draw.foreign(f"{self.source}.{method}", self.source.draw)
        return draw.apply("floor", value) if self._discrete else value


@node
class WrappedDensity(Wrapped, DensityFamily):
    """A continuous law from SciPy."""

    def _inverse(self, upper: bool, q: Array) -> Array:
        return self._guess(upper, q)


@node
class WrappedIntegers(Wrapped, IntegerFamily):
    """A law on the integers from SciPy."""
