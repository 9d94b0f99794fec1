"""Rules that are functions, for identities that no pattern can state, and for upper packages.

    register(Procedure(
        "normal closure",
        "A joint of normals with linear means is a multivariate normal.",
        kinds=(Joint, Map, Marginal),
        apply=as_multivariate_normal,
    ))

The driver offers a procedure each node of its `kinds` that no other rule has rewritten, except
scalar functions of independent scalars, and simplifies what it returns. So `apply` must:

- return None, quickly, for a law that it cannot make simpler, and for its own results;
- keep the layout, and keep pinned laws: `unfold(law, unpin=False)` gives the whole program;
- allow for `Dummy` symbols among the parameters, which are drawn by an enclosing law and may
  take any value.

A law whose `generics.meaning` is another law, and which no procedure rewrites, is replaced by that
meaning in a step of its own, unless it is pinned.
"""

from collections.abc import Callable, Iterable

import attrs

from distalg.core.distribution import Distribution
from distalg.core.worked import Line


@attrs.frozen
class Worked:
    """A result with the lines that show how it was found. They are computed only when shown."""

    law: Distribution
    lines: Callable[[], Iterable[Line]] = tuple


@attrs.frozen
class Procedure:
    """An identity that `apply` carries out on laws whose class is one of `kinds`."""

    name: str
    statement: str
    kinds: tuple[type, ...]
    apply: Callable[[Distribution], Distribution | Worked | None]


PROCEDURES: list[Procedure] = []


def register(*procedures: Procedure) -> None:
    """Add procedures, when their package is imported. They are tried in this order."""
    PROCEDURES.extend(procedures)
