"""The questions of `law.exact`."""

from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Affine
from distalg.algebra.density import Density
from distalg.algebra.mixture import Mixture
from distalg.algebra.program import unfold
from distalg.algebra.refold import refold
from distalg.algebra.restricted import Truncated
from distalg.core import generics
from distalg.core.budget import attempt
from distalg.core.distribution import Distribution
from distalg.core.errors import NoClosedFormError
from distalg.families.base import Family


@generics.exact.register(Distribution)
def _answer(law: Distribution, question: str, *point: sp.Expr) -> sp.Expr:
    found = _formula(refold(unfold(law)), question, *point)
    if found is None or found.has(sp.Integral, sp.Sum):
        raise NoClosedFormError(f"No closed form for the {question}. Use .{question} instead.")
    return found


def _formula(law: Distribution, question: str, x: Any = None) -> Any:
    ask = generics.exact
    if isinstance(law, Family):
        return _family(law, question, x)
    if isinstance(law, Mixture) and question in ("pdf", "pmf", "cdf", "sf"):
        return sp.Add(*[w * ask(c, question, x) for w, c in zip(law.weights, law.components)])
    if isinstance(law, Affine) and question in ("pdf", "pmf"):
        stretch = sp.Abs(law.scale) if question == "pdf" else 1
        return ask(law.d, question, (x - law.shift) / law.scale) / stretch
    if isinstance(law, Truncated) and question in ("pdf", "pmf"):
        mass = sp.S.One if law.high == sp.oo else ask(law.d, "cdf", law.high)
        if law.low != -sp.oo:
            mass += ask(law.d, "pmf", law.low) - ask(law.d, "cdf", law.low)
        inside = (x >= law.low) & (x <= law.high)
        return sp.Piecewise((ask(law.d, question, x) / mass, inside), (0, True))
    if isinstance(law, Density) and question in ("normalizer", "pmf" if law.discrete else "pdf"):
        (low, high), v = law._intervals[0], sp.Dummy(real=True)
        total = sp.summation if law.discrete else sp.integrate
        mass = attempt(2_000_000, total, law._weight(v), (v, low, high))
        if mass is None or question == "normalizer":
            return mass
        return sp.Piecewise((law._weight(x) / mass, (x >= low) & (x <= high)), (0, True))
    return None


def _family(law: Family, question: str, x: Any) -> Any:
    if question in ("mean", "var"):
        return law._mean() if question == "mean" else law._variance()
    if question in ("moment", "mgf", "cf", "ppf"):
        return getattr(law, "_quantile" if question == "ppf" else f"_{question}")(x)
    low, high = law._support()
    if question in ("pdf", "pmf"):
        if law._discrete != (question == "pmf"):
            return sp.S.Zero
        inside = (x >= low) & (x <= high)
        if law._discrete and law._table() is None:
            inside &= sp.Eq(sp.floor(x), x)
        return sp.Piecewise((law._density(x), inside), (0, True))
    at = sp.floor(x) if law._discrete and law._table() is None else x
    found = law._cumulative(at) if question == "cdf" else law._survival(at)
    before = int(question == "sf")
    if found is None:
        return None
    return sp.Piecewise((before, x < low), (found, x < high), (1 - before, True))
