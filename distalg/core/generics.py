"""The generic functions behind `Distribution`'s methods. Upper packages register their cases.

They are the only calls that run against the order of imports. A case registered for `Distribution`
is the general one; a case for a subclass overrides it.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import singledispatch
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

import sympy as sp

from distalg.core.errors import UsageError
from distalg.core.isolation import has_turn, in_turn, setting
from distalg.core.stack import with_room

if TYPE_CHECKING:
    from distalg.compiler.plan import Plan
    from distalg.core.distribution import Distribution
    from distalg.rules.derivation import Derivation

P = ParamSpec("P")
R = TypeVar("R")

is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


def quietly() -> AbstractContextManager[None]:
    """Build laws without `IndependentCopiesWarning`, which is only for what users write."""
    return setting(is_quiet, True)


class GenericFunction(Generic[P, R]):
    """A function that dispatches on the class of its first argument, and may recurse to any depth.

    Its cases run `quietly`, unless it is one that builds what the user wrote. They run `in_turn`,
    except for the calls that `in_floats` says need no symbolic work.
    """

    def __init__(
        self,
        name: str,
        *,
        builds: bool = False,
        in_floats: Callable[..., bool] = lambda *args: False,
    ) -> None:
        def unsupported(law: object, /, *args: Any, **kwargs: Any) -> R:
            raise UsageError(f"{name} is not defined for {type(law).__name__}.")

        self._cases = singledispatch(unsupported)
        self._builds, self._in_floats = builds, in_floats

    def register(self, *classes: type) -> Callable[[Callable[..., R]], Callable[..., R]]:
        """A decorator that makes a function the case for these classes."""

        def add(case: Callable[..., R]) -> Callable[..., R]:
            for cls in classes:
                self._cases.register(cls, case)
            return case

        return add

    def case_for(self, cls: type) -> Callable[P, R]:
        """The case that a class gets, for a more special case that hands some laws back to it."""
        return self._cases.dispatch(cls)

    def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> R:
        if not (has_turn.get() or self._in_floats(*args)):
            return self._in_turn(*args, **kwargs)
        case = self._cases.dispatch(type(args[0]))
        if self._builds or is_quiet.get():
            return with_room(case, *args, **kwargs)
        with quietly():
            return with_room(case, *args, **kwargs)

    _in_turn = in_turn(__call__)


def _is_for_kernels(law: Distribution, name: str, *arguments: Any) -> bool:
    return law._has_kernels and name.endswith(("pdf", "pmf", "cdf", "sf", "ppf"))


# Building, in `algebra`. The first argument is the first law among the operands.
operate: GenericFunction[[Distribution, str, tuple[Any, ...]], Any]
operate = GenericFunction("arithmetic", builds=True)
compound: GenericFunction[[Distribution, type, tuple[Any, ...], dict[str, Any]], Any]
compound = GenericFunction("a law as a parameter", builds=True)
map_law: GenericFunction[[Distribution, Callable[..., Any]], Distribution]
map_law = GenericFunction("map", builds=True)
sum_copies: GenericFunction[[Distribution, Any], Distribution]
sum_copies = GenericFunction("sum", builds=True)
given_event: GenericFunction[[Distribution, Callable[..., Any]], Distribution]
given_event = GenericFunction("given", builds=True)
given_values: GenericFunction[[Distribution, dict[Any, Any]], Distribution]
given_values = GenericFunction("conditioning on a value")

# The same law in more basic terms, or the law itself: a pinned law's target, a posterior.
meaning: GenericFunction[[Distribution], Distribution] = GenericFunction("meaning")

# A law, the name of a question in `questions/question_table.py`, and the user's arguments.
number: GenericFunction[..., Any] = GenericFunction("a number", in_floats=_is_for_kernels)
formula: GenericFunction[..., Any] = GenericFunction("a formula")

# The ends of an interval that holds a SymPy number, and that agree to some digits if they can.
enclosure: GenericFunction[[sp.Expr, int], tuple[sp.Expr, sp.Expr]] = GenericFunction("enclosure")

# A law, and perhaps `provisos=False`.
simplify: GenericFunction[..., Distribution] = GenericFunction("simplify")
explain: GenericFunction[[Distribution], Derivation] = GenericFunction("explain")

compile_law: GenericFunction[[Distribution, bool, bool, str], Plan] = GenericFunction("compile")
estimate: GenericFunction[..., Any] = GenericFunction("estimate", in_floats=lambda law: True)

# A node as source text. With True, the text evaluates back to the node.
text: GenericFunction[[Any, bool], str] = GenericFunction("printing")
law_latex: GenericFunction[[Any], str] = GenericFunction("LaTeX")
# What a notebook shows, by MIME type.
rich: GenericFunction[[Any], dict[str, str]] = GenericFunction("notebook display")
plot: GenericFunction[..., Any] = GenericFunction("plot")
qqplot: GenericFunction[[Distribution, Any, Any], Any] = GenericFunction("qqplot")
to_scipy: GenericFunction[[Distribution], Any] = GenericFunction("to_scipy")


class Displayable:
    """A value that a notebook shows through `rich`."""

    __slots__ = ()

    def _repr_latex_(self) -> str | None:
        return rich(self).get("text/latex")

    def _repr_html_(self) -> str | None:
        return rich(self).get("text/html")


@rich.register(object)
def _plain(value: object) -> dict[str, str]:
    return {}
