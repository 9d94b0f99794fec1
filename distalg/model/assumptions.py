"""What is known about a law's symbols, and what can be proved from it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import attrs
import sympy as sp

from distalg.algebra.arithmetic import IidSum, OrderStatistic
from distalg.algebra.cases import Cases
from distalg.algebra.pinned import Pinned
from distalg.core.distribution import Distribution
from distalg.core.node import Node, is_internal, substitute, symbols_of
from distalg.core.ranks import INEQUALITIES
from distalg.families.base import Family
from distalg.symbolic.parameter_arithmetic import canonical, equal, is_small, whole

_SIGNS = {
    (1, True): "positive",
    (-1, True): "negative",
    (1, False): "nonnegative",
    (-1, False): "nonpositive",
}
_GAPS_TRIED = 8
_CHAINS_TRIED = 4  # And two more for each symbol, so that a chain may run through them all.


class AssumedSymbol(sp.Symbol):
    """A user's symbol, declared with all that the law implies about it."""

    __slots__ = ()


class Inequality(NamedTuple):
    """The inequality `value > 0`, or `value >= 0` if it is not strict."""

    value: sp.Expr
    strict: bool

    @classmethod
    def of(cls, inequality: sp.Basic) -> Inequality:
        value = canonical(inequality.gts - inequality.lts).as_content_primitive()[1]
        return cls(value, isinstance(inequality, sp.Gt | sp.Lt))

    @property
    def is_plain(self) -> bool:
        """Whether it follows from the declarations of its symbols."""
        value = self.value
        return bool(value.is_extended_positive if self.strict else value.is_extended_nonnegative)


class Requirements(NamedTuple):
    """The conditions on the user's symbols for some laws to be valid, and the whole symbols."""

    conditions: tuple[sp.Basic, ...]
    integers: frozenset[sp.Symbol]


def requirements_of(*laws: Distribution, every_case: bool = False) -> Requirements:
    """A law among `Cases` may never be chosen, so it counts only with `every_case`."""
    parts = _laws_with_symbols(laws, skip=() if every_case else (Cases,))
    conditions: list[sp.Basic] = []
    integers: set[sp.Symbol] = set()
    for part in parts:
        conditions += [c for c in part._assumptions() if _is_the_users(c)]
        integers.update(n for n in _counts(part) if n.is_Symbol and _is_the_users(n))
    return Requirements(tuple(dict.fromkeys(conditions)), frozenset(integers))


