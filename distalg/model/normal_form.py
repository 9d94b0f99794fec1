"""One form for the many ways to write a function of draws.

What is constant on the support is folded, a branch that only selects becomes a maximum, a minimum
or a rank, and what the arguments of those share comes out of them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.core.node import map_fields, symbols_of
from distalg.core.operations import COMPARISONS, FUNCTIONS, Mod
from distalg.core.ranks import Rank, extreme, ranked
from distalg.core.relations import steady
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.model.properties import Properties, properties_of_each, properties_of_value
from distalg.symbolic.selections import as_rank, by_substitution, with_selections

_ORDERS = (sp.Min, sp.Max, Rank)
_STEPS = (sp.floor, sp.ceiling, sp.sign)
_REDUCIBLE = (*_ORDERS, *_STEPS, sp.Abs, Mod, sp.Piecewise)
REDUCIBLE_OPERATIONS = frozenset(
    [*COMPARISONS, "floor_divide", *(name for name, (f, _) in FUNCTIONS.items() if f in _REDUCIBLE)]
)


def is_reducible(laws: Iterable[Distribution], values: Iterable[sp.Expr]) -> bool:
    """Whether the normal form might differ, which is much quicker to tell than to find it."""
    return any(e.has(*_REDUCIBLE) for e in chain(values, *map(_parameters, laws)))


def _parameters(law: Distribution) -> tuple[sp.Expr, ...]:
    return law._arguments if isinstance(law, Family) and law._symbols else ()


class NormalForm:
    """Rewrites laws and values that depend on some draws, each given by its symbols and its law."""

    def __init__(
        self, draws: Mapping[tuple[sp.Dummy, ...], Distribution], keep_mixtures: bool
    ) -> None:
        self.keep_mixtures = keep_mixtures
        self.scope: dict[sp.Symbol, Properties] = {}
        self.done: dict[sp.Basic, sp.Basic] = {}
        parents = frozenset().union(*[law._symbols for law in draws.values()])
        for symbols, law in draws.items():
            for x, found in zip(symbols, properties_of_each(law, self.scope)):
                # Given the other symbols, a parent or a part of a vector may have only one value.
                is_free = len(symbols) == 1 and x not in parents
                self.scope[x] = found if is_free else found._replace(continuous=False)

    def of(self, e: sp.Expr) -> Properties:
        return properties_of_value(e, self.scope)

    def _never_ties(self, value: sp.Expr) -> bool:
        return value in self.scope and self.scope[value].continuous

    def law(self, law: Distribution) -> Distribution:
        changes = {e: new for e in _parameters(law) if (new := self.value(e)) is not e}
        if not changes:
            return law
        return law._rebuild(**map_fields(law, lambda field: changes.get(field, field)))

    def value(self, e: Any) -> Any:
        if not e.args or self.scope.keys().isdisjoint(e.free_symbols):
            return e
        if e not in self.done:
            parts = [with_room(self.value, part) for part in e.args]
            is_same = all(new is old for new, old in zip(parts, e.args))
            found = self._reduced(e if is_same else _rebuilt(e, parts))
            self.done[e] = e if found == e or _hides_a_fault(e, parts, found) else found
        return self.done[e]

    def _reduced(self, e: Any) -> Any:
        """One node, whose arguments are in the normal form."""
        if isinstance(e, sp.Piecewise):
            # Continuous draws never tie, so it does not matter what the branches make of a tie.
            if (rank := as_rank(e, with_ties=False)) and all(map(self._never_ties, rank[1])):
                return self.value(ranked(*rank))
            selected = with_selections(e)
            return self._branches(e) if selected == e else self.value(selected)
        if isinstance(e, _ORDERS):
            return self._order(e)
        if e.is_Add:
            return self._absorbed(_with_fewer_ranks(e))
        if isinstance(e, sp.Abs):
            (x,) = e.args
            return x if self.of(x).nonnegative else -x if self.of(-x).nonnegative else e
        if isinstance(e, Mod):
            x, modulus = e.args
            whole = self._reduced(sp.floor(x / modulus))
            return x - whole * modulus if whole.is_number else e
        # What may be undefined for some draws must stay, to be reported.
        if not all(part.is_extended_real for part in e.args if isinstance(part, sp.Expr)):
            return e
        if isinstance(e, _STEPS) and (found := self.of(e)).low == found.high:
            return found.low
        return self._test(e) if e.is_Relational else e

    def _test(self, test: sp.Rel) -> sp.Basic:
        gap = test.lhs - test.rhs
        signs = {-1, 0, 1} - {-side for side in (1, -1) if self.of(side * gap).nonnegative}
        if len(signs) == 2 and self.of(gap).nonzero:
            signs.remove(0)
        truths = {test.func(sign, 0) for sign in signs}
        return truths.pop() if len(truths) == 1 else test

    def _branches(self, e: sp.Piecewise) -> sp.Expr:
        """Without the terms, or the factors, that all branches share and that use other draws."""
        values, tests = zip(*e.args)
        choosers = symbols_of(tests) & self.scope.keys()
        if self.keep_mixtures and len(choosers) == 1 and not choosers & symbols_of(values):
            return e
        for kind in (sp.Add, sp.Mul) if tests[-1] is sp.true else ():
            rows = [set(kind.make_args(value)) for value in values]
            shared = set.intersection(*[row for row in rows if row != {0} or kind is sp.Add])
            used = sp.Tuple(*tests, *set.union(*rows) - shared).free_symbols
            outer = {part for part in shared if part.is_real and not used & part.free_symbols}
            if any(part.free_symbols & self.scope.keys() for part in outer):
                inner = sp.Piecewise(*[(kind(*row - outer), t) for row, t in zip(rows, tests)])
                return kind(*outer, self.value(inner))
        # In one draw, a formula with a branch is as simple as one with a maximum.
        if tests[1:] == (sp.true,) and len(e.free_symbols & self.scope.keys()) > 1:
            found = by_substitution(tests[0], *values, anywhere=True)
            return e if found is None else self.value(found)
        return e

    def _absorbed(self, total: sp.Expr) -> sp.Expr:
        """`a + b - max(a, b)` is `min(a, b)`: terms go into an extreme of two if they cancel."""
        terms = sp.Add.make_args(total)
        for term in terms:
            weight, e = term.as_coeff_Mul()
            if isinstance(e, sp.Min | sp.Max) and len(e.args) == 2:
                near = sp.Add(*[t for t in terms if t.free_symbols & e.free_symbols]) - term
                kind = sp.Max if isinstance(e, sp.Max) == (weight > 0) else sp.Min
                values = [near + weight * value for value in e.args]
                if near.is_real and _mentions(*values) < _mentions(near, e):
                    return self.value(total - near - term + extreme(kind, values))
        return total

    def _order(self, e: sp.Expr) -> sp.Expr:
        """A minimum, a maximum or a rank, without what its values share."""
        if not isinstance(e, Rank) and len(kept := self._contenders(e)) < len(e.args):
            return self.value(extreme(e.func, kept))
        k, values = as_rank(e) or (1 if isinstance(e, sp.Min) else len(e.args), e.args)
        if terms := set.intersection(*[set(sp.Add.make_args(value)) for value in values]):
            shift = sp.Add(*terms)
            return shift + self.value(ranked(k, [value - shift for value in values]))
        products = [sp.factor_terms(value, sign=False) for value in values]
        shared = set.intersection(*[set(sp.Mul.make_args(p)) for p in products if p != 0])
        # Beside a 0 every factor is shared, but nothing is gained by taking all of them out.
        scale = sp.Mul(*[f for f in shared if self.of(f).positive and f.is_extended_real])
        rest = [product / scale for product in products]
        if scale != 1 and not all(value.is_number for value in rest):
            return scale * self.value(ranked(k, rest))
        if all(value.could_extract_minus_sign() and not value.is_Add for value in values):
            return -self.value(ranked(len(values) + 1 - k, [-value for value in values]))
        if all(isinstance(value, sp.exp) for value in values):
            return sp.exp(self.value(ranked(k, [value.exp for value in values])))
        return self._grouped(e) if k in (1, len(values)) and len(e.args) > 2 else e

    def _grouped(self, e: sp.Min | sp.Max) -> sp.Expr:
        """`max(0, a, a + b)` is `max(0, a + max(0, b))`, which mentions each draw only once."""
        terms = Counter(t for value in e.args for t in sp.Add.make_args(value) if not t.is_number)
        term, count = terms.most_common(1)[0]
        if not 1 < count < len(e.args):
            return e
        group = {value for value in e.args if term in sp.Add.make_args(value)}
        inner = term + self.value(extreme(e.func, [value - term for value in group]))
        found = self.value(extreme(e.func, [inner, *set(e.args) - group]))
        return found if _mentions(found) == len(found.free_symbols) else e

    def _contenders(self, e: sp.Min | sp.Max) -> list[sp.Expr]:
        """Without the values whose range keeps them from being the extreme."""
        side = 1 if isinstance(e, sp.Max) else -1
        ranges = {value: self.of(side * value) for value in e.args}
        best = max(e.args, key=lambda v: (float(ranges[v].low), float(ranges[v].high)))
        is_beaten = {v: self.of(ranges[best].low - side * v).nonnegative for v in e.args}
        return [v for v in e.args if v is best or not (is_beaten[v] and v.is_extended_real)]


def _hides_a_fault(e: sp.Basic, parts: list[Any], found: sp.Basic) -> bool:
    """Whether folding gives no real value, as in log(0), or drops a factor that may have none."""
    is_dropped = e.is_Mul and found == 0 and not all(part.is_extended_real for part in parts)
    return bool(is_dropped or found.has(sp.zoo, sp.nan, sp.I))


def _mentions(*values: sp.Expr) -> int:
    return sum(part.is_Symbol for part in sp.preorder_traversal(sp.Tuple(*values)))


def _rebuilt(e: Any, parts: list[Any]) -> Any:
    if isinstance(e, sp.Min | sp.Max):
        return extreme(e.func, parts)
    return steady(e.func(*parts)) if e.is_Relational else e.func(*parts)


def _with_fewer_ranks(total: sp.Expr) -> sp.Expr:
    """All the ranks of some values add up to the values, so most of them are the few others."""
    if sum(isinstance(term.as_coeff_Mul()[1], _ORDERS) for term in total.args) < 2:
        return total
    weights: dict[frozenset[sp.Expr], dict[int, sp.Expr]] = defaultdict(dict)
    for weight, term in (term.as_coeff_Mul() for term in total.args):
        rank = as_rank(term) if isinstance(term, _ORDERS) else None
        if rank and len(set(rank[1])) == len(rank[1]) and ranked(*rank) == term:
            weights[frozenset(rank[1])][rank[0]] = weight
    for values, by_rank in weights.items():
        ((usual, count),) = Counter(by_rank.values()).most_common(1)
        if count > len(values) - len(by_rank):
            ranks = [usual * ranked(k + 1, list(values)) for k in range(len(values))]
            total = sp.Add(total, *[-rank for rank in ranks], *[usual * x for x in values])
    return total
