"""Lists of raw moments, as short fractions, wide floats or expressions in latent draws."""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar

import sympy as sp

from distalg.core.constants import evaluated
from distalg.core.errors import GaveUp
from distalg.core.scalars import from_float, to_float

Moments = list[sp.Expr]
"""E[X**k] for k from 0."""

HIGHEST_ORDER = 64
digits: ContextVar[int] = ContextVar("digits", default=120)
NOT_FINITE = (sp.oo, -sp.oo, sp.nan)


class NoFormula(GaveUp):
    """The moments of a part are no expression in the latent draws."""


def terms_of(expression: sp.Expr) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(expanded(expression))  # type: ignore[no-any-return]


def expanded(expression: sp.Expr) -> sp.Expr:
    return sp.expand(expression, power_exp=False, power_base=False, log=False)


def coefficients_of(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Of a polynomial, from the constant up."""
    found: dict[int, list[sp.Expr]] = {}
    for term in terms_of(expression):
        factor, power = term.as_independent(x, as_Add=False)
        found.setdefault(0 if power == 1 else int(power.as_base_exp()[1]), []).append(factor)
    return [sp.Add(*found.get(k, ())) for k in range(max(found) + 1)]


def exact(value: float) -> sp.Expr:
    return sp.nan if math.isnan(value) else settled(from_float(value))


def settled(value: sp.Expr) -> sp.Expr:
    """A number as a short fraction or a wide float, so that nothing cancels and nothing swells."""
    if not value.is_number or value in NOT_FINITE:
        return value.xreplace({f: sp.Float(f, digits.get()) for f in value.atoms(sp.Float)})
    is_short = value.is_Rational and max(abs(value.p), value.q).bit_length() < 600
    return value if is_short else sp.Float(evaluated(value, digits.get()), digits.get())


def diverge(moments: Sequence[sp.Expr]) -> bool:
    return any(moment.has(*NOT_FINITE, sp.zoo) for moment in moments)


def powers_of(value: sp.Expr, order: int) -> Moments:
    return [settled(value) ** k for k in range(order + 1)]


def infinite_part(moments: Sequence[sp.Expr]) -> sp.Expr:
    """The sum of those that are not finite, which is 0 if all are."""
    return sp.Add(*[moment for moment in moments if moment in NOT_FINITE])


def of_sum(first: Moments, second: Moments) -> Moments:
    return [
        infinite_part([first[k], second[k]])
        or expanded(sp.Add(*[math.comb(k, j) * first[j] * second[k - j] for j in range(k + 1)]))
        for k in range(len(first))
    ]


def divergent_times(moment: sp.Expr, k: int, ends: tuple[float, float] | None) -> sp.Expr:
    """A moment that does not exist, after multiplication by a factor between `ends`."""
    if ends == (0, 0):
        return sp.S.Zero
    if k % 2 == 0 or moment is sp.nan:
        return moment
    if ends is None:
        raise NoFormula
    return sp.Add(*[way * moment for way, end in zip((-1, 1), ends) if way * end > 0])


def about_mean(mean_of: Callable[[sp.Expr], sp.Expr], expression: sp.Expr, order: int) -> Moments:
    """Moments from integrals about the mean, in which nothing cancels."""
    mean = mean_of(expression)
    centre = sp.S.Zero if mean in NOT_FINITE else mean
    # A function that levels off at 1 may have a mean that a float cannot tell from 1.
    if (whole := sp.Integer(round(centre))) != 0 and abs(centre - whole) < 1e-6:
        centre = whole
    elif order <= 1:
        return [sp.S.One, mean]
    central = [mean_of((expression - centre) ** k) for k in range(1, order + 1)]
    return of_sum([sp.S.One, *central], powers_of(centre, order))


def of_multiple(moments: Moments, scale: sp.Expr) -> Moments:
    ends = (to_float(scale),) * 2 if scale.is_number else None
    return [
        divergent_times(moment, k, ends) if moment in NOT_FINITE else moment * settled(scale) ** k
        for k, moment in enumerate(moments)
    ]
