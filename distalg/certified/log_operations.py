"""A log form in terms of the operations that plans and `core.interpret` know."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np
import scipy.special
import sympy as sp
from flint import arb

from distalg.core.calls import Call, Handle
from distalg.core.scalars import Floats
from distalg.intervals import special
from distalg.intervals.groups import group_of
from distalg.intervals.interval import working_precision
from distalg.intervals.interval_program import constant

_BESSEL_RANGE = 1e8  # SciPy's scaled Bessel functions give NaN a little further on.


def _log_scaled_k(order: Floats, z: Floats) -> Any:
    far = np.log(np.pi / (2 * z)) / 2 + (4 * order**2 - 1) / (8 * z)
    near = scipy.special.gammaln(order) + order * np.log(2 / z) - math.log(2) + z
    value = np.where(z > _BESSEL_RANGE, far, np.log(scipy.special.kve(order, z)))
    return np.where(np.isfinite(value), value, near)


def _log_scaled_i(order: Floats, z: Floats) -> Any:
    far = -np.log(2 * np.pi * z) / 2 - (4 * order**2 - 1) / (8 * z)
    scaled = np.where(z > _BESSEL_RANGE, far, np.log(scipy.special.ive(order, z)))
    value = scaled - order * np.log(z)
    near = _log_bessel_series(z**2 / 4, order + 1) - scipy.special.gammaln(order + 1)
    return np.where(np.isfinite(value), value, near - order * math.log(2) - z)


def _log_bessel_series(c: Floats, b: Floats) -> Any:
    return np.log(scipy.special.hyp0f1(b, c))


@attrs.frozen
class _Special:
    """A `Callee` for a function of arrays."""

    function: Any

    @property
    def name(self) -> str:
        return str(self.function.__name__).lstrip("_")

    key = name

    def __call__(self, *arguments: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.function(*arguments), dtype=float)


def _call(function: Any, *arguments: sp.Basic) -> sp.Expr:
    return Call(Handle(_Special(function)), *arguments)


def _upper_gamma_in_arb(a: Floats, z: Floats) -> Any:
    """For a <= 0, where SciPy's gammaincc is NaN, and its hyperu can lose ten digits."""
    with working_precision():
        return [float(arb(x).gamma_upper(order)) for order, x in zip(a.tolist(), z.tolist())]


def _upper_gamma(a: sp.Expr, z: sp.Expr) -> sp.Expr:
    if a.is_nonpositive:
        return _call(_upper_gamma_in_arb, a, z)
    return _call(scipy.special.gammaincc, a, z) * sp.gamma(a)


def _floored(log: sp.Expr) -> sp.Expr:
    return sp.Max(log, sp.Float(-1e300), evaluate=False)


_IN_SCIPY: dict[Any, Callable[..., sp.Expr]] = {
    special.LogErfc: lambda z: _call(scipy.special.log_ndtr, -math.sqrt(2) * z) + math.log(2),
    special.LogScaledK: partial(_call, _log_scaled_k),
    special.LogScaledI: partial(_call, _log_scaled_i),
    special.LogBesselSeries: partial(_call, _log_bessel_series),
    sp.lowergamma: lambda a, z: _call(scipy.special.gammainc, a, z) * sp.gamma(a),
    sp.uppergamma: _upper_gamma,
    sp.polygamma: partial(_call, scipy.special.polygamma),
    sp.betainc: lambda a, b, _, z: (
        _call(scipy.special.betainc, a, b, z) * _call(scipy.special.beta, a, b)
    ),
    sp.betainc_regularized: lambda a, b, _, z: _call(scipy.special.betainc, a, b, z),
}


def in_plain_functions(e: sp.Basic) -> sp.Basic:
    """The same expression without the functions of `special`."""
    if group := group_of(e):
        return attrs.evolve(group, template=in_plain_functions(group.template)).expression()
    if not e.args:
        return e
    if e.is_number:
        return sp.Float(float(constant(e).low))
    parts = [in_plain_functions(part) for part in e.args]
    if isinstance(e, special.LogAbs):
        positive = parts[0].is_nonnegative
        return sp.log(parts[0] if positive else sp.Abs(parts[0], evaluate=False), evaluate=False)
    if isinstance(e, special.LogGamma):
        return sp.loggamma(parts[0], evaluate=False)
    if isinstance(e, special.LogSum):
        # The floor keeps the gap defined where both terms are -inf.
        top = sp.Max(*parts, evaluate=False)
        gap = sp.Min(*parts, evaluate=False) - _floored(top)
        return top + sp.log(1 + sp.exp(gap, evaluate=False), evaluate=False)
    if e.is_Mul and sum(not part.is_number for part in e.args) > 1:
        # The log of 0**0 is 0, but 0 * -inf is NaN.
        parts = [_floored(p) if isinstance(a, special.LogAbs) else p for a, p in zip(e.args, parts)]
    if e.func in _IN_SCIPY:
        return _IN_SCIPY[e.func](*parts)
    if tuple(parts) == e.args:
        return e
    if isinstance(e, sp.Max | sp.Min | sp.exp | sp.Abs):
        return e.func(*parts, evaluate=False)
    return e.func(*parts)
