"""Limits from leading terms, with every sign that they rest on decided on the region.

A leading term is a non-zero weight times a `Scale`, such as `w**2*log(w)*exp(-w)`, as w -> oo.
"""

from __future__ import annotations

from functools import cmp_to_key

import attrs
import sympy as sp

from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown, factored, is_zero, multiply_out, put
from distalg.symbolic.positive_products import exponential
from distalg.symbolic.roots import decide

_MOST_STEPS = 12


@attrs.frozen
class Scale:
    """The exponential of a weighted sum of things that tend to infinity.

    Each is a `Scale`, or a number k for the k-fold log of w. So w**3 is {1: 3}.
    """

    parts: frozenset[tuple[Scale | int, sp.Expr]] = frozenset()

    @classmethod
    def of(cls, weights: dict[Scale | int, sp.Expr]) -> Scale:
        reduced = [(part, factored(weight)) for part, weight in weights.items()]
        return cls(frozenset(pair for pair in reduced if pair[1] != 0))

    def times(self, other: Scale, power: sp.Expr = sp.S.One) -> Scale:
        """This scale times a power of another."""
        weights = dict(self.parts)
        for part, weight in other.parts:
            weights[part] = weights.get(part, sp.S.Zero) + power * weight
        return Scale.of(weights)

    def as_part(self) -> Scale | int:
        """A k-fold log has one spelling as a part."""
        if len(self.parts) == 1:
            ((part, weight),) = self.parts
            if isinstance(part, int) and part > 1 and weight == 1:
                return part - 1
        return self


_ONE = Scale()
Term = tuple[sp.Expr, Scale]


def _as_scale(part: Scale | int) -> Scale:
    return Scale(frozenset([(part + 1, sp.S.One)])) if isinstance(part, int) else part


def limit(
    expression: sp.Expr, x: sp.Symbol, point: sp.Expr, side: int, region: ParameterRegion
) -> sp.Expr:
    """The limit as x tends to `point` from above (side 1) or below (side -1)."""
    w = sp.Symbol("large w", positive=True)
    path = -side * w if point.is_infinite else point + side / w
    growth = _Growth(w, region)
    return growth.limit(growth.opened(put(expression, {x: path})))


def _expanded(e: sp.Expr) -> sp.Expr:
    """Multiplied out, but not inside functions, roots or denominators."""
    whole = e.atoms(sp.Function) | {
        p for p in e.atoms(sp.Pow) if p.base.is_Add and not (p.exp.is_Integer and 0 < p.exp < 9)
    }
    marks = {part: sp.Dummy() for part in whole}
    return multiply_out(e.xreplace(marks)).xreplace({mark: part for part, mark in marks.items()})


