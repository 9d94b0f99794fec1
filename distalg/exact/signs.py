"""Signs and conditions in the current cell. Asking for one that varies there cuts the cell."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cmp_to_key

import attrs
import sympy as sp
from mpmath.libmp import to_rational

from distalg.algebra.law_calls import read_law_call, written_out
from distalg.core.calls import Call
from distalg.core.constants import sign_of
from distalg.exact.sweep import Axis, Cut, Periodic, Stuck, innermost, remembered, sample
from distalg.intervals.real_domains import own_requirements
from distalg.symbolic.branches import CHOICES, ROUNDINGS, BranchChooser
from distalg.symbolic.polynomials import Unknown
from distalg.symbolic.regions import Region
from distalg.symbolic.signs import by_shape
from distalg.symbolic.solve import Solver

_ROUGH = (*CHOICES, sp.atan2, sp.Mod, Call)
_LONGEST_PERIOD = 24


def sign(e: sp.Expr) -> int:
    """-1, 0 or 1."""
    if e.is_Rational:
        return int(e.p > 0) - int(e.p < 0)
    return _sign(e)


def compare(a: sp.Expr, b: sp.Expr) -> int:
    """The sign of a - b, where either may be infinite."""
    if a == b:
        return 0
    if _is_plain(a) and _is_plain(b):
        left, right = _fraction(a), _fraction(b)
        return (left > right) - (left < right)
    if a in (sp.oo, -sp.oo) or b in (sp.oo, -sp.oo):
        return 1 if a == sp.oo or b == -sp.oo else -1
    return sign(a - b)


def ascending(values: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The values in order."""
    values = list(values)
    if all(map(_is_plain, values)):
        return sorted(values, key=_fraction)
    return sorted(values, key=cmp_to_key(compare))


def _is_plain(value: sp.Expr) -> bool:
    return bool(value.is_Rational or value.is_Float)


def _fraction(value: sp.Expr) -> Fraction | int:
    """Long tables are sorted in Python's numbers, which compare much faster than SymPy's."""
    if value.is_Float:
        return Fraction(*to_rational(value._mpf_))
    return int(value.p) if value.q == 1 else Fraction(value.p, value.q)


