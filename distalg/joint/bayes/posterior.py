"""Bayes' rule: from a model with weights to draws without them.

Observed draws are substituted, and the rest falls into independent parts. A part is solved as a
finite or a normal one if it is; or it is split on a finite choice; or its equations are solved,
and it is a product of densities.
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import sympy as sp

from distalg.algebra.cases import Cases
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.budget import attempt
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError, NoClosedFormError, ParameterError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import same, substitute
from distalg.core.scalars import indicator
from distalg.core.stack import with_room
from distalg.core.worked import Line
from distalg.exact.density import has_no_atoms, likelihood
from distalg.families import Constant
from distalg.families.base import Family
from distalg.joint.bayes.conditioned import Conditioned
from distalg.joint.bayes.finite_posterior import categorical, finite_posterior, weight_of
from distalg.joint.bayes.normal_posterior import normal_posterior
from distalg.joint.bayes.observations import (
    as_equations,
    by_value,
    independent_parts,
    observed_at,
    reduced,
    support_of,
)
from distalg.joint.bayes.product_posterior import NotShares, product_posterior
from distalg.model.assembly import new_draw, readable, scalar_law
from distalg.model.assumptions import Assumptions
from distalg.model.finite.elimination import Allowance, TooMuchWork
from distalg.model.inverses import invert
from distalg.model.model import (
    Evidence,
    Impossible,
    Model,
    ancestors,
    opened,
    unrestricted,
    without_constants,
)
from distalg.model.program import Draw, Program, unfold
from distalg.model.properties import is_discrete, is_stepwise, properties_of
from distalg.model.refold import refold
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.symbolic.branches import SELECTIONS, Case, cases_of
from distalg.symbolic.selections import as_rank
from distalg.symbolic.terms import ONE, linear_root

MOST_BRANCHES = 512
_CALLS_TO_INVERT = 2_000_000
_LINES_OF_PARTS = 8


class _InfiniteDensityError(ParameterError):
    """A value was observed at which a map turns."""


def posterior(model: Model) -> Conditioned:
    """The law of a model's outputs. Raises `Impossible` if its total weight is zero."""
    try:
        return _Conditioner(Allowance(MOST_BRANCHES), in_branch=False).solve(model)
    except TooMuchWork:
        raise LimitError(
            "given: the finite unknowns that stand beside continuous ones have more than "
            f"{MOST_BRANCHES} combinations of values, which is the limit. Give values for some."
        ) from None


