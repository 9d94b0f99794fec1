"""Laws with only a few values."""

import sympy as sp

from distalg.algebra.arithmetic import Operation
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Truncated
from distalg.core.calls import Call
from distalg.core.distribution import Distribution
from distalg.core.errors import reraise_bug
from distalg.core.operations import apply_exactly
from distalg.core.scalars import to_scalar
from distalg.families import (
    Bernoulli,
    BetaBinomial,
    Binomial,
    Categorical,
    Constant,
    DiscreteUniform,
    Geometric,
    Hypergeometric,
    NegativeBinomial,
    Poisson,
)
from distalg.model.finite.tables import rows_of
from distalg.rules.forms import AFFINE, FUNCTION, as_affine, inputs_of, read
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite

Table = list[tuple[sp.Expr, sp.Expr]]

_COUNTING = (
    Bernoulli,
    BetaBinomial,
    Binomial,
    DiscreteUniform,
    Geometric,
    Hypergeometric,
    NegativeBinomial,
    Poisson,
)
# Powers and factorials of larger values are too long to write out exactly.
_LARGEST_VALUE = 1000
_MOST_ROWS = 64


def short_table(law: Distribution) -> Table | None:
    """The values and probabilities of a short list, perhaps scaled and shifted."""
    core, scale, shift = as_affine(law)
    if not isinstance(core, Bernoulli | Categorical | Constant | DiscreteUniform):
        return None
    rows = rows_of(core, _MOST_ROWS) if len(core._arguments) <= 2 * _MOST_ROWS else None
    return rows and [(scale * value + shift, probability) for value, probability in rows]


def categorical(rows: Table) -> Distribution:
    """The law of a table, with equal values merged and numbers in order."""
    values, probs = zip(*Categorical([p for _, p in rows], [v for v, _ in rows])._table())
    return Categorical(probs, values)


@rewrite(
    "one value",
    "A law with only one possible value is a constant.",
    on=(*_COUNTING, Categorical),
    example=lambda: Binomial(5, 1),
)
def _one_value(law: Bernoulli, rewriter: Rewriter) -> Distribution | None:
    if isinstance(law, Categorical):
        rows = short_table(law) or []
        return Constant(rows[0][0]) if len(rows) == 1 else None
    low, high = law._support()
    return Constant(low) if low == high else None


@rewrite(
    "named table",
    "A table on 0 and 1 is a Bernoulli, and a flat one on a run of integers is a discrete uniform.",
    on=(Categorical,),
    example=lambda: Categorical([0.25] * 4, [3, 4, 5, 6]),
)
def _named_table(law: Categorical, rewriter: Rewriter) -> Distribution | None:
    if law.probs[2:] and law.probs[0] != law.probs[1] and short_table(law) is None:
        return None  # A long table is not worth sorting.
    chances = dict(law._table())
    if set(chances) == {0, 1}:
        return Bernoulli(chances[sp.S.One])
    if len(set(chances.values())) > 1 or not all(value.is_Integer for value in chances):
        return None
    low, high = min(chances), max(chances)
    return DiscreteUniform(low, high) if high - low + 1 == len(chances) else None


@rewrite(
    "function of a table",
    "A function of a draw with few values has the probabilities of their images.",
    on=(AFFINE, Operation, FUNCTION),
    example=lambda: DiscreteUniform(1, 6) > 4,
)
def _function_of_table(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    if read(law).head == AFFINE:
        rows = short_table(law) if isinstance(as_affine(law)[0], Categorical) else None
        return None if rows is None else categorical(rows)
    random = [part for part in inputs_of(law) if not part._is_fixed]
    rows = short_table(random[0]) if len(random) == 1 else None
    if rows is None or not all(v.is_Number and abs(v) <= _LARGEST_VALUE for v, _ in rows):
        return None
    keeps_all = isinstance(random[0], Categorical)
    images: Table = []
    for value, probability in rows:
        image = _image(law, value)
        images.append((image, probability))
        if image is None or not (keeps_all or len({one for one, _ in images}) <= 2):
            return None
    return categorical(images)


def _image(law: Distribution, value: sp.Expr) -> sp.Expr | None:
    try:
        if isinstance(law, Operation):
            operands = [p.value if isinstance(p, Constant) else value for p in law.operands]
            return to_scalar(apply_exactly(law.name, *operands))
        assert isinstance(law, Map | Compound)
        if not _is_cheap(law.function.body.value) or len(law.function.variables) != 1:
            return None
        return law.function(value).value
    except (TypeError, ValueError, ZeroDivisionError) as error:
        reraise_bug(error)
        return None  # SymPy refuses to compare or to round a value that is not real.


def _is_cheap(expression: sp.Expr) -> bool:
    powers = [part for part in expression.atoms(sp.Pow) if not part.exp.is_number]
    return len(powers) <= 1 and not expression.has(Call, sp.factorial, sp.gamma)


@rewrite(
    "mixture of tables",
    "A mixture of laws with few values is one table.",
    on=(Mixture,),
    example=lambda: Mixture([Bernoulli(0.2), Bernoulli(0.6)]),
)
def _mixture_of_tables(law: Mixture, rewriter: Rewriter) -> Distribution | None:
    if not all(isinstance(part, Bernoulli | Categorical | Constant) for part in law.components):
        return None
    rows: Table = []
    for weight, part in zip(law.weights, law.components):
        if (table := short_table(part)) is None:
            return None
        rows += [(value, weight * probability) for value, probability in table]
    return categorical(rows)


@rewrite(
    "part of a table",
    "Truncating a table keeps the proportions of the values that remain.",
    on=(Truncated,),
    example=lambda: Truncated(Categorical([0.2, 0.3, 0.5]), 1),
)
def _part_of_table(law: Truncated, rewriter: Rewriter) -> Distribution | None:
    rows = None if law._symbols else short_table(law.d)
    kept = [(value, p) for value, p in rows or () if law.low <= value and value <= law.high]
    total = sp.Add(*[probability for _, probability in kept])
    return None if total == 0 else categorical([(value, p / total) for value, p in kept])
