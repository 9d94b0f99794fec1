"""Moments from the structure of a law: linearity, independence, and averaging out draws.

A moment that does not exist is `oo` or `-oo` for the side that diverges, or `nan` for both.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import as_law, fixed_values
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.core.distribution import Distribution
from distalg.core.ranks import Rank
from distalg.core.scalars import is_count
from distalg.model.assembly import scalar_law
from distalg.model.program import unfold

MomentList = list[sp.Expr]
"""E[X**k] for k from 0."""

NOT_FINITE = (sp.oo, -sp.oo, sp.nan)


class Moments(ABC):
    """The identities between moments. A subclass supplies the arithmetic and the integrals."""

    highest_order: int

    @abstractmethod
    def moment(self, tree: Distribution, k: sp.Expr) -> sp.Expr:
        """E[X**k] by any means, of which `from_structure` is one."""

    @abstractmethod
    def tree(self, law: Distribution, *, simplify: bool = False) -> Distribution:
        """The law as a tree of independent parts."""

    @abstractmethod
    def value(self, parameter: sp.Expr) -> sp.Expr:
        """A parameter in the form in which it is computed with."""

    @abstractmethod
    def sign(self, value: sp.Expr) -> int: ...

    @abstractmethod
    def signs(self, tree: Distribution) -> set[int]:
        """The signs, other than 0, that a draw can have."""

    def is_finite(self, moment: sp.Expr) -> bool:
        return moment not in NOT_FINITE

    def moments(self, tree: Distribution, order: int) -> MomentList:
        """The highest is asked first, since finding it may find the others."""
        return [self.moment(tree, sp.Integer(k)) for k in range(order, -1, -1)][::-1]

    def from_structure(self, law: Distribution, k: sp.Expr) -> sp.Expr | None:
        """None if no identity applies. For an order that is no count, the law is not negative."""
        if isinstance(law, Mixture):
            pairs = [(self.value(w), part) for w, part in zip(law.weights, law.components)]
            return self.added((w, self.moment(self.tree(part), k)) for w, part in pairs if w != 0)
        if isinstance(law, Affine) and law.shift == 0:
            return self.scaled(self.value(law.scale) ** k, self.moment(law.d, k))
        if isinstance(law, Operation):
            return self._of_operation(law, k)
        if isinstance(law, Map | Compound) and k == 1:
            return self._by_linearity(law)
        if isinstance(law, Affine | Sum | IidSum) and is_count(k) and k <= self.highest_order:
            highest = self._divergence(law, k)
            return self.of_sum(law, int(k))[-1] if highest == 0 else highest
        return None

    def added(self, terms: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        """Moments times positive weights. An infinity absorbs the finite ones."""
        terms = list(terms)
        infinite = [moment for _, moment in terms if not self.is_finite(moment)]
        return sp.Add(*infinite or [weight * moment for weight, moment in terms])

    def scaled(self, factor: sp.Expr, moment: sp.Expr) -> sp.Expr:
        if self.is_finite(moment):
            return factor * moment
        side = self.sign(factor**2 if moment is sp.nan else factor)
        return side * moment if side else sp.S.Zero

    def summands(self, law: Affine | Sum | IidSum) -> list[tuple[sp.Expr, Distribution]]:
        """The terms of a sum, each after its number of copies."""
        if isinstance(law, Affine):
            return [(sp.S.One, Affine(law.d, law.scale)), (sp.S.One, as_law(law.shift))]
        if isinstance(law, Sum):
            return [(sp.Integer(count), term) for term, count in Counter(law.terms).items()]
        count = self.value(law.n)
        return [] if count == 0 else [(count, self.tree(law.d))]

    def of_sum(self, law: Affine | Sum | IidSum, order: int) -> MomentList:
        """Cumulants add, as far as they exist."""
        infinite: MomentList = []
        while order and (highest := self._divergence(law, sp.Integer(order))) != 0:
            order, infinite = order - 1, [highest, *infinite]
        terms = [(n, cumulants_of(self.moments(term, order))) for n, term in self.summands(law)]
        totals = [sp.Add(*[n * own[j] for n, own in terms]) for j in range(order)]
        return from_cumulants(totals) + infinite

    def _divergence(self, law: Affine | Sum | IidSum, k: sp.Expr) -> sp.Expr:
        """The moment of a sum if it is not finite, and 0 if it is."""
        highest = [self.moment(term, k) for _, term in self.summands(law)]
        return sp.Add(*[moment for moment in highest if not self.is_finite(moment)])

    def _of_operation(self, law: Operation, k: sp.Expr) -> sp.Expr | None:
        first, last = law.operands[0], law.operands[-1]
        (exponent,) = fixed_values(last) or (sp.nan,)
        if law.name == "negative":
            return (-1) ** k * self.moment(first, k)
        if law.name == "power" and is_count(exponent) and is_count(k):
            return self.moment(first, exponent * k) if exponent * k <= self.highest_order else None
        if law.name not in ("multiply", "divide"):
            return None
        own, other = self.moment(first, k), self.moment(last, k if law.name == "multiply" else -k)
        pairs = [(own, other, last), (other, own, first)]
        infinite = [
            self._divergent_times(*pair, k) for pair in pairs if not self.is_finite(pair[0])
        ]
        return sp.Add(*infinite) if infinite else own * other

    def _divergent_times(
        self, moment: sp.Expr, other: sp.Expr, factor: Distribution, k: sp.Expr
    ) -> sp.Expr:
        """A moment that does not exist, times that of an independent factor, which is `other`."""
        if k.is_odd and moment is not sp.nan:
            return sp.Add(*[side * moment for side in self.signs(factor)])
        is_zero = other == 0 and (not k.is_odd or self.moment(factor, sp.Integer(2)) == 0)
        return sp.S.Zero if is_zero else moment

    def _by_linearity(self, law: Map | Compound) -> sp.Expr | None:
        """In a sum of ranks of many draws each term has a law, though the sum may have none."""
        if not sp.Tuple(*fixed_values(law.function.body) or ()).has(sp.Min, sp.Max, Rank):
            return None
        program = unfold(law)
        terms = sp.Add.make_args(sp.expand_mul(program.outputs[0], deep=False))
        if len(terms) < 2 or len(program.draws) < 3:
            return None
        trees = [self.tree(scalar_law(program.draws, term), simplify=True) for term in terms]
        means = [self.moment(tree, sp.S.One) for tree in trees]
        return sp.Add(*means) if all(map(self.is_finite, means)) else None


def expanded(e: sp.Expr) -> sp.Expr:
    return e if e.is_Atom else sp.expand(e, power_exp=False, power_base=False, log=False)


def cumulants_of(moments: MomentList) -> list[sp.Expr]:
    """From the first."""
    cumulants: list[sp.Expr] = []
    for moment in moments[1:]:
        cumulants.append(expanded(moment - _lower_terms(cumulants, moments)))
    return cumulants


def from_cumulants(cumulants: Sequence[sp.Expr]) -> MomentList:
    moments = [sp.S.One]
    for n, cumulant in enumerate(cumulants):
        moments.append(expanded(cumulant + _lower_terms(cumulants[:n], moments)))
    return moments


def _lower_terms(cumulants: Sequence[sp.Expr], moments: MomentList) -> sp.Expr:
    """By how much the next moment exceeds the next cumulant."""
    n = len(cumulants)
    return sp.Add(*[math.comb(n, j) * c * moments[n - j] for j, c in enumerate(cumulants)])


def shifted(moments: MomentList, shift: sp.Expr) -> MomentList:
    """Those of X + shift."""
    return [
        moment
        if moment in NOT_FINITE
        else expanded(
            sp.Add(*[math.comb(k, j) * moments[j] * shift ** (k - j) for j in range(k + 1)])
        )
        for k, moment in enumerate(moments)
    ]