class _Conditioner:
    def __init__(self, branches: Allowance, in_branch: bool) -> None:
        self._branches, self._in_branch = branches, in_branch

    def solve(self, model: Model) -> Conditioned:
        model = reduced(model)
        weighed = {s for draw in ancestors(model.draws, model.watched) for s in draw.symbols}
        free = [draw for draw in model.draws if draw.symbols[0] not in weighed]
        mentioned = [s for output in model.outputs for s in sorted(output.free_symbols, key=str)]
        needed = dict.fromkeys(
            [*mentioned, *(s for d in free for s in sorted(d.law._symbols, key=str))]
        )
        order = {symbol: index for index, symbol in enumerate(needed)}
        solutions, values = [], {}
        for part in independent_parts(model):
            part = part.but(outputs=sorted(order.keys() & part.outputs, key=order.__getitem__))
            solutions.append(with_room(self._part, part))
            values.update({a: b for a, b in zip(part.outputs, solutions[-1].outputs) if a != b})
        rest = Model(tuple(free), model.outputs).at(values)
        return Conditioned(
            (*(draw for solution in solutions for draw in solution.draws), *rest.draws),
            rest.outputs,
            lambda: sp.Add(*[solution.log_mass() for solution in solutions]),
            sum(solution.order for solution in solutions),
            lambda: _distinct_lines(solutions),
        )

    def _part(self, model: Model) -> Conditioned:
        if not model.draws:
            return self._known(model)
        found = finite_posterior(model)
        if found is None and not self._in_branch and model.outputs:
            found = normal_posterior(model)
        if found is not None:
            return found
        if any(draw.law._is_fixed for draw in model.draws):
            return self.solve(without_constants(model))
        for move in (self._by_choice, self._by_source, self._by_equation, self._as_event):
            if (found := move(model)) is not None:
                return found
        return self._by_densities(model)

    def _known(self, model: Model) -> Conditioned:
        """A weight without unknowns, which only has to be positive."""
        tests = [*model.conditions, *itertools.starmap(_agrees, model.equations)]
        weights = [(model.weight * indicator(sp.And(*tests)), 0)]
        weights += [_constant_weight(item, self._in_branch) for item in model.evidence]
        weight = sp.Mul(*[weight for weight, _ in weights])
        if weight.is_zero:
            raise Impossible
        return Conditioned((), (), lambda: sp.log(weight), sum(order for _, order in weights))

    def _by_choice(self, model: Model) -> Conditioned | None:
        """Split on the component of a mixture, or on the value of a finite draw."""
        for draw in model.draws:
            if isinstance(draw.law, Mixture):
                return self._in_parts(model, draw)
            if (models := by_value(model, draw, self._branches.rows)) is not None:
                return self._mixed(models)
        return None

    def _by_source(self, model: Model) -> Conditioned | None:
        """Put a restricted law's source in its place, and its event among the conditions."""
        draw = next((draw for draw in model.draws if _needs_its_source(draw.law)), None)
        if draw is None:
            return None
        assert isinstance(draw.law, Given | Truncated)
        inner = unrestricted(draw.law)
        chance = inner.chance()
        model = model.given(*inner.conditions).replacing(draw, inner.draws, inner.outputs)
        if chance._symbols:
            return self.solve(model.times(1 / chance.exact.mean()))
        found = self.solve(model)
        return attrs.evolve(found, log_mass=lambda: found.log_mass() - sp.log(chance.mean()))

    def _by_equation(self, model: Model) -> Conditioned | None:
        if not model.equations:
            return None
        (side, value), *others = model.equations
        rest = model.but(equations=others)
        draws = [draw for draw in model.draws if (side - value).has(*draw.symbols)]
        for draw in draws:
            if isinstance(draw.law, MultivariateNormal | Dirichlet):
                return self._in_parts(model, draw)
        smooth = {s for draw in draws if not is_discrete(draw.law) for s in draw.symbols}
        is_event = is_stepwise(side, smooth)
        if not is_event and (pieces := _pieces(side, smooth)):
            cases = [
                model.given(*tests).but(equations=[(v, value), *others]) for v, tests in pieces
            ]
            return self._mixed(cases)
        for draw in () if is_event and smooth else reversed(draws):
            is_usable = draw.law._layout.is_scalar and (not smooth or draw.symbols[0] in smooth)
            if is_usable and _can_move(draw, draws, model):
                solved = (_solved_for if smooth else _counted_for)(rest, draw, side, value)
                if solved is not None:
                    return self._mixed(solved)
        if is_event:
            return self.solve(rest.given(sp.Eq(side, value)))
        raise NoClosedFormError(
            f"given: {readable(side)} = {value} could not be solved for any of its variables. "
            "Add a little noise to the observed variable, or condition on an interval instead."
        )

    def _as_event(self, model: Model) -> Conditioned | None:
        """Several unknowns under conditions alone are a restricted law."""
        if model.evidence or model.factors or len(model.symbols) < 2:
            return None
        symbols, event = tuple(model.symbols), sp.And(*model.conditions)
        source = refold(Program(model.draws, symbols, Layout((len(symbols),))))
        law = Given(source, None, Function.of(symbols, event))
        chance = model.chance()
        return Conditioned((Draw(symbols, law),), model.outputs, lambda: sp.log(chance.mean()), 0)

    def _by_densities(self, model: Model) -> Conditioned:
        for draw in model.draws:
            if isinstance(draw.law, MultivariateNormal) and draw.law._spread.is_singular:
                return self._in_parts(model, draw)
            if not isinstance(draw.law, Family | Density | Dirichlet):
                _require_one_kind(draw)
        hidden = [item for item in model.evidence if _needs_its_draws(item)]
        if hidden:
            return self.solve(as_equations(model, hidden))
        try:
            return product_posterior(model)
        except NotShares as failure:
            return self._in_parts(model, failure.draw)

    def _in_parts(self, model: Model, draw: Draw) -> Conditioned:
        return self._mixed(opened(model, draw) or ())

    def _mixed(self, models: Sequence[Model]) -> Conditioned:
        """The posterior of a sum of models, which is a mixture of theirs."""
        if len(models) == 1:
            return self.solve(models[0])
        self._branches.spend(len(models))
        inner, solutions = _Conditioner(self._branches, in_branch=True), []
        pole = None
        for model in models:
            try:
                solutions.append(inner.solve(model))
            except Impossible:
                continue
            except _InfiniteDensityError as error:
                pole = error
        if len(solutions) > 1 or pole:
            solutions = [s for s in solutions if s.log_mass() not in (sp.zoo, -sp.oo)]
        if pole and all(solution.order for solution in solutions):
            raise pole  # Only a point mass outweighs it.
        if not solutions:
            raise Impossible
        order = min(solution.order for solution in solutions)
        solutions = [solution for solution in solutions if solution.order == order]
        return solutions[0] if len(solutions) == 1 else _mixture(solutions)


