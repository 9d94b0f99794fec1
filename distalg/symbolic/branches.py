"""Where each function jumps, bends or is singular, and what its branches are."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from distalg.core.relations import replaced
from distalg.intervals.special import LogAbs, LogGamma, LogScaledK
from distalg.symbolic.polynomials import Unknown

Conditions = tuple[sp.Basic, ...]
Case = tuple[sp.Expr, Conditions]
"""A value, and the conditions under which it is taken."""

ROUNDINGS = (sp.floor, sp.ceiling)
STEPS = (*ROUNDINGS, sp.frac, sp.Mod)
"""The functions that jump without end."""
SELECTIONS = (sp.Piecewise, sp.Max, sp.Min)
"""Those whose value is one of their arguments."""
_SIGNS = (sp.sign, sp.Heaviside, sp.KroneckerDelta)
CHOICES = (*SELECTIONS, *_SIGNS, sp.Abs)
"""Those with a few branches."""
ROUGH = (*CHOICES, *STEPS)
JUMPS = (*STEPS, *_SIGNS, sp.Piecewise, sp.atan2)
FLAT = (*ROUNDINGS, *SELECTIONS, *_SIGNS)
"""Those that may be constant on an interval where no argument is."""
WAVES = (sp.sin, sp.cos, sp.tan)

RELATIONS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}

_ZERO, _ONE = sp.S.Zero, sp.S.One
_MOST_TESTS = 16
_ABSORBING = {sp.Mul: _ZERO, sp.And: sp.false, sp.Or: sp.true}


class Branching(NamedTuple):
    """A function's values where `left` is below `right`, equal to it, and above it."""

    left: sp.Expr
    right: sp.Expr
    values: Sequence[sp.Basic]


_SWITCHES: dict[type, Callable[..., Branching]] = {
    sp.Abs: lambda u: Branching(u, _ZERO, (-u, _ZERO, u)),
    sp.sign: lambda u: Branching(u, _ZERO, (-_ONE, _ZERO, _ONE)),
    sp.Heaviside: lambda u, tie: Branching(u, _ZERO, (_ZERO, tie, _ONE)),
    sp.KroneckerDelta: lambda a, b, *_: Branching(a, b, (_ZERO, _ONE, _ZERO)),
}

# The values of its last argument at which a function, on one branch, is not smooth.
_SINGULAR: dict[type, tuple[int, ...]] = {
    **dict.fromkeys([sp.log, sp.coth, sp.acot, sp.sinc, sp.besselk, LogAbs, LogScaledK], (0,)),
    **dict.fromkeys([sp.gamma, sp.loggamma, sp.lowergamma, sp.uppergamma, LogGamma], (0,)),
    **dict.fromkeys([sp.asin, sp.acos, sp.atanh, sp.acosh, sp.erfinv], (1, -1)),
    sp.erfcinv: (0, 2),
}


def switch_of(part: sp.Basic, arguments: Sequence[sp.Expr]) -> Branching | None:
    """For a function or a comparison that one sign decides, at these arguments."""
    if part.is_Relational and isinstance(part.lhs, sp.Expr):
        truths = [sp.S(side in RELATIONS[part.rel_op]) for side in (-1, 0, 1)]
        return Branching(arguments[0], arguments[1], truths)
    return _SWITCHES[part.func](*arguments) if part.func in _SWITCHES else None


def gaps_of(part: sp.Basic) -> list[sp.Expr]:
    """Expressions at whose zeros the outermost function or comparison changes its branch."""
    if isinstance(part, sp.Max | sp.Min):
        return [a - b for a, b in combinations(part.args, 2)]
    if isinstance(part, sp.atan2):
        return list(part.args)
    switch = switch_of(part, part.args)
    if switch is None or switch.left.is_infinite or switch.right.is_infinite:
        return []
    return [switch.left - switch.right]


def singularities_of(part: sp.Basic) -> list[sp.Expr]:
    """Expressions at whose zeros the outermost function has a pole, or its domain an end."""
    if part.is_Pow:
        return [] if part.exp.is_Integer and part.exp > 0 else [part.base]
    return [part.args[-1] - point for point in _SINGULAR.get(part.func, ())]


def breaks_in(formula: sp.Basic) -> Iterator[sp.Expr]:
    """The gaps and singularities of every part, from the outside in."""
    for part in sp.preorder_traversal(formula):
        yield from gaps_of(part) + singularities_of(part)


def turns_of(part: sp.Basic) -> sp.Expr:
    """What rises by 1 from each jump of a step to the next, or in each period of a wave."""
    if isinstance(part, STEPS):
        return part.args[0] / part.args[1] if isinstance(part, sp.Mod) else part.args[0]
    return part.args[0] / (2 * sp.pi)


def cases_of(part: sp.Basic, *, ties: bool = True) -> list[Case]:
    """The branches of one of the `CHOICES`, and none for anything else.

    Without `ties`, a sign is taken never to be 0, as that of a continuous draw is not.
    """
    if isinstance(part, sp.Piecewise):
        tests = [test for _, test in part.args]
        return [(v, (*[~t for t in tests[:i]], tests[i])) for i, (v, _) in enumerate(part.args)]
    if isinstance(part, sp.Max | sp.Min):
        # Counts can tie. The first of them is then the maximum, and the last is the minimum.
        beats, reaches, step = (sp.Gt, sp.Ge, 1) if isinstance(part, sp.Max) else (sp.Lt, sp.Le, -1)
        order = part.args[::step]
        return [
            (a, (*[beats(a, b) for b in order[:i]], *[reaches(a, b) for b in order[i + 1 :]]))
            for i, a in enumerate(order)
        ]
    if part.func not in _SWITCHES:
        return []
    a, b, (below, at, above) = _SWITCHES[part.func](*part.args)
    if ties and isinstance(part, sp.Abs):
        return [(above, (a >= b,)), (below, (a < b,))]
    return [(above, (a > b,)), (below, (a < b,)), (at, (sp.Eq(a, b),))][: 2 + ties]


