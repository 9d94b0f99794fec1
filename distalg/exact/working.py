"""The change of variables behind a map of one continuous law, as lines of its explanation."""

import sympy as sp

from distalg.core.budget import attempt
from distalg.core.distribution import Distribution
from distalg.core.node import substitute
from distalg.core.worked import Line
from distalg.exact import piecewise
from distalg.exact.images import branch_of
from distalg.exact.laws import measure_of, plain
from distalg.exact.measure import X, point
from distalg.exact.mixing import mix
from distalg.exact.parameter_cases import by_cases
from distalg.exact.signs import resolve
from distalg.exact.sweep import Stuck, afresh, sweep
from distalg.exact.tidying import shortest_form, substituted
from distalg.model.program import unfold

_CALLS = 600_000
_LARGEST_LAW = 30
_MOST_BRANCHES = 8


def working_of_one(law: Distribution) -> list[Line]:
    """The lines for a scalar law: none unless it is such a map."""
    if law._size > _LARGEST_LAW:
        return []
    return attempt(_CALLS, afresh, lambda: _change_of_variables(law)) or []


def _change_of_variables(law: Distribution) -> list[Line]:
    program = unfold(law)
    if len(program.draws) != 1 or program.outputs[0].is_Symbol:
        return []
    found = by_cases(law, sp.S.Zero, lambda law, _: _worked(law), law)
    if not isinstance(found, sp.Tuple):  # The working differs between cases of the parameters.
        return []
    taken = {symbol.name for symbol in law._symbols}
    x, y = (_unused(name, taken) for name in "xy")
    density, *branches = found
    (symbol,) = program.draws[0].symbols
    lines: list[Line] = [(f"Change of variables: {y} =", program.outputs[0].xreplace({symbol: x}))]
    for low, high, inverse, jacobian in branches:
        inverse, jacobian = (substituted(shortest_form(e), {X: y}) for e in (inverse, jacobian))
        lines.append((f"For {low} < {x} < {high}, the inverse is {x} =", inverse))
        lines.append((f"with Jacobian |d{x}/d{y}| =", jacobian))
    summed = " and summed over the branches" if len(branches) > 1 else ""
    words = f"The density of {x} at the inverse, times the Jacobian{summed}, is the density of {y}:"
    return [*lines, (words, substituted(shortest_form(density), {X: y}))]


def _worked(law: Distribution) -> sp.Tuple:
    """The density, and then each branch's interval, inverse and Jacobian."""
    program = unfold(law)
    if len(program.draws) != 1:
        raise Stuck  # It is a constant at these values of the parameters.
    ((symbol,), source) = program.draws[0].symbols, measure_of(plain(program.draws[0].law))
    if source.atoms or source.runs:
        raise Stuck

    def value(x: sp.Expr) -> sp.Expr:
        return resolve(substitute(program.outputs[0], {symbol: x}))

    rows = []
    for low, high in dict.fromkeys(piece.ends for piece in source.pieces):
        for section in sweep(low, high, lambda x: value(x).has(x) and branch_of(value(x), x)):
            if branch := section.result:
                rows.append(sp.Tuple(section.low, section.high, branch.inverse, branch.jacobian))
    if not 0 < len(rows) <= _MOST_BRANCHES:
        raise Stuck
    return sp.Tuple(piecewise.density(mix(source, lambda x: point(value(x)))), *rows)


def _unused(name: str, taken: set[str]) -> sp.Symbol:
    candidates = (name + "'" * count for count in range(len(taken) + 1))
    return sp.Symbol(next(c for c in candidates if c not in taken), real=True)
