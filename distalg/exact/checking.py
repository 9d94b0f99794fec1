"""Numerical checks of what SymPy's open-ended algorithms return, which is not always right."""

from collections.abc import Callable
from typing import Any

import mpmath
import sympy as sp

from distalg.core.budget import attempt
from distalg.exact.sweep import SHARES, sample

_CALLS = 400_000
_TOLERANCE = 1e-6
_LONGEST_SUM = 2_000
_RENAMED = {"ceiling": "ceil", "Abs": "fabs", "Ei": "ei", "RisingFactorial": "rf"}


def _compiled(e: sp.Expr, v: sp.Symbol, mp: Any) -> Callable[[Any], Any]:
    """`e` as a function of `v`, in the arithmetic of the mpmath context `mp`."""
    if e == v:
        return lambda x: x
    if not e.has(v):
        real, imaginary = e.evalf(20).as_real_imag()
        constant = mp.mpc(real, imaginary) if imaginary else mp.mpf(real)
        return lambda x: constant
    parts = [_compiled(arg, v, mp) for arg in e.args]
    special = {
        sp.Add: lambda *values: mp.fsum(values),
        sp.Mul: lambda *values: mp.fprod(values),
        sp.Pow: mp.power,
        sp.lowergamma: lambda a, x: mp.gammainc(a, 0, x),
        sp.uppergamma: mp.gammainc,
        sp.betainc_regularized: lambda *values: mp.betainc(*values, regularized=True),
    }
    name = e.func.__name__
    function = special.get(e.func) or getattr(mp, _RENAMED.get(name, name))
    return lambda x: function(*[part(x) for part in parts])


def _quadrature(mp: Any, f: Callable[[Any], Any], low: Any, high: Any) -> Any:
    def guarded(x: Any) -> Any:
        # Rounding puts the outermost nodes on the ends, where there may be a pole.
        return f(x) if low < x < high and abs(x) < 1e30 else 0

    ends = [low, 0, high] if low < 0 < high else [low, high]
    return mp.quad(guarded, ends, maxdegree=5)


def _series(mp: Any, f: Callable[[Any], Any], low: Any, high: Any) -> Any:
    if high - low < _LONGEST_SUM:
        return mp.fsum(f(low + step) for step in range(int(high - low) + 1))
    return mp.nsum(f, [low, high])


def confirms(claimed: sp.Expr, f: sp.Expr, v: sp.Symbol, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether `claimed` is the integral of `f`, or its sum for an integer `v`, at sample points."""
    mp = mpmath.MPContext()
    mp.dps = 20

    def agrees(point: dict[sp.Symbol, sp.Expr]) -> bool:
        others = {symbol: value for symbol, value in point.items() if symbol != v}
        expected, *ends = (_compiled(e.xreplace(others), v, mp)(0) for e in (claimed, low, high))
        total = _series if v.is_integer else _quadrature
        found = total(mp, _compiled(f.xreplace(others), v, mp), *ends)
        return bool(
            abs(found - expected) <= _TOLERANCE * abs(found) + (1e-18 if expected == 0 else 0)
        )

    has_others = any(e.free_symbols - {v} for e in (f, low, high))
    shares = SHARES if has_others else SHARES[:1]
    return all(attempt(_CALLS, agrees, sample(share)) for share in shares)
