"""Bayes' rule by the product of the densities.

An unknown in which the product is a named family is integrated out, and is drawn last, given the
others. What is left, in one or two unknowns, is a `Density`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeGuard

import sympy as sp

from distalg.algebra.density_law import Density
from distalg.algebra.restricted import Truncated
from distalg.certified.envelope import envelope_of
from distalg.core.budget import attempt
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import GaveUp, LimitError, ParameterError
from distalg.core.function import Function
from distalg.core.node import map_fields, symbols_of, walk
from distalg.core.worked import Line
from distalg.exact.density import conditions_of, kernel
from distalg.families import Constant
from distalg.families.base import Family
from distalg.intervals.groups import with_exact_numbers
from distalg.joint.bayes.conditioned import Conditioned
from distalg.joint.bayes.finite_posterior import categorical
from distalg.joint.bayes.recognition import Recognised, recognise, recognise_count, recognise_shares
from distalg.joint.bayes.statistics import LogWeight, log_weight
from distalg.model.assembly import readable
from distalg.model.finite.tables import table_of
from distalg.model.model import Evidence, Impossible, Model
from distalg.model.program import Draw
from distalg.model.properties import is_discrete, properties_of
from distalg.multivariate.dirichlet import Dirichlet
from distalg.numeric.integration.cubature import log_normaliser
from distalg.symbolic.logs import log_of, with_plain_logs
from distalg.symbolic.regions import Region
from distalg.symbolic.terms import with_floats

MOST_UNKNOWNS = 2
_MOST_ELIMINATED = 40
_CALLS_FOR_ONE = 1_500_000
_TABULATED = 200


class NotShares(GaveUp):
    """The product is not a Dirichlet density in this draw, so it must be broken into scalars."""

    def __init__(self, draw: Draw) -> None:
        self.draw = draw


def product_posterior(model: Model) -> Conditioned:
    """For a model without equations, whose draws all have a density or are all integers."""
    for draw in [draw for draw in model.draws if is_discrete(draw.law)]:
        model = _with_integers(model, draw.symbols)
    parts = [_prior(draw, model) for draw in model.draws]
    observed = [log_weight(item) for item in model.evidence]
    for factor in model.factors:
        formula, conditions = conditions_of(factor)
        observed.append(LogWeight(log_of(formula), tuple(conditions), 0))
    _require_valid(model, Region.of(model.symbols, [c for p in parts for c in p.conditions]))
    parts += observed
    log = sp.Add(*[part.value for part in parts])
    conditions = [*model.conditions, *(c for part in parts for c in part.conditions)]
    unknowns = frozenset(model.symbols)
    region = Region.of(model.symbols, [c for c in conditions if c.free_symbols & unknowns])
    if region.is_empty or sp.false in conditions:
        raise Impossible
    product = _LogPosterior(model, log, region)
    product.eliminate()
    product.finish()
    order = sum(part.order for part in observed)
    return Conditioned(tuple(product.draws), model.outputs, product.log_mass, order, product.lines)


def _with_integers(model: Model, symbols: Sequence[sp.Dummy]) -> Model:
    """With a discrete draw's symbols declared as integers, for which < and <= differ."""
    draw = next(draw for draw in model.draws if draw.symbols == symbols)
    if not properties_of(draw.law).integer:
        raise LimitError(
            f"given: the unknown {symbols[0].name} has many values, which are not seen to be "
            "integers. Write it as a function of a variable whose values are."
        )
    integers = tuple(s if s.is_integer else sp.Dummy(s.name, integer=True) for s in symbols)
    return model.replacing(draw, [Draw(integers, draw.law)], integers)


def _prior(draw: Draw, model: Model) -> LogWeight:
    law = draw.law
    if isinstance(law, Dirichlet):
        inside = tuple(test for x in draw.symbols for test in (x >= 0, x <= 1))
        return LogWeight(log_of(law._kernel(draw.symbols)), inside, 0)
    if _is_bare_formula(law, model):
        formula, conditions = conditions_of(kernel(law, draw.symbols))
        return LogWeight(log_of(formula), tuple(conditions), 0)
    return log_weight(Evidence(law, draw.symbols))


def _is_bare_formula(law: Distribution, model: Model) -> TypeGuard[Density]:
    """A prior whose normaliser is a constant, which is found only if the total weight is asked."""
    return isinstance(law, Density) and law._symbols.isdisjoint(model.symbols)


def _require_valid(model: Model, prior: Region) -> None:
    """Refuse a model whose prior allows a parameter to leave its domain."""
    for law in [draw.law for draw in model.draws] + [item.law for item in model.evidence]:
        for condition in law._assumptions():
            if not condition.free_symbols or not condition.free_symbols <= set(prior.box):
                continue
            valid = Region.of(prior.box, [*prior.as_conditions(), condition])
            numeric = not symbols_of(tuple(valid.box.values()))
            if numeric and not prior.conditions and valid.box != prior.box:
                raise ParameterError(
                    f"given: {type(law).__name__} needs {readable(condition)}, which fails "
                    "for some values that the prior allows. Use a prior that stays inside that "
                    "range, such as a Truncated one."
                )


