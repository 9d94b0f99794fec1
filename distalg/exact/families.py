"""A family's own formulas, extended to the whole line."""

import sympy as sp

from distalg.exact.laws import below_top
from distalg.exact.measure import X
from distalg.exact.piecewise import inside, is_defined
from distalg.exact.tidying import branches_of
from distalg.families.base import Family


def family_formula(law: Family, question: str, argument: sp.Expr) -> sp.Expr | None:
    """The answer in `X`, or at `argument` for a moment or a transform, if there is one."""
    if question in ("mean", "var"):
        return law._mean() if question == "mean" else law._variance()
    if question in ("moment", "mgf", "cf"):
        hooks = {"moment": law._moment, "mgf": law._mgf, "cf": law._cf}
        return sp.S.One if argument == 0 else hooks[question](argument)
    if question == "ppf":
        return law._quantile(X)
    if law._table() is not None:
        return None
    low, high = law._support()
    if question in ("pdf", "pmf"):
        if law._discrete != (question == "pmf"):
            return sp.S.Zero
        formula = law._density(X)
        if law._discrete:
            within = sp.Eq(X, sp.floor(X)) & (low <= X) & (high >= X)
            within = sp.And(
                *[test for test in sp.And.make_args(within) if not test.has(sp.oo, -sp.oo)]
            )
        else:
            within = inside(formula, low, high)
        return branches_of([(formula, within), (sp.S.Zero, sp.true)])
    x = sp.floor(X) if law._discrete else X
    formula = law._cumulative(x) if question == "cdf" else law._survival(x)
    if formula is None:
        return None
    first, last = (sp.S.Zero, sp.S.One) if question == "cdf" else (sp.S.One, sp.S.Zero)
    before = sp.Lt if law._discrete or is_defined(formula, low) else sp.Le
    branches = [] if low == -sp.oo else [(first, before(X, low))]
    if high == sp.oo:
        return branches_of([*branches, (formula, sp.true)])
    formula = below_top(formula, x, high) if law._discrete else formula
    return branches_of([*branches, (formula, sp.Lt(X, high)), (last, sp.true)])
