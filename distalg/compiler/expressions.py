"""SymPy expressions as steps, with a check wherever a draw might make one undefined.

NaN marks an undefined number and passes through arithmetic. A comparison would swallow it, so a
condition carries a second condition, its doubt. Only the branch of a `where` that is taken counts.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra.lambdas import MAX_ENUMERATED
from distalg.compiler import value_ranges
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.values import Value, range_of
from distalg.core.calls import Callee
from distalg.core.errors import ParameterError
from distalg.core.interpret import interpret
from distalg.core.operations import COMPARISONS, LOGIC
from distalg.core.scalars import to_float
from distalg.families.base import Entry

Scope = Mapping[sp.Symbol, Entry]

_CURE = (
    "Keep the draw inside the function's domain with abs, maximum, where or Truncated, "
    "and give a look-up an entry for every value."
)


class _Read(NamedTuple):
    entry: Entry
    risky: bool = False  # It may be NaN.
    doubt: Entry = False


def number(value: sp.Basic) -> Entry:
    """A SymPy number as an int, a fraction or a float."""
    if not isinstance(value, sp.Expr):
        return bool(value)
    if value.is_Rational and max(abs(value.p), value.q) < 10**40:
        return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))
    return to_float(value)


def expression(builder: PlanBuilder, e: sp.Basic, scope: Scope, *, checked: bool = True) -> Entry:
    """The value of an expression or a condition. Unless `checked`, it may be NaN."""
    if e.is_Number:
        return number(e)
    if e.is_Symbol and e in scope:
        return scope[e]
    if missing := [symbol for symbol in e.free_symbols if symbol not in scope]:
        raise ParameterError(
            f"Sampling needs numeric parameters, but the law has the free symbol {missing[0]}. "
            f"Give it a value with .subs({{{str(missing[0])!r}: ...}})."
        )
    values = {symbol: _Read(scope[symbol]) for symbol in e.free_symbols}
    for piecewise in e.atoms(sp.Piecewise):
        pieces, conditions = zip(*piecewise.args)
        if all(piece.is_number for piece in pieces):
            entry = tabulated(builder, conditions, [*map(number, pieces)], scope)
            if entry is not None:
                values[symbol := sp.Dummy()] = _Read(entry, conditions[-1] is not sp.true)
                e = e.xreplace({piecewise: symbol})
    result = interpret(e, values, _Steps(builder))
    return _checked(builder, result, "A function of a draw") if checked else result.entry


def operation(builder: PlanBuilder, name: str, operands: Sequence[Entry]) -> Entry:
    """One of `core.operations.SYMBOLIC` that has a spelling, as a number."""
    steps, reads = _Steps(builder), [_Read(operand) for operand in operands]
    for index in range(len(reads) if name in LOGIC else int(name == "where")):
        reads[index] = steps.apply("not_equal", reads[index], _Read(0))
    if name == "floor_divide":
        result = steps.apply("floor", steps.apply("divide", *reads))
    else:
        result = steps.apply(name, *reads)
    if name in COMPARISONS or name in LOGIC:
        result = steps.apply("where", result, _Read(1), _Read(0))
    return _checked(builder, result, f"The result of {name}")


def tabulated(
    builder: PlanBuilder, conditions: Sequence[sp.Basic], results: Sequence[Entry], scope: Scope
) -> Entry:
    """A chain of tests `k == 0`, `k == 1`, ... as one look-up; None for any other conditions."""
    has_default = conditions[-1] is sp.true
    tests = [(test, result) for condition, result in zip(conditions, results)
             for test in sp.Or.make_args(condition) if test is not sp.true]  # fmt: skip
    if len(tests) < 2 or not all(isinstance(t, sp.Eq) and t.rhs.is_Integer for t, _ in tests):
        return None
    subjects = {test.lhs for test, _ in tests}
    key = scope.get(subjects.pop())
    if subjects or not isinstance(key, Value):
        return None
    low, high, denominator, *_ = range_of(key)
    if denominator != 1 or not high - low < MAX_ENUMERATED:
        return None
    low, high = math.floor(low), math.ceil(high)
    table = np.full(high - low + 1, float(results[-1]) if has_default else math.nan)
    for test, result in reversed(tests):
        if low <= test.rhs <= high:
            table[int(test.rhs) - low] = result
    if np.array_equal(table, np.arange(low, high + 1)):
        return key
    known = value_ranges.either([value_ranges.of_number(result) for result in results])
    return builder.lookup(table, key - low, known=known)


def _checked(builder: PlanBuilder, result: _Read, what: str) -> Entry:
    undefined = builder.apply("isnan", result.entry) if result.risky else result.doubt
    message = f"{what} is undefined (NaN) for some draws, as log(-1) or 1/0 is. {_CURE}"
    builder.check(builder.apply("logical_not", undefined), "the value is defined", message)
    return result.entry


class _Steps:
    def __init__(self, builder: PlanBuilder) -> None:
        self.builder = builder

    def number(self, value: sp.Basic) -> _Read:
        entry = number(value)
        return _Read(entry, entry != entry)

    def call(self, callee: Callee, *arguments: _Read) -> _Read:
        entries = [argument.entry for argument in arguments]
        return _Read(self.builder.invoke(callee.name, callee, *entries), True)

    def apply(self, name: str, *operands: _Read) -> _Read:
        apply = self.builder.apply
        entries = [operand.entry for operand in operands]
        known = [range_of(entry) for entry in entries]
        result = apply(name, *entries)
        if name in COMPARISONS:
            nans = [apply("isnan", operand.entry) for operand in operands if operand.risky]
            return _Read(result, doubt=self._any(nans))
        if name in LOGIC:
            return _Read(result, doubt=self._doubt(name, operands))
        risky = any(operand.risky for operand in operands)
        risky = risky or value_ranges.may_be_undefined(name, known)
        undefined: Entry = operands[0].doubt
        if name in ("divide", "remainder") and value_ranges.may_be_zero(known[1]):
            undefined = apply("equal", entries[1], 0)
        if undefined is False:
            return _Read(result, risky)
        marked = apply("where", undefined, math.nan, result)
        return _Read(self.builder.knowing(marked, range_of(result)), True)

    def _any(self, conditions: Sequence[Entry]) -> Entry:
        return reduce(lambda a, b: self.builder.apply("logical_or", a, b), conditions, False)

    def _doubt(self, name: str, operands: Sequence[_Read]) -> Entry:
        """A doubt does not matter if an operand that is not in doubt settles the answer."""
        apply = self.builder.apply
        doubt: Any = self._any([operand.doubt for operand in operands])
        if doubt is False or name not in ("logical_and", "logical_or"):
            return doubt
        for entry, _, own in operands:
            unsettled = entry if name == "logical_and" else apply("logical_not", entry)
            doubt = apply("logical_and", doubt, apply("logical_or", own, unsettled))
        return doubt