class _LogPosterior:
    """The log of prior times likelihood, from which unknowns are taken one by one."""

    def __init__(self, model: Model, log: sp.Expr, region: Region) -> None:
        self.draws: list[Draw] = []
        self._model, self._region, self._start = model, region, log
        self._inexact = log.has(sp.Float)
        self._log = with_exact_numbers(log)
        self._left = list(model.symbols)
        self._discrete = {symbol for symbol in model.symbols if symbol.is_integer}

    def eliminate(self) -> None:
        for draw in self._model.draws:
            if isinstance(draw.law, Dirichlet) and not self._take(draw.symbols):
                raise NotShares(draw)
        if len(self._left) > _MOST_ELIMINATED:
            return
        for _ in range(len(self._left)):
            # A later draw is usually a child, whose law given its parents is the simpler one.
            if not any(self._take((x,)) for x in self._left[::-1] if x not in self._discrete):
                break
        if len(self._left) == 1 and self._left[0] in self._discrete:
            self._take(tuple(self._left))

    def _take(self, symbols: Sequence[sp.Dummy]) -> bool:
        if any(condition.has(*symbols) for condition in self._region.conditions):
            return False
        rest, mine = self._log.as_independent(*symbols, as_Add=True)
        if len(symbols) > 1:
            found = recognise_shares(mine, symbols)
        else:
            found = attempt(_CALLS_FOR_ONE, self._recognised, mine, symbols[0])
        if found is None or (isinstance(found.law, Truncated) and len(self._left) > 1):
            return False
        self._left = [symbol for symbol in self._left if symbol not in symbols]
        self._log = rest + found.log_mass
        self.draws.insert(0, Draw(tuple(symbols), self._rounded(found.law)))
        return True

    def _recognised(self, log: sp.Expr, x: sp.Dummy) -> Recognised | None:
        found = (recognise_count if x in self._discrete else recognise)(log, x, self._region.box[x])
        others = [symbol for symbol in self._left if symbol != x]
        if found is None or not others:
            return found
        # The large terms of a completed square must cancel here, exactly, and not later in floats.
        terms = sp.Add.make_args(found.log_mass)
        rational = [t for t in terms if t.has(*others) and t.is_rational_function(*others)]
        joined = sp.factor(sp.cancel(sp.Add(*rational)))
        return Recognised(found.law, sp.Add(*[t for t in terms if t not in rational], joined))

    def _rounded(self, law: Distribution) -> Distribution:
        if not self._inexact:
            return law
        fields = map_fields(law, lambda v: self._rounded(v) if isinstance(v, Distribution) else v)
        return law._rebuild(**{name: with_floats(value) for name, value in fields.items()})

    def finish(self) -> None:
        """Make the unknowns that are left into a `Density`."""
        self._formula: Density | None = None
        if not self._left:
            return
        kinds = {symbol in self._discrete for symbol in self._left}
        if len(self._left) > MOST_UNKNOWNS or len(kinds) > 1:
            names = ", ".join(symbol.name for symbol in self._left[:8])
            raise LimitError(
                f"given: the posterior has no closed form in {len(self._left)} unknowns ({names}). "
                f"The limit for an exact sampler is {MOST_UNKNOWNS}, either continuous or integer. "
                "Give values for more variables, use conjugate priors, or turn to an MCMC library."
            )
        self._log, log = self._log.as_independent(*self._left, as_Add=True)
        log = self._written(log)
        if self._region.conditions:
            log = sp.Piecewise((log, sp.And(*self._region.conditions)), (-sp.oo, True))
        intervals = [self._region.box[symbol] for symbol in self._left]
        law = self._formula = Density(
            Function.of(self._left, log), intervals, log=True, discrete=kinds.pop()
        )
        self.draws.insert(0, Draw(tuple(self._left), _checked(law)))

    def _written(self, log: sp.Expr) -> sp.Expr:
        plain = with_plain_logs(with_floats(log) if self._inexact else log)
        return self._region.without_sizes(plain)

    def log_mass(self) -> sp.Expr:
        total = with_plain_logs(self._log)
        if self._formula is not None:
            total += log_normaliser(self._formula)
        elif isinstance(first := self.draws[0].law, Truncated):
            total += _log_share(first)
        for draw in self._model.draws:
            if _is_bare_formula(draw.law, self._model):
                total -= log_normaliser(draw.law)
        return evaluated(total, 25) if self._inexact and total.is_number else total

    def lines(self) -> Iterator[Line]:
        _, log = self._start.as_independent(*self._model.symbols, as_Add=True)
        log = self._written(with_exact_numbers(log))
        yield "The log of prior times likelihood is, up to a constant,", readable(log)
        for draw in reversed(self.draws):
            names = ", ".join(dict.fromkeys(symbol.name for symbol in draw.symbols))
            if draw.symbols == tuple(self._left):
                yield f"In {names} it is no named family, so it stands as a formula.", None
            else:
                named = (part for part in walk(draw.law) if isinstance(part, Family | Dirichlet))
                law = next(part for part in named if not isinstance(part, Constant))
                yield f"In {names} it has the terms of the family {type(law).__name__}.", None


def _checked(law: Density) -> Distribution:
    """A table if it has few values. Otherwise the formula, which must have some mass."""
    if law._symbols:
        return law
    (low, high), *others = law._intervals
    try:
        if law.discrete and not others and high - low < _TABULATED and (table := table_of(law)):
            return categorical(table)
        if law._formula.body.has(sp.Piecewise):
            envelope_of(law)
    except ParameterError as error:
        if "zero" in str(error):
            raise Impossible from error
        raise
    return law


def _log_share(law: Truncated) -> sp.Expr:
    """The log of the probability that a truncation keeps."""
    if law._symbols:
        return sp.log(law.d.exact.cdf(law.high) - law.d.exact.cdf(law.low))
    low, high = float(law.low), float(law.high)
    if law.d.cdf(low) > 0.5:
        larger, smaller = law.d.logsf(low), law.d.logsf(high)
    else:
        larger, smaller = law.d.logcdf(high), law.d.logcdf(low)
    return sp.Float(larger + math.log(-math.expm1(smaller - larger)))