def _distinct_lines(solutions: Sequence[Conditioned]) -> Iterator[Line]:
    shown = [solution for solution in solutions if solution.draws][:_LINES_OF_PARTS]
    return iter(dict.fromkeys(line for solution in shown for line in solution.lines()))


def _agrees(side: sp.Expr, value: sp.Expr) -> sp.Basic:
    gap = side - value
    if gap.is_number and gap.has(sp.Float):
        return abs(gap) <= 1e-12 * abs(value)
    return sp.Eq(side, value)


def _constant_weight(item: Evidence, is_compared: bool) -> tuple[sp.Expr, int]:
    """Outside a branch the weight cancels, so it is enough to know whether it is zero."""
    source = item.law.source if isinstance(item.law, Marginal) else item.law
    is_positive = isinstance(source, MultivariateNormal) or item.symbols
    is_skipped = is_positive and not (is_compared or isinstance(item.law, Family))
    return (ONE, 0) if is_skipped else weight_of(item)


def _pieces(side: sp.Expr, smooth: set[sp.Dummy]) -> list[Case]:
    """The expression on each side of its first choice. A flat piece is a point mass."""
    for part in sp.preorder_traversal(side):
        if isinstance(part, SELECTIONS) and part.free_symbols & smooth:
            return [(side.xreplace({part: v}), tests) for v, tests in _plain_cases(part)]
    return []


def _plain_cases(part: sp.Expr) -> list[Case]:
    """A middle rank has a case for each value, and each set of the others that lie below it."""
    k, values = (not part.is_Piecewise and as_rank(part)) or (1, ())
    if not 1 < k < len(values):
        return cases_of(part)
    cases: list[Case] = []
    for i, value in enumerate(values):
        # Of values that tie, the earlier counts as the lower.
        lower = [v <= value if j < i else v < value for j, v in enumerate(values) if j != i]
        for below in itertools.combinations(range(len(lower)), k - 1):
            cases.append((value, tuple(t if j in below else ~t for j, t in enumerate(lower))))
    return cases


def _can_move(draw: Draw, mentioned: Sequence[Draw], model: Model) -> bool:
    """Whether a draw can become a function of the others in an equation, and keep the order."""
    return draw is mentioned[-1] or not any(draw.symbols[0] in d.law._symbols for d in model.draws)


def _solved_for(model: Model, draw: Draw, side: sp.Expr, value: sp.Expr) -> list[Model] | None:
    """A model for each branch of the inverse, weighed by the draw's density and the Jacobian."""
    region = support_of(model.draws)
    inverse = attempt(_CALLS_TO_INVERT, invert, [(side, value)], draw.symbols, region)
    # Where the expression is flat in this draw, another one may still solve the equation.
    if inverse is None or (inverse[1] and len(side.free_symbols & set(model.symbols)) > 1):
        return None
    return [
        observed_at(
            model.given(*b.conditions).times(1 / _size(b.stretch, side, value)), draw, b.values
        )
        for b in inverse[0]
    ]


def _size(stretch: sp.Expr, side: sp.Expr, value: sp.Expr) -> sp.Expr:
    if stretch.is_zero:
        raise _InfiniteDensityError(f"given: {readable(side)} has an infinite density at {value}.")
    return sp.Abs(stretch)


