"""The tables of identities: `python -m docs.identity_tables docs/identities.md`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sympy as sp

from distalg.core.generics import quietly
from distalg.families import Chi
from distalg.questions.simplifying import PROCEDURES
from distalg.rules.catalogue import TOPICS
from distalg.rules.catalogue.special_cases import READINGS
from distalg.rules.patterns import variants
from distalg.rules.records import Identity
from distalg.rules.rewrites.declaring import REWRITES

_MARK = "<!-- The rest is generated. -->"


def refreshed(page: str) -> str:
    """A Markdown page with new tables after its mark."""
    with quietly():
        return "\n".join([page.partition(_MARK)[0] + _MARK, "", *_sections()])


def _sections() -> Iterator[str]:
    for topic in TOPICS:
        rows = [_row(identity) for identity in topic]
        yield _table(topic.title, ("Name", "Statement", "Law", "Equals", "If"), rows)
    readings = [(reading.statement, *_row(reading)[2:4]) for reading in READINGS]
    yield _table("How one family is read as another", ("Statement", "Law", "Is read as"), readings)
    rewrites = [
        (
            rewrite.name,
            rewrite.statement,
            _code(rewrite.example()),
            _code(rewrite.example().simplify()),
        )
        for rewrite in REWRITES
    ]
    yield _table(
        "Identities for any law", ("Name", "Statement", "Example", "Simplifies to"), rewrites
    )
    procedures = [(one.name, one.statement) for one in PROCEDURES]
    yield _table("Several variables", ("Name", "Statement"), procedures)


def _row(identity: Identity) -> tuple[str, ...]:
    any_law = Chi(sp.Symbol("any"))
    symbols = {name: sp.Symbol(name, real=True) for name in identity.variables}
    values = {**symbols, "d": any_law, **variants(identity.variables)[0]}
    sides = [
        _code(side(values)).replace(str(any_law), "d") for side in (identity.left, identity.right)
    ]
    either = " Both ways of counting have this rule." if "counts" in identity.variables else ""
    return identity.name, identity.statement + either, *sides, _words(identity.condition(values))


def _words(condition: Any) -> str:
    if condition is True or condition is sp.true:
        return ""
    if isinstance(condition, sp.And | sp.Or):
        joiner = " and " if isinstance(condition, sp.And) else ", or "
        return joiner.join(sorted(map(_words, condition.args)))
    if isinstance(condition, sp.Eq) and condition.lhs == sp.floor(condition.rhs):
        return f"{_code(condition.rhs)} is whole"
    return _code(f"{condition.lhs} {condition.rel_op} {condition.rhs}")


def _code(value: Any) -> str:
    return f"`{value}`".replace("|", r"\|")


def _table(title: str, header: tuple[str, ...], rows: list[Any]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    lines.insert(1, f"|{'---|' * len(header)}")
    return "\n".join([f"## {title}", "", *lines, ""])


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
