"""Tables of probabilities as text and as HTML."""

import itertools
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import attrs
import sympy as sp

_MOST_ROWS = 60
_MOST_COLUMNS = 20
_CUT = "..."


@attrs.frozen
class Grid:
    """A title, a heading for each column, and rows that start with their labels."""

    title: str
    headings: list[str]
    rows: list[list[str]]

    def text(self) -> str:
        lines = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        written = [
            "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for label, *cells in lines
        ]
        return "\n".join([self.title, *written])

    def html(self) -> str:
        def tagged(tag: str, cells: Sequence[str]) -> str:
            return "".join(f"<{tag}>{_as_html(cell)}</{tag}>" for cell in cells)

        body = "".join(f"<tr>{tagged('th', r[:1])}{tagged('td', r[1:])}</tr>" for r in self.rows)
        return (
            f"<table>{tagged('caption', [self.title])}"
            f"<thead><tr>{tagged('th', self.headings)}</tr></thead><tbody>{body}</tbody></table>"
        )


def grid_of(
    title: str,
    name: str,
    values: Sequence[sp.Expr],
    others: Sequence[str],
    rows: Iterable[tuple[Any, Any]],
) -> Grid:
    """`name` runs along the columns and `others` down the rows. A row of None is dashes."""
    shown = min(len(values), _MOST_COLUMNS)
    ending = [_CUT] * (len(values) > shown)
    headings = ["", *[f"{name}={_number(value)}" for value in values[:shown]], *ending]
    lines = []
    for point, cells in itertools.islice(rows, _MOST_ROWS + 1):
        label = ", ".join(f"{other}={_number(value)}" for other, value in zip(others, point))
        entries = ["-"] * shown if cells is None else map(_number, cells[:shown])
        lines.append([label, *entries, *ending])
    if len(lines) > _MOST_ROWS:
        lines[-1] = [_CUT] * len(headings)
    return Grid(title, headings, lines)


def _number(value: Any) -> str:
    """A fraction if it is short, and otherwise six digits."""
    long = isinstance(value, sp.Rational) and value.q > 10**4
    return f"{float(value):.6g}" if long or isinstance(value, float | sp.Float) else str(value)


def _as_html(words: str) -> str:
    # A notebook would typeset what stands between two dollar signs, unless they are in two tags.
    return escape(words).replace("$", "<span>$</span>")
