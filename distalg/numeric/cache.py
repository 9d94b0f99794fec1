"""One law's answers, from measures built ever deeper until they are well above what is left out."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.density_law import Density
from distalg.algebra.mixture import Mixture
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, NoDensityError, ParameterError
from distalg.core.node import cached, kept, walk
from distalg.core.scalars import indicator
from distalg.families.base import Family
from distalg.model.assumptions import whole_parameters
from distalg.model.model import Model
from distalg.model.program import Draw, as_written, unfold
from distalg.numeric.floats import BLOCK, Array, log_complement, precise_tail, round_to_typed
from distalg.numeric.latent.reduction import Reduction
from distalg.numeric.measure_builder import MeasureBuilder
from distalg.numeric.notes import noting
from distalg.numeric.operations.tabulation import LOG_UNDEFINED
from distalg.numeric.parts.kinds import MARGIN
from distalg.numeric.parts.knots import covers
from distalg.numeric.parts.measure import DEPTHS, Measure
from distalg.numeric.preparation import as_tree, has_integral, simplified, uses_rules
from distalg.numeric.quantiles import quantiles
from distalg.numeric.work_limit import MOST_INTEGRALS, WORK_LIMIT, refusal, working

_LOG_UNDERFLOW = -750.0
_SHALLOW = 60.0  # Enough for answers down to 1e-11.
_FEW_POINTS = 50


class Answers:
    def __init__(self, law: Distribution) -> None:
        self.law, self.builder = law, MeasureBuilder()
        self._measures: dict[float, Measure] = {}
        self._nested: dict[float, Measure] = {}
        self._too_deep: AccuracyError | None = None

    @cached
    def tree(self) -> Distribution:
        simplest = simplified(self.law)
        require_valid_draws(simplest)
        return as_tree(simplest)

    @cached
    def depths(self) -> tuple[float, ...]:
        """The cost of a random sum grows fast with the depth, so it starts with a shallow one."""
        is_random = any(
            isinstance(part, IidSum) and not part.n.is_number for part in walk(self.tree)
        )
        return (_SHALLOW,) * is_random + DEPTHS

    def measure(self, depth: float | None = None) -> Measure:
        depth = depth or self.depths[0]
        if depth not in self._measures:
            self._measures[depth] = self.builder.of_tree(self.tree, depth)
        return self._measures[depth]

    def end(self, upper: bool) -> float:
        """An end of the support. It is settled where bounds from outside and from inside meet."""
        end = float(self.measure().ends[upper]) + 0.0
        if self.builder.notes.has_unsettled_end and self._inner_ends[upper] != end:
            low, high = sorted((end, self._inner_ends[upper]))
            raise refusal(
                f"the {'upper' if upper else 'lower'} end of its support is only known to lie "
                f"between {low:.12g} and {high:.12g}"
            )
        return end

    @cached
    def _inner_ends(self) -> tuple[float, float]:
        return MeasureBuilder(is_inward=True).of_tree(self.tree, self.depths[0]).ends

    @cached
    def _short_model(self) -> Model | None:
        """A few dependent densities, if the tree would fit an integral over some of them."""
        root = self.tree
        while isinstance(root, Affine):
            root = root.d
        if not (isinstance(root, Sum | Operation) and has_integral(root)):
            return None
        program = unfold(simplified(self.law))
        is_plain = all(isinstance(d.law, Family) and not d.law._discrete for d in program.draws)
        (output,) = program.outputs
        if not is_plain or len(program.draws) > MOST_INTEGRALS + 1 or not output.is_polynomial():
            return None
        return Model(program.draws, program.outputs)

    def _measure_for(self, count: int, depth: float) -> Measure:
        """A few points are cheaper as nested integrals than from a fit of one."""
        if count > _FEW_POINTS or self._short_model is None:
            return self.measure(depth)
        if depth not in self._nested:
            reduction = Reduction(self.builder, depth)
            with noting(self.builder.notes):
                terms = reduction.integrated(self._short_model, depth)
            self._nested[depth] = Measure(terms, reduction.reached)
        return self._nested[depth]

    def at(self, question: str, x: Array) -> Array:
        """A pointwise question, for a flat array."""
        if question.endswith("pdf") and self.measure().continuous is None:
            raise NoDensityError(
                f"This law has no continuous part, and so no {question}. "
                f"Use {question.replace('pdf', 'pmf')} for the probability of a value."
            )
        if question in ("ppf", "isf"):
            return self._quantiles(x, question == "isf")
        if len(x) <= BLOCK:
            return self._at_block(question, x)
        parts = np.array_split(x, len(x) // BLOCK + 1)
        return np.concatenate([self._at_block(question, part) for part in parts])

    def any_measure(self) -> Measure:
        """One that has been built already, if there is one."""
        return next(iter((self._measures or self._nested).values()), None) or self.measure()

    def _at_block(self, question: str, x: Array) -> Array:
        result = np.full(len(x), np.nan)
        kind, is_log = question.removeprefix("log"), question.startswith("log")
        result[x == np.inf] = 0.0 if kind == "cdf" else -np.inf
        result[x == -np.inf] = 0.0 if kind == "sf" else -np.inf
        is_finite = np.isfinite(x)
        points = x if is_finite.all() else x[is_finite]
        if kind == "pdf" and isinstance(self.tree, Density):  # A formula holds at any depth.
            result[is_finite] = _logs(self.measure(), kind, points, is_log)[0]
        elif len(points):
            result[is_finite] = self._deepening(
                lambda measure, index: _logs(measure, kind, points[index], is_log),
                len(points),
                is_log,
            )
        if is_log:
            return result + 0.0
        result = np.exp(result)
        if len(x) > 1000:
            return result
        # A probability that is a short decimal, such as 1/2, comes back as exactly that.
        return round_to_typed(result, result * (1 - np.log(result).clip(-9, 0)))

    def _deepening(
        self, ask: Callable[[Measure, Array], tuple[Array, Array]], count: int, is_strict: bool
    ) -> Array:
        """`ask` gives answers, and the logs of the probabilities that they rest on."""
        result, index = np.empty(count), np.arange(count)
        for depth in self.depths:
            is_optional = depth > DEPTHS[0] and not is_strict
            if is_optional and self._too_deep:
                return result
            try:
                with working(WORK_LIMIT / 10 if is_optional else WORK_LIMIT):
                    measure = self._measure_for(count, depth)
                    values, levels = ask(measure, index if len(index) < count else slice(None))
                    if np.isnan(values).any():
                        raise refusal("an integral did not converge")
            except AccuracyError as error:
                if not is_optional:
                    raise
                # What is left is below 1e-34, and right to 1e-45.
                self._too_deep = error
                return result
            result[index] = values
            trusted = MARGIN - measure.depth
            if trusted < _LOG_UNDERFLOW and not is_strict:
                return result
            if not len(index := index[levels < trusted]):
                return result
            if not is_strict and depth >= DEPTHS[0] and trusted > MARGIN - DEPTHS[0] + 20:
                raise refusal("too much of its tails had to be left out")
        if is_strict:
            raise refusal("the point is too far in a tail")
        return result

    def _quantiles(self, q: Array, upper: bool) -> Array:
        result = np.full(len(q), np.nan)
        for is_high in (False, True):
            if (is_end := q == float(is_high != upper)).any():
                result[is_end] = self.end(is_high)
        is_inner = (q > 0) & (q < 1)
        shares = q[is_inner]
        levels = np.log(np.minimum(shares, 1 - shares))

        def ask(measure: Measure, index: Array) -> tuple[Array, Array]:
            found, is_seen = np.zeros(len(levels[index])), levels[index] >= MARGIN - measure.depth
            if is_seen.any():
                found[is_seen] = quantiles(measure, shares[index][is_seen], upper, measure.depth)
            return found, levels[index]

        if len(shares):
            result[is_inner] = self._deepening(ask, len(shares), True)
        return result + 0.0


def _logs(measure: Measure, kind: str, x: Array, is_log: bool) -> tuple[Array, Array]:
    """Log answers, and their levels: infinite where an answer is 0 or 1 by the support alone."""
    low, high = measure.ends
    if kind == "pdf":
        assert measure.continuous is not None
        spans = measure.continuous[1].spans
        logs = np.full(len(x), -np.inf)
        is_inside = covers(spans, x)
        logs[is_inside] = measure.log_density(x[is_inside], 0.0)
        # Next to 0, as in a product, a density of any size may rest on a tiny probability.
        levels = logs + np.where((x != 0) & (np.abs(x) < 1e-10), np.log(np.abs(x)), 0.0)
        return logs, np.where(covers(spans, x, strictly=True), levels, np.inf)
    if kind == "pmf":
        logs = measure.log_mass(x)
        if is_log and (is_sure := logs > -1e-3).any():
            tails = (
                measure.log_tail_before(x[is_sure], False),
                measure.log_tail(x[is_sure], 0.0, True),
            )
            logs[is_sure] = log_complement(np.logaddexp(*tails))
        return logs, np.where(measure.may_have_mass(x), logs, np.inf)
    upper = kind == "sf"
    if is_log or measure.discrete:
        logs = precise_tail(lambda at, side: measure.log_tail(at, 0.0, side), x, upper)
    else:
        logs = np.minimum(measure.log_tail(x, 0.0, upper), 0.0)
    is_certain = (x >= high) | (x < low) | ((x == low) & (not measure.discrete))
    smaller = logs
    if is_log:
        smaller = np.minimum(logs, np.log(-np.expm1(logs)))
        # The log of a tail next to 1 is minus the other tail, which may underflow.
        smaller = np.where(logs > -1, np.maximum(smaller, _LOG_UNDERFLOW), smaller)
    return logs, np.where(is_certain, np.inf, smaller)


def answers_of(law: Distribution) -> Answers:
    """Kept on the law, and shared with the equal laws that were asked lately."""
    key = "_answers" if uses_rules.get() else "_answers_without_rules"
    return kept(law, key, lambda: shared_answers(law, key))


@lru_cache(maxsize=32)
def shared_answers(law: Distribution, key: str) -> Answers:
    return Answers(law)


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
