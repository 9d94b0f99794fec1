"""Deep recursion without changing the interpreter's recursion limit."""

import contextvars
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from distalg.core.errors import LimitError

T = TypeVar("T")

# Leaves most of Python's default 1,000 frames to SymPy, which recurses freely.
_FRAMES = 300


def with_room(function: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
    """Call `function`, on a new thread's empty stack if this one is deep.

    Call it once for each level of a recursion over a model.
    """
    try:
        sys._getframe(_FRAMES)
    except ValueError:
        pass
    else:
        return _on_new_stack(lambda: function(*args, **kwargs))
    return function(*args, **kwargs)


def _on_new_stack(call: Callable[[], T]) -> T:
    outcome: Future[T] = Future()
    context, counter = contextvars.copy_context(), sys.gettrace()

    def work() -> None:
        sys.settrace(counter)  # A work budget follows the computation.
        try:
            outcome.set_result(context.run(call))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
    except RuntimeError:  # No thread can start, as in Pyodide.
        pass
    else:
        return outcome.result()
    try:
        return call()
    except RecursionError:
        raise LimitError(
            "The model is nested too deeply for one stack, and no thread can be started for "
            "another. Write its steps as a Joint, or raise the limit with sys.setrecursionlimit."
        ) from None