def _counted_for(model: Model, draw: Draw, side: sp.Expr, value: sp.Expr) -> list[Model] | None:
    """The model in which a discrete draw takes the one value that a linear equation leaves it."""
    (x,) = draw.symbols
    line = linear_root(side - value, x)
    return [observed_at(model, draw, line[:1])] if line and line[1].is_number else None


def _needs_its_source(law: Distribution) -> bool:
    """Whether a restricted law has point masses, which its own formula is no good for."""
    if not isinstance(law, Given | Truncated):
        return False
    if isinstance(law, Truncated) or law._layout.is_scalar:
        return is_discrete(law) and not properties_of(law).integer
    if properties_of(law).integer:
        # Its formula needs a normaliser in closed form, but may have fewer unknowns.
        return not law._symbols and len(unrestricted(law).symbols) <= law._layout.size
    source = unfold(law.source)
    margins = (scalar_law(source.draws, output).simplify() for output in source.outputs)
    return not (
        has_no_atoms(law.source)
        or all(properties_of(m, Assumptions.about(m)).continuous for m in margins)
    )


def _require_one_kind(draw: Draw) -> None:
    try:
        weights = likelihood(draw.law, draw.symbols)
    except NoClosedFormError:
        return
    if weights.mass != 0 and weights.density != 0:
        raise LimitError(
            f"given: the unknown {draw.symbols[0].name} has both point masses and a density. "
            "Write its law as a Mixture of the two."
        )


def _needs_its_draws(item: Evidence) -> bool:
    """Whether one observation has no formula, so that the draws inside it become unknowns."""
    if item.data is not None or isinstance(item.law, Family | Cases | Mixture):
        return False
    try:
        likelihood(item.law, item.point)
    except NoClosedFormError:
        return not any(same(draw.law, item.law) for draw in unfold(item.law).draws)
    return False


def _mixture(solutions: Sequence[Conditioned]) -> Conditioned:
    """Draw a label, and then the scalars of that solution. The j-th scalars share one symbol."""
    logs = [solution.log_mass() for solution in solutions]
    weights = {(sp.Integer(index),): _exp(log - logs[0]) for index, log in enumerate(logs)}
    label = new_draw(categorical(weights), "case")
    tests = (*[sp.Eq(label.symbols[0], index) for index in range(len(solutions) - 1)], sp.true)
    scalars = [[d for d in solution.draws if d.law._layout.is_scalar] for solution in solutions]
    if any(len(own) < len(solution.draws) for own, solution in zip(scalars, solutions)):
        draws = [label, *(_renamed(solution) for solution in solutions)]
        outputs = [draw.symbols for draw in draws[1:]]
    else:
        shared = [sp.Dummy(d.symbols[0].name, real=True) for d in max(scalars, key=len)]
        renamings = [{d.symbols[0]: s for d, s in zip(own, shared)} for own in scalars]
        columns = [
            [*(substitute(d.law, renaming) for d in own), *[Constant(0)] * (len(shared) - len(own))]
            for own, renaming in zip(scalars, renamings)
        ]
        draws = [label, *(Draw((s,), Cases(tests, laws)) for s, laws in zip(shared, zip(*columns)))]
        outputs = [substitute(s.outputs, renaming) for s, renaming in zip(solutions, renamings)]
    total = logs[0] + sp.log(sp.Add(*weights.values()))
    values = tuple(sp.Piecewise(*zip(column, tests)) for column in zip(*outputs))
    line = f"Each of {len(logs)} cases is solved apart, and weighed by its evidence.", None
    return Conditioned(tuple(draws), values, lambda: total, solutions[0].order, lambda: [line])


def _renamed(solution: Conditioned) -> Draw:
    """A solution as one vector draw with symbols of its own."""
    values = solution.outputs or (sp.S.Zero,)
    return new_draw(refold(Program(solution.draws, values, Layout((len(values),)))))


def _exp(log: sp.Expr) -> sp.Expr:
    if log.is_number and (log.has(sp.Float, sp.loggamma) or sp.count_ops(log) > 60):
        return sp.exp(evaluated(log, 25))
    return sp.exp(sp.expand_mul(log))
