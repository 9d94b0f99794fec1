"""Densities and probabilities of a law of several variables, at arrays of points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from distalg.algebra.arithmetic import Affine
from distalg.algebra.density_law import Density
from distalg.algebra.law_calls import law_call
from distalg.algebra.maps import Marginal
from distalg.certified.envelope import envelope_of
from distalg.core import generics
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import NoDensityError, ParameterError, reraise_bug
from distalg.core.generics import GenericFunction
from distalg.core.interpret import evaluate
from distalg.core.node import substitute
from distalg.core.scalars import Floats, from_float, indicator
from distalg.exact.density import likelihood_or_call
from distalg.joint.bayes.finite_posterior import total_weight
from distalg.joint.density import point_weight
from distalg.model.assembly import mapped, scalar_law
from distalg.model.gaussian import gaussian_of_law
from distalg.model.model import Evidence, Model, require_possible
from distalg.model.properties import is_discrete
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.numeric.integration.cubature import log_margin, log_normaliser
from distalg.numeric.integration.orthants import mean_of_indicator
from distalg.symbolic import linalg
from distalg.symbolic.logs import log_of, with_plain_logs

Values = Mapping[sp.Symbol, Floats]

# Two floats that stand for one exact value may differ by this much, relatively.
_ROUNDING = 1e-13

log_weights: GenericFunction[[Distribution, Floats, bool], Floats]
log_weights = GenericFunction("a joint density")


def density_at(law: Distribution, question: str, rows: Floats) -> Floats:
    """`pdf`, `pmf` or the log of one, at each row."""
    known, logs = ~np.isnan(rows).any(axis=1), np.full(len(rows), np.nan)
    logs[known] = log_weights(law, rows[known], question.endswith("pdf"))
    return logs if question.startswith("log") else np.exp(logs)


def tail_at(law: Distribution, question: str, rows: Floats) -> Floats:
    """`cdf`, `sf` or the log of one, at each row."""
    plain = question.removeprefix("log")
    tails = [np.nan if np.isnan(row).any() else _corner(law, row, plain) for row in rows.tolist()]
    return np.array(tails, dtype=float) if plain == question else np.log(tails)


def corner_event(draw: Sequence[sp.Expr], point: Sequence[sp.Expr], question: str) -> sp.Expr:
    """1 if every scalar is at most the point's, for "cdf", or is above it, for "sf"."""
    return indicator(sp.And(*map(sp.Le if question == "cdf" else sp.Gt, draw, point)))


def _corner(law: Distribution, point: list[float], question: str) -> float:
    ends = list(map(from_float, point))
    return mean_of_indicator(mapped(law, lambda draw: corner_event(draw, ends, question)))


@log_weights.register(MultivariateNormal, Dirichlet)
def _family(law: MultivariateNormal | Dirichlet, rows: Floats, is_density: bool) -> Floats:
    if isinstance(law, MultivariateNormal) and not law._spread.rank and not is_density:
        return np.where((rows == law._float_centre).all(axis=1), 0.0, -np.inf)
    return law._log_density(rows) if is_density else np.full(len(rows), -np.inf)


@log_weights.register(JointTable)
def _table(law: JointTable, rows: Floats, is_density: bool) -> Floats:
    if is_density:
        raise NoDensityError("A JointTable has no continuous part, so no density. Use pmf.")
    positions, found = [], np.ones(len(rows), dtype=bool)
    for (_, values), column in zip(law._axes, rows.T):
        numbers = linalg.floats(values)
        order = np.argsort(numbers)
        nearest = np.searchsorted(numbers[order][:-1] / 2 + numbers[order][1:] / 2, column)
        positions.append(order[nearest])
        found &= np.isclose(numbers[positions[-1]], column, rtol=_ROUNDING, atol=0)
    return np.log(linalg.floats(law._grid[tuple(positions)]) * found) if len(rows) else rows[:, 0]


@log_weights.register(Density)
def _formula(law: Density, rows: Floats, is_density: bool) -> Floats:
    if law.discrete and is_density:
        raise NoDensityError("A discrete Density has no continuous part, so no density. Use pmf.")
    low, high = linalg.floats(law._intervals).T
    inside = ((low <= rows) & (rows <= high) & np.isfinite(rows)).all(axis=1)
    inside &= (rows == np.floor(rows)).all(axis=1) if law.discrete else is_density
    logs = np.full(len(rows), -np.inf)
    if inside.any():
        logs[inside] = envelope_of(law).log_formula(*rows[inside].T) - float(log_normaliser(law))
    return np.where(np.isnan(logs), -np.inf, logs)


@log_weights.register(Distribution)
def _composed(law: Distribution, rows: Floats, is_density: bool) -> Floats:
    meant = generics.meaning(law)
    if meant is not law:
        return log_weights(meant, rows, is_density)
    direct = _directly(law, rows, is_density)
    if direct is not None:
        return direct
    weight = point_weight(law, is_density=is_density)
    values = dict(zip(weight.point, rows.T))
    terms = [_term(term, values, is_density) for term in weight.terms]
    total = special.logsumexp([np.full(len(rows), -np.inf), *terms], axis=0)
    chance = 1.0 if weight.chance is None else weight.chance.mean()
    require_possible(chance > 0)
    return np.asarray(total - np.log(chance))


