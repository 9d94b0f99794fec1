"""SymPy functions for the logs of things that would overflow, or cancel, if written out."""

from typing import Any

import sympy as sp


class RealFunction(sp.Function):
    is_extended_real = True

    def _should_evalf(self, *arguments: Any) -> int:
        return -1


class LogAbs(RealFunction):
    """log|z|."""

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        if z.is_Number:
            return -sp.oo if z.is_zero else sp.log(abs(z))
        return cls(-z) if z.could_extract_minus_sign() else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]


class LogSum(RealFunction):
    """log(exp(a) + exp(b))."""


class LogGamma(RealFunction):
    """log|gamma(z)|."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.polygamma(0, self.args[0], evaluate=False)


class LogErfc(RealFunction):
    """log(erfc(z))."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -ErfcHazard(self.args[0])


class ErfcHazard(RealFunction):
    """Minus the derivative of log(erfc(z)), which rises with z."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * (self - 2 * self.args[0])


class LogScaledK(RealFunction):
    """log(exp(z) * besselk(order, z)), which falls as z rises."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        order, z = self.args
        return 1 + order / z - sp.exp(LogScaledK(order + 1, z) - self)


class LogScaledI(RealFunction):
    """log(exp(-z) * besseli(order, z) / z**order), which falls as z rises if order >= -1/2."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        order, z = self.args
        return z * sp.exp(LogScaledI(order + 1, z) - self) - 1


class LogBesselSeries(RealFunction):
    """log(0F1(; b; c)) as a function of (c, b), which falls to 0 as b rises."""


def reflected_bessel_i(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Bessel's I of a negative order, which is not monotone, in two functions that are."""
    return sp.besseli(-order, z) - 2 * sp.sin(sp.pi * order) / sp.pi * sp.besselk(-order, z)
