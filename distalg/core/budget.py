"""A bound on symbolic work that counts function calls, not seconds.

A count does not depend on the machine or its load, and needs no signals, so it works in threads,
in notebooks and on Windows. SymPy makes roughly 1.5 million calls a second while it is counted.
"""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

import mpmath

from distalg.core.errors import GaveUp, reraise_bug

T = TypeVar("T")


class OutOfBudget(GaveUp):
    """The work did not finish within its number of calls."""


class _Stop(BaseException):
    """Unwinds through SymPy, which catches `Exception` in many places."""


class _Counter:
    def __init__(self, calls: int) -> None:
        self.left = calls

    def tick(self, frame: FrameType, event: str, argument: object) -> None:
        self.left -= 1
        if self.left < 0:
            if _can_unwind(frame):
                raise _Stop(self)
            self.left = 7


def _can_unwind(frame: FrameType) -> bool:
    """Finalisers swallow exceptions, and an import must not be left half done."""
    if frame.f_code.co_flags & inspect.CO_GENERATOR:
        return False
    current: FrameType | None = frame
    while current and current.f_code is not within_budget.__code__:
        code = current.f_code
        if code.co_name in ("__del__", "__exit__") or code.co_filename.endswith(
            ("_bootstrap>", "weakref.py", "_weakrefset.py")
        ):
            return False
        current = current.f_back
    return True


def within_budget(calls: int, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
    """Call `function`, or raise `OutOfBudget` once it has made `calls` Python calls.

    Budgets nest: inner work is charged to the outer budget too, and ends when that one does.
    One huge integer operation is one call, so guard against powers such as `10**10**9` separately.
    """
    previous, precision = sys.gettrace(), mpmath.mp.prec
    outer = getattr(previous, "__self__", None)
    outer = outer if isinstance(outer, _Counter) else None
    allowed = calls if outer is None else min(calls, outer.left)
    counter = _Counter(allowed)
    sys.settrace(counter.tick)
    try:
        return function(*args, **kwargs)
    except _Stop:
        sys.settrace(None)  # An inner budget has put this one's counter back, and it is spent.
        mpmath.mp.prec = precision
        if allowed < calls:
            raise
        raise OutOfBudget(f"the work did not finish within {calls:,} calls") from None
    finally:
        sys.settrace(previous)
        if outer is not None:
            outer.left -= allowed - counter.left


@contextmanager
def uncounted() -> Iterator[None]:
    """For work that has a bound of its own, which an enclosing budget is not charged for."""
    previous = sys.gettrace()
    if isinstance(getattr(previous, "__self__", None), _Counter):
        sys.settrace(None)
    try:
        yield
    finally:
        sys.settrace(previous)


def attempt(calls: int, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> T | None:
    """Like `within_budget`, but None if the work runs out, gives up, or fails inside SymPy."""
    try:
        return within_budget(calls, function, *args, **kwargs)
    except Exception as error:
        reraise_bug(error)
        return None
