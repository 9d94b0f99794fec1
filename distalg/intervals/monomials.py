"""The scale of growth as t tends to infinity: powers of t, log t and log log t; exponentials."""

from __future__ import annotations

from functools import cmp_to_key, lru_cache
from typing import NamedTuple

import sympy as sp

from distalg.intervals.interval_program import Unsupported, constant

_NONE = sp.S.Zero


class Monomial(NamedTuple):
    """t**a * log(t)**b * log(log(t))**c * exp(a sum of multiples of growing monomials)."""

    powers: tuple[sp.Expr, ...] = (_NONE, _NONE, _NONE)
    exponent: frozenset[tuple[Monomial, sp.Expr]] = frozenset()


UNIT = Monomial()
T, LOG_T, LOG_LOG_T = (
    Monomial(tuple(sp.Integer(place == depth) for place in range(3))) for depth in range(3)
)


def canonical(number: sp.Expr) -> sp.Expr:
    """A form in which equal numbers usually cancel."""
    return number if number.is_Rational else sp.expand(number, power_base=False, power_exp=False)


@lru_cache(maxsize=4096)
def times(first: Monomial, second: Monomial) -> Monomial:
    exponent = dict(first.exponent)
    for inner, weight in second.exponent:
        exponent[inner] = canonical(exponent.get(inner, _NONE) + weight)
    return Monomial(
        tuple(canonical(a + b) for a, b in zip(first.powers, second.powers)),
        frozenset((inner, weight) for inner, weight in exponent.items() if weight != 0),
    )


@lru_cache(maxsize=4096)
def raised(monomial: Monomial, power: sp.Expr | int) -> Monomial:
    if power == 0:
        return UNIT
    return Monomial(
        tuple(canonical(a * power) for a in monomial.powers),
        frozenset((inner, canonical(weight * power)) for inner, weight in monomial.exponent),
    )


def over(first: Monomial, second: Monomial) -> Monomial:
    return times(first, raised(second, -1))


def exponential(inner: Monomial, weight: sp.Expr) -> Monomial:
    """exp(weight * inner), for a growing `inner`."""
    if inner in (LOG_T, LOG_LOG_T):
        return raised(T if inner == LOG_T else LOG_T, weight)
    return Monomial(exponent=frozenset([(inner, weight)] if weight != 0 else []))


def logarithm(monomial: Monomial) -> dict[Monomial, sp.Expr]:
    """The terms of the monomial's log."""
    if monomial.powers[2] != 0:
        raise Unsupported("Logs are nested too deeply for the asymptotic scale.")
    terms = {LOG_T: monomial.powers[0], LOG_LOG_T: monomial.powers[1], **dict(monomial.exponent)}
    return {inner: weight for inner, weight in terms.items() if weight != 0}


@lru_cache(maxsize=4096)
def growth(monomial: Monomial) -> int:
    """1 if the monomial tends to infinity, -1 if it tends to zero, and 0 if it is 1."""
    if monomial.exponent:
        terms = logarithm(monomial)
        deciding = terms[max(terms, key=by_growth)]
    else:
        deciding = next((power for power in monomial.powers if power != 0), _NONE)
    if deciding == 0:
        return 0
    value = constant(deciding)
    if not abs(value).low > 0:
        raise Unsupported(f"The sign of {deciding} could not be decided.")
    return 1 if value.low > 0 else -1


def _compare(first: Monomial, second: Monomial) -> int:
    return growth(over(first, second))


by_growth = cmp_to_key(_compare)
