"""Formulas as rational functions of their kernels, factorised by FLINT.

A kernel is a part that is not a sum, a product or a whole power: `x`, `log(x)`, `exp(x/2)`. Kernels
are treated as unrelated, which may miss a factor but never invents one.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from distalg.core.errors import GaveUp

_HIGHEST_DEGREE = 64
_MOST_TERMS = 3_000
_LARGEST_FACTORIAL = 300

Factors = tuple[tuple[sp.Expr, int], ...]


class Unknown(GaveUp):
    """The argument cannot be completed in closed form."""


def is_unwieldy(base: sp.Expr, exponent: sp.Expr) -> bool:
    """Whether SymPy would work with huge integers to evaluate this power."""
    if not exponent.is_Rational or abs(base.as_coeff_Mul()[0]) == 1 or base == 0:
        return False
    return bool(exponent.q > 100 or abs(exponent) > 300)


def put(expression: sp.Basic, values: Mapping[Any, Any]) -> Any:
    """`xreplace` that never starts a huge exact computation, which no budget could interrupt."""
    if expression in values:
        return values[expression]
    if expression.is_Piecewise:
        return sp.Piecewise(*_reachable(expression, values))
    arguments = [put(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args)):
        return expression
    if expression.is_Pow and is_unwieldy(*arguments):
        raise Unknown
    if isinstance(expression, sp.gamma | sp.factorial | sp.binomial | sp.loggamma) and any(
        a.is_Rational and abs(a) > _LARGEST_FACTORIAL for a in arguments
    ):
        return expression.func(*arguments, evaluate=False)
    return expression.func(*arguments)


def _reachable(choice: sp.Piecewise, values: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """A branch that is not taken may have no real value, so it is left alone."""
    for value, test in choice.args:
        test = put(test, values)
        if test != sp.false:
            yield put(value, values), test
        if test == sp.true:
            return
    if choice.args[-1].cond != sp.true:
        yield sp.nan, sp.true


def multiply_out(expression: sp.Expr) -> sp.Expr:
    """Products of sums expanded, with powers and logs left whole."""
    return sp.expand(expression, power_base=False, power_exp=False, log=False)


def _power_parts(power: sp.Expr) -> Iterator[tuple[tuple[sp.Expr, sp.Expr], sp.Rational]]:
    """`b**(2*u + 1/2)` as `((b, u), 2)` and `((b, 1), 1/2)`."""
    base, exponent = power.args if power.is_Pow else power.as_base_exp()
    for term in sp.Add.make_args(multiply_out(exponent)):
        multiple, rest = term.as_coeff_Mul(rational=True)
        yield (base, rest), multiple


def _is_power(e: sp.Expr) -> bool:
    return bool(e.is_Pow or isinstance(e, sp.exp) or e is sp.E)


def _is_small_whole(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and abs(exponent) <= _HIGHEST_DEGREE)


class Fraction:
    """A formula as a quotient of two coprime polynomials in its kernels."""

    def __init__(self, expression: sp.Expr) -> None:
        self._multiples: dict[Any, set[sp.Rational]] = defaultdict(set)
        self._plain: set[sp.Expr] = set()
        self._gather(expression)
        self._powers = dict(self._choose_powers())
        found = self._plain | {kernel for kernel, _ in self._powers.values()}
        self.kernels = sorted(found, key=sp.default_sort_key)
        self._ring = fmpq_mpoly_ctx.get(("k", max(len(found), 1)), "lex")
        self._generators = dict(zip(self.kernels, self._ring.gens()))
        self.top, self.bottom = self._convert(expression)

    def _gather(self, e: sp.Expr) -> None:
        if e.is_Add or e.is_Mul:
            for part in e.args:
                self._gather(part)
        elif e.is_Pow and _is_small_whole(e.exp):
            self._gather(e.base)
        elif _is_power(e):
            for key, multiple in _power_parts(e):
                self._multiples[key].add(multiple)
                if self._is_root(key):
                    self._gather(key[0])
        elif e in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise Unknown
        elif not e.is_Rational:
            self._plain.add(e)

    @staticmethod
    def _is_root(key: tuple[sp.Expr, sp.Expr]) -> bool:
        return bool(key[1] == 1 and key[0] is not sp.E)

    def _choose_powers(self) -> Iterator[tuple[Any, tuple[sp.Expr, int]]]:
        """Powers of one base share a kernel where that keeps the degree low."""
        for key, multiples in self._multiples.items():
            base, rest = key
            unit = abs(reduce(sp.gcd, multiples))
            if self._is_root(key):
                unit = sp.Rational(1, unit.q)
            for multiple in multiples:
                step = unit if _is_small_whole(multiple / unit) else abs(multiple)
                if self._is_root(key) and _is_small_whole(multiple):
                    continue
                if is_unwieldy(base, step * rest):
                    raise Unknown
                yield (key, multiple), (base ** (step * rest), int(multiple / step))

    def _convert(self, e: sp.Expr) -> tuple[Any, Any]:
        one = self._ring.constant(1)
        if e.is_Rational:
            return one * fmpq(int(e.p), int(e.q)), one
        if e.is_Add:
            return reduce(_add, map(self._convert, e.args))
        if e.is_Mul:
            return reduce(_multiply, map(self._convert, e.args))
        if e.is_Pow and _is_small_whole(e.exp):
            return _raise(self._convert(e.base), int(e.exp))
        if not _is_power(e):
            return self._generators[e], one
        result = (one, one)
        for key, multiple in _power_parts(e):
            if (key, multiple) in self._powers:
                kernel, count = self._powers[key, multiple]
                part = _raise((self._generators[kernel], one), count)
            else:
                part = _raise(self._convert(key[0]), int(multiple))
            result = _multiply(result, part)
        return result

    def formula(self, polynomial: Any) -> sp.Expr:
        """One of this ring's polynomials as a SymPy sum."""
        return sp.Add(
            *[
                sp.Mul(_rational(c), *[k ** int(n) for k, n in zip(self.kernels, ns)])
                for ns, c in polynomial.terms()
            ]
        )

    def kernels_of(self, x: sp.Symbol) -> list[sp.Expr]:
        """The kernels of the numerator that depend on `x`."""
        return [k for k, n in zip(self.kernels, self.top.degrees()) if n > 0 and k.has(x)]

    def coefficients(self, kernel: sp.Expr) -> dict[int, sp.Expr]:
        """The numerator's coefficient of each power of one kernel."""
        place = self.kernels.index(kernel)
        rows: dict[int, dict[Any, Any]] = defaultdict(dict)
        for powers, coefficient in self.top.terms():
            rows[int(powers[place])][(*powers[:place], 0, *powers[place + 1 :])] = coefficient
        return {n: self.formula(self._ring.from_dict(row)) for n, row in rows.items()}


