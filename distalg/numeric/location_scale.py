"""Continuous families as a shift and a scale of a standard member."""

import sympy as sp

from distalg.families.base import Family


def centred(law: Family) -> tuple[Family, sp.Expr]:
    """A law and a shift that add up to `law`, with the law's location at 0 if it has one."""
    shift = sp.S.Zero if law._discrete else law._location
    return law if shift == 0 else law._moved(sp.S.One, -shift), shift


def standardised(law: Family) -> tuple[Family, sp.Expr, sp.Expr]:
    """A standard law, a scale and a shift, such that `law` is `scale * standard + shift`."""
    if law._discrete or not law._named("location", "scale", "rate"):
        return law, sp.S.One, sp.S.Zero
    law, shift = centred(law)
    fields, scale = law._fields, law._scale
    fields.update({name: fields[name] / scale for name in law._named("location")})
    fields.update(dict.fromkeys(law._named("scale", "rate"), sp.S.One))
    return law._rebuild(**fields), scale, shift
