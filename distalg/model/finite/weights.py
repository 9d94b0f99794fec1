"""Weights that are not fractions, as polynomials in their symbols and irrational numbers.

Multiplied out, a weight does not double in size at each step of an elimination, and these
polynomials multiply far more quickly than SymPy's expressions expand. The rings of SymPy and FLINT
need all their generators in advance, and have no coefficients that mix fractions with wide floats.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from distalg.core.constants import evaluated

# A monomial is an integer with this many bits for the exponent of each generator.
_BITS = 32
# A number such as exp(-2)/3 + ... stays exact up to this many terms or generators.
_EXACT_TERMS = 32
_DIGITS = 25


class Ring:
    """The generators that have been met."""

    def __init__(self) -> None:
        self.generators: dict[sp.Expr, int] = {}
        self.has_symbols = False

    def weight(self, value: sp.Expr) -> Weight:
        if value.is_number and (value.has(sp.Float) or len(self.generators) > _EXACT_TERMS):
            value = value if value.is_Rational else evaluated(value, _DIGITS)
        if value.is_Number:
            return Weight(self, {0: sp.QQ(value.p, value.q) if value.is_Rational else value})
        if value.is_Add or value.is_Mul:
            result, *others = map(self.weight, value.args)
            for part in others:
                result = result + part if value.is_Add else result * part
            return result
        base, exponent = value.as_base_exp()
        if not (base.is_Symbol and exponent.is_Integer and 0 < exponent < 2**16):
            base, exponent = value, 1
        self.has_symbols |= not base.is_number
        position = self.generators.setdefault(base, len(self.generators))
        return Weight(self, {int(exponent) << (_BITS * position): sp.QQ(1)})


class Weight:
    """Coefficients, which are fractions or SymPy floats, by monomial."""

    __slots__ = ("ring", "terms")

    def __init__(self, ring: Ring, terms: dict[int, Any]) -> None:
        self.ring, self.terms = ring, terms

    def __add__(self, other: Weight | int) -> Weight:
        terms = dict(self.terms)
        for monomial, coefficient in _terms(other).items():
            terms[monomial] = terms.get(monomial, 0) + coefficient
        return self._settled(terms)

    def __mul__(self, other: Weight | int) -> Weight:
        terms: dict[int, Any] = {}
        for right, factor in _terms(other).items():
            for left, coefficient in self.terms.items():
                terms[left + right] = terms.get(left + right, 0) + coefficient * factor
        return self._settled(terms)

    __radd__, __rmul__ = __add__, __mul__

    def _settled(self, terms: dict[int, Any]) -> Weight:
        weight = Weight(self.ring, {monomial: c for monomial, c in terms.items() if c})
        if len(terms) > _EXACT_TERMS and not self.ring.has_symbols:
            return Weight(self.ring, {0: evaluated(weight.expression(), _DIGITS)})
        return weight

    def expression(self) -> sp.Expr:
        def product(monomial: int) -> sp.Expr:
            powers = [
                (g, (monomial >> _BITS * i) % 2**_BITS) for g, i in self.ring.generators.items()
            ]
            return sp.Mul(*[generator**n for generator, n in powers if n])

        total = sp.Add(*[sp.sympify(c) * product(m) for m, c in self.terms.items()])
        return evaluated(total, _DIGITS) if total.is_number and total.has(sp.Float) else total


def as_expression(weight: Weight | int) -> sp.Expr:
    return weight.expression() if isinstance(weight, Weight) else sp.Integer(weight)


def length(weight: Weight | int) -> int:
    return len(_terms(weight))


def _terms(weight: Weight | int) -> dict[int, Any]:
    return weight.terms if isinstance(weight, Weight) else {0: weight}
