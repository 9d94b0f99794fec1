"""Complete lists of roots, and the decisions about signs that they need and allow."""

import math
from collections.abc import Iterator
from functools import cmp_to_key, reduce

import sympy as sp

from distalg.symbolic.branches import singularities_of
from distalg.symbolic.parameter_regions import ParameterRegion, Split
from distalg.symbolic.polynomials import (
    Fraction,
    Unknown,
    around_root,
    factored,
    factorise,
    is_square_root,
    multiply_out,
    put,
)
from distalg.symbolic.positive_products import Product, exponential
from distalg.symbolic.signs import possible_signs, sign_at

# The functions whose singularities are all listed, and whose limits are known.
_KNOWN = (
    sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.asin, sp.acos, sp.atan, sp.asinh,
    sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.lowergamma, sp.uppergamma,
)  # fmt: skip
_DEEPEST = 8
_MOST_TURNS = 40
_HIGHEST_HARMONIC = 4
_HIGHEST_DEGREE = 8  # Of a factor whose roots are isolated, in case none of them is the maximum.


def decide(expression: sp.Expr, cell: ParameterRegion, depth: int = 0) -> int:
    """The sign on the whole cell. Raises `Split` if it varies."""
    if expression.is_number:
        return sign_at(expression)
    known = cell.sign(expression)
    if known is not None:
        return known
    if depth > _DEEPEST:
        raise Unknown
    number, factors = factorise(expression)
    sign = int(sp.sign(number))
    for factor, n in factors:
        sign *= _decide_factor(factor, cell, depth + 1) ** abs(n)
    return sign


def _decide_factor(factor: sp.Expr, cell: ParameterRegion, depth: int) -> int:
    known = cell.sign(factor)
    if known is not None:
        return known
    symbols = sorted(factor.free_symbols, key=sp.default_sort_key, reverse=True)
    for symbol in symbols:
        slope = factor.diff(symbol)
        if not slope.has(symbol) and cell.sign(slope):
            return _split(factor, {symbol: factored(symbol - factor / slope)}, cell, depth)
    for symbol in symbols:
        try:
            for root in Roots(symbol, cell, depth=depth).of(factor):
                if _decide_side(symbol, root, cell, depth) == 0:
                    return decide(put(factor, {symbol: root}), cell, depth)
        except Unknown:
            continue
        return cell.steady_sign(factor)
    raise Unknown


def _decide_side(symbol: sp.Symbol, root: sp.Expr, cell: ParameterRegion, depth: int) -> int:
    known = cell.sign(symbol - root)
    return _split(symbol - root, {symbol: root}, cell, depth) if known is None else known


def _split(
    factor: sp.Expr, solved: dict[sp.Symbol, sp.Expr], cell: ParameterRegion, depth: int
) -> int:
    """Cut the cell where `factor` vanishes, by solving for one coordinate."""
    number, parts = factorise(put(factor, cell.images))
    open_parts = [(part, n) for part, n in parts if len(possible_signs(part)) > 1]
    if len(open_parts) != 1 or open_parts[0][1] != 1 or factor.has(sp.CRootOf):
        raise Unknown
    part = open_parts[0][0]
    rest = number * sp.Mul(*[min(possible_signs(p)) ** n for p, n in parts if p != part])
    options = []
    for t in reversed(cell.coordinates):
        slope = part.diff(t)
        if slope != 0 and not slope.has(t):
            needed = [slope, multiply_out(part - slope * t)][: 1 + bool(t.is_positive)]
            options.append((t, slope, [e for e in needed if len(possible_signs(e)) > 1]))
    if not options:
        raise Unknown
    t, slope, doubts = min(options, key=lambda option: len(option[2]))
    for doubt in doubts:
        decide(factored(put(doubt, cell.coordinates)), cell, depth + 1)
        raise Unknown
    root, above = factored(t - part / slope), int(sp.sign(rest)) * min(possible_signs(slope))
    sides = [cell.beside(t, root, side, (factor, side * above)) for side in (above, -above)]
    raise Split([*sides, cell.onto(t, root, factor, solved)])


def compare(a: sp.Expr, b: sp.Expr, cell: ParameterRegion) -> int:
    """The sign of a - b, where either may be infinite."""
    if a == b:
        return 0
    return int(sp.sign(a - b if a.is_infinite and b.is_infinite else _gap(a, b, cell)))


def _gap(a: sp.Expr, b: sp.Expr, cell: ParameterRegion) -> sp.Expr | int:
    return a if a.is_infinite else -b if b.is_infinite else decide(a - b, cell)


