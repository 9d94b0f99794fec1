"""Calling a user's Python function, on stand-ins or on plain numbers."""

from __future__ import annotations

import inspect
import math
import pickle
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from distalg.core.distribution import Distribution
from distalg.core.elementwise import in_floats
from distalg.core.errors import DistalgError, ParameterError, UsageError, reraise_unless_users
from distalg.core.generics import quietly
from distalg.core.isolation import setting
from distalg.core.layout import Layout
from distalg.core.node import cached
from distalg.core.ordering import ORDERING, stand_in_for
from distalg.core.scalars import Floats, to_float, to_list, to_scalar
from distalg.core.snapshot import Snapshot, uses_invert
from distalg.core.traced import current_path

_SOURCES_OF_CHANCE = (np.random.Generator, np.random.RandomState, random.Random)
_WORDS_OF_CHANCE = {"random", "sample", "rvs", "secrets", "default_rng"}


def required_arguments(function: Any) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """The names without defaults, positional and keyword-only; None if they cannot be known."""
    if not callable(function):
        raise UsageError(
            f"Expected a function such as lambda x: x > 1, but got {type(function).__name__}. "
            "A comparison of a law, such as d > 1, is a fresh draw and not an event about d."
        )
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    required = [p for p in parameters if p.default is p.empty]
    positional = tuple(p.name for p in required if p.kind <= p.POSITIONAL_OR_KEYWORD)
    keywords = tuple(p.name for p in required if p.kind is p.KEYWORD_ONLY)
    if not positional and not keywords and any(p.kind is p.VAR_POSITIONAL for p in required):
        return None
    return positional, keywords


@contextmanager
def _untraced() -> Iterator[None]:
    """The setting in which a user's function runs on plain numbers."""
    plain, pathless = setting(in_floats, True), setting(current_path, None)
    with plain, pathless, quietly(), np.errstate(all="ignore"):
        yield


class UserFunction:
    """A snapshot of a user's function, called with its arguments in order."""

    def __init__(
        self, function: Callable[..., Any], *, deep: bool = False, branching: bool = True
    ) -> None:
        self.keywords = (required_arguments(function) or ((), ()))[1]
        snapshot = Snapshot(function, deep=deep, branching=branching)
        self.function = snapshot.function
        self.name = str(getattr(function, "__name__", type(function).__name__))
        self.holds_traced = snapshot.holds_traced
        self._original = function  # Kept alive, so that no other function gets its id.
        self.key = f"{id(function)} {snapshot.digest()}" if deep else ""
        # Python's ~True is -2, so a function with ~ gets NumPy's numbers, whose ~ means "not".
        self.numpy_scalars = any(map(uses_invert, snapshot.codes))
        self._orders = any(ORDERING.intersection(code.co_names) for code in snapshot.codes) or any(
            callable(value) and stand_in_for(value) is not value for value in snapshot.captured
        )
        self.may_be_random = any(
            _WORDS_OF_CHANCE.intersection(code.co_names) for code in snapshot.codes
        ) or any(
            isinstance(getattr(value, "__self__", value), _SOURCES_OF_CHANCE)
            for value in snapshot.captured
        )

    @cached
    def without_branches(self) -> UserFunction:
        """The function with the maxima, minima and sorts of `core.ordering`, if it has any."""
        return UserFunction(self.function, branching=False) if self._orders else self

    def __call__(self, *arguments: Any) -> Any:
        split = len(arguments) - len(self.keywords)
        return self.function(*arguments[:split], **dict(zip(self.keywords, arguments[split:])))

    def plain(self, value: float) -> Any:
        """The number as the function should see it: an int if it is whole, to serve as an index."""
        number = int(value) if value.is_integer() and abs(value) <= 2**53 else value
        return np.asarray(number)[()] if self.numpy_scalars else number

    def at(self, point: Sequence[float], widths: Sequence[int | None]) -> Any:
        """The result at plain numbers, one for each scalar of the arguments."""
        with _untraced():
            return self(*self.arguments(point, widths))

    def arguments(self, point: Sequence[float], widths: Sequence[int | None]) -> list[Any]:
        if not any(widths):
            return [self.plain(value) for value in point]
        groups = Layout(tuple(widths)).split(point)
        return [self.plain(g[0]) if w is None else np.array(g) for g, w in zip(groups, widths)]

    def __getstate__(self) -> dict[str, Any]:
        try:
            import cloudpickle
        except ImportError:
            raise UsageError(
                f"Pickling the untraced function {self.name} needs cloudpickle: install it, or "
                "rewrite the function so that it can be traced."
            ) from None
        return {**self.__dict__, "_original": None, "function": cloudpickle.dumps(self.function)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, function=pickle.loads(state["function"]))


@attrs.frozen
class Opaque:
    """A function that could not be traced, as a `Callee` that runs draw by draw."""

    function: UserFunction
    widths: tuple[int | None, ...]
    component: int | None = None

    @property
    def key(self) -> str:
        return f"{self.function.key} {self.widths} {self.component}"

    @property
    def name(self) -> str:
        name = self.function.name.strip("<>")
        name = f"untraced_{name}" if name.isidentifier() else "untraced"
        return name if self.component is None else f"{name}_{self.component}"

    def result(self, point: Sequence[float]) -> Any:
        """What the function returns at one point."""
        with _untraced():
            return self._result(point)

    def _result(self, point: Sequence[float]) -> Any:
        try:
            return self.function(*self.function.arguments(point, self.widths))
        except DistalgError:
            raise
        except Exception as error:
            reraise_unless_users(error)
            raise ParameterError(
                f"The function {self.function.name} failed at {', '.join(map(str, point))} with "
                f"{error!r}. It must work for every value that its arguments can take."
            ) from error

    def __call__(self, *arguments: Floats) -> Floats:
        rows = zip(*[np.asarray(argument, dtype=float).tolist() for argument in arguments])
        with _untraced():
            return np.array([self._number(row) for row in rows], dtype=float)

    def _number(self, point: Sequence[float]) -> float:
        if any(map(math.isnan, point)):
            return math.nan
        value = self._result(point)
        if self.component is not None:
            value = to_list(value, "the function's result")[self.component]
        if isinstance(value, int) and value.bit_length() > 1023:
            raise ParameterError(
                f"The function {self.function.name} returns an integer too large for a float at "
                f"{', '.join(map(str, point))}. Work with its log."
            )
        if isinstance(value, float | int | np.bool_):
            return float(value)
        if isinstance(value, Distribution):
            raise UsageError(
                f"The function {self.function.name} returns a number for some values and a law "
                "for others. Write Constant(value) for the numbers."
            )
        return to_float(to_scalar(value, "the function's result"))
