"""Exact tables of laws all of whose draws are finite."""

import itertools
from collections.abc import Iterable, Sequence
from functools import lru_cache

import sympy as sp

from distalg.algebra.arithmetic import IidSum, OrderStatistic, Sum
from distalg.algebra.cases import Deferred, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.lambdas import MAX_ENUMERATED
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Truncated
from distalg.core.budget import uncounted
from distalg.core.distribution import Distribution
from distalg.core.errors import GaveUp, ParameterError
from distalg.core.generics import GenericFunction
from distalg.core.node import kept, symbols_of, walk
from distalg.core.scalars import indicator, to_scalar
from distalg.families.base import ContinuousFamily, Family
from distalg.families.listed import ListedFamily
from distalg.model.finite.elimination import Allowance, Elimination, Point, TooMuchWork, Weights
from distalg.model.finite.schedule import Schedule
from distalg.model.model import Model, model_of, require_possible
from distalg.model.program import Draw
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.symbolic import linalg
from distalg.symbolic.terms import summed_by_key

# In rows of a table, of which about a million are made in a second.
WORK = 20_000_000
# A plain sum of independent draws has a quicker answer by convolution once it is large.
_WORK_ON_SUMS = 1_000_000
# What is spent on a table where a formula could be found in its place.
_SMALL_WORK = 3_000_000
_ONE_PROBABILITY = 100
_MOST_COPIES = 1_000
# A law with more values than this may have a formula that is shorter than its table.
_FEW_VALUES = 100


class NotFinite(GaveUp):
    """A draw has infinitely many values, or too many, or a symbolic number of them."""


outcomes: GenericFunction[[Distribution, Sequence[int], Allowance], Weights]
outcomes = GenericFunction("a table of outcomes")


def table_of(law: Distribution) -> Weights | None:
    """The probability of each value of a draw, or None if it is not finite or is too much work."""
    if isinstance(law, ContinuousFamily):
        return None
    return kept(law, "_finite_table", lambda: table_of_model(model_of(law)))


def small_table(law: Distribution) -> Weights | None:
    """`table_of` a law whose families have a few values each, with fractions for probabilities."""
    families = {part for part in walk(law) if isinstance(part, Family) and not part._symbols}
    tables = (rows_of(part, _FEW_VALUES) for part in families)
    if law._symbols or not all(rows and all(p.is_Rational for _, p in rows) for rows in tables):
        return None
    table = kept(law, "_small_table", lambda: table_of_model(model_of(law), _SMALL_WORK))
    return table if table and all(p.is_Rational for p in table.values()) else None


def rows_of(law: Family, most: int) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """A family's values with their probabilities, unless there are more than `most`."""
    try:
        rows = _listed(law, -sp.oo, sp.oo, Allowance(most * _ONE_PROBABILITY))
    except (NotFinite, TooMuchWork):
        return None
    return [(value, p) for (value,), p in rows] if len(rows) <= most else None


def table_of_model(model: Model, work: float | None = None) -> Weights | None:
    """Like `table_of`, for the outputs of a model without evidence."""
    model = model.pruned()
    if not all(map(may_be_finite, model.draws)):
        return None
    try:
        with uncounted():
            return _probabilities(model, Allowance(work or _work_for(model)))
    except (NotFinite, TooMuchWork):
        return None


def may_be_finite(draw: Draw) -> bool:
    """A quick test, which errs only towards True."""
    if isinstance(draw.law, Family) and not isinstance(draw.law, ListedFamily):
        return draw.law._discrete and not any(end.is_infinite for end in draw.law._support())
    return not any(
        isinstance(part, ContinuousFamily | MultivariateNormal | Dirichlet)
        or (isinstance(part, Density) and not part.discrete)
        for part in walk(draw.law)
    )


def schedule_of(model: Model, allowance: Allowance, wanted: Iterable[sp.Symbol]) -> Schedule:
    """The steps for a model's draws, conditions, equations and factors."""
    schedule = Schedule(
        model.draws,
        model.watched.union(wanted),
        lambda law, positions: outcomes(law, positions, allowance),
    )
    for condition in (*model.conditions, *itertools.starmap(sp.Eq, model.equations)):
        schedule.require(condition)
    for factor in model.factors:
        schedule.weigh(factor, lambda value: value)
    return schedule


def normalised(weights: Weights) -> Weights:
    """Weights divided by their sum."""
    total = sp.Add(*weights.values())
    require_possible(not total.is_zero)
    if total == 1:
        return weights
    return {point: linalg.cancel(weight / total) for point, weight in weights.items()}


def _work_for(model: Model) -> float:
    drawn = frozenset(model.symbols)
    coupled = model.conditions or any(
        draw.law._symbols & drawn or isinstance(draw.law, JointTable)
        for draw in model.draws
        if not draw.law._is_fixed
    )
    terms = [term for output in model.outputs for term in sp.Add.make_args(output)]
    is_sum = not coupled and all(len(term.free_symbols & drawn) <= 1 for term in terms)
    return _WORK_ON_SUMS if is_sum else WORK


def _probabilities(model: Model, allowance: Allowance) -> Weights:
    schedule = schedule_of(model, allowance, symbols_of(model.outputs))
    kept = list(map(schedule.variable, model.outputs))
    weights = Elimination(schedule.steps, kept, allowance).weights()
    table = summed_by_key(
        (tuple(map(_checked, point)), weight) for point, weight in weights.items()
    )
    return normalised(table) if model.conditions else table


