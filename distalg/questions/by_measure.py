"""The method for any scalar law: its numeric measure, with a second opinion from draws."""

import math
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation
from distalg.algebra.cases import as_law
from distalg.algebra.density_law import Density
from distalg.compiler.plan import plain_plan
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError, UsageError
from distalg.core.isolation import setting
from distalg.core.node import cached, kept
from distalg.core.scalars import Floats, to_float
from distalg.families.summaries import standardised
from distalg.model.program import Draw
from distalg.numeric.cache import Answers, answers_of
from distalg.numeric.integration.expectation import Surprise, difference, shares_of
from distalg.numeric.moments import HIGHEST_ORDER, Averager, digits
from distalg.numeric.operations.events import is_one_to_one
from distalg.numeric.opinion import Opinion
from distalg.numeric.parts.formula_part import density_measure
from distalg.numeric.parts.measure import DEPTHS
from distalg.numeric.preparation import innermost, simplified
from distalg.numeric.work_limit import working
from distalg.questions.question_table import POINTWISE

_MOST_DIGITS = 650  # From the largest float to the smallest.
_DRAWS, _FIRST_DRAWS = 4096, 32
_WORK = 100_000  # A law that is dear to sample gets fewer draws, or none.

_is_drawing: ContextVar[bool] = ContextVar("is_drawing", default=False)


def by_measure(law: Distribution, name: str, *arguments: Any) -> Any:
    """A summary is answered by the method of `_Checked` that has its name."""
    answers = answers_of(law)
    checked = kept(answers, "_checked", lambda: _Checked(answers))
    return checked.at(name, *arguments) if name in POINTWISE else getattr(checked, name)(*arguments)


class _Checked:
    """One law's answers. Those that rest on an integral or a fit are tested against draws."""

    def __init__(self, answers: Answers) -> None:
        self.answers = answers
        self.averager = Averager(answers.builder, trial_draws)

    @cached
    def _opinion(self) -> Opinion:
        return Opinion(trial_draws(simplified(self.answers.law)), self.answers.any_measure())

    def at(self, name: str, points: Floats) -> Floats:
        found: Floats = self.answers.at(name, points.ravel())
        if self.answers.builder.notes.has_integrals:
            self._opinion.check(name, points.ravel(), found)
        return found

    def support(self) -> tuple[float, float]:
        ends = self.answers.end(False), self.answers.end(True)
        if self.answers.builder.notes.has_integrals:
            self._opinion  # noqa: B018 (it tests the ends)
        return ends

    def normalizer(self) -> float:
        assert isinstance(self.answers.law, Density)
        return float(np.exp(density_measure(self.answers.law, DEPTHS[0])[0]))

    def mean(self) -> float:
        return self.moment(sp.S.One)

    def moment(self, order: sp.Expr) -> float:
        tree = self.answers.tree
        if order.is_Integer and 0 <= order <= HIGHEST_ORDER:
            return to_float(self.averager.of_tree(tree, int(order))[-1])
        measure = self.answers.measure()
        if measure.ends[0] < 0 and not order.is_Integer:
            return math.nan
        if order < 0 and measure.log_mass(np.zeros(1))[0] > -np.inf:
            return math.inf
        return to_float(self.averager.of_law(Operation("power", (tree, as_law(order))), 1)[1])

    def _raw_moments(self, order: int) -> list[sp.Expr]:
        """With digits enough that the central ones survive the cancellation."""
        moments = self.averager.of_tree(self.answers.tree, order)
        mean, square = moments[1:3]
        if square.is_finite and square - mean**2 <= square / 10 ** (150 // order - 10):
            with setting(digits, _MOST_DIGITS * order):
                return Averager(self.answers.builder, trial_draws).of_tree(self.answers.tree, order)
        return moments

    def var(self) -> float:
        _, mean, square = self._raw_moments(2)
        if not square.is_finite:
            return math.nan if mean is sp.nan else math.inf
        return max(to_float(square - mean**2), 0.0)

    def wide_std(self) -> float:
        _, mean, square = self._raw_moments(2)
        return to_float(sp.sqrt(abs(square - mean**2))) if square.is_finite else math.inf

    def standardised_moment(self, order: sp.Expr) -> float:
        if not 0 < self.var() < math.inf:
            return math.nan
        return standardised(self._raw_moments(int(order)), negligible=1e-40)

    def entropy(self) -> float:
        tree, x = self.answers.tree, sp.Dummy(real=True)
        source, y, function = innermost(Draw((x,), tree), x)
        if source is not tree and function.free_symbols == {y}:
            inner = self.answers.builder.of_tree(source, DEPTHS[0])
            if len(inner.terms) == 1 and is_one_to_one(inner, function, y):
                # This needs no values of the function, which may all round to the same float.
                stretch = sp.log(sp.Abs(function.diff(y))) if inner.continuous else sp.S.Zero
                gain = self.averager.average([Draw((y,), source)], stretch)
                return float(source.entropy()) + to_float(gain)
        measure = self.answers.measure()
        if measure.continuous and measure.discrete:
            raise UsageError(
                "A law with point masses beside a density has neither a differential nor a "
                "discrete entropy. Ask for that of one part, which .given or Truncated can select."
            )
        if isinstance(tree, Affine) and tree.scale != 0:
            stretch = math.log(abs(to_float(tree.scale))) if measure.continuous else 0.0
            return float(tree.d.entropy() + stretch)
        return difference(*shares_of(self.answers.measure, Surprise(), x))


def trial_draws(law: Distribution) -> Floats:
    """As many draws as the work allows. The laws that a sampler asks about get none."""
    draws = np.empty(0)
    if _is_drawing.get():
        return draws
    with setting(_is_drawing, True), suppress(DistalgError):
        with working(_WORK):
            plan = plain_plan(law)
        with working(_WORK / 8) as left:
            draws = plan.sample(_FIRST_DRAWS, 0, workers=1)
        count = int(_FIRST_DRAWS * _WORK / max(_WORK / 8 - left[0], 1))
        with working(3 * _WORK):
            draws = plan.sample(min(count, _DRAWS), 0, workers=1)
    return np.asarray(draws, dtype=float)
