"""Reading an expression as a sum of products, in the shape that the tables of integrals expect."""

from collections import defaultdict

import attrs
import sympy as sp

from distalg.exact.sweep import Stuck

_MOST_TERMS = 2_000
_HIGHEST_POWER = 2_000


@attrs.frozen
class Term:
    """`scale * v**power * exp(exponent)`, times each base of `others` to its power."""

    scale: sp.Expr
    power: sp.Expr
    exponent: sp.Expr
    others: tuple[tuple[sp.Expr, sp.Expr], ...]

    def formula(self, v: sp.Symbol) -> sp.Expr:
        rest = [base**power for base, power in self.others]
        return sp.Mul(self.scale, v**self.power, sp.exp(self.exponent), *rest)


def as_term(product: sp.Expr, v: sp.Symbol) -> Term:
    """A product, without multiplying anything out."""
    scale, power, exponent = sp.S.One, sp.S.Zero, sp.S.Zero
    others: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for factor in sp.Mul.make_args(product):
        base, index = factor.as_base_exp()
        if not factor.has(v):
            scale *= factor
        elif not base.has(v):
            constant, varying = _split(index, v)
            scale *= base**constant
            exponent += varying * sp.log(base)
        elif base == v and not index.has(v):
            power += index
        elif v.is_positive and not index.has(v) and (found := monomial(base, v)):
            scale *= found[0] ** index
            power += found[1] * index
        else:
            others[base] += index
    exponent = _split(exponent, v)[1]
    if v.is_positive and not (logs := exponent.coeff(sp.log(v))).has(v):
        power, exponent = power + logs, _split(exponent - logs * sp.log(v), v)[1]
    return Term(scale, power, exponent, tuple((b, p) for b, p in others.items() if p != 0))


def monomial(e: sp.Expr, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, p) if `e` is c * v**p."""
    scale, rest = sp.expand_power_base(e).as_independent(v, as_Add=False)
    base, power = sp.powsimp(rest).as_base_exp()
    return (scale, power) if base == v and not power.has(v) else None


def _split(e: sp.Expr, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The part that is free of `v`, and the rest, collected by powers of `v`."""
    parts = distributed(e, v)
    constant = parts.pop(sp.S.One, sp.S.Zero)
    return constant, sp.Add(*[scale * part for part, scale in parts.items()])


def distributed(e: sp.Expr, v: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """Products in `v`, with their coefficients. Denominators and coefficients are left whole."""
    if not e.has(v):
        return {sp.S.One: e} if e != 0 else {}
    if e.is_Add:
        return _gathered([pair for arg in e.args for pair in distributed(arg, v).items()], v)
    if e.is_Mul:
        factors = [distributed(arg, v) for arg in e.args]
    elif e.is_Pow and e.base.is_Add and e.exp.is_Integer and 0 < e.exp < _MOST_TERMS:
        factors = [distributed(e.base, v)] * int(e.exp)
    elif e.is_Pow and v.is_positive and not e.exp.has(v) and (found := monomial(e.base, v)):
        return {v ** (found[1] * e.exp): found[0] ** e.exp}
    else:
        return {e: sp.S.One}
    product = factors[0]
    for factor in factors[1:]:
        if len(product) * len(factor) > _MOST_TERMS:
            raise Stuck
        product = _gathered(
            [(a * b, c * d) for a, c in product.items() for b, d in factor.items()], v
        )
    return product


def _gathered(pairs: list[tuple[sp.Expr, sp.Expr]], v: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    groups = defaultdict(list)
    for part, scale in pairs:
        constant, part = part.as_independent(v, as_Add=False)
        groups[part].append(scale * constant)
    sums = {part: sp.Add(*scales) for part, scales in groups.items()}
    return {part: scale for part, scale in sums.items() if scale != 0}


def terms_of(e: sp.Expr, v: sp.Symbol) -> list[Term]:
    """`e` multiplied out, with like terms added."""
    scales = defaultdict(list)
    for part, scale in distributed(e, v).items():
        term = as_term(part, v)
        scales[attrs.evolve(term, scale=sp.S.One)].append(scale * term.scale)
    terms = [attrs.evolve(shape, scale=sp.Add(*found)) for shape, found in scales.items()]
    return [term for term in terms if term.scale != 0]


def coefficients(e: sp.Expr, v: sp.Symbol, degree: int) -> list[sp.Expr] | None:
    """The coefficients of 1, v, ..., v**degree, if `e` has no other terms."""
    parts = distributed(e, v)
    found = [parts.pop(v**power, sp.S.Zero) for power in range(degree + 1)]
    return None if parts else found


def is_finite(value: sp.Expr) -> bool:
    """Whether a formula is free of infinities and NaN."""
    if isinstance(value, sp.Piecewise):
        return all(is_finite(branch) for branch, _ in value.args)
    if value.is_Atom:
        return value not in (sp.oo, -sp.oo, sp.zoo, sp.nan)
    return not isinstance(value, sp.AccumBounds) and all(map(is_finite, value.args))


def has_huge_power(e: sp.Expr) -> bool:
    """Whether multiplying out would take for ever, in a few calls that no budget can stop."""
    return any(
        p.base.is_Add and p.exp.is_Rational and abs(p.exp) > _HIGHEST_POWER for p in e.atoms(sp.Pow)
    )
