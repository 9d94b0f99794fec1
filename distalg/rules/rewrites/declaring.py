"""Identities that hold for any law, and so are functions and not patterns."""

from collections.abc import Callable
from typing import Any

import attrs

from distalg.core.distribution import Distribution
from distalg.rules.records import NamedRule
from distalg.rules.rewriter import Rewriter

Apply = Callable[[Any, Rewriter], Distribution | None]


@attrs.frozen(eq=False)
class Rewrite(NamedRule):
    """`apply` rewrites a law whose class or head is in `on`, and whose parts are simplified.

    With `only_if` the rewrite is a trial, which is undone unless the simplified outcome passes that
    test. A rewrite that `respells` is shown only on the way to something simpler. `example` builds
    a law whose explanation uses the rewrite, for the documentation and the tests.
    """

    apply: Apply
    on: tuple[Any, ...]
    example: Callable[[], Distribution]
    only_if: Callable[[Distribution], bool] | None = None
    respells: bool = False


REWRITES: list[Rewrite] = []


def rewrite(name: str, statement: str, **fields: Any) -> Callable[[Apply], Apply]:
    """Declare a function to be a rewrite."""

    def register(apply: Apply) -> Apply:
        REWRITES.append(Rewrite(name, statement, apply, **fields))
        return apply

    return register