def differ(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether a != b. Where parameters make them equal, that is noted as a case of its own."""
    gap = sp.expand(a - b)
    if gap.is_number or gap.is_nonzero:
        return sign(gap) != 0
    axis = innermost(gap)
    if axis.exceptions is None:
        return sign(gap) != 0
    top = sp.together(gap).as_numer_denom()[0]
    axis.exceptions.extend(roots_on(axis, top))
    return True


@remembered
def _sign(e: sp.Expr) -> int:
    if e.is_number:
        return _of_number(e)
    if e.is_extended_positive or e.is_extended_negative:
        return 1 if e.is_extended_positive else -1
    if e.has(*_ROUGH):
        return sign(resolve(e, steps=False))
    found = by_shape(e, lambda part: frozenset([sign(part)]))
    if len(found) == 1 and (e.is_Pow or all(sign(gap) >= 0 for gap in own_requirements(e))):
        return min(found)
    if e.has(*ROUNDINGS):
        return _with_steps(e)
    if e.is_Add:
        factors = sp.Mul.make_args(sp.factor_terms(sp.together(e)))
        is_product = sum(not factor.is_number for factor in factors) > 1
        if is_product and any(factor.is_Add and factor != e for factor in factors):
            return math.prod(map(sign, factors))
    # SymPy does not call a hypergeometric function of numbers a number.
    return _by_roots(e) if e.free_symbols else _of_number(e)


def _of_number(e: sp.Expr) -> int:
    if (found := sign_of(e)) is None:
        raise Stuck
    return found


def _with_steps(e: sp.Expr) -> int:
    """floor(u) is between u - 1 and u, which often settles a sign without finding the floor."""
    step = min(e.atoms(*ROUNDINGS), key=sp.default_sort_key)
    u, mark = step.args[0], sp.Dummy(real=True)
    if e.xreplace({step: mark}).diff(mark).is_number:
        other = u - 1 if isinstance(step, sp.floor) else u + 1
        near, far = (sign(sp.expand(e.xreplace({step: bound}))) for bound in (u, other))
        if near == far != 0:
            return near
    return sign(resolve(e))


def roots_on(axis: Axis, e: sp.Expr, target: sp.Expr = sp.S.Zero) -> list[sp.Expr]:
    """Real values of the axis's variable that include all those at which `e` equals `target`."""
    solver = _SweepSolver(axis.variable, Region({axis.variable: (axis.low, axis.high)}))
    try:
        return solver.candidates(e, target)
    except Unknown as failure:
        raise Stuck(*failure.args) from None


class _SweepSolver(Solver):
    highest_degree = 40

    def sign(self, e: sp.Expr) -> int:
        return sign(e)

    def shortened(self, root: sp.Expr) -> sp.Expr:
        return sp.factor(root)

    def positive_root(self, size: sp.Expr, degree: sp.Expr) -> sp.Expr:
        return sp.factor_terms(size) ** (1 / degree)


def _by_roots(e: sp.Expr) -> int:
    axis = innermost(e)
    separate_poles(e)
    try:
        roots = roots_on(axis, e)
    except Stuck:
        sides = {sign(term) for term in e.args} if e.is_Add else set()
        if len(sides) != 1:
            raise
        return sides.pop()
    for root in roots:
        if compare(root, axis.low) > 0 and compare(root, axis.high) < 0:
            raise Cut(axis.variable, root)
    return sign(e.xreplace(sample()))


def separate_poles(e: sp.Expr) -> None:
    """Cut the cell wherever `e` may jump, and give up where it is not real."""
    for part in sp.preorder_traversal(e):
        if part.is_number:
            continue
        if isinstance(part, sp.tan | sp.cot):
            sign((sp.cos if isinstance(part, sp.tan) else sp.sin)(part.args[0]))
        elif part.is_Pow and part.exp.is_integer:
            if not part.exp.is_nonnegative:
                sign(part.base)
        elif ((part.is_Pow or isinstance(part, sp.log)) and sign(part.args[0]) < 0) or (
            isinstance(part, sp.asin | sp.acos | sp.atanh) and sign(1 - part.args[0] ** 2) < 0
        ):
            raise Stuck("its function is not real for some of the values that can be drawn")


def holds(condition: sp.Basic) -> bool:
    """Whether a SymPy condition is true."""
    if (truth := resolve(condition, steps=False)) not in (sp.true, sp.false):
        raise Stuck
    return bool(truth)


def resolve(e: sp.Expr, *, steps: bool = True) -> sp.Expr:
    """`e` as one smooth formula. With `steps=False`, floors and ceilings are left in it."""
    return _InCell((*_ROUGH, *ROUNDINGS) if steps else _ROUGH).resolve(e)


@attrs.frozen
class _InCell(BranchChooser):
    kinds: tuple[type, ...]

    def compare(self, a: sp.Expr, b: sp.Expr) -> int:
        return compare(a, b)

    def is_resolved(self, e: sp.Basic) -> bool:
        return isinstance(e, sp.Expr) and not (e.has(*self.kinds) or _has_power_of_zero(e))

    def truth(self, test: sp.Basic) -> sp.Basic:
        return sp.true if holds(test) else sp.false

    def resolve(self, e: sp.Basic) -> sp.Basic:
        return self.resolve(_opened(e)) if isinstance(e, Call) else super().resolve(e)

    def rebuilt(self, e: sp.Basic, arguments: list[sp.Expr]) -> sp.Basic:
        if e.is_Pow and arguments[0] == 0:  # It is 1 at an exponent of 0.
            return sp.S.Zero ** sp.Integer(sign(arguments[1]))
        if isinstance(e, sp.atan2):
            return _angle(*arguments)
        if isinstance(e, sp.Mod):
            return self.resolve(arguments[0] - arguments[1] * sp.floor(arguments[0] / arguments[1]))
        if isinstance(e, self.kinds) and _is_drawn(arguments[0]):
            return _floor(arguments[0]) if isinstance(e, sp.floor) else -_floor(-arguments[0])
        return e.func(*arguments)


def _has_power_of_zero(e: sp.Expr) -> bool:
    return bool(e.has(sp.S.Zero)) and any(power.base == 0 for power in e.atoms(sp.Pow))


def _is_drawn(e: sp.Expr) -> bool:
    """A floor of parameters alone is a constant, and can stay, unless it has only a few values."""
    if e.is_number:
        return False
    axis = innermost(e)
    return axis.exceptions is None or bool((axis.high - axis.low).is_finite)


def _opened(call: Call) -> sp.Expr:
    if (formula := written_out(call)) is None:
        raise Stuck(*["its function cannot be traced"] * (read_law_call(call) is None))
    return formula


def _angle(y: sp.Expr, x: sp.Expr) -> sp.Expr:
    if sign(x) == 0:
        return sign(y) * sp.pi / 2
    return sp.atan(y / x) + (0 if sign(x) > 0 else sp.pi if sign(y) >= 0 else -sp.pi)


def _floor(u: sp.Expr) -> sp.Expr:
    if not (found := sp.floor(sp.expand_mul(u))).has(*ROUNDINGS):
        return found
    axis = innermost(u)
    slope = u.diff(axis.variable)
    if slope.is_number and slope != 0 and (axis.low == -sp.oo or axis.high == sp.oo):
        if axis.variable.is_integer and slope.is_Rational and 1 < slope.q <= _LONGEST_PERIOD:
            raise Periodic(axis.variable, slope.q)
        raise Stuck("it has infinitely many pieces")
    guess = sp.floor(u.xreplace(sample()))
    if not guess.is_Integer:
        raise Stuck
    sign(u - guess)
    sign(u - guess - 1)
    return guess