class _Growth:
    def __init__(self, w: sp.Symbol, region: ParameterRegion) -> None:
        self.w, self.region = w, region
        self.depth = 0
        self.known: dict[sp.Expr, Term] = {}

    def limit(self, e: sp.Expr) -> sp.Expr:
        large, constant = self.principal(e)
        top = self.dominant(large)
        return constant if top is None else decide(top[0], self.region) * sp.oo

    def formula(self, part: Scale | int) -> sp.Expr:
        if isinstance(part, int):
            return sp.log(self.formula(part - 1)) if part else self.w
        return sp.Mul(
            *[
                self.formula(p - 1) ** c if isinstance(p, int) else sp.exp(c * self.formula(p))
                for p, c in part.parts
            ]
        )

    def order(self, a: Scale | int, b: Scale | int) -> int:
        """Which of two parts grows faster."""
        if isinstance(a, int) and isinstance(b, int):
            return (a < b) - (a > b)
        return self.trend(_as_scale(a).times(_as_scale(b), -sp.S.One))

    def dominant(self, scale: Scale) -> Term | None:
        """The leading term of the log of a scale."""
        weights = dict(sorted(scale.parts, key=lambda pair: str(pair[0])))
        parts = sorted(weights, key=cmp_to_key(self.order), reverse=True)
        for part, following in zip(parts, [*parts[1:], None]):
            if following is not None and self.order(part, following) == 0:
                raise Unknown
            if decide(weights[part], self.region):
                return weights[part], _as_scale(part)
        return None

    def trend(self, scale: Scale) -> int:
        """1 if the scale tends to infinity, -1 if to zero, and 0 if it is 1."""
        top = self.dominant(scale)
        return 0 if top is None else decide(top[0], self.region)

    def principal(self, e: sp.Expr) -> tuple[Scale, sp.Expr]:
        """L and c such that e - log(L) - c tends to 0."""
        if not e.has(self.w):
            return _ONE, e
        weight, rest = e.as_independent(self.w, as_Add=False)
        if weight != 1:
            large, constant = self.principal(rest)
            return _ONE.times(large, weight), weight * constant
        if isinstance(e, sp.log):
            size, scale = self.leading(e.args[0])
            if size == 0:
                raise Unknown
            return scale, sp.log(size)
        terms = sp.Add.make_args(e if e.is_Add else _expanded(e))
        if len(terms) == 1:
            return self._peel(e)
        large, constant = _ONE, sp.S.Zero
        for more, shift in map(self.principal, terms):
            large, constant = large.times(more), constant + shift
        return large, constant

    def opened(self, e: sp.Expr) -> sp.Expr:
        """With the growing part taken out of each log and root, so that like terms can cancel."""
        if not e.has(self.w) or e == self.w:
            return e
        e = put(e, {part: self.opened(part) for part in e.args if part.has(self.w)})
        is_root = e.is_Pow and not e.exp.is_Integer and not e.exp.has(self.w)
        if not (is_root or isinstance(e, sp.log)) or not e.args[0].has(self.w):
            return e
        size, scale = self.leading(e.args[0])
        if size == 0 or scale == _ONE:
            return e
        rest = sp.powsimp(_expanded(e.args[0] / self.formula(scale)), combine="exp")
        if is_root:
            return self.formula(_ONE.times(scale, e.exp)) * put(e, {e.base: rest})
        large = [weight * self.formula(part) for part, weight in scale.parts]
        return sp.Add(*large, sp.log(size), sp.log(_expanded(rest / size)))

    def _peel(self, e: sp.Expr) -> tuple[Scale, sp.Expr]:
        """Take off leading terms until what is left has a finite limit."""
        weights: dict[Scale | int, sp.Expr] = {}
        for _ in range(_MOST_STEPS):
            weight, scale = self.leading(e)
            trend = self.trend(scale) if weight != 0 else 0
            if trend <= 0:
                return Scale.of(weights), weight if trend == 0 else sp.S.Zero
            weights[scale.as_part()] = weight
            e -= weight * self.formula(scale)
        raise Unknown

    def leading(self, e: sp.Expr) -> Term:
        """The weight is 0 only for an expression that is 0."""
        if e not in self.known:
            self.known[e] = self._leading(e)
        return self.known[e]

    def _leading(self, e: sp.Expr) -> Term:
        if not e.has(self.w):
            return (e if decide(e, self.region) else sp.S.Zero), _ONE
        if e == self.w:
            return sp.S.One, _as_scale(0)
        if e.is_Mul:
            weight, scale = sp.S.One, _ONE
            for size, more in map(self.leading, e.args):
                weight, scale = weight * size, scale.times(more)
            return weight, scale
        if e.is_Add:
            return self._of_sum(e)
        if e.is_Pow and not e.exp.has(self.w):
            size, scale = self.leading(e.base)
            if size == 0:
                raise Unknown
            base = sp.Dummy()
            return put(base**e.exp, {base: size}), _ONE.times(scale, e.exp)
        if e.is_Pow:
            return self._of_exponential(e.exp * self.opened(sp.log(e.base)))
        if isinstance(e, sp.exp):
            return self._of_exponential(e.args[0])
        return self._of_function(e)

    def _of_exponential(self, exponent: sp.Expr) -> Term:
        large, constant = self.principal(exponent)
        return exponential(constant, self.region), large

    def _of_sum(self, e: sp.Expr) -> Term:
        constant, rest = e.as_independent(self.w, as_Add=True)
        terms = [self.leading(term) for term in (constant, *sp.Add.make_args(rest))]
        terms = [term for term in terms if term[0] != 0]
        if not terms:
            return sp.S.Zero, _ONE
        top = max((scale for _, scale in terms), key=cmp_to_key(self.order))
        weight = sp.Add(*[size for size, scale in terms if self.order(scale, top) == 0])
        if decide(weight, self.region):
            return weight, top
        if is_zero(e):
            return sp.S.Zero, _ONE
        size, scale = self._vanishing(sp.powsimp(_expanded(e / self.formula(top)), combine="exp"))
        return size, scale.times(top)

    def _of_function(self, e: sp.Expr) -> Term:
        *fixed, argument = e.args
        if any(other.has(self.w) for other in fixed):
            raise Unknown
        if isinstance(e, sp.log):
            size, scale = self.leading(argument)
            top = self.dominant(scale)
            if top is not None:
                return top
            return (sp.log(size), _ONE) if decide(size - 1, self.region) else self._vanishing(e)
        end = self.limit(argument)
        if isinstance(e, sp.gamma) and end == sp.oo:
            stirling = (argument - sp.S.Half) * sp.log(argument) - argument + sp.log(2 * sp.pi) / 2
            return self._of_exponential(self.opened(stirling))
        if isinstance(e, sp.gamma) and end == 0:
            return self.leading(1 / argument)
        value = put(e, {argument: end})
        if isinstance(e, sp.lowergamma) and end == sp.oo:
            value = sp.gamma(fixed[0])
        if value.has(sp.AccumBounds, sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise Unknown
        return (value, _ONE) if decide(value, self.region) else self._vanishing(e)

    def _vanishing(self, e: sp.Expr) -> Term:
        """The leading term of something that tends to 0, by integrating its derivative's."""
        self.depth += 1
        if self.depth > _MOST_STEPS:
            raise Unknown
        weight, scale = self.leading(factored(e.diff(self.w)))
        if weight != 0:
            # With S = w*scale, the integral is S/(w*log(S)') unless S is a power of logs.
            scale = scale.times(_as_scale(0))
            top = self.dominant(scale)
            if top is None or self.order(top[1], 1) < 0:
                raise Unknown
            rate = multiply_out(self.w * top[0] * self.formula(top[1]).diff(self.w))
            size, speed = self.leading(rate)
            if top[1].as_part() != 1 and self.trend(speed) <= 0:
                raise Unknown
            weight, scale = weight / size, scale.times(speed, -sp.S.One)
        self.depth -= 1
        return weight, scale
