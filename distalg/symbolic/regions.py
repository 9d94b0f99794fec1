"""Conditions, as a box and what is left over, and the condition for a formula not to be 0.

Strict and weak inequalities are told apart only where their boundary may have some probability:
for symbols that are declared as integers, and for expressions that may be flat.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import sympy as sp

from distalg.core.calls import Call
from distalg.core.operations import Mod
from distalg.core.ranks import INEQUALITIES
from distalg.intervals.enclosure import Ends, enclose
from distalg.intervals.interval_program import Unsupported
from distalg.intervals.real_domains import requirements
from distalg.symbolic.branches import FLAT, ROUNDINGS
from distalg.symbolic.linalg import cancel
from distalg.symbolic.signs import ANY, NEGATIVE, POSITIVE, ZERO, SignProver, Signs
from distalg.symbolic.terms import linear_root


@attrs.frozen
class Region:
    """An interval for each variable, and further conditions."""

    box: Mapping[sp.Symbol, Ends]
    conditions: tuple[sp.Basic, ...] = ()

    @classmethod
    def of(cls, symbols: Iterable[sp.Symbol], conditions: Iterable[sp.Basic]) -> Region:
        box = {s: (sp.S.Zero if s.is_nonnegative else -sp.oo, sp.oo) for s in symbols}
        left = []
        for condition in dict.fromkeys(conditions):
            for part in sp.And.make_args(condition):
                smooth = not any(symbol.is_integer for symbol in part.free_symbols & set(box))
                for test in _simplified(part) if smooth else [part]:
                    if not narrow(box, test):
                        left.append(test)
        return cls(box, tuple(dict.fromkeys(test for test in left if test is not sp.true)))

    @property
    def is_empty(self) -> bool:
        def is_void(symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> bool:
            return (low <= high if symbol.is_integer else low < high) is sp.false

        return sp.false in self.conditions or any(is_void(s, *e) for s, e in self.box.items())

    def as_conditions(self) -> list[sp.Basic]:
        """The box and the other conditions, in symbols that carry no assumptions."""
        found = []
        for symbol, (low, high) in self.box.items():
            found += [sp.Ge(symbol, low, evaluate=False)] * (low != -sp.oo)
            found += [sp.Le(symbol, high, evaluate=False)] * (high != sp.oo)
        return [*found, *self.conditions]

    def values_of(self, expression: sp.Expr) -> tuple[float, float]:
        """Floats below and above the values that an expression takes in the box."""
        ranges = {s: self.box.get(s, (-sp.oo, sp.oo)) for s in expression.free_symbols}
        try:
            return enclose(expression, ranges)
        except Unsupported:
            return -float("inf"), float("inf")

    def without_sizes(self, expression: sp.Expr) -> sp.Expr:
        """Without the absolute values whose sign the box settles."""
        signs = {}
        for size in expression.atoms(sp.Abs):
            low, high = self.values_of(size.args[0])
            if low >= 0 or high <= 0:
                signs[size] = size.args[0] if low >= 0 else -size.args[0]
        return expression.xreplace(signs)


def narrow(box: dict[sp.Symbol, Ends], test: sp.Basic) -> bool:
    """Move an end of the box to a condition that is linear in one variable alone."""
    symbols = test.free_symbols & set(box)
    if len(symbols) != 1 or not isinstance(test, (*INEQUALITIES, sp.Eq)):
        return False
    (x,) = symbols
    is_equation = isinstance(test, sp.Eq)
    line = linear_root(test.lhs - test.rhs if is_equation else test.gts - test.lts, x)
    if line is None or not (line[1].is_positive or line[1].is_negative):
        return False
    (low, high), slope = box[x], line[1]
    edge = above = below = cancel(line[0])
    if x.is_integer:
        strict = isinstance(test, sp.Gt | sp.Lt)
        above = sp.floor(edge) + 1 if strict else sp.ceiling(edge)
        below = sp.ceiling(edge) - 1 if strict else sp.floor(edge)
    if is_equation or slope.is_positive:
        low = above if low == -sp.oo else sp.Max(low, above)
    if is_equation or slope.is_negative:
        high = below if high == sp.oo else sp.Min(high, below)
    box[x] = low, high
    return True


def _simplified(test: sp.Basic) -> Iterator[sp.Basic]:
    for step in test.atoms(*ROUNDINGS):
        n = sp.Dummy(integer=True)
        box, in_steps = {n: (-sp.oo, sp.oo)}, test.xreplace({step: n})
        is_alone = in_steps.free_symbols == {n} and not _may_be_flat(step.args[0])
        if is_alone and narrow(box, in_steps):
            (low, high), shift = box[n], int(isinstance(step, sp.ceiling))
            yield from _simplified(step.args[0] >= low - shift) if low.is_finite else ()
            yield from _simplified(step.args[0] <= high + 1 - shift) if high.is_finite else ()
            return
    if isinstance(test, INEQUALITIES) and not (test.gts.is_infinite or test.lts.is_infinite):
        if _may_be_flat(test.gts - test.lts):
            yield test
            return
        gap = _same_sign(test.gts - test.lts)
        if gap.is_number or _sign(gap):
            yield sp.false if gap.is_negative or _sign(gap) < 0 else sp.true
        else:
            constant, rest = gap.as_coeff_Add()
            yield (-rest <= constant) if rest.could_extract_minus_sign() else (rest >= -constant)
    else:
        yield test


def _may_be_flat(gap: sp.Expr) -> bool:
    """Whether an expression may be constant on an interval, as floor(x) and x + |x| are."""

    def is_flat(part: sp.Basic) -> bool:
        if part.is_Add:
            return sum(not term.is_number for term in part.args) > 1 and part.has(sp.Abs, Mod)
        return isinstance(part, (*FLAT, Call))

    return any(is_flat(part) and part.free_symbols for part in sp.preorder_traversal(gap))


class _ByAssumptions(SignProver):
    is_strict = False

    def evident(self, e: sp.Expr) -> Signs:
        return ANY - NEGATIVE if e.is_nonnegative else ANY - POSITIVE if e.is_nonpositive else ANY


_assumed_signs = _ByAssumptions().signs


def _sign(e: sp.Expr) -> int:
    """1 or -1 if an expression is real and has that sign almost everywhere, and otherwise 0."""
    signs = _assumed_signs(e) - ZERO
    is_real = len(signs) == 1 and all(-1 not in _assumed_signs(gap) for gap in requirements(e))
    return min(signs) if is_real else 0


def _same_sign(gap: sp.Expr) -> sp.Expr:
    """A simpler expression that has the same sign almost everywhere."""
    if gap.is_number:
        return gap
    if sign := _sign(gap):
        return sp.Integer(sign)
    if gap.is_Atom:
        return gap
    if gap.is_Mul:
        return sp.Mul(*[_same_sign(factor) for factor in gap.args if not factor.is_positive])
    if gap.is_Pow and gap.exp.is_odd:
        return _same_sign(gap.base)
    if isinstance(gap, sp.log):
        return _same_sign(gap.args[0] - 1)
    constant, term = gap.as_independent(*gap.free_symbols, as_Add=True)
    weight, function = term.as_independent(*gap.free_symbols, as_Add=False)
    if gap.is_Add and (weight.is_positive or weight.is_negative) and not function.is_Add:
        level, sign = -constant / weight, sp.sign(weight)
        if isinstance(function, sp.exp) and level.is_positive:
            return _same_sign(sign * (function.exp - sp.log(level)))
        if isinstance(function, sp.log):
            return _same_sign(sign * (function.args[0] - sp.exp(level)))
        is_power = function.is_Pow and function.exp.is_Rational and level.is_positive
        if is_power and (function.base.is_nonnegative or not function.exp.is_Integer):
            root = level ** (1 / function.exp)
            return _same_sign(sign * sp.sign(function.exp) * (function.base - root))
    factored = sp.factor_terms(sp.together(gap)) if gap.is_Add else gap
    simpler = factored.is_Mul and sum(not factor.is_number for factor in factored.args) > 1
    return _same_sign(factored) if simpler else gap


def where_nonzero(formula: sp.Expr) -> sp.Basic:
    """A condition that holds wherever the formula is not 0, read from its `Piecewise` parts."""
    if formula.is_Add or formula.is_Mul:
        return (sp.Or if formula.is_Add else sp.And)(*map(where_nonzero, formula.args))
    if not formula.is_Piecewise:
        return sp.false if formula == 0 else sp.true
    condition = sp.false
    for value, test in reversed(formula.args):
        if value == 0:
            condition = sp.And(sp.to_nnf(~test, False), condition)
        else:
            condition = sp.Or(sp.And(test, where_nonzero(value)), condition)
    return condition


def inside(formula: sp.Expr) -> sp.Expr:
    """A formula that agrees with this one wherever `where_nonzero` holds."""
    if formula.is_Mul:
        return sp.Mul(*map(inside, formula.args))
    if formula.is_Piecewise:
        live = [value for value, _ in formula.args if value != 0]
        if len(live) == 1:
            return inside(live[0])
    return formula


def box(support: sp.Basic, variables: Sequence[sp.Symbol]) -> list[Ends]:
    """Ends for each variable, from the plain inequalities that a support requires."""
    ends = dict.fromkeys(variables, (-sp.oo, sp.oo))
    for test in sp.And.make_args(support):
        narrow(ends, test)
    return list(ends.values())
