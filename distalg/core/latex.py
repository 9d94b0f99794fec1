"""LaTeX for expressions and words, in which users' text stays text."""

import re
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from distalg.core import generics
from distalg.core.calls import Call
from distalg.core.ranks import Rank

_PLAIN_NAME = re.compile(r"[A-Za-z]+[0-9]*(_[A-Za-z0-9]+)?")
_WORDS = re.compile(r"([^\W_]|[ .,;:!?()\[\]'/+=*-])+|.", re.DOTALL)

# Signs are set in math mode, where TeX, MathJax and KaTeX agree on them. None is left raw, because
# a notebook passes LaTeX through Markdown or HTML before it typesets it.
_SIGNS = {
    **{sign: "\\" + sign for sign in "{}_#%&$"},
    "\\": r"\backslash ",
    "<": r"\lt ",
    ">": r"\gt ",
    "^": r"\hat{\ }",
    "~": r"\sim ",
    "|": r"\vert ",
    '"': "''",
    "`": "'",
}


def text(words: str) -> str:
    """Any text, as LaTeX for math mode."""
    parts = []
    for match in _WORDS.finditer(words):
        run = match.group()
        parts.append(_SIGNS.get(run) or rf"\text{{{run if run.isprintable() else ' '}}}")
    return "{" + "".join(parts) + "}"


def name(words: str) -> str:
    """A variable's name: `alpha` and `x_1` as mathematics, and anything unusual as text."""
    return str(sp.latex(sp.Symbol(words))) if _PLAIN_NAME.fullmatch(words) else text(words)


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return str(self._settings["symbol_names"].get(symbol) or name(symbol.name))

    def _print_Function(self, call: sp.Function, exp: str | None = None) -> str:
        if not isinstance(call, Call):
            return str(super()._print_Function(call, exp))
        arguments = ", ".join(map(self._print, call.arguments))
        if isinstance(call, Rank):
            written = rf"\left({arguments}\right)_{{({call.k})}}"
        else:
            written = rf"{text(call.callee.name)}\left({arguments}\right)"
        return written if exp is None else f"{written}^{{{exp}}}"


def latex(expression: Any, names: Mapping[sp.Symbol, str] | None = None) -> str:
    """A SymPy value for math mode. `names` gives ready LaTeX for some of its symbols."""
    return str(_Printer({"symbol_names": dict(names or {})}).doprint(expression))


@generics.law_latex.register(object)
def _as_text(value: object) -> str:
    return text(str(value))
