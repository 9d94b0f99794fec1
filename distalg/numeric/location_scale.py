"""Families as a shift and a scale of a standard member."""

import sympy as sp

from distalg import families
from distalg.families.base import Family

_ZERO, _ONE = sp.S.Zero, sp.S.One

# The parameters that move with the law, and the one that scales it with the power that it has.
_FORMS: dict[type[Family], tuple[tuple[str, ...], str | None, int]] = {
    families.Normal: (("mu",), "sigma", 1),
    families.Cauchy: (("loc",), "scale", 1),
    families.Laplace: (("loc",), "scale", 1),
    families.Logistic: (("loc",), "scale", 1),
    families.Gumbel: (("loc",), "scale", 1),
    families.StudentT: (("loc",), "scale", 1),
    families.Uniform: (("low", "high"), None, 1),
    families.Triangular: (("low", "mode", "high"), None, 1),
    families.Exponential: ((), "rate", -1),
    families.Gamma: ((), "rate", -1),
    families.HalfNormal: ((), "sigma", 1),
    families.Rayleigh: ((), "sigma", 1),
    families.Weibull: ((), "scale", 1),
    families.Pareto: ((), "scale", 1),
    families.InverseGamma: ((), "scale", 1),
}

_SYMMETRIC = (
    families.Normal, families.Cauchy, families.Laplace, families.Logistic, families.StudentT,
)  # fmt: skip


def is_even(law: Family) -> bool:
    """Whether the law is known to be symmetric about 0."""
    return type(law) in _SYMMETRIC and centred(law)[1] == 0


def centred(law: Family) -> tuple[Family, sp.Expr]:
    """A law and a shift that add up to `law`, with the law's location at 0 if it has one."""
    positions, _, _ = _FORMS.get(type(law), ((), None, 1))
    fields = law._fields
    shift = fields[positions[0]] if positions else _ZERO
    if shift == 0:
        return law, shift
    return law._rebuild(**{**fields, **{p: fields[p] - shift for p in positions}}), shift


def standardised(law: Family) -> tuple[Family, sp.Expr, sp.Expr]:
    """A standard law, a scale and a shift, such that `law` is `scale * standard + shift`."""
    if type(law) not in _FORMS:
        return law, _ONE, _ZERO
    positions, name, power = _FORMS[type(law)]
    law, shift = centred(law)
    fields = law._fields
    if name is not None:
        return law._rebuild(**{**fields, name: _ONE}), fields[name] ** power, shift
    scale = fields[positions[-1]]
    return law._rebuild(**{p: fields[p] / scale for p in positions}), scale, shift
