"""Ways to draw several variables so that a part of an unlikely event always holds."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np
import sympy as sp
from scipy.special import softmax

from distalg.algebra.cases import as_law
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Map, select
from distalg.algebra.restricted import Given
from distalg.certified.envelope import envelope_of
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.lowering import lower
from distalg.compiler.values import range_of
from distalg.core import generics
from distalg.core.budget import OutOfBudget, within_budget
from distalg.core.calls import Call
from distalg.core.errors import DistalgError
from distalg.core.function import Function
from distalg.core.node import walk
from distalg.core.scalars import to_float
from distalg.families import Categorical, Exponential
from distalg.families.base import ContinuousFamily, Family
from distalg.families.kernels.arrays import Array
from distalg.joint.bayes.posterior import posterior
from distalg.model.chain_rule import chain_rule
from distalg.model.model import Impossible, model_of
from distalg.model.program import Draw, Expressions, unfold
from distalg.numeric.atoms_and_ends import continuous_mass
from distalg.symbolic.terms import ONE, linear

_MOST_QUANTITIES = 4
_BUDGET = 2_000_000
_MOST_VALUES = 20_000
_VALUE = sp.Dummy("value", real=True)


class Shortcut(NamedTuple):
    """The outputs have the wanted law, given that `rest` holds."""

    draws: tuple[Draw, ...]
    outputs: Expressions
    rest: sp.Basic


def shortcuts(law: Given) -> Iterator[Shortcut | None]:
    """The cheapest comes first. None stands for one that does not apply."""
    program = unfold(chain_rule(law.source))
    event = law.event(*select(law._layout, program.outputs, law.inputs))
    plain = Shortcut(program.draws, program.outputs, event)
    moved = _onto_draws(plain)
    yield None if moved.rest == event else moved
    for side in islice(_sides(event), _MOST_QUANTITIES):
        yield _attempted(_tilted, plain, side)
    slow = []
    for quantity, conditions in islice(_by_quantity(law.event.body).items(), _MOST_QUANTITIES):
        found = _attempted(_quantity_first, law, quantity, conditions)
        # A formula with drawn parameters needs new envelopes for each chunk of draws.
        if found and any(isinstance(p, Density) for d in found.draws[1:] for p in walk(d.law)):
            slow.append(found)
        else:
            yield found
    yield _attempted(_as_formula, plain)
    yield from slow


def _attempted(find: Callable[..., Shortcut | None], *arguments: Any) -> Shortcut | None:
    with suppress(DistalgError, Impossible, OutOfBudget), generics.quietly():
        return find(*arguments)
    return None


def _sides(event: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that are not negative wherever the event holds."""
    for test in sp.ordered(sp.And.make_args(event)):
        if isinstance(test, sp.Eq):
            yield from (test.lhs - test.rhs, test.rhs - test.lhs)
        elif isinstance(test, sp.Gt | sp.Ge | sp.Lt | sp.Le):
            yield test.gts - test.lts


def _tilted(plain: Shortcut, side: sp.Expr) -> Shortcut | None:
    """For a `side` that is linear in independent draws of finite counts.

    Each table is weighted by exp(rate*side), which lifts it to 0, and a test undoes the weight.
    So any rate gives the right law.
    """
    symbols = [draw.symbols[0] for draw in plain.draws]
    terms = linear(side, set(symbols))
    if terms is None:
        return None
    tables = {}
    for draw, x in zip(plain.draws, symbols):
        if x in terms:
            if draw.law._symbols or not (isinstance(draw.law, Family) and x.is_integer):
                return None
            low, high = draw.law.support()
            if high - low > _MOST_VALUES:
                return None
            values = np.arange(low, high + 1)
            tables[x] = values, draw.law.logpmf(values), to_float(terms[x]) * values

    def masses(x: sp.Symbol, rate: float) -> Array:
        return softmax(tables[x][1] + rate * tables[x][2])

    for rate in np.geomspace(1e-9, 100, 500).tolist():
        mean = sum(masses(x, rate) @ table[2] for x, table in tables.items())
        if mean + to_float(terms.get(ONE, sp.S.Zero)) >= 0:
            break
    draws = []
    for draw, x in zip(plain.draws, symbols):
        if x in tables:
            weights = masses(x, rate)
            kept = weights > 0
            draw = Draw(draw.symbols, Categorical(weights[kept], tables[x][0][kept].astype(int)))
        draws.append(draw)
    e = sp.Dummy("e", positive=True)
    rest = plain.rest & (e > sp.Rational(rate) * side)
    return Shortcut((*draws, Draw((e,), Exponential())), plain.outputs, rest)


