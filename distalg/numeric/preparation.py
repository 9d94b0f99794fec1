"""A law in the form that the numerics work on: simplified, and a tree of independent parts."""

from contextlib import AbstractContextManager
from contextvars import ContextVar

import attrs
import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.cases import as_law, fixed_values
from distalg.algebra.maps import Compound, Map, symbols_for
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.isolation import setting
from distalg.core.node import substitute, walk
from distalg.core.operations import apply_exactly
from distalg.core.scalars import to_scalar
from distalg.core.stack import with_room
from distalg.families import Constant, Normal
from distalg.families.base import Family
from distalg.model.assembly import scalar_law
from distalg.model.program import Draw, Program, unfold
from distalg.model.refold import refold
from distalg.numeric.work_limit import MOST_INTEGRALS
from distalg.symbolic.branches import with_plain_tests
from distalg.symbolic.terms import linear_root

uses_rules: ContextVar[bool] = ContextVar("uses_rules", default=True)

_SHORT_PROGRAM = 40  # Draws. In a longer one, an expression is named and not written in place.


def without_rules() -> AbstractContextManager[None]:
    """Answer from the construction as it was written, to check the numerics against the rules."""
    return setting(uses_rules, False)


def simplified(law: Distribution) -> Distribution:
    return generics.simplify(law) if uses_rules.get() and not isinstance(law, Family) else law


def as_tree(law: Distribution) -> Distribution:
    """A tree in which drawn locations and scales have become sums and products."""
    if isinstance(law, Family):
        return law
    program = _standardised(unfold(law))
    tree = refold(program)
    if len(program.draws) > _SHORT_PROGRAM or not has_integral(tree):
        return tree
    # Written in place, a sum or a product that is used twice would make its terms shared draws.
    named = unfold(law, keep=lambda part: part is not law and _combines_draws(part))
    if any(_combines_draws(draw.law) for draw in named.draws):
        draws = [
            Draw(d.symbols, with_room(as_tree, d.law)) if _combines_draws(d.law) else d
            for d in named.draws
        ]
        program = _standardised(attrs.evolve(named, draws=tuple(draws)))
        if not has_integral(tree := refold(program)):
            return tree
    changed = _with_pooled_normals(program) or _without_compared_extremes(program)
    return tree if changed is None else refold(changed)


def _without_compared_extremes(program: Program) -> Program | None:
    """An event about an extreme of dependent values is far cheaper than the law of that extreme."""
    if sum(len(draw.symbols) for draw in program.draws) > MOST_INTEGRALS + 1:
        return None  # As one draw, the extreme may bring the model within the limit.
    outputs = tuple(map(with_plain_tests, program.outputs))
    before, after = (sp.Tuple(*e).atoms(sp.Min, sp.Max) for e in (program.outputs, outputs))
    is_dear = any(has_integral(scalar_law(program.draws, part)) for part in before - after)
    return attrs.evolve(program, outputs=outputs) if is_dear else None


def _combines_draws(law: Distribution) -> bool:
    if not isinstance(law, Sum | Operation) or law._symbols or not law._layout.is_scalar:
        return False
    operands = law.terms if isinstance(law, Sum) else law.operands
    return sum(not operand._is_fixed for operand in operands) > 1


def _standardised(program: Program) -> Program:
    is_short = len(program.draws) <= _SHORT_PROGRAM
    draws: list[Draw] = []
    values: dict[sp.Symbol, sp.Expr] = {}
    for draw in program.draws:
        part = substitute(draw.law, values)
        if isinstance(part, Family) and part._symbols and not part._is_fixed:
            standard, scale, shift = standardised(part)
            if not standard._symbols:
                draws.append(Draw(symbols_for(standard, "z"), standard))
                value = scale * draws[-1].symbols[0] + shift
                if is_short:
                    values[draw.symbols[0]] = value
                    continue
                part = Constant(value)
        draws.append(Draw(draw.symbols, part))
    return Program(tuple(draws), substitute(program.outputs, values), program.layout)


