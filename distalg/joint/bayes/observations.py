"""Moves that bring a model with observations nearer to a plain product of densities."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.utilities.iterables import connected_components

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.cases import fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal, select
from distalg.algebra.possible_values import value_grid
from distalg.algebra.restricted import Given
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.node import symbols_of
from distalg.families import Bernoulli, Categorical, Constant
from distalg.families.base import Family
from distalg.model.assembly import new_draw
from distalg.model.data import DataSet, Rows
from distalg.model.finite.tables import may_be_finite, table_of
from distalg.model.gaussian import conditioned
from distalg.model.model import Evidence, Impossible, Model, ancestors, inner_program, model_of
from distalg.model.program import Draw, Expressions, unfold
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.symbolic.regions import Region

_COMPOSED = (Sum, Operation, Affine, Map, Compound, Marginal, Joint)


def observed_model(
    law: Distribution, values: Mapping[Any, Expressions], data: Mapping[str, Rows]
) -> Model:
    """The model of a law some of whose variables were seen: once, or in the rows of `data`.

    Its outputs are those of the whole law, with a column's symbols in place of a data set.
    """
    law = generics.meaning(law)
    layout = law._layout
    if isinstance(law, Joint):
        return _observed_joint(law, values, data)
    if isinstance(law, Marginal) and layout.names and len(law.keys) > 1:
        inner = observed_model(law.source, values, data)
        return inner.but(outputs=select(law.source._layout, inner.outputs, law.keys))
    if isinstance(law, Given) and not any(name in data for name in law.inputs or ()):
        inner = observed_model(law.source, values, data)
        event = law.event(*select(layout, inner.outputs, law.inputs))
        return inner.given(event)
    if data:
        raise UsageError(
            f"given: {next(iter(data))} is a data set, which needs a variable of a Joint, drawn "
            "given its parents. Give one value, or write the model as a Joint."
        )
    model = model_of(law, scalars=False)
    groups = layout.by_name(model.outputs)
    return model.but(equations=[pair for key in values for pair in zip(groups[key], values[key])])


def _observed_joint(
    joint: Joint, values: Mapping[str, Expressions], data: Mapping[str, Rows]
) -> Model:
    """An observed variable weighs as its whole law does, whatever draws that is made of."""
    outputs: dict[str, Expressions] = {}
    draws: list[Draw] = []
    evidence = []
    for name, member in joint._members:
        parents = member.given if isinstance(member, Conditional) else ()
        listed = [parent for parent in parents if parent in data]
        if listed and name not in data:
            raise UsageError(
                f"given: {listed[0]} is a data set, and {name} depends on it, so it is not clear "
                f"which value {name} would take. Give a data set for {name} too, or leave it out "
                "with Marginal."
            )
        if isinstance(member, Conditional):
            member = member._function(*[value for parent in parents for value in outputs[parent]])
        if name in data:
            outputs[name] = tuple(sp.Dummy(name, real=True) for _ in range(member._layout.size))
            symbols = [symbol for key in (name, *listed) for symbol in outputs[key]]
            rows = DataSet.of(symbols, _paired(data, [name, *listed]))
            evidence.append(Evidence(member, outputs[name], rows))
        elif name in values:
            outputs[name] = values[name]
            evidence.append(Evidence(member, values[name]))
        else:
            draws.append(new_draw(member, name))
            outputs[name] = draws[-1].symbols
    flat = tuple(value for group in outputs.values() for value in group)
    return Model(tuple(draws), flat, evidence=tuple(evidence))


def _paired(data: Mapping[str, Rows], names: Sequence[str]) -> list[Rows]:
    for name in names[1:]:
        if len(data[name]) != len(data[names[0]]):
            raise ParameterError(
                f"given: {names[0]} has {len(data[names[0]])} values and its parent {name} has "
                f"{len(data[name])}. They are paired row by row, so they must have one length."
            )
    return [data[name] for name in names]


def reduced(model: Model) -> Model:
    """With basic draws under every weight, and none that an equation fixes."""
    return _in_basic_draws(_pinned(_in_basic_draws(model.pruned())))


def _in_basic_draws(model: Model) -> Model:
    laws = {
        draw.symbols: generics.meaning(draw.law).simplify()
        for draw in ancestors(model.draws, model.watched)
        if not isinstance(draw.law, Family)
    }
    model = model.but(draws=[Draw(d.symbols, laws.get(d.symbols, d.law)) for d in model.draws])
    return model.unfolded({symbols: law for symbols, law in laws.items() if _is_composed(law)})


def _is_composed(law: Distribution) -> bool:
    return isinstance(law, _COMPOSED) or inner_program(law, False) is not None


def as_equations(model: Model, chosen: Sequence[Evidence]) -> Model:
    """With some single observations written as draws, and equations on those."""
    draws, equations = list(model.draws), list(model.equations)
    for item in chosen:
        program = unfold(item.law)
        draws += program.draws
        equations += zip(program.outputs, item.point)
    gone = set(map(id, chosen))
    kept = [item for item in model.evidence if id(item) not in gone]
    return model.but(draws=draws, equations=equations, evidence=kept)


def _pinned(model: Model) -> Model:
    """With each draw that an equation fixes replaced by its value, and weighed as evidence."""
    model = as_equations(model, [e for e in model.evidence if e.law._is_fixed and e.data is None])
    drawn = frozenset(model.symbols)
    known = {
        a: b for a, b in reversed(model.equations) if a in drawn and not b.free_symbols & drawn
    }
    draws, evidence = [], list(model.evidence)
    values: dict[sp.Symbol, sp.Expr] = {}
    for draw in model.draws:
        seen = [index for index, symbol in enumerate(draw.symbols) if symbol in known]
        point = tuple(known[draw.symbols[index]] for index in seen)
        parts = _split(draw, seen, point) if seen else None
        if parts is None:
            draws.append(draw)
            continue
        observation, rest = parts
        evidence.append(observation)
        values.update(zip([draw.symbols[index] for index in seen], point))
        if rest is not None:
            draws.append(Draw(tuple(s for s in draw.symbols if s not in known), rest))
    if not values:
        return model
    model = model.but(draws=draws, evidence=evidence).at(values)
    return model.but(equations=[(a, b) for a, b in model.equations if a != b])


def _split(
    draw: Draw, seen: list[int], point: Expressions
) -> tuple[Evidence, Distribution | None] | None:
    """Some scalars of a draw as evidence, and the law of the others given their values."""
    law = draw.law
    if isinstance(law, JointTable) and not (law._symbols or symbols_of(point)):
        return _table_slice(law, dict(zip(seen, point)))
    if fixed_values(law) is not None or not isinstance(
        law, MultivariateNormal | Dirichlet | Density
    ):
        return (Evidence(law, point), None) if law._layout.is_scalar and not law._is_fixed else None
    if isinstance(law, MultivariateNormal):
        law = MultivariateNormal(law._centre, law._spread)
        if law._spread.is_singular:
            return None
    rest = [index for index in range(law._layout.size) if index not in seen]
    if not rest:
        return Evidence(law, point), None
    if isinstance(law, MultivariateNormal):
        return Evidence(Marginal(law, *seen), point), conditioned(law, seen, point)
    if isinstance(law, Dirichlet):
        alpha, left = [law.alpha[index] for index in seen], 1 - sp.Add(*point)
        merged = Dirichlet([*alpha, law._total - sp.Add(*alpha)])
        return Evidence(merged, (*point, left)), _shares_left(law, rest, left)
    arguments = [dict(zip(seen, point)).get(i, s) for i, s in enumerate(draw.symbols)]
    formula = Function.of([draw.symbols[index] for index in rest], law._formula(*arguments))
    intervals = [law._intervals[index] for index in rest]
    sliced = Density(formula, intervals, log=law.log, discrete=law.discrete)
    return Evidence(Marginal(law, *seen), point), sliced


def _table_slice(
    law: JointTable, seen: Mapping[int, sp.Expr]
) -> tuple[Evidence, Distribution | None]:
    """The cells at some values. Their total stands as a coin that came up heads."""
    if any(value not in law._axes[axis][1] for axis, value in seen.items()):
        raise Impossible
    index = [
        values.index(seen[i]) if i in seen else slice(None)
        for i, (_, values) in enumerate(law._axes)
    ]
    cells = np.asarray(law._grid[tuple(index)], dtype=law._grid.dtype)
    total = cells.sum()
    if total == 0:
        raise Impossible
    evidence = Evidence(Bernoulli(min(total, 1)), (sp.S.One,))
    rest = [axis for position, axis in enumerate(law._axes) if position not in seen]
    if len(rest) == 1:
        return evidence, Categorical(cells / total, rest[0][1])
    return evidence, JointTable(cells / total, **dict(rest)) if rest else None


def _shares_left(law: Dirichlet, rest: Sequence[int], total: sp.Expr) -> Distribution:
    if total.is_nonpositive:
        raise Impossible
    weights = [law.alpha[index] for index in rest]
    return Affine(Dirichlet(weights), total) if rest[1:] else Constant(total)


def by_value(model: Model, draw: Draw, most: float) -> list[Model] | None:
    """A model for each value of a draw, or None unless it has at most `most` values."""
    law = draw.law
    if not may_be_finite(draw):
        return None
    if not law._symbols:
        table = table_of(law)
        if table is None or len(table) > most:
            return None
        return [model.times(p).replacing(draw, (), point) for point, p in table.items()]
    if (grid := value_grid(law, most)) is None:
        return None
    return [observed_at(model, draw, point) for point in itertools.product(*grid)]


def observed_at(model: Model, draw: Draw, point: Expressions) -> Model:
    """With a draw replaced by a value, and weighed by the likelihood of that value."""
    weighed = model.but(evidence=[*model.evidence, Evidence(draw.law, point)])
    return weighed.replacing(draw, (), point)


def support_of(draws: Sequence[Draw]) -> Region:
    """A box that holds the draws, from the supports that are known at a glance."""
    conditions = []
    for draw in draws:
        law = draw.law
        if isinstance(law, Family | Density):
            intervals = [law._support()] if isinstance(law, Family) else law._intervals
            for x, (low, high) in zip(draw.symbols, intervals):
                conditions += [x >= low, x <= high]
    symbols = [symbol for draw in draws for symbol in draw.symbols]
    return Region.of(symbols, [c for c in conditions if not c.has(sp.oo, -sp.oo)])


def independent_parts(model: Model) -> Iterator[Model]:
    """The groups of draws and weights that share no unknown. A part's outputs are its symbols.

    A weight that mentions no draw is a part by itself. Draws that no weight needs are left out.
    """
    draws = ancestors(model.draws, model.watched)
    places = {symbol: index for index, draw in enumerate(draws) for symbol in draw.symbols}
    items: list[tuple[str, Any, Any]] = [
        ("draws", d, d.law._symbols.union(d.symbols)) for d in draws
    ]
    items += [("evidence", item, item.symbols) for item in model.evidence]
    items += [("conditions", item, item.free_symbols) for item in model.conditions]
    items += [("factors", item, item.free_symbols) for item in model.factors]
    items += [("equations", (a, b), a.free_symbols | b.free_symbols) for a, b in model.equations]
    links = [
        (i, places[s]) for i, (_, _, symbols) in enumerate(items) for s in symbols & places.keys()
    ]
    for members in sorted(map(sorted, connected_components((range(len(items)), links)))):
        fields = defaultdict(list)
        for kind, item, _ in (items[index] for index in members):
            fields[kind].append(item)
        part = Model((), ()).but(**fields)
        yield part.but(outputs=part.symbols)
