"""Between a positive formula and its log, and the form in which a result is written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import attrs
import sympy as sp

from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import (
    Unknown,
    factored,
    factorise,
    is_square_root,
    is_unwieldy,
    multiply_out,
)


@attrs.frozen
class Product:
    """The size of a formula, as `exp(exponent)` times each `abs(base)**power`."""

    powers: dict[sp.Expr, sp.Expr]
    exponent: sp.Expr

    @classmethod
    def of(cls, *formulas: sp.Expr) -> Product:
        """The first formula, divided by any others."""
        powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        exponent = sp.S.Zero
        stack = [(formula, sp.Integer(-1 if i else 1)) for i, formula in enumerate(formulas)]
        while stack:
            part, power = stack.pop()
            if part.is_Mul:
                stack += [(factor, power) for factor in part.args]
            elif part.is_Pow:
                stack.append((part.base, power * part.exp))
            elif isinstance(part, sp.exp) or part is sp.E:
                exponent += power * part.as_base_exp()[1]
            elif part not in (1, -1):
                powers[part] += power
        return cls({base: power for base, power in powers.items() if power != 0}, exponent)

    def log(self, sign: Callable[[sp.Expr], int]) -> sp.Expr:
        """The log, given the sign of each base."""
        logs = [power * _log(sign(base) * base) for base, power in self.powers.items()]
        return sp.Add(self.exponent, *logs)


def _log(value: sp.Expr) -> sp.Expr:
    if value == 0:
        raise Unknown
    return sp.log(value) if value.is_Rational else sp.log(value, evaluate=False)


def shortest(expression: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """The shortest of a few equal forms, with factors turned so that they are positive."""
    if expression.is_Atom or expression.has(sp.CRootOf):
        return expression
    expression = _unnested(expression, region)
    try:
        below = [base for base, n in factorise(expression)[1] if n < 0 and base.is_Add]
        if any(is_square_root(part) for base in below for part in base.atoms(sp.Pow)):
            expression = factored(sp.radsimp(factored(expression)))
        forms = [oriented(expression, region), multiply_out(factored(expression)), expression]
    except Unknown:
        return expression
    return min(forms, key=_length)


def _unnested(expression: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """(b**p)**q as b**(p*q), and the root of a square of surds worked out."""
    simpler = {}
    for power in expression.atoms(sp.Pow):
        if power.base.is_Pow and region.sign(power.base.base) == 1:
            simpler[power] = power.base.base ** oriented(power.base.exp * power.exp, region)
        elif power.is_number and power.base.is_Add and is_square_root(power):
            simpler[power] = sp.sqrtdenest(power)
    return expression.xreplace(simpler)


def _length(expression: sp.Expr) -> int:
    """The number of symbols and numbers that are written; a sign or a fraction bar is free."""
    if expression.is_Atom:
        return 1
    return sum(_length(part) for part in expression.args if expression.is_Add or part != -1)


def oriented(expression: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """The expression as a product, with each factor of known sign written as a positive one."""
    number, factors = factorise(expression)
    parts = []
    for base, n in factors:
        is_known = base.is_Add and base.free_symbols <= region.images.keys()
        side = -1 if is_known and region.sign(base) == -1 else 1
        parts.append((side * base) ** n)
        number *= side ** abs(n)
    return sp.Mul(number, *parts)


def _spread(base: sp.Expr, region: ParameterRegion) -> Product:
    """A positive value as a product of positive irreducible factors."""
    if base.is_Rational:
        primes = sp.factorrat(base, limit=1000) if max(base.p, base.q) < 10**30 else {base: 1}
        return Product({sp.sympify(p): sp.Integer(n) for p, n in primes.items()}, sp.S.Zero)
    powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    outer = Product.of(base)
    exponent = outer.exponent
    for part, power in outer.powers.items():
        if part.is_Add and not part.has(sp.CRootOf):
            number, factors = factorise(shortest(part, region) if part.is_number else part)
        else:
            number, factors = (part, ()) if part.is_Rational else (sp.S.One, ((part, 1),))
        if number == 0:
            raise Unknown
        for prime, n in _spread(abs(number), region).powers.items():
            powers[prime] += n * power
        for factor, count in factors:
            inner = Product.of(factor)
            exponent += inner.exponent * count * power
            for last, n in inner.powers.items():
                powers[last * (region.sign(last) or region.steady_sign(last))] += n * count * power
    return Product(powers, exponent)


def collect_logs(log: sp.Expr, region: ParameterRegion) -> Product:
    """The product whose log this is, with like bases brought together."""
    marks: dict[sp.Expr, sp.Symbol] = defaultdict(sp.Dummy)

    def mark(argument: sp.Expr) -> sp.Expr:
        spread = _spread(argument, region)
        return sp.Add(spread.exponent, *[n * marks[base] for base, n in spread.powers.items()])

    def outer_logs(e: sp.Expr) -> sp.Expr:
        if isinstance(e, sp.log):
            return mark(e.args[0])
        if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
            return e.func(*map(outer_logs, e.args))
        return e

    marked = outer_logs(log)
    powers = {}
    for base, symbol in marks.items():
        power = marked.diff(symbol)
        if not power.has(*marks.values()):
            powers[base] = shortest(power, region)
            marked = marked.xreplace({symbol: sp.S.Zero})
    rest = marked.xreplace({symbol: sp.log(base) for base, symbol in marks.items()})
    return Product({base: n for base, n in powers.items() if n != 0}, shortest(rest, region))


def collected_log(log: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """The same log, in a form in which equal values tend to look alike."""
    return log if log.is_infinite else collect_logs(log, region).log(lambda base: 1)


def exponential(log: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """`exp(log)` as one would write it. Raises `Unknown` if it needs huge integers."""
    if log.is_infinite:
        return sp.exp(log)
    product = collect_logs(log, region)
    grouped: dict[sp.Expr, sp.Expr] = {}
    plain = sp.S.One
    for base, power in sorted(product.powers.items(), key=lambda pair: bool(pair[0].is_number)):
        if is_unwieldy(base, power):
            raise Unknown
        if power.is_Rational:
            plain *= base**power
            continue
        for shared in grouped:
            multiple = factored(power / shared)
            if multiple in (1, -1) or (base.is_number and multiple.is_Integer):
                grouped[shared] *= base**multiple
                break
        else:
            turn = -1 if power.is_Mul and power.could_extract_minus_sign() else 1
            grouped[turn * power] = base**turn
    powers = [_power(base, power, region) for power, base in grouped.items()]
    return sp.Mul(_expanded_surds(plain, region), *powers, sp.exp(product.exponent))


def _power(base: sp.Expr, power: sp.Expr, region: ParameterRegion) -> sp.Expr:
    top, bottom = base.as_numer_denom()
    if top == 1 or (bottom != 1 and region.sign(power) == -1):
        return (bottom / top) ** -power
    return base**power


def _expanded_surds(product: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """Multiply out sums of surds, such as (1 + sqrt(5))**2/(sqrt(5) - 1)."""
    factors = sp.Mul.make_args(product)
    surds = sp.Mul(*filter(_is_surd, factors))
    if not surds.has(sp.Add):
        return product
    return sp.Mul(shortest(surds, region), *[factor for factor in factors if not _is_surd(factor)])


def _is_surd(factor: sp.Expr) -> bool:
    base, power = factor.as_base_exp()
    if not factor.is_number or not power.is_Integer or abs(power) > 6:
        return False
    return all(term.is_Rational or (term**2).is_Rational for term in sp.Add.make_args(base))
