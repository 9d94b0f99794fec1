"""Which parts of a model count as one draw, and the branches of its output."""

from collections import Counter
from collections.abc import Collection, Iterator

import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.maps import Map
from distalg.core.calls import Call
from distalg.core.distribution import Distribution
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.model.assembly import scalar_law
from distalg.model.model import Model
from distalg.model.program import Draw, unfold
from distalg.numeric.curves.partition import ALWAYS_SMOOTH
from distalg.numeric.preparation import has_integral
from distalg.numeric.work_limit import refusal
from distalg.symbolic import branches as symbolic
from distalg.symbolic.polynomials import Unknown

_MOST_BRANCHES = 64
_SMOOTH = (*ALWAYS_SMOOTH, sp.log, sp.Abs)


def is_closed(law: Distribution) -> bool:
    """Whether a law is a scalar that depends on no other draw."""
    return not law._symbols and law._layout.is_scalar


def stays_whole(law: Distribution) -> bool:
    """A smooth function of a named density is cheaper to integrate over than its own density."""
    if not is_closed(law) or not isinstance(law, Map | Operation | Affine | Sum) or law._depth > 8:
        return is_closed(law)
    program = unfold(law)
    if len(program.draws) != 1:
        return True
    source, (value,) = program.draws[0].law, program.outputs
    is_smooth = all(isinstance(f, _SMOOTH) for f in value.atoms(sp.core.function.Application))
    is_curved = not value.is_polynomial() or sp.total_degree(value) > 1
    return not (isinstance(source, Family) and not source._discrete and is_smooth and is_curved)


def collapsed(model: Model) -> Model:
    """With each group of closed draws that enters through one subexpression made a single draw."""
    closed = {draw.symbols[0] for draw in model.draws if is_closed(draw.law)}
    parts = (model.output, model.event, model.weight)
    shared = set().union(*[draw.law._symbols for draw in model.draws])
    new: list[Draw] = []
    candidates = {
        group for part in parts for inner in sp.preorder_traversal(part)
        if isinstance(inner, sp.Expr) for group in _groups(inner, closed, shared, parts)
    }  # fmt: skip
    for group in sorted(candidates, key=lambda e: (-len(e.free_symbols), sp.default_sort_key(e))):
        symbol = sp.Dummy("x", real=True)
        changed = tuple(_without(part, group, symbol) for part in parts)
        is_hidden = not any(part.has(*group.free_symbols) for part in changed)
        if is_hidden and changed != parts and group != model.output:
            law = scalar_law(model.draws, group)
            # A group that is no tree is an integral of its own, which pays only in a large model.
            if len(model.draws) > 3 or not has_integral(law):
                new.append(Draw((symbol,), law))
                parts = changed
    output, event, weight = parts
    return Model((*new, *model.draws), (output,), (event,), factors=(weight,)).pruned()


def _groups(
    part: sp.Expr, closed: set[sp.Symbol], shared: set[sp.Symbol], whole: tuple[sp.Basic, ...]
) -> list[sp.Expr]:
    """Subexpressions in several closed draws that no other draw depends on."""
    found = [part]
    if part.is_Add or part.is_Mul:
        counts = Counter(s for e in whole for s in sp.preorder_traversal(e) if s.is_Symbol)
        fewest = min((counts[s] for s in part.free_symbols), default=0)
        lone = {s for s in part.free_symbols - shared if counts[s] == fewest}
        found.append(
            part.func(*[a for a in part.args if a.free_symbols and a.free_symbols <= lone])
        )
    usable = closed - shared
    return [g for g in found if len(g.free_symbols) > 1 and g.free_symbols <= usable]


def _without(expression: sp.Basic, group: sp.Expr, symbol: sp.Symbol) -> sp.Basic:
    def holds_group(part: sp.Basic) -> bool:
        is_chain = part.func is group.func and (group.is_Add or group.is_Mul)
        return bool(part == group or (is_chain and set(group.args) <= set(part.args)))

    def replace(part: sp.Basic) -> sp.Basic:
        rest = [arg for arg in part.args if arg not in group.args]
        return symbol if part == group else part.func(symbol, *rest)

    return expression.replace(holds_group, replace)


def branches(expression: sp.Expr) -> list[tuple[sp.Basic, sp.Expr]]:
    """Disjoint conditions, each with the form that the expression has there, free of choices."""
    try:
        found = symbolic.branches(expression, _MOST_BRANCHES)
    except Unknown:
        raise refusal("a function of several draws has too many branches") from None
    return [(sp.And(*conditions), form) for form, conditions in found]


def flat_branches(
    expression: sp.Expr, continuous: Collection[sp.Symbol]
) -> list[tuple[sp.Basic, sp.Expr]]:
    """`branches`, with one of its own wherever a count makes a draw drop out, as 0 does in k*x."""
    found = []
    for condition, form in branches(expression):
        for test, simpler in dict(_flat_places(form, continuous)).items():
            inner = with_room(flat_branches, simpler, continuous)
            found += [(sp.And(condition, test, own), value) for own, value in inner]
            condition = sp.And(condition, sp.Not(test))
        found.append((condition, form))
    if len(found) > _MOST_BRANCHES:
        raise refusal("a function of several draws has too many branches")
    return found


def _flat_places(
    form: sp.Expr, continuous: Collection[sp.Symbol]
) -> Iterator[tuple[sp.Basic, sp.Expr]]:
    """Equations in what takes separate values, each with the simpler form that it leaves."""
    steps = {step: sp.Dummy(real=True) for step in form.atoms(*symbolic.ROUNDINGS)}
    smooth, back = form.xreplace(steps), {name: step for step, name in steps.items()}
    moving = sorted(smooth.free_symbols.intersection(continuous), key=sp.default_sort_key)
    for x in moving if len(moving) < len(smooth.free_symbols) and not smooth.has(Call) else ():
        for factor in sp.Mul.make_args(sp.factor_terms(smooth.diff(x))):
            # A power is 0 where its base is, or nowhere.
            zero = factor.base if factor.is_Pow and not factor.exp.is_negative else factor
            if zero.free_symbols and not zero.has(*moving):
                simpler = smooth.xreplace({zero: sp.S.Zero}).xreplace({x: sp.S.One})
                if not simpler.has(sp.zoo, sp.nan, sp.I):
                    yield sp.Eq(zero, 0).xreplace(back), simpler.xreplace(back)