def _checked(value: sp.Expr) -> sp.Expr:
    if value.is_number and not (value.is_Rational or value.is_real):
        if value.is_extended_real:
            raise NotFinite
        raise ParameterError(
            f"The law is undefined: with positive probability its value is {value}. "
            "Keep the draws inside the function's domain."
        )
    return to_scalar(value)


def _projected(rows: Iterable[tuple[Point, sp.Expr]], positions: Sequence[int]) -> Weights:
    return summed_by_key((tuple(point[i] for i in positions), weight) for point, weight in rows)


@outcomes.register(Distribution)
def _composed(law: Distribution, positions: Sequence[int], allowance: Allowance) -> Weights:
    values = fixed_values(law)
    if values is not None:
        return {tuple(values[index] for index in positions): sp.S.One}
    model = model_of(law)
    if isinstance(law, Deferred) or any(draw.law is law for draw in model.draws):
        raise NotFinite
    model = model.but(outputs=[model.outputs[index] for index in positions])
    return _probabilities(model.pruned(), allowance)


@outcomes.register(Family)
def _family(law: Family, positions: Sequence[int], allowance: Allowance) -> Weights:
    return _projected(_listed(law, -sp.oo, sp.oo, allowance), positions)


def _listed(
    law: Family, low: sp.Expr, high: sp.Expr, allowance: Allowance
) -> list[tuple[Point, sp.Expr]]:
    if not law._discrete:
        raise NotFinite
    table = law._table()
    if table is None:
        first, last = law._support()
        start = 0 if first.is_number else first  # Whole, though it may be a symbol.
        first = first if low is -sp.oo else sp.Max(first, low)
        last = last if high is sp.oo else sp.Min(last, high)
        values = [start + step for step in _integers(first - start, last - start, allowance)]
        table = tuple((x, _probability(law, x)) for x in values)
    return [((value,), probability) for value, probability in table]


@lru_cache(maxsize=1024)
def _probability(law: Family, value: sp.Expr) -> sp.Expr:
    """The nodes of a network mostly repeat a few laws."""
    return law._density(value)


def _integers(low: sp.Expr, high: sp.Expr, allowance: Allowance) -> list[sp.Integer]:
    if not (low.is_number and high.is_number and high - low < MAX_ENUMERATED):
        raise NotFinite
    values = range(sp.ceiling(low), sp.floor(high) + 1)
    allowance.spend(len(values) * _ONE_PROBABILITY)
    return list(map(sp.Integer, values))


@outcomes.register(JointTable)
def _table(law: JointTable, positions: Sequence[int], allowance: Allowance) -> Weights:
    allowance.spend(law._margin(positions).size * _ONE_PROBABILITY / 4)
    return summed_by_key(law._rows(positions))


@outcomes.register(Mixture)
def _mixture(law: Mixture, positions: Sequence[int], allowance: Allowance) -> Weights:
    return summed_by_key(
        (point, share * weight)
        for share, component in zip(law.weights, law.components)
        if not share.is_zero
        for point, weight in outcomes(component, positions, allowance).items()
    )


@outcomes.register(Truncated)
def _truncated(law: Truncated, positions: Sequence[int], allowance: Allowance) -> Weights:
    if isinstance(law.d, Family):
        rows = _listed(law.d, law.low, law.high, allowance)
    else:
        rows = list(outcomes(law.d, [0], allowance).items())
    inside = summed_by_key(
        ((x,), p * indicator((law.low <= x) & (x <= law.high))) for (x,), p in rows
    )
    return _projected(normalised(inside).items(), positions)


@outcomes.register(Density)
def _density(law: Density, positions: Sequence[int], allowance: Allowance) -> Weights:
    if not law.discrete:
        raise NotFinite
    rows = []
    for point in itertools.product(*[_integers(*ends, allowance) for ends in law._intervals]):
        allowance.spend(_ONE_PROBABILITY)
        weight = law._weight(*point)
        if weight.is_number and not weight.is_nonnegative:
            raise ParameterError(
                f"Density: the formula is {weight} at {point}, which is no weight."
            )
        rows.append((point, weight))
    return normalised(_projected(rows, positions))


@outcomes.register(IidSum)
def _copies(law: IidSum, positions: Sequence[int], allowance: Allowance) -> Weights:
    if not law.n.is_Integer or law.n > _MOST_COPIES:
        raise NotFinite
    if law.n == 0:
        return {(sp.S.Zero,) * len(positions): sp.S.One}
    # Even on a lattice, the running total takes about this many rows.
    if (int(law.n) * len(outcomes(law.d, positions, allowance))) ** 2 * 10 > allowance.rows:
        raise TooMuchWork
    return _composed(Sum((law.d,) * int(law.n)), positions, allowance)


@outcomes.register(OrderStatistic)
def _order_statistic(
    law: OrderStatistic, positions: Sequence[int], allowance: Allowance
) -> Weights:
    table = outcomes(law.d, [0], allowance)
    if not (law.k.is_Integer and law.n.is_Integer) or symbols_of(tuple(table)):
        raise NotFinite
    allowance.spend(len(table) * int(law.n) * _ONE_PROBABILITY)
    points = sorted(table, key=lambda point: point[0])
    below = [
        sp.Add(
            *[
                sp.binomial(law.n, j) * p**j * (1 - p) ** (law.n - j)
                for j in range(law.k, law.n + 1)
            ]
        )
        for p in itertools.accumulate(table[point] for point in points)
    ]
    return _projected(zip(points, (b - a for a, b in zip([0, *below], below))), positions)
