"""A scalar law as draws of scalars, an output, an event and a weight; and ways to take it apart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import Cases, fixed_values
from distalg.algebra.law_calls import law_call
from distalg.algebra.maps import Map, select, symbols_for
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.calls import Call
from distalg.core.distribution import Distribution
from distalg.core.layout import SCALAR
from distalg.core.node import substitute
from distalg.core.relations import one_sided, two_sided_tests
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.model.chain_rule import chain_rule
from distalg.model.program import Draw, Program, unfold
from distalg.model.refold import refold
from distalg.numeric.preparation import has_integral
from distalg.numeric.work_limit import refusal

_MOST_BRANCHES = 64
_SMOOTH = (sp.exp, sp.log, sp.atan, sp.tanh, sp.erf, sp.erfc, sp.Abs)


def _one_sided(part: sp.Basic) -> Any:
    """Comparisons of draws as comparisons with 0, which stay as they are under any substitution."""
    return part.xreplace({test: one_sided(test) for test in two_sided_tests(part)})


@attrs.frozen
class Model:
    """The law of `output` on the part of the draws' space where `event` holds, times `weight`."""

    draws: tuple[Draw, ...]
    output: sp.Expr = attrs.field(converter=_one_sided)
    event: sp.Basic = attrs.field(default=sp.true, converter=_one_sided)
    weight: sp.Expr = sp.S.One

    @property
    def is_whole(self) -> bool:
        return self.event is sp.true and self.weight == 1 and not self._conditioned

    @property
    def _conditioned(self) -> list[sp.Symbol]:
        """The draws from conditioned joints, whose events have yet to take their share."""
        return [draw.symbols[0] for draw in self.draws if _is_conditioned(draw.law)]

    def pruned(self) -> Model:
        needed = (self.output, self.event, self.weight, *self._conditioned)
        program = Program(self.draws, needed, SCALAR).pruned()
        return attrs.evolve(self, draws=program.draws)

    def law(self) -> Distribution:
        """The law of the output alone."""
        return refold(Program(self.draws, (self.output,), SCALAR))

    def replaced(self, mapping: Mapping[Any, sp.Basic]) -> Model:
        """With symbols or conditions replaced everywhere."""
        mapping = {**{s: s for key in mapping for s in key.free_symbols}, **mapping}
        return Model(
            tuple(Draw(draw.symbols, substitute(draw.law, mapping)) for draw in self.draws),
            *(part.xreplace(mapping) for part in (self.output, self.event, self.weight)),
        )

    def at(self, draw: Draw, values: tuple[sp.Expr, ...]) -> Model:
        """With a draw's values written in its place."""
        rest = attrs.evolve(self, draws=tuple(d for d in self.draws if d is not draw))
        return rest.replaced(dict(zip(draw.symbols, values)))

    def with_law(self, draw: Draw, law: Distribution) -> Model:
        """With another law for a draw, opened into the draws that it consists of."""
        program = unfold(law, keep=lambda part: part is not law and _stays_whole(part))
        return self.with_program(draw, program)

    def with_program(self, draw: Draw, program: Program) -> Model:
        place = next(index for index, other in enumerate(self.draws) if other is draw)
        draws = self.draws[:place] + program.draws + self.draws[place:]
        return attrs.evolve(self, draws=draws).at(draw, program.outputs)

    def given(self, condition: sp.Basic) -> Model:
        return attrs.evolve(self, event=sp.And(self.event, condition))

    def times(self, factor: sp.Expr) -> Model:
        return attrs.evolve(self, weight=self.weight * factor)

    def relations(self) -> Iterator[sp.Basic]:
        """The comparisons that choose between laws or values, or make up the event."""
        parts = [self.event, self.output]
        for draw in self.draws:
            if isinstance(draw.law, Cases):
                parts += draw.law.conditions
            elif isinstance(draw.law, Family) and draw.law._symbols:
                parts += draw.law._arguments
        for part in parts:
            yield from sorted(part.atoms(sp.core.relational.Relational), key=sp.default_sort_key)


def is_closed(law: Distribution) -> bool:
    """Whether a law is a scalar that depends on no other draw."""
    return not law._symbols and law._layout.is_scalar


def _stays_whole(law: Distribution) -> bool:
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


def model_of(law: Distribution) -> Model:
    """The model of a scalar law, in which the closed laws that it is built from stay whole."""
    start = Draw(symbols_for(law), law)
    return Model((start,), start.symbols[0]).with_law(start, law)


