"""Choosing the largest among the places where a supremum could be."""

import attrs
import sympy as sp

from distalg.bounds.proofs.outcomes import Peak, Stretch
from distalg.bounds.proofs.parameter_cases import Provided
from distalg.core.constants import evaluated, seen_sign
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown, is_zero
from distalg.symbolic.positive_products import collect_logs, collected_log, exponential
from distalg.symbolic.roots import decide


@attrs.frozen
class Candidate:
    """The log of the value that is reached or approached on `place`."""

    log: sp.Expr
    place: sp.Set


def value_of(log: sp.Expr, region: ParameterRegion) -> sp.Expr:
    """`exp(log)`, with a float for its constant factor if that would need huge integers."""
    try:
        return exponential(log, region)
    except Unknown:
        product = collect_logs(log, region)
    terms = sp.Add.make_args(product.log(lambda base: 1))
    numbers, rest = (sp.Add(*part) for part in sp.sift(terms, lambda t: t.is_number, binary=True))
    return sp.exp(evaluated(numbers, 40)).evalf(17) * exponential(rest, region)


def highest(candidates: list[Candidate], region: ParameterRegion, stretches: list[Stretch]) -> Peak:
    """The largest. Rivals that no simple condition separates are joined by `Max`."""
    kept: list[Candidate] = []
    for new in candidates:
        if new.log == -sp.oo:
            continue
        orders = [_order(new.log, old.log, region) for old in kept]
        if 0 in orders:
            old = kept[orders.index(0)]
            kept[orders.index(0)] = Candidate(old.log, old.place | new.place)
        elif -1 not in orders:
            kept = [old for old, order in zip(kept, orders) if order is None] + [new]
    if not kept or any(c.log.has(sp.CRootOf) for c in kept):
        raise Unknown
    logs = [collected_log(candidate.log, region) for candidate in kept]
    values = [value_of(log, region) for log in logs]
    if len(kept) == 1:
        return Peak(logs[0], values[0], kept[0].place, tuple(stretches))
    value = sp.Max(*values, evaluate=False)
    places = [
        Provided(candidate.place, sp.And(*[mine >= other for other in values if other != mine]))
        for mine, candidate in zip(values, kept)
    ]
    argmax = sp.Union(*places, evaluate=False)
    return Peak(sp.Max(*logs, evaluate=False), value, argmax, tuple(stretches))


def is_beaten(candidate: Candidate, beaten: list[Candidate], region: ParameterRegion) -> bool:
    """Whether the ratio goes on rising on the other side of a join."""
    rivals = [other.log for other in beaten if other.place == candidate.place]
    return any(
        not (log.is_infinite or candidate.log.is_infinite)
        and _order(candidate.log, log, region) == 0
        for log in rivals
    )


def _order(a: sp.Expr, b: sp.Expr, region: ParameterRegion) -> int | None:
    gap = a - b
    if gap == 0:
        return 0
    if gap.is_number and (side := seen_sign(gap)):
        return side
    product = collect_logs(gap, region)
    try:
        if not product.powers:
            return decide(product.exponent, region)
        if is_zero(product.exponent) and all(n.is_Rational for n in product.powers.values()):
            whole = sp.ilcm(1, *[n.q for n in product.powers.values()])
            return decide(exponential(whole * gap, region) - 1, region)
    except Unknown:
        pass
    return region.sign(product.log(lambda base: 1))
