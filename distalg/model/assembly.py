"""Building laws from draws and expressions."""

from collections.abc import Callable, Sequence

import sympy as sp

from distalg.algebra.joint import as_value
from distalg.algebra.maps import Compound, Map, symbols_for
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.layout import SCALAR, Layout
from distalg.core.stack import with_room
from distalg.families import Constant
from distalg.model.program import Draw, Expressions, Program
from distalg.model.refold import refold


def from_independent(
    draws: Sequence[Draw], values: Sequence[sp.Expr], layout: Layout
) -> Distribution:
    """The law of expressions in draws that do not depend on one another."""
    body = as_value(values, layout)
    if not draws:
        return body
    symbols = [symbol for draw in draws for symbol in draw.symbols]
    names = [draw.symbols[0].name for draw in draws]
    widths = [draw.law._layout.widths[0] for draw in draws]
    return Compound(tuple(draw.law for draw in draws), Function.of(symbols, body, names, widths))


def new_draw(law: Distribution, name: str = "x") -> Draw:
    return Draw(symbols_for(law, name), law)


def scalar_law(draws: Sequence[Draw], value: sp.Expr) -> Distribution:
    """The law of one expression."""
    return refold(Program(tuple(draws), (value,), SCALAR))


def mapped(law: Distribution, function: Callable[[Expressions], sp.Expr]) -> Distribution:
    """The law of an expression in the scalars of one draw."""
    symbols = tuple(sp.Dummy("x", real=True) for _ in range(law._layout.size))
    return Map.of(law, symbols, Constant(function(symbols)))


def of_one_difference(
    draws: Sequence[Draw], value: sp.Expr, simplify: Callable[[Distribution], Distribution]
) -> Map | None:
    """A function of comparisons such as x < y + 1, as a function of the one difference x - y."""
    drawn = [symbol for draw in draws for symbol in draw.symbols]
    tests = [
        test for test in sorted(value.atoms(sp.Rel), key=sp.default_sort_key) if test.has(*drawn)
    ]
    gaps = [(test.lhs - test.rhs).as_independent(*drawn, as_Add=True) for test in tests]
    if not tests or (difference := gaps[0][1]) == 0:
        return None
    d, changed = sp.Dummy("x", real=True), {}
    for test, (shift, rest) in zip(tests, gaps):
        if not (ratio := sp.S.NegativeOne if rest == -difference else rest / difference).is_number:
            return None
        changed[test] = test.func(ratio * d + shift, 0)
    value = value.xreplace(changed)
    if value.has(*drawn):
        return None
    return Map.of(simplify(scalar_law(draws, difference)), [d], Constant(value))


def assembled(program: Program) -> Distribution:
    """The law of a program. In a joint, a draw of several variables is made first, and mapped."""
    program = program.pruned()
    drawn = frozenset(symbol for draw in program.draws for symbol in draw.symbols)
    for draw in program.draws if program.layout.names else ():
        layout = draw.law._layout
        if layout.is_scalar or draw.law._symbols & drawn:
            continue
        if draw.symbols == program.outputs and layout == program.layout:
            return draw.law
        if layout.is_vector and draw.symbols in program.layout.split(program.outputs):
            continue
        others = tuple(other for other in program.draws if other is not draw)
        body = with_room(assembled, Program(others, program.outputs, program.layout))
        function = Function.of(draw.symbols, body, layout.names or ("v",), layout.widths)
        return Map(draw.law, layout.names, function)
    return refold(program)


def readable(expression: sp.Basic) -> sp.Basic:
    """With a plain symbol for each drawn one, for an explanation."""
    dummies = sorted(expression.atoms(sp.Dummy), key=lambda symbol: symbol.dummy_index)
    taken = {symbol.name for symbol in expression.free_symbols.difference(dummies)}
    return expression.xreplace(dict(zip(dummies, named_apart(dummies, taken))))


def named_apart(symbols: Sequence[sp.Symbol], taken: set[str]) -> list[sp.Symbol]:
    """A plain symbol for each, numbered where its name is shared or taken."""
    names = [symbol.name for symbol in symbols]
    plain = []
    for index, symbol in enumerate(symbols):
        name = symbol.name
        if names.count(name) > 1 or name in taken:
            name = f"{name}_{names[:index].count(name)}"
        plain.append(sp.Symbol(name, **symbol.assumptions0))
    return plain
