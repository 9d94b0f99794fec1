"""Whether the parameters that a model draws stay inside their domains."""

from contextlib import suppress

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import IidSum
from distalg.algebra.mixture import Mixture
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, ParameterError
from distalg.core.scalars import indicator
from distalg.model.assumptions import whole_parameters
from distalg.model.model import Model
from distalg.model.program import Draw, as_written
from distalg.numeric.measure_builder import MeasureBuilder
from distalg.numeric.operations.tabulation import LOG_UNDEFINED
from distalg.numeric.parts.measure import DEPTHS, Measure
from distalg.numeric.work_limit import WORK_LIMIT, working


def require_valid_draws(law: Distribution) -> None:
    """Raise if a drawn parameter leaves its domain with a probability that matters."""
    draws = as_written(law).draws if law._depth > 1 else ()
    for draw in draws:
        parts = [draw.law, *(draw.law.components if isinstance(draw.law, Mixture) else ())]
        for part in parts if draw.law._symbols else ():
            # Where this check is too costly, the integrals for the law meet the same parameters.
            with suppress(AccuracyError), working(WORK_LIMIT / 30):
                _check(part, draws)


def _check(part: Distribution, draws: tuple[Draw, ...]) -> None:
    def measure_of(expression: sp.Expr) -> Measure:
        return MeasureBuilder().measure(Model(draws, (expression,)).law(), DEPTHS[0])

    owner = "sum" if isinstance(part, IidSum) else type(part).__name__
    for condition in part._assumptions():
        if condition is not sp.true:
            chance = measure_of(indicator(sp.Not(condition))).log_mass(np.ones(1))[0]
            if chance > LOG_UNDEFINED:
                raise ParameterError(
                    f"{owner}: a drawn parameter is outside its domain with probability "
                    f"{np.exp(chance):.3g}. Keep it inside, for instance with Truncated or exp."
                )
    for name in whole_parameters(part):
        if not (value := part._fields[name]).is_integer:
            measure = measure_of(value)
            atoms = measure.atoms(-LOG_UNDEFINED)
            if measure.continuous or (atoms and not atoms[1].is_whole):
                raise ParameterError(
                    f"{owner}: {name} must be an integer, but is drawn from a law with other "
                    "values. Round it with floor or ceil."
                )
