"""Which of SciPy's distributions is which of our families."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from distalg import families as ours
from distalg.families.base import Family


class Namesake(NamedTuple):
    """A family beside its namesake in `scipy.stats`.

    `build` makes the law at location 0 from SciPy's shapes, then its scale if `takes_scale`.
    `arguments` is the reverse: SciPy's arguments for a law, by name.
    """

    family: type[Family]
    name: str
    build: Callable[..., Family]
    arguments: Callable[[Any], dict[str, Any]]
    takes_scale: bool = True


def _located(family: type[Family], name: str) -> Namesake:
    """A family whose only parameters are a location and a scale."""
    build: Any = family
    return Namesake(
        family, name, lambda scale: build(0, scale), lambda d: _named(d, "loc", "scale")
    )


def _direct(family: type[Family], name: str, *names: str) -> Namesake:
    """A family whose parameters are SciPy's, in the same order."""
    return Namesake(family, name, family, lambda d: _named(d, *names), "scale" in names)


def _named(law: Family, *names: str) -> dict[str, Any]:
    return dict(zip(names, law._arguments))


MATCHES = (
    _located(ours.Normal, "norm"),
    _located(ours.Cauchy, "cauchy"),
    _located(ours.Laplace, "laplace"),
    _located(ours.Logistic, "logistic"),
    _located(ours.Gumbel, "gumbel_r"),
    _direct(ours.HalfNormal, "halfnorm", "scale"),
    _direct(ours.Rayleigh, "rayleigh", "scale"),
    _direct(ours.Weibull, "weibull_min", "c", "scale"),
    _direct(ours.Pareto, "pareto", "b", "scale"),
    _direct(ours.InverseGamma, "invgamma", "a", "scale"),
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
    Namesake(
        ours.Uniform,
        "uniform",
        lambda scale: ours.Uniform(0, scale),
        lambda d: {"loc": d.low, "scale": d.high - d.low},
    ),
    Namesake(
        ours.Exponential,
        "expon",
        lambda scale: ours.Exponential(scale=scale),
        lambda d: {"scale": 1 / d.rate},
    ),
    Namesake(
        ours.Gamma,
        "gamma",
        lambda a, scale: ours.Gamma(a, scale=scale),
        lambda d: {"a": d.shape, "scale": 1 / d.rate},
    ),
    Namesake(
        ours.StudentT,
        "t",
        lambda df, scale: ours.StudentT(df, 0, scale),
        lambda d: _named(d, "df", "loc", "scale"),
    ),
    Namesake(
        ours.LogNormal,
        "lognorm",
        lambda s, scale: ours.LogNormal(sp.log(scale), s),
        lambda d: {"s": d.sigma, "scale": sp.exp(d.mu)},
    ),
    Namesake(
        ours.Triangular,
        "triang",
        lambda c, scale: ours.Triangular(0, c * scale, scale),
        lambda d: {"c": (d.mode - d.low) / (d.high - d.low), "loc": d.low, "scale": d.high - d.low},
    ),
    Namesake(
        ours.Geometric,
        "geom",
        ours.Geometric,
        lambda d: {"p": d.p, "loc": d._first - 1},
        takes_scale=False,
    ),
    Namesake(
        ours.NegativeBinomial,
        "nbinom",
        ours.NegativeBinomial,
        lambda d: {"n": d.n, "p": d.p, "loc": d._first},
        takes_scale=False,
    ),
    Namesake(
        ours.DiscreteUniform,
        "randint",
        lambda low, high: ours.DiscreteUniform(low, high - 1),
        lambda d: {"low": d.low, "high": d.high + 1},
        takes_scale=False,
    ),
)

BY_NAME = {match.name: match for match in MATCHES}
BY_NAME["erlang"] = BY_NAME["gamma"]
BY_FAMILY = {match.family: match for match in MATCHES}

# SciPy's newer classes: the family, and the attributes that are its arguments.
NEW_STYLE: dict[str, tuple[Any, tuple[str, ...]]] = {
    "Normal": (ours.Normal, ("mu", "sigma")),
    "StandardNormal": (ours.Normal, ()),
    "Uniform": (ours.Uniform, ("a", "b")),
    "Logistic": (ours.Logistic, ()),
    "Binomial": (ours.Binomial, ("n", "p")),
}

# The parameters that move with a law's location.
POSITIONS = {
    ours.Normal: ("mu",),
    ours.Uniform: ("low", "high"),
    ours.DiscreteUniform: ("low", "high"),
    ours.Triangular: ("low", "mode", "high"),
    **dict.fromkeys(
        (ours.Cauchy, ours.Laplace, ours.Logistic, ours.Gumbel, ours.StudentT), ("loc",)
    ),
}
