"""What the structure of a law shows about its values: their range, wholeness and atoms.

Each claim holds with probability 1 wherever the law is defined, for all valid values of the
symbols. A claim that is not made is only not known.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cmp_to_key, lru_cache, reduce
from math import isfinite
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal, select
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core import generics
from distalg.core.constants import seen_sign
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.node import leaves
from distalg.core.operations import FUNCTIONS, apply_exactly
from distalg.core.scalars import to_scalar
from distalg.core.stack import with_room
from distalg.families import Empirical
from distalg.families.base import Family
from distalg.intervals.enclosure import enclose, round_down
from distalg.intervals.interval_program import Unsupported
from distalg.intervals.real_domains import own_requirements
from distalg.model.assumptions import Assumptions
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.table import JointTable
from distalg.symbolic.parameter_arithmetic import is_small

ZERO, ONE = sp.S.Zero, sp.S.One

_INFINITIES = {-sp.oo: -1, sp.oo: 1}
_NO_FACTS = Assumptions()
# A longer end is rounded outwards to a float, so that ends stay cheap to compare.
_MOST_NODES, _MOST_BITS = 20, 1200
_ENCLOSED = frozenset([sp.Pow, *(function for function, _ in FUNCTIONS.values())])
# Each takes any one value at only countably many points.
_NEVER_FLAT = (sp.exp, sp.log, sp.Abs, sp.sin, sp.cos, sp.tan, sp.atan, sp.erf, sp.Pow)
_OPERANDS = tuple(sp.Dummy(real=True) for _ in range(3))


class End(NamedTuple):
    """A bound, which is a number or infinite. If it is open, it has no probability itself."""

    value: sp.Expr
    is_open: bool = True


class Properties(NamedTuple):
    """Of one scalar. `discrete` is countably many values, and `continuous` is no atoms."""

    lower: End = End(-sp.oo)
    upper: End = End(sp.oo)
    integer: bool = False
    discrete: bool = False
    continuous: bool = False
    nonzero: bool = False

    @property
    def low(self) -> sp.Expr:
        return self.lower.value

    @property
    def high(self) -> sp.Expr:
        return self.upper.value

    @property
    def nonnegative(self) -> bool:
        return _compare(self.low, ZERO) >= 0

    @property
    def positive(self) -> bool:
        return self.nonzero and self.nonnegative

    def symbol(self, name: str = "x") -> sp.Dummy:
        """A fresh symbol, declared with the sign of the values and whether they are integers."""
        claims = [claim for claim in ("positive", "nonnegative", "integer") if getattr(self, claim)]
        return sp.Dummy(name, real=True, **dict.fromkeys(claims, True))


# The symbols that are drawn. Any other is a parameter, which has one value.
Scope = Mapping[sp.Symbol, Properties]
Row = tuple[Properties, ...]


def properties_of(law: Distribution, facts: Assumptions = _NO_FACTS) -> Properties:
    """What holds for every scalar of a draw."""
    return _either(properties_of_each(law, {}, facts))


def properties_of_each(law: Distribution, scope: Scope, facts: Assumptions = _NO_FACTS) -> Row:
    """What holds for each scalar of a draw. It is `continuous` if it is so given the `scope`."""
    symbols = law._symbols
    if drawn := {s: scope[s]._replace(continuous=False) for s in symbols if s in scope}:
        return with_room(_of_law, law, drawn, facts)
    facts = facts if symbols else _NO_FACTS
    known: tuple[Assumptions, Row] | None = law.__dict__.get("_properties")
    if known is None or known[0] is not facts:
        known = law.__dict__["_properties"] = facts, with_room(_of_law, law, {}, facts)
    return known[1]


def properties_of_value(e: sp.Basic, scope: Scope, facts: Assumptions = _NO_FACTS) -> Properties:
    """Of an expression. A `continuous` symbol of the `scope` must be so given all the others."""
    if e in scope:
        return scope[e]
    if not scope or scope.keys().isdisjoint(e.free_symbols):
        return _of_parameter(e, facts)
    arguments = [piece for piece, _ in e.args] if e.is_Piecewise else e.args
    parts = [with_room(properties_of_value, argument, scope, facts) for argument in arguments]
    if isinstance(e, sp.Piecewise):
        return _either(parts)
    if isinstance(e, sp.Max | sp.Min):
        return (
            _maximum(parts) if isinstance(e, sp.Max) else _negated(_maximum(map(_negated, parts)))
        )
    if isinstance(e, sp.floor | sp.ceiling):
        return _floor(*parts) if isinstance(e, sp.floor) else _negated(_floor(_negated(*parts)))
    if parts[1:]:  # Parts that share a draw may cancel, as in x + abs(x).
        used = [s for a in arguments for s in a.free_symbols if s in scope and scope[s].continuous]
        if len(used) > len(set(used)):
            parts = [part._replace(continuous=False) for part in parts]
    if e.is_Add or e.is_Mul:
        return _sum(parts) if e.is_Add else reduce(_product, parts)
    if e.func in _ENCLOSED and isinstance(e, sp.Expr):
        return _of_function(e.func, tuple(parts))
    return Properties(discrete=all(part.discrete for part in parts))


def is_discrete(law: Distribution) -> bool:
    """Whether a law has no continuous part."""
    return all(entry.discrete for entry in properties_of_each(law, {}))


def is_stepwise(e: sp.Expr, smooth: Iterable[sp.Symbol]) -> bool:
    """Whether the `smooth` symbols enter only through steps, so that the values are discrete."""
    return properties_of_value(e, dict.fromkeys(smooth, Properties())).discrete


def _of_law(law: Distribution, scope: Scope, facts: Assumptions) -> Row:
    def each(part: Distribution) -> Row:
        return properties_of_each(part, scope, facts)

    def value(e: sp.Expr) -> Properties:
        return properties_of_value(e, scope, facts)

    def between(low: sp.Expr, high: sp.Expr, integer: bool, discrete: bool = False) -> Properties:
        smooth = not (integer or discrete)
        return _tightened(value(low).lower, value(high).upper, integer, discrete, smooth)

    if (values := fixed_values(law)) is not None:
        return tuple(map(value, values))
    if isinstance(law, Empirical):  # Its table may have millions of rows.
        return (between(*law._support(), not (law.data % 1).any(), discrete=True),)
    if isinstance(law, Family):
        table = law._table()
        if table is not None and law._symbols:
            return (_either([value(entry) for entry, _ in table]),)
        integer = law._discrete and all(entry.is_Integer for entry, _ in table or ())
        return (between(*law._support(), integer, law._discrete),)
    if isinstance(law, Density):
        return tuple(between(*ends, law.discrete) for ends in law._intervals)
    if isinstance(law, Dirichlet):
        return (between(ZERO, ONE, False),) * law._layout.size
    if isinstance(law, JointTable):
        return tuple(_either(list(map(value, axis))) for _, axis in law._axes)
    if isinstance(law, Sum):
        return tuple(map(_sum, zip(*map(each, law.terms))))
    if isinstance(law, Mixture | Cases):
        choices = law.laws if isinstance(law, Cases) else law.components
        return tuple(map(_either, zip(*map(each, choices))))
    if isinstance(law, Operation):
        operands = dict(zip(_OPERANDS, [each(operand)[0] for operand in law.operands]))
        return (properties_of_value(_formula(law.name, len(operands)), operands),)
    if isinstance(law, Affine) and not isinstance(law.shift, tuple):
        return (_sum([_product(value(law.scale), *each(law.d)), value(law.shift)]),)
    if isinstance(law, Affine):
        entries = leaves((law.scale, law.shift))
        parts = [
            Properties(discrete=True) if isinstance(e, np.ndarray) else value(e) for e in entries
        ]
        every = _either([*parts, *each(law.d)])
        return (Properties(integer=every.integer, discrete=every.discrete),) * law._layout.size
    if isinstance(law, IidSum):
        # A sum of n copies has the range of n times one, but its terms may cancel.
        count = _within(value(law.n), between(ZERO, sp.oo, True), integer=True)
        totals = [_product(count, term) for term in each(law.d)]
        return tuple(_tightened(*total[:-1]) for total in totals)
    if isinstance(law, Truncated):
        return (_within(each(law.d)[0], _tightened(value(law.low).lower, value(law.high).upper)),)
    if isinstance(law, OrderStatistic):
        return each(law.d)
    if isinstance(law, Given):
        return each(law.source)
    if isinstance(law, Marginal):
        return select(law.source._layout, each(law.source), law.keys)
    if isinstance(law, Map):
        drawn = select(law.source._layout, each(law.source), law.inputs)
        return _of_call(law.function, [drawn], scope, facts)
    if isinstance(law, Compound):
        return _of_call(law.function, list(map(each, law.operands)), scope, facts)
    if isinstance(law, Joint):
        rows: dict[str, Row] = {}
        for name, member in law._members:
            if isinstance(member, Conditional):
                drawn = tuple(entry for parent in member.given for entry in rows[parent])
                rows[name] = _of_call(member._function, [drawn], scope, facts)
            else:
                rows[name] = each(member)
        return tuple(entry for row in rows.values() for entry in row)
    if (plainer := generics.meaning(law)) is not law:
        return each(plainer)
    inner = [
        entry for part in law._children if isinstance(part, Distribution) for entry in each(part)
    ]
    return (Properties(discrete=bool(inner) and _either(inner).discrete),) * law._layout.size


def _of_call(function: Function, draws: Sequence[Row], scope: Scope, facts: Assumptions) -> Row:
    """Of a function of independent draws. The scalars of one draw may determine each other."""
    entries = [e._replace(continuous=False) if row[1:] else e for row in draws for e in row]
    scope = {**scope, **dict(zip(function.variables, entries))}
    if (values := fixed_values(function.body)) is None:
        return properties_of_each(function.body, scope, facts)
    return tuple(properties_of_value(value, scope, facts) for value in values)


@cache
def _formula(operation: str, count: int) -> sp.Expr:
    return to_scalar(apply_exactly(operation, *_OPERANDS[:count]))


def _of_parameter(e: sp.Basic, facts: Assumptions) -> Properties:
    if not isinstance(e, sp.Expr):
        return Properties(discrete=True)
    if e.is_number:
        if not e.is_Rational and not e.is_infinite and seen_sign(e) is None:
            return Properties(discrete=True)
        return _tightened(End(e, False), End(e, False), bool(e.is_Integer), discrete=True)
    found = _by_declarations(facts.sharpen(e), discrete=True)
    return found._replace(nonzero=found.nonzero or facts.holds(sp.Ne(e, 0, evaluate=False)))


def _by_declarations(e: sp.Expr, discrete: bool, continuous: bool = False) -> Properties:
    lower = End(ZERO, bool(e.is_positive)) if e.is_nonnegative else End(-sp.oo)
    upper = End(ZERO, bool(e.is_negative)) if e.is_nonpositive else End(sp.oo)
    return _tightened(lower, upper, bool(e.is_integer), discrete, continuous, bool(e.is_nonzero))


@lru_cache(maxsize=1024)
def _of_function(function: type[sp.Expr], parts: Row) -> Properties:
    """From what SymPy knows of the function's sign, and from an enclosure of its values."""
    is_fixed = [part.low == part.high for part in parts]
    symbols = [p.low if fixed else p.symbol() for p, fixed in zip(parts, is_fixed)]
    e = function(*symbols, evaluate=False)
    discrete = function is sp.sign or all(part.discrete for part in parts)
    continuous = function in _NEVER_FLAT and parts[0].continuous and all(p.nonzero for p in parts)
    found = _by_declarations(e, discrete, continuous)
    ranges = {s: (p.low, p.high) for s, p, fixed in zip(symbols, parts, is_fixed) if not fixed}
    try:
        low, high = enclose(e, ranges)
        if any(enclose(needed, ranges)[0] < 0 for needed in own_requirements(e)):
            # It may be undefined, which a narrow range would hide from those who fold constants.
            low, high = 0.0 if low >= 0 else -np.inf, np.inf
    except Unsupported:
        return found
    return _within(found, _tightened(End(_exactly(low), False), End(_exactly(high), False)))


