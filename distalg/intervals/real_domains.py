"""Where each function of real arguments is real, and what becomes of a value that is not."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import sympy as sp

from distalg.intervals import special
from distalg.intervals.groups import group_of

# Each has an inverse that is real on the real line. So it is real only at a real argument, and
# only at one in its domain.
_INVERSES = (sp.log, sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh)


def _is_whole(z: sp.Expr) -> sp.Basic:
    return sp.Eq(z, sp.floor(z, evaluate=False), evaluate=False)


def _of_power(base: sp.Expr, exponent: sp.Expr) -> list[sp.Expr]:
    if exponent.is_integer or (base.is_number and base.is_nonnegative):
        return []
    if exponent.is_Rational:
        return [base]
    if exponent.has(sp.Piecewise):  # Inside a condition, SymPy would work out each branch.
        part = sp.sign(exponent - sp.floor(exponent, evaluate=False), evaluate=False)
        return [sp.Min(base, 0, evaluate=False) * sp.Abs(part, evaluate=False)]
    return [sp.Piecewise((0, _is_whole(exponent)), (base, True), evaluate=False)]


def _off_poles(n: sp.Expr, k: sp.Expr) -> list[sp.Expr]:
    """A quotient of gamma functions has no value where the one above has a pole."""
    return [sp.Piecewise((n, _is_whole(n)), (0, True), evaluate=False)]


def _last(*arguments: sp.Expr) -> list[sp.Expr]:
    return [arguments[-1]]


_NEEDS: dict[Any, Callable[..., list[sp.Expr]]] = {
    sp.Pow: _of_power,
    **dict.fromkeys([sp.log, sp.besselk, sp.lowergamma, sp.uppergamma], _last),
    **dict.fromkeys([special.LogScaledK, special.LogScaledI], _last),
    **dict.fromkeys([sp.asin, sp.acos, sp.atanh, sp.erfinv], lambda z: [1 - z, 1 + z]),
    **dict.fromkeys([sp.betainc, sp.betainc_regularized], lambda a, b, _, z: [z, 1 - z]),
    **dict.fromkeys([sp.besseli, sp.besselj], lambda order, z: _of_power(z, order)),
    **dict.fromkeys([sp.binomial, sp.FallingFactorial], _off_poles),
    sp.RisingFactorial: lambda x, k: [x, x + k],
    sp.acosh: lambda z: [z - 1],
    sp.erfcinv: lambda z: [z, 2 - z],
}


def own_requirements(e: sp.Basic) -> list[sp.Expr]:
    """Expressions that must not be negative for the outermost function to be in its domain."""
    if group := group_of(e):
        # The sum of min(needed, 0) over the rows is negative if any row's is.
        shortfalls = [sp.Min(needed, 0, evaluate=False) for needed in requirements(group.template)]
        return [attrs.evolve(group, template=s, is_product=False).expression() for s in shortfalls]
    return _NEEDS[e.func](*e.args) if e.func in _NEEDS else []


def requirements(e: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that must not be negative for every part of `e` that is used to be real."""
    if e.is_number:
        return
    if isinstance(e, sp.Piecewise):
        for index, (value, test) in enumerate(e.args):
            earlier = [(0, other) for _, other in e.args[:index]]
            for needed in requirements(test):
                yield sp.Piecewise(*earlier, (needed, True))
            for needed in requirements(value):
                yield sp.Piecewise(*earlier, (needed, test), (0, True))
        return
    for part in e.args:
        yield from requirements(part)
    yield from own_requirements(e)


def stays_complex(e: sp.Basic) -> bool:
    """Whether the function has no real value but 0 while exactly one argument is not real."""
    if e.is_Pow:
        return bool(e.exp.is_Rational and abs(e.exp) <= 1)
    return bool(e.is_Add or e.is_Mul or isinstance(e, _INVERSES))


def is_complex_outside(e: sp.Basic) -> bool:
    """Whether the function's enclosure holds any real value that it has outside its domain."""
    return bool(e.is_Pow or isinstance(e, _INVERSES))
