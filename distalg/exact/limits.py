"""The value that a formula approaches at an end of its variable's interval."""

from collections.abc import Callable

import attrs
import sympy as sp

from distalg.core.budget import attempt
from distalg.exact.integrands import is_finite, terms_of
from distalg.exact.signs import resolve, sign
from distalg.exact.sweep import Stuck, extent, sample, sweep

_CALLS = 500_000
_INFINITE = (sp.oo, -sp.oo)


def end_value(e: sp.Expr, v: sp.Symbol, *, upper: bool) -> sp.Expr:
    """The limit of `e`, which may be infinite, at one end of the interval of `v`."""
    approach = _Approach(v, *extent(v), upper)
    found = approach.value(e)
    if found is None:
        found = approach.by_terms(e)
    return approach.by_series(e) if found is None else found


def limit_on(
    low: sp.Expr, high: sp.Expr, f: Callable[[sp.Symbol], sp.Expr], *, upper: bool
) -> sp.Expr:
    """The limit of a piecewise formula at one end of an interval."""
    return sweep(low, high, lambda v: end_value(f(v), v, upper=upper))[-1 if upper else 0].result


@attrs.frozen
class _Approach:
    v: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    upper: bool

    @property
    def point(self) -> sp.Expr:
        return self.high if self.upper else self.low

    def side(self, e: sp.Expr) -> int:
        """The sign of `e` close to the end."""
        sections = sweep(self.low, self.high, lambda u: sign(e.xreplace({self.v: u})))
        return sections[-1 if self.upper else 0].result

    def value(self, e: sp.Expr) -> sp.Expr | None:
        """The limit, or None for an indeterminate form."""
        if not e.has(self.v) or e == self.v:
            return e.xreplace({self.v: self.point})
        if not isinstance(e, sp.Add | sp.Mul | sp.Pow | sp.Function) or e.is_Piecewise:
            return None
        values = [self.value(arg) for arg in e.args]
        if any(value is None for value in values):
            return None
        if e.is_Mul:
            return self._product(e, values)
        if e.is_Pow:
            return self._power(e, *values)
        if e.is_Add:
            return self._leading(e) if (found := _sum(values)) is None else found
        return _function(e.func, values)

    def _leading(self, e: sp.Add) -> sp.Expr | None:
        """A sum of powers of the variable that diverge both ways goes as the strongest."""
        terms = terms_of(e, self.v)
        if any(term.others or term.exponent != 0 or not term.power.is_number for term in terms):
            return None
        terms.sort(key=lambda term: term.power, reverse=self.point in _INFINITE)
        leading = next((term for term in terms if sign(term.scale) != 0), None)
        return sp.S.Zero if leading is None else self.value(leading.formula(self.v))

    def _product(self, e: sp.Mul, values: list[sp.Expr]) -> sp.Expr | None:
        large = [factor for factor, value in zip(e.args, values) if value in _INFINITE]
        if not large:
            return sp.Mul(*values)
        small = [factor for factor, value in zip(e.args, values) if sign(value) == 0]
        if not small:
            return sp.Mul(*map(sign, values)) * sp.oo
        growth, decay = self._fastest(large), self._fastest(small)
        if growth is None or decay is None or growth == decay:
            return None
        return sp.S.Zero if decay > growth else self.side(e) * sp.oo

    def _fastest(self, factors: list[sp.Expr]) -> int | None:
        known = [speed for speed in map(self._speed, factors) if speed is not None]
        return max(known) if len(known) == len(factors) else None

    def _speed(self, factor: sp.Expr) -> int | None:
        """0 for a logarithm, 1 for a power and 2 for an exponential."""
        base, exponent = factor.as_base_exp()
        if not base.has(self.v):
            return 2 if self._is_algebraic(exponent) else None
        if isinstance(base, sp.log) and not exponent.has(self.v):
            grows = self._is_algebraic(base.args[0]) and self.value(base) in _INFINITE
            return 0 if grows else None
        return 1 if self._is_algebraic(factor) else None

    def _is_algebraic(self, e: sp.Expr) -> bool:
        in_function = any(part.has(self.v) for part in e.atoms(sp.Function))
        return not in_function and not any(part.exp.has(self.v) for part in e.atoms(sp.Pow))

    def _power(self, e: sp.Pow, base: sp.Expr, exponent: sp.Expr) -> sp.Expr | None:
        if exponent in _INFINITE:
            if base in _INFINITE or sign(base) <= 0 or sign(base - 1) == 0:
                return None
            return sp.oo if sign(base - 1) == sign(exponent) else sp.S.Zero
        if base not in _INFINITE and (exponent.is_positive or sign(base) != 0):
            return base**exponent
        if sign(exponent) == 0:
            return None
        if (base in _INFINITE) != (sign(exponent) > 0):
            return sp.S.Zero
        return self.side(e) * sp.oo if exponent.is_odd else sp.oo

    def by_terms(self, e: sp.Expr) -> sp.Expr | None:
        """Multiply out. The tail of erf(u) is below exp(-u**2), by an unknown factor."""
        unknown, tails = sp.Dummy(positive=True), {}
        for part in e.atoms(sp.erf, sp.erfc):
            if (end := self.value(part.args[0])) in _INFINITE:
                near = sign(end) * (1 - unknown * sp.exp(-(part.args[0] ** 2)))
                tails[part] = near if isinstance(part, sp.erf) else 1 - near
        values = []
        for term in terms_of(e.xreplace(tails), self.v):
            shape = self.value(attrs.evolve(term, scale=sp.S.One).formula(self.v))
            if shape is None or (shape != 0 and term.scale.has(unknown)):
                return None
            values.append(sign(term.scale) * shape if shape in _INFINITE else term.scale * shape)
        return _sum(values)

    def by_series(self, e: sp.Expr) -> sp.Expr:
        """SymPy's limit, which must agree with its limit for one choice of the other symbols."""
        direction = "-" if self.upper else "+"
        found = attempt(_CALLS, sp.limit, e, self.v, self.point, direction)
        if found is not None and found.has(sp.oo, -sp.oo) and found.is_Mul:
            found = sp.Mul(*[sign(resolve(factor)) for factor in found.args]) * sp.oo
        if found is None or found.has(sp.Limit) or not (is_finite(found) or found in _INFINITE):
            raise Stuck
        others = {s: value for s, value in sample().items() if s != self.v and e.has(s)}
        if others:
            point, claimed = self.point.xreplace(sample()), found.xreplace(sample())
            special = attempt(_CALLS, sp.limit, e.xreplace(others), self.v, point, direction)
            if special is None or (special != claimed and sign(special - claimed) != 0):
                raise Stuck
        return found


def _sum(values: list[sp.Expr]) -> sp.Expr | None:
    large = {value for value in values if value in _INFINITE}
    if large:
        return large.pop() if len(large) == 1 else None
    return None if any(value is sp.nan for value in values) else sp.Add(*values)


def _function(func: type, values: list[sp.Expr]) -> sp.Expr | None:
    last = values[-1]
    if func is sp.log and last not in _INFINITE and sign(last) == 0:
        return -sp.oo
    if func is sp.uppergamma and last == 0:
        return sp.gamma(values[0]) if sign(values[0]) > 0 else sp.oo
    if func is sp.lowergamma and last == sp.oo:
        return sp.gamma(values[0])
    if func in (sp.uppergamma, sp.expint, sp.besselk) and last == sp.oo:
        return sp.S.Zero
    if func is sp.besselk and last == 0:
        return sp.oo
    if func is sp.betainc_regularized and last in (0, 1):
        return last
    found = func(*values)
    return found if is_finite(found) or found in _INFINITE else None
