"""A formula as a list of NumPy calls, for a search that evaluates it thousands of times."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.calls import Callee
from distalg.core.interpret import call_on_arrays, evaluate, interpret
from distalg.core.operations import NUMERIC


class _CallList:
    """Values are places in a list, of which the first few hold the symbols."""

    def __init__(self, expression: sp.Basic) -> None:
        self.symbols = list(expression.free_symbols)
        self.steps: list[tuple[Callable[..., Any], tuple[int, ...]]] = []
        self.result = interpret(expression, {s: i for i, s in enumerate(self.symbols)}, self)

    def _add(self, function: Callable[..., Any], places: tuple[int, ...]) -> int:
        self.steps.append((function, places))
        return len(self.symbols) + len(self.steps) - 1

    def number(self, value: sp.Basic) -> int:
        return self._add(partial(np.asarray, evaluate(value, {})), ())

    def apply(self, name: str, *operands: int) -> int:
        return self._add(NUMERIC[name], operands)

    def call(self, callee: Callee, *arguments: int) -> int:
        return self._add(partial(call_on_arrays, callee), arguments)


_recorded = lru_cache(maxsize=256)(_CallList)


def run(expression: sp.Basic, values: Mapping[sp.Symbol, Any]) -> Any:
    """The expression on floats and arrays; NaN where it is undefined."""
    tape = _recorded(expression)
    slots = [np.asarray(values[symbol], dtype=float) for symbol in tape.symbols]
    with np.errstate(all="ignore"):
        for function, places in tape.steps:
            slots.append(function(*[slots[place] for place in places]))
    return slots[tape.result]
