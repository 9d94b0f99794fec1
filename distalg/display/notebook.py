"""What a notebook shows for laws and plans."""

import html

from distalg.compiler.plan import Plan
from distalg.core import generics
from distalg.core.node import Node

# A browser takes seconds to typeset more, so a larger model is shown as plain text.
_MAX_NODES = 300


@generics.rich.register(Node)
def _law(law: Node) -> dict[str, str]:
    if law._size > _MAX_NODES:
        return {}
    return {"text/latex": rf"$\displaystyle {generics.law_latex(law)}$"}


@generics.rich.register(Plan)
def _plan(plan: Plan) -> dict[str, str]:
    lines = []
    for line in str(plan).splitlines():
        code, mark, note = map(html.escape, line.partition("  # "))
        lines.append(
            f'{code}<span style="opacity: 0.6">{mark}{note}</span>' if note else code + mark
        )
    return {"text/html": "<pre>" + "\n".join(lines) + "</pre>"}
