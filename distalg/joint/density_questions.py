"""The numeric questions about laws that depend on a `Density` of several variables.

Such a draw has no chain rule in closed form. An answer is a mean under the formula, by cubature;
any other draws are first averaged out exactly, with the formula's variables as parameters.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError, NoClosedFormError, NoDensityError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import kept, walk
from distalg.core.scalars import Floats, from_float, indicator
from distalg.joint.bayes.observed import Observed
from distalg.joint.density import point_weight
from distalg.joint.jacobian import pieces_of
from distalg.model.assembly import scalar_law
from distalg.model.finite.tables import table_of
from distalg.model.model import Model, model_of, require_possible, without_constants
from distalg.model.program import Program
from distalg.model.properties import is_discrete
from distalg.model.refold import refold
from distalg.numeric.curves.roots import solve
from distalg.numeric.integration.cubature import Margin, axis_of, expectations, log_margin

_COMPOSED = (Map, Marginal, Compound, Affine, Sum, Operation)
_FUNCTIONS_AT_ONCE = 9


@attrs.frozen
class _UnderDensity:
    """A model whose first draw is a formula of several variables. The other draws may use it."""

    model: Model

    @classmethod
    def of(cls, law: Distribution) -> _UnderDensity | None:
        return kept(law, "_under_formula", lambda: cls._found(law))

    @classmethod
    def _found(cls, law: Distribution) -> _UnderDensity | None:
        if not any(_is_formula(part) or isinstance(part, Observed) for part in walk(law)):
            return None
        model = model_of(law, scalars=False).pruned()
        first = next((d for d in model.draws if _is_formula(d.law) and not d.law._symbols), None)
        if first is None or table_of(first.law) is not None:
            return None
        others = [draw for draw in model.draws if draw is not first]
        return cls(without_constants(model.but(draws=[first, *others])))

    @property
    def formula(self) -> Density:
        law = self.model.draws[0].law
        assert isinstance(law, Density)
        return law

    def means(self, values: Sequence[sp.Expr]) -> Floats:
        """Of expressions in the draws, given the model's conditions."""
        if not self.model.conditions:
            return self.averages(list(map(self._given_first, values)))
        event = sp.And(*self.model.conditions)
        kept = [self._given_first(sp.Piecewise((v, event), (0, True))) for v in (*values, 1)]
        totals = self.averages(kept)
        require_possible(totals[-1] > 0)
        return totals[:-1] / float(totals[-1])

    def averages(self, values: Sequence[sp.Expr]) -> Floats:
        """Of expressions in the first draw alone."""
        names = dict(zip(self.model.draws[0].symbols, self.formula._formula.variables))
        values = [value.xreplace(names) for value in values]
        starts = range(0, len(values), _FUNCTIONS_AT_ONCE)
        return np.concatenate(
            [expectations(self.formula, values[i : i + _FUNCTIONS_AT_ONCE]) for i in starts]
        )

    def _given_first(self, value: sp.Expr) -> sp.Expr:
        if value.free_symbols <= set(self.model.draws[0].symbols):
            return value
        return self.formula_given_first("mean", value)

    def formula_given_first(self, question: str, value: sp.Expr, *point: sp.Expr) -> sp.Expr:
        """An exact question about an expression, with the first draw's symbols as parameters."""
        first, *others = self.model.draws
        signs = [low.is_nonnegative for low, _ in self.formula._intervals]
        plain = [sp.Symbol(f"x{i}", real=True, positive=s or None) for i, s in enumerate(signs)]
        inner = Model(tuple(others), (value,)).at(dict(zip(first.symbols, plain)))
        try:
            found = getattr(scalar_law(inner.draws, inner.outputs[0]).exact, question)(*point)
        except NoClosedFormError as error:
            raise _unsupported("its law given that draw has no closed form") from error
        return found.xreplace(dict(zip(plain, first.symbols)))

    @property
    def margin(self) -> Margin | None:
        """The output's law, if it is just one variable of a continuous formula."""
        (value,), symbols = self.model.outputs, self.model.draws[0].symbols
        if value not in symbols or self.model.conditions or self.formula.discrete:
            return None
        return Margin.of(self.formula, symbols.index(value))


def _is_formula(part: object) -> bool:
    return isinstance(part, Density) and not part._layout.is_scalar


def moments_by_cubature(law: Distribution, question: str) -> tuple[Floats, Floats] | None:
    """The mean, and as much of the covariance as the question needs, under one formula."""
    under = _UnderDensity.of(law)
    if under is None or len(under.model.draws) > 1:
        return None
    outputs, size = under.model.outputs, len(under.model.outputs)
    if question == "mean":
        return under.means(outputs), np.zeros((size, size))
    # About a central value, one pass gives both moments and little cancels.
    symbols = under.model.draws[0].symbols
    if under.model.conditions or not set(outputs) <= set(symbols):
        centres = under.means(outputs)
    else:
        centres = np.array([axis_of(under.formula, symbols.index(x)).median for x in outputs])
    centred = [output - sp.Float(centre) for output, centre in zip(outputs, centres)]
    rows, columns = np.triu_indices(size) if question == "cov" else np.diag_indices(size)
    found = under.means([*centred, *(centred[i] * centred[j] for i, j in zip(rows, columns))])
    shifts, covariance = found[:size], np.zeros((size, size))
    spreads = found[size:] - shifts[rows] * shifts[columns]
    covariance[rows, columns] = covariance[columns, rows] = spreads
    return centres + shifts, covariance


