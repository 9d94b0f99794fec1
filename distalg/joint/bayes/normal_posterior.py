"""Bayes' rule for normal unknowns that are observed linearly."""

from collections.abc import Iterator, Sequence

import sympy as sp

from distalg.core.layout import Layout
from distalg.core.worked import Line
from distalg.families import Normal
from distalg.intervals.groups import with_exact_numbers
from distalg.joint.bayes.conditioned import Conditioned
from distalg.joint.bayes.observations import as_equations
from distalg.joint.bayes.statistics import log_weight
from distalg.model.assembly import new_draw
from distalg.model.gaussian import gaussian_of
from distalg.model.model import Evidence, Model
from distalg.model.program import Draw
from distalg.multivariate.multivariate_normal import normal_law
from distalg.symbolic import linalg
from distalg.symbolic.terms import natural_parameters, with_floats

# Statistics of floats carry 50 digits, so a pivot this small is a direction without information.
_NO_INFORMATION = sp.Rational(1, 10**35)


def normal_posterior(model: Model) -> Conditioned | None:
    """None unless the unknowns and the observations are jointly normal. It gives no `log_mass`."""
    outputs = model.outputs
    if model.conditions or model.factors or gaussian_of(model.draws, outputs[-1:]) is None:
        return None
    model = as_equations(model, [item for item in model.evidence if item.data is None])
    draws, equations = list(model.draws), list(model.equations)
    for item in model.evidence:
        summaries = _summaries(item, model.symbols)
        if summaries is None:
            return None
        for law, value in summaries:
            draws.append(new_draw(law))
            equations.append((draws[-1].symbols[0], value))
    drawn = frozenset(model.symbols)
    equations = [(a - b, sp.S.Zero) if b.free_symbols & drawn else (a, b) for a, b in equations]
    joint = gaussian_of(draws, [*outputs, *(side for side, _ in equations)])
    if joint is None:
        return None
    mean, covariance = joint.given([value for _, value in equations])
    layout = Layout((len(outputs) if outputs[1:] else None,))
    draw = Draw(outputs, normal_law(mean, covariance, layout))
    return Conditioned((draw,), outputs, lambda: sp.nan, len(equations), _lines)


def _lines() -> Iterator[Line]:
    yield "The unknowns x and the observations y are jointly normal, so x given y is normal:", None
    yield "its mean is E[x] + Cov(x, y) Cov(y)^-1 (y - E[y]),", None
    yield "and its covariance is Cov(x) - Cov(x, y) Cov(y)^-1 Cov(y, x).", None


def _summaries(
    item: Evidence, unknowns: Sequence[sp.Symbol]
) -> list[tuple[Normal, sp.Expr]] | None:
    """A few normal observations with the likelihood of a data set, if its log is quadratic."""
    symbols = [symbol for symbol in unknowns if symbol in item.symbols]
    log = log_weight(item)
    found = natural_parameters(with_exact_numbers(log.value), symbols)
    if found is None or any(condition.has(*symbols) for condition in log.conditions):
        return None
    slopes, information = found
    factors = linalg.ldl(information)
    if factors is None:
        return None
    lower, pivots = factors
    inexact = log.value.has(sp.Float)
    rounded = with_floats if inexact else lambda value: value
    summaries = []
    for index, pull in enumerate(linalg.solve_lower(lower, slopes)):
        pivot = pivots[index]
        tiny = (
            inexact and (abs(pivot) < _NO_INFORMATION * abs(information[index, index])) is sp.true
        )
        if (pivot.is_negative and not tiny) or (pivot == 0 and pull != 0 and not inexact):
            return None
        if pivot != 0 and not tiny:
            mean = sp.Add(*map(sp.Mul, lower[:, index], symbols))
            summaries.append((Normal(rounded(mean), var=rounded(1 / pivot)), rounded(pull / pivot)))
    return summaries