def _rational(value: Any) -> sp.Rational:
    return sp.Rational(int(value.p), int(value.q))


def _reduced(top: Any, bottom: Any) -> tuple[Any, Any]:
    if bottom.is_zero() or len(top) + len(bottom) > _MOST_TERMS:
        raise Unknown
    common = top.gcd(bottom)
    return top / common, bottom / common


def _add(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return _reduced(a[0] * b[1] + b[0] * a[1], a[1] * b[1])


def _multiply(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return _reduced(a[0] * b[0], a[1] * b[1])


def _raise(a: tuple[Any, Any], n: int) -> tuple[Any, Any]:
    # One factor at a time, so that the limit on terms is met before the memory is spent.
    top, bottom = a if n >= 0 else a[::-1]
    return reduce(_multiply, [(top, bottom)] * abs(n), (top**0, bottom**0))


@lru_cache(maxsize=4096)
def factorise(expression: sp.Expr) -> tuple[sp.Expr, Factors]:
    """A rational number and factors with whole exponents, whose product is the expression."""
    return _factorise(expression, 2)


def _factorise(expression: sp.Expr, rounds: int) -> tuple[sp.Expr, Factors]:
    fraction = Fraction(expression)
    number = sp.S.One
    found: dict[sp.Expr, int] = defaultdict(int)
    for polynomial, side in ((fraction.top, 1), (fraction.bottom, -1)):
        if polynomial.is_zero():
            return sp.S.Zero, ()
        content, parts = polynomial.factor()
        number *= _rational(content) ** side
        for part, count in parts:
            factor, exponent = fraction.formula(part), side * int(count)
            inner: tuple[sp.Expr, Factors] = (sp.S.One, ((factor, 1),))
            # SymPy knows that sqrt(u)**2 is u, which may let the factor fall apart further.
            if rounds and len(part) > 1 and _has_squared_root(fraction.kernels, part):
                inner = _factorise(factor, rounds - 1)
            if inner[0] == 0 and side < 0:
                raise Unknown
            number *= inner[0] ** exponent
            for base, power in inner[1]:
                found[base] += power * exponent
    return number, tuple((base, n) for base, n in found.items() if n and number != 0)


def _has_squared_root(kernels: list[sp.Expr], polynomial: Any) -> bool:
    degrees = zip(kernels, polynomial.degrees())
    return any(k.is_Pow and k.exp.is_Rational and n >= k.exp.q > 1 for k, n in degrees)


def is_zero(expression: sp.Expr) -> bool:
    """Whether the expression vanishes as a rational function of its kernels."""
    return bool(expression == 0 or (not expression.is_Atom and factorise(expression)[0] == 0))


def factored(expression: sp.Expr) -> sp.Expr:
    """The expression in lowest terms, as a product."""
    number, factors = factorise(expression)
    return sp.Mul(number, *[base**n for base, n in factors])


def is_square_root(kernel: sp.Expr) -> bool:
    """Whether this is the square root of something."""
    return bool(kernel.is_Pow and kernel.exp == sp.S.Half)


def around_root(fraction: Fraction, root: sp.Expr, square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A and B such that the numerator is `A + B*root`, where `root**2` is `square`."""
    parts = [sp.S.Zero, sp.S.Zero]
    for n, coefficient in fraction.coefficients(root).items():
        parts[n % 2] += coefficient * square ** (n // 2)
    return parts[0], parts[1]
