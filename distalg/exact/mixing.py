"""Draw a value, then draw from a measure that depends on it.

Maps, compound laws, conditioning, products and ratios are all this one operation.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import sympy as sp

from distalg.core.errors import ParameterError
from distalg.exact.images import piece_image, position_inverse, run_image
from distalg.exact.integrals import add_up
from distalg.exact.integrands import is_finite
from distalg.exact.measure import ExactMeasure, K, MassRun, Piece, X, at, joined, with_density
from distalg.exact.signs import compare, resolve, sign
from distalg.exact.summation import is_short
from distalg.exact.sweep import Periodic, Section, Stuck, extent, sweep, sweep_integers
from distalg.model.model import require_possible
from distalg.symbolic.terms import coefficients

Part = Piece | MassRun
Inner = Callable[[sp.Expr], ExactMeasure]


def mix(outer: ExactMeasure, inner: Inner) -> ExactMeasure:
    """The measure of a draw from `inner(w)`, where `w` is drawn from `outer`."""
    outer = outer.listed()
    found = [inner(value).scaled(mass) for value, mass in outer.atoms.items()]
    found += [measure for piece in outer.pieces for measure in _over_piece(piece, inner)]
    found += [measure for run in outer.runs for measure in _over_run(run, inner)]
    measure = joined(found)
    if not outer.parts or all(part.known_below is not None for part in measure.parts):
        return measure

    def upto(x: sp.Expr, strictly: bool) -> sp.Expr:
        return outer.average(lambda w: inner(w).upto(x, strictly))

    return attrs.evolve(measure, total_probability=upto)


def normalised(measure: ExactMeasure, mass: sp.Expr | None = None) -> ExactMeasure:
    """The measure over its mass."""
    mass = measure.mass() if mass is None else mass
    require_possible(mass != 0)
    if not is_finite(mass):
        raise ParameterError("The formula's total mass is infinite, so it cannot be normalised.")
    return measure.scaled(1 / mass)


def _over_piece(piece: Piece, inner: Inner) -> list[ExactMeasure]:
    def settle(w: sp.Symbol) -> tuple[list[ExactMeasure], ExactMeasure]:
        """The images of the point masses, and the parts that are still to be averaged."""
        measure = inner(w)
        if measure == ExactMeasure():
            return [], measure
        here = piece.restricted(*extent(w))
        here = attrs.evolve(here, weight=at(resolve(at(here.weight, w)), X, w))
        if not measure.has(w):
            return [measure.scaled(here.mass())], ExactMeasure()
        if any(run.value.has(w) for run in measure.runs):
            measure = measure.listed()
        images = []
        for value, mass in measure.atoms.items():
            mass = resolve(mass)
            if mass.has(w):
                source = Piece(*here.ends, here.weight * at(mass, X, w))
            else:
                source = here.scaled(mass)
            if value.has(w) and sign(value.diff(w)) != 0:
                images.append(ExactMeasure(pieces=(piece_image(source, value, w),)))
            elif value.has(w):
                raise Stuck
            else:
                images.append(ExactMeasure({value: source.mass()}))
        return images, ExactMeasure({}, measure.runs, measure.pieces)

    sections = sweep(piece.low, piece.high, settle)
    found = [image for section in sections for image in section.result[0]]
    waiting = [
        (piece.restricted(s.low, s.high), s.variable, s.result[1])
        for s in sections
        if s.result[1].parts
    ]
    return found + _averaged(waiting)


def _over_run(run: MassRun, inner: Inner) -> list[ExactMeasure]:
    positions = attrs.evolve(run, value=K, index=X)
    found: list[ExactMeasure] = []
    waiting: list[tuple[Part, sp.Symbol, ExactMeasure]] = []

    def at_position(k: sp.Expr) -> ExactMeasure:
        measure = inner(at(run.value, k, K))
        for value in measure.atoms:
            if k.is_Symbol and value.has(k) and not coefficients(value, k, 1):
                position_inverse(value, k)
        return measure

    try:
        sections = sweep_integers(run.low, run.high, at_position)
    except Periodic as periodic:
        parts = run.residues(periodic.own_period())
        return [measure for part in parts for measure in _over_run(part, inner)]
    for section in sections:
        k, measure = section.variable, section.result
        if measure == ExactMeasure():
            continue
        here = positions.restricted(section.low, section.high)
        if not measure.has(k):
            found.append(measure.scaled(here.mass()))
        elif is_short(here.low, here.high):
            rows = here.listed().items()
            found += [inner(at(run.value, j, K)).scaled(mass) for j, mass in rows]
        else:
            found += [_run_point(here, section, *atom) for atom in measure.atoms.items()]
            waiting += [(here, k, attrs.evolve(measure, atoms={}))] * bool(measure.parts)
    return found + _averaged(waiting)


def _run_point(
    run: MassRun, section: Section[ExactMeasure], value: sp.Expr, mass: sp.Expr
) -> ExactMeasure:
    """Where a run goes if its position `k` leads to a point mass."""
    k = section.variable
    run = (
        MassRun(run.low, run.high, run.weight * at(mass, K, k)) if mass.has(k) else run.scaled(mass)
    )
    if not value.has(k):
        return ExactMeasure({value: run.mass()})
    if line := coefficients(value, k, 1):
        index, direction = (X - line[0]) / line[1], sign(line[1])
    else:
        found = sweep(run.low, run.high, lambda j: position_inverse(at(value, j, k), j))
        index, direction = found[-1].result
    return ExactMeasure(runs=(run_image(run, at(value, K, k), index, direction),))


def _averaged(waiting: Sequence[tuple[Part, sp.Symbol, ExactMeasure]]) -> list[ExactMeasure]:
    """Average pieces and runs whose formulas have a variable that is drawn from a part."""
    pieces, lattices = [], defaultdict(list)
    for source, w, measure in waiting:
        pieces += [(source, w, piece) for piece in measure.pieces]
        for run in measure.runs:
            run = _on_fixed_lattice(run, w)
            lattices[run.value, run.index].append((source, w, run))
    found = [with_density(partial(_total_weight, pieces), -sp.oo, sp.oo)] if pieces else []
    for lattice, runs in lattices.items():
        for s in sweep_integers(-sp.oo, sp.oo, partial(_total_weight, runs)):
            found.append(
                ExactMeasure(runs=(MassRun(s.low, s.high, s.at(K), None, None, *lattice),))
            )
    return found


def _total_weight(members: Sequence[tuple[Part, sp.Symbol, Part]], x: sp.Expr) -> sp.Expr:
    value = add_up([_weight_at(x, *member) for member in members])
    if not is_finite(value) or value.has(sp.Piecewise):
        raise Stuck
    return value


def _on_fixed_lattice(run: MassRun, w: sp.Symbol) -> MassRun:
    """Renumber a run that `w` shifts by whole steps, so that its values do not depend on `w`."""
    line = coefficients(run.value, K, 1)
    if not run.value.has(w):
        return run
    if line is None or line[1].has(w):
        raise Stuck
    offset, moving = line[0].as_independent(w, as_Add=True)
    steps = sp.expand(moving / line[1])
    if not steps.is_integer:
        raise Stuck
    weight, value = at(run.weight, K - steps, K), line[1] * K + offset
    return MassRun(
        run.low + steps, run.high + steps, weight, None, None, value, (X - offset) / line[1]
    )


def _weight_at(x: sp.Expr, source: Part, w: sp.Symbol, part: Part) -> sp.Expr:
    margin = sp.S.Half if isinstance(part, MassRun) else sp.S.Zero

    def given(drawn: sp.Expr) -> sp.Expr:
        low, high = (at(end, drawn, w) for end in (part.low - margin, part.high + margin))
        if compare(x, low) < 0 or compare(x, high) >= 0:
            return sp.S.Zero
        return part.weight.xreplace({w: drawn, X: x, K: x})

    return source.average(given)
