"""Sharing numbered pieces of work between threads, so that a failure or Ctrl-C stops them all."""

import itertools
import numbers
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distalg.core.errors import ParameterError
from distalg.core.isolation import has_turn, ignoring_float_errors
from distalg.engines.workspace import Stopped

_GRACE = 0.25  # Seconds for which a failure waits for the other threads.
_WAKE = 0.1  # On Windows, Ctrl-C does not interrupt a wait.


@ignoring_float_errors  # Once for all the threads, since older SciPy shares its settings.
def for_each(work: Callable[[int, threading.Event], None], count: int, workers: int) -> None:
    """Call `work` for each number below `count`. The calling thread is one of the workers."""
    if has_turn.get():
        workers = 1  # Another might need the turn, and would wait for it for ever.
    tickets, stop = itertools.count(), threading.Event()
    failures: list[BaseException] = []

    def serve() -> None:
        try:
            while not stop.is_set() and (ticket := next(tickets)) < count:
                work(ticket, stop)
        except Stopped:
            pass
        except BaseException as error:
            failures.append(error)
            stop.set()

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(min(workers, count) - 1)]
    try:
        with suppress(RuntimeError):  # No more can start, or none at all, as in Pyodide.
            for thread in threads:
                thread.start()
        serve()
        for thread in threads:
            while thread.is_alive() and not stop.is_set():
                thread.join(_WAKE)
    finally:
        stop.set()
        # A thread that is inside a user's slow function ends by itself, after that call.
        deadline = time.monotonic() + _GRACE
        for thread in threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))
    if failures:
        raise failures[0]


def cores() -> int:
    """How many cores this process may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


def require_workers(workers: Any) -> None:
    """Check a user's `workers`."""
    if workers is not None and (not isinstance(workers, numbers.Integral) or int(workers) < 1):
        raise ParameterError(f"workers must be a positive integer or None, but is {workers!r}.")