def _directly(law: Distribution, rows: Floats, is_density: bool) -> Floats | None:
    """The laws that have a quicker way, or that the general one leaves whole."""
    if isinstance(law, Marginal) and isinstance(law.source, Density) and is_density:
        return None if law.source.discrete else log_margin(law.source, law.keys, rows)
    if isinstance(law, Affine) and isinstance(law.scale, np.ndarray):
        sign, log_size = np.linalg.slogdet(law.scale) if len(set(law.scale.shape)) == 1 else (0, 0)
        if sign:
            sources: Any = np.linalg.solve(law.scale, (rows - linalg.floats(law.shift)).T).T
            return log_weights(law.d, sources, is_density) - log_size * is_density
    simpler = law.simplify()
    if isinstance(simpler, MultivariateNormal | Dirichlet | JointTable):
        return log_weights(simpler, rows, is_density)
    hidden = is_density and isinstance(law, Marginal)
    normal = gaussian_of_law(law) if hidden else None
    return None if normal is None else log_weights(normal.law(law._layout), rows, True)


def _term(model: Model, values: Values, is_density: bool) -> Floats:
    count = len(next(iter(values.values())))
    if model.draws:
        return np.array([_averaged(model, _row(values, i), is_density) for i in range(count)])
    logs = np.zeros(count)
    for condition in model.conditions:
        logs[~evaluate(_tolerant(condition), values).astype(bool)] = -np.inf
    for factor in model.factors:
        logs += evaluate(with_plain_logs(log_of(factor)), values)
    for item in model.evidence:
        # A parameter may be invalid where an earlier variable is outside its support.
        alive = logs > -np.inf
        own = {y: values[y][alive] for y in item.symbols}
        if alive.any():
            logs[alive] += _evidence(item, own, int(alive.sum()), is_density)
    return np.where(np.isnan(logs), -np.inf, logs)


def _row(values: Values, index: int) -> dict[sp.Symbol, sp.Expr]:
    return {symbol: from_float(float(column[index])) for symbol, column in values.items()}


def _tolerant(condition: sp.Basic) -> sp.Basic:
    def near(left: sp.Expr, right: sp.Expr) -> sp.Basic:
        return sp.Abs(left - right) <= _ROUNDING * sp.Abs(right)

    return condition.replace(sp.Eq, near)


def _evidence(item: Evidence, values: Values, count: int, is_density: bool) -> Floats:
    law = item.law
    is_density = is_density and not is_discrete(law)
    columns = [np.broadcast_to(evaluate(x, values), count) for x in item.point]
    valid = np.all(np.isfinite(columns), axis=0)
    for condition in law._assumptions():
        valid &= evaluate(condition, values).astype(bool) | isinstance(condition, sp.Eq)
    logs = np.full(count, -np.inf)
    values = {symbol: column[valid] for symbol, column in values.items()}
    rows = np.column_stack(columns)[valid]
    if not len(rows):
        return logs
    if law._layout.is_scalar:
        x = sp.Dummy(real=True)
        call = law_call(law, "logpdf" if is_density else "logpmf", x)
        logs[valid] = evaluate(call, {**values, x: rows[:, 0]})
    elif isinstance(law, MultivariateNormal) and not law._spread._symbols:
        rows -= np.column_stack(
            [np.broadcast_to(evaluate(m, values), len(rows)) for m in law._centre]
        )
        centred = MultivariateNormal([0] * len(columns), law._spread)
        logs[valid] = log_weights(centred, rows, is_density)
    elif not law._symbols:
        logs[valid] = log_weights(law, rows, is_density)
    else:
        laws = [substitute(law, _row(values, i)) for i in range(len(rows))]
        logs[valid] = [log_weights(one, row[None], is_density)[0] for one, row in zip(laws, rows)]
    return logs


def _averaged(model: Model, point: Mapping[sp.Symbol, sp.Expr], is_density: bool) -> float:
    """The log of the mean weight over the hidden draws."""

    def weight(item: Evidence) -> sp.Expr:
        found = likelihood_or_call(item.law, item.point)
        return found.density if is_density and not is_discrete(item.law) else found.mass

    if any(value.is_infinite for value in point.values()):
        return -np.inf
    try:
        model = model.at(point).weighed(weight)
    except (ParameterError, TypeError) as error:
        reraise_bug(error)
        return -np.inf  # A parameter is invalid there, or the inverse is not real.
    total = total_weight(model)
    if total is not None:
        return -np.inf if (value := evaluated(total, 30)).is_zero else float(sp.log(value))
    return float(np.log(hidden_law(model).mean()))


def hidden_law(model: Model) -> Distribution:
    """The law of the weight of a model without evidence, over its hidden draws."""
    weight = sp.Piecewise((model.weight, sp.And(*model.conditions)), (0, True))
    return scalar_law(model.draws, weight)
