"""The supremum of the exponential of a quadratic in many variables, by completing squares."""

from collections.abc import Sequence

import sympy as sp

from distalg.bounds.proofs.candidates import value_of
from distalg.bounds.proofs.outcomes import UNLISTED, Divergence, Negative, Outcome, Peak
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import factored, put
from distalg.symbolic.positive_products import Product, neat, tidy_log
from distalg.symbolic.roots import decide
from distalg.symbolic.terms import quadratic_form


def of_quadratic(
    target: sp.Expr, proposal: sp.Expr, variables: Sequence[sp.Symbol], cell: ParameterRegion
) -> Outcome | None:
    """None unless the log of the ratio is such a quadratic on all of space."""
    product = Product.of(target, proposal)
    others = [part for pair in product.powers.items() for part in pair]
    if any(x.is_integer for x in variables) or any(part.has(*variables) for part in others):
        return None
    form = quadratic_form(product.exponent, variables)
    if form is None or (target * proposal).has(sp.Piecewise):
        return None
    origin = dict.fromkeys(variables, sp.S.Zero)
    if any(cell.steady_sign(put(formula, origin)) < 0 for formula in (target, proposal)):
        return Negative(UNLISTED)
    size, is_unique = len(variables), True
    for i, x in enumerate(variables):
        row = form[i]
        curvature = decide(row[i], cell)
        if curvature > 0 or (curvature == 0 and any(decide(v, cell) for v in row[i + 1 :])):
            return Divergence("tail", sp.oo, sp.Abs(x, evaluate=False))
        is_unique &= curvature < 0
        for j in range(i + 1, size + 1) if curvature else ():
            for k in range(j, size + 1):
                form[j][k] = _lowest(form[j][k] - row[j] * row[k] / row[i])
    point = [sp.S.One] * (size + 1)
    for i in reversed(range(size)) if is_unique else ():
        pull = sp.Add(*[form[i][k] * point[k] for k in range(i + 1, size + 1)])
        point[i] = neat(-pull / form[i][i], cell)
    level = Product(product.powers, form[size][size]).log(cell.steady_sign)
    log = tidy_log(level, cell)
    argmax = sp.FiniteSet(sp.Tuple(*point[:size])) if is_unique else UNLISTED
    return Peak(log, value_of(log, cell), argmax)


def _lowest(entry: sp.Expr) -> sp.Expr:
    return entry if entry.is_Rational else factored(entry)
