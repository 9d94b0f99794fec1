"""What is known about a law's symbols, and what can be proved from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import sympy as sp

from distalg.algebra.arithmetic import IidSum, OrderStatistic
from distalg.algebra.cases import Cases
from distalg.algebra.pinned import Pinned
from distalg.core.distribution import Distribution
from distalg.core.node import Node, is_internal, substitute, symbols_of
from distalg.families.base import Family
from distalg.symbolic.parameter_arithmetic import canonical, equal, is_small, whole

_INEQUALITIES = (sp.Gt, sp.Ge, sp.Lt, sp.Le)
_GAPS_TRIED = 8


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


@attrs.frozen
class Assumptions:
    """Signs live on twin symbols, where SymPy uses them. Other inequalities are listed as gaps."""

    _twins: Mapping[sp.Symbol, sp.Symbol] = attrs.field(factory=dict)
    _originals: Mapping[sp.Symbol, sp.Symbol] = attrs.field(factory=dict)
    _gaps: Mapping[sp.Symbol, tuple[Inequality, ...]] = attrs.field(factory=dict)

    @classmethod
    def about(cls, *laws: Distribution, assume: Iterable[sp.Basic] = ()) -> Assumptions:
        """The domains of some laws' parameters, and `assume`, as facts about the user's symbols."""
        symbols = [symbol for symbol in symbols_of(laws) if not is_internal(symbol)]
        if not symbols:
            return cls()
        parts = dict.fromkeys(_laws_with_symbols(laws, skip=(Cases, Pinned)))
        assumed = [
            condition
            for part in parts
            for condition in part._assumptions()
            if not any(map(is_internal, condition.free_symbols))
        ]
        assumed += assume
        known: dict[sp.Expr, dict[str, bool]] = defaultdict(lambda: {"real": True})
        for gap in _gaps_of(assumed):
            signed = _signed_part(gap)
            known[signed.value]["positive" if signed.strict else "nonnegative"] = True
        for condition in assumed:
            if isinstance(condition, sp.Ne) and condition.rhs == 0:
                known[condition.lhs]["nonzero"] = True
        for part in parts:
            for value in _counts(part):
                known[value]["integer"] = True
        twins = {
            symbol: AssumedSymbol(
                f"{symbol.name} {index}", **{**symbol.assumptions0, **known[symbol]}
            )
            for index, symbol in enumerate(sorted(symbols, key=_order))
            if {symbol.assumptions0.get(fact) for fact in known[symbol]} - {True, False}
            and False not in map(symbol.assumptions0.get, known[symbol])
        }
        return cls(twins, {twin: symbol for symbol, twin in twins.items()}).assuming(assumed)

    def assuming(self, conditions: Iterable[sp.Basic]) -> Assumptions:
        """These facts and some inequalities more."""
        gaps = dict(self._gaps)
        for gap in dict.fromkeys(_gaps_of(map(self.sharpen, conditions))):
            for symbol in gap.value.free_symbols:
                gaps[symbol] = (*gaps.get(symbol, ()), gap)[:_GAPS_TRIED]
        return Assumptions(self._twins, self._originals, gaps)

    def sharpen(self, value: Any) -> Any:
        """An expression in the twin symbols."""
        return value.xreplace(self._twins) if self._twins and isinstance(value, sp.Basic) else value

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
        return isinstance(condition, _INEQUALITIES) and self._follows(Inequality.of(condition))

    def _follows(self, gap: Inequality) -> bool:
        value = gap.value
        if value.is_extended_positive if gap.strict else value.is_extended_nonnegative:
            return True
        if not is_small(value):
            return False
        for symbol in value.free_symbols:
            for known in self._gaps.get(symbol, ()):
                slack = value - known.value
                if slack.is_positive or (slack.is_nonnegative and known.strict >= gap.strict):
                    return True
        if value.is_Pow:
            return self._follows(Inequality(value.base, True))
        factors = sp.Mul.make_args(sp.factor_terms(value))
        return len(factors) > 1 and all(self._follows(Inequality(f, gap.strict)) for f in factors)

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
                    is_inequality = isinstance(condition, _INEQUALITIES)
                    checks.add(
                        Inequality.of(self.sharpen(condition)) if is_inequality else condition
                    )
        return frozenset(checks)


def _order(symbol: sp.Symbol) -> tuple[str, list[tuple[str, bool]]]:
    return symbol.name, sorted(symbol.assumptions0.items())


def _laws_with_symbols(
    laws: Iterable[Distribution], skip: tuple[type, ...] = ()
) -> Iterator[Distribution]:
    seen: set[int] = set()
    stack: list[Node] = list(laws)
    while stack:
        part = stack.pop()
        if part._symbols and id(part) not in seen and not isinstance(part, skip):
            seen.add(id(part))
            stack += part._children
            if isinstance(part, Distribution):
                yield part


def _counts(law: Distribution) -> list[sp.Expr]:
    """The parameters that must be integers."""
    if isinstance(law, IidSum):
        return [law.n]
    if isinstance(law, OrderStatistic):
        return [law.k, law.n]
    if not isinstance(law, Family):
        return []
    counts_trials = law._fields.get("counts") == "trials"
    return [
        getattr(law, name)
        for name, domain in law._domains().items()
        if domain.integer or (counts_trials and name == "n")
    ]


def _gaps_of(conditions: Iterable[sp.Basic]) -> list[Inequality]:
    return [
        Inequality.of(condition) for condition in conditions if isinstance(condition, _INEQUALITIES)
    ]


def _signed_part(gap: Inequality) -> Inequality:
    """What a gap says about one symbol, where it can: `2/s > 0` and `s - 1 >= 0` give `s > 0`."""
    constant, value = gap.value.as_coeff_Add()
    if constant > 0:
        return gap
    strict = gap.strict or bool(constant < 0)
    unknown = [factor for factor in sp.Mul.make_args(value) if not factor.is_positive]
    if len(unknown) != 1:
        return gap
    base, exponent = unknown[0].as_base_exp()
    keeps_sign = exponent.is_Rational and not exponent.is_even
    return Inequality(base, strict or bool(exponent < 0)) if keeps_sign else gap
