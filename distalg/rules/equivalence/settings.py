"""Numbers to try for the symbols of two laws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.errors import DistalgError
from distalg.rules.equivalence.asking import Laws

_FRACTIONS = ((2, 7), (7, 4), (3, 5), (13, 5), (-4, 3), (1, 9), (9, 2))
_INTEGERS = (3, 5, 2, 8, -2, 1, 13)
_SETTINGS_TRIED = 200
_SETTINGS_USED = 3


def settings(laws: Laws) -> Iterator[tuple[dict[str, Any], Laws]]:
    """The laws at a few valid values of their symbols, always the same ones."""
    symbols = sorted(laws[0]._symbols | laws[1]._symbols, key=sp.default_sort_key)
    if not symbols:
        yield {}, laws
        return
    rng, used = np.random.default_rng(0), list[dict[sp.Symbol, sp.Expr]]()
    for _ in range(_SETTINGS_TRIED):
        values = {symbol: _value_for(symbol, rng) for symbol in symbols}
        if values in used or None in values.values():
            continue
        try:
            numeric = laws[0].subs(values), laws[1].subs(values)
        except DistalgError:
            continue
        yield {symbol.name: value for symbol, value in values.items()}, numeric
        used.append(values)
        if len(used) == _SETTINGS_USED:
            return


def _value_for(symbol: sp.Symbol, rng: np.random.Generator) -> sp.Expr | None:
    pool = [*(sp.Rational(*pair) for pair in _FRACTIONS), *map(sp.Integer, _INTEGERS)]
    declared = symbol.assumptions0.items()
    fitting = [
        v for v in pool if all(getattr(v, f"is_{fact}") is holds for fact, holds in declared)
    ]
    positive = [value for value in fitting if value > 0]
    choices = positive if positive and rng.random() < 0.5 else fitting
    return choices[rng.integers(len(choices))] if choices else None
