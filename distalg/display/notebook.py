"""What a notebook shows for laws, bounds and plans."""

import html

import sympy as sp

from distalg.bounds.ratio_of_uniforms import RatioOfUniformsBounds
from distalg.bounds.rejection import RejectionBound
from distalg.compiler.plan import Plan
from distalg.core import generics, latex
from distalg.core.constants import evaluated
from distalg.core.errors import NoClosedFormError
from distalg.core.node import Node

# A browser takes seconds to typeset more, so a larger model is shown as plain text.
_MAX_NODES = 300


@generics.rich.register(Node)
def _law(law: Node) -> dict[str, str]:
    if law._size > _MAX_NODES:
        return {}
    return {"text/latex": rf"$\displaystyle {generics.law_latex(law)}$"}


@generics.rich.register(RejectionBound)
def _rejection(bound: RejectionBound) -> dict[str, str]:
    target, proposal = (generics.law_latex(law) for law in (bound._target, bound._proposal))
    rows = [(r"\text{target}", rf"\quad {target}"), (r"\text{proposal}", rf"\quad {proposal}")]
    try:
        rows.append(("M", rf"{_equals(bound.constant)} \quad\text{{({bound.status})}}"))
        if bound.conditions != sp.true:
            rows.append((r"\text{finite if}", rf"\quad {latex.latex(bound.conditions)}"))
    except NoClosedFormError:
        rows.append(("M", r"\quad\text{has no closed form}"))
    rows += [(latex.latex(symbol), _equals(value)) for symbol, value in bound.parameters.items()]
    return _aligned(rows)


@generics.rich.register(RatioOfUniformsBounds)
def _rectangle(bounds: RatioOfUniformsBounds) -> dict[str, str]:
    try:
        sides = zip(("a", "b_-", "b_+"), map(_equals, (bounds.a, bounds.b_minus, bounds.b_plus)))
    except NoClosedFormError:
        return {}
    target = rf"\quad {generics.law_latex(bounds._target)} \quad\text{{({bounds.status})}}"
    return _aligned([(r"\text{target}", target), *sides])


def _equals(value: sp.Expr) -> str:
    shown = f"= {latex.latex(value)}"
    is_formula = value.is_number and not value.is_Number
    return rf"{shown} \approx {latex.latex(evaluated(value, 7))}" if is_formula else shown


def _aligned(rows: list[tuple[str, str]]) -> dict[str, str]:
    body = r" \\ ".join(f"{left} &{right}" for left, right in rows)
    return {"text/latex": rf"$\displaystyle \begin{{aligned}}{body}\end{{aligned}}$"}


@generics.rich.register(Plan)
def _plan(plan: Plan) -> dict[str, str]:
    lines = []
    for line in str(plan).splitlines():
        code, mark, note = map(html.escape, line.partition("  # "))
        lines.append(
            f'{code}<span style="opacity: 0.6">{mark}{note}</span>' if note else code + mark
        )
    return {"text/html": '<pre style="font-family: monospace">' + "\n".join(lines) + "</pre>"}
