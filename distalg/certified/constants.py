"""Enclosures of SymPy numbers, for the packages below this one."""

import sympy as sp
from flint import arb
from mpmath.libmp import from_man_exp

from distalg.certified.intervals import Precise, working_precision
from distalg.certified.tape import Unsupported, _OpenTape, constant
from distalg.core import generics


@generics.enclosure.register(sp.Expr)
def _enclosure(number: sp.Expr, digits: int) -> tuple[sp.Expr, sp.Expr]:
    try:
        with working_precision():
            value = constant(number)
            if not (value.high - value.low) * 10**digits < abs(value).low:
                with working_precision.raised():
                    tape = _OpenTape(number, ())
                    value = value.meet(tape.run([], Precise)[tape.output])
    except Unsupported:
        return -sp.oo, sp.oo
    return _to_sympy(value.low), _to_sympy(value.high)


def _to_sympy(end: arb) -> sp.Expr:
    if not end.is_finite():
        return sp.oo if end > 0 else -sp.oo
    mantissa, exponent = map(int, end.man_exp())
    return sp.Float(from_man_exp(mantissa, exponent), precision=max(mantissa.bit_length(), 53))
