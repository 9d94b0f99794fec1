"""Reading an expression as a sum of products, in the shape that the tables of integrals expect."""

from collections import defaultdict

import attrs
import sympy as sp

from distalg.symbolic.terms import Terms, collect, summed_by_key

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


def distributed(e: sp.Expr, v: sp.Symbol) -> Terms:
    """Products in `v`, with their coefficients. Denominators and coefficients are left whole."""

    def leaf(part: sp.Expr) -> Terms:
        is_power = part.is_Pow and v.is_positive and not part.exp.has(v)
        if is_power and part.base != v and (found := monomial(part.base, v)):
            return {v ** (found[1] * part.exp): found[0] ** part.exp}
        return {part: sp.S.One}

    return collect(e, {v}, leaf, _HIGHEST_POWER) if e != 0 else {}


def terms_of(e: sp.Expr, v: sp.Symbol) -> list[Term]:
    """`e` multiplied out, with like terms added."""
    terms = [(as_term(part, v), scale) for part, scale in distributed(e, v).items()]
    scales = summed_by_key((attrs.evolve(t, scale=sp.S.One), scale * t.scale) for t, scale in terms)
    return [attrs.evolve(shape, scale=scale) for shape, scale in scales.items()]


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
