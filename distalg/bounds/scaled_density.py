"""Densities that have a formula apart from constants, which quadrature supplies."""

import math

import sympy as sp

from distalg.algebra.density import Density
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Truncated
from distalg.core import generics
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import NoClosedFormError
from distalg.core.node import same
from distalg.core.scalars import to_float
from distalg.core.stack import with_room
from distalg.exact.density import between, exact_likelihood, within
from distalg.model.program import unfold


def scaled_density(law: Distribution, x: sp.Symbol) -> sp.Expr | None:
    """The density of a continuous scalar law without symbols, if its shape has a formula."""
    try:
        return _normalised(law, x)
    except NoClosedFormError:
        return None


def _as_line(law: Distribution) -> tuple[Distribution, sp.Expr, sp.Expr] | None:
    """The source, scale and shift of a law that is a line in one draw of another, however spelt."""
    program = unfold(law)
    if len(program.draws) != 1 or same(program.draws[0].law, law):
        return None
    (draw,), (output,) = program.draws, program.outputs
    scale = output.diff(draw.symbols[0])
    if not draw.law._layout.is_scalar or not scale.is_number or scale == 0:
        return None
    return draw.law, scale, output.xreplace({draw.symbols[0]: sp.S.Zero})


def _normalised(law: Distribution, x: sp.Symbol) -> sp.Expr:
    law = generics.meaning(law)
    if not isinstance(law, Density | Mixture | Truncated) and (line := _as_line(law)):
        source, scale, shift = line
        return with_room(_normalised, source, x).xreplace({x: (x - shift) / scale}) / abs(scale)
    if isinstance(law, Mixture):
        parts = zip(law.weights, law.components)
        return sp.Add(*[weight * with_room(_normalised, part, x) for weight, part in parts])
    if isinstance(law, Density) and not law.discrete:
        shape, support = law._weight(x), between(x, *law._intervals[0])
    elif isinstance(law, Truncated):
        shape, support = with_room(_normalised, law.d, x), between(x, law.low, law.high)
    elif (found := exact_likelihood(law, [x])).mass == 0:
        return found.density
    else:
        raise NoClosedFormError(f"{law} has point masses.")
    # The law's own numeric density, at a point where it is not small, fixes the scale.
    points = law.ppf([0.21, 0.47, 0.83])
    point = float(points[law.pdf(points).argmax()])
    log = to_float(sp.log(evaluated(shape.xreplace({x: sp.Rational(point)}), 30)))
    scale = float(law.logpdf(point)) - log
    if not math.isfinite(scale):
        raise NoClosedFormError(f"The density of {law} is not finite at {point}.")
    return within(sp.exp(sp.Float(scale)) * shape, support)
