"""`max`, `min` and `sorted`, and NumPy's, as a user's function sees them while it is traced.

The real ones would branch at each comparison, so that sorting n values would take n! runs.
"""

import builtins
import statistics
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.ranks import extreme
from distalg.core.scalars import to_scalar
from distalg.core.traced import Traced, TracedVector, are_traced_numbers, in_order


def _extreme(real: Callable[..., Any], kind: Any, /, *given: Any, **options: Any) -> Any:
    values = list(*given) if len(given) == 1 else list(given)
    if options.get("key") is None and are_traced_numbers(values):
        return Traced(extreme(kind, map(to_scalar, values)))
    return real(values, **options) if len(given) == 1 else real(*given, **options)


def _sorted(given: Iterable[Any], /, *, key: Any = None, reverse: Any = False) -> list[Any]:
    values = list(given)
    if key is None and are_traced_numbers(values):
        return in_order(values)[:: -1 if reverse else 1]
    return sorted(values, key=key, reverse=reverse)


def _median(given: Iterable[Any], /) -> Any:
    values = _sorted(given)
    if not are_traced_numbers(values):
        return statistics.median(values)
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


class _OnVectors:
    """A NumPy function that takes a list of traced values as a `TracedVector`."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        if args and isinstance(args[0], list | tuple) and are_traced_numbers(args[0]):
            args = (np.array(args[0], dtype=object).view(TracedVector), *args[1:])
        result = self._function(*args, **kwargs)
        is_traced = type(result) is np.ndarray and result.ndim and are_traced_numbers(result.flat)
        return result.view(TracedVector) if is_traced else result

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._function, name)
        return _OnVectors(found) if callable(found) else found


class _WithStandIns:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return stand_in_for(getattr(self._module, name))


_NUMPYS = ("max", "amax", "min", "amin", "maximum", "minimum", "sort", "partition", "median", "ptp")
ORDERING = frozenset((*_NUMPYS, "sorted"))
_STAND_INS = {
    id(real): (real, stand_in)
    for real, stand_in in (
        (max, partial(_extreme, max, sp.Max)),
        (min, partial(_extreme, min, sp.Min)),
        (sorted, _sorted),
        (statistics.median, _median),
        *[(module, _WithStandIns(module)) for module in (np, builtins, statistics)],
        *[(f, _OnVectors(f)) for f in (np.array, np.asarray, *attrgetter(*_NUMPYS)(np))],
    )
}
_REAL = {id(stand_in): real for real, stand_in in _STAND_INS.values()}


def stand_in_for(value: Any) -> Any:
    """What stands for a value that a user's function refers to: mostly the value itself."""
    return _STAND_INS[id(value)][1] if id(value) in _STAND_INS else value


def real_of(value: Any) -> Any:
    """The reverse, for a function that was defined inside one that is being traced."""
    return _REAL.get(id(value), value)


BUILT_INS = {name: stand_in_for(getattr(builtins, name)) for name in ("max", "min", "sorted")}