def branches(
    expression: sp.Basic,
    most: int,
    cases: Callable[[sp.Basic], list[Case]] = cases_of,
    is_void: Callable[[Conditions], bool] = lambda tests: sp.And(*tests) is sp.false,
) -> list[Case]:
    """The forms of an expression that are free of choices, on disjoint sets. The outermost goes
    first, so that a choice is split only where it is reached. Raises `Unknown` past `most`."""
    done: list[Case] = []
    pending: list[Case] = [(expression, ())]
    while pending:
        if len(done) + len(pending) > most:
            raise Unknown
        form, conditions = pending.pop()
        parts = (part for part in sp.preorder_traversal(form) if isinstance(part, ROUGH))
        found = ((part, own) for part in parts if part.free_symbols and (own := cases(part)))
        choice, own = next(found, (None, []))
        if choice is None:
            done.append((form, conditions))
        for value, tests in own:
            if not is_void(joined := (*conditions, *tests)):
                pending.append((replaced(form, {choice: value}), joined))
    return done


def with_plain_tests(e: sp.Basic) -> sp.Basic:
    """With `max(a, b) < c` as `a < c and b < c`, and so for each inequality in an extreme."""
    tests = e.atoms(sp.Gt, sp.Ge, sp.Lt, sp.Le) if e.has(sp.Min, sp.Max) else ()
    return e.xreplace(
        {test: _plain_test(test) for test in tests if _choices_in(test) <= _MOST_TESTS}
    )


def _choices_in(e: sp.Basic) -> int:
    """A bound on the number of comparisons that one becomes."""
    counts = list(map(_choices_in, e.args))
    return sum(counts) if isinstance(e, sp.Min | sp.Max) else math.prod(counts)


def _plain_test(test: sp.Basic) -> sp.Basic:
    gap = test.gts - test.lts if test.is_Relational else _ZERO
    for term in sp.Add.make_args(gap):
        weight, part = term.as_coeff_Mul()
        # A value that may be undefined must stay inside, to be reported.
        if isinstance(part, sp.Min | sp.Max) and all(v.is_extended_real for v in part.args):
            holds = sp.Gt if isinstance(test, sp.Gt | sp.Lt) else sp.Ge
            join = sp.Or if isinstance(part, sp.Max) == (weight > 0) else sp.And
            return join(*[_plain_test(holds(gap - term + weight * v, 0)) for v in part.args])
    return test


class BranchChooser:
    """Writes a formula on the branches that apply. A subclass says how two values compare."""

    def compare(self, a: sp.Expr, b: sp.Expr) -> int | None:
        """The sign of a - b. None leaves the choice in the formula."""
        raise NotImplementedError

    def is_resolved(self, e: sp.Basic) -> bool:
        return not e.args

    def rebuilt(self, e: sp.Basic, arguments: list[sp.Expr]) -> sp.Basic:
        """A part that no comparison has decided, with its resolved arguments."""
        return e if tuple(arguments) == e.args else e.func(*arguments)

    def truth(self, test: sp.Basic) -> sp.Basic:
        """What becomes of a condition. Here it must be decided."""
        if (found := self.resolve(test)) not in (sp.true, sp.false):
            raise Unknown
        return found

    def resolve(self, e: sp.Basic) -> sp.Basic:
        if self.is_resolved(e):
            return e
        if isinstance(e, sp.Piecewise):
            return self._reached(e)
        parts, absorbing = {}, _ABSORBING.get(e.func)
        # Indicators first: a factor that is 0 makes it needless to look at the others.
        for part in sorted(e.args, key=lambda a: not a.is_Piecewise) if e.is_Mul else e.args:
            parts[part] = self.resolve(part)
            if parts[part] is absorbing:
                return absorbing
        arguments = [parts[part] for part in e.args]
        chosen = self._chosen(e, arguments)
        return self.rebuilt(e, arguments) if chosen is None else chosen

    def _reached(self, e: sp.Piecewise) -> sp.Expr:
        kept = []
        for value, test in e.args:
            if (test := self.truth(test)) is not sp.false:
                kept.append((self.resolve(value), test))
            if test is sp.true:
                return sp.Piecewise(*kept) if kept[1:] else kept[0][0]
        return sp.Piecewise(*kept) if kept else sp.nan

    def _chosen(self, e: sp.Basic, arguments: list[sp.Expr]) -> sp.Basic | None:
        if isinstance(e, sp.Max | sp.Min):
            best = arguments[0]
            for other in arguments[1:]:
                if (side := self.compare(best, other)) is None:
                    return None
                best = other if side == (-1 if isinstance(e, sp.Max) else 1) else best
            return best
        if (switch := switch_of(e, arguments)) is None:
            return None
        side = self.compare(switch.left, switch.right)
        return None if side is None else switch.values[side + 1]
