"""Formulas such as (x - sin(x)) / x**3, whose terms cancel to more digits than a float has."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from distalg.certified.intervals import Precise, working_precision
from distalg.certified.tape import Tape, Unsupported
from distalg.core.calls import Call
from distalg.core.operations import Mod
from distalg.numeric.effort import spend
from distalg.numeric.floats import Array
from distalg.numeric.offsets import Near

_ROUGH = (Call, Mod, sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.atan2)
_WORK_FOR_A_POINT = 2000


@lru_cache(maxsize=1024)
def delicate_parts(expression: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, tuple[sp.Expr, Tape]]]:
    """With a symbol for each largest smooth part in one variable that has a sum of curves in it."""
    parts = {}
    walk = sp.preorder_traversal(expression)
    for part in walk:
        if isinstance(part, sp.Expr) and len(part.free_symbols) == 1 and not part.has(*_ROUGH):
            walk.skip()
            if any(map(_may_cancel, part.atoms(sp.Add))):
                with suppress(Unsupported), working_precision():
                    parts[sp.Dummy(real=True)] = part, Tape(part, tuple(part.free_symbols), 1)
    return expression.xreplace({part: name for name, (part, _) in parts.items()}), parts


def _may_cancel(total: sp.Add) -> bool:
    curves = [term for term in total.args if term.free_symbols]
    return len(curves) > 1 and not total.is_polynomial()


def cancels(total: Near, first: Near, second: Near) -> Array:
    return np.abs(total.total) < 1e-2 * np.minimum(np.abs(first.total), np.abs(second.total))


def worked_out(tape: Tape, x: Near) -> Array:
    """A formula's values and slopes as two rows, in as many digits as they need; or else NaN."""
    points, place = np.unique(x.base + 1j * x.change, return_inverse=True)
    spend(_WORK_FOR_A_POINT * len(points))
    found = np.full((2, len(points)), np.nan)
    for index, pair in enumerate(points.tolist()):
        for setting in (nullcontext, working_precision.raised):
            with working_precision(), setting():
                point = Precise.around(arb(pair.real)) + Precise.around(arb(pair.imag))
                low, high = np.transpose([v.floats() for v in tape.value_and_gradient([point])])
            is_known = high - low <= 1e-15 * np.abs(high) + 1e-320
            found[:, index] = np.where(is_known, low / 2 + high / 2, np.nan)
            if is_known.all():
                break
    return found[:, place]