# Arithmetic on ranges


def _tightened(
    lower: End,
    upper: End,
    integer: bool = False,
    discrete: bool = False,
    continuous: bool = False,
    nonzero: bool = False,
) -> Properties:
    """Some claims, with the others that follow from them."""
    ends = []
    for sign, (value, is_open) in ((1, lower), (-1, upper)):
        is_open = is_open or continuous or bool(value.is_infinite) or (nonzero and value is ZERO)
        if _is_long(value) or (integer and not value.is_Number):
            value = sign * _rounded_down(sign * value)
        if integer and value.is_finite and (is_open or not value.is_Integer):
            value = sign * (sp.floor(sign * value) + 1 if is_open else sp.ceiling(sign * value))
            is_open = False
        side = _compare(value, ZERO)
        nonzero = nonzero or continuous or side == sign or (side == 0 and is_open)
        ends.append(End(value, is_open))
    return Properties(ends[0], ends[1], integer, discrete or integer, continuous, nonzero)


def _is_long(value: sp.Expr) -> bool:
    if value.is_Rational:
        return int(value.p * value.q).bit_length() > _MOST_BITS
    return not value.is_Atom and not is_small(value, _MOST_NODES)


def _rounded_down(value: sp.Expr) -> sp.Expr:
    try:
        return _exactly(round_down(value))
    except Unsupported:
        return -sp.oo


