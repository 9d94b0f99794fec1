"""The generic functions behind `Distribution`'s methods. Upper packages register their cases.

A case registered for `Distribution` is the general one; a case for a subclass overrides it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import singledispatch
from operator import attrgetter
from typing import Any, TypeVar

from distalg.core.errors import UsageError
from distalg.core.isolation import has_turn, in_turn
from distalg.core.stack import with_room

F = TypeVar("F", bound=Callable[..., Any])

is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


@contextmanager
def quietly(quiet: bool = True) -> Iterator[None]:
    """Build laws without `IndependentCopiesWarning`, which is only for what users write."""
    token = is_quiet.set(quiet)
    try:
        yield
    finally:
        is_quiet.reset(token)


class Generic:
    """A single-dispatch function that may recurse to any depth.

    Its cases run `quietly`, unless it is one that builds what the user wrote. They run `in_turn`,
    except for the laws that `in_floats` says need no symbolic work.
    """

    def __init__(
        self,
        name: str,
        *,
        builds: bool = False,
        in_floats: Callable[[Any], bool] = lambda law: False,
    ) -> None:
        def unsupported(law: object, /, *args: Any, **kwargs: Any) -> Any:
            raise UsageError(f"{name} is not defined for {type(law).__name__}.")

        self._cases = singledispatch(unsupported)
        self._builds, self._in_floats = builds, in_floats

    def register(self, *classes: type) -> Callable[[F], F]:
        """A decorator that makes a function the case for these classes."""

        def add(case: F) -> F:
            for cls in classes:
                self._cases.register(cls, case)
            return case

        return add

    def case_for(self, cls: type) -> Callable[..., Any]:
        """The case that a class gets, for a more special case that hands some laws back to it."""
        return self._cases.dispatch(cls)

    def __call__(self, law: object, /, *args: Any, **kwargs: Any) -> Any:
        if not (has_turn.get() or self._in_floats(law)):
            return self._in_turn(law, *args, **kwargs)
        case = self._cases.dispatch(type(law))
        if self._builds or is_quiet.get():
            return with_room(case, law, *args, **kwargs)
        with quietly():
            return with_room(case, law, *args, **kwargs)

    _in_turn = in_turn(__call__)


_has_kernels = attrgetter("_has_kernels")

# Building. `law` is the first law among the arguments.
operate = Generic("arithmetic", builds=True)  # (law, operation name, operands)
compound = Generic("a law as a parameter", builds=True)  # (law, class, args, kwargs)
map_law = Generic("map", builds=True)  # (law, Python function)
sum_copies = Generic("sum", builds=True)  # (law, count)
given_event = Generic("given", builds=True)  # (law, Python function)
given_values = Generic("conditioning on a value")  # (law, {name or index: value})
traced_question = Generic("a question at a traced value")  # (law, question, traced point)

# The same law in more basic terms, or the law itself: a pinned law's target, a posterior.
meaning = Generic("meaning")  # (law)

# Numbers, for a law without free symbols. `question` is the name of the method.
pointwise = Generic("a density or tail", in_floats=_has_kernels)  # (scalar law, question, points)
summary = Generic("a summary")  # (scalar law, question, *args)
joint_pointwise = Generic("a joint density")  # (law, question, points or None, {name: points})
joint_summary = Generic("a joint summary")  # (law, question, *args)

# Formulas. `question` is the name of the method of `Exact`.
exact = Generic("an exact formula")  # (scalar law, question, *SymPy args)
joint_exact = Generic("an exact joint formula")  # (law, question, *args, **named)

# The ends of an interval that holds a SymPy number, and that agree to `digits` if they can.
enclosure = Generic("an enclosure")  # (number, digits)

# Reductions of several variables to scalars. Each gives None, quickly, where it does not apply.
finite_table = Generic("a finite table")  # (scalar law) -> {SymPy value: SymPy probability}
chain_rule = Generic("the chain rule")  # (law) -> an equal law built from scalar draws
polynomial_summary = Generic("a moment")  # (scalar law, question, *args), of a vector draw
# (scalar law, question, *args), if a vector Density is in it
under_formula = Generic("a cubature", in_floats=_has_kernels)

simplify = Generic("simplify")  # (law, provisos=True); False keeps a count or a scale of 0 valid
explain = Generic("explain")  # (law)
working = Generic("working")  # (law) -> [(words, SymPy value or None)], to end its explanation

compile_law = Generic("compile")  # (law, rewrite, uniforms_only, engine)
plain_plan = Generic("compile")  # (law), with every event met by rejection
estimate = Generic("estimate", in_floats=lambda law: True)  # (law, f, **options)

text = Generic("printing")  # (node, evaluable)
law_latex = Generic("LaTeX")  # (law or Conditional) -> text for math mode
rich = Generic("notebook display")  # (any displayable value) -> {MIME type: text}
plot = Generic("plot")  # (law or bound, ax, **options)
qqplot = Generic("qqplot")  # (law, draws, ax)
to_scipy = Generic("to_scipy")  # (law)


class Displayable:
    """A value that a notebook shows through `rich`."""

    __slots__ = ()

    def _repr_latex_(self) -> str | None:
        return rich(self).get("text/latex")  # type: ignore[no-any-return]

    def _repr_html_(self) -> str | None:
        return rich(self).get("text/html")  # type: ignore[no-any-return]


@rich.register(object)
def _plain(value: object) -> dict[str, str]:
    return {}


@working.register(object)
def _no_working(law: object) -> list[tuple[str, Any]]:
    return []


@finite_table.register(object)
@chain_rule.register(object)
@polynomial_summary.register(object)
@under_formula.register(object)
def _no_reduction(law: object, *args: Any) -> None:
    return None
