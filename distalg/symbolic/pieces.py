"""Cutting the line into pieces on which a target and a proposal each have one smooth formula."""

from collections.abc import Callable

import attrs
import sympy as sp
from sympy.core.function import Application

from distalg.core import operations
from distalg.core.scalars import indicator
from distalg.symbolic.branches import ROUNDINGS, BranchChooser
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown, is_zero, multiply_out, put
from distalg.symbolic.positive_products import Product
from distalg.symbolic.roots import compare, decide, singular_parts
from distalg.symbolic.sign_charts import OpenSpan

_MOST_PIECES = 400

# Each function in terms of those whose roots and limits are known.
_BASIC: dict[type, Callable[..., sp.Expr]] = {
    sp.factorial: lambda n: sp.gamma(n + 1),
    sp.binomial: lambda n, k: _gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.beta: lambda a, b: _gamma(a) * _gamma(b) / _gamma(a + b),
    sp.RisingFactorial: lambda a, k: _gamma(a + k) / _gamma(a),
    sp.loggamma: lambda a: sp.log(sp.gamma(a)),
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.sinh: lambda u: (sp.exp(u) - sp.exp(-u)) / 2,
    sp.cosh: lambda u: (sp.exp(u) + sp.exp(-u)) / 2,
    sp.sech: lambda u: 2 / (sp.exp(u) + sp.exp(-u)),
    sp.tanh: lambda u: 1 - 2 / (sp.exp(2 * u) + 1),
    sp.Mod: lambda a, b: a - b * sp.floor(a / b),
    operations.Mod: lambda a, b: a - b * sp.floor(a / b),
}


def _gamma(value: sp.Expr) -> sp.Expr:
    mark = sp.Dummy()
    return put(sp.gamma(mark), {mark: value})


@attrs.frozen
class RatioPiece:
    """The two formulas on a span. Where the target is 0, so is `proposal`."""

    span: OpenSpan
    target: sp.Expr
    proposal: sp.Expr


class _Breaks(Exception):
    def __init__(self, points: list[sp.Expr]) -> None:
        self.points = points


class Branches(BranchChooser):
    """Chooses branches by the signs on a region, and writes what has `x` in basic functions."""

    def __init__(self, x: sp.Symbol | None, region: ParameterRegion) -> None:
        self.x, self.region = x, region

    def compare(self, a: sp.Expr, b: sp.Expr) -> int:
        return compare(a, b, self.region)

    def step(self, e: sp.Expr) -> sp.Expr:
        return e

    def is_resolved(self, e: sp.Basic) -> bool:
        return not e.args or not isinstance(e, sp.Add | sp.Mul | sp.Pow | Application | sp.Rel)

    def rebuilt(self, e: sp.Basic, arguments: list[sp.Expr]) -> sp.Basic:
        e = super().rebuilt(e, arguments)
        if self.x is None or not e.has(self.x):
            return e
        if e.func in _BASIC:
            return self.resolve(_BASIC[e.func](*e.args))
        if isinstance(e, ROUNDINGS):
            return self.step(e)
        if e.is_Pow and not e.base.has(self.x):
            side = decide(e.base, self.region)
            if side < 0:
                raise Unknown
            if side == 0:
                return sp.S.Zero ** self.compare(e.exp, sp.S.Zero)
        return e


class _OnSpan(Branches):
    def __init__(self, span: OpenSpan) -> None:
        super().__init__(span.x, span.region)
        self.span = span

    def compare(self, a: sp.Expr, b: sp.Expr) -> int:
        if a.is_infinite or b.is_infinite or not (a - b).has(self.x):
            return compare(*((a, b) if (a - b).is_infinite else (a - b, sp.S.Zero)), self.region)
        if is_zero(a - b):
            return 0
        self.require_steady([*singular_parts(a - b, self.span.x), a - b])
        return self.span.steady_sign(a - b)

    def require_steady(self, expressions: list[sp.Expr]) -> None:
        for expression in dict.fromkeys(expressions):
            if expression.has(self.x) and (points := self.span.zeros(expression)):
                raise _Breaks(points)

    def step(self, e: sp.Expr) -> sp.Expr:
        inner, span = e.args[0], self.span
        ends = [put(inner, {span.x: end}) for end in (span.low, span.high)]
        if inner.diff(span.x).has(span.x) or not all(
            end.is_finite and end.is_number for end in ends
        ):
            raise Unknown
        first, last = sorted(ends)
        levels = range(int(sp.floor(first)) + 1, int(sp.ceiling(last)))
        if len(levels) > _MOST_PIECES:
            raise Unknown
        if levels:
            raise _Breaks(span.zeros(inner - levels[len(levels) // 2]))
        return e.func((first + last) / 2)


class _AtPoint(Branches):
    def __init__(self, x: sp.Symbol, point: sp.Expr, region: ParameterRegion) -> None:
        super().__init__(x, region)
        self.at = {x: point}

    def compare(self, a: sp.Expr, b: sp.Expr) -> int:
        return compare(put(a, self.at), put(b, self.at), self.region)

    def step(self, e: sp.Expr) -> sp.Expr:
        return put(e, self.at)


def factors_of(formula: sp.Expr) -> list[sp.Expr]:
    """As many factors as can be seen, with a support as indicators of its conditions."""
    if formula.is_Mul:
        return [factor for part in formula.args for factor in factors_of(part)]
    if isinstance(formula, sp.exp):
        return [sp.exp(term) for term in sp.Add.make_args(multiply_out(formula.args[0]))]
    if formula.is_Piecewise and formula.args[1:] == ((0, True),):
        value, test = formula.args[0]
        return [*factors_of(value), *map(indicator, sp.And.make_args(test))]
    return [formula]


def formula_at(formula: sp.Expr, x: sp.Symbol, point: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """The branch, still a formula in x, that applies at one point."""
    return _AtPoint(x, point, region).resolve(formula)


def split(target: sp.Expr, proposal: sp.Expr, whole: OpenSpan) -> list[RatioPiece]:
    """Pieces in ascending order. Inside one, neither formula changes sign or is singular."""
    pieces: list[RatioPiece] = []
    pending = [whole]
    for _ in range(2 * _MOST_PIECES):
        if not pending:
            return pieces
        span = pending.pop()
        try:
            pieces.append(_smooth(target, proposal, span))
        except _Breaks as cut:
            pending += reversed(span.cut(cut.points))
    raise Unknown


def _smooth(target: sp.Expr, proposal: sp.Expr, span: OpenSpan) -> RatioPiece:
    branches = _OnSpan(span)
    top = branches.resolve(target)
    bottom = branches.resolve(proposal) if top != 0 else top
    if bottom != 0 and not any(f.has(sp.nan, sp.zoo, sp.oo) for f in (top, bottom)):
        for formula in (top, bottom):
            branches.require_steady(list(singular_parts(formula, span.x)))
            bases = [b for b in Product.of(formula).powers if not isinstance(b, sp.gamma)]
            branches.require_steady(bases)
            for gamma in formula.atoms(sp.gamma):
                if gamma.has(span.x) and span.steady_sign(gamma.args[0]) < 0:
                    raise Unknown
            # A negative base is real, and of either sign, where its exponent is whole.
            for power in formula.atoms(sp.Pow):
                if not power.exp.is_number and span.steady_sign(power.base) < 0:
                    raise Unknown
    return RatioPiece(span, top, bottom)
