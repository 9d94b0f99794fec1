"""Putting a formula into the form that one would write, and evaluating it at a point."""

from collections.abc import Mapping, Sequence

import sympy as sp

from distalg.core.budget import attempt

_CALLS = 150_000
_LARGEST = 400  # In nodes. A larger formula is left as it is.
_MANY_BRANCHES = 40


def branches_of(branches: Sequence[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    """A `Piecewise` with these branches as they are: SymPy's own tidying is slow and reorders them."""
    kept = []
    for value, condition in branches:
        if condition is not sp.false:
            kept.append((value, condition))
        if condition is sp.true:
            break
    while len(kept) > 1 and kept[-1][1] is sp.true and kept[-2][0] == kept[-1][0]:
        del kept[-2]
    if kept[0][1] is sp.true:
        return kept[0][0]
    return sp.Piecewise(*kept, evaluate=False)


def substituted(e: sp.Basic, mapping: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """`xreplace` that never evaluates a branch that is not taken."""
    if e.is_Atom:
        return mapping.get(e, e)
    if isinstance(e, sp.Piecewise):
        renaming = len(e.args) > _MANY_BRANCHES and all(v.is_Symbol for v in mapping.values())
        kept = []
        for value, condition in e.args:
            if renaming and condition.is_Relational:
                sides = [substituted(side, mapping) for side in condition.args]
                condition = condition.func(*sides, evaluate=False)
            else:
                condition = substituted(condition, mapping)
            if condition is not sp.false:
                kept.append((substituted(value, mapping), condition))
            if condition is sp.true:
                break
        return branches_of(kept) if kept else sp.nan
    if isinstance(e, sp.And):
        tests = []
        for test in sorted(e.args, key=lambda test: isinstance(test, sp.Eq)):
            tests.append(substituted(test, mapping))
            if tests[-1] is sp.false:
                break
        return sp.And(*tests)
    if isinstance(e, sp.Eq) and isinstance(e.rhs, sp.floor) and e.rhs.args[0] == e.lhs:
        return _is_whole(substituted(e.lhs, mapping))
    if not e.has(sp.Piecewise):
        return e.xreplace(mapping)
    return e.func(*[substituted(arg, mapping) for arg in e.args])


def _is_whole(value: sp.Expr) -> sp.Basic:
    if value.is_number and not value.is_Number and value.is_real:
        return (
            sp.true
            if sp.expand(sp.expand_log(value, factor=True) - value.round()) == 0
            else sp.false
        )
    return sp.Eq(value, sp.floor(value))


def tidy(e: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The shortest of a few equal forms, branch by branch. `x` is the formula's variable."""
    return _Tidier(x).visit(e)


class _Tidier:
    """All the branches of one formula share one budget."""

    def __init__(self, x: sp.Symbol) -> None:
        self.x, self.tries = x, 60

    def visit(self, e: sp.Expr) -> sp.Expr:
        if isinstance(e, sp.Piecewise):
            return branches_of([(self.visit(value), condition) for value, condition in e.args])
        if e.is_Atom:
            return e
        if e.has(sp.Piecewise):
            return e.func(*map(self.visit, e.args)) if e.is_Add or e.is_Mul else e
        best = e
        for rewrite in (self._arguments, self._collected, sp.factor_terms, sp.factor, sp.gammasimp):
            if self.tries <= 0 or _length(best) > _LARGEST:
                break
            if rewrite is sp.gammasimp and not best.has(sp.gamma):
                continue
            self.tries -= 1
            found = attempt(_CALLS, lambda rewrite=rewrite, best=best: _merged(rewrite(best)))
            self.tries -= 10 * (found is None)
            if found is not None and _length(found) <= _length(best):
                best = found
        return best

    def _arguments(self, e: sp.Expr) -> sp.Expr:
        """Shorten what stands inside functions."""

        def shortest(argument: sp.Expr) -> sp.Expr:
            if not isinstance(argument, sp.Expr) or argument.is_Atom:
                return argument
            return min(argument, sp.expand(argument), sp.factor(argument), key=_length)

        return e.replace(
            lambda part: isinstance(part, sp.Function) and not isinstance(part, sp.hyper),
            lambda part: part.func(*map(shortest, part.args)),
        )

    def _collected(self, e: sp.Expr) -> sp.Expr:
        """Multiply out, with functions and denominators kept whole."""
        whole = [
            p
            for p in e.atoms(sp.Function, sp.Pow)
            if not (p.is_Pow and p.exp.is_Integer and p.exp > 0)
        ]
        marks = {
            part: sp.Dummy()
            for part in whole
            if part.free_symbols and not (part.is_Pow and part.base.is_Symbol)
        }
        flat = sp.expand(e.xreplace(marks), power_base=False, power_exp=False, log=False)
        return flat.xreplace({mark: part for part, mark in marks.items()})


def _merged(e: sp.Expr) -> sp.Expr:
    """One exponential for each product, and erfc for 1 - erf, which loses its digits in floats."""

    def is_tail(part: sp.Basic) -> bool:
        if not part.is_Add or len(part.args) != 2:
            return False
        constant, rest = part.as_coeff_Add()
        scale, function = rest.as_coeff_Mul()
        return isinstance(function, sp.erf) and scale == -constant

    e = e.replace(
        is_tail,
        lambda p: p.as_coeff_Add()[0] * sp.erfc(p.as_coeff_Add()[1].as_coeff_Mul()[1].args[0]),
    )
    return sp.powsimp(e, combine="exp")


def _length(e: sp.Basic) -> int:
    return sum(1 for _ in sp.preorder_traversal(e))