def by_cubature(law: Distribution, question: str, *args: Any) -> Any:
    """The answer for a scalar law that has such a formula in it, and None for any other."""
    under = _UnderDensity.of(law) if isinstance(law, _COMPOSED) else None
    if under is None:
        return None
    is_pointwise = args and isinstance(args[0], np.ndarray)
    return (_pointwise if is_pointwise else _summary)(under, law, question, *args)


def _summary(under: _UnderDensity, law: Distribution, question: str, *args: Any) -> Any:
    (value,) = under.model.outputs
    if question in ("entropy", "support"):
        margin = under.margin
        if margin is None:
            raise _unsupported(f"its {question} is not a mean")
        return margin.entropy() if question == "entropy" else (margin.axis.low, margin.axis.high)
    if question in ("mean", "moment"):
        return float(under.means([value ** args[0] if args else value])[0])
    centred = value - sp.Float(law.mean())
    square, *higher = under.means([centred**k for k in (2, *args)])
    return float(higher[0] / square ** (int(*args) / 2) if higher else square)


def _pointwise(under: _UnderDensity, law: Distribution, question: str, points: Floats) -> Floats:
    plain = question.removeprefix("log")
    known = ~np.isnan(points.ravel())
    answers = np.full(points.size, np.nan)
    if under.margin is not None:
        answers[known] = under.margin.at(plain, points.ravel()[known])
    elif plain in ("ppf", "isf"):
        answers[known] = _quantiles(law, points.ravel()[known], plain)
    elif known.any():
        answers[known] = _weights(under, law, plain, points.ravel()[known])
    with np.errstate(divide="ignore"):
        return answers if plain == question else np.log(answers)


def _weights(under: _UnderDensity, law: Distribution, question: str, points: Floats) -> Floats:
    (value,), exact = under.model.outputs, list(map(from_float, points.tolist()))
    if len(under.model.draws) > 1 and not under.model.conditions:
        return under.averages([under.formula_given_first(question, value, x) for x in exact])
    if question != "pdf":
        relation = {"cdf": sp.Le, "sf": sp.Gt, "pmf": sp.Eq}[question]
        return np.clip(under.means([indicator(relation(value, x)) for x in exact]), 0, 1)
    if is_discrete(law):
        raise NoDensityError("This law has no continuous part, so no density. Use pmf.")
    if under.model.conditions:
        raise _unsupported("it is also restricted to an event")
    return np.exp(log_margin(_with_value_first(under), [0], points[:, None]))


def _with_value_first(under: _UnderDensity) -> Density:
    """The density of the output and of all the formula's variables but one that it mentions."""
    (draw,), (value,) = under.model.draws, under.model.outputs
    dropped = next(symbol for symbol in draw.symbols[::-1] if value.has(symbol))
    outputs = (value, *(symbol for symbol in draw.symbols if symbol != dropped))
    weight = point_weight(
        refold(Program((draw,), outputs, Layout((len(outputs),)))), is_density=True
    )
    pieces, point = pieces_of(weight), [sp.Dummy("y", real=True) for _ in outputs]
    if pieces is None:
        raise _unsupported("the function could not be inverted")
    formula = sp.Add(*[piece.at(dict(zip(weight.point, point))) for piece in pieces])
    return Density(Function.of(point, formula), [(-sp.oo, sp.oo)] * len(point))


def _quantiles(law: Distribution, q: Floats, question: str) -> Floats:
    if not ((q > 0) & (q < 1)).all():
        raise _unsupported("its quantiles are found only strictly between 0 and 1")

    def excess(x: Floats, i: Any) -> Floats:
        """Never 0, so that the search goes on to the low end of a flat stretch."""
        gap = law.cdf(x) - q[i] if question == "ppf" else q[i] - law.sf(x)
        return np.where(gap == 0, 1e-300, gap)

    draws = law.sample(256, rng=0)  # They only start the search.
    grid = np.array([-np.inf, draws.min(), draws.max(), np.inf])
    inner = excess(grid[1:3], (slice(None), None))
    gaps = np.pad(inner, ((0, 0), (1, 1)), constant_values=((0, 0), (-1, 1)))
    row, place = np.arange(len(q)), (gaps > 0).argmax(axis=1)
    slack = 0.0 if is_discrete(law) else 1e-11 * np.minimum(q, 1 - q)
    ends = gaps[row, place - 1], gaps[row, place]
    return np.asarray(solve(excess, grid[place - 1], grid[place], *ends, slack))


def _unsupported(reason: str) -> LimitError:
    return LimitError(
        f"This law depends on several variables of one Density, and {reason}. "
        "Use estimate, or sample it."
    )