@attrs.frozen
class Assumptions:
    """Signs live on `AssumedSymbol`s, where SymPy uses them. Other inequalities are listed."""

    _assumed: Mapping[sp.Symbol, sp.Symbol] = attrs.field(factory=dict)
    _originals: Mapping[sp.Symbol, sp.Symbol] = attrs.field(factory=dict)
    _gaps: Mapping[sp.Symbol, tuple[Inequality, ...]] = attrs.field(factory=dict)

    @classmethod
    def about(cls, *laws: Distribution, assume: Iterable[sp.Basic] = ()) -> Assumptions:
        """The domains of some laws' parameters, and `assume`, as facts about the user's symbols."""
        assume = tuple(assume)
        symbols = [symbol for symbol in symbols_of((laws, assume)) if not is_internal(symbol)]
        if not symbols:
            return cls()
        required = requirements_of(*laws)
        assumed = [*required.conditions, *assume]
        stand_ins = _assumed_symbols(symbols, assumed, required.integers)
        return cls(
            stand_ins, {stand_in: symbol for symbol, stand_in in stand_ins.items()}
        ).assuming(assumed)

    def assuming(self, conditions: Iterable[sp.Basic]) -> Assumptions:
        """These facts and some inequalities more."""
        gaps = dict(self._gaps)
        for gap in dict.fromkeys(_gaps_of(map(self.sharpen, conditions))):
            for symbol in gap.value.free_symbols:
                gaps[symbol] = (*gaps.get(symbol, ()), gap)[:_GAPS_TRIED]
        return Assumptions(self._assumed, self._originals, gaps)

    def sharpen(self, value: Any) -> Any:
        """An expression in the assumed symbols."""
        return (
            value.xreplace(self._assumed)
            if self._assumed and isinstance(value, sp.Basic)
            else value
        )

    def restore(self, value: Any) -> Any:
        """A law or an expression in the user's symbols."""
        return substitute(value, self._originals) if self._originals else value

    def holds(self, condition: Any) -> bool:
        """Whether a condition is provably true."""
        condition = self.sharpen(condition)
        if condition is sp.true or condition is True:
            return True
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if isinstance(condition, sp.Eq):
            return equal(*condition.args)
        if isinstance(condition, sp.Ne):
            difference = condition.lhs - condition.rhs
            return any(self._follows(Inequality(sign * difference, True)) for sign in (1, -1))
        return isinstance(condition, INEQUALITIES) and self._follows(Inequality.of(condition))

    def _follows(self, gap: Inequality) -> bool:
        value = gap.value
        if gap.is_plain:
            return True
        if not is_small(value):
            return False
        if self._is_chained(gap):
            return True
        if value.is_Pow:
            return self._follows(Inequality(value.base, True))
        factors = sp.Mul.make_args(sp.factor_terms(value))
        return len(factors) > 1 and all(self._follows(Inequality(f, gap.strict)) for f in factors)

    def _is_chained(self, gap: Inequality) -> bool:
        """Whether known gaps add up to this one, as a > b and b >= c do to a > c."""
        goals, seen = [gap], {gap}
        for _ in range(_CHAINS_TRIED + 2 * len(self._gaps)):
            if not goals:
                break
            goal = goals.pop()
            terms = goal.value.as_coefficients_dict()
            symbols = sorted(goal.value.free_symbols, key=_order)
            for known in dict.fromkeys(k for s in symbols for k in self._gaps.get(s, ())):
                shared = known.value.as_coefficients_dict().items()
                ratios = [terms[term] / weight for term, weight in shared if term in terms]
                for ratio in dict.fromkeys(r for r in ratios if r.is_positive):
                    rest = Inequality(goal.value - ratio * known.value, goal.strict > known.strict)
                    if rest.is_plain:
                        return True
                    if rest not in seen and len(sp.Add.make_args(rest.value)) <= len(terms) + 1:
                        seen.add(rest)
                        goals.append(rest)
        return False

    def signs(self) -> list[sp.Basic]:
        """The signs that the user's symbols have been shown to have, as conditions."""
        stand_ins = [
            (symbol, stand_in)
            for symbol, stand_in in self._assumed.items()
            if stand_in.is_nonnegative
        ]
        return [
            symbol > 0 if stand_in.is_positive else symbol >= 0 for symbol, stand_in in stand_ins
        ]

    def redeclared(self) -> dict[sp.Symbol, sp.Symbol]:
        """For each symbol that has a sign which it was not declared with, a namesake that was."""
        symbols = {stand_in: stand_in for stand_in in self._gaps} | dict(self._originals)
        names, found = Counter(symbol.name for symbol in symbols.values()), {}
        for stand_in, symbol in symbols.items():
            facts = [
                f for (side, strict), f in _SIGNS.items() if self._has_sign(stand_in, side, strict)
            ]
            if facts and facts[0] not in symbol.assumptions0 and names[symbol.name] == 1:
                found[symbol] = AssumedSymbol(
                    symbol.name, **{**stand_in.assumptions0, facts[0]: True}
                )
        return found

    def _has_sign(self, stand_in: sp.Symbol, side: int, strict: bool) -> bool:
        """A declaration stands even against assumptions that contradict it."""
        declared = stand_in.assumptions0.get(_SIGNS[side, strict])
        return (
            self._follows(Inequality(side * stand_in, strict))
            if declared is None
            else bool(declared)
        )

    def drawn_checks(self, law: Distribution) -> frozenset[Any]:
        """The conditions on drawn parameters that may fail, and that sampling must check."""
        drawn = frozenset(filter(is_internal, law._symbols))
        if not drawn:
            return frozenset()
        checks = set()
        for part in _laws_with_symbols([law]):
            counts = [whole(value) for value in _counts(part) if not value.is_number]
            for condition in (*part._assumptions(), *counts):
                if not drawn.isdisjoint(condition.free_symbols) and not self.holds(condition):
                    is_inequality = isinstance(condition, INEQUALITIES)
                    checks.add(
                        Inequality.of(self.sharpen(condition)) if is_inequality else condition
                    )
        return frozenset(checks)