def _exactly(number: float) -> sp.Expr:
    return sp.Rational(number) if isfinite(number) else sp.Float(number)


def _compare(a: sp.Expr, b: sp.Expr) -> int:
    if a.is_Rational and b.is_Rational:
        gap = int(a.p * b.q - b.p * a.q)
        return (gap > 0) - (gap < 0)
    if beyond := _INFINITIES.get(a, 0) - _INFINITIES.get(b, 0):
        return 1 if beyond > 0 else -1
    return 0 if a == b else seen_sign(a - b) or 0


def _extreme(ends: Iterable[End], side: int, if_tied_open: bool) -> End:
    """The highest end, or for side -1 the lowest."""

    def order(a: End, b: End) -> int:
        return side * _compare(a.value, b.value) or (a.is_open - b.is_open) * (2 * if_tied_open - 1)

    return max(ends, key=cmp_to_key(order))


def _either(parts: Sequence[Properties]) -> Properties:
    """Of a value that is one of several, however it is chosen."""
    if len(parts) == 1:
        return parts[0]
    lowers, uppers, *claims = zip(*parts)
    return Properties(_extreme(lowers, -1, False), _extreme(uppers, 1, False), *map(all, claims))


def _within(part: Properties, limits: Properties, integer: bool = False) -> Properties:
    lower = _extreme([part.lower, limits.lower], 1, True)
    upper = _extreme([part.upper, limits.upper], -1, True)
    if _compare(lower.value, upper.value) >= (0 if part.continuous else 1):
        lower, upper = part.lower, part.upper  # The law is not valid, which others must get to see.
    return _tightened(lower, upper, integer or part.integer, *part[3:])


