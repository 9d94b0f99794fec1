"""Where each of the nested integrals over latent draws is split.

A guard is an expression whose zeros are where the integrand breaks or changes fast. Each integral
is split at the zeros of the guards in its variable, and passes on to the integrals around it the
conditions for two of those zeros to meet.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra.law_calls import law_call, read_law_call
from distalg.core.calls import Call
from distalg.core.errors import reraise_bug
from distalg.numeric.curves.curve import at_point
from distalg.numeric.curves.offset_floats import OffsetFloat, side_by_side
from distalg.numeric.curves.partition import guards_of, inside_out
from distalg.numeric.floats import EPS, Array
from distalg.numeric.latent.scanning import folds, scan
from distalg.numeric.latent.variables import LatentVariable, Point, Rebuilt
from distalg.numeric.work_limit import spend
from distalg.symbolic.branches import ROUGH, Case, branches
from distalg.symbolic.polynomials import Unknown
from distalg.symbolic.solve import Solver

Variables = Sequence[LatentVariable]

_NOT_REAL = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I)
_UNEVALUATED = (sp.AccumBounds, sp.arg, sp.DiracDelta, sp.Derivative)
_MOST_GUARDS = 40
_MOST_BRANCHES = 64
_LARGEST = 40  # Operations in an expression that is put over a common denominator.


def zeros(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """Candidates for x, which may be false or undefined but miss no zero; None without formulas."""
    solver = _FloatSolver(x)
    try:
        forms = branches(expression, _MOST_BRANCHES)
        found = dict.fromkeys(root for form, _ in forms for root in solver.candidates(form))
    except Unknown:
        return None
    # As a product, u/y - u keeps its digits where y is next to 1.
    return [sp.factor_terms(root) for root in found if is_usable(root)]


class _FloatSolver(Solver):
    """Writes each root once, in a form in which nothing cancels."""

    is_for_floats = True

    def solutions(self, e: sp.Expr, target: sp.Expr = sp.S.Zero) -> list[Case]:
        return super().solutions(e, target) if is_usable(target) else []

    def of_several(self, e: sp.Expr, target: sp.Expr) -> list[Case]:
        if (e - target).count_ops() > _LARGEST:
            raise Unknown
        return super().of_several(e, target)

    def of_quadratic(self, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[Case]:
        root = sp.sqrt(b * b - 4 * a * c)
        half = -sp.Piecewise((b + root, b >= 0), (b - root, True)) / 2
        return [(half / a, ()), (c / half, ())]

    def real_roots(self, value: sp.Expr, degree: sp.Expr, *, is_size: bool = False) -> list[Case]:
        if degree.is_odd and degree != -1:
            return [(sp.sign(value) * sp.Abs(value) ** (1 / degree), ())]
        return super().real_roots(value, degree, is_size=is_size)

    def undone(self, e: sp.Expr, target: sp.Expr) -> tuple[sp.Expr, list[Case]]:
        call = read_law_call(e)
        if call is None or call[1] not in ("cdf", "ppf") or self.x in call[0]._symbols:
            return super().undone(e, target)
        return call[2], [(law_call(call[0], "ppf" if call[1] == "cdf" else "cdf", target), ())]


def is_usable(expression: sp.Basic) -> bool:
    """Whether an expression came out of a substitution as something real and finite."""
    is_complex = expression.is_number and expression.is_real is False
    return not (is_complex or expression.has(*_NOT_REAL, *_UNEVALUATED))


class Breakpoint(NamedTuple):
    """An expression, as a guard or as a position, and whether it marks a true break."""

    expression: sp.Expr
    is_hard: bool


class Level:
    """One variable, with where its integral is split.

    That includes the folds of the guards that the `later` levels have no formula for.
    """

    def __init__(
        self, variable: LatentVariable, guards: Sequence[Breakpoint], later: Sequence[Level]
    ) -> None:
        self.variable, x = variable, variable.symbol
        self.own = [Breakpoint(e, True) for e in variable.breaks] + [
            Breakpoint(e, False) for e in variable.marks
        ]
        self.guards = [guard for guard in guards if x in guard.expression.free_symbols]
        self.solved = {guard: zeros(guard.expression, x) for guard in self.guards}
        self.unsolved = [] if variable.is_discrete else _unsolved(variable, later)
        self._fixed: dict[Breakpoint, Array] = {}

    def passed_on(self) -> Iterable[Breakpoint]:
        """The guards of the integral over this variable, in the earlier ones."""
        x = self.variable.symbol
        points, central = list(self.own), self.variable.marks[1::3]
        for guard, roots in self.solved.items():
            points += [Breakpoint(root, guard.is_hard) for root in roots or () if guard.is_hard]
            if guard.is_hard and not guard.expression.has(*ROUGH, Call):
                turns = zeros(guard.expression.diff(x), x) or ()
                points += [Breakpoint(turn, True) for turn in turns]
        for guard in self.guards:
            for point in points:
                # Two blurred features meet in one place, which a central mark is enough to find.
                matters = guard.is_hard or point.is_hard or point.expression in central
                if matters and point.expression not in (self.solved[guard] or ()):
                    met = _at(guard.expression, x, point.expression)
                    yield Breakpoint(met, guard.is_hard and point.is_hard)
            # A zero may also come in from infinity.
            for root in (self.solved[guard] or ()) if guard.is_hard else ():
                yield from breaks_of(root)

    def cuts(self, point: Point, count: int) -> tuple[OffsetFloat, Array]:
        """Where each row is split, in columns and NaN where absent, and which are breaks."""
        positions = list(self.own)
        scanned = []
        for guard, roots in self.solved.items():
            positions += [Breakpoint(root, guard.is_hard) for root in roots or ()]
            if roots is None:
                scanned.append((self._searched(guard, (), point, count), guard.is_hard))
        scanned += [(self._searched(*pair, point, count), True) for pair in self.unsolved]
        columns = [(at_point(e, point), is_hard) for e, is_hard in dict.fromkeys(positions)]
        columns += [
            (OffsetFloat(column), is_hard) for roots, is_hard in scanned for column in roots.T
        ]
        spend(count * len(columns))
        table = side_by_side([column for column, _ in columns], count)
        base, change = table.base, table.change
        for index in range(len(self.variable.breaks)):
            edge = base[:, index, None]
            base = np.where(np.abs(base - edge) <= 8 * EPS * np.abs(edge), edge, base)
        base = np.where(np.isfinite(base + change), base, np.nan)
        return OffsetFloat(base, change), np.array([is_hard for _, is_hard in columns], dtype=bool)

    def _searched(self, guard: Breakpoint, inner: Variables, point: Point, count: int) -> Array:
        """A guard's zeros, or their folds in `inner`: found once if the point has no part in it."""
        expression, variables = guard.expression, (self.variable, *inner)

        def search(point: Point, count: int) -> Array:
            if inner:
                return folds(expression, variables, point, count)
            return scan(expression, self.variable, point, count, guard.is_hard)

        if expression.free_symbols.union(*[v.parents for v in variables]) & point.keys():
            return search(point, count)
        if guard not in self._fixed:
            self._fixed[guard] = search({}, 1)
        return self._fixed[guard]