def _order(symbol: sp.Symbol) -> tuple[str, list[tuple[str, bool]]]:
    return symbol.name, sorted(symbol.assumptions0.items())


def _is_the_users(value: sp.Basic) -> bool:
    return bool(value.free_symbols) and not any(map(is_internal, value.free_symbols))


def _laws_with_symbols(
    laws: Sequence[Distribution], skip: tuple[type, ...] = ()
) -> Iterator[Distribution]:
    """From left to right, each after its parts. A pinned law counts as its target."""
    seen: set[int] = set()
    stack: list[tuple[Node, bool]] = [(law, False) for law in reversed(laws)]
    while stack:
        part, is_done = stack.pop()
        if is_done and isinstance(part, Distribution):
            yield part
        elif part._symbols and id(part) not in seen and not isinstance(part, skip):
            seen.add(id(part))
            children = [part.target] if isinstance(part, Pinned) else part._children
            stack += [(part, True), *[(child, False) for child in reversed(children)]]


def whole_parameters(law: Distribution) -> list[str]:
    if isinstance(law, Family):
        return law._whole_parameters()
    return {IidSum: ["n"], OrderStatistic: ["k", "n"]}.get(type(law), [])


def _counts(law: Distribution) -> list[sp.Expr]:
    return [getattr(law, name) for name in whole_parameters(law)]


def _assumed_symbols(
    symbols: Sequence[sp.Symbol], conditions: Sequence[sp.Basic], integers: frozenset[sp.Symbol]
) -> dict[sp.Symbol, sp.Symbol]:
    """The symbols of which more is known than is declared. Each new sign may imply others."""
    names = {s: f"{s.name} {index}" for index, s in enumerate(sorted(symbols, key=_order))}
    stand_ins: dict[sp.Symbol, sp.Symbol] = {}

    def declare(symbol: sp.Symbol, fact: str) -> bool:
        declared = stand_ins.get(symbol, symbol).assumptions0
        if is_new := symbol in names and fact not in declared and declared.get("real", True):
            stand_ins[symbol] = AssumedSymbol(
                names[symbol], **{**declared, "real": True, fact: True}
            )
        return bool(is_new)

    for symbol in names:
        declare(symbol, "integer" if symbol in integers else "real")
    for condition in conditions:
        if isinstance(condition, sp.Ne) and condition.rhs == 0 and condition.lhs.is_Symbol:
            declare(condition.lhs, "nonzero")
    pending = _gaps_of(conditions)
    mentions = defaultdict(list)
    for gap in pending:
        for symbol in gap.value.free_symbols:
            mentions[symbol].append(gap)
    for gap in pending:  # It grows only when a symbol's sign is found, which is at most twice.
        value, strict = _signed_part(gap._replace(value=gap.value.xreplace(stand_ins)))
        for symbol, side in product(gap.value.free_symbols, (1, -1)):
            if value == side * stand_ins.get(symbol, symbol) and declare(
                symbol, _SIGNS[side, strict]
            ):
                pending += mentions[symbol]
    return stand_ins


def _gaps_of(conditions: Iterable[sp.Basic]) -> list[Inequality]:
    return [
        Inequality.of(condition) for condition in conditions if isinstance(condition, INEQUALITIES)
    ]


def _signed_part(gap: Inequality) -> Inequality:
    """What a gap says about one symbol, where it can: `2/s > 0` and `s - 1 >= 0` give `s > 0`."""
    terms = sp.Add.make_args(gap.value)
    factors = [f for term in terms if not term.is_nonpositive for f in sp.Mul.make_args(term)]
    unknown = [factor for factor in factors if not (factor.is_positive or factor.is_negative)]
    if len(unknown) != 1 or sum(not term.is_nonpositive for term in terms) != 1:
        return gap
    base, exponent = unknown[0].as_base_exp()
    if not exponent.is_Rational or exponent.is_even:
        return gap
    side = (-1) ** sum(bool(factor.is_negative) for factor in factors)
    is_strict = gap.strict or any(part.is_negative for part in (exponent, *terms))
    return Inequality(side * base, is_strict)
