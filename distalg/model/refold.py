"""From a `Program` back to a law, as a tree of independent parts wherever there is one."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, OrderStatistic, Sum
from distalg.algebra.building import SPELLED, negated
from distalg.algebra.cases import as_law, fixed, fixed_values
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.pinned import has_pins
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.generics import quietly
from distalg.core.layout import Layout
from distalg.core.node import substitute, symbols_of
from distalg.core.operations import FUNCTIONS
from distalg.core.ranks import Rank
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.model.program import Draw, Program
from distalg.symbolic.selections import as_rank

_SPELLINGS = {cls: name for name, (cls, _) in FUNCTIONS.items() if name in SPELLED}
_ASSOCIATIVE = (sp.Add, sp.Mul, sp.Min, sp.Max)


def refold(program: Program) -> Distribution:
    """The law of a program.

    A scalar output becomes a `Sum`, `Affine` or `Operation` of independent parts where its
    expression allows, a `Map` of one part or a `Compound` of several where it does not, and where
    parts still share a draw, a `Map` of that draw to the law of the rest.
    """
    program = program.pruned()
    with quietly():
        whole, is_scalar = program.only_law, program.layout.is_scalar
        if whole is not None and whole._layout == program.layout and not is_scalar:
            return whole
        if program.layout.names is not None:
            return _as_joint(program)
        folding = _Folding(program.draws)
        if is_scalar:
            return folding.value(program.outputs[0], 0)
        return folding.law(fixed(program.outputs, program.layout), 0)


def _as_joint(program: Program) -> Distribution:
    """A program with names as a `Joint`, or a `Marginal` of one if it has latent draws."""
    layout = program.layout
    assert layout.names is not None
    wanted = dict(zip(layout.names, layout.split(program.outputs)))
    widths = dict(zip(layout.names, layout.widths))
    owners = {(group, widths[name]): name for name, group in reversed(wanted.items())}
    members: dict[str, Any] = {}
    homes: dict[sp.Symbol, tuple[str, Draw]] = {}

    def member(law: Distribution) -> Any:
        parents = dict(sorted((homes[s] for s in law._symbols if s in homes), key=lambda h: h[0]))
        if not parents:
            return law
        symbols = [symbol for draw in parents.values() for symbol in draw.symbols]
        shapes = [draw.law._layout.widths[0] for draw in parents.values()]
        return Conditional._of(list(parents), Function.of(symbols, law, list(parents), shapes))

    for index, draw in enumerate(program.draws):
        draw = _without_names(draw)
        name = owners.get((draw.symbols, draw.law._layout.widths[0]))
        if name is None:
            name = draw.symbols[0].name
            while name in wanted or name in members:
                name = f"{name}_{index}"
        members[name] = member(draw.law)
        homes.update(dict.fromkeys(draw.symbols, (name, draw)))
    for name, group in wanted.items():
        if name not in members:
            members[name] = member(fixed(group, Layout((widths[name],))))
    joint = Joint(**members)
    if tuple(members) == layout.names:
        return joint
    if len(layout.names) == 1:
        return Joint(**{layout.names[0]: Marginal(joint, *layout.names)})
    return Marginal(joint, *layout.names)


def _without_names(draw: Draw) -> Draw:
    """A draw of a joint as a draw of a vector, so that it can be one variable of another joint."""
    layout = draw.law._layout
    if layout.names is None:
        return draw
    body = fixed(draw.symbols, Layout((layout.size,)))
    return Draw(draw.symbols, Map.of(draw.law, draw.symbols, body))


class _Folding:
    """Sets of draws are bit masks. `known` is the set that enclosing `Map`s have already drawn."""

    def __init__(self, draws: Sequence[Draw]) -> None:
        self.draws = draws
        self.index = {s: index for index, draw in enumerate(draws) for s in draw.symbols}
        self.lineage: list[int] = []
        for index, draw in enumerate(draws):
            self.lineage.append(1 << index | self._ancestors(draw.law, 0))

    def _ancestors(self, part: Any, known: int) -> int:
        """The draws that `part` depends on. The ancestors of a known draw are known too."""
        found = (self.lineage[self.index[s]] for s in symbols_of(part) if s in self.index)
        return reduce(or_, found, 0) & ~known

    def value(self, e: sp.Expr, known: int) -> Distribution:
        """The law of a scalar expression."""
        if not self._ancestors(e, known):
            return as_law(e)
        if e.is_Symbol:
            draw = self.draws[self.index[e]]
            return _component(with_room(self.law, draw.law, known), draw, e)
        if (ranked := self._order_statistic(e, known)) is not None:
            return ranked
        if isinstance(e, _ASSOCIATIVE):
            constants, groups = self._groups(e.args, known)
            # A floor under values that share draws is one more branch of the same integral.
            is_whole = isinstance(e, sp.Min | sp.Max) and len(e.args) - len(constants) > 1
            if len(groups) > 1 or (constants and not is_whole):
                return with_room(self._combine, e.func, constants, groups, known)
        elif (e.is_Pow or e.func in _SPELLINGS) and not e.atoms(sp.logic.boolalg.BooleanFunction):
            constants, groups = self._groups(e.args, known)
            if all(len(group) == 1 for group in groups):
                operands = tuple(with_room(self.value, arg, known) for arg in e.args)
                return raised(*operands) if e.is_Pow else Operation(_SPELLINGS[e.func], operands)
        return with_room(self._through_function, as_law(e), e.args, known)

    def _order_statistic(self, e: sp.Expr, known: int) -> Distribution | None:
        """A middle rank of independent values that have one law."""
        k, values = (isinstance(e, sp.Min | sp.Max | Rank) and as_rank(e)) or (1, ())
        if not 1 < k < len(values) == len(self._groups(values, known)[1]):
            return None
        first, *others = (with_room(self.value, value, known) for value in values)
        is_sample = set(others) == {first} and not has_pins(first)
        return OrderStatistic(first, k, len(values)) if is_sample else None

    def law(self, law: Distribution, known: int) -> Distribution:
        """A law whose parameters are drawn."""
        if not self._ancestors(law, known):
            return law
        values = fixed_values(law)
        if values is not None and law._layout.is_scalar:
            return self.value(values[0], known)
        whole = values or (law._arguments if isinstance(law, Family) else None)
        return self._through_function(law, whole or sorted(law._symbols, key=str), known)

    def _groups(self, parts: Iterable[Any], known: int) -> tuple[list[Any], list[list[Any]]]:
        """The parts that are not random, and the others in mutually independent groups."""
        constants, seen = [], 0
        groups: list[tuple[int, list[Any]]] = []
        for part in parts:
            mask, members = self._ancestors(part, known), [part]
            if not mask:
                constants.append(part)
                continue
            if mask & seen:
                touched = [group for group in groups if group[0] & mask]
                groups = [group for group in groups if not group[0] & mask]
                members = [other for _, group in touched for other in group] + members
                mask = reduce(or_, (other for other, _ in touched), mask)
            groups.append((mask, members))
            seen |= mask
        groups.sort(key=lambda group: group[0].bit_length())
        return constants, [members for _, members in groups]

    def _combine(
        self, func: Any, constants: list[Any], groups: list[list[Any]], known: int
    ) -> Distribution:
        parts, constant = [func(*group) for group in groups], func(*constants)
        if func is sp.Add:
            return self._sum(parts, constant, known)
        if func is sp.Mul:
            product = self._product(parts, known)
            return _scaled(product, constant)
        laws = [self.value(part, known) for part in parts + [constant] * bool(constants)]
        return balanced(_SPELLINGS[func], laws)

    def _sum(self, parts: list[Any], constant: sp.Expr, known: int) -> Distribution:
        terms = [self.value(part, known) for part in parts]
        if len(terms) > 1:
            return Sum((*terms, as_law(constant)) if constant != 0 else tuple(terms))
        (term,) = terms
        if isinstance(term, Affine) and term.shift == 0:
            return Affine(term.d, term.scale, constant)
        if isinstance(term, Operation) and term.name == "negative":
            return Affine(term.operands[0], -1, constant)
        return Affine(term, 1, constant)

    def _product(self, parts: list[Any], known: int) -> Distribution:
        above: list[Distribution] = []
        below: list[Distribution] = []
        for part in parts:
            divides = part.is_Pow and part.exp.is_Number and part.exp.is_negative
            (below if divides else above).append(self.value(1 / part if divides else part, known))
        top = balanced("multiply", above or [as_law(1)])
        return Operation("divide", (top, balanced("multiply", below))) if below else top

    def _through_function(
        self, law: Distribution, parts: Iterable[Any], known: int
    ) -> Distribution:
        """`law` as a function of independent subexpressions, or else of one shared draw."""
        frontier = self._independent_frontier(parts, known)
        if frontier is None:
            return self._condition(law, known)
        symbols = [sp.Dummy(p.name if p.is_Symbol else "x", real=True) for p in frontier]
        replacements = dict(zip(frontier, symbols))
        body = _replace(law, replacements)
        if self._ancestors(body, known):
            return self._condition(law, known)
        operands = tuple(with_room(self.value, part, known) for part in frontier)
        function = Function.of(symbols, body)
        if len(operands) == 1 and body._is_fixed:
            return Map(operands[0], None, function)
        return Compound(operands, function)

    def _independent_frontier(self, parts: Iterable[Any], known: int) -> list[sp.Expr] | None:
        """Open the largest of any parts that share a draw, until none do or none can be opened."""
        frontier = list(dict.fromkeys(parts))
        while True:  # Each round replaces a part by smaller ones.
            _, groups = self._groups(frontier, known)
            frontier = []
            settled = True
            for group in groups:
                closed = [part for part in group if not isinstance(part, sp.Expr)]
                if not closed and len(group) > 1:
                    sizes = {part: _size(part) for part in group}
                    if max(sizes.values()) == 1:
                        return None
                    closed = [part for part in group if sizes[part] == max(sizes.values())]
                settled &= not closed
                frontier += [part for part in group if part not in closed]
                frontier += [arg for part in closed for arg in part.args]
            frontier = list(dict.fromkeys(frontier))
            if settled:
                return frontier

    def _condition(self, law: Distribution, known: int) -> Distribution:
        """Draw the earliest ancestor, and find the law of the rest with that draw known."""
        mask = self._ancestors(law, known)
        first = mask & -mask
        draw = self.draws[first.bit_length() - 1]
        return Map.of(draw.law, draw.symbols, with_room(self.law, law, known | first))


def _size(expression: sp.Basic) -> int:
    return sum(1 for _ in sp.preorder_traversal(expression))


def _replace(law: Distribution, replacements: dict[sp.Expr, sp.Dummy]) -> Distribution:
    """Like `substitute`, but whole subexpressions of a family's parameters can be replaced."""
    if all(part.is_Symbol for part in replacements):
        return substitute(law, replacements)
    fields = {name: substitute(value, replacements) for name, value in law._fields.items()}
    return law._rebuild(**fields)


def _component(law: Distribution, draw: Draw, symbol: sp.Symbol) -> Distribution:
    layout = law._layout
    if layout.is_scalar:
        return law
    groups = layout.by_name(draw.symbols)
    key = next(key for key, group in groups.items() if symbol in group)
    part = Marginal(law, key)
    return part if part._layout.is_scalar else Marginal(part, groups[key].index(symbol))


def _scaled(law: Distribution, factor: sp.Expr) -> Distribution:
    if factor == 1:
        return law
    return negated(law) if factor == -1 else Affine(law, factor)


def raised(base: Distribution, exponent: Distribution) -> Distribution:
    """`base ** exponent`, as a root or a quotient where it is one."""
    if fixed_values(exponent) == (sp.S.Half,):
        return Operation("sqrt", (base,))
    if fixed_values(exponent) == (-1,):
        return Operation("divide", (as_law(1), base))
    return Operation("power", (base, exponent))


def balanced(name: str, laws: Sequence[Distribution]) -> Distribution:
    """The operation over many laws, in a tree of logarithmic depth."""
    if len(laws) == 1:
        return laws[0]
    half = (len(laws) + 1) // 2
    return Operation(name, (balanced(name, laws[:half]), balanced(name, laws[half:])))
