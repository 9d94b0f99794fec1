"""The cases of a law's symbolic parameters."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs
import sympy as sp

from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, reraise_bug
from distalg.core.node import substitute
from distalg.exact.integrands import is_finite
from distalg.exact.signs import holds
from distalg.exact.sweep import Section, Stuck, sweep
from distalg.exact.tidying import branches_of, substituted
from distalg.model.assumptions import Assumptions, requirements_of

Mapping = dict[sp.Symbol, sp.Expr]


def by_cases(
    law: Distribution,
    point: sp.Expr,
    answer: Callable[[Distribution, sp.Expr], sp.Expr],
    written: Distribution,
) -> sp.Expr:
    """`answer` for every valid value of the symbols: a `Piecewise` if it has cases.

    The law as `written` may say more about the symbols than its simplified form does.
    """
    symbols = sorted(law._symbols | point.free_symbols, key=sp.default_sort_key)
    conditions, integers = requirements_of(law, written)
    required = {c for c in conditions if c.free_symbols <= set(symbols)}
    if len(required) < len(conditions):  # A symbol that has gone may have linked a chain.
        required.update(Assumptions.about(law, written).signs())

    def compute(values: Mapping) -> sp.Expr:
        return answer(substitute(law, values), point.xreplace(values))

    analysis = _Analysis(sorted(required, key=sp.default_sort_key), integers, compute)
    found = analysis.over(symbols, {})
    if found is None:
        raise (analysis.errors or [ParameterError("No values of the symbols are valid.")])[0]
    return found


@attrs.frozen
class _Analysis:
    """A result of None stands for values at which the law is not valid."""

    required: list[sp.Basic]
    integers: frozenset[sp.Symbol]
    compute: Callable[[Mapping], sp.Expr]
    errors: list[ParameterError] = attrs.field(factory=list)

    def _is_allowed(self, values: Mapping) -> bool:
        newest = next(reversed(values), None)
        for condition in self.required:
            if condition.has(newest) and condition.free_symbols <= values.keys():
                try:
                    if not holds(condition.xreplace(values)):
                        return False
                except Stuck:
                    continue
                except TypeError as error:  # SymPy refuses to compare what is undefined.
                    reraise_bug(error)
                    return False
        return True

    def over(self, symbols: Sequence[sp.Symbol], values: Mapping) -> sp.Expr | None:
        if values and not self._is_allowed(values):
            return None
        if not symbols:
            try:
                return self.compute(values)
            except ParameterError as error:
                self.errors.append(error)
                return None
        symbol = symbols[0]

        def given(value: sp.Expr) -> sp.Expr | None:
            return self.over(symbols[1:], values | {symbol: value})

        integer = bool(symbol.is_integer) or symbol in self.integers
        low = sp.S.Zero if symbol.is_nonnegative else -sp.oo
        high = sp.S.Zero if symbol.is_nonpositive else sp.oo
        special: list[sp.Expr] = []
        sections = sweep(low, high, given, integer=integer, exceptions=special)
        valid = [
            attrs.evolve(s, result=substituted(s.result, {s.variable: symbol}))
            for s in sections
            if s.result is not None
        ]
        # At the edge of a family's domain a formula holds as a limit, so that is not a case.
        # But a count does not approach 0.
        start = [Section(low, low, symbol, sp.S.Zero)] * (symbol.is_positive is None and low == 0)
        for left, right in pairwise(start + sections):
            sides = [side.result is not None for side in (left, right)]
            is_apart = left.high != right.low or (integer and right.low == 0)
            if all(sides) or (any(sides) and is_apart):
                special += _between(left.high, right.low, integer)
        if low.is_finite and sections[0].low != low:
            special += _between(low + 1, sections[0].low, integer)
        points = [
            (cut, given(cut))
            for cut in dict.fromkeys(special)
            if not (integer and cut.is_integer is False)
        ]
        return _written(symbol, valid, [(cut, found) for cut, found in points if found is not None])


def _between(low: sp.Expr, high: sp.Expr, integer: bool) -> list[sp.Expr]:
    """The cuts between two sections. Those of an integer may be a few whole numbers."""
    if integer and low.is_number and high.is_number and high - low < 20:
        return [sp.Integer(n) for n in range(sp.ceiling(low), sp.floor(high) + 1)]
    return [low, high]


def _written(
    symbol: sp.Symbol, sections: list[Section[sp.Expr]], points: list[tuple[sp.Expr, sp.Expr]]
) -> sp.Expr | None:
    if not sections and not points:
        return None
    special, closed = [], set()
    for cut, value in points:
        left = [s for s in sections if s.high == cut]
        right = [s for s in sections if s.low == cut]
        if left and _agrees(left[0].result, symbol, cut, value):
            closed.add(cut)
        elif not (right and _agrees(right[0].result, symbol, cut, value)):
            special.append((value, sp.Eq(symbol, cut)))
    branches = list(special)
    if len(sections) == 2 and sections[0].high == 0 == sections[1].low:
        below, above = (section.result for section in sections)
        if below != above and below == substituted(above, {symbol: -symbol}):
            real = sp.Dummy(real=True)  # So that abs(c)**2 is c**2.
            size = substituted(substituted(above, {symbol: sp.Abs(real)}), {real: symbol})
            return branches_of([*special, (size, sp.true)])
    for section, following in zip(sections, [*sections[1:], None]):
        if following is None:
            branches.append((section.result, sp.true))
        elif following.result != section.result:
            test = sp.Le if section.high in closed else sp.Lt
            branches.append((section.result, test(symbol, section.high)))
    return branches_of(branches if sections else [*special[:-1], (special[-1][0], sp.true)])


def _agrees(formula: sp.Expr, symbol: sp.Symbol, cut: sp.Expr, value: sp.Expr) -> bool:
    """Whether a formula gives the value at a cut too, as far as multiplying out shows."""
    try:
        there = substituted(formula, {symbol: cut})
    except TypeError as error:  # SymPy refuses to compare what is undefined.
        reraise_bug(error)
        return False
    return bool(there == value or (is_finite(there) and sp.expand(there) == sp.expand(value)))
