"""Reading the arguments of a family's constructor."""

from typing import Any, Literal, TypeAlias

import sympy as sp

from distalg.core.domains import POSITIVE
from distalg.core.errors import ParameterError, UsageError
from distalg.core.scalars import Scalar, to_scalar

Counts: TypeAlias = Literal["trials", "failures"]


class _Default(int):
    """A default that a signature shows as a number, and that no caller can have passed."""


ZERO: Scalar = _Default(0)
ONE: Scalar = _Default(1)


def spelling(owner: str, **spellings: Any) -> tuple[str, sp.Expr]:
    """The one spelling of a parameter that was used, and its value.

    The first is the main one, whose default is `ZERO` or `ONE`. The others default to None.
    """
    main, *others = spellings
    used = [name for name in others if spellings[name] is not None]
    if not isinstance(spellings[main], _Default):
        used.insert(0, main)
    if len(used) > 1:
        raise UsageError(f"{owner}: {' and '.join(used)} set the same parameter. Give only one.")
    name = used[0] if used else main
    return name, to_scalar(spellings[name], f"{owner}: {name}")


def value_or_reciprocal(owner: str, **spellings: Any) -> sp.Expr:
    """A rate that may be given as a scale, or a scale that may be given as a rate."""
    name, value = spelling(owner, **spellings)
    if name == next(iter(spellings)):
        return value
    POSITIVE.check(value, name, owner)
    return 1 / value


def check_counts(owner: str, counts: Any) -> None:
    """Refuse an unknown way of counting."""
    if not isinstance(counts, str) or counts not in ("trials", "failures"):
        raise ParameterError(f'{owner}: counts must be "trials" or "failures", but is {counts!r}.')