def _negated(part: Properties) -> Properties:
    lower, upper = (End(-end.value, end.is_open) for end in (part.upper, part.lower))
    return part._replace(lower=lower, upper=upper)


def _maximum(operands: Iterable[Properties]) -> Properties:
    parts = list(operands)
    return _within(_either(parts), Properties(_extreme([part.lower for part in parts], 1, True)))


def _floor(part: Properties) -> Properties:
    low = part.low if part.low.is_Rational else _rounded_down(part.low)
    return _tightened(End(low - 1), part.upper, integer=True)


def _sum(parts: Sequence[Properties]) -> Properties:
    lowers, uppers, integer, discrete, continuous, _ = zip(*parts)
    lower, upper = (
        End(sp.Add(*[end.value for end in ends]), any(end.is_open for end in ends))
        for ends in (lowers, uppers)
    )
    return _tightened(lower, upper, all(integer), all(discrete), any(continuous))


def _product(a: Properties, b: Properties) -> Properties:
    def corner(x: End, y: End) -> End:
        sides = [_compare(end.value, ZERO) for end in (x, y)]
        if 0 in sides:
            return End(ZERO, all(side or end.is_open for side, end in zip(sides, (x, y))))
        if x.value in _INFINITIES or y.value in _INFINITIES:
            return End(sides[0] * sides[1] * sp.oo)
        return End(x.value * y.value, x.is_open or y.is_open)

    corners = [corner(x, y) for x in (a.lower, a.upper) for y in (b.lower, b.upper)]
    nonzero = a.nonzero and b.nonzero
    return _tightened(
        _extreme(corners, -1, False),
        _extreme(corners, 1, False),
        a.integer and b.integer,
        a.discrete and b.discrete,
        nonzero and (a.continuous or b.continuous),
        nonzero,
    )
