"""The warning for one object that is mentioned twice where one draw was probably meant.

Identity never changes a result. Each node remembers the leaves that it reaches, and hands that
set on to the first node built from it, so a long chain of operators takes near-linear time.
"""

from collections.abc import Sequence
from typing import TypeVar

from distalg.core.distribution import Distribution
from distalg.core.errors import IndependentCopiesWarning, warn
from distalg.core.function import Function
from distalg.core.generics import is_quiet
from distalg.core.node import Node

N = TypeVar("N", bound=Node)
Reach = dict[int, Node]


def note_sharing(built: N, inputs: Sequence[Node], functions: Sequence[Function] = ()) -> N:
    """Warn if one leaf is in two of `inputs`, or in one of them and in a function's body."""
    if is_quiet.get():
        return built
    reaches = sorted(map(take_reach, inputs), key=len)
    merged = reaches.pop() if reaches else {}
    shared: list[Node] = []
    for reach in reaches:
        shared += [leaf for key, leaf in reach.items() if key in merged]
        merged.update(reach)
    for function in functions:
        shared += [leaf for key, leaf in _find_leaves(function.body).items() if key in merged]
    built.__dict__["_reach"] = merged
    if shared:
        warn(_message(shared[0]), IndependentCopiesWarning)
    return built


def take_reach(part: Node) -> Reach:
    """The random leaves under `part`, by identity."""
    reach: Reach | None = part.__dict__.pop("_reach", None)
    return _find_leaves(part) if reach is None else reach


def _find_leaves(root: object) -> Reach:
    found: Reach = {}
    seen: set[int] = set()
    stack = [root]
    while stack:
        part = stack.pop()
        if isinstance(part, Distribution) and id(part) not in seen:
            seen.add(id(part))
            inputs = [child for child in part._children if isinstance(child, Distribution)]
            stack += inputs
            if not inputs and not part._is_fixed:
                found[id(part)] = part
    return found


def _message(leaf: Node) -> str:
    return (
        f"{str(leaf)[:200]} is used in two places, and each mention of a law is a fresh, "
        "independent draw. To share one draw, name it: d.map(lambda x: x * x), "
        "Joint(u=a, v=b).map(lambda u, v: u / (u + v)), or "
        "Joint(x=d, y=Conditional(lambda x: Normal(x, 1))). "
        "If independent copies are meant, write d * d.independent()."
    )