def _as_formula(plain: Shortcut) -> Shortcut | None:
    """Two continuous draws: their joint density on the event, under one envelope."""
    laws = [draw.law for draw in plain.draws]
    if len(laws) != 2 or not all(isinstance(d, ContinuousFamily) for d in laws):
        return None
    symbols = tuple(draw.symbols[0] for draw in plain.draws)
    tests = [plain.rest]
    density, box = sp.S.One, []
    for family, x in zip(cast("list[ContinuousFamily]", laws), symbols):
        low, high = family._support()
        tests += [test for end, test in ((low, x > low), (high, x < high)) if not end.is_number]
        box.append((low if low.is_number else -sp.oo, high if high.is_number else sp.oo))
        density *= family._density(x)
    weight = sp.Piecewise((density, sp.And(*tests)), (0, True))
    formula = Density(weight, box, variable=list(symbols))
    # Rejection is exact, and must not give way to an envelope that is only estimated.
    if weight.has(Call) or not envelope_of(formula).certified:
        return None
    return Shortcut((Draw(symbols, formula),), plain.outputs, sp.true)


def _onto_draws(shortcut: Shortcut) -> Shortcut:
    """Move each condition that concerns one parentless draw onto that draw."""
    conditions = set(sp.And.make_args(shortcut.rest))
    draws = []
    for draw in shortcut.draws:
        own = {c for c in conditions if c.free_symbols == set(draw.symbols)}
        if own and draw.law._layout.is_scalar and not draw.law._symbols:
            conditions -= own
            test = Function.of(draw.symbols, sp.And(*own))
            draw = Draw(draw.symbols, Given(draw.law, None, test))
        draws.append(draw)
    return Shortcut(tuple(draws), shortcut.outputs, sp.And(*conditions))


def _by_quantity(event: sp.Basic) -> dict[sp.Expr, dict[sp.Basic, sp.Basic]]:
    """The conditions that concern one quantity alone, each also written in its `_VALUE`."""
    groups: dict[sp.Expr, dict[sp.Basic, sp.Basic]] = defaultdict(dict)
    for condition in sp.ordered(sp.And.make_args(event)):
        if len(condition.free_symbols) == 1:
            (quantity,) = condition.free_symbols
            groups[quantity][condition] = condition.xreplace({quantity: _VALUE})
            continue
        quantities, tests = set(), {}
        for test in condition.atoms(sp.Rel):
            quantity, side = _inner_quantity(test.lhs - test.rhs)
            quantities.add(quantity)
            tests[test] = test.func(side, 0)
        if len(quantities) == 1:
            groups[quantities.pop()][condition] = condition.xreplace(tests)
    return groups


def _inner_quantity(side: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The smallest part that holds every variable, and the expression in that part's `_VALUE`."""
    if side.is_Add and side.could_extract_minus_sign():
        quantity, outer = _inner_quantity(-side)
        return quantity, -outer
    varying = [part for part in side.args if part.free_symbols]
    if len(varying) == 1 and isinstance(varying[0], sp.Expr):
        quantity, outer = _inner_quantity(varying[0])
        return quantity, side.xreplace({varying[0]: outer})
    if side.is_Add and len(varying) < len(side.args):
        quantity, outer = _inner_quantity(sp.Add(*varying))
        return quantity, side - sp.Add(*varying) + outer
    return side, _VALUE


def _quantity_first(
    law: Given, quantity: sp.Expr, conditions: dict[sp.Basic, sp.Basic]
) -> Shortcut | None:
    """Draw a quantity from its own law given the conditions, and all else given its value."""
    event = law.event
    function = event.with_body(as_law(quantity))
    marginal = Map(law.source, law.inputs, function).simplify()
    known = range_of(lower(marginal, PlanBuilder(), {})[0])
    # One posterior must serve for every value, so the quantity is all of one kind.
    if known.denominator == 1:
        value = sp.Dummy("t", integer=True, **{"nonnegative": True} if known.low >= 0 else {})
    elif continuous_mass(marginal) == 1:
        value = sp.Dummy("t", **{"positive" if known.low >= 0 else "real": True})
    else:
        return None
    test = Function.of([_VALUE], sp.And(*conditions.values()))
    first = Draw((value,), Given(marginal, None, test))

    model = model_of(law.source)
    drawn = dict(zip(event.variables, select(law._layout, model.outputs, law.inputs)))
    seen = model.but(equations=[(quantity.xreplace(drawn), value)])
    others = within_budget(_BUDGET, posterior, seen)
    given = dict(zip(event.variables, select(law._layout, others.outputs, law.inputs)))
    rest = sp.And(*set(sp.And.make_args(event.body)) - conditions.keys())
    return _onto_draws(Shortcut((first, *others.draws), others.outputs, rest.xreplace(given)))
