"""A law's mass and density at a point, as formulas that are 0 outside its support."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from distalg.algebra.cases import Cases, Deferred, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.law_calls import law_call
from distalg.algebra.mixture import Mixture
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import NoClosedFormError, NoDensityError
from distalg.core.generics import GenericFunction
from distalg.core.scalars import indicator
from distalg.families.base import Family
from distalg.model.program import Expressions, unfold
from distalg.model.properties import is_discrete, properties_of
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.symbolic.branches import FLAT

ZERO = sp.S.Zero


class Likelihood(NamedTuple):
    """The probability of the point, and the density of the continuous part there."""

    mass: sp.Expr
    density: sp.Expr

    @property
    def leading(self) -> tuple[sp.Expr, bool]:
        """The weight of an observation, and whether it is a density. Any mass outweighs that."""
        return (self.density, True) if self.mass == 0 else (self.mass, False)


likelihood: GenericFunction[[Distribution, Expressions], Likelihood]
likelihood = GenericFunction("a likelihood")


def likelihood_or_call(law: Distribution, point: Expressions) -> Likelihood:
    """Like `likelihood`, but where there is no formula it calls the law's numeric methods."""
    try:
        return likelihood(law, point)
    except NoClosedFormError:
        if not law._layout.is_scalar or isinstance(law, Deferred):
            raise
    mass = ZERO if has_no_atoms(law) else law_call(law, "pmf", point[0])
    settled = mass.is_number and mass != 0
    return Likelihood(mass, ZERO if settled or is_discrete(law) else law_call(law, "pdf", point[0]))


def exact_likelihood(law: Distribution, point: Sequence[sp.Expr]) -> Likelihood:
    """As `law.exact` writes them. Several variables that have a density are given no mass."""
    layout = law._layout

    def ask(question: str) -> sp.Expr:
        method, at = getattr(law.exact, question), layout.arranged(point, tuple)
        return method(**at) if layout.names else method(at)

    try:
        density = ask("pdf")
    except NoDensityError:
        density = ZERO
    return Likelihood(ask("pmf") if density == 0 or layout.is_scalar else ZERO, density)


def within(formula: sp.Expr, condition: sp.Basic) -> sp.Expr:
    return sp.Piecewise((formula, condition), (0, True))


def between(x: sp.Expr, low: sp.Expr, high: sp.Expr, whole: bool = False) -> sp.Basic:
    """That x lies between two ends, and perhaps that it is an integer."""
    tests = [x >= low] * (low != -sp.oo) + [x <= high] * (high != sp.oo)
    return sp.And(*tests, sp.Eq(sp.floor(x), x) if whole else True)


def conditions_of(weight: sp.Expr) -> tuple[sp.Expr, list[sp.Basic]]:
    """A weight as a formula, and the conditions outside which it is zero."""
    formulas, conditions = [], []
    for factor in sp.Mul.make_args(weight):
        if (
            isinstance(factor, sp.Piecewise)
            and [piece != 0 for piece, _ in factor.args].count(True) == 1
        ):
            index = next(i for i, (piece, _) in enumerate(factor.args) if piece != 0)
            tests = [~test for _, test in factor.args[:index]] + [factor.args[index].cond]
            factor, inner = conditions_of(factor.args[index].expr)
            conditions += [*sp.And.make_args(sp.And(*tests)), *inner]
        formulas.append(factor)
    return sp.Mul(*formulas), conditions


def has_no_atoms(law: Distribution) -> bool:
    """Whether a law is continuous, or is a formula without flat parts in draws that are.

    Unlike `Properties.continuous`, this overlooks the special values of symbols, as a = 0 in a*x.
    """
    if properties_of(law).continuous:
        return True
    program = unfold(law)
    parts = [draw.law for draw in program.draws]
    if not all(
        isinstance(p, MultivariateNormal | Deferred) or properties_of(p).continuous for p in parts
    ):
        return False
    drawn = [symbol for draw in program.draws for symbol in draw.symbols]
    return not any(
        e.has(*FLAT) or (e.has(sp.Abs) and any(e.count(symbol) > 1 for symbol in drawn))
        for e in program.outputs
    )


@likelihood.register(Distribution)
def _composed(law: Distribution, point: Expressions) -> Likelihood:
    values = fixed_values(law)
    if values is not None:
        return Likelihood(indicator(sp.And(*map(sp.Eq, point, values))), ZERO)
    simpler = generics.meaning(law).simplify()
    if type(simpler) is not type(law):
        return likelihood(simpler, point)
    if isinstance(law, Deferred):
        raise NoClosedFormError(
            "A function that cannot be traced has no density as a formula. Write it with "
            "distalg's or NumPy's functions."
        )
    if is_discrete(simpler):
        return Likelihood(simpler.exact.pmf(*point), ZERO)
    if not law._layout.is_scalar or has_no_atoms(simpler):
        return Likelihood(ZERO, simpler.exact.pdf(*point))
    return exact_likelihood(simpler, point)


@likelihood.register(Family)
def _family(law: Family, point: Expressions) -> Likelihood:
    (x,) = point
    table = law._table()
    if table is not None:
        return Likelihood(sp.Add(*[p * indicator(sp.Eq(x, value)) for value, p in table]), ZERO)
    inside = between(x, *law._support(), law._discrete)
    weight = ZERO if inside is sp.false else law._density(x)
    if weight.has(sp.nan, sp.zoo):
        weight = law.exact.pmf(x) if law._discrete else law.exact.pdf(x)
    weight = within(weight, inside)
    return Likelihood(weight, ZERO) if law._discrete else Likelihood(ZERO, weight)


def kernel(law: Density, point: Sequence[sp.Expr], divisor: sp.Expr = sp.S.One) -> sp.Expr:
    """A formula's weight at a point, without its normaliser unless that is the `divisor`."""
    inside = sp.And(*[between(x, *ends, law.discrete) for x, ends in zip(point, law._intervals)])
    return ZERO if inside is sp.false else within(law._weight(*point) / divisor, inside)


@likelihood.register(Density)
def _density(law: Density, point: Expressions) -> Likelihood:
    weight = kernel(law, point) / law.normalizer()
    return Likelihood(weight, ZERO) if law.discrete else Likelihood(ZERO, weight)


@likelihood.register(MultivariateNormal, Dirichlet)
def _vector_family(law: MultivariateNormal | Dirichlet, point: Expressions) -> Likelihood:
    return Likelihood(ZERO, law._density(point))


@likelihood.register(Mixture)
def _mixture(law: Mixture, point: Expressions) -> Likelihood:
    columns = zip(*[likelihood(component, point) for component in law.components])
    return Likelihood(*[sp.Add(*map(sp.Mul, law.weights, column)) for column in columns])


@likelihood.register(Cases)
def _cases(law: Cases, point: Expressions) -> Likelihood:
    columns = zip(*[likelihood(entry, point) for entry in law.laws])
    return Likelihood(
        *[sp.Piecewise(*zip(column, law.conditions), (0, True)) for column in columns]
    )