def has_integral(tree: Distribution) -> bool:
    """Whether some part of a tree is an integral or a sum over latent draws."""
    return any(
        isinstance(part, Compound) or (isinstance(part, Map) and not part.function.body._is_fixed)
        for part in walk(tree)
    )


def _with_pooled_normals(program: Program) -> Program | None:
    """Given the other draws, normal draws that enter the output linearly add up to one."""
    output = program.outputs[0]
    slopes: dict[sp.Symbol, tuple[Normal, sp.Expr]] = {}
    if len(program.outputs) > 1 or output.free_symbols - {d.symbols[0] for d in program.draws}:
        return None
    parents = set().union(*[draw.law._symbols for draw in program.draws])
    for (x, *_), law in ((draw.symbols, draw.law) for draw in reversed(program.draws)):
        if isinstance(law, Normal) and not law._symbols and x not in parents:
            line = linear_root(output, x)
            if line and line[1].free_symbols.isdisjoint(slopes):
                slopes[x] = law, line[1]
    if len(slopes) < 2 or not any(slope.free_symbols for _, slope in slopes.values()):
        return None
    noise = Draw(symbols_for(Normal(), "z"), Normal())
    centre = output.xreplace({x: law.mu for x, (law, _) in slopes.items()})
    spread = sp.sqrt(sp.Add(*[(law.sigma * slope) ** 2 for law, slope in slopes.values()]))
    return Program((*program.draws, noise), (centre + spread * noise.symbols[0],), program.layout)


def one_step(law: Distribution) -> tuple[list[Draw], Distribution] | None:
    """The independent draws that a node takes, and its law given them."""
    if isinstance(law, Map | Compound):
        operands = (law.source,) if isinstance(law, Map) else law.operands
    elif isinstance(law, Operation | Affine):
        operands = law.operands if isinstance(law, Operation) else (law.d,)
    else:
        return None
    if not all(operand._layout.is_scalar for operand in operands):
        return None
    draws = [Draw(symbols_for(operand), operand) for operand in operands]
    values = [(fixed_values(draw.law) or draw.symbols)[0] for draw in draws]
    draws = [draw for draw in draws if not draw.law._is_fixed]
    if isinstance(law, Map | Compound):
        return draws, law.function(*values)
    if isinstance(law, Affine):
        return draws, as_law(law.scale * values[0] + law.shift)
    return draws, as_law(to_scalar(apply_exactly(law.name, *values)))


def innermost(draw: Draw, expression: sp.Expr) -> tuple[Distribution, sp.Symbol, sp.Expr]:
    """A function of a function of a draw, as an expression in that draw."""
    for _ in range(8):
        step = one_step(draw.law)
        if step is None or len(step[0]) != 1 or (inner := fixed_values(step[1])) is None:
            break
        if inner[0].has(sp.floor, sp.ceiling, sp.Piecewise):
            break
        draw, expression = step[0][0], expression.xreplace({draw.symbols[0]: inner[0]})
    return draw.law, draw.symbols[0], expression


def centred(law: Family) -> tuple[Family, sp.Expr]:
    """A law and a shift that add up to `law`, with the law's location at 0 if it has one."""
    shift = sp.S.Zero if law._discrete else law._location
    return law if shift == 0 else law._moved(sp.S.One, -shift), shift


def standardised(law: Family) -> tuple[Family, sp.Expr, sp.Expr]:
    """A standard law, a scale and a shift, such that `law` is `scale * standard + shift`."""
    if law._discrete or not law._named("location", "scale", "rate"):
        return law, sp.S.One, sp.S.Zero
    law, shift = centred(law)
    fields, scale = law._fields, law._scale
    fields.update({name: fields[name] / scale for name in law._named("location")})
    fields.update(dict.fromkeys(law._named("scale", "rate"), sp.S.One))
    return law._rebuild(**fields), scale, shift
