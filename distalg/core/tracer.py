"""Running a function on stand-ins, along every one of its branches."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import sympy as sp

from distalg.core.errors import UsageError, reraise_unless_users
from distalg.core.isolation import setting
from distalg.core.traced import Path, current_path

T = TypeVar("T")

MAX_PATHS = 512
# Cases that do not cover every value are printed with a look-up of this key as their last branch.
NO_OTHER_VALUE = "no other value"


class Untraceable(Exception):
    """The function failed on stand-ins. `looked_up` has the symbols whose values it needed."""

    def __init__(self, cause: Exception, path: Path) -> None:
        super().__init__(str(cause))
        self.cause = cause
        self.looked_up: set[sp.Symbol] = path.looked_up
        self.needs_float = path.needs_float
        self.branched_on: set[sp.Symbol] = set().union(*[test.free_symbols for test in path.taken])


def explore(
    function: Callable[..., Any],
    arguments: Callable[[], Sequence[Any]],
    read: Callable[[Any, Path], T],
    join: Callable[[sp.Basic, T, T | None], T],
) -> T:
    """Run `function` once for each way through its `if`s, and join what it returns.

    A run follows a script of answers, and answers True once the script ends. Each answer given
    that way starts another run, whose script ends with False in that place.
    """
    runs = 0

    def follow(script: tuple[bool, ...]) -> T:
        nonlocal runs
        runs += 1
        path = Path(script)
        try:
            if runs > MAX_PATHS:
                raise UsageError(f"it has more than {MAX_PATHS} ways through its branches")
            with setting(current_path, path):
                result = read(function(*arguments()), path)
        except Warning:
            raise  # The user has asked for warnings to be errors.
        except Exception as error:
            reraise_unless_users(error)
            raise Untraceable(error, path) from error
        conditions, answers = list(path.taken), tuple(path.taken.values())
        for index in reversed(range(len(script), len(answers))):
            try:
                other = follow((*answers[:index], False))
            except Untraceable as failure:
                if failure.cause.args != (NO_OTHER_VALUE,):
                    raise
                other = None
            try:
                result = join(conditions[index], result, other)
            except UsageError as error:
                raise Untraceable(error, path) from error
        return result

    return follow(())
