"""Complete lists of roots, and the decisions about signs that they need and allow."""

from collections.abc import Iterator
from functools import cmp_to_key

import sympy as sp

from distalg.symbolic.branches import Case, singularities_of
from distalg.symbolic.parameter_regions import ParameterRegion, Split
from distalg.symbolic.polynomials import Unknown, factored, factorise, multiply_out, put
from distalg.symbolic.positive_products import exponential
from distalg.symbolic.regions import Region
from distalg.symbolic.signs import possible_signs, sign_at
from distalg.symbolic.solve import Solver

# The functions whose singularities are all listed, and whose limits are known.
_KNOWN = (
    sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.asin, sp.acos, sp.atan, sp.asinh,
    sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.lowergamma, sp.uppergamma,
)  # fmt: skip
_DEEPEST = 8


def decide(expression: sp.Expr, region: ParameterRegion, depth: int = 0) -> int:
    """The sign on the whole region. Raises `Split` if it varies."""
    if expression.is_number:
        return sign_at(expression)
    known = region.sign(expression)
    if known is not None:
        return known
    if depth > _DEEPEST:
        raise Unknown
    number, factors = factorise(expression)
    sign = int(sp.sign(number))
    for factor, n in factors:
        sign *= _decide_factor(factor, region, depth + 1) ** abs(n)
    return sign


def _decide_factor(factor: sp.Expr, region: ParameterRegion, depth: int) -> int:
    known = region.sign(factor)
    if known is not None:
        return known
    symbols = sorted(factor.free_symbols, key=sp.default_sort_key, reverse=True)
    for symbol in symbols:
        slope = factor.diff(symbol)
        if not slope.has(symbol) and region.sign(slope):
            return _split(factor, {symbol: factored(symbol - factor / slope)}, region, depth)
    for symbol in symbols:
        try:
            for root in Roots(symbol, region, depth=depth).candidates(factor):
                if _decide_side(symbol, root, region, depth) == 0:
                    return decide(put(factor, {symbol: root}), region, depth)
        except Unknown:
            continue
        return region.steady_sign(factor)
    raise Unknown


def _decide_side(symbol: sp.Symbol, root: sp.Expr, region: ParameterRegion, depth: int) -> int:
    known = region.sign(symbol - root)
    return _split(symbol - root, {symbol: root}, region, depth) if known is None else known


def _split(
    factor: sp.Expr, solved: dict[sp.Symbol, sp.Expr], region: ParameterRegion, depth: int
) -> int:
    """Cut the region where `factor` vanishes, by solving for one coordinate."""
    number, parts = factorise(put(factor, region.images))
    open_parts = [(part, n) for part, n in parts if len(possible_signs(part)) > 1]
    if len(open_parts) != 1 or open_parts[0][1] != 1 or factor.has(sp.CRootOf):
        raise Unknown
    part = open_parts[0][0]
    rest = number * sp.Mul(*[min(possible_signs(p)) ** n for p, n in parts if p != part])
    options = []
    for t in reversed(region.coordinates):
        slope = part.diff(t)
        if slope != 0 and not slope.has(t):
            needed = [slope, multiply_out(part - slope * t)][: 1 + bool(t.is_positive)]
            options.append((t, slope, [e for e in needed if len(possible_signs(e)) > 1]))
    if not options:
        raise Unknown
    t, slope, doubts = min(options, key=lambda option: len(option[2]))
    for doubt in doubts:
        decide(factored(put(doubt, region.coordinates)), region, depth + 1)
        raise Unknown
    root, above = factored(t - part / slope), int(sp.sign(rest)) * min(possible_signs(slope))
    sides = [region.beside(t, root, side, (factor, side * above)) for side in (above, -above)]
    raise Split([*sides, region.onto(t, root, factor, solved)])


def compare(a: sp.Expr, b: sp.Expr, region: ParameterRegion) -> int:
    """The sign of a - b, where either may be infinite."""
    if a == b:
        return 0
    if a.is_infinite or b.is_infinite:
        return int(sp.sign(a if a.is_infinite else -b))
    return decide(a - b, region)


class Roots(Solver):
    """Finds every point of an open interval at which a formula in `x` may vanish or be undefined.

    A list may hold further points, but never misses one: where that is in doubt it is `Unknown`.
    """

    def __init__(
        self,
        x: sp.Symbol,
        region: ParameterRegion,
        low: sp.Expr = -sp.oo,
        high: sp.Expr = sp.oo,
        depth: int = 0,
    ) -> None:
        super().__init__(x, Region({x: (low, high)}))
        self.parameters, self.low, self.high, self.depth = region, low, high, depth
        self.inside = region if x in region.images else region.between(x, low, high)

    def ordered(self, points: list[sp.Expr]) -> list[sp.Expr]:
        """Those of the points that lie in the interval, in ascending order and each once."""
        kept: list[sp.Expr] = []
        for point in dict.fromkeys(points):
            if self._contains(point) and all(compare(point, k, self.parameters) for k in kept):
                kept.append(point)
        return sorted(kept, key=cmp_to_key(lambda a, b: compare(a, b, self.parameters)))

    def _contains(self, point: sp.Expr) -> bool:
        if not self.high.is_infinite and 1 not in self.parameters.signs(self.high - point):
            return False
        return (
            compare(point, self.low, self.parameters)
            > 0
            > compare(point, self.high, self.parameters)
        )

    def solutions(self, e: sp.Expr, target: sp.Expr = sp.S.Zero) -> list[Case]:
        """In no order, with the poles, and perhaps with points outside the interval."""
        if not (gap := e - target).has(self.x) or self.inside.sign(gap):
            return []
        factors = [f for f, _ in factorise(gap)[1] if f.has(self.x) and not self.inside.sign(f)]
        return [root for factor in factors for root in self.of_factor(factor)]

    def sign(self, e: sp.Expr) -> int:
        return decide(e, self.parameters, self.depth + 1)

    def sign_inside(self, e: sp.Expr) -> int | None:
        return self.inside.sign(e)

    def shortened(self, root: sp.Expr) -> sp.Expr:
        return factored(root)

    def inverse(self, function: type, value: sp.Expr) -> sp.Expr:
        if function is sp.log:
            return exponential(value, self.parameters)
        return super().inverse(function, value)

    def positive_root(self, size: sp.Expr, degree: sp.Expr) -> sp.Expr:
        if not (degree.is_Integer and degree > 0):
            return exponential(sp.log(size) / degree, self.parameters)
        outside, n = sp.S.One, int(degree)
        for factor, count in factorise(size)[1]:
            side = self.parameters.sign(factor)
            if side and abs(count) >= n:
                outside *= (side * factor) ** int(count / n)
        return outside * sp.root(factored(size / outside**n), n)


def singular_parts(expression: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Expressions such that the formula is smooth wherever none of them vanishes."""
    if not expression.has(x) or expression.is_Symbol:
        return
    for argument in expression.args:
        yield from singular_parts(argument, x)
    has_order = isinstance(expression, sp.Function) and sp.Tuple(*expression.args[:-1]).has(x)
    if has_order or not isinstance(expression, _KNOWN):
        raise Unknown
    yield from singularities_of(expression)
