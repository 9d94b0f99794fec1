"""Sums over ranges of integers."""

from collections.abc import Callable

import sympy as sp

from distalg.core.budget import attempt
from distalg.core.scalars import is_count
from distalg.exact.integrals import accepted, add_up
from distalg.exact.integrands import Term, is_finite, terms_of
from distalg.exact.signs import resolve, sign
from distalg.exact.sweep import Stuck, sweep_integers
from distalg.families import formulas
from distalg.symbolic.terms import coefficients

_CALLS = 700_000
LONGEST_LIST = 3_000


def is_short(low: sp.Expr, high: sp.Expr) -> bool:
    """Whether the integers from `low` to `high` can be listed."""
    return bool((high - low).is_Integer and high - low < LONGEST_LIST)


def total(summand: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The sum of a piecewise formula from `low` to `high`, both included."""
    if is_short(low, high):
        return add_up([resolve(summand(low + step)) for step in range(high - low + 1)])
    sections = sweep_integers(low, high, lambda k: resolve(summand(k)))
    return add_up([series(s.result, s.variable, s.low, s.high) for s in sections])


def series(f: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The sum of one formula."""
    if f == 0 or (f.is_Atom and not is_finite(f)):
        return f
    if is_short(low, high):
        return add_up([f.xreplace({k: low + step}) for step in range(high - low + 1)])
    # The variable of a finished sweep may be the one that the next sweep takes.
    index = sp.Dummy("k", **k.assumptions0)
    f = f.xreplace({k: index})
    if low == -sp.oo:
        middle = sp.S.Zero if high == sp.oo else high
        back = sp.Dummy("k", integer=True)
        above = series(f, index, middle + 1, high) if high == sp.oo else sp.S.Zero
        return add_up([series(f.xreplace({index: -back}), back, -middle, sp.oo), above])
    try:
        parts = [_from_table(term, index, low, high) for term in terms_of(f, index)]
        if len({part for part in parts if not is_finite(part)}) < 2:
            return add_up(parts)
    except Stuck:
        pass
    for g in f.args if f.is_Add else ():
        if f == g - g.xreplace({index: index + 1}):  # The sum telescopes.
            last = attempt(_CALLS, sp.limit, g, index, high + 1)
            if last is not None and is_finite(last) and not last.has(sp.Limit, sp.AccumBounds):
                return g.xreplace({index: low}) - last
    scale, f = sp.factor_terms(f).as_independent(index, as_Add=False)
    found = attempt(_CALLS, sp.summation, f, (index, low, high))
    return scale * accepted(found, f, index, low, high)


def _from_table(term: Term, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """k**n * ratio**k, perhaps over a factorial, and k**-s."""
    rate = coefficients(term.exponent, k, 1)
    if rate is None:
        raise Stuck
    ratio = sp.exp(sp.expand(rate[1]))
    if not term.others and ratio == 1 and high == sp.oo and not is_count(term.power):
        if sign(term.power + 1) >= 0:
            return sign(term.scale) * sp.oo
        return term.scale * sp.zeta(-term.power, low)
    if not is_count(term.power):
        raise Stuck
    z = sp.Dummy("z", positive=True)
    if term.others:
        value = _exponential_series(term, k, z, low, high)
    elif high == sp.oo and sign(abs(ratio) - 1) >= 0:
        return sign(term.scale) * sp.oo if sign(ratio) > 0 else sp.nan
    elif sign(ratio - 1) == 0:
        order = term.power + 1
        return term.scale * (sp.bernoulli(order, high + 1) - sp.bernoulli(order, low)) / order
    else:
        value = (z**low - (0 if high == sp.oo else z ** (high + 1))) / (1 - z)
    for _ in range(term.power):
        value = z * value.diff(z)
    return term.scale * value.xreplace({z: ratio})


def _exponential_series(
    term: Term, k: sp.Symbol, z: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> sp.Expr:
    """The sum of z**k / (k + c)!, z**k / (c - k)! or z**k / (2*k + c)!."""
    (base, power), *others = term.others
    base = sp.factorial(base.args[0] - 1) if isinstance(base, sp.gamma) else base
    line = coefficients(base.args[0], k, 1) if isinstance(base, sp.factorial) else None
    if others or power != -1 or line is None or line[1] not in (-1, 1, 2):
        raise Stuck
    shift, step = line
    if step == 2:
        start, root = shift + 2 * low, sp.sqrt(z)
        if high != sp.oo or not is_count(start):
            raise Stuck
        skipped = [root**j / sp.factorial(j) for j in range(start % 2, start, 2)]
        return ((sp.sinh if start % 2 else sp.cosh)(root) - sp.Add(*skipped)) / root**shift
    first, last = [sp.expand(shift + step * end) for end in (low, high)][:: int(step)]

    def before(count: sp.Expr) -> sp.Expr:
        if count in (0, sp.oo):
            return sp.S.Zero if count == 0 else sp.exp(z**step)
        return sp.expand_mul(sp.exp(z**step) * formulas.upper_gamma(count, z**step))

    return z ** (-shift * step) * (before(last + 1) - before(first))
