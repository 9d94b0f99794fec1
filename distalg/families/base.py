"""What every named family declares, and what follows from that."""

from collections.abc import Callable, Mapping
from functools import cache, partial, reduce
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, TypeAlias, cast

import attrs
import numpy as np
import sympy as sp

from distalg.core.constants import decided
from distalg.core.distribution import Parametric
from distalg.core.domains import POSITIVE, REAL, Domain
from distalg.core.errors import ParameterError
from distalg.core.isolation import ignoring_float_errors
from distalg.core.node import cached
from distalg.core.scalars import Floats, Scalar, to_float, to_scalar
from distalg.families import summaries
from distalg.families.kernels.arrays import Array, mend

Entry: TypeAlias = Any
"""One scalar of a draw while its plan is written: a fixed number, or a term of the plan."""


def within(domain: Domain, role: str | None = None) -> dict[str, Any]:
    """The metadata that makes a field a scalar parameter: `field(metadata=within(POSITIVE))`."""
    return {"domain": domain, "role": role}


# The parameters that follow a law when it is shifted and scaled. Several locations, such as the
# ends of a support, are in ascending order, and their span is the scale.
LOCATION, SCALE, RATE = (
    within(REAL, "location"),
    within(POSITIVE, "scale"),
    within(POSITIVE, "rate"),
)


class Draws(Protocol):
    """The basic draws that a family's recipe is written in.

    Arguments and results are numbers or plan terms, which have Python's arithmetic and comparisons.
    A result is one draw, however often the recipe uses it. A parameter that is itself drawn arrives
    as a term, and a fixed one as an int or a float, so a recipe may branch on fixed ones.
    """

    def uniform(self, low: Entry = 0, high: Entry = 1) -> Entry:
        """May return `low`, and never `high`."""

    def normal(self, mu: Entry = 0, sigma: Entry = 1) -> Entry: ...

    def exponential(self, rate: Entry = 1) -> Entry: ...

    def gamma(self, shape: Entry, rate: Entry = 1) -> Entry: ...

    def poisson(self, rate: Entry) -> Entry: ...

    def binomial(self, n: Entry, p: Entry) -> Entry: ...

    def hypergeometric(self, good: Entry, bad: Entry, draws: Entry) -> Entry: ...

    def integers(self, low: Entry, high: Entry) -> Entry:
        """Both ends included."""

    def index(self, weights: Any) -> Entry:
        """A position in `weights`, with probability in proportion to its weight."""

    def lookup(self, table: Any, index: Entry) -> Entry:
        """`table[index]`, for a sequence of numbers or terms."""

    def apply(self, name: str, *operands: Entry) -> Entry:
        """One of the operations in `core.operations.NUMERIC`."""

    def foreign(self, name: str, function: Callable[..., Any], *operands: Entry) -> Entry:
        """A draw by `function(rng, n, *arrays)`, which gives n floats and must be picklable."""