def opened(model: Model) -> list[Model] | None:
    """Models that add up to this one, with one composite draw opened; None if there is none.

    Conditioning on an event loses the total mass, which the caller restores.
    """
    for draw in model.draws:
        law, (x, *_) = draw.law, draw.symbols
        if (values := fixed_values(law)) is not None:
            return [model.at(draw, values)]
        if is_closed(law):
            continue
        if isinstance(law, Cases):
            earlier = [sp.Not(condition) for condition in law.conditions]
            return [
                model.given(sp.And(*earlier[:index], condition)).with_law(draw, choice)
                for index, (condition, choice) in enumerate(zip(law.conditions, law.laws))
            ]
        if isinstance(law, ListedFamily):
            return [model.times(p).at(draw, (value,)) for value, p in law._table() or ()]
        if isinstance(law, Mixture) and not any(map(_is_conditioned, law.components)):
            return [
                model.times(w).with_law(draw, part) for w, part in zip(law.weights, law.components)
            ]
        if isinstance(law, Truncated) and isinstance(law.d, Family):
            inside = model.given(sp.And(law.low <= x, x <= law.high))
            return [inside.times(1 / _mass(law)).with_law(draw, law.d)]
        if (
            isinstance(law, IidSum)
            and law.n.is_Integer
            and 0 < law.n <= (2 if law._symbols else 30)
        ):
            return [model.with_law(draw, Sum((law.d,) * int(law.n)) if law.n > 1 else law.d)]
        if isinstance(law, Given) and not law._symbols:
            condition = law.event(*select(law.source._layout, draw.symbols, law.inputs))
            return [model.given(condition).with_law(draw, law.source)]
        if not law._layout.is_scalar:
            chained = chain_rule(law)
            if chained is None:
                raise refusal(f"it depends on a {type(law).__name__} of several variables")
            return [model.with_law(draw, chained)]
    return None


def _is_conditioned(law: Distribution) -> bool:
    return isinstance(law, Given) and not law._layout.is_scalar


def _mass(law: Truncated) -> sp.Expr:
    """The probability of a truncation's interval, from the side on which it is accurate."""
    assert isinstance(law.d, Family)
    at_low = law_call(law.d, "pmf", law.low) if law.d._discrete and law.low.is_finite else 0
    if law.low == -sp.oo:
        return law_call(law.d, "cdf", law.high)
    above = law_call(law.d, "sf", law.low)
    if law.high == sp.oo:
        return above + at_low
    from_above = above - law_call(law.d, "sf", law.high)
    from_below = law_call(law.d, "cdf", law.high) - law_call(law.d, "cdf", law.low)
    return sp.Piecewise((from_above, above < sp.S.Half), (from_below, True)) + at_low


def collapsed(model: Model) -> Model:
    """With each group of closed draws that enters through one subexpression made a single draw."""
    laws = {draw.symbols[0]: draw.law for draw in model.draws if is_closed(draw.law)}
    parts = (model.output, model.event, model.weight)
    shared = set().union(*[draw.law._symbols for draw in model.draws])
    new: list[Draw] = []
    candidates = {
        group for part in parts for inner in sp.preorder_traversal(part)
        if isinstance(inner, sp.Expr) for group in _groups(inner, laws, shared, parts)
    }  # fmt: skip
    for group in sorted(candidates, key=lambda e: (-len(e.free_symbols), sp.default_sort_key(e))):
        symbol = sp.Dummy("x", real=True)
        changed = tuple(_without(part, group, symbol) for part in parts)
        if (
            group != model.output
            and changed != parts
            and not any(p.has(*group.free_symbols) for p in changed)
        ):
            law = Model(model.draws, group).law()
            # A group that is no tree is an integral of its own, which pays only in a large model.
            if len(model.draws) > 3 or not has_integral(law):
                new.append(Draw((symbol,), law))
                parts = changed
    return Model((*new, *model.draws), *parts).pruned()


def _groups(
    part: sp.Expr,
    closed: Mapping[sp.Symbol, Any],
    shared: set[sp.Symbol],
    whole: tuple[sp.Basic, ...],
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
    usable = closed.keys() - shared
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
    done: list[tuple[sp.Basic, sp.Expr]] = []
    pending = [(sp.true, expression)]
    while pending:
        if len(done) + len(pending) > _MOST_BRANCHES:
            raise refusal("a function of several draws has too many branches")
        condition, value = pending.pop()
        choice = next((part for part in sp.preorder_traversal(value) if _choices(part)), None)
        if choice is None:
            done.append((condition, value))
            continue
        for test, form in _choices(choice):
            if (both := sp.And(condition, test)) is not sp.false:
                pending.append((both, value.xreplace({choice: form})))
    return done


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
    steps = {step: sp.Dummy(real=True) for step in form.atoms(sp.floor, sp.ceiling)}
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


def _choices(part: sp.Basic) -> list[tuple[sp.Basic, sp.Expr]]:
    if not part.free_symbols:
        return []
    if isinstance(part, sp.Piecewise):
        tests = [test for _, test in part.args]
        return [
            (sp.And(*map(sp.Not, tests[:i]), tests[i]), form)
            for i, (form, _) in enumerate(part.args)
        ]
    if isinstance(part, sp.Min | sp.Max):
        first, rest = part.args[0], part.func(*part.args[1:])
        wins = first >= rest if isinstance(part, sp.Max) else first <= rest
        return [(wins, first), (sp.Not(wins), rest)]
    if isinstance(part, sp.Abs):
        return [(part.args[0] >= 0, part.args[0]), (part.args[0] < 0, -part.args[0])]
    if isinstance(part, sp.sign):
        inner = part.args[0]
        return [(inner > 0, sp.S.One), (inner < 0, -sp.S.One), (sp.Eq(inner, 0), sp.S.Zero)]
    return []