def _at(expression: sp.Expr, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
    try:
        met = expression.xreplace({x: value})
        for call in met.atoms(Call):
            read_law_call(call)
        return met
    except (TypeError, ValueError) as error:  # A comparison, or a law, is undefined at this value.
        reraise_bug(error)
        return sp.nan


def breaks_of(expression: sp.Basic) -> list[Breakpoint]:
    parts = [part for part in inside_out(expression) if not isinstance(part, sp.exp | sp.atan)]
    found = []
    for part in parts:
        is_hard = not (part.is_Pow and part.exp.is_Integer and part.exp > 0)
        for guard in guards_of(part):
            if not guard.is_periodic and (is_hard or not guard.expression.has(sp.sin, sp.cos)):
                found.append(Breakpoint(guard.expression, is_hard))
    return found


def _unsolved(
    variable: LatentVariable, later: Sequence[Level]
) -> list[tuple[Breakpoint, Variables]]:
    """The guards without a formula in later variables, each with those variables."""
    found: list[tuple[Breakpoint, Variables]] = []
    for guard in (g for level in later for g, roots in level.solved.items() if roots is None):
        used = guard.expression.free_symbols
        inner = [level.variable for level in later]
        inner = inner[: max(place for place, v in enumerate(inner) if v.symbol in used) + 1]
        is_smooth = (
            not guard.expression.has(*ROUGH, Call) and guard.is_hard and variable.symbol in used
        )
        if is_smooth and not any(v.is_discrete or isinstance(v, Rebuilt) for v in inner):
            found.append((guard, inner))
    return found


def levels_for(
    variables: Variables, guards: list[Breakpoint], summed: Variables = (), *, folded: bool = True
) -> list[Level]:
    """The guards of each variable, passed on from the innermost outward.

    A discrete variable has none, as its values are listed, unless it is among the `summed`.
    """
    levels: list[Level] = []
    for place in range(len(variables) - 1, -1, -1):
        variable = variables[place]
        distinct = dict.fromkeys(
            g for g in guards if g.expression.free_symbols and is_usable(g.expression)
        )
        guards = sorted(distinct, key=lambda guard: not guard.is_hard)[:_MOST_GUARDS]
        is_listed = variable.is_discrete and variable not in summed
        level = Level(variable, [] if is_listed else guards, levels if folded else ())
        levels.insert(0, level)
        guards = [guard for guard in guards if variable.symbol not in guard.expression.free_symbols]
        if not all(earlier.is_discrete for earlier in variables[:place]):
            guards += level.passed_on()
    return levels
