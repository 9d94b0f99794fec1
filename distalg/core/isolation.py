"""Keeping our work apart from the global state of NumPy, SciPy and mpmath.

SymPy evaluates a number by setting mpmath's one global precision and putting it back, and it may
do so for any comparison. Two threads at once get each other's precision, and leave a wrong one
behind. So threads take turns at whatever can reach SymPy. Drawing, and a family's float kernels,
cannot, and run side by side.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np
from scipy import special

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

# A context variable, because the turn follows a computation onto the new threads of `with_room`.
has_turn: ContextVar[bool] = ContextVar("has_turn", default=False)
_turn = threading.Lock()
# SciPy's defaults. Running out of memory is a real failure.
_SILENT = {kind: "raise" if kind == "memory" else "ignore" for kind in special.geterr()}


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give a context variable a value for the length of a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def ignoring_float_errors(function: F) -> F:
    """Makes a function overflow and underflow in silence, whatever the user's `seterr` says."""
    quiet = np.errstate(all="ignore")(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        # Reading SciPy's settings takes a tenth of the time of writing them.
        if special.geterr() == _SILENT:
            return quiet(*args, **kwargs)
        with special.errstate(**_SILENT):
            return quiet(*args, **kwargs)

    return cast(F, call)


def in_turn(function: F) -> F:
    """Makes a function wait until no other thread is in such a function, and ignore float errors.

    Generic functions, constructors and cached properties have it. Give it to any other way in.
    """
    quiet = ignoring_float_errors(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if has_turn.get():
            return function(*args, **kwargs)
        with _turn:
            try:
                has_turn.set(True)
                return quiet(*args, **kwargs)
            finally:
                has_turn.set(False)

    return cast(F, call)


def _after_fork() -> None:
    """The thread whose turn it was may not exist in the child."""
    global _turn
    _turn = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
