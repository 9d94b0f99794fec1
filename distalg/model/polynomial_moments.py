"""Means of polynomials in several draws, by averaging out one draw at a time."""

from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.cases import fixed_values
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.core.budget import attempt
from distalg.core.distribution import Distribution
from distalg.core.node import is_internal, symbols_of, walk
from distalg.families import Normal
from distalg.families.base import Family
from distalg.intervals.groups import with_exact_numbers
from distalg.model.gaussian import quadratic_of
from distalg.model.model import ancestors
from distalg.model.program import Draw, Program, unfold
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.symbolic import linalg
from distalg.symbolic.terms import ONE, collect, linear

Powers = tuple[int, ...]

_MOST_AVERAGED = 40
_HIGHEST_DEGREE = 40
_CALLS = 8_000_000


def polynomial_summary(law: Distribution, question: str, k: sp.Expr = ONE) -> sp.Expr | None:
    """A moment of a polynomial in a vector draw or a network of normals, and None otherwise."""
    order = sp.Integer(2) if question == "var" else k
    if not isinstance(law, Map | Compound | Marginal | Affine | Sum | Operation):
        return None
    if not (order.is_Integer and 0 < order <= _HIGHEST_DEGREE):
        return None
    if all(part._layout.is_scalar for part in walk(law) if isinstance(part, Distribution)):
        return None
    program = unfold(law)
    laws = [draw.law for draw in program.draws]
    is_normal_network = len(laws) > 3 and all(isinstance(part, Normal) for part in laws)
    if not is_normal_network and all(part._layout.is_scalar for part in laws):
        return None
    if is_normal_network and linear(program.outputs[0], program.outputs[0].free_symbols):
        return None  # The rules name its law.
    central = question in ("var", "standardised_moment")
    # Matrix products suit any number of variables.
    form = quadratic_of(program.draws, program.outputs[0]) if order == 1 + central else None
    if form is not None:
        found = form.variance() if central else form.mean()
    else:
        found = attempt(_CALLS, _moment, program, order, central)
    if found is None or question != "standardised_moment":
        return found
    variance = polynomial_summary(law, "var")
    return found / variance ** (order / 2) if variance else None


def _moment(program: Program, order: sp.Expr, central: bool) -> sp.Expr | None:
    (value,) = program.outputs
    centre = polynomial_mean(program.draws, value) if central else sp.S.Zero
    if centre is None:
        return None
    found = polynomial_mean(program.draws, (with_exact_numbers(value) - centre) ** order)
    if found is None:
        return None
    return sp.nfloat(found, 17) if _has_floats(program) else linalg.cancel(found)


def _has_floats(program: Program) -> bool:
    entries = list(program.outputs)
    for draw in program.draws:
        if isinstance(law := draw.law, MultivariateNormal):
            entries += [*law._centre, *linalg.exact(law._spread.entries).flat]
        else:
            entries += law.alpha if isinstance(law, Dirichlet) else getattr(law, "_arguments", ())
    return any(entry.has(sp.Float) for entry in entries)


def polynomial_mean(draws: Sequence[Draw], value: sp.Expr) -> sp.Expr | None:
    """The mean, if every draw can be averaged out. Floats count as the fractions that they are."""
    # A draw that drops out on the way must still have its moments, or the mean may not exist.
    for draw in reversed(ancestors(draws, value.free_symbols)):
        earlier = [symbol for symbol in draw.law._symbols if is_internal(symbol)]
        moments = _product_moments(draw.law)
        if moments is None:
            return None
        squares = [moments(tuple(2 * (x is y) for y in draw.symbols)) for x in draw.symbols]
        if earlier and not all(square.is_polynomial(*earlier) for square in squares):
            return None
        if (value := _averaged(value, draw.symbols, moments)) is None:
            return None
    return value


def averaged_out(draws: Sequence[Draw], value: sp.Expr) -> tuple[Sequence[Draw], sp.Expr]:
    """Fewer draws, and an expression in them with the same mean, if that mean exists."""
    draws = ancestors(draws, value.free_symbols)
    while 0 < len(draws) <= _MOST_AVERAGED and (moments := _product_moments(draws[-1].law)):
        found = attempt(_CALLS, _averaged, value, draws[-1].symbols, moments)
        if found is None:
            break
        draws, value = ancestors(draws[:-1], found.free_symbols), found
    return draws, value


def _averaged(
    value: sp.Expr, symbols: Sequence[sp.Dummy], moments: Callable[[Powers], sp.Expr]
) -> sp.Expr | None:
    terms = []
    for key, coefficient in collect(with_exact_numbers(value), frozenset(symbols)).items():
        factors = {} if key is ONE else key.as_powers_dict()
        whole = all(x in symbols and n.is_Integer and n > 0 for x, n in sp.Dict(factors).items())
        if not whole or sum(factors.values()) > _HIGHEST_DEGREE:
            return None
        terms.append(coefficient * moments(tuple(int(factors.get(x, 0)) for x in symbols)))
    return sp.Add(*terms)


def _product_moments(law: Distribution) -> Callable[[Powers], sp.Expr] | None:
    """From powers to the mean of their product, if all of those means are finite."""
    if (values := fixed_values(law)) is not None:
        return lambda powers: sp.Mul(*map(sp.Pow, with_exact_numbers(sp.Tuple(*values)), powers))
    if any(map(is_internal, symbols_of(law._assumptions()))):
        return None  # A drawn parameter that may be invalid must be checked where it is integrated.
    if isinstance(law, MultivariateNormal):
        return _normal_moments(law)
    if isinstance(law, Dirichlet):
        alpha = with_exact_numbers(sp.Tuple(*law.alpha))
        return lambda powers: sp.Mul(*map(sp.rf, alpha, powers)) / sp.rf(sum(alpha), sum(powers))
    if not isinstance(law, Family) or law._tail_index() is not sp.oo:
        return None
    return lambda powers: with_exact_numbers(law._moment(sp.Integer(*powers)))


def _normal_moments(law: MultivariateNormal) -> Callable[[Powers], sp.Expr]:
    """By Stein's lemma: E[x_i f] = mean_i E[f] + the sum over j of cov_ij E[df/dx_j]."""

    @cache
    def covariance(i: int, j: int) -> sp.Expr:
        return with_exact_numbers(sp.S(law._spread.matrix[i, j]))

    def lowered(powers: Powers, i: int) -> Powers:
        return (*powers[:i], powers[i] - 1, *powers[i + 1 :])

    @cache
    def moment(powers: Powers) -> sp.Expr:
        i = next((i for i, power in enumerate(powers) if power), None)
        if i is None:
            return ONE
        rest = lowered(powers, i)
        terms = [n * covariance(i, j) * moment(lowered(rest, j)) for j, n in enumerate(rest) if n]
        return sp.expand_mul(sp.Add(with_exact_numbers(law._centre[i]) * moment(rest), *terms))

    return moment
