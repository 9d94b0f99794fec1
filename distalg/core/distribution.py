"""The base class of every law. Its methods hand over to the generic functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import sympy as sp

from distalg.core import generics
from distalg.core.errors import ParameterError, UsageError
from distalg.core.exact_view import Exact
from distalg.core.isolation import in_turn
from distalg.core.layout import SCALAR, Layout
from distalg.core.node import Node, fresh_copy, same, substitute, walk
from distalg.core.operand import Operand
from distalg.core.scalars import Scalar, is_scalar, to_scalar

if TYPE_CHECKING:
    from distalg.compiler.plan import Plan
    from distalg.rules.derivation import Derivation

Size = int | float | tuple[int, ...] | None


class Distribution(Operand, Node, generics.Displayable):
    """A probability law. Each mention of it is a fresh, independent draw."""

    _is_fixed = False  # True for a constant, of which two mentions cannot be a mistake.
    _has_kernels = False  # True for a family, which answers at a point with floats alone.

    @property
    def _layout(self) -> Layout:
        return SCALAR

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        """What this node, apart from its children, requires of its symbolic parameters."""
        return ()

    if TYPE_CHECKING:

        def _rebuild(self, **fields: Any) -> Distribution: ...

    # Algebra

    def _operate(self, name: str, *operands: Any) -> Any:
        return generics.operate(self, name, operands)

    def __matmul__(self, matrix: Any) -> Any:
        return self._operate("matmul", self, matrix)

    def __rmatmul__(self, matrix: Any) -> Any:
        return self._operate("matmul", matrix, self)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Distribution):
            return same(self, other)
        return self._operate("equal", self, other) if is_scalar(other) else NotImplemented

    def __ne__(self, other: object) -> Any:
        if isinstance(other, Distribution):
            return not same(self, other)
        return self._operate("not_equal", self, other) if is_scalar(other) else NotImplemented

    __hash__ = Node.__hash__

    def __bool__(self) -> bool:
        raise UsageError(
            "A law is neither true nor false. For a probability write (d > 1).mean() or "
            "d.prob(lambda x: 0 < x < 1); for the larger of two draws, maximum(a, b)."
        )

    def __repr__(self) -> str:
        return generics.text(self, True)

    def __str__(self) -> str:
        return generics.text(self, False)

    def map(self, f: Callable[..., Any]) -> Distribution:
        """The law of `f` of one draw. A tuple result gives a vector law."""
        return generics.map_law(self, f)

    def sum(self, n: Scalar) -> Distribution:
        """The sum of `n` independent copies; `n` is a number, a symbol or a law."""
        return generics.sum_copies(self, n)

    def given(self, event: Any = None, /, **values: Any) -> Distribution:
        """Condition on an event (a lambda), or on values by name or as `{index: value}`."""
        if isinstance(event, Mapping):
            event, values = None, {**event, **values}
        if event is None and not values:
            raise UsageError("given needs an event, as in d.given(lambda x: x > 0), or values.")
        law = self if event is None else generics.given_event(self, event)
        return generics.given_values(law, values) if values else law

    def independent(self) -> Self:
        """An equal law that can be combined with this one without `IndependentCopiesWarning`."""
        return fresh_copy(self)

    # Symbols

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols among the parameters."""
        return self._symbols

    @in_turn
    def subs(self, mapping: Mapping[Any, Scalar]) -> Distribution:
        """Give values to symbols, by the symbol or its name. The values are validated."""
        values = resolve_symbols(mapping, self._symbols)
        with generics.quietly():
            return substitute(self, values)

    @property
    def exact(self) -> Exact:
        """The same questions, answered as SymPy expressions."""
        return Exact(self)

    def simplify(self) -> Distribution:
        """The simplest equal law, under its most specific name."""
        return generics.simplify(self)

    def explain(self) -> Derivation:
        """The identities that lead to `simplify()`, in order."""
        return generics.explain(self)

    # Numbers

    def _require_numbers(self, action: str) -> None:
        if not self._symbols:
            return
        tuned = [getattr(part, "_tuned", ()) for part in walk(self)]  # `Rejection` chooses these.
        if names := sorted(map(str, self._symbols.difference(*tuned))):
            raise ParameterError(
                f"{action} needs numeric parameters, but the law has the free symbol "
                f"{', '.join(names)}. Give it a value with .subs({{{names[0]!r}: ...}}), or ask "
                "for a formula with .exact."
            )

    def pdf(self, /, *x: Any, **named: Any) -> Any:
        """The density of the continuous part. A joint takes keywords: `j.pdf(x=0, y=1)`."""
        return generics.number(self, "pdf", *x, **named)

    def logpdf(self, /, *x: Any, **named: Any) -> Any:
        """The log of `pdf`, computed without underflow."""
        return generics.number(self, "logpdf", *x, **named)

    def pmf(self, /, *x: Any, **named: Any) -> Any:
        """P(X = x), for any law."""
        return generics.number(self, "pmf", *x, **named)

    def logpmf(self, /, *x: Any, **named: Any) -> Any:
        """The log of `pmf`, computed without underflow."""
        return generics.number(self, "logpmf", *x, **named)

    def cdf(self, /, *x: Any, **named: Any) -> Any:
        """P(X <= x)."""
        return generics.number(self, "cdf", *x, **named)

    def logcdf(self, /, *x: Any, **named: Any) -> Any:
        """The log of `cdf`, computed without underflow."""
        return generics.number(self, "logcdf", *x, **named)

    def sf(self, /, *x: Any, **named: Any) -> Any:
        """P(X > x), computed directly and not as `1 - cdf`."""
        return generics.number(self, "sf", *x, **named)

    def logsf(self, /, *x: Any, **named: Any) -> Any:
        """The log of `sf`, computed without underflow."""
        return generics.number(self, "logsf", *x, **named)

    def ppf(self, q: Any) -> Any:
        """The smallest x with `cdf(x) >= q`."""
        return generics.number(self, "ppf", q)

    def isf(self, q: Any) -> Any:
        """The smallest x with `sf(x) <= q`."""
        return generics.number(self, "isf", q)

    def mean(self) -> Any:
        """The mean: `inf` where it diverges, and `nan` where it is undefined."""
        return generics.number(self, "mean")

    def var(self) -> Any:
        """The variance."""
        return generics.number(self, "var")

    def std(self) -> Any:
        """The standard deviation."""
        return generics.number(self, "std")

    def cov(self) -> Any:
        """The covariance matrix of several variables, in their order."""
        return generics.number(self, "cov")

    def median(self) -> Any:
        """`ppf(0.5)`."""
        return generics.number(self, "median")

    def moment(self, k: Scalar) -> Any:
        """The raw moment E[X**k]."""
        return generics.number(self, "moment", k)

    def skewness(self) -> Any:
        """The third standardised moment."""
        return generics.number(self, "skewness")

    def entropy(self) -> Any:
        """The entropy in nats: differential for a continuous law."""
        return generics.number(self, "entropy")

    def support(self) -> Any:
        """The lowest and highest possible values."""
        return generics.number(self, "support")

    def interval(self, p: Any) -> Any:
        """The central interval of probability `p`, with equal tails."""
        return generics.number(self, "interval", p)

    def prob(self, event: Callable[..., Any]) -> float:
        """The probability of an event: a lambda that returns a condition."""
        return float(generics.number(self, "prob", event))

    def expect(self, f: Callable[..., Any]) -> Any:
        """The mean of `f` of one draw, by formula, summation or quadrature."""
        return generics.number(self, "expect", f)

    # Draws

    def compile(
        self, *, rewrite: bool = True, uniforms_only: bool = False, engine: str = "numpy"
    ) -> Plan:
        """The sampling plan. `rewrite=False` runs the construction as it was written."""
        return generics.compile_law(self, rewrite, uniforms_only, engine)

    def sample(
        self,
        size: Size = None,
        rng: Any = None,
        *,
        engine: str = "numpy",
        workers: int | None = None,
    ) -> Any:
        """Independent draws. One seed and one engine give the same draws for any `workers`."""
        plan = self.__dict__.get("_plans", {}).get((True, False, engine))  # Kept by `compile`.
        return (plan or self.compile(engine=engine)).sample(size, rng, workers=workers)

    def estimate(
        self,
        f: Callable[..., Any] | None = None,
        *,
        size: int | float,
        rng: Any = None,
        engine: str = "numpy",
        workers: int | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Any:
        """A Monte Carlo mean in constant memory, with `.value` and `.standard_error`."""
        return generics.estimate(
            self if f is None else self.map(f),
            size=size,
            rng=rng,
            engine=engine,
            workers=workers,
            client=client,
            progress=progress,
        )

    # Other libraries

    def plot(self, ax: Any = None, *, draws: Any = None, rng: Any = None) -> Any:
        """Draw a law of one or two variables with Matplotlib, and return the axes.

        `draws` adds a histogram or a scatter: give a sample, or a count to draw with `rng`.
        """
        return generics.plot(self, ax, draws, rng)

    def qqplot(self, draws: Any, ax: Any = None) -> Any:
        """Plot sorted `draws` against the law's quantiles, and return the axes."""
        return generics.qqplot(self, draws, ax)

    def to_scipy(self) -> Any:
        """This law as a frozen SciPy distribution."""
        return generics.to_scipy(self)


class Parametric(Distribution):
    """A law whose scalar parameters may be laws, which makes it a compound law."""

    # The positions and keywords of the arguments that are no parameters, and may be laws.
    _law_arguments: ClassVar[tuple[int | str, ...]] = ()

    def __new__(cls, /, *args: Any, **kwargs: Any) -> Self:
        for _, law in cls._random_parameters(args, kwargs):
            return generics.compound(law, cls, args, kwargs)  # type: ignore[no-any-return]
        return super().__new__(cls)

    @classmethod
    def _random_parameters(cls, args: Any, kwargs: Any) -> list[tuple[int | str, Distribution]]:
        """The laws that were given for parameters, each with its position or keyword."""
        return [
            (key, value)
            for key, value in (*enumerate(args), *kwargs.items())
            if isinstance(value, Distribution) and key not in cls._law_arguments
        ]


@generics.meaning.register(Distribution)
def _itself(law: Distribution) -> Distribution:
    return law


def resolve_symbols(mapping: Any, symbols: frozenset[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """A user's `subs` argument, keyed by the symbols that it names."""
    if not isinstance(mapping, Mapping):
        raise UsageError("subs takes a dict, as in d.subs({alpha: 2}) or d.subs({'alpha': 2}).")
    values = {}
    for key, given in mapping.items():
        matches = [key] if key in symbols else [s for s in symbols if s.name == str(key)]
        if not matches and not isinstance(key, sp.Symbol):
            known = ", ".join(sorted(map(str, symbols))) or "none"
            raise ParameterError(f"subs: there is no symbol {key!r}. The free symbols: {known}.")
        for symbol in matches:
            values[symbol] = value = to_scalar(given, f"the value of {symbol}")
            for fact in ("positive", "nonnegative", "negative", "nonpositive", "integer"):
                if getattr(symbol, f"is_{fact}") and getattr(value, f"is_{fact}") is False:
                    raise ParameterError(
                        f"subs: the symbol {symbol} was declared {fact}, but its value is {given}."
                    )
    return values


def read_only(values: Any) -> Any:
    """A private, immutable float64 copy of an array, fit to be a node's field."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array
