"""`from_scipy` and `Distribution.to_scipy`."""

from typing import Any

import numpy as np
import sympy as sp

from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.isolation import in_turn
from distalg.core.scalars import to_float, to_scalar
from distalg.families import Categorical, Geometric, LogNormal, NegativeBinomial, Normal
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.families.scipy_bridge.catalogue import BY_FAMILY, BY_NAME, NEW_STYLE
from distalg.families.scipy_bridge.wrapped import Source, Wrapped, WrappedDensity, WrappedIntegers


@in_turn
def from_scipy(dist: Any) -> Distribution:
    """The law of a frozen or new-style SciPy distribution of one variable.

    It is one of our families where one matches. Any other law asks SciPy for its numbers and its
    draws, and has no `exact` formulas.
    """
    from scipy import stats

    generators = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(dist, generators):
        if dist.shapes and not hasattr(dist, "xk"):
            raise UsageError(
                f"from_scipy: {dist.name} needs its parameters. "
                f"Freeze it first, as in from_scipy({dist.name}({dist.shapes}))."
            )
        dist = dist()
    with generics.quietly():
        if isinstance(getattr(dist, "dist", None), generators):
            return _from_frozen(dist, stats)
        if hasattr(dist, "icdf") and hasattr(dist, "ccdf") and not isinstance(dist, type):
            return _from_new_style(dist)
    raise UsageError(
        "from_scipy takes a SciPy distribution of one variable, such as scipy.stats.gamma(2) or "
        f"scipy.stats.Normal(), but was given {type(dist).__name__}."
    )


def _from_frozen(frozen: Any, stats: Any) -> Distribution:
    generator = frozen.dist
    is_discrete = isinstance(generator, stats.rv_discrete)
    names = (generator.shapes or "").replace(",", " ").split()
    given = {**dict(zip([*names, "loc", "scale"], frozen.args)), **frozen.kwds}
    loc, scale = (
        to_scalar(given.get(name, default), f"from_scipy: {name}")
        for name, default in (("loc", 0), ("scale", 1))
    )
    if not (loc.is_finite and scale.is_finite and scale > 0):
        raise ParameterError("from_scipy: loc must be finite, and scale positive and finite.")
    if hasattr(generator, "xk"):
        return Categorical(generator.pk, [to_scalar(value) + loc for value in generator.xk])
    if isinstance(original := getattr(generator, "_law", None), Distribution):
        return _moved(original, scale, loc)
    is_stock = type(getattr(stats, str(generator.name), None)) is type(generator)
    shapes = [given[name] for name in names]
    if is_stock and generator.name == "t" and np.array_equal(shapes, [np.inf]):
        return Normal(loc, scale)
    if is_stock and generator.name == "vonmises":
        # SciPy's density repeats along the whole line. This is its one turn about `loc`.
        return _from_frozen(stats.vonmises_line(*frozen.args, **frozen.kwds), stats)
    if is_stock and generator.name in BY_NAME:
        match = BY_NAME[generator.name]
        arguments = [to_scalar(given[name], f"from_scipy: {name}") for name in names]
        return _moved(match.build(*arguments), scale, loc)
    if is_discrete and not loc.is_Integer:
        return _moved(_from_frozen(generator(*shapes), stats), scale, loc)
    written = [repr(np.asarray(shape).tolist()) for shape in shapes]
    written += [f"{name}={float(given[name])!r}" for name in ("loc", "scale") if name in given]
    name = f"scipy.stats.{generator.name}" if is_stock else type(generator).__name__
    source = Source(frozen, f"{name}({', '.join(written)})", is_described=is_stock)
    return _wrapped(source, is_discrete=is_discrete)


def _from_new_style(dist: Any) -> Distribution:
    kind = type(dist)
    if kind.__module__.startswith("scipy.") and kind.__name__ in NEW_STYLE:
        family, names = NEW_STYLE[kind.__name__]
        arguments = [to_scalar(getattr(dist, name), f"from_scipy: {name}") for name in names]
        return family(*arguments)
    # SciPy does not export the base classes that tell the two kinds apart.
    is_discrete = any(base.__name__ == "DiscreteDistribution" for base in kind.__mro__)
    text = " ".join(str(dist).split())
    return _wrapped(Source(dist, text, is_described=False), is_discrete=is_discrete)


def _wrapped(source: Source, *, is_discrete: bool) -> Distribution:
    low, high = source.ask("support")
    if np.ndim(low):
        raise UsageError(
            f"from_scipy: {source} has an array for a parameter. Convert one at a time."
        )
    if not low <= high:
        raise ParameterError(f"from_scipy: SciPy finds the parameters of {source} invalid.")
    return WrappedIntegers(source) if is_discrete else WrappedDensity(source)


def _moved(law: Distribution, scale: sp.Expr, loc: sp.Expr) -> Distribution:
    """scale*law + loc, inside the law's own family where that allows."""
    if isinstance(law, Family) and law._named("location") and (loc.is_Integer or not law._discrete):
        return law._moved(scale, loc)
    if isinstance(law, Family) and law._named("scale", "rate"):
        law = law._moved(scale, sp.S.Zero)
    elif isinstance(law, LogNormal):
        law = LogNormal(law.mu + sp.log(scale), law.sigma)
    elif scale != 1:
        law = law * scale
    if loc == 0:
        return law
    if isinstance(law, Geometric) and law.counts == "trials" and loc == -1:
        return Geometric(law.p, "failures")
    if isinstance(law, NegativeBinomial) and law.n.is_Integer and loc == law.n:
        return NegativeBinomial(law.n, law.p, "trials")
    return law + loc  # type: ignore[no-any-return]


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