class Roots:
    """Finds every point of an open interval at which a formula in `x` may vanish or be undefined.

    A list may hold further points, but never misses one: where that is in doubt it is `Unknown`.
    """

    def __init__(
        self,
        x: sp.Symbol,
        cell: ParameterRegion,
        low: sp.Expr = -sp.oo,
        high: sp.Expr = sp.oo,
        depth: int = 0,
    ) -> None:
        self.x, self.cell, self.low, self.high, self.depth = x, cell, low, high, depth
        self.inside = cell if x in cell.images else cell.between(x, low, high)

    def ordered(self, points: list[sp.Expr]) -> list[sp.Expr]:
        """Those of the points that lie in the interval, in ascending order and each once."""
        kept: list[sp.Expr] = []
        for point in dict.fromkeys(points):
            if self._contains(point) and all(compare(point, k, self.cell) for k in kept):
                kept.append(point)
        return sorted(kept, key=cmp_to_key(lambda a, b: compare(a, b, self.cell)))

    def _contains(self, point: sp.Expr) -> bool:
        if not self.high.is_infinite and 1 not in self.cell.signs(self.high - point):
            return False
        return compare(point, self.low, self.cell) > 0 > compare(point, self.high, self.cell)

    def of(self, expression: sp.Expr, depth: int = 0) -> list[sp.Expr]:
        """The points, in no order, and perhaps some outside the interval."""
        if not expression.has(self.x) or self.inside.sign(expression):
            return []
        if depth > _DEEPEST:
            raise Unknown
        found = []
        for factor, _ in factorise(expression)[1]:
            if factor.has(self.x) and not self.inside.sign(factor):
                found += self._of_factor(factor, depth + 1)
        return found

    def _decide(self, expression: sp.Expr) -> int:
        return decide(expression, self.cell, self.depth + 1)

    def _of_factor(self, factor: sp.Expr, depth: int) -> list[sp.Expr]:
        fraction = Fraction(factor)
        kernels = fraction.kernels_of(self.x)
        if len(kernels) == 1:
            values = self._of_polynomial(fraction.coefficients(kernels[0]))
            return [root for value in values for root in self._invert(kernels[0], value, depth)]
        roots = [kernel for kernel in kernels if is_square_root(kernel)]
        if roots:
            root = max(roots, key=sp.count_ops)
            a, b = around_root(fraction, root, root.base)
            return self._of_nonzero(a**2 - b**2 * root.base, depth)
        if all(isinstance(kernel, sp.sin | sp.cos) for kernel in kernels):
            return self._of_waves(factor, kernels, depth)
        if all(isinstance(kernel, sp.log) for kernel in kernels):
            return self._of_logs(factor, depth)
        return self._of_two_terms(factor, depth)

    def _of_nonzero(self, expression: sp.Expr, depth: int) -> list[sp.Expr]:
        """For a consequence of the equation, which says nothing if it is an identity."""
        number, factors = factorise(expression)
        if number == 0 or not all(f.has(self.x) or self._decide(f) for f, _ in factors):
            raise Unknown
        return self.of(expression, depth)

    def _of_polynomial(self, rows: dict[int, sp.Expr]) -> list[sp.Expr]:
        while rows and self._decide(rows[max(rows)]) == 0:
            del rows[max(rows)]
        if len(rows) < 2:
            return [sp.S.Zero] if any(rows) else []
        stride = reduce(math.gcd, rows)
        if stride > 1:
            powers = self._of_polynomial({n // stride: c for n, c in rows.items()})
            return [root for power in powers for root in self._real_roots(power, stride)]
        a, b, c = (rows.get(n, sp.S.Zero) for n in (2, 1, 0))
        if max(rows) == 1:
            return [factored(-c / b)]
        if max(rows) == 2:
            return [(root - b) / (2 * a) for root in self._real_roots(b**2 - 4 * a * c, 2)]
        if max(rows) > _HIGHEST_DEGREE or not all(value.is_Rational for value in rows.values()):
            raise Unknown
        return list(sp.Poly.from_dict({(n,): c for n, c in rows.items()}, sp.Dummy()).real_roots())

    def _real_roots(self, value: sp.Expr, n: int) -> list[sp.Expr]:
        sign = self._decide(value)
        if sign == 0 or (sign < 0 and n % 2 == 0):
            return [sp.S.Zero] * (sign == 0)
        size = sign * value
        outside = sp.S.One
        for factor, count in factorise(size)[1]:
            side = self.cell.sign(factor)
            if side and abs(count) >= n:
                outside *= (side * factor) ** int(count / n)
        root = outside * sp.root(factored(size / outside**n), n)
        return [sign * root] if n % 2 else [-root, root]

    def _invert(self, kernel: sp.Expr, value: sp.Expr, depth: int) -> list[sp.Expr]:
        """The points at which a kernel takes a value."""
        if kernel == self.x:
            return [value]
        if isinstance(kernel, sp.sin | sp.cos):
            return self._invert_wave(kernel, value)
        if isinstance(kernel, sp.log):
            return self.of(kernel.args[0] - exponential(value, self.cell), depth)
        if isinstance(kernel, sp.atan | sp.erf | sp.asin) and value == 0:
            return self.of(kernel.args[0], depth)
        base, exponent = kernel.as_base_exp()
        if exponent == 1 or (base.has(self.x) and exponent.has(self.x)):
            raise Unknown
        if exponent.is_Integer:
            roots = self._real_roots(value, int(exponent))
            return [point for root in roots for point in self.of(base - root, depth)]
        sign = self._decide(value)
        if sign <= 0:
            return self.of(base, depth) if sign == 0 else []
        if exponent.has(self.x):
            return self.of(exponent * sp.log(base) - sp.log(value), depth)
        if self._decide(exponent) == 0:
            raise Unknown
        return self.of(base - exponential(sp.log(value) / exponent, self.cell), depth)

    def _invert_wave(self, kernel: sp.Expr, value: sp.Expr) -> list[sp.Expr]:
        if value.has(sp.CRootOf):
            raise Unknown
        if self._decide(value - 1) > 0 or self._decide(value + 1) < 0:
            return []
        angle = kernel.args[0]
        slope = angle.diff(self.x)
        ends = [factored(put(angle, {self.x: end})) for end in (self.low, self.high)]
        if slope.has(self.x) or not all(end.is_number for end in ends):
            raise Unknown
        first, last = sorted(int(sp.floor(end / (2 * sp.pi))) for end in ends)
        if last - first > _MOST_TURNS:
            raise Unknown
        if isinstance(kernel, sp.cos):
            angles = [sp.acos(value), -sp.acos(value)]
        else:
            angles = [sp.asin(value), sp.pi - sp.asin(value)]
        start = put(angle, {self.x: sp.S.Zero})
        turns = range(first, last + 2)
        return [(a + 2 * sp.pi * turn - start) / slope for turn in turns for a in angles]

    def _of_waves(self, factor: sp.Expr, kernels: list[sp.Expr], depth: int) -> list[sp.Expr]:
        """Write every wave in one angle, and remove its sine by a conjugate."""
        first = kernels[0].args[0]
        multiples = {kernel: factored(kernel.args[0] / first) for kernel in kernels}
        if not all(multiple.is_Rational for multiple in multiples.values()):
            raise Unknown
        unit, angle = reduce(sp.gcd, multiples.values()), sp.Dummy(real=True)
        if max(abs(multiple / unit) for multiple in multiples.values()) > _HIGHEST_HARMONIC:
            raise Unknown
        waves = {k: sp.expand_trig(k.func(m / unit * angle)) for k, m in multiples.items()}
        fraction = Fraction(put(factor, waves))
        remainder = fraction.formula(fraction.top)
        if sp.sin(angle) in fraction.kernels:
            square = 1 - sp.cos(angle) ** 2
            a, b = around_root(fraction, sp.sin(angle), square)
            remainder = a**2 - b**2 * square
        return self._of_nonzero(put(remainder, {angle: unit * first}), depth)

    def _of_logs(self, factor: sp.Expr, depth: int) -> list[sp.Expr]:
        """A sum of logs with commensurable weights is the log of a rational function."""
        logs = [e for e in sp.ordered(factor.atoms(sp.log)) if e.has(self.x)]
        weights = [factor.coeff(e) for e in logs]
        if self._decide_free(weights[0]) == 0:
            raise Unknown
        multiples = [factored(weight / weights[0]) for weight in weights]
        rest = factored(factor / weights[0] - sp.Add(*[m * e for m, e in zip(multiples, logs)]))
        if rest.has(self.x) or not all(m.is_Rational for m in multiples):
            raise Unknown
        unit = reduce(sp.gcd, multiples)
        product = sp.Mul(*[e.args[0] ** (m / unit) for m, e in zip(multiples, logs)])
        return self._of_nonzero(product - exponential(-rest / unit, self.cell), depth)

    def _decide_free(self, expression: sp.Expr) -> int:
        if expression.has(self.x):
            raise Unknown
        return self._decide(expression)

    def _of_two_terms(self, factor: sp.Expr, depth: int) -> list[sp.Expr]:
        """Two products cancel only where their logs agree."""
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(factor):
            weight, rest = term.as_independent(self.x, as_Add=False)
            groups[rest] = groups.get(rest, sp.S.Zero) + weight
        if len(groups) != 2:
            raise Unknown
        (first, a), (second, b) = groups.items()
        if not self._decide(a) or not self._decide(b):
            raise Unknown
        product = Product.of(first * a / (second * b))
        if not all(self.inside.sign(base) for base in product.powers):
            raise Unknown
        return self._of_nonzero(product.log(self.inside.steady_sign), depth)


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