class Family(Parametric):
    """A named law with scalar parameters.

    An instance never has a law for a parameter: the constructor returns a `Compound` instead.
    """

    _discrete: ClassVar[bool]
    _ends: ClassVar[tuple[Any, ...]] = ()  # Of the support: each a number, or a parameter's name.
    _is_symmetric: ClassVar[bool] = False  # About its one location.
    _has_kernels = True

    if TYPE_CHECKING:

        def _rebuild(self, **fields: Any) -> Self: ...

    def __attrs_post_init__(self) -> None:
        owner = type(self).__name__
        for name, domain in self._domains().items():
            value = self.__dict__[name] = to_scalar(self.__dict__[name], f"{owner}: {name}")
            domain.check(value, name, owner)
        super().__attrs_post_init__()

    @classmethod
    @cache
    def _domains(cls) -> dict[str, Domain]:
        fields = attrs.fields(cast(Any, cls))
        return {f.name: f.metadata["domain"] for f in fields if "domain" in f.metadata}

    @classmethod
    @cache
    def _named(cls, *roles: str | None) -> tuple[str, ...]:
        """The scalar parameters that have one of these roles. A shape has none."""
        fields = attrs.fields_dict(cast(Any, cls))
        return tuple(name for name in cls._domains() if fields[name].metadata["role"] in roles)

    @property
    def _location(self) -> sp.Expr:
        return next((self.__dict__[name] for name in self._named("location")), sp.S.Zero)

    @property
    def _scale(self) -> sp.Expr:
        """The factor by which the law is wider than the standard member of its shape."""
        if names := self._named("scale", "rate"):
            return self.__dict__[names[0]] ** (1 if self._named("scale") else -1)
        places = self._named("location")
        return self.__dict__[places[-1]] - self._location if places else sp.S.One

    def _moved(self, scale: sp.Expr, shift: sp.Expr, *, mirrored: bool = False) -> Self:
        """The law of `scale*X + shift`. For a scale below 0 it must be symmetric or `mirrored`."""
        fields, places = self._fields, self._named("location")
        size = abs(scale) if self._is_symmetric else scale
        moved = [scale * fields[name] + shift for name in places]
        fields.update(zip(places, reversed(moved) if mirrored else moved))
        fields.update({name: size * fields[name] for name in self._named("scale")})
        fields.update({name: fields[name] / size for name in self._named("rate")})
        return self._rebuild(**fields)

    def _whole_parameters(self) -> list[str]:
        return [name for name, domain in self._domains().items() if domain.integer]

    def _constraints(self, *parameters: Any, **_: Any) -> dict[str, Entry]:
        """Conditions between parameters, by their wording: `{"low < high": low < high}`.

        They are evaluated on SymPy values and on plan terms alike.
        """
        return {}

    @property
    def _arguments(self) -> tuple[sp.Expr, ...]:
        """The scalar parameters, in order."""
        return tuple(self.__dict__[name] for name in self._domains())

    @property
    def parameters(self) -> Mapping[str, Scalar]:
        """The parameters by name."""
        return MappingProxyType(self._fields)

    def _validate(self) -> None:
        for wording, holds in self._constraints(*self._arguments).items():
            if decided(holds) is sp.false:
                raise ParameterError(f"{self} needs {wording}.")

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        found = [c for n, d in self._domains().items() for c in d.conditions(self.__dict__[n])]
        found += self._constraints(*self._arguments).values()
        return tuple(condition for condition in found if condition is not sp.true)

    # Formulas, in SymPy. Those of x hold inside the support only. None means no closed form.

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """The lowest and highest values. A discrete family without `_table` takes the integers."""
        low, high = (self.__dict__[e] if isinstance(e, str) else sp.S(e) for e in self._ends)
        return low, high

    def _table(self) -> tuple[tuple[sp.Expr, sp.Expr], ...] | None:
        """The distinct values with their positive probabilities, for a family that is a list."""
        return None

    def _density(self, x: sp.Expr) -> sp.Expr:
        """The density, or the probability of x for a discrete family."""
        raise NotImplementedError

    def _cumulative(self, x: sp.Expr) -> sp.Expr | None:
        """P(X <= x); for a discrete family, at an integer x."""
        return None

    def _survival(self, x: sp.Expr) -> sp.Expr | None:
        """P(X > x); for a discrete family, at an integer x."""
        below = self._cumulative(x)
        return None if below is None else 1 - below

    def _quantile(self, q: sp.Expr) -> sp.Expr | None:
        return None

    def _mean(self) -> sp.Expr:
        """`oo` where it diverges and `nan` where it is undefined, as a `Piecewise` if need be."""
        raise NotImplementedError

    def _variance(self) -> sp.Expr:
        raise NotImplementedError

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        """E[X**k]. Never None for a non-negative `Integer` k."""
        return None

    def _mgf(self, t: sp.Expr) -> sp.Expr | None:
        """E[exp(t*X)] for every real t, with `oo` where it diverges."""
        return None

    def _cf(self, t: sp.Expr) -> sp.Expr | None:
        """E[exp(i*t*X)]. A family overrides this if its `_mgf` has cases that need a real t."""
        return self._mgf(sp.I * t)

    def _entropy(self) -> sp.Expr | None:
        return None

    def _kinks(self) -> tuple[sp.Expr, ...]:
        """The points inside the support where the density is not smooth."""
        return ()

    def _tail_index(self) -> sp.Expr:
        """E[|X|**k] is finite exactly for 0 <= k below this."""
        return sp.oo

    # Numbers

    _takes_complement: ClassVar[bool] = False

    @ignoring_float_errors
    def _evaluate(self, question: str, x: Floats, *arguments: Floats) -> Floats:
        """`pdf logpdf pmf logpmf cdf logcdf sf logsf ppf` or `isf`, at any floats.

        `arguments`, if given, replace the law's own scalar parameters, and broadcast with `x`.
        The answer is NaN where they are not valid. With `_takes_complement`, 1 - p may follow them.
        """
        points = np.asarray(x, dtype=float)[()]
        given = [np.asarray(argument, dtype=float)[()] for argument in arguments]
        shape = points.shape
        if given:
            shape = np.broadcast_shapes(shape, *{argument.shape for argument in given})
        is_valid = ~np.isnan(points)
        if given and not self._are_own(given):
            is_valid = is_valid & self._are_valid(*given[: len(self._arguments)])
        else:
            given = []
        answer = mend(np.nan, is_valid, partial(self._answer, question), points, *given)
        return np.full(shape, answer + 0.0)

    def _summarise(self, question: str, *args: Any) -> Any:
        """A moment or the entropy as a float, or `support` as a pair. None without a formula."""
        return self._float_support if question == "support" else self._statistic(question, *args)

    def _draw(self, draw: Draws, *parameters: Any, **_: Any) -> Entry:
        """One draw, from the scalar parameters in order."""
        raise NotImplementedError

    def _answer(self, question: str, x: Array, *arguments: Array) -> Array:
        """`_evaluate` where nothing is NaN or invalid. No arguments mean the law's own."""
        raise NotImplementedError

    def _statistic(self, question: str, *args: Any) -> float | None:
        return summaries.summarise(self, question, *args)

    @cached
    def _float_support(self) -> tuple[float, float]:
        low, high = self._support()
        return to_float(low), to_float(high)

    @cached
    def _floats(self) -> tuple[Array, ...]:
        return tuple(np.float64(to_float(argument)) for argument in self._arguments)

    def _are_own(self, arguments: list[Array]) -> bool:
        if self._symbols or any(argument.ndim for argument in arguments):
            return False
        return tuple(arguments) == self._floats

    def _are_valid(self, *arguments: Array) -> Array:
        tests = [domain.contains(a) for domain, a in zip(self._domains().values(), arguments)]
        return reduce(np.logical_and, [*tests, *self._constraints(*arguments).values()], np.True_)


class ContinuousFamily(Family):
    """A family with a density."""

    _discrete = False


class DiscreteFamily(Family):
    """A family of point masses."""

    _discrete = True
