"""The real solutions of an equation in one variable, by undoing one operation at a time."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import attrs
import sympy as sp

from distalg.exact.sweep import Axis, Stuck

_MOST_PERIODS = 50
_HIGHEST_DEGREE = 40


def _one_to_one(func: Any) -> tuple[Any, sp.Expr, sp.Expr] | None:
    """The inverse of a monotone function, and the ends of its range."""
    line, zero, one = (-sp.oo, sp.oo), sp.S.Zero, sp.S.One
    table: dict[Any, Any] = {
        sp.exp: (sp.log, zero, sp.oo),
        sp.log: (sp.exp, *line),
        sp.atan: (sp.tan, -sp.pi / 2, sp.pi / 2),
        sp.asin: (sp.sin, -sp.pi / 2, sp.pi / 2),
        sp.acos: (sp.cos, zero, sp.pi),
        sp.sinh: (sp.asinh, *line),
        sp.asinh: (sp.sinh, *line),
        sp.acosh: (sp.cosh, zero, sp.oo),
        sp.tanh: (sp.atanh, -one, one),
        sp.atanh: (sp.tanh, *line),
        sp.erf: (sp.erfinv, -one, one),
        sp.erfc: (lambda y: sp.erfinv(1 - y), zero, 2 * one),
        sp.erfinv: (sp.erf, *line),
        sp.erfcinv: (sp.erfc, *line),
    }
    return table.get(func)


@attrs.frozen
class Solver:
    """Finds every real solution on an axis. Some of what it returns may not be solutions."""

    axis: Axis
    sign: Callable[[sp.Expr], int]

    def solutions(self, e: sp.Expr, target: sp.Expr) -> list[sp.Expr]:
        """Real values of the variable that include all those at which `e` equals `target`."""
        variable = self.axis.variable
        if e == variable:
            return [target]
        if not e.has(variable):
            return []
        shift, rest = e.as_independent(variable, as_Add=True)
        if shift != 0:
            return self.solutions(rest, target - shift)
        scale, rest = e.as_independent(variable, as_Add=False)
        if scale != 1:
            return self.solutions(rest, target / scale) if self.sign(scale) else []
        if e.is_Mul and target == 0:
            return [root for factor in e.args for root in self.solutions(factor, target)]
        if e.is_Add or e.is_Mul:
            return self._of_several(e, target)
        inner, values = self._of_power(e, target) if e.is_Pow else self._of_function(e, target)
        return self._each(inner, values)

    def _each(self, e: sp.Expr, targets: list[sp.Expr]) -> list[sp.Expr]:
        return [root for target in targets for root in self.solutions(e, target)]

    def _of_power(self, e: sp.Pow, target: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        if not e.exp.has(self.axis.variable):
            return e.base, self._roots(target, e.exp)
        if e.base.has(self.axis.variable) or self.sign(e.base) <= 0:
            raise Stuck
        reached = self.sign(target) > 0 and self.sign(e.base - 1) != 0
        return e.exp, [sp.log(target) / sp.log(e.base)] if reached else []

    def _roots(self, value: sp.Expr, degree: sp.Expr) -> list[sp.Expr]:
        side = self.sign(value)
        if side == 0:
            return [sp.S.Zero] if self.sign(degree) > 0 else []
        if self.sign(degree) == 0:
            return []
        root = sp.factor_terms(side * value) ** (1 / degree)
        if degree.is_odd:
            return [side * root]
        if side < 0:
            return []
        return [-root, root] if degree.is_even else [root]

    def _of_function(self, e: sp.Expr, target: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        inner = e.args[-1]
        if known := _one_to_one(e.func):
            inverse, low, high = known
            margins = [(low, target - low), (high, high - target)]
            reached = all(end.is_infinite or self.sign(margin) > 0 for end, margin in margins)
            return inner, [inverse(target)] if reached else []
        if e.func is sp.cosh:
            reached = self.sign(target - 1) >= 0
            return inner, [-sp.acosh(target), sp.acosh(target)] if reached else []
        if e.func is sp.tan:
            return inner, self._repeated(inner, [sp.atan(target), sp.atan(target) + sp.pi])
        if e.func not in (sp.sin, sp.cos):
            raise Stuck
        if self.sign(target + 1) < 0 or self.sign(target - 1) > 0:
            return inner, []
        if e.func is sp.sin:
            return inner, self._repeated(inner, [sp.asin(target), sp.pi - sp.asin(target)])
        return inner, self._repeated(inner, [sp.acos(target), -sp.acos(target)])

    def _repeated(self, angle: sp.Expr, angles: list[sp.Expr]) -> list[sp.Expr]:
        """These angles in each turn that `angle` can reach."""
        variable = self.axis.variable
        ends = [angle.xreplace({variable: end}) for end in (self.axis.low, self.axis.high)]
        if angle.diff(variable).has(variable) or not all(e.is_number and e.is_finite for e in ends):
            raise Stuck
        turns = [float(end) / math.tau for end in ends]
        first, last = math.floor(min(turns)) - 1, math.ceil(max(turns)) + 1
        if last - first > _MOST_PERIODS:
            raise Stuck("it has too many pieces")
        return [a + 2 * sp.pi * turn for turn in range(first, last + 1) for a in angles]

    def _of_several(self, e: sp.Expr, target: sp.Expr) -> list[sp.Expr]:
        """For an expression in which the variable stands more than once."""
        variable = self.axis.variable
        h = sp.Dummy("h")
        if found := _as_rational(e, variable, h):
            kernel, rational = found
            top = sp.together(rational - target).as_numer_denom()[0]
            return self._each(kernel, self._polynomial(sp.Poly(top, h)))
        parts = [term.as_independent(variable, as_Add=False) for term in sp.Add.make_args(e)]
        unit = parts[0][0]
        if all(isinstance(f, sp.log) and (c / unit).is_Rational for c, f in parts):
            product = sp.Mul(*[f.args[0] ** (c / unit) for c, f in parts])
            return self.solutions(product, sp.exp(target / unit)) if self.sign(unit) else []
        if e.is_Mul and any(f.is_Pow and f.exp.is_Rational and f.exp.q == 2 for f in e.args):
            return self.solutions(e**2, target**2)
        if len(parts) == 2 and target == 0:
            ratio = sp.powsimp(parts[0][1] / parts[1][1])
            if not ratio.is_Mul and self.sign(unit):
                zeros = self.solutions(parts[1][1], target)
                return self.solutions(ratio, -parts[1][0] / unit) + zeros
        raise Stuck

    def _polynomial(self, polynomial: sp.Poly) -> list[sp.Expr]:
        if polynomial.degree() > _HIGHEST_DEGREE:
            raise Stuck
        h, coefficients = polynomial.gen, polynomial.all_coeffs()
        while coefficients and self.sign(coefficients[0]) == 0:
            coefficients.pop(0)
        degree = len(coefficients) - 1
        if degree < 2:
            return [sp.factor(-coefficients[1] / coefficients[0])] if degree == 1 else []
        polynomial = sp.Poly(coefficients, h)
        factors = [f for f, _ in sp.factor_list(polynomial.as_expr(), h)[1] if f.has(h)]
        if len(factors) > 1 or sp.degree(factors[0], h) < degree:
            return [root for factor in factors for root in self._polynomial(sp.Poly(factor, h))]
        centre = -coefficients[1] / (degree * coefficients[0])
        if degree == 2:
            a, b, c = coefficients
            return [
                centre + root / (2 * a)
                for root in self._roots(sp.expand(b**2 - 4 * a * c), 2 * sp.S.One)
            ]
        for shift in (sp.S.Zero, centre):
            shifted = sp.Poly(polynomial.as_expr().xreplace({h: h + shift}), h)
            (step,), reduced = shifted.deflate()
            if step > 1:
                powers = self._polynomial(reduced)
                return [shift + r for p in powers for r in self._roots(p, sp.Integer(step))]
        if all(coefficient.is_Rational for coefficient in coefficients):
            return list(polynomial.real_roots())
        raise Stuck


def _as_rational(e: sp.Expr, variable: sp.Symbol, h: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """A kernel, such as exp(x/2), and `e` as a rational function of `h`, which stands for it."""
    powers: dict[sp.Expr, tuple[sp.Expr, sp.Expr, sp.Expr]] = {}
    pending = [e]
    while pending:
        part = pending.pop()
        if not part.has(variable):
            continue
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            pending += part.args
            continue
        base, exponent = part.as_base_exp()
        constant = sp.S.Zero
        if exponent.has(variable):
            constant, exponent = sp.expand(exponent).as_independent(variable, as_Add=True)
        powers[part] = (base, exponent, base**constant)
    base, first, _ = next(iter(powers.values()))
    ratios = {part: exponent / first for part, (_, exponent, _) in powers.items()}
    if any(b != base for b, _, _ in powers.values()) or not all(
        ratio.is_Rational for ratio in ratios.values()
    ):
        return None
    unit = reduce(sp.gcd, ratios.values(), sp.S.One)
    kernel = base ** (first * unit)
    replaced = {part: powers[part][2] * h ** (ratio / unit) for part, ratio in ratios.items()}
    return kernel, e.xreplace(replaced)
