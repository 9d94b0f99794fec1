"""The real solutions of an equation in one variable, by undoing one operation at a time.

The moves are fixed and none is a search. Each keeps every solution, and an equation that no move
fits raises `Unknown`. An interval on which the equation always holds has no roots.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce

import sympy as sp

from distalg.core.constants import sign_of
from distalg.intervals.real_domains import requirements
from distalg.symbolic.branches import (
    CHOICES,
    RELATIONS,
    WAVES,
    Case,
    Conditions,
    branches,
    cases_of,
)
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
from distalg.symbolic.positive_products import Product
from distalg.symbolic.regions import Region
from distalg.symbolic.terms import ONE, Terms, collect

_DEEPEST = 8
_MOST_BRANCHES = 64
_MOST_HALF_TURNS = 100
_HIGHEST_HARMONIC = 4
_LOW_POWERS = frozenset(map(sp.Integer, range(-12, 13)))  # Higher ones are not multiplied out.

_ZERO, _KERNEL = sp.S.Zero, sp.Dummy("h", real=True)
_LINE, _ANGLES = (-sp.oo, sp.oo), (-sp.pi / 2, sp.pi / 2)

# A function's inverse, on its principal branch, and the ends of its range.
_INVERSES: dict[type, tuple[Callable[[sp.Expr], sp.Expr], sp.Expr, sp.Expr]] = {
    sp.exp: (sp.log, _ZERO, sp.oo),
    sp.log: (sp.exp, *_LINE),
    sp.sin: (sp.asin, -ONE, ONE),
    sp.asin: (sp.sin, *_ANGLES),
    sp.cos: (sp.acos, -ONE, ONE),
    sp.acos: (sp.cos, _ZERO, sp.pi),
    sp.tan: (sp.atan, *_LINE),
    sp.atan: (sp.tan, *_ANGLES),
    sp.sinh: (sp.asinh, *_LINE),
    sp.asinh: (sp.sinh, *_LINE),
    sp.cosh: (sp.acosh, ONE, sp.oo),
    sp.acosh: (sp.cosh, _ZERO, sp.oo),
    sp.tanh: (sp.atanh, -ONE, ONE),
    sp.atanh: (sp.tanh, *_LINE),
    sp.erf: (sp.erfinv, -ONE, ONE),
    sp.erfinv: (sp.erf, *_LINE),
    sp.erfc: (sp.erfcinv, _ZERO, 2 * ONE),
    sp.erfcinv: (sp.erfc, *_LINE),
}
_REACH_THEIR_ENDS = (sp.sin, sp.asin, sp.cos, sp.acos, sp.cosh, sp.acosh)


class Solver:
    """Finds each root, with the conditions under which it is one. They may mention `x`, the root.

    Without their conditions the roots are candidates, among which none is missing. `region` says
    how many turns an angle can make; roots outside it may be listed too. A coefficient of unknown
    sign is taken not to be 0. A subclass may decide more signs, which spares conditions, and may
    write the roots in its own way.
    """

    highest_degree = 8  # Of a polynomial whose roots have no formula, and are isolated.
    is_for_floats = False  # Whether the roots will be evaluated on arrays.

    def __init__(self, x: sp.Symbol, region: Region | None = None) -> None:
        self.x, self.region, self._depth = x, region or Region({}), 0

    def sign(self, e: sp.Expr) -> int | None:
        """Of an expression without `x`, or None if it is not known."""
        return sign_of(e) if e.is_number else None

    def sign_inside(self, e: sp.Expr) -> int | None:
        """Of an expression in `x`, if it is the same throughout the region."""
        low, high = (1.0, 1.0) if e.is_positive else self._values_of(e)
        return 1 if low >= 0 else -1 if high <= 0 else None

    def shortened(self, root: sp.Expr) -> sp.Expr:
        return root

    def inverse(self, function: type, value: sp.Expr) -> sp.Expr:
        if function is sp.erfc and (value.is_number or not self.is_for_floats):
            return sp.erfinv(1 - value)  # SymPy has no digits for erfcinv.
        return _INVERSES[function][0](value)

    def positive_root(self, size: sp.Expr, degree: sp.Expr) -> sp.Expr:
        return size ** (1 / degree)

    def integer_parts(self, e: sp.Expr) -> range:
        """The integers k for which the expression may lie between k and k + 1."""
        low, high = self._values_of(e)
        if not high - low <= _MOST_HALF_TURNS + 1:
            raise Unknown(*["it has too many pieces"] * math.isfinite(high - low))
        return range(math.floor(low), math.floor(high) + 1)

    def _values_of(self, e: sp.Expr) -> tuple[float, float]:
        low, high = self.region.box.get(self.x, _LINE)
        if low.is_infinite or high.is_infinite or (low.is_number and high.is_number):
            return self.region.values_of(e)
        along = factored(put(e, {self.x: low + (high - low) * _KERNEL}))
        return Region({_KERNEL: (_ZERO, ONE)}).values_of(along)

    def candidates(self, e: sp.Expr, target: sp.Expr = _ZERO) -> list[sp.Expr]:
        """Values of `x` that include all those at which `e` equals `target`."""
        return list(dict.fromkeys(root for root, _ in self.solutions(e, target)))

    def solutions(self, e: sp.Expr, target: sp.Expr = _ZERO) -> list[Case]:
        """Where `e` equals `target`, which does not mention `x`."""
        return list(dict.fromkeys(self._peeled(e, target)))

    def _peeled(self, e: sp.Expr, target: sp.Expr) -> list[Case]:
        if e == self.x:
            return [(target, ())]
        if not e.has(self.x):
            return []
        if not (e.is_Add or e.is_Mul or isinstance(e, CHOICES)):
            return self._each(*self.undone(e, target))
        free, rest = e.as_independent(self.x, as_Add=e.is_Add)
        if rest != e and e.is_Add:
            return self.solutions(rest, target - free)
        if rest != e:
            return self.solutions(rest, target / free) if self.sign(free) != 0 else []
        if e.is_Mul and target == 0:
            return _under(_domain(e), (root for part in e.args for root in self.solutions(part)))
        if any(part.has(self.x) for part in e.atoms(*CHOICES)):
            forms = branches(e, _MOST_BRANCHES, lambda p: cases_of(p) if p.has(self.x) else [])
            return [r for form, tests in forms for r in _under(tests, self.solutions(form, target))]
        return self.of_several(e, target)

    def _each(self, e: sp.Expr, values: list[Case]) -> list[Case]:
        return [root for value, tests in values for root in _under(tests, self.solutions(e, value))]

    def _within(
        self, value: sp.Expr, low: sp.Expr, high: sp.Expr, *, closed: bool = False
    ) -> Conditions | None:
        """The open questions of whether a value lies between two ends. None if it does not."""
        tests = []
        for end, relation in ((low, ">"), (high, "<")):
            if end.is_infinite:
                continue
            if (side := self.sign(value - end)) is None:
                tests.append(sp.Rel(value, end, relation, evaluate=False))
            elif side not in RELATIONS[relation + "=" * closed]:
                return None
        return tuple(tests)

    def undone(self, e: sp.Expr, target: sp.Expr) -> tuple[sp.Expr, list[Case]]:
        """What is inside the outermost function or power, and the values that it can have."""
        if e.is_Pow and not e.exp.has(self.x):
            return e.base, self.real_roots(target, e.exp, is_size=bool(e.base.is_nonnegative))
        if e.is_Pow and not e.base.has(self.x) and self.sign(e.base) in (1, None):
            tests = self._within(target, _ZERO, sp.oo)
            if tests is None or self.sign(e.base - 1) == 0:
                return e.exp, []
            return e.exp, [(sp.log(target) / sp.log(e.base), tests)]
        if isinstance(e, sp.atan2):
            (rise, run), up, across = e.args, sp.sin(target), sp.cos(target)
            ahead = sp.Gt(run * across + rise * up, 0, evaluate=False)
            tests = self._within(target, -sp.pi, sp.pi, closed=True)
            return rise * across - run * up, [] if tests is None else [(_ZERO, (*tests, ahead))]
        if e.func not in _INVERSES:
            raise Unknown
        (inner,), (_, low, high) = e.args, _INVERSES[e.func]
        tests = self._within(target, low, high, closed=e.func in _REACH_THEIR_ENDS)
        if tests is None:
            return inner, []
        return inner, [(value, tests) for value in self._preimages(e, target)]

    def _preimages(self, e: sp.Expr, target: sp.Expr) -> list[sp.Expr]:
        """One value on each stretch where the function is monotone."""
        if isinstance(e, WAVES) and target.has(sp.CRootOf):
            raise Unknown
        value = self.inverse(e.func, target)
        if not isinstance(e, WAVES):
            return [value, -value] if isinstance(e, sp.cosh) else [value]
        if isinstance(e, sp.cos):
            turns = self.integer_parts(e.args[0] / sp.pi)
            return [(k + 1) * sp.pi - value if k % 2 else k * sp.pi + value for k in turns]
        turns = self.integer_parts(e.args[0] / sp.pi + sp.S.Half)
        return [k * sp.pi + (-value if k % 2 and isinstance(e, sp.sin) else value) for k in turns]

    def real_roots(self, value: sp.Expr, degree: sp.Expr, *, is_size: bool = False) -> list[Case]:
        """The numbers with this power. With `is_size`, only the one that is not negative."""
        side = self.sign(value)
        if side == 0:
            return [] if degree.is_negative else [(_ZERO, ())]
        if self.sign(degree) == 0:
            raise Unknown
        if degree == -1 and side is None:
            return [(1 / value, ())]
        found = []
        for way, relation in [(1, ">"), (-1, "<")][: 2 if degree.is_odd and not is_size else 1]:
            if side in (way, None):
                tests = () if side else (sp.Rel(value, 0, relation, evaluate=False),)
                found.append((way * self.positive_root(way * value, degree), tests))
        return found + [(-root, tests) for root, tests in found if degree.is_even and not is_size]

    def of_several(self, e: sp.Expr, target: sp.Expr) -> list[Case]:
        """For a sum or a product in which `x` stands more than once."""
        if e.is_Add and len(terms := collect(e, {self.x}, highest_power=1)) == 1:
            ((part, weight),) = terms.items()
            return self.solutions(weight * part, target)
        if (roots := self._of_rational(e - target)) is not None:
            return roots
        factors = self._factors(e - target, self.x)
        return _under(_domain(e), (root for factor in factors for root in self.of_factor(factor)))

    def _factors(self, e: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
        """Those of the numerator that have the symbol, or none if one of the others is 0."""
        factors = [factor for factor, n in factorise(e)[1] if n > 0]
        own, others = sp.sift(factors, lambda factor: factor.has(symbol), binary=True)
        # Asking lets a subclass split its parameters where such a factor changes sign.
        return [] if 0 in map(self.sign, others) else list(own)

    def of_factor(self, factor: sp.Expr) -> list[Case]:
        """The zeros of an irreducible polynomial in kernels."""
        if self._depth >= _DEEPEST:
            raise Unknown
        self._depth += 1
        try:
            return self._of_kernels(factor)
        finally:
            self._depth -= 1

    def _of_kernels(self, factor: sp.Expr) -> list[Case]:
        fraction = Fraction(factor)
        kernels = fraction.kernels_of(self.x)
        if len(kernels) == 1:
            return self._of_kernel(kernels[0], [fraction.coefficients(kernels[0])])
        if radicals := list(filter(is_square_root, kernels)):
            root = max(radicals, key=sp.count_ops)
            return self._by_conjugate(*around_root(fraction, root, root.base), root.base, ONE)
        joined = sp.powsimp(factor) if all(isinstance(k, sp.exp) for k in kernels) else factor
        if (roots := self._of_rational(joined)) is not None:
            return roots
        if all(isinstance(kernel, sp.sin | sp.cos) for kernel in kernels):
            return self._of_waves(factor, kernels)
        terms = collect(factor, {self.x}, highest_power=1)
        if all(isinstance(part, sp.log) for part in terms.keys() - {ONE}):
            return self._of_logs(terms)
        return self._of_two_terms(terms)

    def _of_rational(self, e: sp.Expr) -> list[Case] | None:
        if (found := _as_rational(e, self.x)) is None:
            return None
        tops = list(map(Fraction, self._factors(found[1], _KERNEL)))
        if any(top.kernels_of(_KERNEL) != [_KERNEL] for top in tops):
            raise Unknown
        return self._of_kernel(found[0], [top.coefficients(_KERNEL) for top in tops])

    def _of_kernel(self, kernel: sp.Expr, polynomials: list[dict[int, sp.Expr]]) -> list[Case]:
        values = [value for rows in polynomials for value in self._of_polynomial(rows)]
        return [root for v, tests in values for root in _under(tests, self._peeled(kernel, v))]

    def _of_polynomial(self, rows: dict[int, sp.Expr]) -> list[Case]:
        """From the coefficient of each power."""
        while rows and self.sign(rows[max(rows)]) == 0:
            del rows[max(rows)]
        if len(rows) < 2:
            return [(_ZERO, ())] if any(rows) else []
        degree, stride = max(rows), sp.Integer(reduce(math.gcd, rows))
        if stride > 1:
            powers = self._of_polynomial({n // stride.p: c for n, c in rows.items()})
            return [r for p, tests in powers for r in _under(tests, self.real_roots(p, stride))]
        a, b, c = (rows.get(n, _ZERO) for n in (2, 1, 0))
        if degree <= 2:
            return [(self.shortened(-c / b), ())] if degree == 1 else self.of_quadratic(a, b, c)
        if degree > self.highest_degree:
            raise Unknown
        if degree - 1 in rows:
            centre = factored(-rows[degree - 1] / (degree * rows[degree]))
            moved = Fraction(sp.Add(*[c * (_KERNEL + centre) ** n for n, c in rows.items()]))
            if reduce(math.gcd, centred := moved.coefficients(_KERNEL)) > 1:
                return [(centre + root, tests) for root, tests in self._of_polynomial(centred)]
        if not all(value.is_Rational for value in rows.values()):
            raise Unknown
        polynomial = sp.Poly.from_dict({(n,): c for n, c in rows.items()}, sp.Dummy())
        return [(root, ()) for root in polynomial.real_roots()]

    def of_quadratic(self, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[Case]:
        roots = self.real_roots(multiply_out(b**2 - 4 * a * c), 2 * ONE)
        return [((root - b) / (2 * a), tests) for root, tests in roots]

    def _of_consequence(self, e: sp.Expr, target: sp.Expr = _ZERO) -> list[Case]:
        """For an equation that follows from another, and says nothing if it is an identity."""
        number, factors = factorise(e - target)
        if number == 0 or any(not f.has(self.x) and self.sign(f) == 0 for f, _ in factors):
            raise Unknown
        return self.solutions(e, target)

    def _by_conjugate(self, a: sp.Expr, b: sp.Expr, square: sp.Expr, side: sp.Expr) -> list[Case]:
        """The zeros of a + b*r, where r has this square and the sign of `side`."""
        opposed = sp.Le(a * b * side, 0, evaluate=False)
        return _under((opposed,), self._of_consequence(a**2 - b**2 * square))

    def _of_waves(self, factor: sp.Expr, kernels: list[sp.Expr]) -> list[Case]:
        """Write every wave in one angle, and remove its sine by a conjugate."""
        first = kernels[0].args[0]
        unit, counts = _commensurate([kernel.args[0] for kernel in kernels])
        if max(map(abs, counts)) > _HIGHEST_HARMONIC:
            raise Unknown
        waves = {k: sp.expand_trig(k.func(n * _KERNEL)) for k, n in zip(kernels, counts)}
        fraction, sine = Fraction(put(factor, waves)), sp.sin(_KERNEL)
        back, square = {_KERNEL: unit * first}, 1 - sp.cos(_KERNEL) ** 2
        if sine not in fraction.kernels:
            return self._of_consequence(put(fraction.formula(fraction.top), back))
        parts = *around_root(fraction, sine, square), square, sine
        return self._by_conjugate(*[put(part, back) for part in parts])

    def _of_logs(self, terms: Terms) -> list[Case]:
        """A sum of logs with commensurable weights is the log of a rational function."""
        constant, weights = terms.pop(ONE, _ZERO), list(terms.values())
        unit, counts = _commensurate(weights)
        if self.sign(weights[0]) == 0:
            raise Unknown
        product = sp.Mul(*[log.args[0] ** n for log, n in zip(terms, counts)])
        level = factored(-constant / weights[0]) / unit
        return self._of_consequence(product, self.inverse(sp.log, level))

    def _of_two_terms(self, terms: Terms) -> list[Case]:
        """Two products cancel where both are 0, or else where their logs agree."""
        if len(terms) != 2 or any(self.sign(weight) == 0 for weight in terms.values()):
            raise Unknown
        (first, a), (second, b) = sorted(terms.items(), key=lambda term: term[0] is ONE)
        ratio = sp.powsimp(first / second)
        if not ratio.is_Mul:
            zeros = _under((sp.Eq(first, 0, evaluate=False),), self.solutions(second))
            # Peeled at once, since factorising would split x**(a - 1) into two kernels again.
            return self._peeled(ratio, -b / a) + zeros
        product, side = Product.of(first, second), ONE
        signs = {base: self.sign_inside(base) or 0 for base in product.powers}
        for base, power in product.powers.items():
            side *= signs[base] ** power if signs[base] else sp.nan
        if side not in (1, -1):
            raise Unknown
        if (tests := self._within(-side * b / a, _ZERO, sp.oo)) is None:
            return []
        logs = product.log(signs.__getitem__), sp.log(-side * b / a)
        return _under(tests, self._of_consequence(*logs))


def _under(conditions: Conditions, roots: Iterable[Case]) -> list[Case]:
    return [(root, (*conditions, *tests)) for root, tests in roots]


def _domain(e: sp.Expr) -> Conditions:
    """A zero of one factor is no root where another factor is not real."""
    return tuple(sp.Ge(needed, 0, evaluate=False) for needed in requirements(e))


def _commensurate(values: list[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """A share of the first value, and the whole multiple of that part which each value is."""
    multiples = [factored(value / values[0]) for value in values]
    if not all(multiple.is_Rational for multiple in multiples):
        raise Unknown
    unit = reduce(sp.gcd, multiples)
    return unit, [multiple / unit for multiple in multiples]


def _as_rational(e: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """A kernel, such as exp(x/2), and `e` as a rational function of `_KERNEL`, which is for it."""
    powers: dict[sp.Expr, tuple[sp.Expr, sp.Expr, sp.Expr]] = {}
    pending = [e]
    while pending:
        if not (part := pending.pop()).has(x):
            continue
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp in _LOW_POWERS):
            pending += part.args
            continue
        (base, exponent), scale = part.as_base_exp(), ONE
        if not base.has(x):
            constant, exponent = sp.expand(exponent).as_independent(x, as_Add=True)
            scale = base**constant
        elif not exponent.has(x) and (split := base.as_independent(x, as_Add=False))[0].is_positive:
            scale, base = split[0] ** exponent, split[1]
        powers[part] = base, exponent, scale
    base, first, _ = next(iter(powers.values()))
    ratios = {part: factored(exponent / first) for part, (_, exponent, _) in powers.items()}
    if not all(powers[part][0] == base and ratio.is_Rational for part, ratio in ratios.items()):
        return None
    unit = reduce(sp.gcd, ratios.values())
    replaced = {part: powers[part][2] * _KERNEL ** (ratio / unit) for part, ratio in ratios.items()}
    return base ** (first * unit), e.xreplace(replaced)
