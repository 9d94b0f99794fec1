"""Which of SciPy's distributions is which of our families."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from distalg import families as ours
from distalg.families.base import Family


class Namesake(NamedTuple):
    """A family beside its namesake in `scipy.stats`.

    `build` makes the law at location 0 and scale 1 from SciPy's shapes. `arguments` is the
    reverse: SciPy's arguments for any law of the family, by name.
    """

    family: type[Family]
    name: str
    build: Callable[..., Family]
    arguments: Callable[[Any], dict[str, Any]]


def _direct(family: type[Family], name: str, *shapes: str) -> Namesake:
    """A family whose shapes are SciPy's, in the same order."""
    return Namesake(
        family, name, family, lambda d: {**dict(zip(shapes, d._arguments)), **_place(d)}
    )


def _place(law: Family) -> dict[str, sp.Expr]:
    place = {"loc": law._location} if law._named("location") else {}
    return place | {"scale": law._scale} if place or law._named("scale", "rate") else {}


MATCHES = (
    _direct(ours.Normal, "norm"),
    _direct(ours.Cauchy, "cauchy"),
    _direct(ours.Laplace, "laplace"),
    _direct(ours.Logistic, "logistic"),
    _direct(ours.Gumbel, "gumbel_r"),
    _direct(ours.HalfNormal, "halfnorm"),
    _direct(ours.Rayleigh, "rayleigh"),
    _direct(ours.Weibull, "weibull_min", "c"),
    _direct(ours.Pareto, "pareto", "b"),
    _direct(ours.InverseGamma, "invgamma", "a"),
    _direct(ours.Beta, "beta", "a", "b"),
    _direct(ours.ChiSquared, "chi2", "df"),
    _direct(ours.Chi, "chi", "df"),
    _direct(ours.F, "f", "dfn", "dfd"),
    _direct(ours.Bernoulli, "bernoulli", "p"),
    _direct(ours.Binomial, "binom", "n", "p"),
    _direct(ours.Poisson, "poisson", "mu"),
    _direct(ours.Hypergeometric, "hypergeom", "M", "n", "N"),
    _direct(ours.BetaBinomial, "betabinom", "n", "a", "b"),
    _direct(ours.Skellam, "skellam", "mu1", "mu2"),
    _direct(ours.Uniform, "uniform"),
    _direct(ours.Exponential, "expon"),
    _direct(ours.Gamma, "gamma", "a"),
    _direct(ours.StudentT, "t", "df"),
    Namesake(
        ours.LogNormal,
        "lognorm",
        lambda s: ours.LogNormal(0, s),
        lambda d: {"s": d.sigma, "scale": sp.exp(d.mu)},
    ),
    Namesake(
        ours.Triangular,
        "triang",
        lambda c: ours.Triangular(0, c, 1),
        lambda d: {"c": (d.mode - d.low) / d._scale, **_place(d)},
    ),
    Namesake(ours.Geometric, "geom", ours.Geometric, lambda d: {"p": d.p, "loc": d._first - 1}),
    Namesake(
        ours.NegativeBinomial,
        "nbinom",
        ours.NegativeBinomial,
        lambda d: {"n": d.n, "p": d.p, "loc": d._first},
    ),
    Namesake(
        ours.DiscreteUniform,
        "randint",
        lambda low, high: ours.DiscreteUniform(low, high - 1),
        lambda d: {"low": d.low, "high": d.high + 1},
    ),
)

BY_NAME = {match.name: match for match in MATCHES}
BY_NAME["erlang"] = BY_NAME["gamma"]
BY_FAMILY = {match.family: match for match in MATCHES}

# SciPy's newer classes: the family, and the attributes that are its arguments.
NEW_STYLE: dict[str, tuple[Callable[..., Family], tuple[str, ...]]] = {
    "Normal": (ours.Normal, ("mu", "sigma")),
    "StandardNormal": (ours.Normal, ()),
    "Uniform": (ours.Uniform, ("a", "b")),
    "Logistic": (ours.Logistic, ()),
    "Binomial": (ours.Binomial, ("n", "p")),
}
