"""`Distribution.to_scipy`."""

from typing import Any

import sympy as sp

from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import UsageError
from distalg.core.scalars import to_float
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.families.scipy_bridge.catalogue import BY_FAMILY
from distalg.families.scipy_bridge.wrapped import Wrapped


@generics.to_scipy.register(Distribution)
def _to_scipy(law: Distribution) -> Any:
    from distalg.families.scipy_bridge import adapters

    law._require_numbers("to_scipy")
    if not law._layout.is_scalar:
        raise UsageError("to_scipy takes a law of one variable. Choose one with Marginal first.")
    if isinstance(law, Wrapped) and not law.source.is_new:
        return law.source.dist
    named = law if isinstance(law, Family) else law.simplify()
    frozen = _namesake(named) if isinstance(named, Family) else None
    return adapters.adapt(law) if frozen is None else frozen


def _namesake(law: Family) -> Any:
    from scipy import stats

    low, high = law._float_support
    if isinstance(law, ListedFamily):
        values, weights = law._columns()
        return stats.rv_discrete(
            values=(values.astype(float), (weights / weights.sum()).astype(float))
        )()
    match = BY_FAMILY.get(type(law))
    if match is None:
        return None
    arguments = {name: _plain(sp.S(value)) for name, value in match.arguments(law).items()}
    frozen = getattr(stats, match.name)(**arguments)
    # SciPy refuses some valid parameters, such as a rate of 0 for the Skellam law.
    return frozen if low < high and frozen.support()[0] <= frozen.support()[1] else None


def _plain(value: sp.Expr) -> float:
    return int(value) if value.is_Integer and abs(value) < 2**53 else to_float(value)
